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

bool is_plain_fit(const Model& model) { return !model.has_penalty() && !model.has_bounds(); }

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
    if (!is_plain_fit(model_) && !peak_) band = solve_on_sample();
    model_.residual(x_, residual_);
    const bool tall = model_.is_very_tall();
    if (is_plain_fit(model_) && rows_ >= 2 * model_.size() && model_.a->has_entries())
      approach(tall ? band : rows_);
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
      // The whole problem would take little longer, and need no copy of its rows.
      const bool crowded =
          budget < kInfinity && model_.is_thin() && rows_ > 100000 && 4 * length(chosen_) > rows_;
      if (budget < 0 || crowded) break;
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
    rows.reserve(rows_ - length(chosen_));
    for (Index i = 0; i < rows_; ++i) {
      if (!is_chosen_[i]) rows.push_back(i);
    }
    return rows;
  }

  // The problem on some rows, with room for `spare` more of cap one.
  struct Part {
    Matrix transpose;
    Vector b;
    Misfit misfit;
  };

  Part take_rows(const Indices& rows, Index spare) const {
    const Index count = length(rows);
    require_memory(8 * real(count + spare) * real(model_.size()), "a set of rows",
                   "method=\"splitting\" keeps none");
    Part part{Matrix(model_.size(), count + spare), Vector(count + spare),
              peak_ ? Misfit::peak() : Misfit::absolute(count + spare)};
    gather_rows(*model_.a, rows, part.transpose.leftCols(count));
    part.b.head(count) = model_.b(rows);
    if (!peak_) part.misfit.caps.head(count) = model_.misfit.caps(rows);
    return part;
  }

  Solution solve_part(Part part, double tolerance) const {
    return subsolve_({std::make_shared<DenseOperator>(std::move(part.transpose), true), part.b,
                      model_.penalty, part.misfit, model_.lower, model_.upper},
                     context_.monitor.inner_options(tolerance, Method::kInterior));
  }

  // A penalty or a bound can hold x far from the least-squares point, so the start is the answer
  // for an even sample of the rows. Returns how many rows lie near enough to it to change sign.
  Index solve_on_sample() {
    const double wanted = std::cbrt(square(real(rows_)) * real(model_.size()));
    const Index stride = std::max<Index>(rows_ / static_cast<Index>(wanted), 1);
    const Vector offsets = random_vector(rows_ / stride, 1);  // against rows that repeat a pattern
    Indices sample(offsets.size());
    for (Index k = 0; k < offsets.size(); ++k) {
      sample[k] = k * stride + static_cast<Index>(1e6 * std::abs(offsets[k])) % stride;
    }
    Part part = take_rows(sample, 0);
    part.misfit.caps *= real(stride);
    x_ = solve_part(std::move(part), 1e-4).x;
    if (context_.start.x.size() > 0 && !context_.certificate.offer_primal(x_))
      x_ = context_.certificate.x();
    return static_cast<Index>(2 * wanted);
  }

  void solve_on_chosen() {
    std::sort(chosen_.begin(), chosen_.end());
    const Index count = length(chosen_);
    const bool merged = !peak_ && count < rows_;
    Part part = take_rows(chosen_, merged ? 1 : 0);
    y_.setZero();
    if (merged) {
      y_ = (residual_.array() < 0).select(-model_.misfit.caps, model_.misfit.caps);
      y_(chosen_).setZero();
      model_.a->adjoint(y_, part.transpose.col(count));
      part.b[count] = dot(y_, model_.b);
    }
    const Solution answer = solve_part(std::move(part), 0.3 * context_.monitor.tolerance());
    x_ = answer.x;
    p_ = answer.penalty_dual;
    if (merged) y_ *= -answer.dual[count];
    y_(chosen_) = -answer.dual.head(count);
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
    context_.certificate.offer_dual(y_, p_);
  }

  const Context& context_;
  const Model& model_;
  const Subsolver& subsolve_;
  bool peak_;
  Index rows_;
  Vector x_, residual_, new_residual_, y_, p_, scores_;
  std::vector<bool> is_chosen_;
  Indices chosen_;
  double last_step_ = 0;
};

}  // namespace

bool row_set_applies(const Model& model) {
  const Misfit& misfit = model.misfit;
  const bool absolute =
      misfit.has_caps() && misfit.radius == 0 && misfit.softness == 0 && misfit.caps.allFinite();
  // A part's answer lacks the multiplier of the bounds, which the certificate needs beside a
  // transform.
  const bool certifiable = model.is_separable() || !model.has_bounds();
  return (is_plain_fit(model) || (model.is_very_tall() && certifiable && !model.has_pins)) &&
         model.ridge == 0 && misfit.group_size == 1 &&
         (absolute || misfit.kind == Misfit::Kind::kPeak);
}

void run_row_set(const Context& context, const Subsolver& subsolve, double budget) {
  RowSet(context, subsolve).run(budget);
}

}  // namespace l1magic
