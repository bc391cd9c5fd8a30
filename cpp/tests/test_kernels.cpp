// Every kernel, on every instruction set that this CPU runs, against a plain loop.
#include <array>
#include <bitset>
#include <numeric>

#include "l1magic/linalg/backends.hpp"
#include "linalg/kernels.hpp"
#include "linalg/thin_kernels.hpp"
#include "linalg/vectors.hpp"
#include "support.hpp"

namespace l1magic::test {
namespace {

// Around the vector widths and the block of the total-variation kernels.
constexpr std::array<Index, 11> kLengths{0, 1, 3, 7, 8, 15, 16, 17, 33, 100, 1031};

class Kernel : public testing::TestWithParam<std::string> {
 protected:
  void SetUp() override { set_instruction_set(GetParam()); }
  void TearDown() override { set_instruction_set(instruction_sets().back()); }
};

INSTANTIATE_TEST_SUITE_P(On, Kernel, testing::ValuesIn(instruction_sets()),
                         [](const auto& test) { return test.param; });

TEST_P(Kernel, IsTheOneAskedFor) {
  EXPECT_EQ(kernels().name, GetParam());
  EXPECT_THROW(set_instruction_set("abacus"), std::invalid_argument);
  EXPECT_EQ(instruction_set(), GetParam());
}

// The vector kernels run on entries 1 to n of n + 2: unaligned, and with both ends to leave alone.

TEST_P(Kernel, Dot) {
  for (const Index n : kLengths) {
    const Vector x = noise(n + 2, 1);
    const Vector y = noise(n + 2, 2);
    double expected = 0;
    for (Index i = 1; i <= n; ++i) expected += x[i] * y[i];
    EXPECT_NEAR(kernels().dot(x.data() + 1, y.data() + 1, n), expected, 1e-12) << n;
  }
}

TEST_P(Kernel, ThinRows) {
  const ThinKernels& thin = L1MAGIC_CHOSEN(kThinKernels);
  for (Index n = ThinRows::kShortest; n <= ThinRows::kLongest; ++n) {
    for (const Index count : {1, 8, 21}) {
      const Matrix padded = noise(n + 1, count, 1);
      const Matrix transpose = padded.bottomRows(n);
      const ThinRows rows{padded.data() + 1, n + 1, count, n};
      const Vector x = noise(n, 2);
      const Vector y = noise(count, 3);
      Vector image(count);
      thin.forward(rows, x.data(), image.data());
      EXPECT_TRUE(near(image, times(transpose.transpose(), x), 1e-14)) << n;
      image.resize(n);
      thin.adjoint(rows, y.data(), image.data());
      EXPECT_TRUE(near(image, times(transpose, y), 1e-14)) << n;
      Matrix gram = Matrix::Zero(n, n);
      thin.gram(rows, y.data(), gram.data());
      gram -= times(transpose * y.asDiagonal(), transpose.transpose());
      for (Index j = 0; j < n; ++j) EXPECT_LT(max_abs(gram.col(j).tail(n - j)), 1e-13) << n;
    }
  }
}

TEST(KeepHighest, AgreesWithASortWhateverItsSampleSees) {
  constexpr Index kSize = 5000;
  constexpr Index kCount = 320;  // so that every tenth score is sampled
  for (const double lift : {0.0, 9.0, -9.0}) {
    Vector scores = (8 * noise(kSize, 1)).array().round() / 8;
    for (Index i = 0; i < kSize; i += 10) scores[i] += lift;
    Indices kept(kSize);
    std::iota(kept.begin(), kept.end(), 0);
    Indices sorted = kept;
    std::stable_sort(sorted.begin(), sorted.end(),
                     [&](Index a, Index b) { return scores[a] > scores[b]; });
    sorted.resize(kCount);
    keep_highest(kept, scores, kCount);
    EXPECT_EQ(kept, sorted) << lift;
  }
}

TEST_P(Kernel, AddScaled) {
  for (const Index n : kLengths) {
    const Vector x = noise(n + 2, 1);
    Vector y = noise(n + 2, 2);
    Vector expected = y;
    for (Index i = 1; i <= n; ++i) expected[i] += -0.7 * x[i];
    kernels().add_scaled(-0.7, x.data() + 1, &y[1], n);
    EXPECT_TRUE(near(y, expected, 1e-15)) << n;
  }
}

TEST_P(Kernel, DotAndAddScaledInSinglePrecision) {
  for (const Index n : kLengths) {
    const Eigen::VectorXf x = noise(n + 2, 1).cast<float>();
    Eigen::VectorXf y = noise(n + 2, 2).cast<float>();
    Vector expected = y.cast<double>();
    double product = 0;
    for (Index i = 1; i <= n; ++i) {
      product += x[i] * expected[i];
      expected[i] += -0.75 * x[i];
    }
    EXPECT_NEAR(kernels().dot_single(x.data() + 1, &y[1], n), product, 1e-4) << n;
    kernels().add_scaled_single(-0.75F, x.data() + 1, &y[1], n);
    EXPECT_TRUE(near(y.cast<double>(), expected, 1e-6)) << n;
  }
}

TEST_P(Kernel, CombineIntoEitherInputOrAThirdArray) {
  for (const Index n : kLengths) {
    for (Index target = 0; target < 3; ++target) {
      Matrix arrays = noise(n + 2, 3, 1);
      Matrix expected = arrays;
      for (Index i = 1; i <= n; ++i) expected(i, target) = 0.3 * arrays(i, 0) - 2 * arrays(i, 1);
      kernels().combine(0.3, &arrays(1, 0), -2, &arrays(1, 1), &arrays(1, target), n);
      EXPECT_TRUE(near(arrays, expected, 1e-15)) << n;
    }
  }
}

TEST_P(Kernel, AddAndDot) {
  // Each column of the result is one row that the kernel works with.
  const auto with_partners = [](const Matrix& rows) {
    const Index half = rows.rows() / 2;
    Matrix all(rows.rows(), 4);
    all << rows.topLeftCorner(half, 2), -rows.bottomLeftCorner(half, 2),
        rows.bottomLeftCorner(half, 2), rows.topLeftCorner(half, 2);
    return all;
  };
  for (const bool complex : {false, true}) {
    for (Index n : kLengths) {
      if (n == 0) continue;
      n *= complex ? 2 : 1;
      const Matrix rows = complex ? with_partners(noise(n, 4, 1)) : noise(n, 4, 1);
      const Matrix next = complex ? with_partners(noise(n, 4, 2)) : noise(n, 4, 2);
      const Vector x = noise(n, 3);
      Vector values = noise(4, 4);
      Vector y = noise(n + 2, 5);
      Vector expected = y;
      expected.segment(1, n) += times(rows, values);
      (complex ? kernels().complex_add_and_dot : kernels().add_and_dot)(
          rows.data(), next.data(), x.data(), n, values.data(), &y[1]);
      EXPECT_TRUE(near(y, expected, 1e-14)) << n;
      EXPECT_TRUE(near(values, times(next.transpose(), x), 1e-13)) << n;
    }
  }
}

TEST_P(Kernel, AddSquares) {
  for (const Index n : kLengths) {
    const Vector x = noise(n + 2, 1);
    Vector sums = noise(n + 2, 2);
    Vector expected = sums;
    for (Index i = 1; i <= n; ++i) {
      expected[i] += square(x[i]);
    }
    kernels().add_squares(x.data() + 1, &sums[1], n);
    EXPECT_TRUE(near(sums, expected, 1e-15)) << n;
  }
}

TEST_P(Kernel, Rotate) {
  for (const Index n : kLengths) {
    Matrix pair = noise(n + 2, 2, 1);
    Matrix expected = pair;
    for (Index i = 1; i <= n; ++i) {
      expected(i, 0) = 0.6 * pair(i, 0) + 0.8 * pair(i, 1);
      expected(i, 1) = 0.6 * pair(i, 1) - 0.8 * pair(i, 0);
    }
    kernels().rotate(0.6, 0.8, &pair(1, 0), &pair(1, 1), n);
    EXPECT_TRUE(near(pair, expected, 1e-15)) << n;
  }
}

TEST_P(Kernel, ComplexProducts) {
  for (const Index n : kLengths) {
    const Matrix u = noise(n, 2, 1);
    const Matrix x = noise(n, 2, 2);
    double re = 0;
    double im = 0;
    kernels().complex_dot(u.data(), x.data(), n, &re, &im);
    EXPECT_NEAR(re, u.col(0).dot(x.col(0)) + u.col(1).dot(x.col(1)), 1e-11) << n;
    EXPECT_NEAR(im, u.col(0).dot(x.col(1)) - u.col(1).dot(x.col(0)), 1e-11) << n;
    Matrix expected = x + 2 * u;
    expected.col(0) -= 3 * u.col(1);
    expected.col(1) += 3 * u.col(0);
    Matrix y = x;
    kernels().complex_add_scaled(2, 3, u.data(), y.data(), n, n);
    EXPECT_TRUE(near(y, expected, 1e-14)) << n;
  }
}

TEST_P(Kernel, ShrinkLeavesExactZeros) {
  for (const Index n : kLengths) {
    const Vector metric = uniform(n + 2, 0.5, 2, 1);
    Vector weights = uniform(n + 2, 0, 2, 2);
    for (Index i = 2; i < n; i += 5) weights[i] = i % 2 == 0 ? 0 : kInfinity;
    Vector x = noise(n + 2, 3);
    Vector expected = x;
    for (Index i = 1; i <= n; ++i) {
      const double left = std::abs(x[i]) - 0.6 * metric[i] * weights[i];
      expected[i] = left > 0 ? std::copysign(left, x[i]) : 0;
    }
    kernels().shrink(0.6, metric.data() + 1, &weights[1], &x[1], n);
    EXPECT_TRUE(near(x, expected, 1e-15)) << n;
    EXPECT_EQ((x.array() == 0).count(), (expected.array() == 0).count()) << n;
  }
}

TEST_P(Kernel, DescendAndMeasureStep) {
  for (const Index n : kLengths) {
    const Vector x = noise(n + 2, 1);
    const Vector last_x = noise(n + 2, 2);
    const Vector slope = noise(n + 2, 3);
    const Vector last_slope = noise(n + 2, 4);
    const Vector metric = uniform(n + 2, 0.5, 2, 5);
    const Vector reference = uniform(n + 2, 0.5, 2, 6);
    const MomentumStep from{x.data(),          last_x.data(), slope.data(),
                            last_slope.data(), metric.data(), 0.4};
    Vector next = noise(n + 2, 7);
    Vector expected = next;
    StepSums sums{};
    for (Index i = 1; i <= n; ++i) {
      const double z = 1.4 * x[i] - 0.4 * last_x[i];
      expected[i] = z - 0.3 * metric[i] * (1.4 * slope[i] - 0.4 * last_slope[i]);
      sums.squared_length += square(next[i] - z) / metric[i];
      sums.backtrack += (z - next[i]) * (next[i] - x[i]) / metric[i];
      sums.largest = std::max(sums.largest, std::abs(next[i] - z) / (metric[i] * reference[i]));
    }
    const StepSums found = kernels().measure_step(from, next.data(), reference.data(), 1, n + 1);
    EXPECT_NEAR(found.squared_length, sums.squared_length, 1e-10) << n;
    EXPECT_NEAR(found.backtrack, sums.backtrack, 1e-10) << n;
    EXPECT_NEAR(found.largest, sums.largest, 1e-13) << n;
    EXPECT_EQ(found.nonzeros, real((next.segment(1, n).array() != 0).count())) << n;
    kernels().descend(from, 0.3, next.data(), 1, n + 1);
    EXPECT_TRUE(near(next, expected, 1e-15)) << n;
  }
}

TEST_P(Kernel, Hadamard) {
  for (Index n = 1; n <= 128; n *= 2) {
    Vector x = noise(n, 1);
    Vector expected = Vector::Zero(n);
    for (Index i = 0; i < n; ++i) {
      for (Index j = 0; j < n; ++j) {
        expected[i] += std::bitset<8>(i & j).count() % 2 == 0 ? x[j] : -x[j];
      }
    }
    kernels().hadamard(x.data(), n);
    EXPECT_TRUE(near(x, expected, 1e-14)) << n;
  }
}

// Difference images with room on both sides for the neighbours that the kernels read.
struct DualImages {
  static constexpr Index kPad = 16;

