"""Several designs in one table."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from plbicl import BlockModel
from theory._conditions.model import check_conditions
from theory._core.arguments import SIDES, Shape
from theory._core.interval import assumes_interval
from theory._core.model import Criterion

_VERDICTS = {True: "covered", False: "not covered", None: "undecided"}


def compare(
    designs: Mapping[str, BlockModel | Mapping[str, Any]],
    shape: Shape,
    *,
    criterion: Criterion = None,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """The verdict, the predicted error, the bound and the oracle's error of each design.

    Parameters
    ----------
    designs : dict
        From names to models. In place of a model, a dict of the arguments of `check_conditions`
        gives that design its own ``criterion``, ``shape`` or ``n_clusters`` beside its ``model``.
    shape : (int, int)
        m and n.
    criterion, alpha
        As in `check_conditions`.

    Returns
    -------
    pandas.DataFrame
        A row for each design, with its ``verdict`` and the ``theorem`` behind it, and the shares
        ``predicted_rows``, ``bound_rows`` and ``oracle_rows``, and the same for the columns. A
        share that is not known is NaN, and a vacuous bound is about 1 − 1/K. ``bound_note`` names
        the bound's theorem and any interval that it assumes, or says why there is no bound.

    Examples
    --------
    >>> import plbicl, theory
    >>> counts = plbicl.BlockModel([[0.1, 8], [0.6, 8]], [0.5, 0.5], [0.5, 0.5], "poisson")
    >>> designs = {"Poisson": counts, "least squares": {"model": counts, "criterion": "gaussian"}}
    >>> theory.compare(designs, (100, 100))[["verdict", "predicted_rows"]].round(1)
                   verdict  predicted_rows
    design
    Poisson        covered             0.0
    least squares  covered             0.5
    """
    if not isinstance(designs, Mapping):
        raise TypeError(
            f"designs must be a dict from names to models, not {type(designs).__name__}"
        )
    if not designs:
        raise ValueError("designs is empty; give at least one model")
    records = []
    for name, design in designs.items():
        own = design if isinstance(design, Mapping) else {"model": design}
        try:
            report = check_conditions(
                **{"shape": shape, "criterion": criterion, "alpha": alpha, **own}
            )
        except (TypeError, ValueError) as error:
            raise type(error)(f"in the design {name!r}: {error}") from None
        figures = {"predicted": report.prediction, "bound": report.bound, "oracle": report.oracle}
        note = f"none: {report.why_no_bound}"
        if bound := report.bound:
            note = "vacuous" if bound.vacuous else bound.theorem
            if not bound.vacuous and assumes_interval(bound.assumptions):
                note += f", if {bound.assumptions[0]}"
                note += "; fits will often leave it" * report.bound_in_doubt
        shares = {
            f"{kind}_{side}": getattr(figure, side, math.nan)
            for kind, figure in figures.items()
            for side in SIDES
        }
        records.append(
            {
                "verdict": _VERDICTS[report.covered],
                "theorem": report.theorem or "none",
                **shares,
                "bound_note": note,
            }
        )
    return pd.DataFrame(records, index=pd.Index(list(designs), name="design", tupleize_cols=False))
