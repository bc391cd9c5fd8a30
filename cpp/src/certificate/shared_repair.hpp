#pragma once

#include <memory>
#include <optional>

#include "certificate/tightening.hpp"
#include "saddle/system.hpp"

namespace l1magic {

// The repair where penalties have maps of their own. The imbalance  e = sum K_j'y_j + q  is shared
// out by the least change, each multiplier's measured against its penalty's weight w_j:
//
//     y_j -= w_j^2 K_j u,    where  (sum w_j^2 K_j'K_j) u = e.
//
// The sum is over the absorbers, the penalties whose multipliers have room in every entry. Their
// traits often make it diagonal in some basis: for total variation it is a Poisson solve by the
// DCT. What they cannot take up, such as e's mean, goes to the misfit's y. Failing that, all
// multipliers change together, by a saddle system.
class SharedRepair {
 public:
  SharedRepair(const Model& model, const Vector& row_mask);

  // The first step, which needs no room for K'y. Here and below, q is empty if the direct term is
  // zero.
  void prepare(Out y, Out q, bool has_q);
  // Changes y and q until e is no more than rounding, and returns what the rest is worth at x.
  // Empty if it cannot. `slope` gets the misfit's K'y.
  std::optional<double> balance(Out y, Out q, Out slope, In x);
  // After that, a Tightening towards the given scale, and balance again.
  bool can_tighten() const { return absorbs_; }
  std::optional<double> tighten(Out y, Out q, In slope, In x, double scale, int rounds);

 private:
  // The multipliers, the misfit's K'y, and room for e.
  struct Ledger {
    Out y, q;
    Eigen::Ref<const Vector> slope;
    Out imbalance;
  };

  void find_spectrum();
  void cancel_constants(Out y, Out q);
  bool measure_imbalance(Ledger& ledger) const;
  bool is_balanced_as_it_is(Ledger& ledger) const;
  bool solve_gram(Out values);
  bool absorb(Ledger& ledger);
  bool prepare_joint_system();
  bool repair_jointly(Ledger& ledger, Out slope);

  const Model& model_;
  const Vector& row_mask_;
  std::vector<Absorber> absorbers_;
  std::vector<const MappedTerm*> others_;
  bool absorbs_ = false;
  std::shared_ptr<const Spectrum> spectrum_;
  std::optional<Krylov> krylov_;

  OperatorPtr constants_;                   // the images that no absorber sees
  std::shared_ptr<ConstantImages> images_;  // under the misfit's map
  bool may_come_balanced_ = false;

  std::unique_ptr<Tightening> tightening_;
  std::unique_ptr<SaddleSystem> joint_;
};

}  // namespace l1magic
