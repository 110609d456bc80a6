"""What `--timings` prints."""

from collections import defaultdict

from emlc.base.diagnostics import printable
from emlc.base.timings import Stopwatch
from emlc.dsl.ir.nodes import Declaration

_MOST_STATEMENTS = 8


def timings_text(stopwatch: Stopwatch) -> str:
    """The seconds of each stage and of the costliest statements. Instances of one statement count together."""
    total, stages = stopwatch.total, stopwatch.stages
    rows = {"start up": total - sum(stages.values()), **stages, "in all": total}
    lines = ["seconds  stage", *(f"{seconds:7.3f}  {stage}" for stage, seconds in rows.items())]
    by_place: dict[tuple[str, int], list[Declaration]] = defaultdict(list)
    for statement in stopwatch.statements:
        by_place[statement.span.source.path, statement.span.start].append(statement)
    costs = [
        (sum(stopwatch.statements[instance] for instance in instances), instances) for instances in by_place.values()
    ]
    lines += ["", "seconds  costliest statements"] if costs else []
    for seconds, (first, *others) in sorted(costs, key=lambda cost: -cost[0])[:_MOST_STATEMENTS]:
        more = f" and {len(others):,} more like it" if others else ""
        lines.append(printable(f"{seconds:7.3f}  {first.name}{more}, at {first.span}"))
    return "\n".join(lines)
