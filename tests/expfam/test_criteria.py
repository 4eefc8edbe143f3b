"""F and G."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from plbicl import confusion
from plbicl.expfam import criterion, population_criterion
from tests.support import naive
from tests.support.cases import KINDS, cases


@given(cases(), st.floats(1, 5), st.sampled_from([np.array, sparse.csr_array]))
def test_f_is_the_scaled_loglik_per_observed_cell(case, rho, container):
    expected = naive.loglik(case.X / rho, *case.start, case.kind.f) / np.sum(~np.isnan(case.X))
    found = criterion(container(case.X), *case.start, case.kind.family, rho=rho)
    assert found == pytest.approx(expected, rel=1e-11)


@given(st.sampled_from(list(KINDS.values())), st.integers(0, 2**32), st.floats(1, 3))
def test_g_is_f_without_noise(kind, seed, rho):
    rng = np.random.default_rng(seed)
    M, c, d = rng.uniform(0.05, 1, (2, 3)), rng.integers(2, size=7), rng.integers(3, size=5)
    g, h = rng.integers(4, size=7), rng.integers(2, size=5)  # some labels stay empty
    C, D = confusion.matrix(c, g, shape=(2, 4)), confusion.matrix(d, h, shape=(3, 2))
    expected = naive.loglik(M[c][:, d] / rho, g, h, kind.f) / 35
    assert population_criterion(C, D, M, kind.family, rho=rho) == pytest.approx(expected)


def test_the_bernoulli_maximiser_depends_on_rho():
    X = np.tril(np.ones((3, 3)))
    values = [
        criterion(X, g, [0, 0, 0], "bernoulli", rho=rho)
        for rho in (1, 2)
        for g in ([0, 1, 1], [0, 0, 1])
    ]
    assert values == pytest.approx([-0.512546, -0.462098, -0.602983, -0.605939], abs=5e-7)


def test_a_line_without_a_label_is_left_out():
    assert criterion([[2, 100], [100, 100]], [0, -1], [0, -1], "gaussian") == 2


def test_means_on_the_edge_survive_rounding():
    C = np.array([[0.1], [0.2], [0.3], [0.15], [0.25]]) * (1 + 1e-9)
    assert population_criterion(C, [[1]], np.ones((5, 1)), "bernoulli") == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: criterion([[1, 1]], [0], [0, 0], "bernoulli", rho=0.5), "include 2 at row 0"),
        (lambda: criterion([[2, 0]], [0], [0, 0], "bernoulli"), "has 2 at row 0, column 0"),
        (lambda: criterion([[1, 1]], [0], [0], "poisson"), "column labels must be 2"),
        (lambda: criterion([[1]], [-1], [0], "poisson"), "no observed cell has both"),
        (lambda: criterion([[1]], [0], [0], "poisson", rho=0), "rho must be positive"),
        (lambda: population_criterion([[2]], [[1]], [[1]], "poisson"), "C must sum to 1"),
        (lambda: population_criterion([[1]], [[1]], [[1, 2]], "poisson"), "M has shape"),
        (lambda: population_criterion([[1]], [[1]], [[0]], "gamma"), "above 0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
