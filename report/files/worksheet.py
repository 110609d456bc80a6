"""Writing one sheet of a workbook from the top down. Text is always written as text, never as a formula."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

from emlc.report.frames import label_series
from emlc.report.grids import ValueTable
from emlc.report.numbers import are_years, is_money, with_unit

_LONGEST_TEXT, _WIDEST = 32_767, 50
_PARAGRAPH_COLUMNS, _LETTERS_A_LINE = 5, 105


class CellStyles:
    """The formats of one workbook. A number keeps all its digits, and only shows fewer."""

    def __init__(self, book: Any) -> None:
        self.title = book.add_format({"bold": True, "font_size": 15})
        self.heading = book.add_format({"bold": True, "font_size": 12})
        self.header = book.add_format({"bold": True, "bottom": 1, "text_wrap": True})
        self.number_header = book.add_format({"bold": True, "bottom": 1, "text_wrap": True, "align": "right"})
        self.paragraph = book.add_format({"text_wrap": True, "valign": "top"})
        self._whole, self._cents = (book.add_format({"num_format": form}) for form in ("#,##0", "#,##0.00"))

    def for_numbers(self, values: Sequence[float], unit: str) -> Any:
        largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
        if are_years(values, unit) or largest < 1:
            return None
        fractions = any(value % 1 for value in values if math.isfinite(value))
        return self._whole if largest >= (1000 if is_money(unit) else 100) else self._cents if fractions else None


class SheetWriter:
    """Each block goes below the one before, after an empty row."""

    def __init__(self, sheet: Any, styles: CellStyles) -> None:
        self.sheet, self.styles, self.row = sheet, styles, 0

    def heading(self, text: str, large: bool = False) -> None:
        self._text(self.row, 0, text, self.styles.title if large else self.styles.heading)
        self.row += 1 + large

    def paragraph(self, text: str) -> None:
        self.sheet.merge_range(self.row, 0, self.row, _PARAGRAPH_COLUMNS - 1, "", self.styles.paragraph)
        self._text(self.row, 0, text, self.styles.paragraph)
        self.sheet.set_row(self.row, 15 * math.ceil(max(len(text), 1) / _LETTERS_A_LINE) + 3)
        self.row += 2

    def rows(self, headers: Sequence[str], rows: Iterable[Sequence[object]], formats: Sequence[Any] = ()) -> None:
        """`formats` are those of the columns' numbers."""
        for column, header in enumerate(headers):
            numeric = column < len(formats) and formats[column] is not False
            self._text(self.row, column, header, self.styles.number_header if numeric else self.styles.header)
        styles = [style or None for style in formats] or [None] * len(headers)
        for self.row, cells in enumerate(rows, self.row + 1):  # noqa: B020
            for column, (cell, style) in enumerate(zip(cells, styles, strict=True)):
                self._cell(column, cell, style)
        self.row += 2

    def figures(self, headers: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        """Rows of a name, a value, its unit and more, each value in a format that suits it."""
        self.rows(headers, ())
        self.row -= 1
        for row in rows:
            style = self.styles.for_numbers([row[1]], row[2]) if isinstance(row[1], float) else None
            for column, cell in enumerate(row):
                self._cell(column, cell, style)
            self.row += 1
        self.row += 1

    def table(self, table: ValueTable, rounded: bool = True) -> None:
        cells: list[list[Any]] = [label_series(*pair).to_list() for pair in zip(table.axes, table.codes, strict=True)]
        formats: list[Any] = [False] * len(cells)
        for column in table.columns:
            values = column.values.tolist()
            if labels := column.labels:
                cells.append([labels.text(int(value)) if value == value else None for value in values])
                formats.append(False)
            else:
                cells.append([value if value == value else None for value in values])
                formats.append(self.styles.for_numbers(values, column.unit) if rounded else None)
        headers = [axis.name for axis in table.axes] + [with_unit(header, unit) for header, unit, *_ in table.columns]
        self.rows(headers, zip(*cells, strict=True), formats)

    def fit(self, columns: Iterable[Sequence[object]]) -> None:
        """Makes each column as wide as its cells, and gives the one table of this sheet a fixed header and filters."""
        for place, cells in enumerate(columns):
            longest = max(len(cell) if isinstance(cell, str) else 11 for cell in cells)
            self.sheet.set_column(place, place, min(longest + 4, _WIDEST))
            self.sheet.autofilter(0, 0, self.row - 2, place)
        self.sheet.freeze_panes(1, 0)

    def _cell(self, column: int, cell: object, style: Any) -> None:
        if isinstance(cell, int | float) and math.isfinite(cell):
            self.sheet.write_number(self.row, column, cell, style)
        elif cell is not None:
            self._text(self.row, column, str(cell))

    def _text(self, row: int, column: int, text: str, *style: Any) -> None:
        text = text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would copy this into the file as XML
            self.sheet.write_rich_string(row, column, text[0], text[1], text[2:], *style)
        elif text:
            self.sheet.write_string(row, column, text, *style)
