"""Checks the saved values of formulas in a workbook that says they may be stale. Nothing in a formula is ever run.

Programs that write workbooks cannot calculate: they save 0, or what their caller claims. Such a value counts only if
its formula is plain arithmetic or `SUM` over cells that count, and gives that value.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

from emlc.base.tolerances import DATA_NOISE
from emlc.dsl.ir.file_options import column_number

Place = tuple[int, int]  # a row and a column

_TOKEN = r"\$?[A-Z]{1,3}\$?[0-9]{1,7}(?![\w(])|SUM\(|[0-9]*\.?[0-9]+(?:E[-+]?[0-9]+)?|\S"
_MOST_CELLS = 100_000  # in a sum that is checked
_MOST_ROUNDS = 10  # a formula that refers to a later one waits for the next round


def unconfirmed(formulas: Mapping[Place, str], saved: Mapping[Place, float]) -> set[Place]:
    """The formulas whose saved value cannot be confirmed. `saved` has every filled cell, with NaN for text."""
    left = set(formulas)
    for _ in range(_MOST_ROUNDS):
        before = len(left)
        for place in sorted(left):
            try:
                value = _Formula(formulas[place], saved, left).value()
            except (ArithmeticError, LookupError, RecursionError, ValueError):
                continue
            if math.isclose(value, saved.get(place, math.nan), rel_tol=DATA_NOISE):
                left.remove(place)
        if len(left) == before:
            break
    return left


class _Formula:
    """A recursive-descent evaluator. It raises ValueError or LookupError at whatever it does not know."""

    def __init__(self, text: str, saved: Mapping[Place, float], doubtful: set[Place]) -> None:
        self._tokens, self._saved, self._doubtful = ["", *re.findall(_TOKEN, text.upper())[::-1]], saved, doubtful

    def value(self) -> float:
        return self._closed(self._sum(), "")

    def _takes(self, token: str) -> bool:
        return self._tokens[-1] == token and self._tokens.pop() == token

    def _closed(self, value: float, token: str) -> float:
        if not self._takes(token):
            raise ValueError
        return value

    def _sum(self) -> float:
        value = self._product()
        while self._tokens[-1] in ("+", "-"):
            value += (1 if self._tokens.pop() == "+" else -1) * self._product()
        return value

    def _product(self) -> float:
        value = self._power()
        while self._tokens[-1] in ("*", "/"):
            value = value * self._power() if self._tokens.pop() == "*" else value / self._power()
        return value

    def _power(self) -> float:
        value = self._atom()
        while self._takes("^"):
            value = math.pow(value, self._atom())
        return value

    def _atom(self) -> float:
        match token := self._tokens.pop():
            case "-" | "+":
                return float(f"{token}1") * self._atom()
            case "(":
                return self._closed(self._sum(), ")")
            case "SUM(":
                value = self._summand()
                while self._takes(","):
                    value += self._summand()
                return self._closed(value, ")")
        return self._cell(_place(token)) if re.match("[$A-Z]", token) else float(token)

    def _summand(self) -> float:
        if self._tokens[-2] != ":":
            return self._sum()
        (top, left), _, (bottom, right) = _place(self._tokens.pop()), self._tokens.pop(), _place(self._tokens.pop())
        if not (top <= bottom and left <= right and (bottom - top + 1) * (right - left + 1) <= _MOST_CELLS):
            raise ValueError
        cells = (self._cell((row, at)) for row in range(top, bottom + 1) for at in range(left, right + 1))
        return math.fsum(cell for cell in cells if not math.isnan(cell))

    def _cell(self, place: Place) -> float:
        if place in self._doubtful:
            raise ValueError
        return self._saved.get(place, 0.0)


def _place(reference: str) -> Place:
    letters, row = re.findall("[A-Z]+|[0-9]+", reference)
    return int(row), column_number(letters)
