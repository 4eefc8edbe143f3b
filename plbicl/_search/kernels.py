"""The Kernighan–Lin sweep, compiled. `state` describes the arguments.

A block is a pair (sum, size), and adds the term size · f(sum / size) to the log-likelihood.

The kernels share one file because Numba's cache does not notice a change in another. For
the same reason, touch this file after changing `state` or `_utils/compilation.py`.
"""

import math
from typing import Any, cast

import numpy as np
from numba import float64, int64, uint32, uint64

from plbicl._search.state import GO, NOT_FINITE, ItemCells, Moves, Objective, Scratch, Side
from plbicl._utils.compilation import approximate, call, helper, inlined, kernel, prefetch
from plbicl._utils.types import Floats, Integers

# The formulas of `_f`. A family names one in its `Kernel`, and the order means nothing.
FORMULAS = (
    "callback",
    "gaussian",
    "poisson",
    "binomial",
    "negative-binomial",
    "gamma",
    "inverse-gaussian",
    "tweedie",
)
CALLBACK, GAUSSIAN, POISSON, BINOMIAL, NEGATIVE_BINOMIAL, GAMMA, INVERSE_GAUSSIAN, TWEEDIE = range(
    len(FORMULAS)
)

# A gain counts only above this share of its terms' magnitude, which is about ten rounding errors.
ROUNDING = 2e-15

# Stands in for an infinite slope, whose product with 0 would be NaN.
_STEEP = 1e150

# NumPy scalars, since Numba compiles a function anew for each Python constant it is given.
LEAVE, JOIN = cast(int, np.int64(-1)), cast(int, np.int64(1))
FIRST = cast(int, np.int64(0))
TRY, COMMIT = SINGLY, IN_PAIRS = cast(bool, np.False_), cast(bool, np.True_)


# The function f


@inlined
def _xlog(x: float, y: float) -> float:
    return x * math.log(y) if x > 0 else 0.0


@helper
def _f(objective: Objective, x: float) -> float:
    a = objective.parameter
    if objective.formula == GAUSSIAN:
        return x * x / 2
    if objective.formula == POISSON:
        return _xlog(x, x) - x
    if objective.formula == BINOMIAL:
        p = x / a
        if p < 1e-3:  # log1p is slower, but 1 − p would lose most of p
            return _xlog(x, p) + (a - x) * math.log1p(-p)
        return _xlog(x, p) + _xlog(a - x, 1 - p)
    if objective.formula == NEGATIVE_BINOMIAL:
        return -x * math.log1p(a / x) - a * math.log1p(x / a) if x > 0 else 0.0
    # Rounding must not carry a mean past a pole of f.
    x = objective.low if x < objective.low else objective.high if x > objective.high else x
    if objective.formula == GAMMA:
        return -a - a * math.log(x / a)
    if objective.formula == INVERSE_GAUSSIAN:
        return a / (2 * x)
    if objective.formula == TWEEDIE:
        return math.pow(x, 2 - a) / ((1 - a) * (2 - a))
    value: float = call(objective.address, x)
    if not math.isfinite(value):
        objective.signal[0] = NOT_FINITE
    return value


@inlined
def _term(objective: Objective, total: float, size: float) -> float:
    """size · f(total / size), with short cuts for the commonest cases."""
    if size < objective.smallest:
        return 0.0
    if objective.formula == GAUSSIAN:
        return total * total / (2 * size)
    logs, trials = objective.logs, objective.parameter * size
    if total >= len(logs) or trials >= len(logs):
        return size * _f(objective, total / size)
    log_trials: float = logs[uint32(trials)]
    log_mean: float = logs[uint32(total)] - log_trials
    if objective.formula == POISSON:
        return total * (log_mean - 1)
    log_rest: float = logs[uint32(trials - total)] - log_trials
    return total * log_mean + (trials - total) * log_rest


@inlined
def _slope(objective: Objective, x: float) -> float:
    """f′(x) for counts. It is infinite at the ends of the range."""
    a = objective.parameter
    rest = (
        1.0 if objective.formula == POISSON else a - x if objective.formula == BINOMIAL else a + x
    )
    slope: float = np.log(float64(x) / rest)  # Python's would raise where nothing is compiled
    return slope


