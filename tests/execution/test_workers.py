"""One seed gives the same bits on any number of threads, and on a cluster."""

import io
import os
import pickle
import signal
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest
from distributed import Client, LocalCluster
from tqdm import tqdm

import tauleap
from tauleap.execution.pools import _run_remotely
from tauleap.simulation.compiler import compile_network

DIMER, SIR = tauleap.load("dimer"), tauleap.load("sir")
TOTAL = "X1+X2+X3"
BUSY = tauleap.parse("=> X; 1e8\nX => ; X\nX = 0")
PATIENCE = 60
# Two of these end only if they run at the same time.
MEET = """
import time
place.mkdir(exist_ok=True)
(place / name).touch()
while len(list(place.iterdir())) < 2:
    time.sleep(0.01)
"""


def fingerprint(**running):
    leaps = tauleap.simulate(DIMER, 10, steps=500, paths=3000, dt=2.5, seed=4, **running)
    exact = tauleap.simulate(DIMER, 0.01, paths=1500, dt=0.005, seed=4, **running)
    error = tauleap.weak_error(
        DIMER, TOTAL, 10, steps=2500, paths=700, measures=["dual", "half_step"], seed=4, **running
    )
    answer = tauleap.estimate(DIMER, TOTAL, 10, atol=0.05, seed=4, **running)
    mesh = tauleap.adapt(DIMER, TOTAL, 10, steps=300, seed=4, **running)
    grid = tauleap.sweep(
        DIMER, TOTAL, 10, steps=[50, 2500], epsilon=[None, 0.05], paths=32, seed=4, **running
    )
    later = tauleap.simulate(DIMER, 0.02, start=exact, until="X2 > 38000", dt=0.01, seed=4, **running)
    passage = tauleap.estimate(
        SIR, "first_time(I > 30) + integral(I)", 9, rtol=0.01, method="ssa", seed=4, **running
    )
    course = tauleap.time_course(DIMER, ["X1", "X2"], [0.1, 1], atol=3, method="leap", seed=4, **running)
    slopes = tauleap.sensitivity(SIR, "R", 3, rtol=0.1, method="leap", seed=4, **running)
    arrays = leaps.X2, exact.X2, error.density, error.proposed_mesh, mesh, grid.dual, later.stop_time
    arrays += np.array(passage.mean), course.mean, course.half_width, slopes.mean, slopes.half_width
    return [error.dual, error.half_step, answer.mean, answer.half_width, *(a.data.tobytes() for a in arrays)]


@pytest.fixture(scope="module")
def local():
    return fingerprint(workers=1)


@pytest.fixture(scope="module")
def client(local):
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as connected:
        yield connected


@pytest.fixture(scope="module", params=["threads", "processes", "dask", "dask as an executor"])
def pool(request):
    """Of two workers."""
    if request.param.startswith("dask"):
        client = request.getfixturevalue("client")
        yield client if request.param == "dask" else client.get_executor(pure=False)
        return
    # Importing Dask, as a script's workers may, changes how exceptions are pickled.
    processes = partial(
        ProcessPoolExecutor,
        mp_context=get_context("spawn"),
        initializer=exec,
        initargs=["import distributed"],
    )
    with (ThreadPoolExecutor if request.param == "threads" else processes)(2) as executor:
        yield executor


@pytest.mark.parametrize("workers", [2, 5])
def test_threads(local, workers):
    assert fingerprint(workers=workers) == local


def test_any_executor(local):
    with ThreadPoolExecutor(3) as executor:
        assert fingerprint(executor=executor) == local


def test_a_cluster(local, client):
    assert fingerprint(executor=client) == local


class Stop(Exception):
    pass


def stop_soon():
    end = time.monotonic() + 0.5

    def progress(done, total):
        if time.monotonic() > end:
            raise Stop

    return {"progress": progress}


@pytest.mark.parametrize(
    "run, ending, raised",
    [
        (partial(tauleap.simulate, BUSY, 1e3, paths=64), stop_soon, Stop),
        (
            partial(tauleap.simulate, BUSY, 1e3, paths=64),
            lambda: {"max_seconds": 0.5},
            tauleap.BudgetExceeded,
        ),
        (partial(tauleap.sweep, BUSY, "X", 1, steps=range(900, 999), paths=10**8), stop_soon, Stop),
    ],
    ids=["stop", "max_seconds", "sweep"],
)
def test_a_run_that_ends_early_frees_the_pool(pool, run, ending, raised, tmp_path, monkeypatch):
    """Each task would take an hour, so a pool that answers at all has dropped them."""
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    tauleap.simulate(BUSY, 1e-6, paths=64, executor=pool, workers=2)  # the workers have started
    with pytest.raises(raised):
        run(executor=pool, workers=2, max_steps=10**13, **ending())
    meeting = tmp_path / "meeting"
    for future in [pool.submit(exec, MEET, {"place": meeting, "name": name}) for name in "ab"]:
        future.result(timeout=PATIENCE)
    assert list(tmp_path.iterdir()) == [meeting]


