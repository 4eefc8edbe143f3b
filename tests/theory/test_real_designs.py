"""Verdicts, bounds, reports and tables for designs beyond the paper's block model."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import plbicl
import theory
from plbicl import BlockModel, expfam
from tests.support.cases import allow_warnings
from tests.theory.designs import PLUS_MINUS, design_1, halves, plus_minus, words
from theory import AssumptionError

COUNTS = np.array([[3.0, 1.0], [1.0, 3.0]])
BOUNDED, POISSON_EFFECTS = stats.uniform(0.5, 1), "the result for Poisson effects"


def diagonal(classes):
    def model(n):
        K = max(1, int(classes(n)))
        return BlockModel(np.eye(K), [1 / K] * K, [1 / K] * K)

    return model


@pytest.mark.parametrize(
    ("model", "options", "theorem", "cause"),
    [
        (plus_minus([[1, 2], [3, 1]], noise=stats.t(3)), {}, "Theorem 1", ""),
        (plus_minus(row_scales=stats.lognorm(1)), {}, "Theorem 1", ""),
        (plus_minus(row_scales=stats.pareto(1.5)), {}, None, "C4"),
        (plus_minus(missing=0.9), {}, "Lemma 5", "interval fixed in advance"),
        (plus_minus(missing=0.1, noise=stats.t(3)), {}, "Lemma 5", ""),
        (plus_minus(missing=0.1), {"rho_exponent": 0.49}, "Lemma 5", ""),
        (plus_minus(missing=0.1), {"rho_exponent": 0.5}, None, "must tend to 0"),
        (halves(COUNTS, "poisson", missing=0.1), {"rho_exponent": 0.9}, "Lemma 5", ""),
        (halves(COUNTS, missing=0.1), {"criterion": "poisson"}, None, "wherever a cell can fall"),
        (halves(COUNTS / 3, "bernoulli", missing=0.1), {}, None, "gaussian), Lemma 5 covers it"),
        (plus_minus(), {"classes_exponent": 0.66}, "Theorem E", "Δ²"),
        (plus_minus(), {"classes_exponent": 0.67}, None, "must tend to 0"),
        (halves(COUNTS, "gamma"), {"classes_exponent": 1 / 3}, "Lemma 5", ""),
        (plus_minus(noise=stats.t(3)), {"classes_exponent": 0.3}, "Lemma 5", ""),
        (plus_minus(noise=stats.t(3)), {"classes_exponent": 0.35}, None, "must tend to 0"),
        (
            plus_minus(row_effects=stats.norm(), column_effects=stats.t(3)),
            {},
            "Theorem E",
            '"both"',
        ),
        (plus_minus(row_effects=stats.norm(), missing=0.1), {}, None, "complete data"),
        (halves([[0.1, 0.7], [0.4, 1]], row_effects=stats.norm()), {}, None, "effects absorb"),
        (
            halves(COUNTS, "poisson", row_effects=BOUNDED, column_effects=BOUNDED),
            {"rho_exponent": 0.9},
            POISSON_EFFECTS,
            "",
        ),
        (halves(COUNTS, "poisson", row_effects=BOUNDED), {"rho_exponent": 1}, None, "C5"),
        (halves(COUNTS, "poisson", row_effects=stats.expon()), {}, None, "bounded away"),
        (
            halves([[0.1, 0.3], [0.7, 2.1]], "poisson", row_effects=BOUNDED),
            {},
            None,
            "effects absorb",
        ),
        (design_1(), {"n_clusters": 2}, None, "classes 1 and 2 merge"),
    ],
)
def test_the_verdict_on_a_limit(model, options, theorem, cause):
    report = theory.check_regime(model, **options)
    assert (report.covered, report.theorem) == (theorem is not None, theorem)
    assert cause in words(report)


@pytest.mark.parametrize(("power", "covered"), [(1 / 3, True), (0.6, False)])
def test_a_function_whose_classes_grow_is_judged_by_its_trend(power, covered):
    # Here w = 2n/K, so the bound, as a share of a class, goes as K² log K / n.
    report = theory.check_regime(diagonal(lambda n: n**power))
    assert report.covered is covered
    assert "if the trend continues" in report.answer[0]


@pytest.mark.slow
def test_a_search_over_sizes_gives_up_within_its_budget():
    with pytest.raises(ValueError, match="follows at most 300"):
        theory.required_size(diagonal(lambda n: n**0.5 / 2), error=0.05)
    model = diagonal(lambda n: n ** (1 / 3))
    n = theory.required_size(model, error=0.05, theorem="E, closed form").shape[1]
    assert theory.misclassification_bound(model(n), (n, n)).rows <= 0.05


def test_a_hopeless_simulation_is_refused_before_any_fit(monkeypatch):
    monkeypatch.setattr(plbicl, "fit", None, raising=False)
    with pytest.raises(ValueError, match="at most 4,000,000 cells"):
        theory.required_size(plus_minus(1000), error=0.05, method="simulation")


def test_one_item_in_each_class_is_no_required_size():
    assert theory.required_size(plus_minus(), error=0.05).shape[1] > 10


@pytest.mark.slow
def test_a_report_for_two_hundred_classes():
    M = np.random.default_rng(0).uniform(1, 3, (200, 200))
    model = BlockModel(M, [1 / 200] * 200, [1 / 200] * 200, "poisson")
    report = theory.check_conditions(model, (200_000, 200_000))
    assert (report.covered, report.prediction.rows < 1e-9) == (True, True)
    # Theorem D's factor 8^(KL/2) outweighs the cost of the first few wrong rows.
    assert report.bound.rows * 200_000 < 10


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (None, "Theorem E, fine"),
        ("e", "Theorem E, fine"),
        ("A", "Theorem A"),
        ("Theorem B", "Theorem B"),
        ("E-closed-form", "Theorem E, closed form"),
        ("lemma 5", "Theorem E, through Lemma 5"),
    ],
)
def test_a_theorem_can_be_asked_for(name, expected):
    bound = theory.misclassification_bound(plus_minus(1.8), (40, 40), theorem=name)
    assert bound.theorem == expected
    assert theory.misclassification_bound(plus_minus(1.8), (40, 40)).rows <= bound.rows


def test_a_theorem_that_cannot_be_had():
    with pytest.raises(ValueError, match="theorem must be 'A'"):
        theory.misclassification_bound(design_1(), (99, 99), theorem="Z")
    with pytest.raises(AssumptionError, match="lists at most 50,000,000 tables"):
        theory.misclassification_bound(design_1(), (5000, 5000), theorem="E, fine")
    with pytest.raises(AssumptionError, match="not its probability"):
        theory.exact_recovery_bound(design_1(), (99, 99), theorem="A")


def test_a_fit_with_min_proportion_is_not_taken_to_be_stable():
    free, limited = (
        theory.check_conditions(design_1(), (180, 180), epsilon=e).bound for e in (None, 0.1)
    )
    assert free.columns <= 0.05 < limited.columns
    assert "would not improve" in words(free)
    assert "would not improve" not in words(limited)


def test_an_interval_is_assumed_only_where_needed_and_is_printed():
    gamma = halves(COUNTS, "gamma")
    assert "lies in [0.5, 3.5]" in words(theory.misclassification_bound(gamma, (200, 200)))
    given = theory.exact_recovery_bound(gamma, (200, 200), interval=(0.9, 4))
    assert "has its block means in the interval" in given.event
    assert "[0.9, 4]" in words(given)
    rare = halves(COUNTS / 100, "bernoulli")
    plain, within = (
        theory.misclassification_bound(rare, (9000, 9000), criterion="gaussian", interval=interval)
        for interval in (None, (0.005, 0.04))
    )
    assert ("interval" in words(plain), within.rows < plain.rows) == (False, True)


def test_an_interval_that_the_true_labels_would_leave_is_flagged():
    model = halves([[1e-5, 5], [5, 1]], "poisson", missing=0.1)
    assert "may well have a mean outside" in words(theory.misclassification_bound(model, (99, 99)))


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (halves(COUNTS, "gamma"), {"interval": (2, 4)}, "holds every mean"),
        (halves(COUNTS, "gamma"), {"interval": (0, 4)}, "f′ is finite"),
        (plus_minus(noise=stats.t(2)), {}, "finite variance"),
        (halves(COUNTS, "poisson"), {"criterion": "gamma"}, "finite wherever a cell can fall"),
        (plus_minus(), {"criterion": expfam.Custom(lambda x: x * x - x**4 / 1e4)}, "f is convex"),
        (halves(COUNTS, "poisson", row_effects=BOUNDED), {}, "effects that multiply"),
        (plus_minus(row_effects=BOUNDED, missing=0.1), {}, "effects with missing cells"),
        (plus_minus(noise=stats.expon(-1), row_scales=BOUNDED, missing=0.1), {}, "symmetric noise"),
    ],
)
def test_the_bounds_refuse_outside_their_assumptions(model, options, cause):
    with pytest.raises(AssumptionError, match=cause):
        theory.misclassification_bound(model, (100, 100), **options)


@allow_warnings
def test_noise_that_shifts_the_blocks_unequally_is_refused():
    with pytest.raises(AssumptionError, match="centre the noise"):
        theory.check_conditions(plus_minus([[1, 2], [2, 1]], noise=stats.expon()), (99, 99))


@pytest.mark.parametrize(
    "options",
    [{"sigma": [[1, 2], [2, 1]]}, {"row_scales": BOUNDED}, {"column_effects": BOUNDED}],
)
def test_the_papers_finite_sample_results_refuse_the_new_designs(options):
    with pytest.raises(AssumptionError):
        theory.finite_sample_bound(plus_minus(**options), (99, 99), epsilon=0.3, delta=0.1)


@pytest.mark.parametrize(
    ("variable", "frozen"),
    [
        (2 * stats.Normal(), stats.norm(0, 2)),
        (stats.Uniform(a=-3, b=3), stats.uniform(-3, 6)),
        (stats.make_distribution(stats.t)(df=5), stats.t(5)),
    ],
    ids=["normal", "uniform", "t"],
)
def test_a_random_variable_gives_what_its_frozen_twin_does(variable, frozen):
    def figures(noise):
        report = theory.check_conditions(plus_minus(noise=noise), (200, 40))
        return report.bound.rows, report.bound.columns, report.prediction.rows, report["C6"].value

    assert figures(variable) == pytest.approx(figures(frozen), rel=1e-4)


def test_the_certificate_is_sharpened_by_lemma_1():
    X, c, d = design_1(3).sample((200, 200), rng=0)
    sharp, earlier = (theory.certify((c, d), X, sigma=1, theorem=name) for name in (None, "C"))
    assert (sharp.theorem, earlier.theorem) == ("Theorem C, with Lemma 1", "Theorem C")
    assert sharp.rows < earlier.rows
    assert sharp.columns < earlier.columns


@pytest.fixture(scope="module")
def reports():
    X = plus_minus().sample((60, 60), rng=0).X
    fit, adjusted = (
        plbicl.fit(X, 2, rng=0, n_init=2),
        plbicl.fit(X, 2, effects="rows", rng=0, n_init=2),
    )
    return {
        "strong": theory.check_conditions(plus_minus(), (60, 60)),
        "weak": theory.check_conditions(plus_minus(3), (40, 40)),
        "missing": theory.check_conditions(plus_minus(missing=0.2), (60, 60)),
        "heavy": theory.check_conditions(plus_minus(noise=stats.cauchy()), (60, 60)),
        "wrong K": theory.check_conditions(plus_minus(), (60, 60), n_clusters=(1, 2)),
        "limit": theory.check_regime(plus_minus()),
        "fit": theory.check_fit(fit, X, sigma=1),
        "no sigma": theory.check_fit(fit, X),
        "adjusted": theory.check_fit(adjusted, X),
    }


def test_every_report_opens_with_a_few_lines(reports):
    for report in reports.values():
        opening = str(report).split("\n\n")[0].splitlines()
        assert opening == list(report.answer)
        assert len(opening) <= (6 if hasattr(report, "lack_of_fit") else 3)
        assert max(map(len, opening)) <= 88
        assert "nothing is shown" not in words(report)
        assert str(pickle.loads(pickle.dumps(report))) == str(report)
        assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["answer"] == opening
    assert "C1" not in str(reports["adjusted"])
    assert "Lindeberg's figure Lind(0.1) is" in words(reports["limit"])


def test_require_judges_the_error(reports):
    def passing(limit, **options):
        found = []
        for name, report in reports.items():
            try:
                report.require(max_error=limit, **options)
                found.append(name)
            except (AssertionError, ValueError):
                pass
        return found

    assert passing(0.01) == ["strong", "missing", "limit"]
    assert passing(0.3) == ["strong", "missing", "limit", "fit"]
    assert passing(0.05, by="prediction") == ["strong", "weak", "missing"]
    with pytest.raises(AssertionError, match="No bound shows an error of at most 5%"):
        reports["weak"].require(0.05)


def test_every_result_has_a_table(reports):
    model, strong = plus_minus(), reports["strong"]
    frame = strong.to_frame()
    assert frame.loc["C1", ["status", "value"]].tolist() == ["holds", 4]
    results = [
        *(strong.bound, strong.oracle, strong.prediction, reports["fit"].certificate),
        theory.exact_recovery_bound(plus_minus(0), (9, 9)),
        theory.required_size(model, error=0.1, theorem="A"),
        theory.bernstein_bound(model, (99, 99), epsilon=0.4, t=1),
        theory.jensen_gap("poisson", [1, 2], [0.5, 0.5]),
        theory.separations(PLUS_MINUS, [0.5, 0.5], [0.5, 0.5]),
    ]
    for result in results:
        (row,) = result.to_frame().to_dict("records")
        assert all(
            getattr(result, name, value) == value
            for name, value in row.items()
            if name not in ("assumptions", "remarks", "doubts")
        )
        assert "\\begin{tabular}" in result.to_frame().to_latex()
    assert "| C1" in frame.to_markdown()


def test_compare_holds_the_figures_of_each_report(reports):
    designs = {
        "missing": plus_minus(missing=0.2),
        "heavy": plus_minus(noise=stats.cauchy()),
        "weak": {"model": plus_minus(3), "shape": (40, 40)},
    }
    table = theory.compare(designs, (60, 60))
    assert table["verdict"].tolist() == ["covered", "not covered", "covered"]
    assert table.loc["weak", "predicted_rows"] == reports["weak"].prediction.rows
    assert table.loc["missing", "oracle_columns"] == reports["missing"].oracle.columns
    assert "[-1.5, 1.5]" in table.loc["missing", "bound_note"]
    assert pd.isna(table.loc["heavy", "bound_rows"])
    assert "finite variance" in table.loc["heavy", "bound_note"]
    with pytest.raises(TypeError, match="in the design 'odd': model must be"):
        theory.compare({"odd": 3}, (9, 9))
