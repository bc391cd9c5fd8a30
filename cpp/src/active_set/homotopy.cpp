// The lasso's solution, followed in long strides as its level falls.
//
// A stride costs one product with A', to choose columns, and the rest happens in their Gram matrix.
// Coordinate descent makes the early strides. The last ones are exact: on a support S with signed
// weights s and G = A_S' A_S,
//
//     x(level) = fit - level inverse(G) s,    b - A x(level) = misfit + level A_S inverse(G) s,
//
// which gives the level that meets a ball's radius, and the limit for an equality, in closed form.
#include "active_set/methods.hpp"
#include "active_set/restricted_lasso.hpp"
#include "linalg/vectors.hpp"
#include "operators/derived.hpp"
#include "problem/penalty.hpp"

namespace l1magic {
namespace {

constexpr double kRoughStride = 0.3;
constexpr double kExactStride = 0.1;

class Homotopy {
 public:
  Homotopy(const Context& context, double budget)
      : context_(context),
        model_(context.model),
        budget_(budget),
        lasso_(model_, std::min(model_.size(), 2 * model_.a->rows() + 64)),
        slack_(std::min(1e-9, 1e-2 * context.monitor.tolerance())),
        data_(norm(model_.b)),
        x_(Vector::Zero(model_.size())),
        slope_(model_.size()),
        scores_(model_.size()),
        residual_(model_.a->rows()),
        misfit_(residual_.size()),
        drift_image_(residual_.size()),
        values_(lasso_.columns().capacity()),
        fit_(values_.size()),
        drift_(values_.size()) {}

  void run() {
    adopt_start();
    if (approach()) finish();
    if (!context_.certificate.holds()) offer();
  }

 private:
  void adopt_start() {
    if (context_.start.x.size() > 0) {
      x_ = context_.start.x;
      model_.clip(x_);
      for (Index j = 0; j < x_.size(); ++j) {
        if (x_[j] != 0) chosen_.push_back(j);
      }
      keep_highest(chosen_, x_.cwiseAbs(), model_.a->rows());
      lasso_.add(chosen_, x_);
    }
    read_point();
  }

  void write_x() {
    x_.setZero();
    for (Index k = 0; k < length(slots_); ++k) x_[lasso_.columns().column(slots_[k])] = values_[k];
  }

  void read_point() {
    lasso_.support(slots_, values_);
    write_x();
    lasso_.columns().combine(slots_, values_, residual_);
    residual_ -= model_.b;
  }

  // One product with A'. Returns the level at which no entry would be pulled too hard.
  double survey() {
    model_.a->adjoint(residual_, slope_);
    passes_ += 1;
    double steepest = 0;
    for (Index j = 0; j < slope_.size(); ++j) {
      const double weight = lasso_.weight(j);
      scores_[j] = lasso_.pull(j, slope_[j]) / (weight > 0 ? weight : 1e-6 * model_.typical_weight);
      if (weight > 0) steepest = std::max(steepest, scores_[j]);
    }
    return steepest;
  }

  // Adds the outside columns that `level` does not hold at zero, with some near misses.
  // Returns how many there were of the first kind.
  Index widen(double level, double near_miss) {
    chosen_.clear();
    Index pulled = 0;
    for (Index j = 0; j < scores_.size(); ++j) {
      const bool free = lasso_.weight(j) == 0;
      if (scores_[j] <= (free ? 0 : near_miss * level) || lasso_.columns().slot_of(j) >= 0)
        continue;
      chosen_.push_back(j);
      pulled += free || scores_[j] > level * (1 + slack_) ? 1 : 0;
    }
    if (pulled == 0) return 0;
    const Index support = length(slots_);
    keep_highest(chosen_, scores_,
                 std::min(std::max({support, model_.a->rows() / 8, Index{16}}), 2 * pulled + 8));
    stuck_ = lasso_.add(chosen_) == 0;
    return pulled;
  }

