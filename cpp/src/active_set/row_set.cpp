// Tall approximation problems, solved on the rows that decide them.
//
// For l1 those are the rows of smallest residual. The others keep their signs near the optimum,
// so they add up to a single row (Portnoy and Koenker 1997). For Chebyshev they are the largest.
#include "active_set/exact_fit.hpp"
#include "active_set/methods.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/memory.hpp"
#include "operators/derived.hpp"
#include "operators/gram.hpp"
#include "problem/misfit.hpp"

namespace l1magic {
namespace {

class RowSet {
 public:
  RowSet(const Context& context, const Subsolver& subsolve)
      : context_(context),
        model_(context.model),
        subsolve_(subsolve),
        peak_(model_.misfit.kind == Misfit::Kind::kPeak),
        rows_(model_.a->rows()),
        x_(context.start.x.size() > 0 ? context.start.x : Vector::Zero(model_.size())),
        residual_(rows_),
        y_(rows_),
        scores_(rows_),
        is_chosen_(rows_) {}

  void run(double budget) {
    const auto n = real(model_.size());
    auto band =
        static_cast<Index>(peak_ ? 6 * n + 20 : std::max(std::sqrt(real(rows_) * n), 8 * n + 20));
    model_.residual(x_, residual_);
    const bool tall = model_.is_very_tall();
    if (rows_ >= 2 * model_.size() && model_.a->has_entries()) approach(tall ? band : rows_);
    // A band of most of the rows would save nothing.
    if (!tall && budget < kInfinity) return;
    if (!tall) band = rows_;
    if (context_.certificate.holds()) return;
    scores_ = (peak_ ? 1 : -1) * residual_.cwiseAbs();
    for (Indices added = outside_rows(); !added.empty() && !context_.finished();) {
      keep_highest(added, scores_, band);
      for (const Index i : added) is_chosen_[i] = true;
      chosen_.insert(chosen_.end(), added.begin(), added.end());
      budget -= 12 * real(length(chosen_)) * n * (10 + n / 20);
      if (budget < 0) break;
      solve_on_chosen();
      added = misplaced_rows();
      if (length(added) > band / 2 && !peak_) {
        // The band was too narrow for its answer to tell which rows to add.
        added = outside_rows();
        band *= 2;
      } else if (!peak_) {
        residual_.swap(new_residual_);
      }
      if (added.empty() || 20 * length(added) < band) offer();
      context_.monitor.report(context_.certificate);
      context_.monitor.step(x_);
    }
    if (!context_.certificate.holds()) context_.certificate.offer_primal(x_);
  }

 private:
  // Least squares, then for l1 a try at an exact fit, and steps along inverse(A'A) A' sign(r).
  // That is Newton's direction for the smoothed problem when the residuals are alike in
  // distribution. They end once few enough signs change for a band of this size.
  void approach(Index band) {
    Cholesky gram(model_.size());
    WeightedGram(*model_.a, WeightedGram::Side::kColumns).assign_unweighted(gram.matrix);
    if (!gram.factor()) return;
    Vector direction(model_.size());
    Vector& image = scores_;
    for (int pass = 0; pass < (peak_ || band == rows_ ? 1 : 15) && !context_.finished(); ++pass) {
      y_ = pass == 0 ? residual_ : model_.misfit.caps.cwiseProduct(residual_.cwiseSign());
      model_.a->adjoint(y_, direction);
      gram.solve(direction);
      model_.a->forward(direction, image);
      const double step = pass == 0 ? 1 : search_line(image);
      const Index flipped = (residual_.array() * (residual_ - step * image).array() < 0).count();
      x_ -= step * direction;
      residual_ -= step * image;
      if (pass == 0 && !peak_) try_exact_fit(context_, gram, x_, residual_);
      if (context_.monitor.out_of_time() || (pass > 0 && 4 * flipped < band)) return;
    }
  }

