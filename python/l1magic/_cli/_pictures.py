"""The figures that the commands save. They are drawn without pyplot, so need no display."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from .. import plots
from .._demos import Experiment
from .._errors import import_extra
from .._files import check_output, replacing
from .._result import Result
from .._tuning import LassoPath

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def _figure(width: float, height: float) -> "Figure":
    figures = import_extra("matplotlib.figure", "plot")
    return cast("Figure", figures.Figure(figsize=(width, height), dpi=100, layout="constrained"))


def check(path: Path, taken: Iterable[Path] = ()) -> None:
    """Raise now for whatever would stop `save` after the solve."""
    check_output(path, _SUFFIXES, taken)
    import_extra("matplotlib.figure", "plot")


def save(figure: "Figure", path: Path) -> None:
    with replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi="figure")


def _of_path(path: LassoPath) -> "Figure":
    figure = _figure(7, 4)
    ax = figure.subplots()
    x = np.abs(path.x) if path.x.dtype.kind == "c" else path.x
    ax.plot(path.lams, x[:, x.any(axis=0)], linewidth=1)
    ax.set(xscale="log" if path.lams.all() else "linear", xlabel="lam", ylabel="x")
    return figure


def of_answer(answer: Result | LassoPath, channel_axis: int | None) -> "Figure":
    if isinstance(answer, LassoPath):
        return _of_path(answer)
    figure = _figure(11, 4)
    left, right = figure.subplots(1, 2)
    x = answer.x
    if channel_axis is not None:
        x = np.moveaxis(x, channel_axis, -1)
        x = x if x.ndim > 2 and x.shape[-1] == 3 else x.mean(axis=-1)
    if x.ndim == 1:
        plots.signal(x, ax=left)
    else:
        plots.image(x[len(x) // 2] if x.ndim == 4 else x, ax=left)
    left.set_title("|x|" if x.dtype.kind == "c" else "x")
    plots.convergence(answer, ax=right)
    return figure


def of_experiment(experiment: Experiment, result: Result) -> "Figure":
    truth = experiment.truth
    estimates = {
        experiment.baseline_name: experiment.baseline,
        experiment.solver.__name__: result.x,
    }
    panels = {f"{name}: error {experiment.error(x):.2g}": x for name, x in estimates.items()}
    if truth.ndim == 1:
        figure = _figure(9, 5)
        rows = figure.subplots(2, sharex=True, sharey=True)
        for ax, (title, x) in zip(rows, panels.items(), strict=True):
            plots.signal(x, truth, ax=ax).set_title(title)
            ax.label_outer()
        return figure
    leading = {"truth": truth}
    if experiment.mask is not None:
        leading[f"frequencies measured: {experiment.mask.mean():.1%}"] = experiment.mask
    panels = leading | panels
    figure = _figure(2.7 * len(panels), 3.05)
    for ax, (title, x) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        limits = None if x is experiment.mask else (truth.min(), truth.max())
        plots.image(x, limits=limits, ax=ax).set_title(title, fontsize=11)
    return figure
