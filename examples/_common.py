"""What the examples share: the command line, test signals and a few kinds of plot."""

import argparse
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Findings: TypeAlias = dict[str, Any]
Outcome: TypeAlias = tuple[Figure, Findings]


def run(experiment: Callable[..., Outcome], trials: int | None = None) -> None:
    """Run `experiment` as the command line asks, print its findings and save its figure."""
    parser = argparse.ArgumentParser(description=sys.modules[experiment.__module__].__doc__)
    parser.add_argument("--quick", action="store_true", help="a small size that takes a moment")
    picture = Path(sys.argv[0]).with_suffix(".png").name
    parser.add_argument("--output", type=Path, default=picture, help="default: %(default)s")
    if trials is not None:
        parser.add_argument("--trials", type=int, help=f"default: {trials}, or 5 with --quick")
    options = parser.parse_args()
    if not options.output.parent.is_dir():
        parser.error(f"--output: there is no folder {options.output.parent}")
    counts = []
    if trials is not None:
        default = min(trials, 5) if options.quick else trials
        counts = [default if options.trials is None else options.trials]
        if counts[0] < 1:
            parser.error("--trials must be at least 1")
    figure, findings = experiment(options.quick, *counts)
    for name, value in findings.items():
        print(f"{name}: {' '.join(f'{number:.4g}' for number in np.ravel(value))}")
    figure.savefig(options.output, dpi=80)
    print(f"wrote {options.output}")


def spikes(rng: np.random.Generator, n: int, values: Array) -> Array:
    """A signal of length n with `values` in random places."""
    x = np.zeros(n, values.dtype)
    x[rng.choice(n, values.size, replace=False)] = values
    return x


def signs(rng: np.random.Generator, count: int) -> Array:
    return rng.choice([-1.0, 1.0], count)


def recovered(x: Array, truth: Array, within: float = 1e-3) -> bool:
    return bool(np.abs(x - truth).max() <= within)


def relative_error(x: Array, truth: Array) -> float:
    return float(np.linalg.norm(x.ravel() - truth.ravel()) / np.linalg.norm(truth))


def panels(
    rows: int, columns: int, size: tuple[float, float] = (4.5, 3.2)
) -> tuple[Figure, list[Axes]]:
    figure = Figure((columns * size[0], rows * size[1]), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def plot_rates(axes: Axes, levels: ArrayLike, rates: Array, trials: int, label: str) -> None:
    """A curve of success rates, with bars of one standard error."""
    errors = np.sqrt(rates * (1 - rates) / trials)
    axes.errorbar(levels, rates, errors, marker=".", label=label)
    axes.set_ylabel("share recovered")
    axes.legend()


def show_images(images: Mapping[str, Array], rows: int = 1) -> Figure:
    figure, axes = panels(rows, len(images) // rows, (2.5, 2.8))
    for panel, (title, image) in zip(axes, images.items(), strict=True):
        panel.imshow(image, cmap="gray", vmin=0, vmax=1)
        panel.set_title(title, fontsize=10)
        panel.set_axis_off()
    return figure
