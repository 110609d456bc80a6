"""What `emlc check` prints: the size of a problem, statement by statement."""

from collections import Counter, defaultdict

import numpy as np

from emlc.compiler.matrix.problem import Problem
from emlc.report.terminal.screen import Screen, ScreenColumn

_MEASURES = ("columns", "integer", "rows", "nonzeros")


def size_table(problem: Problem, screen: Screen) -> str:
    return screen.render([screen.table(size_columns(problem))])


def size_columns(problem: Problem) -> list[ScreenColumn]:
    """Each statement's columns, rows and nonzeros, with those that its curves and logic add."""
    sizes: dict[str, Counter[str]] = defaultdict(Counter)
    for block in problem.columns:
        integer = int(np.count_nonzero(problem.integer[block.start : block.stop]))
        sizes[block.statement].update({"columns": block.keys.size, **({"integer": integer} if integer else {})})
    for block in problem.rows:
        nonzeros = int(problem.start[block.stop] - problem.start[block.start])
        sizes[block.statement].update(rows=block.keys.size, nonzeros=nonzeros)
    columns = [ScreenColumn("statement", [*sizes, "(total)"])]
    for measure in _MEASURES:
        cells = [f"{size[measure]:,}" if measure in size else "" for size in sizes.values()]
        columns.append(
            ScreenColumn(measure, [*cells, f"{sum(size[measure] for size in sizes.values()):,}"], numeric=True)
        )
    return columns
