#include "certificate/tightening.hpp"

#include <array>
#include <cstring>

#include "linalg/deadline.hpp"
#include "linalg/planar.hpp"
#include "operators/add_product.hpp"

namespace l1magic {
namespace {

// Single precision serves where the multipliers may overstep by more than this, and are this many.
constexpr double kSingleOverstep = 2e-5;
constexpr Index kLeastSingleEntries = 4096;
// The overstep is measured every so many rounds. It falls no faster than this power of the rounds,
// which foretells failure.
constexpr int kRoundsPerLook = 3;
constexpr double kFastestTightening = 2;

// The domain of an absorber's multiplier, if that is a ball for each planar group.
std::optional<std::pair<const Grouping*, const Vector*>> planar_balls(const Model& model,
                                                                      const Absorber& absorber) {
  if (absorber.term == nullptr) {
    const Separable& direct = *model.direct;
    if (direct.has_bounds() || direct.ridge() > 0 || direct.groups().width() == 0) return {};
    return std::pair{&direct.groups(), &direct.weights()};
  }
  const ConeFamily* norms = absorber.term->group_norm();
  if (norms == nullptr || norms->groups.width() == 0) return {};
  return std::pair{&norms->groups, &norms->values};
}

// Rewrites `size` numbers in the other precision where they lie. It goes a block at a time, in the
// order that writes over none before it is read.
template <class From, class To>
To* convert_in_place(From* values, Index size) {
  constexpr Index kBlock = 1024;
  std::array<From, kBlock> from;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  std::array<To, kBlock> to;      // NOLINT(cppcoreguidelines-pro-type-member-init)
  auto* converted = reinterpret_cast<To*>(values);
  const Index blocks = (size + kBlock - 1) / kBlock;
  for (Index k = 0; k < blocks; ++k) {
    const Index first = kBlock * (sizeof(To) < sizeof(From) ? k : blocks - 1 - k);
    const Index count = std::min(kBlock, size - first);
    std::memcpy(from.data(), values + first, count * sizeof(From));
    convert_entries(from.data(), to.data(), count);
    std::memcpy(converted + first, to.data(), count * sizeof(To));
  }
  return converted;
}

template <class Real>
class TighteningIn final : public Tightening {
 public:
  TighteningIn(const Model& model, const std::vector<Absorber>& absorbers, Gram gram)
      : solve_(std::move(gram.solve)), unknowns_(model.size()) {
    parts_.reserve(absorbers.size());
    for (const Absorber& absorber : absorbers) {
      const MappedTerm* term = absorber.term;
      const Function& f = term != nullptr ? *term->f : *model.direct;
      parts_.push_back({absorber, f, term != nullptr ? term->size() : model.size()});
      if (const auto balls = planar_balls(model, absorber)) {
        parts_.back().balls.emplace(*balls->first, *balls->second);
      }
      entries_ += parts_.back().size;
    }
    if (gram.spectrum == nullptr) return;
    basis_.emplace(*gram.spectrum);
    eigenvalues_.emplace(gram.spectrum->eigenvalues);
  }

  bool serves(double scale) const override { return kIsDouble || 1 - scale > kSingleOverstep; }

  // In single precision, a multiplier's own room holds both it and the one before.
  void run(Out y, Out q, double scale, int rounds) override {
    Temporary<Real> spare(kIsDouble ? entries_ : 0);
    Real* unused = spare.data();
    for (Part& part : parts_) {
      double* own = part.term != nullptr ? y.data() + part.term->begin : q.data();
      if constexpr (kIsDouble) {
        part.home = own;
        part.last = std::exchange(unused, unused + part.size);
      } else {
        part.home = convert_in_place<double, float>(own, part.size);
        part.last = part.home + part.size;
      }
      part.now = part.home;
    }
    iterate(1 / scale - 1, rounds);
    for (const Part& part : parts_) {
      if (part.now != part.home) scale_into(1, part.now, part.home, part.size);
      if constexpr (!kIsDouble) convert_in_place<float, double>(part.home, part.size);
    }
  }

 private:
  static constexpr bool kIsDouble = std::is_same_v<Real, double>;

