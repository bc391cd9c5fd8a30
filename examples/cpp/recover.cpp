// Recovers 10 spikes among 256 entries from 80 random measurements, by basis pursuit.
#include <cstdlib>
#include <exception>
#include <iostream>
#include <l1magic/solve.hpp>
#include <memory>
#include <random>

namespace lm = l1magic;

int main() try {
  constexpr lm::Index kRows = 80;
  constexpr lm::Index kColumns = 256;

  std::mt19937 engine(1);
  const auto sign = [&] { return engine() % 2 == 0 ? 1.0 : -1.0; };
  const lm::Matrix a = lm::Matrix::NullaryExpr(kRows, kColumns, sign);
  lm::Vector truth = lm::Vector::Zero(kColumns);
  for (lm::Index spike = 0; spike < 10; ++spike) truth[25 * spike] = sign();

  // Minimise |x|_1 subject to A x = b.
  const lm::Solution solution = lm::solve({std::make_shared<lm::DenseOperator>(a), a * truth,
                                           lm::Penalty::l1(kColumns), lm::Misfit::equality()});

  const double error = (solution.x - truth).norm();
  std::cout << "objective " << solution.objective << ", lower bound " << solution.lower_bound
            << ", error " << error << '\n';
  return solution.status == lm::Status::kOptimal && error < 1e-5 ? EXIT_SUCCESS : EXIT_FAILURE;
} catch (const std::exception& failure) {
  std::cerr << failure.what() << '\n';
  return EXIT_FAILURE;
}
