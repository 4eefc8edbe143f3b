"""The grid and the choice among its fits."""

import math
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import plbicl
import theory
from plbicl import expfam
from tests.support import real_data
from tests.support.naive import same_partition

FEW = range(1, 5)
needs_data = pytest.mark.skipif(bool(real_data.ABSENT), reason=real_data.ABSENT)


def paper(design="gaussian", b=1, n=80, seed=0):
    return plbicl.BlockModel.from_paper(design, b, n).sample((n, n), rng=seed).X


def gradient():
    """No block model: more clusters always help."""
    noise = np.random.default_rng(0).normal(size=(60, 50))
    return np.add.outer(np.linspace(0, 30, 60), np.linspace(0, 30, 50)) + noise


def never_rises(selection):
    deviance = selection.table["deviance"]
    return bool((deviance.diff("K") <= 0).all() and (deviance.diff("L") <= 0).all())


@pytest.mark.parametrize("family", ["gaussian", "poisson", "bernoulli", "gamma"])
def test_each_fit_of_a_tiny_grid_is_the_true_maximiser(family):
    rng = np.random.default_rng(0)
    X = rng.integers(4, size=(6, 5)) / 3 if family == "bernoulli" else rng.gamma(2, size=(6, 5))
    X[1, 2] = np.nan
    table = plbicl.select(X, [1, 2, 3], [1, 3], family=family, rng=0).table
    saturated = np.nansum(expfam.family(family).conjugate(X))
    for (K, L), line in table.to_dataframe().iterrows():
        loglik = theory.exact_fit(X, (K, L), family=family).loglik
        assert line["loglik"] == pytest.approx(loglik, rel=1e-10)
        assert line["deviance"] == pytest.approx(2 * (saturated - loglik), rel=1e-10)


