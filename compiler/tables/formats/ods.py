"""The cells of an OpenDocument spreadsheet, as LibreOffice saves it, through odfdo."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterator
from typing import Any

from odfdo import Document

from emlc.compiler.tables.formats.cells import Cell, NumberFormat, Worksheet
from emlc.compiler.tables.table import UNSAVED_FORMULA
from emlc.dsl.ir.file_options import Area


class OdsBook:
    """`afford` refuses a count of cells that does not fit in memory: one element may stand for a million."""

    def __init__(self, raw: bytes, afford: Callable[[int], None]) -> None:
        document: Any = Document(io.BytesIO(raw))
        self._tables, self._afford = {table.name: table for table in document.body.tables}, afford
        hidden = document.content.xpath("//style:style[style:table-properties/@table:display='false']/@style:name")
        self.names = list(self._tables)
        self.visible = [name for name, table in self._tables.items() if table.style not in map(str, hidden)]

    def sheet(self, name: str, most_rows: int | None = None) -> Worksheet:
        sheet, number, size = Worksheet(name, {}, []), 1, 0
        for row in self._tables[name].xpath("descendant::table:table-row"):
            height, cells = _count(row, "rows-repeated"), dict[int, Cell]()
            for place, width, element in _placed(row):
                if (cell := _cell(element)).text.strip():
                    size += width * height
                    if width * height > 1000:
                        self._afford(size)
                    cells |= dict.fromkeys(range(place, place + width), cell)
                    down, across = _count(element, "rows-spanned"), _count(element, "columns-spanned")
                    sheet.merged.extend(
                        [Area(number, place, number + down - 1, place + across - 1)] * (down * across > 1)
                    )
            if cells:
                sheet.rows.update(dict.fromkeys(range(number, number + height), cells))
            number += height
            if most_rows and len(sheet.rows) >= most_rows:
                break
        return sheet


def _count(element: Any, of: str) -> int:
    return max(int(element.get_attribute_string(f"table:number-{of}") or 1), 1)


def _placed(row: Any) -> Iterator[tuple[int, int, Any]]:
    """Each cell element with its first column, and the number of columns that it stands for."""
    place = 1
    for element in row.children:
        width = _count(element, "columns-repeated")
        if element.tag == "table:table-cell":
            yield place, width, element
        place += width


def _cell(element: Any) -> Cell:
    def value(name: str) -> str:
        return element.get_attribute_string(name) or ""

    kind = value("office:value-type")
    lines = [part.inner_text for part in element.children if part.tag == "text:p"]
    shown = "\n".join(lines)
    if value("table:formula") and not lines:  # only a program that calculated also writes what the cell shows
        return Cell("" if kind == "string" else UNSAVED_FORMULA)
    if re.fullmatch(r"#[A-Z/0]+[!?]?|Err:[0-9]+", shown):
        return Cell("#VALUE!" if shown.startswith("Err") else shown)
    match kind:
        case "percentage":
            return NumberFormat("%").cell(float(value("office:value")))
        case "float" | "currency":
            return _number(float(value("office:value")), shown)
        case "boolean":
            return NumberFormat().cell(float(value("office:boolean-value") == "true"))
        case "date":
            return Cell(value("office:date-value").replace("T", " "))
        case "time" if length := re.fullmatch(r"PT(\d+)H(\d+)M([\d.]+)S", value("office:time-value")):
            hours, minutes, seconds = map(float, length.groups())
            return NumberFormat("h").cell((hours + minutes / 60 + seconds / 3600) / 24)
    return Cell(value("office:string-value") or shown)


def _number(number: float, shown: str) -> Cell:
    """Tells a number's format from what the cell shows."""
    parts = re.fullmatch(r"[-−(]?(\D*?)[-−]?(\d(?:[\d.,'\s]*\d)?)(E[-+]\d+)?(.*?)\)?", shown)
    suffix = (parts[1] + parts[4]).strip() if parts else ""
    suffix += ")" * (suffix.count("(") > suffix.count(")"))
    if parts and suffix and not parts[3] and abs(number) > 2 * float(re.sub(r"\D", "", parts[2])) + 1:
        suffix += " after dividing"  # the format shows it in thousands or millions
    return NumberFormat("0" * len(shown) if re.fullmatch("0[0-9]+", shown) else "", suffix).cell(number)
