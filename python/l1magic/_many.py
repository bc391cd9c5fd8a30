"""One A and many right-hand sides, on threads, processes or a cluster."""

import contextlib
import copy
import functools
import math
import numbers
import os
import pickle
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent import futures
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _dask
from ._backends import limit_blas, usable_cores
from ._errors import InfeasibleError, batch_poll, warn_unconverged
from ._maps import LinearMap, OperatorMap, as_map
from ._model import Data
from ._options import L1_TOLERANCE, read_settings
from ._result import Result, Status
from ._reweighting import reweighted
from ._types import Array, MatrixLike

Outcome = Result | Exception
Arrivals = Generator[tuple[int, Outcome], None, None]  # each with its place, as they come
Cancelled = Callable[[], bool]

# Long enough to hide the cost of a task, and short enough to share the work out evenly.
_CHUNK_SECONDS = 0.1


@contextlib.contextmanager
def _in_a_batch(poll: Callable[[], None]) -> Iterator[None]:
    token = batch_poll.set(poll)
    try:
        yield
    finally:
        batch_poll.reset(token)


def _one_at_a_time(mapped: LinearMap, lock: threading.Lock) -> LinearMap:
    """A caller's operator may reuse its buffers, so threads take turns at it."""
    if not isinstance(mapped, OperatorMap) or mapped.own is not None:
        return mapped

    def locked(product: Callable[[Array], Array], vector: Array) -> Array:
        with lock:
            return product(vector)

    return mapped._derived(
        functools.partial(locked, mapped.apply), functools.partial(locked, mapped.apply_adjoint)
    )


class _Solved(NamedTuple):
    outcomes: list[Outcome]
    seconds: float


class _Job:
    """All that the problems share. Calling it solves a chunk of them."""

    def __init__(
        self,
        solver: Callable[..., Result],
        mapped: LinearMap,
        args: tuple[Any, ...],
        options: Mapping[str, Any],
    ) -> None:
        self._parts = solver, mapped, args, options
        lock = threading.Lock()
        self._solver, self._map, self._args = solver, _one_at_a_time(mapped, lock), args
        self._options = dict(options)
        if "transform" in options:
            self._options["transform"] = _one_at_a_time(options["transform"], lock)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Job, self._parts

    def _solve(self, b: Any, **changes: Any) -> Result:
        return self._solver(self._map, b, *self._args, **self._options | changes)

    def rehearse(self, bs: Sequence[Any]) -> None:
        """One iteration on a sound b. It raises for a bad A or option, and prepares A."""
        sound = np.zeros(self._map.shape[0])
        for b in bs:
            with contextlib.suppress(TypeError, ValueError):
                sound = Data(self._map, b, {}).b
                break
        with _in_a_batch(lambda: None), contextlib.suppress(InfeasibleError):
            result = self._solve(sound, callback=lambda _: True)
            if not isinstance(result, Result):
                raise TypeError(f"solver must return a Result, not {type(result).__name__}")

    def __call__(self, bs: Sequence[Any], cancelled: Cancelled) -> _Solved:
        def poll() -> None:
            if cancelled():
                raise futures.CancelledError

        outcomes: list[Outcome] = []
        start = time.perf_counter()
        with _in_a_batch(poll), limit_blas(self._options["threads"]):
            for b in bs:
                try:
                    outcomes.append(self._solve(b))
                except Exception as error:
                    outcomes.append(error)
                poll()
        return _Solved(outcomes, time.perf_counter() - start)


Submit = Callable[[list[Any]], futures.Future[_Solved]]


@contextlib.contextmanager
def _on_threads(executor: futures.Executor, job: _Job) -> Iterator[Submit]:
    ended = threading.Event()
    try:
        with limit_blas(job._options["threads"]):
            yield lambda bs: executor.submit(job, bs, ended.is_set)
    finally:
        ended.set()


class _JobOutOfReachError(Exception):
    """A worker cannot see the caller's file, so the job has to come with the task."""


# In a worker process: its latest jobs, by path. Two, so that overlapping batches load once each.
_received: dict[str, tuple[_Job, Cancelled]] = {}


def _solve_received(path: str, pickled: bytes | None, bs: list[Any]) -> _Solved:
    held = _received.get(path)
    if held is None:
        if pickled is not None:
            held = pickle.loads(pickled), lambda: False
        elif os.path.exists(path):
            with open(path, "rb") as file:
                held = pickle.load(file), lambda: not os.path.exists(path)
        else:
            raise _JobOutOfReachError
        for old in list(_received)[:-1]:
            _received.pop(old, None)
        _received[path] = held
    job, cancelled = held
    return job(bs, cancelled)


