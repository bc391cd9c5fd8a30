"""Degenerate, infeasible and badly scaled problems, and the edges of each parameter."""

import numpy as np
import pytest
import scipy.sparse

import l1magic as lm
from truth import KINDS, OTHERS, SEVEN, Case, cached_case, make_case

ALL = SEVEN + OTHERS
METHODS = ("auto", "classic", "interior", "splitting", "active-set")
every_method = pytest.mark.parametrize("method", METHODS)
every_kind = pytest.mark.parametrize("kind", KINDS)
every_pair = pytest.mark.parametrize(
    ("solver", "method"),
    [(s, m) for s in ALL for m in METHODS if not (s.startswith("tv") and m == "active-set")],
)


@every_pair
@every_kind
def test_mask_with_repeated_and_empty_lines(solver, method, kind):
    rng = np.random.default_rng(0)
    model = cached_case(solver)
    A = (rng.random(model.A.shape) < 0.5).astype(float)
    A[1], A[2], A[:, 1], A[:, 2] = A[0], 0, A[:, 0], 0
    A[1] = A[0]
    b = A @ (rng.random(A.shape[1]) < 0.15)
    b += 0 if solver.endswith("eq") else 0.01 * rng.standard_normal(len(b))
    case = Case(solver, A, b, model.arguments)
    case.check(case.solve(kind, method=method))


@every_method
@every_kind
def test_redundant_indicator_columns(method, kind):
    rng = np.random.default_rng(1)
    A = np.c_[np.ones(60), np.eye(3)[rng.integers(3, size=60)], rng.standard_normal(60)]
    case = Case("l1decode", A, rng.standard_normal(60))
    case.check(case.solve(kind, method=method))


@every_method
@every_kind
def test_row_scales_change_nothing_in_an_equality(method, kind):
    case = cached_case("l1eq")
    scales = np.geomspace(1e-6, 1e6, len(case.b))
    case.check(lm.l1eq(KINDS[kind](scales[:, None] * case.A), scales * case.b, method=method))


@every_method
@every_kind
@pytest.mark.parametrize("rows", [20, 45])
def test_square_or_tall_consistent_equality(rows, method, kind):
    rng = np.random.default_rng(2)
    A, x = rng.standard_normal((rows, 20)), rng.standard_normal(20)
    result = lm.l1eq(KINDS[kind](A), A @ x, method=method)
    assert result.converged
    np.testing.assert_allclose(result.x, x, atol=1e-5)


def test_data_rounded_to_single_precision_count_as_consistent():
    rng = np.random.default_rng(2)
    A, x = rng.standard_normal((45, 20)), rng.standard_normal(20)
    result = lm.l1eq(A.astype(np.float32), (A @ x).astype(np.float32))
    assert result.converged
    np.testing.assert_allclose(result.x, x, atol=1e-5)


def test_nearly_parallel_columns():
    rng = np.random.default_rng(3)
    left, right = (
        np.linalg.qr(rng.standard_normal((40, 40)))[0],
        np.linalg.qr(rng.standard_normal((160, 40)))[0],
    )
    A = left * np.geomspace(1, 1e-6, 40) @ right.T
    x = np.zeros(160)
    x[[5, 50, 100]] = 1, -1, 1
    for method in ("auto", "interior"):
        np.testing.assert_allclose(lm.l1eq(A, A @ x, method=method).x, x, atol=1e-7)


@pytest.mark.parametrize("solver", ["l1decode", "chebyshev"])
@pytest.mark.parametrize("degree", [6, 10, 12])
def test_polynomial_fit_in_raw_powers(solver, degree):
    t = np.linspace(0, 10, 200)
    b = np.sin(t) + 0.1 * np.random.default_rng(0).standard_normal(200)
    best = Case(solver, np.polynomial.chebyshev.chebvander(t / 5 - 1, degree), b).optimum
    result = getattr(lm, solver)(np.vander(t, degree + 1), b)
    assert result.converged
    assert result.lower_bound <= best * (1 + 1e-8)
    assert result.objective == pytest.approx(best, rel=1e-6)


