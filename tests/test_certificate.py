"""Problems on which rounding could pass for a proof."""

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

import l1magic as lm
from truth import Case

may_stall = pytest.mark.filterwarnings("ignore::l1magic.ConvergenceWarning")
SQUARE = np.zeros((16, 16))
SQUARE[4:10, 5:12] = 1
MASKS = (np.random.default_rng(0).random((100, 256)) < 0.5).astype(float)
IMAGE = Case("tveq", MASKS, MASKS @ SQUARE.ravel(), {"shape": SQUARE.shape})
NOISE = np.random.default_rng(0).standard_normal(100)


def single(A):
    low = A.astype(np.float32)
    return LinearOperator(
        A.shape,
        lambda x: low @ x.astype(np.float32),
        lambda y: low.T @ y.astype(np.float32),
        dtype=np.float32,
    )


def blur(width):
    return np.exp(-(np.subtract.outer(*[np.arange(100)] * 2) ** 2) / (2 * width**2))


@may_stall
@pytest.mark.parametrize("width", [1.2, 1.5])
def test_invertible_operator_in_single_precision(width):
    A = single(blur(width))
    assert lm.least_squares(A, NOISE, tol=1e-4, max_iter=500).lower_bound < 1e-6
    least = np.abs(np.linalg.solve(blur(width), NOISE)).sum()
    assert lm.l1eq(A, NOISE, tol=1e-4, max_iter=2000).lower_bound <= 1.01 * least


def test_exact_fit_by_a_long_x():
    result = lm.least_squares(blur(1.5), NOISE)
    np.testing.assert_allclose(blur(1.5) @ result.x, NOISE, atol=1e-10)


@may_stall
def test_one_weak_column_in_an_operator():
    gains = scipy.sparse.diags_array(np.r_[1e-6, np.ones(19999)])
    A = single(scipy.sparse.vstack([gains, gains]).tocsr())
    b = 1 + 0.001 * np.repeat([1, -1], 20000)
    assert lm.l1decode(A, b, tol=1e-4, max_iter=100).lower_bound <= 40.001

    A = np.random.default_rng(0).standard_normal((100, 10))
    b = A.sum(axis=1) + 0.01 * NOISE
    least = np.linalg.lstsq(A, b, rcond=None)[1][0] / 2
    A[:, 0] *= 1e-5
    assert (
        lm.least_squares(single(A), b, tol=1e-4, method="splitting", max_iter=500).lower_bound
        <= 1.001 * least
    )


@pytest.mark.parametrize("method", ["auto", "interior", "splitting"])
@pytest.mark.parametrize(("level", "tol"), [(3e4, 1e-4), (300, 1e-2), (1e7, 1e-4)])
def test_a_bright_background_hides_no_edges(level, tol, method):
    result = lm.tveq(MASKS, MASKS @ (SQUARE + level).ravel(), SQUARE.shape, tol=tol, method=method)
    assert result.objective == pytest.approx(IMAGE.objective(SQUARE), rel=tol)


def regression():
    A = np.random.default_rng(1).standard_normal((100, 10))
    return A, A.sum(axis=1) + 0.01 * NOISE


def test_a_fill_value_of_weight_zero():
    A, b = regression()
    result = lm.l1decode(A, np.r_[1e20, b[1:]], weights=np.arange(100) > 0)
    assert result.objective == pytest.approx(Case("l1decode", A[1:], b[1:]).optimum)
    assert result.outliers[0] == 1e20


@may_stall
@pytest.mark.parametrize("weight", [1e6, 1e10, 1e13, 1e16])
def test_one_huge_weight(weight):
    A, b = regression()
    for case, size in ((Case("l1decode", A, b), 100), (IMAGE, 256)):
        pinned = case.having(weights=np.r_[np.inf, np.ones(size - 1)]).optimum
        result = case.solve(weights=np.r_[weight, np.ones(size - 1)], max_iter=2000)
        assert result.lower_bound <= pinned * (1 + 1e-7)
        assert result.converged or weight > 1e6
        assert not result.converged or result.objective == pytest.approx(pinned, rel=2 * case.tol)


@pytest.mark.parametrize("gain", [1e-14, 1e-12, 1e12])
def test_units_of_a_transform(gain):
    A, steps = np.random.default_rng(0).standard_normal((40, 100)), np.diff(np.eye(100), axis=0)
    case = Case("l1eq", A, A @ np.repeat([0, 1, 3, 2], 25), {"transform": steps})
    result = case.solve(transform=gain * steps)
    assert result.objective / gain == pytest.approx(case.optimum)
    np.testing.assert_allclose(
        gain * steps.T @ result.penalty_dual / gain, A.T @ result.dual / gain, atol=1e-9
    )


@pytest.mark.parametrize("lam", [10, 1000, 1e5])
def test_trend_filtering(lam):
    y = np.abs(np.linspace(-1, 2, 500)) + 0.1 * np.random.default_rng(0).standard_normal(500)
    bends = scipy.sparse.csr_array(np.diff(np.eye(500), 2, axis=0))
    case = Case("lasso", np.eye(500), y, {"lam": lam, "transform": bends})
    case.check(case.solve("sparse"))


@pytest.mark.parametrize("solver", [lm.tvls, lm.tvqc])
def test_bounds_that_contradict_an_infinite_weight(solver):
    low, high, weights = np.full(256, -np.inf), np.full(256, np.inf), np.ones(256)
    low[0], high[1], weights[0] = 1, 0, np.inf
    with pytest.raises(lm.InfeasibleError, match="bounds contradict infinite weights"):
        solver(IMAGE.A, IMAGE.b, (16, 16), 0.1, weights=weights, bounds=(low, high))
