// Relaxed primal-dual steps (Chambolle and Pock 2011) with total variation in the primal prox.
// With orthonormal rows they are Douglas-Rachford steps with an exact projection.
//
// A sweep of the prox costs far less than a product with A, so many sweeps a step
// cut the products about tenfold.
#include "linalg/vectors.hpp"
#include "problem/restore.hpp"
#include "splitting/checkpoints.hpp"
#include "splitting/misfit_step.hpp"
#include "splitting/tv_prox.hpp"

namespace l1magic {
namespace {

// The inexact prox overshoots a little, and with that 1.8 can diverge.
constexpr double kRelaxation = 1.5;

class NestedMethod {
 public:
  NestedMethod(const Context& context, Effort effort)
      : context_(context),
        model_(context.model),
        max_iterations_(effort.max_iterations),
        checkpoints_(effort, 10, context.monitor.tolerance()),
        restorer_(model_, context.monitor.tolerance()),
        prox_(has_exact_prox(model_)
                  ? make_exact_prox(model_)
                  : make_swept_prox(model_, context.start.penalty_dual,
                                    model_.misfit.kind == Misfit::Kind::kCorrelation ? 12 : 30)),
        misfit_step_(model_),
        x_(model_.size()),
        next_x_(model_.size()),
        work_(model_.size()),
        y_(context.start.dual.size() > 0 ? context.start.dual : Vector::Zero(model_.k->rows())),
        next_y_(y_.size()),
        p_(model_.transformed_size()) {
    model_.residual(model_.background, next_y_);
    misfit_step_.divide(next_y_);
    model_.k->adjoint(next_y_, x_);
    x_ = model_.background - x_;
    if (context.start.x.size() > 0) x_ = context.start.x;
    model_.transform(x_, p_);
    const double roughness =
        p_.norm() > 0 ? p_.lpNorm<1>() / real(x_.size()) : 1 / std::sqrt(real(x_.size()));
    const bool correlation = model_.misfit.kind == Misfit::Kind::kCorrelation;
    step_ = (correlation ? 0.1 : 0.3) * roughness / model_.typical_weight;
    marked_x_ = x_;
    marked_y_ = y_;
  }

  void run() {
    for (Index iteration = 1, next_balance = 10;; ++iteration) {
      step();
      const bool due = checkpoints_.due(iteration);
      if (due) offer();
      if (context_.monitor.step(next_x_)) return offer();
      if (due && (context_.certificate.holds() || is_behind(iteration) ||
                  !checkpoints_.record(iteration, context_.certificate.error()))) {
        return;
      }
      if (iteration == next_balance) {
        rebalance(iteration > 10);
        next_balance += std::max<Index>(10, iteration / 3);
      }
    }
  }

 private:
  // The gap takes about as long again to close as to reach a hundredth.
  bool is_behind(Index iteration) const {
    return real(iteration) > 0.55 * real(max_iterations_) && context_.certificate.gap() > 1e-2 &&
           context_.certificate.error() > 100;
  }

  void step() {
    model_.k->adjoint(y_, work_);
    combine(1, x_, -step_, work_, work_);
    prox_->apply(work_, step_, next_x_);
    combine(2, next_x_, -1, x_, work_);
    model_.residual(work_, next_y_);
    misfit_step_.ascend(y_, step_, next_y_);
    combine(1 - kRelaxation, x_, kRelaxation, next_x_, x_);
    combine(1 - kRelaxation, y_, kRelaxation, next_y_, y_);
  }

  // Moves the step halfway, in logarithms, to the one under which x and y have come equally far.
  void rebalance(bool settled) {
    const double balanced = (next_x_ - marked_x_).norm() /
                            ((next_y_ - marked_y_).norm() * std::sqrt(misfit_step_.gain()));
    if (settled && std::isnormal(balanced)) {
      longest_step_ = std::max(longest_step_, step_);
      step_ *= std::clamp(std::sqrt(balanced / step_), 0.3, 3.0);
      // Where y is not unique it drifts, which would shrink the step until x stopped short.
      step_ = std::max(step_, longest_step_ * std::min(0.1, 1e3 * context_.certificate.gap()));
    }
    marked_x_ = next_x_;
    marked_y_ = next_y_;
  }

  void offer() {
    Certificate& certificate = context_.certificate;
    work_ = next_x_;
    restorer_.restore(work_, 10);
    certificate.offer_primal(work_);
    prox_->multiplier(p_);
    certificate.offer_dual(next_y_, p_, prox_->bound_multiplier());
    context_.monitor.report(certificate);
  }

  const Context& context_;
  const Model& model_;
  Index max_iterations_;
  Checkpoints checkpoints_;
  Restorer restorer_;
  std::unique_ptr<TvProx> prox_;
  MisfitStep misfit_step_;
  double step_;
  double longest_step_ = 0;
  Vector x_, next_x_, marked_x_, work_, y_, next_y_, marked_y_, p_;
};

}  // namespace

bool nested_applies(const Model& model) {
  const Gradient* gradient = model.gradient();
  if (gradient == nullptr) return false;
  const Index size = model.penalty.group_size;
  return size == gradient->channels() || size == gradient->channels() * gradient->axes();
}

void run_nested(const Context& context, Effort effort) { NestedMethod(context, effort).run(); }

bool may_be_denoising(const Model& model) {
  return has_exact_prox(model) && model.misfit.is_euclidean() && model.misfit.softness > 0 &&
         model.a->rows() >= model.size();
}

// If A'A = gain I, the answer is the prox at A'b / gain.
void run_denoising(const Context& context) {
  const Model& model = context.model;
  Vector v(model.size());
  Vector image(model.b.size());
  Vector x(model.size());
  model.a->adjoint(model.b, v);
  model.a->forward(v, image);
  model.a->adjoint(image, x);
  const double gain = dot(v, x) / dot(v, v);
  if (!((x - gain * v).norm() < 1e3 * model.a->rounding() * norm(x))) return;
  const std::unique_ptr<TvProx> prox = make_exact_prox(model);
  prox->apply(v / gain, model.misfit.softness / gain, x);
  context.certificate.offer_primal(x, true);
  model.residual(x, image);
  Vector p(model.transformed_size());
  prox->multiplier(p);
  context.certificate.offer_dual(image / model.misfit.softness, p, prox->bound_multiplier());
  context.monitor.report(context.certificate);
  context.monitor.step(x);
}

}  // namespace l1magic
