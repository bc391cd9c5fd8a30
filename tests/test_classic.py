"""The toolbox's own interface."""

import numpy as np
import pytest

from l1magic import ConvergenceWarning, classic
from truth import cached_case

FUNCTIONS = {
    "l1eq": classic.l1eq_pd,
    "l1decode": classic.l1decode_pd,
    "l1dantzig": classic.l1dantzig_pd,
    "l1qc": classic.l1qc_logbarrier,
    "tveq": classic.tveq_logbarrier,
    "tvqc": classic.tvqc_logbarrier,
    "tvdantzig": classic.tvdantzig_logbarrier,
}


@pytest.mark.parametrize("method", [{}, {"method": "auto"}])
@pytest.mark.parametrize("handles", [False, True])
@pytest.mark.parametrize("solver", FUNCTIONS)
def test_reaches_its_absolute_tolerance(solver, handles, method):
    case = cached_case(solver, shape=(5, 5))
    pair = (case.A.dot, case.A.T.dot) if handles else (case.A, [])
    epsilon = [case.arguments["epsilon"]] if "epsilon" in case.arguments else []
    x = FUNCTIONS[solver](case.A.T @ case.b, *pair, case.b, *epsilon, **method)
    assert x.shape == case.A.shape[1:]
    assert case.objective(x) == pytest.approx(case.optimum, abs=1e-3)
    assert case.violation(x) < 1e-4


def test_takes_about_ten_steps_like_the_papers_example():
    rng = np.random.default_rng(0)
    A, x = np.linalg.qr(rng.standard_normal((512, 120)))[0].T, np.zeros(512)
    x[rng.choice(512, 20, replace=False)] = rng.choice([-1, 1], 20)
    steps = []
    found = classic.l1eq_pd(A.T @ A @ x, A, None, A @ x, 1e-3, callback=steps.append)
    assert 9 <= len(steps) <= 12
    assert np.linalg.norm(found - x) < 1e-3


def test_says_so_when_it_falls_short():
    case = cached_case("tvqc", shape=(5, 5))
    start, epsilon = np.linalg.pinv(case.A) @ case.b, case.arguments["epsilon"]
    with pytest.warns(ConvergenceWarning, match="absolute gap"):
        classic.tvqc_logbarrier(start, case.A.dot, case.A.T.dot, case.b, epsilon, 1e-6, 10, 1e-8, 2)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        classic.l1eq_pd(start, case.A, [], case.b, 1e-3, 2)


def test_krylov_solvers(capsys):
    rng = np.random.default_rng(0)
    M, b = rng.standard_normal((30, 30)), rng.standard_normal(30)
    definite, indefinite = M @ M.T + np.eye(30), M + M.T
    x, residual, _ = classic.cgsolve(definite.dot, b, 1e-12, 200, 0)
    np.testing.assert_allclose(x, np.linalg.solve(definite, b), atol=1e-9)
    assert residual <= 1e-12
    assert not capsys.readouterr().out
    x, flag, _, _ = classic.symmlq(indefinite, b, 1e-12, 200)
    np.testing.assert_allclose(x, np.linalg.solve(indefinite, b), atol=1e-9)
    assert flag == 0
    x, flag, residual, steps = classic.symmlq(indefinite, b, 1e-12, 15)
    assert (flag, steps) == (1, 15)
    assert residual == pytest.approx(np.linalg.norm(indefinite @ x - b) / np.linalg.norm(b))


def test_line_mask_gives_the_papers_measurements():
    M, Mh, mi, mhi = classic.LineMask(22, 256)
    assert len(classic.A_fhp(np.zeros(256**2), mhi)) == M.sum() == 5481
    assert M.ravel(order="F")[mi].all()
    assert Mh.ravel(order="F")[mhi].all()


def test_half_plane_samples_are_column_major_and_orthonormal():
    rng = np.random.default_rng(0)
    image, omega = rng.standard_normal((16, 16)), classic.LineMask(5, 16).mhi
    spectrum = np.fft.fft2(image).ravel(order="F") / 16
    y = classic.A_fhp(image.ravel(order="F"), omega)
    np.testing.assert_allclose(
        y, np.r_[spectrum[0].real, 2**0.5 * spectrum[omega].real, 2**0.5 * spectrum[omega].imag]
    )
    np.testing.assert_allclose(classic.A_fhp(classic.At_fhp(y, omega, 16), omega), y, atol=1e-12)
    assert classic.At_fhp(y, omega, 16) @ image.ravel(order="F") == pytest.approx(y @ y)


def test_scrambled_samples():
    rng = np.random.default_rng(0)
    x, order, omega = rng.standard_normal(64), rng.permutation(64), np.array([3, 9, 20])
    spectrum = np.fft.fft(x[order])[omega] / 8
    y = classic.A_f(x, omega, order)
    np.testing.assert_allclose(y, 2**0.5 * np.r_[spectrum.real, spectrum.imag])
    assert classic.At_f(y, 64, omega, order) @ x == pytest.approx(y @ y)


def test_line_mask_takes_whole_floats_as_matlab_has_them():
    np.testing.assert_array_equal(classic.LineMask(4.0, 16.0).mhi, classic.LineMask(4, 16).mhi)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: classic.A_fhp(np.ones((2, 8)), [1]), "x must be a square image"),
        (lambda: classic.A_fhp([], []), "x must be a square image"),
        (lambda: classic.tveq_logbarrier(np.ones((1, 2, 2)), np.eye(4), [], np.ones(4)), "x0 must"),
        (lambda: classic.l1decode_pd([0], [[1], [1]], [], [1]), "y has 1 entries"),
        (lambda: classic.l1eq_pd([], abs, abs, [1]), "x0 is empty"),
        (lambda: classic.l1eq_pd([1], abs, abs, []), "b is empty"),
    ],
)
def test_mistakes_name_the_toolboxs_argument(call, message):
    with pytest.raises(ValueError, match=message):
        call()
