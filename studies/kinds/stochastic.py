"""`stochastic(cases, first = {size})`: a two-stage stochastic program over a table of scenarios.

With it come the expected value of perfect information (EVPI) and the value of the stochastic solution (VSS), as Birge
and Louveaux (2011, chapter 4) define them.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, listed
from emlc.base.tolerances import OBJECTIVE_RELATIVE
from emlc.compiler.assemble.overrides import BoundRow, Fixed, Overrides, Shared
from emlc.compiler.build import Compiled
from emlc.compiler.index.arrays import Floats, Ints, gather
from emlc.compiler.index.listing import Listings
from emlc.compiler.index.matching import entries_among
from emlc.compiler.matrix.problem import Role
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.study_arguments import Term
from emlc.solver.outcome import Outcome, outcome_of
from emlc.solver.solution import Solution
from emlc.studies.arguments import Arguments, StudyGoal
from emlc.studies.decomposition.extensive_form import ExtensiveForm, Risk
from emlc.studies.runner import Runner
from emlc.studies.runs import Cell, Findings, StudyRun, StudyTable, cell
from emlc.studies.scenarios import Scenario, mean_inputs, read_scenarios

_USAGE = "cases, first = {size, built}"
_SHOWN_ENTRIES = 3


def stochastic(arguments: Arguments) -> Callable[[Runner], Findings]:
    (node,), goal = arguments.plain(1, 1, _USAGE), arguments.objective()
    first = arguments.names(first_node := arguments.option("first"), "var", "expr")
    level = arguments.number("level", 0.9, lambda share: 0 <= share < 1, "a share from 0 to below 1, such as 0.9")
    aversion = arguments.number("aversion", 0.0, lambda share: 0 <= share <= 1, "a share from 0 to 1")
    measured = arguments.whole("measures", 1, 0, 1)
    arguments.finish()
    if not first or first_node is None:
        message = "`stochastic` needs `first`: what is decided before the scenario is known"
        raise arguments.wrong(message, hint=f"write it like `stochastic({_USAGE})`")
    plan = _TwoStage(
        arguments, read_scenarios(node, arguments, weighted=True), first, first_node, goal, Risk(level, aversion)
    )
    plan.check()
    return lambda runner: plan.solve(runner, bool(measured))


@dataclass(frozen=True)
class _TwoStage:
    arguments: Arguments
    scenarios: Sequence[Scenario]
    first: Sequence[t.Declaration]
    first_node: Term
    goal: StudyGoal
    risk: Risk

    def check(self) -> None:
        """Builds every scenario, so that its faults come before any solve."""
        if not sum(map(len, self._shared)):
            raise self.arguments.wrong("the first stage has no entries", self.first_node)

    @cached_property
    def _probabilities(self) -> Floats:
        return np.array([scenario.probability for scenario in self.scenarios])

    @cached_property
    def _built(self) -> list[Compiled]:
        built, shared = [], tuple(Shared(declared.name) for declared in self.first)
        for scenario in self.scenarios:
            try:
                built.append(self.arguments.bench.built(Overrides(scenario.inputs, rows=shared)))
            except ModelError as wrong:
                note = f"in the scenario `{scenario.name}`"
                raise ModelError(*(replace(cause, notes=(*cause.notes, note)) for cause in wrong.diagnostics)) from None
        return built

    @cached_property
    def _shared(self) -> list[Ints]:
        """For each scenario, the columns of the first stage, in the order of the first scenario's entries."""
        shared = []
        for scenario, compiled in zip(self.scenarios, self._built, strict=True):
            blocks = [block for block in compiled.problem.columns if block.role is Role.OVERRIDE]
            starts = {block.statement: block.start for block in blocks}
            own = [
                starts.get(declared.name, 0) + self._matched(declared, compiled, scenario) for declared in self.first
            ]
            shared.append(np.concatenate(own))
        return shared

    def _matched(self, declared: t.Declaration, compiled: Compiled, scenario: Scenario) -> Ints:
        leading, own = self._built[0].store.keys(declared), compiled.store.keys(declared)
        if own is leading:
            return np.arange(own.size)
        entries, names = entries_among(leading, own), (self.scenarios[0].name, scenario.name)
        for keys, found, (has, lacks) in ((leading, entries, names), (own, entries_among(own, leading), names[::-1])):
            for entry in np.flatnonzero(found < 0)[:1].tolist():
                message = f"`{keys.name(declared.name, entry)}` is in the scenario `{has}`, but not in `{lacks}`"
                hint = "the first stage needs the same entries in all; let scenarios vary its bounds, not its domain"
                raise self.arguments.wrong(message, self.first_node, hint)
        return entries

    def form(self, among: Sequence[int] | None = None) -> ExtensiveForm:
        """Of all scenarios; or of some, to see whether they are feasible together."""
        if among is None:
            return ExtensiveForm([built.problem for built in self._built], self._shared, self._probabilities, self.risk)
        parts, shared = [self._built[at].problem for at in among], [self._shared[at] for at in among]
        return ExtensiveForm(parts, shared, np.zeros(len(among)), Risk(0, 0))

    def solve(self, runner: Runner, measured: bool) -> Findings:
        count, form = len(self.scenarios), self.form()
        runner.expect(1 + measured * (2 * count + 1))
        whole = runner.solve_problem(form.problem)
        if whole.x is None or whole.recheck != "passed":
            return self._without_solution(whole, runner)
        runs = [StudyRun(outcome_of(self._built[at], form.solution_of(at, whole))) for at in range(count)]
        if unweighted := np.flatnonzero((self._probabilities == 0) | (self.risk.aversion == 1)).tolist():
            runner.expect(len(unweighted))  # nothing has asked for their best second stage
            for at, run in zip(
                unweighted, runner.solve_all([self._held(at, runs[0]) for at in unweighted]), strict=True
            ):
                runs[at] = run if run.solved else runs[at]
        overall, losses = self._overall(whole, runs), self._losses(runs)
        rows = {
            "objective": self._value(runs),
            "expected": self.goal.sign * float(self._probabilities @ losses),
            f"CVaR of the worst {100 * (1 - self.risk.level):g} %": self.goal.sign
            * self.risk.cvar(losses, self._probabilities),
        }
        if not self.risk.aversion:
            del rows["objective"]
        notes = self._measure(rows, self._value(runs), runner) if measured and not runner.interrupted else []
        unit = overall.listings.values[self.goal.name].unit
        figures: list[list[Cell]] = [[name, cell(value)] for name, value in rows.items()]
        table = StudyTable(
            "values", f"of `{self.goal.name}`", ["measure", "value"], figures, {"value": unit} if unit else {}
        )
        return Findings(self._named(runs), tables=[table], notes=notes, overall=overall)

    def _named(self, runs: Sequence[StudyRun]) -> list[StudyRun]:
        pairs = zip(runs, self.scenarios, strict=True)
        return [
            run.named({**scenario.title, "probability": scenario.probability, **scenario.shown})
            for run, scenario in pairs
        ]

    def _losses(self, runs: Sequence[StudyRun]) -> Floats:
        return np.array([self.goal.sign * run.number(self.goal.name) for run in runs])

    def _value(self, runs: Sequence[StudyRun]) -> float:
        return self.goal.sign * self.risk.of(self._losses(runs), self._probabilities)

    def _overall(self, whole: Solution, runs: Sequence[StudyRun]) -> Outcome:
        """The first stage, and the expected value of each other result that has no index."""
        values, first = {}, {declared.name for declared in self.first}
        for name, listing in runs[0].outcome.listings.values.items():
            if name in first and name != self.goal.name:
                values[name] = listing
            elif not listing.keys.axes:
                mean = (
                    self._value(runs)
                    if name == self.goal.name
                    else self._probabilities @ [run.number(name) for run in runs]
                )
                if not np.isnan(mean):
                    described = (
                        listing.description if name == self.goal.name else f"expected {listing.description}".strip()
                    )
                    values[name] = replace(listing, values=np.array([mean]), description=described)
        solution = replace(whole, objective=self._value(runs), duals=None, basis=None)
        return Outcome(solution, Listings(values, {}, {}, {}), self.goal.name, self._built[0].warnings)

    def _held(self, scenario: int, design: StudyRun) -> Overrides:
        """A scenario with the first stage of another run."""
        rows = []
        for declared in self.first:
            listing, keys = design.listing(declared.name), self._built[scenario].store.keys(declared)
            values = gather(listing.values, entries_among(keys, listing.keys), 0.0)
            rows.append(BoundRow(declared.name, values, values))
        return Overrides(self.scenarios[scenario].inputs, rows=tuple(rows))

    def _measure(self, rows: dict[str, float], value: float, runner: Runner) -> list[str]:
        """Adds EVPI and VSS to the rows. Gives notes on what could not be measured."""
        sign, count, notes = self.goal.sign, len(self.scenarios), list[str]()

        def difference(worse: float, better: float) -> float:
            return 0.0 if math.isclose(worse, better, rel_tol=OBJECTIVE_RELATIVE) else sign * (worse - better)

        foreseen = runner.solve_all([Overrides(scenario.inputs) for scenario in self.scenarios])
        if lacking := self._unfinished(foreseen):
            notes.append(f"there is no EVPI, as on its own {lacking}")
        else:
            rows["with perfect information (wait-and-see)"] = self._value(foreseen)
            rows["value of perfect information (EVPI)"] = difference(value, self._value(foreseen))
        mean = mean_inputs(self.arguments.bench.program, self.scenarios, self._built, self._probabilities)
        if isinstance(mean, str) or (design := runner.solve(Overrides(mean))).status != "optimal":
            runner.expect(-count - isinstance(mean, str))
            cause = mean if isinstance(mean, str) else f"the model with mean inputs ended as `{design.status}`"
            return [*notes, f"there is no VSS, as {cause}"]
        planned = runner.solve_all([self._held(at, design) for at in range(count)])
        if lacking := self._unfinished(planned):
            verdict = "is infinite" if any(run.status == "infeasible" for run in planned) else "is not known"
            return [*notes, f"the VSS {verdict}: with the first stage that is best for mean inputs, {lacking}"]
        rows["with the first stage for mean inputs (EEV)"] = self._value(planned)
        rows["value of the stochastic solution (VSS)"] = difference(self._value(planned), value)
        return notes

    def _unfinished(self, runs: Sequence[StudyRun]) -> str:
        ended = defaultdict[str, list[str]](list)
        for scenario, run in zip(self.scenarios, runs, strict=True):
            if run.status != "optimal":
                ended[run.status].append(scenario.name)
        return "; ".join(f"{listed(names, _SHOWN_ENTRIES)} ended as `{status}`" for status, names in ended.items())

    def _without_solution(self, whole: Solution, runner: Runner) -> Findings:
        """Names the scenarios that are to blame, and diagnoses one."""
        ended, span = replace(whole, x=None, objective=None, duals=None), self.arguments.call.name.span
        if whole.status not in ("infeasible", "unbounded"):
            outcome = outcome_of(self._built[0], ended)
            return Findings([StudyRun(outcome)], overall=outcome)
        alone = runner.solve_all([Overrides(scenario.inputs) for scenario in self.scenarios])
        if blamed := [at for at, run in enumerate(alone) if run.status == whole.status]:
            names = [self.scenarios[at].name for at in blamed]
            message = f"the scenario `{names[0]}` is {whole.status} on its own"
            cause = Diagnostic(
                Code.PART_UNSOLVED, message, span, notes=(f"likewise {listed(names[1:])}",) * (len(names) > 1)
            )
            compiled = self.arguments.bench.built(Overrides(self.scenarios[blamed[0]].inputs))
        elif whole.status == "infeasible" and not runner.interrupted:
            cause, compiled = self._clash(runner)
        else:
            return Findings(self._named(alone), overall=outcome_of(self._built[0], ended))
        notes = ["the runs are the scenarios, each solved on its own"]
        return Findings(self._named(alone), notes=notes, warnings=[cause], overall=runner.diagnosed(compiled, ended))

    def _clash(self, runner: Runner) -> tuple[Diagnostic, Compiled]:
        """A deletion filter finds scenarios that share no first stage. The last gets one that suits the others."""
        kept = list(range(len(self.scenarios)))
        for at in range(len(self.scenarios)):
            others = [other for other in kept if other != at]
            if len(others) > 1 and runner.solve_problem(self.form(others).problem).status == "infeasible":
                kept = others
        form, names = self.form(kept[:-1]), [self.scenarios[at].name for at in kept]
        message, hint = f"no first stage suits the scenarios {listed(names)} together", "take a name out of `first`"
        notes, compiled = tuple[str, ...](), self._built[kept[-1]]
        if (suited := runner.solve_problem(form.problem)).x is not None:
            design = outcome_of(self._built[kept[0]], form.solution_of(0, suited)).listings.values
            fixed = tuple(Fixed(design[declared.name]) for declared in self.first)
            compiled = self.arguments.bench.built(Overrides(self.scenarios[kept[-1]].inputs, rows=fixed))
            notes = (
                f"the conflict is in `{names[-1]}`, with the first stage fixed at one that suits {listed(names[:-1])}",
            )
        hint += ", or give the second stage a way out at a price, such as a soft equation"
        return Diagnostic(Code.PART_UNSOLVED, message, self.first_node.span, hint, notes), compiled
