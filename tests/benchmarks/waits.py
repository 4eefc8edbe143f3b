"""The long waits, beside the last release and graph-tool: python -m tests.benchmarks.waits

All times are processor seconds on one thread.
"""

import argparse
import time
import warnings
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np

import plbicl
from tests.benchmarks import graph_peer
from tests.benchmarks.release import HERE, RELEASE, call, released
from tests.support import real_data

LONGEST_WAIT, ALL_WAITS, SPEED_UP, SHARE_OF_PEER, WINDOW_FACTOR = 12, 18, 5, 0.1, 5
WINDOW_MATRICES = 5


def timed(work):
    begun = time.process_time()
    outcome = work()
    return time.process_time() - begun, outcome


def judge(target, met):
    print(f"\nThe target of {target} is {'met' if met else 'MISSED'}.")


def first_fits():
    """The seconds of the first fit of each kind of data."""
    X = np.kron([[0, 1], [1, 0]], np.ones((5, 5)))
    fit = partial(plbicl.fit, n_clusters=2, rng=0)
    kinds = [(X, {}), (1000 * X, {}), (X / 3, {}), (X, {"weights": 1 + X})]
    kinds += [(X + 2, {"effects": "both"}), (X, {"min_proportion": 0.4})]
    return [timed(partial(fit, values, **options))[0] for values, options in kinds]


