"""Cut a cluster in two, and merge clusters."""

from plbicl._search.kernels.intrinsics import by_reference
from plbicl._search.kernels.state import Objective
from plbicl._search.kernels.terms import term
from plbicl._utils.compilation import helper, inlined, kernel
from plbicl._utils.types import Floats, Integers


@kernel
def cut(
    residuals: Floats,
    old: Integers,
    seed: int,
    steps: int,
    new: int,
    labels: Integers,
    scratch: Floats,
) -> None:
    """Give the label ``new`` to part of the seed's cluster.

    With no ``steps``, the items move that are nearer to the seed than to the block means. Otherwise
    the power method, started at the seed, finds the first principal axis, and one half of it moves.
    """
    direction, turned, L = scratch[0], scratch[1], len(residuals)
    for l in range(L):
        turned[l] = residuals[l, seed]
    for step in range(steps + 1):
        squares = 0.0
        for l in range(L):
            squares += turned[l] ** 2
        length = squares**0.5
        for l in range(L):
            direction[l], turned[l] = turned[l] / length, 0.0
        for i in range(len(old)):
            if old[i] == old[seed]:
                score = 0.0
                for l in range(L):
                    score += direction[l] * residuals[l, i]
                for l in range(L):
                    turned[l] += score / length * residuals[l, i]
                if step == steps and score > (0 if steps else length / 2):
                    labels[i] = new


@inlined
def _merge_loss(tables: Floats, objective: Objective, a: int, b: int) -> float:
    loss = 0.0
    for l in range(tables.shape[2]):
        joint = term(
            objective, tables[0, a, l] + tables[0, b, l], tables[1, a, l] + tables[1, b, l]
        )
        loss += tables[2, a, l] + tables[2, b, l] - joint
    return loss


@kernel
def merge(
    tables: Floats, objective: Objective, steps: Floats, losses: Floats, into: Integers
) -> None:
    """Repeatedly merge the two clusters that lose least by it.

    ``tables`` are the K × L block sums, sizes and terms, and ``losses`` is a K × K work array. Each
    row of ``steps`` receives the two clusters of one merge and its loss. The first keeps its label,
    and the last cluster takes that of the second. ``into`` receives each cluster's final label.
    """
    _merge(tables, by_reference(objective), steps, losses, into)


@helper
def _merge(
    tables: Floats, objective: Objective, steps: Floats, losses: Floats, into: Integers
) -> None:
    for k in range(len(into)):
        into[k] = k
    kept = gone = -1
    for step in range(len(steps)):
        first, second, last = 0, 1, len(into) - 1 - step
        for b in range(last + 1):
            for a in range(b):
                if kept < 0 or kept == a or kept == b or gone == a or gone == b:  # noqa: SIM109
                    losses[a, b] = _merge_loss(tables, objective, a, b)
                if losses[a, b] < losses[first, second]:
                    first, second = a, b
        kept, gone = first, second
        steps[step, 0], steps[step, 1], steps[step, 2] = kept, gone, losses[kept, gone]
        for l in range(tables.shape[2]):
            for part in range(3):
                tables[part, kept, l] += tables[part, gone, l]
                tables[part, gone, l] = tables[part, last, l]
            tables[2, kept, l] = term(objective, tables[0, kept, l], tables[1, kept, l])
        for k in range(len(into)):
            into[k] = kept if into[k] == gone else gone if into[k] == last else into[k]
