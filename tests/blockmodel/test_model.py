"""Samples from block models, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from plbicl import BiclusteringWarning, BlockModel, expfam

# Each test below is exact or asymptotic at this level, whatever the seed.
LEVEL = 1e-6

LAWS = [
    ({"family": "bernoulli"}, stats.bernoulli(0.3)),
    ({"family": "poisson"}, stats.poisson(0.4)),
    ({"family": "poisson"}, stats.poisson(60)),
    ({"family": expfam.Binomial(8)}, stats.binom(8, 0.15)),
    ({"family": expfam.Binomial(8)}, stats.binom(8, 0.9)),
    ({"family": expfam.NegativeBinomial(0.5)}, stats.nbinom(0.5, 0.2)),
    ({"family": expfam.NegativeBinomial(6)}, stats.nbinom(6, 0.9)),
    ({"sigma": 2}, stats.norm(-1, 2)),
    ({"noise": stats.t(4)}, stats.t(4, loc=3)),
    ({"family": expfam.Gamma(3)}, stats.gamma(3, scale=0.5)),
    ({"family": expfam.InverseGaussian(3)}, stats.invgauss(2 / 3, scale=3)),
]


@pytest.mark.parametrize(("options", "law"), LAWS)
@pytest.mark.parametrize("missing", [0, 0.3])
def test_cells_follow_their_law(options, law, missing):
    X = BlockModel([[law.mean()]], [1], [1], missing=missing, **options).sample((500, 400), 0).X
    cells = X[~np.isnan(X)]
    assert stats.binomtest(X.size - len(cells), X.size, missing).pvalue > LEVEL
    edges = np.unique(law.ppf(np.linspace(0.001, 0.999, 60)))
    edges = edges[law.sf(edges) > 0]
    observed = np.bincount(np.searchsorted(edges, cells), minlength=len(edges) + 1)
    expected = np.diff(law.cdf(edges), prepend=0, append=1) * len(cells)
    assert stats.chisquare(observed, expected).pvalue > LEVEL


def test_blocks_have_their_means_and_classes_their_proportions():
    model = BlockModel.from_paper("poisson", b=5, n=400)
    X, c, d = model.sample((1500, 2000), rng=0)
    assert stats.chisquare(np.bincount(c), model.row_proportions * 1500).pvalue > LEVEL
    assert stats.chisquare(np.bincount(d), model.column_proportions * 2000).pvalue > LEVEL
    expected = model.means[c][:, d]
    for axis in (0, 1):  # every line gets its share, the first and the last too
        z = (X - expected).sum(axis) / np.sqrt(expected.sum(axis))
        assert abs(z).max() < 6.5
        assert stats.chi2(len(z)).sf(z @ z) > LEVEL


@pytest.mark.parametrize("family", ["bernoulli", "poisson", "gaussian"])
@pytest.mark.parametrize("missing", [0, 0.2])
def test_sparse_and_dense_samples_are_the_same(family, missing):
    model = BlockModel([[0, 0.1], [1, 0.5]], [0.5, 0.5], [0.5, 0.5], family, missing=missing)
    dense, thin = model.sample((30, 20), rng=4), model.sample((30, 20), rng=4, sparse=True)
    np.testing.assert_array_equal(thin.X.toarray(), dense.X)
    assert thin.X.nnz == np.count_nonzero(dense.X)
    assert not np.array_equal(model.sample((30, 20), rng=5).X, dense.X, equal_nan=True)


@pytest.mark.parametrize("mean", [0, 1e-300, 1e-8])
def test_a_trillion_cells_cost_only_their_non_zeros(mean):
    X = BlockModel([[mean]], [1], [1], "bernoulli").sample((10**6, 10**6), 0, sparse=True).X
    assert abs(X.nnz - mean * 1e12) <= 5 * np.sqrt(mean * 1e12) + 1e-9


def test_a_class_that_is_never_drawn_and_no_noise():
    X, c, _ = BlockModel([[1], [2]], [0, 1], [1], sigma=0).sample((3, 2), rng=0)
    assert (X.tolist(), c.tolist()) == ([[2, 2]] * 3, [1] * 3)


def test_the_papers_designs():
    bernoulli = BlockModel.from_paper("bernoulli", b=5, n=100)
    np.testing.assert_allclose(bernoulli.means, [[0.215, 0.03, 0.065], [0.05, 0.17, 0.085]])
    gaussian, heavy = (BlockModel.from_paper(d, b=2, n=50) for d in ("gaussian", "student-t4"))
    for model in (gaussian, heavy):
        np.testing.assert_allclose(model.means, [[0.94, 0.3, -1.2], [-0.52, 1.64, 1.6]])
        assert model.row_proportions.tolist() == [0.3, 0.7]
        assert model.column_proportions.tolist() == [0.2, 0.3, 0.5]
    assert (bernoulli.family.name, gaussian.sigma, heavy.noise.var()) == ("bernoulli", 1, 2)


def test_noise_that_shifts_the_means_gets_a_warning():
    with pytest.warns(BiclusteringWarning, match="the noise has mean 1"):
        BlockModel([[0]], [1], [1], noise=stats.expon())
    assert BlockModel([[0]], [1], [1], noise=stats.cauchy()).sample((2, 2), 0).X.all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"means": [1, 2]}, "means must be 2-D"),
        ({"means": [[1, 2]]}, "1 column_proportions"),
        ({"means": [[np.nan]]}, "means must be finite"),
        ({"means": [[2]], "family": "bernoulli"}, "at most 1, but the means include 2"),
        ({"row_proportions": [0.9]}, "must sum to 1"),
        ({"means": [[1], [1]], "row_proportions": [2, -1]}, "cannot be negative"),
        ({"sigma": -1}, "sigma cannot be negative"),
        ({"sigma": 2, "family": "poisson"}, "variance of its own"),
        ({"sigma": 2, "noise": stats.t(4)}, "not both"),
        ({"noise": stats.t}, "frozen SciPy distribution"),
        ({"noise": stats.t(-1)}, "not valid"),
        ({"missing": 1}, "less than 1"),
        ({"family": expfam.Custom(np.exp)}, "not a distribution"),
    ],
)
def test_bad_models(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        BlockModel(**{"means": [[1]], "row_proportions": [1], "column_proportions": [1]} | options)


def test_bad_designs():
    with pytest.raises(ValueError, match="needs n"):
        BlockModel.from_paper("poisson", b=5)
    with pytest.raises(ValueError, match="'student-t4', not 't'"):
        BlockModel.from_paper("t")
