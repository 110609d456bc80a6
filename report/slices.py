"""A part of one result, as `--show` names it: `heat(gas, *)`, `level(1..24)`, `flow({a, b}, *)`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from unicodedata import normalize

import numpy as np

from emlc.base.diagnostics import UsageError
from emlc.compiler.index.arrays import Ints, Mask
from emlc.compiler.index.keys import Axis, Keys, entry_name
from emlc.report.lookup import code_of
from emlc.report.numbers import counted

_LABEL = r'\s*(?:"(?:\\.|[^"\\])*"\s*|[^\s",{}()][^",{}()]*)'
_PLACE = rf"{_LABEL}|\s*\{{{_LABEL}(?:,{_LABEL})*\}}\s*"
_SLICE = re.compile(rf"\s*([^\s(]+)\s*(?:\(((?:{_PLACE})(?:,(?:{_PLACE}))*)\)\s*)?")


@dataclass(frozen=True)
class Slice:
    """For each index, what was written in its place, quotes included. With no places it is the whole result."""

    name: str
    places: tuple[tuple[str, ...], ...] = ()

    @staticmethod
    def parse(text: str) -> "Slice":
        if not (match := _SLICE.fullmatch(normalize("NFC", text))):
            raise UsageError(f"cannot read `{text}`: write a name, or a slice such as `heat(gas, *)` or `level(1..24)`")
        places = re.findall(_PLACE, match[2] or "")
        return Slice(match[1], tuple(tuple(word.strip() for word in re.findall(_LABEL, place)) for place in places))

    def without_first(self) -> "Slice":
        return Slice(self.name, self.places[1:])

    def check(self, axes: Sequence[Axis]) -> None:
        self._kept(axes, [np.zeros(0, np.int64)] * len(axes))

    def entries(self, keys: Keys) -> Ints:
        if not self.places:
            return np.arange(keys.size)
        return np.flatnonzero(np.all(self._kept(keys.axes, keys.codes()), axis=0))

    def _kept(self, axes: Sequence[Axis], codes: Sequence[Ints]) -> list[Mask]:
        if self.places and len(self.places) != len(axes):
            declared = entry_name(self.name, [axis.name for axis in axes])
            hint = "; write `*` for all labels of an index" * (len(self.places) < len(axes))
            raise UsageError(f"`{declared}` takes {counted(len(axes), 'label')}, not {len(self.places)}{hint}")
        return [
            np.any([_matches(word, axis, column) for word in words], axis=0)
            for words, axis, column in zip(self.places, axes, codes, strict=False)
        ]


def _matches(word: str, axis: Axis, codes: Ints) -> Mask:
    """Which labels a word selects. A range runs in the set's order. A bare word is a label if it can be."""
    if word.startswith('"'):
        return np.isin(codes, code_of(axis, re.sub(r"\\(.)", r"\1", word[1:-1])))
    is_label = axis.labels is not None and axis.labels.codes_of_texts([word])[0] >= 0
    if word == "*" or (word == axis.name and not is_label):
        return np.ones(len(codes), bool)
    if ".." not in word or is_label:
        return np.isin(codes, code_of(axis, word))
    first, last = (code_of(axis, end.strip()).item() for end in word.split("..", 1))
    if first > last:
        raise UsageError(f"the range `{word}` runs against the order of `{axis.name}`")
    return np.asarray((first <= codes) & (codes <= last))
