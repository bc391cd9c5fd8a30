"""The convex programs, each a pairing of a penalty and a misfit."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _options
from ._model import Data, Misfit, Penalty, read_weights
from ._options import ClassicSettings, Options, given_options, read_settings
from ._result import Result
from ._run import run
from ._types import MatrixLike

ShapeLike = int | Sequence[int]
SQUARES = Misfit(softness=1.0)


def ball(epsilon: float) -> Misfit:
    return Misfit(radius=_checks.nonnegative(epsilon, "epsilon"))


def correlation(epsilon: float) -> Misfit:
    return Misfit("correlation", radius=_checks.nonnegative(epsilon, "epsilon"))


def _robust(alpha: float, epsilon: float | None) -> Misfit:
    """Its caps are a placeholder for one a row."""
    softness = _checks.nonnegative(alpha, "alpha")
    if softness and epsilon is not None:
        raise ValueError("alpha and epsilon are two ways to allow for noise; give only one")
    radius = 0.0 if epsilon is None else _checks.nonnegative(epsilon, "epsilon")
    return Misfit(caps=np.ones(()), radius=radius, softness=softness)


def solve_penalised(
    name: str,
    A: MatrixLike,
    b: ArrayLike,
    misfit: Misfit,
    options: Mapping[str, Any],
    *,
    lam: float = 1.0,
    shape: ShapeLike | None = None,
    classic: ClassicSettings | None = None,
) -> Result:
    """ℓ1 or, for the solvers whose names say so, total variation."""
    is_tv = name.startswith("tv")
    if is_tv and shape is None:
        raise TypeError("shape must be the image's lengths, not None")
    given = given_options(name, options, _options.TV if is_tv else _options.L1)
    settings = read_settings(given, _options.TV_TOLERANCE if is_tv else _options.L1_TOLERANCE)
    lam = _checks.nonnegative(lam, "lam")
    data = Data(A, b, given, shape, correlation=misfit.kind == "correlation")
    if misfit.caps is not None:
        misfit = misfit._replace(caps=read_weights(None, data.b.shape))
    penalty = data.tv_penalty(lam) if is_tv else data.l1_penalty(lam)
    return run(name, data, misfit, penalty, settings._replace(classic=classic))


def solve_decode(
    name: str,
    A: MatrixLike,
    b: ArrayLike,
    options: Mapping[str, Any],
    classic: ClassicSettings | None = None,
) -> Result:
    given = given_options(name, options, _options.FIT)
    settings = read_settings(given, _options.L1_TOLERANCE)._replace(classic=classic)
    data = Data(A, b, given)
    return run(
        name,
        data,
        Misfit(caps=read_weights(given.get("weights"), data.b.shape)),
        Penalty(),
        settings,
    )


def l1eq(A: MatrixLike, b: ArrayLike, **options: Unpack[Options]) -> Result:
    """Basis pursuit: minimise ``‖x‖₁`` subject to ``Ax = b``.

    Parameters
    ----------
    A : (m, n) array, sparse matrix or operator
    b : (m,) array_like
    **options
        See `Options`.

    Raises
    ------
    InfeasibleError
        If no x gives b. Noisy data call for `l1qc`.

    Examples
    --------
    >>> l1eq([[1, 0, 1], [0, 1, 1]], [2, 2]).x.round(6)
    array([0., 0., 2.])
    """
    return solve_penalised("l1eq", A, b, Misfit(), options)


def l1qc(A: MatrixLike, b: ArrayLike, epsilon: float, **options: Unpack[Options]) -> Result:
    """Basis pursuit denoising: minimise ``‖x‖₁`` subject to ``‖Ax − b‖₂ ≤ epsilon``.

    `noise_epsilon` gives `epsilon` for a noise level. Other arguments are as for `l1eq`.
    """
    return solve_penalised("l1qc", A, b, ball(epsilon), options)


def l1dantzig(A: MatrixLike, b: ArrayLike, epsilon: float, **options: Unpack[Options]) -> Result:
    """The Dantzig selector: minimise ``‖x‖₁`` subject to ``‖Aᴴ(Ax − b)‖∞ ≤ epsilon``.

    `dantzig_epsilon` gives `epsilon` for a noise level. Other arguments are as for `l1eq`.
    """
    return solve_penalised("l1dantzig", A, b, correlation(epsilon), options)


def l1decode(A: MatrixLike, b: ArrayLike, **options: Unpack[Options]) -> Result:
    """Least absolute deviations: minimise ``‖Ax − b‖₁``.

    `weights` apply to the residuals, and the result's `outliers` is ``b − Ax``.

    Examples
    --------
    >>> l1decode([[1], [1], [1]], [1, 2, 100]).x.round(6)
    array([2.])
    """
    return solve_decode("l1decode", A, b, options)


def chebyshev(A: MatrixLike, b: ArrayLike, **options: Unpack[Options]) -> Result:
    """Minimax approximation: minimise ``‖Ax − b‖∞``.

    `weights` apply to the residuals and must be finite; `dual` is then that of the weighted ones.
    """
    given = given_options("chebyshev", options, _options.FIT)
    settings = read_settings(given, _options.L1_TOLERANCE)
    data = Data(A, b, given)
    if "weights" in given:
        weights = _checks.finite(read_weights(given["weights"], data.b.shape), "weights")
        data.map, data.b = data.map.with_scaled_rows(weights), weights * data.b
    return run("chebyshev", data, Misfit("peak"), Penalty(), settings)


def lasso(A: MatrixLike, b: ArrayLike, lam: float, **options: Unpack[Options]) -> Result:
    """Minimise ``½‖Ax − b‖₂² + lam ‖x‖₁``.

    From `lambda_max` upwards the answer is zero. scikit-learn's ``alpha`` is ``lam / m``.

    Examples
    --------
    >>> lasso([[1]], [3 + 4j], 1).x.round(5)
    array([2.4+3.2j])
    """
    return solve_penalised("lasso", A, b, SQUARES, options, lam=lam)


def l1robust(
    A: MatrixLike,
    b: ArrayLike,
    lam: float,
    alpha: float = 0.0,
    *,
    epsilon: float | None = None,
    **options: Unpack[Options],
) -> Result:
    """Recover a sparse x from data with outliers: minimise ``‖Ax − b‖₁ + lam ‖x‖₁``.

    The result's `outliers` is the e in ``b = Ax + e + noise``.

    Parameters
    ----------
    lam : float
        About 1 suits columns of unit norm.
    alpha : float
        Allows for noise too: the misfit becomes the least of
        ``‖b − Ax − e‖₂² / (2 alpha) + ‖e‖₁`` over e. Residuals below `alpha` count as noise.
    epsilon : float, optional
        In place of `alpha`: the misfit becomes the least ``‖e‖₁`` with ``‖b − Ax − e‖₂ ≤ epsilon``.
    """
    return solve_penalised("l1robust", A, b, _robust(alpha, epsilon), options, lam=lam)


def tveq(A: MatrixLike, b: ArrayLike, shape: ShapeLike, **options: Unpack[Options]) -> Result:
    """Minimise ``TV(x)`` subject to ``Ax = b``.

    TV is the sum over pixels of the length of the forward differences, which are zero past the
    edge.

    Parameters
    ----------
    A : (m, n) array, sparse matrix or operator
        Acts on the image flattened in C order.
    b : (m,) array_like
    shape : tuple of int
        One to three axes, and one more with `channel_axis`. The result's `x` has this shape.
    **options
        See `Options`.
    """
    return solve_penalised("tveq", A, b, Misfit(), options, shape=shape)


def tvqc(
    A: MatrixLike, b: ArrayLike, shape: ShapeLike, epsilon: float, **options: Unpack[Options]
) -> Result:
    """Minimise ``TV(x)`` subject to ``‖Ax − b‖₂ ≤ epsilon``. See `tveq`."""
    return solve_penalised("tvqc", A, b, ball(epsilon), options, shape=shape)


def tvdantzig(
    A: MatrixLike, b: ArrayLike, shape: ShapeLike, epsilon: float, **options: Unpack[Options]
) -> Result:
    """Minimise ``TV(x)`` subject to ``‖Aᴴ(Ax − b)‖∞ ≤ epsilon``. See `tveq`."""
    return solve_penalised("tvdantzig", A, b, correlation(epsilon), options, shape=shape)


def tvls(
    A: MatrixLike, b: ArrayLike, shape: ShapeLike, lam: float, **options: Unpack[Options]
) -> Result:
    """Minimise ``½‖Ax − b‖₂² + lam TV(x)``. See `tveq`; with `operators.Identity` it denoises."""
    return solve_penalised("tvls", A, b, SQUARES, options, lam=lam, shape=shape)


def tvrobust(
    A: MatrixLike,
    b: ArrayLike,
    shape: ShapeLike,
    lam: float,
    alpha: float = 0.0,
    *,
    epsilon: float | None = None,
    **options: Unpack[Options],
) -> Result:
    """Minimise ``‖Ax − b‖₁ + lam TV(x)``. See `tveq`, and `l1robust` for `alpha` and `epsilon`."""
    return solve_penalised("tvrobust", A, b, _robust(alpha, epsilon), options, lam=lam, shape=shape)