def compiling(release):
    print("| | binary | large counts | floats | weights | effects | min_proportion | in all |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    totals = []
    for name, package in [("now", HERE), *[(RELEASE, release)] * bool(release)]:
        with TemporaryDirectory() as cache:
            totals.append(waits := call(package, first_fits, NUMBA_CACHE_DIR=cache))
        print(f"| {name} | {' | '.join(f'{x:.1f}' for x in (*waits, sum(waits)))} |", flush=True)
    if release:
        print(f"\nThe release compiles {sum(totals[1]) / sum(totals[0]):.1f} times as long.")
    met = max(totals[0]) <= LONGEST_WAIT and sum(totals[0]) <= ALL_WAITS
    judge(f"one wait of {LONGEST_WAIT} s, and {ALL_WAITS} s in all,", met)


def default_fit(name):
    """The seconds of a fit that chooses K and L, its pick and its log-likelihood."""
    if name.startswith("classic3"):
        X = real_data.load("classic3")
    else:
        means = np.random.default_rng(0).normal(0, 1.5, (4, 3))
        X = plbicl.BlockModel(means, [1 / 4] * 4, [1 / 3] * 3, "gaussian").sample((10**5, 8), 0).X
    fit = partial(plbicl.fit, effects="both" if "effects" in name else None, rng=0)
    fit(X[:100], 2, n_init=1)  # loads the kernels
    seconds, result = timed(partial(fit, X))
    return seconds, result.n_clusters, result.loglik


def defaults(release):
    print("| data | now, s | release, s | ratio | pick | release's | log-likelihood less its |")
    print("|---|--:|--:|--:|---|---|--:|")
    met = True
    for name in ["classic3", "classic3 with effects"] * (not real_data.ABSENT) + ["100,000 × 8"]:
        now = call(HERE, default_fit, name)
        old = call(release, default_fit, name) if release else (np.nan, None, np.nan)
        met &= old[0] >= SPEED_UP * now[0] and old[1] == now[1] and now[2] >= old[2] - 1e-6
        print(
            f"| {name} | {now[0]:.1f} | {old[0]:.1f} | {old[0] / now[0]:.1f} | {now[1]} | {old[1]} "
            f"| {now[2] - old[2]:z.2f} |",
            flush=True,
        )
    if release:
        judge(f"{SPEED_UP} times as fast, with the same picks and no worse a fit,", met)


def free(release):
    if real_data.ABSENT:
        print(f"Skipping the free search: {real_data.ABSENT}.")
        return
    X = real_data.load("classic3")
    plbicl.fit(X, 2, n_init=1)  # loads the kernels
    print("| | seconds | K × L | Σ B log(B · total / (row sum · column sum)) |\n|---|--:|---|--:|")

    def show(name, seconds, g, h):
        information = real_data.information(X, g, h)
        print(f"| {name} | {seconds:.1f} | {g.max() + 1} × {h.max() + 1} | {information:,.0f} |")
        return information

    runs = [
        timed(partial(plbicl.select, X, method="free", effects="both", rng=s)) for s in range(3)
    ]
    for seed, (seconds, selection) in enumerate(runs):
        show(f"free, seed {seed}", seconds, selection.best.row_labels, selection.best.column_labels)
    if not graph_peer.is_installed():
        print("graph-tool is not installed here, so there is nothing to compare with.")
        return
    theirs, g, h = graph_peer.fit_counts(X)
    least = show("graph-tool", theirs, g, h)
    at_theirs = partial(plbicl.fit, X, (g.max() + 1, h.max() + 1), effects="both", n_init=1, rng=0)
    seconds, result = timed(at_theirs)
    as_likely = show("one start there", seconds, result.row_labels, result.column_labels) >= least
    share = np.mean([seconds for seconds, _ in runs]) / theirs
    print(f"\nThe free search takes {share:.1%} of graph-tool's time.")
    judge(f"{SHARE_OF_PEER:.0%}, and no lower a likelihood,", share <= SHARE_OF_PEER and as_likely)


def window_fits(family, windowed, count):
    """The seconds and deviances of fits with both effects, to 300 × 200 with a tenth observed."""
    plbicl.fit(np.eye(4) + 1, 2, family=family, effects="both")  # loads the kernels
    (m, n), outcomes = (300, 200), []
    for rng in map(np.random.default_rng, range(count)):
        g, h = rng.integers(3, size=m), rng.integers(3, size=n)
        eta = rng.normal(size=(3, 3))[g][:, h] + rng.normal(size=(m, 1)) + rng.normal(size=n)
        X = rng.normal(eta) if family == "gaussian" else rng.poisson(np.exp(1 + eta / 2))
        after_first = np.arange(n) - np.arange(m)[:, None] * (n - n // 10 + 1) // m
        seen = (
            (after_first >= 0) & (after_first < n // 10) if windowed else rng.random((m, n)) < 0.1
        )
        fit = partial(
            plbicl.fit, np.where(seen, X, np.nan), 3, family=family, effects="both", rng=0
        )
        seconds, result = timed(fit)
        outcomes.append((seconds, result.deviance))
    return outcomes


def windows(release):
    print("| family | at random, s | windows, s | ratio | least and most | release, first matrix |")
    print("|---|--:|--:|--:|---|---|")
    ratios = []
    for family in ("gaussian", "poisson"):
        plain, windowed = (
            np.array(call(HERE, window_fits, family, x, WINDOW_MATRICES)) for x in (False, True)
        )
        old = "–"
        if release:
            ((seconds, deviance),) = call(release, window_fits, family, True, 1)
            old = f"{seconds / windowed[0, 0]:.0f} times as long, deviance "
            old += f"{deviance - windowed[0, 1]:+z.2f}"
        ratios.append(windowed[:, 0].sum() / plain[:, 0].sum())
        each = windowed[:, 0] / plain[:, 0]
        print(
            f"| {family} | {plain[:, 0].mean():.2f} | {windowed[:, 0].mean():.2f} "
            f"| {ratios[-1]:.1f} | {each.min():.1f} to {each.max():.1f} | {old} |",
            flush=True,
        )
    judge(f"at most {WINDOW_FACTOR} times as long", max(ratios) <= WINDOW_FACTOR)


PARTS = {"compiling": compiling, "defaults": defaults, "free": free, "windows": windows}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; default: all")
    parts = parser.parse_args().parts or PARTS
    warnings.simplefilter("ignore")
    with released() as release:
        for name in parts:
            PARTS[name](release)
            print()


if __name__ == "__main__":
    main()
