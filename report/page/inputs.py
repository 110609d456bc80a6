"""The inputs of a run: the sets and parameters that were typed, read or given, and not worked out from others."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from emlc.compiler.evaluate.store import Numbers
from emlc.dsl.ir import nodes as t
from emlc.report.answer import Provenance
from emlc.report.charts.picture import with_unit
from emlc.report.numbers import readable
from emlc.report.page.markup import Html, tag
from emlc.report.page.parts import fold, named
from emlc.report.page.tables import PageTable, table_html, table_of_entries, table_of_rows

_MOST_MEMBERS = 8


def inputs_html(origin: Provenance) -> Iterator[Html]:
    store, declarations = origin.compiled.store, origin.compiled.program.declarations
    inputs = [(declared, place) for declared in declarations if (place := _whence(declared, origin.given))]
    numbers = [(declared, place) for declared, place in inputs if isinstance(declared, t.Param) and not declared.axes]
    if rows := [
        (declared.name, _value(declared, origin), str(declared.unit), declared.description, place)
        for declared, place in numbers
    ]:
        columns = table_of_rows(("parameter", "value", "unit", "description", "from"), rows).columns
        yield table_html(
            PageTable([declared._replace(numeric=declared.header == "value") for declared in columns]), True
        )
    sets = [(declared, store.keys(declared), place) for declared, place in inputs if isinstance(declared, t.Set)]
    if members := [
        (declared.name, keys.size, _some(declared, origin), declared.description, place)
        for declared, keys, place in sets
    ]:
        table = table_of_rows(("set", "size", "members", "description", "from"), members)
        yield fold(tag("b", "Sets"), table_html(table, True))
    for declared, place in inputs:
        if isinstance(declared, t.Param) and declared.axes:
            stored, unit = store.get(declared, Numbers), str(declared.unit)
            labels = store.axis(t.Index("value", declared.label_set)) if declared.label_set else None
            entries = np.flatnonzero(~np.isnan(stored.values))
            table = table_of_entries(stored.keys, stored.values, entries, with_unit("value", unit), labels)
            if len(entries):
                heading = named(
                    declared.name, stored.keys, unit, "; ".join(filter(None, [declared.description, place]))
                )
                yield fold(heading, table_html(table, True))
    if source := origin.source:
        yield fold(tag("b", "The text of ", Path(source.path).name), tag("pre", source.text.expandtabs(4)))


def _whence(declared: t.Declaration, given: Mapping[str, str]) -> str:
    """Empty for what is no input."""
    if declared.name in given and isinstance(declared, t.Set | t.Param):
        return given[declared.name]
    content: object = declared.content if isinstance(declared, t.Set | t.Param) else None
    if isinstance(content, t.From):
        content = content.table
    while isinstance(content, t.Table):
        if content.name in given:
            return given[content.name]
        content = content.content and content.content.table
    match content:
        case t.File(path=path):
            return path.name
        case t.BaseExpr() if any(isinstance(part, t.Ref | t.Card) for part in content.walk()):
            return ""
        case (
            t.BaseExpr(span=span)
            | t.Cells(span=span)
            | t.Entries(keys=t.Cells(span=span))
            | t.Range(low=t.BaseExpr(span=span))
        ):
            return f"{Path(span.source.path).name}:{span.line}"
    return "its default" if isinstance(declared, t.Param) and not declared.axes and declared.default else ""


def _value(param: t.Param, origin: Provenance) -> str:
    store = origin.compiled.store
    values = store.get(param, Numbers).values
    if not len(values) or np.isnan(values[0]):
        return param.default.span.text if param.default else ""
    return store.axis(t.Index("", param.label_set)).text(int(values[0])) if param.label_set else readable(values[0], 9)


def _some(declared: t.Set, origin: Provenance) -> str:
    keys = origin.compiled.store.keys(declared)
    cut = keys.size > _MOST_MEMBERS
    members = [keys.labels(at) for at in ([*range(_MOST_MEMBERS - 2), keys.size - 1] if cut else range(keys.size))]
    texts = [labels[0] if len(labels) == 1 else f"({', '.join(labels)})" for labels in members]
    return ", ".join([*texts[:-1], "…", texts[-1]] if cut else texts)
