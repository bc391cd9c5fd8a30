#include <pybind11/stl.h>

#include "host.hpp"
#include "l1magic/solve.hpp"
#include "linalg/parallel.hpp"
#include "operators/compressed.hpp"
#include "operators/convolution.hpp"
#include "operators/derived.hpp"
#include "operators/precision.hpp"
#include "operators/radon.hpp"
#include "operators/sparse_table.hpp"
#include "operators/spectral.hpp"
#include "operators/traits.hpp"
#include "operators/wavelets.hpp"

namespace l1magic::bindings {
namespace {

using Handle = std::shared_ptr<Operator>;
using IndexArray = py::array_t<Index, py::array::c_style | py::array::forcecast>;
using IntArray = py::array_t<int, py::array::c_style | py::array::forcecast>;

Handle handle_of(const OperatorPtr& a) { return std::const_pointer_cast<Operator>(a); }

Indices to_indices(const IndexArray& values) {
  return {values.data(), values.data() + values.size()};
}

Vector copy_of(const Array& values) {
  return Eigen::Map<const Vector>(values.data(), values.size());
}

// Borrows the array, in either memory order, for as long as the operator lives.
Handle dense(const py::array_t<double, 0>& matrix, bool is_complex) {
  const bool row_major = (matrix.flags() & py::array::c_style) != 0;
  if (matrix.ndim() != 2 || !(row_major || (matrix.flags() & py::array::f_style) != 0)) {
    throw py::value_error("a dense operator needs a contiguous matrix");
  }
  const DenseView view{matrix.data(), matrix.shape(0), matrix.shape(1), row_major, 1};
  Operator* borrower =
      is_complex ? static_cast<Operator*>(new ComplexDenseOperator(view)) : new DenseOperator(view);
  return {borrower, [owner = hold(matrix)](const Operator* done) { delete done; }};
}

// Borrows the maps for as long as the operator lives.
template <class T>
Handle sense(Indices shape, const IndexArray& picks,
             const py::array_t<std::complex<T>, py::array::c_style>& maps, bool complex_input) {
  return handle_of(coil_samples(std::move(shape), to_indices(picks),
                                {maps.data(), maps.size(), hold(maps)}, complex_input));
}

// Borrows the arrays, which must be canonical, for as long as the operator lives.
Handle sparse(Index rows, Index cols, const IntArray& starts, const IntArray& indices,
              const Array& values, const std::optional<Array>& shifts,
              const std::optional<Array>& profile,
              const std::optional<std::tuple<IntArray, IntArray, Array>>& by_rows) {
  SparseColumns columns{rows, cols, starts.data(), indices.data(), values.data()};
  if (shifts && profile) {
    if (shifts->size() != cols || profile->size() != rows) {
      throw py::value_error("there must be a shift for each column, and a profile of their length");
    }
    columns.shifts = shifts->data();
    columns.profile = profile->data();
  }
  SparseColumns transpose;
  if (by_rows) {
    const auto& [row_starts, row_indices, row_values] = *by_rows;
    transpose = {cols, rows, row_starts.data(), row_indices.data(), row_values.data()};
  }
  return handle_of(sparse_table(
      columns, hold(py::make_tuple(starts, indices, values, shifts, profile, by_rows)), transpose));
}

// The starts, indices and values of the transpose of a canonical matrix.
py::tuple sparse_transpose(Index rows, Index cols, const IntArray& starts, const IntArray& indices,
                           const Array& values, int threads) {
  const SparseMap given(rows, cols, values.size(), starts.data(), indices.data(), values.data());
  auto transpose = std::make_unique<SparseMatrix>();
  {
    const py::gil_scoped_release released;
    const ThreadLimit limit(threads);
    transpose_into(given, *transpose);
  }
  const SparseMatrix& made = *transpose;
  const py::capsule owner(transpose.release(),
                          [](void* done) { delete static_cast<SparseMatrix*>(done); });
  return py::make_tuple(IntArray(rows + 1, made.outerIndexPtr(), owner),
                        IntArray(made.nonZeros(), made.innerIndexPtr(), owner),
                        Array(made.nonZeros(), made.valuePtr(), owner));
}

double largest_sparse_entry(Index rows, Index cols, const IntArray& starts, const IntArray& indices,
                            const Array& values, int threads) {
  if (starts.size() != cols + 1 || indices.size() != values.size()) return std::nan("");
  const SparseColumns columns{rows, cols, starts.data(), indices.data(), values.data()};
  const Index stored = values.size();
  const py::gil_scoped_release released;
  const ThreadLimit limit(threads);
  return largest_entry_if_canonical(columns, stored);
}

template <class T>
py::array_t<T> multiply(const Operator& a,
                        const py::array_t<T, py::array::c_style | py::array::forcecast>& in,
                        bool adjoint, int threads) {
  if (in.size() != input_size(a, adjoint)) throw py::value_error("the vector has the wrong size");
  py::array_t<T> out(output_size(a, adjoint));
  T* target = out.mutable_data();
  {
    const py::gil_scoped_release released;
    const ThreadLimit limit(threads);
    multiply_by(a, in.data(), target, adjoint);
  }
  return out;
}

// The sum of the squares of the entries, which is finite only if they all are.
double squared_entries(const Operator& a, int threads) {
  const py::gil_scoped_release released;
  const ThreadLimit limit(threads);
  return a.squared_column_norms() != nullptr ? a.squared_column_norms()->sum() : 0;
}

// What the solvers will plan by.
py::dict describe(const Operator& a) {
  const Traits traits = traits_of(a);
  const std::array bases{"standard", "cosine", "fourier"};
  py::dict found;
  found["row_gram"] = traits.row_gram;
  found["column_gram"] = traits.column_gram;
  found["is_selection"] = traits.is_selection;
  found["basis"] = traits.gram_spectrum ? bases[static_cast<int>(traits.gram_spectrum->basis)] : "";
  found["has_entries"] = a.has_entries();
  found["cost"] = product_cost(a);
  found["rounding"] = a.rounding();
  found["adjoint_error"] = a.adjoint_error();
  return found;
}

Handle convolve(Indices shape, const Array& kernel, const std::string& mode) {
  if (mode != "reflect" && mode != "wrap" && mode != "constant") {
    throw py::value_error("unknown mode " + mode);
  }
  Boundary boundary = mode == "wrap" ? Boundary::kWrap : Boundary::kReflect;
  if (mode == "constant") boundary = Boundary::kZero;
  FilterKernel taps({kernel.shape(), kernel.shape() + kernel.ndim()}, copy_of(kernel));
  return handle_of(convolution(std::move(shape), std::move(taps), boundary));
}

void bind_compositions(py::module_& module) {
  module.def("adjoint_of", [](const Handle& a) { return handle_of(adjoint_of(a)); });
  module.def("product", [](const Handle& left, const Handle& right) {
    return handle_of(product(left, right));
  });
  module.def("scaled",
             [](const Handle& a, double factor) { return handle_of(scaled(a, factor, [] {})); });
  module.def("repeated",
             [](const Handle& a, Index copies) { return handle_of(repeated(a, copies)); });
  module.def("stack", [](const std::vector<Handle>& blocks, bool side_by_side) {
    return handle_of((side_by_side ? stack_columns : stack_rows)({blocks.begin(), blocks.end()}));
  });
}

void bind_structured(py::module_& module) {
  module.def("selection", [](Index size, const IndexArray& picks) {
    return handle_of(selection_operator(size, to_indices(picks)));
  });
  module.def("diagonal",
             [](const Array& values) { return handle_of(diagonal_operator(copy_of(values))); });
  module.def("complex_diagonal", [](const Array& re, const Array& im) {
    return handle_of(complex_diagonal_operator(copy_of(re), copy_of(im)));
  });
  module.def("difference",
             [](Index size, Index order) { return handle_of(difference_operator(size, order)); });
  module.def("convolution", &convolve);
  module.def("cosine_transform",
             [](Indices shape) { return handle_of(cosine_transform(std::move(shape))); });
  module.def("fourier_samples", [](Indices shape, const IndexArray& picks, bool complex_input) {
    return handle_of(fourier_samples(std::move(shape), to_indices(picks), complex_input));
  });
  module.def("coil_samples", &sense<double>);
  module.def("coil_samples", &sense<float>);
  module.def("radon", [](Index height, Index width, const Array& angles, Index detectors,
                         double centre, double spacing) {
    return handle_of(radon_transform(height, width, {copy_of(angles), detectors, centre, spacing}));
  });
  module.def("wavelet", [](const Indices& shape, const Array& low, const Array& high, Index levels,
                           bool undecimated) {
    const WaveletFilters filters{copy_of(low), copy_of(high)};
    return handle_of(undecimated ? undecimated_wavelet(shape, filters, levels)
                                 : orthogonal_wavelet(shape, filters, levels));
  });
}

}  // namespace

void bind_operators(py::module_& module) {
  py::class_<Operator, Handle>(module, "Operator")
      .def_property_readonly("shape",
                             [](const Operator& a) { return py::make_tuple(a.rows(), a.cols()); })
      .def("multiply", &multiply<double>)
      .def("multiply_single", &multiply<float>)
      .def("describe", &describe)
      .def("squared_entries", &squared_entries);
  bind_compositions(module);
  bind_structured(module);
  module.def("dense", &dense, py::arg("matrix").noconvert(), py::arg("is_complex"));
  module.def("sparse", &sparse);
  bind_callbacks(module);
  module.def("sparse_transpose", &sparse_transpose);
  module.def("largest_sparse_entry", &largest_sparse_entry);
  module.def("identity", [](Index size) { return handle_of(identity_operator(size)); });
  module.def(
      "gradient",
      [](Indices shape, Index channels, const std::optional<Array>& spacing) -> Handle {
        if (!spacing) return std::make_shared<Gradient>(std::move(shape), channels);
        return std::make_shared<Gradient>(std::move(shape), channels, copy_of(*spacing));
      },
      py::arg("shape"), py::arg("channels"), py::arg("spacing") = py::none());
  module.def("partial_dct", [](Index size, const IndexArray& rows) -> Handle {
    return std::make_shared<PartialDct>(size, to_indices(rows));
  });
  module.def("partial_hadamard", [](Index size, const IndexArray& rows) -> Handle {
    return std::make_shared<PartialHadamard>(size, to_indices(rows));
  });
  module.def(
      "real_fourier",
      [](Indices shape, const IndexArray& picks, const IndexArray& order, bool mean) -> Handle {
        return std::make_shared<RealFourier>(std::move(shape), to_indices(picks), to_indices(order),
                                             mean);
      });
}

}  // namespace l1magic::bindings