@pytest.mark.parametrize("family", ["gaussian", "bernoulli", "poisson"])
def test_icl_is_the_complete_likelihood_less_its_penalty(family):
    X = paper(family, {"gaussian": 1, "bernoulli": 15, "poisson": 10}[family]) * 1.0
    X *= 3 if family == "poisson" else 1  # so that the dispersion is about 3
    X[::7, ::3] = np.nan
    selection = plbicl.select(X, FEW, FEW, method="icl", rng=0)
    best, seen = selection.best, ~np.isnan(X)
    (K, L), N = best.n_clusters, seen.sum()
    x, mu = X[seen], best.means[np.ix_(best.row_labels, best.column_labels)][seen]
    if family == "gaussian":
        fit = stats.norm.logpdf(x, mu, np.std(x - mu)).sum() - math.log(N) / 2
    elif family == "bernoulli":
        fit = stats.bernoulli.logpmf(x, mu).sum()
    else:
        dispersion = ((x - mu) ** 2).sum() / (mu.sum() - best.means.sum())
        assert selection.table.attrs["dispersion"] == pytest.approx(dispersion)
        assert dispersion == pytest.approx(3, rel=0.1)
        fit = (stats.poisson.logpmf(x, mu) - stats.poisson.logpmf(x, x)).sum() / dispersion
    labels = -80 * sum(stats.entropy(np.bincount(g)) for g in (best.row_labels, best.column_labels))
    penalty = (K - 1 + L - 1) / 2 * math.log(80) + K * L / 2 * math.log(N)
    assert selection.table["icl"].max() == pytest.approx(fit + labels - penalty, rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(("design", "b"), [("poisson", 10), ("bernoulli", 20), ("gaussian", 1)])
def test_the_rules_find_the_papers_designs(design, b):
    picks = plbicl.select(paper(design, b, 200), [1, 2, 3], FEW, method="cv", rng=0).picks
    assert picks == {"icl": (2, 3), "cv": (2, 3), "elbow": (2, 3)}


@pytest.mark.slow
@pytest.mark.parametrize(
    "law", [stats.norm(), stats.bernoulli(0.3), stats.poisson(2), stats.nbinom(0.5, 0.05)]
)
def test_noise_is_one_block(law):
    selection = plbicl.select(law.rvs((100, 100), random_state=0), FEW, FEW, rng=0)
    assert (selection.n_clusters, selection.method) == ((1, 1), "icl")
    assert never_rises(selection)


def test_overdispersed_blocks_are_not_split():
    means = np.kron([[1, 20], [5, 1]], np.ones((50, 50)))
    X = np.random.default_rng(0).negative_binomial(2, 2 / (2 + means))
    assert plbicl.select(X, FEW, FEW, rng=0).n_clusters == (2, 2)


def test_one_huge_count_does_not_hide_the_blocks():
    sample = plbicl.BlockModel.from_paper("poisson", b=20, n=100).sample((100, 100), rng=0)
    X = sample.X.astype(float)
    X[3, 3] = 10_000
    selection = plbicl.select(X, range(1, 6), range(1, 6), rng=0)
    assert selection.n_clusters == (3, 4)  # the cell's row and column are clusters of their own
    assert selection.table.attrs["dispersion"] < 1.2


def test_structure_that_no_margin_shows_is_found():
    X = np.kron(np.eye(3), np.ones((15, 15))) + np.random.default_rng(0).normal(0, 0.5, (45, 45))
    assert plbicl.select(X, FEW, FEW, rng=0).n_clusters == (3, 3)


def test_at_the_edge_the_elbow_decides_and_says_so():
    X = gradient()
    selection = plbicl.select(X, range(1, 7), range(1, 7), rng=0)
    assert (selection.method, selection.picks["icl"]) == ("elbow", (6, 6))
    D = selection.table["deviance"].to_series()
    scores = {(K, L): (D[1, 1] - d) / (D[1, 1] - D[6, 6]) - (K + L) / 20 for (K, L), d in D.items()}
    assert selection.n_clusters == max(scores, key=scores.get)
    for summary in (selection.summary(), selection.best.summary()):
        text = " ".join(summary.split())
        assert "chosen by the elbow rule" in text
        assert "ICL, 6 × 6, is at the grid's upper edge" in text


def test_a_rule_that_was_asked_for_stands_at_the_edge():
    selection = plbicl.select(gradient(), 2, [2, 4], method="icl", rng=0)
    assert selection.n_clusters == (2, 4)
    assert "a wider grid" in " ".join(selection.summary().split())
    explained = 1 - selection.best.deviance / (gradient().var() * 3000)
    first = 1 - selection.table["deviance"].sel(K=2, L=2) / (gradient().var() * 3000)
    assert selection.table["explained"].sel(K=2, L=2) == pytest.approx(first / explained)


def test_a_fixed_side_and_a_cluster_for_each_line_are_no_edge():
    X = np.kron([[0, 3, 6], [4, 0, 9]], np.ones((30, 1))) + np.random.default_rng(0).random((60, 3))
    selection = plbicl.select(X, rows=2, rng=0)
    assert (selection.n_clusters, selection.method) == ((2, 3), "icl")
    assert selection.table["L"].values.tolist() == [1, 2, 3]


@pytest.mark.slow
def test_the_most_clusters_that_min_proportion_allows_are_no_edge():
    X = np.kron([[0], [1], [30]], np.ones((20, 20))) + np.random.default_rng(0).random((60, 20))
    selection = plbicl.select(X, columns=1, min_proportion=0.3, rng=0)
    assert selection.table["K"].values.tolist() == [1, 2, 3]
    assert (selection.n_clusters, selection.picks["elbow"]) == ((3, 1), (2, 1))


@pytest.mark.parametrize("options", [{}, {"search": "kl", "n_init": 1}])
def test_the_best_fit_is_the_one_in_the_table(options):
    X = np.random.default_rng(0).normal(size=(40, 30))
    selection = plbicl.select(X, [3, 5], [4, 6], method="elbow", rng=0, **options)
    best, (K, L) = selection.best, selection.n_clusters
    fitted = best.means[np.ix_(best.row_labels, best.column_labels)]
    assert best.deviance == pytest.approx(((X - fitted) ** 2).sum(), rel=1e-12)
    assert best.deviance == selection.table["deviance"].sel(K=K, L=L)
    assert best.loglik == selection.table["loglik"].sel(K=K, L=L) == best.modes["loglik"].max()
    assert never_rises(selection)


@pytest.mark.slow
def test_threads_and_storage_change_nothing():
    X = paper("poisson", 1, 60)
    first = plbicl.select(X, FEW, [1, 2, 3], method="cv", rng=1)
    second = plbicl.select(sparse.csc_array(X), FEW, [1, 2, 3], method="cv", rng=1, n_jobs=3)
    assert first.table.identical(second.table)
    assert first.best.to_xarray().identical(second.best.to_xarray())


@pytest.mark.parametrize(
    ("n_clusters", "ranges"),
    [("auto", {}), ((4, "auto"), {"rows": 4}), (["auto", 3], {"columns": 3})],
)
def test_fit_chooses_as_select_does(n_clusters, ranges):
    X = paper()[:6, :4]
    expected = plbicl.select(X, **ranges, rng=0).best.summary()
    assert plbicl.fit(X, n_clusters, rng=0).summary() == expected


@pytest.mark.parametrize("scale", [1e-119, 1e-80, 1e80, 1e119])
def test_cross_validation_picks_the_same_at_any_scale(scale):
    X = paper(b=2, n=30)
    plain, scaled = (plbicl.select(Y, [1, 2], FEW, method="cv", rng=0) for Y in (X, X * scale))
    assert scaled.n_clusters == plain.n_clusters == (2, 3)
    np.testing.assert_allclose(scaled.table["cv_stderr"], plain.table["cv_stderr"] * scale**2)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1, 1e9)])
