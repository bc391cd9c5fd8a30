#include "newton/saddle_state.hpp"

#include "problem/misfit.hpp"

namespace l1magic {
namespace {

constexpr double kIgnoredRow = 1e100;  // the compliance of a residual whose cap is zero

}  // namespace

SaddleState::SaddleState(const Model& problem, const SaddleSystem::Settings& settings)
    : NewtonState(problem),
      rows(priced_cones(problem.misfit.caps, problem.misfit.group_size)),
      system_(problem, settings) {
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
  for_each_misfit_cones(*this, [&](Cones& cones) { degree_ += real(cones.count()); });

  for (Vector* values : {&dual_residual_, &slope_, &r1_}) values->setZero(model.size());
  for (Vector* values : {&y, &dy, &primal_residual_, &r2_, &measured_}) values->setZero(m);
  part_.resize(m);
  const bool gram_dominates = model.a->dense() != nullptr && model.is_separable() &&
                              misfit.kind != Misfit::Kind::kCorrelation &&
                              std::min(model.size(), m) >= 100;
  if (gram_dominates && degree_ > 0) precision_ = Precision::kSingle;
}

void SaddleState::fit(double stiffness, double compliance) {
  system_.weights.penalty.fill(stiffness);
  system_.weights.misfit.fill(compliance);
  r1_.setZero();
  if (system_.factor(precision_)) system_.solve(r1_, model.target(), {1e-3, 1e-3}, x, dy, 0);
}

NewtonState::Load SaddleState::place_cones() {
  Load load = NewtonState::place_cones();
  model.residual(x, primal_residual_);
  if (model.misfit.is_euclidean())
    load.total += l1magic::evaluate(model.misfit, primal_residual_).value;
  if (rows && rows->height() != Cones::Height::kFixed) {
    rows->gather(primal_residual_, rows->z);
    if (rows->height() == Cones::Height::kShared) rows->h.setConstant(1 / real(rows->count()));
    add_load(*rows, load);
  }
  return load;
}

void SaddleState::open_cones(double mu) {
  for_each_cones([&](Cones& cones) { open(cones, mu); });
}

double SaddleState::complementarity(Steps steps) const {
  double sum = NewtonState::complementarity(steps);
  for_each_misfit_cones(*this, [&](const Cones& cones) { sum += cones.complementarity(steps); });
  return sum;
}

double SaddleState::cost() const {
  return NewtonState::cost() + model.misfit.softness * dot(y, y) / 2 + (rows ? rows->cost() : 0);
}

void SaddleState::evaluate() {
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

  NewtonState::evaluate();
  model.k->adjoint(y, slope_);
  collect_multipliers(0);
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

double SaddleState::primal_residual() const {
  return std::hypot(NewtonState::primal_residual(), norm(primal_residual_));
}

// Compliances add, since the parts of the residual do.
void SaddleState::weigh_misfit() {
  SaddleWeights& weights = system_.weights;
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

bool SaddleState::factor(Precision precision) {
  bool inside = weigh_unknowns(system_.weights.penalty, system_.weights.diagonal);
  for_each_misfit_cones(*this, [&](Cones& cones) { inside = inside && cones.linearize(); });
  if (!inside) return false;
  weigh_misfit();
  return system_.factor(precision);
}

bool SaddleState::factor_and_solve(double gap, const Solve& solve) {
  if (precision_ == Precision::kSingle && gap >= 1e-5 && factor(precision_)) {
    const SaddleSystem::Report report = solve(3);
    if (report.refinements > 1) precision_ = Precision::kDouble;
    if (report.usable && report.error < 10) return true;
  }
  precision_ = Precision::kDouble;
  return factor() && solve(10).usable;
}

void SaddleState::divide_by_curvature(const Cones& cones, In in, Out out) {
  if (cones.height() == Cones::Height::kShared) return apply_compliance(system_.weights, in, out);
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

SaddleSystem::Report SaddleState::find_direction(double mu, bool correct, double gap,
                                                 int max_refinements) {
  const double level = std::max(0.05 * gap, kEpsilon);
  const double price = norm(y);
  const double primal = price > 0 ? std::min(primal_scale(), cost() / price) : primal_scale();
  const double rounding = kEpsilon * norm(model.target()) + 1e-100;
  return find_direction(mu, correct,
                        Accuracy{level * dual_scale_, std::max(level * primal, rounding)},
                        max_refinements);
}

SaddleSystem::Report SaddleState::find_direction(double mu, bool correct, Accuracy accuracy,
                                                 int max_refinements) {
  aim_unknowns(mu, correct, slope_, r1_);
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
  for_each_misfit_cones(*this, [&](Cones& cones) {
    cones.aim(mu, correct);
    follow(cones, false);
    cones.add_to(cones.dz, 1, r2_);
  });
  const SaddleSystem::Report report = system_.solve(r1_, r2_, accuracy, dx, dy, max_refinements);
  for_each_misfit_cones(*this, [&](Cones& cones) {
    follow(cones, true);
    cones.complete_direction();
  });
  complete_unknowns();
  return report;
}

Steps SaddleState::largest_steps() const {
  Steps steps = NewtonState::largest_steps();
  for_each_misfit_cones(
      *this, [&](const Cones& cones) { steps = steps.limited_by(cones.largest_steps()); });
  return steps;
}

void SaddleState::advance(Steps steps) {
  NewtonState::advance(steps);
  y += steps.dual * dy;
  for_each_misfit_cones(*this, [&](Cones& cones) { cones.advance(steps); });
}

void SaddleState::offer_dual(Certificate& certificate, double step) {
  collect_multipliers(step);
  measured_ = y;
  if (step != 0) measured_ += step * dy;
  certificate.offer_dual(measured_, multiplier_, bound_multiplier_);
}

Indices SaddleState::tight_rows() const {
  Indices tight;
  for (Index g = 0; g < model.misfit.caps.size(); ++g) {
    if (model.misfit.caps[g] == kInfinity) tight.push_back(g);
  }
  for (Index g = 0; rows && g < rows->count(); ++g) {
    if (rows->is_tight(g)) tight.push_back(rows->members()[g]);
  }
  return tight;
}

}  // namespace l1magic