  struct Part : Absorber {
    const Function& f;
    Index size;
    Real *home = nullptr, *now = nullptr, *last = nullptr;
    std::optional<BallWeights<Real>> balls = {};
  };

  void iterate(double allowed, int rounds) {
    Temporary<Real> kept(unknowns_);
    Temporary<Real> imbalance(unknowns_);
    sum_adjoints(&Part::now, kept.data());
    for (int round = 1; round <= rounds && !is_late(); ++round) {
      if (!advance(static_cast<Real>((round - 1) / (round + 2.0)), kept, imbalance)) break;
      if (round % kRoundsPerLook != 0) continue;
      const double left = overstep();
      const double hope = std::pow(real(rounds) / round, kFastestTightening);
      if (!(left > allowed && left < hope * allowed)) break;
    }
  }

  // sum K_j'p_j
  void sum_adjoints(Real* Part::* p, Real* sum) const {
    for (const Part& part : parts_) {
      if (&part == parts_.data()) {
        part.term != nullptr ? multiply_by(*part.term->k, part.*p, sum, true)
                             : scale_into(1, part.*p, sum, unknowns_);
      } else {
        part.term != nullptr ? add_product(*part.term->k, 1, part.*p, sum, true)
                             : add_into(part.*p, sum, unknowns_);
      }
    }
  }

  // Leaves the result in part.last.
  static void extrapolate_and_clip(Part& part, Real momentum) {
    const Combination<Real> ahead{1 + momentum, part.now, -momentum,
                                  momentum > 0 ? part.last : nullptr};
    if (part.balls) return project_on_balls(ahead, part.balls->times(1), part.last);
    if constexpr (kIsDouble) {
      group_kernels<double>().combine(ahead, part.last, 0, part.size);
      part.f.project_dual(Vector::Map(part.last, part.size));
    }
  }

  bool advance(Real momentum, RealsIn<Real> kept, RealsOut<Real> imbalance) {
    for (Part& part : parts_) extrapolate_and_clip(part, momentum);
    sum_adjoints(&Part::last, imbalance.data());
    combine(1, imbalance, -1, kept, imbalance);
    if (basis_) {
      basis_->divide(imbalance.data(), (*eigenvalues_)->data(), imbalance.data());
    } else if constexpr (kIsDouble) {
      if (!solve_(imbalance)) return false;
    }
    for (Part& part : parts_) {
      auto last = Reals<Real>::Map(part.last, part.size);
      part.term != nullptr
          ? add_product(*part.term->k, -part.squared_weight, imbalance.data(), part.last)
          : combine(1, last, -part.squared_weight, imbalance, last);
      std::swap(part.now, part.last);
    }
    return true;
  }

  double overstep() const {
    double worst = 0;
    for (const Part& part : parts_) {
      if (part.balls) {
        worst = std::max(worst, largest_ratio(part.now, part.balls->times(1)));
      } else if constexpr (kIsDouble) {
        worst = std::max(worst, 1 / part.f.largest_dual_scale(Vector::Map(part.now, part.size)));
      }
    }
    return worst - 1;
  }

  std::function<bool(Out)> solve_;
  std::optional<SpectralBasis<Real>> basis_;
  std::optional<Rounded<Real>> eigenvalues_;
  std::vector<Part> parts_;
  Index unknowns_;
  Index entries_ = 0;  // of all the parts
};

}  // namespace

std::unique_ptr<Tightening> Tightening::make(const Model& model,
                                             const std::vector<Absorber>& absorbers, Gram gram,
                                             double scale) {
  const bool all_balls = std::all_of(absorbers.begin(), absorbers.end(), [&](const Absorber& each) {
    return planar_balls(model, each).has_value();
  });
  if (all_balls && gram.spectrum != nullptr && model.size() >= kLeastSingleEntries &&
      1 - scale > kSingleOverstep) {
    return std::make_unique<TighteningIn<float>>(model, absorbers, std::move(gram));
  }
  return std::make_unique<TighteningIn<double>>(model, absorbers, std::move(gram));
}

}  // namespace l1magic
