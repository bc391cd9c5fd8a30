// A sparse matrix in single precision, held both ways round in the form of run_kernels.hpp.
#include "operators/single_sparse.hpp"

#include <cstdint>
#include <numeric>

#include "linalg/memory.hpp"
#include "operators/run_kernels.hpp"

namespace l1magic {
namespace {

// The columns of a matrix, whose indices rise.
class RunColumns {
 public:
  RunColumns(const SparseMap& a, double scale) : width_(best_width(a)), starts_(a.cols() + 1, 0) {
    for_line_ranges(a.outerIndexPtr(), a.cols(), [&](Index begin, Index end) {
      for (Index j = begin; j < end; ++j) starts_[j + 1] = count_runs(a, j, width_);
    });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    make_room(values_, Index{width_} * starts_.back());
    a.rows() <= Index{UINT16_MAX} + 1 ? fill(a, scale, narrow_) : fill(a, scale, wide_);
  }

  // out[j] = column j . in
  void multiply(const float* in, float* out) const {
    const RunLines lines{width_, starts_.data(), narrow_.size() > 0 ? narrow_.data() : nullptr,
                         wide_.data(), values_.data()};
    const auto kernel = L1MAGIC_CHOSEN(kRunKernels).multiply;
    for_line_ranges(starts_.data(), length(starts_) - 1,
                    [&](Index begin, Index end) { kernel(lines, in, begin, end, out); });
  }

 private:
  // Calls visit(k, run, first) for entry k, which falls in the column's run that begins at the row
  // `first`. Returns the number of runs. Where they end is too irregular to branch on.
  template <class Visit>
  static int for_each_entry(const SparseMap& a, Index j, int width, const Visit& visit) {
    const int* rows = a.innerIndexPtr();
    const int last_start = static_cast<int>(a.rows()) - width;
    int runs = 0;
    int first = -width;
    for (Index k = a.outerIndexPtr()[j], end = a.outerIndexPtr()[j + 1]; k < end; ++k) {
      const int is_new = rows[k] - width >= first ? 1 : 0;
      runs += is_new;
      first += -is_new & (rows[k] - first);
      visit(k, runs - 1, std::min(first, last_start));
    }
    return runs;
  }

  static int count_runs(const SparseMap& a, Index j, int width) {
    if (width == 1) return a.outerIndexPtr()[j + 1] - a.outerIndexPtr()[j];
    return for_each_entry(a, j, width, [](Index /*k*/, int /*run*/, int /*first*/) {});
  }

  // By a sample of the columns.
  static int best_width(const SparseMap& a) {
    constexpr Index kSampledColumns = 200;
    // A lone entry is bound by its loads, and a wider run by its bytes.
    constexpr std::array<std::pair<int, double>, 3> kTimeOfRun{{{1, 1}, {2, 1.3}, {4, 2}}};
    int best = 1;
    double least = kInfinity;
    for (const auto& [width, each] : kTimeOfRun) {
      double time = 0;
      for (Index j = 0; j < a.cols(); j += a.cols() / kSampledColumns / 2 * 2 + 1) {
        time += each * count_runs(a, j, width);
      }
      if (time >= least || width > a.rows()) continue;
      least = time;
      best = width;
    }
    return best;
  }

  template <class Place>
  void fill(const SparseMap& a, double scale, Eigen::VectorX<Place>& places) {
    make_room(places, starts_.back());
    const int* rows = a.innerIndexPtr();
    const double* entries = a.valuePtr();
    for_line_ranges(a.outerIndexPtr(), a.cols(), [&](Index begin, Index end) {
      const Index width = width_;
      for (Index j = begin; j < end; ++j) {
        float* values = values_.data() + width * starts_[j];
        Place* firsts = places.data() + starts_[j];
        if (width > 1) std::fill(values, values_.data() + width * starts_[j + 1], 0.0F);
        for_each_entry(a, j, width_, [=](Index k, int run, int first) {
          firsts[run] = static_cast<Place>(first);
          values[width * run + rows[k] - first] = static_cast<float>(scale * entries[k]);
        });
      }
    });
  }

  int width_;
  std::vector<int> starts_;
  Eigen::VectorX<unsigned short> narrow_;
  Eigen::VectorXi wide_;
  SingleVector values_;
};

class SingleSparse final : public SingleCopy::Entries {
 public:
  SingleSparse(const SparseMap& matrix, const SparseMap& transpose, double scale)
      : rows_(transpose, scale), columns_(matrix, scale) {}

  void multiply(const float* in, float* out, bool transposed) const override {
    (transposed ? columns_ : rows_).multiply(in, out);
  }

 private:
  RunColumns rows_, columns_;
};

}  // namespace

std::shared_ptr<const SingleCopy::Entries> single_sparse(const SparseMap& matrix,
                                                         const SparseMap& transpose, double scale) {
  return std::make_shared<SingleSparse>(matrix, transpose, scale);
}

}  // namespace l1magic
