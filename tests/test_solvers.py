"""Every solver, method and kind of A against HiGHS or Clarabel."""

import numpy as np
import pytest
import scipy.sparse

import l1magic as lm
from truth import KINDS, MATRICES, OTHERS, SEVEN, Case, cached_case, make_case

METHODS = ("auto", "classic", "interior", "splitting", "active-set")
PAIRS = [
    (solver, method)
    for solver in SEVEN + OTHERS
    for method in METHODS
    if not (method == "active-set" and solver.startswith("tv"))
]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize(("solver", "method"), PAIRS)
def test_reaches_the_optimum(solver, method, matrix, kind):
    case = cached_case(solver, matrix)
    result = case.solve(kind, method=method)
    case.check(result)
    assert method in ("auto", result.method)


@pytest.mark.parametrize("steps", [1, 2, 5])
@pytest.mark.parametrize(("solver", "method"), PAIRS)
@pytest.mark.filterwarnings("ignore::l1magic.ConvergenceWarning")
def test_bound_holds_when_stopped_early(solver, method, steps):
    case = cached_case(solver, "nonzero mean")
    result = case.solve(method=method, max_iter=steps)
    assert result.iterations <= steps
    assert result.status in ("max_iter", "optimal")
    assert case.faults(result) == []


@pytest.mark.parametrize("method", METHODS[:4])
@pytest.mark.parametrize("shape", [(37,), (1, 13), (13, 1), (3, 4, 5), (2, 1, 7)])
@pytest.mark.parametrize("solver", ["tveq", "tvqc", "tvdantzig"])
def test_any_shape_of_image(solver, shape, method):
    case = cached_case(solver, shape=shape)
    result = case.solve(method=method)
    assert result.x.shape == shape
    case.check(result)


@pytest.mark.parametrize("method", ["auto", "interior", "splitting", "active-set"])
@pytest.mark.parametrize("solver", ["l1eq", "l1qc", "l1dantzig", "lasso", "l1robust"])
def test_sparse_answers_have_exact_zeros(solver, method):
    case = cached_case(solver)
    x = case.solve(method=method).x
    precise = case.solve(method="classic", tol=1e-9).x
    np.testing.assert_array_equal(x != 0, np.abs(precise) > 1e-6)


@pytest.mark.parametrize("solver", ["l1eq", "l1qc", "lasso"])
def test_dual_proves_the_bound_to_anyone(solver):
    case = cached_case(solver, "uneven columns")
    result = case.solve()
    y, given = result.dual, case.arguments
    assert np.abs(case.A.T @ y).max() <= given.get("lam", 1) * (1 + 1e-12)
    value = case.b @ y - given.get("epsilon", 0) * np.linalg.norm(y) - ("lam" in given) * y @ y / 2
    assert value == pytest.approx(result.lower_bound, rel=1e-12)


def test_tv_dual_proves_the_bound_to_anyone():
    case = cached_case("tveq")
    result = case.solve("operator")
    divergence = lm.operators.Gradient((6, 7)).T @ result.penalty_dual.ravel()
    np.testing.assert_allclose(divergence, case.A.T @ result.dual, atol=1e-11)
    assert np.hypot(*result.penalty_dual).max() <= 1 + 1e-12
    assert case.b @ result.dual == pytest.approx(result.lower_bound, rel=1e-10)


@pytest.mark.parametrize("solver", SEVEN + OTHERS)
@pytest.mark.parametrize("method", ["auto", "interior", "classic"])
def test_large_sparse_structure(solver, method):
    """Big and sparse enough for the sparse factorisation to be chosen."""
    rng = np.random.default_rng(1)
    m, n = (900, 400) if solver in ("l1decode", "chebyshev") else (400, 625)
    columns = (np.arange(m)[:, None] * n // m + np.arange(4)) % n
    A = np.zeros((m, n))
    np.put_along_axis(A, columns, rng.standard_normal((m, 4)), axis=1)
    b = A @ (rng.random(n) < 0.1) + 0.02 * rng.standard_normal(m)
    case = Case(solver, A, b, make_case(solver).arguments)
    case = case.having(shape=(25, 25)) if solver.startswith("tv") else case
    case.check(case.solve("sparse", method=method))


@pytest.mark.parametrize("solver", ["l1decode", "chebyshev"])
@pytest.mark.parametrize("noise", [0, 1])
def test_tall_regression(solver, noise):
    rng = np.random.default_rng(2)
    A = np.c_[np.ones(3000), rng.standard_normal((3000, 3)), np.arange(3000) < 3]
    b = A @ np.arange(5) + rng.standard_t(2, 3000) * (noise or rng.random(3000) < 0.2)
    case = Case(solver, A, b)
    case.check(case.solve())
    case.check(case.solve(method="active-set"))


def test_auto_hands_over_when_the_answer_is_dense():
    rng = np.random.default_rng(3)
    case = Case("l1eq", rng.standard_normal((200, 400)), rng.standard_normal(200))
    result = case.solve()
    case.check(result)
    assert [row.method for row in (result.history[0], result.history[-1])] == [
        "active-set",
        "interior",
    ]
    assert np.count_nonzero(result.x) == 200


def test_matrix_free_recovery_is_exact():
    rng = np.random.default_rng(4)
    A = lm.operators.PartialDCT(2**14, rng.choice(2**14, 2**11, replace=False))
    x = np.zeros(2**14)
    x[rng.choice(2**14, 250, replace=False)] = rng.standard_normal(250)
    result = lm.l1eq(A, A @ x)
    assert result.converged
    np.testing.assert_array_equal(result.x != 0, x != 0)
    np.testing.assert_allclose(result.x, x, atol=1e-7)


def test_wide_sparse_matrix():
    rng = np.random.default_rng(5)
    A = scipy.sparse.random_array(
        (2000, 10000),
        density=0.005,
        random_state=rng,
        data_sampler=lambda size: rng.choice([-1.0, 1.0], size),
    )
    x = np.zeros(10000)
    x[rng.choice(10000, 80, replace=False)] = 1 + rng.random(80)
    result = lm.l1eq(A, A @ x)
    assert result.converged
    np.testing.assert_allclose(result.x, x, atol=1e-6)


def test_phantom_from_22_lines():
    image = lm.data.phantom(256)
    A = lm.operators.RealFourier.from_mask(lm.operators.radial_mask(256, 22))
    result = lm.tveq(A, A @ image.ravel(), image.shape)
    assert A.shape[0] == 5481
    assert result.converged
    assert np.linalg.norm(result.x - image) < 1e-4 * np.linalg.norm(image)
