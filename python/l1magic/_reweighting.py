"""Iterative reweighting (Candès, Wakin and Boyd 2008)."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _baselines, _checks, _options, _solvers
from ._maps import LinearMap, as_map
from ._model import checked_weights, read_image
from ._result import Result, Status
from ._series import Series
from ._types import Array, MatrixLike, RealArray

Rule = Callable[[RealArray, float], ArrayLike]

# The slopes of log(1 + t / offset) and atan(t / offset), scaled to be one at zero.
_RULES: dict[str, Rule] = {
    "log": lambda sizes, offset: offset / (sizes + offset),
    "atan": lambda sizes, offset: 1 / (1 + (sizes / offset) ** 2),
}
_L1 = (_solvers.l1eq, _solvers.l1qc, _solvers.l1dantzig, _solvers.lasso, _solvers.l1robust)
_TV = (_solvers.tveq, _solvers.tvqc, _solvers.tvdantzig, _solvers.tvls, _solvers.tvrobust)


def _edge_sizes(x: Array, options: Mapping[str, Any]) -> RealArray:
    image = read_image(x.shape, options, x.size)
    channels = x[None] if image.channel_axis is None else np.moveaxis(x, image.channel_axis, 0)
    differences = [
        np.diff(channels, axis=axis, append=channels.take([-1], axis))
        for axis in range(1, channels.ndim)
    ]
    squares: RealArray = (np.abs(differences) ** 2).sum(axis=1)
    return np.sqrt(squares if image.anisotropic else squares.sum(axis=0))


def _sizes(solver: Callable[..., Result], result: Result, options: Mapping[str, Any]) -> RealArray:
    """The magnitudes that the solver's weights multiply."""
    if solver in _TV:
        return _edge_sizes(result.x, options)
    if solver is _solvers.l1decode:
        assert result.outliers is not None
        return np.abs(result.outliers)
    if "transform" in options:
        return np.abs(as_map(options["transform"], "transform").apply(result.x))
    return np.abs(result.x)


def _adaptive_offset(sizes: RealArray, measurements: int) -> float:
    """The smallest entry that ℓ1 can be trusted to find, within limits set by the largest."""
    undersampling = max(math.log(sizes.size / measurements), 1e-9)
    rank = max(int(min(measurements / (4 * undersampling), sizes.size / 4)), 1)
    largest = float(sizes.max())
    return float(
        np.clip(np.partition(sizes, -rank, axis=None)[-rank], 1e-3 * largest, 0.1 * largest)
    )


def _read_threshold(debias: bool | float) -> float | None:
    if isinstance(debias, bool | np.bool_):
        return 0.0 if debias else None
    return _checks.nonnegative(debias, "debias")


def _combine(weights: RealArray, given: ArrayLike) -> RealArray:
    """The product with the caller's weights, which the plain solve has checked."""
    # Resizing repeats a scalar, or one weight for each pixel.
    flat = np.resize(np.asarray(given, float), weights.size)
    product = np.multiply(flat, weights.reshape(-1), out=flat, where=np.isfinite(flat) & (flat > 0))
    return np.asarray(product).reshape(weights.shape)


def _total_work(results: Sequence[Result]) -> dict[str, Any]:
    names = ("iterations", "matvecs", "seconds")
    return {name: sum(getattr(result, name) for result in results) for name in names}


def _refit(result: Result, A: LinearMap, b: ArrayLike, threshold: float, series: Series) -> Result:
    """The fit on `result`'s support, with the work and history of both solves."""
    if not result.converged:
        return result
    names = ("tol", "real", "bounds", "threads", "check_adjoint")
    shared: dict[str, Any] = {name: series.options.get(name) for name in names}
    refit = _baselines.debias(A, b, result, threshold, time_limit=series.time_left(), **shared)
    series.is_over = refit.status is Status.TIME_LIMIT
    later = (
        row._replace(
            iteration=result.iterations + row.iteration, seconds=result.seconds + row.seconds
        )
        for row in refit.history
    )
    history = (*result.history, *later)
    return dataclasses.replace(refit, history=history, **_total_work([result, refit]))


