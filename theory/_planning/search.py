"""The search over sizes, and its budget."""

import math
from collections.abc import Callable
from fractions import Fraction

from plbicl import BlockModel
from theory._core.arguments import (
    LARGEST_SIZE,
    Shape,
    between,
    decimal,
)
from theory._core.growth import MOST_CLASSES, follow
from theory._core.guarantee import size_text
from theory._core.model import (
    Models,
    model_at,
    proportions,
    shape_at,
)
from theory._lemmas.separations import fewest_items, require_distinct


class CandidateSizes:
    """The sizes searched: multiples of ``step`` columns, from the first with no empty class."""

    def __init__(self, model: Models, aspect: float) -> None:
        self._model, self.aspect = model, between("aspect", aspect, 1e-12, 1e12)
        growth = follow(model)
        self.large_model, self._grows = growth.last_model, growth.grows
        require_distinct(self.large_model, "a required size")
        p, q = self.large_model.row_proportions, self.large_model.column_proportions
        shares = [Fraction(share).limit_denominator(10**4) for share in (*p, *q)]
        shares[: len(p)] = [share * decimal(aspect) for share in shares[: len(p)]]
        step = math.lcm(*(share.denominator for share in shares))
        self.step = step if step <= 100 else 1
        fewest = max(fewest_items(q), math.ceil(fewest_items(p) / aspect * (1 - 1e-12)))
        self.first = math.ceil(fewest / self.step)
        if self._grows:  # the classes of a large matrix say nothing about those of a small one
            self.step = self.first = 1

    def at(self, k: int) -> tuple[BlockModel, Shape]:
        return model_at(self._model, k * self.step), shape_at(k * self.step, self.aspect)

    def smallest(
        self, enough: Callable[[BlockModel, Shape], bool], *, precision: float, look_back: int
    ) -> tuple[BlockModel, Shape]:
        """Bisect to this relative precision, and then try ``look_back`` smaller sizes too."""

        def passes(k: int) -> bool:
            try:
                model, shape = self.at(k)
            except (ValueError, ArithmeticError):
                return False  # a function of n may have no model for the smallest sizes
            if self._grows and max(model.means.shape) > MOST_CLASSES:
                raise ValueError(
                    f"no matrix tried is large enough, and at {size_text(shape)} the model has "
                    f"{max(model.means.shape)} classes on a side; a search over sizes follows at "
                    f"most {MOST_CLASSES}. check_regime tells whether the error tends to 0 at all"
                )
            if self._grows and self._is_degenerate(model, shape):
                return False
            return enough(model, shape)

        low, high = self.first - 1, self.first
        while not passes(high):
            low, high = high, high * 2 if high < 2**20 or self._grows else high * 1024
            if max(shape_at(high * self.step, self.aspect)) > LARGEST_SIZE:
                raise ValueError(
                    "this method shows that error for no matrix of up to 1e60 rows and columns"
                )
        while high - low > max(1, precision * high):
            middle = math.isqrt(low * high) if high > 4 * low > 0 else (low + high) // 2
            low, high = (low, middle) if passes(middle) else (middle, high)
        # Rounding to whole items makes the bounds non-monotone, so a smaller size may pass too.
        earlier = range(max(self.first, low - look_back), low) if high < 10**4 else ()
        return self.at(next(filter(passes, earlier), high))

    def _is_degenerate(self, model: BlockModel, shape: Shape) -> bool:
        """Whether a class is still empty, or a side that will have several still has one."""
        sides = zip(shape, proportions(model), self.large_model.means.shape, strict=True)
        return any(size * p.min() < 1 - 1e-9 or len(p) == 1 < later for size, p, later in sides)
