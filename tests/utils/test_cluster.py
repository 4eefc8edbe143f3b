"""Work on a cluster gives what it gives here, also when part of the cluster dies."""

import os
import signal
import threading
import time
import uuid

import dask
import dask.array as da
import numpy as np
import pytest
from joblib import parallel_config
from scipy import sparse

import plbicl
from plbicl import expfam
from plbicl._matrix.chunked import as_chunked
from plbicl._matrix.chunks import Chunks
from plbicl._study.record import Record
from plbicl._utils.dask import connection, tasks
from plbicl._utils.dask.tasks import ArrayBundle, SharedArrays
from plbicl.cli import main
from tests.support.clusters import local_cluster

pytestmark = pytest.mark.slow

# Noise has many optima, so equal results show that the same starts were made.
NOISE = np.random.default_rng(0).normal(size=(150, 120))
GAPS = np.where(np.random.default_rng(1).random((40, 30)) < 0.1, np.nan, NOISE[:40, :30])


@pytest.fixture(scope="module")
def client():
    with local_cluster() as client:
        yield client


def figures(result):
    return result.row_labels, result.column_labels, result.deviance, result.modes.to_numpy()


def selected(X, **options):
    selection = plbicl.select(X, range(1, 4), range(1, 4), rng=0, **options)
    return selection.table.to_dataarray().to_numpy(), *figures(selection.best)


WORK = {
    "kl": lambda: figures(plbicl.fit(NOISE, 3, search="kl", n_init=30, rng=0)),
    "auto": lambda: figures(plbicl.fit(NOISE, 3, rng=0)),
    "sparse": lambda: figures(
        plbicl.fit(sparse.csr_array(NOISE * (NOISE > 1)), 3, n_init=3, rng=0)
    ),
    "custom": lambda: figures(
        plbicl.fit(NOISE, 2, family=expfam.Custom(lambda x: x**4), n_init=3, rng=0)
    ),
    "select": lambda: selected(NOISE, method="cv", search="kl", n_init=5),
    "effects": lambda: selected(GAPS, effects="rows", n_init=2),
    "infer": lambda: plbicl.infer(NOISE, 2, n_splits=3, n_init=2, rng=0).splits["means"].to_numpy(),
    "stability": lambda: [
        side.to_numpy()
        for side in plbicl.fit(NOISE, 2, n_init=1, rng=0).stability(NOISE, n_resamples=4, rng=0)
    ],
}


