"""Random measurement matrices."""

import math

import numpy as np

from .. import _checks
from .._types import RealArray
from ..operators import PartialHadamard
from ..operators._seeds import Seed, generator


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
