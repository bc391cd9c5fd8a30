"""The paths that only very tall, very wide or large problems take."""

import numpy as np
import pytest
import scipy.sparse

import l1magic as lm
from truth import Case, gaussian


def tall_case(solver, is_complex=False, **arguments):
    rng = np.random.default_rng(0)
    A = gaussian(rng, (1250, 6), is_complex) * [1, 1, 30, 1, 0.1, 1]
    noise = 0.1 * rng.standard_t(3, len(A)) * (solver != "l1eq")
    if solver.startswith("tv"):
        arguments["shape"] = (2, 3)
    if solver.endswith("qc"):
        arguments["epsilon"] = 1.2 * np.linalg.norm(noise)
    return Case(solver, A, A @ [1, -2, 0, 0, 3, 0] + noise, arguments)


TALL = {
    "l1decode": tall_case("l1decode"),
    "ignored rows": tall_case("l1decode", weights=np.arange(1250) % 3),
    "pinned rows": tall_case("l1decode", weights=np.r_[np.inf, np.ones(1249)]),
    "bounded l1decode": tall_case("l1decode", bounds=(0, 2)),
    "chebyshev": tall_case("chebyshev"),
    "bounded chebyshev": tall_case("chebyshev", bounds=(-1, None)),
    "l1robust": tall_case("l1robust", lam=100),
    "weighted l1robust": tall_case("l1robust", lam=100, weights=[0, 1, 2, np.inf, 1, 1]),
    "huber": tall_case("l1robust", lam=100, alpha=0.1),
    "tvrobust": tall_case("tvrobust", lam=50),
    "bounded tvrobust": tall_case("tvrobust", lam=50, bounds=(0, 2)),
    "l1eq": tall_case("l1eq"),
    "l1qc": tall_case("l1qc"),
    "complex l1qc": tall_case("l1qc", is_complex=True),
    "bounded lasso": tall_case("lasso", lam=20, bounds=(-1, 0.5)),
    "bounded tvls": tall_case("tvls", lam=20, bounds=(-1, 0.5)),
}


@pytest.mark.parametrize("kind", ["dense", "sparse"])
@pytest.mark.parametrize("method", ["auto", "interior"])
@pytest.mark.parametrize("name", TALL)
def test_tall_problems_reach_the_optimum(name, method, kind):
    result = TALL[name].solve(kind, method=method)
    TALL[name].check(result)
    # A first attempt that failed would add its own iterations.
    assert sum(row.method == "interior" for row in result.history) < 25


@pytest.mark.parametrize("name", ["l1robust", "bounded l1decode", "tvrobust", "bounded chebyshev"])
def test_rows_decide_penalised_and_bounded_fits(name):
    TALL[name].check(TALL[name].solve(method="active-set"))


@pytest.mark.parametrize("method", ["auto", "interior"])
@pytest.mark.parametrize("name", ["l1robust", "huber", "l1eq"])
def test_tall_problems_have_exact_zeros(name, method):
    precise = TALL[name].solve(method="classic", tol=1e-9).x
    assert (abs(precise) < 1e-6).any()
    np.testing.assert_array_equal(TALL[name].solve(method=method).x == 0, abs(precise) < 1e-6)


@pytest.mark.parametrize("name", ["l1decode", "chebyshev", "l1qc", "bounded lasso"])
def test_tall_problems_with_dependent_columns(name):
    case = TALL[name]
    case = Case(case.solver, np.c_[case.A, case.A[:, 1], 0 * case.b], case.b, case.arguments)
    case.check(case.solve(method="interior"))


@pytest.mark.parametrize("seed", range(12))
def test_a_repeated_column_does_not_hide_the_chebyshev_bound(seed):
    rng = np.random.default_rng(seed)
    A, b = rng.standard_normal((1500, 10)), rng.standard_normal(1500)
    result = lm.chebyshev(np.c_[A, A[:, 1]], b, method="interior")
    assert result.converged
    assert result.iterations < 25
    assert result.objective == pytest.approx(lm.chebyshev(A, b).objective, rel=2e-6)


