"""Breaks a formula into lines, at its loosest operators. Widths are estimates, in em, for TeX's own fonts."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, assert_never

from emlc.dsl.maths import nodes as m

LINE = 43.0  # of a numbered formula
_SMALL = 0.8  # the width of a script's letters
_BENEATH = 24.0  # of a line beneath a sum
_LEAST_ROOM = 12.0
_MARKS = {"operator": 1.25, "relation": 1.4, "comma": 0.45, "gap": 2.0, "open": 0.5, "close": 0.5}
_INDENT, _COLON = m.GAP, m.Mark(":", "relation")


class _Piece(NamedTuple):
    math: m.Math
    depth: int


def lines(formula: m.Math, room: float = LINE, small: bool = False) -> list[m.Math]:
    """The lines that cost least: few, of like length, and broken in the outermost rows. `small` has no fractions."""
    room = max(room, _LEAST_ROOM)
    pieces = list(_pieces(formula, 0, room, small))
    widths = [width(piece.math) for piece in pieces]
    if sum(widths) <= room:
        return [m.Row(tuple(piece.math for piece in pieces))]
    breaks = {0: 0.0} | {at: cost for at in range(1, len(pieces)) if (cost := _cost(*pieces[at - 1 : at + 1]))}
    places, ends = [*breaks, len(pieces)], [0.0]
    for size in widths:
        ends.append(ends[-1] + size)
    best = {0: (0.0, 0)}
    for count, start in enumerate(places[:-1]):
        indent = _indents(pieces, start, room) * _MARKS["gap"] - widths[start] * (pieces[start].math == m.GAP)
        for later in range(count + 1, len(places)):
            end = places[later]
            spare = room - indent - (ends[end] - ends[start])
            if spare < 0 and later > count + 1:
                break
            cost = best[start][0] + breaks[start] + (-100 * spare if spare < 0 else 4 * (spare / room) ** 2)
            if cost < best.get(end, (math.inf,))[0]:
                best[end] = cost, start
    broken, end = list[m.Math](), len(pieces)
    while end:
        start = best[end][1]
        line = [piece.math for piece in pieces[start + (pieces[start].math == m.GAP) : end]]
        broken.append(m.Row((*[_INDENT] * _indents(pieces, start, room), *line)))
        end = start
    return broken[::-1]


def _indents(pieces: list[_Piece], start: int, room: float) -> int:
    """One step, and another inside a bracket that an earlier line has opened."""
    return 0 if not start or room < 16 else 1 if pieces[start].depth < 4 else 2


def _cost(before: _Piece, after: _Piece) -> float:
    """Of a break between two pieces, or 0 where there can be none."""
    first, second = (piece.math.role if isinstance(piece.math, m.Mark) else "" for piece in (before, after))
    if second == "gap":
        return 3
    if _COLON in (before.math, after.math):
        return 6 + 3 * before.depth if before.math == _COLON else 0
    if first in ("gap", "word", "operator", "relation", "sign") or second in ("close", "comma"):
        return 40 + 3 * before.depth if first in ("relation", "operator") else 0
    if second in ("operator", "relation", "word"):
        return 6 + 3 * after.depth + 6 * (after.math in (m.Mark("⋅", "operator"), m.Mark("∈", "relation")))
    if first == "comma":
        return 6 + 3 * before.depth
    return 30 + 3 * after.depth if first == "open" or isinstance(before.math, m.Large) else 0


def _pieces(node: m.Math, depth: int, room: float, small: bool) -> Iterator[_Piece]:
    """What a line cannot break in. A part that is too wide takes a form that can be broken."""
    inner = room - 6
    match node:
        case m.Row():
            for part in node.parts:
                yield from _pieces(part, depth + isinstance(part, m.Row), room, small)
        case m.Fenced():
            body = list(_pieces(node.body, depth + 2, room - 1.5 * _has_cases(node.body), small))
            line = m.Row(tuple(piece.math for piece in body))
            if _has_cases(line) and width(line) <= inner + 1:
                yield _Piece(replace(node, body=line), depth)
            else:
                tall = not small and any(_is_tall(piece.math) for piece in body)
                yield _Piece(m.Mark(node.open, "open", tall), depth + 1)
                yield from body
                yield _Piece(m.Mark(node.close, "close", tall), depth + 1)
        case m.Fraction() if small or width(node) > inner:
            yield from _pieces(node.slanted, depth + 1, room, small)
        case m.Fraction():
            yield _Piece(replace(node, top=_whole(node.top, False), bottom=_whole(node.bottom, False)), depth)
        case m.Root() if width(node) > inner:
            yield from _pieces(m.Scripts(m.bracketed(node.body), None, m.Text("0.5", "number")), depth, room, small)
        case m.Root():
            yield _Piece(m.Root(_whole(node.body, small)), depth)
        case m.Scripts(base, below, above) if below and _SMALL * width(below) > max(inner - width(base), 16):
            yield from _pieces(m.row(m.Scripts(base, None, above), m.Fenced("[", below, "]")), depth, room, small)
        case m.Scripts(base, below, above) if above and _SMALL * width(above) > max(inner - 8, 16):
            power = m.row(m.Scripts(base, below), m.Mark("↑", "operator"), m.bracketed(above))
            yield from _pieces(m.bracketed(power), depth, room, small)
        case m.Scripts(base, below, above):
            *first, last = _pieces(base, depth, room, small)
            yield from first
            yield last._replace(math=m.Scripts(last.math, below and _whole(below, True), above and _whole(above, True)))
        case m.Large():
            beneath = [line for part in node.beneath for line in lines(part, min(_BENEATH, inner), True)]
            yield _Piece(m.Large(node.sign, tuple(beneath)), depth)
        case m.Cases():
            yield _Piece(_cases(node, inner, small), depth)
        case _:
            yield _Piece(node, depth)


def _whole(node: m.Math, small: bool) -> m.Math:
    return lines(node, math.inf, small)[0]


def _cases(node: m.Cases, room: float, small: bool) -> m.Cases:
    """Conditions stand beside their values, or beneath them if both are long."""
    beside = max(width(condition) for _, condition in node.rows if condition) + 2
    values = max(width(value) for value, _ in node.rows) + 2
    rows: list[tuple[m.Math, m.Math | None]] = []
    for value, condition in node.rows:
        assert condition
        if beside <= room / 2.5 or width(node) <= room:
            *first, last = lines(value, room - beside + 0.1, small)
            rows += [*((line, None) for line in first), (last, _whole(condition, small))]
        elif values <= room / 2.5:
            start, *rest = lines(condition, room - values, small)
            rows += [(_whole(value, small), start), *((m.Row(()), line) for line in rest)]
        else:
            rows += [(line, None) for line in lines(value, room - 1, small)]
            rows += [(m.row(_INDENT, _INDENT, line), None) for line in lines(condition, room - 5, small)]
    return m.Cases(tuple(rows))


def _has_cases(node: m.Math) -> bool:
    if isinstance(node, m.Row):
        return any(map(_has_cases, node.parts))
    return _has_cases(node.body) if isinstance(node, m.Fenced) else isinstance(node, m.Cases)


def _is_tall(node: m.Math) -> bool:
    return isinstance(node, m.Fraction | m.Large | m.Cases | m.Fenced)


def width(node: m.Math | None) -> float:
    match node:
        case None:
            return 0.0
        case m.Text(text, "label"):
            return 0.53 * len(text)
        case m.Text(text):
            return sum(0.33 if c in "ijlft.r" else 0.8 if c in "mw" or not c.islower() else 0.52 for c in text) - (
                0.3 * sum(c.isdigit() or c == "_" for c in text)
            )
        case m.Mark(text, role, tall):
            return _MARKS.get(role, 0.5 * len(text) + (0.6 if role == "word" else 0.2)) + 0.3 * tall
        case m.Row():
            return sum(map(width, node.parts))
        case m.Scripts():
            return width(node.base) + _SMALL * max(width(node.below), width(node.above))
        case m.Accent():
            return width(node.base)
        case m.Fraction():
            return max(width(node.top), width(node.bottom)) + 0.4
        case m.Root() | m.Fenced():
            return width(node.body) + 1.2
        case m.Large():
            return max(1.5, 0.55 * len(node.sign), *(_SMALL * width(line) for line in node.beneath)) + 0.4
        case m.Cases():
            return sum(max(map(width, column)) for column in zip(*node.rows, strict=True)) + 2
        case _:
            assert_never(node)
