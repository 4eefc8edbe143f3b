"""The result of `plbicl.infer`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from plbicl._analysis.infer.record import InferenceRecord, as_dataset
from plbicl._analysis.infer.summary import summarise
from plbicl._api.result import Biclustering
from plbicl._utils.types import Text
from plbicl._utils.validation import finite_array

if TYPE_CHECKING:
    import xarray as xr


class Contrast(NamedTuple):
    """A weighted sum of block means, its interval, and the two-sided p-value for its being 0."""

    estimate: float
    stderr: float
    lower: float
    upper: float
    pvalue: float

    def __repr__(self) -> str:
        figures = (f"{name}={value:.6g}" for name, value in self._asdict().items())
        return f"Contrast({', '.join(figures)})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Inference(InferenceRecord):
    """Block means from data that had no part in choosing the clusters. See `plbicl.infer`."""

    result: Biclustering

    @property
    def splits(self) -> "xr.Dataset":
        return as_dataset(self._answers)

    def contrast(self, w: ArrayLike) -> Contrast:
        """Estimate Σ w[k, l] · mean[k, l], such as the difference between two blocks.

        The level holds for a w chosen beforehand or from ``result``, not from ``means``.

        Parameters
        ----------
        w : array_like, K × L
            The weight of each block.

        Returns
        -------
        Contrast
            With ``estimate``, ``stderr``, ``lower``, ``upper`` and ``pvalue``.

        Examples
        --------
        >>> import plbicl
        >>> X = plbicl.BlockModel([[0], [3]], [0.5, 0.5], [1]).sample((40, 40), rng=0).X
        >>> difference = plbicl.infer(X, (2, 1), rng=0).contrast([[1], [-1]])
        >>> round(abs(difference.estimate)), difference.pvalue < 0.001
        (3, True)
        """
        w = finite_array("w", w, ndim=2)
        if w.shape != self.result.n_clusters:
            raise ValueError(
                f"w must have a weight for each block, so the shape {self.result.n_clusters}, "
                f"not {w.shape}"
            )
        if not w.any():
            raise ValueError("w is 0 for every block, so there is nothing to estimate")
        if len(lacking := np.argwhere((w != 0) & np.isnan(self.stderr))):
            raise ValueError(
                "w uses block ({}, {}), which has no standard error; give it the weight 0, or "
                "ask for fewer clusters".format(*lacking[0])
            )
        estimate = float(w[w != 0] @ self.means[w != 0])
        stderr, df = self._estimates.errors[self.errors].of_contrast(w)
        if not stderr:
            raise ValueError(
                f"this contrast is the same in all held-out {self.errors}, so it has no "
                "standard error; ask for fewer clusters"
            )
        margin = float(-stdtrit(df, self.alpha / 2) * stderr)
        pvalue = float(2 * stdtr(df, -abs(estimate) / stderr))
        return Contrast(estimate, stderr, estimate - margin, estimate + margin, pvalue)

    def summary(self) -> Text:
        """The intervals as text, with what they cover, what they assume, and any warnings.

        Returns
        -------
        str
            Shown as it is in a terminal or a notebook, also without ``print``.

        Examples
        --------
        >>> import plbicl
        >>> X = plbicl.BlockModel.from_paper("gaussian").sample((60, 60), rng=0).X
        >>> plbicl.infer(X, (2, 3), rng=0).summary()
        Block means, estimated on data that did not choose the clusters
        ...
        """
        return summarise(self)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
