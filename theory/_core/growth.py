"""How far a model that is a function of n can be followed, if its classes grow in number."""

from typing import NamedTuple

from plbicl import BlockModel
from theory._core.model import Models, model_at

# The work of a bound grows as the cube of the number of classes, and the means as its square.
MOST_CLASSES = 300
LARGE_SIZE = 10**6


class Growth(NamedTuple):
    """The least and the largest n at which the model was seen, and whether K or L changed."""

    first: int
    last: int
    last_model: BlockModel
    grows: bool


def follow(model: Models) -> Growth:
    """Double n up to a million, or until a growing number of classes passes its limit."""
    seen: dict[int, BlockModel] = {}
    for n in (LARGE_SIZE >> halvings for halvings in range(14 if callable(model) else 0, -1, -1)):
        try:
            found = model_at(model, n)
        except (ValueError, ArithmeticError):
            if n == LARGE_SIZE:
                raise
            continue  # a function of n may have no model for the smallest sizes
        shapes = {earlier.means.shape for earlier in seen.values()}
        if shapes and found.means.shape not in shapes and max(found.means.shape) > MOST_CLASSES:
            return Growth(min(seen), max(seen), seen[max(seen)], True)
        seen[n] = found
    grows = len({earlier.means.shape for earlier in seen.values()}) > 1
    return Growth(min(seen), LARGE_SIZE, seen[LARGE_SIZE], grows)
