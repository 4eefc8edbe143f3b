"""The models beyond the paper's, from the command line."""

import json

import pandas as pd
import pytest

import plbicl
from tests.support.commands import rows_of
from tests.support.models import NAMES, case

pytestmark = pytest.mark.filterwarnings("ignore::plbicl.BiclusteringWarning")
FLAGS = {"network": ["--network"], "soft": ["--assign", "soft"], "robust": ["--robust"]}
OWN_FILES = {
    "categorical": {"probabilities.csv"},
    "gaussian-unequal": {"variances.csv"},
    "mixed": {"probabilities.csv", "variances.csv"},
    "soft": {"row_memberships.csv", "column_memberships.csv"},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_each_model_is_fitted_and_reported(name, run, tmp_path):
    X, keywords = case(name)
    table = pd.DataFrame(X).add_prefix("n").add_prefix("n", axis=0)
    table.to_csv("in.csv")
    flags = FLAGS.get(name, ["--family", name])
    status, out, _ = run("fit", "in.csv", "--clusters", 2, 2, *flags, "--out", "out", "--json")
    assert status == 0
    assert json.loads(out)["loglik"] == pytest.approx(plbicl.fit(X, 2, rng=0, **keywords).loglik)
    written = {path.name for path in (tmp_path / "out").iterdir()}
    assert written & set().union(*OWN_FILES.values()) == OWN_FILES.get(name, set())
    assert "theory does not work with" in (tmp_path / "out/report.html").read_text("utf-8")

    assert run("select", "in.csv", "--rows", "1-2", "--columns", "1-2", *flags, "--out=s")[0] == 0
    status, _, messages = run("check", "in.csv", "--clusters", 2, 2, *flags)
    assert (status, "theory does not work with" in messages) == (2, True)


@pytest.mark.slow
def test_a_level_stays_text_in_the_files(run, tmp_path):
    lines = ["id,p,q", "a,=1+1,=1+1", "b,<b>$x$,<b>$x$", "c,=1+1,<b>$x$"]
    (tmp_path / "in.csv").write_text("\n".join(lines))
    assert run("fit", "in.csv", "--family=categorical", "--clusters", 1, 1, "--out=out")[0] == 0
    levels = [line[2:] for line in rows_of("out/probabilities.csv")[1:]]
    assert levels == [["<b>$x$", "0.5"], ["'=1+1", "0.5"]]
    assert "<b>$x$" not in (tmp_path / "out/report.html").read_text("utf-8")


def test_columns_are_given_their_families_by_name(run, tmp_path):
    (tmp_path / "in.csv").write_text("id,cm,visits,pet\na,150.5,1,cat\nb,190,7,dog\nc,152,0,cat\n")
    flags = "fit", "in.csv", "--clusters", 1, 1, "--json", "--column-families"
    record = json.loads(run(*flags, "visits=poisson")[1])
    assert record["cluster_families"] == ["gaussian", "poisson", "categorical"]
    assert record["probabilities"][0][2] == pytest.approx([2 / 3, 1 / 3])
    assert "names 'visit', but the columns are" in run(*flags, "visit=poisson")[2]


@pytest.mark.parametrize("flag", ["--network", "--robust", "--assign=soft", "--transform=sqrt"])
def test_a_model_file_takes_no_flag_of_a_fit(flag, run):
    status, _, messages = run("check", "model.toml", flag)
    assert (status, f"{flag.partition('=')[0]} is for a data file" in messages) == (2, True)
