"""A folder of CSV or Parquet files. Its index lists them, so that a later run can take away those it does not write."""

from __future__ import annotations

import io
from pathlib import Path

import polars as pl

from emlc.base.atomic_write import replacing
from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.report.answer import Answer
from emlc.report.files.folder import INDEX, file_names, foreign, make_folder
from emlc.report.files.sheets import ResultSheet, sheets_by_run, sheets_of

_HEADERS = ("file", "name", "kind", "unit", "description")


def write_tables(answer: Answer, pattern: Path) -> None:
    """Writes a file per result. It deletes the earlier ones first, so that a failure leaves no mixture of two runs."""
    facts = pl.DataFrame([{name: fact for name, fact in answer.facts() if fact is not None}])
    sheets = [ResultSheet("emlc-run", "", "run", "", "how the solve went", facts), *sheets_of(answer)]
    sheets += sheets_by_run(answer.study) if answer.study else ()
    files, index = file_names((sheet.title for sheet in sheets), pattern), pattern.with_stem(INDEX)
    make_folder(pattern)
    try:
        present = {file.name for file in pattern.parent.glob(f"*{pattern.suffix}")}
        earlier = present & _listed_in(index)
        if other := next((file for file in files if file not in earlier and pattern.with_name(file).exists()), None):
            raise foreign(pattern.with_name(other))
        for file in earlier:
            pattern.with_name(file).unlink()
    except OSError as trouble:
        raise error(Code.UNWRITABLE, f"cannot replace the results in `{pattern.parent}`: {trouble}", None) from None
    rows = [[file, *(text or None for text in sheet[1:5])] for file, sheet in zip(files, sheets, strict=True)]
    _write(pl.DataFrame(rows, dict.fromkeys(_HEADERS, pl.String), orient="row"), index)
    for file, sheet in zip(files, sheets, strict=True):
        _write(sheet.frame, pattern.with_name(file))


def _listed_in(index: Path) -> set[str]:
    try:
        content = index.read_bytes()
        table = pl.read_csv(content, infer_schema=False) if index.suffix == ".csv" else pl.read_parquet(content)
        return set(table["file"])
    except (FileNotFoundError, pl.exceptions.PolarsError):
        return set()


def _write(table: pl.DataFrame, path: Path) -> None:
    content = io.BytesIO()
    (table.write_csv if path.suffix == ".csv" else table.write_parquet)(content)
    with replacing(path) as stream:
        stream.write(content.getbuffer())
