"""Run Python in a process of its own, on the copy of the package that is being tested."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import plbicl

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and limits")


def python(*arguments, encoding="utf-8", **variables):
    """The finished process. One that hangs is killed, and fails the test."""
    paths = filter(None, [str(Path(plbicl.__file__).parents[1]), os.environ.get("PYTHONPATH")])
    given = {"PYTHONPATH": os.pathsep.join(paths), "PYTHONIOENCODING": encoding} | variables
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, env=os.environ | given, capture_output=True, encoding=encoding, timeout=300
    )


def contents(folder):
    """The bytes of each file in a folder, hidden ones too, and None for each folder in it."""
    return {p.name: p.read_bytes() if p.is_file() else None for p in Path(folder).iterdir()}
