"""Every reference value of the specification, to the digits that it shows."""

import math

import numpy as np
import pytest
from scipy import stats

import plbicl
import theory
from plbicl import BlockModel
from tests.support import real_data
from tests.support.cases import allow_warnings
from tests.theory.designs import design_1, design_2, plus_minus, shown, sorted_classes
from theory._lemmas.separations import loss, model_separations


def test_separations():
    for model, expected in (
        (design_1(), (0.0004, 0.5625, 1.22125, 0.16903)),
        (design_2(), (0, 0.36, 0.18, 0.144)),
    ):
        found = model_separations(model)
        assert (found.tau, found.tau_star, found.rows, found.columns) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("separation", "log_bound", "for_rows", "for_columns"),
    [
        ("tau", "719.18869434101", "3.9e21", "7.9e22"),
        ("tau_star", "719.18869434097", "2.0e15", "4.0e16"),
        ("distance", "719.18869187054", "3.4e10", "6.9e11"),
    ],
)
def test_theorem_2(separation, log_bound, for_rows, for_columns):
    options = {"epsilon": 0.15, "separation": separation}
    bound = theory.finite_sample_bound(design_1(), (400, 400), delta=0.001, **options)
    assert bound.log_probability == shown(log_bound)
    assert (bound.vacuous, bound.probability) == (True, 1)
    assert bound.from_paper == (separation == "tau")
    assert "vacuous" in str(bound)
    for side, delta, n in (("rows", 0.001875, for_rows), ("columns", 1 / 2400, for_columns)):
        assert theory.smallest_size(design_1(), delta=delta, **options).shape[1] == shown(n)
        size = theory.required_size(
            design_1(), error=0.05, side=side, method="paper", separation=separation
        )
        assert size.shape[1] == shown(n)


def test_theorem_2_where_it_is_not_vacuous():
    bound = theory.finite_sample_bound(plus_minus(0.001), (1000, 1000), epsilon=0.4, delta=0.01)
    assert (bound.T_n, bound.log_probability) == (160801, shown("-219.63619733843"))
    assert (bound.c, bound.tau, bound.max_delta) == pytest.approx((1, 4, 0.05))


def test_the_gap_lemma_is_sharp():
    found = theory.self_consistency_gap([[0.3, 0], [0.05, 0.65]], [[1]], [[0], [1]], "gaussian")
    assert (2 * found.gap, loss(0.05, 0.3)) == pytest.approx((3 / 70, 3 / 70))


def gamma_alpha(model, shape, rows, distance):
    """Γ_α, solved from Theorem A's bound for the rows."""
    return loss(rows, model.row_proportions.min()) * shape[0] * shape[1] * distance


@pytest.mark.parametrize(
    ("model", "shape", "expected"),
    [
        (
            design_1(),
            (400, 400),
            "5774.231692 .03277972037 - -570.6111513 127.910873 127.910873",
        ),
        (
            design_1(),
            (1000, 1000),
            "14374.67714 .01225113406 .1479536648 -5355.671272 -592.8533182 -11.34328693",
        ),
        (
            design_2(),
            (400, 200),
            "840.5406699 .06834415033 .08543018791 -206.8521417 -175.4116616 -10.50474011",
        ),
    ],
)
def test_theorems_a_and_b(model, shape, expected):
    gamma, rows, columns, row_tail, column_tail, failure = expected.split()
    closed = theory.misclassification_bound(model, shape, closed_form=True)
    assert gamma_alpha(model, shape, closed.rows, model_separations(model).rows) == shown(gamma)
    assert closed.rows == shown(rows)
    assert closed.columns == (pytest.approx(2 / 3) if columns == "-" else shown(columns))
    assert closed.columns_vacuous == (columns == "-")
    for side, tail in (("rows", row_tail), ("columns", column_tail)):
        found = theory.error_tail_bound(model, shape, error=0.05, side=side, theorem="B")
        assert found.log_probability == shown(tail)
    assert theory.exact_recovery_bound(model, shape, theorem="B").log_probability == shown(failure)


def test_theorem_b_at_a_level():
    assert theory.misclassification_bound(design_1(), (400, 400), theorem="B").rows == 8 / 400


