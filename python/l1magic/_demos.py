"""The examples of the l1-magic toolbox, at its sizes and parameters, on seeded data of our own."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.random import Generator

from . import _solvers, data
from ._result import Result
from ._tuning import noise_epsilon
from ._types import Array, MatrixLike
from .operators import RealFourier, radial_mask

SMALLEST_SIZE = 16


class Experiment(NamedTuple):
    """A problem, the truth behind it, and the linear answer to compare with."""

    solver: Callable[..., Result]
    A: MatrixLike
    b: Array
    parameters: dict[str, Any]
    truth: Array
    baseline: Array
    baseline_name: str = "minimum energy"
    mask: Array | None = None

    def solve(self, **options: Any) -> Result:
        return self.solver(self.A, self.b, **self.parameters, **options)

    def error(self, x: Array) -> float:
        return float(np.linalg.norm(x - self.truth) / np.linalg.norm(self.truth))


class Demo(NamedTuple):
    summary: str
    size: int  # the signal's length or the image's side
    build: Callable[[int, Generator], Experiment]


def _spikes(solver: Callable[..., Result], n: int, rng: Generator) -> Experiment:
    """20 spikes from 120 measurements at n = 512, and in proportion at other lengths."""
    m, count = round(n * 120 / 512), round(n * 20 / 512)
    truth = rng.permutation(np.pad(rng.choice([-1.0, 1.0], count), (0, n - count)))
    A = np.linalg.qr(rng.standard_normal((n, m))).Q.T
    b, parameters = A @ truth, {}
    if solver is not _solvers.l1eq:
        sigma = 0.005
        b += rng.normal(0, sigma, m)
        parameters["epsilon"] = noise_epsilon(sigma, m) if solver is _solvers.l1qc else 3e-3
    return Experiment(solver, A, b, parameters, truth, A.T @ b)


def _decoding(n: int, rng: Generator) -> Experiment:
    code, message = rng.standard_normal((4 * n, n)), rng.standard_normal(n)
    received = code @ message
    corrupted = rng.permutation(received.size)[: round(0.2 * received.size)]
    received[corrupted] = rng.standard_normal(corrupted.size)
    fit = np.linalg.lstsq(code, received, rcond=None)[0]
    return Experiment(_solvers.l1decode, code, received, {}, message, fit, "least squares")


def _scrambled_photograph(n: int, share: float, rng: Generator) -> tuple[RealFourier, Array]:
    """Random Fourier samples of shuffled pixels, and the image at unit norm less its mean."""
    image = data.photograph(n)
    frequencies = rng.permutation(np.arange(1, n * n // 2))[: round(share * n * n / 2)]
    A = RealFourier(n * n, frequencies, rng.permutation(n * n))
    return A, (image - image.mean()) / np.linalg.norm(image)


def _imaging(
    solver: Callable[..., Result], A: MatrixLike, b: Array, truth: Array, **parameters: float
) -> Experiment:
    # A's rows are orthonormal, so A'b has the least energy.
    baseline = (A.T @ b).reshape(truth.shape)
    return Experiment(solver, A, b, {"shape": truth.shape, **parameters}, truth, baseline)


def _thumbnail(solver: Callable[..., Result], n: int, rng: Generator) -> Experiment:
    A, truth = _scrambled_photograph(n, 300 / 32**2, rng)
    slack = {} if solver is _solvers.tveq else {"epsilon": 5e-3}
    return _imaging(solver, A, A @ truth.reshape(-1), truth, **slack)


def _quantised_photograph(n: int, rng: Generator) -> Experiment:
    A, truth = _scrambled_photograph(n, 25_000 / 256**2, rng)
    exact = A @ truth.reshape(-1)
    edges = np.linspace(-1, 1, 11) * np.abs(exact).max()
    width = edges[1] - edges[0]
    b = edges[np.digitize(exact, edges[1:-1])] + width / 2
    b[0] = 0  # the mean is known
    # Rounding to a bin's centre errs with variance width² / 12.
    return _imaging(_solvers.tvqc, A, b, truth, epsilon=width * math.sqrt(b.size / 12))


def _phantom(n: int, rng: Generator) -> Experiment:
    truth, mask = data.phantom(n), radial_mask(n, 22)
    A = RealFourier.from_mask(mask)
    experiment = _imaging(_solvers.tveq, A, A @ truth.reshape(-1), truth)
    return experiment._replace(mask=scipy.fft.fftshift(mask))


DEMOS = {
    "l1eq": Demo("spikes from exact measurements", 512, partial(_spikes, _solvers.l1eq)),
    "l1qc": Demo("spikes from noisy measurements", 512, partial(_spikes, _solvers.l1qc)),
    "l1dantzig": Demo("spikes by the Dantzig selector", 512, partial(_spikes, _solvers.l1dantzig)),
    "l1decode": Demo("a message from a codeword with a fifth corrupted", 256, _decoding),
    "tveq": Demo("a small image, fitted exactly", 32, partial(_thumbnail, _solvers.tveq)),
    "tvqc": Demo("a small image, fitted to within epsilon", 32, partial(_thumbnail, _solvers.tvqc)),
    "tvdantzig": Demo(
        "a small image by the Dantzig selector", 32, partial(_thumbnail, _solvers.tvdantzig)
    ),
    "phantom": Demo("the Shepp-Logan phantom from 22 radial lines", 256, _phantom),
    "photo": Demo("a photograph from measurements of ten levels", 256, _quantised_photograph),
}
