"""The option `expand = expansion(candidates = most, built = chosen)`: successive expansion inside another study.

Each solve that the study asks for is repeated with one more candidate wherever all are in use (Voll, 2013, sections
4.3.4 and 6.4.2). That ends when every entry has a spare, or when a solve gains no more than the gap of the one before.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from emlc.base.tolerances import OBJECTIVE_RELATIVE
from emlc.compiler.assemble.overrides import Overrides
from emlc.dsl.ir.study_arguments import CallTerm
from emlc.studies.arguments import Arguments, StudyGoal
from emlc.studies.metaheuristics.structures import Structure, Structures
from emlc.studies.runner import Lane, Start, StartByLabels, amended
from emlc.studies.runs import Findings, StudyRun

T = TypeVar("T")
_USAGE = "write it like `expand = expansion(candidates = most, built = chosen)`"
_SOLVES = 100  # by default, for a model in which every further unit pays
_HEURISTIC = "expansion is a heuristic: a better solution may exist with more candidates than were on offer"


@dataclass(frozen=True)
class Expansion:
    """The runs that it gives carry their superstructure as their inputs, until `findings` moves that to a table."""

    structures: Structures
    objective: StudyGoal  # for a solve that has no goal of its own
    solves: int  # the most in one expansion

    @classmethod
    def of(cls, arguments: Arguments) -> Expansion | None:
        if (node := arguments.option("expand")) is None:
            return None
        if not isinstance(node, CallTerm) or node.name.text != "expansion":
            raise arguments.wrong("`expand` takes an expansion", node, _USAGE)
        inner = arguments.inner(node)
        structures = Structures.of(inner, ("var", "expr", "report"), _USAGE)
        solves = inner.whole("solves", _SOLVES, 1)
        inner.finish()
        if not structures.built:
            raise inner.wrong("`expansion` needs `built`, to see which candidates are in use", hint=_USAGE)
        arguments.notes += inner.notes
        return cls(structures, arguments.objective(), solves)

    def within(self, variant: Overrides, offered: Structure) -> Overrides:
        return replace(variant, inputs=(*variant.inputs, *self.structures.offering(offered).inputs))

    def grown(
        self, variant: Overrides, offered: Structure, start: StudyRun | None = None, ceiling: Structure | None = None
    ) -> Lane[StudyRun]:
        """The last run that was no worse than the one before. While it is infeasible, all entries grow to `ceiling`."""
        best: StudyRun | None = None
        for _ in range(self.solves):
            run = yield self.within(variant, offered), (before := best or start) and StartByLabels(before)
            run = run.named(self.structures.shown(offered))
            if run.solved and self.structures.built in run.outcome.listings.values:
                gain = self._loss(best, variant) - self._loss(run, variant) if best else None
                if best and gain is not None and gain <= self._doubt(best, variant):
                    return run if gain >= -OBJECTIVE_RELATIVE * abs(self._loss(best, variant)) else best
                best, more = run, self.structures.with_spares(offered, run)
            elif run.status == "infeasible" and ceiling and not best:
                more = tuple(count + (count < most) for count, most in zip(offered, ceiling, strict=True))
            else:
                break
            if more == offered:
                break
            offered = more
        return best or run

    def along(self, lane: Lane[T], offered: Structure, ceiling: Structure | None = None) -> Lane[T]:
        """Expands each solve of a lane, from the superstructure with which the one before it ended."""

        def answer(variant: Overrides, start: Start) -> Lane[StudyRun]:
            nonlocal offered
            earlier = start.run if isinstance(start, StartByLabels) else start
            run = yield from self.grown(variant, offered, earlier, ceiling)
            offered = self.structures.of_run(run)
            return run

        return amended(lane, answer)

    def largest(self, runs: Sequence[StudyRun]) -> Structure:
        """The least superstructure that holds each of these runs' own."""
        return tuple(map(max, zip(*map(self.structures.of_run, runs), strict=True)))

    def findings(self, findings: Findings) -> Findings:
        runs, structures = findings.runs, self.structures
        if not any(run.solved for run in runs):
            hint = "expansion needs a feasible start; begin with more units, as in `start = 2`"
            return replace(findings, notes=[*findings.notes, *[hint] * (runs[0].status == "infeasible")])
        used = [structures.used(run) if structures.built in run.outcome.listings.values else None for run in runs]
        tables = [
            structures.table("candidates", "on offer, by run", list(map(structures.of_run, runs))),
            structures.table("built", "in use, by run", used),
        ]
        counts = structures.shown(structures.start)
        plain = [run.named({name: cell for name, cell in run.inputs.items() if name not in counts}) for run in runs]
        notes = [_HEURISTIC, *findings.notes]
        return replace(findings, runs=plain, tables=[*tables, *findings.tables], notes=notes, heuristic=True)

    def _loss(self, run: StudyRun, variant: Overrides) -> float:
        return sum(weight * run.number(name) for name, weight in variant.goal or [self.objective])

    def _doubt(self, run: StudyRun, variant: Overrides) -> float:
        """What the same candidates might still have gained."""
        solution, noise = run.outcome.solution, OBJECTIVE_RELATIVE * abs(self._loss(run, variant))
        if run.status != "optimal" or solution.objective is None or solution.bound is None:
            return noise
        return max(noise, abs((variant.goal or [self.objective])[0][1] * (solution.objective - solution.bound)))
