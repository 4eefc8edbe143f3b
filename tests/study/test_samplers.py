"""Studies of a user's own sampler, at a wrong K, and of models with effects."""

import json
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse, stats

import plbicl
import theory
from plbicl import BiclusteringWarning, BlockModel

PLAIN = BlockModel([[1, 3], [3, 1]], [0.5, 0.5], [0.5, 0.5])
SMALL = {"n": 12, "methods": "kmeans", "replicates": 2, "rng": 0}
MODEL = """
means = [[0, 9], [9, 0], [20, 20]]
row_proportions = [0.3, 0.3, 0.4]
column_proportions = [0.5, 0.5]
shape = [30, 20]
"""


def stripes(shape, rng, sd=0.1):
    """Half of the rows are in one class and a quarter in each of two, which lie close together."""
    rows, columns = np.resize([0, 0, 1, 2], shape[0]), np.arange(shape[1]) % 2
    return rng.normal(np.add.outer(np.array([0, 20, 24])[rows], 5 * columns), sd), rows, columns


class Stripes:
    def sample(self, shape, generator):
        return stripes(shape, generator)


def given_to_methods(*design, **options):
    calls = []

    def spy(X, n_clusters, rng):
        calls.append((X, n_clusters))
        return np.zeros(X.shape[0]), np.zeros(X.shape[1])

    plbicl.simulate(*design, **SMALL | {"methods": spy} | options)
    return calls


@pytest.mark.parametrize(
    "way",
    [
        {"design": Stripes()},
        {"design": {"model": stripes}},
        {"design": lambda shape, rng=None: stripes(shape, rng)},
        {"design": lambda shape, *, rng: stripes(shape, rng)},
        {"design": lambda n: partial(stripes, sd=0.1 * (n == 12))},
        {"sampler": lambda size, seed=None: stripes(size, seed)},
        {"sampler": {"model": Stripes()}},
    ],
)
def test_every_way_to_give_a_sampler_gives_the_same_matrices(way):
    found, expected = given_to_methods(**way, aspect=2), given_to_methods(stripes, aspect=2)
    np.testing.assert_equal(found, expected)
    assert [(X.shape, n_clusters) for X, n_clusters in found] == [((24, 12), (3, 2))] * 2
    assert not np.array_equal(found[0][0], found[1][0])


@pytest.mark.parametrize(
    "design", [PLAIN.sample, lambda n, b=2: PLAIN, lambda n, rng=None: PLAIN, lambda shape: PLAIN]
)
def test_a_models_own_method_and_functions_of_n_give_the_models_matrices(design):
    np.testing.assert_equal(given_to_methods(design), given_to_methods(PLAIN))


def test_classes_may_have_names_and_the_matrix_any_container():
    def named(shape, rng):
        X, rows, columns = stripes(shape, rng)
        return pd.DataFrame(X), np.array(list("cab"))[rows], (columns - 1).tolist()

    assert plbicl.simulate(named, **SMALL)["cell_error"].values.tolist() == [[[[[0, 0]]]]]
    (X, _), _ = given_to_methods(named, sparse=True)
    assert sparse.issparse(X)
    np.testing.assert_array_equal(X.toarray(), given_to_methods(stripes)[0][0])


