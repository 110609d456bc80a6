"""Reads a Parquet file. Its columns have types and names, so nothing needs to be found out."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import polars as pl

from emlc.compiler.memory_guard import require_memory
from emlc.compiler.tables.formats.python_data import column_of
from emlc.compiler.tables.table import DataTable, TableFile


def read_parquet(raw: bytes, file: TableFile) -> DataTable:
    try:
        with _held_back_stderr():
            scan = pl.scan_parquet(raw)
            cells = scan.select(pl.len()).collect().item() * len(scan.collect_schema())
            require_memory(cells, file.wanted_at, f"`{file.path}`", "save only the rows and columns that are needed")
            frame = scan.collect()
        columns = tuple(map(column_of, frame))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OverflowError) as trouble:
        raise file.unreadable("it is damaged, or no Parquet file", notes=str(trouble).splitlines()[:1]) from None
    headers = tuple("" if name.startswith("__index_level_") else name.strip() for name in frame.columns)
    if headers[-1:] == ("",):  # pandas saves its index last
        headers, columns = headers[-1:] + headers[:-1], columns[-1:] + columns[:-1]
    return DataTable(str(file.path), headers, columns, frame.height, saved=True)


@contextmanager
def _held_back_stderr() -> Iterator[None]:
    """Holds back standard error, and passes it on if all goes well. On damaged files polars prints a backtrace."""
    with ExitStack() as stack:
        held = None
        with suppress(OSError):
            spare, real = stack.enter_context(tempfile.TemporaryFile()), os.dup(2)
            stack.callback(os.close, real)
            stack.callback(os.dup2, real, 2)
            os.dup2(spare.fileno(), 2)
            held = spare
        yield
        if held and held.tell():
            held.seek(0)
            os.write(real, held.read())
