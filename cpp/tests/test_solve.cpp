// Whole solves, through the public headers alone.
#include <array>
#include <thread>

#include "known_answers.hpp"

namespace l1magic::test {
namespace {

constexpr std::array kMethods{Method::kAuto, Method::kClassic, Method::kInterior,
                              Method::kSplitting, Method::kActiveSet};

Options by(Method method) {
  Options options;
  options.method = method;
  return options;
}

void expect_answer(const Solution& solution, const KnownAnswer& known) {
  EXPECT_EQ(solution.status, Status::kOptimal);
  EXPECT_NEAR(solution.objective, known.objective, 3e-6 * known.objective);
  EXPECT_LE(solution.lower_bound, known.objective * (1 + 1e-12));
  EXPECT_LE(solution.gap, 1e-6);
  EXPECT_LE(solution.violation, 1e-6);
  // A gap of 1e-6 holds a smooth objective's minimiser only to the root of that.
  EXPECT_TRUE(near(solution.x, known.x, 2e-3));
}

class WholeSolve : public testing::TestWithParam<std::string> {};

INSTANTIATE_TEST_SUITE_P(Of, WholeSolve, testing::ValuesIn(known_answer_names()),
                         [](const auto& test) { return test.param; });

TEST_P(WholeSolve, EveryMethodFindsTheKnownAnswerOrRefuses) {
  const KnownAnswer known = known_answer(GetParam());
  for (const Storage storage :
       {Storage::kColumnMajor, Storage::kRowMajor, Storage::kSparse, Storage::kMatrixFree}) {
    for (const Method method : kMethods) {
      SCOPED_TRACE(name_of(method) + ", " + name_of(storage));
      if ((method == Method::kActiveSet && known.problem.penalty.transform) ||
          (method == Method::kClassic && known.problem.lower.size() > 0)) {
        EXPECT_THROW(solve(known.with(storage), by(method)), std::invalid_argument);
      } else {
        expect_answer(solve(known.with(storage), by(method)), known);
      }
    }
  }
}

TEST_P(WholeSolve, RestartFromTheAnswerNeedsNoIteration) {
  const KnownAnswer known = known_answer(GetParam());
  Options options;
  options.tolerance = 1e-7;
  options.start = solve(known.with(), options);
  options.tolerance = 1e-6;
  const Solution again = solve(known.with(), options);
  expect_answer(again, known);
  EXPECT_EQ(again.iterations, 0);
}

TEST(Solve, DualProvesTheBound) {
  const KnownAnswer known = known_answer("l1qc");
  for (const Method method : kMethods) {
    const Solution solution = solve(known.with(), by(method));
    const Vector& y = solution.dual;
    EXPECT_LE(times(known.a.transpose(), y).cwiseAbs().maxCoeff(), 1 + 1e-12) << name_of(method);
    EXPECT_NEAR(known.problem.b.dot(y) - known.problem.misfit.radius * y.norm(),
                solution.lower_bound, 1e-10);
  }
}

TEST(Solve, SparseAnswersHaveExactZeros) {
  for (const char* name : {"l1eq", "l1qc", "lasso"}) {
    EXPECT_EQ((solve(known_answer(name).with()).x.array() != 0).count(), 3) << name;
  }
}

TEST(Solve, MatchingPursuitRecoversASparseVector) {
  const Matrix a = noise(30, 50, 1);
  const Vector x = 2 * Vector::Unit(50, 7) - Vector::Unit(50, 31) + Vector::Unit(50, 40) / 2;
  for (const Storage storage : {Storage::kRowMajor, Storage::kSparse, Storage::kMatrixFree}) {
    const Solution solution = matching_pursuit(stored(a, storage), times(a, x), {3, 0, 1});
    EXPECT_EQ(solution.status, Status::kOptimal);
    EXPECT_TRUE(near(solution.x, x, 1e-12)) << name_of(storage);
  }
}

TEST(Solve, ThreadsShareOneMatrix) {
  const KnownAnswer known = known_answer("l1qc");
  for (const Storage storage : {Storage::kColumnMajor, Storage::kSparse}) {
    const Problem shared = known.with(storage);
    std::vector<std::thread> threads;
    threads.reserve(kMethods.size());
    for (const Method method : kMethods) {
      threads.emplace_back([&, method] {
        const Solution solution = solve(shared, by(method));
        expect_answer(solution, known);
        EXPECT_TRUE(near(solution.x, solve(known.with(storage), by(method)).x, 0));
        // The FFT behind total variation's bound is shared too.
        const KnownAnswer image = known_answer("tvqc");
        expect_answer(solve(image.with(), by(Method::kSplitting)), image);
      });
    }
    for (std::thread& thread : threads) thread.join();
  }
}

struct Breakdown : std::exception {};

class FailingOperator final : public MatrixFree {
 public:
  FailingOperator(const Matrix& a, Index products) : MatrixFree(a), left_(products) {}

