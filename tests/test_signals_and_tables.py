"""The interior-point method's forms for long signals, wide matrices and tall tables."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import l1magic as lm

N = 400
BANDED = "banded interior point"


def routes(result):
    return [line.split(":")[0] for line in result.plan]


def check(result, objective, optimum, tol=1e-6):
    assert result.converged
    assert objective == pytest.approx(result.objective, rel=1e-9)
    assert objective <= optimum * (1 + 1.1 * tol)
    assert result.lower_bound <= optimum * (1 + 1e-8)


def check_against_clarabel(result, cost, x, rules=()):
    problem = cp.Problem(cp.Minimize(cost), list(rules))
    optimum = problem.solve(solver="CLARABEL", tol_gap_rel=1e-9, tol_gap_abs=1e-10)
    x.value = result.x
    check(result, cost.value, optimum)


def written_out(operator):
    return scipy.sparse.csr_array(operator @ np.eye(operator.shape[1]))


def wavy(rng, n=N):
    return np.abs(np.sin(np.arange(n) / 30)) + 0.1 * rng.standard_normal(n)


@pytest.mark.parametrize(("order", "lam"), [(1, 0.5), (2, 0.01), (2, 100), (3, 10), (4, 1), (6, 1)])
def test_trend_through_weighted_and_missing_samples(order, lam):
    rng = np.random.default_rng(order)
    b, kept, weights = wavy(rng), rng.random(N) < 0.7, rng.uniform(0.5, 2, N - order)
    weights[N // 2] = 0
    D, x = lm.operators.Difference(N, order), cp.Variable(N)
    result = lm.lasso(lm.operators.Mask(kept), b[kept], lam, transform=D, weights=weights)
    assert routes(result) == [BANDED]
    cost = cp.sum_squares(x[kept] - b[kept]) / 2 + lam * weights @ cp.abs(written_out(D) @ x)
    check_against_clarabel(result, cost, x)


@pytest.mark.parametrize("mode", ["constant", "reflect", "wrap"])
@pytest.mark.parametrize(("taps", "lam"), [(3, 0.3), (8, 0.003), (21, 0.1)])
def test_deconvolution_has_exact_zeros(mode, taps, lam):
    rng = np.random.default_rng(taps)
    A = lm.operators.Convolution(N, np.hanning(taps + 2)[1:-1] * rng.uniform(0.8, 1, taps), mode)
    b = A @ (rng.standard_normal(N) * (rng.random(N) < 0.05)) + 0.01 * rng.standard_normal(N)
    weights, x = np.r_[0, rng.uniform(0.5, 2, N - 1)], cp.Variable(N)
    result = lm.lasso(A, b, lam, weights=weights)
    assert routes(result) == [BANDED]
    assert np.count_nonzero(result.x) < 0.8 * N
    cost = cp.sum_squares(written_out(A) @ x - b) / 2 + lam * weights @ cp.abs(x)
    check_against_clarabel(result, cost, x)


@pytest.mark.parametrize("misfit", ["squares", "huber", "quantile"])
def test_sums_of_banded_terms_within_bounds(misfit):
    b, x = wavy(np.random.default_rng(0)), cp.Variable(N)
    A, D = lm.operators.Convolution(N, [0.2, 0.5, 0.3]), lm.operators.Difference(N, 2)
    r = written_out(A) @ x - b
    ours, theirs = {
        "squares": (lm.misfits.Squares(), cp.sum_squares(r) / 2),
        "huber": (lm.misfits.Absolute(alpha=0.1), 5 * cp.sum(cp.huber(r, 0.1))),
        "quantile": (lm.misfits.Quantile(0.8), cp.sum(cp.maximum(-0.8 * r, 0.2 * r))),
    }[misfit]
    penalties = [lm.penalties.L1(2, transform=D), lm.penalties.L1(0.05), lm.penalties.Ridge(0.01)]
    result = lm.solve(A, b, penalties, ours, bounds=(0, 0.9))
    assert routes(result) == [BANDED]
    cost = theirs + 2 * cp.norm1(written_out(D) @ x) + 0.05 * cp.norm1(x) + cp.sum_squares(x) / 200
    check_against_clarabel(result, cost, x, [x >= 0, x <= 0.9])


@pytest.mark.parametrize("odd_entry", [0, 1])
def test_a_sparse_matrix_is_taken_for_a_filter_only_if_it_is_one(odd_entry):
    rng, n = np.random.default_rng(0), 2500
    A = scipy.sparse.diags_array([1.0, -2, 0.5], offsets=[-3, 0, 2], shape=(n + 2, n), format="lil")
    A[7, 7] += odd_entry
    b = rng.standard_normal(n + 2)
    result = lm.lasso(A.tocsc(), b, 1.0)
    r, y = A @ result.x - b, result.dual
    assert result.converged
    assert r @ r / 2 + np.abs(result.x).sum() == pytest.approx(result.objective, rel=1e-12)
    assert np.abs(A.T @ y).max() <= 1 + 1e-12
    assert b @ y - y @ y / 2 == pytest.approx(result.lower_bound, rel=1e-10)


@pytest.mark.parametrize(("nonzeros", "order"), [(10, "C"), (60, "C"), (60, "F")])
def test_basis_pursuit_on_a_working_set_of_columns(nonzeros, order):
    rng = np.random.default_rng(nonzeros)
    A = np.array(rng.standard_normal((100, 350)), order=order)
    b, weights = A[:, :nonzeros] @ rng.standard_normal(nonzeros), rng.uniform(0.5, 2, 350)
    result = lm.l1eq(A, b, weights=weights, method="interior")
    assert routes(result) == ["interior point on a working set"]
    assert np.count_nonzero(result.x) <= 100
    assert np.linalg.norm(A @ result.x - b) <= 1e-12 * np.linalg.norm(b)
    optimum = scipy.optimize.linprog(np.r_[weights, weights], A_eq=np.c_[A, -A], b_eq=b).fun
    check(result, weights @ np.abs(result.x), optimum)


def best_quantile_loss(A, b, q):
    dual = scipy.optimize.linprog(b, A_eq=A.T, b_eq=np.zeros(A.shape[1]), bounds=(-q, 1 - q))
    return -dual.fun


def test_median_of_a_sparse_table_with_dependent_columns_and_ties():
    rng, rows = np.random.default_rng(0), 4500
    blocks = [
        scipy.sparse.eye_array(k, format="csr")[rng.integers(k, size=rows)] for k in (3, 9, 95)
    ]
    A = scipy.sparse.hstack(blocks, format="csc")
    b = np.round(A @ rng.standard_normal(107) + rng.standard_normal(rows))
    result = lm.l1decode(A, b)
    assert routes(result) == ["lean interior point"]
    check(result, np.abs(A @ result.x - b).sum(), 2 * best_quantile_loss(A, b, 0.5))


def test_upper_quantile_of_noise_that_grows_with_a_column():
    rng, rows = np.random.default_rng(0), 5000
    size = rng.lognormal(0, 0.7, rows)
    A = np.c_[np.ones(rows), size, rng.random((rows, 3)) < 0.2]
    b = size**2 * rng.lognormal(0, 0.3, rows)
    result = lm.solve(A, b, misfit=lm.misfits.Quantile(0.9))
    r = A @ result.x - b
    assert routes(result) == ["working set of rows"]
    check(result, np.maximum(-0.9 * r, 0.1 * r).sum(), best_quantile_loss(A, b, 0.9))


def long_table(rng, rows, columns):
    """An intercept, a size in its own units, and flags."""
    size = rng.lognormal(0, 0.7, rows)
    return np.c_[np.ones(rows), 1e3 * size, rng.random((rows, columns - 2)) < 0.2], size


def assert_fit_proved(A, b, q, result):
    """By weak duality, since a linear program of this length takes seconds."""
    r, y = A @ result.x - b, result.dual
    assert routes(result) == ["working set of rows"]
    assert (np.abs(A.T @ y) <= 1e-9 * np.abs(A).sum(0)).all()
    assert y.max() <= q * (1 + 1e-12)
    assert y.min() >= (q - 1) * (1 + 1e-12)
    check(result, np.maximum(-q * r, (1 - q) * r).sum(), b @ y / (1 - 1e-12))


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("columns", [5, 8, 13, 32, 35])
def test_a_long_fit_starts_on_a_sample(columns, order):
    rng = np.random.default_rng(columns)
    A, size = long_table(rng, 20_000, columns)
    A, b = np.asarray(A, order=order), size**2 * rng.lognormal(0, 0.3, len(A))
    result = lm.solve(A, b, misfit=lm.misfits.Quantile(0.8))
    assert_fit_proved(A, b, 0.8, result)
    assert result.matvecs <= 30


def test_a_long_fit_with_a_flag_too_rare_for_a_sample():
    rng = np.random.default_rng(0)
    A, size = long_table(rng, 20_000, 10)
    A[3:, -1], A[:3, -1] = 0, 1
    b = size + 50 * A[:, -1] + rng.standard_t(2, len(A))
    assert_fit_proved(A, b, 0.3, lm.solve(A, b, misfit=lm.misfits.Quantile(0.3)))


def test_a_long_code_is_decoded_exactly_from_a_sample():
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((20_000, 12)), rng.standard_normal(12)
    result = lm.l1decode(A, A @ x + 10 * rng.standard_normal(len(A)) * (rng.random(len(A)) < 0.1))
    assert result.converged
    np.testing.assert_allclose(result.x, x, atol=1e-13)
