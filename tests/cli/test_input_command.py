"""The reading flags, and the line that says what was read."""

import inspect
import io
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import plbicl
from plbicl._io.command import read_variables
from plbicl.cli import _options
from plbicl.expfam._table import FAMILIES
from tests.support.archives import gzipped

TABLE = "site;u;v;w;soil\na;9;8,5;0;clay\nb;0;1;4;sand\nc;8;9;NA;clay\nd;1;0;5;sand\n"
LONG = "1 1 5\n1 2 1\n2 1 4\n2 3 2\n3 2 5\n3 3 4\n"


def record(run, *arguments):
    status, out, err = run("fit", *arguments, "--clusters", 2, 2, "--json")
    assert status == 0, err
    return json.loads(out)


def test_the_flags_are_the_keywords_of_read():
    assert ["path", *_options.READING, "text", "network"] == list(
        inspect.signature(plbicl.read).parameters
    )


@pytest.mark.parametrize(
    "command", ["fit --clusters 2 2", "select --rows 2 --columns 1-2", "check --clusters 2 2"]
)
def test_each_command_says_in_one_line_what_it_read(run, command):
    Path("in.csv").write_text("Trees\n" + TABLE + "Total;0;0;0;\n")
    assert run(*command.split(), "in.csv", "--drop-rows", "Total")[2].splitlines()[0] == (
        "plbicl: read 4 × 3 cells (8.33% missing) from in.csv: separated by semicolons; passed "
        "over 1 line at the top ('Trees'); decimal commas; column names from line 2 ('u', ...); "
        "row names from column 'site' ('a', ...); set aside 1 text column ('soil'); dropped the "
        "rows 'Total'"
    )


def test_standard_input(run, monkeypatch):
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(Pipe(gzipped(TABLE.encode("utf-16")))))
    assert record(run, "-")["total"] == 45.5


def test_the_flags_that_messages_name_settle_the_matter(run):
    Path("in.txt").write_text(LONG)
    assert "say --long if it is, or --no-long" in run("fit", "in.txt", "--clusters", 2, 2)[2]
    assert record(run, "in.txt", "--no-long")["shape"] == [6, 3]
    for meaning, observed in (("zero", 9), ("missing", 6)):
        found = record(run, "in.txt", "--long", "--unstored", meaning, "--out", "out")
        assert (found["observed"], found["total"], found["row_names"]) == (
            observed,
            21,
            list("123"),
        )
    Path("in.csv").write_text(TABLE.replace("NA", "-not seen"))
    advice = run("fit", "in.csv")[2].partition("cell, say ")[2].partition("; or")[0]
    assert record(run, "in.csv", *shlex.split(advice))["observed"] == 11


def test_a_tilde_is_the_home_folder_in_every_path(run, monkeypatch, tmp_path):
    (home := tmp_path / "home").mkdir()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    (home / "in.csv").write_text(TABLE)
    record(run, "~/in.csv", "--out=~/out", "--row-annotations", "~/in.csv", "soil")
    assert (home / "out/result.nc").exists()
    assert plbicl.read("~/in.csv").shape == (4, 3)
    assert not Path("~").exists()


def test_lines_without_names_or_with_dates(run):
    values = np.array([[9, 8, 0], [0, 1, 4], [8, 9, 1]])
    np.save("in.npy", values)
    assert record(run, "in.npy", "--out", "out")["row_names"] == [0, 1, 2]
    assert Path("out/rows.csv").read_text() == "name,cluster\n0,0\n1,1\n2,0\n"
    days = {"day": pd.date_range("2024-03-01", periods=3)}
    xr.DataArray(values, days, ("day", "site")).to_netcdf("in.nc", engine="h5netcdf")
    assert record(run, "in.nc", "--out", "out")["row_names"][0] == "2024-03-01"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit in.csv --unstored missing", "--unstored does not apply"),
        ("fit in.csv --clusters 1000000000000 2", "X has only 4 rows"),
        ("fit in.csv --skip -1", "skip must be at least 0"),
        ("fit in.csv --family binomial", "written as binomial:10"),
        ("fit in.csv --family poisson:2", "written as binomial:10"),
        ("fit .", "this is a folder"),
        ("check model.toml --no-header", "--header is for a data file"),
    ],
)
def test_a_mistake_gets_one_message(run, arguments, message):
    Path("in.csv").write_text(TABLE)
    status, out, err = run(*arguments.split())
    assert (status, out, err.count("plbicl: error:")) == (2, "", 1)
    assert message in err


def test_a_family_with_a_parameter():
    from plbicl.cli._family import from_flag

    assert from_flag("negative-binomial:2.5") == plbicl.expfam.NegativeBinomial(size=2.5)
    assert from_flag("Binomial:10") == plbicl.expfam.Binomial(trials=10)
    assert from_flag("gamma") == "gamma"


def test_outside_variables(tmp_path):
    path = tmp_path / "mice.csv"
    path.write_text("Mice\nsex;age;cage;drug\n007;f;1,5;01;none\nNA;NA;NA;02;y\n3;m;2;02;\n")
    table = read_variables(path)
    expected = pd.DataFrame(
        {
            "sex": ["f", None, "m"],
            "age": [1.5, np.nan, 2],
            "cage": ["01", "02", "02"],
            "drug": ["none", "y", None],
        },
        ["007", "NA", "3"],
    )
    pd.testing.assert_frame_equal(table, expected)
    assert table.attrs["read"].startswith("read 4 variables of 3 names from ")


def test_the_help_names_every_family(run):
    words = re.findall(r"[\w-]+", re.sub(r"-\n +", "-", run("fit", "--help")[1]))
    assert set(FAMILIES) <= set(words)


@pytest.mark.slow
def test_a_new_family_needs_only_its_entry_in_the_table(tmp_path):
    script = """
import dataclasses, sys
from plbicl import expfam
from plbicl.cli import main
from plbicl.expfam._table import FAMILIES

@dataclasses.dataclass(frozen=True)
class Novel(expfam.Poisson):
    power: float
    name = "novel"

FAMILIES["novel"] = Novel
sys.exit(main())
"""
    (tmp_path / "in.csv").write_text(TABLE)

    def fit(*words):
        command = [sys.executable, "-c", script, "fit", tmp_path / "in.csv", *words]
        return subprocess.run(command, capture_output=True, text=True, errors="replace")

    assert "Novel(power=1.5)" in fit("--clusters", "2", "2", "--family", "novel:1.5").stdout
    assert "write novel:POWER" in fit("--family", "novel").stderr
