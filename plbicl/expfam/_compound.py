"""The compound families, whose blocks need several statistics and not only their mean.

Their criterion is no function f of one mean. So `Family`'s formulas refuse by name, which keeps
every use that is built on f, the theory above all, from giving a number for them.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np

from plbicl._utils.types import Array, Booleans, Floats, Function, Integers
from plbicl.expfam._base import Family, Law


class CompoundFamily(Family):
    domain = (-np.inf, np.inf)
    _is_compound = True

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise ValueError(
            f"this needs a criterion that is a function of each block's mean, and the {self.name} "
            "family has none; use a family such as bernoulli, poisson or gaussian"
        )

    _cumulant = _conjugate = _deviance = _refuse


@dataclass(frozen=True)
class Categorical(CompoundFamily):
    """Cells that share a few levels. A block with N_r cells at level r adds Σ N_r log(N_r / N)."""

    levels: tuple[Any, ...] = ()  # until X has been read, there are none
    name = "categorical"
    _is_categorical = True

    @property
    def _levels(self) -> tuple[Any, ...]:
        return self.levels

    def _count_parameters(self, totals: Floats) -> Integers:
        # Columns with answers of their own have no parameter for the answers of the others.
        return np.asarray((np.count_nonzero(totals.sum(axis=0), axis=1) - 1).clip(min=0))

    def _law(self, mean: Any) -> Law:
        """``mean`` holds the probabilities of the codes 0, 1, ..."""
        others = np.array(mean[1:], float)
        chance = min(float(others.sum()), 1.0)
        return Law(chance, lambda rng, size: 1 + rng.choice(len(others), size, p=others / chance))

    def _with_levels(self, levels: tuple[Any, ...]) -> "Categorical":
        return replace(self, levels=levels)

    def _statistics(self, centre: float) -> list[Function]:
        return [partial(_indicator, code) for code in self._codes]

    def _terms(self, totals: Floats, sizes: Array, floor: float) -> Floats:
        return np.asarray(_times_log(totals).sum(axis=-1) - _times_log(sizes))


@dataclass(frozen=True)
class GaussianUnequal(CompoundFamily):
    """Gaussian cells with a mean and a variance for each block, which adds −(N/2) log s².

    That grows without bound as s² → 0, so the variance is estimated subject to a floor.
    """

    name = "gaussian-unequal"
    _is_location = _has_block_variances = True

    def _statistics(self, centre: float) -> list[Function]:
        return [lambda x: x - centre, lambda x: (x - centre) ** 2]

    def _terms(self, totals: Floats, sizes: Array, floor: float) -> Floats:
        return gaussian_loglik(sizes, variances_of(totals, sizes), floor)


@dataclass(frozen=True, repr=False)
class Mixed(CompoundFamily):
    """A table whose columns are of several types, each with its own family and column clusters."""

    types: tuple[Family, ...] = ()  # until X has been read, there are none
    column_types: tuple[int, ...] = ()  # the place in ``types`` of each column's family
    name = "mixed"

    def __repr__(self) -> str:
        return f"Mixed({', '.join(map(repr, self.types))})"

    @property
    def _levels(self) -> tuple[Any, ...]:
        return next(filter(None, (family._levels for family in self.types)), ())

    def _parts(self, n_columns: int) -> list[tuple[Family, Integers]]:
        if n_columns != len(self.column_types):
            raise ValueError(
                f"the mixed family is of {len(self.column_types)} columns, but X has {n_columns}"
            )
        places = np.array(self.column_types)
        return [(family, np.flatnonzero(places == t)) for t, family in enumerate(self.types)]

    def _has_levels(self, n_columns: int) -> Booleans:
        chosen = np.zeros(n_columns, bool)
        for family, columns in self._parts(n_columns):
            chosen[columns] = family._is_categorical
        return chosen

    def _with_levels(self, levels: tuple[Any, ...]) -> "Mixed":
        return replace(self, types=tuple(family._with_levels(levels) for family in self.types))


def of_columns(families: list[Family]) -> Family:
    """The family of a table whose columns have these. A table of one type is not mixed."""
    types = tuple(dict.fromkeys(families))
    return Mixed(types, tuple(map(types.index, families))) if len(types) > 1 else types[0]


def variances_of(totals: Floats, sizes: Array) -> Floats:
    """The variance in each group, from its sum and its sum of squares; 0 if it is empty."""
    sizes = np.maximum(sizes, 1)
    return np.asarray(np.maximum(totals[..., 1] / sizes - (totals[..., 0] / sizes) ** 2, 0))


def gaussian_loglik(cells: Any, variance: Any, floor: float) -> Floats:
    """−(N/2) log s², or the highest such log-likelihood that a variance above the floor gives."""
    fitted = np.maximum(variance, floor)
    return np.asarray(-cells / 2 * (np.log(fitted) + variance / fitted - 1))


def _indicator(code: float, x: Floats) -> Floats:
    return np.where(np.isnan(x), np.nan, x == code)


def _times_log(counts: Array) -> Floats:
    return np.asarray(counts * np.log(np.maximum(counts, 1)))
