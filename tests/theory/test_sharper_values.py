"""Every reference value of the sharper results and of the prediction, to the digits shown."""

import numpy as np
import pytest

import theory
from plbicl import BlockModel, expfam
from plbicl.expfam import NegativeBinomial
from tests.theory.designs import HALVES, PLUS_MINUS, design_1, halves, shown
from theory._core.cumulants import cell_laws
from theory._core.model import proportions
from theory._heuristics.relabelling import Relabelling
from theory._lemmas.any_law import GridConditions
from theory._lemmas.chances import log_gaussian_chance, log_stable_chance
from theory._lemmas.distances import class_distances
from theory._theorems.one_labelling import labelling_chance
from theory._theorems.theorem_e import closed_form_sum, fine_sum

DESIGN_1 = design_1()
SHARES = proportions(DESIGN_1)
M2 = np.array([[0.92, 0.77, 1.66], [0.17, 1.41, 1.45]])


def sides_at(n):
    return class_distances(DESIGN_1.means, SHARES, (n, n))


def test_the_gap_lemmas():
    rows, columns = sides_at(200)
    assert columns.least_gap([10, 100]).tolist() == [shown("289.7657"), shown("1267.725")]
    assert (columns.overlap, rows.overlap) == (shown("0.02007496"), shown("0.01857482"))


def test_the_chances_of_one_labelling():
    assert log_gaussian_chance(np.array(50.0), 2) == shown("-7.733668")
    table = np.array([[[40, 0, 0], [0, 60, 0], [0, 10, 90]]])
    assert log_stable_chance(table, sides_at(200)[1].centres)[0] == shown("-43.6057")


@pytest.mark.parametrize(
    ("census", "error", "n", "expected"),
    [
        ("closed", 0.05, 270, "4.4630"),
        ("closed", 0.05, 280, "-6.4165"),
        ("closed", 0, 390, "-2.9485"),
        ("closed", 0, 400, "-3.1781"),
        ("fine", 0.05, 170, "-1.2552"),
        ("fine", 0.05, 180, "-3.4980"),
        ("without Lemma 4", 0.05, 180, "-1.6073"),
        ("without Lemma 4", 0.05, 190, "-3.3126"),
        pytest.param("fine", 0, 330, "-2.8722", marks=pytest.mark.slow),
        pytest.param("fine", 0, 340, "-3.0744", marks=pytest.mark.slow),
    ],
)
def test_theorem_e(census, error, n, expected):
    chance, sides = labelling_chance(DESIGN_1, DESIGN_1.family), sides_at(n)
    if census == "closed":
        total = closed_form_sum(chance, sides)
    else:
        total = fine_sum(chance, sides, stable=census == "fine")
    assert total.log_chance(error, (0, 1)) == shown(expected)


@pytest.mark.parametrize(("b", "expected"), [(4, ".837"), (5, ".220"), (6, ".055")])
def test_the_fine_bound_of_a_tiny_matrix(b, expected):
    model = BlockModel(b * DESIGN_1.means, [2 / 5, 3 / 5], [2 / 7, 2 / 7, 3 / 7])
    assert theory.exact_recovery_bound(model, (5, 7)).probability == shown(expected)


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({"method": "oracle-quantile"}, (90, 300)),
        ({"theorem": "B"}, (560, 580)),
        ({"theorem": "E, closed form"}, (280, 400)),
        pytest.param({}, (180, 340), marks=pytest.mark.slow),
    ],
)
def test_the_sizes_that_design_1_needs(options, sizes):
    found = [theory.required_size(DESIGN_1, error=e, **options).shape[1] for e in (0.05, 0)]
    assert tuple(found) == sizes


def counts(family):
    return BlockModel(M2, *SHARES, family)


ANY_LAW = [
    (BlockModel(DESIGN_1.means, *SHARES, missing=0.3), "gaussian", 0.5, ".8048", "3.649", 440),
    (DESIGN_1, expfam.Custom(np.cosh), 0.45, ".9410", "3.676", 330),
    (counts("poisson"), None, 0.5, ".9950", "3.845", 250),
    (counts("poisson"), "gaussian", 0.3, ".7588", "2.998", 560),
    (counts(expfam.Binomial(4)), None, 0.5, ".9950", "3.595", 210),
    (counts(NegativeBinomial(2)), None, 0.5, ".9677", "4.251", 410),
    (counts(NegativeBinomial(2)), "poisson", 0.3, ".9237", "3.776", 440),
    (counts(expfam.Gamma(2)), None, 0.5, ".8790", "6.310", 200),
    (counts(expfam.InverseGaussian(2)), None, 0.5, ".7874", "10.205", 280),
    (BlockModel.from_paper("student-t4"), "gaussian", 0.045, ".3928", "2.26", 1810),
]


