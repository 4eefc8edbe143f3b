"""Behaviour that shows only in a process of its own."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import plbicl
from tests.support.scripts import ENDLESS_FIT

pytestmark = pytest.mark.slow


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
@pytest.mark.parametrize("n_jobs", ["1", "2"])
def test_ctrl_c_stops_a_sweep_and_its_threads(n_jobs):
    command = [sys.executable, "-c", ENDLESS_FIT, n_jobs]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert "sweeping" in process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert "stopped" in process.communicate(timeout=30)[0]
        finally:
            process.kill()


def test_the_demo_runs_where_nothing_can_be_cached(tmp_path):
    # A file in the place of each folder stops even root from writing there.
    package = Path(plbicl.__file__).parent
    shutil.copytree(package, tmp_path / "plbicl", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "plbicl/_search/kernels/__pycache__").touch()
    (tmp_path / "home").touch()
    home = str(tmp_path / "home")
    environment = os.environ | {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, "-m", "plbicl", "demo"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("compiling the search") == 1
    assert "set NUMBA_CACHE_DIR" in done.stderr


def test_a_second_run_compiles_nothing():
    script = "import plbicl; plbicl.fit([[1, 0], [0, 1]], 2)"
    for _ in range(2):
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_import_and_the_help_load_no_heavy_library():
    script = "import sys, plbicl.cli; print({'numpy', 'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
