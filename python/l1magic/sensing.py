"""Random measurement matrices, sampling masks, and measures of how well a matrix senses."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from . import _checks
from ._types import IndexArray, MatrixLike, RealArray
from .operators import PartialHadamard, radial_mask, variable_density_mask
from .operators._block import Block
from .operators._seeds import Seed, generator

__all__ = [
    "bernoulli",
    "gaussian",
    "mutual_coherence",
    "partial_hadamard",
    "radial_mask",
    "restricted_isometry_constant",
    "variable_density_mask",
]

_BATCH_ENTRIES = 2**21  # of the largest array held at a time


def _size(m: int, n: int) -> tuple[int, int]:
    return _checks.count(m, "m"), _checks.count(n, "n")


def gaussian(m: int, n: int, *, normalize: bool = False, seed: Seed = None) -> RealArray:
    """An m×n matrix of independent normal entries with variance 1/m.

    Parameters
    ----------
    normalize : bool
        Scale the columns, whose norms are near one, to norm one exactly.
    seed : int or numpy.random.Generator, optional
    """
    size, normalize = _size(m, n), _checks.flag(normalize, "normalize")
    matrix = generator(seed).standard_normal(size)
    matrix /= np.linalg.norm(matrix, axis=0) if normalize else math.sqrt(m)
    return matrix


def bernoulli(m: int, n: int, *, seed: Seed = None) -> RealArray:
    """An m×n matrix of independent entries ±1/√m, so with columns of norm one."""
    size = _size(m, n)
    signs: RealArray = generator(seed).choice([-1.0, 1.0], size)
    return signs / math.sqrt(m)


def partial_hadamard(m: int, n: int, *, seed: Seed = None) -> RealArray:
    """m random distinct rows of the n×n Hadamard matrix, over √m so that columns have norm one.

    `n` must be a power of two. `operators.PartialHadamard` is the fast, matrix-free form.
    """
    m, n = _size(m, n)
    if m > n:
        raise ValueError(f"m must be at most n = {n}, not {m}")
    rows = PartialHadamard(n, np.sort(generator(seed).choice(n, m, replace=False)))
    signs: RealArray = np.sign([rows.rmatvec(unit) for unit in np.eye(m)])
    return signs / math.sqrt(m)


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
