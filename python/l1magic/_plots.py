"""The drawing behind `l1magic.plots`."""

from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._errors import import_extra
from ._result import Result
from ._types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_STEMS = 2000
_MOST_MARKERS = 60


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    return cast("Axes", import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1])


def _values(x: ArrayLike | Result, name: str) -> Array:
    values = _checks.finite(x.x if isinstance(x, Result) else x, name)
    if values.size == 0:
        raise ValueError(f"{name} is empty")
    return values


def convergence(result: Result, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the relative gap and violation against the iteration, on a logarithmic scale.

    The curves are the method's running estimates; only their last points are certified. Values
    below rounding are drawn at 1e-16. For `omp`, which has no gap, the curve is the residual.

    Parameters
    ----------
    result : Result
        From `reweighted`, its rounds are drawn one after another.
    ax : matplotlib.axes.Axes, optional
    """
    if not isinstance(result, Result):
        raise TypeError(f"result must be a Result, not {type(result).__name__}")
    rows, done = [], 0
    for solve in result.rounds or (result,):
        rows += [row._replace(iteration=done + row.iteration) for row in solve.history]
        done += solve.iterations
    if any(np.isfinite(row.gap) for row in rows):
        curves = {"relative gap": [row.gap for row in rows]}
    else:
        curves = {"objective": [row.objective for row in rows]}
    if any(0 < row.violation < np.inf for row in rows):
        curves["violation"] = [row.violation for row in rows]
    ax = _axes(ax)
    marker = "." if len(rows) <= _MOST_MARKERS else ""
    for label, values in curves.items():
        heights = np.where(np.isfinite(values), np.maximum(values, 1e-16), np.nan)
        ax.semilogy([row.iteration for row in rows], heights, marker=marker, label=label)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="iteration", title=f"{result.method}: {result.status}")
    ax.grid(alpha=0.3)
    ax.legend()
    return ax


def signal(
    x: ArrayLike | Result, truth: ArrayLike | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Plot a signal: as stems if it is mostly zero, otherwise as a line.

    Parameters
    ----------
    x : array_like or Result
        A vector. If it or `truth` is complex, the magnitudes of both are drawn.
    truth : array_like, optional
        Drawn behind x for comparison, and in its place decides between stems and a line.
    ax : matplotlib.axes.Axes, optional
    """
    values = _checks.vector(_values(x, "x"), "x")
    known = None
    if truth is not None:
        reason = f"x has {values.size}"
        known = _checks.vector(_values(truth, "truth"), "truth", values.size, reason)
    if np.iscomplexobj(values) or (known is not None and np.iscomplexobj(known)):
        values, known = np.abs(values), None if known is None else np.abs(known)

    def spikes(vector: Array) -> Array:
        """The entries that are tall enough to see."""
        return np.flatnonzero(np.abs(vector) > 1e-3 * np.abs(vector).max())

    ax = _axes(ax)
    if spikes(values if known is None else known).size <= min(values.size / 2, _MOST_STEMS):
        ax.hlines(0, 0, values.size - 1, color="0.6", linewidth=0.8)
        if known is not None:
            at = spikes(known)
            ax.plot(at, known[at], "o", color="C1", fillstyle="none", label="truth")
        at = spikes(values)
        ax.vlines(at, 0, values[at], color="C0", linewidth=1)
        ax.plot(at, values[at], ".", color="C0", markersize=4, label="estimate")
    else:
        if known is not None:
            ax.plot(known, color="C1", linewidth=2.5, alpha=0.6, label="truth")
        ax.plot(values, color="C0", linewidth=1, label="estimate")
    ax.locator_params(axis="x", integer=True)
    ax.set_xlabel("index")
    if known is not None:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return ax


def image(
    x: ArrayLike | Result, *, limits: tuple[float, float] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Show an image in grey, or in colour if it has a third axis of length three.

    Parameters
    ----------
    x : array_like or Result
        Of two or three axes. A volume shows the middle slice of its first axis, and a complex
        image its magnitudes.
    limits : (float, float), optional
        The values drawn as black and white; the least and greatest by default. Give images the
        same limits to compare them.
    ax : matplotlib.axes.Axes, optional
    """
    values = _values(x, "x")
    values = np.abs(values) if values.dtype.kind == "c" else values
    if values.ndim not in (2, 3):
        raise ValueError(f"x must have two or three axes, but has shape {values.shape}")
    if values.ndim == 3 and values.shape[2] != 3:
        values = values[len(values) // 2]
    if limits is None:
        low, high = values.min(), values.max()
    else:
        low, high = _checks.vector(_checks.real_values(limits, "limits"), "limits", 2, "needs 2")
        if low >= high:
            raise ValueError(f"limits must be (low, high) with low < high, not {limits}")
    ax = _axes(ax)
    if values.ndim == 3:
        ax.imshow(((values - low) / (high - low or 1)).clip(0, 1), origin="upper")
    else:
        ax.imshow(values, cmap="gray", vmin=low, vmax=high, origin="upper")
    ax.set_axis_off()
    return ax
