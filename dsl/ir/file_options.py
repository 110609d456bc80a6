"""What a model says about a table's file, where the file does not say it itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


class Area(NamedTuple):
    """Rows and columns count from 1, and include both ends."""

    top: int = 1
    left: int = 1
    bottom: int = 2**31
    right: int = 2**31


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


NO_LAYOUT = Layout()


def column_number(letters: str) -> int:
    """1 for `A`, 27 for `AA`."""
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))
