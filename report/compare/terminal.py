"""Comparisons as text: a name in each run of a study, and what differs between two results."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from rich.text import Text

from emlc.base.diagnostics import UsageError, listed, printable
from emlc.compiler.index.arrays import Floats, Ints
from emlc.report.compare.by_run import FEW_RUNS, across_runs, column_names, run_names, with_run_index
from emlc.report.compare.changes import Changes, NameChange, change_of, why_unlike
from emlc.report.compare.stacking import stacked
from emlc.report.numbers import aligned, counted, readable
from emlc.report.slices import Slice
from emlc.report.terminal.full import table_lines
from emlc.report.terminal.layout import title
from emlc.report.terminal.screen import Screen, ScreenColumn, text

if TYPE_CHECKING:
    from emlc.report.answer import Answer
    from emlc.solver.outcome import Outcome
    from emlc.studies.runs import StudyResult

_DIGITS = 6


def run_heading(answer: Answer, together: bool, with_names: bool, screen: Screen) -> str:
    """Says which run follows a study's tables, or how to see the runs."""
    assert answer.study is not None
    findings = answer.study.findings
    if together and with_names:
        return ""
    if answer.is_overall:
        way = "`--run RUN` shows one run, and `--show NAME` a result in all" * (len(findings.runs) > 1)
        return screen.render([Text(), text(("overall", "bold cyan"), (f"  {way}", "dim"))])
    if answer.picked is None and findings.best is None:
        way = "`--show NAME` sets a result side by side, `--base RUN` as differences; `--run RUN` picks one run"
        return screen.render([Text(), text((way, "dim"))]) if any(run.solved for run in findings.runs) else ""
    best = "the best found; its status and gap are about its own inputs only" if findings.heuristic else "the best"
    remark = best if answer.place == findings.best else ""
    return screen.render([Text(), text((f"run {answer.run}", "bold cyan"), (f"  {remark}", "dim"))])


def side_by_side(study: StudyResult, part: Slice, base: int | None, screen: Screen) -> Iterator[str]:
    """A column for each run, or a row if they are many. With a `base`, the others show their differences from it."""
    table, names = across_runs(study, part.name), run_names(study)
    if table is None:
        yield f"\n{printable(part.name)} has no values in any run\n"
        return
    if table.first.kind == "label":  # its last index holds the labels
        listing, own = with_run_index(table, names), len(table.keys.axes) - 1
        places = part.places and (("*",),) * (len(part.places) == own) + part.places + (("*",),)
        yield from table_lines(title(table.first), listing.keys, Slice(part.name, places), {}, screen)
        return
    differences = None if base is None else table.less(base)
    if len(names) > FEW_RUNS or len(part.places) > len(table.keys.axes):
        listing = with_run_index(table, names)
        numbers = {"value": listing.values}
        if differences is not None and base is not None:
            numbers[f"difference from {column_names(study)[base]}"] = differences[~np.isnan(table.values)]
        if len(part.places) == len(table.keys.axes) > 0:
            part = Slice(part.name, (("*",), *part.places))
        yield from table_lines(title(table.first), listing.keys, part, numbers, screen)
        return
    headers = column_names(study)
    numbers = dict(zip(headers, table.values, strict=True))
    if differences is not None and base is not None:
        others = {f"{header} - {headers[base]}": differences[at] for at, header in enumerate(headers) if at != base}
        numbers = {headers[base]: table.values[base], **others}
    yield from table_lines(title(table.first), table.keys, part, numbers, screen, _DIGITS)


def changes_text(
    outcomes: Sequence[Outcome], names: Sequence[str], changes: Changes, limit: int, screen: Screen
) -> str:
    """How each ended, the results without an index, and then at most `limit` entries of each other result."""
    endings = [
        ScreenColumn("result", names),
        ScreenColumn("status", [outcome.solution.status for outcome in outcomes]),
        ScreenColumn("objective", [_objective(outcome) for outcome in outcomes]),
    ]
    parts = [screen.table(endings)]
    if not all(outcome.solution.x is not None for outcome in outcomes):
        return screen.render([*parts, Text(), text(("there is nothing more to compare without two solutions", ""))])
    if scalars := [change for change in changes.changed if not change.table.keys.axes]:
        values = np.concatenate([change.table.values for change in scalars], axis=1)
        differences = np.concatenate([change.differences for change in scalars])
        columns = [ScreenColumn("name", [change.table.first.name for change in scalars])]
        units = ScreenColumn("unit", [change.table.first.unit for change in scalars])
        parts += [Text(), screen.table([*columns, *_numbers(names, values, differences), *[units] * any(units.cells)])]
    for change in changes.changed:
        if change.table.keys.axes:
            parts += [Text(), *_entries_text(change, change.entries, names, limit, screen)]
    notes = [f"only in {name}: {listed(only)}" for name, only in zip(names, changes.only, strict=True) if only]
    notes += [f"not compared: `{name}` is {cause}" for name, cause in changes.unlike.items()]
    notes += [f"the same in both: {listed(changes.same)}"] * bool(changes.same)
    notes += ["no value differs"] * (not changes.changed and bool(changes.same))
    return screen.render([*parts, *[Text()] * bool(notes), *(text((note, "dim")) for note in notes)])


def changes_in_full(first: Outcome, second: Outcome, part: Slice, names: Sequence[str], screen: Screen) -> str:
    """Every entry of one result, or of an equation's duals, that differs."""
    old, new = ((side.listings.values | side.listings.duals)[part.name] for side in (first, second))
    if cause := why_unlike(old, new):
        raise UsageError(f"`{part.name}` cannot be compared: it is {cause}")
    change = change_of(stacked([old, new]))
    entries = change.entries[np.isin(change.entries, part.entries(change.table.keys))]
    return screen.render([*_entries_text(change, entries, names, len(entries), screen), Text()])


def _entries_text(change: NameChange, entries: Ints, names: Sequence[str], limit: int, screen: Screen) -> list[Text]:
    table, shown = change.table, entries[:limit]
    if not len(entries):
        return [title(table.first), text(("no entry differs", "dim"))]
    labels = [
        ScreenColumn(axis.name, list(map(axis.text, codes.tolist())))
        for axis, codes in zip(table.keys.axes, table.keys.codes(shown), strict=True)
    ]
    body = screen.table([*labels, *_numbers(names, table.values[:, shown], change.differences[shown])])
    more = f"... {counted(len(entries) - len(shown), 'more row')}; `--show {table.first.name}` prints all"
    return [title(table.first), body, *[text((more, "dim"))] * (len(entries) > len(shown))]


def _objective(outcome: Outcome) -> str:
    value, listing = outcome.solution.objective, outcome.listings.values.get(outcome.objective)
    return "" if value is None else f"{outcome.objective} = {readable(value, 9)} {listing.unit if listing else ''}"


def _numbers(names: Sequence[str], values: Floats, differences: Floats) -> list[ScreenColumn]:
    cells = [["" if math.isnan(value) else readable(value) for value in row] for row in values.tolist()]
    cells.append([_signed(difference, _DIGITS) for difference in differences.tolist()])
    cells.append(
        [
            _signed(100 * difference / abs(old), 3) if 0 < abs(difference) < 1e4 * abs(old) < math.inf else ""
            for old, difference in zip(values[0].tolist(), differences.tolist(), strict=True)
        ]
    )
    headers = [*names, "difference", "%"]
    return [ScreenColumn(header, aligned(own), numeric=True) for header, own in zip(headers, cells, strict=True)]


def _signed(value: float, digits: int) -> str:
    return "+" * (value > 0) + readable(value, digits)
