#pragma once

#include <cstdint>
#include <optional>

#include "l1magic/linalg/krylov.hpp"
#include "saddle/weights.hpp"

namespace l1magic {

// Euclidean norms that the residuals of the two block rows should stay under.
struct Accuracy {
  double dual;
  double primal;
};

// The saddle system by products alone: CG on whichever side can be eliminated, else SYMMLQ.
class KrylovForm {
 public:
  // Unless `fixed` is given, each solve runs to the accuracy asked of it.
  KrylovForm(const Model& model, const SaddleWeights& weights, std::optional<KrylovOptions> fixed);

  void prepare();
  KrylovSummary solve(In r1, In r2, Accuracy accuracy, Out dx, Out dy);

 private:
  enum class Side : std::uint8_t { kPrimal, kDual, kBoth };

  void estimate_diagonal(Out diagonal) const;
  void divide_by_compliance(Out y) const;
  void apply(In in, Out out);

  const Model& model_;
  const SaddleWeights& weights_;
  std::optional<KrylovOptions> fixed_;
  Side side_ = Side::kBoth;
  std::optional<Krylov> krylov_;
  double column_norm_, transform_norm_;  // mean squares
  Blocks inverse_;                       // of the side that is eliminated
  Vector inverse_rank_one_, preconditioner_, rhs_, solution_, x_, y_, z_;
};

}  // namespace l1magic
