#include "newton/state.hpp"

namespace l1magic {

std::optional<Cones> priced_cones(const Vector& prices, Index group_size) {
  Indices members;
  for (Index g = 0; g < prices.size(); ++g) {
    if (prices[g] > 0 && prices[g] < kInfinity) members.push_back(g);
  }
  if (members.empty()) return {};
  return Cones(Cones::Height::kPriced, members, prices.size(), group_size, prices(members));
}

void add_load(const Cones& cones, NewtonState::Load& load) {
  for (Index g = 0; g < cones.count(); ++g) load.total += cones.h[g] * cones.length(g);
  load.count += real(cones.count());
}

void open(Cones& cones, double mu) {
  if (cones.height() == Cones::Height::kFixed) {
    cones.h = mu * cones.t.cwiseInverse();
    return;
  }
  for (Index g = 0; g < cones.count(); ++g) cones.t[g] = cones.length(g) + mu / cones.h[g];
  if (cones.height() == Cones::Height::kShared) cones.t.setConstant(cones.t.maxCoeff());
}

NewtonState::NewtonState(const Model& problem)
    : model(problem),
      penalty(priced_cones(problem.penalty.weights, problem.penalty.group_size)),
      walls(problem),
      degree_(real(walls.count() + (penalty ? penalty->count() : 0))) {
  const Vector& weights = model.penalty.weights;
  for (Index g = 0; model.has_pins && g < weights.size(); ++g) {
    if (weights[g] == kInfinity) pinned_.push_back(g);
  }
  pinned_ = group_entries(pinned_, weights.size(), model.penalty.group_size);
  for (Vector* values : {&pinned_multiplier_, &pinned_change_}) values->setZero(length(pinned_));
  for (Vector* values : {&x, &dx, &bound_multiplier_}) values->setZero(model.size());
  for (Vector* values : {&transformed, &multiplier_}) values->setZero(model.transformed_size());
}

NewtonState::Load NewtonState::place_cones() {
  Load load;
  if (!penalty) return load;
  model.transform(x, transformed);
  penalty->gather(transformed, penalty->z);
  add_load(*penalty, load);
  return load;
}

void NewtonState::open_cones(double mu) {
  if (penalty) open(*penalty, mu);
}

double NewtonState::complementarity(Steps steps) const {
  return walls.complementarity(steps) + (penalty ? penalty->complementarity(steps) : 0);
}

double NewtonState::cost() const {
  return model.ridge * dot(x, x) / 2 + (penalty ? penalty->cost() : 0);
}

void NewtonState::evaluate() { model.transform(x, transformed); }

double NewtonState::primal_residual() const {
  double sum = walls.squared_residual(x);
  for (const Index i : pinned_) sum += square(transformed[i]);
  return std::sqrt(sum);
}

double NewtonState::primal_scale() const {
  const double data = norm(model.target());
  if (model.misfit.is_constraint() && model.misfit.radius > 0) {
    return model.misfit.radius + 1e-9 * data;
  }
  return data > 0 ? data : 1;
}

bool NewtonState::weigh_unknowns(Blocks& blocks, Vector& diagonal) {
  if (penalty && !penalty->linearize()) return false;
  blocks.fill(0);
  if (penalty) penalty->scatter(penalty->curvature, blocks);
  diagonal.setConstant(model.ridge);
  walls.add_curvature(diagonal);
  if (pinned_.empty()) return true;
  // A pinned entry drops out of the system. A pinned difference must not swamp its neighbours.
  const double stiffest = std::max({max_abs(blocks.radial), max_abs(blocks.tangential), 1.0});
  pin_stiffness_ = stiffest * (model.is_separable() ? 1e12 : 1e2);
  blocks.map([&](Index g, double value) {
    return model.penalty.weights[g] == kInfinity ? pin_stiffness_ : value;
  });
  return true;
}

void NewtonState::aim_unknowns(double mu, bool correct, In slope, Out r1) {
  multiplier_.setZero();
  if (penalty) {
    penalty->aim(mu, correct);
    penalty->add_to(penalty->offset, 1, multiplier_);
  }
  for (Index k = 0; k < length(pinned_); ++k) {
    multiplier_[pinned_[k]] = pinned_multiplier_[k] + pin_stiffness_ * transformed[pinned_[k]];
  }
  model.transform_adjoint(multiplier_, r1);
  walls.aim(x, mu, correct, r1);
  r1 = -(r1 + slope + model.ridge * x);
}

void NewtonState::complete_unknowns() {
  model.transform(dx, multiplier_);
  for (Index k = 0; k < length(pinned_); ++k) {
    pinned_change_[k] = pin_stiffness_ * (transformed[pinned_[k]] + multiplier_[pinned_[k]]);
  }
  if (penalty) {
    penalty->gather(multiplier_, penalty->dz);
    penalty->curvature.apply(penalty->dz, penalty->dp);
    penalty->dp += penalty->offset - penalty->p;
    penalty->complete_direction();
  }
  walls.complete_direction(x, dx);
}

Steps NewtonState::largest_steps() const {
  return walls.largest_steps().limited_by(penalty ? penalty->largest_steps() : Steps{});
}

void NewtonState::advance(Steps steps) {
  x += steps.primal * dx;
  pinned_multiplier_ += steps.dual * pinned_change_;
  if (penalty) penalty->advance(steps);
  walls.advance(steps);
}

void NewtonState::collect_multipliers(double step) {
  multiplier_.setZero();
  if (penalty) penalty->add_to(penalty->p, 1, multiplier_);
  if (penalty && step != 0) penalty->add_to(penalty->dp, step, multiplier_);
  for (Index k = 0; k < length(pinned_); ++k) multiplier_[pinned_[k]] = pinned_multiplier_[k];
  bound_multiplier_.setZero();
  walls.add_multipliers(bound_multiplier_);
}

}  // namespace l1magic
