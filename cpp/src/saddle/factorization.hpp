// Direct solvers for the saddle system without its rank-one term. Each may solve a slightly
// regularised system in its place.
#pragma once

#include <memory>

#include "linalg/sparse_ldl.hpp"
#include "operators/gram.hpp"
#include "saddle/weights.hpp"

namespace l1magic {

class Factorization {
 public:
  virtual ~Factorization() = default;
  virtual bool factor(const SaddleWeights& weights, Precision precision) = 0;
  virtual void solve(In r1, In r2, Out dx, Out dy) = 0;
};

// Time is in the units of product_cost.
struct FactorCost {
  double time = kInfinity;
  double bytes = kInfinity;
};

// Factors A inverse(P) A' + T, of the size of A's rows. L must be the identity or sparse.
std::unique_ptr<Factorization> make_row_form(const Model& model);
// Factors P + K' inverse(T) K, of the size of x.
std::unique_ptr<Factorization> make_column_form(const Model& model);
// Factors the whole system, for sparse A and L. Nothing large is set aside until it is used.
std::unique_ptr<Factorization> make_sparse_form(const Model& model, FactorCost& cost);

// The least and greatest positive eigenvalues among the blocks of P and of inverse(T).
struct CurvatureRange {
  explicit CurvatureRange(const SaddleWeights& weights);
  // Small beside all the curvature that x meets; it stands in where P has none.
  double negligible() const { return 1e-6 * std::min(least, stiffest_misfit); }

  double least = kInfinity;
  double greatest = 0;
  double stiffest_misfit = kInfinity;
};

// The lower triangle of P for a sparse L, as a fixed list of places whose values are refreshed.
class SparseCurvature {
 public:
  explicit SparseCurvature(const Model& model);
  static double count_terms(const Model& model);

  const std::vector<Place>& places() const { return places_; }
  // The first model.size() places are the diagonal, which gets weights.diagonal alone.
  void evaluate(const SaddleWeights& weights, Out values) const;

 private:
  std::vector<Place> places_;
  std::vector<double> coefficients_;
  Indices starts_;  // of the terms of each entry of each block
};

}  // namespace l1magic
