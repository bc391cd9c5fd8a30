#include "problem/misfit.hpp"

#include "linalg/vectors.hpp"

namespace l1magic {
namespace {

// Calls visit(g, length) for each group of `values`.
template <class Visit>
void for_each_length(const Misfit& misfit, In values, const Visit& visit) {
  const Index groups = values.size() / misfit.group_size;
  for (Index g = 0; g < groups; ++g) {
    visit(g, group_norm(values.data(), groups, misfit.group_size, g));
  }
}

// The level at which r splits: up to level * cap of each group goes to s or q, the rest to e.
double split_level(const Misfit& misfit, In r) {
  if (misfit.radius == 0) return misfit.softness;
  // Newton's method on sum min(|r|, level cap)^2 = radius^2, which is concave in level^2.
  for (double level = 0;;) {
    double inside = 0;
    double slope = 0;
    for_each_length(misfit, r, [&](Index g, double length) {
      if (misfit.caps[g] == 0) return;
      const bool clipped = length > level * misfit.caps[g];
      (clipped ? slope : inside) += square(clipped ? misfit.caps[g] : length);
    });
    if (slope == 0) return level;
    const double next = std::sqrt(std::max(square(misfit.radius) - inside, 0.0) / slope);
    if (!(next > level)) return level;
    level = next;
  }
}

MisfitValue evaluate_capped(const Misfit& misfit, In r) {
  const double level = split_level(misfit, r);
  MisfitValue total;
  for_each_length(misfit, r, [&](Index g, double length) {
    const double cap = misfit.caps[g];
    if (cap == kInfinity && misfit.softness == 0) {
      total.excess += square(length);
      return;
    }
    const double dense = std::min(length, level * cap);
    if (length > dense) total.value += cap * (length - dense);
    if (misfit.softness > 0) total.value += square(dense) / (2 * misfit.softness);
  });
  total.excess = std::sqrt(total.excess);
  return total;
}

void shorten_groups(const Misfit& misfit, double amount, Out y) {
  resize_groups(y, misfit.group_size,
                [&](Index /*group*/, double length) { return std::max(length - amount, 0.0); });
}

// The threshold that leaves lengths summing to one (Michelot 1986).
double simplex_threshold(const Misfit& misfit, In y) {
  for (double threshold = 0;;) {
    double sum = 0;
    double count = 0;
    for_each_length(misfit, y, [&](Index /*group*/, double length) {
      if (length <= threshold) return;
      sum += length;
      ++count;
    });
    const double next = count > 0 ? (sum - 1) / count : 0;
    if (!(next > threshold)) return threshold;
    threshold = next;
  }
}

// The prox with caps and a radius is clip(t y), where |clip(t y)| (1 / t - 1) = pull.
double capped_shrinkage(const Misfit& misfit, double pull, In y) {
  const auto surplus = [&](double t) {
    double sum = 0;
    for_each_length(misfit, y, [&](Index g, double length) {
      if (misfit.caps[g] > 0) sum += square(t > 0 ? std::min(length, misfit.caps[g] / t) : length);
    });
    return std::sqrt(sum) * (1 - t) - pull;
  };
  // False position, halving the stale end's value (the Illinois rule).
  double stale = 0;
  double stale_value = surplus(0);
  if (stale_value <= 0) return 0;
  double t = 1;
  double value = -pull;
  for (int iteration = 0; iteration < 60 && std::abs(value) > 1e-14 * pull; ++iteration) {
    const double next = t - value * (t - stale) / (value - stale_value);
    if (next == t) break;
    const double next_value = surplus(next);
    if (next_value * value < 0) {
      stale = t;
      stale_value = value;
    } else {
      stale_value /= 2;
    }
    t = next;
    value = next_value;
  }
  return t;
}

}  // namespace

double residual_size(const Misfit& misfit, In r) {
  if (misfit.kind == Misfit::Kind::kResidual) return norm(r);
  double longest = 0;
  for_each_length(misfit, r, [&](Index /*group*/, double length) {
    if (!(length <= longest) && !std::isnan(longest)) longest = length;
  });
  return longest;
}

double multiplier_size(const Misfit& misfit, In y) {
  if (misfit.kind == Misfit::Kind::kResidual) return norm(y);
  double sum = 0;
  for_each_length(misfit, y, [&](Index /*group*/, double length) { sum += length; });
  return sum;
}

MisfitValue evaluate(const Misfit& misfit, In r) {
  if (misfit.has_caps()) return evaluate_capped(misfit, r);
  const double size = residual_size(misfit, r);
  if (misfit.is_constraint()) return {0, std::max(size - misfit.radius, 0.0)};
  return {misfit.kind == Misfit::Kind::kPeak ? size : square(size) / (2 * misfit.softness), 0};
}

Vector sparse_part(const Misfit& misfit, In r) {
  const double level = split_level(misfit, r);
  Vector part = r;
  resize_groups(part, misfit.group_size, [&](Index g, double length) {
    return misfit.caps[g] == kInfinity ? 0 : std::max(length - level * misfit.caps[g], 0.0);
  });
  return part;
}

double largest_dual_scale(const Misfit& misfit, In y) {
  if (misfit.kind == Misfit::Kind::kPeak) return 1 / multiplier_size(misfit, y);
  double scale = kInfinity;
  if (!misfit.has_caps()) return scale;
  for_each_length(misfit, y, [&](Index g, double length) {
    if (length * scale > misfit.caps[g]) scale = misfit.caps[g] / length;
  });
  return scale;
}

void conjugate_prox(const Misfit& misfit, double step, Out y) {
  const double pull = step * misfit.radius;
  if (misfit.kind == Misfit::Kind::kCorrelation) return shorten_groups(misfit, pull, y);
  if (misfit.kind == Misfit::Kind::kPeak) {
    return shorten_groups(misfit, simplex_threshold(misfit, y), y);
  }
  if (misfit.softness > 0) y /= 1 + step * misfit.softness;
  if (pull > 0) {
    y *= misfit.has_caps() ? capped_shrinkage(misfit, pull, y) : std::max(1 - pull / norm(y), 0.0);
  }
  if (!misfit.has_caps()) return;
  resize_groups(y, misfit.group_size,
                [&](Index g, double length) { return std::min(length, misfit.caps[g]); });
}

Vector subgradient(const Misfit& misfit, In r) {
  constexpr double kLongStep = 1e10;
  Vector y = kLongStep * r;
  conjugate_prox(misfit, kLongStep, y);
  return y;
}

}  // namespace l1magic
