"""Block models with unequal variances and with effects, against formulas written cell by cell."""

import dataclasses
import pickle

import numpy as np
import pytest
from scipy import stats

from plbicl import BiclusteringWarning, BlockModel, expfam
from plbicl.expfam._table import FAMILIES

# Each test below is exact or asymptotic at this level, whatever the seed.
LEVEL = 1e-6
MEANS = np.array([[0.2, 3, 0], [1, 0.05, 0.6]])
SIGMA = np.array([[1, 2, 0.5], [3, 0.1, 1]])
PROPORTIONS = [0.4, 0.6], [0.2, 0.3, 0.5]


def watched(law):
    """A frozen distribution that keeps its last draw, so that a test knows each cell's law."""
    draw = law.rvs

    def rvs(**options):
        law.drawn = draw(**options)
        return law.drawn

    law.rvs = rvs
    return law


@pytest.mark.parametrize(
    ("noise", "law"),
    [
        (None, stats.norm()),
        (stats.t(3), stats.t(3)),
        (2 * stats.Normal(), stats.norm(0, 2)),
        (stats.Uniform(a=-1, b=1), stats.uniform(-1, 2)),
    ],
    ids=["none", "frozen", "scaled", "variable"],
)
@pytest.mark.parametrize("missing", [0, 0.3])
def test_a_gaussian_cell_follows_the_formula(noise, law, missing):
    r, s = watched(stats.lognorm(1)), watched(stats.uniform(1, 4))
    a, b = watched(stats.norm(5, 3)), watched(stats.expon())
    sides = {"row_scales": r, "column_scales": s, "row_effects": a, "column_effects": b}
    model = BlockModel(MEANS, *PROPORTIONS, "gaussian", SIGMA, noise, missing, **sides)
    X, c, d = model.sample((200, 150), rng=0)
    centred = X - MEANS[c][:, d] - a.drawn[:, None] - b.drawn
    errors = centred / SIGMA[c][:, d] / np.outer(r.drawn, s.drawn)
    assert stats.binomtest(np.isnan(X).sum(), X.size, missing).pvalue > LEVEL
    assert stats.kstest(errors[~np.isnan(X)], law.cdf).pvalue > LEVEL


@pytest.mark.parametrize("noise", [None, stats.t(3)], ids=["gaussian", "t"])
def test_a_sigma_for_each_block_only_scales_the_noise(noise):
    X, c, d = BlockModel(MEANS, *PROPORTIONS, sigma=SIGMA, noise=noise).sample((30, 20), 0)
    plain = BlockModel(0 * MEANS, *PROPORTIONS, noise=noise).sample((30, 20), 0).X
    np.testing.assert_allclose(X, MEANS[c][:, d] + SIGMA[c][:, d] * plain, atol=1e-12)


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize("level", [0.01, 1, 1e6])
def test_a_poisson_cell_has_the_product_as_its_mean(level, missing):
    a, b = watched(stats.pareto(1.2)), watched(stats.gamma(0.5))
    model = BlockModel(
        level * MEANS, *PROPORTIONS, "poisson", missing=missing, row_effects=a, column_effects=b
    )
    X, c, d = model.sample((300, 400), rng=0)
    means, seen = level * MEANS[c][:, d] * np.outer(a.drawn, b.drawn), ~np.isnan(X)
    assert stats.binomtest(X.size - seen.sum(), X.size, missing).pvalue > LEVEL
    assert not X[seen & (means == 0)].any()
    # The distribution function, spread at random over each jump, makes the counts uniform.
    law, jitter = stats.poisson(means[seen]), np.random.default_rng(1).random(seen.sum())
    uniform = law.cdf(X[seen] - 1) + jitter * law.pmf(X[seen])
    assert stats.kstest(uniform, "uniform").pvalue > LEVEL
    for axis in (0, 1):  # every row and column gets its share
        totals, law = np.nansum(X, axis), stats.poisson((means * seen).sum(axis))
        assert np.minimum(law.cdf(totals), law.sf(totals - 1)).min() > LEVEL / len(totals)


