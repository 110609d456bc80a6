"""The extensive form (deterministic equivalent) of a two-stage stochastic program, from its scenarios' built problems.

They stand on the diagonal, with their objectives weighted by probability. Non-anticipativity rows make the first stage
the same in all. Conditional value at risk (CVaR) takes the form of Rockafellar and Uryasev (2000):

    threshold + sum(probability * excess) / (1 - level),    excess >= loss - threshold,    excess >= 0
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.compiler.index.arrays import NO_INTS, Floats, Ints, offsets
from emlc.compiler.matrix.problem import Block, Hessian, Problem
from emlc.solver.solution import Duals, Solution
from emlc.studies.decomposition.rows import MatrixTerms, numbered_block, with_rows, with_ties


class Risk(NamedTuple):
    """The objective is `1 - aversion` of the expected one, and `aversion` of the mean of its worst `1 - level`."""

    level: float
    aversion: float

    def cvar(self, losses: Floats, probabilities: Floats) -> float:
        order = np.argsort(-losses)
        shares = np.diff(np.minimum(np.append(0, np.cumsum(probabilities[order])), 1 - self.level))
        return float(shares @ losses[order] / (1 - self.level))

    def of(self, losses: Floats, probabilities: Floats) -> float:
        return (1 - self.aversion) * float(probabilities @ losses) + self.aversion * self.cvar(losses, probabilities)


class ExtensiveForm:
    """`shared` are the columns of the first stage in each problem, in one order."""

    def __init__(self, parts: Sequence[Problem], shared: Sequence[Ints], probabilities: Floats, risk: Risk) -> None:
        self._parts, self._weights, self._risk = parts, (1 - risk.aversion) * probabilities, risk
        self._first_column = offsets(np.array([len(part.cost) for part in parts]))
        self._first_row = offsets(np.array([len(part.row_lower) for part in parts]))
        # The ties join the last part, counted from its first column, so that the whole matrix is copied only once.
        columns = [own + first - self._first_column[-2] for own, first in zip(shared, self._first_column, strict=False)]
        others = np.concatenate([NO_INTS, *columns[1:]])
        last = with_ties(parts[-1], "first stage", np.tile(columns[0], len(parts) - 1), others)
        problem = self._diagonal([*parts[:-1], last])
        self.problem = self._with_cvar(problem, probabilities) if risk.aversion else problem

    def solution_of(self, scenario: int, whole: Solution) -> Solution:
        """A scenario's part. Its duals are per unit of its own objective, so they are divided by its weight."""
        assert whole.x is not None
        part, x, duals = self._parts[scenario], whole.x[self._columns(scenario)], None
        if whole.duals:
            tail = abs(whole.duals.rows[scenario - len(self._parts)]) if self._risk.aversion else 0.0
            rows = whole.duals.rows[self._first_row[scenario] : self._first_row[scenario + 1]]
            if weight := self._weights[scenario] + tail:
                duals = Duals(rows / weight, whole.duals.columns[self._columns(scenario)] / weight, whole.duals.source)
        return replace(whole, x=x, objective=part.objective_at(x), bound=None, duals=duals, basis=None)

    def _columns(self, scenario: int) -> slice:
        return slice(self._first_column[scenario], self._first_column[scenario + 1])

    def _diagonal(self, parts: Sequence[Problem]) -> Problem:
        places = range(len(parts))
        first_term = offsets(np.array([len(part.value) for part in parts]))
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in ("lower", "upper", "integer", "row_lower", "row_upper", "value", "cost", "index")
        }
        for at in places:
            joined["cost"][self._columns(at)] *= self._weights[at]
            joined["index"][first_term[at] : first_term[at + 1]] += int(self._first_column[at])
        return replace(
            parts[0],
            **joined,
            hessian=self._hessian(),
            offset=float(self._weights @ [part.offset for part in parts]),
            start=np.concatenate([[0], *(parts[at].start[1:] + int(first_term[at]) for at in places)], dtype=np.int32),
            columns=tuple(block for at in places for block in _moved(parts[at].columns, self._first_column[at])),
            rows=tuple(block for at in places for block in _moved(parts[at].rows, self._first_row[at])),
            contradictions=tuple(cause for part in parts for cause in part.contradictions),
            settle=lambda x: np.concatenate(
                [*(parts[at].settle(x[self._columns(at)]) for at in places), x[self._first_column[-1] :]]
            ),
            idle_rows=lambda x: np.concatenate(
                [parts[at].idle_rows(x[self._columns(at)]) + self._first_row[at] for at in places]
            ),
        )

    def _hessian(self) -> Hessian | None:
        blocks = [
            (part.hessian.rows + first, part.hessian.columns + first, weight * part.hessian.values)
            for part, first, weight in zip(self._parts, self._first_column, self._weights, strict=False)
            if part.hessian and weight
        ]
        return Hessian(*map(np.concatenate, zip(*blocks, strict=True))) if blocks else None

    def _with_cvar(self, problem: Problem, probabilities: Floats) -> Problem:
        """Adds the threshold and then each excess as the last columns, and their rows as the last rows."""
        if any(part.hessian for part in self._parts):
            message = f"`{problem.objective}` is quadratic, and its CVaR would need quadratic rows"
            raise error(Code.BAD_STUDY, message, None, "leave out `aversion`, or fit a curve to each square")
        count, width, sign = len(self._parts), len(problem.cost), -1.0 if problem.maximize else 1.0
        cost = sign * self._risk.aversion * np.append(1, probabilities / (1 - self._risk.level))
        problem = replace(
            problem,
            cost=np.append(problem.cost, cost),
            lower=np.concatenate([problem.lower, [-np.inf], np.zeros(count)]),
            upper=np.append(problem.upper, np.full(count + 1, np.inf)),
            integer=np.append(problem.integer, np.zeros(count + 1, bool)),
            columns=(*problem.columns, numbered_block(problem.columns[0], "cvar", count + 1, width)),
        )
        costs, scenarios = np.concatenate([part.cost for part in self._parts]), np.arange(count)
        paid, owners = np.flatnonzero(costs), np.repeat(scenarios, np.diff(self._first_column))
        rows = np.concatenate([owners[paid], scenarios, scenarios])
        columns = np.concatenate([paid, np.full(count, width), width + 1 + scenarios])
        terms = MatrixTerms(rows, columns, np.append(-sign * costs[paid], np.ones(2 * count)))
        lower = sign * np.array([part.offset for part in self._parts])
        return with_rows(problem, "excess", terms, lower, np.full(count, np.inf))


def _moved(blocks: Sequence[Block], by: int) -> list[Block]:
    return [replace(block, start=block.start + int(by)) for block in blocks]