def reweighted(
    solver: Callable[..., Result],
    A: MatrixLike,
    b: ArrayLike,
    *args: Any,
    rounds: int = 4,
    offset: float | Literal["adaptive"] = "adaptive",
    rule: Literal["log", "atan"] | Rule = "log",
    debias: bool | float = False,
    **options: Any,
) -> Result:
    """Solve, then solve again with less weight on the entries that came out large.

    This often recovers x from fewer measurements than one solve needs. The certificate is that of
    the last weighted problem: the whole is not convex, and has none.

    Parameters
    ----------
    solver : callable
        `l1decode`, or any solver with an ℓ1 or TV penalty.
    A, b, *args, **options
        As for `solver`. Given `weights` multiply those of each round. `time_limit` is for all
        rounds together.
    rounds : int
        The most weighted solves after the plain one. They end early once x moves by under `tol`.
    offset : float or "adaptive"
        The paper's ε: entries far below it count as zero. The adaptive one is the
        ``m / (4 log(n/m))``-th largest entry, kept between 0.001 and 0.1 of the largest.
    rule : "log", "atan" or callable
        The weights ``offset / (|x| + offset)`` or ``1 / (1 + |x|² / offset²)``, which leave `lam`
        as the price of a small entry; or ``rule(magnitudes, offset)``.
    debias : bool or float
        Refit each round on its support with `debias`. A number is the threshold for that.
        The objective and the certificate are then those of the refit.

    Returns
    -------
    Result
        The last round's, with every round's in `rounds`, and `iterations`, `matvecs` and `seconds`
        summed over them.
    """
    if not any(solver is known for known in (*_L1, *_TV, _solvers.l1decode)):
        raise ValueError(
            f"solver must be l1decode or a solver with an l1 or TV penalty, not {solver!r}"
        )
    rounds = _checks.count(rounds, "rounds", least=0)
    if isinstance(offset, str) and offset != "adaptive":
        raise ValueError(f"offset must be a positive number or 'adaptive', not {offset!r}")
    fixed = (
        None if isinstance(offset, str) else _checks.nonnegative(offset, "offset", positive=True)
    )
    weigh = _RULES.get(rule) if isinstance(rule, str) else rule
    if not callable(weigh):
        raise ValueError(
            f"rule must be 'log', 'atan' or a function of (magnitudes, offset), not {rule!r}"
        )
    series, mapped = Series(options), as_map(A)
    threshold = _read_threshold(debias)
    if threshold is not None and (solver not in _L1[:4] or "transform" in series.options):
        raise ValueError("debias needs l1eq, l1qc, l1dantzig or lasso, without a transform")

    def solve(**changes: Any) -> Result:
        result = series.solve(solver, mapped, b, *args, **changes)
        return result if threshold is None else _refit(result, mapped, b, threshold, series)

    results = [solve()]
    rows, columns = mapped.shape
    measurements = max(rows - columns, 1) if solver is _solvers.l1decode else rows
    tol = series.options.get(
        "tol", _options.TV_TOLERANCE if solver in _TV else _options.L1_TOLERANCE
    )
    while len(results) <= rounds and not series.is_over:
        sizes = _sizes(solver, results[-1], series.options)
        if not sizes.any():
            break
        weights = checked_weights(
            weigh(sizes, fixed or _adaptive_offset(sizes, measurements)),
            "rule(magnitudes, offset)",
            sizes.shape,
        )
        if "weights" in series.options:
            weights = _combine(weights, series.options["weights"])
        results.append(solve(weights=weights))
        if np.linalg.norm(results[-1].x - results[-2].x) <= tol * np.linalg.norm(results[-1].x):
            break
    return dataclasses.replace(results[-1], rounds=tuple(results), **_total_work(results))
