// Tall fits, solved on the rows that decide them.
//
// For  sum w |r|,  tilted or not, those are a band of the smallest residuals. The others keep their
// signs near the optimum, where they add up to a single row (Portnoy and Koenker, "The Gaussian
// hare and the Laplacian tortoise", 1997). For  max |r|  they are the largest. Rows that turn out
// to be on the wrong side join the band, until there are none.
#include "active_set/exact_fit.hpp"
#include "active_set/methods.hpp"
#include "active_set/row_slopes.hpp"
#include "functions/functions.hpp"
#include "linalg/blas.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/memory.hpp"
#include "operators/derived.hpp"
#include "operators/gram.hpp"

namespace l1magic {
namespace {

constexpr int kApproachSteps = 15;  // each costs two products; a band's solve costs some thirty
// They end once the signs that change would fill under this share of the band.
constexpr double kFewFlips = 0.25;
// A band is too narrow if it misplaces more than the first share of its size, and its answer is
// worth offering under the second.
constexpr double kTooManyMisplaced = 0.5;
constexpr double kFewMisplaced = 0.05;
// Past this many rows, a band of this share of them saves too little time to be worth its memory.
constexpr Index kManyRows = 100000;
constexpr double kCrowdedBand = 0.25;
// The curvature is estimated from this many bands of the smallest residuals, whose limit is found
// from a sample of so many. Beside them, all rows together count as this many for each column.
constexpr Index kCurvatureBands = 3;
constexpr Index kResidualSample = 2000;
constexpr double kPriorRowsPerColumn = 2;
constexpr int kLeverageDraws = 4;  // enough for a factor of two
constexpr double kSampleTolerance = 1e-4;
constexpr double kBandShareOfTolerance = 0.3;

// An optimum rests on about n rows. A start from least squares is near enough to it that the first
// band needs these many times that and a few more, or for l1 the rows within its error, sqrt(m n).
constexpr double kPeakRowsPerColumn = 6;
constexpr double kBandRowsPerColumn = 8;
constexpr double kSpareRows = 20;
// A band's solve takes a dozen interior-point steps, each these many passes and a Gram matrix,
// whose multiply-adds are this many times quicker than a pass's.
constexpr double kBandSteps = 12;
constexpr double kBandStepPasses = 10;
constexpr double kBandGramSpeed = 20;
// A sample's answer misplaces up to this many times its own number of rows.
constexpr double kBandPerSample = 2;
// Steps are bracketed to this factor, whose logarithm is then halved so often: to 9%.
constexpr double kStepBracket = 4;
constexpr int kStepHalvings = 4;
constexpr int kMaxBrackets = 30;  // the range of double precision

Index first_band(bool peak, double rows, double n) {
  return static_cast<Index>(
      peak ? kPeakRowsPerColumn * n + kSpareRows
           : std::max(std::sqrt(rows * n), kBandRowsPerColumn * n + kSpareRows));
}

double band_cost(double rows, double n) {
  return kBandSteps * rows * n * (kBandStepPasses + n / kBandGramSpeed);
}

class RowSet {
 public:
  RowSet(const Context& context, const Subsolver& subsolve)
      : context_(context),
        model_(context.model),
        misfit_(model_.misfit()),
        a_(*model_.a()),
        subsolve_(subsolve),
        peak_(misfit_.sole(Height::kShared) != nullptr),
        slopes_(misfit_),
        rows_(a_.rows()),
        x_(context.start.x.size() > 0 ? context.start.x : Vector::Zero(model_.size())),
        residual_(rows_),
        multipliers_(model_.rows()),
        y_(multipliers_.head(rows_)),
        scores_(rows_),
        is_chosen_(rows_) {}

  void run(double budget) {
    const auto n = real(model_.size());
    Index band = first_band(peak_, real(rows_), n);
    if (!model_.is_plain_fit() && !peak_) band = solve_on_sample();
    misfit_.residual(x_, residual_);
    const bool tall = model_.is_very_tall();
    if (model_.is_plain_fit() && rows_ >= 2 * model_.size() && a_.has_entries()) {
      approach(tall ? band : rows_);
    }
    // A band of most of the rows would save nothing.
    if (!tall && budget < kInfinity) return;
    if (!tall) band = rows_;
    if (context_.certificate.holds()) return;
    scores_ = (peak_ ? 1 : -1) * residual_.cwiseAbs();
    if (leverages_.size() > 0) scores_.array() /= leverages_.array();
    for (Indices added = outside_rows(); !added.empty() && !context_.finished();) {
      keep_highest(added, scores_, band);
      for (const Index i : added) is_chosen_[i] = true;
      chosen_.insert(chosen_.end(), added.begin(), added.end());
      budget -= band_cost(real(length(chosen_)), n);
      const bool crowded = budget < kInfinity && model_.is_thin() && rows_ > kManyRows &&
                           real(length(chosen_)) > kCrowdedBand * real(rows_);
      if (budget < 0 || crowded) break;
      solve_on_chosen();
      added = misplaced_rows();
      if (real(length(added)) > kTooManyMisplaced * real(band) && !peak_) {
        // The band was too narrow for its answer to tell which rows to add.
        added = outside_rows();
        band *= 2;
      } else if (!peak_) {
        residual_.swap(new_residual_);
      }
      if (real(length(added)) < kFewMisplaced * real(band)) offer();
      context_.monitor.report(context_.certificate);
      context_.monitor.step(x_);
    }
    if (!context_.certificate.holds()) context_.certificate.offer_primal(x_);
  }

