"""Fourier measurements, and the mask of radial lines."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .. import _checks
from .._maps import split
from .._types import Array, IndexArray, RealArray
from ..operators._masks import radial_mask
from ._arguments import square_side


def _parts(coefficients: Array) -> RealArray:
    return split(math.sqrt(2) * coefficients, True)


def _spectrum(parts: Array, frequencies: ArrayLike, size: int, name: str) -> Array:
    picks = _checks.indices(frequencies, "OMEGA", size)
    if parts.size != 2 * picks.size:
        raise ValueError(
            f"{name} does not hold two parts for each of the {picks.size} entries of OMEGA"
        )
    spectrum = np.zeros(size, complex)
    spectrum[picks] = math.sqrt(2) * (parts[: picks.size] + 1j * parts[picks.size :])
    return spectrum


def A_f(x: ArrayLike, OMEGA: ArrayLike, P: ArrayLike | None = None) -> RealArray:
    """√2 times the real and then the imaginary parts of the unitary FFT of ``x[P]`` at `OMEGA`."""
    signal = _checks.vector(x, "x")
    scrambled = signal if P is None else signal[_checks.permutation(P, "P", signal.size)]
    return _parts(
        scipy.fft.fft(scrambled, norm="ortho")[_checks.indices(OMEGA, "OMEGA", signal.size)]
    )


def At_f(b: ArrayLike, N: int, OMEGA: ArrayLike, P: ArrayLike | None = None) -> RealArray:
    """The adjoint of `A_f` for signals of length `N`."""
    size = _checks.count(N, "N")
    x = np.empty(size)
    places = slice(None) if P is None else _checks.permutation(P, "P", size)
    x[places] = scipy.fft.ifft(
        _spectrum(_checks.vector(b, "b"), OMEGA, size, "b"), norm="ortho"
    ).real
    return x


def A_fhp(x: ArrayLike, OMEGA: ArrayLike) -> RealArray:
    """The zero frequency of a square image, then as `A_f` at `OMEGA` in a half of its 2-D FFT."""
    image = _checks.finite(x, "x")
    side = square_side(image, "x")
    spectrum = scipy.fft.fft2(image.reshape(side, side, order="F").T, norm="ortho").reshape(-1)
    return np.concatenate(
        [spectrum[:1].real, _parts(spectrum[_checks.indices(OMEGA, "OMEGA", image.size)])]
    )


def At_fhp(y: ArrayLike, OMEGA: ArrayLike, n: int) -> RealArray:
    """The adjoint of `A_fhp` for images of side `n`."""
    side, values = _checks.count(n, "n"), _checks.vector(y, "y")
    spectrum = _spectrum(values[1:], OMEGA, side * side, "y")
    spectrum[0] += values[0]
    return np.array(scipy.fft.ifft2(spectrum.reshape(side, side), norm="ortho").real).reshape(-1)


class _Masks(NamedTuple):
    M: Array
    Mh: Array
    mi: IndexArray
    mhi: IndexArray


def LineMask(L: int, N: int) -> _Masks:
    """`L` lines through the origin of an `N`×`N` spectrum, unshifted.

    Returns ``(M, Mh, mi, mhi)``: the mask, its upper half without the origin, and the
    column-major indices of each.

    Examples
    --------
    >>> len(LineMask(22, 256).mi)
    5481
    """
    whole = radial_mask(_checks.count(N, "N"), _checks.count(L, "L"))
    down, across = np.meshgrid(*[scipy.fft.fftfreq(len(whole))] * 2, indexing="ij")
    half = whole & ((down < 0) | ((down == 0) & (across < 0)))
    return _Masks(whole, half, np.flatnonzero(whole.T), np.flatnonzero(half.T))
