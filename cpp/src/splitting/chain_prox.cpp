// The exact prox of a signal's total variation, by dynamic programming (Johnson 2013).
//
// The least cost of the first k entries, as a function of the last, has a piecewise linear slope.
// Going on to the next entry clips that slope to the weight between the two, which only removes
// knots from its ends and adds one at each.
#include "splitting/tv_prox.hpp"

namespace l1magic {
namespace {

// The axis that holds all the pixels, or axes() if none does.
Index long_axis(const Gradient& gradient) {
  const Indices& shape = gradient.shape();
  return std::find(shape.begin(), shape.end(), gradient.pixels()) - shape.begin();
}

class ChainProx final : public TvProx {
 public:
  explicit ChainProx(const Model& model)
      : TvProx(model),
        first_(long_axis(*model.gradient()) * model.size()),
        knots_(2 * model.size()),
        ranges_(model.size()),
        p_(Vector::Zero(model.size())) {}

  void multiplier(Out p) const override {
    p.setZero();
    p.segment(first_, p_.size()) = p_;
  }

 private:
  struct Knot {
    double place;
    double bend;  // by how much the slope steepens there
  };

  // Where an entry lies unless the next one is between these.
  struct Range {
    double low, high;
  };

  void find_ranges(In v, double step) {
    const Index n = v.size();
    // No multiplier can exceed this, and a larger weight would only cost digits.
    const double rigid = (v.array() - v.mean()).abs().sum();
    Index left = n;
    Index right = n;
    double before = 0;
    for (Index k = 0; k < n; ++k) {
      const double weight = k + 1 < n ? std::min(step * model_.weight_at(first_ + k), rigid) : 0;
      // From each end, the slope is  rise x + level  as far as the next knot.
      double left_rise = 1;
      double level = -before - v[k];
      for (; left < right && left_rise * knots_[left].place + level < -weight; ++left) {
        left_rise += knots_[left].bend;
        level -= knots_[left].bend * knots_[left].place;
      }
      ranges_[k].low = (-weight - level) / left_rise;
      double right_rise = 1;
      level = before - v[k];
      for (; left < right && right_rise * knots_[right - 1].place + level > weight; --right) {
        right_rise -= knots_[right - 1].bend;
        level += knots_[right - 1].bend * knots_[right - 1].place;
      }
      ranges_[k].high = (weight - level) / right_rise;
      knots_[--left] = {ranges_[k].low, left_rise};
      knots_[right++] = {ranges_[k].high, -right_rise};
      before = weight;
    }
  }

  void descend(In v, double step, Out x) override {
    find_ranges(v, step);
    const Index n = v.size();
    x[n - 1] = ranges_[n - 1].low;
    for (Index k = n - 2; k >= 0; --k) {
      x[k] = std::min(std::max(x[k + 1], ranges_[k].low), ranges_[k].high);
      p_[k] = p_[k + 1] + (v[k + 1] - x[k + 1]) / step;
    }
  }

  Index first_;  // of the long axis's differences in L x
  std::vector<Knot> knots_;
  std::vector<Range> ranges_;
  Vector p_;
};

}  // namespace

// Clipping the free answer is exact if all entries have the same bounds.
bool has_exact_prox(const Model& model) {
  const Gradient* gradient = model.gradient();
  const Index size = model.penalty.group_size;
  const auto is_uniform = [](const Vector& limits) {
    return limits.size() == 0 || limits.minCoeff() == limits.maxCoeff();
  };
  return gradient != nullptr && long_axis(*gradient) < gradient->axes() &&
         gradient->channels() == 1 && (size == 1 || size == gradient->axes()) &&
         is_uniform(model.lower) && is_uniform(model.upper);
}

std::unique_ptr<TvProx> make_exact_prox(const Model& model) {
  return std::make_unique<ChainProx>(model);
}

}  // namespace l1magic
