// Each way of solving the saddle system against the matrix written out.
#include "saddle/plan.hpp"
#include "saddle/system.hpp"
#include "support.hpp"

namespace l1magic::test {
namespace {

// Fills the blocks with eigenvalues in [1, 3] and returns their matrix.
Matrix fill_blocks(Blocks& blocks, int seed) {
  const Index groups = blocks.groups();
  const Index size = groups * blocks.size;
  blocks.radial = uniform(groups, 1, 3, seed);
  if (blocks.size == 1) return blocks.radial.asDiagonal();
  blocks.tangential = uniform(groups, 1, 3, seed + 1);
  blocks.direction = noise(size, seed + 2);
  const Vector lengths = group_lengths(blocks.direction, blocks.size);
  for (Index i = 0; i < size; ++i) blocks.direction[i] /= lengths[i % groups];
  Matrix matrix = Matrix::Zero(size, size);
  for (Index i = 0; i < size; ++i) {
    const Index g = i % groups;
    for (Index j = g; j < size; j += groups) {
      const double along = blocks.direction[i] * blocks.direction[j];
      matrix(i, j) = blocks.radial[g] * along + blocks.tangential[g] * ((i == j ? 1 : 0) - along);
    }
  }
  return matrix;
}

struct SaddleCase {
  Matrix a;
  Storage storage = Storage::kColumnMajor;
  std::string penalty = "l1";
  std::string misfit = "real";
  double sign = 0;

  Indices shape() const { return {2, a.cols() / 2}; }

  Model model() const {
    Problem problem{stored(a, storage), Vector::Zero(a.rows()), Penalty::l1(a.cols()), {}};
    if (penalty == "complex") problem.penalty = {nullptr, 2, Vector::Ones(a.cols() / 2)};
    if (penalty == "tv") problem.penalty = Penalty::total_variation(shape());
    if (misfit == "dantzig") problem.misfit = Misfit::dantzig(1);
    if (misfit == "complex") problem.misfit = {Misfit::Kind::kPeak, 2, {}, 0, 0};
    return Model(problem);
  }

  // Fills `weights` and returns [P K'; K -T].
  Matrix fill(SaddleWeights& weights) const {
    Matrix p = fill_blocks(weights.penalty, 10);
    if (penalty == "tv") {
      const Matrix differences = difference_matrix(shape());
      p = times(differences.transpose(), times(p, differences));
    }
    weights.diagonal = uniform(a.cols(), 0.1, 0.5, 20);
    if (penalty == "complex") weights.diagonal.setConstant(0.3);
    p.diagonal() += weights.diagonal;

    const Matrix k = misfit == "dantzig" ? times(a.transpose(), a) : a;
    Matrix t = Matrix::Zero(k.rows(), k.rows());
    if (misfit != "equality") t = fill_blocks(weights.misfit, 30);
    weights.sign = sign;
    weights.rank_one = 0.9 * noise(k.rows(), 40).normalized();
    t += sign * times(weights.rank_one, weights.rank_one.transpose());

    Matrix whole(p.rows() + t.rows(), p.rows() + t.rows());
    whole.topLeftCorner(p.rows(), p.rows()) = p;
    whole.topRightCorner(p.rows(), t.rows()) = k.transpose();
    whole.bottomLeftCorner(t.rows(), p.rows()) = k;
    whole.bottomRightCorner(t.rows(), t.rows()) = -t;
    return whole;
  }

