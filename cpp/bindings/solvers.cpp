#include <pybind11/stl.h>

#include <array>

#include "answers.hpp"
#include "l1magic/solve.hpp"

namespace l1magic::bindings {
namespace {

constexpr std::array kMethods = {"auto", "classic", "interior", "splitting", "active-set"};
constexpr std::array kStatuses = {"optimal", "stalled", "max_iter", "time_limit", "stopped"};

template <class Enum, class Names>
Enum from_name(const Names& names, const py::handle& value) {
  const auto name = value.cast<std::string>();
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) throw py::value_error("unknown name " + name);
  return static_cast<Enum>(found - names.begin());
}

OperatorPtr to_operator(const py::handle& value) {
  return value.is_none() ? nullptr : value.cast<std::shared_ptr<Operator>>();
}

// The fields of l1magic.Progress.
py::tuple to_tuple(const Progress& progress, const py::object& x = py::none()) {
  return py::make_tuple(progress.iteration, progress.objective, progress.gap, progress.violation,
                        progress.seconds, kMethods[static_cast<int>(progress.method)], x);
}

// An array that owns the vector's memory.
Array take_array(Vector values) {
  constexpr Index kQuickerToCopy = 1024;  // entries, than to make a capsule
  if (values.size() <= kQuickerToCopy) {
    Array copy(values.size());
    std::copy_n(values.data(), values.size(), copy.mutable_data());
    return copy;
  }
  auto* owned = new Vector(std::move(values));
  const py::capsule owner(owned, [](void* vector) { delete static_cast<Vector*>(vector); });
  return Array(owned->size(), owned->data(), owner);
}

// All but the point and its multipliers.
py::dict figures_of(Solution& solution) {
  py::list history;
  for (const Progress& progress : solution.history) history.append(to_tuple(progress));
  py::dict fields;
  fields["outliers"] = py::none();
  if (solution.outliers.size() > 0) fields["outliers"] = take_array(std::move(solution.outliers));
  fields["status"] = kStatuses[static_cast<int>(solution.status)];
  fields["method"] = kMethods[static_cast<int>(solution.method)];
  fields["objective"] = solution.objective;
  fields["lower_bound"] = solution.lower_bound;
  fields["gap"] = solution.gap;
  fields["violation"] = solution.violation;
  fields["iterations"] = solution.iterations;
  fields["matvecs"] = solution.products;
  fields["seconds"] = solution.seconds;
  fields["history"] = history;
  return fields;
}

// Empties `given`, so that its copies of b and the weights are not held through the solve.
py::dict minimize_terms(const py::list& given, const py::object& settings, const py::object& x0,
                        const py::sequence& start, const py::object& callback) {
  Terms terms = to_terms(given);
  given.attr("clear")();
  std::vector<Vector> multipliers;
  for (const py::handle& multiplier : start) multipliers.push_back(to_vector(multiplier));
  Vector x = to_vector(x0);
  const Options options = to_options(settings, callback);
  Answer answer;
  {
    const py::gil_scoped_release released;
    answer = minimize(std::move(terms), options, std::move(x), multipliers);
  }
  return fields_of(std::move(answer));
}

py::dict pursue(const py::object& a, const Array& b, Index sparsity, double residual,
                Index group_size, const py::object& settings, const py::object& callback) {
  const OperatorPtr matrix = to_operator(a);
  const Vector data = to_vector(b);
  const Options options = to_options(settings, callback);
  Solution solution;
  {
    const py::gil_scoped_release released;
    solution = matching_pursuit(matrix, data, {sparsity, residual, group_size}, options);
  }
  return greedy_fields_of(std::move(solution));
}

py::tuple solve_symmetric(const Operator& matrix, const Array& b, double tolerance,
                          Index max_iterations, bool definite) {
  const Vector rhs = to_vector(b);
  if (matrix.rows() != rhs.size() || matrix.cols() != rhs.size()) {
    throw py::value_error("A must be square and match b");
  }
  Vector x(rhs.size());
  KrylovSummary summary;
  {
    const py::gil_scoped_release released;
    const LinearMap map = [&](In in, Out out) { matrix.forward(in, out); };
    Krylov krylov(rhs.size());
    summary = definite ? krylov.conjugate_gradients(map, rhs, {}, {tolerance, max_iterations}, x)
                       : krylov.symmlq(map, rhs, {}, {tolerance, max_iterations}, x);
  }
  return py::make_tuple(to_array(x), summary.residual, summary.iterations);
}

}  // namespace

Terms to_terms(const py::sequence& given) {
  Terms terms;
  for (const py::handle& item : given) {
    const auto term = item.cast<py::tuple>();
    terms.push_back({term[0].cast<std::shared_ptr<Function>>(), to_operator(term[1]),
                     to_vector(term[2]), term[3].cast<bool>()});
  }
  return terms;
}

Options to_options(const py::object& settings, const py::object& callback) {
  Options options;
  options.tolerance = settings.attr("tol").cast<double>();
  options.method = from_name<Method>(kMethods, settings.attr("method"));
  options.max_iterations = settings.attr("max_iter").cast<Index>();
  options.time_limit = settings.attr("time_limit").cast<double>();
  options.threads = settings.attr("threads").cast<int>();
  if (const py::object classic = settings.attr("classic"); !classic.is_none()) {
    const auto [gap, growth, tolerance, iterations] =
        classic.cast<std::tuple<double, double, double, Index>>();
    options.classic = {gap, growth, KrylovOptions{tolerance, iterations}};
  }
  if (!callback.is_none()) {
    options.callback = [function = hold(callback)](const Progress& progress, const Vector& x) {
      const py::gil_scoped_acquire gil;
      return (*function)(to_tuple(progress, to_array(x))).cast<bool>();
    };
  }
  options.poll = to_poll(settings.attr("poll"));
  return options;
}

std::function<void()> to_poll(const py::object& function) {
  return [held = function.is_none() ? nullptr : hold(function)] {
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (held) (*held)();
  };
}

py::dict fields_of(Answer answer) {
  py::dict fields = figures_of(answer);
  fields["x"] = take_array(std::move(answer.point.x));
  py::list arrays;
  for (Vector& multiplier : answer.multipliers) arrays.append(take_array(std::move(multiplier)));
  fields["multipliers"] = arrays;
  fields["plan"] = answer.plan;
  fields["hint"] = answer.hint;
  return fields;
}

py::dict greedy_fields_of(Solution solution) {
  py::dict fields = figures_of(solution);
  fields["x"] = take_array(std::move(solution.x));
  fields["dual"] = take_array(std::move(solution.dual));
  return fields;
}

void bind_solvers(py::module_& module) {
  static const py::handle infeasible = py::exception<Infeasible>(module, "Infeasible").release();
  py::register_local_exception_translator([](std::exception_ptr error) {
    try {
      std::rethrow_exception(std::move(error));
    } catch (const Infeasible& caught) {
      PyErr_SetObject(infeasible.ptr(), py::float_(caught.least_residual).ptr());
    } catch (const TooLarge& caught) {
      PyErr_SetString(PyExc_MemoryError, caught.what());
    }
  });
  bind_functions(module);
  bind_batches(module);
  bind_plain_calls(module);
  bind_paths(module);

  module.def("minimize", &minimize_terms);
  module.def("matching_pursuit", &pursue);
  module.def("solve_symmetric", &solve_symmetric);
}

}  // namespace l1magic::bindings
