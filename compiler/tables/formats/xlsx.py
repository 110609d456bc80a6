"""The cells of an xlsx file, from its XML (ECMA-376).

The fast libraries give an error and a formula that was never worked out as an empty cell or a 0, and do not tell
a percentage from a plain number. Each of those would be another model.
"""

from __future__ import annotations

import math
import posixpath
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from emlc.compiler.tables.formats.cells import Cell, NumberFormat, Worksheet
from emlc.compiler.tables.formats.formulas import Place, unconfirmed
from emlc.compiler.tables.table import UNSAVED_FORMULA, is_number, read_number
from emlc.dsl.ir.file_options import Area, column_number

_REFERENCE = re.compile(r"([A-Z]{1,3})([0-9]{1,7})")
_BUILT_IN = {
    **dict.fromkeys((9, 10), "0%"),
    **dict.fromkeys((*range(14, 18), *range(27, 32), *range(34, 37), *range(50, 59)), "d"),
    **dict.fromkeys((*range(18, 22), 32, 33, 45, 47), "h"),
    22: "d h",
    46: "[h]",
}
_PLAIN = NumberFormat()
_TRUE = ("1", "true")


class _Doubts(NamedTuple):
    """The formulas of a sheet whose saved values are missing or may be stale, and what is needed to check them."""

    formulas: dict[Place, str]
    arrays: dict[Place, Area]  # the cells that an array formula fills
    saved: dict[Place, float]

    def mark(self, sheet: Worksheet) -> None:
        numbers = sorted(sheet.rows)
        for area in self.arrays.values():
            for row in numbers[bisect_left(numbers, area.top) : bisect_right(numbers, area.bottom)]:
                self.formulas.update({(row, at): "" for at in sheet.rows[row] if area.left <= at <= area.right})
        for row, at in unconfirmed(self.formulas, self.saved):
            sheet.rows.setdefault(row, {})[at] = Cell(UNSAVED_FORMULA)


class XlsxBook:
    def __init__(self, archive: ZipFile) -> None:
        self._zip = archive
        self._members = {
            name.lower().replace("\\", "/").lstrip("/"): name for name in archive.namelist()
        }  # Excel ignores case
        (main,) = [part for kind, part in self._related("").values() if kind == "officeDocument"]
        related = self._related(main)
        self._parts: dict[str, str] = {}
        self.visible: list[str] = []
        self._from_1904 = self._may_be_stale = False
        for tag, element in self._elements(main):
            if tag == "sheet":
                kind, part = related.get({_local(key): value for key, value in element.items()}.get("id", ""), ("", ""))
                if kind == "worksheet" and part.lower() in self._members:
                    self._parts[element.attrib["name"]] = part
                    self.visible += [element.attrib["name"]] * (element.get("state", "visible") == "visible")
            elif tag == "workbookPr":
                self._from_1904 |= element.get("date1904") in _TRUE
            elif tag == "calcPr":
                manual = element.get("calcMode") == "manual" and element.get("calcOnSave", "1") not in _TRUE
                self._may_be_stale = manual or element.get("fullCalcOnLoad") in _TRUE
        self.names = list(self._parts)
        others = {kind: part for kind, part in related.values() if part.lower() in self._members}
        self._strings = list(self._shared(others["sharedStrings"])) if "sharedStrings" in others else []
        self._formats = self._styles(others["styles"]) if "styles" in others else {}

    def sheet(self, name: str, most_rows: int | None = None) -> Worksheet:
        sheet, number, doubts = Worksheet(name, {}, []), 0, _Doubts({}, {}, {})
        for tag, element in self._elements(self._parts[name]):
            if tag == "row":
                number = int(element.get("r", number + 1))
                if cells := dict(self._cells(element, number, doubts)):
                    sheet.rows[number] = cells
                element.clear()
                if len(sheet.rows) == most_rows:
                    break
            elif tag == "mergeCell":
                sheet.merged.append(_area(element.attrib["ref"]))
        if doubts.formulas or doubts.arrays:
            doubts.mark(sheet)
        return sheet

    def _cells(self, row: Element, number: int, doubts: _Doubts) -> Iterator[tuple[int, Cell]]:
        place = 0
        for element in row:
            letters = element.get("r", "")[:4].rstrip("0123456789")
            place = column_number(letters) if letters else place + 1
            if not len(element):
                continue
            kind, parts = element.get("t", "n"), {_local(part.tag): part for part in element}
            value = (parts["v"].text or "") if "v" in parts else ""
            cell = Cell(_string(parts["is"])) if "is" in parts else self._cell(value, kind, element.get("s", "0"))
            if (formula := parts.get("f")) is not None:
                unsaved = not value and "is" not in parts and (kind != "str" or "v" not in parts)
                if unsaved or (self._may_be_stale and (cell.number is not None or kind == "n" or is_number(value))):
                    doubts.formulas[number, place] = "" if unsaved else formula.text or ""
                    if formula.get("t") == "array" and ":" in formula.get("ref", ""):
                        doubts.arrays[number, place] = _area(formula.attrib["ref"])
            if cell.text.strip():
                if self._may_be_stale:
                    doubts.saved[number, place] = read_number(value) if kind == "n" else math.nan
                yield place, cell

    def _cell(self, value: str, kind: str, style: str) -> Cell:
        if not value or kind in ("str", "inlineStr", "e", "d"):
            return Cell(_unescaped(value))
        if kind == "s":
            return Cell(self._strings[int(value)])
        if kind == "b":
            return _PLAIN.cell(float(value in _TRUE))
        try:
            return self._formats.get(style, _PLAIN).cell(float(value), self._from_1904)
        except ValueError:  # some programs leave out that a cell is text
            return Cell(value)

    def _shared(self, part: str) -> Iterator[str]:
        for tag, element in self._elements(part):
            if tag == "si":
                yield _string(element)
                element.clear()

    def _styles(self, part: str) -> dict[str, NumberFormat]:
        codes, used = dict(_BUILT_IN), []
        for tag, element in self._elements(part):
            if tag == "numFmts":
                codes |= {int(entry.attrib["numFmtId"]): entry.get("formatCode", "") for entry in element}
            elif tag == "cellXfs":
                used = [int(style.get("numFmtId", 0)) for style in element]
        return {str(place): NumberFormat.of(codes.get(number, "")) for place, number in enumerate(used)}

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that this one refers to."""
        folder, name = posixpath.split(part)
        return {
            element.attrib["Id"]: (
                element.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, unquote(element.attrib["Target"]).replace("\\", "/"))).lstrip(
                    "/"
                ),
            )
            for tag, element in self._elements(posixpath.join(folder, "_rels", f"{name}.rels"))
            if tag == "Relationship"
        }

    def _elements(self, part: str) -> Iterator[tuple[str, Element]]:
        with self._zip.open(self._members[part.lower()]) as stream:
            for _, element in iterparse(stream):
                yield _local(element.tag), element


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]


def _string(element: Element) -> str:
    """Its runs of text, without the phonetic guides."""
    runs = [run for part in element if _local(part.tag) != "rPh" for run in part.iter() if _local(run.tag) == "t"]
    text = "".join(run.text or "" for run in runs)
    return _unescaped(text)


def _unescaped(text: str) -> str:
    """Reads `_x2082_` as `₂`. Such codes are UTF-16, so two may make one character."""
    if "_x" not in text:
        return text
    text = re.sub("_x([0-9A-Fa-f]{4})_", lambda code: chr(int(code[1], 16)), text)
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _area(reference: str) -> Area:
    corners = [(int(row), column_number(left)) for left, row in _REFERENCE.findall(reference)]
    return Area(*corners[0], *corners[-1])
