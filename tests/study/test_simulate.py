"""Studies: their data, their figures, their workers and their picture."""

import os
import threading

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse, stats

import plbicl
import theory
from plbicl import BlockModel
from plbicl._study.design import Design
from plbicl._study.record import summarise
from tests.support import real_data

WEAK = BlockModel.from_paper("gaussian", 0.5)
CLEAN = BlockModel([[0, 1], [10, 11]], [0.5, 0.5], [0.5, 0.5], sigma=0)


def results(study):
    return study.drop_vars("seconds")


def seen_by(*labels, design=WEAK, **options):
    """The matrices that each of several methods is given, which each then spoils."""
    seen = {label: [] for label in labels}

    def method(label):
        def spy(X, n_clusters, rng):
            seen[label].append(X.tobytes())
            X[:] = 0
            return np.zeros(X.shape[0]), np.zeros(X.shape[1])

        return spy

    plbicl.simulate(design, methods={label: method(label) for label in labels}, **options)
    return seen


def test_every_method_sees_the_same_matrices_which_depend_only_on_the_seed_and_the_place():
    small = seen_by("a", "b", n=8, replicates=2, rng=0)
    assert small["a"] == small["b"]
    design = {"other": WEAK, "model": WEAK}
    large = seen_by("c", design=design, n=[6, 8], aspect=[0.5, 1], replicates=3, rng=0)["c"]
    assert len(set(large)) == 24
    assert set(small["a"]) < set(large)
    assert not set(seen_by("a", n=8, replicates=2, rng=1)["a"]) & set(large)


def test_a_methods_errors_do_not_depend_on_its_company():
    alone, together = (
        plbicl.simulate(WEAK, n=20, methods=methods, replicates=4, rng=0).sel(method_name="kmeans")
        for methods in (["kmeans"], ["disim", "kmeans"])
    )
    xr.testing.assert_equal(results(alone), results(together))


def test_the_errors_are_the_shares_of_wrong_rows_columns_and_cells():
    def nearly(X, n_clusters, rng):
        g, h = X[:, 0] >= 10, X[0] % 10 == 0
        g[:2], h[:1] = ~g[:2], ~h[:1]
        return g, h

    study = plbicl.simulate(CLEAN, n=10, aspect=4, methods=nearly, replicates=3, rng=0)
    assert study["m"].item() == 40
    for name, share in (("row", 2 / 40), ("column", 1 / 10), ("cell", 1 - 38 * 9 / 400)):
        assert study[f"{name}_error"].values == pytest.approx(share)
        assert study[f"{name}_error_mean"].item() == pytest.approx(share)


def test_the_monte_carlo_errors_are_the_spread_of_the_summaries():
    errors = np.random.default_rng(0).beta(0.5, 8, (4000, 400))  # skewed, as errors are
    errors[:, 0] = np.nan
    found = summarise(errors)
    assert found["mean"] == pytest.approx(errors[:, 1:].mean(axis=1))
    assert found["mean_se"] == pytest.approx(stats.sem(errors[:, 1:], axis=1))
    assert found["sd"] == pytest.approx(errors[:, 1:].std(axis=1, ddof=1))
    assert np.sqrt(np.mean(found["sd_se"] ** 2)) == pytest.approx(found["sd"].std(), rel=0.05)


def test_a_failure_is_recorded_and_loses_nothing_else():
    def fickle(X, n_clusters, rng):
        if X[0, 0] > 0:
            raise ZeroDivisionError("no luck")
        return plbicl.baselines.kmeans(X, n_clusters, rng=rng)

    options = {"n": 12, "replicates": 10, "rng": 0}
    with pytest.warns(plbicl.BiclusteringWarning, match="fickle failed on . of 10.*no luck"):
        study = plbicl.simulate(WEAK, methods=[fickle, "disim"], **options).squeeze()
    own = study.sel(method_name="fickle")
    failed = own["failure"].values == "ZeroDivisionError: no luck"
    assert 0 < failed.sum() == own["failures"] == 10 - own["count"] < 10
    assert np.array_equal(own["cell_error"].isnull(), failed)
    assert own["cell_error_mean"] == pytest.approx(own["cell_error"].values[~failed].mean())
    alone = plbicl.simulate(WEAK, methods="disim", **options).squeeze()
    xr.testing.assert_equal(results(study.sel(method_name="disim")), results(alone))


@pytest.mark.slow
def test_processes_and_threads_give_the_same_study_and_the_same_warnings():
    def flat_at_times(X, n_clusters, rng):
        return plbicl.baselines.kmeans(X * (X[0, 0] > 0), n_clusters, rng=rng)

    def study(n_jobs):
        methods = ["pl", "disim", "sparse-bc-best", flat_at_times]
        options = {"n": 15, "replicates": 8, "fit_options": {"n_init": 1}}
        return results(plbicl.simulate(WEAK, methods=methods, rng=0, n_jobs=n_jobs, **options))

    serial = study(None)
    warned = serial["warning"].sel(method_name="flat_at_times") != ""
    assert 0 < warned.sum() < 8
    xr.testing.assert_identical(study(2), serial)
    with joblib.parallel_config("threading"):
        xr.testing.assert_identical(study(3), serial)


def test_an_enclosing_parallel_config_chooses_the_workers_and_their_number():
    meeting, places = threading.Barrier(3, timeout=30), set()

    def wait(X, n_clusters, rng):
        meeting.wait()
        places.add((os.getpid(), threading.get_ident()))
        return [0] * 5, [0] * 5

    with joblib.parallel_config("threading", n_jobs=3):
        plbicl.simulate(WEAK, n=5, methods=wait, replicates=3)
    assert [process for process, _ in places] == [os.getpid()] * 3


