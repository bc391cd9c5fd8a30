// Newton directions against finite differences of functions written straight from the programs.
#include <array>
#include <functional>

#include "newton/saddle_state.hpp"
#include "support.hpp"

namespace l1magic::test {
namespace {

constexpr double kTau = 3;

using Field = std::function<Vector(const Vector&)>;

Vector joined(std::initializer_list<Vector> parts) {
  std::vector<double> entries;
  for (const Vector& part : parts) entries.insert(entries.end(), part.begin(), part.end());
  return Eigen::Map<const Vector>(entries.data(), length(entries));
}

Vector central_gradient(const std::function<double(const Vector&)>& f, const Vector& at) {
  constexpr double kStep = 1e-4;
  Vector gradient(at.size());
  for (Index i = 0; i < at.size(); ++i) {
    const Vector step = kStep * Vector::Unit(at.size(), i);
    gradient[i] = (f(at + step) - f(at - step)) / (2 * kStep);
  }
  return gradient;
}

// Newton's equations for field = 0 are  Jacobian direction = -field.
void expect_newton_direction(const Field& field, const Vector& at, const Vector& direction) {
  const double step = 3e-4 / direction.cwiseAbs().maxCoeff();
  const Vector change = (field(at + step * direction) - field(at - step * direction)) / (2 * step);
  ASSERT_GT(field(at).norm(), 0.1);
  EXPECT_TRUE(near(change, -field(at), 1e-5));
}

// A program in epigraph form. Its unknowns w are x, a height for each group of L x, and those
// heights of the residual's groups that are free.
class Epigraph {
 public:
  explicit Epigraph(const std::string& name) {
    const auto has = [&](const char* word) { return name.find(word) != std::string::npos; };
    const bool tall = has("decode") || has("chebyshev");
    const Index pairs = has("complex") ? 2 : 1;
    a = noise(tall ? 10 : 4, 6, 1) / 2;
    x = noise(6, 2);
    problem.b = times(a, x) + 0.3 * noise(a.rows(), 3);
    k_ = has("dantzig") ? times(a.transpose(), a) : a;
    target_ = has("dantzig") ? Vector(times(a.transpose(), problem.b)) : problem.b;

    l_ = has("tv") ? difference_matrix({2, 3}) : Matrix::Identity(tall ? 0 : 6, 6);
    Penalty& penalty = problem.penalty;
    penalty = has("tv") ? Penalty::total_variation({2, 3}) : Penalty{nullptr, pairs, {}};
    penalty.weights = uniform(l_.rows() / penalty.group_size, 0.5, 2, 4);

    Misfit& misfit = problem.misfit;
    const Vector lengths = group_lengths(residual(x), pairs);
    if (has("qc")) misfit = Misfit::ball(lengths.norm() + 0.5);
    if (has("dantzig")) misfit = Misfit::dantzig(lengths.maxCoeff() + 0.5);
    if (has("lasso") || has("tvls")) misfit = Misfit::squares();
    if (has("decode") || has("robust")) misfit.caps = uniform(lengths.size(), 0.5, 2, 5);
    if (has("chebyshev")) misfit = Misfit::peak();
    misfit.group_size = pairs;

    heights_ = group_lengths(times(l_, x), penalty.group_size) +
               uniform(penalty.weights.size(), 0.5, 1.5, 6);
    if (misfit.has_caps()) free_heights_ = lengths + uniform(lengths.size(), 0.5, 1.5, 7);
    if (has("chebyshev")) free_heights_ = Vector::Constant(1, lengths.maxCoeff() + 0.5);
  }

  Vector point() const { return joined({x, heights_, free_heights_}); }
  Index equalities() const { return problem.misfit.is_equality() ? k_.rows() : 0; }
  Vector equality_residual(const Vector& w) const { return residual(w).head(equalities()); }

  double cost(const Vector& w) const {
    double sum = problem.penalty.weights.dot(w.segment(x.size(), heights_.size()));
    if (problem.misfit.has_caps()) sum += problem.misfit.caps.dot(w.tail(free_heights_.size()));
    if (problem.misfit.kind == Misfit::Kind::kPeak) sum += w[w.size() - 1];
    return problem.misfit.softness > 0 ? sum + residual(w).squaredNorm() / 2 : sum;
  }

