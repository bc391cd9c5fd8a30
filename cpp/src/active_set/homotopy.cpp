// The lasso's solution, followed in long strides as its level falls.
//
// A stride costs one product with A', to choose columns, and the rest happens in their Gram matrix.
// Coordinate descent makes the early strides. The last ones are exact: on a support S with signed
// weights s and G = A_S' A_S,
//
//     x(level) = fit - level inverse(G) s,    b - A x(level) = misfit + level A_S inverse(G) s,
//
// which gives the level that meets a ball's radius, and the limit for an equality, in closed form.
#include "active_set/coordinate_descent.hpp"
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
    if (context_.start.x.size() > 0) x_ = context_.start.x;
    model_.clip(x_);
    model_.residual(x_, residual_);
    double steepest = survey();
    first_level_ = level_ = std::max(steepest, model_.misfit.softness);
    if (level_ == 0) first_level_ = level_ = 1;
    if (approach(steepest)) finish();
    if (!context_.certificate.holds()) offer();
  }

 private:
  // The support of x, cut to what can be independent.
  Indices leading_support() const {
    Indices support;
    for (Index j = 0; j < x_.size(); ++j) {
      if (x_[j] != 0) support.push_back(j);
    }
    keep_highest(support, x_.cwiseAbs(), model_.a->rows());
    return support;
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
      const double weight = model_.weight_at(j);
      scores_[j] = model_.pull(j, slope_[j]) / (weight > 0 ? weight : 1e-6 * model_.typical_weight);
      if (weight > 0) steepest = std::max(steepest, scores_[j]);
    }
    return steepest;
  }

  // Lists in chosen_ the outside columns that `level` does not hold at zero, with some near
  // misses. Returns how many there are of the first kind.
  template <class Holds>
  Index choose_columns(double level, double near_miss, Index support, const Holds& holds) {
    chosen_.clear();
    Index pulled = 0;
    for (Index j = 0; j < scores_.size(); ++j) {
      const bool free = model_.weight_at(j) == 0;
      if (scores_[j] <= (free ? 0 : near_miss * level) || holds(j)) continue;
      chosen_.push_back(j);
      pulled += free || scores_[j] > level * (1 + slack_) ? 1 : 0;
    }
    const Index room = std::max({support, std::min<Index>(model_.a->rows() / 8, 500), Index{16}});
    keep_highest(chosen_, scores_, std::min(room, 2 * pulled + 8));
    return pulled;
  }

  Index widen(double level, double near_miss) {
    const Index pulled = choose_columns(level, near_miss, length(slots_),
                                        [&](Index j) { return lasso_.columns().slot_of(j) >= 0; });
    if (pulled > 0) stuck_ = lasso_.add(chosen_) == 0;
    return pulled;
  }

  double remaining_work() const {
    return budget_ - rough_work_ - passes_ * product_cost(*model_.a);
  }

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
    const bool crowded = budget_ < kInfinity && rows > 400 && misfit.is_equality() &&
                         real((x_.array() != 0).count()) > 0.9 * rows;
    return context_.monitor.step(x_) || stuck_ || crowded || lasso_.work() > remaining_work() ||
           passes_ > 500;
  }

  // Sweeps until x has settled at the level, which for a ball follows the residual.
  void settle(CoordinateDescent& descent, double floor, double accuracy) {
    const double radius = model_.misfit.radius;
    for (int sweep = 0; sweep < 24; ++sweep) {
      const bool support_only = sweep % 4 != 0;
      const double moved = descent.sweep(level_, support_only);
      if (radius > 0) {
        level_ =
            std::max(floor, level_ * std::sqrt(std::min(radius / descent.residual_norm(), 1.2)));
      }
      if (moved < accuracy * level_ * model_.typical_weight && !support_only) return;
    }
  }

  // The rough strides. False if the method must stop.
  bool approach(double steepest) {
    const Misfit& misfit = model_.misfit;
    const Index rows = model_.a->rows();
    // With many more rows than columns, the Gram matrix is cheaper than any sweep.
    if (rows < 2 * model_.size()) {
      CoordinateDescent descent(model_,
                                std::min({model_.size(), 3 * rows + 64, 50000000 / rows + 64}));
      descent.add(leading_support(), x_);
      double earlier = level_;
      for (int stride = 0; stride < 40 && level_ > 1e-4 * first_level_; ++stride) {
        const double before = level_;
        const double floor = std::max(std::min(level_, kRoughStride * steepest), misfit.softness);
        if (floor == 0) break;
        level_ = std::max(floor, level_ * std::min(misfit.radius / norm(residual_), 1.0));
        const Index support = descent.support_size();
        const Index pulled =
            choose_columns(level_, 0.9, support, [&](Index j) { return descent.holds(j); });
        descent.extrapolate(earlier > before ? std::min((before - level_) / (earlier - before), 0.7)
                                             : 0);
        earlier = before;
        descent.add(chosen_, x_);
        const bool closing = level_ > 0.9 * before && 4 * pulled <= support;
        settle(descent, floor, closing ? 0.01 : 0.15);
        descent.read(x_, residual_);
        rough_work_ = descent.work();
        if (must_stop(steepest)) return false;
        steepest = survey();
        // Exact steps pay once few entries are left to enter or leave the support.
        const auto size = real(descent.support_size());
        const bool arrived = misfit.is_equality()
                                 ? size - real(support) <= (size > 200 ? 0.03 : 0.15) * size
                                 : level_ > 0.9 * before && (closing || size < 100);
        if (arrived && steepest < 1.15 * level_) break;
      }
    }
    const Indices support = leading_support();
    choose_columns(level_, 0.9, length(support), [&](Index j) { return x_[j] != 0; });
    chosen_.insert(chosen_.begin(), support.begin(), support.end());
    lasso_.add(chosen_, x_);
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
      if (std::abs(target_ - level_) <= 1e-12 * level_ || (aimed && model_.misfit.radius == 0)) {
        return true;
      }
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
  double rough_work_ = 0;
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

bool has_real_signed_entries(const Model& model) {
  const auto signs_only = [](const Vector& limits) {
    return (limits.array() == 0 || limits.array().isInf()).all();
  };
  return model.is_separable() && model.penalty.group_size == 1 && model.ridge == 0 &&
         signs_only(model.lower) && signs_only(model.upper);
}

bool homotopy_applies(const Model& model) {
  return has_real_signed_entries(model) && model.misfit.is_euclidean() &&
         (model.has_penalty() || model.misfit.softness > 0);
}

void run_homotopy(const Context& context, double budget) { Homotopy(context, budget).run(); }

}  // namespace l1magic