def test_the_best_penalty_beats_that_of_bic():
    methods = ["sparse-bc-best", "sparse-bc"]
    best, bic = plbicl.simulate(WEAK, n=40, methods=methods, replicates=10, rng=0)[
        "cell_error"
    ].squeeze()
    assert best.mean() < bic.mean()


def test_pl_gets_the_family_and_the_options(monkeypatch):
    calls = []

    def fit(X, n_clusters, rng, progress, **options):
        calls.append((sparse.issparse(X), n_clusters, options))
        return plbicl.fit(X, n_clusters, n_init=1, rng=rng)

    monkeypatch.setattr("plbicl.baselines._methods.fit", fit)
    options = {"methods": ["pl", "pl-gaussian"], "fit_options": {"n_init": np.int64(3)}}
    model = BlockModel.from_paper("poisson", 10, 20)
    plbicl.simulate(model, n=20, replicates=1, sparse=True, rng=0, **options)
    assert calls == [
        (True, (2, 3), {"n_init": 3, "family": family}) for family in (model.family, "gaussian")
    ]


@pytest.mark.skipif(bool(real_data.ABSENT), reason=real_data.ABSENT)
@pytest.mark.parametrize("name", ["poisson", "bernoulli", "gaussian", "student-t4"])
def test_the_designs_by_name_are_the_cells_of_the_papers_tables(name):
    paper = pd.read_csv(real_data.SHARED / "paper/simulation-sd.csv").query("design == @name")
    full, reduced = (Design.checked(name, None, None, flag) for flag in (False, True))
    cells = {
        (
            aspect * n,
            n,
            b,
            method.removesuffix("-best"),
            full.replicates,
            full.fit_options["n_init"],
        )
        for aspect in full.aspects
        for n in full.sizes
        for b in full.strengths
        for method in full.methods
    }
    assert cells == set(paper.drop(columns=["design", "sd_misclassification"]).itertuples(False))
    assert (reduced.sizes, reduced.replicates) == (full.sizes[:2], 100)
    for label, b in zip(full.names, full.strengths, strict=True):
        assert np.array_equal(
            full.models[label, 400].means, BlockModel.from_paper(name, b, 400).means
        )


def test_the_oracle_is_asked_at_each_point_and_may_refuse():
    design = {"normal": WEAK, "t": BlockModel.from_paper("student-t4")}
    options = {"n": [10, 20], "aspect": 2, "methods": "kmeans", "replicates": 1}
    with pytest.warns(plbicl.BiclusteringWarning, match="no rate at 2 points.*'t'"):
        study = plbicl.simulate(design, oracle=theory.oracle_error, **options)
    found, rates = study.sel(model="normal", n=20), theory.oracle_error(WEAK, (40, 20))
    assert (found["row_error_oracle"], found["column_error_oracle"]) == (rates.rows, rates.columns)
    assert found["cell_error_oracle"] == pytest.approx(1 - (1 - rates.rows) * (1 - rates.columns))
    assert study["cell_error_oracle"].sel(model="t").isnull().all()


def test_the_progress_bar_counts_matrices(capsys):
    plbicl.simulate(WEAK, n=[8, 9], methods="kmeans", replicates=3, progress=True)
    assert "6/6" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": "normal"}, "design must be one of 'poisson'"),
        ({"design": 3}, "it gave int"),
        ({"design": {}}, "design is empty"),
        ({"design": "bernoulli", "n": 20}, "'bernoulli b=20' at n = 20"),
        ({"n": None}, "give n"),
        ({"n": [10, 2]}, "only 2 × 2"),
        ({"aspect": 0}, "aspect must be positive"),
        ({"reduced": True}, "reduced goes with"),
        ({"replicates": 0}, "replicates must be at least 1"),
        ({"fit_options": {"family": "poisson"}}, "a key of fit_options must be one of"),
        ({"fit_options": {"n_init": 0}}, "n_init must be at least 1"),
        ({"oracle": True}, "oracle must be a function"),
        ({"n_jobs": 0}, "n_jobs cannot be 0"),
        ({"path": 3}, "path must be"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        plbicl.simulate(**{"design": WEAK, "n": 10, **options})


def test_the_panels_show_the_means_their_errors_and_the_oracle():
    design, methods = {"$x^$": WEAK, "b": WEAK}, {"_$y^$": "kmeans", "d": "disim"}
    options = {"n": [10, 20], "aspect": [1, 2], "replicates": 3, "oracle": theory.oracle_error}
    study = plbicl.simulate(design, methods=methods, rng=0, **options)
    panels = plbicl.plot_study(study, error="column")
    panels[0, 0].figure.canvas.draw()
    names = [text.get_text() for text in panels[0, 1].get_legend().get_texts()]
    assert names == [*methods, "oracle rate"]

    point = study.sel(model="b", aspect=1, method_name="d")
    mean, reach = point["column_error_mean"].values, 2 * point["column_error_mean_se"].values
    line, _, (bars,) = panels[1, 0].containers[1]
    assert line.get_xydata().tolist() == np.c_[[10, 20], mean].tolist()
    assert np.array(bars.get_segments())[..., 1] == pytest.approx(np.c_[mean - reach, mean + reach])
    assert np.array_equal(panels[1, 0].lines[-1].get_ydata(), point["column_error_oracle"])

    ax = plt.figure().add_subplot()
    assert plbicl.plot_study(point, ax=ax).tolist() == [[ax]]
    with pytest.raises(TypeError, match="ax must be 4 Axes"):
        plbicl.plot_study(study, ax=ax)
    with pytest.raises(TypeError, match="study must be a Dataset"):
        plbicl.plot_study(study["cell_error"])