  // The constraints |group of z| <= t of the penalty, and then of the misfit.
  struct Family {
    Vector t, z;
  };

  std::array<Family, 2> families(const Vector& w) const {
    const Misfit& misfit = problem.misfit;
    const Index groups = k_.rows() / misfit.group_size;
    Family fit{{}, residual(w)};
    if (misfit.has_caps()) {
      fit.t = w.tail(groups);
    } else if (misfit.kind == Misfit::Kind::kPeak) {
      fit.t = Vector::Constant(groups, w[w.size() - 1]);
    } else if (misfit.radius > 0) {
      fit.t = Vector::Constant(misfit.is_euclidean() ? 1 : groups, misfit.radius);
    }
    return {Family{w.segment(x.size(), heights_.size()), times(l_, w.head(x.size()))}, fit};
  }

  double barrier(const Vector& w) const {
    double sum = 0;
    for (const auto& [t, z] : families(w)) {
      if (t.size() == 0) continue;
      const Vector lengths = group_lengths(z, z.size() / t.size());
      for (Index g = 0; g < t.size(); ++g) sum -= std::log(square(t[g]) - square(lengths[g]));
    }
    return sum;
  }

  // For a linear program: t - z and t + z, family by family.
  Vector slacks(const Vector& w) const {
    Vector all;
    for (const auto& [t, z] : families(w)) {
      if (t.size() > 0) all = joined({all, t - z, t + z});
    }
    return all;
  }

  void place(SaddleState& state) const {
    const auto [penalty, fit] = families(point());
    state.x = x;
    state.y = noise(k_.rows(), 8);
    const auto set = [](std::optional<Cones>& cones, const Family& family) {
      if (!cones) return;
      cones->t = family.t;
      cones->z = family.z;
    };
    set(state.penalty, penalty);
    set(state.rows, fit);
    set(state.ball, fit);
  }

  Vector direction_of(const SaddleState& state) const {
    return joined({state.dx, state.penalty ? state.penalty->dt : Vector(),
                   state.rows ? Vector(state.rows->dt.head(free_heights_.size())) : Vector()});
  }

  Matrix a;
  Vector x;
  Problem problem;

 private:
  Vector residual(const Vector& w) const { return times(k_, w.head(x.size())) - target_; }