def test_every_family_with_effects_has_a_sampler_for_them():
    # The sampler takes effects that multiply the mean for those of Poisson counts.
    assert {name for name, kind in FAMILIES.items() if kind._effect_kind} == {"gaussian", "poisson"}


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("side", ["row_effects", "column_effects"])
def test_sparse_and_dense_samples_are_the_same(family, side):
    effects = {side: stats.binom(3, 0.4) if family == "poisson" else stats.Normal()}
    model = BlockModel(MEANS, *PROPORTIONS, family, missing=0.2, **effects)
    dense, thin = model.sample((30, 20), rng=4), model.sample((30, 20), rng=4, sparse=True)
    np.testing.assert_array_equal(thin.X.toarray(), dense.X)
    assert thin.X.nnz == np.count_nonzero(dense.X)


def test_ten_billion_cells_with_uneven_effects_cost_only_their_non_zeros():
    a, b = watched(stats.pareto(1.1)), watched(stats.pareto(1.1))
    model = BlockModel([[1e-7]], [1], [1], "poisson", missing=1e-6, row_effects=a, column_effects=b)
    X = model.sample((10**5, 10**5), rng=0, sparse=True).X
    expected = 1e-7 * a.drawn.sum() * b.drawn.sum()
    assert abs(np.nansum(X.data) - expected) < 5 * np.sqrt(expected)
    assert abs(np.isnan(X.data).sum() - 1e4) < 500


def test_the_fields_are_kept_as_given_and_can_be_replaced():
    sigma, effects = SIGMA.copy(), stats.Normal()
    model = BlockModel(MEANS, *PROPORTIONS, sigma=sigma, row_effects=effects)
    sigma[0, 0] = 9
    assert (model.sigma[0, 0], model.sigma.flags.writeable) == (1, False)
    assert (model.row_effects is effects, model.row_scales, model._effects) == (True, None, "rows")
    both = dataclasses.replace(model, sigma=2, column_effects=effects)
    assert (type(both.sigma), both._effects) == (float, "both")
    assert dataclasses.replace(both, row_effects=None)._effects == "columns"
    assert "row_effects=" in repr(model)
    assert "row_scales" not in repr(model)


def test_a_pickle_without_the_scales_and_effects_loads():
    model = BlockModel(MEANS, *PROPORTIONS)
    expected = model.sample((5, 4), 0).X
    for name in "row_scales", "column_scales", "row_effects", "column_effects":
        del vars(model)[name]
    loaded = pickle.loads(pickle.dumps(model))
    assert loaded._effects is None
    np.testing.assert_array_equal(loaded.sample((5, 4), 0).X, expected)


def test_a_random_variable_that_shifts_the_means_gets_a_warning():
    with pytest.warns(BiclusteringWarning, match="the noise has mean 1"):
        BlockModel([[0]], [1], [1], noise=stats.Normal() + 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": [1, 2]}, "sigma must be 2-D"),
        ({"sigma": [[1], [1, 2]]}, "sigma must be a 2-D array of numbers"),
        ({"sigma": [[1, 2]]}, r"sigma has shape \(1, 2\), but means has shape \(1, 1\)"),
        ({"sigma": [[-2]]}, "sigma cannot be negative, but holds -2"),
        ({"sigma": [[np.inf]]}, "sigma must be finite"),
        ({"sigma": [[1]], "family": "poisson"}, "variance of its own"),
        ({"row_scales": stats.expon(), "family": "poisson"}, "row_scales go with the gaussian"),
        ({"column_scales": stats.norm(9)}, r"column_scales .* norm\(9\) reaches down to -inf"),
        ({"row_scales": [1, 2]}, "row_scales must be one frozen SciPy distribution"),
        ({"row_effects": stats.Normal}, "row_effects must be one frozen SciPy distribution"),
        ({"row_effects": stats.norm([0, 1])}, "row_effects must be one frozen"),
        ({"column_effects": stats.gamma(-1)}, "column_effects distribution are not valid"),
        ({"row_effects": stats.Normal(), "family": "poisson"}, "multiply a poisson mean"),
        ({"row_effects": stats.expon(), "family": expfam.Gamma(2)}, "a sampler of your own"),
    ],
)
def test_bad_models(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        BlockModel([[1]], [1], [1], **options)


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize(
    ("index", "message"), [(0.05, "too large for a count"), (1e-4, "drew inf")]
)
def test_effects_that_are_too_large_to_draw(index, message):
    model = BlockModel([[1]], [1], [1], "poisson", row_effects=stats.pareto(index))
    with pytest.raises(ValueError, match=message):
        model.sample((1000, 2), rng=0)
