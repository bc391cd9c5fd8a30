#include "operators/derived.hpp"

#include <optional>

#include "linalg/parallel.hpp"
#include "linalg/vectors.hpp"

namespace l1magic {
namespace {

class Scaled final : public Operator {
 public:
  Scaled(OperatorPtr inner, double factor, std::function<void()> on_product)
      : Operator(inner->rows(), inner->cols()),
        inner_(std::move(inner)),
        factor_(factor),
        on_product_(std::move(on_product)),
        work_(rows() < cols() ? rows() : 0) {
    if (inner_->dense() != nullptr) {
      dense_ = *inner_->dense();
      dense_->scale *= factor;
    }
  }

  void forward(In x, Out y) const override {
    on_product_();
    inner_->forward(x, y);
    y *= factor_;
  }

  void adjoint(In y, Out x) const override {
    on_product_();
    if (work_.size() > 0) {
      work_ = factor_ * y;
      inner_->adjoint(work_, x);
    } else {
      inner_->adjoint(y, x);
      x *= factor_;
    }
  }

  void round_trip(In x, In b, Out r, Out slope) const override {
    if (!dense_) return Operator::round_trip(x, b, r, slope);
    on_product_();
    on_product_();
    scaled_x_ = factor_ * x;
    inner_->round_trip(scaled_x_, b, r, slope);
    slope *= factor_;
  }

  const DenseView* dense() const override { return dense_ ? &*dense_ : nullptr; }

  const SparseView* sparse() const override {
    if (inner_->sparse() == nullptr) return nullptr;
    sparse_ = *inner_->sparse();
    sparse_.scale *= factor_;
    return &sparse_;
  }

  const Vector* squared_column_norms() const override {
    const Vector* plain = inner_->squared_column_norms();
    if (plain == nullptr) return nullptr;
    if (!norms_) norms_ = square(factor_) * *plain;
    return &*norms_;
  }

  double rounding() const override { return inner_->rounding(); }

 private:
  OperatorPtr inner_;
  double factor_;
  std::function<void()> on_product_;
  std::optional<DenseView> dense_;
  mutable SparseView sparse_;
  mutable std::optional<Vector> norms_;
  mutable Vector work_, scaled_x_;
};

// left * right, or left' * right.
class Product final : public Operator {
 public:
  Product(OperatorPtr left, OperatorPtr right, bool transpose_left)
      : Operator(transpose_left ? left->cols() : left->rows(), right->cols()),
        left_(std::move(left)),
        right_(std::move(right)),
        transpose_left_(transpose_left),
        work_(right_->rows()) {}

  void forward(In x, Out y) const override {
    right_->forward(x, work_);
    transpose_left_ ? left_->adjoint(work_, y) : left_->forward(work_, y);
  }

  void adjoint(In y, Out x) const override {
    transpose_left_ ? left_->forward(y, work_) : left_->adjoint(y, work_);
    right_->adjoint(work_, x);
  }

  double rounding() const override { return std::max(left_->rounding(), right_->rounding()); }

