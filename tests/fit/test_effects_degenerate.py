"""Effects where the data leave something open: tied labels, perfect fits, and lines of zeros."""

import numpy as np
import pytest
from scipy import sparse, stats

import plbicl
from plbicl import BiclusteringWarning
from tests.support.cases import allow_warnings, planted_effects

GRID = range(1, 5)


@allow_warnings
def test_refitting_the_effects_stops_where_labels_tie():
    rng = np.random.default_rng(0)
    for _ in range(10):
        X = np.where(rng.random((40, 30)) < 0.2, np.nan, rng.normal(size=(40, 30)))
        result = plbicl.fit(X, (3, 1), effects="both", n_init=1, max_iter=100, rng=rng)
        assert result.converged
        assert result.deviance == pytest.approx(plbicl.fit(X, 1, effects="both", rng=0).deviance)


@allow_warnings
def test_filling_empty_clusters_stops_where_labels_tie():
    rng = np.random.default_rng(0)
    for _ in range(30):
        X = rng.normal(size=(30, 3)) * (rng.random((30, 3)) < 0.2)
        result = plbicl.fit(X, (1, 3), effects="columns", init=([0] * 30, [0, 1, 2]))
        assert result.converged
        assert result.column_labels.tolist() == [0, 1, 2]


@pytest.mark.parametrize("family", ["poisson", "gaussian"])
@pytest.mark.parametrize(("n_clusters", "side"), [((3, 1), "row"), ((1, 3), "column")])
def test_labels_that_the_effects_make_arbitrary_get_a_warning(family, n_clusters, side):
    X, *_ = planted_effects(family, level=3)
    with pytest.warns(BiclusteringWarning, match=f"leave nothing for the {side} clusters"):
        plbicl.fit(X, n_clusters, effects=f"{side}s", n_init=1, rng=0)
    plbicl.fit(X, n_clusters[::-1], effects=f"{side}s", n_init=1, rng=0)  # these mean something


@pytest.mark.slow
@allow_warnings
@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.parametrize("interaction", [0, 1])
def test_what_rounding_leaves_of_a_perfect_fit_is_no_structure(interaction, missing):
    rng = np.random.default_rng(0)
    X = interaction * np.kron([[0.1, 0.7], [0.9, 0.2]], np.ones((6, 5)))
    X += rng.normal(size=(12, 1)) + rng.normal(size=10)
    if missing:
        X[2, 3] = X[8, 1] = np.nan
    selection = plbicl.select(X, GRID, GRID, method="cv", effects="both", rng=0)
    assert set(selection.picks.values()) == {(1 + interaction, 1 + interaction)}


def test_counts_in_columns_that_were_all_zero_do_not_vote():
    X, *_ = planted_effects("poisson", (60, 12), level=3)
    old, new = np.pad(X[:30], [(0, 0), (0, 4)]), np.pad(X[30:], [(0, 0), (0, 4)])
    with pytest.warns(BiclusteringWarning, match="only zeros"):
        model = plbicl.ProfileBiclustering((2, 3), random_state=0, effects="both").fit(old)
    with_new_words = new + 1000 * (np.arange(16) >= 12)
    assert model.predict(with_new_words).tolist() == [0, 1] * 15
    assert model.result_.memberships(with_new_words).equals(model.result_.memberships(new))
    assert model.score(with_new_words) == model.score(new) > -2


def test_lines_of_zeros_do_not_dilute_the_dispersion():
    X, g, h = planted_effects("poisson", level=3)
    padded, start = np.pad(X, [(0, 5), (0, 200)]), (np.pad(g, (0, 5)), np.pad(h, (0, 200)))
    with pytest.warns(BiclusteringWarning, match="only zeros"):
        result = plbicl.fit(padded, (2, 3), effects="both", init=start)
    expected = plbicl.fit(X, (2, 3), effects="both", init=(g, h)).dispersion(X)
    np.testing.assert_allclose(result.dispersion(padded), expected)


def test_counts_that_are_all_zero_have_no_effects():
    with pytest.raises(ValueError, match="every observed cell of X is 0"):
        plbicl.fit(np.zeros((4, 5)), 2, family="poisson", effects="rows")


def test_a_single_row_gets_no_hint():
    result = plbicl.fit([[1, 1.2, 1.1, 9, 9.1, 9.3, 9.2]], rng=0)
    assert result.n_clusters == (1, 2)
    assert "Hint" not in result.summary()


def test_fitted_lines_are_known_again_under_huge_levels():
    X, *_ = planted_effects("gaussian")
    weights = stats.uniform(1, 2).rvs(X.shape, random_state=0)
    chances = [
        plbicl.fit(x, (2, 3), effects="both", weights=weights, rng=0).memberships(x, "columns")
        for x in (X, X + 1e8)
    ]
    np.testing.assert_allclose(*chances, atol=1e-5)


@pytest.mark.filterwarnings("error")
def test_one_sparse_row_is_read_without_a_warning():
    X = sparse.csr_array([[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 4.0]])
    result = plbicl.fit(X, (1, 2), weights=sparse.csr_array(np.ones((1, 12))), rng=0)
    assert result.impute(X).tolist() == X.toarray().tolist()
