"""What differs between two results, as a data frame."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from emlc.base.diagnostics import NoSolutionError, UsageError
from emlc.base.host import restoring_host
from emlc.report.compare.changes import changes_between
from emlc.result import Result, outcome_in

if TYPE_CHECKING:
    from polars import DataFrame


@restoring_host
def compare(first: Result | str | os.PathLike[str], second: Result | str | os.PathLike[str]) -> DataFrame:
    """A row for each entry that differs between two results or saved files, in the order of `emlc compare`.

    The columns are `name`, `labels`, `unit`, `first`, `second` and `difference`, which is the second less the first.
    """
    import numpy as np
    import polars as pl

    outcomes = outcome_in(first), outcome_in(second)
    for which, outcome in zip(("first", "second"), outcomes, strict=True):
        if outcome.solution.x is None:
            raise NoSolutionError(f"the {which} result has no solution: its status is `{outcome.solution.status}`")
    changes = changes_between(*outcomes)
    for name, cause in changes.unlike.items():
        raise UsageError(f"the results cannot be compared: `{name}` is {cause}")
    texts: list[pl.DataType] = [pl.String(), pl.List(pl.String), pl.String()]
    headers = "name", "labels", "unit", "first", "second", "difference"
    frames = [pl.DataFrame(schema=pl.Schema(zip(headers, [*texts, *[pl.Float64()] * 3], strict=True)))]
    for table, differences, entries, _ in changes.changed:
        words = [
            map(axis.text, codes.tolist())
            for axis, codes in zip(table.keys.axes, table.keys.codes(entries), strict=True)
        ]
        labels = list(map(list, zip(*words, strict=True))) if words else [[]]
        columns = [[table.first.name] * len(entries), labels, [table.first.unit] * len(entries)]
        columns += list(np.vstack([table.values[:, entries], differences[entries]]))
        frames.append(pl.DataFrame(columns, frames[0].schema, orient="col", nan_to_null=True))
    return pl.concat(frames)
