"""Exponential families and the profile likelihood criterion.

A family has the density exp(xη − ψ(η)). Its mean is ψ′(η) and its variance ψ″(η).
Maximising the likelihood of N cells with average x̄ over η leaves N·ψ*(x̄), where

    ψ*(μ) = sup over η of {μη − ψ(η)}

is the convex conjugate of the cumulant ψ. Adding that up over the blocks of a labelling
gives the profile log-likelihood, and per cell the `criterion` F. Any smooth convex f may
stand in for ψ*: see `Custom`.

Examples
--------
>>> from plbicl import expfam
>>> poisson = expfam.family("poisson")
>>> print(poisson.cumulant(0.0), poisson.conjugate([0.0, 1.0]))
1.0 [ 0. -1.]
"""

from plbicl.expfam._base import Family
from plbicl.expfam._criteria import criterion, population_criterion
from plbicl.expfam._custom import Custom
from plbicl.expfam._families import (
    Bernoulli,
    Binomial,
    Gamma,
    Gaussian,
    InverseGaussian,
    NegativeBinomial,
    Poisson,
)
from plbicl.expfam._table import family
from plbicl.expfam._tweedie import Tweedie

__all__ = [
    "Bernoulli",
    "Binomial",
    "Custom",
    "Family",
    "Gamma",
    "Gaussian",
    "InverseGaussian",
    "NegativeBinomial",
    "Poisson",
    "Tweedie",
    "criterion",
    "family",
    "population_criterion",
]
