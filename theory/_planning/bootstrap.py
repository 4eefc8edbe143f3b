"""The error that a fit would have, were its own model true."""

import math
from typing import Any

import numpy as np

from plbicl._utils.progress import reporting
from plbicl._utils.types import Floats
from plbicl._utils.validation import generator, whole_number
from theory._core.fitted import check_is_fit, refit_options
from theory._core.guarantee import Guarantee, criterion_text, percent
from theory._core.noise import noise_text
from theory._core.simulation import draw_entropy, simulated_errors

_MOST_DENSE_CELLS = 10**8


class BootstrapError(Guarantee):
    """The misclassified shares in fits to matrices that were drawn from a fitted model."""

    errors: Floats  # for each replicate, of the rows and of the columns

    @property
    def replicates(self) -> int:
        return len(self.errors)

    @property
    def rows(self) -> float:
        return float(self.errors[:, 0].mean())

    @property
    def columns(self) -> float:
        return float(self.errors[:, 1].mean())

    @property
    def rows_stderr(self) -> float:
        return float(self.errors[:, 0].std(ddof=1)) / math.sqrt(self.replicates)

    @property
    def columns_stderr(self) -> float:
        return float(self.errors[:, 1].std(ddof=1)) / math.sqrt(self.replicates)

    def _findings(self) -> list[str]:
        rows, columns = np.quantile(self.errors, 0.95, axis=0, method="inverted_cdf")
        return [
            f"Were the fitted model true, a fit would on average get {percent(self.rows)} of the "
            f"rows and {percent(self.columns)} of the columns wrong (standard errors "
            f"{100 * self.rows_stderr:.2g} and {100 * self.columns_stderr:.2g} points, from "
            f"{self.replicates} replicates). The 95% quantiles are {percent(rows)} and "
            f"{percent(columns)}.",
            "This is optimistic, and no bound. A fitted model flatters the separation of its "
            "classes, most of all where the error is large, and real data seldom follow it.",
        ]


def bootstrap_error(
    result: Any, X: Any, *, replicates: int = 100, rng: Any = 0, progress: bool | None = None
) -> BootstrapError:
    """The error of fits to matrices that are drawn from the fitted model, at the size of X.

    **The answer is optimistic.** A fitted model flatters the separation of its classes, because
    the clusters were chosen to differ. And its cells are independent, as real ones seldom are.

    Parameters
    ----------
    result : Biclustering
        A fit that has a model; see `plbicl.Biclustering.to_model`.
    X : matrix
        The fitted matrix. Unless it is sparse, its replicates may have at most 10⁸ cells.
    replicates : int, default 100
        The number of matrices. Each gets three starts of the default search, or the spectral
        search if that found the fit.
    rng : int or numpy.random.Generator, default 0
        For the matrices and their fits.
    progress : bool, optional
        As in `plbicl.fit`.

    Returns
    -------
    BootstrapError
        ``rows`` and ``columns`` are the mean misclassified shares, and ``rows_stderr`` and
        ``columns_stderr`` their Monte Carlo errors. ``errors`` has each replicate's two shares.

    Examples
    --------
    >>> import plbicl, theory
    >>> X = plbicl.BlockModel.from_paper("gaussian", b=3).sample((40, 40), rng=0).X
    >>> theory.bootstrap_error(plbicl.fit(X, (2, 3), rng=0), X, replicates=5).rows
    0.0
    """
    check_is_fit(result)
    replicates, rng = whole_number("replicates", replicates, least=2), generator(rng)
    model = result.to_model(X)
    m, n = (int((labels >= 0).sum()) for labels in (result.row_labels, result.column_labels))
    shares = np.outer(model.row_proportions, model.column_proportions)
    chances = [[law.chance for law in row] for row in model._laws(model.means)]
    density = model.missing + (1 - model.missing) * float((shares * chances).sum())
    if m * n * density > _MOST_DENSE_CELLS:
        raise ValueError(
            f"a replicate would hold about {m * n * density:,.0f} cells that are missing or not 0, "
            f"more than the limit of {_MOST_DENSE_CELLS:,}; give result.to_model(X) to "
            "theory.predict_error, which draws no matrix"
        )
    options = refit_options(result) | {"sparse": density < 0.1}
    errors = []
    with reporting(replicates, progress, "fit", "Simulating") as on_fit:
        entropy = draw_entropy(rng)
        for pair in simulated_errors(model, (m, n), result.family, replicates, entropy, **options):
            errors.append(pair)
            on_fit()
    return BootstrapError(
        errors=np.array(errors),
        theorem="Parametric bootstrap",
        from_paper=False,
        criterion=criterion_text(result.family),
        noise=noise_text(model),
        assumptions=("the fitted block model is true", "independent cells"),
    )