def executed(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


@pytest.mark.parametrize("name", WORK)
def test_the_result_is_the_local_one(name, client):
    expected, before = WORK[name](), executed(client)
    with parallel_config(backend="dask"):
        np.testing.assert_equal(WORK[name](), expected)
    assert sum(executed(client).values()) > sum(before.values()) + 2


@pytest.mark.parametrize("name", ["kl", "select", "stability"])
def test_the_matrix_is_sent_once(name, client, monkeypatch):
    crates, packed, submit, pack = [], [], client.submit, SharedArrays.pack

    def noting_crates(work, *arguments, **options):
        crates.extend(work.arrays if isinstance(work, ArrayBundle) else [])
        return submit(work, *arguments, **options)

    def noting_tasks(shared, task):
        packed.append(pack(shared, task))
        return packed[-1]

    result = plbicl.fit(NOISE, 2, n_init=1, rng=0)
    monkeypatch.setattr(client, "submit", noting_crates)
    monkeypatch.setattr(SharedArrays, "pack", noting_tasks)
    with parallel_config(backend="dask"):
        result.stability(NOISE, n_resamples=4) if name == "stability" else WORK[name]()
    assert sum(array.tobytes() == NOISE.tobytes() for array in crates) == 1
    assert max(map(len, packed)) < NOISE.nbytes / 3


def test_the_command_takes_a_scheduler(client, tmp_path, capsys):
    np.save(tmp_path / "x.npy", NOISE)
    command = ["fit", str(tmp_path / "x.npy"), "--clusters", "3", "3", "--n-init", "6", "--json"]
    before = executed(client)
    assert main(command) == main([*command, "--scheduler", client.scheduler.address]) == 0
    local, remote = capsys.readouterr().out.splitlines()
    assert local == remote
    assert sum(executed(client).values()) > sum(before.values()) + 2


def test_an_error_on_a_worker_keeps_its_message(client):
    with parallel_config(backend="dask"), pytest.raises(ValueError, match="too few observed cells"):
        plbicl.select([[1.5, 2]], method="cv")


def test_a_pass_reads_each_chunk_once(client, tmp_path):
    def noted(block):
        (tmp_path / uuid.uuid4().hex).touch()
        return block

    as_chunked(da.from_array(NOISE, 75).map_blocks(noted, meta=NOISE[:0]))
    assert len(list(tmp_path.iterdir())) == 4


def test_a_task_that_dask_gives_up_does_not_hang():
    settings = {"distributed.scheduler.allowed-failures": 0}
    with (
        dask.config.set(settings),
        local_cluster(1) as client,
        parallel_config(backend="dask", client=client),
        pytest.raises(ChildProcessError, match="workers died"),
    ):
        list(tasks.run_tasks([lambda: os._exit(1)], None))


def test_a_task_on_a_worker_can_fit_a_dask_array(client):
    def work(_):
        import distributed

        distributed.get_client()
        return plbicl.fit(da.from_array(NOISE, 75), 1, n_init=1).deviance

    # One for each thread, so that none is free for the passes unless they give way.
    futures = [client.submit(work, w, workers=[w]) for w in client.nthreads()]
    assert [f.result(60) for f in futures] == pytest.approx([NOISE.var() * NOISE.size] * 2)


@pytest.mark.parametrize("kind", ["tasks", "pass"])
def test_ctrl_c_frees_the_cluster(kind, client, tmp_path, monkeypatch):
    def slow(block=None):
        (tmp_path / uuid.uuid4().hex).touch()
        time.sleep(0.2)
        return block

    def interrupted(*arguments):
        if len(list(tmp_path.iterdir())) > 2:
            raise KeyboardInterrupt
        return wait(*arguments)

    wait, zeros = connection.wait, da.zeros((60, 2), chunks=(1, 2))
    monkeypatch.setattr(connection, "wait", interrupted)
    monkeypatch.setattr(tasks, "islice", lambda tasks, size: tasks)  # one large batch
    work = {
        "tasks": lambda: list(tasks.run_tasks([slow] * 60, None)),
        "pass": lambda: plbicl.fit(zeros.map_blocks(slow, meta=zeros._meta), 1),
    }
    with parallel_config(backend="dask", client=client), pytest.raises(KeyboardInterrupt):
        work[kind]()
    begun = -1
    while begun < (begun := len(list(tmp_path.iterdir()))):
        time.sleep(0.6)
    assert begun < 30


def before_call(monkeypatch, owner, name, number, action):
    """Start the action just as that call of the function begins."""
    function, calls = getattr(owner, name), []

    def wrapped(*arguments):
        calls.append(None)
        if len(calls) == number:
            threading.Timer(0.02, action).start()
        return function(*arguments)

    monkeypatch.setattr(owner, name, wrapped)
    return calls


def many_starts():
    return figures(plbicl.fit(NOISE, 3, search="kl", n_init=500, rng=0))


def one_large_matrix():
    return figures(plbicl.fit(da.from_array(NOISE, 30), 2, n_init=1, rng=0))


def study():
    model = plbicl.BlockModel.from_paper("gaussian", b=0.5)
    found = plbicl.simulate(model, n=30, methods=["pl"], replicates=40, rng=0)
    return found["cell_error"].to_numpy()


STAGES = [
    (many_starts, tasks, "_run_batch"),
    (one_large_matrix, Chunks, "scan"),
    (study, Record, "add"),
]


@pytest.mark.parametrize(("work", "owner", "name"), STAGES)
def test_killing_a_worker_changes_nothing(work, owner, name, client, monkeypatch):
    client.wait_for_workers(2)
    expected, workers = work(), client.run(os.getpid)

    def kill():
        # The one with the most data, which is the worst to lose.
        held = client.has_what()
        os.kill(workers[max(workers, key=lambda w: len(held[w]))], signal.SIGKILL)

    calls = before_call(monkeypatch, owner, name, 3, kill)
    with parallel_config(backend="dask"):
        np.testing.assert_equal(work(), expected)
    assert len(calls) > 3
    assert set(workers) - set(client.nthreads())


@pytest.mark.parametrize(("work", "owner", "name"), STAGES)
def test_a_scheduler_that_has_gone_is_named(work, owner, name, monkeypatch):
    with local_cluster(1) as client, parallel_config(backend="dask", client=client):
        cluster = client.cluster
        # In closing, the cluster would try its scheduler for half a minute.
        monkeypatch.setitem(dask.config.get("distributed.comm.timeouts"), "connect", "0.2s")
        before_call(monkeypatch, owner, name, 2, lambda: cluster.sync(cluster.scheduler.close))
        for _ in ("while it works", "before it starts"):
            with pytest.raises(ConnectionError, match=r"Dask scheduler.* has gone"):
                work()
