"""A study in the terminal: its progress, and then its tables."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from rich.console import Console
from rich.text import Text

from emlc.base.diagnostics import printable
from emlc.report.numbers import aligned, are_years, counted, readable
from emlc.report.terminal.layout import folded
from emlc.report.terminal.screen import Screen, ScreenColumn, text
from emlc.report.terminal.summary import fact
from emlc.studies.runs import Cell, Findings, StudyResult, StudyTable

_MOST_ROWS, _MOST_STEPS, _ROWS_WHEN_CUT = 60, 20, 10


@contextmanager
def progress_bar(name: str, stream: TextIO) -> Iterator[Callable[[int, int], None]]:
    from rich import progress as bars

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TextColumn("runs"),
        bars.TimeRemainingColumn(),
        bars.TextColumn("left"),
    )
    console = Console(file=stream)
    with bars.Progress(*columns, console=console, transient=True, speed_estimate_period=3600) as bar:
        task = bar.add_task(printable(name), total=None)
        yield lambda done, expected: bar.update(task, completed=done, total=expected)


def study_summary(study: StudyResult, screen: Screen, way_to_all: str) -> str:
    findings = study.findings
    endings = ", ".join(f"{count:,} {status}" for status, count in study.solves.items()) or "none"
    saved = f"; {study.resumed:,} from the results folder" if study.resumed else ""
    parts: list[Text] = [
        fact("study", (study.name, "bold"), (f", {study.kind}", ""), (f"  {study.description}", "dim")),
        fact("solves", (endings + saved, ""), ("; interrupted" * study.interrupted, "bold yellow")),
        *(fact("note", (note, "")) for note in findings.notes),
    ]
    for table in findings.tables:
        parts += [
            Text(),
            text((table.name, "bold cyan"), (f"  {table.title}", "dim")),
            *_body(table, _shown_rows(table, findings), screen, way_to_all),
        ]
    return screen.render(parts)


def _shown_rows(table: StudyTable, findings: Findings) -> Sequence[Sequence[Cell]]:
    """The rows to print. Long tables of runs are cut; a search's progress and front are thinned, to show both ends."""
    rows, searched = table.rows, any(other.name == "progress" for other in findings.tables)
    if table.name not in ("runs", "progress", "windows") or len(rows) <= (
        _MOST_ROWS if table.name == "runs" else _MOST_STEPS
    ):
        return rows
    if table.name != "runs" or (searched and findings.best is None):
        return [rows[at * (len(rows) - 1) // (_ROWS_WHEN_CUT - 1)] for at in range(_ROWS_WHEN_CUT)]
    return rows[:_ROWS_WHEN_CUT]


def _body(table: StudyTable, rows: Sequence[Sequence[Cell]], screen: Screen, way_to_all: str) -> Iterator[Text]:
    if not table.rows:
        yield text(("none", "dim"))
        return
    columns = [
        _column(f"{header} [{unit}]" if (unit := table.units.get(header)) else header, cells)
        for header, cells in zip(table.headers, zip(*rows, strict=True), strict=True)
    ]
    if table.name == "runs":
        columns = _fitted(columns, table.headers.index("status"), screen)
    left_out = len(table.headers) - len(columns)
    for place, part in enumerate([columns] if table.name == "runs" else folded(columns, screen)):
        yield from [Text()] * bool(place) + [screen.table(part)]
    cut = [counted(n, f"more {what}") for n, what in ((len(table.rows) - len(rows), "row"), (left_out, "column")) if n]
    if cut:
        yield text((f"... {' and '.join(cut)}; {way_to_all}", "dim"))


def _fitted(columns: list[ScreenColumn], status: int, screen: Screen) -> list[ScreenColumn]:
    """Drops columns until the table fits: first results, down to two, and then inputs, down to one."""
    inputs, results = columns[:status], columns[status:]
    while not screen.fits(inputs + results) and (len(results) > 3 or len(inputs) > 2):
        (results if len(results) > 3 else inputs).pop()
    return inputs + results


def _column(header: str, cells: Sequence[Cell]) -> ScreenColumn:
    if any(isinstance(cell, str) for cell in cells):
        return ScreenColumn(header, ["" if cell is None else str(cell) for cell in cells])
    years = are_years([float(cell) for cell in cells if cell is not None], header.partition(" [")[2])
    spell = "{:.0f}".format if years else readable
    return ScreenColumn(header, aligned(["" if cell is None else spell(float(cell)) for cell in cells]), numeric=True)
