"""Data for a parameter of an indexed instance. It is either keyed by the instances too, or shared by all of them."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from emlc.base.diagnostics import ModelError
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.evaluate.join_planner import domain_keys
from emlc.compiler.evaluate.store import Numbers, Store
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.keys import Keys
from emlc.compiler.memory_guard import require_memory
from emlc.compiler.tables.columns import ColumnFinder
from emlc.compiler.tables.formats import python_data
from emlc.compiler.tables.table import DataTable
from emlc.dsl.ir import nodes as t


def typed_by_instances(cells: t.Cells, own: t.Param, ev: Evaluator) -> bool:
    """Whether values in braces have longer keys, or are more, than the parameter of one instance has."""
    if cells.in_order:
        return not own.axes or len(cells.rows) != domain_keys(own.domain, ev).size
    return not cells.rows or len(cells.rows[0]) > len(own.axes) + 1


def given_by_instances(data: object, param: t.Param, own: t.Param, ev: Evaluator) -> bool | None:
    """Likewise for data from outside. None if it is a table, whose headers tell."""
    if python_data.is_scalar(data) or not own.axes:
        return True
    if isinstance(data, Path | DataTable) or hasattr(data, "columns"):
        return None
    if python_data.is_grid(data, len(param.axes)):
        return math.prod(python_data.grid_of(data)[0]) != domain_keys(own.domain, ev).size
    try:
        python_data.table_of(data, param)
    except ModelError:  # its keys are too short
        return False
    return True


def keyed_by_instances(table: DataTable, param: t.Param, index: tuple[str, ...] | None, store: Store) -> bool:
    """Whether a table has a column for an index of the instances, or has its labels as headers."""
    assert param.instanced is not None
    if table.headers is None:
        return len(table.columns) > len(param.axes)
    if index is not None and len(index) > len(param.instanced.own.indices):
        return True
    own = {name for axis in param.instanced.own.indices for name in _names(axis)}
    headers = ColumnFinder(table, param, param.span).headers
    for axis in param.instanced.instances.indices:
        if any(map(headers.has, _names(axis) - own)):
            return True
        labels = store.axis(axis).labels
        across = labels and (labels.codes_of_texts(table.headers) >= 0).any()
        if across and not headers.has(param.name.rpartition(".")[2]) and _has_own(table, param):
            return True
    return False


def _names(axis: t.Index) -> set[str]:
    return {named.name.rpartition(".")[2] for named in (axis, axis.set, axis.root) if named}


def _has_own(table: DataTable, param: t.Param) -> bool:
    """Whether all of the parameter's own indices have columns, so that none of them can be what runs across."""
    assert param.instanced is not None
    headers = ColumnFinder(table, param, param.span).headers
    return all(any(map(headers.has, _names(axis))) for axis in param.instanced.own.indices)


def for_all(shared: Numbers, param: t.Param, ev: Evaluator) -> Numbers:
    """The same entries for each instance."""
    assert param.instanced is not None
    instances = domain_keys(param.instanced.instances, ev)
    keys = Keys((*instances.axes, *shared.keys.axes), (*instances.factors, *shared.keys.factors))
    require_memory(keys.size, param.span)
    return Numbers(keys, np.tile(shared.values, instances.size))


def evaluated(places: Numbers, param: t.Param, values: tuple[t.Expr, ...], ev: Evaluator) -> Numbers:
    """The values of `{key: expression}`, each of which may differ between instances."""
    frame, found = Frame.over(places.keys, param.domain.indices), np.full(places.keys.size, np.nan)
    for place, value in enumerate(values):
        entries = np.flatnonzero(places.values == place)
        found[entries] = ev.known(value, frame.take(entries))
    return replace(places, values=found)
