"""Lower bounds on ⟨P, S⟩ over all projections P that average within K clusters.

Such a P has rank K, fixes a unit vector u, and has no negative entry. By Ky Fan's principle,
⟨P, S⟩ ≥ val(S − B) for every B ≥ 0. The best B solves a semidefinite programme, which a
primal-dual iteration (Chambolle and Pock) approaches. Nothing rests on its convergence: whatever
multipliers it reaches, `Relaxation.value` judges them by a full eigendecomposition.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, optimize

from plbicl._utils.types import Floats

_ROUNDING = 1e-9  # relative to the norm of a matrix, and far above the error of its eigenvalues
_SPARE_VECTORS, _MOST_SPARE_VECTORS = 8, 60
_STEP = 0.3  # of P. Steps from 0.1 to 1 reach the same multipliers, a little later


class Relaxation:
    """The relaxed problem of a symmetric matrix A, for 2 ≤ K ≤ m clusters."""

    def __init__(self, A: Floats, u: Floats, K: int, on_step: Callable[[], object]) -> None:
        self.u, self.K, self.on_step = u, K, on_step
        self.unit = float(abs(A).max()) or 1.0  # keeps the squares within floating point
        self.A = A / self.unit

    @cached_property
    def _eigenpairs(self) -> tuple[Floats, Floats]:
        """The least eigenvalues of A on the vectors orthogonal to u, and their vectors."""
        count = min(self.K - 1 + _SPARE_VECTORS, len(self.u) - 1)
        values, vectors = linalg.eigh(self._deflated(self.A), subset_by_index=(0, count - 1))
        return values, vectors

    @property
    def scale(self) -> float:
        return max(-float(self._eigenpairs[0][0]), _ROUNDING)

    def value(self, S: Floats) -> float:
        """val(S), less a margin for rounding."""
        least = linalg.eigvalsh(self._deflated(S), subset_by_index=(0, self.K - 2))
        return self._value(S, least)

    def _value(self, S: Floats, eigenvalues: Floats) -> float:
        least = eigenvalues[: self.K - 1].sum()
        return float(self.u @ S @ self.u + least - _ROUNDING * np.linalg.norm(S))

    def floor(self, steps: int) -> float:
        """A lower bound on ⟨P, A⟩."""
        values, vectors = self._eigenpairs
        floor = self._value(self.A, values)
        if steps:
            B, _ = self._multipliers(self.A / self.scale, vectors, steps)
            floor = max(floor, self.value(self.A - self.scale * B))
        return floor * self.unit

    def distance(self, members: Floats, loss: float, steps: int) -> float:
        """An upper bound on K − ⟨P, P_g⟩ over all P with ⟨P, A⟩ ≤ ``loss``.

        P_g projects on the orthonormal columns of ``members``.
        """
        loss, fitted = loss / self.unit * (1 + _ROUNDING), members @ members.T
        basis = self._orthonormal(self._eigenpairs[1], members, self.A @ members)
        t = self._spectral_multiplier(members, loss, basis)
        distance = self.K + t * loss - self.value(fitted + t * self.A)
        if steps:
            B, t = self._multipliers(fitted, basis, steps, (t, loss))
            distance = min(distance, self.K + t * loss - self.value(fitted + t * self.A - B))
        return distance

    def _spectral_multiplier(self, members: Floats, loss: float, basis: Floats) -> float:
        """The best t for B = 0, judged within the span of ``basis``."""
        overlap, A = basis.T @ members, basis.T @ self.A @ basis
        fitted, slack = overlap @ overlap.T, loss - self.u @ self.A @ self.u

        def distance(log_t: float) -> float:
            t = math.exp(log_t) / self.scale
            return float(t * slack - linalg.eigvalsh(fitted + t * A)[: self.K - 1].sum())

        return math.exp(optimize.minimize_scalar(distance, bounds=(0, 14)).x) / self.scale

    def _multipliers(
        self, C: Floats, basis: Floats, steps: int, constraint: tuple[float, float] | None = None
    ) -> tuple[Floats, float]:
        """B and t for the least ⟨P, C⟩. ``constraint`` is a first t, and a limit on ⟨P, A⟩."""
        t, limit = constraint or (0.0, math.inf)
        B, S = np.zeros_like(C), C + t * self.A
        basis = basis @ linalg.eigh(basis.T @ S @ basis)[1]
        P = self._projection(basis[:, : self.K - 1], np.ones(self.K - 1))
        dual_step = 1 / _STEP / (2 if constraint else 1)
        t_step = dual_step / self._spread() ** 2
        for _ in range(steps):
            new, basis = self._nearest(P - _STEP * (C + t * self.A - B), basis)
            ahead, P = 2 * new - P, new
            B = np.maximum(B - dual_step * ahead, 0)
            if constraint:
                t = max(t + t_step * (float(np.vdot(ahead, self.A)) - limit), 0.0)
            self.on_step()
        return np.maximum(B, B.T), t

    def _spread(self) -> float:
        """The norm of the part of A on which ⟨P, A⟩ depends."""
        Au = self.A @ self.u
        squares = np.vdot(self.A, self.A) - 2 * Au @ Au + (self.u @ Au) ** 2
        return max(math.sqrt(max(float(squares), 0)), self.scale)

    def _nearest(self, W: Floats, basis: Floats) -> tuple[Floats, Floats]:
        """The P nearest to W with eigenvalues from 0 to 1, and a basis for the next call.

        W changes little between calls, so one block Krylov step keeps up with its eigenvectors.
        """
        basis = self._orthonormal(basis, W @ basis)
        values, vectors = np.linalg.eigh(basis.T @ W @ basis)
        weights = _capped_simplex(values[::-1], self.K - 1)
        rank = min(int(np.count_nonzero(weights)), self.K + _MOST_SPARE_VECTORS)
        basis = basis @ vectors[:, ::-1][:, : rank + _SPARE_VECTORS]
        return self._projection(basis[:, :rank], weights[:rank]), basis

    def _projection(self, vectors: Floats, weights: Floats) -> Floats:
        factor = np.column_stack([self.u, vectors * np.sqrt(weights)])
        return np.asarray(factor @ factor.T)

    def _orthonormal(self, *blocks: Floats) -> Floats:
        """An orthonormal basis, orthogonal to u, whose span holds the rest of these columns."""
        return np.linalg.qr(np.column_stack([self.u, *blocks]))[0][:, 1:]

    def _deflated(self, S: Floats) -> Floats:
        """S on the vectors orthogonal to u, with an eigenvalue for u that exceeds the others."""
        u, Su = self.u, S @ self.u
        half = Su - (u @ Su + 2 * np.linalg.norm(S) + _ROUNDING) / 2 * u
        return np.asarray(S - np.outer(u, half) - np.outer(half, u))


def _capped_simplex(values: Floats, total: int) -> Any:
    """The nearest vector whose entries lie from 0 to 1 and have this total."""
    shifts = np.sort(np.append(values, values - 1))[::-1]
    totals = np.clip(values - shifts[:, None], 0, 1).sum(axis=1)  # linear between these shifts
    return np.clip(values - np.interp(total, totals, shifts), 0, 1)
