"""Time lassos, group lassos and whole paths on text and gene tables, beside celer.

The tables are drawn here. celer gets the loosest tolerance at which it is as accurate as l1magic
proves itself to be. The exit status is 1 if an answer of l1magic's fails the bench's own check.
"""

import importlib.util
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from numpy.random import Generator

import driver
import l1magic as lm
from measure import Answer, measure
from problems import Array, scatter
from report import Entry
from run import holds

TOLERANCE = 1e-6
PEER_TOLERANCES = 10.0 ** -np.arange(3, 13)


@dataclass(frozen=True)
class Job:
    """Squares, and each of `lams` times the norms of runs of `width` rows of x."""

    A: Any
    b: Array
    lams: Array
    width: int = 1

    def lengths(self, x: Array) -> Array:
        return np.asarray(np.linalg.norm(x.reshape(self.A.shape[1] // self.width, -1), axis=1))

    def objective(self, answers: Array) -> float:
        """The geometric mean over the lams, so that each counts alike."""
        values = [
            np.sum((self.A @ x - self.b) ** 2) / 2 + lam * self.lengths(x).sum()
            for lam, x in zip(self.lams, answers, strict=True)
        ]
        return float(np.exp(np.log(values).mean()))


def reviews(rng: Generator, m: int = 5000, n: int = 70_000) -> tuple[Any, Array]:
    """Tf-idf of documents on a few topics, whose words follow Zipf's law, and a label for each."""
    rows = np.arange(m).repeat(400)
    ranks = (float(n) ** rng.random(rows.size)).astype(int) - 1
    topics = rng.integers(20, size=m)[rows]
    words = np.where(rng.random(rows.size) < 0.3, (ranks + 97 * topics) % n, ranks)
    A = scipy.sparse.csc_array((np.ones(rows.size), (rows, words)), shape=(m, n))
    counts = np.diff(A.indptr)
    A.data *= np.repeat(1 + np.log((1 + m) / (1 + counts)), counts)
    A.data /= np.sqrt(np.bincount(A.indices, A.data**2))[A.indices]
    A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    opinion = np.asarray(A @ (rng.normal(size=n) * (rng.random(n) < 0.1)))
    labels = np.sign(opinion - np.median(opinion) + opinion.std() * rng.normal(size=m) / 2)
    return A, labels - labels.mean()


def genes(rng: Generator, m: int = 72, n: int = 7125) -> tuple[Array, Array]:
    """Standardised levels that a few factors drive, and a diagnosis for each patient."""
    factors = rng.normal(size=(m, 10)) / np.sqrt(np.arange(1, 11))
    A = factors @ rng.normal(size=(10, n)) + 2 * rng.normal(size=(m, n))
    labels = np.sign(factors[:, 1])
    return np.asfortranarray((A - A.mean(0)) / A.std(0)), labels - labels.mean()


def _posed(
    table: Callable[[Generator], tuple[Any, Array]],
    ratios: Sequence[float] | Array,
    rng: Generator,
    width: int = 1,
    responses: int = 1,
) -> Job:
    A, b = table(rng)
    if responses > 1:
        shared = np.outer(scatter(rng, A.shape[1], np.ones(15)), np.ones(responses))
        b = A @ (shared * rng.normal(size=shared.shape)) + rng.normal(size=(b.size, responses))
    largest = Job(A, b, np.ones(1), width).lengths(A.T @ b).max()
    return Job(A, b, largest * np.asarray(ratios), width)


JOBS: dict[str, Callable[[Generator], Job]] = {
    "lasso-reviews": partial(_posed, reviews, [0.05]),
    "lasso-many-words": partial(_posed, reviews, [0.01]),
    "path-genes": partial(_posed, genes, np.geomspace(1, 0.01, 100)),
    "path-reviews": partial(_posed, reviews, np.geomspace(1, 0.1, 100)),
    "groups-genes": partial(_posed, genes, [0.02], width=5),
    "joint-genes": partial(_posed, genes, [0.05], responses=20),
}


def with_l1magic(job: Job) -> Answer:
    lam = float(job.lams[0])
    if job.lams.size > 1:
        results = lm.lasso_path(job.A, job.b, job.lams).results
    elif job.width > 1:
        labels = np.arange(job.A.shape[1]) // job.width
        results = (lm.solve(job.A, job.b, lm.penalties.Groups(labels, lam)),)
    elif job.b.ndim > 1:
        results = (lm.solve(job.A, job.b, lm.penalties.Joint(lam)),)
    else:
        results = (lm.lasso(job.A, job.b, lam),)
    start = time.perf_counter()
    return Answer(
        np.array([result.x for result in results]),
        sum(result.matvecs for result in results),
        float(np.exp(np.log([result.lower_bound for result in results]).mean())),
        all(result.converged for result in results),
        time.perf_counter() - start,  # the dense array is for the bench's own check
    )


def with_celer(job: Job, tol: float) -> Answer:
    celer: Any = importlib.import_module("celer")
    alphas = job.lams / len(job.b)
    if alphas.size > 1:
        return Answer(celer.celer_path(job.A, job.b, "lasso", alphas=alphas, tol=tol)[1].T)
    kind = partial(celer.GroupLasso, job.width) if job.width > 1 else celer.Lasso
    if job.b.ndim > 1:  # celer's own calls a method that scikit-learn has dropped
        kind = importlib.import_module("sklearn.linear_model").MultiTaskLasso
    model = kind(alpha=alphas[0], fit_intercept=False, tol=tol, max_iter=1000)
    return Answer(model.fit(job.A, job.b).coef_.T[None])


def race(job: Job, budget: float) -> list[Entry]:
    """An entry for each contender, l1magic's first."""

    def entry(name: str, call: Callable[[], Answer]) -> Entry:
        answer, seconds, peak = measure(call, budget)
        figures = {"objective": job.objective(answer.x), "violation": 0.0, "peak_bytes": peak}
        role = "auto" if name == "l1magic" else "peer"
        facts = {"products": answer.products, "lower_bound": answer.lower_bound}
        return (
            figures
            | facts
            | {"name": name, "role": role, "seconds": seconds, "converged": answer.converged}
        )

    entries = [entry("l1magic", partial(with_l1magic, job))]
    goal = entries[0]["objective"] * (1 + TOLERANCE)
    if importlib.util.find_spec("celer") is not None:
        enough = (tol for tol in PEER_TOLERANCES if job.objective(with_celer(job, tol).x) <= goal)
        entries.append(
            entry(
                "celer" if job.b.ndim == 1 else "scikit-learn",
                partial(with_celer, job, next(enough, PEER_TOLERANCES[-1])),
            )
        )
    for found in entries:
        found["excess"] = found["objective"] / entries[0]["lower_bound"] - 1
        found["accurate"] = found["objective"] <= goal
    entries[0]["holds"] = holds(entries[0], TOLERANCE)
    return entries


def main(arguments: Sequence[str] | None = None) -> int:
    args = driver.Parser(__doc__, JOBS).read(arguments)
    return driver.run_rows(
        "tables", args, lambda name: race(JOBS[name](np.random.default_rng(args.seed)), args.budget)
    )


if __name__ == "__main__":
    sys.exit(main())
