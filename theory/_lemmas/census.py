"""A census of the labellings of one side: bins that say how many there are, and how far off."""

import math
from collections.abc import Iterator
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, gammaln

from plbicl._utils.types import Floats, Integers
from theory._lemmas.distances import ClassDistances
from theory._lemmas.separations import most_wrong

# The closed form has a bin for each number of wrong items up to this, and as many wider ones after.
_SINGLE_BINS = 512

# The fine census is given up beyond these numbers of classes, of tables seen and of tables kept.
MOST_CLASSES, MOST_TABLES, _MOST_KEPT = 4, 50_000_000, 300_000
_LOG_NEGLIGIBLE = -25
_ROOT_STEP = 0.01
_BATCH = 1 << 17


class Census(NamedTuple):
    """Bins of labellings. Each has at most exp(``log_counts``) members.

    These have at most ``wrong`` wrong items, a gap of at least ``gaps``, and at least ``groups``
    groups of classes that share no label.
    """

    log_counts: Floats
    wrong: Floats
    gaps: Floats
    groups: Floats

    def where(self, chosen: np.ndarray) -> "Census":
        return Census(*(field[chosen] for field in self))


class Tables(NamedTuple):
    """Tables of counts, classes by labels, with the log number of labellings and their gap."""

    counts: Integers
    log_counts: Floats
    gaps: Floats


def closed_form_census(side: ClassDistances) -> Census:
    """Bins by the number s of wrong items, with C(n, s)(L − 1)^s labellings each."""
    L, most = len(side.sizes), side.most_wrong
    firsts = np.arange(min(most + 1, 2 * _SINGLE_BINS), dtype=float)
    if most >= 2 * _SINGLE_BINS:
        wider = np.geomspace(_SINGLE_BINS, float(most), _SINGLE_BINS).round()
        firsts = np.unique(np.append(firsts[:_SINGLE_BINS], wider))
    log_counts, lasts = count_labellings(firsts, side.size, L)
    return Census(log_counts, lasts, side.least_gap(firsts), np.maximum(L - lasts, 1))


def count_labellings(firsts: Floats, size: int, n_classes: int) -> tuple[Floats, Floats]:
    """For bins that start at these numbers of wrong items: their log counts, and where they end."""
    most, n = most_wrong(size, n_classes), float(size)
    widths = np.diff(firsts, append=float(most + 1)).clip(min=1)
    # The count rises with the number of wrong items, so the end of a bin bounds all its terms.
    lasts = firsts + widths - 1
    log_counts = -math.log1p(n) - betaln(n - lasts + 1, lasts + 1) + np.log(widths)
    log_counts += lasts * math.log(max(n_classes - 1, 1))
    log_counts[0] = 0.0
    return log_counts, lasts


