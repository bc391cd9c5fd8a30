#include "active_set/exact_fit.hpp"

#include "active_set/row_slopes.hpp"
#include "operators/gram.hpp"

namespace l1magic {
namespace {

// Trimming keeps residuals within this many medians, and goes on while each fit leaves less than
// the second share of the median. It has succeeded at the third share of the first one, or at
// rounding.
constexpr double kTrimMedians = 4;
constexpr double kUsefulTrim = 0.8;
constexpr double kCleanSplit = 1e-4;
constexpr double kRoundingSpread = 1e-13;
constexpr double kInlierMedians = 12;  // after a clean split, which leaves outliers far beyond
constexpr int kRefits = 8;
constexpr Index kMedianSample = 4096;
// Clipping inside the limits leaves room for the next projection, so a few rounds usually do.
constexpr double kInside = 0.85;
constexpr int kBalanceRounds = 25;

class ExactFit {
 public:
  ExactFit(const Operator& a, const Vector& b, Vector& x, Vector& residual)
      : a_(a),
        largest_(max_abs(b)),
        x_(x),
        residual_(residual),
        y_(residual.size()),
        image_(residual.size()),
        direction_(x.size()),
        inliers_(Grouping(residual.size())) {}

  bool trim(const Cholesky& gram, Monitor& monitor) {
    const double first = median();
    for (double spread = first;
         spread > kCleanSplit * first && spread > kRoundingSpread * largest_;) {
      mark_inliers(kTrimMedians * spread);
      fit_inliers(gram);
      const double next = median();
      if (!(next < kUsefulTrim * spread) || monitor.out_of_time()) return false;
      spread = next;
    }
    return true;
  }

  void prove(const Context& context) {
    mark_inliers(kInlierMedians * median() + kRoundingSpread * largest_);
    Cholesky gram(x_.size());
    WeightedGram(a_, WeightedGram::Side::kColumns)
        .assign(inliers_, Precision::kDouble, gram.matrix);
    if (!gram.factor()) return;
    // Any outlier too small to have shown yet stands out after a fit, and is then left out.
    for (int round = 0; round < kRefits; ++round) {
      fit_inliers(gram);
      const double rounding = 64 * kEpsilon * largest_;
      if (inliers_.radial.cwiseProduct(residual_).lpNorm<Eigen::Infinity>() <= rounding) break;
      mark_inliers(kInlierMedians * median() + rounding);
    }
    context.certificate.offer_primal(x_, true);
    if (!context.certificate.holds() && balance(gram, context.model.misfit()))
      context.certificate.offer_dual(y_);
    context.monitor.report(context.certificate);
    context.monitor.step(x_);
  }

 private:
  // Of |residual|, from a sample if there are many.
  double median() {
    const Index stride = residual_.size() / kMedianSample * 2 + 1;
    const Index count = (residual_.size() + stride - 1) / stride;
    for (Index k = 0; k < count; ++k) y_[k] = std::abs(residual_[k * stride]);
    std::nth_element(y_.data(), y_.data() + count / 2, y_.data() + count);
    return y_[count / 2];
  }

  void mark_inliers(double limit) {
    inliers_.radial = (residual_.array().abs() <= limit).cast<double>();
  }

  // image = A inverse(gram) A' y
  void project(const Cholesky& gram) {
    a_.adjoint(y_, direction_);
    gram.solve(direction_);
    a_.forward(direction_, image_);
  }

  void fit_inliers(const Cholesky& gram) {
    y_ = inliers_.radial.cwiseProduct(residual_);
    project(gram);
    const double curvature = inliers_.radial.dot(image_.cwiseAbs2());
    const double step = curvature > 0 ? dot(y_, image_) / curvature : 0;
    x_ -= step * direction_;
    residual_ -= step * image_;
  }

  // Looks for y with A'y = 0, at its limits on the outliers and within them elsewhere, by
  // projecting on the one and clipping a little inside the other.
  bool balance(const Cholesky& gram, const MappedTerm& misfit) {
    const RowSlopes slopes(misfit);
    const auto is_inlier = [&](Index i) { return inliers_.radial[i] > 0; };
    for (Index i = 0; i < y_.size(); ++i) y_[i] = is_inlier(i) ? 0 : slopes.at(i, residual_[i]);
    for (int round = 0; round < kBalanceRounds; ++round) {
      project(gram);
      y_ -= inliers_.radial.cwiseProduct(image_);
      if (misfit.f->largest_dual_scale(y_) >= 1 - 4 * kEpsilon) return true;
      for (Index i = 0; i < y_.size(); ++i) {
        if (!is_inlier(i)) continue;
        y_[i] = std::clamp(y_[i], kInside * slopes.at(i, -1), kInside * slopes.at(i, 1));
      }
    }
    return false;
  }

  const Operator& a_;
  double largest_;  // of b
  Vector& x_;
  Vector& residual_;
  Vector y_, image_, direction_;
  Blocks inliers_;
};

}  // namespace

bool trim_outliers(const Operator& a, const Vector& b, const Cholesky& gram, Vector& x,
                   Vector& residual, Monitor& monitor) {
  return ExactFit(a, b, x, residual).trim(gram, monitor);
}

void prove_exact_fit(const Context& context, Vector& x, Vector& residual) {
  ExactFit(*context.model.a(), context.model.b(), x, residual).prove(context);
}

}  // namespace l1magic
