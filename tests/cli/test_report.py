"""``report.html``, the annotations, and what ``--out`` must never spoil."""

import base64
import html
import os
import re
import shlex
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import plbicl
import theory
from plbicl.cli import _input, _report
from tests.support.commands import TABLE, rows_of

SCRIPT = "<script>alert('&')</script>"
FIT = ("fit", "in.csv", "--clusters", 2, 2, "--out", "out")


class Page(HTMLParser):
    """The tags, their attributes, and the pieces of text in each section."""

    def __init__(self, path="out/report.html"):
        super().__init__()
        self.tags, self.attributes, self.text = set(), [], {"": []}
        self.feed(Path(path).read_text("utf-8"))
        self.pictures = [x for name, x in self.attributes if name == "src"]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes
        if tag == "section":
            self.text[dict(attributes)["id"]] = []

    def handle_data(self, data):
        if data.strip():
            [*self.text.values()][-1].append(data)

    def __getitem__(self, section):
        return " ".join(self.text[section])


@pytest.fixture(autouse=True)
def table(run, monkeypatch):
    Path("in.csv").write_text(TABLE)
    monkeypatch.setattr("plbicl.cli._run.DPI", 30)


def files_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_the_report_holds_the_whole_run_and_needs_no_other_file(run):
    assert run(*FIT, "--seed", 3)[0] == 0
    page, X = Page(), pd.read_csv("in.csv", index_col=0)
    assert "4 × 3 cells (8.33% missing) from in.csv" in page["data"]
    loglik = sum(total * np.log(total / size) - total for total, size in [(34, 4), (2, 4), (9, 2)])
    assert f"Log-likelihood {loglik:.2f}" in page["summary"]
    assert f"0 {loglik:.2f} 0" in page["modes"]
    assert re.search(r"Cluster 0 +· 2 rows +a, c a c .*Cluster 1 +· 1 column +w w", page["members"])
    check = theory.check_fit(plbicl.fit(X, 2, rng=3), X, rng=3)
    assert all(text in page["conditions"] for text in (*check.answer, check["C4"].reason))
    assert "C5′, long enough sides undecided" in page["conditions"]
    assert page.text["conditions"][-1].startswith("Assumed, and not checked by these conditions")
    assert base64.b64decode(page.pictures[0].split(",")[1]) == Path("out/heatmap.png").read_bytes()
    links = [x for name, x in page.attributes if name in ("src", "href")]
    assert all(link.startswith(("data:", "#")) for link in links)


@pytest.mark.slow
def test_the_command_in_the_report_repeats_the_run(run):
    Path("in.csv").rename("it's $a b.csv")
    assert run("select", "it's $a b.csv", "--rows", "1-2", "--seed", 5, "--out", "out")[0] == 0
    first, page = files_in("out"), Page()
    assert "was chosen by" in page["summary"]
    assert "where the lines flatten" in page["pictures"]
    program, *words = shlex.split(page.text["repeat"][-1])
    assert (program, run(*words)[0]) == ("plbicl", 0)
    clock = {"result.nc": None}  # older releases of h5py write the time into it
    assert files_in("out") | clock == first | clock
    assert "out also holds grid.csv and scree.png from an earlier run" in run("demo", *FIT[-2:])[2]


@pytest.mark.skipif(not os.path.exists("/bin/bash"), reason="needs bash")
@pytest.mark.parametrize("word", ["a\nb's\\", "é\t$x", ""])
@pytest.mark.slow
def test_a_shell_reads_back_any_word(word):
    command = ["/bin/bash", "-c", f"printf %s {_report._quote(word)}"]
    assert subprocess.check_output(command).decode() == word


def test_names_are_text_in_every_file(run):
    names = [SCRIPT, "$x^$", "=1+1", "a;=2+2"]
    frame = pd.read_csv("in.csv", index_col=0).set_axis(names).set_axis(names[:3], axis=1)
    frame.to_csv("<img src=x>.csv")
    pd.DataFrame({SCRIPT: names}, names).to_csv("table.csv")
    words = "fit", "<img src=x>.csv", *FIT[2:], "--row-annotations", "table.csv", SCRIPT
    assert run(*words)[0] == 0
    page = Page()
    assert "script" not in page.tags
    assert "x" not in page.pictures
    assert set(names) <= set(page.text["members"])
    assert "<img src=x>.csv" in page["data"]
    assert "such as '=1+1', got a leading '" in page["summary"]
    assert rows_of("out/rows.csv")[3][0] == rows_of("out/columns.csv")[3][0] == "'=1+1"
    assert '"a;=2+2"' in Path("out/rows.csv").read_text()  # where ; parts the cells


def test_names_are_text_in_a_notebook():
    def f(x):
        return x * x

    f.__name__ = f.__qualname__ = SCRIPT
    names = [f"{SCRIPT}{i}" for i in range(20)]
    X = pd.DataFrame(np.kron(np.eye(2), np.full((10, 10), 9)), names, names)
    X += np.random.default_rng(0).normal(size=X.shape)
    result = plbicl.fit(X, 2, family=plbicl.expfam.Custom(f), n_init=1, rng=0)
    shown = [result, result.summary(), result.heaviest(X), result.profile(X), result.to_xarray()]
    shown += [theory.check_fit(result, X), plbicl.select(X, 2, 2), plbicl.infer(X, 2, rng=0)]
    pages = [thing._repr_html_() for thing in shown]
    assert not any("<script" in page for page in pages)
    assert all(SCRIPT in html.unescape(page) for page in pages[:4])


