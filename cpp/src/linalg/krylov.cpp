#include "l1magic/linalg/krylov.hpp"

#include "linalg/vectors.hpp"

namespace l1magic {
namespace {

void precondition(const Vector& inverse_diagonal, const Vector& residual, Vector& out) {
  if (inverse_diagonal.size() == 0) {
    out = residual;
  } else {
    out = inverse_diagonal.cwiseProduct(residual);
  }
}

}  // namespace

Krylov::Krylov(Index size)
    : iterate_(size),
      direction_(size),
      image_(size),
      current_(size),
      previous_(size),
      preconditioned_(size) {}

KrylovSummary Krylov::conjugate_gradients(const LinearMap& map, In rhs,
                                          const Vector& inverse_diagonal,
                                          const KrylovOptions& options, Out x) {
  x.setZero();
  const double scale = norm(rhs);
  if (scale == 0) return {};
  Vector& residual = current_;
  residual = rhs;
  iterate_.setZero();
  direction_.setZero();
  KrylovSummary summary{1, 0, false};
  double energy = kInfinity;
  while (summary.iterations < options.max_iterations && summary.residual > options.tolerance) {
    precondition(inverse_diagonal, residual, preconditioned_);
    const double previous_energy = energy;
    energy = dot(residual, preconditioned_);
    combine(1, preconditioned_, energy / previous_energy, direction_, direction_);
    map(direction_, image_);
    const double step = energy / dot(direction_, image_);
    if (!(step > 0) || !std::isfinite(step)) break;
    combine(1, iterate_, step, direction_, iterate_);
    combine(1, residual, -step, image_, residual);
    ++summary.iterations;
    const double relative = norm(residual) / scale;
    if (relative < summary.residual) {
      summary.residual = relative;
      x = iterate_;
    }
  }
  summary.converged = summary.residual <= options.tolerance;
  return summary;
}

// Lanczos gives M V = V T. With T = L Q, the LQ point sums the columns of V Q' with the
// solution z of L z = beta e1; one more term, along the unfinished column, gives the CG point.
KrylovSummary Krylov::symmlq(const LinearMap& map, In rhs, const Vector& inverse_diagonal,
                             const KrylovOptions& options, Out x) {
  x.setZero();
  current_ = rhs;
  precondition(inverse_diagonal, current_, preconditioned_);
  const double scale = std::sqrt(dot(current_, preconditioned_));
  if (scale == 0) return {};
  Vector& basis = preconditioned_;
  Vector& unfinished = direction_;
  current_ /= scale;
  basis /= scale;
  previous_.setZero();
  iterate_.setZero();
  unfinished = basis;

  KrylovSummary summary{1, 0, false};
  double beta = 0;
  double cosine = -1;
  double sine = 0;
  double below = 0;  // the next row's entry under the diagonal, before the last rotation
  double z = 0;
  double pending = scale;  // the next row's right-hand side, less its term from two columns back
  while (summary.iterations < options.max_iterations && summary.residual > options.tolerance) {
    map(basis, image_);
    combine(1, image_, -beta, previous_, previous_);
    const double alpha = dot(basis, previous_);
    combine(1, previous_, -alpha, current_, previous_);
    previous_.swap(current_);
    precondition(inverse_diagonal, current_, basis);
    beta = std::sqrt(dot(current_, basis));
    ++summary.iterations;

    const double diagonal = sine * below - cosine * alpha;
    const double remainder = pending - (cosine * below + sine * alpha) * z;
    if (diagonal != 0) {
      const double last = remainder / diagonal;
      const double relative = beta * std::abs(sine * z - cosine * last) / scale;
      if (relative < summary.residual) {
        summary.residual = relative;
        combine(1, iterate_, last, unfinished, x);
      }
    }
    if (!(beta > 0) || !std::isfinite(beta)) break;
    current_ /= beta;
    basis /= beta;
    pending = -sine * beta * z;
    below = -cosine * beta;
    const double pivot = std::hypot(diagonal, beta);
    cosine = diagonal / pivot;
    sine = beta / pivot;
    z = remainder / pivot;
    iterate_ += z * (cosine * unfinished + sine * basis);
    combine(sine, unfinished, -cosine, basis, unfinished);
  }
  summary.converged = summary.residual <= options.tolerance;
  return summary;
}

}  // namespace l1magic
