"""`pareto(cost, emissions, points = 25)`: the augmented ε-constraint method (Mavrotas, 2009).

A lexicographic payoff table gives each objective's range. The first objective is then minimised with each other one
held below each of `points` levels. A small share of the others is added to it, so that no answer can be bettered in one
objective for free; where the solver's gap is too wide to see that share, a second solve holds the first objective and
betters the others. A level needs no solve if a looser one was infeasible, or had an answer that meets it too.

With `within`, the objective `near` is solved first, and each other objective stays within that share of its value
there. With `expand`, each solve is a successive expansion (Voll, 2013, section 6.4.2).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple, TypeVar

import numpy as np

from emlc.base.tolerances import LP_FEASIBILITY, ROUNDING_DERIVED, ROUNDING_SOLVE, SOLVED_NOISE
from emlc.compiler.assemble.overrides import BoundRow, Overrides
from emlc.compiler.index.arrays import Floats
from emlc.studies.arguments import MOST_RUNS, Arguments, StudyGoal
from emlc.studies.kinds.lexicographic import at_most, in_turn
from emlc.studies.metaheuristics.expanding import Expansion
from emlc.studies.metaheuristics.structures import Structure
from emlc.studies.runner import Lane, Runner, Start, amended
from emlc.studies.runs import Cell, Findings, StudyRun, StudyTable, cell

T = TypeVar("T")
_AUGMENTATION = 1e-4  # what the whole range of another objective weighs, as a share of the first one's
_RESOLUTION = 1e-5  # the share of another objective's range that a first solve may leave unseen
_LANES, _SHORTEST_LANE = 4, 5  # fixed, so that the solves do not depend on the number of workers


class _Answer(NamedTuple):
    limits: Floats  # on all objectives but the first
    run: StudyRun
    values: Floats


@dataclass(frozen=True)
class _Solves:
    """Runs lanes with the rows of `within` in every solve, and each solve as an expansion if there is one."""

    runner: Runner
    expansion: Expansion | None
    offered: Structure = ()  # where each lane's expansion starts
    ceiling: Structure | None = None  # up to which an infeasible one grows
    rows: tuple[BoundRow, ...] = ()

    def together(self, lanes: Sequence[Lane[T]]) -> list[T]:
        lanes = [self._held(lane) for lane in lanes] if self.rows else lanes
        if expansion := self.expansion:
            lanes = [expansion.along(lane, self.offered, self.ceiling) for lane in lanes]
        return self.runner.together(lanes)

    def up_to(self, feasible: Sequence[StudyRun]) -> _Solves:
        return replace(self, ceiling=self.expansion.largest(feasible)) if self.expansion else self

    def _held(self, lane: Lane[T]) -> Lane[T]:
        return amended(lane, lambda variant, start: _once(replace(variant, rows=(*variant.rows, *self.rows)), start))


def _once(variant: Overrides, start: Start) -> Lane[StudyRun]:
    return (yield variant, start)


def pareto(arguments: Arguments) -> Callable[[Runner], Findings]:
    goals, points = arguments.goals(), arguments.whole("points", 10, 2)
    if points ** (len(goals) - 1) > MOST_RUNS:
        raise arguments.wrong(f"this grid has more than {MOST_RUNS:,} points", hint="ask for fewer `points`")
    names = [goal.name for goal in goals]
    within = arguments.number("within", math.inf, lambda share: share >= 0, "a share from 0, such as 0.2")
    near, expansion = _near(arguments, within), Expansion.of(arguments)

    def run(runner: Runner) -> Findings:
        solves = _Solves(runner, expansion, expansion.structures.start if expansion else ())
        findings = around(solves, near) if near else trace(solves)
        return expansion.findings(findings) if expansion else findings

    def around(solves: _Solves, near: StudyGoal) -> Findings:
        solves.runner.expect(1)
        ((optimum,),) = solves.together([in_turn([near], solves.runner.gap)])
        if not optimum.solved:
            return Findings([optimum], notes=[f"there is no front, as `{near.name}` has no best value"])
        rows = tuple(at_most(goal, goal.sign * optimum.number(goal.name), within + ROUNDING_DERIVED) for goal in goals)
        findings = trace(replace(solves.up_to([optimum]), rows=rows))
        listed = list(dict.fromkeys([near.name, *names]))
        units = {name: optimum.listing(name).unit for name in listed}
        title = f"the best in `{near.name}`; the front stays within {100 * within:g} % of it"
        centre = StudyTable("near", title, listed, [[cell(optimum.number(name)) for name in listed]], units)
        notes = [f"the solve for `{near.name}` was cut short"] * (optimum.status != "optimal")
        return replace(findings, tables=[centre, *findings.tables], notes=[*notes, *findings.notes])

    def trace(solves: _Solves) -> Findings:
        solves.runner.expect(len(goals) ** 2)
        orders = [[goal, *(other for other in goals if other != goal)] for goal in goals]
        stages = solves.together([in_turn(order, solves.runner.gap) for order in orders])
        ends = [_end(runs, names[0]) for runs in stages]
        if lacking := [(name, end) for name, end in zip(names, ends, strict=True) if not end.solved]:
            return Findings([lacking[0][1]], notes=[f"there is no front, as `{lacking[0][0]}` has no best value"])
        grid = _Grid(goals, ends, solves.up_to(ends))
        answers = grid.search(points)
        missed = sum(not answer.run.solved and answer.run.status != "infeasible" for answer in answers)
        notes = [f"{missed} level(s) got no answer, so the front may have gaps"] * bool(missed)
        front = grid.front(answers)
        if unproven := sum(point.status != "optimal" for point in front):
            notes.append(f"{unproven} point(s) come from a solve that was cut short, and may be dominated")
        rows: list[list[Cell]] = [
            [name, *(cell(end.number(other)) for other in names)] for name, end in zip(names, ends, strict=True)
        ]
        units = {name: ends[0].listing(name).unit for name in names}
        payoff = StudyTable("payoff", "each objective at its best", ["best in", *names], rows, units)
        return Findings(front, tables=[payoff], notes=notes, leading=names)

    return run


def _near(arguments: Arguments, within: float) -> StudyGoal | None:
    node = arguments.option("near")
    if node is not None and math.isinf(within):
        raise arguments.wrong("`near` needs `within`", node, "say how far the front may reach, as in `within = 0.2`")
    if math.isinf(within):
        return None
    return arguments.objective() if node is None else arguments.goal(node)


def _end(stages: Sequence[StudyRun], first: str) -> StudyRun:
    """The last stage that has a solution, with the first objective as its own."""
    solved = [run for run in stages if run.solved]
    leader = next((run for run in solved if run.outcome.objective == first), None)
    return _cut_short(solved[-1].after(leader) if leader else stages[0], stages)


def _cut_short(run: StudyRun, stages: Sequence[StudyRun]) -> StudyRun:
    """A point is `optimal` only if each solve that led to it is, tie-breaking too. Else it may be dominated."""
    unfinished = next((stage for stage in stages if stage.status != "optimal"), None)
    if unfinished is None or run.status != "optimal":
        return run
    stop = unfinished.outcome.solution.limit or "unproven"
    return replace(
        run, outcome=replace(run.outcome, solution=replace(run.outcome.solution, status="limit", limit=stop))
    )


@dataclass(frozen=True)
class _Grid:
    """All values are signed so that less is better."""

    goals: Sequence[StudyGoal]
    ends: Sequence[StudyRun]
    solves: _Solves

    @property
    def runner(self) -> Runner:
        return self.solves.runner

    def values(self, run: StudyRun) -> Floats:
        return np.array([goal.sign * run.number(goal.name) for goal in self.goals])

    @cached_property
    def payoff(self) -> Floats:
        return np.array([self.values(end) for end in self.ends])

    @cached_property
    def noise(self) -> Floats:
        ranges, sizes = np.ptp(self.payoff, axis=0), abs(self.payoff).max(axis=0)
        return np.asarray(LP_FEASIBILITY * ranges + SOLVED_NOISE * sizes + ROUNDING_SOLVE)

    def search(self, points: int) -> list[_Answer]:
        """The loosest level is no limit at all: beyond two objectives the payoff table can understate the worst."""
        best, worst = self.payoff.min(axis=0)[1:], self.payoff.max(axis=0)[1:]
        levels = [
            [np.inf, *np.linspace(high, low, points)[1:]] if high - low > noise else [np.inf]
            for low, high, noise in zip(best, worst, self.noise[1:], strict=True)
        ]
        held = np.where(np.eye(len(self.goals), dtype=bool), self.payoff, np.inf)[:, 1:]
        answers = [_Answer(*parts) for parts in zip(held, self.ends, self.payoff, strict=True)]
        self.runner.expect(math.prod(map(len, levels)))
        lanes = np.array_split(levels[0], min(max(len(levels[0]) // _SHORTEST_LANE, 1), _LANES))
        for outer in product(*levels[1:]):
            found = self.solves.together([self._lane(answers, inner, outer) for inner in lanes])
            answers += [answer for lane in found for answer in lane]
        return answers

    def _lane(self, known: Sequence[_Answer], inner: Floats, outer: tuple[float, ...]) -> Lane[list[_Answer]]:
        """`inner` are levels of the second objective, from the loosest. The others are held at `outer`."""
        found, start, rising = list[_Answer](), self.ends[1], inner[::-1].copy()
        settled = np.zeros(len(inner), bool)
        for answer in known:
            settled[self._settled_by(answer, rising, outer)] = True
        for place in reversed(range(len(rising))):
            if self.runner.interrupted or settled[place]:
                self.runner.expect(-1)
                continue
            limits = np.array([rising[place], *outer])
            run = yield self._variant(limits), start
            if run.solved and self._is_coarse(run, limits):
                self.runner.expect(1)
                refined = yield self._refinement(limits, run), run
                run = _cut_short(refined.after(run) if refined.solved else run, [refined])
            start = run if run.outcome.solution.basis is not None else start  # a MILP needs a start that is feasible
            found.append(_Answer(limits, run, self.values(run)))
            settled[self._settled_by(found[-1], rising, outer)] = True
        return found

    def _settled_by(self, answer: _Answer, rising: Floats, outer: tuple[float, ...]) -> slice:
        """The levels that need no solve: they are no looser than the answer's, and it is infeasible or meets them."""
        noise, infeasible = self.noise[1:], answer.run.status == "infeasible"
        meets = answer.run.status == "optimal" and np.all(answer.values[2:] <= outer + noise[1:])
        if not (meets or infeasible) or not np.all(outer <= answer.limits[1:] + noise[1:]):
            return slice(0)
        tightest = -np.inf if infeasible else answer.values[1] - noise[0]
        return slice(np.searchsorted(rising, tightest), np.searchsorted(rising, answer.limits[0] + noise[0], "right"))

    @cached_property
    def _weights(self) -> Floats:
        """Those that make each other objective's range count 1, or more if the first one's range is large."""
        spans = np.ptp(self.payoff, axis=0)
        spans = np.where(spans > self.noise, spans, np.where(self.payoff[0], abs(self.payoff[0]), 1))
        shares = np.append(1, np.full(len(spans) - 1, _AUGMENTATION))
        return np.asarray(shares / spans * max(spans[0], 1 / _AUGMENTATION))

    def _variant(self, limits: Floats) -> Overrides:
        weights = self._weights
        goal = tuple((aim.name, float(aim.sign * w)) for aim, w in zip(self.goals, weights, strict=True))
        rows = tuple(at_most(aim, float(v)) for aim, v in zip(self.goals[1:], limits, strict=True))
        return Overrides(goal=goal, shift=-float(weights[1:] @ self.payoff[0, 1:]), rows=rows)

    def _is_coarse(self, run: StudyRun, limits: Floats) -> bool:
        """On a year, a point that uses up its limits is left as it is: a second solve would have no interior."""
        at_limits = bool(np.all(self.values(run)[1:] >= limits - self.noise[1:]))
        if run.outcome.solution.method == "design_branching" and at_limits and self.runner.gap:
            return False
        bound = run.outcome.solution.bound
        unseen = math.inf if bound is None else abs(self.goals[0].sign * self.values(run)[0] - bound)
        return run.status == "optimal" and bool(unseen > _RESOLUTION * _AUGMENTATION * np.ptp(self.payoff[:, 0]))

    def _refinement(self, limits: Floats, run: StudyRun) -> Overrides:
        variant, held = self._variant(limits), at_most(self.goals[0], float(self.values(run)[0]))
        return replace(variant, goal=variant.goal[1:], rows=(*variant.rows, held))

    def front(self, answers: Sequence[_Answer]) -> list[StudyRun]:
        """The non-dominated points, each once, from the first objective's best end."""
        solved = [answer for answer in answers if answer.run.solved]
        solved.sort(key=lambda answer: answer.run.status != "optimal")  # of two equal points, the proven one stays
        values, kept = np.array([answer.values for answer in solved]).T.copy(), np.zeros(len(solved), bool)
        lenient = values + self.noise[:, None]
        for place in range(len(solved)):
            if not (kept[:place] & (values[:, :place] <= lenient[:, [place]]).all(axis=0)).any():
                kept[:place] &= ~(values[:, [place]] <= lenient[:, :place]).all(axis=0)
                kept[place] = True
        return [solved[place].run for place in np.lexsort(values[::-1]) if kept[place]]