 private:
  OperatorPtr left_, right_;
  bool transpose_left_;
  mutable Vector work_;
};

// The listed columns of the identity.
SparseMatrix selection(Index size, const Indices& chosen) {
  SparseMatrix matrix(size, length(chosen));
  matrix.reserve(length(chosen));
  for (Index j = 0; j < length(chosen); ++j) {
    matrix.startVec(j);
    matrix.insertBack(chosen[j], j) = 1;
  }
  matrix.finalize();
  return matrix;
}

void gather_dense(const DenseView& a, const Indices& cols, MatrixOut out) {
  const auto stored = a.stored();
  if (!a.row_major) {
    for (Index k = 0; k < length(cols); ++k) out.col(k) = a.scale * stored.col(cols[k]);
    return;
  }
  // Eight rows at a time fill whole cache lines of `out` and keep many loads in flight.
  const Index grain = std::max<Index>(64, 8192 / std::max<Index>(length(cols), 1));
  parallel_for(a.rows, grain, [&](Index begin, Index end) {
    for (Index first = begin; first < end; first += 8) {
      const Index last = std::min(first + 8, end);
      for (Index k = 0; k < length(cols); ++k) {
        for (Index i = first; i < last; ++i) out(i, k) = a.scale * stored(cols[k], i);
      }
    }
  });
}

void gather(const Operator& a, bool transposed, const Indices& chosen, MatrixOut out) {
  if (const DenseView* dense = a.dense()) {
    gather_dense(transposed ? dense->transposed() : *dense, chosen, out);
  } else if (const SparseView* sparse = a.sparse()) {
    const SparseMatrix& matrix = transposed ? *sparse->transpose : *sparse->matrix;
    out.setZero();
    for (Index k = 0; k < length(chosen); ++k) {
      for (SparseMatrix::InnerIterator entry(matrix, chosen[k]); entry; ++entry) {
        out(entry.row(), k) = sparse->scale * entry.value();
      }
    }
  } else {
    Vector unit = Vector::Zero(transposed ? a.rows() : a.cols());
    for (Index k = 0; k < length(chosen); ++k) {
      unit[chosen[k]] = 1;
      transposed ? a.adjoint(unit, out.col(k)) : a.forward(unit, out.col(k));
      unit[chosen[k]] = 0;
    }
  }
}

OperatorPtr dense_submatrix(const DenseView& a, const Indices& rows, const Indices& cols) {
  const Indices& inner = a.row_major ? cols : rows;
  const Indices& outer = a.row_major ? rows : cols;
  const auto stored = a.stored();
  Matrix block(length(inner), length(outer));
  const Index grain = kStreamGrain / std::max<Index>(block.rows(), 1);
  parallel_for(block.cols(), grain, [&](Index begin, Index end) {
    for (Index j = begin; j < end; ++j) {
      for (Index i = 0; i < block.rows(); ++i) block(i, j) = a.scale * stored(inner[i], outer[j]);
    }
  });
  return std::make_shared<DenseOperator>(std::move(block), a.row_major);
}

}  // namespace

OperatorPtr scaled(OperatorPtr a, double factor, std::function<void()> on_product) {
  return std::make_shared<Scaled>(std::move(a), factor, std::move(on_product));
}

OperatorPtr scaled_rows(const OperatorPtr& a, const Vector& factors) {
  if (const DenseView* dense = a->dense()) {
    Matrix copy = dense->scale * dense->stored();
    if (dense->row_major) {
      copy.array().rowwise() *= factors.transpose().array();
    } else {
      copy.array().colwise() *= factors.array();
    }
    return std::make_shared<DenseOperator>(std::move(copy), dense->row_major);
  }
  SparseMatrix diagonal = selection(a->rows(), all_indices(a->rows()));
  diagonal.coeffs() = factors;
  if (const SparseView* sparse = a->sparse()) {
    diagonal.coeffs() *= sparse->scale;
    return std::make_shared<SparseOperator>(diagonal * *sparse->matrix);
  }
  return std::make_shared<Product>(std::make_shared<SparseOperator>(diagonal), a, false);
}

OperatorPtr transposed_product(OperatorPtr left, OperatorPtr right) {
  return std::make_shared<Product>(std::move(left), std::move(right), true);
}

OperatorPtr submatrix(const OperatorPtr& a, const Indices& rows, const Indices& cols) {
  const auto is_all = [](const Indices& chosen, Index size) {
    return length(chosen) == size && std::is_sorted(chosen.begin(), chosen.end());
  };
  const bool all_rows = is_all(rows, a->rows());
  if (all_rows && is_all(cols, a->cols())) return a;
  if (const DenseView* dense = a->dense()) return dense_submatrix(*dense, rows, cols);
  SparseMatrix right = selection(a->cols(), cols);
  const SparseMatrix left = selection(a->rows(), rows).transpose();
  if (const SparseView* sparse = a->sparse()) {
    right.coeffs() *= sparse->scale;
    const SparseMatrix columns = *sparse->matrix * right;
    return std::make_shared<SparseOperator>(left * columns);
  }
  OperatorPtr columns =
      std::make_shared<Product>(a, std::make_shared<SparseOperator>(right), false);
  if (all_rows) return columns;
  return std::make_shared<Product>(std::make_shared<SparseOperator>(left), columns, false);
}

OperatorPtr with_entries(const OperatorPtr& a) {
  if (a->has_entries()) return a;
  const bool by_rows = a->rows() < a->cols();
  Matrix entries(std::max(a->rows(), a->cols()), std::min(a->rows(), a->cols()));
  gather(*a, by_rows, all_indices(entries.cols()), entries);
  return std::make_shared<DenseOperator>(std::move(entries), by_rows);
}

void gather_columns(const Operator& a, const Indices& cols, MatrixOut out) {
  gather(a, false, cols, out);
}

void gather_rows(const Operator& a, const Indices& rows, MatrixOut out) {
  gather(a, true, rows, out);
}

double product_cost(const Operator& a) {
  const double size = real(a.rows() + a.cols());
  if (a.dense() != nullptr) return real(a.rows()) * real(a.cols());
  if (a.sparse() != nullptr) return 3 * real(a.sparse()->matrix->nonZeros()) + size;
  return 3e4 + 2 * size * std::log2(size);  // a call into Python and a fast transform
}

}  // namespace l1magic
