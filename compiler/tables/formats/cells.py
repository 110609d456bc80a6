"""The cells of a sheet in any workbook format, and what a number format makes of a stored number."""

from __future__ import annotations

import re
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple, Protocol

from emlc.compiler.index.labels import numeral
from emlc.dsl.ir.file_options import Area

_PHANTOM_DAY = 60  # Excel counts a 29 February 1900, so the days before it are one off


class Cell(NamedTuple):
    text: str
    number: float | None = None  # a percentage as it is shown: 8 for 8%
    suffix: str = ""  # the text that its format shows beside the number, which may be a unit


class Worksheet(NamedTuple):
    name: str
    rows: dict[int, dict[int, Cell]]  # only cells that hold something; both count from 1
    merged: list[Area]


class Book(Protocol):
    names: list[str]
    visible: list[str]

    def sheet(self, name: str, most_rows: int | None = None) -> Worksheet:
        """Reads a sheet. It may stop after `most_rows` rows that hold something."""


class NumberFormat(NamedTuple):
    kind: str = ""  # `%`, a date `d`, a time `h`, both `dh`, leading zeros, or nothing special
    suffix: str = ""

    @classmethod
    def of(cls, code: str) -> NumberFormat:
        """Reads a format code such as `#,##0.0 "kW"`, by its section for positive numbers."""
        parts = re.findall(r'"[^"]*"|[\\_*].|\[[^\]]*\]|(?i:general|am/pm)|.', code)
        parts = parts[: parts.index(";")] if ";" in parts else parts
        bare = "".join(part for part in parts if len(part) == 1 or re.fullmatch(r"(?i)\[[hms]+\]", part)).lower()
        suffix = "".join(map(_literal, parts)).strip()
        if "%" in bare:
            return cls("%")
        time = "h" if re.search("[hs]", bare) else ""
        if kind := ("d" if re.search("[dy]", bare) or ("m" in bare and not time) else "") + time:
            return cls(kind)
        if suffix and (commas := re.search(r"[0#](,+)(?![0#,])", bare)):  # each comma divides what is shown by 1000
            suffix += f" after dividing by {1000 ** len(commas[1])}"
        return cls(bare if re.fullmatch("00{1,20}", bare) else "", suffix)

    def cell(self, number: float, from_1904: bool = False) -> Cell:
        if not abs(number) < float("inf"):
            return Cell("#NUM!")
        if self.kind == "%" or self.suffix == "%":  # a `%` in quotes is only text: 8 is shown as 8%
            shown = float(Decimal(repr(number)) * 100) if self.kind == "%" else number
            return Cell(f"{numeral(shown)}%", shown)
        if self.kind.startswith("00") and number >= 0 and number.is_integer():
            return Cell(numeral(number).zfill(len(self.kind)), number, self.suffix)
        if self.kind in ("d", "h", "dh") and 0 <= number < 2_900_000:
            return Cell(self._time(number, from_1904))
        return Cell(numeral(number), number, self.suffix)

    def _time(self, days: float, from_1904: bool) -> str:
        seconds = round(round(days * 86_400_000) / 1000)  # filled-down times drift
        if self.kind == "h" and days <= _PHANTOM_DAY:
            return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        epoch = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30 + (1 <= days < _PHANTOM_DAY))
        time = epoch + timedelta(seconds=seconds)
        text = str(time.date() if self.kind == "d" and not seconds % 86_400 else time)
        return text if from_1904 or int(days) != _PHANTOM_DAY else text.replace("02-28", "02-29")


def _literal(part: str) -> str:
    """The text that a part of a format code shows as it is."""
    if currency := re.fullmatch(r"\[\$([^-\]]*).*", part):
        return currency[1]
    if part[0] in '"\\':
        return part[1:].removesuffix('"')
    return part if part in "€$£°/ " else ""