@helper
def _envelope(
    objective: Objective, total: float, size: float, max_sum: float, max_size: float
) -> tuple[float, float, float, float, float, float]:
    """An upper envelope of f near a block's mean μ: μ, f(μ), f′(μ), 1 / V(μ), and a range for f′.

    The slope of f's chord from μ to x is f′(μ) + KL / (x − μ), and the Kullback–Leibler divergence
    is at most (x − μ)² / V(μ). That is of no use where V is near 0, but the slope also lies in the
    range of f′ over the means that moving one item can give the block. An item has a sum of at most
    ``max_sum`` and a size of at most ``max_size``.
    """
    a, empty = objective.parameter, size < objective.smallest
    mu = (objective.low + objective.high) / 2 if empty else total / size
    if objective.formula == GAUSSIAN:
        return mu, mu * mu / 2, mu, 0.5, -_STEEP, _STEEP
    mu = _clip(mu, 0.0, objective.high)
    bottom = 0.0 if empty else _clip((total - max_sum) / (size + max_size), 0.0, mu)
    top = (
        (total + max_sum) / (size - max_size)
        if size - max_size >= objective.smallest
        else objective.high
    )
    least = _clip(_slope(objective, bottom), -_STEEP, _STEEP)
    most = _clip(_slope(objective, _clip(top, mu, objective.high)), -_STEEP, _STEEP)
    # The negative binomial f curves less than the Poisson one.
    variance = mu * (1 - mu / a) if objective.formula == BINOMIAL else mu
    if variance <= 0:  # the mean can move in one direction only
        return mu, _f(objective, mu), most if mu <= 0 else least, 0.0, least, most
    return mu, _f(objective, mu), _slope(objective, mu), 1 / variance, least, most


@inlined
def _clip(x: float, low: float, high: float) -> float:
    x = x if x > low else low
    return x if x < high else high


# The sums of items and blocks


@inlined
def _transfer(table: Any, source: int, target: int, j: Any, amount: Any) -> None:
    if source >= 0:
        table[uint64(source), j] -= amount
    table[uint64(target), j] += amount


@inlined
def _move_cells(cells: ItemCells, i: int, other: Side, source: int, target: int) -> None:
    """In the other side's sums, move the cells of item i from ``source`` (or −1) to ``target``."""
    start, stop = cells.starts[i], cells.starts[i + 1]
    values, sums, extra_sizes = cells.values[start:stop], other.sums, other.extra_sizes
    centre, rounder, missing_code = cells.centre, cells.rounder, cells.missing_code
    if cells.sparse:
        positions = cells.positions[start:stop]
        for s in range(len(values)):
            x, j = values[s], positions[s]
            if x > missing_code:
                _transfer(sums, source, target, j, (x - centre + rounder) - rounder)
            if not cells.complete:
                _transfer(extra_sizes, source, target, j, (x > missing_code) - cells.usual_size)
        return
    for j in range(len(values)):
        x = values[j] if values[j] > missing_code else centre
        _transfer(sums, source, target, j, (x - centre + rounder) - rounder)
    for j in range(0 if cells.complete else len(values)):
        _transfer(extra_sizes, source, target, j, (values[j] > missing_code) - 1)


# Numba drops the branch that does not suit the type of ``weights``, so plain data pay nothing.


@inlined
def _move_sizes(weights: Any, side: Side, other: Side, i: int, source: int, target: int) -> None:
    if weights is not None:
        cells, start = side.cells, side.cells.starts[i]
        for s in range(start, cells.starts[i + 1] if len(weights.sizes) else start):
            j = uint64(cells.positions[s]) if cells.sparse else uint64(s - start)
            _transfer(other.extra_sizes, source, target, j, weights.sizes[uint64(s)])


@inlined
def _add_weight(weights: Any, moments: Any, i: int, k: int, sign: int) -> None:
    if weights is not None:
        moments[0, k] += sign * weights.scales[i]
        moments[1, k] += sign * weights.scales[i] * weights.offsets[i]


@inlined
def _item_sum(weights: Any, moments: Any, sums: Any, i: int, l: int) -> Any:
    """The sum of item i over cluster l of the other side, whose ``moments`` are given."""
    if weights is None:
        return sums[l, i]
    return sums[l, i] - weights.scales[i] * (weights.offsets[i] * moments[0, l] + moments[1, l])


@inlined
def _item_size(weights: Any, side: Side, other: Any, i: int, l: int) -> Any:
    """The size of item i in cluster l of the other side: its observed cells, or their weight."""
    if weights is None:
        size = side.cells.usual_size * other.counts[l]
        return np.int32(size if side.cells.complete else size + side.extra_sizes[l, i])
    size = weights.scales[i] * other.moments[0, l]
    return size + side.extra_sizes[l, i] if len(weights.sizes) else size


