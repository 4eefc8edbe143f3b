"""`select`, and its result."""

import math
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from plbicl._analysis.select.choose import choose
from plbicl._analysis.select.decision import NAMES, Decision
from plbicl._api.result import Biclustering
from plbicl._fit.options import SearchOptions
from plbicl._fit.spec import read_and_specify
from plbicl._fit.warnings import warn_about
from plbicl._matrix.coding import TextRule
from plbicl._matrix.network import Direction
from plbicl._matrix.transform import TransformName
from plbicl._utils.terminal import printable
from plbicl._utils.types import EffectsName, Text, Unstored
from plbicl._utils.validation import one_of, one_or_several, whole_number
from plbicl.expfam._columns import FamilyChoice

if TYPE_CHECKING:
    import xarray as xr

_LISTED_PAIRS = 8


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Selection:
    """The numbers of clusters that `plbicl.select` chose. Do not construct it directly.

    Attributes
    ----------
    n_clusters : (int, int)
        The chosen K and L.
    best : Biclustering
        The fit there. Its summary says why they were chosen.
    method : {"icl", "cv", "elbow", "free"}
        The rule that chose them.
    picks : dict
        K and L by each rule that was computed.
    table : xarray.Dataset
        Over ``K`` and ``L``, or ``K`` alone for a network. It has the ``loglik`` and ``deviance``
        of each fit; ``explained``, its share of the greatest fall in deviance from a single block;
        and ``icl``, of which more is better. After cross-validation also ``cv``, the mean deviance
        of a held-out cell, with ``cv_stderr``, and ``cv_gap_stderr`` for its excess over the least.
        The attribute ``dispersion`` is there if ICL divided the deviance by one. After a free
        search, the pairs that it did not pass are NaN.

    Examples
    --------
    >>> import plbicl
    >>> X = plbicl.BlockModel.from_paper("gaussian", b=1, n=100).sample((100, 100), rng=0).X
    >>> selection = plbicl.select(X, range(1, 5), range(1, 5), rng=0)
    >>> selection.method, selection.picks
    ('icl', {'icl': (2, 3), 'elbow': (2, 3)})
    >>> selection.table["deviance"].sel(K=2, L=3).item() == selection.best.deviance
    True
    """

    best: Biclustering
    _rows: list[int]
    _columns: list[int]
    _verdict: Decision

    @property
    def n_clusters(self) -> tuple[int, int]:
        return self.best.n_clusters

    @property
    def method(self) -> str:
        return self._verdict.method

    @property
    def picks(self) -> dict[str, tuple[int, int]]:
        return dict(self._verdict.picks)

    @cached_property
    def table(self) -> "xr.Dataset":
        import xarray as xr  # slow to import, and `fit` does not need it

        dispersion = self._verdict.dispersion
        sides = {"K": self._rows} | ({"L": self._columns} if self._columns else {})
        shape, tables = list(map(len, sides.values())), self._verdict.tables
        return xr.Dataset(
            {name: (tuple(sides), table.reshape(shape).copy()) for name, table in tables.items()},
            coords=sides,
            attrs={"family": self.best.family.name}
            | ({} if dispersion is None else {"dispersion": dispersion}),
        )

    def summary(self) -> Text:
        """The choice as text: what each rule picks, which is followed and why, and the deviances.

        Returns
        -------
        str
            Shown as it is in a terminal or a notebook, also without ``print``.

        Examples
        --------
        >>> import plbicl
        >>> X = plbicl.BlockModel.from_paper("gaussian", b=1, n=100).sample((100, 100), rng=0).X
        >>> plbicl.select(X, range(1, 5), range(1, 5), rng=0).summary()
        Choice of the numbers of clusters
        <BLANKLINE>
        ICL               2 × 3  (chosen)
        The elbow rule    2 × 3
        ...
        """
        picks = "\n".join(
            f"{NAMES[rule][0].upper()}{NAMES[rule][1:]:<17}{K} × {L}"
            + "  (chosen)" * (rule == self.method)
            for rule, (K, L) in self.picks.items()
        )
        reason = textwrap.fill(self._verdict.reason, 88)
        table = self._best_pairs() if self.method == "free" else self._grid()
        return Text("\n\n".join(["Choice of the numbers of clusters", picks, reason, table]))

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the paper's scree plots: the deviance against K, and against L.

        Look for where the curves flatten. The pick of each rule is marked. After a free search,
        the panels show ICL instead, with a point for each pair that was passed.

        Parameters
        ----------
        ax : two matplotlib.axes.Axes, optional
            Where to draw; a new figure if not given.

        Returns
        -------
        ndarray of matplotlib.axes.Axes
            The two panels, or for a network the one.

        Examples
        --------
        >>> import plbicl
        >>> X = plbicl.BlockModel.from_paper("gaussian", b=1, n=100).sample((100, 100), rng=0).X
        >>> left, right = plbicl.select(X, range(1, 5), range(1, 5), rng=0).plot()
        >>> left.get_xlabel()
        'row clusters, K'
        """
        from plbicl._plot.scree import passed_pairs, scree

        if self.method == "free":
            return passed_pairs(self._pairs(), self.n_clusters, ax)
        marks = {NAMES[self.method] + " (chosen)": self.picks[self.method]}
        marks |= {NAMES[rule]: pair for rule, pair in self.picks.items() if rule != self.method}
        return scree(self._deviances(), marks, ax)

    def _deviances(self) -> pd.DataFrame:
        columns: list[Any] = [*self._columns] or [""]
        return pd.DataFrame(self._verdict.tables["deviance"], self._rows, columns)

    def _pairs(self) -> pd.DataFrame:
        """A row for each pair that was fitted, with its K, L, ICL and deviance."""
        index = pd.MultiIndex.from_product([self._rows, self._columns], names=["K", "L"])
        icl, deviance = (self._verdict.tables[name].ravel() for name in ("icl", "deviance"))
        pairs = pd.DataFrame({"ICL": icl, "deviance": deviance}, index)
        return pairs.dropna(subset="deviance").reset_index()

    def _best_pairs(self) -> str:
        best = self._pairs().sort_values("ICL", ascending=False, kind="stable")[:_LISTED_PAIRS]
        table = best.to_string(
            index=False, formatters={"ICL": "{:.1f}".format, "deviance": "{:#.6g}".format}
        )
        return f"The pairs with the highest ICL\n{table}"

    def _grid(self) -> str:
        deviances = self._deviances()
        largest = deviances.to_numpy().max()
        plain = 1e-2 <= largest < 1e7
        form = f".{max(0, 4 - math.floor(math.log10(largest)))}f" if plain else ".4g"
        table = deviances.to_string(float_format=f"{{:{form}}}".format, line_width=100)
        return f"Deviance (K down{', L across' * bool(self._columns)})\n{table}"

    def __repr__(self) -> str:
        K, L = self.n_clusters
        return printable(
            f"<Selection: {K} × {L} clusters by {NAMES[self.method]}, {self.best.family.name}>"
        )

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def select(
    X: Any,
    rows: int | Iterable[int] | None = None,
    columns: int | Iterable[int] | None = None,
    *,
    method: Literal["auto", "icl", "cv", "elbow", "free"] = "auto",
    family: FamilyChoice = "auto",
    search: Literal["auto", "kl"] = "auto",
    n_init: int | None = None,
    min_proportion: float = 0.0,
    unstored: Unstored | None = None,
    weights: Any = None,
    exposure: Any = None,
    effects: EffectsName | None = None,
    transform: TransformName | None = None,
    text: TextRule | None = None,
    network: bool | Direction = False,
    assign: Literal["hard", "soft"] = "hard",
    robust: bool = False,
    max_iter: int = 1000,
    rng: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Selection:
    """Choose the numbers of clusters, K and L, from a grid of fits or by a free search.

    Parameters
    ----------
    X : matrix
        As in `fit`.
    rows, columns : int or iterable of int, optional
        The values of K, and of L, to try, such as ``range(1, 16)``. One number fixes that
        side. By default 1 to 10, or to as many clusters as X has room for. With
        ``method="free"`` that room is the only limit.
    method : {"auto", "icl", "cv", "elbow", "free"}
        ``"icl"`` maximises the integrated completed likelihood, allowing for overdispersion.
        ``"cv"`` takes the fewest blocks that predict held-out cells within a standard error
        of the best. ``"elbow"`` takes the few clusters that explain most of the deviance.
        ``"auto"`` takes the pick of ICL (of cross-validation, for a `Custom` family) if that
        stops short of the grid's upper edge, and otherwise the elbow. ``"free"`` has no grid: it
        splits and merges clusters to the best ICL that it can find, however many that takes.
    search, n_init
        As in `fit`, for the fit at the chosen K and L. The grid's fits start from each other. With
        ``method="free"``, a large pick gets further starts only if ``n_init`` or ``search`` asks.
    family, min_proportion, unstored, weights, exposure, effects, transform, text
        As in `fit`.
    network, assign, robust
        As in `fit`. A network has one number of clusters, whose values are ``rows``.
    max_iter, rng, n_jobs, progress
        As in `fit`.

    Returns
    -------
    Selection
        With the choice, the fit there, the table of the grid, and the scree plots.

    Raises
    ------
    ValueError, TypeError
        For bad input, such as an empty range or more clusters than rows or columns.

    Examples
    --------
    >>> import plbicl
    >>> X = plbicl.BlockModel.from_paper("gaussian", b=1, n=100).sample((100, 100), rng=0).X
    >>> plbicl.select(X, range(1, 6), range(1, 6), rng=0)
    <Selection: 2 × 3 clusters by ICL, gaussian>

    To group the rows in two, and leave the columns to ICL:

    >>> plbicl.select(X, rows=2, method="icl", rng=0).n_clusters
    (2, 3)
    """
    one_of("method", method, ("auto", "icl", "cv", "elbow", "free"))
    one_of("search", search, ("auto", "kl"))
    Ks, Ls = _check_counts("rows", rows), _check_counts("columns", columns)
    options = SearchOptions(
        search=search,
        n_init=n_init,
        min_proportion=min_proportion,
        max_iter=max_iter,
        rng=rng,
        n_jobs=n_jobs,
        progress=progress,
    )
    matrix, spec = read_and_specify(
        X,
        family,
        unstored=unstored,
        weights=weights,
        exposure=exposure,
        effects=effects,
        transform=transform,
        text=text,
        network=network,
        assign=assign,
        robust=robust,
    )
    if method in ("icl", "free") and not spec.family._has_likelihood:
        raise ValueError('a custom family has no likelihood, and so no ICL; use method="cv"')
    best, Ks, Ls, decision = choose(matrix, spec, Ks, Ls, method, options)
    warn_about(best)
    return Selection(best=Biclustering._of(best), _rows=Ks, _columns=Ls, _verdict=decision)


def _check_counts(name: str, counts: Any) -> list[int] | None:
    """The numbers of clusters to try, in order."""
    if counts is None:
        return None
    if isinstance(counts, Integral):
        return [whole_number(name, counts)]
    if isinstance(counts, str | bytes) or not isinstance(counts, Iterable):
        raise TypeError(
            f"{name} must be a number of clusters, or several such as range(1, 11), not {counts!r}"
        )
    counts = one_or_several(counts, f"{name}, the numbers of clusters to try,")
    distinct = sorted({whole_number(f"each of {name}", count) for count in counts})
    if not distinct:
        raise ValueError(f"{name} is empty; give the numbers of clusters to try, as range(1, 11)")
    return distinct
