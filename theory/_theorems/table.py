"""The table of theorems. Sizes, curves, legends and reports loop over it."""

from theory._theorems.base import Theorem
from theory._theorems.oracle import Oracle, OracleQuantile
from theory._theorems.prediction import Prediction
from theory._theorems.theorem_2 import Theorem2
from theory._theorems.theorem_a import TheoremA
from theory._theorems.theorem_b import TheoremB
from theory._theorems.theorem_c import TheoremC
from theory._theorems.theorem_e import FineTheoremE, TheoremE
from theory._theorems.within_interval import FiniteVariance, Lemma5

# Of two guarantees that are equally sharp, the earlier is the one quoted.
_GUARANTEES = TheoremE, TheoremB, TheoremA, FineTheoremE, Lemma5, FiniteVariance
_OTHERS = Theorem2, TheoremC, Oracle, OracleQuantile, Prediction

THEOREMS: dict[str, type[Theorem]] = {entry.method: entry for entry in _GUARANTEES + _OTHERS}
