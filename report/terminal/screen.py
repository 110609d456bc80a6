"""Laying out text for a terminal. Users' text reaches rich only as printable `Text`, so it is never markup."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rich.box import Box
from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from emlc.base.diagnostics import printable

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

    def table(self, columns: Sequence[ScreenColumn]) -> Table:
        box = Box("\n".join(["    ", "    ", f" {self.rule * 2} ", *["    "] * 5]))
        table = Table(box=box, show_edge=False, pad_edge=False, border_style="dim")
        headers, *rows = zip(*map(_cells, columns), strict=True)
        for header in headers:
            table.add_column(header, no_wrap=True)
        for row in rows:
            table.add_row(*row)
        return table

    def render(self, parts: Iterable[RenderableType]) -> str:
        page = io.StringIO()
        console = Console(
            file=page,
            width=1_000_000,
            height=25,
            color_system="standard" if self.colour else None,
            force_jupyter=False,
            legacy_windows=False,
        )
        for part in parts:
            console.print(part)
        return "".join(line.rstrip() + "\n" for line in page.getvalue().splitlines())


def text(*pieces: tuple[str, str]) -> Text:
    """One line from pieces of text and their styles."""
    return Text.assemble(*((printable(piece), style) for piece, style in pieces))


def _cells(column: ScreenColumn) -> list[Text]:
    """A column's header and cells. Numbers are padded here, as rich would drop the blanks that align their points."""
    width = column.width if column.numeric else 0
    return [Text(" " * (width - cell_len(cell)) + cell) for cell in map(printable, [column.header, *column.cells])]
