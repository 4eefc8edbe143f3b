"""The lemmas hold, and each of their tests catches its wrong variant."""

import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import integrate

import theory
from plbicl import BlockModel, expfam
from tests.theory import lemmas
from tests.theory.designs import FAMILIES, HALVES, PLUS_MINUS, plus_minus
from tests.theory.lemmas import Labelled
from theory import strategies

GAUSSIAN, BERNOULLI, POISSON = expfam.Gaussian(), expfam.Bernoulli(), expfam.Poisson()
families = st.sampled_from(FAMILIES)
each_family = pytest.mark.parametrize("family", FAMILIES, ids=repr)
grid = st.integers(1, 19).map(lambda k: k / 20)
seeds = st.integers(0, 2**32).map(np.random.default_rng)


@st.composite
def labelled(draw, fewest=2, full=False):
    K, L = draw(st.integers(fewest, 4)), draw(st.integers(fewest, 4))
    M = np.reshape(draw(st.lists(grid, min_size=K * L, max_size=K * L)), (K, L))
    sides = [draw(strategies.labellings(count)) for count in (K, L)]
    assume(not full or all(len(set(labels)) == len(set(classes)) for classes, labels in sides))
    return Labelled(M, *sides)


def caught(lemma, *arguments, **variant):
    """The lemma holds for these arguments, and its wrong variant fails."""
    lemma(*arguments)
    with pytest.raises(AssertionError):
        lemma(*arguments, **variant)


def side(counts):
    """Classes and labels with this table of counts."""
    cells = [(a, k) for (a, k), count in np.ndenumerate(counts) for _ in range(count)]
    return tuple(zip(*cells, strict=True))


ONE, TWO = side([[1]]), side([[1, 0], [0, 1]])


@given(labelled(), families)
def test_the_noiseless_criterion_is_the_population_one(case, family):
    lemmas.noiseless_criterion(case, family)


def test_the_noiseless_criterion_fails_with_a_transposed_confusion_matrix():
    caught(
        lemmas.noiseless_criterion,
        Labelled([[0.1], [0.9]], side([[3, 1], [0, 1]]), ONE),
        GAUSSIAN,
        orient=np.transpose,
    )


@each_family
@given(labelled())
def test_self_consistency(family, case):
    lemmas.self_consistency(case, family)


def test_self_consistency_fails_with_a_concave_f_or_without_c1():
    with pytest.raises(AssertionError):
        lemmas.self_consistency(
            Labelled(PLUS_MINUS, side([[2, 0], [1, 1]]), TWO), expfam.Custom(lambda x: -x * x)
        )
    caught(
        lemmas.self_consistency,
        Labelled([[1, 2], [1, 2]], side([[1, 1], [1, 1]]), TWO),
        GAUSSIAN,
        needs_c1=False,
    )


@given(families, grid)
def test_conjugacy_and_derivatives(family, x):
    lemmas.conjugacy(family, x)


def test_conjugacy_fails_with_a_poisson_conjugate_without_its_linear_term():
    caught(
        lemmas.conjugacy,
        POISSON,
        0.5,
        conjugate=lambda x, k: POISSON.conjugate(x, k) + (k == 0) * x,
    )


@each_family
@given(st.lists(grid, min_size=2, max_size=4), st.data())
def test_refined_jensen(family, x, data):
    lemmas.refined_jensen(family, x, data.draw(strategies.proportions(len(x))))


def test_refined_jensen_fails_with_curvature_taken_at_the_points_or_at_their_mean():
    caught(
        lemmas.refined_jensen,
        BERNOULLI,
        [0.1, 0.9],
        HALVES,
        curvature=lambda x, z: BERNOULLI.conjugate(x, 2).min(),
    )
    caught(
        lemmas.refined_jensen,
        POISSON,
        [0.05, 0.95],
        [0.95, 0.05],
        curvature=lambda x, z: POISSON.conjugate(z, 2),
    )


@given(labelled(), families)
def test_the_gap_lemma(case, family):
    lemmas.gap_lemma(case, family)


