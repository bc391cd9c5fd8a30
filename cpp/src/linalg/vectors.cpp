#include "linalg/vectors.hpp"

#include <numeric>

#include "linalg/kernels.hpp"
#include "linalg/parallel.hpp"

namespace l1magic {

double dot(In x, In y) {
  return parallel_sum(x.size(), kStreamGrain, [&](Index begin, Index end) {
    return kernels().dot(x.data() + begin, y.data() + begin, end - begin);
  });
}

void combine(double a, In x, double b, In y, Out out) {
  parallel_for(x.size(), kStreamGrain, [&](Index begin, Index end) {
    kernels().combine(a, x.data() + begin, b, y.data() + begin, out.data() + begin, end - begin);
  });
}

Vector random_vector(Index size, std::uint64_t seed) {
  // Knuth's 64-bit congruential generator: <random>'s distributions differ between platforms.
  std::uint64_t state = (seed + 1) * 0x9E3779B97F4A7C15ULL;
  Vector values(size);
  for (double& value : values) {
    state = state * 6364136223846793005ULL + 1442695040888963407ULL;
    value = std::sqrt(12.0) * (static_cast<double>(state >> 11U) * 0x1p-53 - 0.5);
  }
  return values;
}

double typical(const Vector& values) {
  // A few huge entries carry the mean far above the rest. Then these ratios find and drop them.
  constexpr double kFarBelowMean = 30;
  constexpr double kFarAboveGeometricMean = 1e3;
  const double first = values.size() > 0 ? values[0] : 0;
  if (first > 0 && first < kInfinity && (values.array() == first).all()) return first;
  const auto mean_below = [&](double limit, const auto& term) {
    double sum = 0;
    double count = 0;
    for (const double value : values) {
      if (value == 0 || value >= limit) continue;
      sum += term(value);
      ++count;
    }
    return count > 0 ? sum / count : 1;
  };
  const auto same = [](double value) { return value; };
  const double mean = mean_below(kInfinity, same);
  if (!(values.array() > 0 && values.array() < mean / kFarBelowMean).any()) return mean;
  const double logarithm = mean_below(kInfinity, [](double value) { return std::log(value); });
  return mean_below(kFarAboveGeometricMean * std::exp(logarithm), same);
}

double median_size(const Vector& values) {
  constexpr Index kSample = 500;
  std::vector<double> sizes;
  // An odd stride meets both halves of any pattern of two.
  for (Index i = 0; i < values.size(); i += values.size() / kSample / 2 * 2 + 1) {
    if (values[i] != 0) sizes.push_back(std::abs(values[i]));
  }
  if (sizes.empty()) return max_abs(values);
  const auto middle = sizes.begin() + (length(sizes) - 1) / 2;
  std::nth_element(sizes.begin(), middle, sizes.end());
  return *middle;
}

Indices all_indices(Index size) {
  Indices indices(size);
  std::iota(indices.begin(), indices.end(), Index{0});
  return indices;
}

namespace {

// Selection through indices is slow, so of a long list only those stay that pass a limit read from
// a sample. It is set for twice `count`, and is not used if it leaves too few.
void drop_low_scores(Indices& candidates, In scores, Index count) {
  constexpr Index kSampledAboveLimit = 64;
  const Index stride = 2 * count / kSampledAboveLimit;
  if (stride < 2 || 4 * count > length(candidates)) return;
  std::vector<double> sample;
  for (Index k = 0; k < length(candidates); k += stride) sample.push_back(scores[candidates[k]]);
  const auto limit = sample.begin() + kSampledAboveLimit;
  std::nth_element(sample.begin(), limit, sample.end(), std::greater<>());
  Indices kept;
  std::copy_if(candidates.begin(), candidates.end(), std::back_inserter(kept),
               [&](Index i) { return scores[i] >= *limit; });
  if (length(kept) >= count) candidates.swap(kept);
}

}  // namespace

void keep_highest(Indices& candidates, In scores, Index count) {
  const auto higher = [&](Index a, Index b) {
    return scores[a] != scores[b] ? scores[a] > scores[b] : a < b;
  };
  drop_low_scores(candidates, scores, count);
  if (count < length(candidates)) {
    std::nth_element(candidates.begin(), candidates.begin() + count, candidates.end(), higher);
    candidates.resize(count);
  }
  std::sort(candidates.begin(), candidates.end(), higher);
}

}  // namespace l1magic