  void forward(In x, Out y) const override {
    if (left_-- == 0) throw Breakdown();
    MatrixFree::forward(x, y);
  }
  void adjoint(In y, Out x) const override {
    if (left_-- == 0) throw Breakdown();
    MatrixFree::adjoint(y, x);
  }
  Index left() const { return left_; }

 private:
  mutable Index left_;
};

TEST(Solve, AnOperatorsExceptionPassesThrough) {
  const KnownAnswer known = known_answer("l1qc");
  Problem problem = known.problem;
  for (const Method method : kMethods) {
    SCOPED_TRACE(name_of(method));
    const auto counter = std::make_shared<FailingOperator>(known.a, -1);
    problem.a = counter;
    expect_answer(solve(problem, by(method)), known);
    const Index products = -1 - counter->left();
    for (const Index failure : {Index{0}, products / 3, 2 * products / 3, products - 1}) {
      problem.a = std::make_shared<FailingOperator>(known.a, failure);
      EXPECT_THROW(solve(problem, by(method)), Breakdown) << failure;
    }
  }
}

TEST(Solve, LimitsStopItWithATrueBound) {
  const KnownAnswer known = known_answer("l1qc");
  for (const Method method : {Method::kClassic, Method::kInterior, Method::kSplitting}) {
    SCOPED_TRACE(name_of(method));
    const auto expect_stop = [&](const Options& options, Status status, Index iterations) {
      const Solution solution = solve(known.with(), options);
      EXPECT_EQ(solution.status, status);
      EXPECT_LE(solution.iterations, iterations);
      EXPECT_LE(solution.lower_bound, known.objective);
    };
    Options options = by(method);
    options.callback = [](const Progress& now, const Vector& /*x*/) { return now.iteration == 3; };
    expect_stop(options, Status::kStopped, 3);
    options.max_iterations = 2;
    expect_stop(options, Status::kMaxIterations, 2);
    options.time_limit = 0;
    expect_stop(options, Status::kTimeLimit, 1);
  }
}

TEST(Solve, InfeasibleProblemsThrowTheLeastResidual) {
  // Rows 0 and 1 ask for x0 + x1 to be both 1 and 3, which leaves a residual of sqrt(2).
  Matrix a(3, 4);
  a << 1, 1, 0, 0, 1, 1, 0, 0, 0, 1, 1, 1;
  Vector b(3);
  b << 1, 3, 1;
  for (const Method method : kMethods) {
    for (const double radius : {0.0, 1.0}) {
      SCOPED_TRACE(testing::Message() << name_of(method) << ", radius " << radius);
      try {
        solve({stored(a), b, Penalty::l1(4), Misfit::ball(radius)}, by(method));
        ADD_FAILURE() << "nothing was thrown";
      } catch (const Infeasible& proof) {
        EXPECT_NEAR(proof.least_residual, std::sqrt(2.0), 1e-5);
      }
    }
  }
  const Problem boxed{identity_operator(3), b, Penalty::l1(3), Misfit::equality(), Vector::Zero(3),
                      Vector::Ones(3)};
  EXPECT_THROW(solve(boxed), Infeasible);
}

TEST(Solve, RefusesMalformedProblems) {
  const std::vector<void (*)(Problem&, Options&)> faults{
      [](Problem& problem, Options&) { problem.a = nullptr; },
      [](Problem& problem, Options&) { problem.b.resize(0); },
      [](Problem& problem, Options&) { problem.b[0] = std::nan(""); },
      [](Problem& problem, Options&) { problem.penalty = Penalty::l1(7); },
      [](Problem& problem, Options&) { problem.penalty.weights[0] = -1; },
      [](Problem& problem, Options&) { problem.penalty = Penalty::total_variation({2, 2}); },
      [](Problem& problem, Options&) { problem.misfit.radius = -1; },
      [](Problem& problem, Options&) { problem.misfit.softness = 1; },
      [](Problem& problem, Options&) { problem.lower = Vector::Zero(30); },
      [](Problem&, Options& options) { options.tolerance = 0; },
      [](Problem&, Options& options) { options.start.x = Vector::Zero(2); },
  };
  for (std::size_t fault = 0; fault < faults.size(); ++fault) {
    Problem problem = known_answer("l1qc").with();
    Options options;
    faults[fault](problem, options);
    EXPECT_THROW(solve(problem, options), std::invalid_argument) << fault;
  }
}

// Each plateau moves towards the other by the weight over its length.
TEST(Solve, DenoisesAStepExactly) {
  const Vector b = (Vector(5) << 0, 0, 0, 4, 4).finished();
  const Solution solution =
      solve({identity_operator(5), b, Penalty::total_variation({5}, 0.6), Misfit::squares()}, {});
  EXPECT_EQ(solution.iterations, 1);
  EXPECT_TRUE(near(solution.x, (Vector(5) << 0.2, 0.2, 0.2, 3.7, 3.7).finished(), 1e-14));
}

}  // namespace
}  // namespace l1magic::test
