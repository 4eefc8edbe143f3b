"""Work that memory has no room for is refused before it starts."""

from itertools import count

import numpy as np
import pytest
from scipy import sparse

import plbicl
from plbicl import baselines
from plbicl._search import multistart
from plbicl._utils import validation
from tests.support.processes import linux_only, python

MODEL = plbicl.BlockModel.from_paper("gaussian")
TALL = sparse.coo_array(([5, 3, 1], ([0, 1, 2], [0, 1, 3])), shape=(300_000, 4))
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))
from plbicl.cli import main
sys.exit(main(sys.argv[1:]))
"""


@linux_only
@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    ["fit {} --clusters 2 2", "select {}", "simulate gaussian --n 100000 --aspect 1"],
    ids=["fit", "select", "simulate"],
)
def test_the_commands_heed_a_cap_on_the_address_space(tmp_path, words):
    header = "%%MatrixMarket matrix coordinate integer general\n20000000 4 3\n"
    (path := tmp_path / "tall.mtx").write_text(header + "1 1 5\n2 2 3\n3 4 1\n")
    arguments = [word.format(path) for word in words.split()]
    done = python("-c", CAPPED, *arguments, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    assert done.returncode == 2, done.stderr
    assert "needs at least" in done.stderr


@pytest.mark.parametrize(
    ("work", "cause"),
    [
        (lambda: plbicl.fit(sparse.coo_array((10**9, 4)), 2), "1,000,000,000 rows"),
        (lambda: plbicl.fit(TALL, 2), "2 × 2 clusters to 300,000 rows"),
        (lambda: plbicl.fit(TALL, 2, search="kl"), "2 × 2 clusters to 300,000 rows"),
        (lambda: plbicl.select(TALL), "10 × 4 clusters"),
        (lambda: MODEL.sample((10**5, 10**5)), "100,000 × 100,000 cells needs at least 80.00 GB"),
        (lambda: plbicl.simulate(MODEL, n=10**5), "100,000 × 100,000 needs at least 160.0"),
        (lambda: plbicl.simulate(MODEL, n=10, replicates=10**10), "fewer replicates"),
    ],
    ids=["shape", "fit", "kl", "select", "sample", "simulate", "replicates"],
)
def test_work_beyond_memory_is_refused(monkeypatch, work, cause):
    monkeypatch.setattr(validation, "spare_bytes", lambda: 4 * 10**7)
    with pytest.raises(ValueError, match=cause):
        work()


def test_a_sparse_sample_counts_only_its_stored_cells(monkeypatch):
    monkeypatch.setattr(validation, "spare_bytes", lambda: 4 * 10**7)
    rare = plbicl.BlockModel([[1e-6]], [1], [1], family="poisson")
    assert rare.sample((10**5, 10**5), sparse=True, rng=0).X.sum() == pytest.approx(1e4, abs=500)


def test_fewer_threads_run_where_memory_is_short(monkeypatch):
    X, usual, counts = MODEL.sample((30, 30), rng=0).X, multistart.Workers, []
    monkeypatch.setattr(multistart, "Workers", lambda p, n: counts.append(n) or usual(p, n))
    expected = plbicl.fit(X, 2, rng=0, n_jobs=2)
    monkeypatch.setattr("plbicl._search.memory.spare_bytes", lambda: 0)
    assert plbicl.fit(X, 2, rng=0, n_jobs=2).loglik == expected.loglik
    assert counts == [2, 1]


@pytest.mark.parametrize("values", [lambda: range(1, 10**10), count], ids=["range", "endless"])
def test_a_vast_range_is_refused(values):
    for work in (
        lambda: plbicl.select(np.eye(3), values()),
        lambda: plbicl.simulate(MODEL, n=values()),
        lambda: baselines.sparse_bc(np.eye(3), 2, penalty=values()),
    ):
        with pytest.raises(ValueError, match="more than 1,000,000 values"):
            work()


def test_running_out_of_memory_is_one_message(run, monkeypatch):
    monkeypatch.setattr(plbicl, "fit", lambda *_, **__: np.empty(2**60, np.int8))
    status, _, err = run("demo")
    assert status == 2
    assert "error: out of memory (Unable to allocate 1.00 EiB" in err