@helper
def _sum_without(side: Side, i: int, k: int, l: int) -> float:
    total = 0.0
    for item in range(len(side.labels)):
        if side.labels[item] == k and item != i:
            total += side.sums[l, item]
    return total


@inlined
def _change(
    side: Side, other: Side, objective: Objective, i: int, k: int, sign: int, commit: bool
) -> tuple[float, float]:
    """The gain of cluster k if item i joins or leaves it, and the rounding error of that gain."""
    gain, magnitude, weights = 0.0, 0.0, side.cells.weights
    for l in range(len(other.counts)):
        total = side.block_sums[k, l] + sign * _item_sum(weights, other.moments, side.sums, i, l)
        size = side.block_sizes[k, l] + sign * _item_size(weights, side, other, i, l)
        if not objective.exact and sign < 0 and total < side.block_sums[k, l] / 2:
            total = _sum_without(side, i, k, l)  # subtraction may have cancelled every digit
        before, after = side.block_terms[k, l], _term(objective, total, size)
        gain += after - before
        magnitude += abs(after) + abs(before)
        if commit:
            side.block_sums[k, l] = other.block_sums[l, k] = total
            side.block_sizes[k, l] = other.block_sizes[l, k] = size
            side.block_terms[k, l] = other.block_terms[l, k] = after
    return gain, ROUNDING * magnitude


@helper
def _tally_items(side: Side, other: Side, objective: Objective, counted: Integers) -> None:
    side.counts[:] = 0
    for i in range(len(side.labels)):
        k = int64(side.labels[i])
        if k >= 0 and objective.signal[0] == GO:
            side.counts[k] += 1
            _add_weight(side.cells.weights, side.moments, i, k, JOIN)
            if k != counted[i]:
                _move_cells(side.cells, i, other, int64(counted[i]), k)
                _move_sizes(side.cells.weights, side, other, i, int64(counted[i]), k)


@helper
def _tally_blocks(rows: Side, columns: Side, objective: Objective) -> None:
    weights = rows.cells.weights
    rows.block_sums[:] = 0
    rows.block_sizes[:] = 0
    for l in range(len(columns.counts)):
        for i in range(len(rows.labels)):
            k = rows.labels[i]
            if k >= 0:
                rows.block_sums[k, l] += _item_sum(weights, columns.moments, rows.sums, i, l)
                rows.block_sizes[k, l] += _item_size(weights, rows, columns, i, l)
        for k in range(len(rows.counts)):
            total = columns.block_sums[l, k] = rows.block_sums[k, l]
            size = columns.block_sizes[l, k] = rows.block_sizes[k, l]
            columns.block_terms[l, k] = rows.block_terms[k, l] = _term(objective, total, size)


@kernel
def tally(
    rows: Side,
    columns: Side,
    objective: Objective,
    counted_rows: Integers,
    counted_columns: Integers,
) -> None:
    """Update all statistics to the labels. The items' sums were made for the ``counted`` labels."""
    _tally_items(rows, columns, objective, counted_rows)
    _tally_items(columns, rows, objective, counted_columns)
    if objective.signal[0] == GO:  # partial sums could index past the table of logarithms
        _tally_blocks(rows, columns, objective)


# Step 1: the best move of each item


@helper
def _fit_envelopes(side: Side, other: Side, objective: Objective, scratch: Scratch) -> None:
    (K, L), weights = side.block_sums.shape, side.cells.weights
    alike = side.cells.complete and weights is None
    for l in range(L):
        max_sum, max_size = side.sums[l, 0], _item_size(weights, side, other, FIRST, l)
        for i in range(0 if objective.formula == GAUSSIAN else len(side.labels)):
            max_sum = side.sums[l, i] if side.sums[l, i] > max_sum else max_sum
        for i in range(0 if alike else len(side.labels)):
            size = _item_size(weights, side, other, i, l)
            max_size = size if size > max_size else max_size
        for k in range(K):
            N = side.block_sizes[k, l]
            mu, value, slope, curvature, least, most = _envelope(
                objective, side.block_sums[k, l], N, float64(max_sum), float64(max_size)
            )
            # The curvature is divided by the block's new size, which is at least this, or 0.
            joining = curvature / _clip(N, objective.smallest, np.inf)
            leaving = curvature / _clip(N - max_size, objective.smallest, np.inf)
            envelope = mu, value, slope, joining, joining + leaving, least, most
            for part in range(len(envelope)):
                scratch.envelopes[k * L + l, part] = envelope[part]


