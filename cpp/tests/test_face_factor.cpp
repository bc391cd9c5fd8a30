// The updated factor against the Gram matrix of its members, formed afresh.
#include "active_set/face_factor.hpp"
#include "linalg/vectors.hpp"
#include "support.hpp"

namespace l1magic::test {
namespace {

class Face : public testing::Test {
 protected:
  static Matrix dictionary() {
    Matrix a = noise(10, 16, 1);
    a.col(13) = a.col(0) - 2 * a.col(1);
    a.col(14) = a.col(2);
    a.col(15).setZero();
    return a;
  }

  void SetUp() override { columns_.append(all_indices(16)); }

  void expect_fresh_factor() {
    Matrix chosen(10, factor_.size());
    for (Index k = 0; k < factor_.size(); ++k) {
      chosen.col(k) = entries_.col(columns_.column(factor_.members()[k]));
    }
    const Matrix gram = times(chosen.transpose(), chosen);
    const Vector rhs = noise(factor_.size(), 3);
    Vector x = rhs;
    factor_.solve(x);
    EXPECT_TRUE(near(x, dense_solve(gram, rhs), 1e-9));
    Vector residual(10);
    factor_.fit(b_, x, residual);
    EXPECT_TRUE(near(x, dense_solve(gram, times(chosen.transpose(), b_)), 1e-9));
    EXPECT_TRUE(near(residual, b_ - times(chosen, x), 1e-12));
  }

  const Matrix entries_ = dictionary();
  const OperatorPtr a_ = stored(entries_);
  const Vector b_ = noise(10, 2);
  WorkingColumns columns_{*a_, b_, 16};
  FaceFactor factor_{columns_, 10};
};

TEST_F(Face, GrowsSinglyAndInBatches) {
  for (const Indices& slots : {Indices{4}, {9, 0, 7}, {2}, {11, 5}}) {
    factor_.append(slots);
    expect_fresh_factor();
  }
  EXPECT_EQ(factor_.members(), (Indices{4, 9, 0, 7, 2, 11, 5}));
}

TEST_F(Face, DropsTheFirstAMiddleAndTheLastMember) {
  factor_.append(all_indices(7));
  for (const Index position : {0, 3, 4}) {
    factor_.remove(position);
    expect_fresh_factor();
  }
  EXPECT_EQ(factor_.members(), (Indices{1, 2, 3, 5}));
}

TEST_F(Face, SkipsDependentColumnsAndStopsAtTheRank) {
  factor_.append({15, 0, 1, 13, 2, 14, 3});
  EXPECT_EQ(factor_.members(), all_indices(4));
  expect_fresh_factor();
  factor_.append({4, 5, 6, 7, 8, 9, 10, 11});
  EXPECT_EQ(factor_.members(), all_indices(10));
  expect_fresh_factor();
}

TEST_F(Face, DoesNotDriftOverManyExchanges) {
  factor_.append(all_indices(6));
  for (const double draw : uniform(200, 0, 6, 4)) {
    factor_.remove(static_cast<Index>(draw));
    for (auto slot = static_cast<Index>(100 * draw); factor_.size() < 6; ++slot) {
      factor_.append({slot % 13});
    }
  }
  expect_fresh_factor();
}

}  // namespace
}  // namespace l1magic::test
