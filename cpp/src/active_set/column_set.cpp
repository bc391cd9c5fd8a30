// Column generation for  sum w_g |x_g| + f(K x - t).  With y the multiplier of f, a group belongs
// at zero if  |K_g'y| <= w_g.  So this solves on some groups of columns, adds those that break that
// test, and repeats. A Dantzig constraint has a row for each column, which joins when it is broken.
#include "active_set/methods.hpp"
#include "functions/functions.hpp"
#include "linalg/memory.hpp"
#include "operators/derived.hpp"

namespace l1magic {
namespace {

// Groups that reach this share of their limit are likely to be needed later, and may join too.
constexpr double kLikelyScore = 0.7;
// A rough solve, to this tolerance, suffices until under this share of the set is still missing.
constexpr double kRoughTolerance = 1e-3;
constexpr double kFewMissing = 0.1;
// Shares of the tolerance: by which a group may break its test, and left to an exact solve.
constexpr double kScoreSlack = 0.1;
constexpr double kExactShare = 0.3;
constexpr Index kLassoIterations = 300;  // of a start that only has to find most of the support

// How many groups may join a set of `held`, of which `wanted` break their test. The set at most
// doubles, so that its last solve outweighs the rest, but starts with a tenth of the rows. With few
// wanted it takes a few likely ones for each.
Index most_joining(Index held, Index wanted, Index rows) {
  constexpr Index kFewestAtFirst = 24;
  constexpr Index kMostAtFirst = 200;
  const Index doubling = std::max(held, std::clamp(rows / 10, kFewestAtFirst, kMostAtFirst));
  return std::min(doubling, 3 * wanted + 8 + held / 4);
}

// The time to take the columns out, and for about a dozen interior-point steps: each passes over
// the entries, works on each cone, and forms a Gram matrix of the smaller side.
double subproblem_cost(const Operator& a, double columns) {
  const double small = std::min(real(a.rows()), columns);
  const double entries =
      columns * (a.sparse() != nullptr ? product_cost(a) / real(a.cols()) : real(a.rows()));
  if (!fits_in_memory(16 * entries + 32 * small * small)) return kInfinity;
  const double gathering = a.has_entries() ? 0 : columns * product_cost(a);
  return gathering + entries * (20 + small / 20) + 300 * small * columns +
         1.2 * small * small * columns;
}

class ColumnSet {
 public:
  ColumnSet(const Context& context, const Subsolver& subsolve)
      : context_(context),
        model_(context.model),
        misfit_(model_.misfit()),
        direct_(*model_.direct),
        groups_(direct_.groups()),
        subsolve_(subsolve),
        tolerance_(context.monitor.tolerance()),
        x_(context.start.x),
        y_(Vector::Zero(misfit_.size())),
        scores_(groups_.count()),
        is_held_(groups_.count()) {}

  void run(double budget) {
    choose_start();
    const double overdraft = budget;
    for (bool exact = false; !context_.finished();) {
      const Index held = length(held_);
      const Index wanted = widen();
      if (wanted == 0 && (exact || held == 0)) break;
      exact = real(wanted) <= kFewMissing * real(held);
      const Indices entries = groups_.entries_of(held_);
      const double cost = subproblem_cost(*model_.a(), real(length(entries)));
      // An exact solve is likely to be the last, and may overdraw.
      if (!(cost < budget + (exact ? overdraft : 0))) break;
      budget -= cost;
      solve_on(entries, exact ? kExactShare * tolerance_ : std::max(tolerance_, kRoughTolerance));
      if (exact) offer();
      if (!exact) context_.certificate.offer_primal(x_);
      context_.monitor.report(context_.certificate);
      context_.monitor.step(x_);
    }
    if (!context_.certificate.holds()) offer();
  }

 private:
  void choose_start() {
    if (!misfit_.correlated) y_ = misfit_.f->subgradient(-misfit_.target());
    if (x_.size() == 0) x_ = misfit_.correlated ? solve_lasso() : Vector::Zero(model_.size());
    context_.certificate.offer_primal(x_);
    groups_.for_each_norm(x_, [&](Index g, double norm) {
      is_held_[g] = norm > 0;
      if (norm > 0) held_.push_back(g);
    });
  }