  // Minimises the l1 norm of residual - step image, to a few per cent in the step.
  double search_line(const Vector& image) {
    const auto descends = [&](double step) {
      const auto pull = model_.misfit.caps.array() * image.array();
      return (residual_.array() > step * image.array()).select(pull, -pull).sum() > 0;
    };
    double low = last_step_ > 0 ? last_step_ : residual_.cwiseAbs().mean();
    for (int tries = 0; tries < 30 && descends(4 * low); ++tries) low *= 4;
    for (int tries = 0; tries < 30 && !descends(low); ++tries) low /= 4;
    for (const double factor : {2.0, 1.41, 1.19, 1.09}) low *= descends(factor * low) ? factor : 1;
    return last_step_ = low;
  }

  Indices outside_rows() const {
    Indices rows;
    for (Index i = 0; i < rows_; ++i) {
      if (!is_chosen_[i]) rows.push_back(i);
    }
    return rows;
  }

  void solve_on_chosen() {
    std::sort(chosen_.begin(), chosen_.end());
    const Index count = length(chosen_);
    const bool merged = !peak_ && count < rows_;
    const Index size = count + (merged ? 1 : 0);
    require_memory(8 * real(size) * real(model_.size()), "a set of rows",
                   "method=\"splitting\" keeps none");
    Matrix entries(model_.size(), size);
    gather_rows(*model_.a, chosen_, entries.leftCols(count));
    Vector b(size);
    b.head(count) = model_.b(chosen_);
    Misfit misfit = peak_ ? Misfit::peak() : Misfit::absolute(size);
    if (!peak_) misfit.caps.head(count) = model_.misfit.caps(chosen_);
    y_.setZero();
    if (merged) {
      y_ = (residual_.array() < 0).select(-model_.misfit.caps, model_.misfit.caps);
      y_(chosen_).setZero();
      model_.a->adjoint(y_, entries.col(count));
      b[count] = dot(y_, model_.b);
    }
    const Solution part = subsolve_(
        {std::make_shared<DenseOperator>(std::move(entries), true), b, {}, misfit},
        context_.monitor.inner_options(0.3 * context_.monitor.tolerance(), Method::kInterior));
    x_ = part.x;
    if (merged) y_ *= -part.dual[count];
    y_(chosen_) = -part.dual.head(count);
  }

  Indices misplaced_rows() {
    new_residual_.resize(rows_);
    model_.residual(x_, new_residual_);
    if (peak_) scores_ = new_residual_.cwiseAbs();
    const double highest = peak_ ? scores_(chosen_).maxCoeff() : 0;
    Indices rows;
    for (Index i = 0; i < rows_; ++i) {
      const bool flipped = (residual_[i] < 0) != (new_residual_[i] < 0);
      if (!is_chosen_[i] && (peak_ ? scores_[i] > highest : flipped)) rows.push_back(i);
    }
    return rows;
  }

  void offer() {
    context_.certificate.offer_primal(x_);
    context_.certificate.offer_dual(y_);
  }

  const Context& context_;
  const Model& model_;
  const Subsolver& subsolve_;
  bool peak_;
  Index rows_;
  Vector x_, residual_, new_residual_, y_, scores_;
  std::vector<bool> is_chosen_;
  Indices chosen_;
  double last_step_ = 0;
};

}  // namespace

bool row_set_applies(const Model& model) {
  const Misfit& misfit = model.misfit;
  const bool absolute =
      misfit.has_caps() && misfit.radius == 0 && misfit.softness == 0 && misfit.caps.allFinite();
  return !model.has_penalty() && !model.has_bounds() && model.ridge == 0 &&
         misfit.group_size == 1 && (absolute || misfit.kind == Misfit::Kind::kPeak);
}

void run_row_set(const Context& context, const Subsolver& subsolve, double budget) {
  RowSet(context, subsolve).run(budget);
}

}  // namespace l1magic
