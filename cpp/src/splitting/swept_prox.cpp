// The prox of total variation by accelerated steps on its dual (Beck and Teboulle, "Fast
// gradient-based algorithms for constrained total variation image denoising and deblurring
// problems", 2009).
//
// The steps see only differences of v over the step, and p. Both are of order one whatever the
// image's mean, so single precision costs about 1e-7 of the total variation.
#include <cstdint>

#include "linalg/kernels.hpp"
#include "linalg/wavefront.hpp"
#include "splitting/momentum.hpp"
#include "splitting/tv_prox.hpp"

namespace l1magic {
namespace {

constexpr Index kLine = 16;             // floats in a cache line
constexpr double kLargestFloat = 1e18;  // whose square still fits

float to_float(double value) {
  return static_cast<float>(std::clamp(value, -kLargestFloat, kLargestFloat));
}

Index whole_lines(Index count) { return (count + kLine - 1) / kLine * kLine; }

class SweptProx final : public TvProx {
 public:
  SweptProx(const MappedTerm& term, const Separable& direct, In start, int sweeps);
  void multiplier(Out p) const override;

 private:
  void descend(In v, double step, Out x) override { sweep(v.data(), step, x.data()); }
  void descend_single(SingleIn v, double step, SingleOut x) override {
    sweep(v.data(), step, x.data());
  }
  template <class Real>
  void sweep(const Real* v, double step, Real* x);
  void lay_out(float* room);
  template <class Real>
  void load(const Real* v, double step);
  void correct(Index begin, Index end);
  void ascend(float momentum, Index begin, Index end);
  float* padded(float* storage, Index part) const;

