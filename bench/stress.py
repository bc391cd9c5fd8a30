"""Solve seeded awkward problems, and judge every claim by HiGHS or Clarabel.

    python bench/stress.py                    # 10,000 problems at the defaults
    python bench/stress.py --method interior --count 500
    python bench/stress.py --tall --count 500  # a thousand more rows in each
    python bench/stress.py --seeds 17 4711    # these alone

It exits with 1 on a crash or a false claim, or if under 99.5% converge.
"""

import argparse
import collections
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import l1magic as lm

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from truth import KINDS, OTHERS, SEVEN, Case, NoReference, gaussian

Array = np.ndarray[Any, Any]
Generator = np.random.Generator


def awkward_matrix(rng: Generator, m: int, n: int, is_complex: bool, traits: list[str]) -> Array:
    def has(trait: str, chance: float) -> bool:
        if drawn := rng.random() < chance:
            traits.append(trait)
        return drawn

    A: Array = gaussian(rng, (m, n), is_complex)
    if has("0/1 mask", 0.15):
        A = (rng.random((m, n)) < 0.4).astype(A.dtype)
    elif has("correlated", 0.15):
        A = A.cumsum(axis=1) / np.sqrt(np.arange(1, n + 1))
    elif has("nonzero mean", 0.15):
        A += 3
    elif has("few entries", 0.15):
        A *= rng.random((m, n)) < 0.2
    if n > 3 and has("indicators", 0.08):
        A[:, :4] = np.c_[np.ones(m), np.eye(3)[rng.integers(3, size=m)]]
    if has("uneven columns", 0.15):
        A *= 10 ** rng.uniform(-1.5, 1.5, n)
    if has("blind to the mean", 0.08):
        A -= A.mean(axis=1, keepdims=True)
    for trait, lines in (("row", A), ("column", A.T)):
        if len(lines) > 2 and has(f"repeated {trait}", 0.15):
            lines[1] = lines[-1]
        if len(lines) > 2 and has(f"empty {trait}", 0.15):
            lines[0] = 0
    A /= np.sqrt(m)
    return A


def awkward_case(rng: Generator, traits: list[str], tall: bool) -> Case:
    solver = str(rng.choice(SEVEN + OTHERS))
    is_tv, is_fit = solver.startswith("tv"), solver in ("l1decode", "chebyshev")
    shapes = [(1,), (2,), (7,), (13,), (31,), (1, 11), (4, 5), (5, 7), (6, 6), (2, 3, 4)]
    shape = shapes[rng.integers(len(shapes))]
    n = int(np.prod(shape))
    m = max(
        int(n * rng.choice([1, 2, 3, 4, 0.7] if is_fit else [0, 0.3, 0.5, 0.5, 0.7, 1, 1.5])), 1
    )
    m += (1000 + 30 * n) * tall
    is_complex = rng.random() < 0.1
    A = awkward_matrix(rng, m, n, is_complex, traits)
    x = gaussian(rng, n, is_complex) * (rng.random(n) < rng.choice([0.1, 0.2, 0.5, 1]))
    x = x.cumsum() + rng.choice([0, 5]) if is_tv else x
    sigma = rng.choice([0] * (12 if solver.endswith("eq") else 1) + [1e-3, 0.03, 0.3])
    noise = sigma * gaussian(rng, m, is_complex)
    b = A @ x + noise
    if np.linalg.norm(b) < 1e-13 * np.linalg.norm(A) * np.linalg.norm(x):
        b[:] = 0  # all that is left is rounding, by which no reference solver can judge
    if solver.endswith(("decode", "robust")):
        b[rng.random(m) < 0.1] += 10

    given: dict[str, Any] = {"shape": shape} if is_tv else {}
    if solver.endswith("qc"):
        sizes = np.linalg.norm([noise, b], axis=1)
    else:
        sizes = np.abs([noise, b] @ A.conj()).max(axis=1)
    if solver.endswith(("qc", "dantzig")):
        given["epsilon"] = rng.choice(
            [1.1 * sizes[0]] * 5 + [0.3 * sizes[0], 0, 0.3 * sizes[1], 1.5 * sizes[1]]
        )
    elif solver in ("lasso", "tvls"):
        given["lam"] = sizes[1] * rng.choice([0, 1e-8, 1e-4, 0.01, 0.01, 0.1, 0.1, 1, 3])
    elif solver.endswith("robust"):
        given["lam"] = rng.choice([0, 0.01, 0.3, 1, 1, 10])
        given |= [{}, {}, {"alpha": 0.05}, {"epsilon": 0.05}][rng.integers(4)]
    if not is_complex and rng.random() < 0.15:
        given["bounds"] = [(0, None), (x.min() - 0.1, x.max() + 0.1), (-0.5, 1)][rng.integers(3)]
    if rng.random() < 0.15:
        weights = rng.uniform(0.1, 3, m if is_fit else n)
        weights[rng.random(weights.size) < 0.1] = rng.choice(
            [0, 0, 1 if solver == "chebyshev" else np.inf]
        )
        given["weights"] = weights
    traits += [name for name in ("bounds", "weights", "alpha") if name in given] + [
        "complex"
    ] * is_complex
    return Case(solver, A, b, given)


