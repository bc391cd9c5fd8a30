"""Sampling patterns in the Fourier domain, unshifted: the zero frequency comes first."""

import numpy as np

from .. import _checks
from .._types import Array


def radial_mask(n: int, lines: int) -> Array:
    """An n×n mask of the frequencies on equally spaced `lines` through the origin.

    Each line takes one frequency in every row or every column, whichever it crosses more of.
    """
    size = _checks.count(n, "n")
    angles = np.linspace(0, np.pi, _checks.count(lines, "lines"), endpoint=False)
    directions = np.array([np.sin(angles), np.cos(angles)])
    reach = (size - 1) // 2
    points = (directions / np.abs(directions).max(axis=0))[..., None] * np.arange(-reach, reach + 1)
    mask = np.zeros((size, size), bool)
    mask[tuple(np.rint(points).astype(int))] = True
    return mask