  double typical_weight_;
  Index pad_;    // zeros around each image, so that neighbours past the edge can be read
  Index pitch_;  // from one padded image to the next
  Wavefront wavefront_;
  std::vector<float> momenta_;  // of each sweep
  float ascent_;
  Eigen::VectorXf dual_, weights_;
  float* room_ = nullptr;  // of one call: the data, lookaheads and corrections, and then any bounds
  float *low_ = nullptr, *high_ = nullptr;
  std::vector<DualComponent> by_channel_, by_group_;
};

SweptProx::SweptProx(const MappedTerm& term, const Separable& direct, In start, int sweeps)
    : TvProx(term, direct),
      typical_weight_(term.f->unit(1)),
      pad_(whole_lines(gradient_.stride(0))),
      // The odd extra keeps images of a power-of-two size from sharing cache sets.
      pitch_(whole_lines(gradient_.pixels()) + pad_ + 5 * kLine),
      wavefront_(gradient_.pixels(), pad_,
                 4 *
                     (3 * gradient_.rows() + gradient_.cols() + norms_.values.size() +
                      2 * direct.lower().size()) /
                     gradient_.pixels()),
      ascent_(static_cast<float>(1 / std::max(gradient_.squared_norm(), 1.0))) {
  const Index axes = gradient_.axes();
  const Index parts = gradient_.channels() * axes;
  const Index pixels = gradient_.pixels();
  dual_.setZero(kLine + pad_ + parts * pitch_);
  by_group_.resize(parts);
  for (Index part = 0; part < parts; ++part) {
    by_channel_.push_back({nullptr, nullptr, padded(dual_.data(), part), nullptr,
                           gradient_.stride(part % axes), to_float(gradient_.gain(part % axes))});
    if (start.size() == 0) continue;
    gradient_.for_each_run(part % axes, [&](Index first, Index count) {
      for (Index i = first; i < first + count; ++i) {
        by_channel_[part].dual[i] = to_float(start[part * pixels + i] / typical_weight_);
      }
    });
  }
  const Index families = parts / norms_.groups.width();
  weights_.resize(kLine + pad_ + families * pitch_);
  for (Index family = 0; family < families; ++family) {
    Eigen::Map<Eigen::VectorXf>(padded(weights_.data(), family), pixels) =
        (norms_.values.segment(family * pixels, pixels) / typical_weight_).unaryExpr(&to_float);
  }
  for (Momentum momentum; length(momenta_) < sweeps; momentum.advance()) {
    momenta_.push_back(static_cast<float>(momentum.value()));
  }
}

// Each image starts on a cache line, or every vector load would straddle two.
float* SweptProx::padded(float* storage, Index part) const {
  const auto address = reinterpret_cast<std::uintptr_t>(storage) / sizeof(float);
  return storage + kLine - address % kLine + pad_ + part * pitch_;
}

void SweptProx::lay_out(float* room) {
  room_ = room;
  const Index parts = length(by_channel_);
  const Index pixels = gradient_.pixels();
  const Index width = norms_.groups.width();
  const Index families = parts / width;
  for (Index part = 0; part < parts; ++part) {
    DualComponent& component = by_channel_[part];
    float* correction = padded(room, 2 * parts + part / gradient_.axes());
    component.data = padded(room, part);
    component.lookahead = padded(room, parts + part);
    component.correction = correction;
    std::fill_n(component.lookahead - pad_, pad_, 0.0F);
    std::fill_n(correction + pixels, pad_, 0.0F);
    by_group_[part % families * width + part / families] = component;
  }
  low_ = padded(room, 2 * parts + gradient_.channels()) - pad_;
  high_ = low_ + direct_.lower().size();
}

template <class Real>
void SweptProx::load(const Real* v, double step) {
  const Index axes = gradient_.axes();
  const double scale = 1 / step;
  parallel_for(length(by_channel_), gradient_.pixels() < kStreamGrain / 4 ? length(by_channel_) : 1,
               [&](Index begin, Index end) {
                 for (Index part = begin; part < end; ++part) {
                   const Real* image = v + part / axes * gradient_.pixels();
                   const Index stride = by_channel_[part].stride;
                   const auto gain = static_cast<Real>(scale * gradient_.gain(part % axes));
                   float* data = padded(room_, part);
                   gradient_.for_each_run(part % axes, [&](Index first, Index count) {
                     for (Index i = first; i < first + count; ++i) {
                       data[i] = static_cast<float>(gain * (image[i + stride] - image[i]));
                     }
                     std::fill_n(data + first + count, stride, kNoNeighbour);
                   });
                   std::copy_n(by_channel_[part].dual, gradient_.pixels(),
                               by_channel_[part].lookahead);
                 }
               });
  parallel_for(direct_.lower().size(), kStreamGrain / 2, [&](Index begin, Index end) {
    const auto write = [&](const Vector& bound, float* room) {
      const auto image = Reals<Real>::Map(v + begin, end - begin).template cast<double>();
      Eigen::VectorXf::Map(room + begin, end - begin) =
          (scale * (bound.segment(begin, end - begin) - image))
              .cwiseMax(-kLargestFloat)
              .cwiseMin(kLargestFloat)
              .template cast<float>();
    };
    write(direct_.lower(), low_);
    write(direct_.upper(), high_);
  });
}

void SweptProx::correct(Index begin, Index end) {
  const Index axes = gradient_.axes();
  const bool bounded = direct_.has_bounds();
  for (Index c = 0; c < gradient_.channels(); ++c) {
    const Index first = c * gradient_.pixels();
    kernels().tv_correct(&by_channel_[c * axes], axes, bounded ? &low_[first] : nullptr,
                         bounded ? &high_[first] : nullptr,
                         padded(room_, 2 * length(by_channel_) + c), begin, end);
  }
}

void SweptProx::ascend(float momentum, Index begin, Index end) {
  const Index size = norms_.groups.width();
  for (Index family = 0; family * size < length(by_group_); ++family) {
    kernels().tv_ascend(&by_group_[family * size], size, padded(weights_.data(), family), ascent_,
                        momentum, begin, end);
  }
}

template <class Real>
void SweptProx::sweep(const Real* v, double step, Real* x) {
  Temporary<float> room(kLine + (2 * length(by_channel_) + gradient_.channels()) * pitch_ +
                        2 * direct_.lower().size());
  lay_out(room.data());
  const double scaled_step = step * typical_weight_;
  load(v, scaled_step);
  wavefront_.run(length(momenta_), [&](Index k, bool is_second, Index begin, Index end) {
    is_second ? ascend(momenta_[k], begin, end) : correct(begin, end);
  });
  const Index axes = gradient_.axes();
  const Index pixels = gradient_.pixels();
  parallel_for(pixels, kStreamGrain / 2, [&](Index begin, Index end) {
    using Floats = Eigen::Map<const Eigen::VectorXf>;
    const Index count = end - begin;
    for (Index part = 0; part < length(by_channel_); ++part) {
      const float* p = by_channel_[part].dual + begin;
      const Index first = part / axes * pixels + begin;
      auto some = Reals<Real>::Map(x + first, count);
      if (part % axes == 0) some = Reals<Real>::Map(v + first, count);
      some += static_cast<Real>(scaled_step * gradient_.gain(part % axes)) *
              (Floats(p, count).cast<Real>() -
               Floats(p - by_channel_[part].stride, count).cast<Real>());
    }
  });
}

void SweptProx::multiplier(Out p) const {
  const Index pixels = gradient_.pixels();
  for (Index part = 0; part < length(by_channel_); ++part) {
    p.segment(part * pixels, pixels) =
        typical_weight_ *
        Eigen::Map<const Eigen::VectorXf>(by_channel_[part].dual, pixels).cast<double>();
  }
}

}  // namespace

std::unique_ptr<TvProx> make_swept_prox(const MappedTerm& term, const Separable& direct, In start,
                                        int sweeps) {
  return std::make_unique<SweptProx>(term, direct, start, sweeps);
}

}  // namespace l1magic
