"""What a report says of one size: the error to expect, and the guarantee."""

from contextlib import suppress
from typing import NamedTuple

from plbicl import BlockModel, expfam
from theory._core.arguments import SIDES, AssumptionError, Shape
from theory._core.guarantee import Guarantee, percent, sentence, size_text
from theory._core.interval import OFTEN_LEFT, assumes_interval
from theory._core.model import proportions
from theory._core.noise import has_gaussian_noise, sub_gaussian_sigma
from theory._theorems.bounds import MisclassificationBound, bound_by
from theory._theorems.oracle import OracleError, oracle_error
from theory._theorems.prediction import PredictedError, predict_error
from theory._theorems.sharpest import Sharpest
from theory._theorems.wrong_clusters import approximation_bound


class Expectation(NamedTuple):
    line: str
    notes: list[str]
    prediction: PredictedError | None
    oracle: OracleError | None


class Assurance(NamedTuple):
    line: str
    notes: list[str]
    bound: MisclassificationBound | None = None
    why_no_bound: str | None = None
    is_in_doubt: bool = False


def expectation(
    model: BlockModel, shape: Shape, family: expfam.Family, n_clusters: Shape, epsilon: float | None
) -> Expectation:
    prediction = oracle = None
    try:
        prediction = predict_error(
            model, shape, criterion=family, n_clusters=n_clusters, epsilon=epsilon
        )
        line = f"At {size_text(shape)}, expect {prediction._expected} wrong."
        sentences = ["The error to expect is a mean, by a heuristic.", *prediction.remarks]
    except AssumptionError as refusal:
        line, sentences = (
            f"At {size_text(shape)}, the error cannot be predicted.",
            [sentence(refusal)],
        )
    with suppress(AssumptionError):
        oracle = oracle_error(model, shape)
    if n_clusters != model.means.shape:  # the oracle and the thresholds concern the right ones
        return Expectation(line, [" ".join(sentences)], prediction, oracle)
    if oracle and model.means.size > 1 and not oracle._is_only_a_floor:
        sentences.append(
            "An oracle that knows the model and the other side's classes gets "
            f"{percent(oracle.rows)} of the rows and {percent(oracle.columns)} of the columns "
            "wrong on average."
        )
    is_general = model.family._is_location and not has_gaussian_noise(model)
    if is_general and sub_gaussian_sigma(model) is None and "extreme cell" not in str(sentences):
        sentences.append(
            "With heavy tails, the best fit may spend its clusters on one extreme cell; "
            "min_proportion guards against that."
        )
    notes = [" ".join(sentences), prediction._thresholds if prediction else ""]
    return Expectation(line, notes, prediction, oracle)


def assurance(
    model: BlockModel,
    shape: Shape,
    theorem: Sharpest,
    alpha: float,
    prediction: PredictedError | None,
) -> Assurance:
    try:
        bound = bound_by(theorem, model, shape, alpha)
    except AssumptionError as refusal:
        return no_assurance(str(refusal))
    if bound.vacuous:
        line = "There is no guarantee at this size: the sharpest bound rules out no error."
        return Assurance(
            line, ["To find the size at which a guarantee begins, use required_size."], bound
        )
    isolation = prediction.isolation if prediction else 0.0
    if assumes_interval(bound.assumptions) and (
        isolation > alpha or OFTEN_LEFT in bound.assumptions[0]
    ):
        line = "There is no guarantee: the bound assumes an interval that fits will often leave."
        note = (
            f"Of fits that stay in it, {bound._source} says that {bound._claim}. "
            f"It assumes: {'; '.join(bound.assumptions)}."
        )
        return Assurance(line, [note], bound, is_in_doubt=True)
    condition = ", conditional" if assumes_interval(bound.assumptions) else ""
    note = _source_of(bound)
    if bound.rows_vacuous or bound.columns_vacuous:
        note += f" For the {SIDES[bound.columns_vacuous]} it rules out no error at this size."
    else:
        note += " The level holds for each side separately."
    for side, p, size in zip(SIDES, proportions(model), shape, strict=True):
        if (empty := float(1 - p.min()) ** size) > alpha / 10:
            note += (
                f" If the {side} draw their classes at random, the smallest is empty with "
                f"probability {percent(empty)}, and the bound does not cover that."
            )
    return Assurance(f"Guarantee ({percent(1 - alpha)}{condition}): {bound._claim}.", [note], bound)


def assurance_at_wrong_clusters(
    model: BlockModel,
    shape: Shape,
    family: expfam.Family,
    n_clusters: Shape,
    alpha: float,
    epsilon: float | None,
) -> Assurance:
    why = "the bounds on the error assume the right K and L"
    if epsilon:
        return no_assurance(f"{why}, and the one for a wrong K or L allows no min_proportion")
    try:
        bound = approximation_bound(model, shape, n_clusters, family, alpha)
    except AssumptionError as refusal:
        return no_assurance(f"{why}, and {refusal}")
    note = f"{_source_of(bound)} Nothing bounds the share of wrong labels, since {why}."
    if bound.best:
        note += f" Merging alone makes the means err by {bound.best:.3g}."
    return Assurance(f"Guarantee ({percent(1 - alpha)}): {bound._claim}.", [note], None, why)


def no_assurance(why: str) -> Assurance:
    line = "There is no guarantee: no finite-sample bound applies."
    return Assurance(line, [sentence(why)], None, why)


def _source_of(bound: Guarantee) -> str:
    return f"The guarantee is from {bound._source}. It assumes: {'; '.join(bound.assumptions)}."
