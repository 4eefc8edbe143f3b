"""plbicl check."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import theory
from plbicl import BlockModel

MODEL = """
means = [[1, -1], [-1, 1]]
row_proportions = [0.5, 0.5]
column_proportions = [0.5, 0.5]
shape = [30, 30]
"""


@pytest.fixture
def check(run):
    def check(content, *more):
        Path("model.toml").write_text(content)
        return run("check", "model.toml", *more)

    return check


def test_a_weak_signal_passes_the_conditions_and_fails_the_error(check):
    weak = MODEL.replace("[[1, -1], [-1, 1]]", "[[1, 1.01], [1.01, 1]]")
    status, out, _ = check(weak)
    assert status == 0
    assert "48.9% of the rows" in " ".join(out.split())
    status, out, _ = check(weak, "--max-error", 0.05)
    assert status == 1
    assert out.endswith("FAILED: no bound shows an error of at most 0.05 on both sides.\n")


@pytest.mark.parametrize(
    ("more", "options", "status"),
    [
        ("", ["--max-error", 0], 0),
        ("", ["--max-error", 0, "--alpha", 1e-9], 1),
        ('noise = { name = "t", df = 4 }', [], 0),
        ('noise = { name = "t", df = 4 }', ["--max-error", 0.4], 1),
        ('noise = { name = "t", df = 2 }', [], 1),
        ('criterion = "poisson"', [], 1),
        ("[regime]", [], 0),
        ("[regime]\nrho_exponent = 0.5", [], 1),
    ],
)
def test_the_exit_status(check, more, options, status):
    assert check(MODEL + more, *options)[0] == status
    found, out, _ = check(MODEL + more, *options, "--json")
    assert (found, json.loads(out)["passed"]) == (status, status == 0)


def test_json(check):
    content = MODEL.replace("-1", "4") + 'family = { name = "binomial", trials = 5 }\n[regime]'
    record = json.loads(check(content, "--json")[1])
    assert record["conditions"]["C1"]["value"] == 9
    assert record["regime"]["conditions"]["C4"]["status"] == "holds"
    assert record["theorem"] == "Theorem 1"
    assert record["bound"]["theorem"] == "Theorem E, through Lemma 5"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MODEL + "sigmaa = 2", "unknown key 'sigmaa'"),
        (MODEL + "[regime]\nrho = 2", "unknown key 'rho' in [regime]"),
        (MODEL.replace("shape = [30, 30]", ""), "the key 'shape' is missing"),
        (MODEL.replace("[30, 30]", "30"), "shape must be two whole numbers"),
        (MODEL + "sigma = ", "model.toml: Invalid value"),
        (MODEL + 'sigma = "big"', "sigma must be a number"),
        (MODEL + 'family = "binomial"', "trials = 10"),
        (MODEL + 'family = "poisson"', "the means include -1"),
        (MODEL + 'noise = "describe"', "must name a distribution"),
        (MODEL + 'noise = "t"', "takes the numbers df, loc and scale"),
        (MODEL + '[regime]\nrho_exponent = "a"', "rho_exponent must be a number"),
        (MODEL + "[regime]\nsigma = 2", "move it above the line [regime]"),
        (MODEL + "classes_exponent = 0.3", "move it below a line [regime]"),
        (MODEL + "sigma = [[1, 2]]", "give one number, or one for each block"),
        (MODEL + "row_scales = [1, 2]", 'such as row_scales = { name = "lognorm", s = 0.5 }'),
        (MODEL + 'row_scales = "norm"', "row_scales multiply the noise and cannot be negative"),
        (MODEL + 'row_effects = "poisson"', "of row_effects takes the numbers mu and loc,"),
        (MODEL + 'column_effects = { name = "gamma", a = -1 }', "are not valid"),
        (MODEL + "n_clusters = [2, 0]", "n_clusters must be at least 1"),
        (MODEL + 'n_clusters = "auto"', "n_clusters must be two whole numbers"),
    ],
)
def test_a_bad_model_file_gets_one_message(check, content, message):
    status, out, err = check(content)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_the_fitted_k_and_its_growth_reach_the_theory(check):
    content = MODEL + "n_clusters = [1, 2]\n[regime]\nclasses_exponent = 0.25"
    record = json.loads(check(content, "--json")[1])
    model = BlockModel([[1, -1], [-1, 1]], [0.5, 0.5], [0.5, 0.5])
    report = theory.check_conditions(model, (30, 30), n_clusters=(1, 2))
    regime = theory.check_regime(model, n_clusters=(1, 2), classes_exponent=0.25)
    expected = json.loads(json.dumps(report.to_dict() | {"regime": regime.to_dict()}))
    assert {key: record[key] for key in expected} == expected


def test_options_for_the_other_kind_of_file_are_refused(check, run):
    assert "--sigma is for a data file" in check(MODEL, "--sigma", 1)[2]
    assert "needs --clusters" in run("check", "data.csv")[2]


def test_a_data_file_passes_only_with_a_certificate_beyond_doubt(run):
    model = BlockModel([[0.9, 0.1], [0.1, 0.9]], [0.5, 0.5], [0.5, 0.5], "bernoulli")
    rng = np.random.default_rng(0)
    pd.DataFrame(model.sample((140, 140), rng).X).to_csv("blocks.csv")
    signs = rng.choice([-1, 1], (2, 140)) * rng.uniform(0.8, 1.2, (2, 140))
    pd.DataFrame(np.outer(*signs) + rng.normal(0, 0.05, (140, 140))).to_csv("rank-one.csv")
    options = ["--clusters", 2, 2, "--max-error", 0.1, "--sigma", 0.5, "--json"]
    assert run("check", "blocks.csv", *options)[0] == 0
    status, out, _ = run("check", "rank-one.csv", *options)
    assert json.loads(out)["certificate"]["rows"] < 0.1
    assert (status, json.loads(out)["lack_of_fit"]["rejected"]) == (1, True)


def test_the_last_line_owns_up_to_what_is_not_covered(check, run):
    _, out, _ = check(MODEL + "n_clusters = [1, 2]")
    assert out.endswith("no consistency theorem covers this case.\n")
    pd.DataFrame(np.outer(*np.random.default_rng(0).normal(size=(2, 30)))).to_csv("rank-one.csv")
    status, out, _ = run("check", "rank-one.csv", "--clusters", 2, 2)
    assert (status, out.endswith("do not describe the data.\n")) == (0, True)


def test_thorough_lifts_the_budget(run, monkeypatch):
    monkeypatch.setattr("theory._conditions.model_free._SEARCH_BUDGET", 0)
    X = BlockModel([[3, 0], [0, 3]], [0.5, 0.5], [0.5, 0.5]).sample((20, 30), rng=0).X
    pd.DataFrame(X).to_csv("blocks.csv")
    options = ["check", "blocks.csv", "--clusters", 2, 2, "--json"]
    quick, thorough = (json.loads(run(*options, *flag)[1]) for flag in ([], ["--thorough"]))
    assert quick["row_confidence"] is None
    assert "--thorough" in " ".join(quick["notes"])
    assert thorough["row_confidence"]["certain"] == [True] * 20


def test_rows_without_a_label_count_as_wrong(run):
    X = np.tile(np.repeat([[0.0], [1.0]], 20, axis=0), 200)
    X[:4] = np.nan
    pd.DataFrame(X).to_csv("holes.csv")
    options = ["check", "holes.csv", "--clusters", 2, 1, "--json", "--max-error"]
    status, out, _ = run(*options, 0.09)
    assert json.loads(out)["certificate"]["rows"] < 0.01
    assert (status, run(*options, 0.11)[0]) == (1, 0)


@pytest.mark.slow
def test_a_users_own_theory_module_is_named_and_not_run(tmp_path):
    (tmp_path / "theory.py").write_text("raise SystemExit(7)")
    command = [sys.executable, "-m", "plbicl", "check", "model.toml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert "theory.py hides plbicl's theory package" in done.stderr
