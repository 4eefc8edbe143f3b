"""`fit` as a scikit-learn estimator."""

from numbers import Integral
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator, BiclusterMixin
from sklearn.utils import check_array, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from plbicl._analysis.assign import held_out_deviance
from plbicl._api.fit import fit
from plbicl._matrix.frames import is_foreign, take_cells
from plbicl._matrix.network import Direction
from plbicl._matrix.transform import TransformName
from plbicl._utils.types import Booleans, EffectsName, Integers, Unstored
from plbicl.expfam._columns import FamilyChoice, may_hold_text


class _HiddenParameter:
    """Holds ``transform``, since to scikit-learn that attribute would mean a transformer."""

    def __get__(self, estimator: Any, owner: Any = None) -> Any:
        raise AttributeError(
            "ProfileBiclustering is not a transformer; its parameter of that name is "
            'get_params()["transform"]'
        )

    def __set__(self, estimator: Any, value: Any) -> None:
        vars(estimator)["transform"] = value


class ProfileBiclustering(BiclusterMixin, BaseEstimator):  # type: ignore[misc]
    """Profile likelihood biclustering, with scikit-learn's bicluster interface.

    Parameters
    ----------
    n_clusters : (int, int), int or "auto", default (2, 2)
    family : str, Family or dict, default "auto"
        As in `plbicl.fit`. Name it for cross-validation, where "auto" could differ by fold.
    random_state : int, RandomState or Generator, optional
        A whole number gives the fit of ``plbicl.fit(..., rng=random_state)``.
    search, n_init, min_proportion, unstored, effects, transform, max_iter, n_jobs
        As in `plbicl.fit`.
    network, assign, robust
        As in `plbicl.fit`.

    Attributes
    ----------
    result_ : Biclustering
        The whole result, with its summary, plots and other methods.
    row_labels_, column_labels_ : ndarray of int
    rows_, columns_ : ndarray of bool, KL × m and KL × n
        The rows and the columns of each bicluster. Bicluster i is the block (i // L, i % L).
    n_iter_, n_features_in_, feature_names_in_
        As elsewhere in scikit-learn.

    Examples
    --------
    >>> import numpy as np, plbicl
    >>> X = np.array([[9, 8, 0], [0, 1, 5], [8, 9, 1], [1, 0, 4]])
    >>> model = plbicl.ProfileBiclustering((2, 2), random_state=0).fit(X)
    >>> model.get_submatrix(0, X)
    array([[9, 8],
           [8, 9]])
    """

    transform = _HiddenParameter()
    network: bool | Direction = False
    assign: Literal["hard", "soft"] = "hard"
    robust: bool = False

    def __init__(
        self,
        n_clusters: Any = (2, 2),
        family: FamilyChoice = "auto",
        random_state: Any = None,
        *,
        search: Literal["auto", "kl", "spectral"] = "auto",
        n_init: int | None = None,
        min_proportion: float = 0.0,
        unstored: Unstored | None = None,
        effects: EffectsName | None = None,
        transform: TransformName | None = None,
        network: bool | Direction = False,
        assign: Literal["hard", "soft"] = "hard",
        robust: bool = False,
        max_iter: int = 1000,
        n_jobs: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.family = family
        self.random_state = random_state
        self.search = search
        self.n_init = n_init
        self.min_proportion = min_proportion
        self.unstored = unstored
        self.effects = effects
        self.transform = transform
        self.network = network
        self.assign = assign
        self.robust = robust
        self.max_iter = max_iter
        self.n_jobs = n_jobs

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters, as for any scikit-learn estimator.

        Parameters
        ----------
        deep : bool, default True
            This makes no difference, since no parameter is an estimator.

        Returns
        -------
        dict

        Examples
        --------
        >>> import plbicl
        >>> plbicl.ProfileBiclustering(transform="sqrt").get_params()["transform"]
        'sqrt'
        """
        # An estimator that the first release pickled lacks the later parameters.
        return {
            name: vars(self).get(name, getattr(self, name, None))
            for name in self._get_param_names()
        }

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the clusters.

        Parameters
        ----------
        X : matrix
            Anything that `plbicl.fit` takes.
        y
            Ignored.

        Returns
        -------
        self

        Examples
        --------
        >>> import plbicl
        >>> plbicl.ProfileBiclustering(random_state=0).fit([[1, 0], [0, 1], [1, 0]]).row_labels_
        array([0, 1, 0])
        """
        options = self.get_params(deep=False)
        rng = options.pop("random_state")
        if not isinstance(rng, Integral | np.random.Generator):
            rng = check_random_state(rng).randint(2**31 - 1)
        result = fit(self._checked(X, reset=True), rng=rng, **options)
        self.result_, self.n_iter_ = result, result.n_iter
        self.row_labels_, self.column_labels_ = result.row_labels, result.column_labels
        return self

    def fit_predict(self, X: Any, y: Any = None) -> Integers:
        """Find the clusters, and return those of the rows.

        Parameters
        ----------
        X, y
            As for `fit`.

        Returns
        -------
        ndarray of int

        Examples
        --------
        >>> import plbicl
        >>> plbicl.ProfileBiclustering(random_state=0).fit_predict([[1, 0], [0, 1], [1, 0]])
        array([0, 1, 0])
        """
        return self.fit(X).row_labels_

    def predict(self, X: Any) -> Integers:
        """The cluster of each new row, as `Biclustering.predict` finds it.

        Parameters
        ----------
        X : matrix
            With the fitted columns, in the same order.

        Returns
        -------
        ndarray of int

        Examples
        --------
        >>> import plbicl
        >>> model = plbicl.ProfileBiclustering(random_state=0).fit([[1, 0], [0, 1], [1, 0]])
        >>> model.predict([[0, 1]])
        array([1])
        """
        X = self._checked(X, reset=False)
        return self.result_.predict(X)

    def score(self, X: Any, y: Any = None) -> float:
        """Minus the deviance per cell of new rows, so that more is better.

        Each row is labelled from half of the columns and scored on the others, both ways round.
        So too many clusters lower the score, and it can choose K and L. Compare scores only
        within one family and one choice of ``effects``; a row's effect is fitted to each half.

        Parameters
        ----------
        X : matrix
            With the fitted columns, in the same order.
        y
            Ignored.

        Returns
        -------
        float

        Examples
        --------
        >>> import plbicl
        >>> X = plbicl.BlockModel.from_paper("gaussian", b=2).sample((200, 100), rng=0).X
        >>> model = plbicl.ProfileBiclustering((2, 3), random_state=0).fit(X[:100])
        >>> round(model.score(X[100:]), 1)  # the noise has variance 1
        -1.0
        """
        X = self._checked(X, reset=False)
        return -held_out_deviance(self.result_, X)

    def get_submatrix(self, i: int, data: Any) -> Any:
        """The cells of one bicluster, with their names and missing cells.

        Parameters
        ----------
        i : int
            The bicluster.
        data : matrix
            With the fitted rows and columns.

        Returns
        -------
        matrix
            Of the same kind as ``data``.

        Examples
        --------
        >>> import pandas as pd, plbicl
        >>> X = pd.DataFrame([[9, 0], [0, 5], [8, 1]], list("abc"), list("xy"))
        >>> plbicl.ProfileBiclustering(random_state=0).fit(X).get_submatrix(0, X).to_dict()
        {'x': {'a': 9, 'c': 8}}
        """
        check_is_fitted(self)
        K, L = self.result_.n_clusters
        k, l = divmod(range(K * L)[i], L)
        self.result_._read_original(data)  # refuses rows and columns other than the fitted ones
        rows, columns = (
            np.flatnonzero(self.row_labels_ == k),
            np.flatnonzero(self.column_labels_ == l),
        )
        return _take(data, rows, columns)

    @property
    def rows_(self) -> Booleans:
        check_is_fitted(self)
        K, L = self.result_.n_clusters
        return np.asarray(np.arange(K * L)[:, None] // L == self.row_labels_)

    @property
    def columns_(self) -> Booleans:
        check_is_fitted(self)
        K, L = self.result_.n_clusters
        return np.asarray(np.arange(K * L)[:, None] % L == self.column_labels_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "result_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags

    def _checked(self, X: Any, reset: bool) -> Any:
        if not reset:
            check_is_fitted(self)
        # scikit-learn's check gives its users the messages they know, but drops names and masks.
        if type(X) is np.ndarray or isinstance(X, np.memmap) or not hasattr(X, "shape"):
            plain = not isinstance(X, list | tuple) or not any(map(np.ma.isMaskedArray, X))
            if may_hold_text(self.family):
                X = np.asarray(X, object if isinstance(X, list | tuple) else None) if plain else X
            else:
                X = check_array(X, ensure_all_finite=False) if plain else np.ma.asarray(X)
        elif len(X.shape) != 2:
            return X  # for `fit` to refuse
        validate_data(self, X, reset=reset, skip_check_array=True)
        return X


def _take(data: Any, rows: Integers, columns: Integers) -> Any:
    if isinstance(data, pd.DataFrame):
        return data.iloc[rows, columns]
    if is_foreign(data):
        return take_cells(data, rows, columns)
    if sparse.issparse(data):
        return data.tocsr()[rows][:, columns].asformat(data.format)
    if not hasattr(data, "shape"):
        data = np.asarray(data)
    return data[rows][:, columns]
