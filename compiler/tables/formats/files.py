"""Reads a table file. `_READERS` lists the formats."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from emlc.base.diagnostics import Span, did_you_mean, listed
from emlc.base.limits import read_within
from emlc.compiler.tables.formats.csv_text import read_delimited
from emlc.compiler.tables.table import DataTable, TableFile
from emlc.dsl.ir.file_options import NO_HEADER, NO_LAYOUT, Layout


def read_table(path: Path, wanted_at: Span, layout: Layout = NO_LAYOUT) -> DataTable:
    file = TableFile(path, wanted_at, layout)
    try:
        path.stat()
        if path.suffix.lower() not in _READERS:
            raise file.unreadable(
                "this kind of file holds no table that is known", f"save it as one of {listed(_READERS, 12)}"
            )
        return _READERS[path.suffix.lower()](read_within(path, "file", wanted_at), file)
    except (OSError, ValueError) as trouble:
        siblings = [sibling.name for sibling in path.parent.glob("*")] if isinstance(trouble, FileNotFoundError) else []
        raise file.unreadable(str(getattr(trouble, "strerror", trouble)), did_you_mean(path.name, siblings)) from None


def _workbook(raw: bytes, file: TableFile) -> DataTable:
    from emlc.compiler.tables.formats.workbook import read_workbook

    return read_workbook(raw, file)


def _weather(raw: bytes, file: TableFile) -> DataTable:
    """An EPW file is CSV, with lines about its site and then no header."""
    return read_delimited(raw, replace(file, layout=replace(file.layout, header=file.layout.header or NO_HEADER)))


def _json(raw: bytes, file: TableFile) -> DataTable:
    from emlc.compiler.tables.formats.json_tables import read_json

    return read_json(raw, file)


def _parquet(raw: bytes, file: TableFile) -> DataTable:
    from emlc.compiler.tables.formats.parquet import read_parquet

    return read_parquet(raw, file)


_READERS: dict[str, Callable[[bytes, TableFile], DataTable]] = {
    ".csv": read_delimited,
    ".tsv": read_delimited,
    ".txt": read_delimited,
    ".epw": _weather,
    ".json": _json,
    ".xls": _workbook,
    ".ods": _workbook,
    ".xlsx": _workbook,
    ".xlsm": _workbook,
    ".parquet": _parquet,
}
