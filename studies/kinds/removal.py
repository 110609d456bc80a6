"""`removal(pipe, size = diameter)`: the optimum's links, with one fewer allowed each time (Mousqué et al., 2020).

Links that the optimum does not use stay out, and none may be larger than its largest. Each step chooses freely among
the rest, so the steps are independent.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from emlc.compiler.assemble.overrides import BoundRow, Cut, Overrides
from emlc.studies.arguments import Arguments
from emlc.studies.runner import Runner
from emlc.studies.runs import Findings


def removal(arguments: Arguments) -> Callable[[Runner], Findings]:
    names = [binary.name for binary in arguments.binaries(arguments.plain(1, 1, "pipe, size = diameter")[0])]
    sizes = arguments.names(arguments.option("size"), "var", "expr")

    def run(runner: Runner) -> Findings:
        runner.expect(1)
        optimum = runner.solve(Overrides())
        if not optimum.solved:
            return Findings([optimum])
        used = {name: optimum.listing(name).values for name in names}
        caps = {size.name: float(optimum.listing(size.name).values.max(initial=0)) for size in sizes}
        kept = [BoundRow(name, -np.inf, values) for name, values in used.items()]
        kept += [BoundRow(name, -np.inf, cap) for name, cap in caps.items()]
        counts = range(int(sum(values.sum() for values in used.values())), -1, -1)
        runner.expect(len(counts) - 1)
        steps = runner.solve_all([Overrides(rows=(*kept, Cut(tuple(used.items()), -np.inf, n))) for n in counts[1:]])
        runs = [step.named({"allowed": count}) for step, count in zip([optimum, *steps], counts, strict=True)]
        notes = [f"`{size.name}` is capped at {caps[size.name]:g} {size.unit}".strip() for size in sizes]
        return Findings(runs, notes=notes)

    return run
