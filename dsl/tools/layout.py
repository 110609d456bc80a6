"""The formatter's lines: where a statement breaks, and how far each line is indented.

The author's line breaks stay. A line that is too long breaks at its loosest operators first. An indent depends only on
the breaks before it, and no line is left too long that could break, so a second pass changes nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import NamedTuple

from emlc.dsl.tools.spacing import width
from emlc.dsl.tools.tokens import CLOSERS, OPENERS, Gap, Token

LINE_WIDTH = 120
_STEP = 2
_STUB = 24  # a line shorter than this is not worth a break that leaves the rest too long

# How tightly each token binds. A line breaks after those of `_ENDS_LINE`, and before the others.
_LOOSEST_FIRST = [
    (":",),
    ("_WHERE", "_FROM", "_WITH"),
    ("_DEFAULT",),
    (",",),
    ("=",),
    ("=>",),
    ("_ELSE",),
    ("_THEN",),
    ("_OR",),
    ("_AND",),
    ("COMPARE",),
    ("UNION",),
    ("INTER",),
    ("PLUS", "MINUS"),
    ("STAR", "SLASH"),
    ("??",),
]
_BINDING = {kind: level for level, kinds in enumerate(_LOOSEST_FIRST) for kind in kinds}
_ENDS_LINE = (":", ",", "=")


class Line(NamedTuple):
    text: str
    comment: str = ""


@dataclass
class _Bracket:
    """An open bracket, or the statement itself."""

    opener: int
    operands: list[int]  # for each level of binding, where the first operand of the running chain starts
    choices: list[int] = field(default_factory=list)  # where each `if` that still lacks its `else` starts


def settle_breaks(tokens: Sequence[Token]) -> None:
    """Moves each break to the proper side of its operator, and gives each row of a table a line."""
    for token, following in pairwise(tokens):
        if token.kind in _ENDS_LINE and token.gap.breaks and not token.gap.has_comments:
            token.gap, following.gap.breaks = Gap(), following.kind != ";"
    for token, following in pairwise(tokens):
        leads = token.kind in _BINDING and token.kind not in _ENDS_LINE
        if leads and following.gap.breaks and not token.gap.has_comments:
            token.gap, following.gap = following.gap, Gap()
        following.gap.breaks |= following.kind == "ROW"
    if not tokens[-1].gap.has_comments:
        tokens[-1].gap = Gap()


class Layout:
    """Lays out one statement."""

    def __init__(self, tokens: Sequence[Token], spaced: Sequence[bool]) -> None:
        self._tokens, self._spaced = tokens, spaced
        self._ends = [0, *accumulate(width(token.text) + blank for token, blank in zip(tokens, spaced, strict=True))]
        self._ranks: dict[int, tuple[int, float]] = {}  # of a break before a token: its depth, then its binding
        self._anchors = [(0, False)] * len(tokens)  # the token that a line hangs from, and whether it may be flush
        self._line_of = [0] * len(tokens)  # the first token of each token's line
        self._indents = {0: 0}
        self._lines: list[Line] = []
        self._find_structure()

    def lines(self) -> list[Line]:
        starts = [at for at, token in enumerate(self._tokens) if at == 0 or token.gap.breaks]
        for start, stop in pairwise([*starts, len(self._tokens)]):
            self._place(start, stop)
        return self._lines

    def _find_structure(self) -> None:
        tokens, brackets, in_head = self._tokens, [_Bracket(0, [0] * len(_LOOSEST_FIRST))], True
        for at in range(1, len(tokens)):
            before, kind, bracket, depth = tokens[at - 1].kind, tokens[at].kind, brackets[-1], len(brackets) - 1
            level = _BINDING.get(kind, -1)
            self._anchors[at] = bracket.opener, False
            if before in _ENDS_LINE and kind not in (*CLOSERS, ";"):
                self._ranks[at] = depth, -1 if before == "=" and not depth else _BINDING[before]
                if (before == "=" and depth) or (before == ":" and tokens[bracket.opener].kind == "LBRACE"):
                    self._ranks[at] = depth + 2, 1  # an option or a key stays with its value if it can
            elif kind == "STRING" and in_head and not depth and at > 1:  # the description
                self._ranks[at] = depth, _BINDING["_DEFAULT"] + 0.5
            elif kind == "VAR_TYPE" or (kind == "COMPARE" and tokens[0].kind == "_VAR" and in_head and not depth):
                self._ranks[at] = depth, _BINDING["_DEFAULT"]
            elif level >= 0 and kind not in _ENDS_LINE:
                if self._spaced[at]:
                    self._ranks[at] = depth, level
                if level > _BINDING["="]:
                    first = bracket.operands[level]  # the rest of a list's item must not look like the next item
                    is_item = tokens[first - 1].kind == "," or (tokens[0].kind == "PAGE_KIND" and not depth)
                    self._anchors[at] = first, level < _BINDING["STAR"] and not is_item
            in_head &= bool(depth) or level < 0

            if kind in OPENERS:
                brackets.append(_Bracket(at, [at + 1] * len(_LOOSEST_FIRST)))
            elif kind in CLOSERS:
                brackets.pop()
            elif kind == "IF":
                bracket.choices.append(at - (before == "_ELSE"))
                bracket.operands[_BINDING["_THEN"] :] = [at + 1] * (len(_LOOSEST_FIRST) - _BINDING["_THEN"])
            elif level >= 0:
                bracket.operands[level + 1 :] = [at + 1] * (len(_LOOSEST_FIRST) - level - 1)
                if kind in ("_THEN", "_ELSE"):
                    self._anchors[at] = bracket.choices.pop() if kind == "_ELSE" else bracket.choices[-1], True

    def _indent(self, start: int) -> int:
        if start == 0:
            return 0
        anchor, flush = self._anchors[start]
        line = self._line_of[anchor]
        if self._tokens[start].kind in CLOSERS or (flush and line == anchor > 0):
            return self._indents[line]
        return self._indents[line] + _STEP

    def _length(self, start: int, stop: int) -> int:
        return self._ends[stop] - self._ends[start] - self._spaced[start]

    def _fits(self, start: int, stop: int) -> bool:
        return self._indent(start) + self._length(start, stop) <= LINE_WIDTH

    def _place(self, start: int, stop: int) -> None:
        """Writes these tokens on as few lines as their loosest operators allow."""
        waiting = [(start, [stop], False)]  # a line's start, the places left to break (the last first), break at all?
        while waiting:
            start, stops, at_each = waiting.pop()
            stop = stops.pop()
            while stops and not at_each and self._fits(start, stops[-1]):
                stop = stops.pop()
            if stops:
                waiting.append((stop, stops, at_each))
            breaks, at_each = ([], False) if self._fits(start, stop) else self._breaks(start, stop)
            if breaks:
                waiting.append((start, [stop, *reversed(breaks)], at_each))
            else:
                self._write(start, stop)

    def _breaks(self, start: int, stop: int) -> tuple[list[int], bool]:
        """Where a line that is too long may break, and whether it breaks at each of those places."""
        tokens, by_rank = self._tokens, dict[tuple[int, float], list[int]]()
        for at in range(start + 1, stop):
            if at in self._ranks:
                by_rank.setdefault(self._ranks[at], []).append(at)
        if tokens[0].kind == "_USE" and tokens[stop - 1].kind == ";":  # a line for each input
            opener = next((at for at in range(start + 1, stop - 2) if tokens[at - 1].kind == "_WITH"), None)
            if opener:
                inputs = [at for at in by_rank.get((1, _BINDING[","]), []) if at > opener]
                return [opener + 1, *inputs, stop - 2], True
        ranks = sorted(by_rank)
        for rank in ranks:
            last = by_rank[rank][-1]
            rest_fits = self._indent(start) + _STEP + self._length(last, stop) <= LINE_WIDTH
            if rank[1] <= _BINDING[":"] or rest_fits or self._length(start, last) >= _STUB:
                return by_rank[rank], rank[1] == _BINDING["_ELSE"]
        return by_rank[ranks[0]] if ranks else [], False

    def _write(self, start: int, stop: int) -> None:
        tokens, indent = self._tokens, self._indent(start)
        self._indents[start], self._line_of[start:stop] = indent, [start] * (stop - start)
        if start:
            add_gap(self._lines, tokens[start].gap, indent + _STEP * (tokens[start].kind in CLOSERS))
        text = "".join(" " * (self._spaced[at] and at > start) + tokens[at].text for at in range(start, stop))
        self._lines.append(Line(" " * indent + text))


def add_gap(lines: list[Line], gap: Gap, indent: int = 0) -> None:
    if gap.comment:
        lines[-1] = lines[-1]._replace(comment=gap.comment)
    lines += [Line(line and " " * indent + line) for line in gap.lines]