@every_pair
@pytest.mark.filterwarnings("ignore::l1magic.ConvergenceWarning")
def test_a_tighter_tolerance_is_never_worse(solver, method):
    case = cached_case(solver)
    reached = np.inf
    for tol in (1e-6, 1e-10, 1e-14):
        result = case.solve(method=method, tol=tol)
        assert case.faults(result, tol=max(tol, 1e-12)) == []
        error = max(result.gap, result.violation)
        assert error <= (tol if result.converged else reached)
        reached = error if result.converged else reached


@every_method
@every_kind
def test_twin_rows_that_disagree(method, kind):
    case = cached_case("l1eq")
    A, b = np.r_[case.A, case.A[:1]], np.r_[case.b, case.b[0] + 1]
    with pytest.raises(lm.InfeasibleError, match=r"least residual.*0\.707.*l1qc") as caught:
        lm.l1eq(KINDS[kind](A), b, method=method)
    assert caught.value.least_residual == pytest.approx(np.sqrt(0.5))


@pytest.mark.parametrize("method", METHODS[:4])
@pytest.mark.parametrize(("solver", "shape"), [("l1qc", ()), ("tvqc", ((3, 4),))])
def test_epsilon_under_the_least_residual(solver, shape, method):
    case = cached_case("l1decode")
    least = np.sqrt(np.linalg.lstsq(case.A, case.b, rcond=None)[1][0])
    with pytest.raises(lm.InfeasibleError, match="epsilon") as caught:
        getattr(lm, solver)(case.A, case.b, *shape, 0.99 * least, method=method)
    assert caught.value.least_residual == pytest.approx(least)
    assert getattr(lm, solver)(case.A, case.b, *shape, 1.01 * least, method=method).converged


@every_kind
@pytest.mark.parametrize("method", ["auto", "interior", "splitting"])
@pytest.mark.parametrize("solver", [s for s in SEVEN if s != "l1decode"])
def test_bounds_that_exclude_every_solution(solver, method, kind):
    with pytest.raises(lm.InfeasibleError, match="bounds"):
        cached_case(solver).solve(kind, method=method, bounds=(0, 1e-3))


def test_infinite_weights_that_cannot_be_met():
    with pytest.raises(lm.InfeasibleError, match="infinite weight"):
        lm.l1decode([[1], [1], [1]], [1, 2, 3], weights=[np.inf, np.inf, 1])
    with pytest.raises(lm.InfeasibleError, match="infinite weight"):
        lm.l1eq(np.eye(2), [1, 1], weights=[np.inf, 1])
    with pytest.raises(lm.InfeasibleError, match="infinite weight"):
        lm.lasso(np.eye(2), [1, 1], 1, weights=[np.inf, 1], bounds=(0.5, 2))


def test_large_matrix_free_problem_is_found_infeasible():
    rows = lm.operators.PartialDCT(2**14, np.arange(0, 2**14, 4))
    A = lm.operators.vstack([rows, rows])
    b = np.r_[np.ones(2**12), np.zeros(2**12)]
    with pytest.raises(lm.InfeasibleError) as caught:
        lm.l1eq(A, b)
    assert caught.value.least_residual == pytest.approx(np.sqrt(2**11))


@every_pair
@pytest.mark.parametrize(
    ("gain", "data"), [(1e-12, 1e12), (1e12, 1e-12), (1e12, 1e12), (1e-12, 1e-12)]
)
def test_units(solver, method, gain, data):
    case = cached_case(solver)
    posed, unit = case.in_units(gain, data)
    case.check(case.from_units(posed.solve(method=method), data / gain, unit))


@every_pair
def test_zero_data(solver, method):
    case = cached_case(solver)
    result = Case(solver, case.A, 0 * case.b, case.arguments).solve(method=method)
    assert result.converged
    assert not result.x.any()
    assert result.objective == result.lower_bound == result.gap == 0


