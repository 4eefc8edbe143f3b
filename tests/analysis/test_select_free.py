"""The choice of K and L without a grid."""

import json

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.special import xlogy

import plbicl
from plbicl import confusion, expfam
from tests.support import real_data
from tests.support.cases import allow_warnings, assert_same_fit, planted_effects


def planted(family, shape, n_clusters, seed=0):
    (K, L), rng = n_clusters, np.random.default_rng(seed)
    eta = rng.normal(size=(K, L))
    means = {"gaussian": eta, "poisson": 0.3 * np.exp(eta), "bernoulli": 1 / (1 + np.exp(-eta))}
    model = plbicl.BlockModel(means[family], np.full(K, 1 / K), np.full(L, 1 / L), family)
    return model.sample(shape, rng)


def free(X, *counts, **options):
    return plbicl.select(X, *counts, method="free", **{"rng": 0} | options)


@pytest.mark.parametrize("family", ["gaussian", "poisson", "bernoulli"])
def test_thirty_by_forty_planted_clusters_are_found(family):
    X, g, h = planted(family, (600, 800), (30, 40))
    selection = free(X)
    assert selection.n_clusters == (30, 40)
    assert confusion.misclassification(g, selection.best.row_labels) < 0.01
    assert confusion.misclassification(h, selection.best.column_labels) < 0.01
    assert selection.best.converged


def test_one_side_may_have_far_more_clusters():
    rng = np.random.default_rng(0)
    means = 3 * rng.permuted(np.linspace(-1, 1, 30)[None].repeat(3, 0), axis=1)
    X = means.repeat(100, 0).repeat(5, 1) + rng.normal(0, 0.3, (300, 150))
    assert free(X).n_clusters == (3, 30)


@pytest.mark.parametrize(
    "law", [stats.norm(), stats.bernoulli(0.3), stats.poisson(0.2), stats.nbinom(1, 1 / 6)]
)
@pytest.mark.parametrize("shape", [(200, 150), (3000, 6)])
def test_noise_is_one_block(law, shape):
    X = law.rvs(shape, random_state=np.random.default_rng(0))
    assert free(X).n_clusters == (1, 1)


def test_the_table_has_the_icl_of_the_pick_and_nan_where_no_fit_was_made():
    X = planted("bernoulli", (120, 90), (3, 4)).X
    selection = free(X)
    best, table, (K, L) = selection.best, selection.table, selection.n_clusters
    assert (selection.method, selection.picks) == ("free", {"free": (K, L)})
    labels = sum(
        xlogy(n, n / n.sum()).sum() for n in map(np.bincount, (best.row_labels, best.column_labels))
    )
    penalty = (K - 1) * np.log(120) + (L - 1) * np.log(90) + K * L * np.log(X.size)
    expected = stats.bernoulli(best.fitted()).logpmf(X).sum() + labels - penalty / 2
    assert table["icl"].sel(K=K, L=L) == table["icl"].max() == pytest.approx(expected)
    assert table["deviance"].sel(K=K, L=L) == best.deviance
    assert table["deviance"].isnull().any()
    grid = plbicl.select(X, range(1, 7), range(1, 7), method="icl", rng=0)
    assert expected >= grid.table["icl"].max() - 1e-6


def test_given_numbers_of_clusters_confine_the_search():
    X = planted("gaussian", (200, 200), (6, 12)).X
    assert free(X, 6).n_clusters == (6, 12)
    selection = free(X, [2, 5], range(3, 20, 3))
    assert selection.n_clusters == (5, 12)
    assert set(selection.table["K"].values) == {2, 5}
    assert not (selection.table["L"] % 3).any()


@allow_warnings
def test_min_proportion_holds():
    best = free(planted("gaussian", (100, 100), (8, 8)).X, min_proportion=0.19, n_init=1).best
    assert min(np.bincount(best.row_labels).min(), np.bincount(best.column_labels).min()) >= 20


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_effects_are_not_taken_for_clusters(family, missing):
    X, *_ = planted_effects(family, (60, 45), missing)
    assert free(X, family=family, effects="both").n_clusters == (2, 3)


@pytest.mark.parametrize("X", [[[1.5]], [[1, 2, 3]], np.ones((5, 4)), np.zeros((5, 4))])
@allow_warnings
def test_tiny_and_constant_matrices_are_one_block(X):
    assert free(X).n_clusters == (1, 1)


def test_data_without_noise_get_the_fewest_clusters_that_fit():
    X = np.random.default_rng(0).normal(size=(5, 7)).repeat(8, 0).repeat(6, 1)
    assert free(X).n_clusters == (5, 7)


def test_threads_and_containers_change_nothing():
    X = planted("poisson", (150, 120), (5, 6)).X
    first, other = free(X), free(sparse.csc_array(X), n_jobs=2)
    assert first.table.identical(other.table)
    assert_same_fit(first.best, other.best)


def test_a_custom_family_is_refused():
    with pytest.raises(ValueError, match="no ICL"):
        free(np.eye(4), family=expfam.Custom(np.cosh))


def test_the_summary_the_plot_and_the_command_list_only_the_fitted_pairs(run, tmp_path):
    X = planted("gaussian", (60, 60), (3, 4)).X
    selection = free(X)
    fitted = int(selection.table["deviance"].count())
    assert f"It passed {fitted} pairs" in " ".join(selection.summary().split())
    assert "NaN" not in selection.summary()
    assert [len(ax.collections[0].get_offsets()) for ax in selection.plot()] == [fitted] * 2

    np.save("X.npy", X)
    status, out, _ = run("select", "X.npy", "--method", "free", "--seed", 0, "--json", "--out", "o")
    record = json.loads(out)
    assert (status, record["method"], len(record["table"])) == (0, "free", fitted)
    assert len((tmp_path / "o/grid.csv").read_text().splitlines()) == 1 + fitted
    assert "Higher is better" in (tmp_path / "o/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.skipif(bool(real_data.ABSENT), reason=real_data.ABSENT)
def test_at_graph_tools_numbers_of_clusters_the_fit_is_at_least_as_likely():
    X = real_data.load("classic3")
    result = plbicl.fit(X, (50, 65), effects="both", n_init=1, rng=0)
    assert real_data.information(X, result.row_labels, result.column_labels) >= 220_790


@pytest.mark.parametrize("seed", range(3))
def test_the_misfit_of_a_single_blocks_effects_is_not_taken_for_clusters(seed):
    rng = np.random.default_rng(seed)
    X = rng.poisson(100 * rng.uniform(1, 8, (3, 4)).repeat(20, 0).repeat(10, 1))
    X = np.where(rng.random(X.shape) < 0.3, np.nan, X)
    assert free(X, effects="both").n_clusters == (3, 4)


def test_a_pick_at_the_end_of_the_given_numbers_says_so():
    X = planted("gaussian", (60, 60), (3, 4)).X
    said = ["upper end" in " ".join(free(X, K).summary().split()) for K in ([1, 2], 2, None)]
    assert said == [True, False, False]