  // The lasso whose weights are the Dantzig constraint's limits meets it, with nearly its support.
  Vector solve_lasso() const {
    Options options = context_.monitor.inner_options(kRoughTolerance);
    options.max_iterations = kLassoIterations;
    return subsolve_(Model(make_separable({groups_, limits()}),
                           {{functions::squares(1), model_.a(), model_.b()}}),
                     options)
        .x;
  }

  const Vector& limits() const { return misfit_.sole(Height::kFixed)->values; }

  // By how many times each group's slope exceeds its weight, or its correlation its limit.
  void score_groups() {
    Vector slope(model_.size());
    misfit_.k->adjoint(y_, slope);
    for (Index i = 0; i < slope.size(); ++i) slope[i] = direct_.feasible_slope(i, slope[i]);
    groups_.for_each_norm(slope, [&](Index g, double norm) {
      scores_[g] = direct_.weights()[g] > 0 ? norm / direct_.weights()[g] : kInfinity;
    });
    if (!misfit_.correlated) return;
    misfit_.residual(x_, slope);
    groups_.for_each_norm(slope, [&](Index g, double norm) {
      scores_[g] = std::max(scores_[g], norm / limits()[g]);
    });
  }

  // Adds the groups of highest score, and returns how many outside the set broke their test.
  Index widen() {
    score_groups();
    Indices joining;
    Index wanted = 0;
    for (Index g = 0; g < groups_.count(); ++g) {
      if (is_held_[g] || scores_[g] < kLikelyScore) continue;
      joining.push_back(g);
      wanted += scores_[g] > 1 + kScoreSlack * tolerance_ ? 1 : 0;
    }
    keep_highest(joining, scores_, most_joining(length(held_), wanted, model_.a()->rows()));
    for (const Index g : joining) is_held_[g] = true;
    held_.insert(held_.end(), joining.begin(), joining.end());
    std::sort(held_.begin(), held_.end());
    return wanted;
  }

  void solve_on(const Indices& entries, double tolerance) {
    Term misfit = misfit_;
    misfit.a = with_entries(submatrix(model_.a(), all_indices(model_.a()->rows()), entries));
    if (misfit.correlated) {
      const double radius = misfit.f->radius();
      misfit.f = functions::max_ball(groups_.subset(held_), radius, limits()(held_) / radius);
    }
    const Iterate part = subsolve_(Model(direct_.restricted(held_), {std::move(misfit)}),
                                   context_.monitor.inner_options(tolerance, Method::kInterior));
    x_(entries) = part.x;
    if (misfit_.correlated) {
      y_(entries) = part.y;
    } else {
      y_ = part.y;
    }
  }

  void offer() {
    context_.certificate.offer_primal(x_);
    context_.certificate.offer_dual(y_);
  }

  const Context& context_;
  const Model& model_;
  const MappedTerm& misfit_;
  const Separable& direct_;
  const Grouping& groups_;
  const Subsolver& subsolve_;
  double tolerance_;
  Vector x_, y_, scores_;
  Indices held_;
  std::vector<bool> is_held_;
};

}  // namespace

bool column_set_applies(const Model& model) {
  const MappedTerm& misfit = model.misfit();
  const Separable& direct = *model.direct;
  if (model.has_mapped_penalty() || !direct.has_norm() || misfit.form() == nullptr) return false;
  if (misfit.correlated) {
    const ConeFamily* limits = misfit.plain(Height::kFixed);
    return limits != nullptr && limits->groups.is_planar_like(direct.groups()) &&
           !direct.has_bounds() && !direct.has_pins();
  }
  // x = 0 must be feasible.
  return !misfit.f->is_constraint() && misfit.f->evaluate(-misfit.b).excess == 0 &&
         (direct.lower().array() <= 0).all() && (direct.upper().array() >= 0).all();
}

void run_column_set(const Context& context, const Subsolver& subsolve, double budget) {
  ColumnSet(context, subsolve).run(budget);
}

}  // namespace l1magic
