"""Names of rows and columns that every solver reads: `ship(seattle,new%2Dyork)`.

A model's own names hold a bracket, so they are neither keywords nor the names that the writers add, such as `_rhs`.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from emlc.base.records import record
from emlc.compiler.export.numbers import numerals
from emlc.compiler.export.text import Texts, in_chunks, join, stack
from emlc.compiler.index.arrays import Ints, distinct, shifted
from emlc.compiler.index.keys import Axis
from emlc.compiler.index.labels import Labels
from emlc.compiler.matrix.problem import Block, Problem

_LONGEST = 97  # CBC reads 100 characters, and LP adds three to the halves of a two-sided row
_UNSAFE = re.compile(r"[^A-Za-z0-9_.]+")
# Like the prefix itself, or like part of a number. SCIP's LP reader follows C, where `nan(a)` is a number.
_NEEDS_PREFIX = re.compile(r"[_0-9.]|e[0-9.e]|nan$", re.IGNORECASE)
_COMMA, _CLOSE, _TILDE = (Texts.of([mark]) for mark in ",)~")


@record
class Names:
    """`texts` has the `width` columns, the rows, and last the objective. Each starts with a blank to set it off."""

    objective: str
    texts: Texts
    width: int

    @property
    def columns(self) -> Texts:
        return self.texts[: self.width]

    @property
    def rows(self) -> Texts:
        return self.texts[self.width :]


def names_of(problem: Problem) -> Names:
    labels = _escaped_labels([*problem.rows, *problem.columns])
    goal = _symbol(problem.objective)[: _LONGEST - 2]
    objective = f"{goal}()" if goal else "_objective"
    columns, rows = _names(problem.columns, labels, taken=set()), _names(problem.rows, labels, taken={goal})
    return Names(objective, stack(chain(columns, rows, [Texts.of([f" {objective}"])])), len(problem.cost))


def numbered_names(problem: Problem) -> Names:
    """`C1` and `R1`, in the order of the matrix."""

    def counted(letter: str, count: int) -> Iterator[Texts]:
        lead = Texts.of([f" {letter}"])
        return in_chunks(1, count + 1, lambda chunk: join(lead, numerals(np.arange(chunk.start, chunk.stop))))

    width, height = len(problem.cost), len(problem.row_lower)
    return Names("OBJ", stack(chain(counted("C", width), counted("R", height), [Texts.of([" OBJ"])])), width)


def _names(blocks: Sequence[Block], labels: dict[Labels, Texts], taken: set[str]) -> Iterator[Texts]:
    for block in blocks:
        if block.keys.size:
            symbol = _symbol(block.name)
            ambiguous = symbol in taken or any(factor.first_repeat() for factor in block.keys.factors)
            taken.add(symbol)
            yield from _block_names(block, symbol, labels, ambiguous)


class _Part(NamedTuple):
    """A stretch of a name: a table of texts, and the place in it for each row of one factor of the keys."""

    table: Texts
    factor: int
    places: Ints


def _block_names(block: Block, symbol: str, labels: dict[Labels, Texts], ambiguous: bool) -> Iterator[Texts]:
    keys, opening, parts = block.keys, Texts.of([f" {symbol}("]), list[_Part]()
    for number, (factor, covered) in enumerate(keys.spans()):
        for place, codes in zip(range(covered.start, covered.stop), factor.columns, strict=True):
            table, places = _table(keys.axes[place], codes, labels)
            ending = _CLOSE if place == len(keys.axes) - 1 else _COMMA
            parts.append(_Part(join(table, ending) if parts else join(opening, table, ending), number, places))
            if len(parts) > 1 and (pair := _paired(parts[-2], parts[-1], keys.size)):
                parts[-2:] = [pair]

    def names(chunk: slice) -> Texts:
        entries = np.arange(chunk.start, chunk.stop)
        rows = [keys.factor_rows(number, entries) for number in range(len(keys.factors))]
        pieces = [table[places.take(rows[factor])] for table, factor, places in parts]
        return _unique(join(*pieces or [opening, _CLOSE]), block.start + entries, ambiguous)

    return in_chunks(0, keys.size, names)


def _paired(left: _Part, right: _Part, size: int) -> _Part | None:
    """Two neighbours as one, if their pairs are few beside the `size` names that each would be copied into."""
    if left.factor != right.factor or 4 * len(left.table) * len(right.table) > size:
        return None
    first, second = np.indices((len(left.table), len(right.table))).reshape(2, -1)
    table = join(left.table[first], right.table[second])
    return _Part(table, left.factor, shifted(left.places, len(right.table), right.places))


def _table(axis: Axis, codes: Ints, labels: dict[Labels, Texts]) -> tuple[Texts, Ints]:
    """Texts of labels, no more than there are codes, and the place of each code among them."""
    if axis.labels is not None:
        texts = labels[axis.labels]
        return (texts, codes) if len(texts) <= len(codes) else (texts[codes], np.arange(len(codes)))
    first, places = distinct(codes)
    integers, minus = codes[first], Texts.of(["", _escape("-")])
    return join(minus[integers < 0], numerals(abs(integers))), places


def _unique(names: Texts, numbers: Ints, ambiguous: bool) -> Texts:
    """End each long or ambiguous name with its row or column number: `ship(a_very_lo~17)`."""
    marked = (names.length > 1 + _LONGEST) | ambiguous
    if not marked.any():
        return names
    ending = join(_TILDE, numerals(numbers), _CLOSE).where(marked)
    return join(names.cut(np.minimum(names.length - marked, 1 + _LONGEST - ending.length)), ending)


def _escaped_labels(blocks: Sequence[Block]) -> dict[Labels, Texts]:
    sets = {axis.labels for block in blocks for axis in block.keys.axes if axis.labels is not None}
    return {
        labels: Texts.of([*map(_escape, labels.texts)] if _UNSAFE.search("".join(labels.texts)) else labels.texts)
        for labels in sets
    }


def _symbol(name: str) -> str:
    return "_" * bool(_NEEDS_PREFIX.match(name)) + _escape(name)


def _escape(text: str) -> str:
    """Percent-encoded UTF-8, as in a URL."""
    return _UNSAFE.sub(lambda unsafe: "%" + unsafe[0].encode(errors="surrogatepass").hex("%").upper(), text)
