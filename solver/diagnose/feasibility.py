"""Whether some of a model's requirements can hold together, without the others.

Leaving rows out is not enough. A big-M comes from bounds and other rows, and would go on enforcing them; so would a
`max` that was spared a candidate. Each big-M is therefore derived again from what is kept. Where that gives none, the
row is left out, and a point that breaks its logic is cut off by trying each of its cases in turn.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from emlc.base.tolerances import LARGE_M, MIP_FEASIBILITY
from emlc.compiler.build import Compiled
from emlc.compiler.evaluate.constructs import Extremum, IntegerProduct, Valued
from emlc.compiler.index.arrays import Floats, Ints, Mask
from emlc.compiler.linearise.bound_propagation import Bounds
from emlc.compiler.matrix.linear import Linear
from emlc.solver.diagnose.constraint_groups import Requirements
from emlc.solver.diagnose.subproblems import Sides, System, TimeBudget, terms_of

_MOST_CASES = 200


class Switched(NamedTuple):
    """Rows that hold where their switch is 0, and were written with `big_m`, the greatest value of `sized_by`."""

    rows: Ints
    switch: Linear
    sized_by: Linear
    big_m: Floats


class Feasibility:
    def __init__(self, compiled: Compiled) -> None:
        problem, self._matrix = compiled.problem, compiled.matrix
        self.requirements = Requirements(problem, compiled.constructs, compiled.program)
        self.rows, self.integer, self._width = Sides.of(problem), problem.integer, len(problem.cost)
        self.derived = np.zeros(len(problem.row_lower), bool)  # the rows that rest on bounds and on other rows
        self.in_big_m = np.zeros(len(problem.row_lower))  # how much of its upper side each owes to its M
        of_extremum = np.zeros(self.requirements.size, bool)
        for family in self.requirements.families:
            of_extremum[family.start : family.stop] = isinstance(family.origin, Extremum)
        self._switched = []
        for (start, entries), switch, sized_by, big_m in self._matrix.big_ms:
            entries = np.arange(switch.size) if entries is None else entries
            rows = start + np.arange(len(entries))
            self.derived[rows], self.in_big_m[rows] = True, (big_m * switch.constants)[entries]
            if len(rows) and not of_extremum[self.requirements.of_row[start]]:
                self._switched.append(Switched(rows, switch.take(entries), sized_by.take(entries), big_m[entries]))
        for start, integers, _, _ in self._matrix.expansions:
            self.derived[start : start + len(integers)] = True

    def holds(self, kept: Mask, budget: TimeBudget, integer: Mask | None = None) -> bool | None:
        """Whether the kept requirements are feasible; None if that could not be decided in time."""
        integer = self.integer if integer is None else integer
        active, (lower, upper) = self.requirements.rows(kept), self.requirements.bounds(kept)
        written = budget.solve(System(self.rows.take(np.flatnonzero(active)), lower, upper, integer))
        if written.x is not None or written.ending != "infeasible":
            return written.x is not None or None
        if not (active & self.derived).any():
            return False
        firm = np.flatnonzero(active & ~self.derived)
        resized, numbers = self.resized(active, kept, firm)
        unsized = active & self.derived
        unsized[numbers] = False
        system = System(Sides.stacked([self.rows.take(firm), resized]), lower, upper, integer)
        return self._by_cases(system, unsized, kept, budget)

    @np.errstate(all="ignore")
    def resized(self, active: Mask, kept: Mask, firm: Ints) -> tuple[Sides, Ints]:
        """The `active` big-M rows, widened to what the `firm` rows and the kept bounds prove, and their numbers."""
        lower, upper = self.requirements.bounds(kept)
        valued = [
            (family.origin, entries)
            for family, entries in self.requirements.by_family(kept | self.requirements.definitions)
            if isinstance(family.origin, Valued)
        ]
        for construct, entries in sorted(valued, key=lambda pair: pair[0].columns[0]):  # operands first
            least, greatest = construct.extent(lower, upper)
            lower[construct.columns[entries]], upper[construct.columns[entries]] = least[entries], greatest[entries]
        bounds = Bounds(self._matrix.with_bounds(lower, upper), [])
        bounds.tighten(self._matrix.all_rows(), firm, [], [])
        parts, numbers = [self.rows.take(firm[:0])], [firm[:0]]
        for rows, switch, sized_by, big_m in self._switched:
            if active[rows].any():
                needed = np.where(switch.has_terms(), np.maximum(bounds.greatest(sized_by), big_m), big_m)
                at = np.flatnonzero(active[rows] & (needed <= np.maximum(big_m, LARGE_M)))
                more, written = needed[at] - big_m[at], self.rows.take(rows[at])
                matrix = written.matrix - diags_array(more) @ terms_of(switch, self._width)[at]
                parts.append(Sides.at_most(csr_array(matrix), written.upper + more * switch.constants[at]))
                numbers.append(rows[at])
        for start, integers, least, greatest in self._matrix.expansions:
            count, rows = Linear.of(integers), start + np.arange(len(integers))
            rows = rows[active[rows] & (bounds.greatest(count) <= greatest) & (bounds.greatest(-count) <= -least)]
            parts.append(self.rows.take(rows))
            numbers.append(rows)
        return Sides.stacked(parts), np.concatenate(numbers)

    def _by_cases(self, system: System, unsized: Mask, kept: Mask, budget: TimeBudget) -> bool | None:
        waiting, tried = [system.rows], 0
        while waiting:
            rows, tried = waiting.pop(), tried + 1
            run = budget.solve(system._replace(rows=rows))
            if tried > _MOST_CASES or (run.x is None and run.ending != "infeasible"):
                return None
            if run.x is not None:
                cases = self._switch_cases(run.x, unsized) or self._extremum_cases(run.x, kept)
                cases = cases or self._integer_product_cases(run.x, kept)
                if not cases:
                    return True
                waiting += [Sides.stacked([rows, case]) for case in cases]
        return False

    def _switch_cases(self, x: Floats, unsized: Mask) -> list[Sides]:
        """For a row that `x` breaks: its switch is 0 and the row holds, or the switch is 1."""
        for rows, switch, _, _ in self._switched:
            at = np.flatnonzero(unsized[rows] & (switch.at(x) < 0.5)) if unsized[rows].any() else rows[:0]
            if (
                len(at)
                and (excess := self.rows.matrix[rows[at]] @ x - self.rows.upper[rows[at]]).max() > MIP_FEASIBILITY
            ):
                worst = at[[np.argmax(excess)]]
                own_switch = switch.take(worst)
                return [
                    Sides.stacked([self._not_above_0(own_switch), self.rows.take(rows[worst])]),
                    self._not_above_0(1 - own_switch),
                ]
        return []

    def _extremum_cases(self, x: Floats, kept: Mask) -> list[Sides]:
        """For a greatest value that lies beyond all its candidates at `x`: it is one of them."""
        for family, entries in self.requirements.by_family(kept):
            if isinstance(extremum := family.origin, Extremum):
                beyond = extremum.sign * x[extremum.columns] - extremum.greatest(extremum.candidates.at(x))
                if beyond[worst := entries[np.argmax(beyond[entries])]] > MIP_FEASIBILITY:
                    value = Linear.of(extremum.columns[[worst]]) * extremum.sign
                    candidates = np.flatnonzero(extremum.owners == worst)
                    return [self._not_above_0(value - extremum.candidates.take(at)) for at in candidates[:, None]]
        return []

    def _integer_product_cases(self, x: Floats, kept: Mask) -> list[Sides]:
        """For a product that is wrong at `x`: its integer is less than there, or more, or the same and it is right."""
        for family, entries in self.requirements.by_family(kept):
            if isinstance(product := family.origin, IntegerProduct):
                counts = np.rint(x[product.counts])
                error = Linear.of(product.columns) - product.factor * counts
                sizes = abs(error.at(x)) / np.maximum(abs(counts), 1)
                if sizes[worst := entries[[np.argmax(sizes[entries])]]] > MIP_FEASIBILITY:
                    change, error = Linear.of(product.counts[worst]) - counts[worst], error.take(worst)
                    same = Linear.stacked([change, -change, error, -error])
                    return [self._not_above_0(case) for case in (change + 1, 1 - change, same)]
        return []

    def _not_above_0(self, linear: Linear) -> Sides:
        return Sides.at_most(terms_of(linear, self._width), -linear.constants)
