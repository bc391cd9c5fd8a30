"""The operators that run in the core, against their adjoints and their definitions."""

import math

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from l1magic import operators as ops
from operator_checks import SHAPES, check, dct, dft, formed, krons, shuffled, some_mask


@pytest.mark.parametrize("n", [1, 5])
def test_identity(n):
    check(ops.Identity(n), np.eye(n))


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_gradient(shape):
    def difference(n):
        return np.vstack([np.diff(np.eye(n), axis=0), np.zeros(n)])

    blocks = [
        krons([difference(n) if i == axis else np.eye(n) for i, n in enumerate(shape)])
        for axis in range(len(shape))
    ]
    check(ops.Gradient(shape), np.vstack(blocks))


@pytest.mark.parametrize(("m", "n"), [(1, 1), (2, 2), (3, 7), (9, 9), (5, 16), (20, 101)])
def test_partial_dct(m, n):
    rows = shuffled(n)[:m]
    check(ops.PartialDCT(n, rows), dct(n)[rows])


@pytest.mark.parametrize(("m", "n"), [(1, 1), (2, 2), (3, 4), (8, 8), (11, 32), (20, 256)])
def test_partial_hadamard(m, n):
    rows = shuffled(n)[:m]
    check(ops.PartialHadamard(n, rows), scipy.linalg.hadamard(n)[rows] / np.sqrt(n))


def real_fourier_rows(shape):
    """The DFT's rows in the half spectrum, and which of them are their own conjugates."""
    rows = (
        dft(shape).reshape(*shape, -1)[..., : shape[-1] // 2 + 1, :].reshape(-1, math.prod(shape))
    )
    return rows, np.abs(rows.imag).max(axis=1) < 1e-9


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize(("step", "scrambled"), [(1, False), (1, True), (2, True)])
def test_real_fourier(shape, step, scrambled):
    rows, is_own_conjugate = real_fourier_rows(shape)
    size = math.prod(shape)
    picks = np.flatnonzero(~is_own_conjugate)[::-step]
    matrix = np.vstack([rows[0].real, np.sqrt(2) * rows[picks].real, np.sqrt(2) * rows[picks].imag])
    order = shuffled(size) if scrambled else None
    if scrambled:
        matrix = matrix @ np.eye(size)[order]
    check(ops.RealFourier(shape, picks, order), matrix)
    if picks.size:
        check(ops.RealFourier(shape, picks, order, mean=False), matrix[1:])


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_real_fourier_takes_the_whole_half_spectrum(shape):
    rows, _ = real_fourier_rows(shape)
    operator = ops.RealFourier(shape, shuffled(len(rows)))
    check(operator, formed(operator))
    assert np.linalg.matrix_rank(formed(operator)) == math.prod(shape)


@pytest.mark.parametrize("shape", [(1,), (8,), (4, 6), (4, 3), (2, 1, 4)], ids=str)
def test_real_fourier_at_zero_and_nyquist_frequencies(shape):
    rows, is_own_conjugate = real_fourier_rows(shape)
    picks = np.flatnonzero(is_own_conjugate)
    check(
        ops.RealFourier(shape, picks, mean=False), np.vstack([rows[picks].real, rows[picks].imag])
    )


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_real_fourier_from_mask_measures_each_frequency_once(shape):
    singles = np.eye(math.prod(shape), dtype=bool).reshape(-1, *shape)
    for mask in [some_mask(shape), np.ones(shape, bool), *singles]:
        operator = ops.RealFourier.from_mask(mask)
        rows = dft(shape)[mask.ravel()]
        basis = scipy.linalg.orth(np.vstack([rows.real, rows.imag]).T, rcond=1e-9)
        matrix = formed(operator)
        norms = np.linalg.norm(matrix, axis=1)
        directions = matrix[norms > 1e-9] / norms[norms > 1e-9, None]
        assert_allclose(directions.T @ directions, basis @ basis.T, atol=1e-12)
        assert ops.adjoint_test(operator) < 1e-10


def test_operators_keep_their_own_indices():
    rows, mask = np.array([0, 2]), np.array([True, False, True, False])
    operators = [ops.PartialDCT(4, rows), ops.RealFourier(4, rows), ops.PartialFourier(mask)]
    before = [formed(operator) for operator in operators]
    rows[0], mask[1] = 1, True
    for operator, matrix in zip(operators, before, strict=True):
        assert_array_equal(formed(operator), matrix)


BAD_INPUT = [
    (lambda: ops.Identity(0), ValueError, "n must be at least 1"),
    (lambda: ops.Identity(2.5), TypeError, "n must be an integer"),
    (lambda: ops.Identity(2) @ np.array(["a", "b"]), TypeError, "x must be numeric"),
    (lambda: ops.Gradient(()), ValueError, "shape must have at least one axis"),
    (lambda: ops.Gradient((3, 0)), ValueError, "each length in shape"),
    (lambda: ops.PartialDCT(4, []), ValueError, "rows is empty"),
    (lambda: ops.PartialDCT(4, [4]), ValueError, r"rows\[0\] is 4"),
    (lambda: ops.PartialDCT(4, [1, -1]), ValueError, r"rows\[1\] is -1"),
    (lambda: ops.PartialDCT(4, [1, 1]), ValueError, "more than once"),
    (lambda: ops.PartialDCT(2, [True, False]), TypeError, "flatnonzero"),
    (lambda: ops.PartialDCT(4, np.ma.masked_equal([1, 2], 2)), ValueError, r"rows\[1\] is masked"),
    (lambda: ops.PartialDCT(4, [[0, 1], [2]]), ValueError, "rows is not a rectangular"),
    (lambda: ops.RealFourier((4, 4), np.eye(4, k=2).nonzero()), ValueError, "must be a vector"),
    (lambda: ops.PartialHadamard(6, [0]), ValueError, "n must be a power of two"),
    (lambda: ops.RealFourier(8, [5]), ValueError, "from 0 to 4"),
    (lambda: ops.RealFourier(8, [], mean=False), ValueError, "nothing is measured"),
    (lambda: ops.RealFourier(8, [1], mean=1), TypeError, "mean must be True or False"),
    (lambda: ops.RealFourier(4, [1], order=[0, 1]), ValueError, "order must list each"),
    (lambda: ops.RealFourier.from_mask([0, 0]), ValueError, "mask selects nothing"),
]


@pytest.mark.parametrize(("call", "error", "message"), BAD_INPUT, ids=[c[2] for c in BAD_INPUT])
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
