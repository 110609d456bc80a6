"""Checks the options in brackets after a table's name or path."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any

from emlc.base.codes import Code
from emlc.base.encodings import is_encoding
from emlc.dsl.check.environment import Env
from emlc.dsl.check.keywords import split_arguments
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.file_options import NO_HEADER, Area, Layout, column_number
from emlc.dsl.syntax import nodes as s

_OF_A_FILE = tuple(field.name for field in fields(Layout) if field.name != "index")
_OF_A_READER = ("outside", "where", "missing", "time", "at")  # these may also follow a table's name


def checked_origin(origin: s.Origin, env: Env) -> t.From:
    _, options = split_arguments(origin.options, ("index", "column", "unit", "order", *_OF_A_FILE), env)
    index = column = unit = None
    if node := options.pop("index", None):
        index = tuple(item.key[0].text for item in node.items) if isinstance(node, s.Braces) else (_word(node, env),)
    if node := options.pop("column", None):
        column = _word(node, env)
    if node := options.pop("unit", None):
        unit = env.unit(s.Text(node.at, _word(node, env)))
    order = _option("order", node, env) if (node := options.pop("order", None)) else None
    layout = Layout(**{name: _option(name, node, env) for name, node in options.items()})
    span = env.span(origin)
    if isinstance(origin.table, s.Text):
        return t.From(t.File(env.path(origin.table), span), span, index, column, unit, layout, order=order)
    if env.find(origin.table) is None and "." in origin.table.text:
        raise env.unknown(origin.table, otherwise=f'a file\'s name is quoted: "{origin.table.text}"')
    table = env.declaration(origin.table, "table")
    assert isinstance(table, t.Table)
    if misplaced := [name for name in options if name not in _OF_A_READER]:
        message, hint = f"`{misplaced[0]}` is an option of a file", f"put it after the path of `{table.name}`"
        raise env.error(Code.WRONG_ARGUMENTS, message, options[misplaced[0]], hint)
    order = order or (table.content.order if table.content else None)
    return t.From(table, span, index, column, unit, _combined(table.layout, layout), order=order)


def _combined(table: Layout, own: Layout) -> Layout:
    """A table's options with those of one that reads it. Its `at` goes on from the table's."""
    return replace(
        table,
        outside=own.outside or table.outside,
        time=own.time or table.time,
        where=table.where + own.where,
        missing=table.missing + own.missing,
        at=".".join(filter(None, [table.at, own.at])) or None,
    )


def _words(node: s.Node, env: Env) -> tuple[str, ...]:
    """One word, or several in braces."""
    if not isinstance(node, s.Braces):
        return (_word(node, env),)
    if not node.items or any(item.value or len(item.key) > 1 for item in node.items):
        raise env.error(Code.WRONG_ARGUMENTS, "expected a list of words", node, 'write it like `{"a", "b"}`')
    return tuple(item.key[0].text for item in node.items)


def _conditions(node: s.Node, env: Env) -> tuple[tuple[str, tuple[str, ...]], ...]:
    items = node.items if isinstance(node, s.Braces) else ()
    found = tuple((item.key[0].text, _words(item.value, env)) for item in items if item.value and len(item.key) == 1)
    if not found or len(found) < len(items):
        hint = 'write it like `{"Register": "Offtake"}`, or `{"Register": {"Day", "Night"}}` for either'
        raise env.error(Code.WRONG_ARGUMENTS, "`where` gives a cell for each of some columns", node, hint)
    return found


def _word(node: s.Node, env: Env) -> str:
    if isinstance(node, s.Prefix) and node.operator == "-" and isinstance(node.operand, s.Number):
        return f"-{node.operand.text}"
    if not isinstance(node, s.Text | s.Name | s.Number):
        raise env.error(Code.WRONG_ARGUMENTS, "expected a word", node, 'write it in quotes: "name"')
    return node.text


def _option(name: str, node: s.Node, env: Env) -> Any:
    if name in ("missing", "time", "where"):
        return _conditions(node, env) if name == "where" else _words(node, env)
    read, forms = _OPTIONS[name]
    ends = (node.left, node.right) if isinstance(node, s.Range) else (node,)
    text = "..".join(_word(end, env) for end in ends)
    if not (value := read(text)):
        raise env.error(Code.WRONG_ARGUMENTS, f"`{name}` cannot be `{text}`", node, f"write {forms}")
    return value


def _area(text: str) -> Area | None:
    corner = r"\$?([A-Za-z]{1,3})\$?([1-9][0-9]{0,8})?"
    if not (parts := re.fullmatch(rf"{corner}:{corner}", text.strip())):
        return None
    area = Area(int(parts[2] or 1), column_number(parts[1]), int(parts[4] or Area().bottom), column_number(parts[3]))
    return area if area.top <= area.bottom and area.left <= area.right else None


def _rows(text: str) -> tuple[int, int] | None:
    if text == "none":
        return NO_HEADER
    if not (parts := re.fullmatch(r"([1-9][0-9]{0,8})(?: ?\.\. ?([1-9][0-9]{0,8}))?", text)):
        return None
    first, last = int(parts[1]), int(parts[2] or parts[1])
    return (first, last) if 0 <= last - first < 10 else None


def _separator(text: str) -> str | None:
    if text in ("tab", r"\t"):
        return "\t"
    return text if len(text) == 1 and text.isascii() and not text.isalnum() and text not in '"\0' else None


def _zone(text: str) -> str | None:
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(text).key
    except (KeyError, ValueError, OSError):
        return None


def _among(choices: tuple[str, ...], text: str) -> str | None:
    return text if text in choices else None


_OPTIONS: dict[str, tuple[Callable[[str], object], str]] = {
    "sheet": (str, 'its name, as in `"costs"`'),
    "at": (str, 'the keys that lead to it, as in `"units.thermal"`'),
    "range": (_area, '`"B3:F20"`, or `"B3:F"` for all rows from the third'),
    "header": (_rows, 'the number of its row, `3..4` for two rows, or `"none"`'),
    "separator": (_separator, 'one sign, as in `";"`, or `"tab"`'),
    "encoding": (lambda text: is_encoding(text) and text, 'a name such as `"cp1250"` or `"utf-8"`'),
    "decimal": (partial(_among, (".", ",")), '`"."` or `","`'),
    "dates": (partial(_among, ("dmy", "mdy", "serial")), '`"dmy"` for the day first, `"mdy"`, or `"serial"`'),
    "timezone": (_zone, 'a name such as `"Europe/Berlin"` or `"UTC"`'),
    "labels": (partial(_among, ("exact",)), '`"exact"`'),
    "order": (partial(_among, ("ascending", "rows")), '`"ascending"` or `"rows"`'),
    "outside": (partial(_among, ("skip", "refuse")), '`"skip"` or `"refuse"`'),
}
