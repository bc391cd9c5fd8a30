#include "newton/state.hpp"

#include "problem/misfit.hpp"

namespace l1magic {
namespace {

constexpr double kIgnoredRow = 1e100;  // the compliance of a residual whose cap is zero

std::optional<Cones> priced_cones(const Vector& prices, Index group_size) {
  Indices members;
  for (Index g = 0; g < prices.size(); ++g) {
    if (prices[g] > 0 && prices[g] < kInfinity) members.push_back(g);
  }
  if (members.empty()) return {};
  return Cones(Cones::Height::kPriced, members, prices.size(), group_size, prices(members));
}

}  // namespace

NewtonState::NewtonState(const Model& problem, const SaddleSystem::Settings& settings)
    : model(problem),
      system(problem, settings),
      penalty(priced_cones(problem.penalty.weights, problem.penalty.group_size)),
      rows(priced_cones(problem.misfit.caps, problem.misfit.group_size)),
      walls(problem) {
  const Misfit& misfit = model.misfit;
  const Index m = model.k->rows();
  const Index groups = m / misfit.group_size;
  if (misfit.kind == Misfit::Kind::kPeak) {
    rows.emplace(Cones::Height::kShared, all_indices(groups), groups, misfit.group_size, Vector());
  } else if (misfit.radius > 0 && misfit.kind == Misfit::Kind::kCorrelation) {
    rows.emplace(Cones::Height::kFixed, all_indices(groups), groups, misfit.group_size,
                 Vector::Constant(groups, misfit.radius));
  } else if (misfit.radius > 0) {
    ball.emplace(Cones::Height::kFixed, Indices{0}, 1, m, Vector::Constant(1, misfit.radius));
  }
  degree_ = real(walls.count());
  for_each_cones([&](Cones& cones) { degree_ += real(cones.count()); });

  const Vector& weights = model.penalty.weights;
  for (Index g = 0; model.has_pins && g < weights.size(); ++g) {
    if (weights[g] == kInfinity) pinned_.push_back(g);
  }
  pinned_ = group_entries(pinned_, weights.size(), model.penalty.group_size);
  for (Vector* values : {&pinned_multiplier_, &pinned_change_}) values->setZero(length(pinned_));
  for (Vector* values : {&x, &dx, &dual_residual_, &slope_, &r1_, &bound_multiplier_}) {
    values->setZero(model.size());
  }
  for (Vector* values : {&y, &dy, &primal_residual_, &r2_, &measured_}) values->setZero(m);
  for (Vector* values : {&transformed, &multiplier_}) values->setZero(model.transformed_size());
  part_.resize(m);
  const bool gram_dominates = model.a->dense() != nullptr && model.is_separable() &&
                              misfit.kind != Misfit::Kind::kCorrelation &&
                              std::min(model.size(), m) >= 100;
  if (gram_dominates && degree_ > 0) precision_ = Precision::kSingle;
}

double NewtonState::complementarity(Steps steps) {
  double sum = walls.complementarity(steps);
  for_each_cones([&](Cones& cones) { sum += cones.complementarity(steps); });
  return sum;
}

double NewtonState::cost() {
  double sum = (model.misfit.softness * dot(y, y) + model.ridge * dot(x, x)) / 2;
  for_each_cones([&](Cones& cones) { sum += cones.cost(); });
  return sum;
}

void NewtonState::collect_penalty_multiplier(double step) {
  multiplier_.setZero();
  if (penalty) penalty->add_to(penalty->p, 1, multiplier_);
  if (penalty && step != 0) penalty->add_to(penalty->dp, step, multiplier_);
  for (Index k = 0; k < length(pinned_); ++k) multiplier_[pinned_[k]] = pinned_multiplier_[k];
  bound_multiplier_.setZero();
  walls.add_multipliers(bound_multiplier_);
}

void NewtonState::evaluate() {
  model.residual(x, primal_residual_);
  if (model.misfit.softness > 0) primal_residual_ -= model.misfit.softness * y;
  if (rows) rows->add_to(rows->z, -1, primal_residual_);
  if (ball) primal_residual_ -= ball->z;
  const Vector& caps = model.misfit.caps;
  for (Index g = 0; g < caps.size() && (!rows || rows->count() < caps.size()); ++g) {
    if (caps[g] == 0) {
      scale_group(primal_residual_.data(), caps.size(), model.misfit.group_size, g, 0);
    }
  }

  model.transform(x, transformed);
  model.k->adjoint(y, slope_);
  collect_penalty_multiplier(0);
  model.transform_adjoint(multiplier_, dual_residual_);
  dual_residual_ += slope_ + bound_multiplier_ + model.ridge * x;
  if (penalty) {
    dual_scale_ = model.typical_weight * std::pow(real(model.size()), 0.25);
  } else if (rows && rows->height() != Cones::Height::kFixed) {
    dual_scale_ = norm(rows->h);
  } else {
    dual_scale_ = std::max(norm(y) + norm(slope_), kEpsilon);
  }
}

double NewtonState::primal_residual() const {
  double sum = dot(primal_residual_, primal_residual_) + walls.squared_residual(x);
  for (const Index i : pinned_) sum += square(transformed[i]);
  return std::sqrt(sum);
}

double NewtonState::primal_scale() const {
  const double data = norm(model.target);
  if (model.misfit.is_constraint() && model.misfit.radius > 0) {
    return model.misfit.radius + 1e-9 * data;
  }
  return data > 0 ? data : 1;
}

Accuracy NewtonState::accuracy_for(double gap) {
  const double level = std::max(0.05 * gap, kEpsilon);
  const double price = norm(y);
  const double primal = price > 0 ? std::min(primal_scale(), cost() / price) : primal_scale();
  return {level * dual_scale_, std::max(level * primal, kEpsilon * norm(model.target) + 1e-100)};
}

void NewtonState::weigh_penalty() {
  SaddleWeights& weights = system.weights;
  weights.penalty.fill(0);
  if (penalty) penalty->scatter(penalty->curvature, weights.penalty);
  weights.diagonal.setConstant(model.ridge);
  walls.add_curvature(weights.diagonal);
  if (pinned_.empty()) return;
  // A pinned entry drops out of the system. A pinned difference must not swamp its neighbours.
  const double stiffest =
      std::max({max_abs(weights.penalty.radial), max_abs(weights.penalty.tangential), 1.0});
  pin_stiffness_ = stiffest * (model.is_separable() ? 1e12 : 1e2);
  weights.penalty.map([&](Index g, double value) {
    return model.penalty.weights[g] == kInfinity ? pin_stiffness_ : value;
  });
}

// Compliances add, since the parts of the residual do.
void NewtonState::weigh_misfit() {
  SaddleWeights& weights = system.weights;
  const Vector& caps = model.misfit.caps;
  weights.misfit.fill(0);
  if (rows) {
    row_compliance_ = rows->curvature;
    row_compliance_.invert();
    rows->scatter(row_compliance_, weights.misfit);
  }
  double uniform = model.misfit.softness;
  if (rows && rows->height() == Cones::Height::kShared) {
    weights.sign = 1;
    weights.rank_one.resize(y.size());
    rows->shared_compliance(weights.rank_one);
  } else if (ball) {
    const Blocks& curvature = ball->curvature;
    uniform += 1 / (y.size() > 1 ? curvature.tangential[0] : curvature.radial[0]);
    weights.sign = y.size() > 1 ? -1 : 0;
    weights.rank_one =
        std::sqrt(std::max(uniform - 1 / curvature.radial[0], 0.0)) * curvature.direction;
  }
  weights.misfit.map([&](Index g, double value) {
    return caps.size() > 0 && caps[g] == 0 ? kIgnoredRow : value + uniform;
  });
}

bool NewtonState::factor(Precision precision) {
  bool inside = true;
  for_each_cones([&](Cones& cones) { inside = cones.linearize() && inside; });
  if (!inside) return false;
  weigh_penalty();
  weigh_misfit();
  return system.factor(precision);
}

bool NewtonState::factor_and_solve(double gap,
                                   const std::function<SaddleSystem::Report(int)>& solve) {
  if (precision_ == Precision::kSingle && gap >= 1e-5 && factor(precision_)) {
    const SaddleSystem::Report report = solve(3);
    if (report.refinements > 1) precision_ = Precision::kDouble;
    if (report.usable && report.error < 10) return true;
  }
  precision_ = Precision::kDouble;
  return factor() && solve(10).usable;
}

void NewtonState::divide_by_curvature(const Cones& cones, In in, Out out) {
  if (cones.height() == Cones::Height::kShared) return apply_compliance(system.weights, in, out);
  if (rows && &cones == &*rows) return row_compliance_.apply(in, out);
  const Blocks& curvature = cones.curvature;
  if (in.size() == 1) {
    out = in / curvature.radial[0];
    return;
  }
  const double along = dot(curvature.direction, in);
  out = (in - along * curvature.direction) / curvature.tangential[0] +
        along / curvature.radial[0] * curvature.direction;
}

SaddleSystem::Report NewtonState::find_direction(double mu, bool correct, Accuracy accuracy,
                                                 int max_refinements) {
  for_each_cones([&](Cones& cones) { cones.aim(mu, correct); });
  multiplier_.setZero();
  if (penalty) penalty->add_to(penalty->offset, 1, multiplier_);
  for (Index k = 0; k < length(pinned_); ++k) {
    multiplier_[pinned_[k]] = pinned_multiplier_[k] + pin_stiffness_ * transformed[pinned_[k]];
  }
  model.transform_adjoint(multiplier_, r1_);
  walls.aim(x, mu, correct, r1_);
  r1_ = -(r1_ + slope_ + model.ridge * x);

  // Sets dz to what takes the cones' p to y + dy, or to y.
  const auto follow = [&](Cones& cones, bool with_step) {
    auto part = part_.head(cones.z.size());
    measured_ = y;
    if (with_step) measured_ += dy;
    cones.gather(measured_, part);
    cones.dp = part - cones.p;
    part -= cones.offset;
    divide_by_curvature(cones, part, cones.dz);
  };
  r2_ = -primal_residual_;
  for (std::optional<Cones>* cones : {&rows, &ball}) {
    if (!*cones) continue;
    follow(**cones, false);
    (*cones)->add_to((*cones)->dz, 1, r2_);
  }
  const SaddleSystem::Report report = system.solve(r1_, r2_, accuracy, dx, dy, max_refinements);
  if (rows) follow(*rows, true);
  if (ball) follow(*ball, true);

  model.transform(dx, multiplier_);
  for (Index k = 0; k < length(pinned_); ++k) {
    pinned_change_[k] = pin_stiffness_ * (transformed[pinned_[k]] + multiplier_[pinned_[k]]);
  }
  if (penalty) {
    penalty->gather(multiplier_, penalty->dz);
    penalty->curvature.apply(penalty->dz, penalty->dp);
    penalty->dp += penalty->offset - penalty->p;
  }
  for_each_cones([](Cones& cones) { cones.complete_direction(); });
  walls.complete_direction(x, dx);
  return report;
}

Steps NewtonState::largest_steps() {
  Steps steps = walls.largest_steps();
  for_each_cones([&](Cones& cones) { steps = steps.limited_by(cones.largest_steps()); });
  return steps;
}

void NewtonState::advance(Steps steps) {
  x += steps.primal * dx;
  y += steps.dual * dy;
  pinned_multiplier_ += steps.dual * pinned_change_;
  for_each_cones([&](Cones& cones) { cones.advance(steps); });
  walls.advance(steps);
}

void NewtonState::offer_dual(Certificate& certificate, double step) {
  collect_penalty_multiplier(step);
  measured_ = y;
  if (step != 0) measured_ += step * dy;
  certificate.offer_dual(measured_, multiplier_, bound_multiplier_);
}

}  // namespace l1magic
