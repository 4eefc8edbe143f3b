"""`discover`: a fit that chooses its own model."""

from dataclasses import replace
from numbers import Integral
from typing import Any, Literal

import numpy as np
import pandas as pd

from plbicl import expfam
from plbicl._analysis.discover.plan import Planner
from plbicl._api.result import Biclustering
from plbicl._fit.chunked import draw_subsample
from plbicl._fit.options import (
    SearchOptions,
    check_counts_by_type,
    check_feasible,
    check_n_clusters,
)
from plbicl._fit.record import record_of
from plbicl._fit.solve import solve
from plbicl._fit.spec import read_and_specify, transform_and_specify
from plbicl._fit.warnings import warn_about
from plbicl._matrix import AnyMatrix, Matrix, as_matrix
from plbicl._matrix.chunked import as_chunked
from plbicl._matrix.chunks import dask_array
from plbicl._matrix.coding import Coding
from plbicl._matrix.frames import as_pandas
from plbicl._utils.validation import one_of
from plbicl._utils.warnings import collecting


def discover(
    X: Any,
    n_clusters: int | str | tuple[int | str, int | str] = "auto",
    *,
    axis: Literal["rows", "columns"] = "rows",
    rng: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Biclustering:
    """Find the groups in a real matrix, choosing the family, transform, effects, K and L.

    Where a plain block model fits, this is the plain `fit`. Elsewhere it takes out what hides the
    groups in such data, like sequencing depth or units of measurement, and cuts the other side
    finely. The result's ``recipe`` says what was chosen and why, and gives the call of `fit` that
    repeats it.

    Parameters
    ----------
    X : matrix
        Anything that `fit` takes, as it was recorded: give raw counts, not normalised ones.
        Columns of text or of categories are coded, unless a categorical or mixed model fits. For a
        Dask array the choices are made on a subsample, and the whole is then fitted in chunks.
    n_clusters : int, (int, int) or "auto", default "auto"
        One number is the number of groups on ``axis``. A pair fixes K and L.
    axis : {"rows", "columns"}
        The side whose groups are sought: the samples, cells, documents or people.
    rng, n_jobs, progress : optional
        As in `fit`. The recipe holds a whole number for ``rng``, whatever is given.

    Returns
    -------
    Biclustering
        See its `~Biclustering.markers`, `~Biclustering.plot` and `~Biclustering.coarsen`.

    Raises
    ------
    ValueError, TypeError
        For bad input, with the cause and the first bad cell.

    Examples
    --------
    Two kinds of cell, sequenced to very different depths:

    >>> import numpy as np, plbicl
    >>> rng = np.random.default_rng(0)
    >>> kinds, depths = np.arange(100) % 2, rng.lognormal(size=(100, 1))
    >>> X = rng.poisson(depths * rng.lognormal(size=(2, 200))[kinds])
    >>> result = plbicl.discover(X, rng=0)
    >>> print(result.n_clusters, (result.row_labels == kinds).all())
    (2, 30) True
    >>> result.recipe.keywords["transform"], result.recipe.keywords["effects"]
    ('sqrt', 'both')
    """
    one_of("axis", axis, ("rows", "columns"))
    side, counts = int(axis == "columns"), check_n_clusters(n_clusters)
    if isinstance(n_clusters, Integral):
        counts = (None, counts[1]) if side else (counts[0], None)
    options = SearchOptions(rng=rng, n_jobs=n_jobs, progress=progress)
    seed = int(rng) if isinstance(rng, Integral) else int(options.rng.integers(2**31))

    coding = Coding.fitted("code-rows" if side and not _has_typed_columns(X) else "code", X)
    coded, is_chunked = coding.apply(X) if coding else X, dask_array(X) is not None
    plain: AnyMatrix = as_chunked(coded) if is_chunked else as_matrix(coded)
    check_feasible(plain, (counts[0] or 1, counts[1] or 1), 0.0)
    # The choices have a stream of their own, so that the fit's is that of `fit`.
    options = replace(options, rng=np.random.default_rng([seed, 1]))
    sample = (
        plain if isinstance(plain, Matrix) else plain.gather(*draw_subsample(plain, options.rng)[0])
    )
    recipe = Planner(None if is_chunked else X, sample, coding, side, counts, options).recipe()
    recipe = replace(recipe, keywords=recipe.keywords | {"rng": seed})
    if sample.shape != plain.shape:
        where = "These choices were made on a subsample of {} × {}.".format(*sample.shape)
        recipe = replace(recipe, reasons=(*recipe.reasons, where))

    chosen = recipe.keywords
    matrix: AnyMatrix
    if expfam.family(chosen["family"])._is_compound:
        with collecting():  # reading X has given its warnings already
            matrix, spec = read_and_specify(X, chosen["family"], transform=chosen.get("transform"))
    else:
        matrix, spec = transform_and_specify(
            plain, chosen["family"], chosen.get("effects"), chosen.get("transform")
        )
        spec = replace(spec, coding=coding)
    options = replace(options, search=chosen.get("search", "auto"), rng=seed)
    K, L = chosen["n_clusters"]
    L = check_counts_by_type(L, spec.family, matrix) if isinstance(L, dict) else L
    solution = solve(matrix, spec, (K, L), options)
    record = record_of(solution, matrix, spec, options)._with(recipe=recipe)
    warn_about(record)
    return Biclustering._of(record)


def _has_typed_columns(X: Any) -> bool:
    """Whether X is a table whose columns are clearly its variables, as no transposed one is."""
    if not isinstance(X := as_pandas(X), pd.DataFrame):
        return False
    return any(t.kind in "biuf" or isinstance(t, pd.CategoricalDtype) for t in set(X.dtypes))