@pytest.mark.parametrize(
    ("n_clusters", "rows", "columns"),
    [((2, 2), 0.25, 0), (1, 0.5, 0.5), (lambda n: (n // 4, 1), 0, 0.5), ({"model": 2}, 0.25, 0)],
)
def test_too_few_clusters_lose_the_classes_that_are_left_over(n_clusters, rows, columns):
    study = plbicl.simulate(stripes, n_clusters=n_clusters, **SMALL)
    assert (study["row_error_mean"], study["column_error_mean"]) == (rows, columns)


def test_too_many_clusters_lose_those_that_are_left_over():
    study = plbicl.simulate(stripes, n_clusters=(12, 2), **SMALL)
    assert study["row_error_mean"] == 9 / 12  # each class keeps one row


def test_a_model_without_an_entry_in_n_clusters_keeps_its_own():
    calls = given_to_methods({"a": PLAIN, "b": PLAIN}, n_clusters={"b": [1, 3]}, replicates=1)
    assert [n_clusters for _, n_clusters in calls] == [(2, 2), (1, 3)]


@pytest.mark.parametrize(
    ("fit_options", "expected"),
    [
        ({"n_init": 1}, ["rows", "rows", None]),
        ({"effects": None}, [None] * 3),
        ({"effects": "both"}, ["both"] * 3),
    ],
)
def test_pl_fits_the_effects_of_the_model(fit_options, expected, monkeypatch):
    calls = []

    def fit(X, n_clusters, rng, effects=None, **options):
        calls.append(effects)
        return [0] * 12, [0] * 12

    monkeypatch.setattr("plbicl.baselines._methods.fit", fit)
    model = replace(PLAIN, family="poisson", row_effects=stats.expon())
    methods = ["pl", "pl-gaussian", "pl-bernoulli", "kmeans"]
    plbicl.simulate(model, n=12, methods=methods, replicates=1, fit_options=fit_options, rng=0)
    assert calls == expected


def test_the_oracle_has_no_rate_for_a_sampler():
    with pytest.warns(BiclusteringWarning, match="'own': it is a sampler"):
        study = plbicl.simulate({"own": stripes, "b": PLAIN}, oracle=theory.oracle_error, **SMALL)
    assert study["cell_error_oracle"].isnull().values.ravel().tolist() == [True, False]


def test_a_sampler_that_ignores_its_generator_gets_a_warning():
    with pytest.warns(BiclusteringWarning, match="did not use its rng"):
        plbicl.simulate(lambda shape, rng: PLAIN.sample(shape, 0), **SMALL)
    study = plbicl.simulate(lambda shape, rng: PLAIN.sample(shape, rng.spawn(1)[0]), **SMALL)
    assert json.loads(study.attrs["settings"])["draws"]["model"]["12x12"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, c, d: X, r"must return \(X, row_classes, column_classes\), not ndarray"),
        (lambda X, c, d: (X, c), "the three values"),
        (lambda X, c, d: (X.T, c, d), r"X has the shape \(12, 24\)"),
        (lambda X, c, d: (X, d, c), "12 row_classes for 24 rows"),
        (lambda X, c, d: (X, c, np.eye(2)[d]), "column_classes must be 1-D"),
        (lambda X, c, d: (X, c * np.nan, d), "row_classes have a missing value"),
        (lambda X, c, d: {}["key"], "raised KeyError: 'key'"),
    ],
)
def test_a_faulty_sampler_is_named(spoil, message):
    design = {"mine": lambda shape, rng: spoil(*stripes(shape, rng))}
    with pytest.raises(ValueError, match=rf"sampler of 'mine', at the shape \(24, 12\).*{message}"):
        plbicl.simulate(design, aspect=2, **SMALL)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": None}, "either a design or a sampler"),
        ({"sampler": stripes}, "either a design or a sampler"),
        ({"design": None, "sampler": lambda n: PLAIN}, r"must be a function sampler\(shape, rng\)"),
        ({"design": lambda size, seed=0: stripes(size, seed)}, "pass it as sampler="),
        ({"design": lambda m, n, rng: 0}, r"a sampler\(shape, rng\)"),
        ({"design": stripes, "aspect": 0.01}, "only 0 × 12"),
        ({"n_clusters": (13, 2)}, "fitted with 13 × 2 clusters, but"),
        ({"n_clusters": 0}, "n_clusters must be at least 1"),
        ({"n_clusters": [1, 2, 3]}, "n_clusters must be two whole numbers"),
        ({"n_clusters": "auto"}, "give a method that makes it"),
        ({"n_clusters": {"other": 2}}, "a key of n_clusters must be one of 'model'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        plbicl.simulate(**{"design": PLAIN, **SMALL, **options})


@pytest.mark.parametrize("container", [np.asarray, sparse.coo_array])
@pytest.mark.slow
def test_a_study_resumes_only_with_a_sampler_that_draws_what_it_did(container, tmp_path):
    def with_noise(sd):
        def sampler(shape, rng):
            X, *classes = stripes(shape, rng, sd)
            return container(X), *classes

        return sampler

    path, more = tmp_path / "study.nc", SMALL | {"replicates": 3, "aspect": [0.5, 1]}
    plbicl.simulate(with_noise(20), path=path, **SMALL)
    with pytest.raises(ValueError, match="drew another matrix from the same seed"):
        plbicl.simulate(with_noise(20.1), path=path, **more)
    resumed, fresh = (plbicl.simulate(with_noise(20), path=p, **more) for p in (path, None))
    xr.testing.assert_identical(resumed.drop_vars("seconds"), fresh.drop_vars("seconds"))


def histogram(*counts):
    return stats.rv_histogram((counts, [1, 2, 3]))()


def test_a_resumed_study_notices_each_field_and_n_clusters(tmp_path):
    def model(**changes):
        fields = {"noise": stats.Normal(mu=0, sigma=2), "row_scales": histogram(1, 2)}
        return replace(PLAIN, **fields | changes)

    study = partial(plbicl.simulate, path=tmp_path / "study.nc", **SMALL)
    first = study(model())
    xr.testing.assert_identical(study(model()), first)
    changes = {
        "noise": stats.Normal(mu=0, sigma=3),
        "row_scales": histogram(2, 1),
        "sigma": [[1, 2], [2, 1]],
        **dict.fromkeys(["column_scales", "row_effects", "column_effects"], stats.expon()),
    }
    for name, value in changes.items():
        with pytest.raises(ValueError, match="holds a study with model 'model'"):
            study(model(**{name: value}))
    with pytest.raises(ValueError, match=r"fitted with n_clusters=\(3, 3\)"):
        study(model(), n_clusters=3)


def test_models_are_described_as_in_a_file_of_format_1():
    saved = plbicl.load_study(Path(__file__).parents[1] / "saved" / "study-version-1.nc")
    sizes = {"n": saved["n"].values, "aspect": 2}
    study = plbicl.simulate("gaussian", methods="kmeans", replicates=1, **sizes)
    was, now = (json.loads(each.attrs["settings"]) for each in (saved, study))
    assert (now["models"], now.keys()) == (was["models"], was.keys())


@pytest.mark.slow
def test_worker_processes_draw_from_the_same_random_variables():
    wide, t = stats.Normal(mu=0, sigma=6), stats.make_distribution(stats.t)(df=3)
    design = {
        "model": replace(PLAIN, noise=wide, row_scales=stats.abs(t)),
        "sampler": lambda shape, rng: stripes(shape, rng, abs(wide.sample(shape, rng=rng)) * 5),
    }
    serial, parallel = (
        plbicl.simulate(design, n_jobs=n_jobs, **SMALL | {"replicates": 6}).drop_vars("seconds")
        for n_jobs in (None, 2)
    )
    xr.testing.assert_identical(serial, parallel)
    assert (serial["cell_error_mean"] > 0).all()


def errors_of(run, *arguments):
    options = "--replicates=3", "--jobs=1", "--json"
    return [
        line["cell_error_mean"]
        for line in json.loads(run("simulate", *arguments, *options)[1])["summary"]
    ]


def test_the_command_takes_every_key_of_a_model_file(run):
    Path("all.toml").write_text(
        MODEL
        + """
        sigma = [[1, 2], [3, 4], [5, 6]]
        noise = { name = "t", df = 3 }
        row_scales = { name = "lognorm", s = 0.5 }
        column_scales = { name = "uniform", loc = 1, scale = 2 }
        row_effects = { name = "norm", scale = 9 }
        column_effects = "expon"
        n_clusters = [4, 2]
        """
    )
    model = BlockModel(
        [[0, 9], [9, 0], [20, 20]],
        [0.3, 0.3, 0.4],
        [0.5, 0.5],
        sigma=[[1, 2], [3, 4], [5, 6]],
        noise=stats.t(3),
        row_scales=stats.lognorm(0.5),
        column_scales=stats.uniform(1, 2),
        row_effects=stats.norm(0, 9),
        column_effects=stats.expon(),
    )
    study = partial(plbicl.simulate, {"all": model}, n=20, aspect=1.5, replicates=3, rng=0)
    for flags, n_clusters, options in (
        ([], (4, 2), {}),
        (["--clusters", 3, 2, "--effects", "none"], None, {"effects": None}),
    ):
        expected = study(methods="pl", n_clusters=n_clusters, fit_options=options | {"n_init": 1})
        found = errors_of(run, "all.toml", "--methods", "pl", "--n-init", 1, *flags)
        assert found == [expected["cell_error_mean"].item()]


def test_the_command_takes_a_sampler(run, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    sampler = f"{__name__}:stripes"
    assert errors_of(run, sampler, "--n", 12, "--methods", "kmeans", "--clusters", 2, 2) == [0.25]
    for arguments, message in (
        ([sampler], "a sampler needs --n"),
        ([f"{__name__}:MODEL", "--n", 9], "it gave str"),
        (["nowhere:f", "--n", 9], "cannot load the sampler nowhere:f"),
        (["gaussian", "--effects", "rows"], "--effects goes with model files"),
    ):
        status, _, notes = run("simulate", *arguments)
        assert (status, message in notes) == (2, True)
