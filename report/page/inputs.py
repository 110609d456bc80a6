"""The inputs of a run: the sets and parameters that were typed, read or given, and not worked out from others."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from emlc.compiler.store import Numbers
from emlc.dsl import typed as t
from emlc.report.answer import Origin
from emlc.report.charts.picture import with_unit
from emlc.report.numbers import readable
from emlc.report.page.markup import Html, tag
from emlc.report.page.parts import fold, named
from emlc.report.page.tables import Table, table_html, table_of_entries, table_of_rows

_MOST_MEMBERS = 8


def inputs_html(origin: Origin) -> Iterator[Html]:
    store, declarations = origin.compiled.store, origin.compiled.program.declarations
    inputs = [(one, place) for one in declarations if (place := _whence(one, origin.given))]
    numbers = [(one, place) for one, place in inputs if isinstance(one, t.Param) and not one.axes]
    if rows := [(one.name, _value(one, origin), str(one.unit), one.description, place) for one, place in numbers]:
        columns = table_of_rows(("parameter", "value", "unit", "description", "from"), rows).columns
        yield table_html(Table([one._replace(numeric=one.header == "value") for one in columns]), True)
    sets = [(one, store.keys(one), place) for one, place in inputs if isinstance(one, t.Set)]
    if members := [(one.name, keys.size, _some(one, origin), one.description, place) for one, keys, place in sets]:
        table = table_of_rows(("set", "size", "members", "description", "from"), members)
        yield fold(tag("b", "Sets"), table_html(table, True))
    for one, place in inputs:
        if isinstance(one, t.Param) and one.axes:
            stored, unit = store.get(one, Numbers), str(one.unit)
            labels = store.axis(t.Index("value", one.label_set)) if one.label_set else None
            entries = np.flatnonzero(~np.isnan(stored.values))
            table = table_of_entries(stored.keys, stored.values, entries, with_unit("value", unit), labels)
            if len(entries):
                heading = named(one.name, stored.keys, unit, "; ".join(filter(None, [one.description, place])))
                yield fold(heading, table_html(table, True))
    if source := origin.source:
        yield fold(tag("b", "The text of ", Path(source.path).name), tag("pre", source.text.expandtabs(4)))


def _whence(one: t.Declaration, given: Mapping[str, str]) -> str:
    """Empty for what is no input."""
    if one.name in given and isinstance(one, t.Set | t.Param):
        return given[one.name]
    content: object = one.content if isinstance(one, t.Set | t.Param) else None
    if isinstance(content, t.From):
        content = content.table
    while isinstance(content, t.Table):
        if content.name in given:
            return given[content.name]
        content = content.content and content.content.table
    match content:
        case t.File(path=path):
            return path.name
        case t.Expr() if any(isinstance(part, t.Ref | t.Card) for part in content.walk()):
            return ""
        case (
            t.Expr(span=span) | t.Cells(span=span) | t.Entries(keys=t.Cells(span=span)) | t.Range(low=t.Expr(span=span))
        ):
            return f"{Path(span.source.path).name}:{span.line}"
    return "its default" if isinstance(one, t.Param) and not one.axes and one.default else ""


def _value(param: t.Param, origin: Origin) -> str:
    store = origin.compiled.store
    values = store.get(param, Numbers).values
    if not len(values) or np.isnan(values[0]):
        return param.default.span.text if param.default else ""
    return store.axis(t.Index("", param.label_set)).text(int(values[0])) if param.label_set else readable(values[0], 9)


def _some(one: t.Set, origin: Origin) -> str:
    keys = origin.compiled.store.keys(one)
    cut = keys.size > _MOST_MEMBERS
    members = [keys.labels(at) for at in ([*range(_MOST_MEMBERS - 2), keys.size - 1] if cut else range(keys.size))]
    texts = [labels[0] if len(labels) == 1 else f"({', '.join(labels)})" for labels in members]
    return ", ".join([*texts[:-1], "…", texts[-1]] if cut else texts)
