"""Saving a study, resuming it, and ``plbicl simulate``."""

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import plbicl
import theory
from plbicl import BlockModel, baselines
from plbicl._io.netcdf.file import SavedFormat

WEAK = BlockModel.from_paper("gaussian", 0.5)
STUDY = {"design": WEAK, "n": [10, 14], "methods": ["kmeans"], "replicates": 3, "rng": 0}
KILLED = """
import os, signal, sys, plbicl
from plbicl._study import storage

storage._LEAST_SECONDS = storage._WORK_PER_SAVE = 0
calls = iter(range(4))

def mortal(X, n_clusters, rng):
    if next(calls, None) is None:
        os.kill(os.getpid(), signal.SIGKILL)
    return rng.integers(2, size=len(X)), X[0] > 0

model = plbicl.BlockModel.from_paper("gaussian", 0.5)
plbicl.simulate(model, n=[10, 14], methods=mortal, replicates=3, rng=0, path=sys.argv[1])
"""
MODEL = """
means = [[0, 9], [9, 0]]
row_proportions = [0.5, 0.5]
column_proportions = [0.5, 0.5]
shape = [30, 20]
"""


def mortal(X, n_clusters, rng):
    return rng.integers(2, size=len(X)), X[0] > 0


def simulate(**options):
    return plbicl.simulate(**STUDY | options)


def assert_same(first, second):
    xr.testing.assert_identical(first.drop_vars("seconds"), second.drop_vars("seconds"))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "new/study.nc"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    simulate(path=(path := tmp_path_factory.mktemp("saved") / "study.nc"))
    return path.read_bytes()


def test_the_file_holds_the_study_for_plbicl_and_for_xarray(path):
    def broken(X, n_clusters, rng):
        raise RuntimeError("é \0 \ud800")

    with pytest.warns(plbicl.BiclusteringWarning, match="failed"):
        study = plbicl.simulate(
            "gaussian", n=8, methods=["kmeans", broken], replicates=2, path=path, rng=0
        )
    xr.testing.assert_identical(plbicl.load_study(path), study)
    xr.testing.assert_equal(xr.load_dataset(path, engine="h5netcdf"), study)
    assert os.listdir(path.parent) == ["study.nc"]


@pytest.mark.skipif(os.name != "posix", reason="sends SIGKILL")
@pytest.mark.slow
def test_a_killed_study_resumes_to_the_same_result(path):
    assert subprocess.run([sys.executable, "-c", KILLED, path]).returncode == -9
    before = plbicl.load_study(path)
    assert before["done"].sum() == 4
    resumed = simulate(methods=mortal, path=path, rng=None)
    assert_same(resumed, simulate(methods=mortal))
    xr.testing.assert_equal(resumed["seconds"].where(before["done"]), before["seconds"])


def test_ctrl_c_saves_all_that_has_ended(path):
    calls = iter(range(5))

    def impatient(X, n_clusters, rng):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return mortal(X, n_clusters, rng)

    with pytest.raises(KeyboardInterrupt):
        simulate(methods=impatient, path=path)
    assert plbicl.load_study(path)["count"].squeeze().values.tolist() == [3, 2]


@pytest.mark.slow
def test_a_study_grows_along_every_axis_and_keeps_its_oracle(path):
    small = simulate(path=path, oracle=theory.oracle_error)
    larger = {
        "design": {"first": WEAK, "model": WEAK},
        "n": [10, 12, 14],
        "aspect": [0.5, 1],
        "methods": ["disim", "kmeans"],
        "replicates": 4,
    }
    grown = simulate(path=path, **larger)
    assert_same(grown.drop_vars([name for name in grown if "oracle" in name]), simulate(**larger))
    for name in ("seconds", "cell_error_oracle"):
        xr.testing.assert_equal(grown[name].reindex_like(small[name]), small[name])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rng": 1}, "another seed"),
        ({"n": 10}, "n = 14, which this study would drop"),
        ({"replicates": 2}, "replicate = 2"),
        ({"methods": "disim"}, "method_name = 'kmeans'"),
        ({"methods": partial(baselines.kmeans, n_init=1)}, r"as 'kmeans', not kmeans.n_init=1"),
        ({"design": BlockModel.from_paper("gaussian", 0.6)}, "model 'model' at n = 10"),
        ({"design": BlockModel.from_paper("student-t4", 0.5)}, "model 'model' at n = 10"),
        ({"fit_options": {"n_init": 2}}, "fit_options as {}"),
        ({"sparse": True}, "sparse as False"),
    ],
)
def test_another_study_cannot_take_the_file(change, message, saved, tmp_path):
    (path := tmp_path / "study.nc").write_bytes(saved)
    with pytest.raises(ValueError, match=message):
        simulate(path=path, **change)
    assert path.read_bytes() == saved


def test_a_later_release_opens_a_study_but_adds_nothing_to_it(path, monkeypatch):
    study = simulate(path=path)
    for module in ("storage", "record"):
        monkeypatch.setattr(f"plbicl._study.{module}.__version__", "99")
    xr.testing.assert_identical(simulate(path=path), study)
    with pytest.raises(ValueError, match=f"begun with plbicl {plbicl.__version__}, and 99"):
        simulate(path=path, replicates=4)


