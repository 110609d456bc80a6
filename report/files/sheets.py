"""An answer as tidy tables: a column per index, then the value with its unit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from emlc.compiler.index.listing import Listing
from emlc.report.answer import Answer
from emlc.report.compare.by_run import all_across_runs, run_names
from emlc.report.frames import frame, frame_by_run, keyed_frame, table_frame
from emlc.report.numbers import with_unit
from emlc.studies.runs import StudyResult


class ResultSheet(NamedTuple):
    title: str  # distinct among an answer's sheets
    name: str  # in the model
    kind: str
    unit: str
    description: str
    frame: pl.DataFrame


def sheets_of(answer: Answer) -> Iterator[ResultSheet]:
    """A study's tables, then the values, duals, reduced costs and ranging."""
    for table in answer.study.findings.tables if answer.study else ():
        plain = table_frame(table)
        headers = {
            name: with_unit(name, table.units.get(name.rstrip("_"), table.units.get(name, "")))
            for name in plain.columns
        }
        yield ResultSheet(f"study-{table.name}", table.name, "study", "", table.title, plain.rename(headers))
    listings = answer.outcome.listings
    for prefix, group in ("", listings.values), ("dual-", listings.duals), ("reduced-cost-", listings.reduced_costs):
        for name, listing in group.items():
            yield ResultSheet(prefix + name, name, listing.kind, listing.unit, listing.description, _frame(listing))
    for name, ranges in (answer.outcome.ranges or {}).items():
        room = keyed_frame(ranges.keys, decrease=ranges.decrease, increase=ranges.increase)
        room = room.rename({way: with_unit(way, ranges.unit) for way in ("decrease", "increase")})
        yield ResultSheet(f"ranging-{name}", name, "ranging", ranges.unit, "", room)


def sheets_by_run(study: StudyResult) -> Iterator[ResultSheet]:
    """Each indexed result over all runs that have a solution, with the run's number first."""
    found: dict[str, list[tuple[int, Listing]]] = {}
    for number, run in enumerate(study.findings.runs, 1):
        for name, listing in run.outcome.listings.values.items() if run.solved else ():
            if listing.keys.axes:
                found.setdefault(name, []).append((number, listing))
    for name, own in found.items():
        parts, first = [(number, _frame(listing)) for number, listing in own], own[0][1]
        header = "run" if "run" not in parts[0][1].columns else "study-run"
        numbered = [part.insert_column(0, pl.Series(header, [n] * part.height, pl.Int64)) for n, part in parts]
        yield ResultSheet(
            f"runs-{name}", name, "runs", first.unit, first.description, pl.concat(numbered, how="vertical_relaxed")
        )


def compared_sheets(answer: Answer) -> Iterator[ResultSheet]:
    """Each result and dual with the run's name as its first index, and its difference from the base run."""
    if not answer.study or (base := answer.compared_with) is None:
        return
    names = run_names(answer.study)
    for prefix, group in ("compare-", "values"), ("compare-dual-", "duals"):
        for table in all_across_runs(answer.study, group):
            first, plain = table.first, frame_by_run(table, names, base)
            headers = {name: with_unit(name, first.unit) for name in ("value", "difference")}
            about = "; ".join(filter(None, [first.description, f"the difference is from the run {names[base]}"]))
            yield ResultSheet(
                prefix + first.name, first.name, "compared", first.unit, about, plain.rename(headers, strict=False)
            )


def _frame(listing: Listing) -> pl.DataFrame:
    return frame(listing).rename({"value": with_unit("value", listing.unit)})
