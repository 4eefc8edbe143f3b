"""Theorem F against its reference values, and against every labelling of tiny matrices."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import xlogy

import plbicl
import theory
from plbicl import confusion, expfam
from tests.support import real_data
from tests.theory.designs import design_1, shown, sorted_classes, words
from tests.theory.exhaustive import partitions
from theory._core.fitted import fitted_sides
from theory._core.simulation import quiet_fit
from theory._lemmas import pair_losses
from theory._lemmas.relaxation import Relaxation
from theory._theorems.theorem_f import items_within

needs_data = pytest.mark.skipif(bool(real_data.ABSENT), reason=real_data.ABSENT)


def projection(labels, weights):
    return (
        (labels[:, None] == labels)
        * np.sqrt(np.outer(weights, weights))
        / (np.bincount(labels, weights)[labels])
    )


def without_b(result, X, t, loss):
    """The floor, and the right side of the theorem at this t, for B = 0."""
    A, weights, _ = pair_losses.pair_losses(fitted_sides(result, X, "")["rows"])
    K, fitted = result.n_clusters[0], projection(result.row_labels, weights)
    value = Relaxation(A, weights / np.sqrt(len(A)), K, lambda: None).value
    return value(A), K + t * loss - value(fitted + t * A)


def test_the_reference_values_of_design_1():
    (c, d), i = sorted_classes(design_1(), (200, 200)), np.arange(1, 201)
    X = design_1().means[c][:, d] + np.sin(np.outer(i, i))
    result = plbicl.fit(X, (2, 3), init=(c, d))
    loss = block_loss(lambda x: x**2 / 2)(X, np.eye(2)[c], np.eye(3)[d])
    floor, distance = without_b(result, X, 2e-4, loss)
    assert loss == shown("10025.961")
    assert (floor, distance) == (shown("9923.125"), shown("0.087351"))
    assert items_within(distance, c, np.ones(200)) == 3
    found = theory.optimality(result, X, steps=0)
    assert found.one_block_loss == pytest.approx(X.size * X.var() / 2)
    assert found.row_details.floor == shown("9923.125")
    assert found.row_details.distance <= distance


@pytest.mark.slow
@needs_data
def test_the_house_votes():
    X = real_data.load("house-113")
    result = plbicl.fit(X, (2, 4), rng=0)
    assert without_b(result, X, 1.7e-5, 36246.8396) == (shown("18533.606"), shown("0.420195"))
    assert theory.optimality(result, X, steps=0).row_details.in_doubt == 59
    found = theory.optimality(result, X)
    assert found.loss == shown("36246.8396")
    assert found.share_of_best >= 0.86
    assert found.row_details.in_doubt <= 55
    assert f"moves at most {found.row_details.in_doubt} of the 444 rows" in words(found)


def block_loss(f):
    def loss(X, G, H):
        sizes = G.T @ ~np.isnan(X) @ H
        means = (G.T @ np.nan_to_num(X) @ H)[sizes > 0] / sizes[sizes > 0]
        return f(X[~np.isnan(X)]).sum() - sizes[sizes > 0] @ f(means)

    return loss


def additive_loss(axes):
    def loss(X, G, H):
        (m, n), seen = X.shape, ~np.isnan(X.ravel())
        effects = np.kron(np.eye(m), np.ones((n, 1))), np.kron(np.ones((m, 1)), np.eye(n))
        design = np.hstack([np.kron(G, H), *(effects[axis] for axis in axes)])[seen]
        y = X.ravel()[seen]
        return ((y - design @ np.linalg.lstsq(design, y)[0]) ** 2).sum() / 2

    return loss


def multiplicative_loss(axes):
    def loss(X, G, H):
        a, b = (X.sum(1 - axis) if axis in axes else np.ones(X.shape[axis]) for axis in (0, 1))
        rates = G.T @ X @ H / np.outer(a @ G, b @ H).clip(min=1e-300)
        return (xlogy(X, X) - xlogy(X, np.outer(a, b) * (G @ rates @ H.T))).sum()

    return loss


def normal(means, rng):
    return rng.normal(means, 1.5)


def counts(means, rng):
    return rng.poisson(means * rng.uniform(0.5, 2, (len(means), 1)))


def bits(means, rng):
    return rng.random(means.shape) < (means > 4) * 0.9 + 0.05


def entropy(x):
    return xlogy(x, x) + xlogy(1 - x, 1 - x)


# The sampler, the keywords of the fit, the loss of a labelling, and the share of missing cells.
TINY = {
    "least squares": (normal, {"family": "gaussian"}, block_loss(lambda x: x**2 / 2), 0),
    "with gaps": (normal, {"family": "gaussian"}, block_loss(lambda x: x**2 / 2), 0.1),
    "0/1": (bits, {"family": "bernoulli"}, block_loss(entropy), 0.05),
    "counts": (counts, {"family": "poisson"}, block_loss(lambda x: xlogy(x, x)), 0.05),
    "gamma": (
        lambda means, rng: rng.gamma(9, means / 9),
        {"family": expfam.Gamma(3)},
        block_loss(lambda x: -3 * np.log(x)),
        0,
    ),
    "levels": (normal, {"effects": "both"}, additive_loss([0, 1]), 0),
    "column levels, gaps": (normal, {"effects": "columns"}, additive_loss([1]), 0.1),
    "degrees": (counts, {"family": "poisson", "effects": "both"}, multiplicative_loss([0, 1]), 0),
    "row degrees": (counts, {"family": "poisson", "effects": "rows"}, multiplicative_loss([0]), 0),
}


@pytest.mark.parametrize("matrices", [3, pytest.param(25, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", TINY)
def test_no_labelling_contradicts_the_bounds(name, matrices):
    (draw, options, loss, missing), rng = TINY[name], np.random.default_rng(0)
    informative = 0
    for trial in range(matrices):
        K = 2 + trial % 2
        means = np.array([[1.0, 9], [9, 1], [20, 30]])[np.arange(6) % K][:, [0, 0, 1, 1]]
        X = np.where(rng.random(means.shape) < missing, np.nan, draw(means, rng))
        # One start leaves some fits short of the best.
        result = quiet_fit(X, (K, 2), rng=rng, n_init=1, **{"family": "gaussian", **options})
        found, labels = theory.optimality(result, X, steps=30), partitions(6, K)
        fitted, others = (result.row_labels, result.column_labels), partitions(4, 2)
        losses = np.array([[loss(X, np.eye(K)[g], np.eye(2)[h]) for h in others] for g in labels])
        own, single = loss(X, np.eye(K)[fitted[0]], np.eye(2)[fitted[1]]), found.one_block_loss
        assert found.loss == pytest.approx(own, abs=1e-6)
        assert single == pytest.approx(loss(X, np.ones((6, 1)), np.ones((4, 1))))
        assert max(found.row_details.floor, found.column_details.floor) <= losses.min() + 1e-9
        assert found.share_of_best <= (single - own) / (single - losses.min()) + 1e-6
        for axis, side in enumerate((found.row_details, found.column_details)):
            if side.obstacle:
                continue
            weighted = "degrees" in name and (axis == 0 or options["effects"] == "both")
            weights = X.sum(1 - axis) if weighted else np.ones(X.shape[axis])
            for rival in (labels, others)[axis][losses.min(1 - axis) <= own + 1e-9]:
                moved = confusion.misclassification(fitted[axis], rival) * len(rival)
                assert round(moved) <= side.in_doubt
                overlap = np.vdot(projection(rival, weights), projection(fitted[axis], weights))
                assert rival.max() + 1 - overlap <= side.distance + 1e-6
        informative += not found.rows_vacuous
    assert informative


def negative_binomial(x):
    return xlogy(x, x) - xlogy(x + 2, x + 2)


def midpoint_kernel(x, y, f=negative_binomial):
    return f(x) + f(y) - 2 * f((x + y) / 2)


@pytest.mark.parametrize(
    ("family", "kernel"),
    [
        ("gaussian", lambda x, y: (x - y) ** 2 / 2),
        ("poisson", lambda x, y: (np.sqrt(x) - np.sqrt(y)) ** 2),
        (expfam.NegativeBinomial(2), midpoint_kernel),
    ],
)
def test_sparse_data_give_the_matrix_of_the_definition(family, kernel):
    rng = np.random.default_rng(0)
    X = rng.poisson(3, (30, 200)) * (rng.random((30, 200)) < 0.04) * 1.0
    A = kernel(X[:, None], X).sum(axis=2) / 2
    result = quiet_fit(sparse.csr_array(X), 2, family, 0, n_init=1)
    side = fitted_sides(result, sparse.csr_array(X), "")["rows"]
    assert side.data.unstored == "zero"
    np.testing.assert_allclose(pair_losses.pair_losses(side).A, A, atol=1e-9)


@pytest.mark.parametrize("low", [0, 1e-6, 0.3, 0.98, 0.999])
def test_the_poisson_kernel_is_valid_and_cannot_be_raised(low):
    x = np.linspace(low, 1, 5)
    t = expfam.Poisson()._as_squares(x[:, None])[:, 0]
    weights = np.vstack(
        [np.random.default_rng(0).dirichlet([0.3] * 5, 500), [1e-4, 0, 0, 0, 0.9999]]
    )
    means = weights @ x
    squares = (weights * (t - (weights @ t)[:, None]) ** 2).sum(axis=1)
    ratios = (weights @ xlogy(x, x) - xlogy(means, means)) / squares
    assert 1 <= ratios.min() < 1.01


@pytest.fixture(scope="module")
def clear():
    return design_1(2).sample((40, 30), rng=0).X


def test_a_transform_or_a_unit_changes_nothing(clear):
    def figures(X, **options):
        found = theory.optimality(plbicl.fit(X, (2, 3), n_init=2, rng=0, **options), X, steps=20)
        return found.share_of_best, found.row_details.distance

    assert figures(1e-80 * (clear + 1e4)) == pytest.approx(figures(clear), rel=1e-4)
    centred = figures(clear - clear.mean(axis=0))
    assert figures(clear, transform="center") == pytest.approx(centred, rel=1e-4)


def test_a_poor_local_optimum_is_not_certified():
    strong, weak = np.arange(40) // 20, np.arange(40) % 2
    X = 3 * np.outer(strong - 0.5, strong - 0.5) + 2 * np.outer(weak - 0.5, weak - 0.5)
    found = theory.optimality(plbicl.fit(X, 2, init=(weak, weak)), X)
    assert found.share_of_best == pytest.approx(2**2 / 3**2)
    assert (found.rows_vacuous, found.columns_vacuous) == (True, True)


def test_one_cluster_and_no_noise():
    X = np.kron(np.eye(2), np.ones((3, 3)))
    exact = theory.optimality(plbicl.fit(X, 2, rng=0), X)
    assert (exact.share_of_best, exact.rows, exact.columns) == (1, 0, 0)
    single = theory.optimality(plbicl.fit(X, 1, family="gaussian"), X)
    assert (single.share_of_best, single.rows, single.rows_vacuous) == (1, 0, False)
    assert json.loads(json.dumps(single.to_dict()))["loss"] == pytest.approx(4.5)


def test_effects_with_missing_cells_are_refused(clear):
    X = np.where(np.eye(40, 30), np.nan, clear)
    with pytest.raises(theory.AssumptionError, match=r"fit: effects cannot .* missing; theory"):
        theory.optimality(plbicl.fit(X, 2, effects="both", n_init=1, rng=0), X)


def test_sides_past_the_limit_get_no_work(clear, monkeypatch):
    result = plbicl.fit(clear, (2, 3), n_init=2, rng=0)
    monkeypatch.setattr(pair_losses, "MOST_ITEMS", 35)
    found = theory.optimality(result, clear, steps=0)
    assert found.rows_vacuous
    assert "no bound for the rows, since the 40 rows are more than the limit of 35" in words(found)
    monkeypatch.setattr(pair_losses, "MOST_ITEMS", 25)
    monkeypatch.delattr(Relaxation, "__init__")
    with pytest.raises(theory.AssumptionError, match="neither side"):
        theory.optimality(result, clear)


@pytest.mark.parametrize(
    "function", [theory.optimality, theory.label_confidence, theory.bootstrap_error]
)
def test_only_a_plain_fit_and_its_own_matrix_are_taken(function, clear):
    result = plbicl.fit(clear, (2, 3), n_init=2, rng=0)
    for other in (clear + 1, (clear + result.fitted()) / 2):  # the second has the same block means
        with pytest.raises(ValueError, match="not the matrix that was fitted"):
            function(result, other)
    with pytest.raises(TypeError, match="not DataFrame"):
        function(pd.DataFrame(clear), result)
    with pytest.raises(ValueError, match="weights"):
        function(plbicl.fit(clear, 2, weights=1 + clear**2, n_init=1, rng=0), clear)
