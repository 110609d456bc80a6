"""`sweep(price = {1, 2}, rate = steps(0.04, 0.1, 4))`, or `sweep(scenarios)`: every combination, the last fastest."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from itertools import product

from emlc.base.diagnostics import did_you_mean, error
from emlc.compiler.tables.header_units import in_unit
from emlc.compiler.tables.numerals import Numerals
from emlc.compiler.tables.table import Column, Trouble
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.study_arguments import KeywordTerm, NameTerm, Term
from emlc.dsl.ir.unit_rules import Value, convert
from emlc.dsl.units.algebra import Unit
from emlc.studies.arguments import MOST_RUNS, Arguments
from emlc.studies.inputs import Cases, Setting, Varied, entry_at, inputs_of, large_count, listed_values, varied_inputs
from emlc.studies.runner import Runner
from emlc.studies.runs import Cell, Findings

_HEADER = re.compile(r"([\w.]+)\s*(?:\((.*)\))?\s*(?:\[(.*)\])?")


def sweep(arguments: Arguments) -> Callable[[Runner], Findings]:
    tables, cases = arguments.plain(0, 1, "scenarios, price = {1, 2}"), Cases.of(arguments)
    inputs = varied_inputs(arguments)
    if not tables and not inputs:
        raise arguments.wrong("this sweep varies nothing", hint="write it like `sweep(price = {1, 2})`")
    scenarios = _scenarios(tables[0], inputs, arguments) if tables else [({}, [])]
    axes = [listed_values(varied, arguments) for varied in inputs]
    if (count := len(scenarios) * math.prod(map(len, axes))) > MOST_RUNS:
        raise arguments.wrong(f"this sweep has {large_count(count)} runs, and the most is {MOST_RUNS:,}")

    def run(runner: Runner) -> Findings:
        grid = list(product(scenarios, product(*axes)))
        settings = [[*own, *point] for (_, own), point in grid]
        runs, notes = cases.solve(runner, settings, [title for (title, _), _ in grid])
        return Findings(runs, notes=notes)

    return run


def _scenarios(node: Term, others: list[Varied], arguments: Arguments) -> list[tuple[dict[str, Cell], list[Setting]]]:
    """The first column names the scenarios, and each other one an input. An empty cell leaves it as it is."""
    declaration = arguments.declaration(node, "table")
    assert isinstance(declaration, t.Table)
    table = arguments.bench.table(declaration)
    (title, *headers), columns = table.headers or [""], [column.labels() for column in table.columns]
    names, *cells = ([texts[code] if code >= 0 else "" for code in codes.tolist()] for texts, codes in columns)
    rows = [row for row in range(table.size) if names[row] or any(column[row] for column in cells)]
    if not rows or not headers or len({names[row] for row in rows} - {""}) < len(rows):
        hint = "the first column names each scenario once, and each other column is an input"
        raise arguments.wrong(f"`{declaration.name}` is not a table of scenarios", node, hint)
    scenarios: list[tuple[dict[str, Cell], list[Setting]]] = [({title or "scenario": names[row]}, []) for row in rows]
    taken = {varied.input for varied in others}
    numerals = Numerals(table, declaration.layout.decimal, declaration.layout.missing)
    for header, column, saved in zip(headers, cells, table.columns[1:], strict=True):
        varied, unit = _column(header, node, arguments)
        factor = unit.factor_to(varied.target.unit)
        if varied.takes_numbers:
            column = _plainly(column, saved, numerals, unit, node, arguments)
        if varied.input in taken:
            raise arguments.wrong(f"`{varied.input}` is given twice", node)
        taken.add(varied.input)
        for row, (_, settings) in zip(rows, scenarios, strict=True):
            if column[row]:
                setting = varied.setting(column[row], node, arguments)
                settings.append(varied.number(setting.value * factor) if isinstance(setting.value, float) else setting)
    return scenarios


def _plainly(
    texts: list[str], column: Column, numerals: Numerals, unit: Unit, node: Term, arguments: Arguments
) -> list[str]:
    """Numbers in the language's own spelling. Other cells, such as the names of files, stay as they are."""
    try:
        values = in_unit(numerals.read(column), unit)
    except Trouble as trouble:
        place = f"(row {numerals.table.locate(trouble.row)[0]} of {numerals.table.quoted})"
        raise error(trouble.code, f"{trouble.cause} {place}", node.span, trouble.hint) from None
    texts = ["" if text in numerals.missing else text for text in texts]
    return [text if math.isnan(value) else repr(value) for text, value in zip(texts, values.tolist(), strict=True)]


def _column(header: str, node: Term, arguments: Arguments) -> tuple[Varied, Unit]:
    """A header is `price`, `price(gas)` or `price [ct/kWh]`. Gives the input, and the unit of the cells."""
    names, parts, span = arguments.study.names, _HEADER.fullmatch(header), node.span
    if not parts or parts[1] not in names:
        hint = did_you_mean(header, names)
        raise arguments.wrong(f"the column `{header}` of this table is not an input of the model", node, hint)
    name, entry = NameTerm(span, (), parts[1]), None
    if parts[2]:
        labels = [label.strip().strip('"') for label in parts[2].split(",")]
        entry = entry_at(arguments.declaration(name, "param"), labels, span)
    (varied,) = inputs_of(KeywordTerm(span, name, node, entry), arguments)
    unit = arguments.bench.program.units.parse(parts[3], span) if parts[3] else varied.target.unit
    convert(Value(t.Number(span, 1), unit), varied.target.unit, f"its column `{header}` feeds `{varied.input}`, which")
    return varied, unit
