#include "l1magic/operators/gradient.hpp"

#include <cmath>
#include <stdexcept>

#include "linalg/row_sum.hpp"
#include "operators/add_product.hpp"
#include "operators/lazy.hpp"
#include "operators/shape.hpp"
#include "operators/traits.hpp"

namespace l1magic {
namespace {

// Calls visit(channel, begin, end) on stretches of pixels that stay in cache from one axis to the
// next.
template <class Visit>
void for_each_stretch(const Gradient& gradient, const Visit& visit) {
  constexpr Index kStretch = 2048;
  const Index pixels = gradient.pixels();
  parallel_for(gradient.cols(), kStreamGrain / 2, [&](Index begin, Index end) {
    while (begin < end) {
      const Index first = begin % pixels;
      const Index count = std::min({kStretch, end - begin, pixels - first});
      visit(begin / pixels, first, first + count);
      begin += count;
    }
  });
}

// Calls visit(first, count) for what lies in [begin, end) of the `width` pixels that begin `offset`
// into each block.
template <class Visit>
void for_each_slab(Index width, Index block, Index offset, Index begin, Index end,
                   const Visit& visit) {
  for (Index start = begin - begin % block + offset; start < end; start += block) {
    const Index first = std::max(start, begin);
    const Index count = std::min(start + width, end) - first;
    if (count > 0) visit(first, count);
  }
}

// Each axis takes its differences straight across the edges, and then mends those.
template <class T>
void take_differences(const Gradient& gradient, const T* x, T* y) {
  const Index pixels = gradient.pixels();
  for_each_stretch(gradient, [&](Index channel, Index begin, Index end) {
    const T* image = x + channel * pixels;
    for (Index axis = 0; axis < gradient.axes(); ++axis) {
      T* out = y + (channel * gradient.axes() + axis) * pixels;
      const Index step = gradient.stride(axis);
      const Index block = step * gradient.shape()[axis];
      if (gradient.gain(axis) == 0) {
        std::fill(out + begin, out + end, T{0});
        continue;
      }
      if (const Index inside = std::min(end, pixels - step) - begin; inside > 0) {
        row_kernels<T>().difference(static_cast<T>(gradient.gain(axis)), image + begin + step,
                                    image + begin, false, out + begin, inside);
      }
      for_each_slab(step, block, block - step, begin, end, [&](Index first, Index count) {
        out[first] = 0;  // which spares the last axis a call of memset for each line
        std::fill_n(out + first + 1, count - 1, T{0});
      });
    }
  });
}

// x = gain (y[i - 1] - y[i]) along lines of `size` pixels, without the last y of each.
template <class T>
void write_line_divergence(T gain, const T* y, Index size, Index begin, Index end, T* x) {
  const Index second = std::max<Index>(begin, 1);
  row_kernels<T>().difference(gain, y + second - 1, y + second, false, x + second, end - second);
  for_each_slab(1, size, 0, begin, end, [&](Index i, Index /*count*/) { x[i] = -gain * y[i]; });
  for_each_slab(1, size, size - 1, begin, end,
                [&](Index i, Index /*count*/) { x[i] = gain * y[i - 1]; });
}

// The same is added along an axis whose neighbours lie `step` apart.
template <class T>
void add_divergence(T gain, const T* y, Index step, Index block, Index begin, Index end, T* x) {
  const RowKernels<T>& simd = row_kernels<T>();
  for_each_slab(step, block, 0, begin, end,
                [&](Index i, Index count) { simd.add(-gain, y + i, x + i, count); });
  for_each_slab(block - 2 * step, block, step, begin, end, [&](Index i, Index count) {
    simd.difference(gain, y + i - step, y + i, true, x + i, count);
  });
  for_each_slab(step, block, block - step, begin, end,
                [&](Index i, Index count) { simd.add(gain, y + i - step, x + i, count); });
}

template <class T>
void gather_differences(const Gradient& gradient, const T* y, T* x) {
  const Index pixels = gradient.pixels();
  for_each_stretch(gradient, [&](Index channel, Index begin, Index end) {
    T* image = x + channel * pixels;
    bool started = false;
    for (Index axis = gradient.axes() - 1; axis >= 0; --axis) {
      const Index size = gradient.shape()[axis];
      if (gradient.gain(axis) == 0 || size == 1) continue;
      const auto gain = static_cast<T>(gradient.gain(axis));
      const T* in = y + (channel * gradient.axes() + axis) * pixels;
      const Index step = gradient.stride(axis);
      if (step == 1) {
        write_line_divergence(gain, in, size, begin, end, image);
      } else {
        if (!started) std::fill(image + begin, image + end, T{0});
        add_divergence(gain, in, step, step * size, begin, end, image);
      }
      started = true;
    }
    if (!started) std::fill(image + begin, image + end, T{0});
  });
}

}  // namespace

template <class T>
void add_differences(const Gradient& gradient, double factor, const T* in, T* out) {
  const Index pixels = gradient.pixels();
  for_each_stretch(gradient, [&](Index channel, Index begin, Index end) {
    const T* image = in + channel * pixels;
    for (Index axis = 0; axis < gradient.axes(); ++axis) {
      if (gradient.gain(axis) == 0) continue;
      T* sum = out + (channel * gradient.axes() + axis) * pixels;
      const auto gain = static_cast<T>(factor * gradient.gain(axis));
      const Index step = gradient.stride(axis);
      const Index block = step * gradient.shape()[axis];
      for_each_slab(block - step, block, 0, begin, end, [&](Index i, Index count) {
        row_kernels<T>().difference(gain, image + i + step, image + i, true, sum + i, count);
      });
    }
  });
}

template void add_differences(const Gradient&, double, const float*, float*);
template void add_differences(const Gradient&, double, const double*, double*);

Gradient::Gradient(Indices shape, Index channels)
    : Operator(channels * length(shape) * checked_volume(shape), channels * checked_volume(shape)),
      shape_(std::move(shape)),
      channels_(channels),
      gains_(Vector::Ones(axes())) {
  if (channels < 1) throw std::invalid_argument("an image needs at least one channel");
}

Gradient::Gradient(Indices shape, Index channels, Vector spacing)
    : Gradient(std::move(shape), channels) {
  gains_ = std::move(spacing);
  if (gains_.size() != axes() || !(gains_.array() > 0).all()) {
    throw std::invalid_argument("spacing needs one positive value for each axis");
  }
  gains_ = gains_.cwiseInverse();
}

Index Gradient::stride(Index axis) const {
  Index step = 1;
  for (Index later = axis + 1; later < axes(); ++later) step *= shape_[later];
  return step;
}

void Gradient::forward(In x, Out y) const { take_differences(*this, x.data(), y.data()); }
void Gradient::adjoint(In y, Out x) const { gather_differences(*this, y.data(), x.data()); }

void Gradient::forward_single(SingleIn x, SingleOut y) const {
  take_differences(*this, x.data(), y.data());
}

void Gradient::adjoint_single(SingleIn y, SingleOut x) const {
  gather_differences(*this, y.data(), x.data());
}

const SparseView* Gradient::sparse() const {
  if (!entries_) {
    SparseMatrix matrix(rows(), cols());
    matrix.reserve(2 * rows());
    const Indices strides = strides_of(shape_);
    Indices place(axes(), 0);
    for (Index column = 0; column < cols(); ++column) {
      matrix.startVec(column);
      Index row = column + column / pixels() * (axes() - 1) * pixels();
      for (Index axis = 0; axis < axes(); ++axis, row += pixels()) {
        if (gain(axis) == 0) continue;
        if (place[axis] > 0) matrix.insertBack(row - strides[axis], column) = gain(axis);
        if (place[axis] + 1 < shape_[axis]) matrix.insertBack(row, column) = -gain(axis);
      }
      for (Index axis = axes() - 1; axis >= 0 && ++place[axis] == shape_[axis]; --axis) {
        place[axis] = 0;
      }
    }
    matrix.finalize();
    entries_ = std::make_unique<SparseOperator>(matrix);
  }
  return entries_->sparse();
}

const Vector* Gradient::squared_column_norms() const {
  if (norms_.size() == 0) {
    Vector sums = Vector::Zero(pixels());
    for (Index axis = 0; axis < axes(); ++axis) {
      for_each_run(axis, [&, step = stride(axis)](Index first, Index count) {
        sums.segment(first, count).array() += square(gain(axis));
        sums.segment(first + step, count).array() += square(gain(axis));
      });
    }
    norms_ = sums.replicate(channels_, 1);
  }
  return &norms_;
}

void Gradient::declare_traits(Traits& traits) const {
  traits.gram_spectrum = spectrum();
  traits.gram_bandwidth = 0;
  for (Index axis = axes() - 1; axis >= 0; --axis) {
    if (gain(axis) > 0 && shape_[axis] > 1) traits.gram_bandwidth = real(stride(axis));
  }
  if (axes() == 1) {
    traits.lower_bandwidth = 0;
    traits.upper_bandwidth = 1;
  }
}

double Gradient::cost_of_product() const { return real(rows() + cols()); }

OperatorPtr Gradient::constants() const {
  // There is one for each channel and each position along the axes that are left out.
  Indices labels(channels_);
  for (Index channel = 0; channel < channels_; ++channel) labels[channel] = channel;
  Index count = channels_;
  for (Index axis = 0; axis < axes(); ++axis) {
    const Index positions = gain(axis) == 0 ? shape_[axis] : 1;
    Indices finer;
    finer.reserve(labels.size() * shape_[axis]);
    for (const Index label : labels) {
      for (Index i = 0; i < shape_[axis]; ++i) finer.push_back(label * positions + i % positions);
    }
    labels.swap(finer);
    count *= positions;
  }
  Triplets entries;
  const double height = std::sqrt(real(count) / real(cols()));
  for (Index i = 0; i < cols(); ++i) entries.emplace_back(i, labels[i], height);
  return std::make_shared<SparseOperator>(from_triplets(cols(), count, entries));
}

// The DCT-II diagonalises D'D, with eigenvalues (2 gain sin(pi k / 2n))^2 summed over the axes.
const std::shared_ptr<const Spectrum>& Gradient::spectrum() const {
  if (!spectrum_) {
    Vector sums = Vector::Zero(pixels());
    for (Index axis = 0; axis < axes(); ++axis) {
      const Index n = shape_[axis];
      const Index step = stride(axis);
      const Vector angles = Vector::LinSpaced(n, 0, real(n - 1)) * (std::acos(0.0) / real(n));
      const Vector eigenvalues = (2 * gain(axis) * angles.array().sin()).square();
      for (Index k = 0; k < pixels() / step; ++k) {
        sums.segment(k * step, step).array() += eigenvalues[k % n];
      }
    }
    spectrum_ = make_spectrum(Spectrum::Basis::kCosine, shape_, channels_, std::move(sums));
  }
  return spectrum_;
}

void Gradient::solve_poisson(Out values) const { apply_pseudo_inverse(*spectrum(), values); }

}  // namespace l1magic
