#include "active_set/working_set.hpp"

#include <utility>

namespace l1magic {

WorkingSet::WorkingSet(const Model& model, const Columns& columns)
    : direct_(*model.direct), source_(columns), held_(columns, model.b()) {}

double WorkingSet::penalty() const {
  double sum = ridge() * x_.squaredNorm() / 2;
  for (const Block& block : blocks_) sum += block.weight * part(x_, block).norm();
  return sum;
}

SeparablePtr WorkingSet::restricted(double factor) const {
  const Index count = length(blocks_);
  Separable::Parts parts{Grouping(count), Vector(count), lower_, upper_, factor * ridge()};
  for (Index k = 0; k < count; ++k) parts.weights[k] = factor * blocks_[k].weight;
  if (count < x_.size()) {
    Indices labels;
    for (Index k = 0; k < count; ++k) labels.insert(labels.end(), part(x_, blocks_[k]).size(), k);
    parts.groups = Grouping::labelled(labels);
  }
  return make_separable(std::move(parts));
}

void WorkingSet::add(const Indices& groups, const Vector& whole) {
  const Index first_block = length(blocks_);
  const Index first_entry = x_.size();
  Indices columns;
  for (const Index g : groups) {
    const Index first = held_.size() + length(columns);
    source_.for_each(direct_.groups(), g, [&](Index j) {
      columns.push_back(j);
      for (Index side = 0; side < held_.sides(); ++side) {
        entries_.push_back(side * source_.cols() + j);
      }
    });
    const double weight = direct_.weights()[g];
    blocks_.push_back(
        {g, first, held_.size() + length(columns) - first, weight, 0, weight, false, 0});
  }
  held_.add(columns);

  const auto extend = [&](Vector& held, const Vector& values) {
    held.conservativeResize(length(entries_));
    for (Index i = first_entry; i < held.size(); ++i) held[i] = values[entries_[i]];
  };
  extend(x_, whole);
  extend(marked_, whole);
  if (direct_.has_bounds()) {
    extend(lower_, direct_.lower());
    extend(upper_, direct_.upper());
  }
  for (Index k = first_block; k < length(blocks_); ++k) {
    Block& block = blocks_[k];
    // Any step suits an empty column, and a long one takes it straight to zero.
    const double curvature = held_.curvature(block.first, block.width);
    block.step = 1 / (curvature > 0 ? curvature : square(kEpsilon));
    if (block.weight == 0) block.gauge = direct_.typical_weight() / std::sqrt(block.step);
  }
  aim_.resize(x_.size());
  fall_.resize(x_.size());
}

Indices WorkingSet::keep(const Indices& blocks) {
  Indices slots;
  for (Index k = 0; k < length(blocks); ++k) {
    Block block = blocks_[blocks[k]];
    const Index first = length(slots);
    for (Index c = 0; c < block.width; ++c) slots.push_back(block.first + c);
    block.first = first;
    blocks_[k] = block;
  }
  blocks_.resize(blocks.size());
  held_.keep(slots);
  const Index sides = held_.sides();
  const auto compact = [&](auto& values) {
    for (Index k = 0; k < length(slots); ++k) {
      for (Index s = 0; s < sides; ++s) values[k * sides + s] = values[slots[k] * sides + s];
    }
  };
  compact(entries_);
  entries_.resize(length(slots) * sides);
  for (Vector* values : {&x_, &marked_, &lower_, &upper_}) {
    if (values->size() == 0) continue;
    compact(*values);
    values->conservativeResize(length(entries_));
  }
  return slots;
}

void WorkingSet::note_slope(Block& scalar, double correlation, double value) const {
  const bool is_barred = (correlation > 0 ? upper(scalar.first) : lower(scalar.first)) == 0;
  scalar.slope = is_barred ? 0 : std::abs(correlation);
  scalar.is_idle = value == 0;
}

// A scalar is shrunk and then clipped. Each of these two returns the square of its move.
double WorkingSet::step_scalar(Block& block, const Sweep& how) {
  const double step = how.relaxation * block.step;
  const Index i = block.first;
  double correlation = 0;
  held_.correlate(i, 1, &correlation);
  const double aim = x_[i] + step * correlation;
  const double threshold = how.level * block.weight * step;
  double value = aim - std::clamp(aim, -threshold, threshold);
  if (ridge() > 0) value /= 1 + how.level * ridge() * step;
  if (lower_.size() > 0) value = std::clamp(value, lower_[i], upper_[i]);
  note_slope(block, correlation, value);
  const double fall = x_[i] - value;
  if (square(fall) <= square(how.noise) * step && (value != 0 || fall == 0)) return 0;
  held_.move(i, 1, &fall);
  x_[i] = value;
  return square(fall);
}

// A group is clipped to its signs and then shrunk.
double WorkingSet::step_group(Block& block, const Sweep& how) {
  const double step = how.relaxation * block.step;
  auto x = part(x_, block);
  auto aim = aim_.head(x.size());
  auto fall = fall_.head(x.size());
  held_.correlate(block.first, block.width, aim.data());
  aim = x + step * aim;
  if (lower_.size() > 0) aim = aim.cwiseMax(part(lower_, block)).cwiseMin(part(upper_, block));
  const double size = aim.norm();
  const double kept = size - how.level * block.weight * step;
  block.slope = size / step;
  aim *= kept > 0 ? kept / (size * (1 + how.level * ridge() * step)) : 0;
  block.is_idle = !(kept > 0);
  fall = x - aim;
  const double moved = fall.squaredNorm();
  if (moved <= square(how.noise) * step && (kept > 0 || moved == 0)) return 0;
  held_.move(block.first, block.width, fall.data());
  x = aim;
  return moved;
}

double WorkingSet::sweep(const Sweep& how) {
  double largest = 0;
  const bool one_side = held_.sides() == 1;
  for (Block& block : blocks_) {
    if (how.skips_zeros && block.is_idle) continue;
    const double moved =
        one_side && block.width == 1 ? step_scalar(block, how) : step_group(block, how);
    const double unit = square(block.step * block.gauge);
    if (moved > largest * unit) largest = moved / unit;
  }
  return std::sqrt(largest) / how.relaxation;
}

bool WorkingSet::try_point(double level, double noise, In target, const Vector* state) {
  saved_x_ = x_;
  saved_state_ = held_.state();
  if (state != nullptr) held_.state() = *state;
  const double* from = state != nullptr ? target.data() : saved_x_.data();
  x_ = target;
  if (lower_.size() > 0) x_ = x_.cwiseMax(lower_).cwiseMin(upper_);
  double rise = ridge() > 0 ? ridge() * (x_ - saved_x_).dot(x_ + saved_x_) / 2 : 0;
  const Index sides = held_.sides();
  for (const Block& block : blocks_) {
    const Index begin = block.first * sides;
    const Index end = begin + block.width * sides;
    const bool is_scalar = end - begin == 1;
    const auto product = [&](const Vector& u, const Vector& v) {
      return is_scalar ? u[begin] * v[begin] : part(u, block).dot(part(v, block));
    };
    const double before = std::sqrt(product(saved_x_, saved_x_));
    const bool vanishes = block.weight > 0 && (before == 0 || product(x_, saved_x_) <= 0);
    if (vanishes) std::fill(x_.data() + begin, x_.data() + end, 0.0);
    const bool moves = !std::equal(from + begin, from + end, x_.data() + begin);
    for (Index i = begin; moves && i < end; ++i) fall_[i] = from[i] - x_[i];
    if (moves) held_.move(block.first, block.width, &fall_[begin]);
    rise += block.weight * ((vanishes ? 0 : std::sqrt(product(x_, x_))) - before);
  }
  return keep_if_lower(level * rise, noise);
}

bool WorkingSet::jump(double level, double noise, In target, In residual, In correlations) {
  saved_x_ = std::exchange(x_, target);
  saved_state_ = held_.state();
  held_.restart(residual);
  double rise = ridge() * (x_ - saved_x_).dot(x_ + saved_x_) / 2;
  for (Index i = 0; i < x_.size(); ++i) {
    rise += blocks_[i].weight * (std::abs(x_[i]) - std::abs(saved_x_[i]));
  }
  if (!keep_if_lower(level * rise, noise)) return false;
  for (Index i = 0; i < x_.size(); ++i) note_slope(blocks_[i], correlations[i], x_[i]);
  return true;
}

// Goes back to the saved point otherwise.
bool WorkingSet::keep_if_lower(double penalty_rise, double noise) {
  if (penalty_rise + held_.rise(saved_x_, saved_state_, x_) <= noise) return true;
  x_.swap(saved_x_);
  held_.state().swap(saved_state_);
  return false;
}

void WorkingSet::extrapolate(double level, double share) {
  aim_ = x_ + share * (x_ - marked_);
  marked_ = x_;
  if (share != 0) try_point(level, 0, aim_);
}

}  // namespace l1magic
