"""What was found out about a model that has no optimum."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from emlc.base.diagnostics import Span
from emlc.compiler.index.arrays import Floats
from emlc.compiler.index.keys import Keys
from emlc.compiler.index.listing import Listing

if TYPE_CHECKING:
    from emlc.solver.diagnose.constraint_groups import Kind
    from emlc.solver.diagnose.data_provenance import Quote

FEW_ENTRIES = 3  # as many as are worth spelling out one by one


class RowTerms(NamedTuple):
    """A row's first coefficients with the names of their columns, and how many it has."""

    first: tuple[tuple[float, str], ...]
    total: int


@dataclass(frozen=True, eq=False)
class Members:
    """Some entries of one equation, bound, curve or piece of logic. A curve's limits are those of its argument."""

    kind: Kind
    name: str
    span: Span
    unit: str
    keys: Keys
    lower: Floats
    upper: Floats
    rows: tuple[RowTerms, ...]  # of the first few entries, if they are plain rows
    text: str  # of a curve or logic, as written
    data: tuple[Quote, ...]  # behind all entries
    own_data: tuple[tuple[Quote, ...], ...]  # behind each of them, if they are few


class Change(NamedTuple):
    """How far each entry stays below (-) or goes above (+) what it allows."""

    members: Members
    misses: Floats


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """A part that is empty was not found."""

    conflict: tuple[Members, ...] = ()
    minimal: bool = False
    whole: tuple[tuple[Listing, Span], ...] = ()  # with fractions for these, there would be no conflict
    changes: tuple[Change, ...] = ()
    smallest: bool = False
    runaway: tuple[tuple[Listing, Span], ...] = ()  # the rate at which each entry moves


@dataclass(frozen=True, eq=False)
class Recalled:
    """A diagnosis from a saved result: its lines as they were printed, and its plain data."""

    lines: tuple[str, ...]
    data: dict[str, Any]
