#include "operators/compose.hpp"

#include <stdexcept>

#include "linalg/blas.hpp"
#include "operators/norms.hpp"
#include "operators/precision.hpp"
#include "operators/repeats.hpp"
#include "operators/selection.hpp"
#include "operators/sparse_table.hpp"
#include "operators/trait_rules.hpp"

namespace l1magic {
namespace {

class Scaled final : public BothPrecisions<Scaled, Operator> {
 public:
  Scaled(OperatorPtr inner, double factor, std::function<void()> on_product)
      : BothPrecisions(inner->rows(), inner->cols()),
        inner_(std::move(inner)),
        factor_(factor),
        on_product_(std::move(on_product)),
        work_(rows() != cols() && factor != 1 && std::min(rows(), cols()) < kMostScaledCopy
                  ? std::min(rows(), cols())
                  : 0) {
    if (inner_->dense() != nullptr) {
      dense_ = *inner_->dense();
      dense_->scale *= factor;
    }
    const double vectors = real(rows() + cols());
    if (dense_) {
      remembers_ = real(rows()) * real(cols()) >= kRememberedDenseRatio * vectors;
    } else if (const std::optional<SparseColumns> table = sparse_columns(*inner_)) {
      remembers_ = cols() > rows() && table->starts[cols()] >= kRememberedSparseRatio * vectors;
    }
  }

  // The factor goes on the shorter side, unless even that is too long to copy.
  static constexpr Index kMostScaledCopy = Index{1} << 21;
  template <class T>
  void multiply(const T* in, T* out, bool transposed) const {
    if constexpr (std::is_same_v<T, float>) {
      if (strains_single()) return detour_.multiply(*this, in, out, transposed);
    } else if (transposed && remembers_) {
      return remembered_adjoint(in, out);
    }
    multiply_anew(in, out, transposed);
  }

  // A method's last product is often the certificate's first. That is worth a copy of both vectors
  // where a stored matrix has so many times their entries.
  static constexpr double kRememberedDenseRatio = 256;
  static constexpr double kRememberedSparseRatio = 8;
  void remembered_adjoint(const double* in, double* out) const {
    const Eigen::Map<const Vector> y(in, rows());
    if (last_y_.size() == 0 || last_y_ != y) {
      last_x_.resize(cols());
      multiply_anew(in, last_x_.data(), true);  // which throws, if at all, before it writes
      last_y_ = y;
    }
    std::copy_n(last_x_.data(), cols(), out);
  }

  template <class T>
  void multiply_anew(const T* in, T* out, bool transposed) const {
    on_product_();
    const Index size = output_size(*this, transposed);
    if (factor_ != 1 && work_.size() == input_size(*this, transposed)) {
      scale_into(factor_, in, work_.as<T>(), work_.size());
      return multiply_by(*inner_, work_.as<T>(), out, transposed);
    }
    multiply_by(*inner_, in, out, transposed);
    if (factor_ != 1) scale_into(factor_, out, out, size);
  }

  void round_trip(In x, In b, Out r, Out slope) const override {
    on_product_();
    on_product_();
    if (factor_ == 1) return inner_->round_trip(x, b, r, slope);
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
  double adjoint_error() const override { return inner_->adjoint_error(); }
  double cost_of_product() const override { return inner_->cost_of_product(); }
  double expected_nonzeros() const override { return inner_->expected_nonzeros(); }
  void declare_traits(Traits& traits) const override {
    traits = traits_of_multiple(traits_of(*inner_), factor_);
  }

  const Operator& inner() const { return *inner_; }
  double factor() const { return factor_; }

 private:
  // A factor far from one makes up for an operator whose own products may not fit a float.
  bool strains_single() const {
    constexpr double kWidestFactor = 1e15;
    return std::abs(factor_) > kWidestFactor || std::abs(factor_) < 1 / kWidestFactor;
  }

  OperatorPtr inner_;
  bool remembers_ = false;
  double factor_;
  std::function<void()> on_product_;
  std::optional<DenseView> dense_;
  mutable SparseView sparse_;
  mutable std::optional<Vector> norms_;
  Scratch work_;
  DoubleDetour detour_;
  mutable Vector last_y_, last_x_, scaled_x_;
};

class Adjoint final : public BothPrecisions<Adjoint, Operator> {
 public:
  explicit Adjoint(OperatorPtr inner)
      : BothPrecisions(inner->cols(), inner->rows()), inner_(std::move(inner)) {
    if (inner_->dense() != nullptr) dense_ = inner_->dense()->transposed();
  }

  template <class T>
  void multiply(const T* in, T* out, bool transposed) const {
    multiply_by(*inner_, in, out, !transposed);
  }

  const DenseView* dense() const override { return dense_ ? &*dense_ : nullptr; }

  const SparseView* sparse() const override {
    if (inner_->sparse() == nullptr) return nullptr;
    sparse_ = inner_->sparse()->transposed();
    return &sparse_;
  }