def test_a_tall_ball_can_be_infeasible():
    case = TALL["l1qc"]
    least = np.sqrt(np.linalg.lstsq(case.A, case.b, rcond=None)[1][0])
    with pytest.raises(lm.InfeasibleError) as caught:
        case.solve(method="interior", epsilon=least / 2)
    assert caught.value.least_residual == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("shape", "is_complex"),
    [((20_001, 7), False), ((7, 20_001), False), ((1003, 3001), False), ((131, 301), True)],
)
def test_products_with_thin_and_large_matrices(shape, is_complex, order):
    """The lasso's bound, checked with NumPy's own products."""
    rng = np.random.default_rng(1)
    A = np.asarray(gaussian(rng, shape, is_complex), order=order)
    b = A[:, :3].sum(axis=1) + 0.1 * gaussian(rng, len(A), is_complex)
    lam = 0.3 * abs(A.conj().T @ b).max()
    for method in ("splitting", "interior") if min(shape) < 10 else ("splitting",):
        result = lm.lasso(A, b, lam, method=method, tol=1e-4)
        assert result.method == method
        y = result.dual
        assert abs(A.conj().T @ y).max() <= lam * (1 + 1e-12)
        value = np.linalg.norm(A @ result.x - b) ** 2 / 2 + lam * abs(result.x).sum()
        assert np.vdot(y, b - y / 2).real >= value * (1 - 1e-4)


SIGNAL_OPTIONS = {
    "plain": {},
    "bounded": {"bounds": (-1, 2)},
    "unevenly bounded": {"bounds": (np.linspace(-3, 0, 60), None)},
    "weighted": {"weights": np.resize([1, 0, 2, np.inf, 0.3, 1e3, 1], 60)},
}


@pytest.mark.parametrize("lam", [0.01, 0.5, 1e3])
@pytest.mark.parametrize("name", SIGNAL_OPTIONS)
def test_denoising_a_signal_is_one_exact_step(name, lam):
    b = np.random.default_rng(2).standard_normal(60).cumsum()
    case = Case("tvls", 3 * np.eye(60), b, {"shape": (60,), "lam": lam, **SIGNAL_OPTIONS[name]})
    result = case.solve("sparse")
    case.check(result)
    if name != "unevenly bounded":
        assert result.iterations <= 1
        assert result.gap < 1e-9


@pytest.mark.parametrize("anisotropic", [False, True])
@pytest.mark.parametrize("shape", [(1, 30), (30, 1), (1, 30, 1)])
def test_a_row_or_column_is_a_signal(shape, anisotropic):
    rng = np.random.default_rng(2)
    b, weights = rng.standard_normal(30).cumsum(), rng.random(30)
    flat = lm.tvls(np.eye(30), b, 30, 0.5, weights=weights)
    result = lm.tvls(np.eye(30), b, shape, 0.5, weights=weights, anisotropic=anisotropic)
    assert result.iterations == 1
    assert result.lower_bound == pytest.approx(flat.objective, rel=1e-9)
    np.testing.assert_allclose(result.x.ravel(), flat.x, atol=1e-12)


def test_a_long_signal_from_few_measurements_goes_to_newton_steps():
    rng = np.random.default_rng(3)
    A = rng.standard_normal((20, 3000))
    x = np.repeat([0.0, 2, -1], 1000)
    result = lm.tveq(A, A @ x, 3000)
    assert result.converged
    assert result.objective <= 5 * (1 + 1e-4)
    assert {row.method for row in result.history} == {"interior"}


def test_inpainting_does_not_stall_where_the_dual_is_not_unique():
    rng = np.random.default_rng(2)
    x = np.zeros((16, 16, 16))
    for _ in range(10):
        x[tuple(slice(*sorted(rng.integers(0, 17, 2))) for _ in range(3))] += rng.standard_normal()
    A = scipy.sparse.identity(x.size, format="csr")[rng.choice(x.size, 900, replace=False)]
    assert lm.tveq(A, A @ x.ravel(), x.shape, method="splitting", max_iter=1000).converged
