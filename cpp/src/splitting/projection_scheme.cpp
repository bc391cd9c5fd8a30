// Douglas-Rachford steps between the terms taken one by one, as functions of (x, z_1, z_2, ...),
// and the graph  z_j = K_j x - t_j  (Parikh and Boyd, "Block splitting for distributed
// optimization", 2014):
//
//     point = prox(state),    T(state) = state + project(2 point - state) - point.
//
// The projection is a saddle system, so the conditioning of the K_j hardly slows it. Each part of
// the state is a point plus its own step times its multiplier.
#include "operators/norms.hpp"
#include "problem/restore.hpp"
#include "saddle/system.hpp"
#include "splitting/scheme.hpp"

namespace l1magic {
namespace {

// A part's step should be the size of its point over that of its multiplier. These are the first
// guesses, as multiples of that ratio for x, which the first rebalancing corrects.
constexpr double kMappedStep = 0.3;     // differences and coefficients are smaller than x
constexpr double kMisfitStep = 0.3;     // and so is a residual
constexpr double kEqualityStep = 1e-4;  // whose point is zero
constexpr double kFreeXStep = 1e6;      // whose multiplier is zero
// A misfit that is paid for sets the size of its own multiplier, however small the weights are: the
// residual's for squares, and otherwise entries near one.
constexpr double kOwnMultiplierStep = 3;
// Steps change by at most the first factor at a time and the second in all, and only by more than
// the third, which is worth a new factorisation.
constexpr double kStepChange = 4;
constexpr double kStepRange = 1e6;
constexpr double kLeastStepChange = 1.5;

class ProjectionScheme final : public Scheme<double> {
 public:
  explicit ProjectionScheme(const Context& context)
      : context_(context),
        model_(context.model),
        system_(model_, {}),
        metric_(model_.column_metric()),
        root_(metric_.cwiseSqrt()),
        acts_on_x_(!model_.has_mapped_penalty() || !model_.direct->is_zero()) {
    add_part(acts_on_x_ ? model_.size() : 0);
    for (const MappedTerm& term : model_.terms) add_part(term.size());
    for (Vector* values : {&point_, &multiplier_, &marked_point_, &marked_multiplier_}) {
      values->setZero(state_size());
    }
    for (Vector* values : {&x_, &projected_, &r1_, &dx_}) values->setZero(model_.size());
    for (Vector* values : {&y_, &r2_, &dy_}) values->setZero(model_.rows());
  }

  Vector start() override {
    choose_steps();
    steps_ = first_steps_;
    factor();
    Vector state = Vector::Zero(state_size());
    if (context_.start.x.size() == 0) return state;
    projected_ = context_.start.x;
    graph_point(state);
    return state;
  }

  bool apply(const Vector& state, Vector& image) override {
    if (!factored_) return false;
    separate_prox(state);
    image = 2 * point_ - state;
    // Solving for the change since last time lets the factor's errors die out with it.
    system_.apply(projected_, y_, r1_, r2_);
    r2_ = image.tail(r2_.size()) - r2_;
    for (const MappedTerm& term : model_.terms) {
      if (term.b.size() > 0) term.of(r2_) += term.target();
    }
    if (acts_on_x_) r1_ -= parts[0].of(image).cwiseQuotient(root_) / steps_[0];
    r1_ = -r1_;
    system_.solve_roughly(r1_, r2_, dx_, dy_);
    projected_ += dx_;
    y_ += dy_;
    if (!acts_on_x_) x_ = projected_;
    graph_point(image);
    image += state - point_;
    return true;
  }

  void rebalance(Vector& image) override {
    separate_prox(image);
    bool changed = false;
    for (std::size_t k = 0; k < parts.size(); ++k) {
      const Part& part = parts[k];
      const double primal = (part.of(point_) - part.of(marked_point_)).norm();
      const double dual = (part.of(multiplier_) - part.of(marked_multiplier_)).norm();
      if (primal == 0 || dual == 0) continue;
      const double step = std::clamp(balanced(steps_[k], primal, dual, kStepChange),
                                     first_steps_[k] / kStepRange, first_steps_[k] * kStepRange);
      if (std::max(step / steps_[k], steps_[k] / step) < kLeastStepChange) continue;
      steps_[k] = step;
      changed = true;
    }
    marked_point_ = point_;
    marked_multiplier_ = multiplier_;
    if (!changed) return;
    factor();
    for (std::size_t k = 0; k < parts.size(); ++k) {
      parts[k].of(image) = parts[k].of(point_) + steps_[k] * parts[k].of(multiplier_);
    }
  }