@contextlib.contextmanager
def _on_processes(executor: futures.Executor, job: _Job) -> Iterator[tuple[Submit, Submit]]:
    """Workers read the job once from a private file, and stop when that is gone.

    The second way to submit carries the job too, for a worker on another machine.
    """
    with tempfile.TemporaryDirectory(prefix="l1magic-", ignore_cleanup_errors=True) as folder:
        path = os.path.join(folder, uuid.uuid4().hex)
        try:
            with open(path, "wb") as file:
                pickle.dump(job, file, pickle.HIGHEST_PROTOCOL)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise TypeError(
                f"solver, A and the options must be picklable to go to other processes: {error}"
            ) from error
        pickled = functools.cache(lambda: pickle.dumps(job, pickle.HIGHEST_PROTOCOL))
        yield (
            lambda bs: executor.submit(_solve_received, path, None, bs),
            lambda bs: executor.submit(_solve_received, path, pickled(), bs),
        )


def _gather(
    bs: Sequence[Any], submit: Submit, resubmit: Submit, count_workers: Callable[[], int]
) -> Arrivals:
    """Chunks grow to last `_CHUNK_SECONDS`, and only a few are out at a time."""
    running: dict[futures.Future[_Solved], range] = {}
    suspects: list[int] = []
    sent, size, is_last_try = 0, 1, False

    def send(chunk: range, how: Submit) -> None:
        try:
            future = how([bs[k] for k in chunk])
        except futures.BrokenExecutor as broken:
            future = futures.Future()
            future.set_exception(broken)
        running[future] = chunk

    try:
        while running or suspects or sent < len(bs):
            window = 2 * count_workers()
            while len(running) < window and sent < len(bs):
                length = min(size, math.ceil((len(bs) - sent) / window))
                send(range(sent, sent + length), submit)
                sent += length
            # A b that kills its worker takes other tasks with it, so each gets a last try alone.
            if not running:
                is_last_try, place = True, suspects.pop()
                send(range(place, place + 1), submit)
            # Without a timeout, the wait would hold back Ctrl-C on Windows.
            futures.wait(running, 0.1, futures.FIRST_COMPLETED)
            for future in [future for future in running if future.done()]:
                chunk = running.pop(future)
                try:
                    outcomes, seconds = future.result()
                except _JobOutOfReachError:
                    send(chunk, resubmit)
                except Exception as error:
                    if is_last_try:
                        yield chunk.start, error
                    else:
                        suspects.extend(chunk)
                else:
                    size = math.ceil(len(chunk) * _CHUNK_SECONDS / max(seconds, 1e-6))
                    yield from zip(chunk, outcomes, strict=True)
    finally:
        for future in running:
            future.cancel()


def _outcomes(job: _Job, bs: Sequence[Any], executor: Any) -> Arrivals:
    if _dask.is_client(executor):
        # Counted again each second, since a cluster may grow.
        count = functools.lru_cache(1)(lambda second: max(sum(executor.nthreads().values()), 1))
        with _dask.installed(executor, job) as submit:
            yield from _gather(bs, submit, submit, lambda: count(int(time.monotonic())))
        return
    # Executors have no public size, but the standard ones and their imitators keep this.
    workers = getattr(executor, "_max_workers", None) or getattr(executor, "num_workers", None)
    if isinstance(executor, futures.ThreadPoolExecutor):
        with _on_threads(executor, job) as submit:
            yield from _gather(bs, submit, submit, lambda: workers or usable_cores())
    else:
        with _on_processes(executor, job) as (submit, resubmit):
            yield from _gather(bs, submit, resubmit, lambda: workers or 4 * usable_cores())


def _read_batch(bs: Any, rows: int) -> list[Any]:
    """The right-hand sides. Each is left for its own solve to check."""
    if hasattr(bs, "shape"):
        table = bs.toarray() if hasattr(bs, "toarray") else np.asanyarray(bs)
        if table.ndim > 1 and math.prod(table.shape[1:]) != rows:
            hint = "; for a b in each column, pass bs.T" if len(table) == rows else ""
            raise ValueError(
                f"bs has shape {table.shape}, but must hold a b of {rows} entries in each row{hint}"
            )
        bs = table
    if isinstance(bs, str | bytes | Mapping) or not np.iterable(bs):
        raise TypeError(f"bs must be a sequence of vectors, not {type(bs).__name__}")
    # A generator may yield one buffer over and over.
    batch = [copy.copy(b) for b in bs] if isinstance(bs, Iterator) else list(bs)
    if batch and rows > 1 and all(isinstance(b, numbers.Number) for b in batch):
        raise ValueError("bs is one vector, but must be a sequence of them; pass [b]")
    return batch


