#include "newton/tall_state.hpp"

#include "linalg/parallel.hpp"

namespace l1magic {

// One row's Newton equations. Each multiplier after the step is
//     its target - (multiplier / slack) (the slack's change),
// and their sum must be the row's price, unless t is shared.
class TallState::Linearized {
 public:
  Linearized(const Row& row, double price, double softness, bool shared)
      : row_(row),
        price_(price),
        softness_(softness),
        shared_(shared),
        per_upper_(1 / row.upper_slack),
        per_lower_(1 / row.lower_slack),
        upper_(row.upper_multiplier * per_upper_),
        lower_(row.lower_multiplier * per_lower_),
        per_sum_(shared ? 0 : 1 / (upper_ + lower_)),
        rigid_(shared ? upper_ + lower_ : 4 * upper_ * lower_ * per_sum_),
        yield_(softness > 0 ? 1 / (1 + softness * rigid_) : 1) {}

  // Aims each product at mu / 2, less the second-order term of the step `predicted`.
  void aim(double mu, const Row& predicted) {
    upper_target_ = (mu / 2 - predicted.upper_slack * predicted.upper_multiplier) * per_upper_;
    lower_target_ = (mu / 2 - predicted.lower_slack * predicted.lower_multiplier) * per_lower_;
  }

  // y + dy = offset + curvature K dx - coupling (the shared dt)
  double curvature() const { return rigid_ * yield_; }
  double coupling() const { return upper_ - lower_; }
  double offset() const { return (rigid_offset() + softness_ * rigid_ * y()) * yield_; }
  double target_sum() const { return upper_target_ + lower_target_; }

  Row direction(double image, double shared_dt) const {
    const double dz = softness_ > 0 ? (image - softness_ * (rigid_offset() - y())) * yield_ : image;
    const double dt = shared_ ? shared_dt : (target_sum() - price_ + coupling() * dz) * per_sum_;
    if (shared_) {
      return {dt - dz, dt + dz, upper_target_ - upper_ * (dt - dz) - row_.upper_multiplier,
              lower_target_ - lower_ * (dt + dz) - row_.lower_multiplier};
    }
    const double dy = rigid_offset() + rigid_ * dz - y();
    return {dt - dz, dt + dz, dy / 2, -dy / 2};
  }

 private:
  double y() const { return row_.upper_multiplier - row_.lower_multiplier; }
  double rigid_offset() const {
    return upper_target_ - lower_target_ - coupling() * (target_sum() - price_) * per_sum_;
  }

