"""Label sets against the formulas written out cell by cell, and their coverage."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import plbicl
import theory
from tests.support import real_data
from tests.theory import confidence_designs as designs
from tests.theory.designs import design_1, words
from theory._core.fitted import fitted_sides
from theory._core.simulation import quiet_fit
from theory._lemmas.label_scores import LabelScores
from theory._theorems import label_sets

# A sampler, the natural parameter, the cumulant, and the floor on the variance.
FAMILIES = {
    "gaussian": (lambda mu, rng: rng.normal(mu), lambda mu: mu, lambda t: t**2 / 2, lambda u: 0),
    "poisson": (lambda mu, rng: rng.poisson(mu), np.log, np.exp, lambda u: u),
    "bernoulli": (
        lambda mu, rng: rng.random(mu.shape) < mu,
        lambda mu: np.log(mu / (1 - mu)),
        lambda t: np.logaddexp(0, t),
        lambda u: u * (1 - u),
    ),
}


def plain_pvalues(x, training, fit, form):
    _, natural, cumulant, variance = FAMILIES[fit.family.name]
    (K, L), g, h = fit.n_clusters, fit.row_labels, fit.column_labels
    blocks = [[training[g == k][:, h == l] for l in range(L)] for k in range(K)]
    grand = np.nanmean(training)
    mu = np.array(
        [[(np.nansum(b) + grand) / (np.isfinite(b).sum() + 1) for b in r] for r in blocks]
    )
    r = training - mu[g][:, h]
    B = np.array([[np.nanmean(r[g == k][:, h == l] ** 2) for l in range(L)] for k in range(K)])
    cells = [x[(h == l) & ~np.isnan(x)] for l in range(L)]
    n, s2 = np.array([[len(c), c.var(ddof=1) if len(c) > 1 else 0] for c in cells]).T

    def tail(a, c):
        w = natural(mu[a]) - natural(mu[c])
        u = (cumulant(natural(mu[a])) - cumulant(natural(mu[c]))) / w
        D, pooled = np.nansum(w[h] * (x - u[h])), (B[a] + B[c]) / 2
        if form == "finite-sample":
            return np.exp(-2 * max(D, 0) ** 2 / (30**2 * n @ w**2))
        V = (w**2 * n) @ np.maximum(np.maximum(s2, pooled), variance(u))
        if form == "cautious":
            terms = (w[h] * r)[(g == a) | (g == c)]
            phi = (np.nansum(terms, axis=1) ** 2).sum() / np.nansum(terms**2)
            V = max(V, max(phi, 1) * (w**2 * n) @ pooled)
        return stats.norm.sf(D / np.sqrt(V))

    return [min(1, (K - 1) * min(tail(a, c) for a in range(K) if a != c)) for c in range(K)]


@pytest.mark.parametrize("form", ["normal", "cautious", "finite-sample"])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_pvalues_are_those_of_the_formulas(family, form):
    rng = np.random.default_rng(0)
    means = np.array([[0.1, 0.8], [0.7, 0.3], [0.9, 0.9]])[np.arange(40) % 3][:, np.arange(30) % 2]
    X = np.where(rng.random(means.shape) < 0.1, np.nan, FAMILIES[family][0](means, rng))
    training = np.arange(40) >= 6
    fit = quiet_fit(X[training], (3, 2), family, 0)
    data = fitted_sides(quiet_fit(X, (3, 2), family, 0), X, "")["rows"].data
    cell_range = 30 if form == "finite-sample" else None
    found = LabelScores(data, fit, training).pvalues(form == "cautious", cell_range, 1)
    expected = [plain_pvalues(x, X[training], fit, form) for x in X[:6]]
    np.testing.assert_allclose(found[:6], expected, rtol=1e-8)


@pytest.fixture(scope="module")
def clear():
    X = design_1(2).sample((40, 30), rng=0).X
    return pd.DataFrame(X).rename(index="r{}".format, columns="c{}".format)


def test_the_answer_has_names_and_its_warnings(clear):
    result = plbicl.fit(clear, (2, 3), n_init=2, rng=0)
    found = theory.label_confidence(result, clear)
    assert found.certain.index.equals(clear.index)
    assert found.share == found.certain.mean() > 0.9
    assert found.sets.tolist() == [{label} for label in result.row_labels]
    assert list(found.to_frame()) == ["label", "set", "certain", "pvalue_0", "pvalue_1"]
    assert json.loads(json.dumps(found.to_dict()))["sets"][0] == [0]
    assert "Correlated columns make this optimistic" in words(found)
    assert "Certainty does not show that clusters exist" in words(found)
    turned = plbicl.fit(clear.T, (3, 2), init=(result.column_labels, result.row_labels))
    pvalues = theory.label_confidence(turned, clear.T, "columns").pvalues
    pd.testing.assert_frame_equal(pvalues, found.pvalues, atol=0)


def test_a_row_without_evidence_is_not_certain(clear):
    X = clear.to_numpy().copy()
    X[0], X[1, 1:] = np.nan, np.nan
    found = theory.label_confidence(quiet_fit(X, (2, 3), "gaussian", 0), X)
    assert found.sets[0] == {0, 1}
    assert not found.certain[:2].any()
    assert found.share == found.certain.sum() / 39
    assert theory.label_confidence(quiet_fit(X, (1, 3), "gaussian", 0), X).share == 0


@pytest.mark.parametrize("transform", ["center", "standardize"])
@pytest.mark.parametrize("observed", [1, 0.1])
def test_a_transform_is_estimated_without_the_fold(transform, observed):
    rng = np.random.default_rng(0)
    X = np.where(rng.random((200, 30)) < observed, rng.normal(5, 3, (200, 30)), np.nan)
    result, training = quiet_fit(X, 2, "gaussian", 0, transform=transform), np.arange(200) % 5 > 0
    data = fitted_sides(result, X, "")["rows"].data
    found = label_sets._recentred(data, training, transform == "standardize")
    scales = np.nanstd(X[training], axis=0) if transform == "standardize" else 1
    expected = (X - np.nanmean(X[training], axis=0)) / scales
    np.testing.assert_allclose(label_sets.as_dense(found.values, found.unstored), expected)


def test_coding_an_answer_twice_does_not_double_its_evidence():
    rng = np.random.default_rng(0)
    X = rng.random((60, 40)) < np.kron([[0.85, 0.15], [0.15, 0.85]], np.ones((30, 20)))
    text = pd.DataFrame(np.where(X, "yes", "no"))
    result = plbicl.fit(text, 2, text="code", n_init=2, rng=0)
    coded = theory.label_confidence(result, text, interval=(0, 1)).pvalues.min(axis=1)
    plain = theory.label_confidence(plbicl.fit(X, 2, n_init=2, rng=0), X, interval=(0, 1))
    np.testing.assert_allclose(np.log(coded), np.log(plain.pvalues.min(axis=1)), rtol=0.05)
    for fold in label_sets._folds(fitted_sides(result, text, "")["columns"], rng):
        assert (np.unique(fold // 2, return_counts=True)[1] == 2).all()


def test_sparse_counts_with_effects_and_an_empty_row():
    rng = np.random.default_rng(0)
    X = rng.poisson(np.kron([[0.2, 0.002], [0.002, 0.2]], np.ones((30, 300))))
    X[0] = 0
    result = quiet_fit(sparse.csr_array(X), 2, "poisson", 0, effects="both")
    found = theory.label_confidence(result, sparse.csr_array(X))
    assert found.certain.tolist() == [False] + [True] * 59


def test_a_fit_of_discover_is_repeated_by_its_own_search(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.poisson(rng.lognormal(2, 0.5, (60, 1)) * rng.lognormal(size=(2, 80))[np.arange(60) % 2])
    result, searches = plbicl.discover(X, 2, rng=0), []

    def spy(*arguments, fit=plbicl.fit, **options):
        searches.append(options["search"])
        return fit(*arguments, **options)

    monkeypatch.setattr(plbicl, "fit", spy)
    assert theory.label_confidence(result, X).share == 1
    assert searches == ["spectral"] * 5


@pytest.mark.parametrize(
    ("fitting", "keywords", "message"),
    [
        ({}, {"axis": "row"}, "axis"),
        ({}, {"alpha": 5}, "alpha"),
        ({}, {"interval": (0, 1)}, "but X runs from"),
        ({}, {"interval": (-9, 9), "cautious": True}, "not both"),
        ({"transform": "center"}, {"interval": (-9, 9)}, "depend on the data"),
        ({"n_clusters": (35, 2)}, {}, "fit fewer clusters"),
    ],
)
def test_refusals(clear, fitting, keywords, message):
    result = plbicl.fit(clear, **{"n_clusters": 2, **fitting}, search="kl", n_init=1, rng=0)
    with pytest.raises(ValueError, match=message):
        theory.label_confidence(result, clear, **keywords)


@pytest.mark.skipif(bool(real_data.ABSENT), reason=real_data.ABSENT)
@pytest.mark.parametrize("interval", [None, (0, 1)])
def test_nearly_all_of_the_house_is_certain(interval):
    X = real_data.load("house-113")
    assert theory.label_confidence(plbicl.fit(X, (2, 4), rng=0), X, interval=interval).share >= 0.98


@pytest.mark.slow
@pytest.mark.parametrize("noise", [name for name in designs.NOISES if "correlation" not in name])
def test_sets_cover_and_noise_is_not_certain(noise, monkeypatch):
    line, flat = (
        np.array([designs.trial(signal, noise, seed, monkeypatch) for seed in range(15)])
        for signal in (designs.continuum, designs.flat)
    )
    assert min(line[:, 0].mean(), flat[:, 0].mean()) >= 0.95
    most = stats.binom.ppf(0.999, 15, 0.05)
    assert max(line[:, 1].sum(), np.count_nonzero(flat[:, 2])) <= most
