"""The functions of the MATLAB toolbox, with its argument order, defaults and absolute tolerances.

``A`` is a matrix, with ``At`` as ``None`` or ``[]``, or both are functions. Indices start at zero
and images are flattened column by column. The solvers return x as a flat array, and warn with
`ConvergenceWarning` if they cannot prove their tolerance.

Each solver also takes the keywords ``method="auto"``, for the fastest method in place of the
paper's, and ``callback``, ``progress``, ``time_limit``, ``threads`` and ``check_adjoint``.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from . import _checks, _core
from ._maps import Embedding, OperatorMap, as_map, split
from ._model import Misfit
from ._options import CONTROLS, ClassicSettings, given_options
from ._solvers import ball, correlation, solve_decode, solve_penalised
from ._types import Array, IndexArray, MatrixLike, RealArray
from .operators._masks import radial_mask

__all__ = [
    "A_f",
    "A_fhp",
    "At_f",
    "At_fhp",
    "LineMask",
    "cgsolve",
    "l1dantzig_pd",
    "l1decode_pd",
    "l1eq_pd",
    "l1qc_logbarrier",
    "symmlq",
    "tvdantzig_logbarrier",
    "tveq_logbarrier",
    "tvqc_logbarrier",
]


def _is_function(A: MatrixLike) -> bool:
    return callable(A) and not hasattr(A, "matvec")


def _solve(
    name: str,
    x0: ArrayLike,
    A: MatrixLike,
    At: Any,
    b: ArrayLike,
    misfit: Misfit | None,
    limits: Mapping[str, Any],
    options: Mapping[str, Any],
) -> Array:
    """`limits` holds the four numbers that end the toolbox's argument list, by its names."""
    given = {"method": "classic"} | given_options(name, options, CONTROLS - {"max_iter", "real"})
    (gap_name, gap), (pace_name, pace), (tol_name, tol), (steps_name, steps) = limits.items()
    growth = 10.0
    if pace_name == "mu":
        growth = _checks.nonnegative(pace, "mu")
        if growth <= 1:
            raise ValueError(f"mu must be above 1, not {pace}")
    elif (most := _checks.count(pace, pace_name)) and given["method"] == "classic":
        given["max_iter"] = most
    settings = ClassicSettings(
        _checks.nonnegative(gap, gap_name, positive=True),
        growth,
        _checks.nonnegative(tol, tol_name, positive=True),
        _checks.count(steps, steps_name),
    )
    start = given["x0"] = _checks.finite(x0, "x0").reshape(-1, order="F")
    if _is_function(A):
        if not callable(At):
            raise TypeError("At must be a function, since A is one")
        A = OperatorMap(A, At, (np.size(b), start.size), None, "A")
    if misfit is None:
        return solve_decode(name, A, b, given, settings).x
    # TV is the same for an image and its transpose, so the order of flattening does not matter.
    shape = (_side(start.size, "x0"),) * 2 if name.startswith("tv") else None
    return solve_penalised(name, A, b, misfit, given, shape=shape, classic=settings).x.reshape(-1)


def _side(size: int, name: str) -> int:
    if math.isqrt(size) ** 2 != size:
        raise ValueError(f"{name} must be a square image, but has {size} entries")
    return math.isqrt(size)


def l1eq_pd(
    x0: ArrayLike,
    A: MatrixLike,
    At: Any,
    b: ArrayLike,
    pdtol: float = 1e-3,
    pdmaxiter: int = 50,
    cgtol: float = 1e-8,
    cgmaxiter: int = 200,
    **options: Any,
) -> Array:
    """`l1eq` by the primal-dual method, to a duality gap of `pdtol`."""
    limits = {"pdtol": pdtol, "pdmaxiter": pdmaxiter, "cgtol": cgtol, "cgmaxiter": cgmaxiter}
    return _solve("l1eq_pd", x0, A, At, b, Misfit(), limits, options)


def l1decode_pd(
    x0: ArrayLike,
    A: MatrixLike,
    At: Any,
    y: ArrayLike,
    pdtol: float = 1e-3,
    pdmaxiter: int = 50,
    cgtol: float = 1e-8,
    cgmaxiter: int = 200,
    **options: Any,
) -> Array:
    """`l1decode` by the primal-dual method, to a duality gap of `pdtol`."""
    limits = {"pdtol": pdtol, "pdmaxiter": pdmaxiter, "cgtol": cgtol, "cgmaxiter": cgmaxiter}
    return _solve("l1decode_pd", x0, A, At, y, None, limits, options)


def l1dantzig_pd(
    x0: ArrayLike,
    A: MatrixLike,
    At: Any,
    b: ArrayLike,
    epsilon: float,
    pdtol: float = 1e-3,
    pdmaxiter: int = 50,
    cgtol: float = 1e-8,
    cgmaxiter: int = 200,
    **options: Any,
) -> Array:
    """`l1dantzig` by the primal-dual method, to a duality gap of `pdtol`."""
    limits = {"pdtol": pdtol, "pdmaxiter": pdmaxiter, "cgtol": cgtol, "cgmaxiter": cgmaxiter}
    return _solve("l1dantzig_pd", x0, A, At, b, correlation(epsilon), limits, options)


