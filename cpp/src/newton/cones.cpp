#include "newton/cones.hpp"

#include <utility>

namespace l1magic {
namespace {

// One over the step at which (t, z) + step (dt, dz) leaves its cone; zero or less if it never does.
double exit_rate(double t, double dt, double zz, double z_dz, double dz_dz) {
  const double inside = (t - std::sqrt(zz)) * (t + std::sqrt(zz));
  const double slope = t * dt - z_dz;
  const double bend = dt * dt - dz_dz;
  const double root = std::sqrt(std::max(slope * slope - inside * bend, 0.0));
  return slope <= 0 ? (root - slope) / inside : -bend / (root + slope);
}

double largest_step(const Vector& t, const Vector& dt, const Vector& z, const Vector& dz) {
  const Index count = t.size();
  const Index size = z.size() / count;
  double rate = 0;
  if (size == 1) {
    rate =
        ((dz - dt).array() / (t - z).array()).max(-(dt + dz).array() / (t + z).array()).maxCoeff();
  }
  for (Index g = 0; size > 1 && g < count; ++g) {
    rate = std::max(rate, exit_rate(t[g], dt[g], group_dot(z.data(), z.data(), count, size, g),
                                    group_dot(z.data(), dz.data(), count, size, g),
                                    group_dot(dz.data(), dz.data(), count, size, g)));
  }
  return rate > 0 ? 1 / rate : kInfinity;
}

}  // namespace

Cones::Cones(Height height, Indices members, Index groups, Index group_size, Vector values)
    : curvature(l1magic::length(members), group_size),
      height_(height),
      members_(std::move(members)),
      groups_(groups),
      size_(group_size),
      costs_(std::move(values)),
      is_tight_(members_.size()) {
  const Index cones = curvature.groups();
  for (Vector* scalars : {&t, &h, &dt, &dh, &a_, &c_}) {
    scalars->setZero(cones);
  }
  for (Vector* scalars : {&w0_, &w1_}) scalars->setZero(size_ > 1 ? cones : 0);
  for (Vector* vectors : {&z, &p, &dz, &dp, &offset}) vectors->setZero(cones * size_);
  if (height == Height::kFixed) t = costs_;
  if (height == Height::kPriced) h = costs_;
}

double Cones::cost_of(const Vector& heights) const {
  if (height_ == Height::kPriced) return dot(costs_, heights);
  return height_ == Height::kShared ? heights[0] : 0;
}

void Cones::gather(In whole, Out part) const {
  if (count() == groups_) {
    part = whole;
    return;
  }
  for (Index c = 0; c < size_; ++c) {
    for (Index g = 0; g < count(); ++g) part[c * count() + g] = whole[c * groups_ + members_[g]];
  }
}

void Cones::add_to(In part, double factor, Out whole) const {
  if (count() == groups_) return combine(1, whole, factor, part, whole);
  for (Index c = 0; c < size_; ++c) {
    for (Index g = 0; g < count(); ++g) {
      whole[c * groups_ + members_[g]] += factor * part[c * count() + g];
    }
  }
}

void Cones::scatter(const Blocks& part, Blocks& whole) const {
  for (Index g = 0; g < count(); ++g) whole.radial[members_[g]] = part.radial[g];
  if (size_ == 1) return;
  for (Index g = 0; g < count(); ++g) whole.tangential[members_[g]] = part.tangential[g];
  whole.direction.setZero();
  add_to(part.direction, 1, whole.direction);
}

double Cones::along(const Vector& values, Index cone) const {
  if (size_ == 1) return values[cone];
  return group_dot(curvature.direction.data(), values.data(), count(), size_, cone);
}

void Cones::centre_dual(double mu) {
  p = z;
  for (Index g = 0; g < count(); ++g) {
    const double factor = mu / ((t[g] - length(g)) * (t[g] + length(g)));
    h[g] = factor * t[g];
    scale_group(p.data(), count(), size_, g, factor);
  }
}

double Cones::complementarity(Steps steps) const {
  return (t + steps.primal * dt).dot(h + steps.dual * dh) -
         (z + steps.primal * dz).dot(p + steps.dual * dp);
}

double Cones::squared_centring_residual(double step, double mu) const {
  const auto side = [&](double sign) {
    const auto slack = (t + sign * z + step * (dt + sign * dz)).array();
    const auto multiplier = (h - sign * p + step * (dh - sign * dp)).array();
    return (slack * multiplier - mu).square().sum() / 4;
  };
  return side(1) + side(-1);
}

double Cones::squared_cost_residual() const {
  if (height_ == Height::kPriced) return (h - costs_).squaredNorm();
  return height_ == Height::kShared ? square(h.sum() - 1) : 0;
}

double Cones::barrier_change(double step) const {
  double change = 0;
  for (Index g = 0; g < count(); ++g) {
    const double slope = t[g] * dt[g] - group_dot(z.data(), dz.data(), count(), size_, g);
    const double bend = square(dt[g]) - group_dot(dz.data(), dz.data(), count(), size_, g);
    change -=
        std::log1p(step * (2 * slope + step * bend) / ((t[g] - length(g)) * (t[g] + length(g))));
  }
  return change;
}

double Cones::barrier_slope() const {
  double slope = 0;
  for (Index g = 0; g < count(); ++g) {
    slope -= 2 * (t[g] * dt[g] - group_dot(z.data(), dz.data(), count(), size_, g)) /
             ((t[g] - length(g)) * (t[g] + length(g)));
  }
  return slope;
}

// In one dimension a cone is two inequalities, with slacks t -+ z and multipliers (h +- p) / 2.
void Cones::linearize_intervals() {
  for (Index g = 0; g < count(); ++g) {
    const double upper = (h[g] + p[g]) / (2 * (t[g] - z[g]));
    const double lower = (h[g] - p[g]) / (2 * (t[g] + z[g]));
    a_[g] = upper + lower;
    c_[g] = upper - lower;
    curvature.radial[g] = 4 * upper * lower / a_[g];
  }
}

void Cones::linearize_balls() {
  const Index n = count();
  Vector& u = curvature.direction;
  for (Index g = 0; g < n; ++g) {
    const double dual_length = group_norm(p.data(), n, size_, g);
    const double primal = std::sqrt((t[g] - length(g)) * (t[g] + length(g)));
    const double dual = std::sqrt((h[g] - dual_length) * (h[g] + dual_length));
    const double product = t[g] * h[g] - group_dot(z.data(), p.data(), n, size_, g);
    const double divisor = std::sqrt(2 + 2 * std::max(product / (primal * dual), 1.0));
    for (Index i = g; i < n * size_; i += n) u[i] = z[i] / primal + p[i] / dual;
    const double spread = group_norm(u.data(), n, size_, g);
    if (spread > 0) scale_group(u.data(), n, size_, g, 1 / spread);
    w1_[g] = spread / divisor;
    w0_[g] = std::sqrt(1 + square(w1_[g]));
    const double tangential = dual / primal;
    const double stretch = 1 + 2 * square(w1_[g]);
    curvature.tangential[g] = tangential;
    a_[g] = tangential * stretch;
    c_[g] = 2 * tangential * w0_[g] * w1_[g];
    curvature.radial[g] = tangential / stretch;
  }
}

bool Cones::linearize() {
  size_ == 1 ? linearize_intervals() : linearize_balls();
  const bool inside = (curvature.radial.array() > 0).all() && a_.allFinite();
  if (height_ == Height::kShared) schur_sum_ = curvature.radial.sum();
  if (height_ != Height::kPriced) curvature.radial = a_;
  return inside;
}

void Cones::shared_compliance(Out rank_one) const {
  const double scale = 1 / std::sqrt(schur_sum_);
  for (Index i = 0; i < z.size(); ++i) {
    rank_one[i] =
        scale * c_[i % count()] / a_[i % count()] * (size_ == 1 ? 1 : curvature.direction[i]);
  }
}

void Cones::aim_intervals(double mu, bool correct) {
  const double share = correct ? 1 : 0;
  for (Index g = 0; g < count(); ++g) {
    const double upper = (mu - share * (dt[g] - dz[g]) * (dh[g] + dp[g])) / (2 * (t[g] - z[g]));
    const double lower = (mu - share * (dt[g] + dz[g]) * (dh[g] - dp[g])) / (2 * (t[g] + z[g]));
    dh[g] = upper + lower;
    offset[g] = upper - lower;
  }
}

// The target is mu inverse(s) - inverse(W) (v \ (inverse(W) ds o W dl)), where s = (t, z),
// l = (h, -p), v = inverse(W) s, and o and \ are the cone's product and its inverse.
void Cones::aim_balls(double mu, bool correct) {
  const Index n = count();
  const Vector& u = curvature.direction;
  for (Index g = 0; g < n; ++g) {
    const double inside = (t[g] - length(g)) * (t[g] + length(g));
    const double predicted_dh = std::exchange(dh[g], mu * t[g] / inside);
    for (Index i = g; i < n * size_; i += n) offset[i] = mu * z[i] / inside;
    if (!correct) continue;
    // W / eta turns the plane of t and u hyperbolically: (head, tail) gains `gain` along u.
    struct Turned {
      double head, gain;
    };
    const auto turn = [&](double head, double part) {
      return Turned{w0_[g] * head - w1_[g] * part, (w0_[g] - 1) * part - w1_[g] * head};
    };
    const Turned point = turn(t[g], along(z, g));
    const Turned primal = turn(dt[g], along(dz, g));
    const Turned dual = turn(predicted_dh, along(dp, g));
    const auto product = [&](Index i) {
      return dual.head * (dz[i] + primal.gain * u[i]) - primal.head * (dp[i] + dual.gain * u[i]);
    };
    double product_head = primal.head * dual.head;
    double overlap = 0;
    for (Index i = g; i < n * size_; i += n) {
      product_head -= (dz[i] + primal.gain * u[i]) * (dp[i] + dual.gain * u[i]);
      overlap += (z[i] + point.gain * u[i]) * product(i);
    }
    // The two factors of eta cancel.
    const double head = (point.head * product_head - overlap) / inside;
    double part = 0;
    for (Index i = g; i < n * size_; i += n) {
      const double tail = (product(i) - head * (z[i] + point.gain * u[i])) / point.head;
      offset[i] += tail;
      part += tail * u[i];
    }
    const Turned correction = turn(head, part);
    dh[g] -= correction.head;
    for (Index i = g; i < n * size_; i += n) offset[i] += correction.gain * u[i];
  }
}

// h + dh = h_target - a dt + c u'dz   and   p + dp = offset - c u dt + C dz.
void Cones::aim(double mu, bool correct) {
  size_ == 1 ? aim_intervals(mu, correct) : aim_balls(mu, correct);
  if (height_ == Height::kFixed) return;
  if (height_ == Height::kPriced) {
    dt = (dh - costs_).cwiseQuotient(a_);
  } else {
    dt.setConstant((dh.sum() - 1) / a_.sum());
  }
  if (size_ == 1) offset -= c_.cwiseProduct(dt);
  for (Index c = 0; size_ > 1 && c < size_; ++c) {
    offset.segment(c * count(), count()).array() -=
        c_.array() * dt.array() * curvature.direction.segment(c * count(), count()).array();
  }
}

void Cones::complete_direction() {
  const auto pull = [&](Index g) { return c_[g] * along(dz, g); };
  if (height_ == Height::kPriced) {
    for (Index g = 0; g < count(); ++g) dt[g] += pull(g) / a_[g];
    dh = costs_ - h;
    return;
  }
  double total = 0;
  for (Index g = 0; g < count(); ++g) {
    dh[g] += pull(g);
    total += pull(g);
  }
  if (height_ == Height::kShared) dt.array() += total / a_.sum();
  dh -= a_.cwiseProduct(dt) + h;
}

Steps Cones::largest_steps() const {
  return {largest_step(t, dt, z, dz), largest_step(h, dh, p, dp)};
}

double Cones::primal_slack(Index cone) const {
  return height_ == Height::kPriced ? t[cone] : t[cone] - length(cone);
}

double Cones::dual_slack(Index cone) const {
  return height_ == Height::kPriced ? h[cone] - group_norm(p.data(), count(), size_, cone)
                                    : h[cone];
}

// Of two complementary slacks, the one that vanishes shrinks the faster (Tapia's indicator).
void Cones::advance(Steps steps) {
  for (Index g = 0; g < count(); ++g) {
    const double primal_before = primal_slack(g);
    const double dual_before = dual_slack(g);
    t[g] += steps.primal * dt[g];
    h[g] += steps.dual * dh[g];
    for (Index i = g; i < z.size(); i += count()) {
      z[i] += steps.primal * dz[i];
      p[i] += steps.dual * dp[i];
    }
    is_tight_[g] = primal_slack(g) * dual_before < dual_slack(g) * primal_before;
  }
}

}  // namespace l1magic