  std::string name() const {
    return (testing::Message() << a.rows() << "x" << a.cols() << " " << name_of(storage) << ", "
                               << penalty << " penalty, " << misfit << " misfit, sign " << sign)
        .GetString();
  }
};

// Every pairing of penalty and misfit, with A wide and tall.
std::vector<SaddleCase> saddle_cases(Storage storage, std::initializer_list<double> signs) {
  std::vector<SaddleCase> cases;
  for (const Matrix& a : {noise(4, 10, 1), noise(14, 4, 2)}) {
    for (const char* penalty : {"l1", "complex", "tv"}) {
      for (const std::string misfit : {"equality", "real", "complex", "dantzig"}) {
        for (const double sign : signs) {
          if (misfit == "equality" && (sign != 0 || a.rows() > a.cols())) continue;
          cases.push_back({a / 2, storage, penalty, misfit, sign});
        }
      }
    }
  }
  return cases;
}

using MakeForm = std::unique_ptr<Factorization> (*)(const Model&);

// A form may regularise, so one pass through it is near the solution but not exact.
void check_form(MakeForm make, Storage storage, Precision precision = Precision::kDouble) {
  for (const SaddleCase& example : saddle_cases(storage, {0})) {
    // An equality's stand-in stiffness leaves nothing of single precision.
    if (precision == Precision::kSingle && example.misfit == "equality") continue;
    SCOPED_TRACE(example.name());
    const Model model = example.model();
    SaddleWeights weights(model);
    const Matrix whole = example.fill(weights);
    const Vector rhs = noise(whole.rows(), 50);
    const Index n = model.size();
    const Index m = whole.rows() - n;
    const auto form = make(model);
    ASSERT_TRUE(form->factor(weights, precision));
    Vector found(n + m);
    form->solve(rhs.head(n), rhs.tail(m), found.head(n), found.tail(m));
    const bool exact = precision == Precision::kDouble && example.misfit != "equality" &&
                       example.penalty != "tv" && storage != Storage::kSparse;
    EXPECT_TRUE(near(found, dense_solve(whole, rhs), exact ? 1e-11 : 1e-3));
  }
}

TEST(SaddleForm, Row) {
  check_form(make_row_form, Storage::kColumnMajor);
  check_form(make_row_form, Storage::kRowMajor);
  check_form(make_row_form, Storage::kSparse);
  check_form(make_row_form, Storage::kColumnMajor, Precision::kSingle);
}

TEST(SaddleForm, Column) {
  check_form(make_column_form, Storage::kColumnMajor);
  check_form(make_column_form, Storage::kRowMajor);
  check_form(make_column_form, Storage::kSparse);
  check_form(make_column_form, Storage::kRowMajor, Precision::kSingle);
}

TEST(SaddleForm, Sparse) {
  check_form(
      [](const Model& model) {
        FactorCost cost;
        return make_sparse_form(model, cost);
      },
      Storage::kSparse);
}

Vector solve_saddle(SaddleSystem& system, const Vector& rhs, Index n) {
  const Index m = rhs.size() - n;
  Vector found(n + m);
  EXPECT_TRUE(system.factor());
  const SaddleSystem::Report report =
      system.solve(rhs.head(n), rhs.tail(m), {1e-11, 1e-11}, found.head(n), found.tail(m));
  EXPECT_TRUE(report.usable);
  EXPECT_LE(report.error, 1);
  return found;
}

void check_system(Storage storage, const SaddleSystem::Settings& settings, bool ends_direct) {
  for (const SaddleCase& example : saddle_cases(storage, {0, 1, -1})) {
    SCOPED_TRACE(example.name());
    const Model model = example.model();
    SaddleSystem system(model, settings);
    const Matrix whole = example.fill(system.weights);
    const Vector rhs = noise(whole.rows(), 50);
    const Vector expected = dense_solve(whole, rhs);
    const Index n = model.size();
    const Index m = whole.rows() - n;
    EXPECT_TRUE(near(solve_saddle(system, rhs, n), expected, 1e-9));
    ASSERT_EQ(system.is_direct(), ends_direct);

    Vector found(n + m);
    system.apply(expected.head(n), expected.tail(m), found.head(n), found.tail(m));
    EXPECT_TRUE(near(found, rhs, 1e-11));
    if (!ends_direct) continue;
    // Refinement would hide a wrong rank-one update.
    system.solve_roughly(rhs.head(n), rhs.tail(m), found.head(n), found.tail(m));
    EXPECT_TRUE(near(found, expected, 1e-3));
  }
}

TEST(SaddleSolve, DirectWithRankOneTerms) { check_system(Storage::kColumnMajor, {}, true); }

TEST(SaddleSolve, WritesOutASmallOperator) { check_system(Storage::kMatrixFree, {}, true); }

TEST(SaddleSolve, KrylovWithRankOneTerms) {
  check_system(Storage::kMatrixFree, {true, KrylovOptions{1e-12, 500}}, false);
}

TEST(SaddleSolve, BandedMatrixTakesTheSparseForm) {
  const Index n = 300;
  Matrix banded = Matrix::Zero(n, n);
  banded.diagonal() = noise(n, 1);
  banded.diagonal(1) = noise(n - 1, 2);
  const SaddleCase example{banded, Storage::kSparse, "l1", "real", -1};
  const Model model = example.model();
  ASSERT_LT(direct_factor_cost(model).time, dense_factor_cost(model).time);
  SaddleSystem system(model, {});
  const Vector expected = noise(2 * n, 3);
  const Vector rhs = times(example.fill(system.weights), expected);
  EXPECT_TRUE(near(solve_saddle(system, rhs, n), expected, 1e-9));
}

}  // namespace
}  // namespace l1magic::test