  double remaining_work() const { return budget_ - passes_ * product_cost(*model_.a); }

  // Ends an iteration; true if the method must stop.
  bool must_stop(double steepest) {
    const Misfit& misfit = model_.misfit;
    const double size = norm(residual_);
    const double fit = misfit.softness > 0 ? square(size) / (2 * misfit.softness) : 0;
    const double objective = fit + evaluate(model_.penalty, x_).value;
    const double scale =
        misfit.softness > 0 ? std::min(1 / steepest, 1 / misfit.softness) : 1 / steepest;
    const double bound = -scale * (dot(model_.b, residual_) + misfit.radius * size) -
                         misfit.softness * square(scale * size) / 2;
    const double violation = misfit.softness > 0 ? 0
                                                 : std::max(size - misfit.radius, 0.0) /
                                                       (misfit.radius > 0 ? misfit.radius : data_);
    context_.monitor.report(
        objective, bound > 0 ? std::abs(objective - bound) / std::max(objective, bound) : 1,
        violation);
    // A support near the number of rows changes one entry at a time, and a dense method does
    // better.
    const auto rows = real(model_.a->rows());
    const bool crowded = budget_ < kInfinity && rows > 150 && real(length(slots_)) > 0.88 * rows;
    return context_.monitor.step(x_) || stuck_ || crowded || lasso_.work() > remaining_work() ||
           passes_ > 500;
  }

  // The rough strides. False if the method must stop.
  bool approach() {
    const Misfit& misfit = model_.misfit;
    double steepest = survey();
    level_ = std::max(steepest, misfit.softness);
    if (level_ == 0) level_ = 1;
    first_level_ = level_;
    for (int stride = 0; stride < 30; ++stride) {
      const double floor = std::max(std::min(level_, kRoughStride * steepest), misfit.softness);
      const double ratio = misfit.radius > 0 ? misfit.radius / norm(residual_) : 0;
      const bool arrived =
          misfit.softness > 0 ? level_ == misfit.softness : misfit.radius == 0 || ratio > 0.9;
      if (floor == 0) break;
      level_ = std::max(floor, level_ * std::min(ratio, 1.0));
      const Index pulled = widen(level_, 0.9);
      const bool few = 10 * pulled <= length(slots_);
      for (int sweep = 0; sweep < 10; ++sweep) {
        const double moved = lasso_.sweep(level_);
        if (misfit.radius > 0) {
          const double size = std::sqrt(std::max(lasso_.squared_residual(), 1e-14));
          level_ = std::max(kRoughStride * floor,
                            std::max(std::min(floor, level_),
                                     level_ * std::sqrt(std::min(misfit.radius / size, 1.2))));
        }
        if (moved < (few ? 0.01 : 0.05) * level_ * model_.typical_weight) break;
      }
      read_point();
      if (must_stop(steepest)) return false;
      if ((few && arrived) || level_ < 1e-6 * first_level_) break;
      steepest = survey();
    }
    return true;
  }

  // The level at which the present face would solve the problem; zero if none is low enough.
  double measure_face() {
    const FaceFactor& face = lasso_.face();
    const Index k = face.size();
    face.fit(model_.b, fit_.head(k), misfit_);
    fits_exactly_ = norm(misfit_) <= 2e3 * model_.a->rounding() * data_;
    if (fits_exactly_) misfit_.setZero();
    lasso_.face_slopes(drift_.head(k));
    face.solve(drift_.head(k));
    lasso_.columns().combine(face.members(), drift_, drift_image_);
    if (model_.misfit.radius == 0) return model_.misfit.softness;
    const double room = square(model_.misfit.radius) - dot(misfit_, misfit_);
    return room > 0 ? std::min(std::sqrt(room) / norm(drift_image_), 4 * level_) : 0;
  }