def test_the_gap_lemma_fails_with_a_linear_loss_or_added_bounds():
    sharp = Labelled([[0, 0], [1, 1]], side([[6, 0], [1, 13]]), TWO)
    caught(lemmas.gap_lemma, sharp, GAUSSIAN, phi=lambda error, smallest: error)
    mixed = side([[2, 0], [1, 1]])
    caught(lemmas.gap_lemma, Labelled(PLUS_MINUS, mixed, mixed), GAUSSIAN, combine=sum)


@given(labelled(), families)
def test_the_perturbation_bounds(case, family):
    lemmas.perturbation_bounds(case, family)


def test_the_perturbation_bounds_fail_with_tau_star_for_the_distance():
    case = Labelled([[1, 0], [0, 0]], side([[1, 0], [1, 0]]), side([[1, 0], [0, 9]]))
    assert case.gap(GAUSSIAN) == pytest.approx(0.0125)
    caught(lemmas.perturbation_bounds, case, GAUSSIAN, distance=lambda apart: apart.tau_star)


@given(strategies.labellings(), st.integers(1, 200))
def test_the_share_lemma(pair, copies):
    classes, labels = pair
    assume(len(set(labels)) == len(set(classes)))
    # Adding items that are right brings many examples within the lemma's guard.
    matches = np.array([np.bincount(labels[classes == a]).argmax() for a in range(classes[-1] + 1)])
    more = np.tile(classes, copies)
    lemmas.share_lemma(np.append(classes, more), np.append(labels, matches[more]))


def test_the_share_lemma_fails_with_a_dropped_guard():
    unguarded = {"share": lambda p, epsilon, delta: 2 * min(math.sqrt(delta), 2 * delta / epsilon)}
    caught(lemmas.share_lemma, *side([[1, 0], [49, 50]]), **unguarded)


@given(labelled(), seeds, st.sampled_from([0.01, 1, 100]))
def test_the_criterion_deviation(case, rng, scale):
    lemmas.criterion_deviation(case, scale * rng.standard_cauchy(case.theta.shape))


def test_the_criterion_deviation_fails_with_a_dropped_square():
    caught(lemmas.criterion_deviation, Labelled([[0.1]], ONE, ONE), 1.0, square=0)


@given(
    st.integers(1, 60),
    st.tuples(*[st.integers(1, 200)] * 2),
    st.tuples(*[st.integers(1, 4)] * 2),
)
def test_the_smallest_block_is_exact(hundredths, shape, n_clusters):
    lemmas.smallest_block_size(hundredths, shape, n_clusters)


def test_the_smallest_block_fails_with_a_floating_point_floor():
    def in_floats(shape, _, epsilon):
        return math.prod(math.floor(epsilon * size) + 1 for size in shape)

    caught(lemmas.smallest_block_size, 29, (100, 100), (2, 2), smallest_block=in_floats)


@given(labelled(), st.tuples(*[st.integers(64, 3000)] * 2), st.floats(-6, 6), st.floats(0.01, 1))
def test_invariance_to_transposing_and_units(case, shape, log_scale, sigma):
    assume(case.apart.least > 0)
    lemmas.invariance(BlockModel(case.M, case.p, case.q, sigma=sigma), shape, 10**log_scale)


def test_invariance_fails_with_sigma_for_its_square():
    caught(lemmas.invariance, plus_minus(), (100, 100), 4, sigma=math.sqrt)


@given(labelled(), seeds, st.floats(0.01, 100))
def test_sparsity_scaling(case, rng, rho):
    lemmas.sparsity_scaling(rng.poisson(3 * case.theta) * 1.0, case.g, case.h, rho)


def test_sparsity_scaling_fails_for_bernoulli():
    caught(
        lemmas.sparsity_scaling,
        np.tril(np.ones((3, 3))),
        [0, 1, 1],
        [0, 0, 0],
        2,
        count_family="bernoulli",
    )


