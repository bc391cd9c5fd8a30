#include "linalg/wavefront.hpp"
#include "support.hpp"

namespace l1magic::test {
namespace {

// A stencil in whole numbers, which any stale or early read changes.
struct Stencil {
  Stencil(Index size, Index far) : reach(far), first(size + 2 * far), second(size + 2 * far) {
    for (Index i = 0; i < size; ++i) second[reach + i] = static_cast<unsigned>(i * i);
  }

  void stage(Index sweep, bool is_second, Index begin, Index end) {
    for (Index i = reach + begin; i < reach + end; ++i) {
      if (is_second) {
        second[i] = 3 * second[i] + first[i] + 5 * first[i + 1] + 7 * first[i + reach];
      } else {
        first[i] =
            static_cast<unsigned>(sweep) + second[i] + 11 * second[i - 1] + 13 * second[i - reach];
      }
    }
  }

  Index reach;
  std::vector<unsigned> first, second;
};

TEST(Wavefront, HasTheEffectOfWholeSweepsInTurn) {
  constexpr Index kSweeps = 7;
  for (const Index size : {1, 100, 8200, 20011}) {
    for (const Index reach : {16, 208, 2048, 9008}) {
      Stencil plain(size, reach);
      for (Index stage = 0; stage < 2 * kSweeps; ++stage)
        plain.stage(stage / 2, stage % 2 == 1, 0, size);
      for (const Index bytes : {8, 1000}) {
        const ThreadLimit limit(3);
        Stencil tiled(size, reach);
        Wavefront(size, reach, bytes)
            .run(kSweeps, [&](Index sweep, bool is_second, Index begin, Index end) {
              tiled.stage(sweep, is_second, begin, end);
            });
        EXPECT_TRUE(tiled.second == plain.second) << size << " " << reach << " " << bytes;
      }
    }
  }
}

}  // namespace
}  // namespace l1magic::test
