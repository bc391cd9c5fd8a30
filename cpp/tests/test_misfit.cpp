// y is the prox of step M* at v exactly when r = (v - y) / step has  M(r) + M*(y) = r'y.
// Any other pair exceeds r'y, so the equality proves the prox and the value of M at once.
#include "problem/misfit.hpp"
#include "support.hpp"

namespace l1magic::test {
namespace {

constexpr Index kMisfitGroups = 9;
constexpr double kRounding = 1e-11;

std::vector<Misfit> every_misfit(Index group_size) {
  const Vector caps = uniform(kMisfitGroups, 0.3, 2, 1);
  Vector ignoring = caps;
  ignoring[2] = 0;
  Vector pinning = ignoring;
  pinning[5] = kInfinity;
  std::vector<Misfit> misfits{Misfit::equality(), Misfit::ball(0.7), Misfit::squares(),
                              Misfit::dantzig(0.7), Misfit::peak()};
  for (const Vector& limits : {caps, ignoring, pinning}) {
    misfits.push_back({Misfit::Kind::kResidual, 1, limits, 0, 0});
    misfits.push_back({Misfit::Kind::kResidual, 1, limits, 0, 0.4});
    if (limits.allFinite()) misfits.push_back({Misfit::Kind::kResidual, 1, limits, 0.7, 0});
  }
  for (Misfit& misfit : misfits) misfit.group_size = group_size;
  return misfits;
}

double conjugate_by_definition(const Misfit& misfit, const Vector& y) {
  const Vector lengths = group_lengths(y, misfit.group_size);
  if (misfit.kind == Misfit::Kind::kCorrelation) return misfit.radius * lengths.sum();
  if (misfit.kind == Misfit::Kind::kPeak) return lengths.sum() <= 1 + kRounding ? 0 : kInfinity;
  if (misfit.has_caps() && (lengths - misfit.caps).maxCoeff() > kRounding) return kInfinity;
  return misfit.radius * y.norm() + misfit.softness * y.squaredNorm() / 2;
}

// With caps this is the cost of the core's split of r, and so no less than M(r).
double misfit_by_definition(const Misfit& misfit, const Vector& r) {
  const double longest = group_lengths(r, misfit.group_size).maxCoeff();
  if (misfit.kind == Misfit::Kind::kPeak) return longest;
  if (misfit.kind == Misfit::Kind::kCorrelation) {
    return longest <= misfit.radius + kRounding ? 0 : kInfinity;
  }
  const Vector outliers = misfit.has_caps() ? sparse_part(misfit, r) : Vector::Zero(r.size());
  const Vector lengths = group_lengths(outliers, misfit.group_size);
  double cost = 0;
  for (Index g = 0; g < lengths.size(); ++g) {
    if (lengths[g] > 0) cost += misfit.caps[g] * lengths[g];
  }
  const double rest = (r - outliers).norm();
  if (misfit.softness > 0) return cost + square(rest) / (2 * misfit.softness);
  return rest <= misfit.radius + kRounding ? cost : kInfinity;
}

TEST(MisfitProx, MeetsFenchelsEquality) {
  for (const Index group_size : {1, 2}) {
    int number = 0;
    for (const Misfit& misfit : every_misfit(group_size)) {
      ++number;
      for (const double size : {0.0, 0.02, 1.0, 20.0}) {
        for (const double step : {0.1, 3.0}) {
          SCOPED_TRACE(testing::Message() << "misfit " << number << ", groups of " << group_size
                                          << ", size " << size << ", step " << step);
          const Vector v = size * noise(kMisfitGroups * group_size, number);
          Vector y = v;
          conjugate_prox(misfit, step, y);
          const Vector r = (v - y) / step;
          const double value = misfit_by_definition(misfit, r);
          EXPECT_NEAR(value + conjugate_by_definition(misfit, y), r.dot(y), 1e-9);
          EXPECT_NEAR(evaluate(misfit, r).value, value, 1e-9);
          EXPECT_LE(evaluate(misfit, r).excess, kRounding);
        }
      }
    }
  }
}

TEST(MisfitValues, ConstraintsReportTheirExcess) {
  Vector r(2);
  r << 3, -4;
  EXPECT_DOUBLE_EQ(evaluate(Misfit::equality(), r).excess, 5);
  EXPECT_DOUBLE_EQ(evaluate(Misfit::ball(1), r).excess, 4);
  EXPECT_DOUBLE_EQ(evaluate(Misfit::dantzig(1), r).excess, 3);
  Misfit pinned = Misfit::absolute(2);
  pinned.caps[1] = kInfinity;
  EXPECT_DOUBLE_EQ(evaluate(pinned, r).value, 3);
  EXPECT_DOUBLE_EQ(evaluate(pinned, r).excess, 4);
}

TEST(MisfitValues, LargestDualScaleReachesTheEdgeOfTheDomain) {
  for (const Misfit& misfit : every_misfit(2)) {
    Vector y = noise(2 * kMisfitGroups, 2);
    y[2] = y[2 + kMisfitGroups] = 0;
    const double scale = largest_dual_scale(misfit, y);
    EXPECT_LT(conjugate_by_definition(misfit, std::min(scale, 1e6) * y), kInfinity);
    if (scale == kInfinity) continue;
    EXPECT_EQ(conjugate_by_definition(misfit, 1.001 * scale * y), kInfinity);
  }
}

}  // namespace
}  // namespace l1magic::test
