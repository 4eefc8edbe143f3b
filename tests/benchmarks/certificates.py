"""The measured tables of docs/certificates.md and of the section on pilots in docs/planning.md.

Run as `python -m tests.benchmarks.certificates [part ...]`.
"""

import sys
import time
import warnings

import numpy as np
import pytest

import plbicl
import theory
from plbicl import BlockModel, confusion
from tests.support.real_data import SHARED, labelled_classes, labelled_names
from tests.theory import confidence_designs as designs


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def coverage(replicates=100):
    """A continuum: coverage, runs with a false certainty, certain rows. Noise: the first two."""
    for noise in designs.NOISES:
        for keywords in [{}] + [{"cautious": True}] * noise.startswith("correlation"):
            line, flat = (
                100 * np.array([
                    designs.trial(signal, noise, seed, pytest.MonkeyPatch(), **keywords)
                    for seed in range(replicates)
                ])
                for signal in (designs.continuum, designs.flat)
            )  # fmt: skip
            figures = *line.mean(axis=0), flat[:, 0].mean(), 100 * (flat[:, 2] > 0).mean()
            row(noise + ", cautious" * bool(keywords), *(f"{x:.1f}" for x in figures))


def recipes(replicates=100):
    """Pure noise under the recipes of `discover`: runs with any certain row, in percent."""
    for noise, keywords in {
        "Gaussian": {"transform": "center"},
        "skewed": {"transform": "standardize"},
        "Poisson effects": {"transform": "sqrt", "effects": "both", "family": "poisson"},
    }.items():
        (shape_mean, draw, _), shares = designs.NOISES[noise], []
        for seed in range(replicates):
            rng = np.random.default_rng(seed)
            X = draw(shape_mean(designs.flat(rng), rng), rng)
            result = plbicl.fit(X, (2, 30), search="spectral", rng=rng, **keywords)
            shares.append(theory.label_confidence(result, X, rng=rng).share)
        row(noise, keywords["transform"], 100 * np.count_nonzero(shares) / replicates)


def holdout(replicates=200):
    """Held-out certificates: median bound and error of the columns, false ones, doubted ones."""
    models = {"Gaussian": BlockModel.from_paper("gaussian")}
    models["Poisson"] = BlockModel.from_paper("poisson", n=1)
    for name, model in models.items():
        for n in (150, 300, 600):
            runs = []
            for seed in range(replicates):
                rng = np.random.default_rng([n, seed])
                X, c, d = model.sample((n, n), rng)
                found = theory.certify_holdout(X, (2, 3), rng=rng)
                rows, columns = found.covered_rows, found.covered_columns
                row_error = confusion.misclassification(c[rows], found.row_labels[rows])
                error = confusion.misclassification(d[columns], found.column_labels[columns])
                false = row_error > found.rows or error > found.columns
                runs.append((found.rows, found.columns, error, false, bool(found.doubts)))
            runs = 100 * np.array(runs)
            figures = *np.median(runs[:, :3], axis=0), *runs[:, 3:].mean(axis=0)
            row(name, n, *(f"{x:.1f}" for x in figures))


def flattery(replicates=40):
    """Pilots: fitted over true separation and planned size, bootstrap and true error."""
    truth = BlockModel.from_paper("gaussian", b=0.5)

    def plan(model):
        gaps = theory.separations(model.means, model.row_proportions, model.column_proportions)
        size = theory.required_size(model, error=0.05, method="oracle").shape[1]
        return np.array([gaps.columns / model.sigma**2, size])

    print("The true model needs n =", plan(truth)[1])
    for n in (25, 50, 100, 200):
        ratios, errors = [], []
        for seed in range(replicates):
            rng = np.random.default_rng([n, seed])
            X, _, d = truth.sample((n, n), rng)
            result = plbicl.fit(X, (2, 3), rng=rng)
            ratios.append(plan(result.to_model(X)) / plan(truth))
            claimed = theory.bootstrap_error(result, X, replicates=5, rng=rng).columns
            errors.append((claimed, confusion.misclassification(d, result.column_labels)))
        low, middle, high = np.quantile(ratios, [0.25, 0.5, 0.75], axis=0)
        spans = (f"{middle[i]:.2f} ({low[i]:.2f} to {high[i]:.2f})" for i in range(2))
        row(n, *spans, *(f"{x:.1f}" for x in 100 * np.mean(errors, axis=0)))


def labelled():
    """What each certificate says about the rows of each labelled set, as `discover` groups them."""
    informative = []
    for name in labelled_names():
        X, classes = plbicl.read(SHARED / "labelled" / f"{name}.npz"), labelled_classes(name)
        result = plbicl.discover(X, len(set(classes)), rng=0)
        begun = time.process_time()
        share, in_doubt = optimality_cells(result, X)
        middle = time.process_time()
        sure = theory.label_confidence(result, X)
        seconds = f"{middle - begun:.1f}, {time.process_time() - middle:.1f}"
        certain = sure.certain.to_numpy()
        right = confusion.align(classes, result.row_labels) == classes
        informative.append((isinstance(in_doubt, int), certain.any(), sure.share >= 0.5))
        row(
            name,
            f"{len(classes):,} × {len(result.column_labels):,}",
            "{} × {}".format(*result.n_clusters),
            share,
            in_doubt,
            f"{100 * sure.share:.1f}",
            f"{100 * theory.label_confidence(result, X, cautious=True).share:.1f}",
            holdout_cell(X, result.n_clusters),
            f"{100 * theory.bootstrap_error(result, X, replicates=5).rows:.1f}",
            f"{100 * right.mean():.0f}",
            f"{100 * right[certain].mean():.0f}" if certain.any() else "",
            seconds,
        )
    bounded, some, most = np.array(informative).T
    print(f"Of {len(some)} sets, {bounded.sum()} have a bound on the rows in doubt,")
    print(f"{some.sum()} have certain rows, and {(bounded | some).sum()} have either.")
    print(f"In {most.sum()}, at least half of the rows are certain.")


def optimality_cells(result, X):
    try:
        best = theory.optimality(result, X)
    except theory.AssumptionError:
        return "refused", "refused"
    side = best.row_details
    in_doubt = "none" if side.obstacle else "vacuous" if side.vacuous else side.in_doubt
    return int(100 * best.share_of_best), in_doubt


def holdout_cell(X, n_clusters):
    try:
        found = theory.certify_holdout(X, n_clusters)
    except theory.AssumptionError:
        return "refused"
    return "doubted" if found.doubts else "vacuous" if found.rows_vacuous else f"{found.rows:.0%}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", plbicl.BiclusteringWarning)
    for part in (recipes, flattery, holdout, coverage, labelled):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            print(f"\n{part.__doc__}")
            part()
