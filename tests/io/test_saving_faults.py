"""A full disk, Ctrl-C and damaged bytes lose no saved result, and never crash or hang."""

import errno
import signal
from contextlib import contextmanager
from pathlib import Path

import h5netcdf
import pandas as pd
import pytest

import plbicl
from plbicl._io.netcdf.seal import find_damage
from tests.support.commands import TABLE
from tests.support.processes import contents, linux_only, python

SAVED = Path(__file__).parents[1] / "saved"
X = [[9, 8, 0], [0, 1, 5], [8, 9, 1], [1, 0, 4]]
# HDF5 holds the interpreter while it loops, so only another process can time it out.
ZEROED = """
import sys, plbicl
from pathlib import Path

path = Path(sys.argv[1])
for source in map(Path, sys.argv[2:]):
    whole, is_study = source.read_bytes(), "study" in source.name
    load = plbicl.load_study if is_study else lambda file: plbicl.load(file).to_xarray()
    expected = load(source)
    for start in range(0, len(whole) - 512, 512):
        path.write_bytes(whole[:start] + bytes(512) + whole[start + 512 :])
        try:
            assert load(path).identical(expected)
        except ValueError:
            print(source.name, start)
"""


@pytest.fixture
def path(tmp_path):
    plbicl.fit(X, 2, rng=0).save(tmp_path / "result.nc")
    return tmp_path / "result.nc"


@contextmanager
def files_of_at_most(size):
    import resource

    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@linux_only
def test_a_write_may_fail_at_any_offset(path):
    before, other = contents(path.parent), plbicl.fit(X, 2, weights=X, rng=0)
    for tenth in range(10):
        size = tenth * len(before[path.name]) // 10
        with pytest.raises(OSError, match=path.name) as caught, files_of_at_most(size):
            other.save(path)
        assert caught.value.errno == errno.EFBIG
        assert contents(path.parent) == before


@linux_only
@pytest.mark.slow
def test_the_command_names_the_file_that_it_could_not_write(run):
    Path("in.csv").write_text(TABLE)
    assert run("fit", "in.csv", "--clusters", 2, 2, "--out", "out")[0] == 0
    before = contents("out")
    with files_of_at_most(5000):
        status, _, err = run("fit", "in.csv", "--clusters", 1, 1, "--out", "out")
    assert (status, err.splitlines()[-1]) == (2, "plbicl: error: out/result.nc: File too large")
    assert contents("out") == before


def test_ctrl_c_within_hdf5_is_not_lost(path, monkeypatch):
    class Interrupting:
        def __del__(self):  # as in h5py's destructors, where Python ignores exceptions
            signal.raise_signal(signal.SIGINT)

    before, other = contents(path.parent), plbicl.fit(X, 1)
    create = h5netcdf.File.create_variable
    monkeypatch.setattr(
        h5netcdf.File, "create_variable", lambda *a, **k: Interrupting() and create(*a, **k)
    )
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            other.save(path)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert contents(path.parent) == before


def test_a_change_to_any_byte_is_found_before_hdf5_parses_it(path):
    whole = path.read_bytes()
    assert find_damage(whole) is None
    for place in [*range(100), *range(100, len(whole), 37), len(whole) - 1]:
        assert find_damage(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]), place


def test_a_file_without_the_seal_opens_however_much_text_it_has(path):
    names = [f"{i}" + "é" * (i % 23) for i in range(3000)] + ["", "x" * 70_000]
    plbicl.fit(pd.DataFrame({"u": range(len(names))}, names), 1).save(path)
    path.write_bytes(path.read_bytes().rpartition(b"\nplbicl sha256 ")[0])
    assert plbicl.load(path).rows.index.tolist() == names


@pytest.mark.slow
def test_a_zeroed_sector_is_refused_or_changes_nothing(path):
    sources = path, SAVED / "version-1-plain.nc", SAVED / "study-version-1.nc"
    done = python("-c", ZEROED, path.with_name("zeroed.nc"), *sources)
    assert done.returncode == 0, done.stderr
    assert {"result.nc 1024", "version-1-plain.nc 1024"} <= set(done.stdout.splitlines())


@pytest.mark.slow
def test_a_tilde_is_the_home_folder(run, tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    plbicl.fit(X, 2, rng=0).save("~/result.nc")
    assert plbicl.load("~/result.nc").row_labels.tolist() == [0, 1, 0, 1]
    plbicl.simulate("gaussian", n=10, methods="kmeans", replicates=1, path="~/study.nc")
    assert plbicl.load_study("~/study.nc")["done"].all()
    (home / "in.csv").write_text(TABLE)
    flags = "--out=~/out", "--row-annotations", "~/in.csv", "u"
    assert run("fit", "~/in.csv", "--clusters", 2, 2, *flags)[0] == 0
    assert set(contents(home)) >= {"result.nc", "study.nc", "out"}
    assert not Path("~").exists()
