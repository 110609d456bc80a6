"""Syntactic sugar that the parser writes out: ranges of labels, and several parameters in one statement."""

from __future__ import annotations

import re
from dataclasses import replace

from emlc.base.limits import how_to_raise, limits
from emlc.dsl.syntax import nodes as s

_NUMBERED = re.compile(r"(-?[0-9]+)|(.*?)([0-9]+)([^0-9]*)", re.DOTALL)
_RANGE_HINT = "write `{r1..r12}` or `{A..F}`; a range of numbers whose ends are computed has no braces: `1..n`"


class BadShorthand(Exception):
    def __init__(self, at: s.At, message: str, hint: str) -> None:
        self.at, self.message, self.hint = at, message, hint


def label_range(first: s.Text, last: s.Text, by: s.Text | None) -> list[s.Text]:
    """The labels of `r1..r12`, `h01..h24` or `A..F`."""
    at = first.at[0], (by or last).at[1]
    if by and not re.fullmatch(r"-?[1-9][0-9]{0,8}", by.text):
        raise BadShorthand(by.at, "a step between labels is a whole number other than 0", "")
    step = int(by.text) if by else 1
    if re.fullmatch(r"[a-z] [a-z]|[A-Z] [A-Z]", f"{first.text} {last.text}"):
        return [s.Text(at, chr(code)) for code in _between(ord(first.text), ord(last.text), step, at)]
    start, end = _parts(first.text), _parts(last.text)
    if start and end and start[::2] == end[::2]:
        (before, digits, after), final = start, end[1]
        width = max(len(number) if re.match("0.", number) else 0 for number in (digits, final))
        if all(f"{int(number):0{width}}" == number for number in (digits, final)):
            numbers = _between(int(digits), int(final), step, at)
            return [s.Text(at, f"{before}{number:0{width}}{after}") for number in numbers]
    raise BadShorthand(at, f"`{first.text}` and `{last.text}` must differ only in a number, or be letters", _RANGE_HINT)


def _parts(label: str) -> tuple[str, str, str] | None:
    """A label's last number, with what stands before and after it."""
    if not (found := _NUMBERED.fullmatch(label)) or len(found[1] or found[3]) > 18:
        return None
    return ("", found[1], "") if found[1] else (found[2], found[3], found[4])


def _between(first: int, last: int, step: int, at: s.At) -> range:
    numbers = range(first, last + (1 if step > 0 else -1), step)
    if not numbers:
        raise BadShorthand(at, "this range is empty", "write the lower end first, or count down with `by -1`")
    if len(numbers) > limits().expansion:
        raise BadShorthand(at, f"this range has {len(numbers):,} labels", how_to_raise("expansion"))
    return numbers


def parameters(heads: list[s.Statement], value: s.Node | None) -> list[s.Statement]:
    """`param a(u), b(u) from units;` as one statement each. Each names its column, so that none can read another's."""
    if len(heads) == 1 or value is None:
        return [replace(head, value=value) for head in heads]
    if not isinstance(value, s.Origin):
        hint = "give each its own statement, or read them `from` a table"
        raise BadShorthand(value.at, "several parameters cannot share one value", hint)
    columns: list[s.Node] = [s.Text(head.head.name.at, head.head.name.text) for head in heads]
    others = []
    for option in value.options:
        if not (isinstance(option.target, s.Name) and option.target.text == "column"):
            others.append(option)
        elif isinstance(option.value, s.Braces) and len(option.value.items) == len(heads):
            columns = [item.key[0] for item in option.value.items]
        else:
            message = f"{len(heads)} parameters need {len(heads)} columns"
            raise BadShorthand(option.at, message, 'list them in order, as in `column = {"a", "b"}`')
    return [
        replace(
            head, value=replace(value, options=(*others, s.Keyword(column.at, s.Name(column.at, "column"), column)))
        )
        for head, column in zip(heads, columns, strict=True)
    ]
