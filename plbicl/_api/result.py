"""`Biclustering`: the record of a fit, with a thin method for each use of it."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Self

import pandas as pd

from plbicl._analysis import assign, cellwise, profiles
from plbicl._analysis.coarsen import coarsen
from plbicl._analysis.fitted_blocks import fitted_blocks
from plbicl._analysis.markers import markers
from plbicl._analysis.sides import sides
from plbicl._analysis.stability import Stability, stability
from plbicl._analysis.to_model import to_model
from plbicl._blockmodel.model import BlockModel
from plbicl._fit.record import FitRecord
from plbicl._fit.summary import summarise
from plbicl._io.dataset import attributes_of, variables_of
from plbicl._utils.terminal import printable
from plbicl._utils.types import Floats, Integers, Text
from plbicl._utils.validation import one_of
from plbicl.expfam import Family

# These are slow to import, so each method imports what it needs of them, and of `_plot`.
if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Biclustering(FitRecord):
    """The clusters that `plbicl.fit`, `plbicl.discover` or `plbicl.select` found.

    Clusters are numbered from 0 in the order in which they first appear, so the first row
    with a label is in row cluster 0. A row or column without observed cells has the label −1: leave
    it out before indexing ``means`` with labels, since NumPy reads −1 as "the last".

    Attributes
    ----------
    row_labels, column_labels : ndarray of int
        The cluster of each row, and of each column.
    rows, columns : pandas.Series
        The same, indexed by the input's names.
    means, sums, sizes : ndarray, K × L
        Of each block's observed cells. A block without any has the mean NaN. A cell adds
        w·x to the sum, and its weight w times its exposure to the size. So with an exposure
        the means are rates; with effects they are what multiplies (Poisson) or adds to
        (Gaussian) the effects.
    transform : str or None
        The ``transform`` that X went through. The means, the effects, the likelihood and the
        residuals are those of the transformed matrix.
    original_means : ndarray, K × L
        The block means of X before the transform, without effects. If there was no transform, this
        is ``means``.
    row_order, column_order : ndarray of int
        The positions of the rows, and of the columns, in the order in which `plot` draws them.
        Clusters follow their tree. Within one, members lie towards the neighbour that they
        resemble. Those without a label come last.
    recipe : Recipe or None
        What `plbicl.discover` chose and why. Its ``keywords`` repeat the fit through `plbicl.fit`,
        and its ``alternatives`` are the other numbers of groups that were nearly as good.
    row_effects, column_effects : ndarray or None
        The effect of each row, and of each column, if that side has effects; NaN if unlabelled.
    adjustments : tuple of str
        Those of ``"weights"``, ``"exposure"`` and ``"effects"`` that the fit was given.
    n_clusters : (int, int)
        K and L.
    family : Family
        The family whose conjugate f was maximised.
    levels : tuple or None
        Of any categorical cells. Where they are text, `means` are those of their positions here.
    probabilities : ndarray, K × L × R, or None
        Each block's probability of each level; NaN for the other blocks of a mixed table.
    variances : ndarray, K × L, or None
        With ``"gaussian-unequal"`` or a mixed table, the variance of each Gaussian block.
    cluster_families : tuple of Family
        The family of each column cluster. They differ only in a mixed table.
    network : {"directed", "undirected"} or None
        For a network, whose row and column labels are the same. If it is undirected, `sums` and
        `sizes` have each pair twice, as the matrix does, but the likelihood counts it once.
    degrees_of_freedom, scale : float or None
        Of the t noise of a robust fit. Its `means`, `sums` and `sizes` weigh outlying cells less.
    evidence_bound : float or None
        For soft labels, the variational lower bound on the log-probability of X.
    evidence_bounds : ndarray or None
        That bound at the start and after each step.
    loglik : float
        The profile log-likelihood Σ N f(X̄), without the terms that depend on the data alone.
        The terms of any effects are included. The manual gives that of each other model.
    criterion : float
        F, which is ``loglik`` per observed cell, or per unit of weight.
    deviance : float
        Twice the distance from ``loglik`` to that of a perfect fit, as in a GLM. For the
        Gaussian family it is the residual sum of squares.
    converged : bool
        Whether the best start ended at a local optimum within ``max_iter`` sweeps.
    n_iter : int
        The number of sweeps in its last local search, including the final one that gains nothing.
    modes : pandas.DataFrame
        A row for each distinct partition at which a start ended, best first: its
        ``loglik``, the ``count`` of starts, and the number (``row_diff``, ``column_diff``)
        and share (``row_share``, ``column_share``) of the labelled rows and columns that differ
        from the best after matching the clusters. An optimum that only recombining the starts
        reached has the count 1.

    Examples
    --------
    >>> import pandas as pd, plbicl
    >>> X = pd.DataFrame([[1, 0], [0, 1], [1, 0]], index=["a", "b", "c"])
    >>> plbicl.fit(X, 2, rng=0).rows.to_dict()
    {'a': 0, 'b': 1, 'c': 0}
    """

    @classmethod
    def _of(cls, record: FitRecord) -> Self:
        return cls(**vars(record))

    def summary(self) -> Text:
        """The fit as text: the data, the family, the block means and the modes table.

        It ends with a warning if too few starts reached the best optimum to trust it.

        Returns
        -------
        str
            Shown as it is in a terminal or a notebook, also without ``print``.

        Examples
        --------
        >>> import plbicl
        >>> plbicl.fit([[1, 0], [0, 1], [1, 0]], 2, rng=0).summary()
        Profile likelihood biclustering
        <BLANKLINE>
        Data            3 rows × 2 columns, no cell missing
        Family          bernoulli (chosen automatically: every value is 0 or 1)
        ...
        """
        return summarise(self)

    def to_xarray(self) -> "xr.Dataset":
        """The labels, the block tables and the modes as one labelled data set.

        Returns
        -------
        xarray.Dataset
            With the dimensions ``row``, ``column``, ``row_cluster``, ``column_cluster`` and
            ``mode``. Single figures are in its attributes.

        Examples
        --------
        >>> import plbicl
        >>> data = plbicl.fit([[1, 0], [0, 1], [1, 0]], 2, rng=0).to_xarray()
        >>> data["sizes"].sel(row_cluster=0).values
        array([2, 2])
        """
        import xarray as xr

        return xr.Dataset(variables_of(self), attrs=attributes_of(self)).copy(deep=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to a netCDF file, from which `plbicl.load` restores it.

        The file holds the names and any weights, but neither X nor the f of a `Custom` family.
        An existing file is replaced only once the new one is complete.

        Parameters
        ----------
        path : str or path
            Such as ``"result.nc"``.

        Examples
        --------
        >>> import plbicl, tempfile, xarray
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     plbicl.fit([[1, 0], [0, 1], [1, 0]], 2, rng=0).save(f"{folder}/result.nc")
        ...     xarray.load_dataset(f"{folder}/result.nc")["row_labels"].values
        array([0, 1, 0])
        """
        from plbicl._io.netcdf.result import save

        save(self, path)

    def predict(
        self,
        X_new: Any,
        axis: Literal["rows", "columns"] = "rows",
        *,
        weights: Any = None,
        exposure: Any = None,
    ) -> Integers:
        """The cluster of each new row, or column: the one whose deviance it raises least.

        Parameters
        ----------
        X_new : matrix
            New rows over the fitted columns, or new columns over the fitted rows. Those are
            matched by name if both have names, and else by position. Cells may be missing.
        axis : {"rows", "columns"}
            The side that is new.
        weights, exposure : matrix, optional
            Of X_new, as in `plbicl.fit`. They are needed if the fit's vary along this axis. Under
            ``effects``, each new row or column gets its own effect.

        Returns
        -------
        ndarray of int
            −1, with a warning, for a row or column without observed cells.

        Examples
        --------
        >>> import numpy as np, plbicl
        >>> result = plbicl.fit([[9, 8, 0], [0, 1, 5], [8, 9, 1], [1, 0, 4]], 2, rng=0)
        >>> result.predict([[0, np.nan, 6], [7, 7, 0]])
        array([1, 0])
        """
        return assign.predict(self, X_new, axis, weights=weights, exposure=exposure)

    def memberships(
        self,
        X: Any,
        axis: Literal["rows", "columns"] = "rows",
        *,
        weights: Any = None,
        exposure: Any = None,
    ) -> pd.DataFrame:
        """The probability of each cluster for each row, or column, if the model is true.

        This assumes independent cells from the family, and correct labels on the other side. Real
        data seldom satisfy that, so these tend to be overconfident: see `stability`. The clusters'
        sizes are the prior, so the likeliest cluster may not be the label. With ``assign="soft"``
        they are the variational probabilities, which allow for the doubt on the other side.

        Parameters
        ----------
        X : matrix
            The fitted matrix, in which case each row or column is judged as if it had been left out
            of its cluster, or new ones as for `predict`.
        axis : {"rows", "columns"}
            The side whose memberships are wanted.
        weights, exposure : matrix, optional
            As for `predict`.

        Returns
        -------
        pandas.DataFrame
            A row for each row (or column) of X, and a column for each cluster.

        Examples
        --------
        >>> import plbicl
        >>> result = plbicl.fit([[9, 8, 0], [0, 1, 5], [8, 9, 1], [1, 0, 4]], 2, rng=0)
        >>> result.memberships([[4, 4, 3]]).round(1).to_numpy()
        array([[0.8, 0.2]])
        """
        return assign.memberships(self, X, axis, weights=weights, exposure=exposure)

    def stability(
        self, X: Any, *, n_resamples: int = 50, rng: Any = None, progress: bool | None = None
    ) -> Stability:
        """How often each label stays the same under resampling.

        For the rows, the columns are drawn with replacement, the matrix is fitted again, and
        the clusters are matched; likewise for the columns. This assumes no family, but treats
        the resampled columns (or rows) as independent.

        Parameters
        ----------
        X : matrix
            The fitted matrix.
        n_resamples : int, default 50
            For each side. Each costs about one start of the default search.
        rng, progress : optional
            As in `plbicl.fit`.

        Returns
        -------
        named tuple
            ``rows`` and ``columns``: Series of shares, NaN where there was never a label.

        Examples
        --------
        >>> import plbicl
        >>> X = plbicl.BlockModel.from_paper("gaussian", b=4).sample((30, 60), rng=0).X
        >>> print(plbicl.fit(X, (2, 3), rng=0).stability(X, n_resamples=5, rng=0).rows.min())
        1.0
        """
        return stability(self, X, n_resamples, rng, progress)

    def fitted(self, cells: tuple[Any, Any] | None = None) -> Floats:
        """The mean of each cell: that of its block, with any exposure and effects.

        Like `residuals`, it is on the scale of any transform.

        Parameters
        ----------
        cells : (array_like, array_like), optional
            Row and column positions, as from `numpy.nonzero`. By default all cells, unless
            they are too many for memory.

        Returns
        -------
        ndarray
            NaN where a row or column has no label, or a block no observed cell.

        Examples
        --------
        >>> import plbicl
        >>> result = plbicl.fit([[9, 8, 0], [0, 1, 5], [8, 9, 1], [1, 0, 4]], 2, rng=0)
        >>> result.fitted(cells=([0, 1], [0, 2]))
        array([8.5, 4.5])
        """
        return cellwise.fitted(self, cells)

    def impute(self, X: Any, cells: tuple[Any, Any] | None = None) -> Any:
        """X with each missing cell replaced by its fitted value.

        Any transform is undone. After ``"sqrt"`` or ``"log1p"`` that gives a typical value, which
        lies below the mean.

        Parameters
        ----------
        X : matrix
            With the fitted rows and columns. It is not modified.
        cells : (array_like, array_like), optional
            As for `fitted`.

        Returns
        -------
        ndarray, DataFrame or DataArray
            With X's names, unless ``cells`` is given. Cells without a fitted value stay
            missing, with a warning.

        Examples
        --------
        >>> import numpy as np, plbicl
        >>> X = [[9, np.nan, 0], [0, 1, 5], [8, 7, 1], [1, 0, 4]]
        >>> plbicl.fit(X, 2, rng=0).impute(X)[0]
        array([9., 8., 0.])
        """
        return cellwise.impute(self, X, cells)

    def residuals(
        self,
        X: Any,
        cells: tuple[Any, Any] | None = None,
        *,
        kind: Literal["response", "pearson", "deviance"] = "response",
    ) -> Any:
        """How far each cell is from its fitted value.

        Parameters
        ----------
        X : matrix
            With the fitted rows and columns.
        cells : (array_like, array_like), optional
            As for `fitted`.
        kind : {"response", "pearson", "deviance"}
            As in a GLM: x − μ; that over the family's standard deviation, which is 1 for
            Gaussian data; or the signed root of the cell's share of the deviance. The last
            two grow with the root of a weight.

        Returns
        -------
        ndarray, DataFrame or DataArray
            With X's names, unless ``cells`` is given. NaN where a cell is missing.

        Examples
        --------
        >>> import plbicl
        >>> X = [[9, 8, 0], [0, 1, 5], [8, 9, 1], [1, 0, 4]]
        >>> plbicl.fit(X, 2, rng=0).residuals(X)[0]
        array([ 0.5, -0.5, -0.5])
        """
        return cellwise.residuals(self, X, cells, kind)

    def dispersion(self, X: Any) -> Floats:
        """The variance within each block, over the variance that the family gives its mean.

        It is near 1 for counts that follow the family, and is σ² for Gaussian data. For 0/1
        data it is always near 1, and says nothing of the fit.

        Parameters
        ----------
        X : matrix
            The fitted matrix.

        Returns
        -------
        ndarray, K × L
            NaN for a block of under two cells, or with a mean at the edge of the family.

        Examples
        --------
        >>> import plbicl
        >>> X = [[1, 3], [20, 30]]
        >>> plbicl.fit(X, (2, 1), rng=0).dispersion(X).ravel()
        array([1., 2.])
        """
        return cellwise.dispersion(self, X)

    def to_model(self, X: Any, *, equal_variances: bool = True) -> BlockModel:
        """The block model that this fit estimates, with which to simulate or plan a study.

        **A fitted model flatters the separation of its classes,** because the clusters were chosen
        to differ. Even pure noise gives classes that look distinct. So a size that is planned
        from it is too small, most of all if the fit's own labels are uncertain.

        Parameters
        ----------
        X : matrix
            The fitted matrix.
        equal_variances : bool, default True
            For the Gaussian family, whether all blocks share one σ, or each has its own.

        Returns
        -------
        BlockModel
            With the block means, the clusters' proportions, the share of missing cells, and the
            estimated σ or shape. Effects are drawn from the fitted ones, after each cluster's
            average effect has moved into its means. Rows and columns labelled −1 are left out.
            If the fit has a transform, this is a model of the transformed cells.

        Raises
        ------
        ValueError
            For a fit with weights, an exposure, a `Custom` family, or a block without a mean.

        Warns
        -----
        BiclusteringWarning
            If the variance of the data is not that of the family, within a factor of 1.5.

        Examples
        --------
        >>> import plbicl
        >>> X = [[9, 7, 0.5], [0, 2, 5.5], [7, 9, 1.5], [2, 0, 4.5]]
        >>> model = plbicl.fit(X, 2, rng=0).to_model(X)
        >>> model.means.tolist(), round(model.sigma, 2)
        ([[8.0, 1.0], [1.0, 5.0]], 1.06)
        """
        return to_model(self, X, equal_variances)

    def _check_fitted(self, X: Any) -> None:
        """Refuse any X but the fitted matrix. This is for `theory`."""
        fitted_blocks(self, X)

    def profile(self, table: Any, axis: Literal["rows", "columns"] = "rows") -> pd.DataFrame:
        """Outside variables, summarised for each cluster.

        Numbers and times get their mean and quartiles. Anything else gets the shares of its
        ten commonest values among the known ones, so make numeric codes categorical first.

        Parameters
        ----------
        table : DataFrame, Series or 1-D array
            An entry for each row, or column, of the fit. They are matched by the index if the table
            has one and the fitted matrix had names, and else by position. Further names are
            ignored.
        axis : {"rows", "columns"}
            The side whose clusters are described.

        Returns
        -------
        pandas.DataFrame
            A row for each cluster, and a column for each variable and statistic.

        Examples
        --------
        >>> import pandas as pd, plbicl
        >>> result = plbicl.fit([[9, 8, 0], [0, 1, 5], [8, 9, 1], [1, 0, 4]], 2, rng=0)
        >>> table = pd.DataFrame({"age": [20, 50, 30, 70], "party": list("DRDD")})
        >>> profile = result.profile(table)
        >>> profile["age", "median"].tolist(), profile["party", "share D"].tolist()
        ([25.0, 60.0], [1.0, 0.5])
        """
        return profiles.profile(self, table, axis)

    def heaviest(
        self, X: Any, axis: Literal["rows", "columns"] = "rows", *, count: int = 10
    ) -> pd.DataFrame:
        """The members of each cluster with the largest totals, such as its commonest words.

        Parameters
        ----------
        X : matrix
            With the fitted rows and columns.
        axis : {"rows", "columns"}
            The side whose clusters are described.
        count : int, default 10
            How many of each cluster.

        Returns
        -------
        pandas.DataFrame
            By cluster and rank: the ``name``, its ``total`` and its ``observed`` cells.

        Examples
        --------
        >>> import plbicl
        >>> X = [[9, 8, 0], [0, 1, 5], [8, 9, 1], [1, 0, 4]]
        >>> plbicl.fit(X, 2, rng=0).heaviest(X, count=1)["name"].tolist()
        [2, 1]
        """
        return profiles.heaviest(self, X, axis, count)

    def markers(
        self, X: Any, axis: Literal["rows", "columns"] = "rows", *, count: int = 10
    ) -> pd.DataFrame:
        """The columns that set each row cluster apart from the others, or the reverse.

        A column's score is its correlation with membership of the cluster, after the fit's
        transform and effects. So a common word or a housekeeping gene scores nothing unless it
        differs. A negative score means that the column is low there, and ranks as if it were half
        as large. There are no p-values: the clusters were chosen to differ in these very columns.
        See `plbicl.infer` for tests that allow for that.

        Parameters
        ----------
        X : matrix
            With the fitted rows and columns.
        axis : {"rows", "columns"}
            The side whose clusters are described.
        count : int, default 10
            How many for each cluster, at most.

        Returns
        -------
        pandas.DataFrame
            By cluster and rank: the marker's ``name`` and ``score``, and its ``mean`` in the
            cluster and ``elsewhere``, on the scale of X. With one cluster it is empty.

        Examples
        --------
        >>> import pandas as pd, plbicl
        >>> X = pd.DataFrame({"the": [50, 49, 48, 51], "cat": [9, 0, 8, 1], "dog": [0, 5, 1, 4]})
        >>> plbicl.fit(X, (2, 3), rng=0).markers(X, count=1).round(2).to_dict("list")
        {'name': ['cat', 'dog'], 'score': [0.99, 0.97], 'mean': [8.5, 4.5], 'elsewhere': [0.5, 0.5]}
        """
        return markers(self, X, axis, count)

    def linkage(self, axis: Literal["rows", "columns"] = "rows") -> Floats:
        """The tree of the clusters of one side, in the form that SciPy's ``dendrogram`` takes.

        Each step merges the two clusters whose union adds the least deviance, with the other
        side and any effects held as they are.

        Parameters
        ----------
        axis : {"rows", "columns"}
            The side whose clusters are the leaves.

        Returns
        -------
        ndarray, (K − 1) × 4
            For each merge: its two nodes, the deviance added by all merges up to it, and the
            number of clusters below it. Nodes 0 to K − 1 are the clusters, and merge i makes node
            K + i.

        Examples
        --------
        >>> import plbicl
        >>> plbicl.fit([[0.0], [10.5], [1.0]], (3, 1), rng=0).linkage()[0].tolist()
        [0.0, 2.0, 0.5, 2.0]
        """
        return self._tree(sides(self, axis)[0].axis).copy()

    def coarsen(self, X: Any, n_clusters: int | tuple[int | None, int | None]) -> Self:
        """The result with fewer clusters, each a union of those of this one.

        The trees of `linkage` are cut, and no row or column is moved, so the levels are nested.

        Parameters
        ----------
        X : matrix
            The fitted matrix.
        n_clusters : (int, int) or int
            The new K and L, or one number for both. None in a pair leaves that side as it is.

        Returns
        -------
        Biclustering

        Examples
        --------
        >>> import plbicl
        >>> X = [[0.0], [10.5], [1.0]]
        >>> plbicl.fit(X, (3, 1), rng=0).coarsen(X, (2, None)).row_labels
        array([0, 1, 0])
        """
        return self._of(coarsen(self, X, n_clusters))

    def plot(
        self,
        X: Any,
        *,
        style: Literal["auto", "quartiles"] = "auto",
        adjusted: bool = True,
        row_annotations: Any = None,
        column_annotations: Any = None,
        cmap: Any = None,
        vmin: float | None = None,
        vmax: float | None = None,
        center: float | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw X as a heatmap, with its rows and columns grouped by cluster.

        They are in `row_order` and `column_order`, and a side of three or more clusters has its
        tree. Names are shown where they fit. A side of more than 1,000 rows or columns is drawn by
        averaging neighbours, so sparse data are never made dense.

        Parameters
        ----------
        X : matrix
            The matrix that was fitted, or another with the same rows and columns, such as
            its `residuals`.
        style : {"auto", "quartiles"}
            ``"auto"`` takes two colours for 0/1 data, and else a continuous scale.
            ``"quartiles"`` takes the paper's three colours for expression data: for the
            lowest quarter of the cells, the middle half, and the top quarter.
        adjusted : bool, default True
            Whether to draw the cells as they were fitted: transformed, those of weight 0 as
            missing, counts per unit of exposure, and values without their effects. All but the
            weights need the fitted matrix. False draws X as it is.
        row_annotations, column_annotations : DataFrame, Series or 1-D array, optional
            Outside variables, each drawn as a strip at the side. They are matched to the
            rows or columns as in `profile`.
        cmap : str or matplotlib.colors.Colormap, optional
            The colours.
        vmin, vmax : float, optional
            The values at the ends of the scale. By default 1% of the pixels lie beyond each.
        center : float, optional
            The value in the middle of a scale with two sides. By default that is 1 for ratios to
            Poisson effects, and 0 for values of both signs.
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure if not given.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import plbicl
        >>> X = [[1, 0], [0, 1], [1, 0]]
        >>> ax = plbicl.fit(X, 2, rng=0).plot(X, row_annotations=["D", "R", "D"])
        >>> ax.images[0].get_array().tolist()
        [[1.0, 0.0], [1.0, 0.0], [0.0, 1.0]]
        """
        from plbicl._plot.colours import Wishes
        from plbicl._plot.heatmap import heatmap

        one_of("style", style, ("auto", "quartiles"))
        rows, columns = (
            None if table is None else side.variables(table, f"{side.noun}_annotations")
            for table, side in zip((row_annotations, column_annotations), sides(self), strict=True)
        )
        return heatmap(
            self, X, style, adjusted, rows, columns, Wishes(cmap, vmin, vmax, center), ax
        )

    def plot_means(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw `means` as tiles of one size, with their figures where those fit.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure if not given.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import plbicl
        >>> result = plbicl.fit([[9, 8, 0], [0, 1, 5], [8, 9, 1], [1, 0, 4]], 2, rng=0)
        >>> [text.get_text() for text in result.plot_means().texts]
        ['8.5', '0.5', '0.5', '4.5']
        """
        from plbicl._plot.means import block_means

        return block_means(self, ax)

    def plot_modes(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw `modes` as bars: how many starts ended at each local optimum, best first.

        Each bar says how far its log-likelihood and its labels are from the best. Modes after
        the tenth share one bar.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure if not given.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import plbicl
        >>> ax = plbicl.fit([[1, 0], [0, 1], [1, 0]], 2, n_init=5, rng=0).plot_modes()
        >>> print(ax.patches[0].get_width())
        5
        """
        from plbicl._plot.modes import modes

        return modes(self, ax)

    def plot_profile(
        self, table: Any, axis: Literal["rows", "columns"] = "rows", *, ax: Any = None
    ) -> Any:
        """Draw outside variables by cluster, in a panel each.

        Numbers and times get box plots. Anything else gets the shares of its nine commonest
        values among the known ones, so make numeric codes categorical first.

        Parameters
        ----------
        table : DataFrame, Series or 1-D array
            As for `profile`.
        axis : {"rows", "columns"}
            The side whose clusters are described.
        ax : matplotlib.axes.Axes, or one for each variable, optional
            Where to draw; a new figure if not given.

        Returns
        -------
        matplotlib.axes.Axes
            Or an array of them, for several variables.

        Examples
        --------
        >>> import pandas as pd, plbicl
        >>> result = plbicl.fit([[9, 8, 0], [0, 1, 5], [8, 9, 1], [1, 0, 4]], 2, rng=0)
        >>> table = pd.DataFrame({"age": [20, 50, 30, 70], "party": list("DRDD")})
        >>> [ax.get_ylabel() for ax in result.plot_profile(table)]
        ['age', 'share of the cluster']
        """
        from plbicl._plot.profile import profile

        side, _ = sides(self, axis)
        return profile(side.variables(table, "the table"), side.labels, side.noun, ax)

    def __repr__(self) -> str:
        kind = ", ".join(dict.fromkeys([self.family.name, *self._models]))
        return printable(
            f"<Biclustering: {len(self.row_labels)} × {len(self.column_labels)} matrix, "
            f"{self.n_clusters[0]} × {self.n_clusters[1]} clusters, {kind}, "
            f"loglik {self.loglik:.10g}>"
        )

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def load(path: str | os.PathLike[str], family: str | Family | None = None) -> Biclustering:
    """Open a result that `Biclustering.save` wrote, in this release or any earlier one.

    Loading never runs code from the file.

    Parameters
    ----------
    path : str or path
        The netCDF file, such as the ``result.nc`` of ``plbicl fit --out``.
    family : Family, optional
        For a fit with a `Custom` family, whose f is not stored: that family again. Without
        it, `predict`, `stability` and whatever else needs f will refuse.

    Returns
    -------
    Biclustering

    Raises
    ------
    ValueError
        If the file is damaged, is no saved result, or comes from a newer release; or if
        ``family`` is not the one that was fitted.

    Examples
    --------
    >>> import plbicl, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     plbicl.fit([[1, 0], [0, 1], [1, 0]], 2, rng=0).save(f"{folder}/result.nc")
    ...     plbicl.load(f"{folder}/result.nc").row_labels
    array([0, 1, 0])
    """
    from plbicl._io.netcdf.result import load

    return Biclustering._of(load(path, family))
