"""The verdicts on the conditions, and the answer that opens a report."""

import json
from itertools import product

import numpy as np
import pytest
from scipy import sparse, stats

import plbicl
import theory
from plbicl import BlockModel, expfam
from tests.theory.designs import HALVES, design_1, design_2, plus_minus, words
from theory import AssumptionError
from theory._core.moments import fourth_moment, tail_variance

NAMES = ["C1", "C2", "C3", "C4", "C5", "C5'", "C6"]


def verdicts(report):
    return "".join({"holds": "+", "fails": "-", "undecided": "?"}[report[n].status] for n in NAMES)


def model(means, family, **options):
    return BlockModel(means, HALVES, HALVES, family, **options)


EDGE = model([[0, 0.5], [0.5, 0.2]], "bernoulli")


@pytest.mark.parametrize(
    ("design", "criterion", "expected", "theorem"),
    [
        (design_1(), None, "+++????", "Theorem 1"),
        (plus_minus(noise=stats.t(4)), None, "+++????", "Theorem 1"),
        (plus_minus(noise=stats.t(2)), None, "+++-??-", None),
        (plus_minus(noise=stats.cauchy()), None, "+++-??-", None),
        (plus_minus(missing=0.2), None, "+++????", "Lemma 5"),
        (plus_minus(p=[0, 1]), None, "-++????", None),
        (model([[1, 2], [1, 2]], "poisson"), None, "-++????", None),
        (plus_minus(), "poisson", "+--????", None),
        (EDGE, None, "+--????", "Theorem D"),
        (EDGE, "gaussian", "+++????", "Theorem 1"),
        (design_2(family="gamma"), None, "+++????", "Theorem 1"),
        (plus_minus(), expfam.Custom(np.cosh), "+??????", None),
        (plus_minus(), expfam.Custom(lambda x: x**4), "+-?????", None),
        (plus_minus(), expfam.Custom(np.sin), "+-?????", None),
    ],
)
def test_one_model(design, criterion, expected, theorem):
    report = theory.check_conditions(design, (100, 100), criterion=criterion)
    assert (verdicts(report), report.theorem) == (expected, theorem)
    assert str(report).startswith({True: "Yes", False: "No", None: "Undecided"}[report.covered])
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["theorem"] == theorem
    if "-" in expected:
        with pytest.raises(AssertionError, match=f"C{expected.index('-') + 1} .* fails"):
            report.require()
    else:
        report.require()


def test_the_figures_of_one_model():
    report = theory.check_conditions(design_2(family="bernoulli"), (4, 9))
    variance = 0.8 * 0.2  # in every block
    lindeberg = 0.2 * 0.8**2  # only the rarer value lies more than 0.6 from its mean
    expected = [0.144, 4, 0.6 / 0.16**2, variance, 6, 4, lindeberg]
    assert [report[name].value for name in NAMES] == pytest.approx(expected)


@pytest.mark.parametrize(
    "design",
    [
        plus_minus(2),
        plus_minus(noise=stats.uniform(-3, 6)),
        plus_minus(noise=stats.randint(-3, 4)),
        *(
            model([[3, 3]] * 2, f)
            for f in ("poisson", expfam.Binomial(9), expfam.NegativeBinomial(2))
        ),
        *(model([[3, 3]] * 2, f) for f in (expfam.Gamma(0.7), expfam.InverseGaussian(9))),
    ],
)
def test_the_moments_are_those_of_a_sample(design):
    X, c, d = design.sample((700, 700), rng=0)
    Z = X - design.means[c][:, d]
    for found, cells in (
        (tail_variance(design, 2), Z**2 * (abs(Z) > 2)),
        (fourth_moment(design), Z**4),
    ):
        assert found == pytest.approx(cells.mean(), abs=5 * cells.std() / 700)


def test_the_report_names_a_criterion_that_is_covered():
    text = words(theory.check_conditions(EDGE, (100, 100)))
    assert "With the criterion least squares (gaussian), Theorem 1 covers it" in text


def test_a_weak_signal_breaks_no_condition_and_the_report_says_what_it_costs():
    report = theory.check_conditions(model([[1, 1.01], [1.01, 1]], "gaussian"), (30, 30))
    assert (report.failed, report.bound.vacuous) == ([], True)
    assert "gets 48.9% of the rows" in words(report)


def test_an_epsilon_that_excludes_the_truth():
    assert theory.check_conditions(design_1(), (400, 400), epsilon=0.15).covered
    report = theory.check_conditions(design_1(), (400, 400), epsilon=0.2)
    assert (report.covered, report.bound) == (False, None)


