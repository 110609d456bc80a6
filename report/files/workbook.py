"""An Excel workbook: a summary, then a sheet per indexed result. Text is always written as text."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook  # type: ignore[import-untyped]

from emlc.base.atomic_write import replacing
from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.report.answer import Answer
from emlc.report.files.folder import distinct
from emlc.report.files.sheets import ResultSheet, sheets_of

MOST_ROWS, _MOST_COLUMNS, _LONGEST_NAME, _LONGEST_TEXT = 1_048_575, 16_384, 31, 32_767


def write_workbook(answer: Answer, path: Path) -> None:
    """Reduced costs are left out. A result with more rows than a sheet goes on in the next."""
    sheets = [sheet for sheet in sheets_of(answer) if sheet.kind != "reduced cost"]
    single = [sheet for sheet in sheets if sheet.frame.shape == (1, 1) and sheet.kind != "study"]
    parts = [
        sheet._replace(frame=sheet.frame.slice(start, MOST_ROWS))
        for sheet in sheets
        if not any(sheet is scalar for scalar in single)
        for start in range(0, max(sheet.frame.height, 1), MOST_ROWS)
    ]
    if any(part.frame.width > _MOST_COLUMNS for part in parts):
        raise error(Code.UNWRITABLE, f"cannot write `{path}`: a table has too many columns", None, "save it as CSV")
    titles = (re.sub(r"[^\w.-]", "_", part.title) for part in parts)
    names, content = distinct(titles, _LONGEST_NAME, {"summary", "history"}), io.BytesIO()
    with Workbook(content, {"in_memory": True, "use_zip64": sum(p.frame.height for p in parts) > 1e7}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        _summary(book.add_worksheet("summary"), answer, single, dict(zip(names, parts, strict=True)), bold)
        for name, part in zip(names, parts, strict=True):
            page, table = book.add_worksheet(name), part.frame
            _block(page, 0, table.columns, table.iter_rows(), bold)
            for column, cells in enumerate(zip(table.columns, *table.head(200).iter_rows(), strict=True)):
                longest = max(len(cell) if isinstance(cell, str) else 11 for cell in cells)
                page.set_column(column, column, min(longest + 4, 50))
            page.freeze_panes(1, 0)
            page.autofilter(0, 0, table.height, table.width - 1)
    with replacing(path) as stream:
        stream.write(content.getbuffer())


def _summary(
    page: Any, answer: Answer, single: Sequence[ResultSheet], parts: dict[str, ResultSheet], bold: Any
) -> None:
    blocks: list[tuple[list[str], list[Any]]] = [
        (["run", ""], [fact for fact in answer.facts() if fact[1] is not None]),
        (
            ["result", "value", "unit", "description"],
            [(s.title, s.frame.item(), s.unit, s.description) for s in single],
        ),
        (["sheet", "result", "unit", "description"], [(n, s.name, s.unit, s.description) for n, s in parts.items()]),
        (["message", ""], [(message.code.value, message.message) for message in answer.diagnostics]),
    ]
    top = 0
    for headers, rows in (block for block in blocks if block[1]):
        _block(page, top, headers, rows, bold)
        top += len(rows) + 2
    for column, width in enumerate((32, 32, 14, 70)):
        page.set_column(column, column, width)


def _block(page: Any, top: int, headers: Sequence[str], rows: Iterable[Sequence[object]], bold: Any) -> None:
    for column, header in enumerate(headers):
        _text(page, top, column, header, bold)
    for row, cells in enumerate(rows, top + 1):
        for column, cell in enumerate(cells):
            if isinstance(cell, int | float) and math.isfinite(cell):
                page.write_number(row, column, cell)
            elif cell is not None:
                _text(page, row, column, str(cell))


def _text(page: Any, row: int, column: int, text: str, *style: Any) -> None:
    text = text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would copy this into the file as XML
        page.write_rich_string(row, column, text[0], text[1], text[2:], *style)
    elif text:
        page.write_string(row, column, text, *style)