@given(labelled(full=True), seeds, st.sampled_from([0, 0.001, 0.03, 1]))
def test_the_certificate_holds_for_any_noise(case, rng, scale):
    lemmas.certificate(case, scale * rng.standard_t(2, case.theta.shape))


ONE_WRONG_ROW = Labelled([[0.1], [0.9]], side([[9, 1], [0, 10]]), side([[3]]))


def test_the_certificate_fails_with_a_dropped_misfit():
    caught(lemmas.certificate, ONE_WRONG_ROW, np.zeros((20, 3)), s_fit=lambda found, X: 0)


def test_the_one_labelling_lemma_and_its_constant():
    simulation = lemmas.competitive(
        PLUS_MINUS, lambda rng, theta: rng.normal(theta), lambda x: x * x / 2
    )
    lemmas.one_labelling(simulation, PLUS_MINUS, 2 * math.log(2), 8)
    with pytest.raises(AssertionError):
        lemmas.one_labelling(simulation, PLUS_MINUS, 2 * math.log(2), 2)


def test_the_second_moment_lemma_and_its_independence():
    rng = np.random.default_rng(0)
    assert lemmas.second_moment_lemma(rng.normal(size=(2000, 10, 6))) == pytest.approx(
        28.5, abs=0.5
    )
    with pytest.raises(AssertionError):
        lemmas.second_moment_lemma(rng.normal(size=(500, 1, 1)) * np.ones((100, 10)))


@pytest.mark.slow
def test_theorem_d_and_its_transformation():
    shares, counts = np.array([[0.9, 0.1], [0.1, 0.9]]), np.array([[12.0, 8], [8, 12]])
    simulation = lemmas.simulate_own_likelihood("bernoulli", shares)
    lemmas.one_labelling(simulation, np.arcsin(np.sqrt(shares)), 2 * math.log(8), 2)
    simulation = lemmas.simulate_own_likelihood("poisson", counts)
    lemmas.one_labelling(simulation, np.sqrt(counts), 2 * math.log(8), 2)
    with pytest.raises(AssertionError):
        lemmas.one_labelling(simulation, counts, 2 * math.log(8), 2)


@given(
    labelled(fewest=1, full=True),
    seeds,
    st.sampled_from([0, 0.01, 0.05]),
    st.sampled_from([0.02, 0.5]),
)
def test_the_certificate_holds_whatever_is_hidden(case, rng, scale, share):
    noise = rng.uniform(-1, 1, case.theta.shape)
    hidden = noise > 1 - 2 * share  # according to the noise itself
    assume(not hidden.all())
    lemmas.certificate(case, scale * noise, hidden)


def test_the_certificate_fails_if_hidden_cells_are_skipped():
    def of_observed_cells(found, X):
        means = [np.nanmean(X[ONE_WRONG_ROW.g == k]) for k in ONE_WRONG_ROW.g]
        return math.sqrt(np.nansum((X - np.array(means)[:, None]) ** 2))

    hidden = (ONE_WRONG_ROW.c != ONE_WRONG_ROW.g)[:, None]
    caught(lemmas.certificate, ONE_WRONG_ROW, np.zeros((20, 3)), hidden, s_fit=of_observed_cells)


@pytest.mark.slow
@given(strategies.models())
def test_a_report_can_be_made_for_any_model(model):
    report = theory.check_conditions(model, (10**8, 10**8))
    assert report["C1"].status == "holds"
    for side_oracle in (report.oracle.row_details, report.oracle.column_details):
        assert 0 <= side_oracle.lower <= side_oracle.error <= side_oracle.upper < 1
        assert side_oracle.upper <= side_oracle.chernoff * (1 + 1e-9)


@each_family
def test_the_stabilised_scale_is_the_integral_of_the_root_curvature(family):
    rise = integrate.quad(lambda x: math.sqrt(family.conjugate(x, 2)), 0.1, 0.7)[0]
    assert np.diff(family._stabilised(np.array([0.1, 0.7])))[0] == pytest.approx(rise)
