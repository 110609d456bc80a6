"""Reads CSV: text whose cells are separated by commas, semicolons, tabs or bars."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Source, Span, error
from emlc.base.encodings import Undecodable, decode
from emlc.base.records import record
from emlc.compiler.memory_guard import require_memory
from emlc.compiler.tables.footers import LAST_ROWS, footer_start
from emlc.compiler.tables.formats import csv_fast
from emlc.compiler.tables.heading import (
    FIRST_ROWS,
    Heading,
    Rows,
    header_rows,
    heading_of,
    repeats_header,
    spread_groups,
)
from emlc.compiler.tables.table import Column, DataTable, TableFile, by_columns
from emlc.dsl.ir.file_options import Area

_LARGE = 8_000  # bytes from which arrays are faster than a loop over the rows
_SEPARATORS = "\t;,|"  # a tie goes to the first, as a comma may also be a decimal one
_STANDARD = {".csv": ",", ".epw": ",", ".tsv": "\t"}
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)


def read_delimited(raw: bytes, file: TableFile) -> DataTable:
    """Reads a CSV file. What the fast path refuses goes to the plain reader, which can locate the fault."""
    raw, doubt = as_utf8(raw, file)
    start = _first_lines(raw, FIRST_ROWS + (file.layout.header or (0, 0))[1])
    declared = _DECLARED.match(start)
    separator = file.layout.separator or (declared[1] if declared else _separator_of(start, file))
    if separator == '"':
        raise file.unreadable("a quote cannot separate its cells")
    text = _Text(file, separator)
    fast = text.fast(raw, start) if len(raw) >= _LARGE and not file.layout.range and separator.isascii() else None
    read = fast or text.plain(raw.decode())
    left = file.layout.range.left if file.layout.range else 1
    table = read.heading.table(
        str(file.path), read.columns, range(left, left + len(read.columns)), read.size, read.below
    )
    standard = _STANDARD.get(file.path.suffix.lower()) == separator
    note = f'`{file.path}` is read as Windows-1252, with the word `{doubt}`; if that is wrong, give `encoding = "..."`'
    return replace(
        table,
        locate=_Locator(text, read.heading.end),
        decimal_marks=".," if not standard else ("." if not read.commas else ".?"),
        note="; ".join(filter(None, [note if doubt else "", read.note])),
        facts=(("separator", "tab" if separator == "\t" else separator), *table.facts),
    )


def as_utf8(raw: bytes, file: TableFile) -> tuple[bytes, str]:
    """Recodes a file as UTF-8, with plain line ends and no byte-order mark. Also gives any word in doubt."""
    if not file.layout.encoding and b"\0" not in raw:
        with suppress(UnicodeError):
            if raw.isascii() or raw.decode():
                raw = raw.removeprefix(codecs.BOM_UTF8)
                return (raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in raw else raw), ""
    if raw.startswith((b"PK\3\4", b"PAR1", b"\xd0\xcf\x11\xe0")):
        raise file.unreadable("it is not text", "if it is a workbook or a Parquet file, give it that suffix")
    try:
        text, doubt = decode(raw, file.layout.encoding)
    except Undecodable as wrong:
        hint = 'name its code page, as in `(encoding = "cp1250")`, or save it as `CSV UTF-8`'
        raise file.unreadable(f"row {wrong.line} {wrong.cause}", hint, wrong.notes) from None
    return text.encode(), doubt


def _first_lines(raw: bytes, count: int) -> str:
    end = 0
    for _ in range(count):
        if not (end := raw.find(b"\n", end) + 1):
            return raw.decode()
    return raw[:end].decode()


def _separator_of(start: str, file: TableFile) -> str:
    """Detects the separator: the one that gives the most lines the same number of cells."""
    start = re.sub(r"\A(?:# .*\n)+(?=.*\S)", "", start)
    lines = [line for line in re.sub(r'"[^"]*"', '""', start).split("\n") if line.strip()]
    standard = _STANDARD.get(file.path.suffix.lower(), ",")

    def score(separator: str) -> int:
        counts = Counter(line.count(separator) for line in lines)
        if separator == standard == "\t" and set(counts) - {0}:
            return len(lines)
        del counts[0]
        agreeing = max(counts.values(), default=0)
        return agreeing if separator == standard or 2 * agreeing > len(lines) or agreeing > 1 else 0

    best = max(_SEPARATORS, key=score)
    return best if score(best) else standard


class _Row(NamedTuple):
    cells: list[str]
    number: int  # as a spreadsheet counts, where a quoted cell may hold several lines
    line: int


class _Parsed(NamedTuple):
    heading: Heading
    columns: tuple[Column, ...]
    size: int
    commas: bool  # a cell holds one
    below: Rows
    note: str = ""


@record
class _Text:
    file: TableFile
    separator: str

    def fast(self, raw: bytes, start: str) -> _Parsed | None:
        first: list[_Row] = []
        with suppress(ModelError):  # the first lines may end inside a quoted cell
            first.extend(self.rows(start))
        if not any("".join(row.cells).strip() for row in first):
            return None
        heading, lines = self._heading(first, ()), start.split("\n")
        if heading.end >= len(first):
            return None
        skipped = len("\n".join([*lines[: first[heading.end].line - 1], ""]).encode())
        again = f"\n{lines[first[heading.end - 1].line - 1]}\n".encode()
        if (heading.numbers and raw.find(again, skipped - 1) >= 0) or not (footer := self._footer(raw, skipped)):
            return None
        read = csv_fast.scan(raw[: footer[0]], skipped, self.separator, len(heading.headers))
        return read and _Parsed(heading, *read, footer[1])

    def _footer(self, raw: bytes, first: int) -> tuple[int, Rows] | None:
        """The byte at which the table ends, and the rows below it. None unless the last lines are a row each."""
        starts = [len(raw)]
        while len(starts) <= LAST_ROWS and starts[-1] > first:
            starts.append(raw.rfind(b"\n", 0, starts[-1] - 1) + 1)
        try:
            rows = list(self._reader(io.StringIO(raw[starts[-1] :].decode())))
        except csv.Error:
            return None
        if len(rows) != len(starts) - 1:
            return None
        end = footer_start(rows, self.file.layout)
        return starts[-1 - end], rows[end:]

    def plain(self, text: str) -> _Parsed:
        area, every = self.file.layout.range or Area(), list(self.rows(text))
        inside = list(self.within(every))
        heading = self._heading(inside, [row.cells for row in every if row.number < area.top])
        width, body = len(heading.headers), inside[heading.end :]
        last = [row.cells for row in body[-LAST_ROWS:]]
        below = last[footer_start(last, self.file.layout) :]
        body = body[: len(body) - len(below)]
        require_memory(width * len(body), self.file.wanted_at, f"`{self.file.path}`", "leave out its empty columns")
        header = inside[heading.end - 1].cells if heading.numbers else []
        rows = [[] if repeats_header(row.cells, header) else row.cells for row in body]
        for cells, row in zip(rows, body, strict=True):
            if any(cell.strip() for cell in cells[width:]):
                message = f"row {row.number} of `{self.file.path}` has {len(cells)} cells, but the header has {width}"
                hint = (
                    f"quote a cell that holds a `{self.separator}`, or give `separator = ...`; if row "
                    f'{heading.numbers[0]} is not the header, give its number as `header = ...`, or `header = "none"`'
                )
                raise error(Code.RAGGED_TABLE, message, self.span(text, row.line), hint)
            cells += [""] * (width - len(cells))
        commas = any("," in "".join(cells) for cells in rows)
        return _Parsed(heading, by_columns(rows, width), len(rows), commas, below, self._counting(text, every, area))

    def _counting(self, text: str, rows: list[_Row], area: Area) -> str:
        """Says how a `range` is counted, if it takes other rows in a spreadsheet than in the text."""
        hidden = bool(_DECLARED.match(text))  # a spreadsheet does not show that line
        for cells, number, line in rows if self.file.layout.range else ():
            taken = {area.top <= at <= area.bottom for at in (number, line, number - hidden)}
            if len(taken) > 1 and "".join(cells).strip():
                how = "its `sep=` line is row 1" if hidden else "a cell of several lines is in one row"
                verb = "takes" if area.top <= number <= area.bottom else "leaves out"
                return f"`range` {verb} line {line} of `{self.file.path}`, as {how}"
        return ""

    def _heading(self, rows: list[_Row], above: Rows) -> Heading:
        cells, numbers = [row.cells for row in rows], [row.number for row in rows]
        places = header_rows(cells, numbers, self.file)
        spread_groups(cells, places)
        return heading_of(cells, numbers, places, above, self.file)

    def within(self, rows: Iterable[_Row]) -> Iterable[_Row]:
        if not (area := self.file.layout.range):
            return rows
        inside = (row for row in rows if area.top <= row.number <= area.bottom)
        return (row._replace(cells=row.cells[area.left - 1 : area.right]) for row in inside)

    def rows(self, text: str) -> Iterator[_Row]:
        """Each row of the file. Comments at its top, and lines that the options leave out, need not be CSV."""
        layout, lines = self.file.layout, io.StringIO(text).readlines()
        area = layout.range or Area()
        top = max(area.top, (layout.header or (0, 0))[0])
        number = done = int(bool(_DECLARED.match(text)))  # the rows and the lines that have been read
        while done < len(lines) and (number + 1 < top or lines[done].startswith("#")):
            reader, number = (
                self._reader(map(lines.__getitem__, range(done, min(done + FIRST_ROWS, len(lines))))),
                number + 1,
            )
            try:
                cells, count = next(reader), reader.line_num
            except csv.Error:
                cells, count = [lines[done].rstrip("\n")], 1
            yield _Row(cells, number, done + 1)
            done += count
        reader, skipped = self._reader(islice(lines, done, None)), done
        try:
            for cells in reader:
                yield _Row(cells, number := number + 1, done + 1)
                done = skipped + reader.line_num
        except csv.Error as trouble:
            if number < area.bottom:
                message = f"cannot read row {number + 1} of `{self.file.path}`: {trouble}"
                raise error(Code.UNREADABLE_TABLE, message, self.span(text, done + 1), "check its quotes") from None

    def _reader(self, lines: Iterable[str]) -> Any:
        return csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True)

    def span(self, text: str, line: int) -> Span:
        start = len(text) - len(text.split("\n", line - 1)[-1])
        return Span(Source(str(self.file.path), text), start, (text + "\n").index("\n", start))


@record
class _Locator:
    """Finds a row's line by reading the file again, so that its text need not be kept for the sake of a message."""

    text: _Text
    first: int

    def __call__(self, row: int) -> tuple[int, Span | None]:
        path = self.text.file.path
        with suppress(OSError, ModelError):
            text = as_utf8(path.read_bytes(), self.text.file)[0].decode() if path.is_file() else ""
            for found in islice(self.text.within(self.text.rows(text)), self.first + row, None):
                return found.number, self.text.span(text, found.line)
        return self.first + row + 1, None