def test_bernoulli_data_under_least_squares_have_sigma_one_half():
    found = theory.exact_recovery_bound(
        design_2(family="bernoulli"), (400, 200), criterion="gaussian", theorem="B"
    )
    assert found.log_probability == shown("-10.50474011")


@pytest.mark.parametrize(
    ("design", "b", "m", "wrong", "expected"),
    [
        (
            "poisson",
            10,
            1400,
            (166, 933),
            ".02463553543 .01359043963 5035.394628 .1598487197 - 553.4967371",
        ),
        (
            "poisson",
            20,
            1400,
            (0, 0),
            ".04927107085 .02718087926 5035.394628 .06311074121 .1792111622 -4.769931810",
        ),
        (
            "bernoulli",
            20,
            2800,
            (1, 1),
            ".03533714733 .01486171903 6976.206733 .06052183815 - -2.574219211",
        ),
    ],
)
def test_theorem_d(design, b, m, wrong, expected):
    row_distance, column_distance, gamma, rows, columns, failure = expected.split()
    model, shape = BlockModel.from_paper(design, b, 1400), (m, 1400)
    root = np.sqrt(model.means)
    apart = model_separations(model, root if design == "poisson" else np.arcsin(root))
    assert (apart.rows, apart.columns) == (shown(row_distance), shown(column_distance))
    closed = theory.misclassification_bound(model, shape, closed_form=True)
    assert gamma_alpha(model, shape, closed.rows, apart.rows) == shown(gamma)
    assert closed.rows == shown(rows)
    assert closed.columns == (pytest.approx(2 / 3) if columns == "-" else shown(columns))
    sharp = theory.misclassification_bound(model, shape, theorem="B")
    assert (sharp.rows, sharp.columns) == (wrong[0] / m, wrong[1] / 1400)
    assert sharp.columns_vacuous == (wrong[1] == 933)
    assert "Theorem D" in sharp.theorem
    assert theory.exact_recovery_bound(model, shape, theorem="B").log_probability == shown(failure)


@pytest.mark.parametrize(("design", "informative"), [("poisson", [30, 13]), ("bernoulli", [21, 4])])
def test_how_many_of_the_papers_settings_get_a_bound(design, informative):
    bounds = [
        theory.misclassification_bound(
            BlockModel.from_paper(design, b, n), (int(gamma * n), n), theorem="B"
        )
        for b in (5, 10, 20)
        for n in range(200, 1401, 200)
        for gamma in (0.5, 1, 2)
    ]
    found = np.sum([(not b.rows_vacuous, not b.columns_vacuous) for b in bounds], axis=0)
    assert found.tolist() == informative


def waves(model, shape, amplitude):
    c, d = sorted_classes(model, shape)
    i, j = np.ogrid[1 : shape[0] + 1, 1 : shape[1] + 1]
    return model.means[c][:, d] + amplitude * np.sin(i * j), c, d, i + j


def assert_certificate(found, expected):
    details = found.row_details
    figures = [details.s_fit, details.s_noise, found.rows, found.columns]
    assert figures == [shown(figure) for figure in expected.split()]


@allow_warnings
@pytest.mark.parametrize(
    ("model", "shape", "spoiled", "expected"),
    [
        (design_1(), (1000, 1000), 0, "23.0870681 94.0296816 .0116592624 .0739633389"),
        (design_1(), (1000, 1000), 10, "112.111099 94.0296816 .04080065 .0773328306"),
        (design_2(), (800, 400), 0, "12.793562 29.5922929 .0337658493 .0362948865"),
    ],
)
def test_theorem_c(model, shape, spoiled, expected):
    X, g, h, _ = waves(model, shape, model.sigma)
    g[:spoiled] = 1
    assert_certificate(theory.certify((g, h), X, sigma=model.sigma, theorem="C"), expected)


@allow_warnings
def test_theorem_c_with_missing_cells():
    X, g, h, diagonal = waves(design_2(), (800, 400), 0.2)
    X[diagonal % 50 == 0] = np.nan
    found = theory.certify((g, h), X, interval=(0, 1), theorem="C")
    assert_certificate(found, "10.6857634 29.5922929 .0302858591 .0348281362")


