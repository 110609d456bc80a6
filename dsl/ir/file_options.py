"""What a model says about a table's file, where the file does not say it itself."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple


class Area(NamedTuple):
    """Rows and columns count from 1, and include both ends."""

    top: int = 1
    left: int = 1
    bottom: int = 2**31
    right: int = 2**31

    @property
    def has_bottom(self) -> bool:
        return self.bottom < Area().bottom


NO_HEADER = (0, 0)  # `header = "none"`


@dataclass(frozen=True)
class Layout:
    """Each field is the option of that name. None leaves it to the file."""

    sheet: str | None = None
    range: Area | None = None
    header: tuple[int, int] | None = None
    separator: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    timezone: str | None = None
    labels: str | None = None
    outside: str | None = None
    at: str | None = None
    missing: tuple[str, ...] = ()
    time: tuple[str, ...] = ()
    where: tuple[tuple[str, tuple[str, ...]], ...] = ()  # each column with the cells that it may have
    index: str | None = None  # only `rows`, for all that read the table and name no index of their own

    @property
    def of_file(self) -> Layout:
        """Drops the options that apply after reading, to pick rows and columns."""
        return replace(self, outside=None, missing=(), time=(), where=(), index=None)

    @property
    def of_cells(self) -> Layout:
        """Also drops those that say only what a cell means."""
        return replace(self.of_file, decimal=None, dates=None, timezone=None)


NO_LAYOUT = Layout()


def column_letters(number: int) -> str:
    """`A` for 1, `AA` for 27."""
    return column_letters((number - 1) // 26) + chr(65 + (number - 1) % 26) if number else ""


def column_number(letters: str) -> int:
    """1 for `A`, 27 for `AA`."""
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))
