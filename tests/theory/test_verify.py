"""The property suite that users run, and the strategies behind it."""

import json
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest
import sympy
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st

import theory
from plbicl import expfam
from plbicl.expfam import Custom
from tests.support.criteria import SOUND, bump, huber
from tests.theory.designs import FAMILIES
from theory import strategies
from theory._verify.properties import properties

EXAMPLES = settings().max_examples // 2


def failures(family, *names, **options):
    """With names, only those properties run: shrinking the others' failures takes seconds."""

    def chosen(*arguments, **keywords):
        return [p for p in properties(*arguments, **keywords) if p.name in names or not names]

    with mock.patch("theory._verify.properties.properties", chosen):
        return {f.name: f for f in theory.verify(family, max_examples=30, **options).failures}


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES, ids=repr)
def test_every_named_family_passes(family):
    theory.verify(family, max_examples=EXAMPLES).require()


@pytest.mark.slow
@pytest.mark.parametrize(
    "family",
    [
        Custom(lambda x: x * np.log(x), (0, np.inf)),
        Custom(lambda x: x**4),
        Custom(lambda x: -np.sqrt(1 - x * x), (-1, 1)),
        Custom(np.exp, derivatives=[np.exp] * 3),
    ],
)
def test_good_criteria_of_ones_own_pass(family):
    report = theory.verify(family, max_examples=EXAMPLES // 2)
    assert report, str(report)
    assert "passed all 7 properties" in str(report)


def test_a_concave_f_is_rejected_with_a_small_counterexample():
    concave = Custom(lambda x: -x * x, derivatives=[lambda x: -2 * x, lambda x: -2])
    found = failures(concave, "strict convexity", "self-consistency")
    assert {"strict convexity", "self-consistency"} <= set(found)
    example = found["self-consistency"].counterexample
    assert example["M"].shape == (2, 2)
    assert theory.self_consistency_gap(**example, family=Custom(lambda x: -x * x)).gap < 0


def test_a_linear_f_is_rejected():
    report = theory.verify(
        Custom(lambda x: 3 * x + 1, derivatives=[lambda x: 3, lambda x: 0]), max_examples=30
    )
    assert not report
    with pytest.raises(AssertionError, match=r"strict convexity: .*\n    x = "):
        report.require()


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_wrong_derivative_is_rejected(order):
    derivatives = [np.exp] * 3
    derivatives[order - 1] = lambda x: 0.999 * np.exp(x)
    found = failures(Custom(np.exp, derivatives=derivatives), "derivatives")
    assert found["derivatives"].message.startswith("f" + "′″‴"[order - 1])


def searched(family, **options):
    """The failures of the two properties that are searched for, and not drawn at random."""
    return failures(family, "strict convexity", "derivatives", **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", SOUND)
def test_the_search_raises_no_false_alarm(name):
    assert not searched(SOUND[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", SOUND)
def test_sound_criteria_pass_without_their_derivatives(name):
    theory.verify(Custom(SOUND[name].f, SOUND[name].domain), max_examples=3).require()


@pytest.mark.parametrize("knee", [1e-6, 1.345, 6, 1e7])
def test_hubers_f_is_straight_beyond_its_knee(knee):
    (failure,) = searched(huber(knee)).values()
    assert failure.name == "strict convexity"
    assert "straight line" in failure.message
    assert min(map(abs, failure.counterexample.values())) == pytest.approx(knee, rel=0.01)
    assert not searched(huber(knee), interval=(-0.99 * knee, 0.99 * knee))


@pytest.mark.parametrize(("start", "width"), [(1.3, 0.01), (-2, 1), (77, 1e-3), (1e-5, 1e-8)])
def test_a_flat_stretch_is_located(start, width):
    example = searched(bump(start, width, 0))["strict convexity"].counterexample
    assert [example["x"], example["y"]] == pytest.approx([start, start + width], abs=width / 20)


@pytest.mark.parametrize(
    "family",
    [
        bump(1.3, 0.01, -2),
        bump(-431.7, 1e-3, -2, derivatives=2),
        Custom(lambda x: (x - 3) ** 4 - 1e-8 * (x - 3) ** 2),
        Custom(lambda x: x * x + 1e-4 * np.exp(-(((x - 37.2) / 0.005) ** 2))),
        Custom(lambda x: x * x + 1e-6 * np.sin(1e5 * x)),
        Custom(lambda x: x * x - 1e-4 * abs(x - 1.7)),
    ],
)
def test_narrow_concavity_has_a_true_counterexample(family):
    example = searched(family)["strict convexity"].counterexample
    x, y = example["x"], example["y"]
    assert family.f((x + y) / 2) > (family.f(x) + family.f(y)) / 2


@pytest.mark.slow
def test_interval_arithmetic_finds_a_bend_that_leaves_no_trace():
    x = sympy.Symbol("x")
    family = Custom.from_expression(x**2 + 1e-9 * sympy.exp(-1e14 * (x - 1.3) ** 2))
    example = searched(family)["strict convexity"].counterexample
    assert example["x"] == pytest.approx(1.3, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("curvature", [0, -2])
def test_convexity_is_blamed_first(curvature):
    report = theory.verify(bump(-6, 12, curvature, derivatives=2), max_examples=10)
    assert report.failures[0].name == "strict convexity"
    assert "Mend that first" in str(report)


@pytest.mark.slow
@settings(max_examples=EXAMPLES)
@given(
    st.integers(1, 3),
    st.sampled_from([-1, 1]),
    st.floats(-3, 3),
    st.floats(-2.5, 0),
    st.floats(-3, 0),
)
def test_a_derivative_that_is_wrong_only_somewhere(order, sign, place, width, error):
    start, width = sign * 10**place, 10 ** (place + width)
    right = [lambda x: 4 * x**3 + 2 * x, lambda x: 12 * x * x + 2, lambda x: 24 * x][:order]

    def wrong(x):
        return right[-1](x) * (1 + 10**error * ((start < x) & (x < start + width)))

    (failure,) = searched(Custom(lambda x: x**4 + x * x, derivatives=[*right[:-1], wrong])).values()
    assert failure.message.startswith("f" + "′″‴"[order - 1] + " averages")
    assert start <= failure.counterexample["x"] <= start + width


@pytest.mark.parametrize(
    ("family", "name", "message"),
    [
        (Custom(lambda x: x * x + abs(x - 1.7)), "derivatives", "kink at 1.7, where its slope"),
        (Custom(lambda x: x * x + 1e-6 * (x > 2.7)), "strict convexity", "2.7. It jumps there"),
        (Custom(lambda x: x * x + 1e-3 * np.floor(x)), "strict convexity", "It jumps there"),
        (Custom(lambda x: -np.sqrt(100 - x * x)), "strict convexity", "is nan, but f must be"),
        (
            Custom(np.square, derivatives=[lambda x: np.where(abs(x - 8) < 0.1, np.nan, 2 * x)]),
            "derivatives",
            "f′ is not a number at ",
        ),
    ],
)
def test_other_faults_are_named(family, name, message):
    assert message in searched(family)[name].message


def test_the_result_says_what_was_covered():
    report = theory.verify(SOUND["softplus"], max_examples=1)
    text = " ".join(str(report).split())
    # The exponential overflows at 709.8, and log(1 + eˣ) − x is lost in rounding by x = 37.
    assert report.interval[0] == -1e12
    assert 700 < report.interval[1] < 709.8
    assert f"searched from -1e+12 to {report.interval[1]:.4g}," in text
    for words in "may be straight", "f′ and f″ were", "from -5 to 5":
        assert words in text
    assert json.loads(json.dumps(report.to_dict()))["coverage"] == list(report.coverage)


def test_the_frame_has_a_row_for_each_property():
    report = theory.verify(huber(6), max_examples=1)
    frame = report.to_frame()
    assert tuple(frame.index) == report.checked
    assert frame["passed"].tolist() == [False] + [True] * 6
    assert frame.loc["strict convexity", "counterexample"].endswith("; y = -6.0")


@pytest.mark.slow
def test_an_interval_limits_the_claim():
    cube = Custom(lambda x: x**3, derivatives=[lambda x: 3 * x * x, lambda x: 6 * x])
    assert not failures(cube, interval=(1, 2))
    assert failures(cube, "strict convexity", interval=(-2, -1))
    with pytest.raises(ValueError, match="strictly inside the domain"):
        theory.verify("poisson", interval=(-1, 1))


@pytest.mark.parametrize(
    ("strategy", "edge"),
    [
        (strategies.mean_matrices("bernoulli"), lambda M: M.min() == 0),
        (strategies.mean_matrices("gamma"), lambda M: 0 < M.min() < 1e-7),
        (strategies.mean_matrices(distinct=True), lambda M: abs(M[0] - M[1]).max() < 1e-7),
        (strategies.proportions(), lambda p: p.min() < 1e-6),
        (strategies.confusion_matrices(), lambda C: 0 < theory.mixing(C) < 1e-6),
        (strategies.confusion_matrices(), lambda C: not C.sum(axis=0).all()),
        (strategies.labellings(), lambda pair: len(set(pair[1])) < len(set(pair[0]))),
        (strategies.models(), lambda model: isinstance(model.family, expfam.NegativeBinomial)),
    ],
)
def test_the_strategies_reach_the_edges(strategy, edge):
    search = settings(max_examples=2000, phases=[Phase.generate], derandomize=True)
    assert edge(find(strategy, edge, settings=search))


@pytest.mark.slow
def test_all_else_works_without_hypothesis():
    script = """
import sys
sys.modules["hypothesis"] = None
import theory
print(theory.mixing([[1.0]]))
theory.verify("poisson")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "0.0\n"
    assert "need Hypothesis: pip install hypothesis" in done.stderr
