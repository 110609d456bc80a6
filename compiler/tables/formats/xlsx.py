"""The cells of an xlsx file, from its XML (ECMA-376).

The fast libraries give an error and a formula that was never worked out as an empty cell or a 0, and do not tell
a percentage from a plain number. Each of those would be another model.
"""

from __future__ import annotations

import io
import posixpath
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from emlc.compiler.index.labels import numeral
from emlc.compiler.tables.table import UNSAVED_FORMULA
from emlc.dsl.ir.file_options import Area, column_number

_REFERENCE = re.compile(r"([A-Z]{1,3})([0-9]{1,7})")
_BUILT_IN = {
    **dict.fromkeys((9, 10), "0%"),
    **dict.fromkeys((*range(14, 18), *range(27, 32), *range(34, 37), *range(50, 59)), "d"),
    **dict.fromkeys((*range(18, 22), 32, 33, 45, 47), "h"),
    22: "d h",
    46: "[h]",
}


class Cell(NamedTuple):
    text: str
    number: float | None = None  # a percentage as it is shown: 8 for 8%


class Worksheet(NamedTuple):
    name: str
    rows: dict[int, dict[int, Cell]]  # only cells that hold something
    merged: list[Area]


class Workbook:
    def __init__(self, raw: bytes) -> None:
        self._zip = ZipFile(io.BytesIO(raw))
        self.unpacked_size = sum(member.file_size for member in self._zip.infolist())  # no more is ever unpacked

    def open(self) -> None:
        (main,) = [part for kind, part in self._related("").values() if kind == "officeDocument"]
        related = self._related(main)
        self.parts: dict[str, str] = {}
        self.visible: list[str] = []
        self._epoch, self._recalculate = datetime(1899, 12, 30), False
        for tag, element in self._elements(main):
            if tag == "sheet":
                kind, part = related[{_local(key): value for key, value in element.items()}["id"]]
                if kind == "worksheet":
                    self.parts[element.attrib["name"]] = part
                    self.visible += [element.attrib["name"]] * (element.get("state", "visible") == "visible")
            elif tag == "workbookPr" and element.get("date1904") in ("1", "true"):
                self._epoch = datetime(1904, 1, 1)
            elif tag == "calcPr":
                self._recalculate = element.get("fullCalcOnLoad") in ("1", "true")
        others = dict(related.values())
        self._strings = list(self._shared(others["sharedStrings"])) if "sharedStrings" in others else []
        self._formats = self._styles(others["styles"]) if "styles" in others else {}

    def sheet(self, name: str, most_rows: int | None = None) -> Worksheet:
        sheet, number = Worksheet(name, {}, []), 0
        for tag, element in self._elements(self.parts[name]):
            if tag == "row":
                number = int(element.get("r", number + 1))
                if cells := dict(self._cells(element)):
                    sheet.rows[number] = cells
                element.clear()
                if len(sheet.rows) == most_rows:
                    break
            elif tag == "mergeCell":
                corners = [(int(row), column_number(left)) for left, row in _REFERENCE.findall(element.attrib["ref"])]
                sheet.merged.append(Area(*corners[0], *corners[-1]))
        return sheet

    def _cells(self, row: Element) -> Iterator[tuple[int, Cell]]:
        place = 0
        for element in row:
            letters = element.get("r", "")[:4].rstrip("0123456789")
            place = column_number(letters) if letters else place + 1
            if len(element) and (cell := self._cell(element)).text.strip():
                yield place, cell

    def _cell(self, element: Element) -> Cell:
        kind, parts = element.get("t", "n"), {_local(part.tag): part for part in element}
        if "is" in parts:
            return Cell(_string(parts["is"]))
        value = (parts["v"].text or "") if "v" in parts else ""
        # A program that cannot work formulas out saves nothing or a 0, and asks that they be worked out on loading.
        if "f" in parts and (
            (not value and (kind != "str" or "v" not in parts)) or (value == "0" and self._recalculate)
        ):
            return Cell(UNSAVED_FORMULA)
        if not value or kind in ("str", "e", "d"):
            return Cell(value)
        if kind == "s":
            return Cell(self._strings[int(value)])
        return self._number(float(value), self._formats.get(element.get("s", "0"), "") if kind == "n" else "")

    def _number(self, number: float, style: str) -> Cell:
        if not abs(number) < float("inf"):
            return Cell("#NUM!")
        if style == "%":
            shown = float(Decimal(repr(number)) * 100)
            return Cell(f"{numeral(shown)}%", shown)
        if style.startswith("00") and number >= 0 and number.is_integer():
            return Cell(numeral(number).zfill(len(style)), number)
        if style in ("d", "h", "dh") and 0 <= number < 2_900_000:
            seconds = round(number * 86_400_000) / 1000
            seconds = round(seconds) if abs(seconds - round(seconds)) < 0.5 else seconds  # filled-down times drift
            if style == "h" and number < 61:
                return Cell(f"{seconds // 3600:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:02.0f}")
            timestamp = self._epoch + timedelta(seconds=seconds)
            return Cell(str(timestamp.date() if style == "d" and not seconds % 86_400 else timestamp))
        return Cell(numeral(number), number)

    def _shared(self, part: str) -> Iterator[str]:
        for tag, element in self._elements(part):
            if tag == "si":
                yield _string(element)
                element.clear()

    def _styles(self, part: str) -> dict[str, str]:
        codes, used = dict(_BUILT_IN), []
        for tag, element in self._elements(part):
            if tag == "numFmts":
                codes |= {int(entry.attrib["numFmtId"]): entry.get("formatCode", "") for entry in element}
            elif tag == "cellXfs":
                used = [int(style.get("numFmtId", 0)) for style in element]
        return {str(place): _style(codes.get(number, "")) for place, number in enumerate(used)}

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that this one refers to."""
        folder, name = posixpath.split(part)
        return {
            element.attrib["Id"]: (
                element.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, element.attrib["Target"])).lstrip("/"),
            )
            for tag, element in self._elements(posixpath.join(folder, "_rels", f"{name}.rels"))
            if tag == "Relationship"
        }

    def _elements(self, part: str) -> Iterator[tuple[str, Element]]:
        with self._zip.open(part) as stream:
            for _, element in iterparse(stream):
                yield _local(element.tag), element


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]


def _string(element: Element) -> str:
    """Its runs of text, without the phonetic guides."""
    runs = [run for part in element if _local(part.tag) != "rPh" for run in part.iter() if _local(run.tag) == "t"]
    text = "".join(run.text or "" for run in runs)
    return re.sub("_x(00[0-9A-Fa-f]{2})_", lambda code: chr(int(code[1], 16)), text) if "_x" in text else text


def _style(code: str) -> str:
    """What a number format shows: `%`, a date `d`, a time `h`, both `dh`, leading zeros, or nothing special."""
    bare = re.sub(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general|am/pm', "", code.lower()).partition(";")[0]
    if "%" in bare:
        return "%"
    if re.fullmatch("00{1,20}", bare):
        return bare
    time = "h" if re.search("[hs]", bare) else ""
    return ("d" if re.search("[dy]", bare) or ("m" in bare and not time) else "") + time
