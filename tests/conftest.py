import gc
import os
import sys

import matplotlib
import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import plbicl
from plbicl.cli import main

matplotlib.use("Agg")

# No deadline, since the first example may compile a kernel.
common = {"deadline": None, "database": None, "suppress_health_check": [HealthCheck.too_slow]}
settings.register_profile("quick", max_examples=25, derandomize=True, **common)
settings.register_profile("ci", max_examples=100, derandomize=True, **common)
settings.register_profile("long", max_examples=3000, derandomize=False, **common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
# Hypothesis would also draw the constants of whichever of our modules are loaded, so the examples
# would depend on the order of the tests.
if providers := sys.modules.get("hypothesis.internal.conjecture.providers"):
    providers.is_local_module_file = lambda path: False


@pytest.hookimpl(tryfirst=True)  # so that no test starts until all the workers are through
def pytest_collection_finish(session):
    # Each pass of the garbage collector would otherwise scan all the libraries' objects again.
    gc.freeze()
    if hasattr(session.config, "workerinput"):
        threadpool_limits(1)  # the workers already fill the cores
        plbicl.fit(np.eye(4), 2, rng=0)  # compiles, so that no test meets the notice


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder: its exit status, its output and its messages."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
