"""Measures of how well a matrix senses."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .. import _checks
from .._types import IndexArray, MatrixLike
from ..operators._block import Block
from ..operators._seeds import Seed, generator

_BATCH_ENTRIES = 2**21  # of the largest array held at a time


def mutual_coherence(A: MatrixLike) -> float:
    """The largest ``|aᵢᴴaⱼ| / (‖aᵢ‖ ‖aⱼ‖)`` over pairs of distinct columns.

    With coherence μ and columns of equal norm, `l1eq` and `omp` recover every x that has fewer than
    ``(1 + 1/μ) / 2`` nonzero entries.

    Parameters
    ----------
    A : array, sparse matrix or operator
        With two or more columns, none of them zero. An operator takes two products a column.
    """
    block = Block(A, "A")
    n = block.shape[1]
    if n < 2:
        raise ValueError("A has one column, but coherence needs at least two")
    norms, largest = np.empty(n), 0.0
    step = max(_BATCH_ENTRIES // max(block.shape), 1)
    for start in range(0, n, step):
        stop = min(start + step, n)
        places = np.arange(start, stop)
        columns = block.columns(places)
        norms[places] = np.linalg.norm(columns, axis=0)
        if not norms[places].all():
            zero = start + np.argmin(norms[places])
            raise ValueError(f"column {zero} of A is zero, so it has no direction")
        # Each column meets those before it, whose norms are known by now.
        products = block.multiply(columns / norms[places], adjoint=True)[:stop]
        cosines = np.abs(products) / norms[:stop, None]
        cosines[places, places - start] = 0
        largest = max(largest, float(cosines.max()))
    return min(largest, 1.0)


def _has_more_subsets(n: int, size: int, limit: int) -> bool:
    """Whether n choose `size` is above `limit`, without working out a huge number."""
    return any(math.comb(n, k) > limit for k in range(min(size, n - size) + 1))


def _batches(subsets: Iterator[object], size: int) -> Iterator[IndexArray]:
    while batch := list(itertools.islice(subsets, size)):
        yield np.array(batch, np.intp)


def restricted_isometry_constant(
    A: MatrixLike,
    sparsity: int,
    *,
    samples: int | None = None,
    max_subsets: int = 1_000_000,
    seed: Seed = None,
) -> float:
    """The least δ with ``(1 − δ)‖x‖² ≤ ‖Ax‖² ≤ (1 + δ)‖x‖²`` for every x of this `sparsity`.

    The exact value takes an eigenvalue problem for every subset of that many columns.

    Parameters
    ----------
    A : array, sparse matrix or operator
        Taken as it is: the columns are not normalised.
    sparsity : int
    samples : int, optional
        Try only this many random subsets. The answer is then a lower bound on δ, which can show
        that a matrix is poor but never that it is good.
    max_subsets : int
        Without `samples`, refuse at once if there are more subsets than this.
    seed : int or numpy.random.Generator, optional
        For `samples`.
    """
    block = Block(A, "A")
    m, n = block.shape
    size, limit = _checks.count(sparsity, "sparsity"), _checks.count(max_subsets, "max_subsets")
    if size > n:
        raise ValueError(f"sparsity is {size}, but A has {n} columns")
    random = generator(seed)
    subsets: Iterator[object]
    if samples is not None:
        draws = _checks.count(samples, "samples")
        subsets = (random.choice(n, size, replace=False) for _ in range(draws))
    elif _has_more_subsets(n, size, limit):
        raise ValueError(
            f"the exact constant needs every subset of {size} of the {n} columns, and there are "
            f"more than max_subsets = {limit}; pass samples= for a lower bound"
        )
    else:
        subsets = itertools.combinations(range(n), size)
    constant = 0.0
    for batch in _batches(subsets, max(_BATCH_ENTRIES // (size * max(m, size)), 1)):
        needed, where = np.unique(batch, return_inverse=True)
        atoms = block.columns(needed).T[where.reshape(batch.shape)]
        energies = np.linalg.eigvalsh(atoms.conj() @ atoms.transpose(0, 2, 1))
        constant = max(constant, float(np.abs(energies - 1).max()))
    return constant
