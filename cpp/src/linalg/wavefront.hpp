// Many sweeps of a stencil, in an order that keeps their data in cache.
#pragma once

#include <utility>

#include "linalg/parallel.hpp"

namespace l1magic {

// A sweep is two stages over [0, size), in place. Entry i of the first reads what the second last
// wrote at up to `reach` before i; entry i of the second reads the first's at up to `reach` after.
//
// Several sweeps advance together, each `reach` behind the one before. A thread does the trapezoid
// of them that needs nothing from its neighbours, and the wedges between trapezoids follow.
class Wavefront {
 public:
  // `reach` is a multiple of kChunkAlignment. `bytes` is the memory that a sweep
  // touches for each entry.
  Wavefront(Index size, Index reach, Index bytes)
      : size_(size),
        reach_(reach),
        chunks_(chunk_count(size, std::max(kGrain, 2 * reach))),
        depth_(depth_in_cache(bytes * reach)) {
    // Fewer, taller chunks leave room for more sweeps at once.
    chunks_ = std::min(chunks_,
                       std::max(chunk_count(size, 2 * reach * std::min(depth_, kAmpleDepth)), 2));
    chunks_ = std::min(chunks_, std::max(kAmpleChunks, thread_limit()));
    if (chunks_ > 1) depth_ = std::min(depth_, size / chunks_ / (2 * reach));
  }

  // Calls stage(sweep, is_second, begin, end), with the same effect as on whole stages in turn.
  template <class Stage>
  void run(Index sweeps, const Stage& stage) const {
    const Index passes = (sweeps + depth_ - 1) / depth_;
    for (Index pass = 0; pass < passes; ++pass) {
      const Index first = sweeps * pass / passes;
      const Index count = sweeps * (pass + 1) / passes - first;
      // A stage runs `lag` behind the front, and its reads begin `lead` inside a trapezoid.
      const auto advance = [&](Index start, Index stop, const auto& region) {
        for (Index front = start; front < stop; front += kTile) {
          for (Index s = 0; s < 2 * count; ++s) {
            const Index lag = (s + 1) / 2 * reach_;
            const auto [low, high] = region(s / 2 * reach_, lag);
            const Index begin = std::max(low, front - lag);
            const Index end = std::min(high, front + kTile - lag);
            if (begin < end) stage(first + s / 2, s % 2 == 1, begin, end);
          }
        }
      };
      for_each_chunk(size_, chunks_, [&](int /*chunk*/, Index begin, Index end) {
        advance(begin, end < size_ ? end : end + count * reach_, [&](Index lead, Index lag) {
          return std::pair{begin > 0 ? begin + lead : 0, end < size_ ? end - lag : end};
        });
      });
      for_each_chunk(size_, chunks_, [&](int /*chunk*/, Index begin, Index /*end*/) {
        if (begin == 0) return;
        advance(begin, begin + 2 * count * reach_,
                [&](Index lead, Index lag) { return std::pair{begin - lag, begin + lead}; });
      });
    }
  }

 private:
  // Less than kStreamGrain: passes follow each other closely, so the threads are awake.
  static constexpr Index kGrain = 4096;
  // Entries for each call of a stage: enough to repay the call, and within the first-level cache.
  static constexpr Index kTile = 1024;
  // With this many sweeps for each trip to memory, arithmetic is the limit.
  static constexpr Index kAmpleDepth = 15;
  // Enough to balance the load. More only add wedges, unless there are threads for them.
  static constexpr int kAmpleChunks = 32;
  // Leaves room to spare in a second-level cache of 1 MB. The result does not depend on it.
  static constexpr Index kCacheBytes = 600000;

  // The planes of a volume may not fit that. A thread's share of the third level then has to do.
  static constexpr Index kFewSweeps = 3;
  static constexpr Index kSharedCacheBytes = 10000000;

  static Index depth_in_cache(Index bytes_of_a_sweep) {
    const Index near = kCacheBytes / bytes_of_a_sweep;
    return near >= kFewSweeps
               ? near
               : std::clamp<Index>(kSharedCacheBytes / bytes_of_a_sweep, 1, kAmpleDepth);
  }

  Index size_, reach_;
  int chunks_;
  Index depth_;  // sweeps in one pass
};

}  // namespace l1magic