def test_the_unit_and_the_origin_do_not_matter(scale, shift):
    X = paper()
    plain, moved = (plbicl.select(Y, [1, 2], FEW, rng=0) for Y in (X, X * scale + shift))
    assert moved.n_clusters == plain.n_clusters == (2, 3)
    expected = plain.table["deviance"].sel(L=[1, 2, 3]) * scale**2
    np.testing.assert_allclose(moved.table["deviance"].sel(L=[1, 2, 3]), expected, rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "cv", "elbow"])
@pytest.mark.parametrize("means", [[[0]], [[0.3]], [[0, 1], [1, 0]], [[0.1, 7], [7, 0.3]]])
def test_data_without_noise(means, method):
    X = np.kron(means, np.ones((8, 8)))
    selection = plbicl.select(X, [1, 2, 3], [1, 2, 3], method=method, rng=0)
    assert selection.n_clusters == np.shape(means)
    assert selection.best.deviance == 0
    assert never_rises(selection)


@pytest.mark.slow
def test_the_default_grid_is_cut_to_the_room():
    X = paper()[:12, :4].copy()
    X[:, 0] = np.nan
    with pytest.warns(plbicl.BiclusteringWarning, match="no observed cell") as warned:
        selection = plbicl.select(X, min_proportion=0.2, rng=0)
    assert len(warned) == 1
    assert dict(selection.table.sizes) == {"K": 4, "L": 3}
    assert plbicl.fit([[2.5]]).n_clusters == (1, 1)


@pytest.mark.slow
def test_a_custom_family_is_cross_validated():
    X, squares = paper(), expfam.Custom(lambda x: x * x / 2)
    custom = plbicl.select(X, [1, 2, 3], FEW, family=squares, rng=0)
    assert (custom.method, custom.n_clusters) == ("cv", (2, 3))
    assert "icl" not in custom.table
    gaussian = plbicl.select(X, [1, 2, 3], FEW, method="cv", rng=0)
    least = [s.table["cv"].min().item() for s in (custom, gaussian)]
    assert least == pytest.approx([1, 1], abs=0.06)  # the noise's variance, to 3 standard errors


def test_held_out_cells_do_not_leak_into_the_fit():
    X = np.random.default_rng(0).normal(size=(30, 30))
    table = plbicl.select(X, [1, 6], [1, 6], method="cv", rng=0).table
    assert table["deviance"].sel(K=6, L=6) / X.size < 0.8 * X.var()
    assert table["cv"].sel(K=6, L=6) > X.var()
    assert table["cv"].sel(K=1, L=1) == pytest.approx(X.var(), rel=0.01)


