#include "problem/model.hpp"

#include <algorithm>

#include "operators/add_product.hpp"
#include "operators/flat_images.hpp"
#include "operators/norms.hpp"

namespace l1magic {
namespace {

// A working set of rows holds some thirty for each column, and below a thousand rows all is quick.
constexpr Index kRowsPerColumnWhenTall = 30;
constexpr Index kRowsThatAreFew = 1000;
// The Newton method keeps some thirty vectors of A's height, which is a third of this many columns.
constexpr Index kThinColumns = 100;
// Evening out squared column norms within this ratio would only spoil orthonormal rows.
constexpr double kEvenColumns = 8;

}  // namespace

Model::Model(SeparablePtr on_x, Terms mapped) : direct(std::move(on_x)) {
  terms.reserve(mapped.size());
  for (Term& term : mapped) terms.emplace_back(std::move(term), terms.empty() ? 0 : rows());
  if (!direct) direct = make_separable({Grouping(size())});
}

Terms Model::with_misfit(Term misfit) const {
  Terms mapped;
  mapped.push_back(std::move(misfit));
  mapped.insert(mapped.end(), terms.begin() + 1, terms.end());
  return mapped;
}

bool Model::has_conic_form() const {
  return std::all_of(terms.begin(), terms.end(),
                     [](const MappedTerm& term) { return term.form() != nullptr; });
}

Index Model::ample_rows() const { return kRowsPerColumnWhenTall * size() + kRowsThatAreFew; }

bool Model::is_thin() const {
  return is_very_tall() && size() < kThinColumns && a()->has_entries();
}

void Model::adjoint(In y, Out x) const {
  misfit().k->adjoint(misfit().of(y), x);
  for (const MappedTerm& term : penalties()) {
    add_product(*term.k, 1, term.of(y).data(), x.data(), true);
  }
}

double Model::penalty_slope() const {
  double slope = direct->has_norm() ? direct->typical_weight() : 0;
  for (const MappedTerm& term : penalties()) slope = std::max(slope, term.f->unit(1));
  return slope;
}

Vector Model::column_metric() const {
  const Vector* norms = has_mapped_penalty() ? nullptr : a()->squared_column_norms();
  if (norms == nullptr) return Vector::Ones(size());
  Vector squares = direct->groups().means(*norms);
  const double mean = typical(squares);
  squares = (squares.array() > 0).select(squares, mean);
  if (squares.maxCoeff() < kEvenColumns * squares.minCoeff()) return Vector::Ones(size());
  return direct->groups().spread(mean * squares.cwiseInverse());
}

const Background& Model::background() const {
  if (background_) return *background_;
  const OperatorPtr constants = constant_images(*this);
  if (!constants) return background_.emplace(Background{nullptr, {}, norm(b())});
  auto images = std::make_shared<ConstantImages>(a(), constants);
  Temporary residual(b().size());
  residual = b();
  Vector means = images->fit(residual);
  return background_.emplace(Background{std::move(images), std::move(means), norm(residual)});
}

void Background::add_to(Out x) const {
  if (images) add_product(images->basis(), 1, means.data(), x.data());
}

OperatorPtr constant_images(const Model& model) {
  const Gradient* first = nullptr;
  Vector spacing;
  for (const MappedTerm& term : model.penalties()) {
    const Gradient* gradient = term.gradient();
    if (gradient == nullptr) continue;
    if (first == nullptr) {
      first = gradient;
      spacing.setConstant(first->axes(), kInfinity);
    }
    if (gradient->shape() != first->shape()) continue;
    for (Index axis = 0; axis < first->axes(); ++axis) {
      if (gradient->gain(axis) > 0) spacing[axis] = 1;
    }
  }
  if (first == nullptr) return nullptr;
  if (spacing.allFinite()) return flat_images(first->pixels(), first->channels());
  return Gradient(first->shape(), first->channels(), spacing).constants();
}

}  // namespace l1magic
