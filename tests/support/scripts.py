"""Programs that tests and benchmarks run in a process of their own."""

# Left alone, each fit would run for hours, and a single sweep for minutes.
ENDLESS_FIT = """
import signal, sys, threading, time
import numpy as np, plbicl
from plbicl._search.labelling import Labelling

signal.signal(signal.SIGINT, signal.default_int_handler)
X = np.random.default_rng(0).gamma(2, size=(3000, 3000))
plbicl.fit(X[:9, :9], 2, family="gamma")
sweep = Labelling.sweep
Labelling.sweep = lambda *arguments: print("sweeping", flush=True) or sweep(*arguments)
try:
    plbicl.fit(X, 1000, family="gamma", n_jobs=int(sys.argv[1]))
except KeyboardInterrupt:
    while any(t.name == "plbicl-search" for t in threading.enumerate()):
        time.sleep(0.01)
    print("stopped")
"""
