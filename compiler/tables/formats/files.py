"""Reads a table file. `_READERS` lists the formats."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from emlc.base.diagnostics import Span, did_you_mean, listed
from emlc.base.limits import read_within
from emlc.compiler.tables.formats.csv_text import read_delimited
from emlc.compiler.tables.table import DataTable, TableFile
from emlc.dsl.ir.file_options import NO_LAYOUT, Layout


def read_table(path: Path, wanted_at: Span, layout: Layout = NO_LAYOUT) -> DataTable:
    file = TableFile(path, wanted_at, layout)
    try:
        path.stat()
        if path.suffix.lower() not in _READERS:
            raise file.unreadable(
                "this kind of file holds no table that is known", f"save it as one of {listed(_READERS)}"
            )
        return _READERS[path.suffix.lower()](read_within(path, "file", wanted_at), file)
    except (OSError, ValueError) as trouble:
        siblings = [sibling.name for sibling in path.parent.glob("*")] if isinstance(trouble, FileNotFoundError) else []
        raise file.unreadable(str(getattr(trouble, "strerror", trouble)), did_you_mean(path.name, siblings)) from None


def _workbook(raw: bytes, file: TableFile) -> DataTable:
    from emlc.compiler.tables.formats.workbook import read_workbook

    return read_workbook(raw, file)


def _parquet(raw: bytes, file: TableFile) -> DataTable:
    from emlc.compiler.tables.formats.parquet import read_parquet

    return read_parquet(raw, file)


_READERS: dict[str, Callable[[bytes, TableFile], DataTable]] = {
    ".csv": read_delimited,
    ".tsv": read_delimited,
    ".txt": read_delimited,
    ".xlsx": _workbook,
    ".xlsm": _workbook,
    ".parquet": _parquet,
}
