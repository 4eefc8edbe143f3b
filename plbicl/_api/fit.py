"""`fit`, and `check_matrix`, which reads a matrix as `fit` does."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from plbicl._analysis.select.choose import fit_or_choose
from plbicl._api.result import Biclustering
from plbicl._fit.options import SearchOptions, check_counts_by_type, check_n_clusters
from plbicl._fit.record import record_of
from plbicl._fit.solve import solve
from plbicl._fit.spec import check_models, check_names, read_and_specify, read_chunked_and_specify
from plbicl._fit.support import check_support
from plbicl._fit.warnings import warn_about
from plbicl._matrix import Dense, as_matrix
from plbicl._matrix.chunks import dask_array
from plbicl._matrix.coding import TextRule
from plbicl._matrix.layouts import as_floats
from plbicl._matrix.network import Direction
from plbicl._matrix.transform import TransformName
from plbicl._utils.types import EffectsName, Unstored
from plbicl.expfam._columns import FamilyChoice

_Count: TypeAlias = int | Literal["auto"]


def fit(
    X: Any,
    n_clusters: _Count | tuple[_Count, _Count | Mapping[str, int]] = "auto",
    *,
    family: FamilyChoice = "auto",
    search: Literal["auto", "kl", "spectral"] = "auto",
    n_init: int | None = None,
    init: tuple[ArrayLike, ArrayLike] | None = None,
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
) -> Biclustering:
    """Group the rows and the columns of a matrix by maximising the profile likelihood.

    Parameters
    ----------
    X : matrix
        An array, masked array, DataFrame, DataArray, SciPy sparse matrix, `LabelledSparse` or
        AnnData. NaN, ``pd.NA`` and masked cells are missing. X is never modified. A Dask array,
        also within a DataArray or an AnnData, is fitted without being loaded into memory, at given
        K and L.
    n_clusters : (int, int), int or "auto", default "auto"
        K and L, the numbers of row and column clusters, or one number for both. ``"auto"``
        chooses both from 1 to 10 as `select` does, and the summary says by which rule.
        ``(4, "auto")`` fixes K and chooses L. In a mixed table each type of column gets L clusters,
        as far as it has columns; or give L by family, as ``{"gaussian": 3, "categorical": 2}``.
    family : str, Family or dict, default "auto"
        A name that `plbicl.expfam.family` knows, or a family. ``"auto"`` takes Bernoulli
        for 0/1 data, Poisson for counts, and Gaussian for anything else. ``"categorical"`` is for
        cells that share a few levels, as text, categories or numbers, and ``"gaussian-unequal"``
        gives each block a variance. For a table of mixed columns, give a dict from each column's
        name to its family, or ``"mixed"``: categorical for text, Bernoulli for 0/1, else Gaussian.
    search : {"auto", "kl", "spectral"}
        ``"kl"`` is the paper's Kernighan–Lin search from random starts. ``"auto"`` also
        splits and merges clusters and recombines its optima, and finds better ones sooner.
        ``"spectral"``, which `discover` uses, makes only two starts, from the principal components
        of the side with fewer clusters. It needs K and L.
    n_init : int, optional
        The number of independent starts. If not given, ``"kl"`` makes 100, and ``"auto"``
        stops when further starts gain little, usually after 4 to 40. Each of its starts costs about
        ten to thirty ``"kl"`` starts.
    init : (array_like, array_like), optional
        Row and column labels, counted from 0. One local search is made from these, by the paper's
        sweep.
    min_proportion : float, default 0
        Every cluster must hold more than this share of the labelled rows, or columns: the
        paper's J_ε. With 0 the sizes are not constrained.
    unstored : {"zero", "missing"}, optional
        What the cells are that a sparse X leaves out. With ``"missing"``, as for ratings,
        a stored zero is an observation. By default they are zero, or what a `LabelledSparse`
        or the fill value of a sparse DataFrame says.
    weights : matrix, optional
        Of shape (m, 1), (1, n) or (m, n). A cell of weight w counts as w observations of its
        value, and weight 0 makes it missing. For successes in trials, give the proportions as
        X and the trials as weights, with ``family="bernoulli"``.
    exposure : matrix, optional
        For counts, in the same shapes: the mean of a cell is its exposure times the rate of
        its block.
    effects : {"rows", "columns", "both"}, optional
        Give each row, each column, or both, a level of its own, so that the clusters follow the
        pattern that is left. The levels multiply a Poisson mean, and add to a Gaussian one.
    transform : {"sqrt", "log1p", "center", "standardize"}, optional
        Fit √x, log(1 + x), or each column less its mean, or also divided by its standard
        deviation. ``"center-rows"`` and ``"standardize-rows"`` treat the rows instead. The first
        two keep a sparse X sparse, and the others do where the unstored cells are missing. The
        result remembers the transform, so give its methods X as it was.
    text : {"code", "code-rows"}, optional
        Replace each column (or row) of text or of categories by a 0/1 column for each answer,
        named like ``colour=red``. By default, text is refused.
    network : bool or {"directed", "undirected"}, default False
        Take X for a network: the rows and the columns are the same nodes, which get one labelling,
        and the diagonal is left out. With True it is undirected if X is symmetric. With
        ``"undirected"``, an edge that is listed one way counts both ways. ``effects="both"``
        corrects for the degrees.
    assign : {"hard", "soft"}
        ``"soft"`` goes on from the hard fit by variational Bayes, in which a doubtful row or column
        counts partly in several clusters. The labels are the most probable ones.
    robust : bool, default False
        Take the noise about the block means for Student's t, and estimate its scale and degrees of
        freedom, so that outlying cells count less.
    max_iter : int, default 1000
        The maximum number of sweeps in one local search.
    rng : int or numpy.random.Generator, optional
        Anything that `numpy.random.default_rng` takes. Equal seeds give equal results
        within one version, for any ``n_jobs``.
    n_jobs : int, optional
        The number of threads: one if not given, and all processors for −1. Within
        ``joblib.parallel_config(backend="dask")`` the starts run on the cluster instead.
    progress : bool, optional
        Whether to show a bar. By default one appears on a terminal or in a notebook, once
        the work has lasted a second. False also hides the notice of compilation.

    Returns
    -------
    Biclustering
        The best local optimum found. No cluster is empty.

    Raises
    ------
    ValueError, TypeError
        For bad input, with the cause and the first bad cell.

    Warns
    -----
    BiclusteringWarning
        If a row or column has no observed cell (it gets the label −1), two clusters have the same
        means, or the best start ran out of sweeps.

    Examples
    --------
    >>> import plbicl
    >>> X = [[9, 8, 0, 1], [0, 1, 4, 5], [8, 9, 1, 0], [1, 0, 5, 4]]
    >>> result = plbicl.fit(X, (2, 2), rng=0)
    >>> result.row_labels, result.column_labels
    (array([0, 1, 0, 1]), array([0, 0, 1, 1]))
    >>> result.means
    array([[8.5, 0.5],
           [0.5, 4.5]])
    """
    by_type = n_clusters[1] if _has_counts_by_type(n_clusters) else None  # type: ignore[index]
    K, L = check_n_clusters((n_clusters[0], 1) if by_type is not None else n_clusters)  # type: ignore[index]
    options = SearchOptions(
        search=search,
        n_init=n_init,
        init=init,
        min_proportion=min_proportion,
        max_iter=max_iter,
        rng=rng,
        n_jobs=n_jobs,
        progress=progress,
    )
    if None in (K, L) and init is not None:
        raise ValueError("init needs n_clusters=(K, L), the numbers of clusters that it labels")
    if None in (K, L) and search == "spectral":
        raise ValueError('search="spectral" needs n_clusters=(K, L); plbicl.discover chooses them')
    model: dict[str, Any] = {"effects": effects, "transform": transform, "text": text}
    kind: dict[str, Any] = {"network": network, "assign": assign, "robust": robust}
    if dask_array(X) is None:
        matrix, spec = read_and_specify(
            X, family, unstored=unstored, weights=weights, exposure=exposure, **model, **kind
        )
        counts = L if by_type is None else check_counts_by_type(by_type, spec.family, matrix)
        record = fit_or_choose(matrix, spec, (K, counts), options)
    else:
        family = "mixed" if isinstance(family, Mapping) else family
        check_support(check_models(check_names(family, effects), **kind), "a Dask array")
        pair = _check_for_dask(K, L, weights, exposure)
        chunked, spec = read_chunked_and_specify(X, family, unstored=unstored, **model)
        record = record_of(solve(chunked, spec, pair, options), chunked, spec, options)
    warn_about(record)
    return Biclustering._of(record)


def _has_counts_by_type(n_clusters: Any) -> bool:
    is_pair = isinstance(n_clusters, tuple | list) and len(n_clusters) == 2
    return is_pair and isinstance(n_clusters[1], Mapping)


def _check_for_dask(K: int | None, L: int | None, weights: Any, exposure: Any) -> tuple[int, int]:
    if K is None or L is None:
        raise ValueError(
            'n_clusters="auto" does not work on a Dask array; give K and L, which you can choose '
            "on a part that fits in memory, as with plbicl.select(X[::100].compute())"
        )
    for name, value in (("weights", weights), ("exposure", exposure)):
        if value is not None:
            raise ValueError(
                f"{name} cannot be given for a Dask array; for lines that differ in level use "
                "effects, or pass X.compute() if it fits in memory"
            )
    return K, L


class CheckedMatrix(NamedTuple):
    """The cells as floats with NaN where missing, and the meaning of any unstored cells."""

    values: Any
    unstored: Unstored | None


def check_matrix(
    X: Any, *, unstored: Unstored | None = None, like: Biclustering | None = None
) -> CheckedMatrix:
    """The numbers in X as `fit` reads them, whatever their container.

    Parameters
    ----------
    X : matrix
        Anything that `fit` takes.
    unstored : {"zero", "missing"}, optional
        As in `fit`.
    like : Biclustering, optional
        Read X as this fit did, with its ``transform`` and ``text``, and refuse it unless it has
        the same rows and columns.

    Returns
    -------
    CheckedMatrix
        ``values`` holds floats, with NaN for missing cells. It is a read-only array, and
        ``unstored`` is None; or, where most cells are zero or missing, it may be a sorted
        CSR array, and ``unstored`` says which of the two the cells are that it leaves out.

    Examples
    --------
    >>> import plbicl
    >>> plbicl.check_matrix([[True, None], [2, 3]]).values
    array([[ 1., nan],
           [ 2.,  3.]])
    """
    if like is not None and unstored is not None:
        raise ValueError("give unstored or like, not both: a fit knows how it read its matrix")
    cells = (as_matrix(X, unstored) if like is None else like._read(X)).cells
    values = as_floats(cells.values, cells.missing_code)
    if isinstance(cells, Dense):
        return CheckedMatrix(np.broadcast_to(values, values.shape), None)
    csr = cells.csr_with(values)
    return CheckedMatrix(csr, cells.unstored)
