"""Bounds, the oracle and the simulated error over a range of sizes."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from theory._core.arguments import SIDES, AssumptionError, between, check_shape, check_size
from theory._core.model import Criterion, Models, model_at, shape_at
from theory._core.simulation import draw_entropy, simulated_errors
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
) -> "xr.Dataset":
    """The misclassified share at each size: bounded, for the oracle, and simulated.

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

    Returns
    -------
    xarray.Dataset
        Over ``n`` and ``side``: ``bound`` (Theorem B), ``closed_form`` (Theorem A),
        ``paper`` (Theorem 2 and `share_bound`, with ε at 3/4 of the smallest class proportion),
        ``certificate`` (a typical one) and ``oracle``. A vacuous bound is 1 − 1/K. Each is NaN
        outside its assumptions, and its attribute ``refused`` then says why. With replicates,
        also the mean error ``simulated``, its ``simulated_stderr``, and the 1 − α
        ``simulated_quantile``.

    Examples
    --------
    >>> import plbicl, theory
    >>> curves = theory.error_curves(plbicl.BlockModel.from_paper("gaussian"), [200, 400, 600])
    >>> curves["bound"].sel(side="rows").values
    array([0.05, 0.02, 0.  ])
    """
    import xarray as xr  # slow to import

    aspect, alpha = between("aspect", aspect, 0, math.inf), between("alpha", alpha, 0, 1)
    points = [check_size("sizes", n) for n in sizes]
    if not points or replicates == 1:
        raise ValueError("give at least one size, and no replicates or at least two")
    cases = [(model_at(model, n), shape_at(n, aspect)) for n in points]

    variables: dict[str, Any] = {}
    for theorem in (entry(criterion) for entry in THEOREMS.values()):
        values, attributes = np.full((len(cases), 2), np.nan), {"origin": theorem.origin}
        for index, (design, shape) in enumerate(cases):
            try:
                theorem.check(design)
                values[index] = theorem.error(design, check_shape(shape), alpha)
            except AssumptionError as refusal:
                attributes["refused"] = str(refusal)
        variables[theorem.curve_name()] = ("n", "side"), values, attributes
    if replicates:
        count, entropy = check_size("replicates", replicates), draw_entropy(rng)
        errors = np.array([[*simulated_errors(*case, criterion, count, entropy)] for case in cases])
        for name, values in (
            ("simulated", errors.mean(axis=1)),
            ("simulated_stderr", errors.std(axis=1, ddof=1) / math.sqrt(count)),
            ("simulated_quantile", np.quantile(errors, 1 - alpha, axis=1, method="higher")),
        ):
            variables[name] = ("n", "side"), values
    coordinates = {"n": points, "side": list(SIDES), "m": ("n", [shape[0] for _, shape in cases])}
    return xr.Dataset(variables, coordinates, {"alpha": alpha, "replicates": replicates})