@pytest.mark.slow
@pytest.mark.skipif(bool(real_data.ABSENT), reason=real_data.ABSENT)
def test_the_house_votes_get_figures_that_guarantee_nothing():
    X = real_data.load("house-113")
    result = plbicl.fit(X, (2, 4), rng=0)
    with pytest.warns(plbicl.BiclusteringWarning, match="guarantees nothing"):
        found = theory.certify(result, X, theorem="C")
    assert_certificate(found, "85.0648688 37.4727512 .196723526 .75")
    assert str(found).startswith("Not certified")
    assert found.lack_of_fit.pvalue <= 0.01
    assert (found.lack_of_fit.r_squared, found.lack_of_fit.left) == (shown(".78"), shown(".05"))
    with pytest.warns(plbicl.BiclusteringWarning):
        regulars = theory.certify(result, X, max_missing=0.1, theorem="C")
    assert (regulars.row_details.lines, regulars.rows) == (388, shown(".0730080241"))


def test_oracle_errors():
    found = theory.oracle_error(design_1(), (50, 10))
    assert found.rows == shown(".0361693707")
    assert found.column_details.lower == shown(".0560079218")
    assert found.column_details.upper == shown(".0563397021")
    assert 0.0560079218 < found.columns < 0.0563397021
    assert theory.oracle_error(design_2(), (40, 20)).rows == shown(".0281882394")
    for design, exact, chernoff in (
        ("poisson", ".00463101", ".0165166"),
        ("bernoulli", ".0157854", ".0475870"),
    ):
        rows = theory.oracle_error(BlockModel.from_paper(design, 5, 200), (200, 200)).row_details
        assert (rows.error, rows.chernoff, rows.method) == (
            shown(exact),
            shown(chernoff),
            "exact",
        )


@pytest.mark.parametrize(
    ("side", "error", "method", "sizes"),
    [
        ("rows", 0.05, "oracle", [40, 10, 10, 20]),
        ("rows", 0.05, "bound", [780, 200, 40, 80]),
        ("rows", 0.05, "closed-form", [1100, 280, 80, 270]),
        ("rows", 0.05, "certificate", [1700, 430, 110, 390]),
        ("columns", 0.05, "oracle", [220, 60, 20, 10]),
        ("columns", 0.05, "bound", [2230, 560, 150, 90]),
        ("columns", 0.05, "closed-form", [8490, 2130, 540, 320]),
        ("columns", 0.05, "certificate", [8590, 2150, 540, 350]),
        ("both", 0, "oracle", [1460, 300, 60, 70]),
        ("both", 0, "bound", [2590, 580, 150, 120]),
    ],
)
def test_sample_sizes(side, error, method, sizes):
    theorem = {"bound": "B", "certificate": "C"}.get(method)
    designs = [(design_1(0.5), 1), (design_1(1), 1), (design_1(2), 1), (design_2(), 2)]
    found = [
        theory.required_size(
            model, error=error, side=side, method=method, aspect=aspect, theorem=theorem
        ).shape
        for model, aspect in designs
    ]
    assert found == [(aspect * n, n) for (_, aspect), n in zip(designs, sizes, strict=True)]


def test_the_lindeberg_figure_for_unscaled_t_noise():
    report = theory.check_regime(plus_minus(noise=stats.t(3)), rho_exponent=0.5)
    assert report.trends["Lind(0.1)"][[10**4, 10**6]].tolist() == [
        shown("6487"),
        shown("66146"),
    ]
    assert report["C6"].status == "undecided"


def test_the_largest_sizes_do_not_overflow():
    shape = 10**30, 1e30
    assert theory.misclassification_bound(design_1(), shape).rows == 0
    assert theory.oracle_error(BlockModel.from_paper("poisson", 5, 100), shape).rows == 0
    assert theory.check_conditions(design_1(), shape)["C5"].value == pytest.approx(1e30)
    # One wrong column, of n with L − 1 = 2 wrong labels, outweighs all the other terms.
    failure = theory.exact_recovery_bound(design_1(), shape).log_probability
    assert failure == pytest.approx(-1e30 * 0.16903 / 8)
    bound = theory.finite_sample_bound(design_1(), shape, epsilon=0.15, delta=0.001)
    exponent = (0.15e30 * 0.0004 * 0.15**2 / 36 * 0.001 / (4 * 0.82)) ** 2
    assert bound.log_probability == pytest.approx(1e30 * math.log(6) - exponent)
