"""The block model."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from plbicl import expfam
from plbicl._blockmodel.sampling import draw_matrix
from plbicl._utils.types import Floats, Integers
from plbicl._utils.validation import (
    finite_array,
    generator,
    one_of,
    positive_number,
    proportions,
    real_number,
    share_below_one,
    two_whole_numbers,
    whole_number,
)
from plbicl._utils.warnings import warn
from plbicl.expfam._base import Law
from plbicl.expfam._support import check_means

_GAUSSIAN_MEANS = [[0.47, 0.15, -0.60], [-0.26, 0.82, 0.80]]
_PAPER_MEANS = {
    "poisson": [[0.92, 0.77, 1.66], [0.17, 1.41, 1.45]],
    "bernoulli": [[0.43, 0.06, 0.13], [0.10, 0.34, 0.17]],
    "gaussian": _GAUSSIAN_MEANS,
    "student-t4": _GAUSSIAN_MEANS,
}
_PAPER_PROPORTIONS = [0.3, 0.7], [0.2, 0.3, 0.5]


class Sample(NamedTuple):
    """A matrix drawn from a block model, with the true classes of its rows and columns."""

    X: Any
    row_classes: Integers
    column_classes: Integers


@dataclass(frozen=True, eq=False, init=False)
class BlockModel:
    """Independent cells, whose mean depends only on the classes of their row and column.

    Parameters
    ----------
    means : array_like, K × L
        The mean of each pair of a row class and a column class.
    row_proportions, column_proportions : array_like
        The chance of each class. Each must sum to 1.
    family : str or Family, default "gaussian"
        The distribution of a cell.
    sigma : float, default 1
        The standard deviation of Gaussian cells.
    noise : frozen SciPy distribution, optional
        Noise to add to the means in place of Gaussian noise, such as ``scipy.stats.t(4)``.
    missing : float, default 0
        The chance that a cell is missing, independently of all else.

    Examples
    --------
    >>> import plbicl
    >>> model = plbicl.BlockModel([[0.9, 0.1], [0.1, 0.9]], [0.5, 0.5], [0.2, 0.8], "bernoulli")
    >>> model.sample((30, 40), rng=0).X.shape
    (30, 40)
    """

    means: Floats
    row_proportions: Floats
    column_proportions: Floats
    family: expfam.Family
    sigma: float
    noise: Any
    missing: float

    def __init__(
        self,
        means: ArrayLike,
        row_proportions: ArrayLike,
        column_proportions: ArrayLike,
        family: str | expfam.Family = "gaussian",
        sigma: float = 1.0,
        noise: Any = None,
        missing: float = 0.0,
    ) -> None:
        vars(self).update(
            means=finite_array("means", means, ndim=2),
            row_proportions=proportions("row_proportions", row_proportions, ndim=1),
            column_proportions=proportions("column_proportions", column_proportions, ndim=1),
            family=expfam.family(family),
            sigma=real_number("sigma", sigma),
            noise=noise,
            missing=share_below_one("missing", missing),
        )
        for array in (self.means, self.row_proportions, self.column_proportions):
            array.flags.writeable = False
        K, L = len(self.row_proportions), len(self.column_proportions)
        if self.means.shape != (K, L):
            raise ValueError(
                f"means has shape {self.means.shape}, but there are {K} row_proportions "
                f"and {L} column_proportions"
            )
        self._check_distribution()
        check_means(self.family, self.means, "the means")

    @classmethod
    def from_paper(cls, design: str, b: float = 1.0, n: int | None = None) -> "BlockModel":
        """One of the four designs that Flynn and Perry simulate, all with K = 2 and L = 3.

        Parameters
        ----------
        design : {"poisson", "bernoulli", "gaussian", "student-t4"}
            The means of the first two shrink as b/√n. Those of the others grow as b.
        b : float, default 1
            The strength of the signal. The paper takes 5, 10 and 20 for the first two
            designs, and 0.5, 1 and 2 for the others.
        n : int, optional
            The number of columns, which the first two designs need.

        Returns
        -------
        BlockModel

        Examples
        --------
        >>> import plbicl
        >>> plbicl.BlockModel.from_paper("poisson", b=10, n=400).means
        array([[0.46 , 0.385, 0.83 ],
               [0.085, 0.705, 0.725]])
        """
        one_of("design", design, _PAPER_MEANS)
        means = positive_number("b", b) * np.array(_PAPER_MEANS[design])
        if design == "student-t4":
            from scipy import stats  # takes a second to import

            return cls(means, *_PAPER_PROPORTIONS, noise=stats.t(4))
        if expfam.family(design)._is_location:
            return cls(means, *_PAPER_PROPORTIONS)
        if n is None:
            raise ValueError(f"the {design} design needs n, since its means shrink as b/√n")
        return cls(means / whole_number("n", n) ** 0.5, *_PAPER_PROPORTIONS, family=design)

    def sample(self, shape: tuple[int, int], rng: Any = None, sparse: bool = False) -> Sample:
        """Draw a class for each row and column independently, and then the cells.

        Parameters
        ----------
        shape : (int, int)
            The numbers of rows and columns.
        rng : int or numpy.random.Generator, optional
            Anything that `numpy.random.default_rng` takes.
        sparse : bool, default False
            Return the same numbers as a CSR array, at a cost in time and memory in
            proportion to the cells that are not zero. Missing cells are stored, as NaN.

        Returns
        -------
        Sample
            ``X`` holds floats, and ``row_classes`` and ``column_classes`` count from 0.

        Examples
        --------
        >>> import plbicl
        >>> model = plbicl.BlockModel([[1e-7, 2e-7]], [1], [0.5, 0.5], "poisson")
        >>> X = model.sample((10**6, 10**5), rng=0, sparse=True).X
        >>> X.shape, round(X.nnz, -3)
        ((1000000, 100000), 15000)
        """
        m, n = two_whole_numbers("shape", shape)
        rng = generator(rng)
        p, q = self.row_proportions, self.column_proportions
        rows, columns = (
            rng.choice(len(p), m, p=p / p.sum()),
            rng.choice(len(q), n, p=q / q.sum()),
        )
        laws = [[self._law(mean) for mean in row] for row in self.means.tolist()]
        return Sample(draw_matrix(laws, rows, columns, self.missing, rng, sparse), rows, columns)

    def _law(self, mean: float) -> Law:
        if self.noise is not None:
            return Law(1.0, lambda rng, size: mean + self.noise.rvs(size=size, random_state=rng))
        if self.family._is_location:
            return Law(1.0, lambda rng, size: rng.normal(mean, self.sigma, size))
        return self.family._law(mean) if mean else Law(0.0, lambda rng, size: np.zeros(size))

    def _check_distribution(self) -> None:
        if not self.family._has_likelihood:
            raise ValueError(
                "a Custom family is a criterion, not a distribution; "
                "give the model a named family, or noise"
            )
        if self.sigma < 0:
            raise ValueError(f"sigma cannot be negative, but is {self.sigma}")
        if not self.family._is_location and (self.sigma != 1 or self.noise is not None):
            raise ValueError(
                f"sigma and noise go with the gaussian family; the {self.family.name} family "
                "has a variance of its own"
            )
        if self.noise is None:
            return
        if self.sigma != 1:
            raise ValueError("give sigma or noise, not both; scale the noise itself instead")
        if not hasattr(self.noise, "dist") or np.ndim(self.noise.median()) != 0:
            raise TypeError(
                "noise must be one frozen SciPy distribution, such as scipy.stats.t(4), "
                f"not {self.noise!r}"
            )
        if np.isnan(self.noise.median()):
            raise ValueError("the parameters of the noise distribution are not valid")
        shift = self.noise.mean()
        if np.isfinite(shift) and abs(shift) > 1e-9 * np.ptp(self.noise.interval(0.9)):
            warn(f"the noise has mean {shift:g}, which shifts every cell from its given mean")
