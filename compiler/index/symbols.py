"""MathProg's symbols: numbers and strings, as labels that get a code when they are first met."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from emlc.compiler.index.arrays import Floats, Ints, gather
from emlc.compiler.index.labels import NUMERAL, Labels, numeral

_PLAIN = re.compile(r"[A-Za-z_][\w.+-]*", re.ASCII)


class Symbols(Labels):
    """`1` and `1.0` are one symbol, and the string `'1'` is another, whose label keeps its quotes."""

    def __init__(self) -> None:
        self._texts: list[str] = []
        super().__init__(self._texts)
        self.values: list[str | float] = []
        self._codes: dict[str | float, int] = {}
        self._spelled = np.zeros(0)
        self.sizes = np.zeros(0)  # each number, or infinity for a string
        self._sorted: tuple[Ints, Floats] | None = None

    def codes_of(self, symbols: Sequence[str | float]) -> Ints:
        if fresh := [symbol for symbol in dict.fromkeys(symbols) if symbol not in self._codes]:
            self._add(fresh)
        return np.fromiter(map(self._codes.__getitem__, symbols), np.int32, len(symbols))

    def codes_of_values(self, numbers: Floats) -> Ints:
        """The code of each number, or -1 for NaN."""
        if self._sorted is None:
            order = np.argsort(self.sizes)[: int(np.isfinite(self.sizes).sum())].astype(np.int32)
            self._sorted = order, np.append(self.sizes[order], np.nan)
        order, ordered = self._sorted
        flat = numbers.reshape(-1)
        at = np.searchsorted(ordered[:-1], flat)
        codes = gather(order, np.where(ordered[at] == flat, at, -1), -1)
        if (fresh := (codes < 0) & ~np.isnan(flat)).any():
            distinct, rank = np.unique(flat[fresh] + 0.0, return_inverse=True)
            codes[fresh] = self.codes_of(distinct.tolist())[rank]
        return codes.reshape(numbers.shape)

    def written(self, code: int) -> str:
        """As it would stand in a data section."""
        value = self.values[code]
        if not isinstance(value, str):
            return f"{value:.15g}"
        return value if _PLAIN.fullmatch(value) else _quoted(value)

    def _add(self, fresh: list[str | float]) -> None:
        self._codes.update(zip(fresh, range(len(self), len(self) + len(fresh)), strict=True))
        self.values += fresh
        self._texts += map(_label, fresh)
        self.sizes = np.append(self.sizes, [np.inf if isinstance(symbol, str) else symbol for symbol in fresh])
        spelled = [np.nan if isinstance(each, str) and not NUMERAL.fullmatch(each) else float(each) for each in fresh]
        self._spelled, self._sorted = np.append(self._spelled, spelled), None
        for cached in ("integers", "times", "_code_of", "_plain_numbers", "_by_number"):
            vars(self).pop(cached, None)
        vars(self)["numbers"] = self._spelled


def _label(symbol: str | float) -> str:
    if not isinstance(symbol, str):
        return numeral(float(symbol))
    return _quoted(symbol) if NUMERAL.fullmatch(symbol) or symbol[:1] in ("'", "") else symbol


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