 private:
  // Least squares, then for l1 a try at an exact fit, and steps along inverse(A'A) A' slopes(r).
  // That is Newton's direction for the smoothed problem when the residuals are alike in
  // distribution. If a step shows that they are not, the Gram matrix of the rows with the smallest
  // residuals takes the place of A'A. They end once few enough signs change for a band of this
  // size.
  void approach(Index band) {
    Cholesky gram(model_.size());
    WeightedGram(a_, WeightedGram::Side::kColumns).assign_unweighted(gram.matrix);
    if (!gram.factor()) return;
    const Matrix whole_gram = band < rows_ ? gram.matrix : Matrix();
    const Matrix whole_root = band < rows_ ? gram.lower() : Matrix();
    bool is_local = false;
    int calm_steps = 0;
    Vector direction(model_.size());
    Vector& image = scores_;
    const int passes = peak_ || band == rows_ ? 1 : kApproachSteps;
    for (int pass = 0; pass < passes && !context_.finished(); ++pass) {
      y_ = residual_;
      if (pass > 0) slopes_.at(residual_, y_);
      if (is_local && !factor_curvature(whole_gram, band, gram)) return;
      a_.adjoint(y_, direction);
      gram.solve(direction);
      a_.forward(direction, image);
      const double step = pass == 0 ? 1 : search_line(image);
      const double flipped = RowSlopes::move(-step, image, residual_);
      x_ -= step * direction;
      if (pass == 0 && !peak_) try_exact_fit(context_, gram, x_, residual_);
      if (context_.monitor.out_of_time()) return;
      if (pass == 0) continue;
      // An estimate may miss a row of great leverage, and so one short step proves nothing.
      calm_steps = flipped < kFewFlips * real(band) ? calm_steps + 1 : 0;
      if (calm_steps > (is_local ? 1 : 0)) break;
      is_local = is_local || flipped > real(band);
    }
    if (is_local) estimate_leverages(whole_root, gram);
  }

  // With the curvature H, the error of x has the covariance  inverse(H) A'A inverse(H).  A few
  // draws from that show how far each residual may yet move. Their mean steadies the estimates.
  void estimate_leverages(const Matrix& whole_root, const Cholesky& curvature) {
    const Index n = model_.size();
    leverages_.setZero(rows_);
    Vector error(n);
    for (int draw = 0; draw < kLeverageDraws; ++draw) {
      const Vector noise = random_vector(n, draw + 1);
      for (Index i = 0; i < n; ++i) error[i] = whole_root.row(i).head(i + 1).dot(noise.head(i + 1));
      curvature.solve(error);
      a_.forward(error, scores_);
      leverages_ += scores_.cwiseAbs2();
    }
    leverages_ = (leverages_.array() + leverages_.mean() / kLeverageDraws).sqrt();
    if (!std::isnormal(leverages_.sum())) leverages_.resize(0);
  }

  bool factor_curvature(const Matrix& whole_gram, Index band, Cholesky& gram) const {
    const Index stride = rows_ / kResidualSample + 1;
    Vector sample = residual_(Eigen::seq(0, Eigen::last, stride)).cwiseAbs();
    const Index wanted = std::min(kCurvatureBands * band, rows_ / 2);
    double* const limit = sample.data() + wanted / stride;
    std::nth_element(sample.data(), limit, sample.data() + sample.size());
    Indices near;
    for (Index i = 0; i < rows_ && length(near) < 2 * wanted; ++i) {
      if (std::abs(residual_[i]) <= *limit) near.push_back(i);
    }
    Matrix transpose(model_.size(), length(near));
    gather_rows(a_, near, transpose);
    gram.matrix = whole_gram;
    blas::syrk(false, 1, transpose, kPriorRowsPerColumn * real(model_.size()) / real(rows_),
               gram.matrix);
    return gram.factor();
  }

