#include "certificate/certificate.hpp"

#include "certificate/exact_zero.hpp"
#include "certificate/goals.hpp"
#include "linalg/deadline.hpp"
#include "linalg/memory.hpp"
#include "linalg/planar.hpp"

namespace l1magic {
namespace {

// Where the objective is zero no multiplier prices a violation, so only these shares of the data,
// and of the tolerance on a radius, are allowed.
constexpr double kUnpricedShareOfData = 1e-12;
constexpr double kUnpricedShareOfTolerance = 0.01;
// Pinned differences are measured against all differences, or this share of x if those are less.
constexpr double kFlatShare = 1e-3;
// An excess within this many roundings of the data is as small as a solve can make it.
constexpr double kRoundingsOfASolve = 64;
// The charges are pessimistic by more than this factor.
constexpr double kGrowthToRecharge = 4;
constexpr double kRoundingsOfAResidual = 16;
constexpr double kRoundingOfBound = 1e-12;  // a sum of many terms

// The share of a term's data that the test of its whole constraint leaves out.
double residual_rounding(const MappedTerm& term) {
  return kRoundingsOfAResidual * kEpsilon + term.k->rounding();
}

}  // namespace

Certificate::Certificate(const Model& model, Tolerance tolerance, Frame frame)
    : model_(model),
      tolerance_(tolerance),
      frame_(std::move(frame)),
      prover_(model),
      data_size_(model.misfit().f->constraint_norm(model.misfit().target())),
      has_uneven_data_(model.misfit().f->is_constraint() && has_uneven_data(model.misfit())),
      prices_(Vector::Zero(length(model.terms))) {
  measure_.excess = trial_measure_.excess = prices_;
  const MappedTerm& misfit = model.misfit();
  if (misfit.f->is_constraint()) return;
  Temporary rounding(misfit.size());
  rounding = kEpsilon / 2 * misfit.target();
  objective_rounding_ = std::max(misfit.f->unit(kEpsilon * max_abs(misfit.target())),
                                 misfit.f->evaluate(rounding).value);
}

// Takes the rounding out of `excess`, and returns that relative to the constraint's own scale.
double Certificate::violation_of(std::size_t j, In x, In z, double& excess) const {
  const MappedTerm& term = model_.terms[j];
  const double radius = term.f->radius();
  if (j > 0 && radius == 0) return excess / std::max(norm(z), kFlatShare * norm(x));
  // With b = 0 there is no scale but that of x, whose columns have norm near one.
  const double data = j > 0 ? radius : data_size_ > 0 ? data_size_ : std::min(norm(x), 1.0);
  const double whole = excess;
  excess = std::max(excess - residual_rounding(term) * data, 0.0);
  return radius > 0 ? excess / radius : whole / data;
}

// The rounding of the misfit's largest rows must not excuse the others. This is its excess beyond
// each row's own, where that can matter.
double Certificate::excess_by_row(In x, Out z, double whole_excess) const {
  const MappedTerm& misfit = model_.misfit();
  const double radius = misfit.f->radius();
  if (misfit.correlated && radius > 0) {
    const bool is_near_rounding = residual_rounding(misfit) * data_size_ >
                                  kUnpricedShareOfTolerance * tolerance_.relative * radius;
    if (!(whole_excess > 0) || !(has_uneven_data_ || is_near_rounding)) return 0;
    correlations_beyond_rounding(misfit, x, z);
  } else {
    if (!has_uneven_data_) return 0;
    discount_rounding(misfit, x, z);
  }
  return misfit.f->evaluate(z).excess;
}

void Certificate::measure(In x, Measure& point) const {
  point.objective = model_.direct->evaluate(x).value;
  point.violation = 0;
  bool may_be_zero = point.objective == 0;
  // Returns the excess before rounding is taken out.
  const auto add_term = [&](std::size_t j, Out z) {
    model_.terms[j].residual(x, z);
    const auto [value, whole_excess] = model_.terms[j].f->evaluate(z);
    double& excess = point.excess[static_cast<Index>(j)] = whole_excess;
    point.objective += value;
    if (excess > 0) point.violation = std::max(point.violation, violation_of(j, x, z, excess));
    return whole_excess;
  };
  for (std::size_t j = 1; j < model_.terms.size(); ++j) {
    Temporary z(model_.terms[j].size());
    add_term(j, z);
    may_be_zero = may_be_zero && !is_plainly_positive(model_.terms[j], z);
  }
  Temporary residual(model_.misfit().size());
  const double whole_excess = add_term(0, residual);
  if (const Vector& units = frame_.row_units; units.size() > 0 && data_size_ > 0) {
    point.violation = std::max(point.violation, units.cwiseProduct(residual).norm() /
                                                    units.cwiseProduct(model_.b()).norm());
  }
  if (const double by_row = excess_by_row(x, residual, whole_excess); by_row > 0) {
    point.excess[0] = std::max(point.excess[0], by_row);
    const double radius = model_.misfit().f->radius();
    if (radius > 0) point.violation = std::max(point.violation, by_row / radius);
  }
  point.is_zero =
      may_be_zero && is_zero_but_for_rounding(model_, x, residual,
                                              kUnpricedShareOfTolerance * tolerance_.relative);
}

// An infeasible point can undercut the optimum by about its excess times the multiplier, so the
// test that decides adds that price to the gap, and the rounding of the objective too.
double Certificate::gap(const Measure& point, bool priced) const {
  if (point.is_zero) {
    const double radius = model_.misfit().f->radius();
    const double rounding = radius > 0 ? solve_rounding() : kUnpricedShareOfData * data_size_;
    const double allowed =
        excused_ + (has_uneven_data_ ? 0 : rounding) +
        (least_price_ > 0 ? 0 : kUnpricedShareOfTolerance * tolerance_.relative * radius);
    return priced && point.excess[0] > allowed ? 1 : 0;
  }
  double difference = std::abs(point.objective - bound_);
  if (priced) {
    const double owed = std::max(point.excess[0] - excused_, 0.0);
    difference +=
        point.excess.dot(prices_) + (owed - point.excess[0]) * prices_[0] +
        std::max(owed - solve_rounding(), 0.0) * std::max(least_price_ - prices_[0], 0.0) +
        objective_rounding_;
  }
  if (priced && tolerance_.absolute_gap > 0) {
    return difference * tolerance_.relative / tolerance_.absolute_gap;
  }
  return difference > 0 ? difference / std::max(point.objective, bound_) : 0;
}

double Certificate::error(const Measure& point) const {
  const double error = std::max(gap(point, true), point.violation) / tolerance_.relative;
  return std::isnan(error) || std::isnan(point.objective) ? kInfinity : error;
}

double Certificate::solve_rounding() const {
  return kRoundingsOfASolve * model_.a()->rounding() * data_size_;
}

// The multiplier that was found may be far smaller than the optimal one, if A is ill-conditioned or
// the constraint leaves little room. So before a point that breaks the constraint is accepted, this
// looks at what meeting it would cost, and charges no less from then on.
void Certificate::price_restoration() {
  const double owed = measure_.excess[0] - excused_;
  if (!holds() || is_priced_ || !(owed > solve_rounding())) return;
  is_priced_ = true;
  if (!restorer_) restorer_.emplace(model_, tolerance_.relative);
  Vector x = best_.x;
  if (!restorer_->restore_carefully(x)) return;
  measure(x, trial_measure_);
  const double met = measure_.excess[0] - trial_measure_.excess[0];
  if (!(met > owed / 2) || trial_measure_.is_zero) return;
  least_price_ = std::max(least_price_, (trial_measure_.objective - measure_.objective) / met);
  if (!holds()) consider(x, false);
}

// What rounding and an inexact adjoint take from a bound grows with x, so it is proved anew.
void Certificate::recharge_dual() {
  if (bound_ == 0 || norm(best_.x) <= kGrowthToRecharge * std::max(charged_at_, data_size_)) return;
  Iterate proved{{}, std::move(best_.y), std::move(best_.q)};
  forget_dual();
  offer_dual_in_place(proved.y, proved.q, kFewRounds);
}

bool Certificate::offer_primal(In x, bool prefer) {
  const bool kept = consider(x, prefer);
  if (kept) recharge_dual();
  price_restoration();
  return kept;
}

bool Certificate::consider(In x, bool prefer) {
  if (!x.allFinite()) return false;
  const bool is_changed =
      frame_.origin.size() > 0 || model_.direct->has_bounds() || model_.direct->has_pins();
  Temporary changed(is_changed ? x.size() : 0);
  if (is_changed) {
    changed = x;
    if (frame_.origin.size() > 0) changed = (frame_.origin + x) - frame_.origin;
    model_.direct->clip(changed);
  }
  const Eigen::Map<const Vector> trial(is_changed ? changed.data() : x.data(), x.size());
  Measure& offered = trial_measure_;
  measure(trial, offered);
  // A feasible point under the bound shows that rounding had hidden a fault in the dual point.
  if (offered.violation == 0 &&
      offered.objective < (1 - std::max(tolerance_.relative, kRoundingOfBound)) * bound_) {
    forget_dual();
  }
  // The violation weighs double, so that an infeasible point cannot win by meeting a weak bound.
  const auto rank = [&](const Measure& point) {
    const double cost = gap(point, true) + 2 * point.violation;
    const bool feasible = point.violation <= tolerance_.relative;
    return std::tuple(error(point) > 1, feasible && bound_ == 0 ? 1 : cost, point.objective);
  };
  const bool kept =
      best_.x.size() == 0 || (prefer && error(offered) <= 1) || rank(offered) < rank(measure_);
  if (!kept) return false;
  measure_ = offered;
  is_priced_ = false;
  best_.x = trial;
  return true;
}

void Certificate::offer_dual(In y, In q, int rounds) {
  Temporary trial(y.size());
  convert(y, trial);
  offer_dual_in_place(trial, q, rounds);
}

void Certificate::offer_dual_in_place(Out y, In q, int rounds) {
  if (!prove(y, q, {goal_for(rounds), rounds})) return;
  convert(y, make_room(best_.y, y.size()));
  price_multipliers();
}

void Certificate::offer_written_dual(const std::function<const Vector&(Out)>& write, int rounds,
                                     Index most_copied) {
  if (model_.rows() <= most_copied) {
    Temporary y(model_.rows());
    return offer_dual_in_place(y, write(y), rounds);
  }
  if (holds() || (bound_ > 0 && (rounds == 0 || is_late()))) return;
  const DualBound::Effort effort{goal_for(rounds), rounds};
  Vector y = std::move(best_.y);
  forget_dual();
  make_room(y, model_.rows());
  if (!prove(y, write(y), effort)) return;
  best_.y = std::move(y);
  price_multipliers();
}

// The bound at which the certificate would hold, if the point's violation lets it.
double Certificate::goal_for(int rounds) const {
  const double aim = tolerance_.relative *
                     (rounds > kFewRounds ? next_goal(error(measure_), tolerance_.relative) : 1);
  return measure_.violation <= aim
             ? (1 - aim) * measure_.objective + measure_.excess.dot(prices_) + objective_rounding_
             : kInfinity;
}

// Repairs y. If that raises the bound, it keeps the bound and q, and the caller must keep y.
bool Certificate::prove(Out y, In q, DualBound::Effort effort) {
  Temporary trial_q(prover_.writes_q() ? model_.size() : 0);
  const bool has_q = q.size() > 0 && prover_.reads_q();
  if (has_q) trial_q = q;
  const Vector origin = Vector::Zero(model_.size() - best_.x.size());
  const double bound =
      prover_.prove(y, trial_q, has_q, best_.x.size() > 0 ? best_.x : origin, effort);
  if (!(bound > bound_)) return false;
  bound_ = bound;
  charged_at_ = norm(best_.x);
  convert(trial_q, make_room(best_.q, trial_q.size()));
  return true;
}

void Certificate::price_multipliers() {
  for (Index j = 0; j < prices_.size(); ++j) {
    prices_[j] = model_.terms[j].f->price(model_.terms[j].of(best_.y));
  }
  price_restoration();
}

const Iterate& Certificate::best() const {
  if (best_.y.size() == 0) best_.y.setZero(model_.rows());
  if (best_.q.size() == 0) best_.q.setZero(model_.size());
  return best_;
}

Iterate Certificate::take_best() {
  best();
  return std::move(best_);
}

void Certificate::excuse(double excess) {
  excused_ = excess;
  forget_dual();
}

void Certificate::forget_dual() {
  bound_ = 0;
  prices_.setZero();
  best_.y.setZero();
  best_.q.setZero();
}

}  // namespace l1magic
