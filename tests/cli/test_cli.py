"""The commands, as a user runs them."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import plbicl
from tests.support import real_data
from tests.support.commands import TABLE, rows_of
from tests.support.naive import same_partition


@pytest.fixture
def fit(run):
    def fit(content, *more):
        Path("in.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return run("fit", "in.csv", "--clusters", 2, 2, *more)

    return fit


@pytest.mark.slow
@pytest.mark.skipif(bool(real_data.ABSENT), reason=real_data.ABSENT)
def test_the_house_votes(run):
    folder = real_data.DATA / "house-113"
    status, out, _ = run("fit", folder / "votes.csv", "--clusters", 2, 4, "--out", "house")
    assert status == 0
    assert "Log-likelihood  -36246.84" in out
    assert "Modes" in out
    rows, members = pd.read_csv("house/rows.csv"), pd.read_csv(folder / "members.csv")
    assert rows["name"].tolist() == members["id"].tolist()
    assert same_partition(rows["cluster"], members["party"])


def test_the_demo_finds_the_classes_and_its_data_can_be_fitted_again(run):
    status, out, _ = run("demo", "--out", "demo")
    assert status == 0
    shares = [float(share) for share in re.findall(r"misclassified \((.*)%\)", out)]
    assert len(shares) == 2
    assert max(shares) < 5
    again = run("fit", "demo/demo.csv", "--clusters", 2, 3)[1]
    assert again in out


def test_the_output_files(fit):
    assert fit(TABLE, "--out", "deep/out")[0] == 0
    out = Path("deep/out")
    assert (out / "rows.csv").read_text() == "name,cluster\na,0\nb,1\nc,0\nd,1\n"
    assert (out / "columns.csv").read_text() == "name,cluster\nu,0\nv,0\nw,1\n"
    assert (out / "means.csv").read_text() == "row_cluster,0,1\n0,8.5,0.0\n1,0.5,4.5\n"
    assert (out / "heatmap.png").read_bytes().startswith(b"\x89PNG")
    assert plbicl.load(out / "result.nc").rows.to_dict() == {"a": 0, "b": 1, "c": 0, "d": 1}
    assert (out / "markers.csv").read_text().splitlines()[1].startswith("0,1,u,")
    assert len(list(out.iterdir())) == 9


def test_json(fit):
    record = json.loads(fit(TABLE, "--json", "--family", "gaussian", "--n-init", 9)[1])
    expected = {"shape": [4, 3], "observed": 11, "total": 45, "n_clusters": [2, 2]}
    assert expected.items() <= record.items()
    assert record["family"] == "gaussian"
    assert record["loglik"] == (4 * 8.5**2 + 4 * 0.5**2 + 2 * 4.5**2) / 2
    assert sum(mode["count"] for mode in record["modes"]) == 9


def test_the_seed_is_that_of_the_library(fit):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 30)))
    records = [fit(X.to_csv(), "--json", "--n-init", 1, "--seed", seed)[1] for seed in (3, 4)]
    logliks = [json.loads(record)["loglik"] for record in records]
    assert logliks == [plbicl.fit(X, 2, n_init=1, rng=seed).loglik for seed in (3, 4)]


def test_names_stay_as_typed_but_do_not_become_formulas(fit):
    content = 'id,u,u,-3\n007,9,8,0\nNA,0,1,4\n=1+1,8,9,1\n"é,\r東",1,0,5\n'
    _, out, err = fit(content, "--json", "--out", "out")
    assert json.loads(out)["row_names"] == ["007", "NA", "=1+1", "é,\r東"]
    assert [row[0] for row in rows_of("out/rows.csv")[1:]] == ["007", "NA", "'=1+1", "é,\r東"]
    assert [row[0] for row in rows_of("out/columns.csv")[1:]] == ["u", "u", "-3"]
    assert "plbicl: warning: in rows.csv, 1 of the names, such as '=1+1'" in err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "in.csv: the file is empty"),
        (TABLE.replace("0,1,4", "0,1"), "in.csv, line 3: 3 fields, but the table has 4"),
        (TABLE.replace("NA", "inf"), "infinite value, inf at row 'c', column 'w'"),
        ("id,u,v\na,1,2\n", "2 row clusters, but X has only 1 row"),
    ],
)
def test_a_bad_file_gets_one_message(fit, content, message):
    status, out, err = fit(content, "--out", "out")
    assert (status, out, err.count("plbicl: error:")) == (2, "", 1)
    assert message in err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--family", "bernoulli"], "but X has 9 at row 'a', column 'u'"),
        (["--family", "normal"], "unknown family"),
        (["--n-init", "0"], "'0' is not a whole number of 1 or more"),
        (["--seed", "-1"], "'-1' is not a whole number of 0 or more"),
        (["--out", "in.csv/out"], "in.csv is a file"),
    ],
)
def test_a_bad_option_gets_one_message(fit, arguments, message):
    status, _, err = fit(TABLE, *arguments)
    assert status == 2
    assert message in err


def test_a_file_that_is_not_there(run):
    status, _, err = run("fit", "absent.csv", "--clusters", 2, 2)
    assert (status, err) == (2, "plbicl: error: absent.csv: No such file or directory\n")


def test_the_input_is_never_overwritten(run):
    Path("rows.csv").write_text(TABLE)
    status, _, err = run("fit", "rows.csv", "--clusters", 2, 2, "--out", ".")
    assert (status, Path("rows.csv").read_text()) == (2, TABLE)
    assert "would overwrite the input" in err


def test_a_failed_write_leaves_earlier_output_whole(fit, monkeypatch):
    fit(TABLE, "--out", "out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}

    def full_disk(*_, **__):
        raise OSError("No space left on device")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", full_disk)
    assert fit(TABLE.replace("a,", "z,"), "--out", "out")[0] == 2
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


@pytest.mark.parametrize("command", ["fit", "select", "check"])
def test_the_help_lists_the_families(run, command):
    listed = "".join(run(command, "--help")[1].split())
    assert all(name in listed for name in ("bernoulli,poisson,gaussian", "binomial:TRIALS"))


@pytest.mark.slow
def test_the_main_help_imports_no_numpy():
    command = [sys.executable, "-X", "importtime", "-m", "plbicl", "--help"]
    assert "numpy" not in subprocess.run(command, capture_output=True, text=True, check=True).stderr


def test_the_commands_read_no_private_attribute():
    for path in Path(plbicl.cli.__file__).parent.glob("*.*"):
        assert not re.findall(
            r"(?<!self)(?<!plbicl)(?<!cli)(?<!expfam)\._[a-z]\w*", path.read_text("utf-8")
        ), path


@pytest.mark.parametrize("command", ["demo", "simulate gaussian"])
def test_every_command_refuses_a_bad_folder_before_any_work(run, command):
    Path("file").touch()
    status, out, err = run(*command.split(), "--out", "file/out")
    assert (status, out) == (2, "")
    assert "--out needs a folder, but" in err