@approximate
def _bound_gains(side: Side, other: Side, scratch: Scratch, width: int) -> None:
    """For a tile of items, bound the gain of joining each cluster, and the loss of leaving.

    Each term of `_change` is bounded through its block's envelope. That needs no logarithm and no
    division, runs on vector instructions, and rules out most moves.
    """
    tile, sums, sizes = scratch.tile, scratch.sums, scratch.sizes
    (K, L), weights = side.block_sums.shape, side.cells.weights
    first, gapless = tile[0], tile[width - 1] - tile[0] < width  # then loads are vectorised too
    for k in range(K):
        for t in range(width):
            scratch.own[k, t] = scratch.bounds[k, t] = 0.0
    for t in range(width):
        scratch.own[side.labels[tile[t]], t] = 1.0  # without a label, the bounds go unused
    for l in range(L):
        for t in range(width):
            # Unsigned, or Numba checks for an index from the end.
            i = uint64(first + t) if gapless else uint64(tile[t])
            sums[t] = _item_sum(weights, other.moments, side.sums, i, l)
            sizes[t] = _item_size(weights, side, other, i, l)
        for k in range(K):
            mu, value, slope, curvature, own_curvature, least, most = scratch.envelopes[k * L + l]
            own, bounds = scratch.own[k], scratch.bounds[k]
            # Beyond a count of 100, clipping would change little.
            steep = not 0 < curvature < 0.01
            for t in range(width):
                excess = sums[t] - sizes[t] * mu
                chord = slope + excess * (curvature - own[t] * own_curvature)
                if steep:
                    chord = _clip(chord, least, most)
                bounds[t] = bounds[t] + sizes[t] * value + excess * chord


@inlined
def _bound_best_gains(scratch: Scratch, K: int, width: int) -> None:
    """Bound the best gain of each item in the tile: that of leaving plus the best of joining."""
    stay, gain_bounds = scratch.sums, scratch.gain_bounds
    for t in range(width):
        stay[t], gain_bounds[t] = 0.0, -np.inf
    for k in range(K):
        own, bounds = scratch.own[k], scratch.bounds[k]
        for t in range(width):
            stay[t] += own[t] * bounds[t]
            join = -np.inf if own[t] > 0 else bounds[t]
            gain_bounds[t] = join if join > gain_bounds[t] else gain_bounds[t]
    for t in range(width):
        gain_bounds[t] -= stay[t]


@inlined
def _best_move(
    side: Side, other: Side, objective: Objective, i: int, bounds: Floats
) -> tuple[int, float]:
    """The first cluster that item i gains most by joining, or −1 if none gains, and the gain."""
    source = int64(side.labels[i])
    best, best_gain = -1, 0.0
    leave, leave_error = np.inf if bounds[source] == np.inf else -bounds[source], -1.0
    for k in range(len(side.counts)):
        if k == source or leave + bounds[k] <= best_gain:
            continue
        if leave_error < 0:
            leave, leave_error = _change(side, other, objective, i, source, LEAVE, TRY)
            if leave + bounds[k] <= best_gain:
                continue
        join, join_error = _change(side, other, objective, i, k, JOIN, TRY)
        if leave + join > best_gain + leave_error + join_error:
            best, best_gain = k, leave + join
    return best, best_gain


@inlined
def _fill_tile(side: Side, scratch: Scratch, i: int) -> tuple[int, int]:
    """Fill the tile with items from i on whose bound is positive. Return its width, and next i."""
    width, bound_growth, m, capacity = 0, side.bound_growth[0], len(side.labels), len(scratch.tile)
    if bound_growth == np.inf:
        width = m - i if m - i < capacity else capacity
        for t in range(width):
            scratch.tile[t] = i + t
        return width, i + width
    while i < m and width < capacity:
        bound = side.gain_bounds[uint64(i)] = side.gain_bounds[uint64(i)] + bound_growth
        scratch.tile[uint64(width)] = i
        width += bound > 0
        i += 1
    return width, i


