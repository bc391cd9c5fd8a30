#pragma once

#include <map>

#include "operators/columns.hpp"
#include "problem/model.hpp"

namespace l1magic {

// Of parallel columns under a plain l1 norm, only the longest for its weight is ever needed. Text
// has many, such as the words of a single document. Descent is slow to shift x between them, so the
// others are better kept out. This only guesses: it proves nothing.
class ParallelColumns {
 public:
  ParallelColumns(const Model& model, const Columns& columns);

  bool is_outdone(Index j) const { return !is_outdone_.empty() && is_outdone_[j]; }
  // Takes out of `joining` those that are newly found to be outdone by one seen before them.
  void sift(Indices& joining);

 private:
  const Columns& columns_;
  const Vector& weights_;
  std::vector<bool> is_outdone_;  // empty if the model is of another kind
  Vector probe_, products_;
  std::map<double, double> prices_;  // the least weight per length, by the cosine with the probe
};

}  // namespace l1magic
