import numpy as np
import pytest
from sklearn.linear_model import orthogonal_mp

import l1magic as lm
from truth import KINDS, gaussian


def by_the_textbook(A, b, steps):
    support, residual = [], b
    for _ in range(steps):
        support.append(np.argmax(np.abs(A.conj().T @ residual) / np.linalg.norm(A, axis=0)))
        x = np.zeros(A.shape[1], A.dtype)
        x[support] = np.linalg.pinv(A[:, support]) @ b
        residual = b - A @ x
    return x


@pytest.mark.parametrize("shape", [(40, 90), (300, 1100)])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_matches_the_textbook_for_any_column_norms(kind, is_complex, shape):
    rng = np.random.default_rng(0)
    A = gaussian(rng, shape, is_complex) * 10 ** rng.uniform(-3, 3, shape[1])
    b = gaussian(rng, shape[0], is_complex)
    result = lm.omp(KINDS[kind](A), b, 25)
    np.testing.assert_allclose(result.x, by_the_textbook(A, b, 25), rtol=1e-8)
    assert result.converged
    assert result.lower_bound == -np.inf
    assert "no bound" in result.message


def test_matches_scikit_learn_to_a_residual():
    rng = np.random.default_rng(1)
    A, b = rng.standard_normal((400, 1000)), rng.standard_normal(400)
    A /= np.linalg.norm(A, axis=0)
    np.testing.assert_allclose(
        lm.omp(A, b, epsilon=0.5).x, orthogonal_mp(A, b, tol=0.25), atol=1e-9
    )


def test_large_operator_with_estimated_norms():
    rng = np.random.default_rng(2)
    A = lm.operators.PartialDCT(8192, rng.choice(8192, 2000, replace=False))
    x = np.zeros(8192)
    x[rng.choice(8192, 60, replace=False)] = rng.standard_normal(60)
    np.testing.assert_allclose(lm.omp(A, A @ x).x, x, atol=1e-10)


def test_zero_and_repeated_columns():
    A = np.array([[0, 1, 1, 0], [0, 0, 0, 2], [0, 0, 0, 0]])
    np.testing.assert_allclose(lm.omp(A, [3, 2, 1], 4).x, [0, 3, 0, 1])
    assert not lm.omp(A, [0, 0, 0]).x.any()
    with pytest.warns(lm.ConvergenceWarning):
        assert lm.omp(A, [3, 2, 1], epsilon=0.5).status == "stalled"


def test_real_unknown_from_complex_data():
    A, x = gaussian(np.random.default_rng(3), (15, 50), True), np.zeros(50)
    x[[4, 9, 30]] = 1, -2, 3
    np.testing.assert_allclose(lm.omp(A, A @ x, real=True).x, x, atol=1e-12)