  Row row_;
  double price_, softness_;
  bool shared_;
  double per_upper_, per_lower_;  // one over each slack
  double upper_, lower_;          // each multiplier over its slack
  double per_sum_;
  double rigid_, yield_;  // the curvature without softness, and the share that softness leaves
  double upper_target_ = 0, lower_target_ = 0;
};

TallState::Outlook TallState::Outlook::operator+(const Outlook& other) const {
  return {by_primal + other.by_primal, by_dual + other.by_dual, by_both + other.by_both,
          std::max(primal_rate, other.primal_rate), std::max(dual_rate, other.dual_rate)};
}

bool TallState::applies(const Model& model) {
  const Misfit& misfit = model.misfit;
  const bool priced = misfit.has_caps() && misfit.radius == 0 && misfit.caps.allFinite();
  return (priced || misfit.kind == Misfit::Kind::kPeak) && misfit.group_size == 1 &&
         model.is_thin();
}

TallState::TallState(const Model& problem)
    : NewtonState(problem),
      shared_(problem.misfit.kind == Misfit::Kind::kPeak),
      rows_(problem.b.size()),
      is_tight_(problem.b.size()),
      predictor_image_(problem.b.size()),
      image_(problem.b.size(), 1),
      normal_(problem),
      curvature_(problem.transformed_size() / problem.penalty.group_size,
                 problem.penalty.group_size),
      diagonal_(Vector::Zero(problem.size())),
      slope_(problem.size()),
      coupling_(problem.size()) {
  degree_ += real(shared_ ? length(rows_) : (model.misfit.caps.array() > 0).count());
}

double TallState::price(Index i) const {
  return shared_ ? 1 / real(length(rows_)) : model.misfit.caps[i];
}

// Rows of no price take no part, and leave zero in image_.
template <class Sum, class Visit>
Sum TallState::sum_over_rows(const Visit& visit) {
  const auto part = [&](Index begin, Index end) {
    Sum sum{};
    for (Index i = begin; i < end; ++i) {
      if (shared_ || model.misfit.caps[i] > 0) {
        sum = sum + visit(i);
      } else {
        image_.radial[i] = 0;
      }
    }
    return sum;
  };
  return parallel_reduce(length(rows_), kStreamGrain / 16, part, std::plus<>());
}

void TallState::fit(double stiffness, double compliance) {
  curvature_.fill(stiffness);
  image_.fill(1 / compliance);
  normal_.assemble(image_, curvature_, diagonal_, Precision::kDouble);
  if (!normal_.cholesky.factor()) return;
  model.a->adjoint(model.b, x);
  x /= compliance;
  normal_.cholesky.solve(x);
}

NewtonState::Load TallState::place_cones() {
  Load load = NewtonState::place_cones();
  const Vector& residual = image_.radial;
  model.residual(x, image_.radial);
  load.total += sum_over_rows<double>([&](Index i) { return price(i) * std::abs(residual[i]); });
  load.count += sum_over_rows<double>([](Index /*row*/) { return 1.0; });
  return load;
}

TallState::Totals TallState::totals_of(Index i) const {
  const Row& row = rows_[i];
  return {price(i) * (row.upper_slack + row.lower_slack) / 2 +
              model.misfit.softness * square(row.upper_multiplier - row.lower_multiplier) / 2,
          row.upper_slack * row.upper_multiplier + row.lower_slack * row.lower_multiplier};
}

void TallState::open_cones(double mu) {
  NewtonState::open_cones(mu);
  const Vector& residual = image_.radial;
  const double longest = max_abs(residual);
  totals_ = sum_over_rows<Totals>([&](Index i) {
    const double t = (shared_ ? longest : std::abs(residual[i])) + mu / price(i);
    rows_[i] = {t - residual[i], t + residual[i], price(i) / 2, price(i) / 2};
    return totals_of(i);
  });
}

double TallState::complementarity(Steps steps) const {
  return NewtonState::complementarity(steps) + totals_.product + steps.primal * outlook_.by_primal +
         steps.dual * (outlook_.by_dual + steps.primal * outlook_.by_both);
}

inline TallState::Linearized TallState::aimed(Index i) const {
  Linearized row(rows_[i], shared_ ? 0 : model.misfit.caps[i], model.misfit.softness, shared_);
  Row predicted{};
  if (aim_.correct) {
    row.aim(predictor_aim_.mu, {});
    predicted = row.direction(predictor_image_[i], predictor_aim_.shared_dt);
  }
  row.aim(aim_.mu, predicted);
  return row;
}

inline TallState::Row TallState::direction(Index i) const {
  return aimed(i).direction(aim_.correct ? image_.radial[i] : predictor_image_[i], aim_.shared_dt);
}

bool TallState::factor_and_solve(double /*gap*/, const Solve& solve) {
  if (!weigh_unknowns(curvature_, diagonal_)) return false;
  aim_ = {};
  shared_curvature_ = sum_over_rows<double>([&](Index i) {
    const Linearized row = aimed(i);
    if (shared_) predictor_image_[i] = row.coupling();
    return image_.radial[i] = row.curvature();
  });
  if (!std::isfinite(shared_curvature_)) return false;
  normal_.assemble(image_, curvature_, diagonal_, Precision::kDouble);
  if (shared_) {
    model.a->adjoint(predictor_image_, coupling_);
    for (Index j = 0; j < x.size(); ++j) {
      normal_.cholesky.matrix.col(j) -= coupling_[j] / shared_curvature_ * coupling_;
    }
  }
  return normal_.cholesky.factor() && solve(0).usable;
}

SaddleSystem::Report TallState::find_direction(double mu, bool correct, double /*gap*/,
                                               int /*max_refinements*/) {
  aim_ = {mu, correct, 0};
  const auto targets = sum_over_rows<double>([&](Index i) {
    const Linearized row = aimed(i);
    image_.radial[i] = row.offset();
    return row.target_sum();
  });
  model.a->adjoint(image_.radial, slope_);
  // The shared t's multipliers sum to one:  curvature dt = targets - 1 + coupling' dx.
  if (shared_) slope_ -= (targets - 1) / shared_curvature_ * coupling_;
  aim_unknowns(mu, correct, slope_, dx);
  normal_.cholesky.solve(dx);
  complete_unknowns();
  if (shared_) aim_.shared_dt = (targets - 1 + dot(coupling_, dx)) / shared_curvature_;
  if (!correct) predictor_aim_ = aim_;
  model.a->forward(dx, correct ? image_.radial : predictor_image_);

  outlook_ = sum_over_rows<Outlook>([&](Index i) {
    const Row& row = rows_[i];
    const Row change = direction(i);
    const auto product = [](const Row& slacks, const Row& multipliers) {
      return slacks.upper_slack * multipliers.upper_multiplier +
             slacks.lower_slack * multipliers.lower_multiplier;
    };
    return Outlook{
        product(change, row), product(row, change), product(change, change),
        -std::min(change.upper_slack / row.upper_slack, change.lower_slack / row.lower_slack),
        -std::min(change.upper_multiplier / row.upper_multiplier,
                  change.lower_multiplier / row.lower_multiplier)};
  });
  return {0, 0, std::isfinite(outlook_.by_both) && dx.allFinite()};
}

Steps TallState::largest_steps() const {
  const auto until = [](double rate) { return rate > 0 ? 1 / rate : kInfinity; };
  return NewtonState::largest_steps().limited_by(
      {until(outlook_.primal_rate), until(outlook_.dual_rate)});
}

void TallState::advance(Steps steps) {
  NewtonState::advance(steps);
  totals_ = sum_over_rows<Totals>([&](Index i) {
    const Row change = direction(i);
    const Row before = rows_[i];
    Row& row = rows_[i];
    row.upper_slack += steps.primal * change.upper_slack;
    row.lower_slack += steps.primal * change.lower_slack;
    row.upper_multiplier += steps.dual * change.upper_multiplier;
    row.lower_multiplier += steps.dual * change.lower_multiplier;
    // As in Cones::advance.
    const auto height = [](const Row& r) { return r.upper_slack + r.lower_slack; };
    const auto room = [](const Row& r) { return std::min(r.upper_multiplier, r.lower_multiplier); };
    is_tight_[i] = height(row) * room(before) < room(row) * height(before) ? 1 : 0;
    return totals_of(i);
  });
}

void TallState::offer_dual(Certificate& certificate) {
  collect_multipliers(0);
  for (Index i = 0; i < length(rows_); ++i) {
    image_.radial[i] = rows_[i].upper_multiplier - rows_[i].lower_multiplier;
  }
  certificate.offer_dual(image_.radial, multiplier_, bound_multiplier_);
}

// An exact fit makes most rows tight, and an even sample of them settles x as well as all would.
Indices TallState::tight_rows() const {
  const Index count = std::count(is_tight_.begin(), is_tight_.end(), 1);
  const Index stride = count / std::max(length(rows_) / 32, 1000 + 30 * x.size()) + 1;
  Indices tight;
  for (Index i = 0, seen = 0; i < length(rows_); ++i) {
    if (is_tight_[i] != 0 && seen++ % stride == 0) tight.push_back(i);
  }
  return tight;
}

}  // namespace l1magic
