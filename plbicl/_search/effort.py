"""How hard the default search tries. That depends on the problem's size, never on the clock."""

import math
from dataclasses import dataclass

from plbicl._search.problem import SearchProblem

# A gain is worth more search if it is this share of all that the clusters explain.
PAYING_SHARE = 1e-5


@dataclass(frozen=True)
class Effort:
    max_iter: int  # sweeps in a climb
    idle_tries: int  # so many tries in a row that do not pay end a run,
    idle_polishes: int  # likewise for its last tries, at single lines,
    idle_runs: int  # and so many runs end the search,
    lead: int  # as does such a lead of the best optimum
    baseline: float  # the value of a single block

    @classmethod
    def for_problem(cls, problem: SearchProblem, max_iter: int, baseline: float) -> "Effort":
        """More tries where there are more clusters to try, and fewer where they cost much."""
        K, L = problem.n_clusters
        lines = len(problem.rows.observed) + len(problem.columns.observed)
        sweep_cost = lines * K * L + len(problem.rows.lines.values) / 50
        thrift = min(1, math.sqrt(5e5 / sweep_cost))
        return cls(
            max_iter,
            idle_tries=max(4, round(min(K + L, 20) * thrift)),
            idle_polishes=min(8, 1 + lines // 1000),
            idle_runs=min(24, max(2, round(4 * thrift), round(3e5 / sweep_cost))),
            lead=4 if thrift > 0.3 else 3,
            baseline=baseline,
        )

    @property
    def most_runs(self) -> int:
        return 4 * self.idle_runs

    def pays(self, before: float, after: float) -> bool:
        return after - before > PAYING_SHARE * (after - self.baseline)
