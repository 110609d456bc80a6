"""Reads the part of a JSON file that the option `at` names as a table."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from emlc.base.diagnostics import did_you_mean, listed
from emlc.compiler.memory_guard import require_memory
from emlc.compiler.tables.formats.csv_text import as_utf8
from emlc.compiler.tables.table import DataTable, TableFile, TextColumn

Keys = tuple[str, ...]  # what each `*` stood for, and a record's own key or position
Record = dict[str, Any]


class _Numeral(str):
    """A number, in the file's spelling."""


def read_json(raw: bytes, file: TableFile) -> DataTable:
    def unique(pairs: list[tuple[str, Any]]) -> Record:
        if len(made := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            twice = next(key for key, kept in zip(keys, [*made, None], strict=False) if key != kept)
            raise file.unreadable(f"an object has the key `{twice}` twice", "keep one")
        return made

    try:
        text = as_utf8(raw, file)[0].decode()
        root = json.loads(text, object_pairs_hook=unique, parse_float=_Numeral, parse_int=_Numeral, parse_constant=str)
        return _Document(root, file).table()
    except json.JSONDecodeError as wrong:
        cause = (
            f"it is no JSON: line {wrong.lineno}, column {wrong.colno}: {wrong.msg}"
            if wrong.doc.strip()
            else "it is empty"
        )
        raise file.unreadable(
            cause, "JSON is one list or object, with no comments and no comma after a last member"
        ) from None
    except RecursionError:
        raise file.unreadable("it is nested too deeply") from None


class _Document:
    def __init__(self, root: Any, file: TableFile) -> None:
        self._root, self._file, self._at = root, file, file.layout.at or ""
        self._beside: list[Record] = []  # the objects on the way to the table, which may name its units

    def table(self) -> DataTable:
        parts = list(self._parts(self._root, self._at, ()))
        name = self._at.rpartition(".")[2].strip("*")
        if "*" in self._at.split("."):
            table = self._of_records([row for keys, part in parts for row in _rows(keys, part, name)])
        else:
            table = self._of_part(parts[0][1], name)
        title = "; ".join(unit for part in self._beside for key, unit in part.items() if _names_units(key, unit, str))
        legend = tuple(dict.fromkeys(_legend(self._root, "")))
        nested = tuple((key, replace(part, title=title, legend=legend)) for key, part in table.nested)
        return replace(table, title=title, legend=legend, nested=nested)

    def _parts(self, part: Any, path: str, keys: Keys) -> Iterator[tuple[Keys, Any]]:
        """Follows a path. A key may hold a point, so the longest one that fits is taken."""
        if not path:
            yield keys, part
            return
        members = _members(part)
        if path.partition(".")[0] == "*":
            for key, member in members.items():
                yield from self._parts(member, path[2:], (*keys, key))
            return
        if not (fitting := [key for key in members if f"{path}.".startswith(f"{key}.")]):
            step, where = path.partition(".")[0], self._at.removesuffix(path).rstrip(".")
            cause = f"it has no part `{step}`" + (f" in `{where}`" if where else "") + "".join(f" ({k})" for k in keys)
            notes = [f"the parts there are {listed(members, 12)}"] if members else []
            raise self._file.unreadable(cause, did_you_mean(step, members), notes)
        self._beside += [] if keys else [members]
        key = max(fitting, key=len)
        yield from self._parts(members[key], path[len(key) + 1 :], keys)

    def _of_part(self, part: Any, name: str) -> DataTable:
        if isinstance(part, dict) and part.keys() - {"index"} == {"columns", "data"}:  # pandas's `split`
            headers = list(map(_text, _members(part["columns"]).values()))
            rows = [dict(zip(headers, _members(row).values(), strict=False)) for row in _members(part["data"]).values()]
            keys: list[Keys] = [(_text(key),) for key in _members(part.get("index")).values()] or [()] * len(rows)
            return self._of_records(list(zip(keys, rows, strict=True)))
        if not isinstance(part, dict | list):
            return self._of_records([((), {name: part})])
        kinds = {
            type(member) if isinstance(member, dict | list) else str
            for member in _members(part).values()
            if member is not None
        }
        if len(kinds) > 1:
            tables = [key for key, member in _members(part).items() if isinstance(member, dict | list)]
            hint = f'name the part to read, as in `(at = "{".".join(filter(None, [self._at, tables[0]]))}")`'
            notes = [f"the parts there are {listed(_members(part), 12)}"]
            raise self._file.unreadable(
                f"{f'`{self._at}`' if self._at else 'its top level'} is not one table", hint, notes
            )
        if isinstance(part, list):
            table = self._of_records([((), _record(member, name)) for member in part])
            unnamed = ("",) * len(table.columns)
            return (
                replace(table, headers=unnamed, keys=len(unnamed) - 1)
                if kinds == {list}
                else replace(table, in_order=True)
            )
        if kinds == {list} and all(
            not isinstance(cell, dict | list) for cells in part.values() for cell in cells or ()
        ):
            if len({len(cells or ()) for cells in part.values()}) > 1:
                hint = f'name one with `at`, or read all with `(at = "{self._at}{"." * bool(self._at)}*")`'
                raise self._file.unreadable(f"the lists {listed(part)} differ in length", hint)
            records = [
                dict(zip(part, cells, strict=True)) for cells in zip(*(c or () for c in part.values()), strict=True)
            ]
            return replace(self._of_records([((), record) for record in records]), in_order=True)
        if kinds == {list}:
            return self._of_records([row for key, member in part.items() for row in _rows((key,), member, name)])
        return self._of_records(list(_rows((), part, name)))

    def _of_records(self, rows: list[tuple[Keys, Record]]) -> DataTable:
        """Makes a column of each field, and a nested table of each field that holds lists."""
        lists: dict[str, list[tuple[Keys, Record]]] = {}
        for keys, record in rows:
            for field, value in record.items():
                if isinstance(value, list):
                    # Without a key, the fields of its record are what tells one list from another.
                    outer = {} if keys else {name: cell for name, cell in record.items() if not isinstance(cell, list)}
                    lists.setdefault(field, []).extend((at, outer | row) for at, row in _rows(keys, value, field))
        fields = [field for field in dict.fromkeys(f for _, record in rows for f in record) if field not in lists]
        if mixed := [f for f in lists if any(not isinstance(r.get(f), list | None) for _, r in rows)]:
            raise self._file.unreadable(f"`{mixed[0]}` is a list in some places and not in others")
        name, depth = f"`{self._file.path}`" + f" at `{self._at}`" * bool(self._at), len(rows[0][0]) if rows else 0
        if any(len(keys) != depth for keys, _ in rows):
            raise self._file.unreadable(f"the parts at `{self._at}` are not all of one kind")
        require_memory(len(rows) * len(fields), self._file.wanted_at, name, "name a smaller part with `at`")
        columns = [TextColumn([keys[at] for keys, _ in rows]) for at in range(depth)]
        columns += [TextColumn([_text(record.get(field)) for _, record in rows]) for field in fields]
        nested = tuple((field, self._of_records(inner)) for field, inner in lists.items())
        headers, facts = ("",) * depth + tuple(fields), (("format", "JSON"),)
        return DataTable(
            name,
            headers,
            tuple(columns),
            len(rows),
            saved=True,
            keys=depth,
            row_names=tuple(range(depth)),
            nested=nested,
            facts=facts,
        )


def _members(part: Any) -> Record:
    """An object's members by their keys, or a list's by their positions from 1."""
    if isinstance(part, list):
        return {str(position): member for position, member in enumerate(part, 1)}
    return part if isinstance(part, dict) else {}


def _rows(keys: Keys, part: Any, name: str) -> Iterator[tuple[Keys, Record]]:
    """A row for each member of a list or of an object of objects. Below a key, an object of values is one row."""
    is_record = keys and isinstance(part, dict) and not all(isinstance(member, dict) for member in part.values())
    if is_record or not isinstance(part, dict | list):
        yield keys, _record(part, name)
        return
    for key, member in _members(part).items():
        yield (*keys, key), _record(member, name)


def _record(member: Any, name: str) -> Record:
    """Flattens an object: `{"a": {"b": 1}}` has the field `a.b`."""
    if not isinstance(member, dict):
        return _members(member) if isinstance(member, list) else {name: member}
    flat: Record = {}
    for key, value in member.items():
        inner = _record(value, "") if isinstance(value, dict) else None
        flat |= {key: value} if inner is None else {f"{key}.{field}": cell for field, cell in inner.items()}
    return flat


def _text(value: Any) -> str:
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)


def _names_units(key: str, value: Any, kind: type) -> bool:
    return key.lower().endswith(("unit", "units")) and type(value) is kind


def _legend(part: Any, name: str) -> Iterator[str]:
    """Finds `{"units": {"power": "kW"}}` and `{"power": {"unit": "kW"}}` anywhere outside lists."""
    for key, value in part.items() if isinstance(part, dict) else ():
        if _names_units(key, value, dict):
            yield from (f"{field} in {unit}" for field, unit in value.items() if type(unit) is str)
        elif name and _names_units(key, value, str):
            yield f"{name} in {value}"
        yield from _legend(value, key)
