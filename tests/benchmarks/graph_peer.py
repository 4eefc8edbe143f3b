"""Time graph-tool where it is installed: here, or for the Python that GRAPH_TOOL_PYTHON names."""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import sparse

_PYTHON = os.environ.get("GRAPH_TOOL_PYTHON", sys.executable)
_TIMER = """
import json, sys, time
import graph_tool.all as gt, numpy as np
gt.openmp_set_num_threads(1), gt.seed_rng(1), np.random.seed(1)
data, K = np.load(sys.argv[1]), int(sys.argv[2])
graph = gt.Graph(len(data["sides"]), directed=False)
counts = graph.new_ep("int")
graph.add_edge_list(data["edges"], eprops=[counts])
model = {"deg_corr": True, "eweight": counts}
if data["sides"].any():
    model["pclabel"] = model["clabel"] = graph.new_vp("int", vals=data["sides"])
limits = {"B_min": K, "B_max": K} if K else {}
begun = time.process_time()
state = gt.minimize_blockmodel_dl(graph, state_args=model, multilevel_mcmc_args=limits)
print(json.dumps([time.process_time() - begun, state.get_blocks().a.tolist()]))
"""


def is_installed():
    return not subprocess.run([_PYTHON, "-c", "import graph_tool"], capture_output=True).returncode


def fit_network(X, K, limit):
    """Processor seconds and labels, for K degree-corrected blocks in an undirected network.

    After ``limit`` seconds it raises `subprocess.TimeoutExpired`.
    """
    upper = sparse.triu(X, 1, "coo")
    return _run(np.column_stack([upper.row, upper.col, upper.data]), np.zeros(X.shape[0]), K, limit)


def fit_counts(X):
    """Processor seconds, and the labels of the rows and of the columns, with K and L left free."""
    (m, n), cells = X.shape, sparse.coo_array(X)
    edges = np.column_stack([cells.row, m + cells.col, cells.data])
    seconds, labels = _run(edges, np.arange(m + n) >= m, 0)
    return seconds, *(np.unique(side, return_inverse=True)[1] for side in np.split(labels, [m]))


def _run(edges, sides, K, limit=None):
    with TemporaryDirectory() as name:
        np.savez(path := Path(name, "graph.npz"), edges=edges.astype(int), sides=sides.astype(int))
        command = [_PYTHON, "-Wignore", "-c", _TIMER, path, str(K)]
        seconds, labels = json.loads(subprocess.check_output(command, timeout=limit))
    return seconds, np.unique(labels, return_inverse=True)[1]