@helper
def _propose(
    side: Side,
    other: Side,
    objective: Objective,
    scratch: Scratch,
    moves: Moves,
    count: int,
    first: int,
) -> int:
    """Append each item's gaining move to the ``count`` so far, numbering items from ``first``."""
    bounded, fitted = objective.bounded, False
    if not bounded:
        scratch.bounds[:] = np.inf
        scratch.gain_bounds[:] = np.inf
    looked, found, total = int64(0), 0, 0.0
    while looked < len(side.labels) and objective.signal[0] == GO:
        width, looked = _fill_tile(side, scratch, looked)
        if bounded and width:
            if not fitted:
                _fit_envelopes(side, other, objective, scratch)
            _bound_gains(side, other, scratch, width)
            _bound_best_gains(scratch, len(side.counts), width)
            fitted = True
        for t in range(width):
            side.gain_bounds[scratch.tile[t]] = scratch.gain_bounds[t]
        for t in range(width):
            if scratch.gain_bounds[t] <= 0 or objective.signal[0] != GO:
                continue
            i = int64(scratch.tile[t])
            if side.labels[i] >= 0 and side.counts[side.labels[i]] > side.fewest:
                target, gain = _best_move(side, other, objective, i, scratch.bounds[:, t])
                if target >= 0:
                    moves.items[count], moves.targets[count] = first + i, target
                    moves.gains[count] = gain
                    count, found, total = count + 1, found + 1, total + gain
    # These items did not gain before, so their mean gain is about half of the growth per sweep.
    side.bound_growth[0] = 2 * total / found if found else 0.0
    return count


# Step 2: sort the moves


@helper
def _sort(moves: Moves, count: int, scratch: Scratch) -> None:
    """Set the order: by falling gain, then rows before columns, then lower indices first.

    This is a radix sort on the gains' bytes, as positive floats sort like their bits. It is
    stable, and five times as fast as Numba's stable sort. The last two bytes are rounding,
    which should not break a tie.
    """
    bits, places = moves.gains.view(np.int64), scratch.places
    order, spare = moves.order[:count], moves.spare[:count]
    for t in range(count):
        order[t] = t
    for shift in range(16, 64, 8):
        places[:] = 0
        for t in range(count):
            places[(bits[t] >> shift) & 255] += 1
        place = 0
        for byte in range(255, -1, -1):
            places[byte], place = place, place + places[byte]
        for t in order:
            byte = (bits[t] >> shift) & 255
            spare[places[byte]] = t
            places[byte] += 1
        order, spare = spare, order


# Steps 3 and 4: make the moves, and keep them up to the peak


@inlined
def _move_item(
    side: Side, other: Side, objective: Objective, i: int, target: int, forced: bool
) -> tuple[int, float, float]:
    """Relabel item i if its cluster can spare it. Returns old label, gain and rounding."""
    source = int64(side.labels[i])
    if source == target or (side.counts[source] <= side.fewest and not forced):
        return source, 0.0, np.inf
    leave, leave_error = _change(side, other, objective, i, source, LEAVE, COMMIT)
    join, join_error = _change(side, other, objective, i, target, JOIN, COMMIT)
    _move_cells(side.cells, i, other, source, target)
    _move_sizes(side.cells.weights, side, other, i, source, target)
    _add_weight(side.cells.weights, side.moments, i, source, LEAVE)
    _add_weight(side.cells.weights, side.moments, i, target, JOIN)
    side.labels[i] = target
    side.counts[source] -= 1
    side.counts[target] += 1
    return source, leave + join, leave_error + join_error


