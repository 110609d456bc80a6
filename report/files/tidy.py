"""A folder of CSV or Parquet files. Its index lists them, so that a later run can take away those it does not write."""

from __future__ import annotations

import io
from pathlib import Path

import polars as pl

from emlc.base.atomic_write import replace_files
from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.report.answer import Answer
from emlc.report.files.folder import INDEX, file_names, foreign
from emlc.report.files.sheets import ResultSheet, compared_sheets, sheets_by_run, sheets_of

_HEADERS = ("file", "name", "kind", "unit", "description")


def write_tables(answer: Answer, pattern: Path) -> None:
    """Writes a file per result. They replace the earlier ones all together or not at all."""
    facts = pl.DataFrame([{name: fact for name, fact in answer.facts() if fact is not None}])
    sheets = [ResultSheet("emlc-run", "", "run", "", "how the solve went", facts), *sheets_of(answer)]
    if answer.study:
        of_run = f"of run {answer.run}" if answer.is_run else ""
        sheets = [
            sheet._replace(description="; ".join(filter(None, [sheet.description, of_run * (sheet.kind != "study")])))
            for sheet in sheets
        ]
        sheets += [*sheets_by_run(answer.study), *compared_sheets(answer)]
    files, index = file_names((sheet.title for sheet in sheets), pattern), pattern.with_stem(INDEX)
    try:
        present = {file.name for file in pattern.parent.glob(f"*{pattern.suffix}")}
        earlier = present & _listed_in(index)
        if other := next((file for file in files if file not in earlier and pattern.with_name(file).exists()), None):
            raise foreign(pattern.with_name(other))
    except OSError as trouble:
        raise error(Code.UNWRITABLE, f"cannot replace the results in `{pattern.parent}`: {trouble}", None) from None
    rows = [[file, *(text or None for text in sheet[1:5])] for file, sheet in zip(files, sheets, strict=True)]
    tables = {index.name: pl.DataFrame(rows, dict.fromkeys(_HEADERS, pl.String), orient="row")}
    tables |= {file: sheet.frame for file, sheet in zip(files, sheets, strict=True)}
    contents = ((file, _content(table, pattern.suffix)) for file, table in tables.items())
    replace_files(pattern.parent, contents, sorted(earlier))


def _listed_in(index: Path) -> set[str]:
    try:
        content = index.read_bytes()
        table = pl.read_csv(content, infer_schema=False) if index.suffix == ".csv" else pl.read_parquet(content)
        return set(table["file"])
    except (FileNotFoundError, pl.exceptions.PolarsError):
        return set()


def _content(table: pl.DataFrame, suffix: str) -> bytes:
    content = io.BytesIO()
    (table.write_csv if suffix == ".csv" else table.write_parquet)(content)
    return content.getvalue()
