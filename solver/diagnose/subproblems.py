"""Problems derived from a model's, solved within a budget of time, to find out what is wrong with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack, vstack

from emlc.base.tolerances import DATA_NOISE, LP_FEASIBILITY, NEVER_ZERO
from emlc.compiler.index.arrays import Floats, Ints, Mask
from emlc.compiler.matrix.linear import Linear
from emlc.compiler.matrix.problem import Problem
from emlc.compiler.scale_factors import ScaleFactors, scale_factors
from emlc.solver import highs
from emlc.solver.conditioning.large_bounds import keeps_within, without_large_bounds
from emlc.solver.conditioning.scaling import scaled
from emlc.solver.highs import Settings, SolverRun
from emlc.solver.lp.race import solve_lp
from emlc.solver.monitor import SolveMonitor
from emlc.solver.options import Options

_SIMPLEX_SECONDS = 1.0  # for a Farkas proof, before another way is tried


class Sides(NamedTuple):
    """`lower <= matrix @ x <= upper`."""

    matrix: csr_array
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, problem: Problem) -> Sides:
        shape = len(problem.row_lower), len(problem.cost)
        return cls(
            csr_array((problem.value, problem.index, problem.start), shape), problem.row_lower, problem.row_upper
        )

    @classmethod
    def at_most(cls, matrix: csr_array, upper: Floats) -> Sides:
        return cls(matrix, np.full(len(upper), -np.inf), upper)

    @classmethod
    def stacked(cls, parts: Sequence[Sides]) -> Sides:
        matrices, lower, upper = zip(*parts, strict=True)
        return cls(csr_array(vstack(matrices, format="csr")), np.concatenate(lower), np.concatenate(upper))

    def take(self, rows: Ints) -> Sides:
        return Sides(self.matrix[rows], self.lower[rows], self.upper[rows])


def terms_of(linear: Linear, width: int) -> csr_array:
    start, columns, coefficients = linear.merged
    return csr_array((coefficients, columns, start), (linear.size, width))


class System(NamedTuple):
    """Minimise `cost @ x`, or without a cost find any point."""

    rows: Sides
    lower: Floats
    upper: Floats
    integer: Mask
    cost: Floats | None = None


@dataclass(frozen=True)
class TimeBudget:
    """The time until the watch shows `end`. Use it only in a thread of `watched`."""

    problem: Problem
    watch: SolveMonitor
    end: float
    well_scaled: bool = True

    @property
    def left(self) -> float:
        return 0.0 if self.watch.interrupted else max(self.end - self.watch.seconds, 0.0)

    def share(self, fraction: float) -> TimeBudget:
        return replace(self, end=self.watch.seconds + fraction * self.left)

    def solve(self, system: System, settings: Settings | None = None) -> SolverRun:
        """Solves a system. A column in no row is left out, and comes back as near to 0 as its bounds allow."""
        rows, x = system.rows, np.clip(0.0, system.lower, system.upper)
        empty = np.diff(rows.matrix.indptr) == 0
        false = empty & ((rows.lower > DATA_NOISE) | (rows.upper < -DATA_NOISE))
        if false.any() or (rows.lower > rows.upper).any() or (system.lower > system.upper).any():
            return SolverRun("infeasible")
        if empty.all():
            return SolverRun("optimal", x)
        if not self.left:
            return SolverRun("limit")
        used, problem = self._problem(system)
        run = self._conditioned_run(problem, settings or {})
        self.watch.objective = self.watch.bound = None
        if run.x is None:
            return SolverRun(
                "infeasible" if run.ending == "infeasible or unbounded" else run.ending
            )  # no cost is negative
        x[used] = run.x
        return SolverRun(run.ending, x)

    def proof(self, system: System) -> Floats | None:
        """A Farkas proof for the LP relaxation: weights of the rows whose sum no point within the bounds can meet."""
        if not self.left or not system.rows.matrix.nnz:
            return None
        relaxed = system._replace(integer=np.zeros_like(system.integer))
        by_simplex = self.share(min(1.0, _SIMPLEX_SECONDS / self.left))
        ray = by_simplex._dual_ray(self._problem(relaxed)[1])
        return ray if ray is not None or by_simplex.left else self._minimax_proof(relaxed)

    def _minimax_proof(self, system: System) -> Floats | None:
        """A proof from an LP that always has an optimum, and so suits an interior-point method: the least `t` such that
        no row misses by more. Its duals at a vertex are those of an IIS (Gleeson and Ryan, 1990)."""
        matrix, lower, upper = system.rows
        sizes = np.maximum(
            abs(matrix).max(axis=1).toarray().ravel(), NEVER_ZERO
        )  # so that a row's unit does not matter
        rows = np.concatenate([np.flatnonzero(np.isfinite(side)) for side in (lower, upper)])
        signs = np.where(np.arange(len(rows)) < np.isfinite(lower).sum(), -1.0, 1.0)
        factors = signs / sizes[rows]
        terms = hstack([diags_array(factors) @ matrix[rows], csr_array(-np.ones((len(rows), 1)))], format="csr")
        terms.sort_indices()
        sides = Sides.at_most(csr_array(terms), factors * np.where(signs < 0, lower[rows], upper[rows]))
        bounds, cost = (np.append(system.lower, 0), np.append(system.upper, np.inf)), np.zeros(terms.shape[1])
        cost[-1] = len(rows)
        if not self.left:
            return None
        problem = self._problem(System(sides, *bounds, np.zeros(len(cost), bool), cost))[1]
        scales = self._factors(problem)
        run = self._run(scaled(problem, scales) if scales else problem, {})
        if run.x is None or run.duals is None or run.x[-1] <= LP_FEASIBILITY:
            return None
        return np.bincount(rows, run.duals[0] * factors / (scales.rows if scales else 1), len(lower)).astype(np.float64)

    def _dual_ray(self, problem: Problem) -> Floats | None:
        if (factors := self._factors(problem)) is None:
            return highs.dual_ray(problem, self._settings(), self.watch)
        ray = highs.dual_ray(scaled(problem, factors), self._settings(), self.watch)
        return None if ray is None else ray / factors.rows

    def _conditioned_run(self, problem: Problem, settings: Settings) -> SolverRun:
        """Scaled, and first without its large bounds, as in a solve. Only the ending and the point are of use."""
        factors = self._factors(problem)
        problem = scaled(problem, factors) if factors else problem
        relaxed = without_large_bounds(problem)
        run = self._run(relaxed, settings)
        if relaxed is not problem and run.ending != "infeasible" and not keeps_within(problem, run.x):
            run = self._run(problem, settings)
        return SolverRun(run.ending, run.x * factors.columns if factors and run.x is not None else run.x)

    def _factors(self, part: Problem) -> ScaleFactors | None:
        """The parts of a well-scaled problem keep its units, and so its tolerances."""
        return None if self.well_scaled else scale_factors(part, always=True)

    def _run(self, problem: Problem, settings: Settings) -> SolverRun:
        if settings or problem.integer.any():
            return highs.run(problem, {**self._settings(), **settings}, self.watch)
        return solve_lp(problem, Options(), self._settings(), self.watch)

    def _settings(self) -> Settings:
        return {"threads": 1, "time_limit": self.left}

    def _problem(self, system: System) -> tuple[Ints, Problem]:
        matrix = system.rows.matrix
        used, index = np.unique(matrix.indices, return_inverse=True)
        return used, replace(
            self.problem,
            maximize=False,
            cost=np.zeros(len(used)) if system.cost is None else system.cost[used],
            offset=0.0,
            hessian=None,
            lower=system.lower[used],
            upper=system.upper[used],
            integer=system.integer[used],
            row_lower=system.rows.lower,
            row_upper=system.rows.upper,
            start=matrix.indptr.astype(np.int32),
            index=index.astype(np.int32),
            value=matrix.data,
        )
