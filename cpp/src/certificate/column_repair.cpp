#include "certificate/column_repair.hpp"

#include "linalg/deadline.hpp"
#include "operators/derived.hpp"
#include "operators/norms.hpp"

namespace l1magic {
namespace {

// A change of y can push further entries out, so it is repeated with those held too. It is also
// repeated on the same columns, to refine.
constexpr int kMaxProjections = 8;
constexpr int kRefinementsWithoutFactor = 2;
constexpr int kRefinementsWithFactor = 4;
// A Gram factor that has not done in this many rounds meets dependent or ill-conditioned columns.
// QR takes over, or where that is too dear the iteration goes on without a factor.
constexpr int kGramRounds = 3;
constexpr Index kProjectionIterations = 500;
// An operator's columns are written out, at a product each, up to this many and 32 MB.
constexpr Index kWrittenOutColumns = 256;
constexpr Index kWrittenOutColumnEntries = 4000000;
constexpr int kNormProbes = 6;  // enough for a factor of two

// QR makes a sparse matrix's columns dense. Past a few hundredths of a second and this many
// products, more steps of the method close the gap sooner.
bool is_too_dear_as_dense(const Operator& a, Index columns) {
  constexpr double kAffordableFlops = 2e8;
  constexpr double kAffordableProducts = 100;
  const double flops = real(a.rows()) * square(real(columns));
  return a.dense() == nullptr &&
         flops > std::max(kAffordableFlops, kAffordableProducts * product_cost(a));
}

}  // namespace

ColumnRepair::ColumnRepair(const Model& model, const Vector& row_mask)
    : model_(model), row_mask_(row_mask), flat_(model.direct->flat_entries()) {}

const Vector& ColumnRepair::column_norms() {
  if (column_norms_.size() > 0) return column_norms_;
  const Operator& k = *model_.misfit().k;
  const Vector* norms = k.squared_column_norms();
  column_norms_ =
      (norms != nullptr ? *norms : probe_squared_norms(k, false, kNormProbes)).cwiseSqrt();
  // Each entry of A'(A y) inherits the rounding of all of A y.
  if (model_.misfit().correlated) column_norms_ *= std::sqrt(real(model_.size()));
  return column_norms_;
}

// Of q_i, for a column of norm one. A long sum of multipliers that sit at their limits rounds the
// same way again and again.
double ColumnRepair::rounding(In y) const {
  const double roundings = std::max(32.0, std::sqrt(real(y.size())) / 2);
  return (roundings * kEpsilon + 2 * model_.a()->rounding()) * norm(y);
}

// Lists in wanted_ the entries that are wrong, those without any bound, and unless `afresh` those
// held already. Returns whether any is wrong.
bool ColumnRepair::find_wrong_flat_entries(In y, In q, bool afresh) {
  const Separable& direct = *model_.direct;
  const Vector& norms = column_norms();
  const double allowed = rounding(y);
  bool any_wrong = false;
  wanted_.clear();
  for (const Index i : flat_) {
    const bool wrong = std::abs(direct.outward(i, q[i])) > allowed * norms[i];
    const bool unbounded = direct.lower_at(i) == -kInfinity && direct.upper_at(i) == kInfinity;
    any_wrong = any_wrong || wrong;
    if (wrong || unbounded || (!afresh && std::binary_search(held_.begin(), held_.end(), i))) {
      wanted_.push_back(i);
    }
  }
  return any_wrong;
}

void ColumnRepair::hold_wanted_columns() {
  const Index rows = model_.misfit().size();
  columns_ = submatrix(model_.misfit().k, all_indices(rows), wanted_);
  if (length(wanted_) <= kWrittenOutColumns && length(wanted_) * rows < kWrittenOutColumnEntries) {
    columns_ = with_entries(columns_);
  }
  if (row_mask_.size() > 0) columns_ = scaled_rows(columns_, row_mask_);
  held_ = wanted_;
  projection_.reset();
  qr_.reset();
  coefficients_.resize(length(held_));
}

bool ColumnRepair::factor_held_columns() {
  if (!qr_) qr_ = affordable_qr(*columns_);
  return qr_.has_value();
}

bool ColumnRepair::repair_flat_entries(Out y, Out q) {
  if (flat_.empty()) return true;
  for (int round = 0; round < kMaxProjections; ++round) {
    if (!find_wrong_flat_entries(y, q, round == 0)) return true;
    if (round > 1 && is_late()) return false;
    const bool same = wanted_ == held_;
    if (!same) hold_wanted_columns();
    // The residual of y's least-squares fit by the columns is its projection away from them.
    coefficients_.setZero();
    if (qr_ || (round >= kGramRounds && factor_held_columns())) {
      qr_->fit(coefficients_, y);
      if (row_mask_.size() > 0) y.array() *= row_mask_.array();
    } else {
      if (!projection_) projection_.emplace(columns_);
      const int most = projection_->factored() ? kRefinementsWithFactor : kRefinementsWithoutFactor;
      if (same && round > std::max(most, kGramRounds - 1)) return false;
      projection_->improve(coefficients_, y, {0, kProjectionIterations, round < kGramRounds});
    }
    model_.adjoint(y, q);
    q = -q;
  }
  return false;
}

bool ColumnRepair::repair_all_entries(Out y, Out q) {
  const Separable& direct = *model_.direct;
  const Vector& norms = column_norms();
  Vector surplus(q.size());
  std::vector<bool> is_held(q.size());
  for (int round = 0; round < kMaxProjections && !is_late(); ++round) {
    surplus = q;
    direct.project_dual(surplus);
    surplus = q - surplus;
    const double allowed = rounding(y);
    bool any_wrong = false;
    wanted_.clear();
    for (Index i = 0; i < q.size(); ++i) {
      const bool wrong = std::abs(surplus[i]) > allowed * norms[i];
      any_wrong = any_wrong || wrong;
      is_held[i] = is_held[i] || wrong || (direct.weight_at(i) == 0 && surplus[i] != 0);
      if (is_held[i]) wanted_.push_back(i);
    }
    if (!any_wrong) return true;
    if (length(wanted_) > kWrittenOutColumns && !model_.a()->has_entries()) return false;
    if (is_too_dear_as_dense(*model_.a(), length(wanted_))) return false;
    if (wanted_ != held_) hold_wanted_columns();
    if (!factor_held_columns()) return false;
    for (Index k = 0; k < length(held_); ++k) coefficients_[k] = surplus[held_[k]];
    qr_->fit_transposed(coefficients_, y);
    if (row_mask_.size() > 0) y.array() *= row_mask_.array();
    model_.adjoint(y, q);
    q = -q;
  }
  return false;
}

double ColumnRepair::settle_flat_entries(Out q, In x) const {
  double worth = 0;
  for (const Index i : flat_) {
    const double surplus = model_.direct->outward(i, q[i]);
    worth += std::abs(surplus * x[i]);
    q[i] -= surplus;
  }
  return worth;
}

// An entry that is zero here need not be at the optimum, so each is taken to be at least large
// enough to explain the data by itself.
double ColumnRepair::settle_all_entries(Out q, In x) const {
  const Vector before = q;
  model_.direct->project_dual(q);
  const double data = norm(model_.misfit().target());
  double worth = 0;
  for (Index i = 0; i < q.size(); ++i) {
    if (q[i] == before[i]) continue;
    worth += std::abs(before[i] - q[i]) * std::max(std::abs(x[i]), data / column_norms_[i]);
  }
  return worth;
}

}  // namespace l1magic
