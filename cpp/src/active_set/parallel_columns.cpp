#include "active_set/parallel_columns.hpp"

#include "linalg/vectors.hpp"

namespace l1magic {
namespace {

// Columns are taken for parallel if their cosines with a random vector agree to this share.
constexpr double kSameCosine = 1e-11;
// Prices nearer than this make no difference at a usual tolerance.
constexpr double kSamePrice = 1e-9;

}  // namespace

ParallelColumns::ParallelColumns(const Model& model, const Columns& columns)
    : columns_(columns), weights_(model.direct->weights()) {
  const Separable& direct = *model.direct;
  if (!direct.groups().is_scalar() || direct.has_bounds() || direct.ridge() > 0 ||
      columns.sparse() == nullptr || columns.copies() > 1) {
    return;
  }
  is_outdone_.resize(columns.cols());
  probe_ = random_vector(columns.rows(), 1);
  products_.resize(columns.cols());
}

void ParallelColumns::sift(Indices& joining) {
  if (is_outdone_.empty()) return;
  columns_.correlate(joining, probe_, products_);
  Indices kept;
  for (const Index j : joining) {
    const double size = std::sqrt(columns_.squared_norm(j));
    const double cosine = std::abs(products_[j]) / size;
    const double price = weights_[j] / size;
    if (!is_outdone_[j] && std::isnormal(cosine)) {
      auto twin = prices_.lower_bound(cosine * (1 - kSameCosine));
      if (twin == prices_.end() || twin->first > cosine * (1 + kSameCosine)) {
        twin = prices_.emplace_hint(twin, cosine, price);
      }
      twin->second = std::min(twin->second, price);
      is_outdone_[j] = price > twin->second * (1 + kSamePrice);
      if (is_outdone_[j]) continue;
    }
    kept.push_back(j);
  }
  joining.swap(kept);
}

}  // namespace l1magic
