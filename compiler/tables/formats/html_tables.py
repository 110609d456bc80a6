"""The cells of HTML tables. Web sites, Nord Pool's among them, offer those for download under the suffix `.xls`."""

from __future__ import annotations

from html.parser import HTMLParser

from emlc.compiler.tables.formats.cells import Cell, Worksheet
from emlc.dsl.ir.file_options import Area

_WIDEST_SPAN = 1000  # as in browsers


class HtmlBook(HTMLParser):
    """Each `<table>` is a sheet, named by its number."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self._sheets: dict[str, Worksheet] = {}
        self._sheet = Worksheet("", {}, [])
        self._row = self._column = 0
        self._reaching: list[Area] = []  # the merged cells that reach into this row
        self._parts: list[str] | None = None
        self.feed(text)
        self.close()
        self._end_cell()
        self.names = self.visible = list(self._sheets)

    def sheet(self, name: str, most_rows: int | None = None) -> Worksheet:
        return self._sheets[name]

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.handle_endtag(tag)
        if tag == "table":
            name = str(len(self._sheets) + 1)
            self._sheet = self._sheets[name] = Worksheet(name, {}, [])
            self._row, self._reaching = 0, []
        elif tag == "tr":
            self._row, self._column = self._row + 1, 0
            self._reaching = [area for area in self._reaching if area.bottom >= self._row]
        elif tag in ("td", "th"):
            self._column, self._parts = self._column + 1, []
            for area in sorted(self._reaching, key=lambda area: area.left):
                self._column = area.right + 1 if area.left <= self._column <= area.right else self._column
            down, across = (min(int(dict(attrs).get(span) or 1), _WIDEST_SPAN) for span in ("rowspan", "colspan"))
            if down * across > 1:
                self._reaching.append(Area(self._row, self._column, self._row + down - 1, self._column + across - 1))
                self._sheet.merged.append(self._reaching[-1])
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("table", "tr", "td", "th"):
            self._end_cell()

    def handle_data(self, data: str) -> None:
        if self._parts is not None:
            self._parts.append(data)

    def _end_cell(self) -> None:
        if text := " ".join("".join(self._parts or ()).split()):
            self._sheet.rows.setdefault(self._row, {})[self._column] = Cell(text)
        self._parts = None
