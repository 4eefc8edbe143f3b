"""`to_model` recovers the model that the data came from, and `bootstrap_error` its error."""

import numpy as np
import pytest
from scipy import stats

import plbicl
import theory
from plbicl import BiclusteringWarning, BlockModel, expfam

MEANS, P, Q = np.array([[1.0, 4], [5, 2]]), [0.3, 0.7], [0.5, 0.5]


def refitted(truth, shape=(150, 120), **options):
    X, c, d = truth.sample(shape, rng=0)
    order = np.argsort(c, kind="stable"), np.argsort(d, kind="stable")  # so that labels are classes
    X, c, d = X[np.ix_(*order)], c[order[0]], d[order[1]]
    return plbicl.fit(X, 2, init=(c, d), **{"family": truth.family, **options}), X


def test_the_gaussian_estimates_are_the_usual_ones():
    result, X = refitted(BlockModel(MEANS, P, Q, sigma=[[0.5, 1], [1, 2]], missing=0.2))
    model, (g, h) = result.to_model(X), (result.row_labels, result.column_labels)
    blocks = [[X[g == k][:, h == l] for l in range(2)] for k in range(2)]
    np.testing.assert_allclose(model.means, [[np.nanmean(b) for b in row] for row in blocks])
    np.testing.assert_allclose(model.row_proportions, [(g == 0).mean(), (g == 1).mean()])
    assert model.missing == pytest.approx(np.isnan(X).mean())
    squares = np.nansum((X - model.means[g][:, h]) ** 2)
    assert model.sigma**2 == pytest.approx(squares / (np.isfinite(X).sum() - 4))
    deviations = [[np.nanstd(b, ddof=1) for b in row] for row in blocks]
    np.testing.assert_allclose(result.to_model(X, equal_variances=False).sigma, deviations)


@pytest.mark.parametrize("family", [expfam.Gamma, expfam.InverseGaussian])
def test_a_shape_is_estimated(family):
    result, X = refitted(BlockModel(MEANS, P, Q, family(6)), family=family(1))
    assert result.to_model(X).family.shape == pytest.approx(6, rel=0.1)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_model_with_effects_draws_matrices_like_the_data(family):
    effects = {"row_effects": stats.uniform(0.5, 2), "column_effects": stats.uniform(1, 1)}
    result, X = refitted(BlockModel(MEANS, P, Q, family, **effects), effects="both")
    Y, c, d = result.to_model(X).sample((900, 600), rng=0)
    for k, l in np.ndindex(2, 2):
        block, drawn = X[result.row_labels == k][:, result.column_labels == l], Y[c == k][:, d == l]
        assert (drawn.mean(), drawn.std()) == pytest.approx((block.mean(), block.std()), rel=0.1)


def test_the_model_is_of_the_transformed_cells():
    X = BlockModel(MEANS, P, Q, sigma=0.2).sample((40, 30), rng=0).X
    result = plbicl.fit(np.expm1(X), 2, transform="log1p", rng=0)
    assert result.to_model(np.expm1(X)).sigma == pytest.approx(0.2, rel=0.1)


def test_overdispersed_counts_give_a_warning():
    result, X = refitted(BlockModel(MEANS, P, Q, expfam.NegativeBinomial(1)), family="poisson")
    with pytest.warns(BiclusteringWarning, match="too hopeful"):
        result.to_model(X)


def test_fits_without_a_model_are_refused():
    result, X = refitted(BlockModel(MEANS, P, Q, "poisson"), (20, 20))
    with pytest.raises(ValueError, match="goes with the gaussian family"):
        result.to_model(X, equal_variances=False)
    with pytest.raises(ValueError, match="a parameter for every cell"):
        plbicl.fit(MEANS, 2, family="gaussian").to_model(MEANS)
    X = np.kron([[1.5, np.nan], [5, 2]], np.ones((4, 4))) + np.eye(8) / 10
    with pytest.raises(ValueError, match="has no mean"):
        plbicl.fit(X, 2, init=(np.arange(8) // 4,) * 2).to_model(X)


def test_a_pilot_plans_about_the_size_that_the_truth_needs():
    truth = BlockModel(MEANS, P, Q, sigma=6)
    result, X = refitted(truth, (300, 300))
    sizes = [
        theory.required_size(m, error=0.01, method="oracle").shape[1]
        for m in (result.to_model(X), truth)
    ]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.15)


def test_the_bootstrap_finds_the_error_of_the_fitted_model():
    # With 200 rows the column labels are right, so a row errs as a normal mean of 6 cells does.
    result, X = refitted(BlockModel([[1, -1], [-1, 1]], Q, Q, sigma=1.5), (200, 6))
    model, found = result.to_model(X), theory.bootstrap_error(result, X, replicates=20)
    distance = np.sqrt(6 * model.column_proportions @ np.diff(model.means, axis=0)[0] ** 2)
    expected = stats.norm.sf(distance / 2 / model.sigma)
    assert found.rows == pytest.approx(expected, abs=4 * found.rows_stderr)
    assert 0 < found.rows_stderr < expected / 8
    assert "flatters" in str(found)
    again = theory.bootstrap_error(result, X, replicates=2)
    np.testing.assert_array_equal(again.errors, found.errors[:2])
