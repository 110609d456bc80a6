"""Sets and parameters as the model has them, after all reading, formulas, defaults and unit conversions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.evaluate.store import Numbers
from emlc.compiler.index.keys import Keys
from emlc.compiler.index.listing import Listing
from emlc.compiler.index.relation import Relation
from emlc.compiler.results.page_parameters import parameter_listing
from emlc.dsl.ir import nodes as t
from emlc.report.slices import Slice

if TYPE_CHECKING:
    from polars import DataFrame

    from emlc.compiler.build import Compiled
    from emlc.compiler.index.keys import Axis
    from emlc.dsl.ir.program import Program
    from emlc.report.terminal.screen import Screen


class DataListing(NamedTuple):
    """A set has no values. Those of a parameter that holds labels are codes on the axis `labels`."""

    listing: Listing
    is_set: bool = False
    labels: Axis | None = None

    @property
    def has_numbers(self) -> bool:
        return not self.is_set and self.labels is None

    def columns(self) -> Keys:
        """All that is labels: the indices, and the values if they are."""
        keys = self.listing.keys
        if self.labels is None:
            return keys
        return Keys((*keys.axes, self.labels), (Relation([*keys.codes(), self.listing.values.astype(np.int64)]),))


def data_names(program: Program) -> list[str]:
    return [declared.name for declared in program.declarations if isinstance(declared, t.Set | t.Param)]


@np.errstate(all="ignore")
def read_back(compiled: Compiled, name: str) -> DataListing:
    """An entry with neither a value nor a default is left out."""
    declared, store = compiled.declaration(name), compiled.store
    about = name, declared.description, str(declared.unit)
    if not isinstance(declared, t.Param):
        keys = store.keys(declared)
        return DataListing(Listing(name, "param", *about[1:], keys, np.zeros(keys.size)), is_set=True)
    if declared.default:
        with compiled.program.limits.applied():
            listing = parameter_listing(declared, Evaluator(store, declared))
    else:  # its domain may be far larger than its entries
        stored = store.get(declared, Numbers)
        known = np.flatnonzero(~np.isnan(stored.values))
        listing = Listing(name, "param", *about[1:], stored.keys.take(known), stored.values[known])
    return DataListing(listing, labels=store.axis(t.Index("value", declared.label_set)) if declared.label_set else None)


def data_frame(data: DataListing) -> DataFrame:
    from emlc.report.frames import frame, keyed_frame

    return frame(data.listing) if data.has_numbers else keyed_frame(data.columns())


def data_lines(data: DataListing, part: Slice, screen: Screen, remark: str = "") -> Iterator[str]:
    from emlc.report.terminal.full import table_lines
    from emlc.report.terminal.layout import title

    listing, entries = data.listing, part.entries(data.listing.keys)
    description = "; ".join(filter(None, [listing.description, remark]))
    listing = replace(listing, description=description, keys=listing.keys.take(entries), values=listing.values[entries])
    numbers = {"value": listing.values} if data.has_numbers else {}
    yield from table_lines(title(listing), data._replace(listing=listing).columns(), Slice(part.name), numbers, screen)
