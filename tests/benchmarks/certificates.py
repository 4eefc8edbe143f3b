"""The measured tables of docs/certificates.md and of the section on pilots in docs/planning.md.

Run as `python -m tests.benchmarks.certificates [part ...]`.
"""

import sys
import time
import warnings

import numpy as np
import pytest
from scipy import sparse

import plbicl
import theory
from plbicl import BlockModel, confusion
from tests.support.real_data import SHARED, labelled_classes, labelled_names
from tests.theory import confidence_designs as designs


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def coverage(replicates=200):
    """Label sets: coverage, runs with a false certainty, certain rows; noise with any certain."""
    for noise in designs.NOISES:
        for keywords in [{}] + [{"cautious": True}] * noise.startswith("correlation"):
            blocks, line, flat = (
                100 * np.array([
                    designs.trial(signal, noise, seed, pytest.MonkeyPatch(), **keywords)
                    for seed in range(replicates)
                ])
                for signal in (designs.classes, designs.continuum, designs.flat)
            )  # fmt: skip
            covered = min(runs[:, 0].mean() for runs in (blocks, line, flat))
            false = max(runs[:, 1].mean() for runs in (blocks, line))
            figures = covered, false, blocks[:, 2].mean(), line[:, 2].mean()
            figures += (100 * (flat[:, 2] > 0).mean(),)
            row(noise + ", cautious" * bool(keywords), *(f"{x:.1f}" for x in figures))


def holdout(replicates=100):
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


def flattery(replicates=100):
    """Pilots: fitted over true separation and planned size, bootstrap and true error."""
    truth = BlockModel.from_paper("gaussian", b=0.5)

    def plan(model):
        gaps = theory.separations(model.means, model.row_proportions, model.column_proportions)
        size = theory.required_size(model, error=0.05, method="oracle").n
        return np.array([gaps.columns / model.sigma**2, size])

    print("The true model needs n =", plan(truth)[1])
    for n in (25, 50, 100, 200):
        ratios, errors = [], []
        for seed in range(replicates):
            rng = np.random.default_rng([n, seed])
            X, _, d = truth.sample((n, n), rng)
            result = plbicl.fit(X, (2, 3), rng=rng)
            ratios.append(plan(result.to_model(X)) / plan(truth))
            claimed = theory.bootstrap_error(result, X, replicates=10, rng=rng).columns
            errors.append((claimed, confusion.misclassification(d, result.column_labels)))
        low, middle, high = np.quantile(ratios, [0.25, 0.5, 0.75], axis=0)
        spans = (f"{middle[i]:.2f} ({low[i]:.2f} to {high[i]:.2f})" for i in range(2))
        row(n, *spans, *(f"{x:.1f}" for x in 100 * np.mean(errors, axis=0)))


def prepared(X):
    """The matrix and the keywords of its fit, by rules that do not look at the classes."""
    X = X.toarray() if sparse.issparse(X) else np.asarray(X)
    cells, spreads = X[~np.isnan(X)], np.nanstd(X, axis=0)
    if np.isin(cells, (0, 1)).all():
        return X, {"family": "bernoulli"}
    if (cells == 0).mean() < 0.25 and len(X) > X.shape[1] and spreads.max() > 3 * spreads.min():
        return (X - np.nanmean(X, axis=0)) / np.where(spreads, spreads, 1), {"family": "gaussian"}
    if cells.min() >= 0:
        return np.sqrt(X), {"family": "poisson", "effects": "both"}
    return X - np.nanmean(X, axis=0), {"family": "gaussian"}


def labelled():
    """What each certificate says about the rows of each labelled set."""
    for name in labelled_names():
        raw = plbicl.check_matrix(plbicl.read(SHARED / "labelled" / f"{name}.npz")).values
        (X, options), classes = prepared(raw), labelled_classes(name)
        n_clusters = len(set(classes)), min(X.shape[1], 20)
        result = plbicl.fit(X, n_clusters, rng=0, **options)
        begun = time.perf_counter()
        best = theory.optimality(result, X)
        middle = time.perf_counter()
        sure = theory.label_confidence(result, X)
        seconds = f"{middle - begun:.1f}, {time.perf_counter() - middle:.1f}"
        cautious = theory.label_confidence(result, X, cautious=True)
        certain, side = sure.certain.to_numpy(), best.row_details
        right = confusion.align(classes, result.row_labels) == classes
        try:
            held_out = theory.certify_holdout(raw, n_clusters)
            verdict = "doubted" if held_out.doubts else f"{100 * held_out.rows:.0f}"
            verdict = "vacuous" if not held_out.doubts and held_out.rows_vacuous else verdict
        except theory.AssumptionError:
            verdict = "refused"
        row(
            name,
            "{} × {}".format(*X.shape),
            n_clusters[0],
            int(100 * best.share_of_best),
            "none" if side.obstacle else "vacuous" if side.vacuous else side.in_doubt,
            f"{100 * sure.share:.1f}",
            f"{100 * cautious.share:.1f}",
            verdict,
            f"{100 * theory.bootstrap_error(result, X, replicates=10).rows:.1f}",
            f"{100 * right.mean():.0f}",
            f"{100 * right[certain].mean():.0f}" if certain.any() else "",
            seconds,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", plbicl.BiclusteringWarning)
    for part in (coverage, holdout, flattery, labelled):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            print(f"\n{part.__doc__}")
            part()
