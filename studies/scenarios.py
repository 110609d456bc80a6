"""Reads a table of scenarios, and averages their inputs."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from emlc.base.diagnostics import did_you_mean, error
from emlc.compiler.assemble.overrides import Input, entries_digest
from emlc.compiler.bind.binder import entries_of
from emlc.compiler.build import Compiled
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.evaluate.store import Store
from emlc.compiler.index.arrays import Floats, broadcast
from emlc.compiler.index.keys import Keys
from emlc.compiler.tables.header_units import in_unit
from emlc.compiler.tables.numerals import Numerals
from emlc.compiler.tables.table import Column, Trouble, read_number
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.program import Program
from emlc.dsl.ir.study_arguments import KeywordTerm, NameTerm, Term
from emlc.dsl.ir.unit_rules import Value, convert
from emlc.dsl.units.algebra import NO_UNIT, Unit
from emlc.studies.arguments import Arguments
from emlc.studies.inputs import Setting, Varied, entry_at, inputs_of, labels_of
from emlc.studies.runs import Cell

_HEADER = re.compile(r"([\w.]+)\s*(?:\((.*)\))?\s*(?:\[(.*)\])?")
_PROBABILITY = re.compile(r"probability\s*(?:\[(.*)\])?", re.IGNORECASE)
_TYPED_SUM = 1e-5  # by which probabilities may miss 1, so that 0.333333 can stand for a third


class Scenario(NamedTuple):
    title: dict[str, Cell]  # its name, under the header of the first column
    settings: list[Setting]
    probability: float

    @property
    def name(self) -> str:
        return str(*self.title.values())

    @property
    def inputs(self) -> tuple[tuple[Input, object], ...]:
        return tuple(setting[:2] for setting in self.settings)

    @property
    def shown(self) -> dict[str, Cell]:
        return {str(setting.input): setting.shown for setting in self.settings}


def read_scenarios(
    node: Term, arguments: Arguments, others: Sequence[Varied] = (), weighted: bool = False
) -> list[Scenario]:
    """The first column names the scenarios, and each other one an input. An empty cell leaves it as it is.

    A column `probability` is no input, unless the scenarios are not `weighted` and the model has that name."""
    declaration = arguments.declaration(node, "table")
    assert isinstance(declaration, t.Table)
    table = arguments.bench.table(declaration)
    (title, *headers), columns = table.headers or [""], [column.labels() for column in table.columns]
    names, *cells = ([texts[code] if code >= 0 else "" for code in codes.tolist()] for texts, codes in columns)
    rows = [row for row in range(table.size) if names[row] or any(column[row] for column in cells)]
    if not rows or not headers or len({names[row] for row in rows} - {""}) < len(rows):
        hint = "the first column names each scenario once, and each other column is an input"
        raise arguments.wrong(f"`{declaration.name}` is not a table of scenarios", node, hint)
    settings, shares = [list[Setting]() for _ in rows], [1 / len(rows)] * len(rows)
    taken = {varied.input for varied in others}
    numerals = Numerals(table, declaration.layout.decimal, declaration.layout.missing)
    for header, column, saved in zip(headers, cells, table.columns[1:], strict=True):
        if (weights := _PROBABILITY.fullmatch(header)) and (weighted or "probability" not in arguments.study.names):
            if weighted:
                unit = arguments.bench.program.units.parse(weights[1], node.span) if weights[1] else NO_UNIT
                column = _plainly(column, saved, numerals, unit, node, arguments)
                shares = _probabilities(unit, {names[row]: column[row] for row in rows}, node, arguments)
            continue
        varied, unit = _column(header, node, arguments)
        factor = unit.factor_to(varied.target.unit)
        if varied.takes_numbers:
            column = _plainly(column, saved, numerals, unit, node, arguments)
        if varied.input in taken:
            raise arguments.wrong(f"`{varied.input}` is given twice", node)
        taken.add(varied.input)
        for row, own in zip(rows, settings, strict=True):
            if column[row]:
                setting = varied.setting(column[row], node, arguments)
                own.append(varied.number(setting.value * factor) if isinstance(setting.value, float) else setting)
    titles: list[dict[str, Cell]] = [{title or "scenario": names[row]} for row in rows]
    return list(map(Scenario, titles, settings, shares))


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


def _probabilities(unit: Unit, texts: Mapping[str, str], node: Term, arguments: Arguments) -> list[float]:
    convert(Value(t.Number(node.span, 1), unit), NO_UNIT, "a probability")
    shares = [read_number(text) * unit.factor_to(NO_UNIT) for text in texts.values()]
    for (name, text), share in zip(texts.items(), shares, strict=True):
        if not 0 <= share <= 1:
            message = f"the probability of `{name}` is {f'`{text}`' if text else 'missing'}"
            raise arguments.wrong(message, node, "write a number from 0 to 1, or head the column `probability [%]`")
    if abs((total := math.fsum(shares)) - 1) > _TYPED_SUM:
        hint = "mend them, or leave the column out to make all scenarios equally likely"
        raise arguments.wrong(f"the probabilities add up to {total:.6g}, not to 1", node, hint)
    return [share / total for share in shares]


def mean_inputs(
    program: Program, scenarios: Sequence[Scenario], built: Sequence[Compiled], probabilities: Floats
) -> tuple[tuple[Input, object], ...] | str:
    """The inputs of the expected-value problem, or why there are none.

    A file or a label has no mean. In its place, the numbers that are read from it or follow from it are averaged."""
    named = {key.name for scenario in scenarios for key, _ in scenario.inputs}
    inputs, without_mean = dict(scenarios[0].inputs), set[t.Declaration]()
    for declared in program.evaluation_order:
        if declared.name not in named and without_mean.isdisjoint(t.mentioned(declared)):
            continue
        if isinstance(declared, t.Table) or (isinstance(declared, t.Param) and declared.label_set):
            without_mean.add(declared)
        elif isinstance(declared, t.Param):
            domains, values = zip(*(_entries(declared, compiled.store) for compiled in built), strict=True)
            if len(set(map(entries_digest, domains))) > 1:
                return f"`{declared.name}` has other entries in some scenarios"
            with np.errstate(all="ignore"):
                mean = np.where(np.equal(values, values[0]).all(axis=0), values[0], probabilities @ np.array(values))
            known = np.flatnonzero(~np.isnan(mean))
            labels = labels_of(domains[0], known) if declared.axes else [()] * len(known)
            inputs |= zip((Input(declared.name, entry) for entry in labels), mean[known].tolist(), strict=True)
        elif isinstance(declared, t.Set):
            if len({entries_digest(compiled.store.keys(declared)) for compiled in built}) > 1:
                return f"the set `{declared.name}` differs between the scenarios, and has no mean"
        elif isinstance(declared, t.Assembled | t.Curve):
            return f"`{declared.name}` uses a label that differs between the scenarios, which has no mean"
    return tuple(inputs.items())


def _entries(param: t.Param, store: Store) -> tuple[Keys, Floats]:
    """All of a parameter's domain, with its default. NaN is missing."""
    ev = Evaluator(store, param)
    keys, frame = entries_of(param, ev)
    with ev.faults.caught(frame):
        values = ev.values(t.Ref(param.span, param, tuple(t.IndexRef(param.span, axis) for axis in param.axes)), frame)
    return keys, broadcast(values, frame.size)
