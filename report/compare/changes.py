"""What differs between two results, largest first."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.index.listing import Listing
from emlc.report.compare.stacking import Stacked, stacked
from emlc.solver.outcome import Outcome

_LONG = 1000  # entries; such a result is mostly operation, which shifts between equally good hours


class NameChange(NamedTuple):
    """`entries` are those that differ, the largest difference first."""

    table: Stacked
    differences: Floats
    entries: Ints
    share: float  # of the name's total size that has moved, from 0 to 1; it ranks names whose units differ


class Changes(NamedTuple):
    changed: list[NameChange]
    same: list[str]
    only: tuple[list[str], list[str]]  # the names that just the first, and just the second, result has
    unlike: dict[str, str]  # the names that cannot be compared, with the reason


def changes_between(first: Outcome, second: Outcome) -> Changes:
    before, after = first.listings.values, second.listings.values
    only = [name for name in before if name not in after], [name for name in after if name not in before]
    changes = Changes([], [], only, {})
    for name in (name for name in before if name in after):
        old, new = before[name], after[name]
        if cause := why_unlike(old, new):
            changes.unlike[name] = cause
        elif len((change := change_of(stacked([old, new]))).entries):
            changes.changed.append(change)
        else:
            changes.same.append(name)
    changes.changed.sort(key=lambda change: (change.table.keys.size > _LONG, -change.share))
    return changes


def why_unlike(old: Listing, new: Listing) -> str:
    """Why two listings of one name cannot be compared; empty if they can."""
    if len(old.keys.axes) != len(new.keys.axes):
        then, now = (", ".join(axis.name for axis in listing.keys.axes) for listing in (old, new))
        return f"indexed by ({then}) in one, and by ({now}) in the other"
    return "" if old.unit == new.unit else f"in [{old.unit or 1}] in one, and in [{new.unit or 1}] in the other"


def change_of(table: Stacked) -> NameChange:
    differences = np.nan_to_num(table.less(0)[1], posinf=np.inf, neginf=-np.inf)
    entries = np.flatnonzero(differences)
    entries = entries[np.argsort(-abs(differences[entries]), kind="stable")]
    moved, total = float(abs(differences).sum()), float(abs(table.values[np.isfinite(table.values)]).sum())
    return NameChange(table, differences, entries, min(moved / total, 1.0) if total else 1.0)