def test_a_criterion_that_the_cells_can_leave_is_noted():
    note = "plbicl.fit refuses"
    assert note in words(theory.check_conditions(design_2(), (9, 9), criterion="poisson"))
    assert note in words(
        theory.check_conditions(design_2(family="poisson"), (9, 9), criterion="gamma")
    )
    assert note not in words(theory.check_conditions(EDGE, (9, 9), criterion="poisson"))


@pytest.mark.parametrize(
    ("family", "criterion", "a", "r", "expected", "theorem"),
    [
        ("gaussian", None, 0, 1, "+++++++", "Theorem 1"),
        ("gaussian", None, 0, 2, "+++++++", "Theorem 1, extended"),
        ("gaussian", None, 0.25, 1, "+++-++?", "Theorem 1, extended"),
        ("gaussian", None, 0.5, 1, "+++-++?", None),
        ("poisson", None, 0.5, 1, "+++++++", "Theorem 1"),
        ("poisson", "gaussian", 0.99, 1, "+++++++", "Theorem 1"),
        ("poisson", None, 1, 1, "++++--?", None),
        ("poisson", None, 0.6, 0.6, "+++++-+", None),
        ("poisson", None, 0.65, 0.3, "++++--?", None),
        ("bernoulli", None, 0.5, 1, "+--++++", "Theorem D"),
        ("bernoulli", "poisson", 0.5, 1, "+++++++", "Theorem 1"),
        (expfam.NegativeBinomial(2), None, 0.5, 1, "+--+++?", None),
        ("gamma", None, 2, 1, "++++--?", "Theorem 1, extended"),
    ],
)
def test_a_limit_with_declared_rates(family, criterion, a, r, expected, theorem):
    design = design_2(family=family)
    report = theory.check_regime(design, rho_exponent=a, shape_exponent=r, criterion=criterion)
    assert (verdicts(report), report.theorem) == (expected, theorem)
    assert ("not peer reviewed" in report.answer[0]) == (theorem not in (None, "Theorem 1"))


def test_students_t_passes_with_four_degrees_of_freedom_and_fails_with_two():
    assert verdicts(theory.check_regime(BlockModel.from_paper("student-t4"))) == "+++++++"
    assert theory.check_regime(plus_minus(noise=stats.t(2))).failed == ["C4", "C6"]


def test_a_function_of_n_gives_trends_only():
    report = theory.check_regime(lambda n: BlockModel.from_paper("poisson", 10, n))
    assert (verdicts(report), report.covered) == ("???????", None)
    assert [report[name].value for name in NAMES[:-1]] == pytest.approx([0, 0, 0, 0, 0.5, 0.5])


def test_a_fit_decides_little():
    X = design_1().sample((80, 60), rng=0).X
    result = plbicl.fit(X, (2, 3), rng=0)
    report = theory.check_fit(result, X)
    assert (verdicts(report), report.covered, report.certificate) == ("?++????", None, None)
    assert report["C4"].value == pytest.approx(result.deviance / X.size)
    residuals = X - result.means[result.row_labels][:, result.column_labels]
    assert report["C6"].value == pytest.approx((residuals**2).max() / result.deviance)
    assert "give sigma" in words(report)
    assert (
        theory.check_fit(result, X, sigma=1).certificate.rows
        == theory.certify(result, X, sigma=1).rows
    )


def test_a_fitted_mean_on_the_edge():
    X = EDGE.sample((60, 60), rng=0).X
    report = theory.check_fit(plbicl.fit(X, 2, rng=0), X)
    assert verdicts(report) == "???????"
    assert "fails for the fitted means" in report["C2"].reason
    assert report["C5'"].value == pytest.approx(60 * X.mean())


def test_a_sigma_that_the_data_contradict_voids_the_certificate():
    X = plus_minus().sample((100, 100), rng=0).X
    with pytest.warns(plbicl.BiclusteringWarning, match="sigma=0.5 is too small"):
        assert theory.certify(plbicl.fit(X, 2, rng=0), X, sigma=0.5).doubts


@pytest.mark.filterwarnings("ignore::plbicl.BiclusteringWarning")
@pytest.mark.parametrize("missing", [0.01, 0.95])
def test_a_sparse_matrix_is_certified_as_the_dense_one(missing, monkeypatch):
    X = model([[0.08, 0.01], [0.01, 0.05]], "bernoulli", missing=missing).sample((90, 70), rng=0).X
    X[0] = np.nan
    seen = np.nonzero(~np.isnan(X))
    ratings = sparse.coo_array((X[seen], seen), shape=X.shape)
    result = plbicl.fit(ratings, 2, unstored="missing", rng=0)
    assert sparse.issparse(plbicl.check_matrix(ratings, like=result).values)
    thin = theory.certify(result, ratings)
    monkeypatch.setattr(plbicl, "check_matrix", lambda *_, **__: (X, None), raising=False)
    dense = theory.certify(result, X)
    assert thin.row_details.lines == (result.row_labels >= 0).sum() < 90
    assert thin.row_details == pytest.approx(dense.row_details)
    assert thin.column_details == pytest.approx(dense.column_details)
    assert thin.lack_of_fit.statistic == pytest.approx(dense.lack_of_fit.statistic, rel=1e-6)


