"""The lemmas as assertions. Each takes the ingredient that a wrong variant changes."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy.special import xlogy

import theory
from plbicl import BlockModel, confusion, expfam
from theory._core.curvature import least_curvature
from theory._core.data import LabelledData
from theory._lemmas.distances import ClassDistances
from theory._lemmas.separations import error_from_loss, loss
from theory._theorems import theorem_c


def slack(*terms):
    return 1e-10 * (1 + max(np.abs(term).max() for term in terms))


class Labelled:
    """Means, and for each side a pair (classes, labels)."""

    def __init__(self, M, rows, columns):
        self.M = np.asarray(M, dtype=float)
        (self.c, self.g), (self.d, self.h) = np.array(rows), np.array(columns)
        self.K, self.L = self.M.shape
        self.C = confusion.matrix(self.c, self.g, shape=(self.K, self.K))
        self.D = confusion.matrix(self.d, self.h, shape=(self.L, self.L))
        self.p, self.q = self.C.sum(axis=1), self.D.sum(axis=1)
        self.theta = self.M[self.c][:, self.d]
        self.errors = confusion.misclassification(*rows), confusion.misclassification(*columns)
        self.apart = theory.separations(self.M, self.p, self.q)

    def __repr__(self):
        return f"Labelled({self.M!r}, {self.c, self.g}, {self.d, self.h})"

    def gap(self, family):
        return theory.self_consistency_gap(self.C, self.D, self.M, family).gap


def projection(labels):
    same = labels[:, None] == labels
    return same / same.sum(axis=1, keepdims=True)


def noiseless_criterion(case, family, orient=np.asarray):
    F = expfam.criterion(case.theta, case.g, case.h, family)
    G = expfam.population_criterion(orient(case.C), case.D, case.M, family)
    assert abs(F - G) <= slack(family.conjugate(case.M))


def self_consistency(case, family, needs_c1=True):
    gap, rounding = case.gap(family), slack(family.conjugate(case.M))
    assert gap >= -rounding
    if case.apart.least > 0 or not needs_c1:
        assert (gap <= rounding) == (case.errors == (0, 0))


def conjugacy(family, x, conjugate=None):
    conjugate = conjugate or family.conjugate
    eta = conjugate(x, 1)
    assert family.cumulant(eta, 1) == pytest.approx(x)
    assert family.cumulant(eta) + conjugate(x, 0) == pytest.approx(x * eta, abs=1e-10)
    assert family.cumulant(eta, 2) * conjugate(x, 2) == pytest.approx(1)
    for f, point in ((conjugate, x), (family.cumulant, eta)):
        step = 1e-4 * max(abs(point), 0.01 * np.isinf(family.natural_domain[1]))
        for order in range(3):
            difference = (f(point + step, order) - f(point - step, order)) / (2 * step)
            assert f(point, order + 1) == pytest.approx(difference, rel=1e-5, abs=1e-7)


def refined_jensen(family, x, w, curvature=None):
    found, spread = theory.jensen_gap(family, x, w), np.cov(x, aweights=w, bias=True)
    bound = found.bound if curvature is None else curvature(np.array(x), np.dot(w, x)) * spread / 2
    assert found.gap >= bound - slack(family.conjugate(x))
    if family == expfam.Gaussian():
        assert found.gap == pytest.approx(bound, abs=1e-10)


def gap_lemma(case, family, phi=loss, combine=max):
    gamma = np.mean((case.theta - projection(case.g) @ case.theta @ projection(case.h)) ** 2)
    rows = case.apart.rows * max(phi(case.errors[0], case.p.min()), theory.mixing(case.C))
    columns = case.apart.columns * max(phi(case.errors[1], case.q.min()), theory.mixing(case.D))
    assert gamma >= combine([rows, columns if case.L > 1 else 0]) - slack(case.M)
    curvature = least_curvature(family, case.M.min(), case.M.max())
    assert case.gap(family) >= curvature * gamma / 2 - slack(family.conjugate(case.M))


def perturbation_bounds(case, family, distance=lambda apart: apart.least):
    found = theory.self_consistency_gap(case.C, case.D, case.M, family)
    curvature = least_curvature(family, case.M.min(), case.M.max())
    bound = curvature * distance(case.apart) * max(map(theory.mixing, (case.C, case.D))) / 2
    assert found.gap >= max(bound, found.sharp_bound, found.bound) - slack(family.conjugate(case.M))
    floor = max(case.apart.tau, case.apart.tau_star * min(*case.p, *case.q))
    assert case.apart.least >= floor - slack(case.M)


def guarded_share(p, epsilon, delta):
    try:
        return theory.share_bound(p, epsilon=epsilon, delta=delta).share
    except theory.AssumptionError:
        return math.inf


def share_lemma(classes, labels, share=guarded_share):
    C = confusion.matrix(classes, labels)
    beta = share(C.sum(axis=1), C.sum(axis=0).min() - 1e-9, theory.mixing(C) + 1e-12)
    assert confusion.misclassification(classes, labels) < beta


def criterion_deviation(case, noise, square=0.5):
    sample = case.theta + noise, case.c, case.d
    R = np.nanmax(abs(theory.residual_matrix(sample, case.g, case.h, case.M)))
    found = theory.criterion_gap(sample, case.g, case.h, case.M, "gaussian")
    assert found.gap <= min(abs(case.M).max() * R + square * R**2, found.bound) + slack(found.F)


def smallest_block_size(hundredths, shape, n_clusters, smallest_block=theory.smallest_block):
    sides = [
        [
            size
            for size in range(1, m + 1)
            if Fraction(size, m) > Fraction(hundredths, 100)
            and (size * K <= m if K > 1 else size == m)
        ]
        for m, K in zip(shape, n_clusters, strict=True)
    ]
    if all(sides):
        assert smallest_block(shape, n_clusters, hundredths / 100) == min(sides[0]) * min(sides[1])
    else:
        with pytest.raises(theory.AssumptionError, match="J_ε is empty"):
            smallest_block(shape, n_clusters, hundredths / 100)


def invariance(model, shape, s, sigma=lambda sigma: sigma):
    M, p, q = model.means, model.row_proportions, model.column_proportions

    def figures(M, p, q, noise, shape):
        model = BlockModel(M, p, q, sigma=sigma(noise))
        epsilon = min(*p, *q) / 2
        A, B = (theory.misclassification_bound(model, shape, theorem=name) for name in "AB")
        assert B.rows <= A.rows + 1e-12
        assert B.columns <= A.columns + 1e-12
        paper = theory.finite_sample_bound(model, shape, epsilon=epsilon, delta=0.1)
        failure = theory.exact_recovery_bound(model, shape, theorem="E, closed form")
        return (
            [A.rows, B.rows],
            [A.columns, B.columns],
            [paper.log_probability, failure.log_probability],
        )

    rows, columns, logs = figures(M, p, q, model.sigma, shape)
    transposed = figures(M.T, q, p, model.sigma, shape[::-1])
    rescaled = figures(s * M, p, q, s * model.sigma, shape)
    assert np.ravel(transposed) == pytest.approx(columns + rows + logs)
    assert np.ravel(rescaled) == pytest.approx(rows + columns + logs)


def sparsity_scaling(X, g, h, rho, count_family="poisson"):
    def F(family, rho):
        return expfam.criterion(X, g, h, family, rho=rho)

    assert F("gaussian", rho) == pytest.approx(F("gaussian", 1) / rho**2)
    expected = (F(count_family, 1) - X.mean() * math.log(rho)) / rho
    assert F(count_family, rho) == pytest.approx(expected, abs=1e-10)


def certificate(case, noise, hidden=None, s_fit=lambda found, X: found.s_fit):
    """Theorem C, or C′ if cells are hidden. S_noise is replaced by the true ‖Z P_h‖."""
    X = np.where(False if hidden is None else hidden, np.nan, case.theta + noise)
    scale = theorem_c.NoiseScale(1.0, None if hidden is None else (0, 1))
    found = theorem_c._certify_rows(LabelledData.of((case.g, case.h), X), scale, 0.05, 1.0, True)
    spread = s_fit(found, X) + np.linalg.norm(noise @ projection(case.h))
    most = spread**2 / (X.size * found.separation) if found.separation > 1e-20 else math.inf
    bound = error_from_loss(most * (1 + 1e-9), np.bincount(case.g).min() / len(X), case.K)
    assert case.errors[0] <= bound + 1e-12
    if hidden is None and found.separation > 1e-20:  # and with Lemma 1, which is sharper
        data = LabelledData.of((case.g, case.h), X)
        fitted = ClassDistances(data.block_means(), *data.cluster_sizes[::-1], len(X))
        assert case.errors[0] - 1e-12 <= fitted.share_within(spread**2 * (1 + 1e-9)) <= bound


def competitive(M, draw, f, draws=4000):
    """For every partition of a 6 × 6 matrix: how often it scores as high as the truth."""
    labels = np.array([(0, *rest) for rest in product((0, 1), repeat=5)])
    members = np.stack([labels == 0, labels == 1], axis=1) * 1.0  # partition, cluster, item
    truth = labels.tolist().index([0, 0, 0, 1, 1, 1])
    theta = M[labels[truth]][:, labels[truth]]
    X = draw(np.random.default_rng(0), np.broadcast_to(theta, (draws, 6, 6)))
    sizes = np.einsum("gki,hlj->ghkl", members, members)
    sums = np.einsum("gki,xij,hlj->xghkl", members, X, members, optimize=True)
    scores = (sizes * f(sums / sizes.clip(min=1))).sum(axis=(3, 4))
    wins = (scores >= scores[:, truth, truth, None, None] - 1e-9).sum(axis=0)
    return labels, labels[truth], wins, draws


def one_labelling(simulation, means, log_constant, divisor):
    """The bound on the chance that one labelling scores as high as the truth."""
    labels, truth, wins, draws = simulation
    theta = means[truth][:, truth]
    assert (wins >= 20).sum() > 1
    for g, h in np.argwhere(wins >= 20):
        gamma = ((theta - projection(labels[g]) @ theta @ projection(labels[h])) ** 2).sum()
        assert wins[g, h] / draws <= math.exp(log_constant - gamma / divisor)


def simulate_own_likelihood(name, M):
    if name == "poisson":
        return competitive(M, lambda rng, theta: rng.poisson(theta), lambda x: xlogy(x, x) - x)
    return competitive(
        M,
        lambda rng, theta: rng.binomial(1, theta),
        lambda x: xlogy(x, x) + xlogy(1 - x, 1 - x),
    )


def second_moment_lemma(Z):
    _, m, n = Z.shape
    signs = np.array(list(product((-1, 1), repeat=n))).T
    W = np.mean([abs(one @ signs).sum(axis=0).max() for one in Z])
    assert math.sqrt(m * m * n) + 2 * math.sqrt(n * m * n) >= W
    return W