def fine_census(side: ClassDistances) -> tuple[Tables, Census] | None:
    """The tables that matter one by one, and bins for all the rest; None if over the budget.

    Classes are placed one at a time, the most distant first. A branch is closed as soon as all its
    labellings together have a negligible chance.
    """
    L = len(side.sizes)
    order = np.argsort(-side.w.min(axis=1), kind="stable")
    if L > 2:  # the second class should cut off as many branches as it can
        order[1:] = order[1:][np.argsort(-side.w[order[0], order[1:]], kind="stable")]
    spreads = [math.comb(int(side.sizes[b]) + L - 1, L - 1) for b in order]
    if not 1 < L <= MOST_CLASSES or spreads[0] * spreads[1] > MOST_TABLES * math.factorial(L):
        return None
    largest_gap = float(side.sizes @ (side.centres**2).sum(axis=1))
    if largest_gap > 1e8:  # the closed form is then all but exact
        return None

    # The names of the labels do not matter, so a sorted spread stands for all its renamings.
    first, renamings = np.unique(
        np.sort(_spreads(int(side.sizes[order[0]]), L)), axis=0, return_counts=True
    )
    counts = np.zeros((len(first), L, L), np.int32)
    counts[:, order[0]] = first
    log_counts = (
        _log_multinomial(first) + (side.size - first[0].sum()) * math.log(L) - gammaln(L + 1)
    )
    tables, log_renamings = Tables(counts, log_counts, np.zeros(len(first))), np.log(renamings)

    # The closed branches, by their rounded √Γ. Each count is kept times exp(−Γ/8), to be finite.
    closed, seen = np.zeros(int(math.sqrt(largest_gap) / _ROOT_STEP) + 2), 0
    for b, n_spreads in zip(order[1:], spreads[1:], strict=True):
        if (seen := seen + len(tables.gaps) * n_spreads) > MOST_TABLES:
            return None
        spread, parts = _spreads(int(side.sizes[b]), L), []
        for batch, log_counts, gaps in _place(tables, side.centres, b, spread):
            is_open = log_counts - gaps / 8 >= _LOG_NEGLIGIBLE
            steps = (np.sqrt(gaps) / _ROOT_STEP).astype(np.intp)
            logs = log_counts + log_renamings[batch, None] - (steps * _ROOT_STEP) ** 2 / 8
            weights = np.where(is_open, 0, np.exp(logs.clip(-700, 700)))
            closed += np.bincount(steps.ravel(), weights.ravel(), len(closed))
            old, new = np.nonzero(is_open)
            counts = tables.counts[batch][old]
            counts[:, b] = spread[new]
            parts.append((counts, log_counts[is_open], gaps[is_open], log_renamings[batch][old]))
            if sum(len(part[0]) for part in parts) > _MOST_KEPT:
                return None
        *fields, log_renamings = map(np.concatenate, zip(*parts, strict=True))
        tables = Tables(*fields)

    full = tables.counts.sum(axis=1).all(axis=1)
    tables = Tables(
        tables.counts[full], (tables.log_counts + log_renamings)[full], tables.gaps[full]
    )
    steps = np.flatnonzero(closed)
    gaps, ones = (steps * _ROOT_STEP) ** 2, np.ones(len(steps))
    return tables, Census(np.log(closed[steps]) + gaps / 8, side.size * ones, gaps, ones)


def bins_of(tables: Tables) -> Census:
    """A bin for each table, with its gap rounded down so that bins can be merged."""
    counts, L = tables.counts, tables.counts.shape[1]
    right = np.max(
        [counts[:, range(L), naming].sum(axis=1) for naming in permutations(range(L))], 0
    )
    joined = (counts > 0) @ (counts > 0).transpose(0, 2, 1)
    # A group of k joined classes adds 1/k for each of them.
    groups = (1 / np.linalg.matrix_power(joined, L - 1).sum(axis=2)).sum(axis=1).round()
    gaps = (np.floor(np.sqrt(tables.gaps) / _ROOT_STEP) * _ROOT_STEP) ** 2
    return Census(tables.log_counts, 1.0 * (counts.sum(axis=(1, 2)) - right), gaps, groups)


def _place(
    tables: Tables, centres: Floats, b: int, spread: Integers
) -> Iterator[tuple[slice, Floats, Floats]]:
    """In batches of tables: the log count and the gap after each spread of class b."""
    size, L = int(spread[0].sum()), len(centres)
    added, log_ways = np.arange(size + 1.0), _log_multinomial(spread) - size * math.log(L)
    step = max(1, _BATCH // len(spread))
    for start in range(0, len(tables.gaps), step):
        batch = slice(start, start + step)
        gaps = np.repeat(tables.gaps[batch, None], len(spread), axis=1)
        for label in range(L):
            # Joining j items to k others adds jk/(j + k) times the squared distance of their means.
            counts = tables.counts[batch, :, label]
            k = counts.sum(axis=1, keepdims=True)
            apart = ((counts @ centres / k.clip(min=1) - centres[b]) ** 2).sum(
                axis=1, keepdims=True
            )
            gaps += (apart * k * added / (k + added).clip(min=1)).take(spread[:, label], axis=1)
        yield batch, tables.log_counts[batch, None] + log_ways, gaps


def _spreads(size: int, L: int) -> Integers:
    """Every way to write the size as an ordered sum of L counts."""
    bars = np.array(list(combinations(range(size + L - 1), L - 1)))
    return np.asarray(np.diff(bars, axis=1, prepend=-1, append=size + L - 1) - 1)


def _log_multinomial(spread: Integers) -> Floats:
    return np.asarray(gammaln(spread.sum(axis=1) + 1) - gammaln(spread + 1).sum(axis=1))