@pytest.mark.parametrize(
    ("X", "labels", "options", "assumption"),
    [
        ([[2, 3], [4, 5]], [0, 1], {}, "σ known in advance"),
        ([[2, np.nan], [4, 5]], [0, 1], {"sigma": 1}, "known limits for every cell"),
        (
            [[2, 3], [4, 5]],
            [0, 1],
            {"interval": (0, 4)},
            r"lies in \[0, 4\], but X runs from 2 to 5",
        ),
        ([[2, 3], [4, 5]], [1, 1], {"sigma": 1}, "every label is in use"),
    ],
)
def test_the_certificate_refuses_outside_its_assumptions(X, labels, options, assumption):
    with pytest.raises(AssumptionError, match=assumption):
        theory.certify((labels, [0, 0]), X, **options)


def test_another_matrix_than_the_fitted_one_is_refused():
    with pytest.raises(ValueError, match="but the fit is of a matrix with 2 rows"):
        theory.check_fit(plbicl.fit([[1, 0], [0, 1]], 2), [[1, 0]])


def test_a_matrix_of_the_same_shape_with_other_values_is_refused():
    X = EDGE.sample((20, 20), rng=0).X
    result = plbicl.fit(X, 2, search="kl", n_init=5, rng=0)
    for check, other in product((theory.check_fit, theory.certify), (X.T, X[::-1], 1 - X)):
        with pytest.raises(ValueError, match="not the matrix that was fitted"):
            check(result, other)


@pytest.mark.filterwarnings("ignore::plbicl.BiclusteringWarning")
def test_a_standard_deviation_does_not_pass_for_sigma():
    def doubts(design, sigma):
        X, *classes = design.sample((200, 200), rng=0)
        return " ".join(theory.certify(classes, X, sigma=sigma).doubts)

    assert "too far out" in doubts(plus_minus(noise=stats.t(5)), 1.4)  # its deviation is 1.29
    assert not doubts(plus_minus(), 1)
    t = np.linspace(0.01, 20, 2000)  # the least σ, from the definition of sub-Gaussian
    least = np.sqrt(2 * np.log(0.1 * np.exp(0.9 * t) + 0.9 * np.exp(-0.1 * t)) / t**2).max()
    binary = model([[0.9, 0.1], [0.1, 0.9]], "bernoulli")
    assert "need a σ of at least" in doubts(binary, 0.97 * least)
    assert not doubts(binary, least)


@pytest.mark.parametrize("shape", [0.67, 1.5, 3])
def test_a_moment_that_scipy_gives_but_does_not_exist(shape):
    # A Fréchet law has the moments of order below its shape, and no others.
    with pytest.warns(plbicl.BiclusteringWarning, match="the noise has mean"):
        design = plus_minus(noise=stats.invweibull(shape))
    report = theory.check_conditions(design, (99, 99))
    assert (report.failed, fourth_moment(design)) == ([] if shape > 2 else ["C4", "C6"], np.inf)


@pytest.mark.filterwarnings("ignore::plbicl.BiclusteringWarning")
def test_the_criterion_meets_the_means_as_the_noise_shifts_them():
    def c2(means, centre):
        design = model(means, "gaussian", noise=stats.uniform(centre - 0.5, 1))
        return theory.check_conditions(design, (99, 99), criterion="poisson")["C2"]

    assert c2([[1, 2], [2, 1]], -3).status == "fails"
    assert c2([[-1, 2], [2, -1]], 3).value == pytest.approx(1 / 5)


def test_theorem_1_does_not_cover_a_free_search():
    heavy = theory.check_conditions(BlockModel.from_paper("student-t4"), (99, 99), epsilon=0)
    assert (heavy.covered, heavy.theorem) == (False, None)
    assert "one extreme cell" in words(heavy)
    assert theory.check_conditions(design_1(), (400, 400), epsilon=0).theorem == "Theorem B"


def test_the_report_warns_where_random_classes_escape_the_bound():
    rare = plus_minus(0.01, p=[0.05, 0.95])
    assert f"{100 * 0.95**20:.3g}%" in words(theory.check_conditions(rare, (20, 40)))
    assert "empty" not in words(theory.check_conditions(rare, (400, 40)))


def test_a_limit_also_notes_cells_outside_the_criterion():
    assert "plbicl.fit refuses" in words(theory.check_regime(design_2(), criterion="poisson"))
