import _thread
import os
import threading
import time
from concurrent.futures import CancelledError

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import l1magic as lm
from l1magic._dask import DaskOperator

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")


def spikes(count, m=12, n=20):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((m, n))
    xs = np.zeros((count, n))
    xs[np.arange(count), rng.integers(n, size=count)] = rng.uniform(1, 2, count)
    return A, xs, xs @ A.T


def answers(results):
    assert all(result.converged for result in results)
    return np.array([result.x for result in results])


@pytest.fixture(scope="module")
def cluster_client(tmp_path_factory):
    settings = {
        "distributed.scheduler.allowed-failures": 0,  # fewer restarts to wait for
        "distributed.deploy.lost-worker-timeout": "1h",  # or a slow restart is given up
    }
    with (
        dask.config.set(settings),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its health endpoint
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def client(cluster_client):
    cluster_client.wait_for_workers(2, timeout=60)
    return cluster_client


@pytest.fixture
def no_cluster():
    with dask.config.set(scheduler="synchronous"):
        yield


def dies_once(marker):
    """Ends the worker that calls this first."""

    def die():
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return
        os._exit(1)

    return die


@pytest.mark.usefixtures("no_cluster")
class TestArray:
    @pytest.mark.parametrize("dtype", [float, np.float32, np.int8, bool, complex, np.complex64])
    @pytest.mark.parametrize("chunks", [-1, (5, -1), (-1, 7), ((1, 11), (3, 8, 9))])
    def test_products_are_in_double_precision(self, dtype, chunks):
        A, _, _ = spikes(1)
        A = (20 * (A + 1j * A[::-1] if np.dtype(dtype).kind == "c" else A)).astype(dtype)
        exact = A.astype(np.result_type(dtype, float))
        operator = DaskOperator(da.from_array(A, chunks), "A")
        x, y = exact[0] / 7, exact[:, 0] / 7
        assert (operator.shape, operator.dtype) == (A.shape, exact.dtype)
        assert_allclose(operator.matvec(x), exact @ x, rtol=1e-12)
        assert_allclose(operator.rmatvec(y), exact.conj().T @ y, rtol=1e-12)

    @pytest.mark.parametrize("blocks", [np.float32, scipy.sparse.csr_array])
    def test_recovers_a_signal(self, blocks):
        A, xs, _ = spikes(1)
        A = A.astype(np.float32).astype(float)
        array = da.from_array(A, (6, 10)).map_blocks(blocks)
        assert_allclose(answers([lm.l1eq(array, A @ xs[0], tol=1e-9)]), xs, atol=1e-7)

    def test_many_problems(self):
        A, xs, bs = spikes(2)
        found = lm.solve_many(lm.l1eq, da.from_array(A, (12, 10)), da.from_array(bs), threads=2)
        assert_allclose(answers(found), xs, atol=1e-4)

    def test_bad_arrays_are_named(self):
        A, _, bs = spikes(1)
        array = da.from_array(A, 6)
        for bad, error, message in [
            (array[array[:, 0] > 0], ValueError, "A has blocks of unknown size"),
            (array[:, 0], ValueError, "A must have two axes"),
            (array.astype("U8"), TypeError, "A must be numeric"),
            (array * np.nan, ValueError, "operator A is nan"),
            (da.ma.masked_greater(array, 1), ValueError, "block of A.* is masked"),
        ]:
            with pytest.raises(error, match=message):
                lm.l1eq(bad, bs[0])


def test_array_is_multiplied_on_the_workers(client):
    A, xs, bs = spikes(1)
    caller = os.getpid()

    def away_from_the_caller(block):
        assert os.getpid() != caller
        return block

    array = da.from_array(A, (12, 10)).map_blocks(away_from_the_caller, meta=A[:0, :0])
    held = client.persist(array)
    distributed.wait(held)
    result = lm.omp(held, bs[0], 1)
    assert_allclose(answers([result]), xs, atol=1e-9)


def test_solve_many_keeps_order_and_bad_problems_apart(client):
    A, xs, bs = spikes(60)
    bs[7, 0] = np.inf
    with pytest.warns(lm.ConvergenceWarning, match=r"1 of 60 problems failed.*bs\[7\]") as caught:
        found = lm.solve_many(lm.l1eq, A, bs, executor=client)
    assert len(caught) == 1
    assert "b[0] is inf" in str(found.pop(7))
    assert_allclose(answers(found), np.delete(xs, 7, axis=0), atol=1e-5)


def test_stopping_short_on_a_worker_warns_here(client):
    A, _, bs = spikes(4)
    with pytest.warns(lm.ConvergenceWarning, match="4 of 4 problems stopped short") as caught:
        lm.solve_many(lm.l1eq, A, bs, executor=client, method="splitting", max_iter=1)
    assert len(caught) == 1


def test_each_worker_gets_the_matrix_once_and_gives_it_up(client, tmp_path):
    A, xs, bs = spikes(20)
    log = tmp_path / "log"

    def arrive():
        with open(log, "a") as file:
            print(os.getpid(), file=file)
        return lm.operators.from_functions(lambda x: A @ x, lambda y: A.T @ y, A.shape)

    class Logged:
        shape, dtype = A.shape, A.dtype

        def __reduce__(self):
            return arrive, ()

        def matvec(self, x):
            return A @ x

        def rmatvec(self, y):
            return A.T @ y

    found = lm.solve_many(lm.l1eq, Logged(), bs, executor=client)
    assert_allclose(answers(found), xs, atol=1e-4)
    assert sorted(map(int, log.read_text().split())) == sorted(client.run(os.getpid).values())
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert "l1magic" not in str(plugins)


def test_array_cannot_go_to_each_worker(client):
    A, _, bs = spikes(2)
    with pytest.raises(ValueError, match="leave out executor"):
        lm.solve_many(lm.l1eq, da.from_array(A), bs, executor=client)


def test_interrupt_stops_the_solves_on_the_workers(client, tmp_path):
    A, _, bs = spikes(20)
    caller, began, stopped = os.getpid(), tmp_path / "began", tmp_path / "stopped"

    def endless(A, b, **options):
        if os.getpid() != caller:
            began.touch()
            try:
                lm.l1eq(A, b, method="splitting", callback=lambda state: time.sleep(0.5), **options)
            except CancelledError:
                stopped.touch()
                raise
        return lm.l1eq(A, b, **options)

    def appears(path):
        return any(path.exists() or time.sleep(0.01) for _ in range(3000))

    threading.Thread(target=lambda: appears(began) and _thread.interrupt_main()).start()
    with pytest.raises(KeyboardInterrupt):
        lm.solve_many(endless, A, bs, executor=client)
    assert appears(stopped)


def test_solve_many_outlives_a_worker(client, tmp_path):
    A, xs, bs = spikes(30)
    die = dies_once(tmp_path / "died")

    def solver(A, b, **options):
        if np.array_equal(b, bs[17]):
            die()
        return lm.l1eq(A, b, **options)

    assert_allclose(answers(lm.solve_many(solver, A, bs, executor=client)), xs, atol=1e-5)
    assert (tmp_path / "died").exists()


def test_array_outlives_a_worker(client, tmp_path):
    A, _, bs = spikes(1)
    die, deaths = dies_once(tmp_path / "died"), []
    held = client.persist(da.from_array(A, (12, 10)))
    distributed.wait(held)
    holders = next(iter(client.who_has(distributed.futures_of(held)).values()))

    def kill(state):
        if not deaths:
            deaths.append(client.submit(die, workers=holders[:1], allow_other_workers=True))
            assert isinstance(deaths[0].exception(), distributed.KilledWorker)

    result = lm.lasso(held, bs[0], 0.5, callback=kill)
    assert (tmp_path / "died").exists()
    assert_allclose(answers([result])[0], lm.lasso(A, bs[0], 0.5).x, atol=1e-4)


def test_problem_that_kills_every_worker_fails_alone(client):
    A, xs, bs = spikes(3)

    def solver(A, b, **options):
        if np.array_equal(b, bs[1]):
            os._exit(1)
        return lm.l1eq(A, b, **options)

    with pytest.warns(lm.ConvergenceWarning, match=r"1 of 3 problems failed.*KilledWorker"):
        found = lm.solve_many(solver, A, bs, executor=client)
    assert isinstance(found.pop(1), distributed.KilledWorker)
    assert_allclose(answers(found), xs[[0, 2]], atol=1e-5)
