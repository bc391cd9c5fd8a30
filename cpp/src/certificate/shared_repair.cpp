#include "certificate/shared_repair.hpp"

#include "linalg/deadline.hpp"
#include "operators/add_product.hpp"
#include "operators/derived.hpp"
#include "saddle/plan.hpp"

namespace l1magic {
namespace {

// Each solve gains seven digits or more, so three reach rounding.
constexpr int kMaxSolves = 3;
constexpr double kRoundingsOfASum = 256;
constexpr double kRoundingsOfAProduct = 8;
constexpr double kJointAccuracy = 1e-9;
// Tight frames take one step. Maps that need more than this may well have a null space.
constexpr KrylovOptions kGramSolve{1e-7, 30};
// A weight this far above the typical one has all the room that it can use.
constexpr double kAmpleWeight = 1e2;
// Through a map this cheap, methods often find y from the other multipliers, and it comes balanced.
constexpr double kPassesOfACheapMap = 4;
// The joint system is factored if that takes under a second; otherwise it starts with CG.
constexpr double kAffordableFactor = kCostPerSecond;

double worth(In imbalance, In x) { return imbalance.cwiseProduct(x).lpNorm<1>(); }

// The squared weights of a family or of the direct term, relative to `typical_weight`.
void fill_with_room(const Vector& weights, double typical_weight, Blocks& blocks) {
  blocks.map([&](Index g, double /*value*/) {
    return square(std::min(weights[g] / typical_weight, kAmpleWeight));
  });
}

}  // namespace

SharedRepair::SharedRepair(const Model& model, const Vector& row_mask)
    : model_(model), row_mask_(row_mask) {
  // A constraint's multiplier has no limit to its size, and takes a typical share.
  const double slope = model.penalty_slope() > 0 ? model.penalty_slope() : 1;
  for (const MappedTerm& term : model.penalties()) {
    const double weight = term.f->is_constraint() ? 1 : term.f->unit(1) / slope;
    if (term.f->flat_entries().empty()) {
      absorbers_.push_back({&term, square(weight)});
    } else {
      others_.push_back(&term);
    }
  }
  const Separable& direct = *model.direct;
  if (direct.has_norm() && direct.weights().minCoeff() > 0) {
    absorbers_.push_back({nullptr, square(direct.typical_weight() / slope)});
  }
  absorbs_ = !absorbers_.empty();
  const bool sees_constants =
      std::any_of(absorbers_.begin(), absorbers_.end(), [](const Absorber& absorber) {
        return absorber.term == nullptr || absorber.term->gradient() == nullptr;
      });
  if (!sees_constants) constants_ = constant_images(model);
  may_come_balanced_ =
      constants_ && product_cost(*model.misfit().k) <= kPassesOfACheapMap * real(model.size());
}

void SharedRepair::find_spectrum() {
  std::vector<std::shared_ptr<const Spectrum>> spectra;
  std::vector<std::pair<double, const Spectrum*>> summands;
  for (const auto& [term, squared_weight] : absorbers_) {
    spectra.push_back(
        traits_of(term != nullptr ? *term->k : *identity_operator(model_.size())).gram_spectrum);
    if (!spectra.back()) return;
    summands.emplace_back(squared_weight, spectra.back().get());
  }
  if (summands.size() == 1 && summands[0].first == 1) {
    spectrum_ = spectra[0];
  } else if (std::optional<Spectrum> sum = weighted_sum(summands)) {
    spectrum_ = std::make_shared<Spectrum>(std::move(*sum));
  }
}

// With N the constants, the least change of y that makes N'e vanish.
void SharedRepair::cancel_constants(Out y, Out q) {
  const MappedTerm& misfit = model_.misfit();
  if (!images_ && row_mask_.size() == 0 && !misfit.correlated) {
    images_ = model_.background().images;
  } else if (!images_) {
    images_ = std::make_shared<ConstantImages>(
        row_mask_.size() > 0 ? scaled_rows(misfit.k, row_mask_) : misfit.k, constants_);
  }
  Temporary lack(constants_->cols());
  images_->adjoint(misfit.of(y), lack);
  if (q.size() > 0) add_product(*constants_, 1, q.data(), lack.data(), true);
  for (const MappedTerm* term : others_) {
    Temporary force(model_.size());
    term->k->adjoint(term->of(y), force);
    add_product(*constants_, 1, force.data(), lack.data(), true);
  }
  lack = -lack;

  // Where the misfit is blind to a constant too, the multiplier of the bounds must sum to zero
  // by itself: its larger side, up or down, shrinks to match the other.
  for (Index c = 0; c < lack.size(); ++c) {
    if (!images_->is_unseen(c)) continue;
    lack[c] = 0;
    if (q.size() == 0) continue;
    using Entry = SparseMatrix::InnerIterator;
    double up = 0;
    double down = 0;
    for (Entry entry(*constants_->sparse()->matrix, c); entry; ++entry) {
      (q[entry.index()] > 0 ? up : down) += std::abs(q[entry.index()]);
    }
    for (Entry entry(*constants_->sparse()->matrix, c); entry && up != down; ++entry) {
      q[entry.index()] *= std::min(q[entry.index()] > 0 ? down / up : up / down, 1.0);
    }
  }
  images_->supply(lack, misfit.of(y));
}

// Finds e, and says whether that is no more than rounding.
bool SharedRepair::measure_imbalance(Ledger& ledger) const {
  auto& [y, q, slope, imbalance] = ledger;
  double rounding = model_.misfit().k->rounding();
  for (const MappedTerm& term : model_.penalties()) {
    rounding = std::max(rounding, term.k->rounding());
    &term == model_.penalties().begin()
        ? term.k->adjoint(term.of(y), imbalance)
        : add_product(*term.k, 1, term.of(y).data(), imbalance.data(), true);
  }
  combine(1, imbalance, 1, slope, imbalance);
  if (q.size() > 0) combine(1, imbalance, 1, q, imbalance);
  return norm(imbalance) <=
         (kRoundingsOfASum * kEpsilon + kRoundingsOfAProduct * rounding) * (norm(slope) + norm(y));
}

// A long y hides the imbalance of short columns in its own rounding. So what the absorbers can take
// up is left alone only if it is rounding beside K'y too.
bool SharedRepair::is_balanced_as_it_is(Ledger& ledger) const {
  return measure_imbalance(ledger) &&
         (!absorbs_ || norm(ledger.imbalance) <= kRoundingsOfASum * kEpsilon * norm(ledger.slope));
}

// Replaces e by u.
bool SharedRepair::solve_gram(Out values) {
  if (!spectrum_ && !krylov_) find_spectrum();  // only now, since multipliers may come balanced
  if (spectrum_) {
    apply_pseudo_inverse(*spectrum_, values);
    return true;
  }
  if (!krylov_) krylov_.emplace(model_.size());
  const LinearMap gram = [this](In in, Out out) {
    out.setZero();
    for (const auto& [term, squared_weight] : absorbers_) {
      if (term == nullptr) {
        combine(1, out, squared_weight, in, out);
        continue;
      }
      Temporary image(term->size());
      term->k->forward(in, image);
      add_product(*term->k, squared_weight, image.data(), out.data(), true);
    }
  };
  Temporary imbalance(values.size());
  imbalance = values;
  return krylov_->conjugate_gradients(gram, imbalance, {}, kGramSolve, values).converged;
}

bool SharedRepair::absorb(Ledger& ledger) {
  for (int solve = 0; absorbs_ && solve < kMaxSolves; ++solve) {
    Out& potential = ledger.imbalance;
    absorbs_ = solve_gram(potential);
    if (!absorbs_) break;
    for (const auto& [term, squared_weight] : absorbers_) {
      term == nullptr
          ? combine(1, ledger.q, -squared_weight, potential, ledger.q)
          : add_product(*term->k, -squared_weight, potential.data(), term->of(ledger.y).data());
    }
    if (measure_imbalance(ledger)) return true;
  }
  return false;
}

// Each group changes in proportion to its squared weight, so that zero weights stay exact.
bool SharedRepair::prepare_joint_system() {
  const bool slow = direct_factor_cost(model_).time > kAffordableFactor;
  auto system = std::make_unique<SaddleSystem>(model_, SaddleSystem::Settings{slow, {}});
  SaddleWeights& weights = system->weights;
  const double slope = model_.penalty_slope();
  if (model_.direct->has_norm()) fill_with_room(model_.direct->weights(), slope, weights.direct);
  for (std::size_t j = 0; j < model_.terms.size(); ++j) {
    Blocks& blocks = weights.inverse_curvature[j];
    blocks.fill(1);
    if (const ConeFamily* family = model_.terms[j].sole(Height::kPriced)) {
      fill_with_room(family->values, slope, blocks);
      if (j == 0) blocks.map([](Index /*group*/, double room) { return room > 0 ? 1 : 0; });
    }
    blocks.map([](Index /*group*/, double room) { return room > 0 ? 1 / room : kIgnoredRow; });
  }
  if (system->factor()) joint_ = std::move(system);
  return joint_ != nullptr;
}

// P u + K'dy = e, so taking dy from y and P u from q cancels e.
bool SharedRepair::repair_jointly(Ledger& ledger, Out slope) {
  if ((!joint_ && !prepare_joint_system()) || (!joint_->is_direct() && is_late())) return false;
  Out& y = ledger.y;
  Temporary zeros(y.size());
  Temporary change(y.size());
  Temporary potential(model_.size());
  zeros.setZero();
  for (int solve = 0; solve < kMaxSolves; ++solve) {
    const double size = norm(ledger.imbalance);
    const Accuracy accuracy{kJointAccuracy * size, size};
    if (!joint_->solve(ledger.imbalance, zeros, accuracy, potential, change).usable) break;
    y -= change;
    if (ledger.q.size() > 0) {
      joint_->weights.direct.apply(potential, ledger.imbalance);
      ledger.q -= ledger.imbalance;
    }
    if (row_mask_.size() > 0) model_.misfit().of(y).array() *= row_mask_.array();
    for (const MappedTerm* term : others_) {
      for (const Index i : term->f->flat_entries()) y[term->begin + i] = 0;
    }
    model_.misfit().k->adjoint(model_.misfit().of(y), slope);
    if (measure_imbalance(ledger)) return true;
  }
  return false;
}

void SharedRepair::prepare(Out y, Out q, bool has_q) {
  for (const MappedTerm* term : others_) term->f->project_dual(term->of(y));
  if (q.size() > 0) {
    if (!has_q) {
      model_.adjoint(y, q);
      q = -q;
    }
    model_.direct->project_dual(q);
  }
  if (constants_ && !may_come_balanced_) cancel_constants(y, q);
}

std::optional<double> SharedRepair::balance(Out y, Out q, Out slope, In x) {
  const MappedTerm& misfit = model_.misfit();
  Temporary imbalance(model_.size());
  Ledger ledger{y, q, slope, imbalance};
  const auto is_balanced = [&] {
    misfit.k->adjoint(misfit.of(y), slope);
    return is_balanced_as_it_is(ledger);
  };
  if (may_come_balanced_) {
    if (is_balanced()) return worth(imbalance, x);
    cancel_constants(y, q);
  }
  if (is_balanced() || absorb(ledger) || measure_imbalance(ledger) ||
      repair_jointly(ledger, slope)) {
    return worth(imbalance, x);
  }
  return {};
}

std::optional<double> SharedRepair::tighten(Out y, Out q, In slope, In x, double scale,
                                            int rounds) {
  if (!tightening_ || !tightening_->serves(scale)) {
    if (!spectrum_ && !krylov_) find_spectrum();
    const auto solve = [this](Out values) { return solve_gram(values); };
    tightening_ = Tightening::make(model_, absorbers_, {spectrum_.get(), solve}, scale);
  }
  tightening_->run(y, q, scale, rounds);
  Temporary imbalance(model_.size());
  Ledger ledger{y, q, slope, imbalance};
  if (is_balanced_as_it_is(ledger) || absorb(ledger)) return worth(imbalance, x);
  return {};
}

}  // namespace l1magic
