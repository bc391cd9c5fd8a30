#include "linalg/blas.hpp"

#include <Eigen/Cholesky>
#include <algorithm>

#include "l1magic/linalg/backends.hpp"
#include "linalg/kernels.hpp"
#include "linalg/parallel.hpp"

namespace l1magic {
namespace {

BlasRoutines host_blas;

// An integer argument of a Fortran routine.
struct FortranInt {
  explicit FortranInt(Index count) : value(static_cast<int>(count)) {}
  int value;
};

template <class Dense>
FortranInt leading(const Dense& matrix) {
  return FortranInt(std::max<Index>(matrix.outerStride(), 1));
}

template <class T>
T* by_reference(T* pointer) {
  return pointer;
}
const int* by_reference(const FortranInt& count) { return &count.value; }

template <class... Arguments>
void call_fortran(void* routine, const Arguments&... arguments) {
  using Routine = void (*)(decltype(by_reference(arguments))...);
  reinterpret_cast<Routine>(routine)(by_reference(arguments)...);
}

template <class Dense>
bool usable(const void* routine, const Dense& matrix) {
  return routine != nullptr && matrix.size() > 0 &&
         std::max(matrix.outerStride(), matrix.cols()) < std::numeric_limits<int>::max();
}

template <class Dense, class Scalar>
void rescale(Dense& c, Scalar beta) {
  if (beta == 0) {
    c.setZero();
  } else if (beta != 1) {
    c *= beta;
  }
}

// OpenBLAS shares out any product above kUnshared multiply-adds, and then waits for all its
// threads. While NumPy's own pool still spins, that takes a time slice: far longer than a brief
// product.
constexpr Index kUnshared = Index{1} << 18;
constexpr Index kBrief = 3000000;

// How much of the inner dimension each call should take, for a result of `area` entries.
Index depth_of_calls(Index area, Index depth) {
  const bool brief = area * depth <= kBrief && 10 * area <= kUnshared;
  return brief ? kUnshared / area : depth;
}

template <class Source, class Target, class Scalar>
void rank_update(void* routine, bool transpose, Scalar alpha, const Source& a, Scalar beta,
                 Target& c) {
  if (usable(routine, a)) {
    const Index depth = transpose ? a.rows() : a.cols();
    const Index step = depth_of_calls(c.size(), depth);
    for (Index k = 0; k < depth; k += step, beta = 1) {
      call_fortran(routine, "L", transpose ? "T" : "N", FortranInt(c.rows()),
                   FortranInt(std::min(step, depth - k)), &alpha,
                   a.data() + k * (transpose ? 1 : a.outerStride()), leading(a), &beta, c.data(),
                   leading(c));
    }
    return;
  }
  rescale(c, beta);
  if (a.size() == 0) return;
  if (transpose) {
    c.template selfadjointView<Eigen::Lower>().rankUpdate(a.transpose(), alpha);
  } else {
    c.template selfadjointView<Eigen::Lower>().rankUpdate(a, alpha);
  }
}

void call_triangular(void* routine, const char* side, const char* transpose, MatrixIn lower,
                     MatrixOut b) {
  const double one = 1;
  call_fortran(routine, side, "L", transpose, "N", FortranInt(b.rows()), FortranInt(b.cols()), &one,
               lower.data(), leading(lower), b.data(), leading(b));
}

// A matrix of a few megabytes fits the cores' own caches together, but not one alone. OpenBLAS
// leaves it to one thread; sharing out the columns, the same way each time, is twice as fast.
bool suits_shared_caches(MatrixIn a) {
  return a.size() >= 150000 && a.size() <= 500000 && a.rows() >= 128 && a.cols() >= 16 &&
         thread_limit() > 1;
}

// `a` is thin and tall. Its products stream from memory, which the core's own threads do as fast as
// the BLAS's. Those would then spin, and take cores from the loops over the rows.
template <class Thin>
void thin_gemv(bool transpose, double alpha, const Thin& a, In x, Out y) {
  using Short = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, blas::kThin>;
  static constexpr Index kRows = 1024;
  const auto part = [&](Index first, Index end) {
    Short sum = Short::Zero(a.cols());
    for (; first < end; first += kRows) {
      const Index count = std::min(kRows, end - first);
      if (transpose) {
        sum.noalias() += alpha * (a.middleRows(first, count).transpose() * x.segment(first, count));
      } else {
        y.segment(first, count).noalias() = alpha * (a.middleRows(first, count) * x);
      }
    }
    return sum;
  };
  const Short total = parallel_reduce(a.rows(), kStreamGrain / a.cols(), part,
                                      [](const Short& u, const Short& v) { return Short(u + v); });
  if (transpose) y = total;
}

}  // namespace

void set_blas(const BlasRoutines& routines) { host_blas = routines; }

namespace blas {

void gemv_by_columns(bool transpose, double alpha, MatrixIn a, In x, Out y) {
  const int chunks = a.size() < 1000000 ? 4 : 8;
  thread_local Vector storage;
  if (!transpose && storage.size() < chunks * a.rows()) storage.resize(chunks * a.rows());
  Eigen::Map<Matrix> sums(storage.data(), transpose ? 0 : a.rows(), chunks);
  for_each_chunk(a.cols(), chunks, [&](int chunk, Index begin, Index end) {
    const Kernels& simd = kernels();
    sums.col(chunk).setZero();
    for (Index j = begin; j < end; ++j) {
      if (transpose) {
        y[j] = alpha * simd.dot(a.col(j).data(), x.data(), a.rows());
      } else if (x[j] != 0) {
        simd.add_scaled(alpha * x[j], a.col(j).data(), sums.col(chunk).data(), a.rows());
      }
    }
  });
  if (!transpose) y = sums.rowwise().sum();
}

void gemv(bool transpose, double alpha, MatrixIn a, In x, Out y) {
  if (is_thin(a.rows(), a.cols())) return thin_gemv(transpose, alpha, a, x, y);
  if (is_thin(a.cols(), a.rows())) return thin_gemv(!transpose, alpha, a.transpose(), x, y);
  if (suits_shared_caches(a)) return gemv_by_columns(transpose, alpha, a, x, y);
  y.setZero();
  if (usable(host_blas.dgemv, a)) {
    const double one = 1;
    call_fortran(host_blas.dgemv, transpose ? "T" : "N", FortranInt(a.rows()), FortranInt(a.cols()),
                 &alpha, a.data(), leading(a), x.data(), FortranInt(1), &one, y.data(),
                 FortranInt(1));
  } else if (transpose) {
    y.noalias() += alpha * (a.transpose() * x);
  } else {
    y.noalias() += alpha * (a * x);
  }
}

void gemm(bool transpose, double alpha, MatrixIn a, MatrixIn b, double beta, MatrixOut c) {
  if (usable(host_blas.dgemm, a) && usable(host_blas.dgemm, b)) {
    const Index step = depth_of_calls(c.size(), b.rows());
    for (Index k = 0; k < b.rows(); k += step, beta = 1) {
      call_fortran(host_blas.dgemm, transpose ? "T" : "N", "N", FortranInt(c.rows()),
                   FortranInt(c.cols()), FortranInt(std::min(step, b.rows() - k)), &alpha,
                   a.data() + k * (transpose ? 1 : a.outerStride()), leading(a), b.data() + k,
                   leading(b), &beta, c.data(), leading(c));
    }
    return;
  }
  rescale(c, beta);
  if (transpose) {
    c.noalias() += alpha * a.transpose() * b;
  } else {
    c.noalias() += alpha * a * b;
  }
}

void syrk(bool transpose, double alpha, MatrixIn a, double beta, MatrixOut c) {
  rank_update(host_blas.dsyrk, transpose, alpha, a, beta, c);
}

void syrk_single(bool transpose, const Eigen::Ref<const Eigen::MatrixXf>& a, float beta,
                 Eigen::Ref<Eigen::MatrixXf> c) {
  rank_update(host_blas.ssyrk, transpose, 1.0F, a, beta, c);
}

void divide_by_transpose(MatrixIn lower, MatrixOut b) {
  if (usable(host_blas.dtrsm, b)) {
    call_triangular(host_blas.dtrsm, "R", "T", lower, b);
  } else if (b.size() > 0) {
    lower.transpose().triangularView<Eigen::Upper>().solveInPlace<Eigen::OnTheRight>(b);
  }
}

void congruence(MatrixIn lower, MatrixOut b) {
  if (usable(host_blas.dtrmm, b)) {
    call_triangular(host_blas.dtrmm, "R", "N", lower, b);
    call_triangular(host_blas.dtrmm, "L", "T", lower, b);
    return;
  }
  const Matrix full = lower.triangularView<Eigen::Lower>();
  Matrix half(b.rows(), b.cols());
  gemm(false, 1, b, full, 0, half);
  gemm(true, 1, full, half, 0, b);
}

bool potrf(MatrixOut a) {
  int info = 0;
  if (usable(host_blas.dpotrf, a)) {
    call_fortran(host_blas.dpotrf, "L", FortranInt(a.rows()), a.data(), leading(a), &info);
  } else {
    info = Eigen::LLT<MatrixOut>(a).info() == Eigen::Success ? 0 : 1;
  }
  return info == 0 && a.diagonal().allFinite();
}

void solve_lower(MatrixIn lower, Out x) {
  const Index n = x.size();
  const Kernels& simd = kernels();
  for (Index j = 0; j < n; ++j) {
    x[j] /= lower(j, j);
    simd.add_scaled(-x[j], lower.col(j).data() + j + 1, x.data() + j + 1, n - j - 1);
  }
}

void solve_upper(MatrixIn lower, Out x) {
  const Index n = x.size();
  const Kernels& simd = kernels();
  for (Index j = n - 1; j >= 0; --j) {
    x[j] -= simd.dot(lower.col(j).data() + j + 1, x.data() + j + 1, n - j - 1);
    x[j] /= lower(j, j);
  }
}

void symmetrize(MatrixOut a) {
  constexpr Index kTile = 32;
  for (Index first = 0; first < a.rows(); first += kTile) {
    const Index last = std::min(first + kTile, a.rows());
    for (Index j = first + 1; j < a.rows(); ++j) {
      for (Index i = first; i < std::min(last, j); ++i) a(i, j) = a(j, i);
    }
  }
}

}  // namespace blas
}  // namespace l1magic
