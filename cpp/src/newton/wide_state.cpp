#include "newton/wide_state.hpp"

#include <numeric>
#include <utility>

#include "linalg/blas.hpp"
#include "linalg/memory.hpp"
#include "operators/derived.hpp"

namespace l1magic {
namespace {

// With fewer rows or columns than these, the Gram matrix is too small a part of a step.
constexpr Index kLeastSiftedRows = 100;
constexpr Index kLeastSiftedAspect = 2;
// The working set has this many columns a row at least, so that its Gram matrix stays definite.
// It is copied while it has no more than the second share of them all.
constexpr double kLeastColumnsPerRow = 1.15;
constexpr double kCopiedShare = 0.65;

// Points this near the optimum are started from, with their error as the gap, or the second if
// that is more. The first margin is wide, since nothing has been seen to move yet.
constexpr double kUsefulStartError = 0.1;
constexpr double kLeastStartGap = 0.05;
constexpr double kWarmStartMargin = 0.55;

// A direction may miss A x = b by what is worth this share of the gap that it is to reach. A Gram
// matrix in single precision is given up when that takes more than one refinement.
constexpr double kMissShareOfGap = 0.05;
constexpr int kWideRefinements = 3;
// A refit is done at this many roundings of b, and fails if a round leaves more than the share.
constexpr double kRefitRoundings = 16;
constexpr double kRefitReduction = 0.6;

double error_of_start(const Certificate& so_far) {
  const double error = std::max(so_far.gap(), so_far.violation());
  return so_far.lower_bound() > 0 && error < kUsefulStartError ? error : kInfinity;
}

}  // namespace

bool WideState::applies(const Model& model) {
  const Separable& direct = *model.direct;
  const Index rows = model.a()->rows();
  return model.a()->dense() != nullptr && rows >= kLeastSiftedRows &&
         model.size() >= kLeastSiftedAspect * rows && !model.has_mapped_penalty() &&
         model.misfit().is_euclidean() && model.misfit().ball_radius() == 0 &&
         SiftedNorms::takes(direct) && !direct.has_bounds() && direct.ridge() == 0 &&
         direct.weights().minCoeff() > 0 &&
         fits_in_memory(real(rows) * (20 * real(rows) + 8 * kCopiedShare * real(model.size())));
}

WideState::WideState(const Model& problem, const Certificate& so_far)
    : NewtonState(problem, 1, false),
      so_far_(so_far),
      start_error_(error_of_start(so_far)),
      softness_(problem.misfit().softness()),
      l1_(*problem.direct),
      copy_(problem.rows(), static_cast<Index>(kCopiedShare * real(problem.size()))),
      held_(all_indices(problem.size())),
      is_in_copy_(problem.size()),
      inverse_curvature_(Grouping(problem.size())),
      gram_(*problem.a(), WeightedGram::Side::kRows),
      schur_(problem.rows()) {
  degree_ = l1_.cones.degree();
  joining_.reserve(problem.size());
  for (Vector* values : {&multiplier_, &d_multiplier_, &shortfall_, &miss_}) {
    values->setZero(problem.rows());
  }
  for (Vector* values : {&column_slopes_, &held_work_, &last_inverse_curvature_})
    values->setZero(x.size());
}

Index WideState::least_columns() const {
  return static_cast<Index>(kLeastColumnsPerRow * real(model.rows()));
}

DenseView WideState::held_view() const {
  return is_copied_ ? DenseView{copy_.data(), copy_.rows(), length(held_)} : *model.a()->dense();
}

void WideState::forward(In whole, Out image) {
  const DenseView a = held_view();
  for (Index k = 0; k < a.cols; ++k) held_work_[k] = whole[held_[k]];
  blas::gemv(a.row_major, a.scale, a.stored(), held_work_.head(a.cols), image);
}

void WideState::follow_working_set() {
  degree_ = l1_.cones.degree();
  const bool was_copied = std::exchange(is_copied_, degree_ <= real(copy_.cols()));
  if (!is_copied_) {
    held_.resize(x.size());
    std::iota(held_.begin(), held_.end(), 0);
  } else {
    if (!was_copied) {
      held_.clear();
      is_in_copy_.assign(is_in_copy_.size(), false);
    }
    for (Index k = length(held_) - 1; k >= 0; --k) {
      if (l1_.holds(held_[k])) continue;
      is_in_copy_[held_[k]] = false;
      copy_.col(k) = copy_.col(length(held_) - 1);
      held_[k] = held_.back();
      held_.pop_back();
    }
    joining_.clear();
    for (Index j = 0; j < x.size(); ++j) {
      if (l1_.holds(j) && !is_in_copy_[j]) joining_.push_back(j);
      is_in_copy_[j] = l1_.holds(j);
    }
    gather_columns(*model.a(), joining_, copy_.middleCols(length(held_), length(joining_)));
    held_.insert(held_.end(), joining_.begin(), joining_.end());
  }
  gram_.look_at(held_view().transposed());
  forward(x, shortfall_);
  shortfall_ -= model.b() + softness_ * multiplier_;
}

void WideState::fit(double softness) {
  if (start_error_ < kInfinity) return;
  inverse_curvature_.fill(1);
  gram_.assign(inverse_curvature_, precision_, schur_.matrix);
  schur_.matrix.diagonal().array() += softness;
  if (!schur_.factor(unit_roundoff(precision_))) return;
  miss_ = model.b();
  schur_.solve(miss_);
  model.a()->adjoint(miss_, x);
}

StartingGap WideState::place_cones() {
  StartingGap gap;
  l1_.cones.image = x;
  l1_.cones.place(gap);
  return gap;
}

void WideState::open_cones(double mu) {
  if (start_error_ < kInfinity) {
    x = so_far_.best_x();
    multiplier_ = so_far_.best().y;
    model.a()->adjoint(multiplier_, column_slopes_);
    const double gap = std::max(start_error_, kLeastStartGap) * so_far_.objective();
    l1_.open_at(column_slopes_, gap / degree_, kWarmStartMargin, least_columns(), x);
  } else {
    l1_.cones.open(mu);
  }
  follow_working_set();
}

double WideState::cost() const {
  return l1_.cones.cost() + softness_ * dot(multiplier_, multiplier_) / 2;
}

bool WideState::factor(Precision precision) {
  if (!std::isfinite(l1_.cones.weigh())) return false;
  const auto curvature = l1_.cones.image.array();
  last_inverse_curvature_ = (curvature > 0).select(curvature.inverse(), 0);
  for (Index k = 0; k < length(held_); ++k) {
    inverse_curvature_.radial[k] = last_inverse_curvature_[held_[k]];
  }
  gram_.assign(inverse_curvature_, precision, schur_.matrix);
  schur_.matrix.diagonal().array() += softness_;
  return schur_.factor(unit_roundoff(precision));
}

bool WideState::factor_and_solve(double /*gap*/, const Solve& solve) {
  if (precision_ == Precision::kSingle && factor(precision_)) {
    const SaddleSystem::Report report = solve(kWideRefinements);
    if (report.refinements > 1) precision_ = Precision::kDouble;
    if (report.usable && report.error <= 1) return true;
  }
  precision_ = Precision::kDouble;
  return factor(precision_) && solve(kWideRefinements).usable;
}

// Solves for miss_ in place, and takes inverse(C) A' times that from `point`.
void WideState::correct_by_miss(Out point) {
  const DenseView a = held_view();
  schur_.solve(miss_);
  blas::gemv(!a.row_major, a.scale, a.stored(), miss_, held_work_.head(a.cols));
  for (Index k = 0; k < a.cols; ++k) {
    point[held_[k]] -= last_inverse_curvature_[held_[k]] * held_work_[k];
  }
}

// Each round moves dy, and dx with it, to cancel what they miss of the equation. The first starts
// from dy = 0, and the others refine.
SaddleSystem::Report WideState::find_direction(double mu, bool correct, double gap,
                                               int max_refinements) {
  const double price = norm(multiplier_);
  const double scale = price > 0 ? std::min(primal_scale(), cost() / price) : primal_scale();
  const double allowed = std::max(kMissShareOfGap * gap * scale, kEpsilon * norm(model.b()));
  l1_.cones.aim(mu, correct);
  dx = -last_inverse_curvature_.cwiseProduct(l1_.cones.image + column_slopes_);
  d_multiplier_.setZero();
  SaddleSystem::Report report;
  for (int round = 0; round == 0 || correct; ++round) {
    forward(dx, miss_);
    miss_ += shortfall_ - softness_ * d_multiplier_;
    if (round > 0) report = {norm(miss_) / allowed, round - 1};
    if (round > 0 && (report.error <= 1 || round > max_refinements)) break;
    correct_by_miss(dx);
    d_multiplier_ += miss_;
  }
  l1_.cones.image = dx;
  report.usable = l1_.cones.complete_direction() && d_multiplier_.allFinite();
  return report;
}

void WideState::advance(Steps steps) {
  x += steps.primal * dx;
  multiplier_ += steps.dual * d_multiplier_;
  l1_.cones.advance(steps);
  model.a()->adjoint(multiplier_, column_slopes_);
  l1_.sift(column_slopes_, steps.dual, least_columns(), x);
  follow_working_set();
}

// The last factor has nearly all its weight on the support, and so stands in for that of the
// support.
bool WideState::refit(Out point) {
  last_inverse_curvature_ = (point.array() != 0).select(last_inverse_curvature_, 0);
  for (double last = kInfinity;;) {
    forward(point, miss_);
    miss_ -= model.b();
    const double size = norm(miss_);
    if (size <= kRefitRoundings * kEpsilon * norm(model.b())) return true;
    if (!(size < kRefitReduction * last)) return false;
    last = size;
    correct_by_miss(point);
  }
}

void WideState::offer_dual(Certificate& certificate) {
  certificate.offer_dual(multiplier_, Vector(), Certificate::kFewRounds);
}

}  // namespace l1magic
