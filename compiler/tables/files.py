"""Reads a table file. `_READERS` lists the formats."""

from __future__ import annotations

import csv
import io
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from emlc.compiler.tables.table import Table, by_columns, odd_header
from emlc.dsl.codes import Code
from emlc.dsl.diagnostics import ModelError, Source, Span, did_you_mean, error, listed

_LARGE = 400_000  # bytes from which polars repays the time that it takes to import


def read_table(path: Path, wanted_at: Span) -> Table:
    try:
        size = path.stat().st_size
        if path.suffix.lower() not in _READERS:
            hint = f"save it as one of {listed(_READERS)}"
            raise error(Code.UNREADABLE_TABLE, f"cannot read a table from `{path}`", wanted_at, hint)
        return _READERS[path.suffix.lower()](path, size, wanted_at)
    except UnicodeError:
        raise error(Code.UNREADABLE_TABLE, f"`{path}` is not UTF-8 text", wanted_at, "save it as `CSV UTF-8`") from None
    except (OSError, ValueError) as trouble:
        beside = [file.name for file in path.parent.glob("*")] if isinstance(trouble, FileNotFoundError) else []
        message = f"cannot read `{path}`: {getattr(trouble, 'strerror', trouble)}"
        raise error(Code.UNREADABLE_TABLE, message, wanted_at, did_you_mean(path.name, beside)) from None


def _delimited(separator: str, path: Path, size: int, wanted_at: Span) -> Table:
    """Whatever the fast reader balks at goes to the plain one, which can say where the trouble is."""
    locate = partial(_locate, path, separator)
    if size >= _LARGE:
        from emlc.compiler.tables.polars_tables import read_delimited

        if fast := read_delimited(path, separator):
            return Table(str(path), *fast, locate)
    rows = [cells for cells, _ in _rows(path, separator)]
    headers = tuple(cell.strip() for cell in rows[0]) if rows else ()
    if not any(headers):
        raise error(Code.UNREADABLE_TABLE, f"`{path}` has no header in its first line", wanted_at)
    for row, cells in enumerate(rows[1:]):
        if any(cells[len(headers) :]):
            line, span = locate(row)
            message = f"row {line} of `{path}` has {len(cells)} cells, but the header has {len(headers)}"
            hint = "write decimals with a point, and quote text that holds a comma"
            raise error(Code.RAGGED_TABLE, message, span, odd_header(headers) or hint)
        cells += [""] * (len(headers) - len(cells))
    return Table(str(path), headers, by_columns(rows[1:], len(headers)), len(rows) - 1, locate)


def _text(path: Path) -> str:
    text = path.read_text(encoding="utf-8-sig")
    if "\0" in text:
        raise UnicodeError
    return text


def _rows(path: Path, separator: str) -> Iterator[tuple[list[str], int]]:
    """Each row, with the line that it starts on."""
    reader, line = csv.reader(io.StringIO(_text(path)), delimiter=separator, skipinitialspace=True, strict=True), 1
    try:
        for cells in reader:
            yield cells, line
            line = reader.line_num + 1
    except csv.Error as trouble:
        raise _unreadable_line(path, line, trouble) from None


def _unreadable_line(path: Path, line: int, trouble: Exception) -> ModelError:
    message = f"cannot read row {line} of `{path}`: {trouble}"
    return error(Code.UNREADABLE_TABLE, message, _line(path, line), "check its quotes")


def _locate(path: Path, separator: str, row: int) -> tuple[int, Span]:
    line = next((line for _, line in islice(_rows(path, separator), row + 1, None)), row + 2)
    return line, _line(path, line)


def _line(path: Path, line: int) -> Span:
    text = _text(path)
    start = len(text) - len(text.split("\n", line - 1)[-1])
    return Span(Source(str(path), text), start, (text + "\n").index("\n", start))


_READERS: dict[str, Callable[[Path, int, Span], Table]] = {
    ".csv": partial(_delimited, ","),
    ".tsv": partial(_delimited, "\t"),
}
