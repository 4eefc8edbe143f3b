"""The text summary of a fit."""

import math
import textwrap

import numpy as np
import pandas as pd

from plbicl._fit.block_text import (
    families_text,
    has_block_variances,
    numeric_clusters,
    probabilities_text,
)
from plbicl._fit.hints import hints
from plbicl._fit.marker_text import marker_lists, markers_title
from plbicl._fit.options import SIDES
from plbicl._fit.record import FitRecord
from plbicl._matrix.transform import DESCRIPTIONS
from plbicl._search.student import LEAST_DF, MOST_DF
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Floats, Integers, Text
from plbicl.expfam._table import description

# An optimum as easy to reach as one that was found c times is missed with probability e^−c, which
# is under 5% from c = 3 on.
_TRUSTED_COUNT = 3
_MOST_MODES, _MOST_ROWS, _MOST_COLUMNS = 10, 20, 10
_COARSE_CLUSTERS = 6  # at which a finely cut side is shown

COARSE = (
    "the variation within blocks is tiny beside the size of the values, so rounding may have "
    "hidden better labels; look for extreme values, subtract levels that you know of, or fit "
    "the square roots of huge counts as gaussian"
)
UNSETTLED = (
    "the effects were still changing when their fit was stopped, so some may be infinite or "
    "poorly determined; leave out lines with very few observed cells, or ask for fewer clusters"
)


def summarise(result: FitRecord) -> Text:
    facts = "\n".join(f"{name:<16}{fact}" for name, fact in list_facts(result).items())
    sections = ["Profile likelihood biclustering", facts]
    sections += [textwrap.fill(note, 88) for note in search_notes(result)]
    if result.recipe:
        sections.append(f"What was chosen, and why\n{result.recipe}")
    sections += [_markers_text(result), means_text(result)]
    if has_modes(result):
        sections.append(_modes_text(result))
    sections += [textwrap.fill(f"Warning: {text}", 88) for text in search_warnings(result)]
    sections += [textwrap.fill(f"Hint: {hint}", 88) for hint in hints(result)]
    return Text("\n\n".join(filter(None, sections)))


def has_modes(result: FitRecord) -> bool:
    """Whether the modes tell how far to trust the search, as those of two starts or none do not."""
    return result._provenance.search not in ("spectral", "merged") and not result._provenance.soft


def _markers_text(result: FitRecord) -> str:
    lists = marker_lists(result)
    lines = [
        textwrap.fill(names, 88, initial_indent=f"{k:<4}", subsequent_indent="    ")
        for k, names in enumerate(lists[:_MOST_ROWS])
    ]
    lines += [f"and {len(lists) - _MOST_ROWS} more clusters"] * (len(lists) > _MOST_ROWS)
    return "\n".join([markers_title(result), *lines]) if lists else ""


def search_notes(result: FitRecord) -> list[str]:
    return [note for note in (result._provenance.choice, result._provenance.subsample) if note]


def search_warnings(result: FitRecord) -> list[str]:
    """Warnings that better labels may exist."""
    warnings = []
    starts, times_best = _count_starts(result), _times_best(result)
    if times_best < _TRUSTED_COUNT and result.n_clusters != (1, 1) and has_modes(result):
        evidence = f"only {times_best} of {starts} starts reached this optimum"
        if result._provenance.recombined:
            evidence = f"none of {starts} starts reached this optimum alone"
        warnings.append(
            f"{'only one start was made' if starts == 1 else evidence}, too few to trust that "
            "no better optimum exists. Use more starts (n_init, or --n-init)."
        )
    if not result.converged:
        warnings.append("the best start ran out of sweeps before it converged. Raise max_iter.")
    if result._provenance.coarse:
        warnings.append(f"{COARSE}.")
    if result._provenance.unsettled:
        warnings.append(f"{UNSETTLED}.")
    return warnings


