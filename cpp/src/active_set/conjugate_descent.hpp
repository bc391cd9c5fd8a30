#pragma once

#include "active_set/orthant_kernels.hpp"
#include "active_set/working_set.hpp"

namespace l1magic {

// Conjugate gradients on a working set of sparse columns whose groups are scalars. Unlike a sweep,
// their products can be shared between threads.
class ConjugateDescent {
 public:
  explicit ConjugateDescent(WorkingSet& set) : set_(set) {}

  bool applies() const;
  double step_cost() const;  // in the units of product_cost

  // Starts from the set's x. Both return the largest slope, in the measure of WorkingSet::sweep.
  // A step leaves out the entries at zero only while that is over the `goal`, and returns NaN if
  // no step leads down.
  double begin(double level);
  double step(double goal);
  // Moves the set to the point reached, unless the objective would rise by more than `noise`.
  bool finish(double level, double noise);

 private:
  void find_stiff_direction();
  double find_slopes(bool is_whole);
  double choose_direction();

  WorkingSet& set_;
  Vector x_, lower_, upper_, weights_, curvatures_, stiff_, gauges_;
  Orthant orthant_{};
  SlopeSums sums_{};
  int steps_ = 0;
  double stiff_share_ = 1;   // of its step that the stiff direction keeps
  double last_product_ = 0;  // of the slopes and the scaled slopes
  Vector correlations_, slopes_, last_slopes_, scaled_, direction_, shortfalls_;
  Vector residual_, image_;
};

}  // namespace l1magic
