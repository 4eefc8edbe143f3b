"""The figures in docs/planning.md: python -m tests.benchmarks.prediction [PART ...]"""

import sys
import warnings

import numpy as np
from scipy import stats

import plbicl
import theory
from plbicl import BlockModel, expfam
from tests.theory.predicted_designs import DESIGNS, degrees, even, random_design, simulated

PAPER = BlockModel.from_paper("gaussian")
SHARES = PAPER.row_proportions, PAPER.column_proportions
POSITIVE = BlockModel.from_paper("poisson", n=1).means


def chosen():
    """Predicted and simulated errors in percent, for the listed designs (100 fits each)."""
    _validate(DESIGNS, 100)


def drawn():
    """The same for designs drawn at random (50 fits each), on which nothing was tuned."""
    _validate(map(random_design, range(100, 140)), 50)


def _validate(designs, replicates):
    figures = []
    for name, model, shape, criterion in designs:
        found = theory.predict_error(model, shape, criterion=criterion)
        errors = simulated(model, shape, criterion, replicates)
        members = min(
            model.row_proportions.min() * shape[0], model.column_proportions.min() * shape[1]
        )
        sides = zip((found.rows, found.columns), errors.mean(axis=0), strict=True)
        figures += [
            (predicted, observed, members, name, len(figures)) for predicted, observed in sides
        ]
        print(
            f"| {name} | {shape} | {_pair(found.rows, found.columns)} | {_observed(errors)} |",
            flush=True,
        )
    predicted, observed, members, _, design = (
        np.array(field) for field in zip(*figures, strict=True)
    )
    middling = (observed >= 0.01) & (observed <= 0.1)
    for title, kept in ("ten or more", members >= 10), ("fewer than ten", members < 10):
        ratios = (predicted / observed.clip(min=1e-9))[kept & middling]
        high = kept & (observed > 0.25)
        close = abs(np.log(ratios)) <= np.log(1.5)
        print(
            f"Smallest class of {title}: {len(set(design[kept]))} designs, "
            f"{len(set(design[kept & middling]))} with a side that errs by 1% to 10%. Of those "
            f"{len(ratios)} sides, {close.sum()} are within a factor of 1.5 (ratios "
            f"{ratios.min(initial=np.inf):.2f} to {ratios.max(initial=0):.2f}). Of {high.sum()} "
            f"sides above 25%, {(predicted[high] < 0.1).sum()} are predicted under 10%."
        )


def growing(n):
    return even(np.eye(max(2, round(n ** (1 / 3)))))


def correlated(shape, rng):
    """The paper's design, in which the noise of each row has the correlation 0.5 with the last."""
    means, *classes = BlockModel(PAPER.means, *SHARES, sigma=0).sample(shape, rng)
    noise = rng.normal(size=shape)
    for i in range(1, shape[0]):
        noise[i] = 0.5 * noise[i - 1] + 0.75**0.5 * noise[i]
    return means + noise, *classes


def seven():
    """Verdict, prediction, simulated error and bound for seven designs."""
    network = even([[0.02, 0.005], [0.005, 0.02]], "poisson", missing=0.1, **degrees(0.5))
    counts = BlockModel(POSITIVE, *SHARES, expfam.NegativeBinomial(2))
    unequal = BlockModel(
        PAPER.means, *SHARES, sigma=[[0.5, 0.5, 1], [1, 0.5, 0.5]], noise=stats.t(3)
    )
    designs = {
        "network": (network, (5000, 800), None, None),
        "negative binomial": (counts, (100, 100), "poisson", None),
        "t₃": (unequal, (100, 100), None, None),
        "gamma": (BlockModel(POSITIVE, *SHARES, expfam.Gamma(2)), (150, 150), None, None),
        "growing K": (growing, (125, 125), None, None),
        "wrong K": (PAPER, (200, 200), None, (2, 2)),
    }
    for name, (design, shape, criterion, n_clusters) in designs.items():
        model = design(shape[1]) if callable(design) else design
        report = theory.check_conditions(model, shape, criterion=criterion, n_clusters=n_clusters)
        verdict = theory.check_regime(design).answer[0] if callable(design) else report.answer[0]
        replicates = 20 if model is network else 100
        errors = simulated(model, shape, criterion, replicates, n_clusters)
        predicted = _pair(report.prediction.rows, report.prediction.columns)
        print(f"{name}: {verdict}\n  {predicted} | {_observed(errors)}")
        print(f"  {report.answer[2]} {report.why_no_bound or ''}")
        if report.bound:
            size = theory.required_size(design, error=0.05, criterion=criterion)
            print(f"  5% from {size.shape}, by {size.theorem}: {size.assumptions[0]}", flush=True)
    study = plbicl.simulate(
        correlated, n=100, methods="pl", replicates=100, fit_options={"n_init": 20}, rng=0
    )
    for side in ("row", "column"):
        mean, error = (100 * study[f"{side}_error_mean{end}"].item() for end in ("", "_se"))
        print(f"correlated, {side}s: {mean:.2f} ± {error:.2f}")


def _pair(rows, columns):
    return f"{100 * rows:.2f}, {100 * columns:.2f}"


def _observed(errors):
    sides = zip(100 * errors.mean(axis=0), 100 * stats.sem(errors), strict=True)
    return ", ".join(f"{mean:.2f} ± {error:.2f}" for mean, error in sides)


if __name__ == "__main__":
    warnings.simplefilter("ignore", plbicl.BiclusteringWarning)
    for part in (seven, chosen, drawn):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            print(f"\n{part.__doc__}")
            part()