@pytest.mark.slow
def test_sparse_data_stay_sparse():
    rng, n = np.random.default_rng(0), 20_000
    X = sparse.coo_array((np.ones(n), rng.integers(n, size=(2, n))), shape=(n, n))
    plbicl.select(X.tocsr()[:200, :200], 1, 1, method="cv", family="poisson")  # loads the modules
    tracemalloc.start()
    selection = plbicl.select(X, [1, 2], 1, method="cv", family="poisson", n_init=1, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert selection.picks["icl"] == (1, 1)
    assert peak < n * n / 8  # a bit for each cell


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"rows": []}, ValueError, "rows is empty"),
        ({"columns": range(3, 3)}, ValueError, "columns is empty"),
        ({"rows": range(3)}, ValueError, "each of rows must be at least 1, not 0"),
        ({"rows": [1.5]}, TypeError, "each of rows must be a whole number, not 1.5"),
        ({"rows": "1-3"}, TypeError, "rows must be a number of clusters"),
        ({"rows": True}, TypeError, "rows must be a whole number"),
        ({"columns": [2, 4]}, ValueError, "columns asks for 4 column clusters, but X has only 3"),
        ({"rows": 2, "min_proportion": 0.5}, ValueError, "needs 3 or more rows in each of 2"),
        ({"method": "bic"}, ValueError, "method must be one of"),
        ({"method": "icl", "family": expfam.Custom(np.square)}, ValueError, "no likelihood"),
        ({"rows": 4, "columns": 3, "method": "icl"}, ValueError, "two or more observed cells"),
    ],
)
def test_a_bad_argument_is_named(options, error, cause):
    with pytest.raises(error, match=cause):
        plbicl.select(paper()[:4, :3], **options)


def test_what_cannot_be_chosen_is_refused():
    with pytest.raises(ValueError, match="too few observed cells"):
        plbicl.select([[1, 2, 3]], method="cv")
    with pytest.raises(ValueError, match="init needs n_clusters"):
        plbicl.fit([[1, 2]], init=([0], [0, 1]))
    with pytest.raises(ValueError, match="init needs n_clusters"):
        plbicl.fit([[1, 2]], (1, "auto"), init=([0], [0, 1]))
    with pytest.raises(ValueError, match="n_clusters asks for 2 row clusters"):
        plbicl.fit([[1, 2]], (2, "auto"))
    with pytest.raises(ValueError, match="or 'auto', not 'icl'"):
        plbicl.fit([[1, 2]], "icl")


def test_the_scree_plots_show_the_table():
    selection = plbicl.select(paper(), [1, 2, 3], [2, 3], rng=0)
    left, right = selection.plot()
    deviance = selection.table["deviance"].values
    np.testing.assert_array_equal([line.get_ydata() for line in left.lines], deviance.T)
    np.testing.assert_array_equal([line.get_ydata() for line in right.lines], deviance)
    assert right.collections[0].get_offsets().tolist() == [[3, selection.best.deviance]]
    with pytest.raises(TypeError, match="ax must be 2 Axes"):
        selection.plot(ax=left)


@pytest.mark.slow
@needs_data
def test_the_house_votes_give_the_two_parties():
    selection = plbicl.select(real_data.load("house-113"), [1, 2, 3], range(1, 7), rng=0)
    parties = pd.read_csv(real_data.DATA / "house-113/members.csv")["party"]
    assert selection.n_clusters in [(2, 3), (2, 4)]
    assert same_partition(selection.best.row_labels, parties)
    assert never_rises(selection)


@pytest.mark.slow
@needs_data
def test_lung_with_four_row_clusters_gives_the_tumour_types():
    types = pd.read_csv(real_data.DATA / "lung/labels.csv")["label"]
    labels = plbicl.select(real_data.load("lung"), rows=4, method="icl", rng=0).best.row_labels
    assert plbicl.confusion.misclassification(types, labels) <= 0.02
