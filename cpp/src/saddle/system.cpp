#include "saddle/system.hpp"

#include "linalg/memory.hpp"
#include "saddle/plan.hpp"

namespace l1magic {

SaddleSystem::SaddleSystem(const Model& model, const Settings& settings)
    : weights(model),
      model_(model),
      settings_(settings),
      response_x_(model.size()),
      response_y_(model.k->rows()),
      x_(model.size()),
      y_(model.k->rows()),
      z_(model.transformed_size()),
      residual_(x_.size() + y_.size()),
      unscaled_(residual_.size()) {
  if (!settings.krylov_first) factorization_ = make_factorization(model);
  if (!is_direct()) krylov_.emplace(model, weights, settings.krylov);
}

bool SaddleSystem::factor(Precision precision) {
  if (!is_direct()) {
    krylov_->prepare();
    return true;
  }
  // Pages that no refinement touches cost nothing.
  corrections_.resize(residual_.size(), kMaxRefinements);
  images_.resize(residual_.size(), kMaxRefinements);
  if (!factorization_->factor(weights, precision)) return false;
  if (weights.sign != 0) {
    x_.setZero();
    factorization_->solve(x_, weights.rank_one, response_x_, response_y_);
  }
  return true;
}

void SaddleSystem::solve_roughly(In r1, In r2, Out dx, Out dy) {
  factorization_->solve(r1, r2, dx, dy);
  if (weights.sign == 0) return;
  // Sherman and Morrison.
  const double share =
      dot(weights.rank_one, dy) / (weights.sign - dot(weights.rank_one, response_y_));
  dx += share * response_x_;
  dy += share * response_y_;
}

void SaddleSystem::apply(In dx, In dy, Out out1, Out out2) {
  apply_curvature(model_, weights, dx, z_, out1);
  model_.k->adjoint(dy, x_);
  out1 += x_;
  model_.k->forward(dx, out2);
  apply_compliance(weights, dy, y_);
  out2 -= y_;
}

// Generalised conjugate residuals, preconditioned by the factor, on rows scaled by `accuracy`.
SaddleSystem::Report SaddleSystem::refine(In r1, In r2, Accuracy accuracy, Out dx, Out dy,
                                          int max_refinements) {
  const Index n = dx.size();
  const Index m = dy.size();
  apply(dx, dy, residual_.head(n), residual_.tail(m));
  residual_.head(n) = (r1 - residual_.head(n)) / accuracy.dual;
  residual_.tail(m) = (r2 - residual_.tail(m)) / accuracy.primal;
  Report report{norm(residual_)};
  for (int slow = 0; report.error > 1 && report.refinements < max_refinements && slow < 3;) {
    const int k = report.refinements++;
    auto correction = corrections_.col(k);
    auto image = images_.col(k);
    unscaled_ << accuracy.dual * residual_.head(n), accuracy.primal * residual_.tail(m);
    solve_roughly(unscaled_.head(n), unscaled_.tail(m), correction.head(n), correction.tail(m));
    apply(correction.head(n), correction.tail(m), image.head(n), image.tail(m));
    image.head(n) /= accuracy.dual;
    image.tail(m) /= accuracy.primal;
    const double whole = norm(image);
    for (int earlier = 0; earlier < k; ++earlier) {
      const double overlap = dot(image, images_.col(earlier));
      image -= overlap * images_.col(earlier);
      correction -= overlap * corrections_.col(earlier);
    }
    const double size = norm(image);
    if (!(size > 1e-7 * whole)) break;
    image /= size;
    correction /= size;
    const double step = dot(image, residual_);
    residual_ -= step * image;
    dx += step * correction.head(n);
    dy += step * correction.tail(m);
    const double error = norm(residual_);
    slow += error > 0.7 * report.error ? 1 : 0;
    report.error = error;
  }
  report.usable = std::isfinite(report.error);
  return report;
}

SaddleSystem::Report SaddleSystem::solve(In r1, In r2, Accuracy accuracy, Out dx, Out dy,
                                         int max_refinements) {
  if (!is_direct()) {
    const KrylovSummary summary = krylov_->solve(r1, r2, accuracy, dx, dy);
    if (summary.converged) return {};
    const FactorCost cost = settings_.krylov ? FactorCost{} : dense_factor_cost(model_);
    if (cost.time < 1e10 && fits_in_memory(cost.bytes)) factorization_ = make_factorization(model_);
    if (!is_direct()) return {kInfinity, 0, summary.residual < 0.5};
    if (!factor()) return {kInfinity, 0, false};
  }
  solve_roughly(r1, r2, dx, dy);
  if (max_refinements == 0) return {0, 0, dx.allFinite() && dy.allFinite()};
  return refine(r1, r2, accuracy, dx, dy, max_refinements);
}

}  // namespace l1magic
