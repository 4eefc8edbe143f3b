"""Fits do not depend on the state of the compile cache, or on compiling at all."""

import json
import runpy
from contextlib import redirect_stdout
from io import StringIO

import numba
import numpy as np
import pytest

import plbicl
from plbicl._search import kernels
from plbicl._search.callback import Callback
from plbicl._search.kernels.intrinsics import C_FUNCTION
from plbicl._utils import compilation
from plbicl._utils.compilation import kernel
from tests.support.processes import python

FITS = """
import json, numpy as np, plbicl
from scipy import sparse
from plbicl import baselines, expfam

rng = np.random.default_rng(0)
means = np.kron([[1, 30, 90], [90, 1, 30]], np.ones((5, 3)))
X, reals = rng.poisson(means), rng.gamma(50, means / 50)
runs = [
    (X, {}),
    (X * 300, {"search": "kl"}),
    (sparse.csr_array(X * (means > 1)), {"effects": "both"}),
    (np.where(np.eye(10, 9), np.nan, reals), {"family": "gamma"}),
    (reals, {"weights": 1 + X % 3}),
    (reals, {"family": expfam.Custom(lambda x: x * x)}),
    (X > 10, {}),
]
fits = [plbicl.fit(Y, (2, 3), rng=0, n_init=3, **options) for Y, options in runs]
fits += [plbicl.select(reals, [1, 2], [2, 3], rng=0).best]
logliks = [fit.loglik for fit in fits]
fits += [baselines.kmeans(reals, (2, 3), rng=0)]
print(json.dumps([logliks, [[*f.row_labels.tolist(), *f.column_labels.tolist()] for f in fits]]))
"""


def double(x):
    return 2 * x


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_broken_cache_costs_one_compilation(cache, ending, kept):
    kernel(double)(1)
    (path,) = cache.rglob(f"*.{ending}")
    path.write_bytes(path.read_bytes()[:kept])
    for hits in (0, 1):
        assert (compiled := kernel(double))(21) == 42
        assert compiled.stats.cache_hits.total() == hits


def test_a_full_cache_folder_is_named_once(cache, monkeypatch, capsys):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._save_data", full)
    assert [kernel(double)(x) for x in (1, 2.5)] == [2, 5]
    assert capsys.readouterr().err.count(f"could not be saved in {cache}") == 1
    assert not list(cache.rglob("*.nbi"))


@pytest.mark.slow
def test_fits_are_the_same_without_compilation():
    done = python("-W", "error::RuntimeWarning", "-c", FITS, NUMBA_DISABLE_JIT="1")
    assert done.returncode == 0, done.stderr
    with redirect_stdout(StringIO()) as compiled:
        exec(FITS, {})
    (logliks, labels), expected = json.loads(done.stdout), json.loads(compiled.getvalue())
    np.testing.assert_allclose(logliks, expected[0], rtol=1e-12)
    assert labels == expected[1]
    assert labels[0] == [0] * 5 + [1] * 5 + [0, 0, 0, 1, 1, 1, 2, 2, 2]


def test_one_compilation_serves_every_kind_of_data():
    with redirect_stdout(StringIO()):
        exec(FITS, {})
    plbicl.fit(np.eye(6), (1, 1))
    plbicl.fit(np.eye(6) * np.arange(6), (2, 3), min_proportion=0.3, rng=0)
    assert [len(k.signatures) for k in (kernels.run, kernels.merge, kernels.cut)] == [1, 1, 1]


def test_a_change_in_a_helpers_file_renews_the_cache(cache, tmp_path):
    (tmp_path / "twice.py").write_text("def double(x):\n    return 2 * x\n")
    function, hits = runpy.run_path(tmp_path / "twice.py")["double"], []
    function.__module__ = __name__
    for helper in ("a = 1", "a = 1", "a = 2"):
        (tmp_path / "helpers.py").write_text(helper)
        compilation._fingerprint.cache_clear()
        (compiled := kernel(function))(1)
        hits.append(compiled.stats.cache_hits.total())
    assert hits == [0, 1, 0]


def test_a_custom_f_is_compiled_again_only_if_its_values_change():
    floor = 4.0

    def f(x):
        return max(x, floor) ** 2

    def callback():
        return Callback(plbicl.expfam.Custom(f), 0.0, 1e6)

    first = callback()
    assert callback().address == first.address
    floor = 0.0  # which matters only far below the top of the range
    assert [C_FUNCTION(c.address)(1.5) for c in (first, callback())] == [16, 1.5**2]