def _warn_once(outcomes: Sequence[Outcome]) -> None:
    failed, short = [], []
    for k, outcome in enumerate(outcomes):
        if isinstance(outcome, Exception):
            failed.append((k, f"{type(outcome).__name__}: {outcome}"))
            continue
        for result in (outcome, *outcome.rounds):
            if result.status not in (Status.OPTIMAL, Status.STOPPED):
                where = "" if result is outcome else "an earlier round "
                short.append((k, where + result.message))
                break
    kinds = ("failed, and have an exception for a result", failed), ("stopped short", short)
    parts = [
        f"{len(found)} of {len(outcomes)} problems {what} (first bs[{found[0][0]}]: {found[0][1]})"
        for what, found in kinds
        if found
    ]
    if parts:
        warn_unconverged(f"solve_many: {'; '.join(parts)}")


def _check_solver_and_executor(solver: Any, executor: Any, matrices: Iterable[Any]) -> None:
    if not callable(solver):
        raise TypeError(f"solver must be a function such as l1magic.l1eq, not {solver!r}")
    if solver is reweighted:
        raise TypeError("to reweight, pass functools.partial(l1magic.reweighted, solver) as solver")
    if executor is None or isinstance(executor, futures.ThreadPoolExecutor):
        return
    if not (isinstance(executor, futures.Executor) or _dask.is_client(executor)):
        raise TypeError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}"
        )
    if any(map(_dask.is_array, matrices)):
        raise ValueError(
            "a Dask array stays where its blocks are, and cannot go to each worker; "
            "leave out executor, or pass the array's compute()"
        )


def solve_many(
    solver: Callable[..., Result],
    A: MatrixLike,
    bs: Iterable[ArrayLike],
    *args: Any,
    executor: Any = None,
    **options: Any,
) -> list[Result | Exception]:
    """Run ``solver(A, b, *args, **options)`` for each b, in parallel, preparing A only once.

    Parameters
    ----------
    solver : callable
        A solver such as `l1eq`, or a function that hands A and its keywords on to solvers and
        returns a `Result`, such as ``functools.partial(reweighted, l1eq)``.
    A : (m, n) array, sparse matrix or operator
    bs : (k, m) array_like or iterable of vectors
        One b in each row.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to solve; by default on a thread for each core. Each worker gets A once. The executor
        is left open.
    *args, **options
        As for `solver`, and the same for every b. `time_limit` is for each problem, and `progress`
        counts problems. `threads` is for the whole batch or, with an `executor`, for each solve
        (one by default).

    Returns
    -------
    list
        For each b in order its `Result`, or the exception that it raised: a b that is malformed
        or infeasible does not lose the others. A bad A or option is raised at once.

    Warns
    -----
    ConvergenceWarning
        Once, if any problems failed or stopped short.

    Examples
    --------
    >>> from l1magic import l1eq
    >>> [r.x.round(6) for r in solve_many(l1eq, [[1, 0, 1], [0, 1, 1]], [[2, 2], [3, 0]])]
    [array([0., 0., 2.]), array([3., 0., 0.])]
    """
    _check_solver_and_executor(solver, executor, (A, options.get("transform")))
    mapped = as_map(A)
    batch = _read_batch(bs, mapped.shape[0])
    given = {name: value for name, value in options.items() if value is not None}
    settings = read_settings(given, L1_TOLERANCE)
    given.pop("progress", None)
    if "transform" in given:
        given["transform"] = as_map(given["transform"], "transform")
    workers = max(min(settings.threads, len(batch)), 1)
    given["threads"] = settings.threads // workers if executor is None else given.get("threads", 1)
    job = _Job(solver, mapped, args, given)
    job.rehearse(batch)

    found: dict[int, Outcome] = {}
    with contextlib.ExitStack() as stack:
        if executor is None:
            executor = stack.enter_context(futures.ThreadPoolExecutor(workers, "l1magic"))
        arrivals = stack.enter_context(contextlib.closing(_outcomes(job, batch, executor)))
        if settings.progress:
            from tqdm.auto import tqdm

            arrivals = stack.enter_context(tqdm(arrivals, "solve_many", len(batch), leave=False))
        found.update(arrivals)
    outcomes = [found[k] for k in range(len(batch))]
    _warn_once(outcomes)
    return outcomes