def list_facts(result: FitRecord) -> dict[str, str]:
    provenance, family = result._provenance, result.family
    m, n = len(result.row_labels), len(result.column_labels)
    missing = m * n - provenance.observed
    gaps = f"{_count(missing, 'cell')} missing ({_percent(missing / (m * n))})"
    reason = provenance.family_reason
    facts = {
        "Data": f"{_count(m, 'row')} × {_count(n, 'column')}, "
        + (gaps if missing else "no cell missing"),
        "Family": description(family) + (f" (chosen automatically: {reason})" if reason else ""),
        **({"Transform": DESCRIPTIONS[result.transform]} if result.transform else {}),
        **({"Adjusted for": _adjustments(result)} if result.adjustments else {}),
        "Clusters": "{} × {}".format(*result.n_clusters),
        "Rows in each": _cluster_sizes(result.row_labels),
        "Columns in each": _cluster_sizes(result.column_labels),
        "Log-likelihood": _figure(result.loglik),
        "Deviance": _figure(result.deviance),
        "Search": _search(result),
    }
    facts |= _model_facts(result)
    if result.network:
        facts = {name.replace("Rows", "Nodes"): x for name, x in facts.items() if name[:3] != "Col"}
    if provenance.min_proportion:
        facts["Clusters"] += f", each with a share above {provenance.min_proportion:g}"
    return facts


def _model_facts(result: FitRecord) -> dict[str, str]:
    """The facts that a model other than the paper's adds, or words in its own way."""
    facts, provenance, m = {}, result._provenance, len(result.row_labels)
    if len(provenance.sections) > 1:
        facts["Family"] = families_text(result)
        if result.variances is not None and not has_block_variances(result):
            deviation = math.sqrt(np.nanmax(result.variances))
            facts["Noise"] = f"a standard deviation of {deviation:.4g} in the gaussian columns"
        if result.transform:
            facts["Transform"] = DESCRIPTIONS[result.transform].replace("each", "each gaussian")
    if result.network:
        missing = (m * (m - 1) - provenance.observed) // result._spec.times_listed
        gaps = f"{_count(missing, 'pair')} missing" if missing else "no pair missing"
        facts["Data"] = f"{result.network} network of {_count(m, 'node')}, {gaps}"
        facts["Clusters"] = str(result.n_clusters[0])
    if noise := provenance.noise:
        limit = {LEAST_DF: ", the fewest allowed", MOST_DF: ", the most allowed"}.get(noise.df, "")
        facts["Noise"] = (
            f"t with scale {noise.scale:.4g} and {noise.df:.3g} degrees of freedom{limit}"
        )
    if result.evidence_bound is not None:
        facts["Evidence bound"] = _figure(result.evidence_bound)
        facts["Search"] = f"variational Bayes from the hard fit, in {_count(result.n_iter, 'step')}"
    return facts


def _adjustments(result: FitRecord) -> str:
    if result.network:
        return "the degrees of the nodes"
    sides = {"rows": "row", "columns": "column", "both": "row and column", None: ""}
    return ", ".join(result.adjustments).replace("effects", f"{sides[result._effects]} effects")


def _search(result: FitRecord) -> str:
    provenance, starts = result._provenance, _count_starts(result)
    if provenance.search == "init":
        return "one run from the given labels"
    if provenance.search == "merged":
        return "none"
    if provenance.search == "spectral":
        return f"the best of {_count(starts, 'start')} from the principal components"
    made = _count(starts, "random start" if provenance.search == "kl" else "independent start")
    if provenance.recombined:
        return f"{made}; only recombining them reached this log-likelihood"
    return f"{made}, of which {_times_best(result)} reached this log-likelihood"


def _cluster_sizes(labels: Integers) -> str:
    sizes = np.bincount(labels[labels != NO_LABEL])
    text = f"{sizes.min()} to {sizes.max()}"
    if len(sizes) <= _MOST_ROWS:
        text = ", ".join(map(str, sizes))
    unlabelled = len(labels) - sizes.sum()
    return f"{text}; {unlabelled} without observed cells" if unlabelled else text


