"""Laying out text for a terminal. Users' text reaches rich only as printable `Text`, so it is never markup.

Nothing is wrapped, so the lines are set here: rich's console would take a hundred times as long.
"""

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from rich.cells import cell_len
from rich.color import ColorSystem
from rich.text import Text

from emlc.base.diagnostics import printable

if TYPE_CHECKING:
    from rich.console import Console

_GAP = 3


@dataclass(frozen=True)
class ScreenColumn:
    header: str
    cells: Sequence[str]
    numeric: bool = False

    @property
    def width(self) -> int:
        return max(cell_len(printable(cell)) for cell in [self.header, *self.cells])


@dataclass(frozen=True)
class Screen:
    """What the reader's terminal can show. `width` guides the choice of layout; no line is wrapped or cropped."""

    width: int = 100
    colour: bool = False
    unicode: bool = True

    @property
    def rule(self) -> str:
        return "─" if self.unicode else "-"

    def fits(self, columns: Sequence[ScreenColumn]) -> bool:
        return sum(column.width + _GAP for column in columns) - _GAP <= self.width

    def table(self, columns: Sequence[ScreenColumn]) -> Text:
        header, *rows = map((" " * _GAP).join, zip(*map(_cells, columns), strict=True))
        return Text.assemble(
            (header, "bold"), "\n", (self.rule * cell_len(header), "dim"), *(f"\n{row}" for row in rows)
        )

    def render(self, parts: Iterable[Text]) -> str:
        texts = (_coloured(part) if self.colour else part.plain for part in parts)
        return "".join(line.rstrip() + "\n" for lines in texts for line in lines.split("\n"))


def text(*pieces: tuple[str, str]) -> Text:
    """One line from pieces of text and their styles."""
    return Text.assemble(*((printable(piece), style) for piece, style in pieces))


def _coloured(part: Text) -> str:
    pieces = part.render(_console())
    return "".join(
        style.render(piece, color_system=ColorSystem.STANDARD) if style else piece for piece, style, _ in pieces
    )


@cache
def _console() -> "Console":
    from rich.console import Console

    return Console(file=io.StringIO(), force_jupyter=False, legacy_windows=False)


def _cells(column: ScreenColumn) -> list[str]:
    """A column's header and cells, all of one width."""
    cells = [printable(cell) for cell in (column.header, *column.cells)]
    widths = list(map(cell_len, cells))
    width = max(widths)
    pads = (" " * (width - own) for own in widths)
    return [pad + cell if column.numeric else cell + pad for cell, pad in zip(cells, pads, strict=True)]