  // Minimises the misfit of residual - step image.
  double search_line(const Vector& image) {
    const double tilt = slopes_.tilt_along(image);
    const auto descends = [&](double step) {
      return slopes_.along(residual_, -step, image) + tilt > 0;
    };
    double low = last_step_ > 0 ? last_step_ : residual_.cwiseAbs().mean();
    double factor = kStepBracket;
    for (int tries = 0; tries < kMaxBrackets && descends(factor * low); ++tries) low *= factor;
    for (int tries = 0; tries < kMaxBrackets && !descends(low); ++tries) low /= factor;
    for (int halving = 0; halving < kStepHalvings; ++halving) {
      factor = std::sqrt(factor);
      if (descends(factor * low)) low *= factor;
    }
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

  // The misfit on some rows, their slopes times `factor`. With `merged`, one more row is the sum of
  // all the rest, each times its entry of y_.
  Term misfit_on(const Indices& rows, double factor, bool merged) const {
    const Index count = length(rows);
    const Index total = count + (merged ? 1 : 0);
    require_memory(8 * real(total) * real(model_.size()), "a set of rows",
                   "method=\"splitting\" keeps none");
    Matrix transpose(model_.size(), total);
    Vector b(total);
    gather_rows(a_, rows, transpose.leftCols(count));
    b.head(count) = model_.b()(rows);
    if (merged) {
      a_.adjoint(y_, transpose.col(count));
      b[count] = dot(y_, model_.b());
    }
    Term part{nullptr, std::make_shared<DenseOperator>(std::move(transpose), true), std::move(b)};
    if (peak_) {
      part.f = functions::max_norm(Grouping(total), misfit_.sole(Height::kShared)->values[0]);
      return part;
    }
    Vector below = Vector::Ones(total);
    Vector above = Vector::Ones(total);
    for (Index k = 0; k < count; ++k) {
      below[k] = -factor * slopes_.at(rows[k], -1);
      above[k] = factor * slopes_.at(rows[k], 1);
      // At an extreme quantile the lesser slope may have rounded away.
      const double least = kEpsilon * std::max(below[k], above[k]);
      below[k] = std::max(below[k], least);
      above[k] = std::max(above[k], least);
    }
    part.f = below == above ? functions::group_norm(Grouping(total), std::move(above))
                            : functions::pinball(std::move(below), std::move(above));
    return part;
  }

  Iterate solve_part(Term misfit, double tolerance) const {
    return subsolve_(Model(model_.direct, model_.with_misfit(std::move(misfit))),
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
      sample[k] = k * stride + static_cast<Index>(real(rows_) * std::abs(offsets[k])) % stride;
    }
    x_ = solve_part(misfit_on(sample, real(stride), false), kSampleTolerance).x;
    if (context_.start.x.size() > 0 && !context_.certificate.offer_primal(x_)) {
      x_ = context_.certificate.best_x();
    }
    return static_cast<Index>(kBandPerSample * wanted);
  }

  void solve_on_chosen() {
    std::sort(chosen_.begin(), chosen_.end());
    const Index count = length(chosen_);
    const bool merged = !peak_ && count < rows_;
    y_.setZero();
    if (merged) {
      slopes_.at(residual_, y_);
      y_(chosen_).setZero();
    }
    const Iterate answer = solve_part(misfit_on(chosen_, 1, merged),
                                      kBandShareOfTolerance * context_.monitor.tolerance());
    x_ = answer.x;
    q_ = answer.q;
    if (merged) y_ *= answer.y[count];
    y_(chosen_) = answer.y.head(count);
    multipliers_.tail(model_.rows() - rows_) = answer.y.tail(model_.rows() - rows_);
  }

  Indices misplaced_rows() {
    new_residual_.resize(rows_);
    misfit_.residual(x_, new_residual_);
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
    context_.certificate.offer_dual(multipliers_, q_);
  }

  const Context& context_;
  const Model& model_;
  const MappedTerm& misfit_;
  const Operator& a_;
  const Subsolver& subsolve_;
  bool peak_;
  RowSlopes slopes_;  // unless peak_
  Index rows_;
  Vector x_, q_, residual_, new_residual_, multipliers_;
  Eigen::VectorBlock<Vector> y_;  // the misfit's multipliers
  Vector scores_;
  Vector leverages_;  // of the rows, where those are uneven enough to matter
  std::vector<bool> is_chosen_;
  Indices chosen_;
  double last_step_ = 0;
};

}  // namespace

bool row_set_applies(const Model& model) {
  const MappedTerm& misfit = model.misfit();
  const ConeFamily* priced = misfit.plain(Height::kPriced);
  const ConeFamily* family = priced != nullptr ? priced : misfit.plain(Height::kShared);
  if (misfit.correlated || family == nullptr || !family->groups.is_scalar() ||
      !family->values.allFinite()) {
    return false;
  }
  // Constraints among the penalties may make a part infeasible, which is not its to report.
  const auto penalties = model.penalties();
  const bool has_pins =
      model.direct->has_pins() ||
      std::any_of(penalties.begin(), penalties.end(), [](const MappedTerm& term) {
        return term.group_norm() == nullptr || !term.group_norm()->values.allFinite();
      });
  return model.is_plain_fit() || (model.is_very_tall() && !has_pins);
}

void run_row_set(const Context& context, const Subsolver& subsolve, double budget) {
  RowSet(context, subsolve).run(budget);
}

}  // namespace l1magic