def l1qc_logbarrier(
    x0: ArrayLike,
    A: MatrixLike,
    At: Any,
    b: ArrayLike,
    epsilon: float,
    lbtol: float = 1e-3,
    mu: float = 10,
    cgtol: float = 1e-8,
    cgmaxiter: int = 200,
    **options: Any,
) -> Array:
    """`l1qc` by the log-barrier method, to a duality gap of `lbtol`."""
    limits = {"lbtol": lbtol, "mu": mu, "cgtol": cgtol, "cgmaxiter": cgmaxiter}
    return _solve("l1qc_logbarrier", x0, A, At, b, ball(epsilon), limits, options)


def tveq_logbarrier(
    x0: ArrayLike,
    A: MatrixLike,
    At: Any,
    b: ArrayLike,
    lbtol: float = 1e-3,
    mu: float = 10,
    slqtol: float = 1e-8,
    slqmaxiter: int = 200,
    **options: Any,
) -> Array:
    """`tveq` on a square image by the log-barrier method, to a duality gap of `lbtol`."""
    limits = {"lbtol": lbtol, "mu": mu, "slqtol": slqtol, "slqmaxiter": slqmaxiter}
    return _solve("tveq_logbarrier", x0, A, At, b, Misfit(), limits, options)


def tvqc_logbarrier(
    x0: ArrayLike,
    A: MatrixLike,
    At: Any,
    b: ArrayLike,
    epsilon: float,
    lbtol: float = 1e-3,
    mu: float = 10,
    cgtol: float = 1e-8,
    cgmaxiter: int = 200,
    **options: Any,
) -> Array:
    """`tvqc` on a square image by the log-barrier method, to a duality gap of `lbtol`."""
    limits = {"lbtol": lbtol, "mu": mu, "cgtol": cgtol, "cgmaxiter": cgmaxiter}
    return _solve("tvqc_logbarrier", x0, A, At, b, ball(epsilon), limits, options)


def tvdantzig_logbarrier(
    x0: ArrayLike,
    A: MatrixLike,
    At: Any,
    b: ArrayLike,
    epsilon: float,
    lbtol: float = 1e-3,
    mu: float = 10,
    cgtol: float = 1e-8,
    cgmaxiter: int = 200,
    **options: Any,
) -> Array:
    """`tvdantzig` on a square image by the log-barrier method, to a duality gap of `lbtol`."""
    limits = {"lbtol": lbtol, "mu": mu, "cgtol": cgtol, "cgmaxiter": cgmaxiter}
    return _solve("tvdantzig_logbarrier", x0, A, At, b, correlation(epsilon), limits, options)


def _solve_symmetric(
    A: MatrixLike, b: ArrayLike, tol: float, steps: int, definite: bool
) -> tuple[RealArray, float, int]:
    rhs = _checks.real_values(_checks.vector(b, "b"), "b")
    mapped = OperatorMap(A, A, (rhs.size, rhs.size), float, "A") if _is_function(A) else as_map(A)
    if mapped.shape != (rhs.size, rhs.size) or mapped.is_complex:
        raise ValueError(f"A must be real and of shape {(rhs.size, rhs.size)}, to match b")
    native = mapped.native(Embedding(), check_adjoint=False)
    return _core.solve_symmetric(native, rhs, _checks.nonnegative(tol, "tol"), steps, definite)


def cgsolve(
    A: MatrixLike, b: ArrayLike, tol: float, maxiter: int, verbose: int = 1
) -> tuple[RealArray, float, int]:
    """Conjugate gradients for a symmetric positive definite matrix or function.

    Returns ``(x, res, iter)``, where `res` is ``‖Ax − b‖ / ‖b‖``. Unless `verbose` is zero it
    prints the last two.
    """
    x, residual, iterations = _solve_symmetric(
        A, b, tol, _checks.count(maxiter, "maxiter"), definite=True
    )
    if verbose:
        print(f"cgsolve: relative residual {residual:.3e} after {iterations} iterations")
    return x, residual, iterations


def symmlq(
    A: MatrixLike, b: ArrayLike, tol: float = 1e-6, maxit: int = 20
) -> tuple[RealArray, int, float, int]:
    """SYMMLQ for a symmetric matrix or function, which may be indefinite.

    Returns ``(x, flag, relres, iter)``, where `flag` is 0 if `tol` was reached and 1 if not.
    """
    x, residual, iterations = _solve_symmetric(
        A, b, tol, _checks.count(maxit, "maxit"), definite=False
    )
    return x, int(residual > tol), residual, iterations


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
    flat = _checks.finite(x, "x").reshape(-1, order="F")
    spectrum = scipy.fft.fft2(flat.reshape(_side(flat.size, "x"), -1), norm="ortho").reshape(-1)
    return np.concatenate(
        [spectrum[:1].real, _parts(spectrum[_checks.indices(OMEGA, "OMEGA", flat.size)])]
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
    down, across = np.meshgrid(*[scipy.fft.fftfreq(N)] * 2, indexing="ij")
    half = whole & ((down < 0) | ((down == 0) & (across < 0)))
    return _Masks(whole, half, np.flatnonzero(whole.T), np.flatnonzero(half.T))