def judge(seed: int, method: str, tall: bool) -> tuple[str, str]:
    """The outcome, and a description of the problem."""
    rng = np.random.default_rng(seed)
    traits: list[str] = []
    case = awkward_case(rng, traits, tall)
    gain, data = 10 ** rng.uniform(-12, 12, 2) if rng.random() < 0.3 else (1.0, 1.0)
    posed, unit = case.in_units(gain, data)
    if case.solver.endswith("eq") and rng.random() < 0.2 and np.isfinite(case.optimum):
        scales = 10 ** rng.uniform(-6, 6, len(case.b))
        posed.A, posed.b = scales[:, None] * posed.A, scales * posed.b
        traits.append("uneven rows")
    kind = str(rng.choice(list(KINDS)))
    about = f"{case.solver} {case.A.shape} {kind} [{', '.join(traits)}]"
    try:
        result = posed.solve(kind, method=method)
    except lm.InfeasibleError:
        return "infeasible" if np.isinf(case.optimum) else "FALSE: called infeasible", about
    except ValueError as error:
        if method not in str(error):
            raise
        return "not for this method", about
    about += f" {result.method}, {result.iterations} iterations, {result.message}"
    plain = case.from_units(result, data / gain, unit)
    if np.isinf(case.optimum):
        if not result.converged:
            return "missed infeasibility", about
        feasible = case.violation(plain.x) <= case.tol
        return (
            "infeasible by under tol" if feasible else "FALSE: converged though infeasible",
            about,
        )
    if faults := case.faults(plain):
        return (
            f"FALSE: {', '.join(faults)}",
            f"{about}; {plain.lower_bound} {plain.objective} {case.optimum}",
        )
    return "converged" if result.converged else "not converged", about


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--tall", action="store_true")
    parser.add_argument("--seeds", type=int, nargs="+")
    parser.add_argument("--method", default="auto")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    tally: collections.Counter[str] = collections.Counter()
    for seed in args.seeds or range(args.first, args.first + args.count):
        try:
            outcome, about = judge(seed, args.method, args.tall)
        except NoReference:
            outcome, about = "no reference", ""
        tally[outcome] += 1
        if args.seeds or outcome not in ("converged", "infeasible", "not for this method"):
            print(f"{seed}: {outcome}: {about}", flush=True)
    print(*(f"{count} {outcome}" for outcome, count in tally.most_common()), sep="\n")
    settled = tally["converged"] + tally["infeasible"]
    judged = tally.total() - tally["not for this method"] - tally["no reference"]
    print(f"{settled / judged:.2%} converged or rightly called infeasible")
    return int(settled < 0.995 * judged or any(outcome.startswith("FALSE") for outcome in tally))


if __name__ == "__main__":
    sys.exit(main())
