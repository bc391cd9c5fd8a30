#pragma once

#include <chrono>
#include <cstdint>
#include <optional>

#include "certificate/certificate.hpp"
#include "problem/scaling.hpp"

namespace l1magic {

// Counts iterations and products, keeps the history, and enforces the caller's limits.
class Monitor {
 public:
  explicit Monitor(const Options& options);

  // Callbacks see the first `unknowns` entries of x, in the caller's units.
  void describe(const Units& units, Index unknowns);
  void begin(Method method) { progress_.method = method; }
  void count_product();

  // Records a method's estimates; they stand until the next call.
  void report(double objective, double gap, double violation);
  void report(const Certificate& certificate);
  // Ends an iteration at x. True if the solve must stop, with the method's best offer made.
  bool step(In x);
  // The same without counting an iteration, for long stretches of work within one.
  bool out_of_time();
  bool interrupted() const { return interruption_.has_value(); }

  // The relative gap to aim for, given roughly the objective.
  double tolerance(double objective) const;
  double tolerance() const { return options_.tolerance; }
  // Options for a solve within this one, which shares its clock.
  Options inner_options(double tolerance, Method method = Method::kAuto) const;

  // Everything but the certificate's part. `reached` says whether that holds.
  void write(Solution& solution, bool reached);

 private:
  using Clock = std::chrono::steady_clock;
  double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }
  void poll(double now);

  const Options& options_;
  Clock::time_point start_ = Clock::now();
  double x_unit_ = 1;
  double objective_unit_ = 1;
  double next_poll_;
  Index products_ = 0;
  Progress progress_;
  bool fresh_ = false;
  std::vector<Progress> history_;
  std::optional<Status> interruption_;
  Vector shown_;
};

// What a method works with.
struct Context {
  const Model& model;
  Certificate& certificate;
  Monitor& monitor;
  const Point& start;  // in the model's units and signs; parts may be empty

  bool finished() const { return certificate.holds() || monitor.interrupted(); }
};

}  // namespace l1magic
