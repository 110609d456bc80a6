"""The linter: `check` warns of what is allowed, but seldom meant."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from emlc import stdlib
from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, Span
from emlc.compiler.build import Compiled
from emlc.compiler.matrix.problem import Problem, locate
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.unused import unused

# A row is met within 1e-7, and a number has 16 digits.
_WIDEST_RANGE = 1e9


def advice(compiled: Compiled) -> tuple[Diagnostic, ...]:
    return (*unused(compiled.program), *_without_rows(compiled), *_in_no_row(compiled), *_wide_range(compiled.problem))


def _by_place(compiled: Compiled, *kinds: type[t.Declaration]) -> list[list[t.Declaration]]:
    """The instances of each statement. The library is left out: it has parts that stay empty unless they get data."""
    places, library = defaultdict(list), Path(stdlib.__file__).parent
    for declaration in compiled.program.declarations:
        span = declaration.span
        if isinstance(declaration, kinds) and not Path(span.source.path).is_relative_to(library):
            places[span.source.path, span.start].append(declaration)
    return list(places.values())


def _without_rows(compiled: Compiled) -> Iterator[Diagnostic]:
    filled = {block.statement for block in compiled.problem.rows if block.keys.size}
    for first, *others in _by_place(compiled, t.Equation, t.SpecialOrder):
        switched = first.domain.conditions and not first.axes  # `equation e(where variant == 1)`
        if not switched and filled.isdisjoint(one.name for one in (first, *others)):
            stored = compiled.store.values.get(first)
            hint = "see whether its sets are empty, or its condition is never true"
            if stored and stored.keys.size:
                hint = "each of its entries has no variables and holds, or has an infinite limit"
            yield Diagnostic(Code.NO_ROWS, f"the equation `{first.name}` has no rows", first.span, hint)


def _in_no_row(compiled: Compiled) -> Iterator[Diagnostic]:
    """A few such entries are usual, as at the ends of a lag. So it takes all of them, or one that runs away."""
    problem = compiled.problem
    loose = np.bincount(problem.index, minlength=len(problem.cost)) == 0
    if problem.hessian:  # a square holds a variable, as in least squares
        loose[problem.hessian.rows] = False
    blocks = {block.name: block for block in problem.columns}
    slacks = {slack for one in compiled.program.declarations if isinstance(one, t.Equation) for slack in one.slacks}
    drawn = np.where((problem.cost > 0) == problem.maximize, problem.upper, problem.lower)
    runs_away = loose & (problem.cost != 0) & np.isinf(drawn)
    for instances in _by_place(compiled, t.Var):
        own = [blocks[one.name] for one in instances if one not in slacks and blocks[one.name].keys.size]
        hint = "put it in an equation, or keep it out of the model with `where`"
        if block := next((block for block in own if runs_away[block.start : block.stop].any()), None):
            name = block.keys.name(block.name, int(np.argmax(runs_away[block.start : block.stop])))
            message = f"`{name}` is in no row, and no bound stops it from improving the objective"
            yield Diagnostic(Code.IN_NO_ROW, message, block.span, hint)
        elif own and all(loose[block.start : block.stop].all() for block in own):
            yield Diagnostic(Code.IN_NO_ROW, f"the variable `{own[0].name}` is in no row", own[0].span, hint)


def _wide_range(problem: Problem) -> Iterator[Diagnostic]:
    def end(place: int) -> tuple[str, Span]:
        block, row = locate(problem.rows, int(np.searchsorted(problem.start, place, "right")) - 1)
        column = locate(problem.columns, int(problem.index[place]))[1]
        return f"{problem.value[place]:g}, of `{column}` in `{row}` at {block.span}", block.span

    sizes = abs(problem.value)
    if len(sizes) and sizes.max() > _WIDEST_RANGE * sizes.min():
        (least, at_least), (greatest, at_greatest) = end(int(sizes.argmin())), end(int(sizes.argmax()))
        yield Diagnostic(
            Code.WIDE_RANGE,
            f"the coefficients range from {sizes.min():g} to {sizes.max():g}, which endangers the solve",
            at_greatest if sizes.max() * sizes.min() >= 1 else at_least,
            "choose units that bring both nearer to 1",
            (f"the smallest is {least}", f"the largest is {greatest}"),
        )
