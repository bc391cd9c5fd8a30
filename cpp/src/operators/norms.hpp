// The sizes of an operator and of its rows and columns.
#pragma once

#include "l1magic/operators/operator.hpp"

namespace l1magic {

Vector sum_squares_of_columns(const DenseView& a);
Vector sum_squares_of_columns(const SparseView& a);

struct LeadingSingular {
  double squared_value = 0;  // an upper estimate, exact for orthonormal rows or columns
  Vector vector;             // on the left
  bool stands_out = false;   // the value lies well above the next, so the vector is accurate
};

// Of a diag(sqrt(metric)), across the unit vector `excluded`. Either may be empty.
LeadingSingular leading_singular(const Operator& a, const Vector& metric = {},
                                 const Vector& excluded = {});
// The mean squared norm of a column: exact, or from one random product.
double mean_squared_column_norm(const Operator& a);
// Estimates of the squared norms of the rows or columns, from `probes` random products.
Vector probe_squared_norms(const Operator& a, bool of_rows, int probes);

}  // namespace l1magic
