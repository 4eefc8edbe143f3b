"""What the certificates share: bounds on the error, which doubts about the model make void."""

from theory._core.guarantee import SideBounds, percent, shares_text
from theory._core.lack_of_fit import LackOfFit


class ErrorCertificate(SideBounds):
    """Bounds on the misclassified shares, which hold together if ``doubts`` is empty."""

    alpha: float
    lack_of_fit: LackOfFit
    doubts: tuple[str, ...]

    def _verdict(self, shown: list[tuple[str, float]], why_vacuous: str) -> str:
        """The sentence, from the name and the share of each side that is not vacuous."""
        if self.doubts:
            void = f" The formula's figures therefore guarantee nothing: {shares_text(shown)}."
            return f"Not certified: {' and '.join(self.doubts)}.{void if shown else ''}"
        claim = f"with probability {percent(1 - self.alpha)} or more, {shares_text(shown)}"
        sentences = [f"If the assumptions hold, then {claim}."] if shown else []
        sides = ["rows"] * self.rows_vacuous + ["columns"] * self.columns_vacuous
        if vacuous := " and the ".join(sides):
            sentences.append(f"For the {vacuous} the certificate is vacuous{why_vacuous}.")
        return " ".join(sentences)


def doubts_from(test: LackOfFit) -> list[str]:
    return ["the lack-of-fit test rejects the block model"] if test.rejected else []
