#include "active_set/exact_fit.hpp"

#include "operators/gram.hpp"

namespace l1magic {
namespace {

class ExactFit {
 public:
  ExactFit(const Context& context, Vector& x, Vector& residual)
      : context_(context),
        model_(context.model),
        x_(x),
        residual_(residual),
        y_(residual.size()),
        image_(residual.size()),
        direction_(x.size()),
        inliers_(residual.size(), 1) {}

  // True once the residuals have split cleanly into tiny and large.
  bool trim(const Cholesky& gram) {
    const double first = median();
    for (double spread = first; spread > 1e-4 * first && spread > 1e-13 * max_abs(model_.b);) {
      mark_inliers(4 * spread);
      fit_inliers(gram);
      const double next = median();
      if (!(next < 0.8 * spread) || context_.monitor.out_of_time()) return false;
      spread = next;
    }
    return true;
  }

  void prove() {
    mark_inliers(12 * median() + 1e-13 * max_abs(model_.b));
    Cholesky gram(x_.size());
    WeightedGram(*model_.a, WeightedGram::Side::kColumns)
        .assign(inliers_, Precision::kDouble, gram.matrix);
    if (!gram.factor()) return;
    // Any outlier too small to have shown yet stands out after a fit, and is then left out.
    for (int round = 0; round < 8; ++round) {
      fit_inliers(gram);
      const double rounding = 64 * kEpsilon * max_abs(model_.b);
      if (inliers_.radial.cwiseProduct(residual_).lpNorm<Eigen::Infinity>() <= rounding) break;
      mark_inliers(12 * median() + rounding);
    }
    context_.certificate.offer_primal(x_, true);
    if (!context_.certificate.holds() && balance(gram)) context_.certificate.offer_dual(y_);
    context_.monitor.report(context_.certificate);
    context_.monitor.step(x_);
  }

 private:
  // Of |residual|, from a sample if there are many.
  double median() {
    const Index stride = residual_.size() / 4096 * 2 + 1;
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
    model_.a->adjoint(y_, direction_);
    gram.solve(direction_);
    model_.a->forward(direction_, image_);
  }

  void fit_inliers(const Cholesky& gram) {
    y_ = inliers_.radial.cwiseProduct(residual_);
    project(gram);
    const double curvature = inliers_.radial.dot(image_.cwiseAbs2());
    const double step = curvature > 0 ? dot(y_, image_) / curvature : 0;
    x_ -= step * direction_;
    residual_ -= step * image_;
  }

  // Looks for y with A'y = 0, at its caps on the outliers and within them elsewhere, by projecting
  // on the one and clipping a little inside the other.
  bool balance(const Cholesky& gram) {
    const auto caps = model_.misfit.caps.array();
    const auto is_inlier = inliers_.radial.array() > 0;
    y_ = is_inlier.select(0.0, caps * residual_.array().sign());
    for (int round = 0; round < 25; ++round) {
      project(gram);
      y_ -= inliers_.radial.cwiseProduct(image_);
      if ((y_.array().abs() <= caps).all()) return true;
      y_ = is_inlier.select(y_.array().min(0.85 * caps).max(-0.85 * caps), y_);
    }
    return false;
  }

  const Context& context_;
  const Model& model_;
  Vector& x_;
  Vector& residual_;
  Vector y_, image_, direction_;
  Blocks inliers_;
};

}  // namespace

void try_exact_fit(const Context& context, const Cholesky& gram, Vector& x, Vector& residual) {
  ExactFit fit(context, x, residual);
  if (fit.trim(gram)) fit.prove();
}

}  // namespace l1magic