def test_a_worker_builds_each_tape_once(client):
    def built():
        return client.run(lambda: compile_network.cache_info().misses)

    network, before = DIMER.with_values(X1=1234), built()
    for seed in (1, 2):
        tauleap.simulate(network, 10, steps=4000, paths=2000, seed=seed, executor=client)
    assert [count - before[worker] for worker, count in built().items()] == [1, 1]


def test_a_worker_killed_in_mid_run_changes_nothing(client):
    victim, killed_at = next(iter(client.run(os.getpid).values())), []

    def kill_once(done, total):
        if done > 32 and not killed_at:
            killed_at.append(done)
            os.kill(victim, signal.SIGKILL)

    run = {"steps": 4000, "paths": 6000, "seed": 1}
    remote = tauleap.weak_error(DIMER, TOTAL, 10, executor=client, progress=kill_once, **run)
    here = tauleap.weak_error(DIMER, TOTAL, 10, **run)
    assert killed_at[0] < 6000 and victim not in client.run(os.getpid).values()
    assert (remote.value, remote.dual) == (here.value, here.dual) and remote.density.equals(here.density)


def test_a_task_runs_to_its_end_if_the_scheduler_cannot_be_asked(monkeypatch):
    asked = []

    def unreachable():
        asked.append(True)
        raise OSError("the connection is closed")

    monkeypatch.setattr("tauleap.execution.pools._SCHEDULER_PATIENCE", 0)
    monkeypatch.setattr("distributed.get_worker", object)
    monkeypatch.setattr("distributed.get_client", unreachable)
    job = pickle.dumps(partial(slice))
    (finished,) = _run_remotely(job, "", [(3, 16)])
    assert asked and (finished.start, finished.stop) == (3, 16)


def test_a_fault_on_a_worker_reaches_the_caller(client):
    with pytest.raises(tauleap.ModelError, match="Reaction grow"):
        tauleap.simulate(
            tauleap.parse("grow: => X; ln(5.5/(X + 1))\n=> X; 40\nX = 0"), 1, paths=100, executor=client
        )


@pytest.mark.parametrize("workers", [1, 2])
def test_progress_rises_to_the_total_and_can_cancel(workers):
    seen = []
    tauleap.simulate(
        DIMER, 10, steps=4000, paths=400, workers=workers, progress=lambda *step: seen.append(step)
    )
    assert seen == sorted(seen) and seen[-1] == (400, 400) and len(set(seen)) > 3

    def cancel_within_the_first_block(done, total):
        seen.append(done)
        if len(seen) == 3:
            raise KeyboardInterrupt

    seen.clear()
    with pytest.raises(KeyboardInterrupt):
        endless = tauleap.parse("=> X; 1e9\nX = 0")
        tauleap.simulate(endless, 1, paths=64, workers=workers, progress=cancel_within_the_first_block)
    assert seen == [0, 0, 0]


def test_an_error_estimate_keeps_nothing_for_each_path():
    tracemalloc.start()
    kept = []

    def note(done, total):
        kept.append((done, tracemalloc.get_traced_memory()[0]))

    tauleap.weak_error(tauleap.load("decay-2"), "X", 1, steps=4, paths=3_000_000, workers=1, progress=note)
    tracemalloc.stop()
    early, late = (max(size for done, size in kept if (done > 500_000) == half) for half in (False, True))
    assert late - early < 2_500_000  # under a byte for each further path


@pytest.mark.parametrize(
    "run",
    [
        partial(tauleap.simulate, DIMER, 10, steps=400, paths=64),
        partial(tauleap.estimate, DIMER, TOTAL, 10, atol=50),
        partial(tauleap.advise, tauleap.load("decay-2"), "X", 1, 5000),
        partial(tauleap.exact, tauleap.load("decay-3")),
    ],
)
def test_progress_true_fills_one_bar(run, monkeypatch):
    bars = []

    def prompt_bar(**options):
        bars.append(tqdm(**options | {"delay": 0, "mininterval": 0, "file": shown}))
        return bars[-1]

    shown = io.StringIO()
    monkeypatch.setattr("tqdm.tqdm", prompt_bar)
    run(progress=True)
    assert len(bars) == 1 and "100%" in shown.getvalue()
    with pytest.raises(tauleap.ModelError, match="progress must be"):
        run(progress="yes")
