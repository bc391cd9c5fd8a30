#include "active_set/restricted_lasso.hpp"

#include "linalg/deadline.hpp"
#include "linalg/kernels.hpp"
#include "linalg/vectors.hpp"

namespace l1magic {
namespace {

// An entry of a solve with the face that is under this share of the largest is rounding.
constexpr double kNegligiblePivot = 1e-9;

constexpr double kScoringCost = 30;  // of a column, in the units of product_cost
constexpr Index kLargeFace = 200;    // whose solves take far longer than reading the clock

// Each column enters and leaves a few times at most, unless rounding makes the method cycle.
Index most_rounds(Index columns) { return 100 + 10 * columns; }

// Many entries may join at once while the face is far from full, since few will have to leave
// again.
Index most_entering(Index rows, Index members) {
  return std::clamp<Index>((rows - members) / 4, 1, 16 + members / 4);
}

}  // namespace

RestrictedLasso::RestrictedLasso(const Model& model, Index capacity)
    : model_(model),
      columns_(*model.a(), model.b(), capacity),
      face_(columns_, std::min(capacity, model.a()->rows())),
      x_(Vector::Zero(capacity)),
      sign_(Vector::Zero(capacity)),
      correlation_(capacity),
      target_(capacity),
      scores_(capacity),
      in_face_(capacity) {}

bool RestrictedLasso::is_free(Index slot) const {
  const Index column = columns_.column(slot);
  return model_.direct->weight_at(column) == 0 && model_.direct->lower_at(column) < 0 &&
         model_.direct->upper_at(column) > 0;
}

Index RestrictedLasso::add(Indices columns, const Vector& values) {
  const Index first = columns_.size();
  const Index appended = std::min(length(columns), columns_.capacity() - first);
  Index evicted = 0;
  if (appended < length(columns)) {
    candidates_.clear();
    for (Index slot = 0; slot < first; ++slot) {
      if (x_[slot] != 0 || in_face_[slot]) continue;
      candidates_.push_back(slot);
      scores_[slot] = -std::abs(correlation_[slot]) /
                      (model_.direct->weight_at(columns_.column(slot)) + kEpsilon);
    }
    keep_highest(candidates_, scores_, length(columns) - appended);
    evicted = length(candidates_);
    if (evicted > 0) {
      columns_.assign(candidates_,
                      {columns.begin() + appended, columns.begin() + appended + evicted});
    }
    columns.resize(appended);
  }
  std::sort(columns.begin(), columns.end());
  if (appended > 0) columns_.append(columns);
  for (Index k = 0; k < appended && values.size() > 0; ++k) x_[first + k] = values[columns[k]];
  work_ += real(appended + evicted) * real(model_.a()->rows()) * (8 + real(columns_.size()) / 10);
  refresh_gradient();
  return appended + evicted;
}

void RestrictedLasso::refresh_gradient() {
  const Index size = columns_.size();
  correlation_.head(size) = columns_.correlation().head(size);
  const Kernels& simd = kernels();
  for (Index slot = 0; slot < size; ++slot) {
    if (x_[slot] == 0) continue;
    simd.add_scaled(-x_[slot], &columns_.gram()(0, slot), correlation_.data(), size);
    work_ += real(size);
  }
}

void RestrictedLasso::support(Indices& slots, Vector& values) const {
  slots.clear();
  for (Index slot = 0; slot < columns_.size(); ++slot) {
    if (x_[slot] == 0) continue;
    values[length(slots)] = x_[slot];
    slots.push_back(slot);
  }
}

// Small entries go last: they are the likeliest to leave, and leaving from the end is cheap.
void RestrictedLasso::adopt_support() {
  support(candidates_, target_);
  for (const Index slot : candidates_) {
    scores_[slot] = std::abs(x_[slot]) * std::sqrt(columns_.gram()(slot, slot));
  }
  keep_highest(candidates_, scores_, length(candidates_));
  face_.append(candidates_);
  work_ += std::pow(face_.size(), 3) / 24;
  for (const Index slot : face_.members()) in_face_[slot] = true;
  for (const Index slot : candidates_) {
    sign_[slot] = is_free(slot) ? 0 : std::copysign(1.0, x_[slot]);
    if (!in_face_[slot]) x_[slot] = 0;
  }
  face_is_current_ = true;
}

void RestrictedLasso::face_slopes(Out slopes) const {
  for (Index i = 0; i < face_.size(); ++i) {
    slopes[i] = face_sign(i) * model_.direct->weight_at(columns_.column(face_.members()[i]));
  }
}

void RestrictedLasso::drop(Index position) {
  const Index slot = face_.members()[position];
  x_[slot] = 0;
  in_face_[slot] = false;
  work_ += real(face_.size()) * real(face_.size() - position);
  face_.remove(position);
}

// Walks to the minimum on the face, dropping each entry that reaches zero on the way.
// Returns whether any did.
bool RestrictedLasso::descend_on_face(double lambda) {
  const Indices& members = face_.members();
  for (bool dropped = false;; dropped = true) {
    if (face_.size() > kLargeFace) check_deadline();
    auto target = target_.head(face_.size());
    face_slopes(target);
    for (Index i = 0; i < face_.size(); ++i) {
      target[i] = columns_.correlation()[members[i]] - lambda * target[i];
    }
    face_.solve(target);
    work_ += real(face_.size()) * (real(face_.size()) + 2 * kScoringCost);
    const auto reach = [&](Index i) {
      const double value = x_[members[i]];
      return face_sign(i) * target[i] < 0 ? value / (value - target[i]) : kInfinity;
    };
    double share = kInfinity;
    for (Index i = 0; i < face_.size(); ++i) share = std::min(share, reach(i));
    for (Index i = face_.size() - 1; i >= 0; --i) {
      if (share < kInfinity && reach(i) <= share) {
        drop(i);
      } else {
        x_[members[i]] += std::min(share, 1.0) * (target[i] - x_[members[i]]);
      }
    }
    if (share == kInfinity) return dropped;
  }
}

// The slot's column lies in the face's span. Trading it in leaves A x alone and lowers the
// penalty, until some member reaches zero.
bool RestrictedLasso::exchange(Index slot) {
  const Indices& members = face_.members();
  const double side = std::copysign(1.0, correlation_[slot]);
  auto loss = target_.head(face_.size());
  for (Index i = 0; i < face_.size(); ++i) loss[i] = side * columns_.gram()(members[i], slot);
  face_.solve(loss);
  Index leaving = -1;
  double amount = kInfinity;
  for (Index i = 0; i < face_.size(); ++i) {
    if (face_sign(i) * loss[i] <= kNegligiblePivot * max_abs(loss) ||
        x_[members[i]] / loss[i] >= amount) {
      continue;
    }
    amount = x_[members[i]] / loss[i];
    leaving = i;
  }
  if (leaving < 0) return false;
  for (Index i = 0; i < face_.size(); ++i) x_[members[i]] -= amount * loss[i];
  drop(leaving);
  const Index before = face_.size();
  face_.append({slot});
  work_ += 2 * square(real(before));
  if (face_.size() == before) return false;
  x_[slot] = side * amount;
  in_face_[slot] = true;
  return true;
}

bool RestrictedLasso::minimize(double lambda, double slack, double max_work, bool& changed) {
  changed = !face_is_current_;
  if (!face_is_current_) adopt_support();
  const double data = norm(model_.b());
  for (Index round = 0; round < most_rounds(columns_.size()) && work_ < max_work; ++round) {
    changed = descend_on_face(lambda) || changed;
    refresh_gradient();
    work_ += kScoringCost * real(columns_.size());
    candidates_.clear();
    for (Index slot = 0; slot < columns_.size(); ++slot) {
      if (in_face_[slot]) continue;
      const Index column = columns_.column(slot);
      const double size = std::sqrt(columns_.gram()(slot, slot));
      scores_[slot] = (model_.direct->feasible_slope(column, -correlation_[slot]) -
                       lambda * model_.direct->weight_at(column) * (1 + slack)) /
                      size;
      if (scores_[slot] > 16 * kEpsilon * data) candidates_.push_back(slot);
    }
    if (candidates_.empty()) return true;
    changed = true;
    const Index before = face_.size();
    keep_highest(candidates_, scores_, most_entering(model_.a()->rows(), before));
    for (const Index slot : candidates_) {
      sign_[slot] = is_free(slot) ? 0 : std::copysign(1.0, correlation_[slot]);
    }
    face_.append(candidates_);
    work_ += square(real(before)) * (0.5 + real(length(candidates_)) / 16);
    for (Index i = before; i < face_.size(); ++i) in_face_[face_.members()[i]] = true;
    if (face_.size() == before && !exchange(candidates_[0])) return false;
  }
  return false;
}

}  // namespace l1magic