  const Vector* squared_column_norms() const override {
    if (!norms_) norms_ = known_column_norms(*this);
    return norms_->size() == cols() ? &*norms_ : nullptr;
  }

  double rounding() const override { return inner_->rounding(); }
  double adjoint_error() const override { return inner_->adjoint_error(); }
  double cost_of_product() const override { return inner_->cost_of_product(); }
  double expected_nonzeros() const override { return inner_->expected_nonzeros(); }
  void declare_traits(Traits& traits) const override {
    const Traits inner = traits_of(*inner_);
    traits = traits_of_adjoint(inner);
    if (inner.is_selection) read_traits(*sparse(), traits);
  }

  const OperatorPtr& inner() const { return inner_; }

 private:
  OperatorPtr inner_;
  std::optional<DenseView> dense_;
  mutable SparseView sparse_;
  mutable std::optional<Vector> norms_;
};

class Product final : public BothPrecisions<Product> {
 public:
  Product(OperatorPtr left, OperatorPtr right, bool offers_entries)
      : BothPrecisions(left->rows(), right->cols()),
        left_(std::move(left)),
        right_(std::move(right)),
        offers_entries_(offers_entries),
        work_(right_->rows()) {
    if (left_->cols() != right_->rows()) {
      throw std::invalid_argument("the factors of a product have shapes that disagree");
    }
  }

  template <class T>
  void multiply(const T* in, T* out, bool transposed) const {
    multiply_by(transposed ? *left_ : *right_, in, work_.as<T>(), transposed);
    multiply_by(transposed ? *right_ : *left_, work_.as<T>(), out, transposed);
  }

  void round_trip(In x, In b, Out r, Out slope) const override {
    inner_slope_.resize(work_.size());
    right_->forward(x, work_.vector());
    left_->round_trip(work_.vector(), b, r, inner_slope_);
    right_->adjoint(inner_slope_, slope);
  }

  double rounding() const override { return std::max(left_->rounding(), right_->rounding()); }
  double adjoint_error() const override { return left_->adjoint_error() + right_->adjoint_error(); }
  double cost_of_product() const override {
    return left_->cost_of_product() + right_->cost_of_product();
  }
  void declare_traits(Traits& traits) const override {
    traits = traits_of_product(traits_of(*left_), traits_of(*right_));
    traits.is_selection = traits.is_selection && offers_entries_;
  }

  double expected_nonzeros() const override {
    if (!offers_entries_ || !std::isfinite(most_terms())) return kInfinity;
    const double terms = left_->expected_nonzeros() * right_->expected_nonzeros() /
                         std::max(real(work_.size()), 1.0);
    return terms <= most_terms() ? terms : kInfinity;
  }

 private:
  // A product that fills in far beyond its factors is better left as the two.
  double most_terms() const {
    constexpr double kMostFill = 8;
    constexpr double kAlwaysAffordable = 1e6;
    return kAlwaysAffordable +
           kMostFill * (left_->expected_nonzeros() + right_->expected_nonzeros());
  }

  SparseMatrix entries() const override {
    const SparseView* left = left_->sparse();
    const SparseView* right = right_->sparse();
    if (left == nullptr || right == nullptr) return {};
    double terms = 0;  // one full row and column can defeat the estimate
    for (Index k = 0; k < work_.size(); ++k) {
      terms += real(left->matrix->col(k).nonZeros()) * real(right->transpose->col(k).nonZeros());
    }
    if (terms > std::min(most_terms(), kMostNonzeros)) return {};
    SparseMatrix matrix = *left->matrix * *right->matrix;
    matrix.makeCompressed();
    matrix.coeffs() *= left->scale * right->scale;
    return matrix;
  }

  Vector column_norms() const override {
    const double gain = offers_entries_ ? traits_of(*left_).column_gram : 0;
    const Vector* inner = gain > 0 ? right_->squared_column_norms() : nullptr;
    return inner != nullptr ? Vector(gain * *inner) : known_column_norms(*this);
  }

  OperatorPtr left_, right_;
  bool offers_entries_;
  Scratch work_;
  mutable Vector inner_slope_;
};

class Repeated final : public BothPrecisions<Repeated> {
 public:
  Repeated(OperatorPtr block, Index copies)
      : BothPrecisions(copies * block->rows(), copies * block->cols()),
        block_(std::move(block)),
        copies_(copies),
        clones_(clones_of(block_, copies)) {}