  void write_x(const Vector& /*image*/, Out x) const override { x = x_; }
  bool keeps_zeros() const override { return !penalties_make_zeros(model_); }

  void offer_dual(const Vector& /*image*/, int rounds) override {
    context_.certificate.offer_dual(multiplier_.tail(y_.size()), parts[0].of(multiplier_), rounds);
    if (!model_.has_mapped_penalty()) context_.certificate.offer_dual(y_);
  }

 private:
  void choose_steps() {
    const MappedTerm& misfit = model_.misfit();
    // x has a norm near one, and a term's share of K'y has entries near its weight times its gain.
    const auto step_for = [&](double slope) {
      return 1 / ((slope > 0 ? slope : 1) * std::sqrt(real(model_.size())));
    };
    double x_step = step_for(model_.penalty_slope());
    first_steps_.assign(2, 0);
    for (const MappedTerm& term : model_.penalties()) {
      const double gain = std::max(mean_squared_column_norm(*term.k), kEpsilon);
      const double slope = term.f->is_constraint() ? model_.penalty_slope() : term.f->unit(1);
      const double step = kMappedStep * step_for(slope * std::sqrt(gain));
      first_steps_.push_back(step * gain);
      x_step = std::min(x_step, step);
    }
    const double own_step =
        kOwnMultiplierStep / (misfit.softness() > 0 ? 1 : std::sqrt(real(misfit.size())));
    const double limited = misfit.f->is_constraint() ? x_step : std::min(x_step, own_step);
    first_steps_[0] = model_.has_mapped_penalty() ? limited
                      : model_.direct->is_zero()  ? kFreeXStep * x_step
                                                  : x_step;
    first_steps_[1] = (misfit.is_equality() ? kEqualityStep : kMisfitStep) * limited;
  }

  void factor() {
    for (std::size_t k = 0; k < parts.size(); ++k) {
      parts[k].weight = 1 / steps_[k];
      if (k > 0) system_.weights.inverse_curvature[k - 1].fill(steps_[k]);
    }
    if (acts_on_x_) system_.weights.diagonal = (steps_[0] * metric_).cwiseInverse();
    factored_ = system_.is_direct() && system_.factor();
  }

  void graph_point(Vector& state) {
    if (acts_on_x_) parts[0].of(state) = projected_.cwiseQuotient(root_);
    for (std::size_t k = 1; k < parts.size(); ++k) {
      model_.terms[k - 1].residual(projected_, parts[k].of(state));
    }
  }

  // Splits the state into point_ + step multiplier_, by Moreau's identity for the mapped terms.
  void separate_prox(const Vector& state) {
    for (std::size_t k = 1; k < parts.size(); ++k) {
      const MappedTerm& term = model_.terms[k - 1];
      parts[k].of(multiplier_) = parts[k].of(state) / steps_[k];
      term.f->conjugate_prox(1 / steps_[k], parts[k].of(multiplier_));
      parts[k].of(point_) = parts[k].of(state) - steps_[k] * parts[k].of(multiplier_);
      if (term.is_equality()) parts[k].of(point_).setZero();
    }
    if (!acts_on_x_) return;
    x_ = root_.cwiseProduct(parts[0].of(state));
    model_.direct->prox(steps_[0], metric_, x_);
    parts[0].of(point_) = x_.cwiseQuotient(root_);
    parts[0].of(multiplier_) = (parts[0].of(state) - parts[0].of(point_)) / steps_[0];
  }

  const Context& context_;
  const Model& model_;
  SaddleSystem system_;
  Vector metric_, root_;  // the state holds x over the root
  bool acts_on_x_;
  bool factored_ = false;
  std::vector<double> first_steps_, steps_;  // of each part
  Vector point_, multiplier_, marked_point_, marked_multiplier_;
  Vector x_, projected_, y_, r1_, r2_, dx_, dy_;
};

}  // namespace

std::unique_ptr<Scheme<double>> make_projection_scheme(const Context& context) {
  return std::make_unique<ProjectionScheme>(context);
}

}  // namespace l1magic
