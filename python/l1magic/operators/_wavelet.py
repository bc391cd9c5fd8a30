"""Orthogonal and undecimated wavelet transforms, periodic at the edges."""

import functools
import itertools
import math
from collections.abc import Sequence
from types import ModuleType

import numpy as np
import scipy.fft

from .. import _checks
from .._errors import import_extra
from .._types import Array, RealArray, Shape
from ._base import RealOperator


def _pywt() -> ModuleType:
    return import_extra("pywt", "wavelets")


def _read_filters(name: str) -> RealArray:
    """The low-pass and high-pass analysis filters, as rows."""
    if not isinstance(name, str):
        raise TypeError(f"wavelet must be a name such as 'db2', not {type(name).__name__}")
    if name not in _pywt().wavelist(kind="discrete"):
        raise ValueError(f"wavelet is {name!r}, which is not in pywt.wavelist(kind='discrete')")
    filters = np.array(_pywt().Wavelet(name).filter_bank[:2])
    low = filters[0]
    # PyWavelets' own flag is no guide: it is set for "dmey", which is only nearly orthogonal.
    overlaps = np.correlate(low, low, "full")[low.size - 1 :: 2]
    if abs(overlaps[0] - 1) + np.abs(overlaps[1:]).sum() > 1e-9 or not np.allclose(
        np.abs(filters[1]), np.abs(low[::-1])
    ):
        raise ValueError(
            f"wavelet is {name!r}, which is not orthogonal; use 'haar', 'dbN', 'symN' or 'coifN'"
        )
    return filters


class _Pyramid:
    """Each level splits the low-pass corner of the array in place."""

    def __init__(self, lengths: Shape, name: str, levels: int) -> None:
        self._name = name
        self._corners = [tuple(slice(n >> level) for n in lengths) for level in range(levels)]

    def analyse(self, signal: Array) -> Array:
        out, dwt = signal.copy(), _pywt().dwt
        for corner, axis in itertools.product(self._corners, range(out.ndim)):
            out[corner] = np.concatenate(dwt(out[corner], self._name, "periodization", axis), axis)
        return out

    def synthesise(self, coefficients: Array) -> Array:
        out, idwt = coefficients.copy(), _pywt().idwt
        for corner, axis in itertools.product(reversed(self._corners), range(out.ndim)):
            out[corner] = idwt(*np.split(out[corner], 2, axis), self._name, "periodization", axis)
        return out


class _FilterBank:
    """Circular convolutions, by FFT. Unlike `pywt.swtn` and its inverse, this takes any length."""

    def __init__(self, lengths: Shape, filters: RealArray, levels: int) -> None:
        self._lengths, self._axes = lengths, tuple(range(-len(lengths), 0))
        taps = np.arange(filters.shape[1]) - filters.shape[1] // 2
        frequencies = [np.arange(n) for n in (*lengths[:-1], lengths[-1] // 2 + 1)]
        smooth: Array = np.ones(())
        details: list[Array] = []
        for level in range(levels):
            # Taps are 2^level apart, and the √2 makes |low|² + |high|² one at every frequency.
            pairs = [
                filters @ np.exp(-2j * np.pi / n * (np.outer(taps << level, k) % n)) / math.sqrt(2)
                for n, k in zip(lengths, frequencies, strict=True)
            ]
            smooth, *bands = (
                smooth * functools.reduce(np.multiply.outer, choice)
                for choice in itertools.product(*pairs)
            )
            details = bands + details
        self._responses = np.array([smooth, *details])

    def analyse(self, signal: Array) -> Array:
        spectra = self._responses * scipy.fft.rfftn(signal)
        return scipy.fft.irfftn(spectra, self._lengths, self._axes, overwrite_x=True)

    def synthesise(self, coefficients: Array) -> Array:
        spectrum = sum(
            response.conj() * scipy.fft.rfftn(band)
            for response, band in zip(self._responses, coefficients, strict=True)
        )
        return scipy.fft.irfftn(np.asarray(spectrum), self._lengths)


class Wavelet(RealOperator):
    """Wavelet analysis of a C-order signal or image, periodic at the edges.

    Both forms have ``ΨᵀΨ = I``, so the adjoint is synthesis. It needs the ``wavelets`` extra.

    Parameters
    ----------
    shape : int or tuple of int
        Any number of axes. Unless `undecimated`, each length must be a multiple of ``2**levels``.
    wavelet : str
        An orthogonal wavelet of PyWavelets. ``"db2"`` is Daubechies' four-tap D4.
    levels : int, optional
        By default the most for which the filter still fits the shortest axis and, unless
        `undecimated`, the lengths divide; at least one.
    undecimated : bool
        Keep every shift: a redundant frame with ``1 + levels (2**len(shape) − 1)`` bands.

    Attributes
    ----------
    levels : int
    coefficient_shape : tuple of int
        The output is an array of this shape, flattened. The orthogonal transform has `shape`,
        laid out as by ``pywt.coeffs_to_array``. The undecimated one has ``(bands, *shape)``, coarse
        to fine as from ``pywt.swtn(..., trim_approx=True, norm=True)``.
    """

    def __init__(
        self,
        shape: int | Sequence[int],
        wavelet: str = "db2",
        levels: int | None = None,
        undecimated: bool = False,
    ) -> None:
        self._lengths = lengths = _checks.shape(shape)
        filters = _read_filters(wavelet)
        undecimated = _checks.flag(undecimated, "undecimated")
        common = math.gcd(*lengths)
        most = max(lengths).bit_length() if undecimated else (common & -common).bit_length() - 1
        if levels is None:
            levels = max(min(_pywt().dwt_max_level(min(lengths), filters.shape[1]), most), 1)
        self.levels = _checks.count(levels, "levels")
        if self.levels > most and undecimated:
            raise ValueError(f"levels is {levels}, but shape {lengths} has room for only {most}")
        if self.levels > most:
            raise ValueError(
                f"with levels = {levels}, each length in shape must be a multiple of 2**{levels}, "
                f"but shape is {lengths}; undecimated=True takes any lengths"
            )
        self._transform: _FilterBank | _Pyramid
        if undecimated:
            self._transform = _FilterBank(lengths, filters, self.levels)
            self.coefficient_shape = (1 + self.levels * (2 ** len(lengths) - 1), *lengths)
        else:
            self._transform = _Pyramid(lengths, wavelet, self.levels)
            self.coefficient_shape = lengths
        super().__init__(float, (math.prod(self.coefficient_shape), math.prod(lengths)))

    def _multiply_real(self, vector: Array, adjoint: bool) -> Array:
        if adjoint:
            return self._transform.synthesise(vector.reshape(self.coefficient_shape)).reshape(-1)
        return self._transform.analyse(vector.reshape(self._lengths)).reshape(-1)
