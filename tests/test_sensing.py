"""Random matrices against their laws; coherence and isometry against closed forms."""

import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import l1magic as lm
from l1magic import sensing

FORMS = [np.asarray, scipy.sparse.csr_array, aslinearoperator]


def draw(m, n, is_complex):
    real, imaginary = np.random.default_rng(1).standard_normal((2, m, n)) / np.sqrt(m)
    return real + 1j * imaginary if is_complex else real


def test_gaussian():
    A = sensing.gaussian(50, 200, seed=0)
    assert A.shape == (50, 200)
    assert scipy.stats.kstest(A.ravel() * np.sqrt(50), "norm").pvalue > 0.01
    unit = sensing.gaussian(50, 200, normalize=True, seed=0)
    assert_allclose(unit, A / np.linalg.norm(A, axis=0))


def test_bernoulli():
    A = sensing.bernoulli(25, 400, seed=0)
    assert_array_equal(np.abs(A), np.full((25, 400), 0.2))
    assert scipy.stats.binomtest((A > 0).sum(), A.size).pvalue > 0.01


@pytest.mark.parametrize(("m", "n"), [(1, 1), (5, 16), (8, 8)])
def test_partial_hadamard(m, n):
    matches = sensing.partial_hadamard(m, n, seed=0) @ scipy.linalg.hadamard(n).T * np.sqrt(m) / n
    rows = matches.argmax(axis=1)
    assert len(set(rows)) == m
    assert_allclose(matches, np.eye(n)[rows], atol=1e-14)


@pytest.mark.parametrize("make", [sensing.gaussian, sensing.bernoulli, sensing.partial_hadamard])
def test_seeds(make):
    rng = np.random.default_rng(3)
    assert_array_equal(make(8, 64, seed=3), make(8, 64, seed=rng))
    assert not np.array_equal(make(8, 64, seed=3), make(8, 64, seed=rng))


def test_masks_are_those_of_the_operators():
    assert sensing.radial_mask is lm.operators.radial_mask
    assert sensing.variable_density_mask is lm.operators.variable_density_mask


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("batch", [1, 40, 2**21])
def test_against_the_definitions(form, is_complex, batch, monkeypatch):
    monkeypatch.setattr(sensing._quality, "_BATCH_ENTRIES", batch)
    A = draw(5, 9, is_complex)
    before = A.copy()
    cosines = [
        abs(np.vdot(u, v)) / np.linalg.norm(u) / np.linalg.norm(v)
        for u, v in itertools.combinations(A.T, 2)
    ]
    assert sensing.mutual_coherence(form(A)) == pytest.approx(max(cosines))
    for k in (1, 3, 9):
        values = [scipy.linalg.svdvals(A[:, s]) for s in itertools.combinations(range(9), k)]
        exact = max(np.abs(np.square(values) - 1).max(), k > 5)
        assert sensing.restricted_isometry_constant(form(A), k) == pytest.approx(exact)
    assert_array_equal(A, before)


def test_spikes_and_sines():
    ops = lm.operators
    A = ops.hstack([ops.Identity(16), ops.PartialFourier(np.ones(16, bool))])
    assert sensing.mutual_coherence(A) == pytest.approx(1 / 4)
    assert sensing.mutual_coherence(1e-100 * A) == pytest.approx(1 / 4)
    assert sensing.restricted_isometry_constant(A, 2) == pytest.approx(1 / 4)


def test_orthogonal_and_dependent_columns():
    assert sensing.mutual_coherence(np.diag([1, 5, 2])) == 0
    assert sensing.mutual_coherence([[1, -3], [2, -6]]) == pytest.approx(1)
    assert sensing.restricted_isometry_constant(np.eye(4), 3) == 0
    assert sensing.restricted_isometry_constant([[0.1, 0.1]], 2) == pytest.approx(1)


def test_samples_give_a_lower_bound_that_reaches_the_constant():
    A = draw(6, 10, False)
    exact = sensing.restricted_isometry_constant(A, 3)
    few, many = (
        sensing.restricted_isometry_constant(A, 3, samples=count, seed=0) for count in (2, 1500)
    )
    assert 0 < few < exact
    assert many == pytest.approx(exact)


def test_too_many_subsets_are_refused_before_any_product():
    def fail(vector):
        raise AssertionError("a product was taken")

    huge = lm.operators.from_functions(fail, fail, (10**6, 10**7), float)
    with pytest.raises(ValueError, match="max_subsets = 1000000; pass samples="):
        sensing.restricted_isometry_constant(huge, 5 * 10**6)
    assert sensing.restricted_isometry_constant(2 * np.eye(5), 3, max_subsets=10) == 3
    with pytest.raises(ValueError, match="max_subsets = 9"):
        sensing.restricted_isometry_constant(np.eye(5), 3, max_subsets=9)


BAD_INPUT = [
    (lambda: sensing.gaussian(0, 3), ValueError, "m must be at least 1"),
    (lambda: sensing.gaussian(2, 3, normalize="yes"), TypeError, "normalize must be"),
    (lambda: sensing.bernoulli(2, 1.5), TypeError, "n must be an integer"),
    (lambda: sensing.bernoulli(2, 2, seed=-1), ValueError, "seed must be at least 0"),
    (lambda: sensing.partial_hadamard(2, 6), ValueError, "n must be a power of two"),
    (lambda: sensing.partial_hadamard(9, 8), ValueError, "m must be at most n"),
    (lambda: sensing.mutual_coherence([[1], [2]]), ValueError, "at least two"),
    (lambda: sensing.mutual_coherence([[1, 0], [2, 0]]), ValueError, "column 1 of A is zero"),
    (lambda: sensing.mutual_coherence([[1, np.inf]]), ValueError, r"A\[0, 1\] is inf"),
    (lambda: sensing.restricted_isometry_constant(np.eye(2), 3), ValueError, "sparsity is 3"),
    (lambda: sensing.restricted_isometry_constant(np.eye(2), 0), ValueError, "sparsity must be"),
    (lambda: sensing.restricted_isometry_constant([[1]], 1, samples=0), ValueError, "samples must"),
]


@pytest.mark.parametrize(("call", "error", "message"), BAD_INPUT, ids=[c[2] for c in BAD_INPUT])
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
