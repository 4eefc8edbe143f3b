"""Run a function of the benchmarks in a new process, on this code or on the release before it."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

RELEASE = "c873b4f"
HERE = Path(__file__).resolve().parents[2]
# The package comes from the first folder, and the benchmarks from the second.
_CALL = """
import importlib, json, sys, warnings
sys.path[:0] = sys.argv[1:3]
warnings.simplefilter("ignore")
module, name, arguments = json.loads(sys.argv[3])
print(json.dumps(getattr(importlib.import_module(module), name)(*arguments)))
"""


@contextmanager
def released():
    """A folder with the released package, or None if git does not have it here."""
    command = ["git", "-C", HERE, "archive", RELEASE, "plbicl"]
    done = shutil.which("git") and subprocess.run(command, capture_output=True)
    if not done or done.returncode:
        print(f"Release {RELEASE} is not in a git history here, so it is not timed.")
        yield None
        return
    with TemporaryDirectory() as folder, tarfile.open(fileobj=BytesIO(done.stdout)) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (path := Path(folder, member.name)).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(archive.extractfile(member).read())
        yield folder


def call(package, function, *arguments, **environment):
    """The result of the function on one thread, with plbicl from the folder ``package``."""
    task = json.dumps(
        [sys.modules[function.__module__].__spec__.name, function.__name__, arguments]
    )
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"} | environment
    command = [sys.executable, "-c", _CALL, package, HERE, task]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout)
