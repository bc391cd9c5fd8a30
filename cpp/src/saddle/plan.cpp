#include "saddle/plan.hpp"

#include "linalg/memory.hpp"

namespace l1magic {
namespace {

// A streamed multiply-add takes as long as this many flops of each dense routine.
constexpr double kGramFlops = 20;
constexpr double kCholeskyFlops = 8;
constexpr double kMaxWrittenOutBytes = 3e8;

double written_out_bytes(const Operator& a) {
  if (a.has_entries()) return 0;
  const double bytes = 8 * real(a.rows()) * real(a.cols());
  return bytes <= kMaxWrittenOutBytes ? bytes : kInfinity;
}

// The time to form the Gram matrix of order `size` that sums over `depth` rows or columns of `a`.
double gram_time(const Operator& a, double size, double depth) {
  if (a.sparse() == nullptr) return depth * size * (size / kGramFlops + 2);
  return 4 * square(real(a.sparse()->matrix->nonZeros())) / depth + square(size);
}

bool has_sparse_curvature(const Model& model) {
  if (model.is_separable() || model.gradient() != nullptr) return true;
  return model.penalty.transform->sparse() != nullptr && SparseCurvature::count_terms(model) < 2e7;
}

// About how many entries the factor of a grid has in a column. A narrow one is a band.
double grid_fill(const Model& model) {
  const auto n = real(model.size());
  const Gradient* gradient = model.gradient();
  if (gradient == nullptr) return 3 * std::log2(n + 1);
  const Indices& shape = gradient->shape();
  const double band = n / real(*std::max_element(shape.begin(), shape.end())) + 1;
  return std::min(band, gradient->axes() > 2 ? 8 * std::cbrt(n) : 3 * std::log2(n + 1));
}

FactorCost row_form_cost(const Model& model) {
  if (!has_sparse_curvature(model)) return {};
  const auto m = real(model.a->rows());
  const auto n = real(model.size());
  FactorCost cost{gram_time(*model.a, m, n) + m * m * m / 3 / kCholeskyFlops,
                  written_out_bytes(*model.a) + 20 * m * m};
  if (model.misfit.kind == Misfit::Kind::kCorrelation) {
    cost = {2 * cost.time + 2 * m * m * m / kGramFlops, cost.bytes + 12 * m * m};
  }
  if (model.is_separable()) return cost;
  if (model.a->sparse() != nullptr && m * n > 1e6) return {};
  const double fill = grid_fill(model);
  return {cost.time + n * m * (fill + m / kGramFlops) + 8 * n * fill * fill,
          cost.bytes + 8 * n * (m + 2 * fill) + 40 * SparseCurvature::count_terms(model)};
}

FactorCost column_form_cost(const Model& model) {
  const auto n = real(model.size());
  const bool normal = model.misfit.kind == Misfit::Kind::kCorrelation;
  FactorCost cost{normal ? n * n * n / kGramFlops : gram_time(*model.a, n, real(model.a->rows())),
                  written_out_bytes(*model.a) + (normal ? 28 : 20) * n * n};
  cost.time += n * n * n / 3 / kCholeskyFlops;
  if (model.is_separable() || model.gradient() != nullptr) return cost;
  const Operator& transform = *model.penalty.transform;
  return {cost.time + gram_time(transform, n, real(transform.rows())),
          cost.bytes + written_out_bytes(transform)};
}

bool is_better(const FactorCost& a, const FactorCost& b) {
  if (b.bytes == kInfinity) return a.bytes < kInfinity;
  return a.time < b.time ? fits_in_memory(a.bytes) || a.bytes < b.bytes
                         : !fits_in_memory(b.bytes) && a.bytes < b.bytes;
}

// Lowers `cost` and returns the sparse form if that is the better one.
std::unique_ptr<Factorization> try_sparse_form(const Model& model, FactorCost& cost) {
  if (model.a->sparse() == nullptr || !has_sparse_curvature(model) || cost.time < 1e6) {
    return nullptr;
  }
  const double terms =
      SparseCurvature::count_terms(model) + 2 * real(model.a->sparse()->matrix->nonZeros());
  if (terms > 5e8 || !fits_in_memory(100 * terms)) return nullptr;
  FactorCost sparse_cost;
  auto form = make_sparse_form(model, sparse_cost);
  if (!is_better(sparse_cost, cost)) return nullptr;
  cost = sparse_cost;
  return form;
}

}  // namespace

FactorCost dense_factor_cost(const Model& model) {
  const FactorCost rows = row_form_cost(model);
  const FactorCost columns = column_form_cost(model);
  const FactorCost best = is_better(rows, columns) ? rows : columns;
  return best.bytes < kInfinity ? best : FactorCost{};
}

FactorCost direct_factor_cost(const Model& model) {
  FactorCost cost = dense_factor_cost(model);
  try_sparse_form(model, cost);
  return cost;
}

std::unique_ptr<Factorization> make_factorization(const Model& model) {
  FactorCost cost = dense_factor_cost(model);
  auto sparse = try_sparse_form(model, cost);
  const bool matrix_free = !model.a->has_entries() || (!has_sparse_curvature(model) &&
                                                       !model.penalty.transform->has_entries());
  if (matrix_free && !fits_in_memory(cost.bytes)) return nullptr;
  require_memory(cost.bytes, "this method's factorisation", "method=\"splitting\" needs none");
  if (sparse) return sparse;
  return is_better(row_form_cost(model), column_form_cost(model)) ? make_row_form(model)
                                                                  : make_column_form(model);
}

}  // namespace l1magic
