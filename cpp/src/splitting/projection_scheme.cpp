// Douglas-Rachford between the separate terms in (x, r, z) and the graph r = K x - target, z = L x.
// The projection is a saddle system, so the conditioning of K and L hardly slows it.
//
// Each part of the state is a point plus its step times its multiplier.
#include "operators/norms.hpp"
#include "problem/misfit.hpp"
#include "problem/penalty.hpp"
#include "saddle/system.hpp"
#include "splitting/scheme.hpp"

namespace l1magic {
namespace {

class ProjectionScheme final : public Scheme {
 public:
  explicit ProjectionScheme(const Context& context)
      : model_(context.model),
        start_(context.start),
        system_(model_, {}),
        metric_(column_metric(model_)),
        root_(metric_.cwiseSqrt()),
        acts_on_x_(model_.is_separable() || model_.has_bounds()) {
    const Index size = lay_out(acts_on_x_ ? model_.size() : 0, model_.k->rows(),
                               model_.is_separable() ? 0 : model_.transformed_size());
    for (Vector* values : {&point_, &multiplier_, &marked_point_, &marked_multiplier_}) {
      values->setZero(size);
    }
    for (Vector* values : {&x_, &projected_, &r1_, &dx_}) values->setZero(model_.size());
    for (Vector* values : {&y_, &r2_, &dy_}) values->setZero(model_.k->rows());
  }

  Vector start() override {
    const double gain =
        model_.is_separable() ? 1 : mean_squared_column_norm(*model_.penalty.transform);
    const double weight = model_.has_penalty() ? model_.typical_weight * std::sqrt(gain) : 1;
    const double step =
        (model_.is_separable() ? 1 : 0.3) / (weight * std::sqrt(real(model_.size())));
    const bool x_is_free =
        model_.is_separable() && !model_.has_penalty() && !model_.has_bounds() && model_.ridge == 0;
    // A penalised misfit sets the size of its own multiplier, however small the weights are.
    const double fit_step = model_.misfit.softness > 0 ? 3 : 3 / std::sqrt(real(model_.k->rows()));
    const double shared = model_.misfit.is_constraint() ? step : std::min(step, fit_step);
    first_steps_ = {x_is_free               ? 1e6 * step
                    : model_.is_separable() ? step
                                            : shared,
                    (model_.misfit.is_equality() ? 1e-4 : 0.3) * shared, step * gain};
    steps_ = first_steps_;
    factor();
    Vector state = Vector::Zero(point_.size());
    if (start_.x.size() == 0) return state;
    projected_ = start_.x;
    graph_point(state);
    return state;
  }

  bool apply(const Vector& state, Vector& image) override {
    if (!factored_) return false;
    separate_prox(state);
    image = 2 * point_ - state;
    // Solving for the change since last time lets the factor's errors die out with it.
    system_.apply(projected_, y_, r1_, r2_);
    r2_ = model_.target() + parts[1].of(image) - r2_;
    if (acts_on_x_) r1_ -= parts[0].of(image).cwiseQuotient(root_) / steps_[0];
    if (!model_.is_separable()) {
      model_.transform_adjoint(parts[2].of(image), dx_);
      r1_ -= dx_ / steps_[2];
    }
    r1_ = -r1_;
    system_.solve_roughly(r1_, r2_, dx_, dy_);
    projected_ += dx_;
    y_ += dy_;
    if (!acts_on_x_) x_ = projected_;
    graph_point(image);
    image += state - point_;
    return true;
  }

  void rebalance(const Vector& /*anchor*/, Vector& image) override {
    separate_prox(image);
    bool changed = false;
    for (int k = 0; k < 3; ++k) {
      const Part& part = parts[k];
      const double primal = (part.of(point_) - part.of(marked_point_)).norm();
      const double dual = (part.of(multiplier_) - part.of(marked_multiplier_)).norm();
      if (primal == 0 || dual == 0) continue;
      const double step = std::clamp(balanced(steps_[k], primal, dual), 1e-6 * first_steps_[k],
                                     1e6 * first_steps_[k]);
      if (std::abs(std::log(step / steps_[k])) < 0.4) continue;
      steps_[k] = step;
      changed = true;
    }
    marked_point_ = point_;
    marked_multiplier_ = multiplier_;
    if (!changed) return;
    factor();
    for (int k = 0; k < 3; ++k) {
      parts[k].of(image) = parts[k].of(point_) + steps_[k] * parts[k].of(multiplier_);
    }
  }

  const Vector& x() const override { return x_; }

  void offer_dual(const Vector& /*image*/, Certificate& certificate) override {
    certificate.offer_dual(parts[1].of(multiplier_), parts[2].of(multiplier_),
                           parts[0].of(multiplier_));
    if (model_.is_separable()) certificate.offer_dual(y_);
  }

 private:
  void factor() {
    for (int k = 0; k < 3; ++k) parts[k].weight = 1 / steps_[k];
    if (acts_on_x_) system_.weights.diagonal = (steps_[0] * metric_).cwiseInverse();
    system_.weights.misfit.fill(steps_[1]);
    if (!model_.is_separable()) system_.weights.penalty.fill(1 / steps_[2]);
    factored_ = system_.is_direct() && system_.factor();
  }

  void graph_point(Vector& state) {
    if (acts_on_x_) parts[0].of(state) = projected_.cwiseQuotient(root_);
    model_.residual(projected_, parts[1].of(state));
    if (!model_.is_separable()) model_.transform(projected_, parts[2].of(state));
  }

  // Splits the state into point_ + step multiplier_, by Moreau's identity where that is simpler.
  void separate_prox(const Vector& state) {
    for (int k = 1; k < 3; ++k) parts[k].of(multiplier_) = parts[k].of(state) / steps_[k];
    conjugate_prox(model_.misfit, 1 / steps_[1], parts[1].of(multiplier_));
    if (!model_.is_separable()) project_onto_weights(model_.penalty, parts[2].of(multiplier_));
    for (int k = 1; k < 3; ++k) {
      parts[k].of(point_) = parts[k].of(state) - steps_[k] * parts[k].of(multiplier_);
    }
    if (model_.misfit.is_equality()) parts[1].of(point_).setZero();
    if (!acts_on_x_) return;
    x_ = root_.cwiseProduct(parts[0].of(state));
    separable_prox(model_, steps_[0], metric_, x_);
    parts[0].of(point_) = x_.cwiseQuotient(root_);
    parts[0].of(multiplier_) = (parts[0].of(state) - parts[0].of(point_)) / steps_[0];
  }

  const Model& model_;
  const Point& start_;
  SaddleSystem system_;
  Vector metric_, root_;  // the state holds x over the root
  bool acts_on_x_;
  bool factored_ = false;
  std::array<double, 3> first_steps_{};
  std::array<double, 3> steps_{};
  Vector point_, multiplier_, marked_point_, marked_multiplier_;
  Vector x_, projected_, y_, r1_, r2_, dx_, dy_;
};

}  // namespace

std::unique_ptr<Scheme> make_projection_scheme(const Context& context) {
  return std::make_unique<ProjectionScheme>(context);
}

}  // namespace l1magic
