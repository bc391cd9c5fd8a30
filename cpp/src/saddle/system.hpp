#pragma once

#include "saddle/factorization.hpp"
#include "saddle/krylov_form.hpp"

namespace l1magic {

// The saddle system of weights.hpp: set `weights`, call factor, then solve as often as needed.
class SaddleSystem {
 public:
  struct Settings {
    // Start by Krylov solves, and factor only once those fail and a factor is affordable.
    bool krylov_first = false;
    // With these limits Krylov solves are neither refined nor given up for a factor.
    std::optional<KrylovOptions> krylov;
  };

  struct Report {
    double error = 0;  // at most one if the accuracy was reached
    int refinements = 0;
    bool usable = true;
  };

  SaddleSystem(const Model& model, const Settings& settings);

  bool factor(Precision precision = Precision::kDouble);
  // Refines against the true system, which undoes regularisation and rounding.
  Report solve(In r1, In r2, Accuracy accuracy, Out dx, Out dy,
               int max_refinements = kMaxRefinements);
  // One pass through the factor. Direct systems only.
  void solve_roughly(In r1, In r2, Out dx, Out dy);
  // The system's matrix times (dx, dy).
  void apply(In dx, In dy, Out out1, Out out2);
  bool is_direct() const { return factorization_ != nullptr; }

  SaddleWeights weights;

 private:
  static constexpr int kMaxRefinements = 10;

  Report refine(In r1, In r2, Accuracy accuracy, Out dx, Out dy, int max_refinements);

  const Model& model_;
  Settings settings_;
  std::unique_ptr<Factorization> factorization_;
  std::optional<KrylovForm> krylov_;
  Vector response_x_, response_y_;  // the solution for the right-hand side (0, rank_one)
  Vector x_, y_, z_, residual_, unscaled_;
  Matrix corrections_, images_;
};

}  // namespace l1magic
