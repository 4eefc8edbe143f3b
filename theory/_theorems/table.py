"""The table of theorems. Sizes, curves, legends and reports loop over it."""

from theory._theorems.base import Theorem
from theory._theorems.oracle import Oracle
from theory._theorems.theorem_2 import Theorem2
from theory._theorems.theorem_a import TheoremA
from theory._theorems.theorem_b import TheoremB
from theory._theorems.theorem_c import TheoremC

# The guarantees stand in order of sharpness, since the first that applies is the one quoted.
THEOREMS: dict[str, type[Theorem]] = {
    theorem.method: theorem for theorem in (TheoremB, TheoremA, Theorem2, TheoremC, Oracle)
}
