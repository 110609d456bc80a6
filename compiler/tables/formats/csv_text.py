"""Reads CSV: text whose cells are separated by commas, semicolons, tabs or bars."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Source, Span, error
from emlc.base.encodings import Undecodable, decode
from emlc.base.records import record
from emlc.compiler.memory_guard import require_memory
from emlc.compiler.tables.formats import csv_fast
from emlc.compiler.tables.heading import FIRST_ROWS, Heading, header_rows, heading_of, spread_groups
from emlc.compiler.tables.table import Column, DataTable, TableFile, by_columns

_LARGE = 8_000  # bytes from which arrays are faster than a loop over the rows
_SEPARATORS = "\t;,|"  # a tie goes to the first, as a comma may also be a decimal one
_STANDARD = {".csv": ",", ".tsv": "\t"}
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)


def read_delimited(raw: bytes, file: TableFile) -> DataTable:
    """Reads a CSV file. What the fast path refuses goes to the plain reader, which can locate the fault."""
    raw, doubt = _as_utf8(raw, file)
    start = _first_lines(raw, FIRST_ROWS + (file.layout.header or (0, 0))[1])
    declared = _DECLARED.match(start)
    separator = file.layout.separator or (declared[1] if declared else _separator_of(start, file))
    if separator == '"':
        raise file.unreadable("a quote cannot separate its cells")
    text = _Text(file, separator)
    fast = text.fast(raw, start) if len(raw) >= _LARGE and not file.layout.range and separator.isascii() else None
    heading, columns, size, commas = fast or text.plain(raw.decode())
    heading, columns = heading.with_columns(columns)
    standard = _STANDARD.get(file.path.suffix.lower()) == separator
    note = f'`{file.path}` is read as Windows-1252, with the word `{doubt}`; if that is wrong, give `encoding = "..."`'
    return DataTable(
        str(file.path),
        heading.headers,
        columns,
        size,
        _Locator(text, heading.end),
        saved=True,
        decimal_marks=".," if not standard else ("." if not commas else ".?"),
        groups=heading.groups,
        title=heading.title,
        note=note if doubt else "",
    )


def _as_utf8(raw: bytes, file: TableFile) -> tuple[bytes, str]:
    """Recodes a file as UTF-8, with plain line ends and no byte-order mark. Also gives any word in doubt."""
    if not file.layout.encoding and b"\0" not in raw:
        with suppress(UnicodeError):
            if raw.isascii() or raw.decode():
                raw = raw.removeprefix(codecs.BOM_UTF8)
                return (raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in raw else raw), ""
    if raw.startswith((b"PK\3\4", b"PAR1")):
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


_ParsedText = tuple[Heading, tuple[Column, ...], int, bool]  # then the number of rows, and whether a cell holds a comma


@record
class _Text:
    file: TableFile
    separator: str

    def fast(self, raw: bytes, start: str) -> _ParsedText | None:
        first: list[tuple[list[str], int]] = []
        with suppress(ModelError):  # the first lines may end inside a quoted cell
            first.extend(self.rows(start))
        if not first:
            return None
        heading = self._heading(first)
        if heading.end >= len(first):
            return None
        skipped = len("\n".join([*start.split("\n")[: first[heading.end][1] - 1], ""]).encode())
        read = csv_fast.scan(raw, skipped, self.separator, len(heading.headers))
        return read and (heading, *read)

    def plain(self, text: str) -> _ParsedText:
        numbered = list(self.rows(text))
        heading = self._heading(numbered)
        width, rows = len(heading.headers), [cells for cells, _ in numbered[heading.end :]]
        require_memory(width * len(rows), self.file.wanted_at, f"`{self.file.path}`", "leave out its empty columns")
        for cells, line in numbered[heading.end :]:
            if any(cell.strip() for cell in cells[width:]):
                message = f"row {line} of `{self.file.path}` has {len(cells)} cells, but the header has {width}"
                hint = f"quote a cell that holds a `{self.separator}`, or give `separator = ...` or `header = ...`"
                raise error(Code.RAGGED_TABLE, message, self.span(text, line), hint)
            cells += [""] * (width - len(cells))
        return heading, by_columns(rows, width), len(rows), any("," in "".join(cells) for cells in rows)

    def _heading(self, numbered: list[tuple[list[str], int]]) -> Heading:
        rows = [cells for cells, _ in numbered]
        places = header_rows(rows, [line for _, line in numbered], self.file)
        spread_groups(rows, places)
        return heading_of(rows, places, self.file)

    def rows(self, text: str) -> Iterator[tuple[list[str], int]]:
        """Each row within the range, with the line that it starts on."""
        area, lines, skipped = self.file.layout.range, io.StringIO(text), int(bool(_DECLARED.match(text)))
        reader = csv.reader(islice(lines, skipped, None), delimiter=self.separator, skipinitialspace=True, strict=True)
        line = skipped + 1
        try:
            for cells in reader:
                if not area or area.top <= line <= area.bottom:
                    yield cells[area.left - 1 : area.right] if area else cells, line
                line = reader.line_num + skipped + 1
        except csv.Error as trouble:
            message = f"cannot read row {line} of `{self.file.path}`: {trouble}"
            raise error(Code.UNREADABLE_TABLE, message, self.span(text, line), "check its quotes") from None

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
            text = _as_utf8(path.read_bytes(), self.text.file)[0].decode() if path.is_file() else ""
            for _, line in islice(self.text.rows(text), self.first + row, None):
                return line, self.text.span(text, line)
        return self.first + row + 1, None
