// Minimises  |A x - b|^2 / 2 + level g(x)  on the held columns, by Polak and Ribiere's conjugate
// gradients, orthant by orthant: an entry that would pass zero or a bound stops there, and leaves
// again when its slope says so.
//
// The preconditioner is the Hessian's diagonal, with its leading eigenvector deflated. Tables of
// counts have one eigenvalue far above the rest, which each entry that stops would excite anew.
#include "active_set/conjugate_descent.hpp"

#include "linalg/parallel.hpp"

namespace l1magic {
namespace {

// With fewer entries the products stay on one thread, and with shorter lines the passes over the
// vectors outweigh them. Fewer columns soon pay for their Gram matrix.
constexpr Index kLeastConjugateEntries = 2 * kStreamGrain;
constexpr Index kLeastEntriesPerLine = 4;
constexpr Index kLeastConjugateColumns = 200;
constexpr double kSweepsPerConjugateStep = 0.4;  // in time
constexpr int kStepsPerWholeStep = 4;            // the others leave out the entries at zero
// The stiff direction's eigenvalue is brought down to this, which lies among the others.
constexpr double kDeflatedEigenvalue = 1.5;

}  // namespace

bool ConjugateDescent::applies() const {
  const HeldColumns& held = set_.columns();
  const Index lines = held.state().size() + held.size();
  return held.is_sparse() && !held.uses_gram() && held.size() >= kLeastConjugateColumns &&
         set_.x().size() == length(set_.blocks()) &&
         held.entries() >= real(std::max(kLeastConjugateEntries, kLeastEntriesPerLine * lines));
}

double ConjugateDescent::step_cost() const {
  return kSweepsPerConjugateStep * set_.columns().sweep_cost(false);
}

// One step of power iteration finds an eigenvalue that stands out, and no other needs deflating.
void ConjugateDescent::find_stiff_direction() {
  const HeldColumns& held = set_.columns();
  stiff_ = curvatures_.cwiseSqrt().cwiseInverse();
  held.forward(stiff_, image_);
  held.adjoint(image_, scaled_);
  const double start = stiff_.dot(scaled_);
  stiff_ = scaled_.cwiseQuotient(curvatures_);
  const double eigenvalue = stiff_.dot(scaled_) / start;
  stiff_share_ = eigenvalue > kDeflatedEigenvalue ? kDeflatedEigenvalue / eigenvalue : 1;
}

double ConjugateDescent::begin(double level) {
  const HeldColumns& held = set_.columns();
  x_ = set_.x();
  const Index n = x_.size();
  for (Vector* values :
       {&lower_, &upper_, &weights_, &curvatures_, &stiff_, &gauges_, &correlations_, &slopes_,
        &last_slopes_, &scaled_, &direction_, &shortfalls_}) {
    values->setZero(n);
  }
  const double ridge = level * set_.ridge();
  for (Index i = 0; i < n; ++i) {
    const WorkingSet::Block& block = set_.blocks()[i];
    lower_[i] = set_.lower(i);
    upper_[i] = set_.upper(i);
    weights_[i] = level * block.weight;
    curvatures_[i] = 1 / block.step + ridge;
    gauges_[i] = 1 / block.gauge;
  }
  residual_.resize(held.rows());
  image_.resize(held.rows());
  held.residual(x_, residual_);
  find_stiff_direction();
  orthant_ = {n,     x_.data(),          lower_.data(), upper_.data(), weights_.data(),
              ridge, curvatures_.data(), stiff_.data(), gauges_.data()};
  steps_ = 0;
  return find_slopes(true);
}

double ConjugateDescent::find_slopes(bool is_whole) {
  set_.columns().adjoint(residual_, correlations_, is_whole ? nullptr : x_.data());
  sums_ = L1MAGIC_CHOSEN(kOrthantKernels).slopes(orthant_, correlations_.data(), slopes_.data());
  return sums_.largest;
}

// Returns how fast the objective falls along it.
double ConjugateDescent::choose_direction() {
  const double amount =
      sums_.stiff_square > 0 ? (1 - stiff_share_) * sums_.along_stiff / sums_.stiff_square : 0;
  L1MAGIC_CHOSEN(kOrthantKernels)
      .precondition(orthant_, slopes_.data(), amount, scaled_.data(), direction_.data());
  const double product = scaled_.dot(slopes_);
  const double kept = steps_ > 0 ? (product - scaled_.dot(last_slopes_)) / last_product_ : 0;
  last_product_ = product;
  direction_ = scaled_ + std::max(kept, 0.0) * direction_;
  const double fall = direction_.dot(slopes_);
  if (fall > 0) return fall;
  direction_ = scaled_;
  return product;
}

double ConjugateDescent::step(double goal) {
  const HeldColumns& held = set_.columns();
  const double fall = choose_direction();
  held.forward(direction_, image_);
  const double length = fall / (image_.squaredNorm() + orthant_.ridge * direction_.squaredNorm());
  if (!(length > 0 && length < kInfinity)) return std::numeric_limits<double>::quiet_NaN();
  residual_ -= length * image_;
  if (L1MAGIC_CHOSEN(kOrthantKernels)
          .advance(orthant_, direction_.data(), length, shortfalls_.data())) {
    held.add_forward(shortfalls_, residual_);
  }
  last_slopes_.swap(slopes_);
  const bool is_whole = ++steps_ % kStepsPerWholeStep == 0;
  const double largest = find_slopes(is_whole);
  return is_whole || largest > goal ? largest : find_slopes(true);
}

bool ConjugateDescent::finish(double level, double noise) {
  return set_.jump(level, noise, x_, residual_, correlations_);
}

}  // namespace l1magic
