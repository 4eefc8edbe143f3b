"""The public `infer`: split the data, fit one part, and estimate on the other."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from numpy.random import Generator

from plbicl import expfam
from plbicl._analysis.infer.dependence import dependence_warning
from plbicl._analysis.infer.errors import block_means, estimate
from plbicl._analysis.infer.record import SplitEstimate, matched
from plbicl._analysis.infer.split import HeldOut, Split, split_cells, without_held_zeros
from plbicl._analysis.infer.summary import stderr_warning
from plbicl._analysis.infer.thinning import dispersion_warning, thin, thinning_share
from plbicl._analysis.select.choose import fit_or_choose
from plbicl._api.inference import Inference
from plbicl._api.result import Biclustering
from plbicl._fit.options import SearchOptions, check_n_clusters
from plbicl._fit.record import FitRecord
from plbicl._fit.spec import check_models, check_names, read_and_specify
from plbicl._fit.support import check_support
from plbicl._fit.warnings import warn_about
from plbicl._matrix import as_matrix
from plbicl._search.starts import Seeds
from plbicl._utils.dask.tasks import run_tasks
from plbicl._utils.types import Unstored
from plbicl._utils.validation import generator, one_of, real_number, whole_number
from plbicl._utils.warnings import warn

# Listed explicitly, so that a new keyword of fit is not accepted until it is known to be valid
# here.
_PASSED_ON = ("search", "n_init", "min_proportion", "max_iter", "n_jobs", "progress")
_OTHER_MODELS = {"network": False, "assign": "hard", "robust": False}
_REFUSED = {
    "init": "labels that have seen the held-out cells would make the intervals too narrow",
    "weights": "the held-out means and their errors count every cell once",
    "exposure": "the intervals are for means per cell, not for rates; for an unweighted mean "
    'of the rates, pass X / exposure with family="gaussian"',
    "effects": "the intervals are for plain block means, and do not allow for the error in "
    "estimated row or column levels",
}


def infer(
    X: Any,
    n_clusters: int | tuple[int, int] | Literal["auto"],
    *,
    alpha: float = 0.05,
    errors: Literal["cells", "rows", "columns"] = "cells",
    method: Literal["holdout", "thinning"] = "holdout",
    holdout: float = 0.5,
    n_splits: int = 1,
    family: str | expfam.Family = "auto",
    unstored: Unstored | None = None,
    rng: Any = None,
    **options: Any,
) -> Inference:
    """Find clusters on one part of a matrix, and estimate the block means on the other.

    Clusters are chosen to make block means differ, so intervals from the same cells find
    differences in pure noise. By default these cover the average expected value of a block's
    held-out cells, if cells are independent, and assume no variance and no family.

    Parameters
    ----------
    X : matrix
        Anything that `fit` takes. A large sparse matrix stays sparse.
    n_clusters : (int, int), int or "auto"
        As in `fit`. ``"auto"`` chooses from the training part alone.
    alpha : float, default 0.05
        Each interval has the level 1 − alpha.
    errors : {"cells", "rows", "columns"}
        What is taken as independent. Errors clustered by ``"rows"`` treat the rows as a sample,
        and the intervals cover the block means among further rows; likewise ``"columns"``.
    method : {"holdout", "thinning"}
        Whether to hold out whole cells, or a random share of each cell's value. Thinning is for
        the Poisson, negative binomial, binomial and gamma families, and is valid only if the
        cells follow the family exactly, with the given size, trials or shape.
    holdout : float, default 0.5
        The share that is held out. More gives shorter intervals, and worse labels.
    n_splits : int, default 1
        How often to split the data and fit. The answer is always that of the first split;
        the others show how far it moves.
    family, unstored, rng
        As in `fit`. Without thinning, the family serves only to find the clusters.
    **options
        Of `fit`'s keywords, ``search``, ``n_init``, ``min_proportion``, ``max_iter``, ``n_jobs``
        and ``progress``. ``init``, ``weights``, ``exposure`` and ``effects`` are refused.

    Returns
    -------
    Inference
        ``result``
            The `Biclustering` of the training part. Its labels define the blocks.
        ``means``, ``stderr``, ``lower``, ``upper``, ``sizes``
            K × L arrays, of the held-out part.
        ``contrast(w)``
            The same for a weighted sum of the means, with a p-value.
        ``splits``
            An xarray data set with each split's ``K``, ``L`` and ``means``, and the share of
            rows and columns whose labels differ from the first (``row_share``, ``column_share``).
        ``summary()``
            All that as text, with a warning if the block model does not fit.

    Raises
    ------
    ValueError, TypeError
        For bad input, with the cause.

    Warns
    -----
    BiclusteringWarning
        As `fit` does; if X is symmetric or centred, so that its cells are not independent; if
        its dispersion contradicts thinning; and if a block's held-out cells are too few or too
        alike to give a standard error. That is then NaN, and so is the interval.

    Examples
    --------
    A fit finds blocks in noise, but the held-out cells do not confirm them:

    >>> import numpy as np, plbicl
    >>> X = np.random.default_rng(0).normal(size=(60, 60))
    >>> inference = plbicl.infer(X, (2, 2), alpha=0.001, rng=0)
    >>> abs(inference.result.means) > 0.15
    array([[ True,  True],
           [ True,  True]])
    >>> (inference.lower < 0) & (0 < inference.upper)
    array([[ True,  True],
           [ True,  True]])
    """
    alpha, holdout = _open_share("alpha", alpha), _open_share("holdout", holdout)
    one_of("errors", errors, ("cells", "rows", "columns"))
    one_of("method", method, ("holdout", "thinning"))
    n_splits, rng = whole_number("n_splits", n_splits), generator(rng)
    n_clusters_asked = check_n_clusters(n_clusters)
    kind = {name: options.pop(name, usual) for name, usual in _OTHER_MODELS.items()}
    named = check_names("mixed" if isinstance(family, Mapping) else family, None)
    check_support(check_models(named, **kind), "infer")
    search_options = SearchOptions(rng=rng, **_checked_options(options))
    # The whole of X is checked, since the fit would miss a bad cell that is held out.
    matrix, spec = read_and_specify(X, family, unstored=unstored)
    if thinning := method == "thinning":
        holdout = thinning_share(spec.family, matrix, holdout)

    def split_and_fit(rng: Generator) -> tuple[Split, FitRecord, HeldOut]:
        if thinning:
            split = thin(matrix, spec.family, holdout, rng)
        else:
            split = split_cells(matrix, holdout, rng)
        # The result must know the names of X, and read X as it was read here.
        training = as_matrix(split.training, split.unstored)
        training = replace(training, names=matrix.names, unstored=matrix.unstored)
        result = fit_or_choose(training, spec, n_clusters_asked, replace(search_options, rng=rng))
        return split, result, HeldOut(split, result, rng)

    def estimate_split(rng: Generator) -> SplitEstimate:
        _, result, held = split_and_fit(rng)
        warn_about(result, unlabelled=False)
        return matched(first, result, block_means(held)[1].reshape(result.n_clusters))

    split, first, held = split_and_fit(rng)
    warn_about(first)
    estimates = estimate(held)
    invalid = [dependence_warning(matrix, estimates.variance)]
    if thinning:
        invalid.append(dispersion_warning(matrix, split, first))
    splits = [matched(first, first, estimates.means.reshape(first.n_clusters))]
    if n_splits > 1:
        streams = map(Seeds(rng).stream, range(n_splits - 1))
        splits += run_tasks((partial(estimate_split, stream) for stream in streams), estimate_split)
    reported = without_held_zeros(first, estimates.sizes) if split.zeroed else first
    inference = Inference(
        result=Biclustering._of(reported),
        alpha=alpha,
        errors=errors,
        method=method,
        holdout=split.share,
        _estimates=estimates,
        _answers=splits,
        _invalid=[text for text in invalid if text],
        _zeroed=split.zeroed,
    )
    for message in filter(None, (*invalid, stderr_warning(inference))):
        warn(message)
    return inference


def _open_share(name: str, value: Any) -> float:
    share = real_number(name, value)
    if not 0 < share < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value}")
    return share


def _checked_options(options: dict[str, Any]) -> dict[str, Any]:
    for name, value in options.items():
        if name in _REFUSED and value is not None:
            raise ValueError(f"infer does not take {name}: {_REFUSED[name]}")
        if name not in (*_PASSED_ON, *_REFUSED):
            raise TypeError(
                f"infer has no keyword {name!r}; of those of fit it passes on "
                + ", ".join(_PASSED_ON)
            )
    return {name: value for name, value in options.items() if name in _PASSED_ON}
