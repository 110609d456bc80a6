"""`removal(pipe, size = diameter)`: the optimum's links, with one fewer allowed each time (Mousqué et al., 2020).

Links that the optimum does not use stay out, and none may be larger than its largest. Each step chooses freely among
the rest, so they can be solved upwards from none. They are only as good as that first solve, so a wide gap there is a
warning, and a very wide one at a limit ends the study.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, Span
from emlc.compiler.assemble.overrides import BoundRow, Cut, Overrides
from emlc.studies.arguments import Arguments
from emlc.studies.runner import Runner
from emlc.studies.runs import Findings, StudyRun

_WIDE_GAP = 0.01
_LARGEST_GAP = 0.1  # by default
_WAVE = 4  # steps that are solved side by side; fixed, so that their starts do not depend on the number of workers


def removal(arguments: Arguments) -> Callable[[Runner], Findings]:
    names = [binary.name for binary in arguments.binaries(arguments.plain(1, 1, "pipe, size = diameter")[0])]
    sizes = arguments.names(arguments.option("size"), "var", "expr")
    largest_gap = arguments.number("first_gap", _LARGEST_GAP, lambda gap: gap >= 0, "a share from 0, or `inf`")

    def run(runner: Runner) -> Findings:
        runner.expect(1)
        optimum = runner.solve(Overrides())
        if not optimum.solved:
            return Findings([optimum])
        gap = math.inf if optimum.outcome.solution.gap is None else optimum.outcome.solution.gap
        stops = optimum.status != "optimal" and gap > largest_gap
        is_wide = gap > _WIDE_GAP and (optimum.status != "optimal" or math.isfinite(gap))
        warnings = [_wide_gap(optimum, gap, stops, arguments.call.span)] if stops or is_wide else []
        if stops:
            return Findings([optimum], warnings=warnings)
        used = {name: optimum.listing(name).values for name in names}
        caps = {size.name: float(optimum.listing(size.name).values.max(initial=0)) for size in sizes}
        kept = [BoundRow(name, -np.inf, values) for name, values in used.items()]
        kept += [BoundRow(name, -np.inf, cap) for name, cap in caps.items()]
        counts = range(int(sum(values.sum() for values in used.values())), -1, -1)
        runner.expect(len(counts) - 1)
        upwards = [Overrides(rows=(*kept, Cut(tuple(used.items()), -np.inf, n))) for n in counts[:0:-1]]
        steps = _nested(runner, upwards, arguments.loss)[::-1]
        runs = [step.named({"allowed": count}) for step, count in zip([optimum, *steps], counts, strict=True)]
        notes = [f"`{size.name}` is capped at {caps[size.name]:g} {size.unit}".strip() for size in sizes]
        return Findings(runs, notes=notes, warnings=warnings)

    return run


def _nested(runner: Runner, variants: Sequence[Overrides], loss: Callable[[StudyRun | None], float]) -> list[StudyRun]:
    """Solves variants of which each allows all that those before it do.

    They go in waves, each from the best solution so far, so that runs which end at a time limit add up their gains.
    Such a run takes the solution of an earlier one if that is better.
    """
    best: StudyRun | None = None
    runs: list[StudyRun] = []
    while wave := variants[len(runs) : len(runs) + (_WAVE if runs else 1)]:
        for run in runner.solve_all(wave, best) if len(wave) > 1 else [runner.solve(wave[0], best)]:
            outdone = run.status == "limit" and loss(best) < loss(run)
            runs.append(_with_solution(run, best) if best and outdone else run)
            best = run if loss(run) < loss(best) else best
    return runs


def _with_solution(run: StudyRun, other: StudyRun) -> StudyRun:
    """The other's solution, with this run's own ending and bound."""
    own = run.outcome.solution
    solution = replace(other.outcome.solution, status=own.status, limit=own.limit, bound=own.bound, seconds=own.seconds)
    return replace(other, outcome=replace(other.outcome, solution=solution))


def _wide_gap(first: StudyRun, gap: float, stops: bool, span: Span) -> Diagnostic:
    found = f"a gap of {100 * gap:.3g} %" if math.isfinite(gap) else "no bound"
    effect = "no links were removed from it" if stops else "every step keeps to links that may not be the optimum's"
    hint = "give it a smaller `--gap`" if first.status == "optimal" else "give it a longer `--time-limit`"
    hint += ", or write `first_gap = inf` to go on from any solution" * stops
    return Diagnostic(Code.WIDE_FIRST_GAP, f"the first solve ended with {found}, so {effect}", span, hint)