@inlined
def _prefetch_item(side: Side, i: int) -> None:
    cells, start = side.cells, side.cells.starts[i]
    prefetch(side.labels, i)
    for l in range(len(side.sums)):
        prefetch(side.sums, l * len(side.labels) + i)
    for offset in range(0, 256, 64):
        prefetch(cells.values, start + offset // cells.values.itemsize)
        if cells.sparse:
            prefetch(cells.positions, start + offset // 4)


@inlined
def _look_ahead(rows: Side, columns: Side, moves: Moves, count: int, place: int, way: int) -> None:
    """Prefetch the data of coming moves, in three stages. The processor cannot predict them."""
    m = len(rows.labels)
    if 0 <= place + 12 * way < count:
        prefetch(moves.items, int64(moves.order[place + 12 * way]))
        prefetch(moves.targets, int64(moves.order[place + 12 * way]))
        item = int64(moves.items[moves.order[place + 6 * way]])
        prefetch(
            rows.cells.starts if item < m else columns.cells.starts, item if item < m else item - m
        )
        item = int64(moves.items[moves.order[place + 2 * way]])
        if item < m:
            _prefetch_item(rows, item)
        else:
            _prefetch_item(columns, item - m)


@helper
def _apply_moves(
    rows: Side, columns: Side, objective: Objective, moves: Moves, count: int, paired: bool
) -> int:
    """Make ``count`` moves in order, undo those after the peak gain, and return how many stay.

    A single move is skipped if its cluster has the minimum size. Paired moves are swaps, and are
    kept or undone together.
    """
    m = len(rows.labels)
    gained, peak, kept = 0.0, 0.0, 0
    # Forwards and then back, in one loop: a second would double the time to compile.
    for step in range(2 * count):
        undoing = step >= count
        place = 2 * count - 1 - step if undoing else step
        if place < kept or objective.signal[0] != GO:
            break
        _look_ahead(rows, columns, moves, count, place, -1 if undoing else 1)
        t = moves.order[place]
        item, target, forced = int64(moves.items[t]), int64(moves.targets[t]), paired or undoing
        if item < m:
            source, gain, error = _move_item(rows, columns, objective, item, target, forced)
        else:
            source, gain, error = _move_item(columns, rows, objective, item - m, target, forced)
        moves.targets[t] = source  # to undo the move
        gained += gain
        if not undoing and gained > peak + error and not (paired and step % 2 == 0):
            peak, kept = gained, step + 1
    return kept


# The search


@kernel
def sweep(
    rows: Side,
    columns: Side,
    objective: Objective,
    scratch: Scratch,
    moves: Moves,
    most_sweeps: int,
    most_moves: int,
) -> tuple[int, bool]:
    """Sweep until no move gains. Return the number of sweeps, and whether it converged."""
    for done in range(most_sweeps):
        unpruned = not objective.prune or rows.bound_growth[0] == np.inf
        if unpruned:
            rows.bound_growth[0] = columns.bound_growth[0] = np.inf
        count = _propose(rows, columns, objective, scratch, moves, int64(0), int64(0))
        count = _propose(columns, rows, objective, scratch, moves, count, len(rows.labels))
        _sort(moves, count, scratch)
        count = count if count < most_moves else most_moves
        if _apply_moves(rows, columns, objective, moves, count, SINGLY) == 0:
            if unpruned:
                return done + 1, True
            rows.bound_growth[0] = np.inf
    return most_sweeps, False


@kernel
def swap(rows: Side, columns: Side, objective: Objective, moves: Moves) -> int:
    """Make moves two at a time, and keep them up to the peak. Returns how many stay."""
    return _apply_moves(rows, columns, objective, moves, len(moves.order), IN_PAIRS)


@kernel
def move_gains(
    side: Side, other: Side, objective: Objective, items: Integers, target: int, gains: Floats
) -> None:
    """Store in ``gains`` the gain of moving each of these items alone to the target cluster."""
    for t, i in enumerate(items):
        leave, _ = _change(side, other, objective, i, side.labels[i], LEAVE, TRY)
        gains[t] = leave + _change(side, other, objective, i, target, JOIN, TRY)[0]


# Merging clusters


@inlined
def _merge_loss(tables: Floats, objective: Objective, a: int, b: int) -> float:
    loss = 0.0
    for l in range(tables.shape[2]):
        joint = _term(
            objective, tables[0, a, l] + tables[0, b, l], tables[1, a, l] + tables[1, b, l]
        )
        loss += tables[2, a, l] + tables[2, b, l] - joint
    return loss


@kernel
def merge(tables: Floats, objective: Objective, keep: int, losses: Floats, into: Integers) -> None:
    """Repeatedly merge the two clusters that lose least by it, until ``keep`` are left.

    ``tables`` are the K × L block sums, sizes and terms. ``into`` receives each cluster's new
    label, and ``losses`` is a K × K work array.
    """
    for k in range(len(into)):
        into[k] = k
    kept = gone = -1
    for last in range(len(into) - 1, keep - 1, -1):
        first, second = 0, 1
        for b in range(last + 1):
            for a in range(b):
                if kept < 0 or kept == a or kept == b or gone == a or gone == b:  # noqa: SIM109
                    losses[a, b] = _merge_loss(tables, objective, a, b)
                if losses[a, b] < losses[first, second]:
                    first, second = a, b
        # The last cluster takes the label that becomes free.
        kept, gone = first, second
        for l in range(tables.shape[2]):
            for part in range(3):
                tables[part, kept, l] += tables[part, gone, l]
                tables[part, gone, l] = tables[part, last, l]
            tables[2, kept, l] = _term(objective, tables[0, kept, l], tables[1, kept, l])
        for k in range(len(into)):
            into[k] = kept if into[k] == gone else gone if into[k] == last else into[k]
