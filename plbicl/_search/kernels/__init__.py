"""The compiled part of the search. `state` describes the arguments of every kernel.

One compilation serves all data: only `sums` knows the type of the cells, and it asks at run time.
"""

from plbicl._search.kernels.clusters import cut, merge
from plbicl._search.kernels.entry import CLIMB, RATE, SWAP, SWEEP, TALLY, run
from plbicl._search.kernels.gains import ROUNDING
from plbicl._search.kernels.terms import FORMULAS

__all__ = ["CLIMB", "FORMULAS", "RATE", "ROUNDING", "SWAP", "SWEEP", "TALLY", "cut", "merge", "run"]