  template <class T>
  void multiply(const T* in, T* out, bool transposed) const {
    const Index from = input_size(*block_, transposed);
    const Index to = output_size(*block_, transposed);
    if (const DenseView* view = block_->dense(); view != nullptr && from > 0) {
      if constexpr (std::is_same_v<T, double>) {
        return blas::gemm(view->row_major != transposed, view->scale, view->stored(),
                          Eigen::Map<const Matrix>(in, from, copies_), 0,
                          Eigen::Map<Matrix>(out, to, copies_));
      } else if (copies_ > kFewCopies) {
        return detour_.multiply(*this, in, out, transposed);
      }
    }
    // Side by side, no thread waits for another between the passes of a copy. More threads than
    // copies are better spent within each.
    const bool side_by_side = !clones_.empty() && thread_limit() <= copies_;
    for_each_chunk(copies_, side_by_side ? static_cast<int>(copies_) : 1,
                   [&](int chunk, Index begin, Index end) {
                     const Operator& block = chunk == 0 ? *block_ : *clones_[chunk - 1];
                     for (Index copy = begin; copy < end; ++copy) {
                       multiply_by(block, in + copy * from, out + copy * to, transposed);
                     }
                   });
  }

  double rounding() const override { return block_->rounding(); }
  double adjoint_error() const override { return block_->adjoint_error(); }
  double expected_nonzeros() const override { return real(copies_) * block_->expected_nonzeros(); }
  void declare_traits(Traits& traits) const override {
    traits = traits_of_repeats(traits_of(*block_), *block_, copies_);
  }

  double cost_of_product() const override {
    // A dense block streams from memory once, and the rest is arithmetic in registers.
    constexpr double kGemmCost = 0.1;
    const double copies = real(copies_);
    return block_->cost_of_product() *
           (block_->dense() != nullptr ? 1 + kGemmCost * copies : copies);
  }

  const Operator& block() const { return *block_; }
  Index copies() const { return copies_; }

 private:
  // The parts of a complex number, or colours. With more, one dense product serves all best.
  static constexpr Index kFewCopies = 4;

  // One for each copy but the first, or none.
  static std::vector<OperatorPtr> clones_of(const OperatorPtr& block, Index copies) {
    const auto* adjoint = dynamic_cast<const Adjoint*>(block.get());
    const auto* original =
        dynamic_cast<const Cloneable*>(adjoint != nullptr ? adjoint->inner().get() : block.get());
    std::vector<OperatorPtr> clones;
    if (original == nullptr || copies > kFewCopies || copies % 2 != 0 ||
        block->cost_of_product() < real(kStreamGrain)) {
      return clones;
    }
    for (Index copy = 1; copy < copies; ++copy) {
      clones.push_back(adjoint != nullptr ? adjoint_of(original->clone()) : original->clone());
    }
    return clones;
  }

  SparseMatrix entries() const override {
    Triplets triplets;
    for (Index copy = 0; copy < copies_; ++copy) {
      if (!append_entries(*block_, copy * block_->rows(), copy * block_->cols(), triplets)) {
        return {};
      }
    }
    return from_triplets(rows(), cols(), triplets);
  }

  Vector column_norms() const override {
    const Vector* norms = block_->squared_column_norms();
    return norms != nullptr ? Vector(norms->replicate(copies_, 1)) : Vector();
  }

  OperatorPtr block_;
  Index copies_;
  std::vector<OperatorPtr> clones_;
  DoubleDetour detour_;
};

}  // namespace

OperatorPtr scaled(OperatorPtr a, double factor, std::function<void()> on_product) {
  return std::make_shared<Scaled>(std::move(a), factor, std::move(on_product));
}

OperatorPtr adjoint_of(OperatorPtr a) {
  if (is_identity(*a)) return a;
  if (const auto* adjoint = dynamic_cast<const Adjoint*>(a.get())) return adjoint->inner();
  return std::make_shared<Adjoint>(std::move(a));
}

OperatorPtr product(OperatorPtr left, OperatorPtr right) {
  if (left->cols() == right->rows() && is_identity(*left)) return right;
  if (left->cols() == right->rows() && is_identity(*right)) return left;
  return std::make_shared<Product>(std::move(left), std::move(right), true);
}

OperatorPtr transposed_product(OperatorPtr left, OperatorPtr right) {
  return std::make_shared<Product>(adjoint_of(std::move(left)), std::move(right), false);
}

OperatorPtr repeated(OperatorPtr a, Index copies) {
  if (copies < 1) throw std::invalid_argument("an operator needs at least one copy");
  if (copies == 1) return a;
  if (is_identity(*a)) return identity_operator(copies * a->cols());
  return std::make_shared<Repeated>(std::move(a), copies);
}

Repeats as_repeats(const Operator& a) {
  for (Repeats found{&a};;) {
    if (const auto* multiple = dynamic_cast<const Scaled*>(found.block)) {
      found = {&multiple->inner(), found.factor * multiple->factor(), found.copies};
    } else if (const auto* repeats = dynamic_cast<const Repeated*>(found.block)) {
      found = {&repeats->block(), found.factor, found.copies * repeats->copies()};
    } else {
      return found;
    }
  }
}

std::optional<RepeatedDense> repeated_dense(const Operator& a) {
  const Repeats repeats = as_repeats(a);
  if (repeats.copies == 1 || repeats.block->dense() == nullptr) return std::nullopt;
  RepeatedDense found{*repeats.block->dense(), repeats.copies};
  found.block.scale *= repeats.factor;
  return found;
}

}  // namespace l1magic
