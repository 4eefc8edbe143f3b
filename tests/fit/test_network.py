"""Networks, against regressions on the pairs of nodes."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import io, sparse, stats
from scipy.special import xlogy

import plbicl
from plbicl._search.batch import network
from plbicl.confusion import misclassification
from tests.support import real_data
from tests.support.models import HALVES
from tests.support.naive import same_partition

pytestmark = pytest.mark.filterwarnings("ignore::plbicl.BiclusteringWarning")
GLM_FAMILIES = {
    "bernoulli": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "gaussian": sm.families.Gaussian(),
}


def draw(n, family, directed, seed):
    rng = np.random.default_rng(seed)
    X = {"bernoulli": rng.random((n, n)) < 0.5, "poisson": rng.poisson(3, (n, n))}.get(
        family, rng.normal(5, 1, (n, n))
    )
    X = np.where(rng.random((n, n)) < 0.05, np.nan, X)
    return X if directed else np.triu(X) + np.triu(X, 1).T


def glm_deviance(X, g, family, directed, degrees):
    n, K, g = len(X), max(g) + 1, np.array(g)
    i, j = np.nonzero(~np.isnan(X) & (~np.eye(n, dtype=bool) if directed else np.tri(n, k=-1) > 0))
    a, b = (g[i], g[j]) if directed else np.sort([g[i], g[j]], axis=0)
    nodes = [np.eye(n)[i], np.eye(n)[j]] if directed else [np.eye(n)[i] + np.eye(n)[j]]
    design = np.hstack([np.eye(K * K)[a * K + b], *nodes * degrees])
    basis, values, _ = np.linalg.svd(design, full_matrices=False)
    return sm.GLM(X[i, j], basis[:, values > 1e-9], GLM_FAMILIES[family]).fit(tol=1e-12).deviance


MODELS = [("bernoulli", False), *product(("poisson", "gaussian"), (False, True))]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("family", "degrees"), MODELS)
def test_the_deviance_is_that_of_a_regression_on_the_pairs(family, degrees, directed):
    X, effects = draw(16, family, directed, 0), "both" if degrees else None
    result = plbicl.fit(X, 2, family=family, network=True, effects=effects, n_init=1, rng=0)
    assert result.network == ("directed" if directed else "undirected")
    np.testing.assert_array_equal(result.row_labels, result.column_labels)
    expected = glm_deviance(X, result.row_labels, family, directed, degrees)
    assert result.deviance == pytest.approx(expected, rel=1e-6)
    if family == "poisson":
        saturated = np.nansum((xlogy(X, X) - X) * (1 - np.eye(16))) / (2 - directed)
        assert result.loglik == pytest.approx(saturated - expected / 2, rel=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # a regression warns of blocks of zeros
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("family", "degrees"), MODELS)
def test_the_search_finds_the_exhaustive_maximiser(family, degrees, directed, seed):
    X, effects = draw(7, family, directed, seed), "both" if degrees else None
    result = plbicl.fit(X, 2, family=family, network=True, effects=effects, rng=0)
    labellings = ((0, *rest) for rest in product((0, 1), repeat=6) if any(rest))
    best = min(glm_deviance(X, g, family, directed, degrees) for g in labellings)
    assert result.deviance == pytest.approx(best, rel=1e-5)


def test_the_storage_and_the_diagonal_change_nothing():
    X = np.nan_to_num(draw(20, "poisson", False, 0))
    first, *others = (
        plbicl.fit(Y, 3, network=True, effects="both", n_init=2, rng=0)
        for Y in (X, sparse.csr_array(X), X + 50 * np.eye(20))
    )
    half = plbicl.fit(sparse.triu(X), 3, network="undirected", effects="both", n_init=2, rng=0)
    for other in (*others, half):
        assert other.loglik == pytest.approx(first.loglik)


def test_the_nodes_are_matched_by_name():
    X = pd.DataFrame(draw(8, "poisson", True, 0), list("abcdefgh"), list("abcdefgh"))
    result = plbicl.fit(X.iloc[:, ::-1], 2, network=True, rng=0)
    assert result.loglik == plbicl.fit(X, 2, network=True, rng=0).loglik
    with pytest.raises(ValueError, match="on only one"):
        plbicl.fit(X.rename(columns={"a": "A"}), 2, network=True)


@pytest.mark.parametrize("weight", ["", ",2"])
def test_an_edge_list_has_the_same_names_on_both_sides(weight, tmp_path):
    edges = ["ann,bo", "bo,cy", "cy,ann", "di,ed", "ed,007", "di,007"]
    lines = ["from,to" + ",weight" * bool(weight), *(edge + weight for edge in edges)]
    (path := tmp_path / "edges.csv").write_text("\n".join(lines))
    result = plbicl.fit(plbicl.read(path, network=True), 2, network="undirected", rng=0)
    assert result.rows.to_dict() == {"ann": 0, "bo": 0, "cy": 0, "di": 1, "ed": 1, "007": 1}
    assert result.columns.index.equals(result.rows.index)
    np.testing.assert_array_equal(result.means, np.eye(2) * (2 if weight else 1))


def planted(n, seed, directed=False):
    hubs = stats.Mixture([stats.Uniform(a=0.7, b=1), stats.Uniform(a=5, b=6)], weights=[0.8, 0.2])
    rates, thirds = 0.02 + 0.1 * np.eye(3), [1 / 3] * 3
    model = plbicl.BlockModel(
        rates,
        thirds,
        thirds,
        "poisson",
        row_effects=hubs,
        column_effects=hubs if directed else None,
    )
    return model.sample_network(n, seed, sparse=True, directed=directed)


@pytest.mark.slow
@pytest.mark.parametrize("directed", [False, True])
def test_communities_with_hubs_need_the_degree_correction(directed):
    X, classes, _ = planted(400, 0, directed)
    result = plbicl.select(X, range(1, 7), network=True, effects="both", rng=0).best
    assert result.n_clusters == (3, 3)
    assert misclassification(classes, result.row_labels) < 0.01
    plain = plbicl.fit(X, 3, network=True, rng=0)
    assert misclassification(classes, plain.row_labels) > 0.3


@pytest.mark.slow
def test_approximate_gains_lead_to_the_same_optimum(monkeypatch):
    X = planted(400, 0).X
    exact = plbicl.fit(X, 3, network=True, effects="both", rng=0)
    monkeypatch.setattr(network, "_MOST_EXACT", 1)
    monkeypatch.setattr(network, "_FEWEST_NODES", 20)
    rough = plbicl.fit(X, 3, network=True, effects="both", rng=0)
    assert same_partition(rough.row_labels, exact.row_labels)


@pytest.mark.slow
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("effects", [None, stats.lognorm(0.7)], ids=["plain", "degrees"])
def test_icl_finds_one_cluster_in_noise(effects, directed):
    model = plbicl.BlockModel([[0.1]], [1], [1], "poisson", row_effects=effects)
    X = model.sample_network(150, 0, directed=directed).X
    found = plbicl.select(X, range(1, 6), network=True, effects=effects and "both", rng=0)
    assert found.n_clusters == (1, 1)


@pytest.mark.skipif(bool(real_data.ABSENT), reason=real_data.ABSENT)
def test_the_karate_club_splits_into_its_factions():
    X = io.mmread(real_data.SHARED / "data/formats/karate.mtx")
    with_instructor = np.isin(range(1, 35), [*range(1, 10), 11, 12, 13, 14, 17, 18, 20, 22])
    result = plbicl.fit(X, 2, network=True, effects="both", rng=0)
    assert round(34 * misclassification(with_instructor.astype(int), result.row_labels)) <= 2


@pytest.mark.parametrize("directed", [False, True])
def test_a_sampled_network_has_its_means(directed):
    means = np.array([[0.5, 0.1], [0.3 if directed else 0.1, 0.2]])
    model = plbicl.BlockModel(means, HALVES, HALVES, "bernoulli")
    X, g, _ = model.sample_network(300, 0, directed=directed)
    assert not X.trace()
    assert np.array_equal(X, X.T) != directed
    members = np.eye(2)[g]
    pairs = members.T @ (1 - np.eye(300)) @ members
    errors = (members.T @ X @ members / pairs - means) / np.sqrt(2 * means * (1 - means) / pairs)
    assert abs(errors).max() < 4
    sparse_X = model.sample_network(300, 0, sparse=True, directed=directed).X
    np.testing.assert_array_equal(sparse_X.toarray(), X)
