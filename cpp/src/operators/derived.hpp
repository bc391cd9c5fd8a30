// Operators made from other operators, and access to their entries.
#pragma once

#include <functional>

#include "l1magic/operators/matrices.hpp"

namespace l1magic {

// factor * a, without a copy. `on_product` runs before each product.
OperatorPtr scaled(OperatorPtr a, double factor, std::function<void()> on_product);
// diag(factors) * a: a copy where the entries are at hand.
OperatorPtr scaled_rows(const OperatorPtr& a, const Vector& factors);
// left' * right
OperatorPtr transposed_product(OperatorPtr left, OperatorPtr right);
// The chosen rows and columns: a copy of the same kind where the entries are at hand.
OperatorPtr submatrix(const OperatorPtr& a, const Indices& rows, const Indices& cols);
// `a` itself if its entries are at hand; otherwise a dense matrix, from min(rows, cols) products.
OperatorPtr with_entries(const OperatorPtr& a);

// Writes the chosen columns, or the transposes of the chosen rows, side by side.
void gather_columns(const Operator& a, const Indices& cols, MatrixOut out);
void gather_rows(const Operator& a, const Indices& rows, MatrixOut out);

// The time of one product, in multiply-adds that stream from memory. A guess if matrix-free.
double product_cost(const Operator& a);

}  // namespace l1magic
