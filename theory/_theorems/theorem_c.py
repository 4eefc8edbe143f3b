"""Theorems C and C′: a bound on the error of any labels, from the data alone."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv

from plbicl import Biclustering, BiclusteringWarning, BlockModel
from theory._core.arguments import AssumptionError, Shape, between, check_interval, choice
from theory._core.certificate import ErrorCertificate, doubts_from
from theory._core.data import LabelledData, source_of_dependence
from theory._core.guarantee import Basis
from theory._core.lack_of_fit import LackOfFit, lack_of_fit
from theory._core.model import proportions
from theory._core.noise import require_no_effects, sub_gaussian_sigma
from theory._core.residuals import Residuals
from theory._lemmas.distances import ClassDistances, class_distances
from theory._lemmas.separations import (
    error_from_loss,
    require_distinct,
    worst_error,
)
from theory._theorems.base import SizeGoal, SizeRule
from theory._theorems.one_labelling import UnionBound

_SHARPENED = ", with Lemma 1"


class SideCertificate(NamedTuple):
    """The bound for one side, its terms, and in ``lines`` the number of items that it covers."""

    share: float
    vacuous: bool
    s_fit: float
    s_noise: float
    separation: float
    lines: int


class Certificate(ErrorCertificate):
    """Bounds on the misclassified shares, which hold together if ``doubts`` is empty."""

    row_details: SideCertificate
    column_details: SideCertificate

    @property
    def sentence(self) -> str:
        sides = {"rows": self.row_details, "columns": self.column_details}
        shown = [(f"{s.lines} {name}", s.share) for name, s in sides.items() if not s.vacuous]
        return self._verdict(shown, ": it rules out no error, which is no evidence of a bad fit")

    def _findings(self) -> list[str]:
        return [self.sentence, self.lack_of_fit.sentence]


def certify(
    result: Any,
    X: Any,
    *,
    sigma: float | None = None,
    alpha: float = 0.05,
    interval: tuple[float, float] | None = None,
    max_missing: float = 1.0,
    rng: Any = 0,
    theorem: str | None = None,
) -> Certificate:
    """Bound the error of a fit from the data alone, however its labels were found.

    The certificate assumes a block model with independent sub-Gaussian noise and at most K
    and L classes. On other data it means nothing, so it comes with a test of lack of fit.

    Parameters
    ----------
    result : Biclustering, or (row_labels, column_labels)
        The labels. Every cluster must be in use.
    X : matrix
        The data.
    sigma : float, optional
        An upper bound on the noise's sub-Gaussian σ, known in advance: an estimate from the
        residuals makes the result a heuristic. Only for Gaussian noise is it the standard
        deviation. By default, half the length of ``interval``.
    alpha : float, default 0.05
        The chance that either bound fails.
    interval : (float, float), optional
        Known limits of every cell, seen or not; (0, 1) for 0/1 data. Missing cells need it,
        and may then be missing for any reason.
    max_missing : float, default 1
        Leave rows and columns with a larger share of missing cells out of their side's bound,
        which then concerns only the others. Those labelled −1 are always left out.
    rng : int or numpy.random.Generator, default 0
        For the random halves in the test of lack of fit.
    theorem : {"C"}, optional
        Use Theorem C with the simpler gap lemma. By default it is sharpened by Lemma 1.

    Returns
    -------
    Certificate
        ``rows`` and ``columns`` bound the misclassified shares, unless ``rows_vacuous`` or
        ``columns_vacuous``. ``doubts`` lists the assumptions that the data contradict, and
        the bounds guarantee nothing unless it is empty. ``lack_of_fit`` has ``statistic``
        and ``pvalue``.

    Warns
    -----
    BiclusteringWarning
        If the data contradict an assumption.

    Examples
    --------
    >>> import plbicl, theory
    >>> model = plbicl.BlockModel([[0.9, 0.1], [0.1, 0.9]], [0.5, 0.5], [0.5, 0.5], "bernoulli")
    >>> X = model.sample((200, 200), rng=0).X
    >>> certificate = theory.certify(plbicl.fit(X, 2, rng=0), X)
    >>> round(certificate.rows, 2), certificate.doubts
    (0.02, ())
    """
    if isinstance(result, Biclustering) and (source := source_of_dependence(result)):
        raise AssumptionError(f"the bound assumes independent cells, which {source} rules out")
    data = LabelledData.of(result, X)
    alpha = between("alpha", alpha, 0, 1)
    scale = noise_scale(data, sigma, interval)
    residuals = Residuals(data)
    test = lack_of_fit(residuals, alpha, rng)
    certificate = make_certificate(
        residuals, test, scale, alpha, max_missing, _is_sharpened(theorem)
    )
    if certificate.doubts:
        message = f"the certificate guarantees nothing: {' and '.join(certificate.doubts)}"
        warnings.warn(message, BiclusteringWarning, stacklevel=2)
    return certificate


class NoiseScale(NamedTuple):
    sigma: float
    interval: tuple[float, float] | None


def noise_scale(data: LabelledData, sigma: float | None, interval: Any) -> NoiseScale:
    """The σ and the limits of the cells that the certificate assumes, from those given."""
    if interval is None and data.is_binary:
        interval = 0, 1
    if interval is not None:
        low, high = interval = check_interval(interval)
        if data.value_range[0] < low or data.value_range[1] > high:
            raise AssumptionError(
                f"the certificate assumes that every cell lies in [{low:g}, {high:g}], but X "
                "runs from {:g} to {:g}".format(*data.value_range)
            )
        sigma = (high - low) / 2 if sigma is None else sigma
    elif data.has_missing:
        raise AssumptionError(
            "with missing cells, the certificate assumes known limits for every cell; "
            "give them as interval"
        )
    if sigma is None:
        raise AssumptionError(
            "the certificate assumes sub-Gaussian noise with a σ known in advance; give sigma, "
            "or an interval that holds every cell (Poisson counts have neither)"
        )
    return NoiseScale(between("sigma", sigma, 0, math.inf), interval)


def make_certificate(
    residuals: Residuals,
    test: LackOfFit,
    scale: NoiseScale,
    alpha: float,
    max_missing: float = 1.0,
    sharpened: bool = True,
) -> Certificate:
    data = residuals.data
    if not 0 <= max_missing <= 1:
        raise ValueError(f"max_missing must be from 0 to 1, not {max_missing}")
    reasons = doubts_from(test)
    if evidence := _against_sigma(data, residuals, scale.sigma):
        reasons.append(f"{evidence}, so sigma={scale.sigma:g} is too small or the labels are poor")
    assumptions = [
        "independent cells",
        "at most {} row and {} column classes".format(*data.n_clusters),
    ]
    if scale.interval:
        assumptions.append("every cell, seen or not, lies in [{:g}, {:g}]".format(*scale.interval))
    return Certificate(
        row_details=_certify_rows(data, scale, alpha, max_missing, sharpened),
        column_details=_certify_rows(data.transposed(), scale, alpha, max_missing, sharpened),
        alpha=alpha,
        lack_of_fit=test,
        doubts=tuple(reasons),
        theorem="Theorem C" + "′" * data.has_missing + _SHARPENED * sharpened,
        from_paper=False,
        criterion="any: the labels may come from anywhere",
        noise=f"sub-Gaussian with σ = {scale.sigma:g}, known in advance",
        assumptions=tuple(assumptions),
    )


def _against_sigma(data: LabelledData, residuals: Residuals, sigma: float) -> str | None:
    """Evidence that σ is too small, from three tests, each at the level 0.001."""
    x = math.log(1000) / residuals.cells
    spread = math.sqrt(residuals.sum_of_squares / residuals.cells)
    if spread > sigma * math.sqrt(1 + 2 * math.sqrt(x) + 2 * x):
        return f"the residuals have the standard deviation {spread:.4g}"
    largest = math.sqrt(residuals.largest_square)
    if largest > sigma * math.sqrt(2 * math.log(2000 * residuals.cells)):
        return f"a residual of {largest:.4g} is too far out for sub-Gaussian noise"
    if sigma < 0.5 and data.is_binary:
        ones, sizes = data.block_totals()
        rarer = np.minimum(ones, sizes - ones)
        # The chance of the rarer value is at least this in some block (Clopper and Pearson).
        limits = betaincinv(rarer, sizes - rarer + 1, 0.0005 / sizes.size)
        chance = float(limits[rarer > 0].max(initial=0))
        # A Bernoulli variable's least σ, which exceeds its standard deviation (Kearns and Saul).
        needed = math.sqrt((0.5 - chance) / math.log(1 / chance - 1)) if chance else 0.0
        if needed > sigma:
            return f"0/1 cells with these block means need a σ of at least {needed:.3g}"
    return None


@dataclass
class TheoremC(UnionBound):
    """What the certificate of the true labels typically shows. It serves planning only.

    It has the assumptions of the least-squares bounds, whichever criterion finds the labels.
    """

    name, method = "Theorem C", "certificate"
    is_guarantee, assumptions = False, UnionBound.assumptions[:-1]
    legend, line_style, legend_place = "typical certificate, {name}{dagger}", ":", 1

    def __post_init__(self) -> None:
        self.criterion = "gaussian"

    def check(self, model: BlockModel) -> None:
        require_no_effects(model, "the certificate")
        super().check(model)

    def error(self, model: BlockModel, shape: Shape, alpha: float) -> list[float]:
        require_distinct(model, "the bound", shape)
        sigma, shares = sub_gaussian_sigma(model) or 0.0, []
        for side in class_distances(model.means, proportions(model), shape):
            (K, L), m, n = side.means.shape, side.size, shape[0] * shape[1] // side.size
            spread = sigma * math.sqrt((m - K) * L) + _s_noise(sigma, m, n, L, alpha)
            shares.append(_share_within(side, spread**2, _is_sharpened(self.theorem)))
        return shares

    def basis(self, model: BlockModel, shape: Shape) -> Basis:
        name = self.name + _SHARPENED * _is_sharpened(self.theorem)
        return super().basis(model, shape) | {"criterion": "any", "theorem": name}

    def size_rule(self, goal: SizeGoal, large_model: BlockModel) -> SizeRule:
        claim = f"the certificate of good labels typically shows that {goal.text}; it need not"
        return super().size_rule(goal, large_model)._replace(claim=claim)


def _certify_rows(
    data: LabelledData, scale: NoiseScale, alpha: float, max_missing: float, sharpened: bool
) -> SideCertificate:
    """The row bound: the truth's gap from the fitted blocks is at most (S_fit + S_noise)²."""
    (m, n), (K, L) = data.shape, data.n_clusters
    sums, seen = data.row_totals
    # The bound holds for any column labels, so a column without one may join cluster 0.
    widths = np.bincount(data.column_labels.clip(min=0), minlength=L)
    kept = (data.row_labels >= 0) & ((n - seen.sum(axis=1)) / n <= max_missing)
    labels, hidden = data.row_labels[kept], widths - seen[kept]
    heights = np.bincount(labels, minlength=K)
    if not (heights.all() and widths.all()):
        raise AssumptionError(
            "the certificate assumes that every label is in use, but a cluster is empty"
            + ("; raise max_missing" if max_missing < 1 else "")
        )
    if hidden.any() and scale.interval is None:
        raise AssumptionError("with lines labelled -1, the certificate needs an interval")
    low, high = scale.interval or (0.0, 0.0)
    block_sums, block_sizes = data.block_totals(kept)
    means = np.where(block_sizes > 0, block_sums / block_sizes.clip(min=1), (low + high) / 2)
    # Missing cells take whichever limit puts the row's mean farther from its block's.
    gaps = [abs((sums[kept] + hidden * end) / widths - means[labels]) for end in (low, high)]
    s_fit = math.sqrt((np.maximum(*gaps) ** 2 @ widths).sum())
    s_noise = _s_noise(scale.sigma, m, n, L, alpha)
    side = ClassDistances(means, widths.astype(float), heights.astype(float), len(labels))
    share = _share_within(side, (s_fit + s_noise) ** 2, sharpened)
    vacuous = K > 1 and share >= worst_error(K)
    return SideCertificate(share, vacuous, s_fit, s_noise, float(side.w.min()) / n, len(labels))


def _share_within(side: ClassDistances, gap: float, sharpened: bool) -> float:
    """The largest error that this gap allows: by ψ of Lemma 1 if ``sharpened``, or else by φ."""
    K = len(side.sizes)
    if gap >= side.merging_gap:
        return worst_error(K)
    if sharpened:
        return side.share_within(gap)
    return error_from_loss(gap / side.size / side.w.min(), side.sizes.min() / side.size, K)


def _is_sharpened(theorem: str | None) -> bool:
    if theorem is not None:
        choice("theorem", theorem, ("C", "Theorem C"))
    return theorem is None


def _s_noise(sigma: float, m: int, n: int, L: int, alpha: float) -> float:
    """S_noise: with probability 1 − α/2, it bounds ‖ZP_h‖ for all column labels h."""
    x = n * math.log(L) + math.log(2 / alpha)
    return sigma * math.sqrt(m * L + 2 * math.sqrt(m * L * x) + 2 * x)
