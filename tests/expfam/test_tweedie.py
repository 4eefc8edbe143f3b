"""Tweedie is one class and one kernel formula. These tests follow it through the whole package."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import plbicl
import theory
from plbicl import BlockModel, confusion, expfam

MEANS = np.array([[0.2, 1.5, 0.8], [1.7, 0.3, 0.4]])


def model(family):
    return BlockModel(MEANS, [0.4, 0.6], [0.3, 0.3, 0.4], family)


@pytest.mark.parametrize("power", [1.1, 1.5, 1.9, 2.5])
def test_a_fit_finds_the_classes_and_has_the_deviance_of_a_glm(power):
    family = expfam.Tweedie(power)
    X, c, d = model(family if power < 2 else expfam.Gamma(4)).sample((60, 90), rng=0)
    result = plbicl.fit(X, (2, 3), family=family, rng=0)
    assert confusion.misclassification(c, result.row_labels) == 0
    assert confusion.misclassification(d, result.column_labels) < 0.1
    fitted = result.means[result.row_labels][:, result.column_labels]
    expected = sm.families.Tweedie(var_power=power).deviance(X.ravel(), fitted.ravel())
    assert result.deviance == pytest.approx(expected)


@pytest.mark.parametrize(
    ("power", "name"), [(0, "gaussian"), (1, "poisson"), (2, "gamma"), (3, "inverse-gaussian")]
)
def test_a_whole_power_is_its_named_family(power, name):
    X = model(name).sample((30, 20), rng=0).X
    np.testing.assert_array_equal(model(expfam.Tweedie(power)).sample((30, 20), rng=0).X, X)
    found, named = (plbicl.fit(X, 2, family=f, rng=0) for f in (expfam.Tweedie(power), name))
    np.testing.assert_array_equal(found.row_labels, named.row_labels)
    assert (found.loglik, found.deviance) == (named.loglik, named.deviance)


@pytest.mark.parametrize(("power", "mean"), [(1.2, 0.05), (1.5, 2.0), (1.8, 0.3)])
def test_samples_have_the_right_zeros_mean_and_variance(power, mean):
    x = BlockModel([[mean]], [1], [1], expfam.Tweedie(power)).sample((500, 400), rng=0).X.ravel()
    chance_of_zero = np.exp(-(mean ** (2 - power)) / (2 - power))
    assert stats.binomtest(int((x == 0).sum()), x.size, chance_of_zero).pvalue > 1e-4
    assert stats.ttest_1samp(x, mean).pvalue > 1e-4
    assert stats.ttest_1samp((x - mean) ** 2, mean**power).pvalue > 1e-4


def test_what_cannot_work_is_refused_by_name():
    with pytest.raises(ValueError, match=r"cannot draw from Tweedie\(power=2.5\)"):
        model(expfam.Tweedie(2.5)).sample((5, 5), rng=0)
    with pytest.raises(ValueError, match="tweedie family needs values that are above 0"):
        plbicl.fit(np.eye(3), 2, family=expfam.Tweedie(2.5))
    with pytest.raises(ValueError, match="tweedie family needs values that are at least 0"):
        plbicl.fit(-np.eye(3), 2, family=expfam.Tweedie(1.5))
    with pytest.raises(theory.AssumptionError, match="not the tweedie criterion"):
        theory.misclassification_bound(model(expfam.Tweedie(1.5)), (100, 100), theorem="B")


def test_the_oracle_rate_is_that_of_a_simulated_oracle():
    design = BlockModel([[1.0], [1.4]], [0.5, 0.5], [1], expfam.Tweedie(1.5))
    X, classes, _ = design.sample((40_000, 30), rng=0)
    losses = [sm.families.Tweedie(var_power=1.5).resid_dev(X, mu) ** 2 for mu in (1.0, 1.4)]
    wrong = np.mean(np.sum(losses, axis=2).argmin(axis=0) != classes)
    assert theory.oracle_error(design, (40_000, 30)).rows == pytest.approx(wrong, rel=0.05)


def test_the_flag_fits_it_and_the_saved_result_has_it(run):
    X = model(expfam.Tweedie(1.5)).sample((40, 30), rng=0).X
    pd.DataFrame(X).add_prefix("r", axis=0).add_prefix("c", axis=1).to_csv("rain.csv")
    flags = "--clusters", 2, 3, "--family", "tweedie:1.5", "--json", "--out", "out"
    status, output, _ = run("fit", "rain.csv", *flags)
    saved = plbicl.load("out/result.nc")
    assert (status, saved.family) == (0, expfam.Tweedie(1.5))
    expected = expfam.criterion(X, saved.row_labels, saved.column_labels, saved.family)
    assert json.loads(output)["criterion"] == pytest.approx(expected)
    for text, advice in ("tweedie", "write tweedie:POWER"), ("tweedie:0.5", "from 1 to 10"):
        status, _, message = run("fit", "rain.csv", "--family", text)
        assert status == 2
        assert advice in message


def test_a_model_file_can_name_it(run, tmp_path):
    (tmp_path / "model.toml").write_text(
        "means = [[1, 2], [2, 1]]\nrow_proportions = [0.5, 0.5]\ncolumn_proportions = [0.5, 0.5]\n"
        'shape = [50, 50]\nfamily = { name = "tweedie", power = 1.5 }\n'
    )
    status, output, _ = run("check", "model.toml", "--json")
    assert (status, json.loads(output)["conditions"]["C2"]["value"]) == (0, pytest.approx(2**-1.5))
