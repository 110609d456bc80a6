"""One line that says how far a long solve has come."""

from emlc.report.numbers import counted, percent, readable
from emlc.solver.monitor import SolveMonitor
from emlc.solver.solution import relative_gap


def progress_line(watch: SolveMonitor) -> str:
    (_, objective), bound = watch.best, watch.bound
    gap = relative_gap(objective, bound)
    facts = [
        f"{'stopping' if watch.interrupted else watch.stage} {watch.seconds:.0f} s",
        "" if gap is None else f"gap {percent(gap)}",
        "" if objective is None else f"best {readable(objective)}",
        "" if bound is None else f"bound {readable(bound)}",
        counted(watch.nodes, "node") if watch.nodes else "",
        counted(watch.iterations, "iteration") if watch.iterations > 0 else "",
    ]
    return "   ".join(filter(None, facts))
