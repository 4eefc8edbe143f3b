"""Theorems G and G′: a bound on the error of labels, from data that they have not seen."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

import plbicl
from plbicl import BiclusteringWarning, expfam
from plbicl._utils.progress import reporting
from plbicl._utils.types import Booleans, Integers
from plbicl._utils.validation import generator, two_whole_numbers, whole_number
from theory._core.arguments import AssumptionError, between
from theory._core.certificate import ErrorCertificate, doubts_from
from theory._core.data import LabelledData, as_dense, check_is_covered, indicators
from theory._core.lack_of_fit import lack_of_fit
from theory._core.noise_checks import against_gaussian, against_poisson
from theory._core.residuals import Residuals
from theory._core.simulation import quiet_fit
from theory._lemmas.held_out import GapLimit, gaussian_gap, poisson_gap
from theory._lemmas.separations import most_wrong

_SEARCH = {"search": "auto", "n_init": None}


class HeldOutSide(NamedTuple):
    """The bound for one side: at most ``wrong`` of its ``items``, which are those covered.

    ``gap`` is Γ₊, and ``obstacle`` says why it is NaN, if it is.
    """

    wrong: int
    items: int
    vacuous: bool
    gap: float
    obstacle: str | None

    @property
    def share(self) -> float:
        return self.wrong / self.items


class HeldOutCertificate(ErrorCertificate):
    """Labels, and bounds on their errors that hold together if ``doubts`` is empty."""

    row_labels: Integers
    column_labels: Integers
    covered_rows: Booleans
    covered_columns: Booleans
    row_details: HeldOutSide
    column_details: HeldOutSide

    @property
    def sentence(self) -> str:
        sides = {"rows": self.row_details, "columns": self.column_details}
        held_out = "" if self.covered_rows.all() else "held-out "
        shown = [
            (
                f"{side.items} {held_out}{noun}" if side.wrong else held_out + noun,
                side.share,
            )
            for noun, side in sides.items()
            if not side.vacuous
        ]
        reason = next((side.obstacle for side in sides.values() if side.vacuous), None)
        why = f", since {reason}" if reason else ", which is no evidence of a bad fit"
        return self._verdict(shown, why)

    def _findings(self) -> list[str]:
        seen = "half of every count" if self.covered_rows.all() else "three quarters of the cells"
        return [
            self.sentence,
            f"This concerns row_labels and column_labels, which were fitted to {seen}.",
            self.lack_of_fit.sentence,
        ]


class _HeldOutFit(NamedTuple):
    """A fit to part of the data, the rows and columns that the rest covers, and their bounds."""

    fit: plbicl.Biclustering
    covered: list[Booleans]
    limits: list[GapLimit | str]  # or why there is none


def certify_holdout(
    X: Any,
    n_clusters: int | tuple[int, int],
    *,
    family: str | expfam.Family = "auto",
    alpha: float = 0.05,
    rng: Any = 0,
    progress: bool | None = None,
) -> HeldOutCertificate:
    """Fit part of the data, and bound the error of those labels with the rest. It needs no σ.

    It assumes a complete matrix from a block model with at most K and L classes, and comes with
    tests of that. For Gaussian noise of one unknown variance, half of the rows are hidden in half
    of the columns, and the bounds concern those rows and columns (Theorem G). Poisson counts are
    each split in two at random, and the bounds concern all rows and columns (Theorem G′).

    The split is random. Trying several and keeping the best voids the guarantee, unless α is
    divided among them.

    Parameters
    ----------
    X : matrix
        The data. For 0/1 data or missing cells, use `certify`.
    n_clusters : (int, int) or int
        K and L, chosen without looking at X.
    family : {"auto", "gaussian", "poisson"}
        The law of the cells. ``"auto"`` chooses as `plbicl.fit` does.
    alpha : float, default 0.05
        The chance that either bound fails.
    rng : int or numpy.random.Generator, default 0
        For the split and the fit.
    progress : bool, optional
        As in `plbicl.fit`.

    Returns
    -------
    HeldOutCertificate
        ``rows`` and ``columns`` bound the misclassified shares of ``row_labels`` and
        ``column_labels`` among the ``covered_rows`` and ``covered_columns``, unless
        ``rows_vacuous`` or ``columns_vacuous``. ``doubts`` lists the assumptions that the data
        contradict, and the bounds guarantee nothing unless it is empty.

    Raises
    ------
    AssumptionError
        For missing cells, another family, or a matrix that is too small to split.

    Warns
    -----
    BiclusteringWarning
        If the data contradict an assumption.

    Examples
    --------
    >>> import plbicl, theory
    >>> X = plbicl.BlockModel.from_paper("gaussian", b=2).sample((160, 160), rng=0).X
    >>> certificate = theory.certify_holdout(X, (2, 3))
    >>> certificate.rows, certificate.columns_vacuous, certificate.doubts
    (0.0, False, ())
    """
    alpha, rng = between("alpha", alpha, 0, 1), generator(rng)
    if isinstance(X, plbicl.Biclustering):
        raise TypeError(
            "certify_holdout takes no fit, since it makes its own from part of the data; call "
            "certify_holdout(X, result.n_clusters)"
        )
    if np.ndim(n_clusters) == 0:
        n_clusters = (whole_number("n_clusters", n_clusters),) * 2
    K, L = two_whole_numbers("n_clusters", n_clusters)
    values, unstored = plbicl.check_matrix(X)
    g, h = (np.zeros(length, np.int64) for length in values.shape)
    data = LabelledData(values, unstored, g, h, (K, L))
    family = _checked_family(X, data, family)
    is_gaussian = family._is_location
    with reporting(3, progress, "step", "Certifying") as on_step:
        split = (_hide_quadrant if is_gaussian else _thin)(data, family, alpha / 2, rng)
        on_step()
        # The model is judged by labels that have seen all the data, since they err less.
        start = split.fit.row_labels, split.fit.column_labels
        best = quiet_fit(values, (K, L), family, rng, init=start, search="auto", n_init=None)
        data = LabelledData(values, unstored, best.row_labels, best.column_labels, (K, L))
        on_step()
        test = lack_of_fit(Residuals(data), alpha, rng)
        on_step()
    doubts = doubts_from(test)
    if evidence := (against_gaussian if is_gaussian else against_poisson)(data):
        doubts.append(evidence)
    if doubts:
        message = f"the certificate guarantees nothing: {' and '.join(doubts)}"
        warnings.warn(message, BiclusteringWarning, stacklevel=2)
    rows, columns = map(_side, split.limits, split.covered, (K, L))
    return HeldOutCertificate(
        row_labels=start[0],
        column_labels=start[1],
        covered_rows=split.covered[0],
        covered_columns=split.covered[1],
        row_details=rows,
        column_details=columns,
        alpha=alpha,
        lack_of_fit=test,
        doubts=tuple(doubts),
        theorem="Theorem G" if is_gaussian else "Theorem G′",
        from_paper=False,
        noise="Gaussian with one σ, which is unknown" if is_gaussian else "Poisson cells",
        assumptions=(
            "independent cells",
            f"at most {K} row and {L} column classes",
            "K, L and the split were chosen without looking at the data",
        ),
    )


def _checked_family(X: Any, data: LabelledData, given: str | expfam.Family) -> expfam.Family:
    if data.has_missing:
        raise AssumptionError(
            "the held-out certificate assumes that no cell is missing; for cells with known "
            "limits, theory.certify allows missing ones"
        )
    check_is_covered(trial := quiet_fit(X, 1, given, 0, n_init=1))
    family = trial.family
    if family._is_location:
        return family
    if not family._is_equivalent(expfam.Poisson()):
        advice = '; for 0/1 data use theory.certify, or family="poisson" if they are sparse counts'
        raise AssumptionError(
            f"the held-out certificate assumes Gaussian or Poisson cells, but the family is "
            f"{family.name}{advice * data.is_binary}"
        )
    if (data.stored % 1).any() or data.value_range[1] > 2**53:
        raise AssumptionError(
            "the held-out certificate for Poisson cells assumes whole counts up to 2⁵³, but X has "
            f"{data.stored[(data.stored % 1 > 0) | (data.stored > 2**53)][0]:.15g}"
        )
    return family


def _hide_quadrant(
    data: LabelledData, family: expfam.Family, alpha: float, rng: Generator
) -> _HeldOutFit:
    shape, n_clusters = data.shape, data.n_clusters
    needed = [2 * count + 2 for count in n_clusters]
    if np.less(shape, needed).any():
        raise AssumptionError(
            "the held-out certificate hides half of the rows and half of the columns, and each "
            "half must outnumber its clusters, so X must be at least {} × {}".format(*needed)
        )
    if data.unstored and math.prod(shape) > 10**6:
        raise AssumptionError(
            "the held-out certificate assumes Gaussian noise, but most cells of X are 0"
        )
    hidden = [rng.permutation(length) < length // 2 for length in shape]
    rest = as_dense(data.values, data.unstored)
    Y = rest[np.ix_(*hidden)]
    rest[np.ix_(*hidden)] = np.nan
    fit = quiet_fit(rest, n_clusters, family, rng, **_SEARCH)
    g, h = fit.row_labels[hidden[0]], fit.column_labels[hidden[1]]
    if (len(set(g)), len(set(h))) != n_clusters:
        return _HeldOutFit(fit, hidden, ["a cluster has no member in the hidden cells"] * 2)
    limits = gaussian_gap(Y.T, h, g, alpha), gaussian_gap(Y, g, h, alpha)
    return _HeldOutFit(fit, hidden, [limit or "the hidden cells have no noise" for limit in limits])


def _thin(data: LabelledData, family: expfam.Family, alpha: float, rng: Generator) -> _HeldOutFit:
    part, positive = np.zeros(data.stored.shape), data.stored > 0
    part[positive] = family._thin(data.stored[positive], 0.5, rng)
    fit = quiet_fit(data.with_stored(part), data.n_clusters, family, rng, **_SEARCH)
    rest, g, h = data.with_stored(data.stored - part), fit.row_labels, fit.column_labels
    G, H = map(indicators, (g, h), data.n_clusters)
    limits: list[GapLimit | str] = [
        poisson_gap((rest @ H).T, (fit.means * H.sum(axis=0)).T, g, alpha),
        poisson_gap((rest.T @ G).T, fit.means * G.sum(axis=0)[:, None], h, alpha),
    ]
    return _HeldOutFit(fit, [np.ones(length, bool) for length in data.shape], limits)


def _side(limit: GapLimit | str, covered: Booleans, n_clusters: int) -> HeldOutSide:
    items = int(covered.sum())
    most = most_wrong(items, n_clusters)
    if isinstance(limit, str):
        return HeldOutSide(most, items, n_clusters > 1, math.nan, limit)
    wrong = round(limit.classes.share_within(limit.gap) * items)
    return HeldOutSide(wrong, items, n_clusters > 1 and wrong >= most, limit.gap, None)