def means_text(result: FitRecord) -> str:
    title, means, axis = means_title(result), result.means, result._fine_axis
    if axis is not None and (fine := result.n_clusters[axis]) > _MOST_COLUMNS:
        K, L = (_COARSE_CLUSTERS if i == axis else n for i, n in enumerate(result.n_clusters))
        return (
            f"{_means_table(title, result._merged_blocks((K, L)).means)}\nThe {fine} "
            f"{SIDES[axis]} clusters are merged here, as by coarsen(X, ({K}, {L}))."
        )
    tables, numeric = {title: means}, numeric_clusters(result)
    if result.transform:
        tables["Block means before the transform"] = result.original_means
    if result.variances is not None and has_block_variances(result):
        tables["Block standard deviations"] = np.sqrt(result.variances)
    texts = [_means_table(name, table, numeric) for name, table in tables.items() if numeric]
    return "\n\n".join([*texts, probabilities_text(result)] if result.levels else texts)


def _means_table(title: str, means: Floats, clusters: list[int] | None = None) -> str:
    means = means if clusters is None else means[:, clusters]
    # Enough digits to tell the means apart, however far from 0 they lie.
    largest, spread = np.nanmax(abs(means)), np.nanmax(means) - np.nanmin(means)
    digits = min(15, 4 + max(0, int(math.log10(largest / spread)))) if spread else 6
    shown = means[:_MOST_ROWS, :_MOST_COLUMNS].ravel()
    while len({f"{x:.{digits}g}" for x in shown}) < len({f"{x:.12g}" for x in shown}):
        digits += 1
    table = pd.DataFrame(means, columns=clusters).to_string(
        float_format=f"{{:.{digits}g}}".format,
        na_rep="missing",
        col_space=8,
        max_rows=_MOST_ROWS,
        max_cols=_MOST_COLUMNS,
    )
    return f"{title} (row clusters down, column clusters across)\n{table}"


def means_title(result: FitRecord) -> str:
    if result._effects and (kind := result.family._effect_kind):
        return f"Block means, {kind.preposition} the effects"
    if result._provenance.noise:
        return "Robust block means"
    exposed = "exposure" in result.adjustments
    return "Block rates, per unit of exposure" if exposed else "Block means"


def _modes_text(result: FitRecord) -> str:
    table, rest = first_modes(result)
    text = table.to_string(index=False, col_space={name: len(name) + 2 for name in table})
    return f"Modes (the local optima found, best first)\n{text}" + (rest and f"\n  {rest}")


def first_modes(result: FitRecord) -> tuple[pd.DataFrame, str]:
    """A printable table of the best modes, and a line of text about any others."""
    modes, rest = result.modes.iloc[:_MOST_MODES], result.modes.iloc[_MOST_MODES:]
    table = {"mode": modes.index, "log-likelihood": modes["loglik"].map(_figure)}
    table["below best"] = [f"{gap:.4g}" for gap in result._provenance.shortfalls[: len(modes)]]
    table["starts"] = modes["count"]
    for side in ("row", "column"):
        table[f"{side}s differing"] = [
            f"{count} ({_percent(share)})" if count else "0"
            for count, share in zip(modes[f"{side}_diff"], modes[f"{side}_share"], strict=True)
        ]
    others = f"and {len(rest)} more, from {_count(int(rest['count'].sum()), 'start')}"
    return pd.DataFrame(table), others if len(rest) else ""


def _times_best(result: FitRecord) -> int:
    """How many starts reached the best log-likelihood, by any partition."""
    return int(result.modes["count"][result._provenance.shortfalls == 0].sum())


def _count_starts(result: FitRecord) -> int:
    return int(result.modes["count"].sum())


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _percent(share: float) -> str:
    return "<0.1%" if share < 0.0005 else ">99.9%" if share > 0.9995 else f"{share:.1%}"


def _figure(value: float) -> str:
    return f"{value:.2f}" if 10 <= abs(value) < 1e12 else f"{value:.6g}"
