#include <cstdint>
#include <optional>

#include "certificate/certificate.hpp"
#include "functions/functions.hpp"
#include "l1magic/operators/gradient.hpp"
#include "operators/add_product.hpp"
#include "operators/compose.hpp"
#include "problem/arrangement.hpp"
#include "problem/constant_images.hpp"
#include "support.hpp"

namespace l1magic::test {
namespace {

TEST(Workspace, LendsTheSameRoomAgainAndNeverTwiceAtOnce) {
  const Workspace workspace;
  std::vector<const double*> places;
  for (int round = 0; round < 3; ++round) {
    Temporary first(20001);
    Temporary<float> second(30001);
    Temporary third(7);
    first.setConstant(1);
    second.setConstant(2);
    third.setConstant(3);
    EXPECT_EQ(first.sum() + second.sum() + third.sum(), 20001 + 2 * 30001 + 3 * 7);
    EXPECT_EQ(reinterpret_cast<std::uintptr_t>(third.data()) % 64, 0U);
    places.push_back(third.data());
  }
  EXPECT_EQ(places[1], places[2]);  // the first round finds how much is needed
}

TEST(Workspace, SurvivesLoansThatComeBackOutOfTurnOrOutliveIt) {
  std::optional<Workspace> workspace(std::in_place);
  std::optional<Temporary<>> early(std::in_place, 100);
  Temporary late(100);
  late.setConstant(1);
  early.reset();
  Temporary<>(300).setConstant(2);
  workspace.reset();
  Temporary<>(300).setConstant(3);
  EXPECT_EQ(late.sum(), 100);
}

TEST(AddProduct, AddsWhatTheMatrixGives) {
  const Gradient gradient({3, 5, 4}, 2, Vector(Eigen::Vector3d(1, 0.5, 2)));
  const Matrix matrix = forward_matrix(gradient);
  const Vector x = noise(matrix.cols(), 1);
  const Vector y = noise(matrix.rows(), 2);
  Vector sum = y;
  add_product(gradient, -0.7, x.data(), sum.data());
  EXPECT_TRUE(near(sum, y - 0.7 * times(matrix, x), 1e-14));
  sum = x;
  add_product(gradient, 0.3, y.data(), sum.data(), true);
  EXPECT_TRUE(near(sum, x + 0.3 * times(matrix.transpose(), y), 1e-14));
}

TEST(ConstantImages, SolveLeastSquaresWhetherOrNotTheyAreKept) {
  const Matrix k = noise(30, 8, 1);
  const Matrix basis = reflection(8, 2).leftCols(2);
  const Matrix transpose = times(k, basis).transpose();
  const Vector y = noise(30, 3);
  for (const double most_bytes : {0.0, kInfinity}) {
    ConstantImages images(stored(k), stored(basis), most_bytes);
    Vector residual = y;
    const Vector c = images.fit(residual);
    EXPECT_TRUE(near(residual + times(transpose.transpose(), c), y, 1e-13));
    EXPECT_TRUE(near(times(transpose, residual), Vector::Zero(2), 1e-12));

    const Vector wanted = noise(2, 4);
    Vector lack = wanted;
    images.supply(lack, residual);
    images.adjoint(residual, lack);
    EXPECT_TRUE(near(lack, wanted, 1e-12));
    EXPECT_TRUE(near(times(transpose, residual), wanted, 1e-12));
  }
}

// For  |x - b|^2 / 2 + |x|_1  the optimal y is -b clipped to [-1, 1].
TEST(Certificate, KeepsTheBoundOfTheMultipliersThatItHolds) {
  const Vector b = 2 * noise(20, 1);
  const Vector best = -b.cwiseMin(1).cwiseMax(-1);
  const Model model =
      Arrangement().arrange({{functions::squares(1), identity_operator(20), b},
                             {functions::group_norm(Grouping(20), Vector::Ones(20))}});
  const Vector none;
  for (const Index most_copied : {0, 20}) {
    Certificate certificate(model, {1e-9});
    const auto offer = [&](const Vector& y) {
      const auto write = [&](Out room) -> const Vector& {
        room = y;
        return none;
      };
      certificate.offer_written_dual(write, 1, most_copied);
      const Vector& held = certificate.best().y;
      EXPECT_LE(max_abs(held), 1 + 1e-15);
      EXPECT_NEAR(certificate.lower_bound(), -b.dot(held) - held.squaredNorm() / 2, 1e-12);
      return certificate.lower_bound();
    };
    certificate.offer_primal(Vector::Zero(20));
    const double optimum = offer(best);
    EXPECT_EQ(offer(best + noise(20, 2)) < optimum, most_copied == 0);
    EXPECT_EQ(offer(kInfinity * best), most_copied == 0 ? 0 : optimum);
    certificate.offer_primal(b + best);
    offer(best);
    EXPECT_EQ(offer(noise(20, 3)), optimum);
    EXPECT_TRUE(certificate.holds());
  }
}

}  // namespace
}  // namespace l1magic::test