def interval_of(model):
    return (-1, 1) if model.family == expfam.Gaussian() else (0.1, 2)


@pytest.mark.parametrize(("model", "criterion", "lam", "gamma", "c0", "n"), ANY_LAW)
def test_the_constants_of_lemma_5(model, criterion, lam, gamma, c0, n):
    family = expfam.family(criterion or model.family)
    T0 = (lambda x: x) if criterion == "gaussian" else model.family._stabilised
    excluded = 2 * model.noise.sf(180) if model.noise else 0.0  # so that one cell is cut at 180
    cells, y = cell_laws(model, (1, 1), excluded), np.linspace(*interval_of(model), 400)
    found = GridConditions(cells, model.missing, family, y, T0, closely=False).constants(lam)
    assert (found.gamma, found.c0) == (shown(gamma), shown(c0))


@pytest.mark.slow
@pytest.mark.parametrize(("model", "criterion", "lam", "gamma", "c0", "n"), ANY_LAW)
def test_the_sizes_of_lemma_5(model, criterion, lam, gamma, c0, n):
    options = {"criterion": criterion, "interval": interval_of(model), "theorem": "Lemma 5"}
    found = theory.required_size(model, error=0.05, **options).shape[1]
    # The reference takes λ from a coarser grid, and cuts the t noise further out than it must.
    assert found == {280: 270, 1810: 1690}.get(n, n)


def checks(snr):
    return BlockModel(PLUS_MINUS * (snr / 200) ** 0.5, HALVES, HALVES)


@pytest.fixture
def normal_sums(monkeypatch):
    """The reference leaves out the skewness of the sums."""
    monkeypatch.setattr("theory._heuristics.relabelling._skewed", lambda z, skewness: z)


def settled(model, shape, criterion, rows=None, seed=None):
    family = expfam.family(criterion or model.family)
    truth = [np.diag(p) for p in proportions(model)]
    rounds = Relabelling(model, family, shape, model.means.shape, 1 << 14)
    if rows is None:
        return rounds.settle(truth)
    return rounds.settle([rows, truth[1]], 0, seed)


@pytest.mark.parametrize(
    ("model", "n", "criterion", "expected"),
    [
        (DESIGN_1, 50, None, "6.1"),
        (DESIGN_1, 100, None, "1.62"),
        (BlockModel(M2 / 2, *SHARES, "poisson"), 100, None, "5.3"),
        (counts(NegativeBinomial(2)), 100, "poisson", "4.0"),
        (checks(3), 200, None, "6.7"),
        (checks(2), 200, None, "19"),
    ],
)
def test_the_prediction_from_the_truth(model, n, criterion, expected, normal_sums):
    assert 100 * settled(model, (n, n), criterion).sides[1].error == shown(expected)


def test_a_signal_that_is_too_weak_drifts_to_guessing():
    # The reference of 48% is where a slow drift to 50% stands after 40 rounds, which depends on the
    # Sobol points. From the truth alone, those used here give 47%.
    assert 100 * theory.predict_error(checks(1.5), (200, 200)).columns == shown("48")


@pytest.mark.parametrize(
    ("model", "shape", "criterion", "from_truth", "best"),
    [
        (halves([[0.1, 8], [0.6, 8]], "poisson"), (120, 120), "gaussian", "0.3", "50"),
        (halves([[0.2, 12], [0.9, 12]], "poisson"), (100, 100), "gaussian", "0.2", "50"),
        (halves([[0.2, 12], [0.9, 12]], "poisson"), (200, 200), "gaussian", "0.0", "0.0"),
        (halves([[0.5, 20], [1.2, 20]], NegativeBinomial(1)), (200, 100), "poisson", "2.6", "50"),
        (halves([[1, 4], [1.8, 3]], NegativeBinomial(2)), (120, 80), "poisson", "3.2", "3.2"),
    ],
)
def test_the_best_end(model, shape, criterion, from_truth, best, normal_sums):
    ends = [settled(model, shape, criterion)]
    ends += [settled(model, shape, criterion, np.full((2, 2), 0.25), seed) for seed in range(3)]
    assert 100 * ends[0].sides[0].error == shown(from_truth)
    assert 100 * max(ends, key=lambda end: end.criterion).sides[0].error == shown(best)


def test_the_thresholds():
    found = theory.predict_error(checks(0.8), (200, 200))
    assert found.detection == pytest.approx(0.8)
    # For Gaussian noise the Chernoff information is w/8, and here w = 4 · snr.
    assert found.exact_recovery_columns == pytest.approx(4 * 0.8 / 8 / np.log(200))
