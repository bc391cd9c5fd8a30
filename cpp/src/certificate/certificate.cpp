#include "certificate/certificate.hpp"

#include "problem/misfit.hpp"
#include "problem/penalty.hpp"

namespace l1magic {

Certificate::Certificate(const Model& model, Tolerance tolerance, Vector row_units)
    : model_(model),
      tolerance_(tolerance),
      row_units_(std::move(row_units)),
      prover_(model),
      data_size_(residual_size(model.misfit, model.target())),
      y_(Vector::Zero(model.k->rows())),
      p_(Vector::Zero(model.is_separable() ? 0 : model.transformed_size())),
      q_(Vector::Zero(model.is_separable() ? 0 : model.lower.size())),
      trial_x_(model.size()),
      trial_y_(y_.size()),
      trial_p_(p_.size()),
      trial_q_(q_.size()) {}

// Entry by entry and without the weights, so that no single large one can hide the rest.
// Reads the L x that measure() has just computed.
bool Certificate::is_zero_but_for_rounding(In x, In residual) const {
  const Misfit& misfit = model_.misfit;
  if (model_.ridge > 0 && !x.isZero(0)) return false;
  if (!misfit.is_constraint()) {
    const double mean = model_.target().cwiseAbs().mean();
    const double rounding = 256 * kEpsilon + 4 * model_.a->rounding();
    // A x cancels, by about as much as x is longer than b.
    const double cancellation =
        32 * kEpsilon * mean * std::min(norm(x) / (data_size_ + kEpsilon), 1e6);
    double dense_part = 0;
    for (Index i = 0; i < residual.size(); ++i) {
      if (misfit.has_caps() && misfit.caps[i % misfit.caps.size()] == 0) continue;
      const double allowed = rounding * (std::abs(model_.target()[i]) + mean) + cancellation;
      dense_part += square(std::max(std::abs(residual[i]) - allowed, 0.0));
      if (dense_part > square(misfit.radius)) return false;
    }
  }
  // A penalty on the entries themselves is exact. One on sums of them cancels.
  const double allowed = model_.is_separable() ? 0 : 64 * kEpsilon * std::min(max_abs(x), 1e3);
  for (Index i = 0; i < model_.transformed_size(); ++i) {
    const double value = model_.is_separable() ? x[i] : trial_p_[i];
    if (std::abs(value) > allowed && model_.weight_at(i) > 0) return false;
  }
  return true;
}

Certificate::Measure Certificate::measure(In x) {
  const Misfit& misfit = model_.misfit;
  Vector& residual = trial_y_;
  model_.residual(x, residual);
  const MisfitValue fit = evaluate(misfit, residual);
  PenaltyValue penalty;
  if (model_.is_separable()) {
    penalty = evaluate(model_.penalty, x);
  } else {
    model_.transform(x, trial_p_);
    penalty = evaluate(model_.penalty, trial_p_);
  }
  Measure point;
  point.objective =
      fit.value + penalty.value + (model_.ridge > 0 ? model_.ridge * dot(x, x) / 2 : 0);
  point.is_zero = is_zero_but_for_rounding(x, residual);

  // With b = 0 there is no scale but that of x, whose columns have norm near one.
  const double data = data_size_ > 0 ? data_size_ : std::min(norm(x), 1.0);
  const double rounding = (16 * kEpsilon + model_.a->rounding()) * data;
  point.excess = std::max(fit.excess - rounding, 0.0);
  point.violation = 0;
  if (fit.excess > 0) {
    point.violation = misfit.radius > 0 ? point.excess / misfit.radius : fit.excess / data;
  }
  if (row_units_.size() > 0 && data_size_ > 0) {
    point.violation =
        std::max(point.violation, row_units_.cwiseProduct(residual).norm() /
                                      row_units_.cwiseProduct(model_.target()).norm());
  }
  if (penalty.pinned > 0) {
    point.pinned = penalty.pinned;
    point.violation =
        std::max(point.violation, penalty.pinned / std::max(norm(trial_p_), 1e-3 * norm(x)));
  }
  return point;
}

// An infeasible point can undercut the optimum by about its excess times the multiplier,
// so the test that decides adds that price to the gap.
double Certificate::gap(const Measure& point, bool priced) const {
  if (point.is_zero) {
    // No multiplier prices a violation here, so hardly any is allowed.
    const double allowed =
        excused_ + 1e-12 * data_size_ + 0.01 * tolerance_.relative * model_.misfit.radius;
    return priced && point.excess > allowed ? 1 : 0;
  }
  const double price = std::max(point.excess - excused_, 0.0) * multiplier_size_ +
                       point.pinned * pinned_multiplier_size_;
  const double difference = std::abs(point.objective - bound_) + (priced ? price : 0);
  if (priced && tolerance_.absolute_gap > 0) {
    return difference * tolerance_.relative / tolerance_.absolute_gap;
  }
  return difference > 0 ? difference / std::max(point.objective, bound_) : 0;
}

double Certificate::error(const Measure& point) const {
  const double error = std::max(gap(point, true), point.violation) / tolerance_.relative;
  return std::isnan(error) ? kInfinity : error;
}

bool Certificate::offer_primal(In x, bool prefer) {
  if (!x.allFinite()) return false;
  trial_x_ = x;
  model_.clip(trial_x_);
  const Measure offered = measure(trial_x_);
  // A feasible point under the bound shows that rounding had hidden a fault in the dual point.
  if (offered.violation == 0 && offered.objective < (1 - tolerance_.relative) * bound_) {
    forget_dual();
  }
  // The violation weighs double, so that an infeasible point cannot win by meeting a weak bound.
  const auto rank = [&](const Measure& point) {
    const double cost = gap(point, true) + 2 * point.violation;
    const bool feasible = point.violation <= tolerance_.relative;
    return std::tuple(error(point) > 1, feasible && bound_ == 0 ? 1 : cost, point.objective);
  };
  const bool kept =
      x_.size() == 0 || (prefer && error(offered) <= 1) || rank(offered) < rank(best_);
  if (!kept) return false;
  best_ = offered;
  x_ = trial_x_;
  return true;
}

void Certificate::offer_dual(In y, In p, In q) {
  trial_y_ = y;
  for (const auto& [trial, given] : {std::pair{&trial_p_, &p}, {&trial_q_, &q}}) {
    if (given->size() == trial->size()) {
      *trial = *given;
    } else {
      trial->setZero();
    }
  }
  if (x_.size() == 0) trial_x_.setZero();
  const double bound = prover_.prove(trial_y_, trial_p_, trial_q_, x_.size() > 0 ? x_ : trial_x_);
  if (!(bound > bound_)) return;
  bound_ = bound;
  y_.swap(trial_y_);
  p_.swap(trial_p_);
  q_.swap(trial_q_);
  multiplier_size_ = multiplier_size(model_.misfit, y_);
  if (model_.has_pins && !model_.is_separable()) {
    pinned_multiplier_size_ = evaluate(model_.penalty, p_).pinned;
  }
}

void Certificate::excuse(double excess) {
  excused_ = excess;
  forget_dual();
}

void Certificate::forget_dual() {
  bound_ = multiplier_size_ = pinned_multiplier_size_ = 0;
  y_.setZero();
  p_.setZero();
  q_.setZero();
}

void Certificate::write(Solution& solution) {
  solution.x = x_;
  solution.dual = y_;
  solution.penalty_dual = p_;
  solution.objective = objective();
  solution.lower_bound = bound_;
  solution.gap = gap();
  solution.violation = violation();
  if (!model_.misfit.has_caps()) return;
  model_.residual(x_, trial_y_);
  solution.outliers = -sparse_part(model_.misfit, trial_y_);
}

}  // namespace l1magic
