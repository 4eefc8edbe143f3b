"""The lemmas as checks of a criterion. Each returns a message if it fails, and otherwise None."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from hypothesis import strategies as st

from plbicl import confusion, expfam
from plbicl._utils.types import Floats
from theory import strategies
from theory._core.curvature import least_curvature
from theory._lemmas.deviations import expected_means
from theory._lemmas.gaps import jensen_gap, self_consistency_gap
from theory._lemmas.separations import separations
from theory._lemmas.sets import mixing
from theory.strategies import _arrays


class Property(NamedTuple):
    """A property holds if ``check(family, **example)`` returns None for all its examples."""

    name: str
    check: Callable[..., str | None]
    examples: st.SearchStrategy[dict[str, Any]]


def properties(
    family: expfam.Family,
    interval: tuple[float, float] | None,
    most_classes: int = 4,
    is_curved: bool = True,
) -> list[Property]:
    """The properties to check, with examples of 2 to ``most_classes`` classes on each side.

    ``is_curved`` says that f was found to be strictly convex, so that rounding may explain a tie.
    """
    inner = st.fixed_dictionaries({"x": strategies.means(family, edges=False, interval=interval)})
    span = interval or strategies.usual_interval(family)
    coarse, counts = st.sampled_from(strategies.grid(*span).tolist()), st.integers(2, most_classes)

    def points(count: int) -> Any:
        x = st.lists(strategies.means(family, interval=interval), min_size=count, max_size=count)
        return st.fixed_dictionaries({"x": x, "weights": strategies.proportions(count)})

    def designs(side: Any, names: tuple[str, str], on_grid: bool = False) -> Any:
        """A matrix of means M, and under each name a draw from ``side`` that fits its shape."""

        @cache
        def build(shape: tuple[int, int]) -> Any:
            M = strategies.mean_matrices(family, shape, interval=interval)
            sides = {name: side(count) for name, count in zip(names, shape, strict=True)}
            return st.fixed_dictionaries({"M": _arrays(coarse, *shape) if on_grid else M, **sides})

        return st.tuples(counts, counts).flatmap(build)

    labelled = partial(designs, strategies.labellings, ("rows", "columns"))
    confused = designs(strategies.confusion_matrices, ("C", "D"))
    peaks = partial(peaks_only_at_truth, is_curved=is_curved)
    found = [
        Property("F equals G without noise", agrees_without_noise, labelled()),
        Property("self-consistency", is_self_consistent, confused),
        Property("equality only at the truth", peaks, labelled(on_grid=True)),
        Property("refined Jensen", meets_refined_jensen, counts.flatmap(points)),
        Property("perturbation bounds", meets_gap_bounds, confused),
    ]
    if family._has_likelihood:  # a custom ψ is defined by this very relation
        found.append(Property("conjugacy", is_conjugate, inner))
    return found


def is_conjugate(family: expfam.Family, x: float) -> str | None:
    f, eta, curvature = (family.conjugate(x, order) for order in range(3))
    psi, mean, variance = (family.cumulant(eta, order) for order in range(3))
    for claim, left, right in (
        ("ψ′(η) = x", mean, x),
        ("ψ(η) + ψ*(x) = xη", psi + f, x * eta),
        ("ψ″(η) ψ*″(x) = 1", variance * curvature, 1),
    ):
        if not abs(left - right) <= _tolerance(left, right, psi, f):
            return f"{claim} fails at η = ψ*′(x): {left:.10g} against {right:.10g}"
    return None


def agrees_without_noise(family: expfam.Family, M: Floats, rows: Any, columns: Any) -> str | None:
    F = expfam.criterion(M[rows[0]][:, columns[0]], rows[1], columns[1], family)
    G = expfam.population_criterion(*_confusions(M, rows, columns), M, family)
    return None if abs(F - G) <= _slack(family, M) else f"F = {F:.10g}, but G = {G:.10g}"


def is_self_consistent(family: expfam.Family, M: Floats, C: Floats, D: Floats) -> str | None:
    gap = self_consistency_gap(C, D, M, family).gap
    if not gap >= -_slack(family, M):
        return f"G exceeds its value at the truth by {-gap:.6g}"
    if mixing(C) == mixing(D) == 0 and gap > _slack(family, M):
        return f"G falls by {gap:.6g} although the labels only rename the classes"
    return None


def peaks_only_at_truth(
    family: expfam.Family, M: Floats, rows: Any, columns: Any, is_curved: bool
) -> str | None:
    C, D = _confusions(M, rows, columns)
    wrong = confusion.misclassification(*rows) + confusion.misclassification(*columns)
    if wrong and separations(M, C.sum(axis=1), D.sum(axis=1)).least > 0:
        found = self_consistency_gap(C, D, M, family)
        gap, slack = found.gap, _slack(family, M)
        if is_curved and not family._has_likelihood and max(abs(gap), found.sharp_bound) <= slack:
            return None
        # Only the blocks that mix classes count, so the rounding is measured by the least f.
        if not gap > 1e-14 * abs(family.conjugate(M)).min():
            return f"wrong labels score as high as the truth: G* − G = {gap:.6g}"
    return None


def meets_refined_jensen(family: expfam.Family, x: list[float], weights: Floats) -> str | None:
    found = jensen_gap(family, x, weights)
    if _at_least(found.gap, found.bound, family, np.array(x)):
        return None
    return f"the gap {found.gap:.10g} is below its bound {found.bound:.10g}"


def meets_gap_bounds(family: expfam.Family, M: Floats, C: Floats, D: Floats) -> str | None:
    found = self_consistency_gap(C, D, M, family)
    # Γ/(mn), the mean squared distance of the true means from those of the labelling.
    distances = (M[:, None, :, None] - np.nan_to_num(expected_means(C, D, M))[:, None]) ** 2
    spread = float(np.einsum("ak,bl,akbl->", C, D, distances))
    curvature = least_curvature(family, M.min(), M.max())
    bounds = {"κη²δ": found.bound, "κ₀Δ²δ/2": found.sharp_bound}
    if M.min() < M.max():
        bounds["κ₀Γ/(2mn)"] = curvature * spread / 2
    for name, bound in bounds.items():
        if curvature >= 0 and not _at_least(found.gap, bound, family, M):
            return f"G* − G = {found.gap:.10g} is below {name} = {bound:.10g}"
    return None


def _confusions(M: Floats, rows: Any, columns: Any) -> tuple[Floats, Floats]:
    K, L = M.shape
    return confusion.matrix(*rows, shape=(K, K)), confusion.matrix(*columns, shape=(L, L))


def _at_least(gap: float, bound: float, family: expfam.Family, means: Floats) -> bool:
    if bound == np.inf and not family._has_likelihood:  # f″ could not be computed so near an edge
        return True
    # A custom f″ may be numerical, with some seven digits.
    allowance = 0.0 if family._has_likelihood else 1e-6 * abs(bound)
    return bool(gap >= bound - allowance - _slack(family, means))


def _slack(family: expfam.Family, means: Floats) -> float:
    return _tolerance(*family.conjugate(means).flat)


def _tolerance(*terms: float) -> float:
    return 1e-10 * (1 + max(map(abs, terms)))