@pytest.mark.slow
@pytest.mark.parametrize("kind", [xr.DataArray, np.array, sparse.csr_array])
def test_the_output_needs_no_data_frame(run, monkeypatch, kind):
    monkeypatch.setattr(_input, "read_file", lambda _: kind(pd.read_csv("in.csv", index_col=0)))
    Path("table.csv").write_text("id,party\na,D\nb,R\nc,D\nd,R\n")
    assert run(*FIT, "--row-annotations", "table.csv")[0] == 0
    assert [row[1] for row in rows_of("out/rows.csv")[1:]] == list("0101")
    assert ("by name" if kind is xr.DataArray else "by position") in Page()["data"]


def test_a_fit_with_effects_and_an_empty_row(run):
    Path("in.csv").write_text(TABLE + "e,,,\n")
    assert run(*FIT, "--effects", "rows")[0] == 0
    assert "do not cover effects" in Page()["conditions"]
    assert re.search(r"No observed cell \(label −1\) +· 1 row +e e", Page()["members"])


def test_a_large_run_says_what_it_leaves_out(run, monkeypatch):
    monkeypatch.setattr(_report, "_MOST_NAMES", 1)
    assert run(*FIT)[0] == 0
    assert "And 1 more: rows.csv lists them all." in Page()["members"]


def test_annotations_are_matched_by_name_and_may_lack_some(run, monkeypatch):
    Path("in.csv").write_text(TABLE.replace("a,", "007,").replace("b,", "NA,"))
    Path("t.tsv").write_text("id\tname\tage\nx\tXi\t1\nd\tDo\t4\n007\tBond\t7\nNA\tNa\t2\n")
    drawn, plot_profile = [], plbicl.Biclustering.plot_profile

    def spy(result, table, axis):
        drawn.append(table)
        return plot_profile(result, table, axis)

    monkeypatch.setattr(plbicl.Biclustering, "plot_profile", spy)
    status, _, err = run(*FIT, "--row-annotations", "t.tsv")
    assert status == 0
    assert "t.tsv lacks 1 of the rows, such as 'c'" in err
    assert drawn[0].fillna(-1).to_dict() == {"age": {"007": 7, "NA": 2, "c": -1, "d": 4}}


@pytest.mark.parametrize(
    ("content", "words", "message"),
    [
        ("id,p\nx,1\n", [], "none of the column names, such as 'u', in its first column"),
        ("id,p\nu,1\nv,1\nw,2\n", ["q"], "no variable 'q'; after the file, name up to 12 of 'p'"),
        ("id,p\nu,1\nu,1\nv,1\nw,2\n", [], "the name 'u' more than once"),
        ("id,p\nu,a\nv,b\nw,c\n", [], "has 0 variables to draw"),
        ("id,p\nu,1\nv,inf\nw,1\n", [], "an infinite value of 'p'"),
        ("id\nu\nv\nw\n", [], "has only one column"),
        ("", [], "t.csv: the file is empty"),
    ],
)
def test_bad_annotations_are_refused_before_the_fit(run, monkeypatch, content, words, message):
    monkeypatch.setattr(plbicl, "fit", None)
    Path("t.csv").write_text(content)
    status, _, err = run(*FIT, "--column-annotations", "t.csv", *words)
    assert status == 2
    assert message in err


def test_annotations_need_a_folder(run):
    assert "need --out" in run(*FIT[:-2], "--row-annotations", "in.csv")[2]


@pytest.mark.parametrize("how", ["link", "hard link", "detour", "annotations"])
def test_no_input_is_overwritten_under_another_name(run, how):
    Path("out").mkdir()
    Path("out/report.html").write_text(TABLE)
    words = list(FIT)
    if how == "annotations":
        words += ["--row-annotations", "out/report.html"]
    elif how == "detour":
        words[1], words[-1] = "out/report.html", "new/../out"
    else:
        words[1] = "other.csv"
        (os.symlink if how == "link" else os.link)("out/report.html", "other.csv")
    status, _, err = run(*words)
    assert (status, files_in("out")) == (2, {"report.html": TABLE.encode()})
    assert "would overwrite the input" in err


@pytest.mark.parametrize(("error", "status"), [(PermissionError, 2), (KeyboardInterrupt, 130)])
@pytest.mark.parametrize("failing", range(6))
def test_a_failure_while_files_are_replaced_restores_them(run, monkeypatch, failing, error, status):
    files = {name: lambda _, path: path.write_text("new") for name in "abc"}
    monkeypatch.setattr("plbicl.cli._output.FILES", files)
    Path("out").mkdir()
    earlier = {"a": b"old a", "c": b"old c", "notes": b"mine"}
    for name, content in earlier.items():
        Path("out", name).write_bytes(content)
    replace, calls = Path.replace, iter(range(99))

    def locked(path, target):
        if next(calls) == failing:
            raise error
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", locked)
    assert (run(*FIT)[0], files_in("out")) == (status, earlier)


@pytest.mark.slow
def test_the_report_loads_no_slow_library():
    script = (
        "import sys, plbicl.cli; plbicl.cli.main(); "
        "print({'scipy.stats', 'sklearn', 'statsmodels', 'matplotlib.pyplot'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, *map(str, FIT)])
    assert printed.endswith(b"set()" + os.linesep.encode())


def test_outside_variables_may_be_on_another_sheet(run):
    X = pd.read_csv("in.csv", index_col=0)
    with pd.ExcelWriter("book.xlsx") as book:
        X.to_excel(book, sheet_name="cells")
        pd.DataFrame({"age": range(len(X))}, X.index).to_excel(book, sheet_name="people")
    status, _, notes = run(*FIT, "--row-annotations", "book.xlsx:people")
    assert status == 0
    assert "read 'age' for the rows" in notes