  Matrix k_, l_;
  Vector target_, heights_, free_heights_;
};

// Runs check(program, state) at the program's point, with direct and with Krylov solves.
void for_each_solver(const std::string& name,
                     const std::function<void(const Epigraph&, SaddleState&)>& check) {
  Epigraph program(name);
  for (const bool krylov : {false, true}) {
    SCOPED_TRACE(krylov ? "Krylov" : "direct");
    program.problem.a = stored(program.a, krylov ? Storage::kMatrixFree : Storage::kColumnMajor);
    const Model model(program.problem);
    SaddleState state(model, {krylov, KrylovOptions{1e-12, 500}});
    program.place(state);
    check(program, state);
  }
}

void take_direction(SaddleState& state) {
  state.evaluate();
  ASSERT_TRUE(state.factor());
  ASSERT_TRUE(state.find_direction(2 / kTau, false, Accuracy{1e-11, 1e-11}).usable);
}

class BarrierNewton : public testing::TestWithParam<std::string> {};

INSTANTIATE_TEST_SUITE_P(Of, BarrierNewton,
                         testing::Values("l1eq", "l1qc", "l1dantzig", "l1decode", "tveq", "tvqc",
                                         "tvdantzig", "lasso", "chebyshev", "tvls", "l1robust",
                                         "tvrobust", "complex_l1eq", "complex_l1qc",
                                         "complex_l1dantzig", "complex_l1decode",
                                         "complex_chebyshev"),
                         [](const auto& test) { return test.param; });

// The field is the gradient of  cost + barrier / tau + nu'(A x - b)  in (w, nu).
TEST_P(BarrierNewton, SolvesTheFiniteDifferenceEquations) {
  for_each_solver(GetParam(), [](const Epigraph& program, SaddleState& state) {
    state.for_each_cones([](Cones& cones) { cones.centre_dual(2 / kTau); });
    take_direction(state);
    const Index size = program.point().size();
    const Index equalities = program.equalities();
    const auto lagrangian = [&](const Vector& unknowns) {
      const Vector w = unknowns.head(size);
      return program.cost(w) + program.barrier(w) / kTau +
             unknowns.tail(equalities).dot(program.equality_residual(w));
    };
    expect_newton_direction([&](const Vector& at) { return central_gradient(lagrangian, at); },
                            joined({program.point(), state.y.head(equalities)}),
                            joined({program.direction_of(state), state.dy.head(equalities)}));
  });
}

// What the line search knows of the barrier.
TEST_P(BarrierNewton, KnowsTheBarrierAlongItsDirection) {
  for_each_solver(GetParam(), [](const Epigraph& program, SaddleState& state) {
    state.for_each_cones([](Cones& cones) { cones.centre_dual(2 / kTau); });
    take_direction(state);
    const auto along = [&](double step) {
      return program.barrier(program.point() + step * program.direction_of(state));
    };
    const double largest = state.largest_steps().primal;
    const double edge = std::min(largest, 100.0);  // a direction may never leave the cones
    double slope = 0;
    double change = 0;
    state.for_each_cones([&](Cones& cones) {
      slope += cones.barrier_slope();
      change += cones.barrier_change(edge / 2);
    });
    EXPECT_NEAR(slope, (along(1e-6) - along(-1e-6)) / 2e-6, 1e-6);
    EXPECT_NEAR(change, along(edge / 2) - along(0), 1e-8);
    EXPECT_TRUE(std::isfinite(along(0.9999 * edge)));
    EXPECT_EQ(std::isnan(along(1.0001 * edge)), edge == largest);
  });
}

class PrimalDualNewton : public testing::TestWithParam<std::string> {};

INSTANTIATE_TEST_SUITE_P(Of, PrimalDualNewton,
                         testing::Values("l1eq", "l1dantzig", "l1decode", "chebyshev", "l1robust"),
                         [](const auto& test) { return test.param; });

// The field is the dual, central and primal residuals of Candes and Romberg's section 2.1,
// in (w, lambda, nu), at a point off the central path.
TEST_P(PrimalDualNewton, SolvesTheFiniteDifferenceEquations) {
  for_each_solver(GetParam(), [](const Epigraph& program, SaddleState& state) {
    state.for_each_cones([](Cones& cones) {
      cones.h = uniform(cones.count(), 1, 2, 9);
      cones.p = uniform(cones.count(), -0.8, 0.8, 10);
    });
    take_direction(state);
    Vector lambda;
    Vector d_lambda;
    state.for_each_cones([&](Cones& cones) {
      lambda = joined({lambda, (cones.h + cones.p) / 2, (cones.h - cones.p) / 2});
      d_lambda = joined({d_lambda, (cones.dh + cones.dp) / 2, (cones.dh - cones.dp) / 2});
    });
    const Index size = program.point().size();
    const Index equalities = program.equalities();
    const auto residuals = [&](const Vector& unknowns) {
      const Vector w = unknowns.head(size);
      const Vector multipliers = unknowns.segment(size, lambda.size());
      const auto lagrangian = [&](const Vector& at) {
        return program.cost(at) - multipliers.dot(program.slacks(at)) +
               unknowns.tail(equalities).dot(program.equality_residual(at));
      };
      const Vector centrality = multipliers.cwiseProduct(program.slacks(w)).array() - 1 / kTau;
      return joined({central_gradient(lagrangian, w), centrality, program.equality_residual(w)});
    };
    expect_newton_direction(
        residuals, joined({program.point(), lambda, state.y.head(equalities)}),
        joined({program.direction_of(state), d_lambda, state.dy.head(equalities)}));
  });
}

}  // namespace
}  // namespace l1magic::test
