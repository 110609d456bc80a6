"""The text of a set's members. Everywhere else a member is its code: its place in this list, in 32 bits."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import cached_property
from itertools import repeat

import numpy as np

from emlc.compiler.index.arrays import Floats, Ints, gather
from emlc.compiler.index.datetimes import AmbiguousDate, Times, is_date, parse_times

NUMERAL = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")

EXACT_INTEGERS = 1e15  # a float holds every whole number below this


def numeral(value: float) -> str:
    """The label of a number: `3`, not `3.0`."""
    return str(int(value)) if math.isfinite(value) and value == int(value) and abs(value) < 1e16 else repr(value)


class Labels:
    """Distinct labels in order. Those made from numbers get their text only if someone asks for it."""

    def __init__(self, members: list[str] | Floats) -> None:
        self._members = members

    def __len__(self) -> int:
        return len(self._members)

    def take(self, codes: Ints) -> Labels:
        members = self._members
        return Labels([members[code] for code in codes.tolist()] if isinstance(members, list) else members[codes])

    @property
    def is_textual(self) -> bool:
        return isinstance(self._members, list)

    @cached_property
    def texts(self) -> list[str]:
        if isinstance(self._members, list):
            return self._members
        whole = self.integers
        return list(map(numeral, self._members.tolist()) if whole is None else map(str, whole.tolist()))

    @cached_property
    def numbers(self) -> Floats:
        """Each label's number, or NaN where it is none."""
        if isinstance(self._members, list):
            return np.array([float(text) if NUMERAL.fullmatch(text) else np.nan for text in self._members])
        return self._members

    @cached_property
    def integers(self) -> Ints | None:
        """The labels as integers, if that loses nothing: `007` would."""
        numbers = self._plain_numbers
        return (
            numbers.astype(np.int64)
            if np.all((numbers == np.rint(numbers)) & (abs(numbers) < EXACT_INTEGERS))
            else None
        )

    @cached_property
    def times(self) -> Times | None:
        """The labels as dates and times, of which any or none may be valid. None if days could be months."""
        try:
            return parse_times(self.texts)
        except AmbiguousDate:
            return None

    def code_of_time(self, text: str) -> int:
        """The code of the member that is the same time in another spelling, or -1. A local time goes by the clock."""
        if not is_date(text) or not (members := self.times) or not (time := Labels([text]).times):
            return -1
        if not time.zoned[0]:
            members = Times.local(members.clock)._replace(valid=members.valid)
        return int(members.places_of(time)[0])

    def codes_of_texts(self, texts: Sequence[str]) -> Ints:
        """The code of each text, or -1."""
        return np.fromiter(map(self._code_of.get, texts, repeat(-1)), np.int32, len(texts))

    def codes_of_labels(self, other: Labels) -> Ints:
        """The code of each of another set's labels, or -1."""
        if other is self:
            return np.arange(len(self), dtype=np.int32)
        if not isinstance(self._members, list) and not isinstance(other._members, list):
            return self.codes_of_numbers(other._members)
        return self.codes_of_texts(other.texts)

    def codes_of_numbers(self, numbers: Floats) -> Ints:
        """The code of each number's plain spelling, or -1."""
        order, ordered = self._by_number
        at = np.searchsorted(ordered, numbers)
        return gather(order, np.where(np.append(ordered, np.nan)[at] == numbers, at, -1), -1)

    @cached_property
    def _code_of(self) -> dict[str, int]:
        return dict(zip(self.texts, range(len(self)), strict=True))

    @cached_property
    def _plain_numbers(self) -> Floats:
        if not isinstance(self._members, list):
            return self._members
        plain = [numeral(number) == text for number, text in zip(self.numbers.tolist(), self.texts, strict=True)]
        return np.where(plain, self.numbers, np.nan)

    @cached_property
    def _by_number(self) -> tuple[Ints, Floats]:
        order = np.argsort(self._plain_numbers, kind="stable")
        return order, self._plain_numbers[order]
