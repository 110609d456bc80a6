"""`removal(pipe, size = diameter)`: the optimum's links, with one fewer allowed each time (Mousqué et al., 2020).

Links that the optimum does not use stay out, and none may be larger than its largest. Each step chooses freely among
the rest, so the steps are independent. They are only as good as that first solve, so a wide gap there is a warning, and
a very wide one at a limit ends the study.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, Span
from emlc.compiler.assemble.overrides import BoundRow, Cut, Overrides
from emlc.studies.arguments import Arguments
from emlc.studies.runner import Runner
from emlc.studies.runs import Findings, StudyRun

_WIDE_GAP = 0.01
_LARGEST_GAP = 0.1  # by default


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
        # A design with fewer links is allowed in every later step. So the steps go upwards from none, and one that ends
        # at its time limit is no worse than the one that it started from.
        upwards = [Overrides(rows=(*kept, Cut(tuple(used.items()), -np.inf, n))) for n in counts[:0:-1]]
        steps = [runner.solve(variant) for variant in upwards[:1]]
        steps += runner.solve_all(upwards[1:], next((step for step in steps if step.solved), None))
        steps.reverse()
        runs = [step.named({"allowed": count}) for step, count in zip([optimum, *steps], counts, strict=True)]
        notes = [f"`{size.name}` is capped at {caps[size.name]:g} {size.unit}".strip() for size in sizes]
        return Findings(runs, notes=notes, warnings=warnings)

    return run


def _wide_gap(first: StudyRun, gap: float, stops: bool, span: Span) -> Diagnostic:
    found = f"a gap of {100 * gap:.3g} %" if math.isfinite(gap) else "no bound"
    effect = "no links were removed from it" if stops else "every step keeps to links that may not be the optimum's"
    hint = "give it a smaller `--gap`" if first.status == "optimal" else "give it a longer `--time-limit`"
    hint += ", or write `first_gap = inf` to go on from any solution" * stops
    return Diagnostic(Code.WIDE_FIRST_GAP, f"the first solve ended with {found}, so {effect}", span, hint)
