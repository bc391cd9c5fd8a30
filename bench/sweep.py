"""Time method="auto" against each method by name, as one trait of a problem changes at a time.

The exit status is 1 if auto is anywhere over twice as slow as the best, or fails to converge.
"""

import argparse
import itertools
import math
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.random import Generator

import l1magic as lm
import problems
from problems import Instance
from report import duration

METHODS = ("active-set", "interior", "splitting", "classic")
PROGRAMS = ("l1eq", "l1qc", "lasso", "groups", "l1dantzig", "l1decode", "chebyshev", "tvqc")
TARGET = 2.0
AUTO_SECONDS = 10.0
GROUP_SIZE = 4


class Traits(NamedTuple):
    size: int = 160  # the shorter side of A
    aspect: float = 4  # the longer side over the shorter
    sparsity: float = 0.1  # spikes or edges over the shorter side; outliers over the longer
    noise: float = 0.01
    correlation: float = 0  # of neighbouring columns
    axes: int = 2  # of the image, for total variation
    density: float = 1  # the share of A's entries that are stored
    complex: float = 0  # whether A, b and x are
    bounded: float = 0  # 1 for x >= 0; 2 for a box that cuts off the largest entries


class GroupLasso(Instance):
    """Groups of neighbouring columns, with the lasso's `lam` and any `bounds` in `params`."""

    def solve(self, **options: Any) -> list[lm.Result]:
        penalty = lm.penalties.Groups(np.arange(self.A.shape[1]) // GROUP_SIZE, self.params["lam"])
        return [lm.solve(self.A, self.b, penalty, bounds=self.params.get("bounds"), **options)]

    def objective(self, x: problems.Array) -> float:
        squares = np.bincount(np.arange(x.size) // GROUP_SIZE, np.abs(x) ** 2)
        misfit = np.sum(np.abs(self.A @ x - self.b) ** 2) / 2
        return float(misfit + self.params["lam"] * np.sqrt(squares).sum())


VARIATIONS: dict[str, tuple[float, ...]] = {
    "size": (20, 60, 500),
    "aspect": (1.5, 16, 50),
    "sparsity": (0.02, 0.25, 0.5),
    "noise": (1e-4, 0.1),
    "correlation": (0.6, 0.95, 0.999),
    "axes": (1,),
    "density": (0.1, 0.02),
    "complex": (1,),
    "bounded": (1, 2),
}
_NO_EFFECT = {("l1eq", "noise"), ("chebyshev", "sparsity"), ("chebyshev", "noise")}
_NO_EFFECT |= set(itertools.product(("l1decode", "chebyshev", "tvqc"), ("complex", "bounded")))


def variations(program: str) -> Iterator[tuple[str, Traits]]:
    yield "base", Traits()
    for trait, values in VARIATIONS.items():
        idle = (program, trait) in _NO_EFFECT or (trait == "axes" and not program.startswith("tv"))
        for value in () if idle else values:
            yield f"{trait} {value:g}", Traits._make((Traits()._asdict() | {trait: value}).values())


def _matrix(rng: Generator, m: int, n: int, traits: Traits) -> Any:
    A = problems.gaussian(rng, m, n, traits.correlation)
    if traits.complex:
        A = (A + 1j * problems.gaussian(rng, m, n, traits.correlation)) / math.sqrt(2)
    if traits.density == 1:
        return A
    return scipy.sparse.csc_array(A * (rng.random(A.shape) < traits.density) / traits.density**0.5)


def make(rng: Generator, program: str, traits: Traits) -> Instance:
    short, long = traits.size, round(traits.size * traits.aspect)
    if program in ("l1decode", "chebyshev"):
        A = math.sqrt(long) * _matrix(rng, long, short, traits)
        b = A @ rng.normal(size=short) + rng.normal(scale=traits.noise, size=long)
        if program == "l1decode":
            b += problems.scatter(rng, long, rng.normal(size=round(traits.sparsity * long)))
        return Instance(program, A, b)
    count = math.ceil(traits.sparsity * short)
    if program.startswith("tv") and traits.axes == 1:
        x = problems.scatter(rng, long, rng.normal(size=count)).cumsum()
    elif program.startswith("tv"):
        # Blocks on a square grid, with about `count` pixels along their edges.
        side = math.isqrt(long)
        cuts = math.ceil(count / (2 * side))
        down, across = (problems.scatter(rng, side, np.ones(cuts, int)).cumsum() for _ in range(2))
        x = rng.normal(size=(cuts + 1, cuts + 1))[down][:, across]
    elif program == "groups":
        chosen = np.ones(math.ceil(count / GROUP_SIZE))
        x = problems.scatter(rng, long // GROUP_SIZE, chosen).repeat(GROUP_SIZE)
        x *= rng.normal(size=x.size)
    else:
        x = problems.scatter(rng, long, rng.normal(size=count))
    if traits.complex:
        x = x * np.exp(2j * np.pi * rng.random(x.shape))
    x = np.abs(x) if traits.bounded == 1 else x.clip(-1, 1) if traits.bounded else x
    A = _matrix(rng, short, x.size, traits)
    solver = "lasso" if program == "groups" else program
    instance = problems.measured(rng, solver, A, x.ravel(), traits.noise)
    if traits.bounded:
        instance.params["bounds"] = (0, None) if traits.bounded == 1 else (-1, 1)
    if program == "groups":
        return GroupLasso(solver, A, instance.b, instance.params)
    if program.startswith("tv"):
        instance.params["shape"] = x.shape
    return instance


def least_time(instance: Instance, method: str, limit: float) -> float:
    """The best of a few runs; infinite if the method refuses or has not converged by `limit`."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 0.3:
        start = time.perf_counter()
        try:
            (result,) = instance.solve(method=method, time_limit=limit)
        except ValueError as error:
            if f'method="{method}"' not in str(error):
                raise
            break
        if not result.converged:
            break
        times.append(time.perf_counter() - start)
    return min(times, default=math.inf)


def compare(instance: Instance) -> dict[str, float]:
    """The time of each method. One that falls well behind the best so far is cut off."""
    time.sleep(0.15)  # NumPy's BLAS threads spin for a while after making the instance
    times = {"auto": least_time(instance, "auto", AUTO_SECONDS)}
    for method in METHODS:
        times[method] = least_time(instance, method, min(1.5 * min(times.values()), AUTO_SECONDS))
    # The first to run meets cold caches, which doubles a time under a millisecond.
    times["auto"] = min(times["auto"], least_time(instance, "auto", AUTO_SECONDS))
    return times


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", nargs="*", default=PROGRAMS, help=", ".join(PROGRAMS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", nargs="+", default=[""], help="only those that start so")
    args = parser.parse_args(arguments)
    if unknown := set(args.programs) - set(PROGRAMS):
        parser.error(f"no program is called {', '.join(sorted(unknown))}; see --help")
    warnings.simplefilter("ignore", lm.ConvergenceWarning)
    ratios = {}
    print("| program | case | auto |", " | ".join(METHODS), "| auto / best |")
    print("|---|---|" + "--:|" * (len(METHODS) + 2))
    for program in args.programs:
        for case, traits in variations(program):
            if not case.startswith(tuple(args.cases)):
                continue
            times = compare(make(np.random.default_rng(args.seed), program, traits))
            ratio = times["auto"] / min(*times.values(), sys.float_info.max)
            ratios[f"{program}, {case}"] = ratio
            cells = [duration(seconds) if seconds < math.inf else "-" for seconds in times.values()]
            print("|", " | ".join([program, case, *cells, f"{ratio:.2f}"]), "|", flush=True)
    if not ratios:
        parser.error("no case starts as --cases says")
    worst = max(ratios, key=ratios.__getitem__)
    print(f"\nWorst ratio: {ratios[worst]:.2f} ({worst}); the target is {TARGET:g}.")
    return int(ratios[worst] > TARGET)


if __name__ == "__main__":
    sys.exit(main())
