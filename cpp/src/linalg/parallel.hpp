// Loops shared between threads. How a loop is cut depends on its size alone,
// so the thread count never changes a result.
#pragma once

#include <algorithm>
#include <array>

#include "l1magic/linalg/backends.hpp"

namespace l1magic {

inline constexpr int kMaxChunks = 32;
// Streaming through fewer entries than this takes less time than waking a thread.
inline constexpr Index kStreamGrain = Index{1} << 15;

// Sets thread_limit() while it lives. Zero keeps the limit in force.
class ThreadLimit {
 public:
  explicit ThreadLimit(int threads);
  ThreadLimit(const ThreadLimit&) = delete;
  ThreadLimit& operator=(const ThreadLimit&) = delete;
  ~ThreadLimit();

 private:
  int outer_;
};

// Runs task(context, chunk) for every chunk. Tasks must not throw.
void run_chunks(int chunks, void (*task)(const void*, int), const void* context);

inline int chunk_count(Index size, Index grain) {
  const Index whole = std::min<Index>(size / std::max<Index>(grain, 1), kMaxChunks);
  return whole < 2 ? 1 : static_cast<int>(whole - whole % 2);
}

// Calls body(chunk, begin, end) on `chunks` ranges that cover [0, size).
template <class Body>
void for_each_chunk(Index size, int chunks, const Body& body) {
  if (chunks == 1) return body(0, Index{0}, size);
  const auto edge = [&](int chunk) {
    return chunk == chunks || size < 64 * Index{chunks} ? size * chunk / chunks
                                                        : size * chunk / chunks / 16 * 16;
  };
  const auto task = [&](int chunk) { body(chunk, edge(chunk), edge(chunk + 1)); };
  run_chunks(
      chunks, [](const void* self, int chunk) { (*static_cast<decltype(&task)>(self))(chunk); },
      &task);
}

// Calls body(begin, end) on ranges of at least `grain`.
template <class Body>
void parallel_for(Index size, Index grain, const Body& body) {
  for_each_chunk(size, chunk_count(size, grain),
                 [&](int /*chunk*/, Index begin, Index end) { body(begin, end); });
}

// Folds the values of body(begin, end), in order, with merge(a, b).
template <class Body, class Merge>
auto parallel_reduce(Index size, Index grain, const Body& body, const Merge& merge) {
  std::array<decltype(body(size, size)), kMaxChunks> parts{};
  const int chunks = chunk_count(size, grain);
  for_each_chunk(size, chunks,
                 [&](int chunk, Index begin, Index end) { parts[chunk] = body(begin, end); });
  for (int chunk = 1; chunk < chunks; ++chunk) parts[0] = merge(parts[0], parts[chunk]);
  return parts[0];
}

template <class Body>
double parallel_sum(Index size, Index grain, const Body& body) {
  return parallel_reduce(size, grain, body, [](double a, double b) { return a + b; });
}

}  // namespace l1magic