  DualImages(Index pixels, Index count)
      : end(kPad + pixels),
        data(noise(end + kPad, count, 1).cast<float>()),
        dual(noise(end + kPad, count, 2).cast<float>()),
        lookahead(noise(end + kPad, count, 3).cast<float>()),
        correction(noise(end + kPad, 4).cast<float>()) {
    for (Index k = 0; k < count; ++k) {
      for (Index i = k; i < end; i += 7) data(i, k) = kNoNeighbour;
      parts.push_back(
          {&data(0, k), correction.data(), &dual(0, k), &lookahead(0, k), 1 + 3 * (k % 5)});
    }
  }

  Index end;
  Eigen::MatrixXf data, dual, lookahead;
  Eigen::VectorXf correction;
  std::vector<DualComponent> parts;
};

TEST_P(Kernel, TvCorrect) {
  for (const Index n : kLengths) {
    for (Index axes = 1; axes <= 3; ++axes) {
      DualImages images(n, axes);
      const Eigen::VectorXf high = uniform(images.end, 0, 2, 5).cast<float>();
      const Eigen::VectorXf low = uniform(images.end, -2, 0, 6).cast<float>();
      Vector free = images.correction.cast<double>();
      Vector clipped = free;
      for (Index i = DualImages::kPad; i < images.end; ++i) {
        free[i] = 0;
        for (const DualComponent& part : images.parts) {
          free[i] += part.lookahead[i] - part.lookahead[i - part.stride];
        }
        clipped[i] = std::clamp<double>(free[i], low[i], high[i]);
      }
      for (const bool bounded : {false, true}) {
        kernels().tv_correct(images.parts.data(), axes, bounded ? low.data() : nullptr,
                             bounded ? high.data() : nullptr, images.correction.data(),
                             DualImages::kPad, images.end);
        EXPECT_TRUE(near(images.correction.cast<double>(), bounded ? clipped : free, 1e-6))
            << n << " pixels, " << axes << " axes";
      }
    }
  }
}

TEST_P(Kernel, TvAscend) {
  for (const Index n : kLengths) {
    for (Index count = 1; count <= 7; ++count) {
      DualImages images(n, count);
      Eigen::VectorXf weights = uniform(images.end, 0, 3, 5).cast<float>();
      for (Index i = 0; i < images.end; i += 5) weights[i] = 0;
      Matrix dual = images.dual.cast<double>();
      Matrix lookahead = images.lookahead.cast<double>();
      Vector moved(count);
      for (Index i = DualImages::kPad; i < images.end; ++i) {
        for (Index k = 0; k < count; ++k) {
          const DualComponent& part = images.parts[k];
          const double change = part.correction[i + part.stride] - part.correction[i];
          moved[k] =
              part.data[i] == kNoNeighbour ? 0 : lookahead(i, k) + (part.data[i] + change) / 8;
        }
        if (moved.norm() > weights[i]) moved *= weights[i] / moved.norm();
        for (Index k = 0; k < count; ++k) {
          lookahead(i, k) = 1.5 * moved[k] - 0.5 * dual(i, k);
          dual(i, k) = moved[k];
        }
      }
      kernels().tv_ascend(images.parts.data(), count, weights.data(), 0.125F, 0.5F,
                          DualImages::kPad, images.end);
      SCOPED_TRACE(testing::Message() << n << " pixels, groups of " << count);
      EXPECT_TRUE(near(images.dual.cast<double>(), dual, 1e-6));
      EXPECT_TRUE(near(images.lookahead.cast<double>(), lookahead, 1e-6));
    }
  }
}

}  // namespace
}  // namespace l1magic::test
