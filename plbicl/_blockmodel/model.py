"""The block model."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from plbicl import expfam
from plbicl._blockmodel.counts import count_cells
from plbicl._blockmodel.sampling import (
    Cells,
    assemble,
    block_cells,
    missing_cells,
    network_cells,
    sample_bytes,
)
from plbicl._utils.distributions import Distribution, mend_pickling
from plbicl._utils.labels import integer_labels
from plbicl._utils.types import Floats, Integers
from plbicl._utils.validation import (
    check_memory,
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
_SCALES = "row_scales", "column_scales"
_EFFECTS = "row_effects", "column_effects"


class Sample(NamedTuple):
    """A matrix drawn from a block model, with the true classes of its rows and columns."""

    X: Any
    row_classes: Integers
    column_classes: Integers


@dataclass(frozen=True, eq=False, init=False, repr=False)
class BlockModel:
    """Independent cells, whose mean depends on the classes of their row and column.

    Cell (i, j) of block (k, l) is μ_kl + a_i + b_j + σ_kl · r_i · s_j · ε_ij in the Gaussian
    family, with effects a and b, scales r and s, and noise ε. In the Poisson family its mean is
    a_i · b_j · μ_kl. Each sample draws new effects and scales, independently of the classes, and
    uses them as they come, without centring or normalising them.

    A distribution may be a frozen one of SciPy, such as ``scipy.stats.t(4)``, or one of its random
    variables, such as ``2 * scipy.stats.Normal()``.

    Parameters
    ----------
    means : array_like, K × L
        The mean of each pair of a row class and a column class. For the categorical family it is
        K × L × R, with the probabilities of the levels 0 to R − 1.
    row_proportions, column_proportions : array_like
        The chance of each class. Each must sum to 1.
    family : str or Family, default "gaussian"
        The distribution of a cell. ``"gaussian-unequal"`` is the Gaussian one, with its ``sigma``.
    sigma : float or array_like, K × L, default 1
        The standard deviation of Gaussian cells: one for all, or one for each block. Only the
        second form may go with ``noise``, which it then multiplies.
    noise : SciPy distribution, optional
        Noise to add to the means in place of standard Gaussian noise.
    missing : float, default 0
        The chance that a cell is missing, independently of all else.
    row_scales, column_scales : SciPy distribution, optional
        The distribution of each row's or column's factor on the noise, in the Gaussian family.
        It must have no negative values.
    row_effects, column_effects : SciPy distribution, optional
        The distribution of each row's or column's own level. It is added to a Gaussian mean. It
        multiplies a Poisson mean, and must then have no negative values.

    Examples
    --------
    >>> import plbicl
    >>> model = plbicl.BlockModel([[0.9, 0.1], [0.1, 0.9]], [0.5, 0.5], [0.2, 0.8], "bernoulli")
    >>> model.sample((30, 40), rng=0).X.shape
    (30, 40)

    A network whose nodes differ in degree:

    >>> from scipy import stats
    >>> degrees = {"row_effects": stats.pareto(3), "column_effects": stats.lognorm(0.5)}
    >>> model = plbicl.BlockModel([[0.02, 0.01]], [1], [0.5, 0.5], "poisson", **degrees)
    >>> model.sample((5000, 800), rng=0, sparse=True).X.shape
    (5000, 800)
    """

    means: Floats
    row_proportions: Floats
    column_proportions: Floats
    family: expfam.Family
    sigma: float | Floats
    noise: Any
    missing: float
    # A pickle from before these fields existed finds their defaults on the class.
    row_scales: Any = None
    column_scales: Any = None
    row_effects: Any = None
    column_effects: Any = None

    def __init__(
        self,
        means: ArrayLike,
        row_proportions: ArrayLike,
        column_proportions: ArrayLike,
        family: str | expfam.Family = "gaussian",
        sigma: ArrayLike = 1.0,
        noise: Any = None,
        missing: float = 0.0,
        *,
        row_scales: Any = None,
        column_scales: Any = None,
        row_effects: Any = None,
        column_effects: Any = None,
    ) -> None:
        family = _drawn_family(family)
        vars(self).update(
            means=finite_array("means", means, ndim=2 + family._is_compound),
            row_proportions=proportions("row_proportions", row_proportions, ndim=1),
            column_proportions=proportions("column_proportions", column_proportions, ndim=1),
            family=family,
            noise=noise,
            missing=share_below_one("missing", missing),
            row_scales=row_scales,
            column_scales=column_scales,
            row_effects=row_effects,
            column_effects=column_effects,
        )
        for array in (self.means, self.row_proportions, self.column_proportions):
            array.flags.writeable = False
        K, L = len(self.row_proportions), len(self.column_proportions)
        if self.means.shape[:2] != (K, L):
            raise ValueError(
                f"means has shape {self.means.shape}, but there are {K} row_proportions "
                f"and {L} column_proportions"
            )
        vars(self).update(sigma=_checked_sigma(sigma, (K, L)))
        if not self.family._has_likelihood:
            raise ValueError(
                "a Custom family is a criterion, not a distribution; "
                "give the model a named family, or noise"
            )
        self._check_noise()
        for name in _SCALES + _EFFECTS:
            if getattr(self, name) is not None:
                (self._check_scales if name in _SCALES else self._check_effects)(name)
        if self.family._is_compound:
            if self.means.min() < 0 or not np.allclose(self.means.sum(axis=2), 1, 0, 1e-8):
                raise ValueError("each block's means are probabilities, from 0 and with the sum 1")
        else:
            check_means(self.family, self.means, "the means")

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value!r}" for name, value in self._stated.items())
        return f"{type(self).__qualname__}({shown})"

    def __getstate__(self) -> dict[str, Any]:
        mend_pickling()  # a model that was itself unpickled has not yet done this
        return vars(self)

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

    def sample(
        self,
        shape: tuple[int, int],
        rng: Any = None,
        sparse: bool = False,
        *,
        row_classes: ArrayLike | None = None,
    ) -> Sample:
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
        row_classes : array_like of int, optional
            The rows' classes, in place of drawing them. Samples of several models that share them
            make a table of mixed columns.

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
        self._check_room((m, n), sparse)
        p, q = self.row_proportions, self.column_proportions
        rows, columns = (
            rng.choice(len(p), m, p=p / p.sum()),
            rng.choice(len(q), n, p=q / q.sum()),
        )
        if row_classes is not None:
            rows = integer_labels("row_classes", row_classes, m, len(p))
            if rows.min() < 0:
                raise ValueError("row_classes hold -1, but every row needs a class, from 0")
        return Sample(assemble(self._cells(rows, columns, rng), (m, n), sparse), rows, columns)

    def sample_network(
        self, n_nodes: int, rng: Any = None, sparse: bool = False, *, directed: bool = False
    ) -> Sample:
        """Draw a network: one class for each node, and a cell for each pair. The diagonal is 0.

        The model must have the same proportions on both sides. If the network is undirected, its
        means must be symmetric, and each node has one effect, from ``row_effects``, for both.

        Parameters
        ----------
        n_nodes : int
            The number of rows, and of columns.
        rng, sparse : optional
            As for `sample`.
        directed : bool, default False
            Whether the two cells of a pair are drawn independently.

        Returns
        -------
        Sample
            Its ``row_classes`` and ``column_classes`` are the same.

        Examples
        --------
        >>> import plbicl
        >>> model = plbicl.BlockModel([[0.5, 0.1], [0.1, 0.5]], [0.5, 0.5], [0.5, 0.5], "bernoulli")
        >>> X = model.sample_network(40, rng=0).X
        >>> print((X == X.T).all(), X.trace())
        True 0.0
        """
        n, rng, p = whole_number("n_nodes", n_nodes), generator(rng), self.row_proportions
        self._check_network(directed)
        self._check_room((n, n), sparse)
        classes = rng.choice(len(p), n, p=p / p.sum())
        cells = network_cells(self._cells(classes, classes, rng, tied=not directed), directed)
        return Sample(assemble(cells, (n, n), sparse), classes, classes.copy())

    def _check_room(self, shape: tuple[int, int], sparse: bool) -> None:
        check_memory(
            self._sample_bytes(shape, sparse),
            "a sample of {:,} × {:,} cells".format(*shape),
            "ask for a smaller one" + ", or pass sparse=True if most cells are 0" * (not sparse),
        )

    def _check_network(self, directed: bool) -> None:
        if not np.array_equal(self.row_proportions, self.column_proportions):
            raise ValueError(
                "a network has one class for each node, so row_proportions and "
                "column_proportions must be the same"
            )
        tables = self.means, np.atleast_2d(self.sigma)
        if not (directed or all(np.allclose(x, x.swapaxes(0, 1), 1e-12, 0) for x in tables)):
            raise ValueError(
                "an undirected network needs symmetric means and sigma; or say directed=True"
            )
        if not directed and not (self.column_effects is None and self.column_scales is None):
            raise ValueError(
                "a node of an undirected network has one effect and one scale; give only "
                "row_effects and row_scales, or say directed=True"
            )

    @property
    def _effects(self) -> str | None:
        """The value of `fit`'s keyword ``effects`` that suits this model."""
        if self.row_effects is None:
            return None if self.column_effects is None else "columns"
        return "rows" if self.column_effects is None else "both"

    @property
    def _stated(self) -> dict[str, Any]:
        """The fields by name, without the scales and effects that the model does not have."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {k: v for k, v in values.items() if v is not None or k not in _SCALES + _EFFECTS}

    def _sample_bytes(self, shape: tuple[int, int], sparse: bool) -> float:
        """The memory that a sample takes while it is drawn."""
        chances = np.array([[law.chance for law in row] for row in self._laws(self.means)])
        share = self.row_proportions @ chances @ self.column_proportions
        if self._effects and not self.family._is_location:
            share = 0.0  # small effects may make nearly every count 0
        return sample_bytes(shape, self.missing + (1 - self.missing) * share if sparse else None)

    def _cells(
        self, rows: Integers, columns: Integers, rng: Generator, tied: bool = False
    ) -> Cells:
        """With ``tied``, each column has the effect and the scale of its row."""
        if all(getattr(self, name) is None for name in _SCALES + _EFFECTS):
            yield from block_cells(self._laws(self.means), rows, columns, self.missing, rng)
            return
        m, n = len(rows), len(columns)
        neutral = self.family._effect_kind.neutral if self.family._effect_kind else 0.0
        a = self._draw("row_effects", m, neutral, rng)
        b = a if tied else self._draw("column_effects", n, neutral, rng)
        if not self.family._is_location:
            yield from count_cells(self.means, rows, columns, a, b, rng)
            yield from missing_cells((m, n), self.missing, rng)
            return
        r = self._draw("row_scales", m, 1.0, rng)
        s = r if tied else self._draw("column_scales", n, 1.0, rng)
        centred = self._laws(np.zeros_like(self.means))
        for i, j, noise in block_cells(centred, rows, columns, self.missing, rng):
            yield i, j, self.means[rows[i], columns[j]] + a[i] + b[j] + r[i] * s[j] * noise

    def _draw(self, name: str, size: int, default: float, rng: Generator) -> Floats:
        """A scale or an effect for each row or column."""
        if (given := getattr(self, name)) is None:
            return np.full(size, default)
        values = Distribution(given).sample(size, rng)
        if not np.isfinite(values).all():
            raise ValueError(
                f"{name} drew {values[~np.isfinite(values)][0]} from {Distribution(given)}; "
                "give a distribution with lighter tails"
            )
        return values

    def _laws(self, means: Floats) -> list[list[Law]]:
        sigmas = np.broadcast_to(self.sigma, means.shape[:2]).tolist()
        return [list(map(self._law, *pair)) for pair in zip(means.tolist(), sigmas, strict=True)]

    def _law(self, mean: Any, sigma: float) -> Law:
        if self.noise is not None:
            noise = Distribution(self.noise)
            return Law(1.0, lambda rng, size: mean + sigma * noise.sample(size, rng))
        if self.family._is_location:
            return Law(1.0, lambda rng, size: rng.normal(mean, sigma, size))
        return self.family._law(mean) if mean else Law(0.0, lambda rng, size: np.zeros(size))

    def _check_noise(self) -> None:
        by_block = isinstance(self.sigma, np.ndarray)
        if not self.family._is_location and (by_block or self.sigma != 1 or self.noise is not None):
            raise ValueError(
                f"sigma and noise go with the gaussian family; the {self.family.name} family "
                "has a variance of its own"
            )
        if self.noise is None:
            return
        if not by_block and self.sigma != 1:
            raise ValueError("give sigma or noise, not both; scale the noise itself instead")
        noise = Distribution.checked("noise", self.noise)
        shift = noise.mean
        if not np.isfinite(shift):  # with one heavy tail it is infinite, and with two undefined
            shift = sum(end for end in noise.support if np.isinf(end))
        if abs(shift) > 1e-9 * noise.spread:
            warn(f"the noise has mean {shift:g}, which shifts every cell from its given mean")

    def _check_scales(self, name: str) -> None:
        if not self.family._is_location:
            raise ValueError(
                f"{name} go with the gaussian family; the {self.family.name} family has a "
                "variance of its own"
            )
        self._check_support(name, 0.0, "multiply the noise")

    def _check_effects(self, name: str) -> None:
        if (kind := self.family._effect_kind) is None:
            raise ValueError(
                f"{name} go with the gaussian and poisson families, not the {self.family.name} "
                "family; use one of those, or give plbicl.simulate a sampler of your own"
            )
        self._check_support(name, kind.least_effect, f"multiply a {self.family.name} mean")

    def _check_support(self, name: str, least: float, role: str) -> None:
        distribution = Distribution.checked(name, getattr(self, name))
        if distribution.support[0] < least:
            raise ValueError(
                f"{name} {role} and cannot be negative, but {distribution} reaches down to "
                f"{distribution.support[0]:g}; take a distribution such as lognorm, gamma or pareto"
            )


def _drawn_family(given: str | expfam.Family) -> expfam.Family:
    family = expfam.family(given)
    if family._has_block_variances:
        return expfam.Gaussian()
    if family._is_compound and not family._is_categorical:
        raise ValueError(
            "a BlockModel has one family; for a table of mixed columns, make a model for each "
            "type, and draw from them with the same row_classes"
        )
    return family


def _checked_sigma(sigma: Any, shape: tuple[int, ...]) -> float | Floats:
    """One number as a float, or one for each block as a read-only array."""
    checked: float | Floats
    if isinstance(sigma, list | tuple) or np.ndim(sigma) > 0:
        checked = finite_array("sigma", sigma, ndim=2)
        checked.flags.writeable = False
        if checked.shape != shape:
            raise ValueError(
                f"sigma has shape {checked.shape}, but means has shape {shape}; give one number, "
                "or one for each block"
            )
    else:
        checked = real_number("sigma", sigma)
    if np.min(checked) < 0:
        verb = "holds" if np.ndim(checked) else "is"
        raise ValueError(f"sigma cannot be negative, but {verb} {np.min(checked)}")
    return checked
