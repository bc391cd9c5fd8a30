#pragma once

#include "l1magic/operators/operator.hpp"

namespace l1magic {

// Some columns of A, each in a slot, with their Gram matrix and their products with b.
class WorkingColumns {
 public:
  // Storage grows as needed, up to `capacity` slots.
  WorkingColumns(const Operator& a, const Vector& b, Index capacity);

  Index size() const { return length(columns_); }
  Index capacity() const { return capacity_; }
  Index column(Index slot) const { return columns_[slot]; }
  Index slot_of(Index column) const { return slots_[column]; }  // -1 if it has none

  // Puts the columns in the place of those now in `slots`.
  void assign(const Indices& slots, const Indices& columns);
  void append(const Indices& columns);

  const Matrix& gram() const { return gram_; }  // its leading size() rows and columns
  double coherence() const;                     // the largest cosine between two columns
  const Vector& correlation() const { return correlation_; }
  // out = sum of coefficients[k] times the column in slots[k]
  void combine(const Indices& slots, In coefficients, Out out) const;
  // out[k] = the column in slots[k] . vector
  void correlate(const Indices& slots, In vector, Out out) const;

 private:
  void reserve(Index slots);

  const Operator& a_;
  const Vector& b_;
  Index capacity_;
  Indices columns_, slots_;
  Matrix entries_, gram_;
  Vector correlation_;
};

}  // namespace l1magic
