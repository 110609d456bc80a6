"""`table ... IN "CSV"`: reads a file into the data of a set and of parameters."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path

from emlc.base.codes import Code
from emlc.base.diagnostics import Source, Span, did_you_mean, error, listed
from emlc.base.records import record
from emlc.dsl.ir import mathprog as m
from emlc.dsl.ir import nodes as t
from emlc.dsl.mathprog.data import require_open, symbol_of
from emlc.dsl.mathprog.expressions import unsupported
from emlc.dsl.syntax.parser import decode_source, read_bytes

_FIELD = re.compile(r'(?:"((?:[^"]|"")*)"|([^,"\r\n]*))(,|\r?\n|\r|\Z)')


@record
class Input:
    span: Span
    file: t.Expr
    members: m.Set | None
    keys: tuple[str, ...]
    params: tuple[tuple[m.Param, str], ...]


def read_table(table: Input) -> Path:
    """Looks for the file in the working folder, as glpsol does, and then beside the model."""
    path = Path(m.spelled(constant(table.file)))
    beside = Path(table.span.source.path).parent / path
    path = beside if not os.path.exists(path) and os.path.exists(beside) else path
    source = decode_source(read_bytes(path, table.file.span, Code.UNREADABLE_TABLE), path)
    (head, headers), *rows = [*_records(source)] or [(Span(source, 0, 0), [])]
    for span, cells in rows:
        if len(cells) != len(headers):
            raise error(Code.RAGGED_TABLE, f"this row has {len(cells)} fields, but the header has {len(headers)}", span)
    names = [*map(m.spelled, headers)]

    def column(name: str) -> list[m.Symbol]:
        if name in names:
            place = names.index(name)
            return [cells[place] for _, cells in rows]
        if name == "RECNO":
            return [float(row + 1) for row in range(len(rows))]
        hint = did_you_mean(name, names) or f"it has {listed(names)}"
        raise error(Code.MISSING_COLUMN, f"`{path}` has no field `{name}`", table.span, hint)

    keys = [*map(column, table.keys)]
    if table.members:
        require_open(table.members, table.members.data.get(()), table.span)
        table.members.data[()] = m.Block(head, keys, [], lambda row: rows[row][0])
    for param, name in table.params:
        require_open(param, None, table.span)
        block = m.Block(head, keys, column(name), lambda row: rows[row][0])
        param.data = _joined(param.data, block) if param.data else block
    return path


def _joined(first: m.Block, second: m.Block) -> m.Block:
    keys, count = [a + b for a, b in zip(first.keys, second.keys, strict=True)], len(first.values)
    values = first.values + second.values
    return m.Block(first.span, keys, values, lambda row: first.place(row) if row < count else second.place(row - count))


def _records(source: Source) -> Iterator[tuple[Span, list[m.Symbol]]]:
    """A field in quotes is a string even if it spells a number, which the `csv` module does not tell."""
    text, start, at = source.text.rstrip(), 0, 0
    cells: list[m.Symbol] = []
    while at < len(text) or cells:
        if not (field := _FIELD.match(text, at)):
            raise error(Code.UNREADABLE_TABLE, "this field has a stray quote", Span(source, at, at + 1))
        cells.append(symbol_of(field[2]) if field[1] is None else field[1].replace('""', '"'))
        at = field.end()
        if field[3] != ",":
            yield Span(source, start, field.start(3)), cells
            start, cells = at, []


def constant(expr: t.Expr) -> m.Symbol:
    """The value of a table's argument, which is needed before any data is worked out."""
    match expr:
        case m.Constant() | t.Number():
            return expr.value
        case m.OfNumber():
            return constant(expr.number)
        case m.Text(name="&"):
            text = "".join(m.spelled(constant(part)) for part in expr.arguments)
            if len(text) > m.LONGEST_SYMBOL:
                raise error(Code.OUT_OF_RANGE, f"this has over {m.LONGEST_SYMBOL:,} characters", expr.span)
            return text
        case t.Ref(target=m.Param() as param, arguments=()):
            if param.data and param.data.values:
                return param.data.values[0]
            if param.default:
                return constant(param.default)
            raise error(Code.MISSING_VALUE, f"`{param.name}` has no value", expr.span)
    raise unsupported("this argument of a table", expr.span, "join strings and parameters without subscripts with `&`")
