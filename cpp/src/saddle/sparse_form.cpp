// The saddle system as one sparse quasi-definite matrix.
//
// For K = A'A it takes u = A dx and v = A dy as further unknowns, so that A'A is never formed:
//
//     [ P   .   .   A'] [dx]   [r1]
//     [ .   .   A  -I ] [u ] = [0 ]
//     [ .   A' -T   . ] [dy]   [r2]
//     [ A  -I   .   . ] [v ]   [0 ]
#include "saddle/factorization.hpp"

namespace l1magic {
namespace {

class SparseForm final : public Factorization {
 public:
  explicit SparseForm(const Model& model)
      : curvature_(model),
        size_(static_cast<int>(model.size())),
        lifted_(model.misfit.kind == Misfit::Kind::kCorrelation ? static_cast<int>(model.a->rows())
                                                                : 0),
        duals_(static_cast<int>(model.k->rows())),
        work_(size_ + duals_ + 2 * lifted_) {
    std::vector<Place> places = curvature_.places();
    const int first_dual = size_ + lifted_;
    const int first_image = lifted_ > 0 ? first_dual + duals_ : first_dual;
    for (int i = size_; i < work_.size(); ++i) places.push_back({i, i});
    const int groups = duals_ / static_cast<int>(model.misfit.group_size);
    for (int row = 0; row < duals_; ++row) {
      for (int col = row % groups; col <= row; col += groups) {
        places.push_back({first_dual + row, first_dual + col});
      }
    }

    std::vector<double> values(places.size());
    const auto add_constant = [&](int row, int col, double value) {
      places.push_back({row, col});
      values.push_back(value);
    };
    const SparseView& a = *model.a->sparse();
    for (int j = 0; j < size_; ++j) {
      for (SparseMatrix::InnerIterator entry(*a.matrix, j); entry; ++entry) {
        add_constant(first_image + entry.index(), j, a.scale * entry.value());
        if (lifted_ > 0) {
          add_constant(first_dual + j, size_ + entry.index(), a.scale * entry.value());
        }
      }
    }
    for (int i = 0; i < lifted_; ++i) add_constant(first_image + i, size_ + i, -1);
    values_ = Eigen::Map<Vector>(values.data(), length(values));
    factor_ = std::make_unique<SparseLdl>(work_.size(), places, model.elimination_order);
    model.elimination_order = factor_->order();
  }

  FactorCost cost() const {
    return {2 * factor_->factor_flops() + 20 * real(values_.size()),
            12 * factor_->factor_entries()};
  }

  bool factor(const SaddleWeights& weights, Precision /*precision*/) override {
    const Index terms = length(curvature_.places());
    const Index groups = weights.misfit.groups();
    Index slot = terms + work_.size() - size_;
    for (Index row = 0; row < duals_; ++row) {
      for (Index col = row % groups; col <= row; col += groups) {
        values_[slot++] = -weights.misfit.entry(row % groups, row / groups, col / groups);
      }
    }
    // Without pivoting, the factor is stable only if neither diagonal block is too near zero.
    const CurvatureRange range(weights);
    const double scale = std::sqrt(range.least * range.greatest);
    for (int attempt = 0; attempt < 6; ++attempt) {
      const double shift = 1e-10 * std::pow(30, attempt);
      curvature_.evaluate(weights, values_.head(terms));
      values_.head(size_).array() += shift * scale;
      values_.segment(terms, lifted_).setConstant(shift * scale);
      values_.segment(terms + lifted_, duals_ + lifted_).setConstant(-shift / scale);
      if (factor_->factor(values_, 1e-5 * shift, size_ + lifted_)) return true;
    }
    return false;
  }

  void solve(In r1, In r2, Out dx, Out dy) override {
    work_.setZero();
    work_.head(size_) = r1;
    work_.segment(size_ + lifted_, duals_) = r2;
    factor_->solve(work_);
    dx = work_.head(size_);
    dy = work_.segment(size_ + lifted_, duals_);
  }

 private:
  SparseCurvature curvature_;
  int size_, lifted_, duals_;
  Vector work_;
  Vector values_;  // P, then the shifts of the other diagonal entries, then T, then constants
  std::unique_ptr<SparseLdl> factor_;
};

}  // namespace

std::unique_ptr<Factorization> make_sparse_form(const Model& model, FactorCost& cost) {
  auto form = std::make_unique<SparseForm>(model);
  cost = form->cost();
  return form;
}

}  // namespace l1magic
