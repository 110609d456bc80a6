"""One result in full, a line per entry. The lines are set here, as a rich table takes minutes for a million."""

from collections.abc import Iterator

import numpy as np
from rich.cells import cell_len
from rich.text import Text

from emlc.base.diagnostics import printable
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.index.keys import Axis, Keys, entry_name
from emlc.report.entries import batches
from emlc.report.numbers import aligned, readable
from emlc.report.slices import Slice
from emlc.report.terminal.layout import title
from emlc.report.terminal.screen import Screen, text
from emlc.solver.outcome import Outcome
from emlc.solver.ranging import Ranges

_DIGITS = 9


def in_full(outcome: Outcome, part: Slice, screen: Screen) -> Iterator[str]:
    """The values of a name with their reduced costs, or the duals of an equation."""
    listings, name = outcome.listings, part.name
    listing = listings.values.get(name) or listings.duals.get(name)
    if listing is None:
        if outcome.solution.x is not None and name not in listings.failed:
            yield f"\n{printable(name)} has no duals: {_why_none(outcome)}\n"
        return
    numbers = {"dual" if listing.kind == "dual" else "value": listing.values}
    if listing.kind == "label":
        numbers = {}
    if reduced := listings.reduced_costs.get(name):
        numbers[f"reduced cost [{reduced.unit}]" if reduced.unit else "reduced cost"] = reduced.values
    yield from table_lines(title(listing), listing.keys, part, numbers, screen)


def ranging_in_full(ranges: Ranges, part: Slice, screen: Screen) -> Iterator[str]:
    name = entry_name(ranges.name, [axis.name for axis in ranges.keys.axes])
    heading = text((f"{ranges.of} of ", ""), (name, "bold cyan"), (f" [{ranges.unit}]" if ranges.unit else "", ""))
    return table_lines(
        heading, ranges.keys, part, {"may fall by": ranges.decrease, "may rise by": ranges.increase}, screen
    )


def table_lines(
    heading: Text, keys: Keys, part: Slice, numbers: dict[str, Floats], screen: Screen, digits: int = _DIGITS
) -> Iterator[str]:
    """A column for each of `numbers`, by its header. NaN is left blank."""
    entries = part.entries(keys)
    columns = [_labels(axis, codes) for axis, codes in zip(keys.axes, keys.codes(entries), strict=True)]
    columns += [_numbers(header, values[entries], digits) for header, values in numbers.items()]
    header = "   ".join(texts[-1] for texts, _ in columns)
    yield f"\n{screen.render([heading])}{header.rstrip()}\n{screen.rule * cell_len(header)}\n"
    cells = [(np.array(texts, object), places) for texts, places in columns]
    for batch in batches(len(entries)):
        rows = zip(*(texts[places[batch]].tolist() for texts, places in cells), strict=True)
        yield "\n".join(map(str.rstrip, map("   ".join, rows))) + "\n"


def _why_none(outcome: Outcome) -> str:
    return "it has no rows of its own" if outcome.solution.duals else outcome.solution.why_no_duals


def _labels(axis: Axis, codes: Ints) -> tuple[list[str], Ints]:
    """A column's distinct cells and, last, its header, all of one width; and the cell of each entry."""
    distinct, places = np.unique(codes, return_inverse=True)
    texts = [printable(label) for label in [*map(axis.text, distinct.tolist()), axis.name]]
    width = max(map(cell_len, texts))
    return [label + " " * (width - cell_len(label)) for label in texts], places


def _numbers(header: str, values: Floats, digits: int) -> tuple[list[str], Ints]:
    distinct, places = np.unique(values, return_inverse=True)
    texts = [
        *aligned([readable(value, digits) if value == value else "" for value in distinct.tolist()]),
        printable(header),
    ]
    width = max(map(len, texts))
    return [number.rjust(width) for number in texts], places
