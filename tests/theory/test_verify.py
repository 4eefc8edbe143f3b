"""The property suite that users run, and the strategies behind it."""

import subprocess
import sys
from unittest import mock

import numpy as np
import pytest
from hypothesis import Phase, find, settings

import theory
from plbicl import expfam
from plbicl.expfam import Custom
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
