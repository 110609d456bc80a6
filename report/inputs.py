"""The inputs of a run: the sets and parameters that were typed, read or given, and not worked out from others."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emlc.compiler.evaluate.store import Numbers
from emlc.compiler.index.keys import Keys
from emlc.dsl.ir import nodes as t
from emlc.report.answer import Provenance
from emlc.report.grids import ValueColumn, ValueTable, same_indices, side_by_side, with_index_across

_MOST_MEMBERS, _MOST_ACROSS = 8, 12


class ScalarInput(NamedTuple):
    name: str
    value: float | str  # a label, or the formula of its default
    unit: str
    description: str
    place: str


class SetInput(NamedTuple):
    name: str
    size: int
    members: str  # the first few and the last
    description: str
    place: str


class InputTable(NamedTuple):
    """The parameters with the same indices that come from one place, such as the columns of a file."""

    place: str
    params: list[t.Param]
    table: ValueTable


def scalar_inputs(origin: Provenance) -> Iterator[ScalarInput]:
    store = origin.compiled.store
    for param, place in _inputs(origin):
        if isinstance(param, t.Param) and not param.axes:
            values = store.get(param, Numbers).values
            value: float | str = param.default.span.text if param.default else ""
            if len(values) and not np.isnan(values[0]):
                labels = param.label_set and store.axis(t.Index("", param.label_set))
                value = labels.text(int(values[0])) if labels else float(values[0])
            yield ScalarInput(param.name, value, str(param.unit), param.description, place)


def set_inputs(origin: Provenance) -> Iterator[SetInput]:
    for declared, place in _inputs(origin):
        if isinstance(declared, t.Set):
            keys = origin.compiled.store.keys(declared)
            cut = keys.size > _MOST_MEMBERS
            members = map(keys.labels, [*range(_MOST_MEMBERS - 2), keys.size - 1] if cut else range(keys.size))
            texts = [labels[0] if len(labels) == 1 else f"({', '.join(labels)})" for labels in members]
            listed = ", ".join([*texts[:-1], "…", texts[-1]] if cut else texts)
            yield SetInput(declared.name, keys.size, listed, declared.description, place)


def input_tables(origin: Provenance) -> Iterator[InputTable]:
    store = origin.compiled.store
    groups: list[tuple[str, list[t.Param], list[tuple[Keys, ValueColumn]]]] = []
    for param, place in _inputs(origin):
        if not isinstance(param, t.Param) or not param.axes:
            continue
        stored = store.get(param, Numbers)
        if not len(entries := np.flatnonzero(~np.isnan(stored.values))):
            continue
        labels = store.axis(t.Index("value", param.label_set)) if param.label_set else None
        keys = stored.keys.take(entries)
        column = ValueColumn(_header(param), str(param.unit), stored.values[entries], labels)
        group = next((own for own in groups if own[0] == place and same_indices(own[2][0][0], keys)), None)
        if group is None:
            groups.append(group := (place, [], []))
        group[1].append(param)
        group[2].append((keys, column))
    for place, params, parts in groups:
        table = side_by_side(parts) if len(parts) > 1 else with_index_across(*parts[0], _MOST_ACROSS)
        yield InputTable(place, params, table)


def _header(param: t.Param) -> str:
    """A module's parameter goes by the column that it reads, which is the name that its user knows."""
    instance, _, name = param.name.rpartition(".")
    return (instance and isinstance(param.content, t.From) and param.content.column) or name


def _is_built_into_module(declared: t.Declaration, given: Mapping[str, str]) -> bool:
    """A set or an indexed formula that a module spells out for itself is part of its workings, and no input."""
    content = declared.content if isinstance(declared, t.Set | t.Param) else None
    if "." not in declared.name or declared.name in given or not declared.axes:
        return False
    place = content.low if isinstance(content, t.Range) else content.table if isinstance(content, t.From) else content
    return isinstance(place, t.BaseExpr | t.Cells) and place.span.source is declared.span.source


def _inputs(origin: Provenance) -> Iterator[tuple[t.Declaration, str]]:
    for declared in origin.compiled.program.declarations:
        changed = [key for key in origin.given if key.partition("(")[0] == declared.name and "(" in key]
        if _is_built_into_module(declared, origin.given) and not changed:
            continue
        if place := "; ".join(filter(None, [_whence(declared, origin.given), *(f"{key} given" for key in changed)])):
            yield declared, place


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
