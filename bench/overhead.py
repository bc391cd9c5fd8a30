"""Where a process pool, a local Dask cluster and a Dask array start to pay.

    python bench/overhead.py [--workers N] [--quick]

Prints Markdown tables of the best of three runs. Starting the workers is timed apart.
"""

import argparse
import multiprocessing
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import l1magic as lm
from l1magic._dask import DaskOperator
from l1magic._errors import import_extra

da = import_extra("dask.array", "dask")
distributed = import_extra("distributed", "dask")

Matrix = NDArray[np.float64]

# Rows of A, which has four times as many columns, and the number of problems.
BATCHES = [(120, 10), (120, 100), (120, 1000), (120, 10000), (500, 10), (500, 100), (1000, 20)]
ARRAY_ROWS = [250, 1000, 2500, 5000]


def best_seconds(call: Callable[[], object], repeats: int = 3) -> float:
    def once() -> float:
        start = time.perf_counter()
        call()
        return time.perf_counter() - start

    return min(once() for _ in range(repeats))


def problems(rows: int, count: int) -> tuple[Matrix, Matrix]:
    rng = np.random.default_rng(0)
    A = rng.standard_normal((rows, 4 * rows)) / np.sqrt(rows)
    signals = np.zeros((count, 4 * rows))
    signals[:, : rows // 6] = rng.choice([-1.0, 1.0], (count, rows // 6))
    return A, rng.permuted(signals, axis=1) @ A.T


def print_row(*cells: object) -> None:
    print("| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |")


def print_header(title: str, *cells: str) -> None:
    print(f"\n{title}\n")
    print_row(*cells)
    print_row(*["---"] * len(cells))


def solve_in_a_loop(A: Matrix, bs: Matrix) -> list[lm.Result]:
    return [lm.l1eq(A, b) for b in bs]


def solve_in_a_batch(A: Matrix, bs: Matrix, **where: Any) -> None:
    results = lm.solve_many(lm.l1eq, A, bs, **where)
    if not all(isinstance(result, lm.Result) and result.converged for result in results):
        raise RuntimeError("a problem was not solved")


def time_batches(batches: Sequence[tuple[int, int]], places: dict[str, dict[str, Any]]) -> None:
    print_header("Seconds for a batch of l1eq", "A", "problems", "plain loop", *places)
    for rows, count in batches:
        A, bs = problems(rows, count)
        calls = [partial(solve_in_a_batch, A, bs, **where) for where in places.values()]
        loop = best_seconds(partial(solve_in_a_loop, A, bs))
        print_row(f"{rows}×{4 * rows}", count, loop, *map(best_seconds, calls))


def pair_milliseconds(forward: Callable[[Matrix], Matrix], adjoint: Any, columns: int) -> float:
    return 1e3 * best_seconds(lambda: adjoint(forward(np.ones(columns))))


def time_products(all_rows: Sequence[int], client: Any, workers: int) -> None:
    title = "Milliseconds for a product with A and one with its adjoint"
    print_header(title, "A", "MB", "NumPy", "Dask array on the cluster")
    for rows in all_rows:
        shape = rows, 4 * rows
        blocks = da.random.default_rng(0).random(shape, chunks=(-(-rows // (2 * workers)), -1))
        held = client.persist(blocks)
        distributed.wait(held)
        operator, A = DaskOperator(held, "A"), np.random.default_rng(0).random(shape)
        print_row(
            f"{rows}×{4 * rows}",
            A.nbytes / 1e6,
            pair_milliseconds(A.dot, A.T.dot, shape[1]),
            pair_milliseconds(operator.matvec, operator.rmatvec, shape[1]),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--workers", type=int, default=os.cpu_count() or 1)
    parser.add_argument("--quick", action="store_true", help="only the smallest cases")
    arguments = parser.parse_args()
    workers, cases = arguments.workers, slice(1 if arguments.quick else None)
    first = problems(12, 4 * workers)

    start = time.perf_counter()
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        solve_in_a_batch(*first, executor=pool)
        print(f"Starting {workers} processes: {time.perf_counter() - start:.2g} s")
        start = time.perf_counter()
        cluster = distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its health endpoint
        )
        with cluster, distributed.Client(cluster) as client:
            solve_in_a_batch(*first, executor=client)
            print(f"Starting {workers} Dask workers: {time.perf_counter() - start:.2g} s")
            places: dict[str, dict[str, Any]] = {
                "threads": {"threads": workers},
                "processes": {"executor": pool},
                "Dask": {"executor": client},
            }
            time_batches(BATCHES[cases], places)
            time_products(ARRAY_ROWS[cases], client, workers)


if __name__ == "__main__":
    main()
