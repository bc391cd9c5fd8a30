#include "known_answers.hpp"

namespace l1magic::test {
namespace {

// Columns are bent until A'y is a subgradient of |x|_1. Then x is optimal for b = A x + level y.
KnownAnswer planted_l1(const std::string& name) {
  const Index m = 12;
  const Index n = 30;
  const Vector y = 2 * noise(m, 1).normalized();
  Matrix a = noise(m, n, 2) / std::sqrt(real(m));
  Vector x = Vector::Zero(n);
  x[3] = 1.5;
  x[11] = -0.7;
  x[20] = 2;
  const Vector inside = uniform(n, -0.8, 0.8, 3);
  for (Index j = 0; j < n; ++j) {
    const double wanted = x[j] == 0 ? inside[j] : std::copysign(1.0, x[j]);
    a.col(j) += (wanted - a.col(j).dot(y)) / y.squaredNorm() * y;
  }
  const double level = name == "l1eq" ? 0 : 0.1;
  const Vector b = times(a, x) + level * y;
  if (name != "lasso") return {a, {nullptr, b, Penalty::l1(n), Misfit::ball(2 * level)}, x, 4.2};
  return {a, {nullptr, b, Penalty::l1(n, level), Misfit::squares()}, x, 0.02 + 0.42};
}

// With an orthogonal A, the Dantzig selector and the lasso both soft-threshold A'b.
KnownAnswer thresholded(const std::string& name) {
  const Index n = 12;
  const Matrix a = reflection(n, 1);
  const Vector v = noise(n, 2);
  const Index group_size = name == "complex_lasso" ? 2 : 1;
  const Vector lengths = group_lengths(v, group_size);
  Vector x = v;
  for (Index i = 0; i < n; ++i) x[i] *= std::max(1 - 0.9 / lengths[i % lengths.size()], 0.0);
  if (name == "l1dantzig") {
    return {a, {nullptr, times(a, v), Penalty::l1(n), Misfit::dantzig(0.9)}, x, x.lpNorm<1>()};
  }
  const Penalty penalty{nullptr, group_size, Vector::Constant(lengths.size(), 0.9)};
  Problem problem{nullptr, times(a, v), penalty, Misfit::squares()};
  if (name == "boxed_lasso") {
    problem.lower = Vector::Zero(n);
    problem.upper = Vector::Constant(n, 0.3);
    x = x.cwiseMax(0).cwiseMin(0.3);
  }
  return {a, problem, x, (x - v).squaredNorm() / 2 + 0.9 * group_lengths(x, group_size).sum()};
}

// A few gross errors among many exact equations are ignored.
KnownAnswer corrupted(const std::string& name) {
  const Matrix a = noise(40, 4, 1);
  Vector x = noise(4, 2);
  x[1] = 0;
  Vector b = times(a, x);
  b[5] += 3;
  b[17] -= 8;
  b[30] += 1;
  if (name == "l1decode") return {a, {nullptr, b, {}, Misfit::absolute(40)}, x, 12};
  return {a, {nullptr, b, Penalty::l1(4), Misfit::absolute(40)}, x, 12 + x.lpNorm<1>()};
}

// t^3 - 3 t / 4 equioscillates on [-1, 1], so 3 t / 4 is the quadratic nearest to t^3.
KnownAnswer best_quadratic() {
  const Vector t = Vector::LinSpaced(21, -1, 1);
  Matrix a = Matrix::Ones(21, 3);
  a.col(1) = t;
  a.col(2) = t.cwiseAbs2();
  return {a, {nullptr, t.array().cube(), {}, Misfit::peak()}, 0.75 * Vector::Unit(3, 1), 0.25};
}

// A 4 x 6 image with one straight edge. Its two levels move `shift` towards each other.
KnownAnswer edge(const std::string& name) {
  const Index n = 24;
  const double shift = name == "tveq" ? 0 : 0.1;
  Vector image(n);
  for (Index i = 0; i < n; ++i) image[i] = i % 6 < 3 ? 0 : 1;
  const Vector x = shift + (1 - 2 * shift) * image.array();
  const double variation = 4 * (1 - 2 * shift);
  const Matrix a = name == "tveq" ? noise(18, n, 1) : reflection(n, 1);
  Problem problem{nullptr, times(a, image), Penalty::total_variation({4, 6}), Misfit::equality()};
  if (name == "tvqc") problem.misfit = Misfit::ball(shift * std::sqrt(real(n)));
  if (name == "tvdantzig") problem.misfit = Misfit::dantzig(shift);
  if (name != "tvls") return {a, problem, x, variation};
  problem.misfit = Misfit::squares();
  problem.penalty.weights *= 3 * shift;
  return {a, problem, x, real(n) * square(shift) / 2 + 3 * shift * variation};
}

}  // namespace

std::vector<std::string> known_answer_names() {
  return {"l1eq",     "l1qc",      "lasso", "l1dantzig", "complex_lasso", "boxed_lasso", "l1decode",
          "l1robust", "chebyshev", "tveq",  "tvqc",      "tvdantzig",     "tvls"};
}

KnownAnswer known_answer(const std::string& name) {
  if (name == "l1eq" || name == "l1qc" || name == "lasso") return planted_l1(name);
  if (name == "l1decode" || name == "l1robust") return corrupted(name);
  if (name == "chebyshev") return best_quadratic();
  return name.rfind("tv", 0) == 0 ? edge(name) : thresholded(name);
}

}  // namespace l1magic::test
