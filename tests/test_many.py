import _thread
import functools
import multiprocessing
import os
import threading
import time
import warnings
from concurrent import futures

import numpy as np
import pytest
import scipy.sparse
import threadpoolctl
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator

import l1magic as lm

POISON = 12345.0


def spikes(count, m=24, n=48, seed=0):
    """A, and a sparse x and its b in each row."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n)) / np.sqrt(m)
    xs = np.zeros((count, n))
    for x in xs:
        x[rng.choice(n, 3, replace=False)] = rng.choice([-1, 1], 3) * rng.uniform(1, 2, 3)
    return A, xs, xs @ A.T


def answers(results):
    assert all(result.converged for result in results)
    return np.array([result.x for result in results])


class Logged:
    """An operator that notes each process in which it is unpickled."""

    def __init__(self, matrix, log):
        self.matrix, self.log, self.shape, self.dtype = matrix, log, matrix.shape, matrix.dtype

    def __setstate__(self, state):
        self.__dict__.update(state)
        with open(self.log, "a") as file:
            print(os.getpid(), file=file)

    def matvec(self, x):
        return self.matrix @ x

    def rmatvec(self, y):
        return self.matrix.T @ y


def dies_of_poison(A, b, **options):
    if b[0] == POISON:
        os._exit(1)
    return lm.l1eq(A, b, **options)


def waits_until_stopped(A, b, folder, **options):
    if multiprocessing.parent_process() is not None:
        (folder / "began").touch()
        try:
            lm.l1eq(A, b, method="splitting", callback=lambda state: time.sleep(0.5), **options)
        except futures.CancelledError:
            (folder / "stopped").touch()
            raise
    return lm.l1eq(A, b, **options)


def appears(path):
    return any(path.exists() or time.sleep(0.01) for _ in range(3000))


def process_pool(workers):
    return futures.ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))


@pytest.fixture(scope="module")
def processes():
    with process_pool(2) as pool:
        yield pool


@pytest.fixture(params=["default", "threads", "processes"])
def where(request):
    if request.param == "default":
        yield {"threads": 2}
    elif request.param == "threads":
        with futures.ThreadPoolExecutor(3) as pool:
            yield {"executor": pool}
    else:
        yield {"executor": request.getfixturevalue("processes")}


def test_recovers_each_signal_in_order(where):
    A, xs, bs = spikes(150)
    before = A.copy(), bs.copy()
    assert_allclose(answers(lm.solve_many(lm.l1eq, A, bs, **where)), xs, atol=1e-5)
    assert_array_equal(A, before[0])
    assert_array_equal(bs, before[1])


@pytest.mark.parametrize(
    ("solver", "args", "options"),
    [
        (lm.l1qc, (0.05,), {"bounds": (-1.5, 1.5e3), "tol": 1e-8}),
        (lm.lasso, (), {"lam": 0.1, "transform": np.eye(48) - np.eye(48, k=1) / 2}),
        (lm.tvqc, ((6, 8), 0.1), {}),
        (lm.omp, (3,), {}),
        (functools.partial(lm.reweighted, lm.l1dantzig), (0.05,), {"rounds": 2}),
    ],
)
def test_same_answers_as_a_loop(where, solver, args, options):
    A, _, bs = spikes(5)
    expected = [solver(A, b, *args, threads=1, **options).x for b in bs]
    found = lm.solve_many(solver, A, bs, *args, **where, **options)
    assert_allclose(answers(found), expected, atol=1e-7)


@pytest.mark.parametrize("kind", ["sparse", "complex", "transform"])
def test_kinds_of_matrix(where, kind):
    A, xs, _ = spikes(8)
    rows = np.random.default_rng(1).choice(48, 30, replace=False)
    A = {
        "sparse": scipy.sparse.csr_array(A),
        "complex": A + 1j * A[::-1],
        "transform": lm.operators.PartialDCT(48, rows),
    }[kind]
    found = lm.solve_many(lm.l1eq, A, [A @ x for x in xs], **where)
    assert_allclose(answers(found), xs, atol=1e-4)


def test_forms_of_bs():
    A, xs, bs = spikes(4)

    def one_buffer():
        buffer = np.empty(24)
        for b in bs:
            buffer[:] = b
            yield buffer

    for form in (bs.tolist(), one_buffer(), scipy.sparse.csr_array(bs), bs[:, :, None]):
        assert_allclose(answers(lm.solve_many(lm.l1eq, A, form)), xs, atol=1e-5)
    assert lm.solve_many(lm.l1eq, A, []) == []


def test_data_frame_gives_its_rows():
    A, xs, bs = spikes(4)
    frame = pytest.importorskip("pandas").DataFrame(bs)
    assert_allclose(answers(lm.solve_many(lm.l1eq, A, frame)), xs, atol=1e-5)


def test_bad_problems_leave_the_others(where):
    A, xs, bs = spikes(7)
    A = np.vstack([A, A[:1]])
    bs = [np.append(b, b[0]) for b in bs]
    bs[0][2], bs[2], bs[3] = np.nan, bs[2][:5], "text"
    bs[5][-1] += 1
    with pytest.warns(lm.ConvergenceWarning, match=r"4 of 7 problems failed.*bs\[0\]") as caught:
        found = lm.solve_many(lm.l1eq, A, bs, **where)
    assert len(caught) == 1
    assert "b[2] is nan" in str(found[0])
    assert [type(found[k]) for k in (0, 2, 3)] == [ValueError, ValueError, TypeError]
    assert isinstance(found[5], lm.InfeasibleError)
    assert found[5].least_residual == pytest.approx(np.sqrt(0.5), rel=1e-3)
    assert_allclose(answers([found[k] for k in (1, 4, 6)]), xs[[1, 4, 6]], atol=1e-5)


def test_infeasible_first_problem_is_not_raised():
    with pytest.warns(lm.ConvergenceWarning, match="1 of 2"):
        found = lm.solve_many(lm.l1eq, [[1.0], [1.0]], [[1, 2], [3, 3]])
    assert isinstance(found[0], lm.InfeasibleError)
    assert_allclose(found[1].x, [3], rtol=1e-5)


def test_stopping_short_warns_once_at_the_callers_line(where):
    A, _, bs = spikes(6)
    with pytest.warns(lm.ConvergenceWarning, match="6 of 6 problems stopped short") as caught:
        found = lm.solve_many(lm.l1eq, A, bs, method="splitting", max_iter=1, **where)
    assert [warning.filename for warning in caught] == [__file__]
    assert {result.status for result in found} == {"max_iter"}


def test_other_threads_still_warn_during_a_batch():
    A, _, bs = spikes(1)

    def solver(A, b, **options):
        with futures.ThreadPoolExecutor(1) as other:
            other.submit(warnings.warn, "from elsewhere", lm.ConvergenceWarning).result()
        return lm.l1eq(A, b, **options)

    with pytest.warns(lm.ConvergenceWarning, match="from elsewhere"):
        lm.solve_many(solver, A, bs)


def test_time_limit_and_callback_are_for_each_problem():
    A, _, bs = spikes(4)
    with pytest.warns(lm.ConvergenceWarning, match="time_limit"):
        late = lm.solve_many(lm.l1eq, A, bs, method="splitting", time_limit=0)
    assert {result.status for result in late} == {"time_limit"}
    stopped = lm.solve_many(lm.l1eq, A, bs, method="splitting", callback=lambda state: True)
    assert {result.status for result in stopped} == {"stopped"}


def test_long_problem_among_quick_ones_is_solved_in_full():
    A, xs, bs = spikes(6)

    def solver(A, b, **options):
        if np.array_equal(b, bs[4]) and "time_limit" in options:
            time.sleep(options["time_limit"])
            options |= {"time_limit": 0, "method": "splitting"}
        return lm.l1eq(A, b, **options)

    assert_allclose(answers(lm.solve_many(solver, A, bs, threads=1)), xs, atol=1e-5)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"A": np.full((24, 48), np.nan)}, ValueError, r"A\[0, 0\] is nan"),
        ({"bs": np.ones((24, 5))}, ValueError, "pass bs.T"),
        ({"bs": np.ones(24)}, ValueError, "one vector"),
        ({"bs": 3}, TypeError, "bs must be a sequence"),
        ({"solver": "l1eq"}, TypeError, "solver must be a function"),
        ({"solver": lm.reweighted}, TypeError, "functools.partial"),
        ({"solver": lm.l1qc}, TypeError, "epsilon"),
        ({"solver": lm.l1qc, "epsilon": -1}, ValueError, "epsilon must be"),
        ({"solver": lambda A, b, **options: b}, TypeError, "must return a Result"),
        ({"executor": 4}, TypeError, "executor must be"),
        ({"toll": 1}, TypeError, "did you mean 'tol'"),
        ({"weights": np.ones(3)}, ValueError, "weights has shape"),
        ({"weights": np.ones(3), "bs": [None]}, ValueError, "weights has shape"),
        ({"callback": 1}, TypeError, "callback must be callable"),
        ({"threads": 0}, ValueError, "threads must be at least 1"),
        ({"solver": lm.tveq, "shape": (6, 8), "method": "active-set"}, ValueError, "active"),
    ],
)
def test_mistakes_common_to_all_problems_raise(change, error, message):
    A, _, bs = spikes(3)
    with pytest.raises(error, match=message):
        lm.solve_many(**{"solver": lm.l1eq, "A": A, "bs": bs} | change)


def test_operator_that_reuses_its_buffers_is_safe_on_threads():
    A, xs, bs = spikes(6)

    def into(buffer, matrix, vector):
        np.dot(matrix, vector, out=buffer)
        time.sleep(0)  # lets another thread in
        return buffer

    operator = lm.operators.from_functions(
        functools.partial(into, np.empty(24), A),
        functools.partial(into, np.empty(48), A.T),
        A.shape,
    )
    with futures.ThreadPoolExecutor(3) as pool:
        found = lm.solve_many(lm.l1eq, operator, bs, executor=pool, max_iter=5000)
    assert_allclose(answers(found), xs, atol=1e-4)


def test_each_process_gets_the_matrix_once(processes, tmp_path):
    A, xs, bs = spikes(30)
    found = lm.solve_many(lm.l1eq, Logged(A, tmp_path / "log"), bs, executor=processes)
    assert_allclose(answers(found), xs, atol=1e-4)
    receivers = (tmp_path / "log").read_text().split()
    assert 1 <= len(receivers) == len(set(receivers)) <= 2


def test_executor_whose_workers_share_no_files(tmp_path):
    class Distant(futures.Executor):
        def submit(self, function, path, *rest):
            future = futures.Future()
            try:
                future.set_result(function(f"{path}-elsewhere", *rest))
            except Exception as error:
                future.set_exception(error)
            return future

    A, xs, bs = spikes(10)
    found = lm.solve_many(lm.l1eq, Logged(A, tmp_path / "log"), bs, executor=Distant())
    assert_allclose(answers(found), xs, atol=1e-4)
    assert len((tmp_path / "log").read_text().split()) == 1


def test_what_cannot_be_pickled(processes):
    A, xs, bs = spikes(20)
    operator = LinearOperator(A.shape, lambda x: A @ x, lambda y: A.T @ y)
    with pytest.raises(TypeError, match="must be picklable"):
        lm.solve_many(lm.l1eq, operator, bs, executor=processes)
    with pytest.warns(lm.ConvergenceWarning, match="1 of 21"):
        found = lm.solve_many(lm.l1eq, A, [*bs[:10], lambda: 0, *bs[10:]], executor=processes)
    assert isinstance(found.pop(10), Exception)
    assert_allclose(answers(found), xs, atol=1e-5)


def test_broken_pool_keeps_what_was_solved():
    A, xs, bs = spikes(8)
    bs[-1, 0] = POISON
    with process_pool(1) as pool, pytest.warns(lm.ConvergenceWarning, match="BrokenProcessPool"):
        found = lm.solve_many(dies_of_poison, A, bs, executor=pool)
    assert len(found) == 8
    assert isinstance(found[-1], futures.BrokenExecutor)
    assert_allclose(found[0].x, xs[0], atol=1e-5)


def test_interrupt_stops_running_solves_and_starts_no_more():
    A, _, bs = spikes(50)
    statuses, first = [], threading.Lock()

    def solver(A, b, **options):
        result = lm.l1eq(A, b, **options)
        statuses.append(result.status)
        return result

    def interrupt(state):
        if first.acquire(blocking=False):
            _thread.interrupt_main()
        time.sleep(0.05)

    with pytest.raises(KeyboardInterrupt):
        lm.solve_many(solver, A, bs, method="classic", tol=1e-10, callback=interrupt, threads=2)
    for thread in threading.enumerate():
        if thread.name.startswith("l1magic"):  # interrupted as it started, so not yet in the pool
            thread.join()
    assert set(statuses) == {"stopped"}
    assert len(statuses) <= 3  # the trial iteration, and one solve on each thread


def test_interrupt_stops_solves_in_other_processes(processes, tmp_path):
    A, _, bs = spikes(20)
    threading.Thread(
        target=lambda: appears(tmp_path / "began") and _thread.interrupt_main()
    ).start()
    with pytest.raises(KeyboardInterrupt):
        lm.solve_many(waits_until_stopped, A, bs, tmp_path, executor=processes)
    assert appears(tmp_path / "stopped")
    assert lm.solve_many(lm.l1eq, A, bs[:1], executor=processes)[0].converged


def test_blas_has_one_thread_during_a_batch_and_is_restored():
    A, _, bs = spikes(4)
    lm.l1eq(A, bs[0], threads=1)
    pools = threadpoolctl.ThreadpoolController().select(user_api="blas")
    seen = set()

    def counts():
        return {pool["num_threads"] for pool in pools.info()}

    with pools.limit(limits=2):
        before = counts()
        lm.solve_many(lm.l1eq, A, bs, threads=2, callback=lambda state: seen.update(counts()))
        assert counts() == before
    assert seen <= {1}


def test_progress_counts_problems(capsys):
    A, _, bs = spikes(5)
    assert len(lm.solve_many(lm.l1eq, A, bs, progress=True)) == 5
    assert "/5" in capsys.readouterr().err


def test_an_error_of_the_first_b_alone_keeps_the_others():
    A, xs, bs = spikes(2)
    with pytest.warns(lm.ConvergenceWarning, match="1 of 3 problems failed"):
        first, *rest = lm.solve_many(lm.l1eq, A, [1j * bs[0], *bs], bounds=(-5, 5))
    assert "bounds need a real x" in str(first)
    assert_allclose(answers(rest), xs, atol=1e-5)
