"""Bounds, the oracle and the simulated error over a range of sizes."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from plbicl import BlockModel
from theory._core.arguments import (
    SIDES,
    AssumptionError,
    Shape,
    between,
    check_interval,
    check_shape,
    check_size,
)
from theory._core.model import Criterion, Models, model_at, shape_at
from theory._core.simulation import draw_entropy, simulated_errors
from theory._lemmas.separations import worst_error
from theory._theorems.base import Theorem
from theory._theorems.sharpest import Sharpest
from theory._theorems.table import THEOREMS

if TYPE_CHECKING:
    import xarray as xr


def error_curves(
    model: Models,
    sizes: Iterable[int],
    *,
    aspect: float = 1.0,
    alpha: float = 0.05,
    criterion: Criterion = None,
    replicates: int = 0,
    rng: Any = None,
    interval: tuple[float, float] | None = None,
    theorem: str | None = None,
) -> "xr.Dataset":
    """The misclassified share at each size: bounded, predicted, for the oracle, and simulated.

    Parameters
    ----------
    model : BlockModel, or a function from n to one
        A function suits means that shrink as the matrix grows.
    sizes : iterable of int
        The numbers of columns, n.
    aspect : float, default 1
        m / n.
    alpha : float, default 0.05
        The level of the bounds, and of the simulated quantile.
    criterion : str or Family, optional
        By default the model's own family.
    replicates : int, default 0
        How many matrices to draw and fit at each size, with 10 starts of ``search="kl"``;
        none by default.
    rng : int or numpy.random.Generator, optional
        For the simulation.
    interval, theorem
        For the curve ``bound``, as in `misclassification_bound`.

    Returns
    -------
    xarray.Dataset
        Over ``n`` and ``side``: ``bound`` (the sharpest that applies), ``closed_form`` (Theorem A),
        ``paper`` (Theorem 2 and `share_bound`, with ε at 3/4 of the smallest class proportion),
        ``certificate`` (a typical one), and the mean errors ``prediction`` and ``oracle``. A
        vacuous bound is 1 − 1/K, which is the coordinate ``worst``. Each curve is NaN outside its
        assumptions, and its attribute ``refused`` then says why. The attributes ``theorem`` and
        ``assumptions`` of ``bound`` say what it rests on. With replicates, there are also the mean
        error ``simulated``, its ``simulated_stderr``, and the 1 − α ``simulated_quantile``.

    Examples
    --------
    >>> import plbicl, theory
    >>> curves = theory.error_curves(plbicl.BlockModel.from_paper("gaussian"), [100, 600])
    >>> curves.sel(side="columns").to_pandas()[["bound", "prediction"]].round(3)
         bound  prediction
    n
    100   0.41       0.016
    600   0.00       0.000
    """
    import xarray as xr  # slow to import

    aspect, alpha = between("aspect", aspect, 0, math.inf), between("alpha", alpha, 0, 1)
    points = [check_size("sizes", n) for n in sizes]
    if not points or replicates == 1:
        raise ValueError("give at least one size, and no replicates or at least two")
    cases = [(model_at(model, n), check_shape(shape_at(n, aspect))) for n in points]

    interval = None if interval is None else check_interval(interval)
    variables: dict[str, Any] = {
        "bound": _bound_curve(Sharpest(criterion, interval=interval, theorem=theorem), cases, alpha)
    }
    for entry in THEOREMS.values():
        if entry.legend is not None:
            variables[entry.curve_name()] = _curve(
                entry(criterion), cases, partial(entry(criterion).error, alpha=alpha)
            )
    if replicates:
        count, entropy = check_size("replicates", replicates), draw_entropy(rng)
        errors = np.array([[*simulated_errors(*case, criterion, count, entropy)] for case in cases])
        for name, values in (
            ("simulated", errors.mean(axis=1)),
            ("simulated_stderr", errors.std(axis=1, ddof=1) / math.sqrt(count)),
            ("simulated_quantile", np.quantile(errors, 1 - alpha, axis=1, method="higher")),
        ):
            variables[name] = ("n", "side"), values
    coordinates = {
        "n": points,
        "side": list(SIDES),
        "m": ("n", [shape[0] for _, shape in cases]),
        "worst": (("n", "side"), [[*map(worst_error, case.means.shape)] for case, _ in cases]),
    }
    return xr.Dataset(variables, coordinates, {"alpha": alpha, "replicates": replicates})


def _curve(
    theorem: Theorem,
    cases: list[tuple[BlockModel, Shape]],
    shares: Callable[[BlockModel, Shape], list[float]],
) -> tuple[Any, ...]:
    """The dimensions, values and attributes of one variable."""
    values, attributes = np.full((len(cases), 2), np.nan), {"origin": theorem.origin}
    for index, (model, shape) in enumerate(cases):
        try:
            theorem.check(model)
            values[index] = shares(model, shape)
        except AssumptionError as refusal:
            attributes["refused"] = str(refusal)
    return ("n", "side"), values, attributes


def _bound_curve(
    sharpest: Sharpest, cases: list[tuple[BlockModel, Shape]], alpha: float
) -> tuple[Any, ...]:
    """The curve of the sharpest bound, with every theorem and assumption that some size used."""
    theorems: dict[str, None] = {}
    assumptions: dict[str, None] = {}

    def shares(model: BlockModel, shape: Shape) -> list[float]:
        found, basis = sharpest.shares(model, shape, alpha)
        theorems[basis["theorem"]] = None
        assumptions.update(dict.fromkeys(basis["assumptions"]))
        return found

    dimensions, values, attributes = _curve(sharpest, cases, shares)
    attributes |= {"theorem": "; ".join(theorems), "assumptions": "; ".join(assumptions)}
    return dimensions, values, attributes
