"""Shows what a statement came to: its choices, columns and rows, in the model's names."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Protocol

import numpy as np

from emlc.base.diagnostics import printable
from emlc.compiler.evaluate.store import Curves, Expressions, Numbers, Store, Stored
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.index.keys import Keys
from emlc.compiler.matrix.builder import Matrix
from emlc.compiler.matrix.linear import Linear
from emlc.compiler.matrix.problem import Block, Problem
from emlc.compiler.matrix.quadratic import Quadratic
from emlc.dsl.ir import nodes as t

_MOST_TERMS = 30


class Focus(Protocol):
    """Which entries are explained, and what more is said beneath each."""

    def entries(self, keys: Keys) -> Ints | None:
        """None for a block that has no bearing on them."""

    def about_entry(self, entry: int) -> Iterable[str]: ...

    def about_column(self, block: Block, column: int) -> Iterable[str]: ...

    def about_row(self, block: Block, row: int) -> Iterable[str]: ...


def explain(
    declaration: t.Declaration, note: str, problem: Problem, matrix: Matrix, store: Store, limit: int, focus: Focus
) -> str:
    """Of each block, at most `limit` entries are shown."""
    name = declaration.name
    unit = declaration.row_unit if isinstance(declaration, t.Equation) else declaration.unit
    units = f"{declaration.x_unit} -> {unit}" if isinstance(declaration, t.Curve) and str(unit) else str(unit)
    title = [name, units and f"[{units}]", declaration.description and f'"{declaration.description}"']
    lines = [" ".join(filter(None, [*title, f"at {declaration.span}"])), *filter(None, [note])]
    lines += matrix.remarks.get(name, [])
    stored = store.values.get(declaration)
    terms = max(limit, _MOST_TERMS)
    if stored and (show := _entry_writer(declaration, stored, matrix, store, terms)):
        lines += ["", "entries:", *_some(focus.entries(stored.keys), show, focus.about_entry, limit)]
    for heading, blocks, write, about in (
        ("columns:", problem.columns, _column, focus.about_column),
        ("rows:", problem.rows, partial(_row, most_terms=terms), focus.about_row),
    ):
        own = [(block, focus.entries(block.keys)) for block in blocks if block.statement == name]
        lines += ["", heading] * bool(own)
        for block, entries in own:
            more = partial(_at, about, block)
            lines += _some(entries, partial(write, block, problem, matrix), more, limit)
    return "\n".join(map(printable, lines))


def _at(about: Callable[[Block, int], Iterable[str]], block: Block, entry: int) -> Iterable[str]:
    return about(block, block.start + entry)


def _some(
    entries: Ints | None, show: Callable[[int], str], about: Callable[[int], Iterable[str]], limit: int
) -> Iterator[str]:
    if entries is None:
        return
    for entry in entries[:limit].tolist():
        yield f"  {show(entry)}"
        yield from (f"      {line}".rstrip() for line in about(entry))
    if not 0 < len(entries) <= limit:
        yield f"  ... and {len(entries) - limit:,} more like it" if len(entries) else "  none"


def _entry_writer(
    declaration: t.Declaration, stored: Stored, matrix: Matrix, store: Store, most_terms: int
) -> Callable[[int], str] | None:
    def value(entry: int) -> str:
        match stored:
            case Expressions():
                return _expression(stored.whole, entry, matrix, most_terms)
            case Curves(start=start, x=x, y=y):
                points = (f"{_n(x[k])}: {_n(y[k])}" for k in range(start[entry], start[entry + 1]))
                return "{" + ", ".join(dict.fromkeys(points)) + "}"
            case Numbers(values=values) if not np.isnan(values[entry]):
                over = declaration.label_set if isinstance(declaration, t.Param) else None
                return store.axis(t.Index("", over)).text(int(values[entry])) if over else _n(values[entry])
        return "(no value of its own)"

    if isinstance(declaration, t.Set):
        return lambda entry: ", ".join(stored.keys.labels(entry))
    if isinstance(stored, Expressions | Curves | Numbers):
        return lambda entry: f"{stored.keys.name(declaration.name, entry)} = {value(entry)}"
    return None


def _expression(whole: Quadratic, entry: int, matrix: Matrix, most_terms: int) -> str:
    def linear(part: Linear, at: int) -> str:
        start, columns, coefficients = part.merged
        own = slice(start[at], start[at + 1])
        return _sum(columns[own], coefficients[own], matrix, most_terms, float(part.constants[at]))

    def factor(part: Linear, at: int) -> str:
        plain = part.merged.counts[at] == 1 and part.merged.coefficients[part.merged.start[at]] == 1
        return linear(part, at) if plain and not part.constants[at] else f"({linear(part, at)})"

    terms, more = [], 0
    for group in whole.products:
        own = np.flatnonzero((group.owners == entry) & (group.weights != 0))
        for at in own[:most_terms].tolist():
            weight, second = group.weights[at], "^2" if group.squares else f" * {factor(group.right, at)}"
            size = "" if abs(weight) == 1 else f"{_n(abs(weight))} "
            terms.append(f"{'-' if weight < 0 else '+'} {size}{factor(group.left, at)}{second}")
        more += len(own[most_terms:])
    terms += [f"+ ... ({more:,} more products)"] * bool(more)
    first = linear(whole.linear, entry)
    return " ".join(terms if terms and first == "0" else [first, *terms]).removeprefix("+ ")


def _column(block: Block, problem: Problem, matrix: Matrix, entry: int) -> str:
    at = block.start + entry
    lower, upper, name = problem.lower[at], problem.upper[at], block.keys.name(block.name, entry)
    if problem.integer[at] and (lower, upper) == (0, 1):
        return f"{name} binary"
    return (_limited(name, lower, upper) if lower > -np.inf or upper < np.inf else f"{name} free") + (
        ", integer" if problem.integer[at] else ""
    )


def _row(block: Block, problem: Problem, matrix: Matrix, entry: int, most_terms: int) -> str:
    at = block.start + entry
    own = slice(problem.start[at], problem.start[at + 1])
    row = _limited(
        _sum(problem.index[own], problem.value[own], matrix, most_terms), problem.row_lower[at], problem.row_upper[at]
    )
    note = matrix.row_notes[block](entry) if block in matrix.row_notes else ""
    return f"{block.keys.name(block.name, entry)}: {row}" + (f"  # {note}" if note else "")


def _limited(body: str, lower: float, upper: float) -> str:
    if lower == upper:
        return f"{body} == {_n(upper)}"
    if upper == np.inf:
        return f"{body} >= {_n(lower)}"
    return f"{body} <= {_n(upper)}" if lower == -np.inf else f"{_n(lower)} <= {body} <= {_n(upper)}"


def _sum(columns: Ints, coefficients: Floats, matrix: Matrix, most: int, constant: float = 0.0) -> str:
    terms = [
        f"{'-' if c < 0 else '+'} {'' if abs(c) == 1 else _n(abs(c)) + ' '}{matrix.column_name(column)}"
        for column, c in zip(columns[:most].tolist(), coefficients.tolist(), strict=False)
    ]
    terms += [f"+ ... ({len(columns) - most:,} more terms)"] * (len(columns) > most)
    terms += [f"{'-' if constant < 0 else '+'} {_n(abs(constant))}"] * (constant != 0)
    text = " ".join(terms).removeprefix("+ ")
    return "-" + text[2:] if text.startswith("- ") else text or "0"


def _n(value: float) -> str:
    return f"{value + 0:.10g}"