def test_foreign_cut_and_newer_files_are_refused_and_kept(path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("plbicl._study.storage._FORMAT", SavedFormat("study", 2))
        simulate(path=path)
    newer = path.read_bytes()
    plbicl.fit(np.eye(2), 2).save(path)
    files = {"version 2": newer, "cut": newer[:900], "a result": path.read_bytes(), "not": b"a,b"}
    for message, content in files.items():
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            simulate(path=path)
        assert path.read_bytes() == content


def test_a_study_of_format_1_still_opens():
    """The file stays for good. It was stopped in its last replicate."""
    study = plbicl.load_study(Path(__file__).parents[1] / "saved" / "study-version-1.nc")
    assert dict(study.sizes) == {"model": 3, "aspect": 1, "n": 2, "method_name": 2, "replicate": 2}
    assert study["b"].values.tolist() == [0.5, 1, 2]
    assert study["m"].values.tolist() == [[20, 40]]
    assert study["done"].dtype == bool
    assert np.array_equal(study["done"], study["seconds"].notnull() | (study["failure"] != ""))
    assert (study["done"].sum(), study["failures"].sum()) == (22, 1)
    xr.testing.assert_allclose(study["cell_error_mean"], study["cell_error"].mean("replicate"))
    assert json.loads(study.attrs["settings"])["fit_options"] == {"search": "kl", "n_init": 100}
    assert plbicl.plot_study(study).shape == (3, 1)


@pytest.mark.slow
def test_the_command_runs_saves_and_resumes_a_study_of_the_paper(run):
    command = "simulate gaussian --n 12 --aspect 1 --n-init 2 --oracle --jobs 1 --out out"
    status, text, _ = run(*command.split(), "--replicates", 2, "--seed", 5)
    assert status == 0
    assert sorted(os.listdir("out")) == ["errors.png", "study.nc", "summary.csv"]
    options = {"n": 12, "aspect": 1, "fit_options": {"search": "kl", "n_init": 2}, "rng": 5}
    point = plbicl.simulate("gaussian", replicates=2, **options).isel(model=1).squeeze()
    figures = zip(point["cell_error_mean"].values, point["cell_error_mean_se"].values, strict=True)
    line = " ".join(f"{mean:.4f} ± {stderr:.4f}" for mean, stderr in figures)
    assert f"gaussian b=1 12 12 {line}" in " ".join(text.split())

    status, text, notes = run(*command.split(), "--replicates", 3, "--json")
    assert "resuming" in notes
    expected = plbicl.simulate("gaussian", replicates=3, **options)["cell_error_sd"].values.ravel()
    for table in (pd.DataFrame(json.loads(text)["summary"]), pd.read_csv("out/summary.csv")):
        assert table["cell_error_sd"].values == pytest.approx(expected)


def test_the_command_takes_model_files_and_a_function(run, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("=plain.toml").write_text(MODEL)
    Path("my_methods.py").write_text("def sign(X, n, rng): return X[:, 0] > 4.5, X[0] > 4.5")
    methods = "--methods", "my_methods:sign", "my_methods:__loader__"
    assert "is not a function" in run("simulate", "=plain.toml", *methods)[2]
    options = "--replicates=1", "--jobs=1", "--json", "--out=out"
    (line,) = json.loads(run("simulate", "=plain.toml", *methods[:2], *options)[1])["summary"]
    found = [line[key] for key in ("model", "m", "n", "cell_error_mean", "cell_error_sd")]
    assert found == ["=plain", 30, 20, 0, None]
    assert pd.read_csv("out/summary.csv")["model"].tolist() == ["'=plain"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("normal", "DESIGN must be just one of"),
        ("gaussian poisson", "DESIGN must be just one of"),
        ("absent.toml", "absent.toml"),
        ("model.toml --reduced", "reduced goes with"),
        ("model.toml model.toml", "two model files"),
        ("gaussian --methods svd", "no method 'svd'"),
        ("gaussian --methods nowhere:f", "cannot load the method nowhere:f"),
        ("gaussian --aspect nan", "aspect must be finite"),
        ("gaussian --out model.toml", "--out needs a folder"),
    ],
)
def test_mistakes_on_the_command_line(arguments, message, run, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("model.toml").write_text(MODEL)
    status, text, notes = run("simulate", *arguments.split())
    assert (status, text) == (2, "")
    assert message in notes


def test_a_second_study_cannot_run_into_the_same_file(tmp_path):
    path, refused = tmp_path / "study.nc", []

    def intruding(X, n_clusters, rng):
        with pytest.raises(ValueError, match="another study is running into") as caught:
            plbicl.simulate(**STUDY, path=path)
        refused.append(caught)
        return np.arange(len(X)) % 2, X[0] > 0

    first = STUDY | {"n": 10, "methods": intruding}
    plbicl.simulate(**first | {"replicates": 1}, path=path)
    assert plbicl.simulate(**first, path=path)["done"].all()  # the file is free again
    assert len(refused) == 3
    assert os.listdir(tmp_path) == ["study.nc"]
