"""The text summary of an inference."""

import math
import textwrap

import numpy as np
import pandas as pd

from plbicl._analysis.infer.record import InferenceRecord
from plbicl._utils.types import Booleans, Floats, Text

_MOST_BLOCKS = 60
_FEW_UNITS = 10

_COVERS_CELLS = (
    "Each interval covers the average expected value of its block's held-out cells, given the "
    "clusters. It assumes independent cells, and enough for their mean to be near normal."
)
_COVERS_BLOCK = (
    "Each interval covers the average expected value of its block's cells, given the clusters. It "
    "assumes independent cells, and enough for their mean to be near normal."
)
_COVERS_ITEMS = (
    "Each interval covers its block's mean among further {side} from the same population, "
    "labelled in the same way, with these {others}. It assumes independent {side}, and many in "
    "each cluster; cells within one may be dependent."
)
_HOLDOUT = "Holding out cells assumes no variance and no family."
_THINNING = (
    "Thinning assumes that each cell follows {family} exactly, with any mean. With another "
    "variance its two parts are dependent, and no kind of standard error mends that."
)
_CAVEAT = (
    "What is covered is a mean of the block model only if the labels are right, and blocks can "
    "differ where no distinct classes exist. The level is for one interval at a time."
)


def summarise(inference: InferenceRecord) -> Text:
    facts = "\n".join(f"{name:<16}{fact}" for name, fact in _facts(inference).items())
    title = "Block means, estimated on data that did not choose the clusters"
    notes = [_coverage(inference), *(f"Warning: {text}" for text in _warnings(inference))]
    paragraphs = (textwrap.fill(note, 88) for note in notes)
    return Text("\n\n".join([title, facts, _table(inference), *paragraphs]))


def stderr_warning(inference: InferenceRecord) -> str | None:
    """A warning about the blocks that have no standard error, if there are any."""
    lacking = np.isnan(inference.stderr)
    if not lacking.any():
        return None
    return (
        f"{_name_blocks(lacking)} no standard error or interval, since the held-out "
        f"{inference.errors} there are fewer than two or all alike; ask for fewer clusters"
    )


def _facts(inference: InferenceRecord) -> dict[str, str]:
    result, errors = inference.result, inference.errors
    held = int(inference.sizes.sum())
    if inference.method == "thinning":
        part = f"{100 * inference.holdout:.3g}% of each of {held} observed cells, by thinning"
    else:
        part = f"{held} of {held + result.sizes.sum()} observed cells"
    facts = {
        "Clusters": "{} × {}, fitted as {} to the training part".format(
            *result.n_clusters, result.family.name
        ),
        "Held out": part + ", which the search saw as zeros" * inference._zeroed,
        "Errors": "cells independent" if errors == "cells" else f"clustered by {errors[:-1]}",
    }
    if others := inference._answers[1:]:
        rows, columns = np.max([(a.row_share, a.column_share) for a in others], axis=0)
        facts["Other splits"] = (
            f"{len(others)}, which move up to {rows:.1%} of rows and {columns:.1%} of columns"
        )
        if len(chosen := sorted({(a.K, a.L) for a in inference._answers})) > 1:
            facts["Splits chose"] = ", ".join(f"{K} × {L}" for K, L in chosen)
    return facts


def _table(inference: InferenceRecord) -> str:
    # Show enough decimals for two digits of the smallest standard error.
    smallest = np.fmin.reduce(inference.stderr, axis=None)
    decimals = 4 if np.isnan(smallest) else max(0, 1 - math.floor(math.log10(smallest)))
    style = f".{decimals}f" if decimals <= 10 and not smallest > 1e10 else ".8g"

    def shown(figures: Floats) -> list[str]:
        return ["-" if np.isnan(x) else format(x, style) for x in figures.ravel()]

    level = f"{100 * (1 - inference.alpha):.10g}%"
    table = {
        "block": [f"({k}, {l})" for k, l in np.ndindex(inference.result.n_clusters)],
        "cells": inference.sizes.ravel().tolist(),
        "mean": shown(inference.means),
        "stderr": shown(inference.stderr),
        f"{level} lower": shown(inference.lower),
        f"{level} upper": shown(inference.upper),
    }
    if len(inference._answers) > 1:
        means = [answer.means for answer in inference._answers]
        ends = zip(shown(np.fmin.reduce(means)), shown(np.fmax.reduce(means)), strict=True)
        table["mean over splits"] = [f"{low} to {high}" for low, high in ends]
    frame = pd.DataFrame(table)
    widths = {name: frame[name].astype(str).str.len().clip(len(name)).max() + 1 for name in table}
    return str(frame.to_string(index=False, col_space=widths, max_rows=_MOST_BLOCKS))


def _coverage(inference: InferenceRecord) -> str:
    side, thinned = inference.errors, inference.method == "thinning"
    covers = _COVERS_BLOCK if thinned else _COVERS_CELLS
    if side != "cells":
        covers = _COVERS_ITEMS.format(side=side, others="columns" if side == "rows" else "rows")
    assumes = _THINNING.format(family=inference.result.family) if thinned else _HOLDOUT
    return f"{covers} {assumes} {_CAVEAT}"


def _warnings(inference: InferenceRecord) -> list[str]:
    estimates = inference._estimates
    warnings = [f"{text}." for text in (*inference._invalid, stderr_warning(inference)) if text]
    few = estimates.errors[inference.errors].df + 1 < _FEW_UNITS
    rough = (few | estimates.skewed).reshape(inference.means.shape) & ~np.isnan(inference.stderr)
    if rough.any():
        warnings.append(
            f"{_name_blocks(rough)} too few held-out {inference.errors}, or values too skewed, "
            "for a mean to be near normal. Intervals there may cover less often than stated."
        )
    if estimates.differing:
        warnings.append(_lack_of_fit_warning(inference))
    return warnings


def _lack_of_fit_warning(inference: InferenceRecord) -> str:
    errors, differing = inference._estimates.errors, inference._estimates.differing
    growth = []
    for side in differing:
        ratios = errors[side].stderr / errors["cells"].stderr
        low, high = np.nanmin(ratios), np.nanmax(ratios)
        growth.append(f'{low:.1f} to {high:.1f} times as large with errors="{side}"')
    where = "the table shows" if len(inference._answers) > 1 else "n_splits=10 shows"
    return (
        f"the block model does not fit, or the labels are poor: {' and '.join(differing)} of one "
        "cluster differ by more than noise. Beside those for independent cells, standard errors "
        f"are {', and '.join(growth)}; use such errors to speak of more than this matrix. Other "
        f"splits may also find other clusters: {where} how far the means move."
    )


def _name_blocks(chosen: Booleans) -> str:
    (k, l), *others = np.argwhere(chosen)
    return f"block ({k}, {l})" + (f" and {len(others)} more have" if others else " has")
