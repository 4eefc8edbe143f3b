"""The sharpest guarantee that applies, or the one that the caller asks for."""

import math
import re
from collections.abc import Callable, Iterator
from typing import TypeVar

from plbicl import BlockModel
from theory._core.arguments import SIDES, AssumptionError, Shape
from theory._core.guarantee import Basis
from theory._core.interval import require_means_within
from theory._core.noise import variances
from theory._theorems.base import SizeGoal, SizeRule, Theorem
from theory._theorems.table import THEOREMS

Figure = TypeVar("Figure")

# A slow theorem gains nothing that matters on a log probability below this.
_SMALL_ENOUGH = -15


class Sharpest(Theorem):
    """The best of the table's guarantees. Which is best does not depend on the data.

    Those that assume an interval claim less than the others. They compete only if the caller gives
    an interval, or if no other applies.
    """

    name, method = "the sharpest theorem", "bound"
    legend, legend_place = "{level} bound, the sharpest{dagger}", 3

    def check(self, model: BlockModel) -> None:
        self._applicable(model)

    def error(self, model: BlockModel, shape: Shape, alpha: float) -> list[float]:
        return self.shares(model, shape, alpha)[0]

    def shares(self, model: BlockModel, shape: Shape, alpha: float) -> tuple[list[float], Basis]:
        """The least share of each side, and what the two rest on."""
        found = self._figures(model, lambda t: t.error(model, shape, alpha), lambda e: max(e) == 0)
        least = [min(shares[side] for _, shares in found) for side in (0, 1)]
        for theorem, shares in found:
            if shares == least:
                return least, theorem.basis(model, shape)
        rows, columns = (
            next(t for t, shares in found if shares[side] == least[side]).basis(model, shape)
            for side in (0, 1)
        )
        return least, rows | {
            "theorem": f"{rows['theorem']} ({SIDES[0]}) and {columns['theorem']} ({SIDES[1]})",
            "assumptions": tuple(dict.fromkeys(rows["assumptions"] + columns["assumptions"])),
        }

    def chance(
        self, model: BlockModel, shape: Shape, error: float, sides: tuple[int, ...]
    ) -> tuple[float, Basis]:
        """The least log probability of a larger error on these sides, and what it rests on."""
        found = self._figures(
            model, lambda t: t.log_chance(model, shape, error, sides), lambda x: x < _SMALL_ENOUGH
        )
        theorem, least = min(found, key=lambda pair: pair[1])
        if not (model.missing or variances(model).any()):  # without noise, no error can happen
            least = -math.inf
        return least, theorem.basis(model, shape)

    def size_rule(self, goal: SizeGoal, large_model: BlockModel) -> SizeRule:
        theorems = sorted(self._applicable(large_model), key=lambda theorem: theorem.is_slow)
        rules = [theorem.size_rule(goal, large_model) for theorem in theorems]

        def passing(model: BlockModel, shape: Shape) -> Iterator[SizeRule]:
            refusals = []
            for rule in rules:
                try:
                    if rule.enough(model, shape):
                        yield rule
                except AssumptionError as refusal:
                    refusals.append(refusal)
            if len(refusals) == len(rules):
                raise refusals[0]

        return SizeRule(
            lambda model, shape: next(passing(model, shape), None) is not None,
            rules[0].claim,
            lambda model, shape: next(passing(model, shape)).basis(model, shape),
            min(rule.look_back for rule in rules),
            max(rule.precision for rule in rules),
        )

    def _figures(
        self,
        model: BlockModel,
        figure: Callable[[Theorem], Figure],
        is_enough: Callable[[Figure], bool],
    ) -> list[tuple[Theorem, Figure]]:
        """The figure of each theorem that gives one."""
        found: list[tuple[Theorem, Figure]] = []
        refusals = []
        for theorem in self._applicable(model):
            if theorem.is_slow and any(is_enough(value) for _, value in found):
                continue
            try:
                found.append((theorem, figure(theorem)))
            except AssumptionError as refusal:
                refusals.append(refusal)
        if not found:
            raise refusals[0]
        return found

    def _applicable(self, model: BlockModel) -> list[Theorem]:
        if self.interval is not None:
            require_means_within(model, self.interval, "the bound")
        passed: list[Theorem] = []
        refusals: dict[bool, AssumptionError] = {}
        for entry in sorted(_asked_for(self.theorem), key=lambda entry: entry.needs_interval):
            if (
                entry.needs_interval
                and self.interval is None
                and not all(t.needs_interval for t in passed)
            ):
                continue
            theorem = entry(self.criterion, self.epsilon, interval=self.interval)
            try:
                theorem.check(model)
                passed.append(theorem)
            except AssumptionError as refusal:
                refusals.setdefault(entry.needs_interval, refusal)
        if not passed:
            # The widest result's refusal says most, but it knows nothing of effects.
            raise refusals.get(not model._effects) or next(iter(refusals.values()))
        return passed


def entries() -> dict[str, type[Theorem]]:
    """The table, with the entry that chooses among its guarantees, by their names as methods."""
    return {Sharpest.method: Sharpest, **THEOREMS}


def _asked_for(name: str | None) -> list[type[Theorem]]:
    """The guarantees whose names hold these words, such as "B", "E, fine" or "Lemma 5"."""
    guarantees = [entry for entry in THEOREMS.values() if entry.is_guarantee]
    if name is None:
        return guarantees
    words = _words(name) if isinstance(name, str) else set()
    if chosen := [entry for entry in guarantees if words and words <= _words(entry.name)]:
        return chosen
    raise ValueError(
        "theorem must be 'A', 'B', 'E', 'E, closed form', 'E, fine', 'Lemma 5' or "
        f"'finite variance', not {name!r}"
    )


def _words(name: str) -> set[str]:
    # Theorem D is not chosen, but follows from the data and the criterion.
    return set(re.findall(r"[a-z]+|\d+", name.lower())) - {"the", "theorem", "through", "d"}
