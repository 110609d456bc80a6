"""Converts between the checker's offsets and an editor's lines and columns.

The checker sees NFC text with plain line ends. An editor counts the text as it was typed, most often in UTF-16.
"""

from __future__ import annotations

import re
import unicodedata
from bisect import bisect_left, bisect_right
from itertools import accumulate

from lsprotocol.types import Position, Range

_CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


def normal(text: str) -> str:
    return unicodedata.normalize("NFC", text)


class Positions:
    def __init__(self, typed: str, encoding: str) -> None:
        self._typed = re.split(r"\r\n?|\n", typed)
        self._codec, self._unit = _CODECS[encoding]
        self._lines = [normal(line) for line in self._typed]
        self._lines[0] = self._lines[0].replace("\ufeff", " ", 1)
        self._starts = [0, *accumulate(len(line) + 1 for line in self._lines[:-1])]
        self.text = "\n".join(self._lines)
        self.line_end = "\r\n" if "\r\n" in typed else "\n"

    def offset(self, position: Position) -> int:
        if position.line >= len(self._typed):
            return len(self.text)
        encoded = self._typed[position.line].encode(self._codec, "replace")
        before = encoded[: position.character * self._unit].decode(self._codec, "ignore")
        return self._starts[position.line] + len(normal(before))

    def position(self, offset: int) -> Position:
        line = bisect_right(self._starts, offset) - 1
        typed, column = self._typed[line], offset - self._starts[line]
        if typed != self._lines[line]:
            column = bisect_left(range(len(typed) + 1), column + 1, key=lambda end: len(normal(typed[:end]))) - 1
        return Position(line, len(typed[:column].encode(self._codec, "replace")) // self._unit)

    def range(self, start: int, end: int) -> Range:
        return Range(self.position(start), self.position(end))
