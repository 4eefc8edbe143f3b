"""Text stays readable where standard output has a narrow code page."""

import io
from contextlib import redirect_stdout, suppress

import pytest

import plbicl
import theory
from plbicl._utils.terminal import printable
from plbicl.cli import main
from tests.support.processes import python

MODEL = plbicl.BlockModel.from_paper("gaussian", b=2)


def printed(encoding, work):
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)) as stream:
        work()
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("utf-8", "ρn ≥ 2σ² × Δ, é 猫"),
        ("cp1252", r"rho n >= 2 sigma² × Delta, é \u732b"),
        ("ascii", r"rho n >= 2 sigma^2 x Delta, \xe9 \u732b"),
    ],
)
def test_signs_are_spelt_out_only_where_they_must_be(encoding, expected):
    assert printed(encoding, lambda: print(printable("ρn ≥ 2σ² × Δ, é 猫"), end="")) == expected


@pytest.mark.parametrize("command", ["demo", "discover", "fit", "select", "check", "simulate"])
def test_the_help_is_readable(command):
    def ask():
        with suppress(SystemExit):
            main([command, "--help"])

    text = printed("ascii", ask)
    assert text.startswith("usage")
    assert "\\" not in text


def test_reports_and_results_are_readable():
    X = MODEL.sample((30, 30), rng=0).X
    result, report = plbicl.fit(X, 2, rng=0), theory.check_conditions(MODEL, (200, 200))
    selection, inference = plbicl.select(X, 2, 2, rng=0), plbicl.infer(X, 2, rng=0)
    for shown in (report, result, result.summary(), selection, selection.summary(), inference):
        for text in (printed("ascii", lambda f=f, x=shown: print(f(x))) for f in (str, repr)):
            assert len(text) > 30
            assert "\\" not in text


@pytest.mark.slow
def test_the_command_under_cp1252():
    done = python("-m", "plbicl", "check", "--help", encoding="cp1252")
    assert (done.returncode, done.stderr) == (0, "")
    assert "--max-error" in done.stdout
    assert "\\" not in done.stdout
