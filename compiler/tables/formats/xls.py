"""The cells of a workbook in the binary format of Excel 97 to 2003, through xlrd."""

from __future__ import annotations

import io
from typing import Any

import xlrd  # type: ignore[import-untyped]

from emlc.compiler.tables.formats.cells import Cell, NumberFormat, Worksheet
from emlc.dsl.ir.file_options import Area


class XlsBook:
    def __init__(self, raw: bytes) -> None:
        self._book: Any = xlrd.open_workbook(
            file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.names: list[str] = self._book.sheet_names()
        self.visible = [sheet.name for sheet in self._book.sheets() if not sheet.visibility]
        codes = {key: entry.format_str or "" for key, entry in self._book.format_map.items()}
        self._formats = [NumberFormat.of(codes.get(style.format_key, "")) for style in self._book.xf_list]

    def sheet(self, name: str, most_rows: int | None = None) -> Worksheet:
        sheet, rows = self._book.sheet_by_name(name), {}
        for row in range(sheet.nrows):
            cells = {at: cell for at, cell in enumerate(map(self._cell, sheet.row(row)), 1) if cell.text.strip()}
            if cells:
                rows[row + 1] = cells
            if len(rows) == most_rows:
                break
        merged = [Area(top + 1, left + 1, bottom, right) for top, bottom, left, right in sheet.merged_cells]
        return Worksheet(name, rows, merged)

    def _cell(self, cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return Cell(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return NumberFormat().cell(float(cell.value))
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            style = self._formats[cell.xf_index]
            # The formats of dates in East Asia have no code in the file.
            style = NumberFormat("d") if cell.ctype == xlrd.XL_CELL_DATE and not style.kind else style
            return style.cell(cell.value, bool(self._book.datemode))
        return Cell(cell.value)
