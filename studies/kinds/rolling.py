"""`rolling(t, window = 48, step = 24)`: a rolling horizon. It solves each window, and keeps its first `step` members.

The model is built once. `decomposition/windows.py` says what a window holds.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, listed
from emlc.compiler.assemble.overrides import Overrides
from emlc.compiler.build import Compiled
from emlc.compiler.evaluate.context import LARGEST_INTEGER
from emlc.compiler.index.arrays import Ints, Mask
from emlc.compiler.index.labels import Labels
from emlc.compiler.matrix.builder import BlockOrigin, Matrix
from emlc.compiler.matrix.linear import Linear
from emlc.compiler.matrix.problem import Block, Problem, Role, locate
from emlc.dsl.ir import nodes as t
from emlc.solver.outcome import outcome_of
from emlc.solver.recheck import describe_failure, recheck
from emlc.solver.solution import Solution
from emlc.studies.arguments import Arguments
from emlc.studies.decomposition.rows import with_ties
from emlc.studies.runner import Runner
from emlc.studies.runs import Cell, Findings, StudyRun, StudyTable, cell

if TYPE_CHECKING:
    from emlc.studies.decomposition.windows import RollingProblem, Window

_USAGE = "t, window = 48, step = 24"
_HEADERS = ("window", "from", "to", "status", "kept", "gap")


def rolling(arguments: Arguments) -> Callable[[Runner], Findings]:
    (node,) = arguments.plain(1, 1, _USAGE)
    members = arguments.declaration(node, "set")
    if not isinstance(members, t.Set) or len(members.axes) != 1 or not members.root:
        raise arguments.wrong(
            f"`{members.name}` is not a set of time steps", node, "name a set whose members have one part"
        )
    window = arguments.whole("window", 0, 1, LARGEST_INTEGER)
    step = arguments.whole("step", window, 1, LARGEST_INTEGER)
    if not window or step > window:
        cause = (
            f"a `step` of {step:,} would skip what a `window` of {window:,} leaves out"
            if window
            else "`rolling` needs a `window`"
        )
        raise arguments.wrong(cause, hint=f"write it like `rolling({_USAGE})`")
    fixed, carried = (arguments.names(arguments.option(option), "var") for option in ("fix", "carry"))
    arguments.finish()
    plan = _Rolling(arguments, members, window, step)
    plan.check(fixed, carried)

    def run(runner: Runner) -> Findings:
        compiled, notes = arguments.bench.compiled, list[str]()
        lower, upper = compiled.problem.lower.copy(), compiled.problem.upper.copy()
        if fixed:
            runner.expect(1)
            if not (design := runner.solve(Overrides())).solved:
                return Findings([design], notes=["the model as it stands has no solution, so there is nothing to fix"])
            for block in compiled.problem.columns:
                if not block.helper and compiled.declaration(block.name) in fixed:
                    lower[block.start : block.stop] = upper[block.start : block.stop] = design.listing(
                        block.name
                    ).values
            notes.append(f"fixed, from a solve of the model as it stands: {', '.join(name.name for name in fixed)}")
        findings = plan.roll(replace(compiled.problem, lower=lower, upper=upper), runner)
        return replace(findings, notes=[*notes, *findings.notes])

    return run


@dataclass(frozen=True)
class _Rolling:
    arguments: Arguments
    members: t.Set
    window: int
    step: int

    @cached_property
    def _codes(self) -> Ints:
        return self.arguments.bench.store.members(self.members).columns[0]

    @cached_property
    def _labels(self) -> Labels:
        assert self.members.root is not None
        return self.arguments.bench.store.labels(self.members.root)

    @cached_property
    def _step_of_code(self) -> Ints:
        """A label that only the root set has comes after all steps."""
        steps = np.full(len(self._labels), len(self._codes))
        steps[self._codes] = np.arange(len(self._codes))
        return steps

    def check(self, fixed: Sequence[t.Declaration], carried: Sequence[t.Declaration]) -> None:
        """Refuses what has no meaning window by window."""
        from emlc.studies.decomposition.windows import NO_STEP, RollingProblem, steps_of

        problem, name, length = self.arguments.bench.compiled.problem, self.members.name, len(self._codes)
        columns, rows = (
            steps_of(blocks, self._labels, self._step_of_code) for blocks in (problem.columns, problem.rows)
        )
        for blocks, steps in ((problem.columns, columns), (problem.rows, rows)):
            for at in np.flatnonzero(steps == length)[:1].tolist():
                hint = "roll along a set that has all the model's time steps"
                raise self.arguments.wrong(f"`{locate(blocks, at)[1]}` lies outside `{name}`", hint=hint)
        if (columns == NO_STEP).all():
            raise self.arguments.wrong(f"no variable has an index over `{name}`", hint="name the set of time steps")
        timed = _statements(problem.columns, columns != NO_STEP)
        if wrong := [variable.name for variable in carried if variable.name in timed]:
            raise self.arguments.wrong(f"`{wrong[0]}` has an index over `{name}`, so it needs no `carry`")
        if self.window >= length:
            return
        horizon, named = (
            RollingProblem(problem, columns, rows, length),
            {variable.name for variable in (*fixed, *carried)},
        )
        if hessian := problem.hessian:
            free = ~horizon.held[hessian.rows] & ~horizon.held[hessian.columns]
            for at in np.flatnonzero(free & (columns[hessian.rows] != columns[hessian.columns]))[:1].tolist():
                pair = (locate(problem.columns, int(side[at]))[1] for side in (hessian.rows, hessian.columns))
                hint = "square a variable of one step, such as a `change(t)` that an equation defines"
                raise self.arguments.wrong(f"the objective multiplies {listed(pair)}, of different steps", hint=hint)
        undecided = _statements(problem.columns, (columns == NO_STEP) & ~horizon.held & horizon.in_timed_rows)
        if unnamed := [variable for variable in undecided if variable not in named]:
            names = "{" + ", ".join(unnamed) + "}"
            message = f"{listed(unnamed)} must hold for all of `{name}`, but a window sees only a part"
            hint = (
                f"hold a size with `==` in the model, or with `fix = {names}` at the whole model's "
                f"optimum; for a peak or a total, write `carry = {names}`, and each window decides it anew"
            )
            raise self.arguments.wrong(message, hint=hint)

    def roll(self, problem: Problem, runner: Runner) -> Findings:
        from emlc.studies.decomposition.windows import RollingProblem, steps_of

        compiled, length = self.arguments.bench.compiled, len(self._codes)
        if self.window >= length or problem.contradictions:
            runner.expect(1)
            outcome = runner.diagnosed(compiled, runner.solve_problem(problem))
            return Findings([StudyRun(outcome)], 0, notes=["one window holds the whole model"], overall=outcome)
        steps = (steps_of(blocks, self._labels, self._step_of_code) for blocks in (problem.columns, problem.rows))
        horizon, rows = RollingProblem(problem, next(steps), next(steps), length), list[list[Cell]]()
        notes, unit = (
            self._notes(horizon),
            str(compiled.declaration(problem.objective).unit) if problem.objective else "",
        )
        tables = [
            StudyTable(
                "windows",
                "`kept` is what its kept steps add to the objective",
                _HEADERS,
                rows,
                {"kept": unit} if unit else {},
            )
        ]
        runner.expect(math.ceil(length / self.step))
        for number, first in enumerate(range(0, length, self.step), 1):
            window = horizon.window(first, min(first + self.window, length))
            solution = self._solved(window, horizon, runner)
            ends = [self._labels.texts[self._codes[at]] for at in (first, window.stop - 1)]
            if solution.x is None or solution.recheck != "passed" or solution.status == "interrupted":
                rows.append([number, *ends, solution.status, None, None])
                name = f"window {number:,}, from `{ends[0]}` to `{ends[1]}`"
                return replace(self._stopped(name, window, horizon, solution, runner), tables=tables, notes=notes)
            kept = horizon.keep(window, solution, min(first + self.step, length))
            rows.append([number, *ends, solution.status, cell(kept), solution.gap])
        point = recheck(problem, horizon.x)
        solution = Solution(
            "limit",
            point.x,
            point.objective if problem.objective else None,
            duals=horizon.duals,
            recheck="passed" if point.holds else "failed",
            limit="unproven",
            diagnostics=() if point.holds else (describe_failure(problem, point),),
        )
        outcome = outcome_of(compiled, solution)
        return Findings([StudyRun(outcome)], 0, tables=tables, notes=notes, overall=outcome)

    def _solved(self, window: Window, horizon: RollingProblem, runner: Runner) -> Solution:
        """The first window closes a cycle on itself, if it can. Else a store would start full, for free."""
        if not window.first and (pairs := self._cycle_ends(window, horizon)).size:
            closed = with_ties(window.problem, "cycle", *np.searchsorted(window.columns, pairs))
            if (solution := runner.solve_problem(closed, counts_if_infeasible=False)).status != "infeasible":
                return solution
        return runner.solve_problem(window.problem)

    def _cycle_ends(self, window: Window, horizon: RollingProblem) -> Ints:
        """Pairs of columns: one at the end of the set that a cyclic lag reaches, and the same at the window's end."""
        problem, length = horizon.problem, horizon.length
        wraps = np.repeat((horizon.starts < window.stop) & (horizon.reach > length // 2), np.diff(problem.start))
        reached = np.unique(problem.index[wraps])
        reached = reached[horizon.column_steps[reached] >= max(window.stop, length - window.stop)]
        pairs = [np.zeros((2, 0), np.int64)]
        for block in (block for block in problem.columns if not block.helper):
            if len(own := reached[(reached >= block.start) & (reached < block.stop)]):
                earlier = self._codes[horizon.column_steps[own] - (length - window.stop)]
                codes = zip(block.keys.axes, block.keys.codes(own - block.start), strict=True)
                moved = [earlier if axis.labels is self._labels else column for axis, column in codes]
                entries = block.keys.entries([factor.find(moved[axes]) for factor, axes in block.keys.spans()])
                pairs.append(np.array([own, block.start + entries])[:, entries >= 0])
        return np.concatenate(pairs, axis=1)

    def _notes(self, horizon: RollingProblem) -> list[str]:
        problem, carried = horizon.problem, np.zeros(len(horizon.x), bool)
        carried[horizon.carried] = True
        told = {
            "a cycle in {}: the first window chooses where it starts, and the last must end there": (
                _statements(problem.rows, horizon.reach > horizon.length // 2, True)
            ),
            "a limit over many steps in {}: early windows may use it up, and leave to later ones what it demands": (
                _statements(problem.rows, horizon.spanning, True)
            ),
            "decided anew in each window, within what the kept steps allow: {}": (
                _statements(problem.columns, carried & horizon.in_timed_rows, True)
            ),
        }
        return [note.format(listed(names)) for note, names in told.items() if names]

    def _stopped(
        self, name: str, window: Window, horizon: RollingProblem, solution: Solution, runner: Runner
    ) -> Findings:
        compiled, status = self.arguments.bench.compiled, solution.status
        ended = replace(solution, x=None, objective=None, bound=None, recheck=None, duals=None)
        if status not in ("infeasible", "unbounded", "interrupted"):
            ended = replace(ended, status="limit", limit=solution.limit or "precision")
        outcome = runner.diagnosed(
            _in_whole_model(window, horizon, compiled) if status == "infeasible" else compiled, ended
        )
        hints = {
            "infeasible": "`.kept` are values from earlier windows; a longer `window` lets those see this coming"
            if window.first
            else "it rests on no earlier window, so the whole model is infeasible too",
            "unbounded": "bound each variable that only later steps limit",
        }
        message = f"{name}, " + (f"is {status}" if status in hints else "ended without a solution")
        hint = hints.get(status, "give each window more time")
        cause = Diagnostic(Code.PART_UNSOLVED, message, self.arguments.call.name.span, hint)
        return Findings([StudyRun(outcome)], warnings=[cause] * (status != "interrupted"), overall=outcome)


def _statements(blocks: Sequence[Block], chosen: Mask, with_helpers: bool = False) -> list[str]:
    found = (block for block in blocks if (with_helpers or not block.helper) and chosen[block.start : block.stop].any())
    return list(dict.fromkeys(block.statement for block in found))


def _in_whole_model(window: Window, horizon: RollingProblem, compiled: Compiled) -> Compiled:
    """The whole model with no rows but the window's, and a row for each kept value. So a conflict has its own names."""
    problem, matrix = horizon.problem, Matrix()
    owners = problem.term_rows()
    is_open = np.bincount(owners[~horizon.held[problem.index]], minlength=len(problem.row_lower)) > 0
    active = (horizon.starts < window.stop) & (is_open | (horizon.starts >= window.first))
    active[window.rows] = True
    used = np.bincount(problem.index[active[owners]], minlength=len(problem.cost)) > 0
    lower, upper = problem.lower.copy(), problem.upper.copy()
    matrix.extend(compiled.matrix)
    for block in problem.columns:
        kept = block.start + np.flatnonzero(
            (horizon.held & used & (horizon.column_steps >= 0))[block.start : block.stop]
        )
        if block.helper:
            lower[kept] = upper[kept] = horizon.x[kept]
        else:
            origin = BlockOrigin(
                f"{block.name}.kept", block.name, block.span, block.keys.take(kept - block.start), Role.OVERRIDE
            )
            matrix.add_rows(origin, Linear.of(kept), horizon.x[kept], horizon.x[kept])
    (start, index, value), row_lower, row_upper = matrix.all_rows()
    active = np.append(active, np.ones(len(row_lower) - len(active), bool))
    within = replace(
        problem,
        lower=lower,
        upper=upper,
        row_lower=np.where(active, row_lower, -np.inf),
        row_upper=np.where(active, row_upper, np.inf),
        start=start.astype(np.int32),
        index=index.astype(np.int32),
        value=value,
        rows=tuple(matrix.rows),
    )
    return replace(compiled, problem=within, matrix=matrix)
