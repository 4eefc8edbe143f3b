"""Row and column effects, against a GLM with row, column and block terms."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import linalg, sparse
from scipy.special import xlogy

import plbicl
from plbicl import confusion
from plbicl._fit.hints import interaction_share
from tests.support import naive, real_data
from tests.support.cases import planted_effects

FAMILIES = {"poisson": sm.families.Poisson(), "gaussian": sm.families.Gaussian()}
needs_data = pytest.mark.skipif(bool(real_data.ABSENT), reason=real_data.ABSENT)


def glm(X, labels, family, effects, weights=1.0, exposure=None):
    (i, j), (g, h) = np.nonzero(~np.isnan(X)), labels
    terms = [g[i] * (h.max() + 1) + h[j], *{"rows": [i], "columns": [j], "both": [i, j]}[effects]]
    design = linalg.orth(np.hstack([np.eye(t.max() + 1)[t] for t in terms]))
    given = {"var_weights": weights} | ({} if exposure is None else {"exposure": exposure})
    given = {name: np.broadcast_to(values, X.shape)[i, j] for name, values in given.items()}
    return sm.GLM(X[i, j], design, FAMILIES[family], **given).fit(tol=1e-13)


def assert_agrees(result, X, model, family):
    seen, x, mu = ~np.isnan(X), model.model.endog, model.fittedvalues
    terms = xlogy(x, mu) - mu if family == "poisson" else x * mu - mu**2 / 2
    if getattr(model.model, "exposure", None) is not None:  # statsmodels keeps its logarithm
        terms = terms - x * model.model.exposure
    assert result.loglik == pytest.approx(model.model.var_weights @ terms, rel=1e-10)
    assert result.deviance == pytest.approx(model.deviance, rel=1e-9)
    assert result.modes["loglik"][0] == result.loglik
    np.testing.assert_allclose(result.fitted()[seen], mu, rtol=1e-7, atol=1e-7)
    pearson = result.residuals(X, kind="pearson")[seen]
    np.testing.assert_allclose(pearson, model.resid_pearson, atol=1e-6)


@pytest.mark.parametrize("missing", [0, 0.15])
@pytest.mark.parametrize("effects", ["rows", "columns", "both"])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_fit_agrees_with_a_glm(family, effects, missing):
    X, *_ = planted_effects(family, missing=missing)
    result = plbicl.fit(X, (2, 3), family=family, effects=effects, rng=0)
    model = glm(X, (result.row_labels, result.column_labels), family, effects)
    assert_agrees(result, X, model, family)
    assert (result.row_effects is None) == (effects == "columns")
    assert (result.column_effects is None) == (effects == "rows")

    blocks = np.eye(6)[(result.row_labels[:, None] * 3 + result.column_labels)[~np.isnan(X)]]
    pooled = np.average(result.dispersion(X).ravel(), weights=blocks.sum(axis=0) - 1)
    assert pooled == pytest.approx(model.pearson_chi2 / model.df_resid)

    # The levels are all in the effects: within a cluster, the means average to no change.
    for axis in {"rows": [1], "columns": [0], "both": [0, 1]}[effects]:
        level = np.average(result.means, axis, result.sizes)
        np.testing.assert_allclose(level, family == "poisson", atol=1e-8)


@pytest.mark.parametrize("shape", [(16, 1), (1, 12), (16, 12)])
@pytest.mark.parametrize("family", FAMILIES)
def test_effects_combine_with_weights_and_exposure(family, shape):
    (X, *_), rng = planted_effects(family), np.random.default_rng(1)
    given = {"weights": rng.lognormal(size=shape)}
    if family == "poisson":
        given["exposure"] = rng.lognormal(size=(16, 1))
    for effects in ("columns", "both"):
        result = plbicl.fit(X, (2, 3), effects=effects, rng=0, **given)
        model = glm(X, (result.row_labels, result.column_labels), family, effects, **given)
        assert_agrees(result, X, model, family)


@pytest.mark.filterwarnings("ignore::plbicl.BiclusteringWarning")
@pytest.mark.parametrize("missing", [0, 0.01])
@pytest.mark.parametrize("family", FAMILIES)
def test_sparse_storage_gives_the_same_model(family, missing):
    rng = np.random.default_rng(0)
    X = rng.poisson(3, (30, 40)) * (rng.random((30, 40)) < 0.25) * 1.5
    X[rng.random(X.shape) < missing] = np.nan
    assert sparse.issparse(plbicl.check_matrix(X).values)
    start = np.arange(30) % 2, np.arange(40) % 2
    result = plbicl.fit(sparse.csr_array(X), 2, family=family, effects="both", init=start)
    model = glm(X, (result.row_labels, result.column_labels), family, "both")
    assert_agrees(result, X, model, family)
    assert result.deviance < glm(X, start, family, "both").deviance


@pytest.mark.parametrize("family", FAMILIES)
def test_with_no_cell_missing_no_move_improves_the_glm(family):
    X, *_ = planted_effects(family, (8, 6), level=2.5)
    result = plbicl.fit(X, 2, family=family, effects="both", search="kl", n_init=1, rng=0)
    labels = result.row_labels, result.column_labels
    for side in (0, 1):
        for i, k in enumerate(labels[side]):
            moved = glm(X, naive.relabel(labels, side, i, 1 - k), family, "both")
            assert moved.deviance >= result.deviance - 1e-8


@pytest.mark.parametrize("family", FAMILIES)
def test_modes_are_ranked_by_the_full_likelihood(family):
    X, *_ = planted_effects(family, missing=0.2, level=2.5)
    results = [
        plbicl.fit(X, 3, family=family, effects="both", search="kl", n_init=n, rng=0, n_jobs=jobs)
        for n, jobs in ((1, 1), (8, 1), (8, 2))
    ]
    first, best, threaded = results
    assert best.modes.equals(threaded.modes)
    assert best.modes["count"].sum() == 8
    assert np.isclose(best.modes["loglik"], first.loglik, rtol=1e-11).any()
    again = plbicl.fit(X, 3, family=family, effects="both", init=(best.rows, best.columns))
    assert again.loglik == best.loglik


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize("family", FAMILIES)
def test_effects_find_what_levels_hide_and_assign_new_lines(family, missing):
    X, g, h = planted_effects(family, (120, 90), missing, level=3)
    plain = plbicl.fit(X[:80], (2, 3), family=family, rng=0)
    assert confusion.misclassification(g[:80], plain.row_labels) > 0.2
    assert 'effects="both"' in plain.summary()

    result = plbicl.fit(X[:80], (2, 3), family=family, effects="both", rng=0)
    assert (result.row_labels.tolist(), result.column_labels.tolist()) == (list(g[:80]), list(h))
    assert "Adjusted for    row and column effects" in result.summary()
    assert "Hint" not in result.summary()
    assert result.predict(X[80:]).tolist() == list(g[80:])
    assert result.predict(X[:80, ::-1], axis="columns").tolist() == list(h[::-1])
    assert result.memberships(X[:80]).idxmax(axis=1).tolist() == list(g[:80])
    assert result.stability(X[:80], n_resamples=2, rng=0).rows.min() == 1


@pytest.mark.parametrize("family", FAMILIES)
def test_memberships_under_effects_are_calibrated(family):
    rng = np.random.default_rng(0)
    g, h = rng.integers(2, size=4200), np.arange(300) % 2
    eta = 0.15 * np.where(g[:, None] == h, 1, -1) + rng.normal(1, 0.3, (4200, 1))
    eta += rng.normal(0, 0.3, 300)
    X = rng.poisson(np.exp(eta)) * 1.0 if family == "poisson" else rng.normal(eta, 0.5)
    X[200:, 9:] = np.nan  # so that the new rows are in doubt
    result = plbicl.fit(X[:200], 2, family=family, effects="both", init=(g[:200], h))
    chances = result.memberships(X[200:]).to_numpy()
    right = chances.argmax(axis=1) == (g[200:] ^ g[0])
    claimed = chances.max(axis=1)
    assert 0.6 < claimed.mean() < 0.9
    assert abs(right.mean() - claimed.mean()) < 3 * np.sqrt(0.25 / len(right))


def test_lines_of_zeros_join_the_largest_cluster_with_a_warning():
    X, *_ = planted_effects("poisson", (21, 12), level=3)
    X[[3, 5, 8]] = 0
    with pytest.warns(plbicl.BiclusteringWarning, match="row 3 and 2 more have only zeros"):
        result = plbicl.fit(X, (2, 3), effects="both", rng=0)
    assert result.row_labels[[3, 5, 8]].tolist() == [0, 0, 0]
    assert not result.fitted()[[3, 5, 8]].any()
    rest = plbicl.fit(np.delete(X, [3, 5, 8], axis=0), (2, 3), effects="both", rng=0)
    assert result.loglik == pytest.approx(rest.loglik, rel=1e-12)


@pytest.mark.parametrize("missing", [0, 0.1])
def test_huge_gaussian_levels_do_not_change_the_partition(missing):
    X, g, _ = planted_effects("gaussian", (40, 30), missing)
    result, shifted = (
        plbicl.fit(x, (2, 3), effects="both", rng=0) for x in (X, X + 1e9 + 1e6 * g[::-1, None])
    )
    assert shifted.row_labels.tolist() == result.row_labels.tolist()
    assert shifted.deviance == pytest.approx(result.deviance, rel=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_share_of_interaction_is_that_of_a_glm(family):
    X, *_ = planted_effects(family, missing=0.1)
    result = plbicl.fit(X, (2, 3), family=family, rng=0)
    i, j = np.nonzero(~np.isnan(X))
    design = np.hstack([np.eye(2)[result.row_labels[i]], np.eye(3)[result.column_labels[j], 1:]])
    levels = sm.GLM(X[i, j], design, FAMILIES[family]).fit(tol=1e-13)
    expected = (levels.deviance - result.deviance) / (levels.null_deviance - result.deviance)
    assert interaction_share(result) == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@needs_data
def test_classic3_is_sorted_by_subject():
    result = plbicl.fit(real_data.load("classic3"), 3, effects="both", rng=0)
    assert confusion.misclassification(real_data.classic3_subjects(), result.row_labels) <= 0.015


@needs_data
@pytest.mark.parametrize(
    ("name", "family", "n_clusters", "hinted"),
    [
        ("classic3", "auto", (3, 3), True),
        ("otu", "auto", (3, 3), True),
        ("leukemia-golub", "auto", (3, 3), True),
        ("house-113", "auto", (2, 4), False),
        ("house-113", "gaussian", (2, 4), False),
    ],
)
def test_the_hint_on_real_data(name, family, n_clusters, hinted):
    result = plbicl.fit(real_data.load(name), n_clusters, family=family, n_init=1, rng=0)
    assert ("--effects" in result.summary()) == hinted


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_rows_that_see_a_window_of_columns_agree_with_a_glm_in_few_cycles(
    family, weighted, monkeypatch
):
    monkeypatch.setattr("plbicl._search.effects.MOST_CYCLES", 60)  # cycles alone take over 1,000
    X, *_ = planted_effects(family, (120, 90), level=3)
    X = np.where(abs(np.arange(90) - 0.75 * np.arange(120)[:, None]) < 5, X, np.nan)
    weights = np.random.default_rng(0).uniform(0.5, 2, X.shape) if weighted else None
    result = plbicl.fit(X, (2, 3), family=family, effects="both", weights=weights, n_init=8, rng=0)
    labels = result.row_labels, result.column_labels
    assert_agrees(result, X, glm(X, labels, family, "both", weights if weighted else 1.0), family)
    assert result.converged
    assert result.modes["count"].sum() == 8


@pytest.mark.parametrize("X", [[[5, 0], [np.nan, 3]], [[5, 0, 0], [np.nan, 3, 1], [np.nan, 2, 2]]])
def test_infinite_effects_are_not_taken_for_settled(X):
    with pytest.warns(plbicl.BiclusteringWarning, match="may be infinite"):
        plbicl.fit(X, (1, 1), effects="both", family="poisson")


def test_huge_effects_in_windows_settle_and_change_nothing():
    X, *_ = planted_effects("gaussian", (40, 30))
    X = np.where(abs(np.arange(30) - 0.75 * np.arange(40)[:, None]) < 4, X, np.nan)
    levels = np.random.default_rng(0).normal(0, 1e5, (40, 1))
    plain, raised = (plbicl.fit(Y, (2, 3), effects="both", rng=0) for Y in (X, X + levels))
    assert raised.deviance == pytest.approx(plain.deviance, rel=1e-7)
