#include "problem/model.hpp"

#include <stdexcept>

#include "linalg/vectors.hpp"
#include "operators/derived.hpp"
#include "operators/least_squares.hpp"

namespace l1magic {
namespace {

void require(bool holds, const char* otherwise) {
  if (!holds) throw std::invalid_argument(otherwise);
}

bool is_size(double value) { return std::isfinite(value) && value >= 0; }

void validate_misfit(const Misfit& misfit, const Operator& a) {
  const Index size = misfit.kind == Misfit::Kind::kCorrelation ? a.cols() : a.rows();
  require(misfit.group_size > 0 && size % misfit.group_size == 0,
          "misfit.group_size must divide the residual's size");
  require(is_size(misfit.radius) && is_size(misfit.softness),
          "misfit.radius and misfit.softness must be finite and not negative");
  require(misfit.radius == 0 || misfit.softness == 0,
          "misfit.radius and misfit.softness exclude each other");
  require(misfit.kind == Misfit::Kind::kResidual || (!misfit.has_caps() && misfit.softness == 0),
          "misfit.caps and misfit.softness belong to Kind::kResidual");
  require(misfit.kind != Misfit::Kind::kPeak || misfit.radius == 0, "Kind::kPeak takes no radius");
  require(!misfit.has_caps() || misfit.caps.size() * misfit.group_size == size,
          "misfit.caps needs one entry for each group of the residual");
  require((misfit.caps.array() >= 0).all(), "misfit.caps must not be negative");
  require(misfit.radius == 0 || misfit.caps.allFinite(), "a radius needs finite misfit.caps");
}

void fit_background(Model& model) {
  const Index channels = model.gradient()->channels();
  const Index pixels = model.gradient()->pixels();
  Matrix images = images_of_constants(*model.a, channels);
  for (auto image : images.colwise()) {
    if (image.norm() < 1e-10 * std::sqrt(real(pixels))) image.setZero();
  }
  Vector levels = Vector::Zero(channels);
  Vector residual = model.b;
  LeastSquares(std::make_shared<DenseOperator>(std::move(images))).improve(levels, residual, {});
  model.background = levels.transpose().replicate(pixels, 1).reshaped();
  model.unexplained = norm(residual);
}

}  // namespace

Penalty Penalty::l1(Index size, double weight) {
  return {nullptr, 1, Vector::Constant(size, weight)};
}

Penalty Penalty::total_variation(const Indices& shape, double weight) {
  const auto gradient = std::make_shared<Gradient>(shape);
  return {gradient, gradient->axes(), Vector::Constant(gradient->pixels(), weight)};
}

void validate(const Problem& problem) {
  require(problem.a != nullptr && problem.a->rows() > 0 && problem.a->cols() > 0, "A is empty");
  const Index n = problem.a->cols();
  require(problem.b.size() == problem.a->rows(), "b needs one entry for each row of A");
  require(problem.b.allFinite(), "b must be finite");
  validate_misfit(problem.misfit, *problem.a);

  const Penalty& penalty = problem.penalty;
  const bool penalised = penalty.weights.size() > 0;
  require(!penalty.transform || penalty.transform->cols() == n,
          "the transform needs as many columns as A");
  require(!penalised || penalty.weights.size() * penalty.group_size ==
                            (penalty.transform ? penalty.transform->rows() : n),
          "weights needs one entry for each group of coefficients");
  require((penalty.weights.array() >= 0).all(), "weights must not be negative");

  const bool bounded = problem.lower.size() > 0;
  require(problem.lower.size() == problem.upper.size() && (!bounded || problem.lower.size() == n),
          "lower and upper must both be empty or have one entry for each column of A");
  require((problem.lower.array() <= problem.upper.array()).all() &&
              (problem.lower.array() < kInfinity).all() &&
              (problem.upper.array() > -kInfinity).all(),
          "bounds must leave room for x");
  if (bounded && penalised && !penalty.transform) {
    require(penalty.group_size == 1, "bounds need real coefficients");
    require((penalty.weights.array() < kInfinity ||
             (problem.lower.array() <= 0 && problem.upper.array() >= 0))
                .all(),
            "bounds exclude zero for an entry that an infinite weight pins there");
  }
  require(is_size(problem.ridge) && (problem.ridge == 0 || (!bounded && !penalised)),
          "ridge must not be negative, and goes with neither a penalty nor bounds");
}

Matrix images_of_constants(const Operator& a, Index channels) {
  const Index pixels = a.cols() / channels;
  Matrix images(a.rows(), channels);
  Vector x(a.cols());
  for (Index c = 0; c < channels; ++c) {
    x.setZero();
    x.segment(c * pixels, pixels).setOnes();
    a.forward(x, images.col(c));
  }
  return images;
}

double typical(const Vector& weights) {
  const auto mean_below = [&](double limit, const auto& term) {
    double sum = 0;
    double count = 0;
    for (const double weight : weights) {
      if (weight == 0 || weight >= limit) continue;
      sum += term(weight);
      ++count;
    }
    return count > 0 ? sum / count : 1;
  };
  const auto same = [](double weight) { return weight; };
  const double mean = mean_below(kInfinity, same);
  if (!(weights.array() > 0 && weights.array() < mean / 30).any()) return mean;
  return mean_below(
      1e3 * std::exp(mean_below(kInfinity, [](double weight) { return std::log(weight); })), same);
}

Model::Model(Problem problem)
    : Problem(std::move(problem)),
      k(a),
      unexplained(norm(b)),
      typical_weight(typical(penalty.weights)),
      has_pins(max_abs(penalty.weights) == kInfinity) {
  if (max_abs(penalty.weights) == 0) penalty = {};
  if ((lower.array() == -kInfinity).all() && (upper.array() == kInfinity).all()) {
    lower = upper = Vector();
  }
  if (misfit.is_euclidean()) misfit.group_size = 1;
  if (misfit.kind == Misfit::Kind::kCorrelation) {
    k = transposed_product(a, a);
    correlated_b_.resize(size());
    a->adjoint(b, correlated_b_);
  }
  if (gradient() != nullptr) fit_background(*this);
}

void Model::residual(In x, Out r) const {
  if (x.isZero(0)) {
    r = -target();
    return;
  }
  k->forward(x, r);
  r -= target();
}

void Model::transform(In x, Out z) const {
  if (is_separable()) {
    z = x;
  } else {
    penalty.transform->forward(x, z);
  }
}

void Model::transform_adjoint(In p, Out x) const {
  if (is_separable()) {
    x = p;
  } else {
    penalty.transform->adjoint(p, x);
  }
}

void Model::clip(Out x) const {
  if (has_bounds()) x = x.cwiseMax(lower).cwiseMin(upper);
  if (!has_pins || !is_separable()) return;
  resize_groups(x, penalty.group_size, [&](Index g, double length) {
    return penalty.weights[g] == kInfinity ? 0 : length;
  });
}

}  // namespace l1magic