@pytest.mark.parametrize("method", METHODS[:4])
@pytest.mark.parametrize("solver", ["l1qc", "l1dantzig", "tvqc", "tvdantzig"])
def test_zero_epsilon_is_an_equality(solver, method):
    exact = cached_case(solver[:2] + "eq")
    result = Case(solver, exact.A, exact.b, exact.arguments).solve(epsilon=0, method=method)
    assert result.converged
    assert result.objective == pytest.approx(exact.optimum, rel=exact.tol)


@every_method
def test_parameters_at_which_zero_is_the_answer(method):
    A, b = cached_case("lasso").A, cached_case("lasso").b
    for margin in (1, 2):
        largest = margin * np.abs(A.T @ b).max()
        assert not lm.l1qc(A, b, margin * np.linalg.norm(b), method=method).x.any()
        assert not lm.l1dantzig(A, b, largest, method=method).x.any()
        assert not lm.lasso(A, b, largest, method=method).x.any()


@every_method
@pytest.mark.parametrize("rows", [22, 60])
def test_lasso_without_a_penalty(rows, method):
    case = make_case("lasso", rows=rows)
    result = case.solve(lam=0, method=method)
    np.testing.assert_allclose(
        case.A @ result.x, case.A @ np.linalg.pinv(case.A) @ case.b, atol=1e-4
    )


@every_method
@every_kind
def test_lasso_with_a_tiny_penalty_is_basis_pursuit(method, kind):
    case = cached_case("l1eq")
    lam = 1e-8 * lm.lambda_max(case.A, case.b)
    result = lm.lasso(KINDS[kind](case.A), case.b, lam, method=method)
    assert result.objective == pytest.approx(lam * case.optimum, rel=1e-6)


@every_method
@every_kind
@pytest.mark.parametrize("solver", ["l1decode", "chebyshev"])
def test_exact_fit(solver, method, kind):
    A, x = cached_case(solver).A, np.arange(12.0)
    np.testing.assert_allclose(
        getattr(lm, solver)(KINDS[kind](A), A @ x, method=method).x, x, atol=1e-11
    )


@pytest.mark.parametrize("method", METHODS[:4])
@pytest.mark.parametrize("solver", [s for s in ALL if s.startswith("tv")])
def test_constant_image(solver, method):
    case = cached_case(solver)
    result = Case(solver, case.A, case.A @ np.full(42, 3.7), case.arguments).solve(method=method)
    np.testing.assert_allclose(result.x, 3.7, rtol=1e-13)


@every_kind
@pytest.mark.parametrize("method", METHODS[:4])
@pytest.mark.parametrize("solver", [s for s in ALL if s.startswith("tv")])
def test_operator_blind_to_the_mean(solver, method, kind):
    model = cached_case(solver)
    A = model.A - model.A.mean(axis=1, keepdims=True)
    case = Case(solver, A, A @ (np.arange(42) > 17), model.arguments)
    case.check(case.solve(kind, method=method))


@every_pair
@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (1, 7), (5, 11)])
def test_tiny_and_prime_sizes(solver, method, rows, columns):
    rng = np.random.default_rng(rows + columns)
    arguments = cached_case(solver).arguments | (
        {"shape": columns} if solver.startswith("tv") else {}
    )
    case = Case(solver, rng.standard_normal((rows, columns)), rng.standard_normal(rows), arguments)
    case.check(case.solve(method=method))


@pytest.mark.parametrize("zero", [np.zeros((3, 5)), scipy.sparse.csr_array((3, 5))])
def test_zero_matrix(zero):
    assert lm.l1decode(zero, [1, 2, 3]).objective == 6
    assert lm.lasso(zero, [1, 2, 3], 1).objective == 7
    assert lm.tvls(zero, [1, 2, 3], 5, 1).objective == 7
    with pytest.raises(lm.InfeasibleError):
        lm.l1eq(zero, [1, 2, 3])
