"""The figures on the test of lack of fit: python -m tests.benchmarks.lack_of_fit [PART ...]"""

import sys
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
from scipy import sparse

import plbicl
import theory
from tests.theory.lack_of_fit_designs import ALTERNATIVES, NULLS, RATES, continuous, run_test

REPLICATES = 400


def _rejections(designs):
    for name, design in designs.items():
        tests = [run_test(design, seed) for seed in range(REPLICATES)]
        rejected, refitted, informative, left = (
            100 * np.mean([getattr(test, figure) for test in tests])
            for figure in ("rejected", "refitted", "informative", "left")
        )
        figures = f"{rejected:.1f} | {refitted:.1f} | {100 - informative:.1f} | {left:.1f}"
        print(f"| {name} | {figures} |", flush=True)


def level():
    """True block models: % rejected at 5%, % refitted, % uninformative, and the mean effect."""
    _rejections(NULLS)


def power():
    """Departures from the model, with the same four figures."""
    _rejections(ALTERNATIVES)


def _sparse(rng, shape, **keywords):
    """Counts that are 0.5% non-zero."""
    rows, columns = rng.integers(2, size=shape[0]), rng.integers(3, size=shape[1])
    i, j = (rng.integers(size, size=shape[0] * shape[1] // 120) for size in shape)
    kept = rng.random(len(i)) < RATES[rows[i], columns[j]] / RATES.max()
    X = sparse.csr_array((np.ones(kept.sum()), (i[kept], j[kept])), shape=shape)
    return X, {"family": "poisson", **keywords}


def _seconds(call):
    """The least processor time of three calls."""
    times = []
    for _ in range(3):
        begun = time.process_time()
        call()
        times.append(time.process_time() - begun)
    return min(times)


def _test_alone(result, X):
    return theory.check_fit(result, X, thorough=False)


def scaling():
    """Ten times the cells: seconds and ratio with thorough=False, its peak MB, and by default."""
    cases = {
        "dense, square": (continuous, [(100, 100), (316, 316), (1000, 1000), (3162, 3162)]),
        "dense, tall": (continuous, [(100, 100), (1000, 100), (10_000, 100), (100_000, 100)]),
        "dense, with effects": (partial(continuous, effects="both"), [(632, 632), (2000, 2000)]),
        "sparse counts": (_sparse, [(10_000, 2000), (31_620, 6325), (100_000, 20_000)]),
        "sparse, with effects": (
            partial(_sparse, effects="both"),
            [(10_000, 2000), (31_620, 6325)],
        ),
    }
    for name, (design, shapes) in cases.items():
        before = np.full(2, np.nan)
        for shape in shapes:
            X, keywords = design(np.random.default_rng(0), shape)
            result = plbicl.fit(X, (2, 3), search="kl", n_init=2, rng=0, **keywords)
            seconds = [_seconds(partial(f, result, X)) for f in (_test_alone, theory.check_fit)]
            tracemalloc.start()
            _test_alone(result, X)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            test, whole = (
                f"{now:.2f} | {now / then:.1f}".replace("nan", "")
                for now, then in zip(seconds, before, strict=True)
            )
            size = "{:,} × {:,}".format(*shape)
            print(f"| {name} | {size} | {test} | {peak:.0f} | {whole} |", flush=True)
            before = np.array(seconds)


if __name__ == "__main__":
    warnings.simplefilter("ignore", plbicl.BiclusteringWarning)
    for part in (level, power, scaling):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            print(f"\n{part.__doc__}")
            part()
