"""What an entry of the table of theorems provides, and the goal that a sample size must meet."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from plbicl import BlockModel
from theory._core.arguments import SIDES, AssumptionError, Shape
from theory._core.guarantee import DERIVED, FROM_PAPER, Basis, criterion_text, percent
from theory._core.model import Criterion, criterion_for
from theory._core.noise import noise_text
from theory._lemmas.deviations import ASSUMED
from theory._lemmas.separations import Separation


@dataclass(frozen=True)
class SizeGoal:
    """The error to reach at the level α. In ``sides``, 0 is the rows and 1 the columns."""

    error: float
    alpha: float
    sides: tuple[int, ...]

    @property
    def text(self) -> str:
        sides = " and of the ".join(SIDES[side] for side in self.sides)
        return f"at most {100 * self.error:.6g}% of the {sides} are wrong"

    @property
    def average_text(self) -> str:
        """The goal for a mean error, for which exact recovery means α wrong items or fewer."""
        items = " and ".join(SIDES[side] for side in self.sides)
        met = self.text if self.error else f"{self.alpha:g} {items} or fewer are wrong"
        return f"{met} on average"

    def is_met_on_average(self, errors: list[float], shape: Shape) -> bool:
        if self.error == 0:
            return sum(errors[side] * shape[side] for side in self.sides) <= self.alpha
        return all(errors[side] <= self.error for side in self.sides)


class SizeRule(NamedTuple):
    """A test of whether a size is enough, and what is claimed at the first size that passes."""

    enough: Callable[[BlockModel, Shape], bool]
    claim: str
    basis: Callable[[BlockModel, Shape], Basis]
    # Rounding to whole items lets a size pass where a larger one fails, so a search ends by trying
    # this many smaller ones.
    look_back: int = 40
    precision: float = 1e-9  # of the size that is found, relative to it


@dataclass
class Theorem(ABC):
    """A result that gives the misclassified shares of a model at a given size.

    The table lists the subclasses. An instance holds the caller's options, and each theorem reads
    those that concern it.
    """

    criterion: Criterion = None
    epsilon: float | None = None
    separation: Separation = "tau"
    interval: Any = None
    theorem: str | None = None  # which result to use, for an entry that chooses among several

    name: ClassVar[str]
    origin: ClassVar[str] = DERIVED
    method: ClassVar[str]  # its name in `required_size`
    # Whether its shares hold for the unconstrained maximiser with probability 1 − α, so that
    # `misclassification_bound` and the reports may quote them.
    is_guarantee: ClassVar[bool] = False
    # Whether they hold only if the fitted means lie in an interval that was fixed in advance.
    needs_interval: ClassVar[bool] = False
    # Whether it takes so long that it is tried only where the others leave something to gain.
    is_slow: ClassVar[bool] = False
    assumptions: ClassVar[tuple[str, ...]] = ASSUMED
    # Its curve in `error_curves`, if it has a legend. Its place there also gives the colour.
    legend: ClassVar[str | None] = "{level} bound, {name}{dagger}"
    line_style: ClassVar[str] = "-"
    legend_place: ClassVar[int | None] = None

    @classmethod
    def curve_name(cls) -> str:
        """The name of its variable in `error_curves`."""
        return cls.method.replace("-", "_")

    @abstractmethod
    def check(self, model: BlockModel) -> None:
        """Raise `AssumptionError` if the result does not apply to this model at any size."""

    @abstractmethod
    def error(self, model: BlockModel, shape: Shape, alpha: float) -> list[float]:
        """The row and column shares for a model that passes `check`. It may refuse a shape."""

    def log_chance(
        self, model: BlockModel, shape: Shape, error: float, sides: tuple[int, ...]
    ) -> float:
        """The log probability that more than this share is wrong on any of these sides."""
        raise AssumptionError(f"{self.name} bounds the error at a given level, not its probability")

    def basis(self, model: BlockModel, shape: Shape) -> Basis:
        """The source and the assumptions that are printed under a figure."""
        return Basis(
            theorem=self.name,
            from_paper=self.origin == FROM_PAPER,
            criterion=criterion_text(criterion_for(model, self.criterion)),
            noise=noise_text(model),
            assumptions=self.assumptions,
        )

    def size_rule(self, goal: SizeGoal, large_model: BlockModel) -> SizeRule:
        """By default a size is enough if each share meets the goal, or is less than one item."""

        def enough(model: BlockModel, shape: Shape) -> bool:
            self.check(model)
            e = self.error(model, shape, goal.alpha)
            return all(e[s] <= goal.error or e[s] * shape[s] < 1 - 1e-9 for s in goal.sides)

        claim = f"{goal.text}, with probability {percent(1 - goal.alpha)} or more"
        return SizeRule(enough, claim, self.basis)
