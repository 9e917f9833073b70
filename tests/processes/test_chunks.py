import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import corrplex as cx
from corrplex.processes import BackwardPoisson, CreditPortfolio, Paths, ShotNoiseCox
from corrplex.processes._chunks import run_chunks

PROCESS = BackwardPoisson(cx.extreme_measure([stats.poisson(30), stats.poisson(50)], [0, 1]))
SIZE = 20_000  # four chunks


def assert_same_paths_on(executor):
    alone, shared = (PROCESS.simulate(SIZE, random_state=5, executor=e) for e in (None, executor))
    assert_array_equal(shared.times, alone.times)
    assert_array_equal(shared.offsets, alone.offsets)
    counts = list(PROCESS.simulate_chunks(SIZE, random_state=5, executor=executor, apply=Paths.counts))
    assert len(counts) == 4
    assert_array_equal(np.concatenate(counts), alone.counts())


@pytest.mark.parametrize("workers", [1, 3])
def test_threads_give_the_same_result(workers):
    book = CreditPortfolio(np.arange(300) / 7, 0.1, global_rate=1, global_probability=0.1)
    with ThreadPoolExecutor(workers) as pool:
        assert_same_paths_on(pool)
        losses = book.simulate_losses(4000, random_state=1, executor=pool)
    assert_array_equal(losses, book.simulate_losses(4000, random_state=1))


def test_a_process_pool_gives_the_same_result():
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert_same_paths_on(pool)


def test_a_dask_cluster_gives_the_same_result():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,  # workers still talk over TCP, so tasks and results are serialised
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        # The scheduler serves health checks even without a dashboard; keep them off a fixed port.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster) as client:
        assert client.scheduler.address.startswith("tcp://127.0.0.1:")
        assert_same_paths_on(client)
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == 8


def test_chunks_and_calls_have_their_own_streams():
    rng = np.random.default_rng(0)
    draws = [x for _ in range(2) for x in run_chunks(lambda n, r: r.random(), 50, 1, random_state=rng)]
    assert len(set(draws)) == 100


def test_progress_counts_paths(capsys):
    reports = []
    PROCESS.simulate(SIZE, progress=reports.append)
    done = [report.done for report in reports]
    assert done == sorted(set(done)) and len(done) == 4 and done[-1] == reports[0].total == SIZE
    PROCESS.simulate(10, progress=True)
    assert capsys.readouterr().out == ""


def test_workers_stay_close_to_the_consumer():
    started = []
    with ThreadPoolExecutor(2) as pool:
        chunks = run_chunks(lambda count, rng: started.append(count), 10**15, 1, executor=pool)
        next(chunks)
        chunks.close()
    assert 1 <= len(started) <= 4


def test_an_error_on_a_worker_reaches_the_caller():
    with ThreadPoolExecutor(2) as pool, pytest.raises(ZeroDivisionError):
        list(PROCESS.simulate_chunks(10, executor=pool, apply=lambda paths: 1 / 0))


def test_memory_is_the_result_and_a_constant():
    def peak(work):
        tracemalloc.start()
        try:
            work()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    size = 5 * SIZE  # 8 million events, or 64 MB
    assert peak(lambda: sum(PROCESS.simulate_chunks(size, random_state=0, apply=len))) < 16e6
    assert peak(lambda: PROCESS.simulate(size, random_state=0)) < 64e6 + 24e6


def test_what_cannot_fit_is_refused_at_once():
    with pytest.raises(cx.LimitError, match="simulate_chunks"):
        PROCESS.simulate(10**12)
    assert len(next(PROCESS.simulate_chunks(10**12))) > 0
    for call in (PROCESS.simulate, PROCESS.simulate_chunks):
        with pytest.raises(cx.LimitError, match="one path"):
            call(1, until=1e9)
    with pytest.raises(cx.LimitError, match="one path"):
        ShotNoiseCox(1e12, 1, 1e-12).simulate(1)


@pytest.mark.parametrize(
    "option",
    [
        {"executor": 4},
        {"executor": ThreadPoolExecutor},
        {"progress": "yes"},
        {"apply": 1},
        {"random_state": -1},
    ],
)
def test_bad_options_are_refused_before_the_first_chunk(option):
    with pytest.raises(cx.InputError, match=next(iter(option))):
        PROCESS.simulate_chunks(10, **option)
