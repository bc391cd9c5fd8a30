// Chambolle and Pock's primal-dual step on (x, y, p), with x divided by the root of its metric.
#include "operators/norms.hpp"

#include "problem/penalty.hpp"
#include "splitting/misfit_step.hpp"
#include "splitting/scheme.hpp"

namespace l1magic {
namespace {

class PrimalDualScheme final : public Scheme {
 public:
  explicit PrimalDualScheme(const Context& context)
      : model_(context.model),
        start_(context.start),
        metric_(column_metric(model_)),
        root_(metric_.cwiseSqrt()),
        misfit_step_(model_, metric_),
        x_(model_.size()),
        work_(model_.size()),
        bound_multiplier_(model_.is_separable() ? 0 : model_.lower.size()) {
    const double blocks = model_.is_separable() ? 1 : 2;
    misfit_gain_ = blocks * misfit_step_.gain();
    if (const Gradient* gradient = model_.gradient()) {
      penalty_gain_ = blocks * gradient->squared_norm();
    } else if (!model_.is_separable()) {
      penalty_gain_ =
          blocks * std::max(leading_singular(*model_.penalty.transform).squared_value, kEpsilon);
    }
  }

  Vector start() override {
    Vector state = Vector::Zero(lay_out(model_.size(), model_.k->rows(),
                                        model_.is_separable() ? 0 : model_.transformed_size()));
    if (start_.x.size() > 0) parts[0].of(state) = start_.x.cwiseQuotient(root_);
    if (start_.dual.size() > 0) parts[1].of(state) = start_.dual;
    if (start_.penalty_dual.size() > 0) parts[2].of(state) = start_.penalty_dual;
    // x has a norm near one, and its multipliers have entries near the weights.
    const double weight =
        model_.has_penalty() ? model_.typical_weight * std::sqrt(penalty_gain_) : 1;
    first_step_ = (model_.is_separable() ? 1 : 0.1) / (weight * std::sqrt(real(model_.size())));
    set_step(first_step_);
    return state;
  }

  bool apply(const Vector& state, Vector& image) override {
    model_.k->adjoint(parts[1].of(state), work_);
    if (!model_.is_separable()) {
      model_.transform_adjoint(parts[2].of(state), x_);
      work_ += x_;
    }
    x_ = root_.cwiseProduct(parts[0].of(state)) - step_ * metric_.cwiseProduct(work_);
    if (bound_multiplier_.size() > 0) bound_multiplier_ = x_;
    separable_prox(model_, step_, metric_, x_);
    if (bound_multiplier_.size() > 0) bound_multiplier_ = (bound_multiplier_ - x_) / step_;
    parts[0].of(image) = x_.cwiseQuotient(root_);
    work_ = 2 * x_ - root_.cwiseProduct(parts[0].of(state));

    model_.residual(work_, parts[1].of(image));
    misfit_step_.ascend(parts[1].of(state), parts[1].weight / misfit_step_.gain(),
                        parts[1].of(image));
    if (model_.is_separable()) return true;
    model_.transform(work_, parts[2].of(image));
    combine(1, parts[2].of(state), 1 / parts[2].weight, parts[2].of(image), parts[2].of(image));
    project_onto_weights(model_.penalty, parts[2].of(image));
    return true;
  }

  void rebalance(const Vector& anchor, Vector& image) override {
    const auto moved = [&](int part) {
      return (parts[part].of(image) - parts[part].of(anchor)).squaredNorm();
    };
    // With a transform the bound lags x, and a longer primal step leaves it less to repair.
    const double lean = model_.is_separable() ? 1 : 3;
    const double step = balanced(step_, lean * std::sqrt(moved(0)),
                                 std::sqrt(misfit_gain_ * moved(1) + penalty_gain_ * moved(2)));
    // Where p is not unique it drifts, which would shrink the step for ever and starve x.
    set_step(
        std::clamp(step, first_step_ * (model_.is_separable() ? 1e-8 : 1e-3), first_step_ * 1e8));
  }

  const Vector& x() const override { return x_; }

  void offer_dual(const Vector& image, Certificate& certificate) override {
    certificate.offer_dual(parts[1].of(image), parts[2].of(image), bound_multiplier_);
  }

 private:
  void set_step(double step) {
    step_ = step;
    parts[0].weight = 1 / step;
    parts[1].weight = step * misfit_gain_;
    parts[2].weight = step * penalty_gain_;
  }

  const Model& model_;
  const Point& start_;
  Vector metric_, root_;
  MisfitStep misfit_step_;
  Vector x_, work_, bound_multiplier_;
  double misfit_gain_ = 1;  // one over the product of the primal step and each dual one
  double penalty_gain_ = 1;
  double first_step_ = 1;
  double step_ = 1;
};

}  // namespace

std::unique_ptr<Scheme> make_primal_dual_scheme(const Context& context) {
  return std::make_unique<PrimalDualScheme>(context);
}

}  // namespace l1magic
