"""Sampling patterns in the Fourier domain, unshifted: the zero frequency comes first."""

from collections.abc import Sequence

import numpy as np

from .. import _checks
from .._types import Array
from ._seeds import Seed, generator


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


def variable_density_mask(
    shape: int | Sequence[int], fraction: float, *, decay: float = 2.0, seed: Seed = None
) -> Array:
    """A random mask that favours low frequencies, where images have most of their energy.

    It always holds the zero frequency. The others are drawn without replacement, with weights
    ``|f| ** -decay`` for f in cycles per sample.

    Parameters
    ----------
    shape : int or tuple of int
    fraction : float
        The share of all frequencies to take, rounded to a count of at least one.
    decay : float
        Zero is uniform; more packs the samples closer round the zero frequency.
    seed : int or numpy.random.Generator, optional
    """
    lengths = _checks.shape(shape)
    share = _checks.nonnegative(fraction, "fraction", positive=True)
    if share > 1:
        raise ValueError(f"fraction must be at most 1, not {fraction}")
    power = _checks.nonnegative(decay, "decay")
    grids = np.meshgrid(*map(np.fft.fftfreq, lengths), indexing="ij", sparse=True)
    squares = np.ravel(sum(grid**2 for grid in grids))[1:]
    # The largest of log weight plus Gumbel noise are a weighted draw without replacement.
    keys = generator(seed).gumbel(size=squares.size) - power / 2 * np.log(squares)
    mask = np.zeros(squares.size + 1, bool)
    mask[0] = True
    mask[1 + np.argsort(-keys)[: max(round(share * mask.size) - 1, 0)]] = True
    return mask.reshape(lengths)