  // Whether the face keeps its signs down to `level`. Entries that are zero there but for rounding
  // become zero.
  bool move_along_face(double level) {
    const Index k = lasso_.face().size();
    slots_ = lasso_.face().members();
    values_.head(k) = fit_.head(k) - level * drift_.head(k);
    bool holds = true;
    for (Index i = 0; i < k; ++i) {
      const double effect =
          std::abs(values_[i]) * std::sqrt(lasso_.columns().gram()(slots_[i], slots_[i]));
      const bool crossed = lasso_.face_sign(i) * values_[i] < 0;
      if (effect < 1e-13 * data_ && (level == 0 || crossed)) values_[i] = 0;
      holds = holds && lasso_.face_sign(i) * values_[i] >= 0;
    }
    write_x();
    return holds;
  }

  // Solves on the working columns, lowering the level by at most one stride.
  // Returns whether that reached the problem's own level; stuck_ tells of a failure.
  bool solve_restricted() {
    const double floor = kExactStride * level_;
    double low = 0;
    double high = kInfinity;
    bool aimed = model_.misfit.softness == level_;
    for (int round = 0; round < 60; ++round) {
      bool changed = false;
      stuck_ = !lasso_.minimize(level_, slack_, remaining_work(), changed);
      if (stuck_) break;
      if (round == 0 || changed) target_ = measure_face();
      if (target_ < level_ && fits_exactly_ && move_along_face(target_)) return true;
      move_along_face(level_);
      if (std::abs(target_ - level_) <= 1e-12 * level_ || (aimed && model_.misfit.radius == 0))
        return true;
      if (model_.misfit.radius > 0 && target_ > level_ && norm(drift_image_) == 0) return true;
      if (level_ == floor && target_ < level_) return false;
      // The faces' closed forms are Newton steps, kept within a bracket.
      (target_ > level_ ? low : high) = level_;
      aimed = target_ >= floor && target_ > low && target_ < high;
      level_ = aimed ? target_ : low > 0 ? std::sqrt(low * std::min(high, 4 * low)) : floor;
      if (!changed && round > 0) target_ = measure_face();
    }
    stuck_ = true;
    read_point();
    return false;
  }

  // The exact strides.
  void finish() {
    while (level_ > 1e-13 * first_level_) {
      const bool arrived = solve_restricted();
      if (stuck_) return;
      residual_ = -misfit_ - level_ * drift_image_;
      const double steepest = survey();
      const Index pulled = widen(level_, arrived ? 0.97 : 0.8);
      // Short of the problem's own level, the columns that explain the misfit best come next.
      if (pulled == 0 && !arrived) widen(kRoughStride * level_, 1);
      if (arrived && fits_exactly_) residual_ *= model_.misfit.softness > 0 ? target_ / level_ : 1;
      if (must_stop(steepest) || (pulled == 0 && arrived)) return;
    }
  }

  void offer() {
    context_.certificate.offer_primal(x_);
    residual_ /= model_.misfit.softness > 0 ? model_.misfit.softness : level_;
    context_.certificate.offer_dual(residual_);
  }

  const Context& context_;
  const Model& model_;
  double budget_;
  RestrictedLasso lasso_;
  double slack_, data_;
  double passes_ = 0;
  double level_ = 0;
  double first_level_ = 0;
  double target_ = 0;
  bool fits_exactly_ = false;
  bool stuck_ = false;
  Indices slots_, chosen_;
  Vector x_, slope_, scores_, residual_, misfit_, drift_image_;
  Vector values_, fit_, drift_;  // by position in slots_ or the face
};

}  // namespace

bool homotopy_applies(const Model& model) {
  const auto signs_only = [](const Vector& limits) {
    return (limits.array() == 0 || limits.array().isInf()).all();
  };
  return model.is_separable() && model.penalty.group_size == 1 && model.misfit.is_euclidean() &&
         model.ridge == 0 && (model.has_penalty() || model.misfit.softness > 0) &&
         signs_only(model.lower) && signs_only(model.upper);
}

void run_homotopy(const Context& context, double budget) { Homotopy(context, budget).run(); }

}  // namespace l1magic
