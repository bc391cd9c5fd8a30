"""Resident memory over 10,000 solves, of which a third fail. Linux only.

It exits with 1 if memory grows by over a megabyte after the first thousand.
"""

import contextlib
import itertools
import resource
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.sparse

import l1magic as lm


def resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def jobs() -> list[Callable[[], object]]:
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((20, 49)), rng.standard_normal(20)
    operator = lm.operators.from_functions(A.dot, A.T.dot, A.shape)
    calls = itertools.count()
    flaky = lm.operators.from_functions(
        A.dot, lambda y: A.T @ y * (1 // (next(calls) % 5)), A.shape
    )
    return [
        lambda: lm.l1eq(A.copy(), b),
        lambda: lm.l1qc(operator, b, 1, method="splitting"),
        lambda: lm.l1dantzig(scipy.sparse.csr_array(A), b, 0.5),
        lambda: lm.l1decode(A.T, A[0], method="classic", weights=2),
        lambda: lm.tveq(lm.operators.PartialDCT(49, range(20)), b, (7, 7), method="splitting"),
        lambda: lm.omp(A, 1j * b, 5, callback=lambda state: False),
        lambda: lm.l1eq(A.T, np.ones(49)),
        lambda: lm.lasso(flaky, b, 1, check_adjoint=False),
        lambda: lm.tvls(A, b, 49, 1, callback=lambda state: 1 // 0),
    ]


def main() -> int:
    warnings.simplefilter("ignore")
    sizes = []
    for count, job in zip(range(1, 10_001), itertools.cycle(jobs())):
        with contextlib.suppress(lm.InfeasibleError, ZeroDivisionError):
            job()
        if count % 1000 == 0:
            sizes.append(resident_megabytes())
            print(f"{count:6} solves: {sizes[-1]:.2f} MB", flush=True)
    return int(sizes[-1] - sizes[0] > 1)


if __name__ == "__main__":
    sys.exit(main())
