"""The charts of a study. `_BY_KIND` gives each kind its own; any other shows its results by its inputs.

A study with a table `progress` is a search, whatever its kind.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, islice

import numpy as np

from emlc.base.tolerances import SOLVED_NOISE
from emlc.compiler.index.arrays import Floats
from emlc.report.charts.picture import (
    MOST_COLOURS,
    Grid,
    Histogram,
    Panel,
    Picture,
    Plane,
    PointSeries,
    Series,
    Stations,
)
from emlc.report.numbers import readable, with_unit
from emlc.studies.runs import Cell, StudyResult, StudyTable

_MOST_PICTURES, _MOST_LABELS, _MOST_ROWS = 4, 25, 40


def study_pictures(study: StudyResult) -> list[Picture]:
    if not any(run.solved for run in study.findings.runs):
        return []
    declared = list(_declared(study))
    own = _BY_KIND.get(study.kind, _search if _table(study, "progress") else None if declared else _responses)
    return [*declared, *islice(own(study) if own else (), _MOST_PICTURES), *_ranking(study)]


def _table(study: StudyResult, name: str) -> StudyTable | None:
    return next((table for table in study.findings.tables if table.name == name and table.rows), None)


def _cells(table: StudyTable, header: str) -> list[Cell]:
    return [row[table.headers.index(header)] for row in table.rows]


def _numbers(table: StudyTable, header: str) -> Floats:
    return np.array(
        [np.nan if cell is None or isinstance(cell, str) else cell for cell in _cells(table, header)], float
    )


def _title(table: StudyTable, header: str) -> str:
    return with_unit(header, table.units.get(header, ""))


def _text(cell: Cell) -> str:
    return readable(cell, 4) if isinstance(cell, float) else "" if cell is None else str(cell)


def _runs(study: StudyResult) -> tuple[StudyTable, Sequence[str], list[str]]:
    """The table of runs, its inputs that vary, and its results: those that vary, once each, or else the first."""
    table = study.findings.tables[0]
    status = table.headers.index("status")
    inputs = [name for name in table.headers[1:status] if len(set(_cells(table, name))) > 1]
    results = table.headers[status + 1 :]
    distinct = {_numbers(table, name).tobytes(): name for name in reversed(results) if _varies(_numbers(table, name))}
    return table, inputs, [name for name in results if name in distinct.values()] or list(results[:1])


def _varies(values: Floats) -> bool:
    values = values[np.isfinite(values)]
    return bool(len(values) and np.ptp(values) > SOLVED_NOISE * abs(values).max())


def _scatter(study: StudyResult, name: str, title: str, x: str, y: str) -> Picture:
    table, best = study.findings.tables[0], study.findings.best
    xs, ys = _numbers(table, x), _numbers(table, y)
    labels = [str(place) for place in range(1, len(xs) + 1)] if len(xs) <= _MOST_LABELS else []
    points = [PointSeries("dots", "" if best is None else "runs", xs, ys, labels)]
    if best is not None:
        points.append(PointSeries("dots", f"run {best + 1}, the best", xs[best : best + 1], ys[best : best + 1]))
    notes = ["The numbers are those of the runs."] * bool(labels)
    return Picture(name, title, {"": Plane(points)}, _title(table, x), _title(table, y), notes=notes)


def _declared(study: StudyResult) -> Iterator[Picture]:
    table = study.findings.tables[0]
    solved = next(run for run in study.findings.runs if run.solved)
    for plot in (plot for plot in solved.outcome.listings.plots.values() if plot.study == study.name):
        (x, *ys), title = plot.shows, plot.description or plot.name
        if lacking := [name for name in plot.shows if name not in table.headers]:
            yield Picture(plot.name, title, {}, notes=[f"The runs of this study have no {lacking[0]}."])
            continue
        for y in ys:
            several = len(ys) > 1
            yield _scatter(study, plot.name + f"-{y}" * several, title + f": {y}" * several, x, y)


def _front(study: StudyResult) -> Iterator[Picture]:
    for place, (x, y) in enumerate(combinations(study.findings.leading, 2)):
        name = f"{study.name}-front" + f"-{place + 1}" * bool(place)
        yield _scatter(study, name, f"The front of {x} and {y}", x, y)


def _search(study: StudyResult) -> Iterator[Picture]:
    table = _table(study, "progress")
    assert table is not None
    measure = table.headers[1]
    solves, reached = _numbers(table, "solves"), _numbers(table, measure)
    better = np.append(True, np.diff(reached) != 0)
    steps = PointSeries("path", "", np.repeat(solves, 2)[1:], np.repeat(reached, 2)[:-1])
    plane = Plane([steps, PointSeries("dots", "", solves[better], reached[better])])
    notes = [f"The hypervolume is measured {table.title}."] * (len(study.findings.leading) > 1)
    title = "The progress of the search"
    yield Picture(f"{study.name}-progress", title, {"": plane}, "solves", _title(table, measure), notes=notes)
    yield from _front(study)


def _alternatives(study: StudyResult) -> Iterator[Picture]:
    table, shared, differing = study.findings.tables[0], _table(study, "shared"), _table(study, "differences")
    numbers = [str(place) for place in range(1, len(table.rows) + 1)]
    rows = [
        *(differing.rows if differing else ()),
        *([row[0], *[1] * len(numbers)] for row in (shared.rows if shared else ())),
    ]
    if shown := rows[:_MOST_ROWS]:
        labels = [str(row[0]) for row in shown]
        name = labels[0].partition("(")[0]
        same_name = all(label.startswith(f"{name}(") for label in labels)
        labels = [label[len(name) + 1 : -1] if same_name else re.sub(r"^[\w.]*\.", "", label) for label in labels]
        grid = Grid(labels, numbers, np.array([row[1:] for row in shown], float))
        notes = [f"The first {_MOST_ROWS} of {len(rows):,} entries are shown."] * (len(rows) > _MOST_ROWS)
        yield Picture(
            f"{study.name}-matrix", "What each alternative chooses", {"": grid}, "run", name * same_name, "", notes
        )
    if "worse by %" in table.headers and len(numbers) > 1:
        bars = Stations(numbers, [Series("bars", "", _numbers(table, "worse by %"))])
        yield Picture(f"{study.name}-loss", "How much worse each is than the best", {"": bars}, "run", "worse by [%]")


def _effects(study: StudyResult) -> Iterator[Picture]:
    if not (table := _table(study, "effects")):
        return
    results, inputs = _cells(table, "result"), _cells(table, "input")
    mean, spread = _numbers(table, "mu_star"), _numbers(table, "sigma")
    for result in map(str, dict.fromkeys(results)):
        own = [at for at, other in enumerate(results) if other == result]
        named, rest = own[: MOST_COLOURS - 1], own[MOST_COLOURS - 1 :]
        named.sort(key=lambda at: inputs.index(inputs[at]))  # so that an input keeps its colour
        points = [PointSeries("dots", str(inputs[at]), mean[[at]], spread[[at]]) for at in named]
        points += [PointSeries("dots", "(others)", mean[rest], spread[rest])] * bool(rest)
        reach = np.array([0, mean[own].max()])
        points.append(PointSeries("guide", "σ = μ* / 10", reach, reach / 10))
        unit = study.findings.tables[0].units.get(result, "")
        titles = with_unit("μ*, the mean size of the effects", unit), with_unit("σ, their spread", unit)
        yield Picture(f"{study.name}-{result}", f"Elementary effects on {result}", {"": Plane(points)}, *titles)


def _histograms(study: StudyResult) -> Iterator[Picture]:
    table, _, results = _runs(study)
    for name in results:
        values = _numbers(table, name)
        if len(known := values[np.isfinite(values)]):
            notes = [f"{len(values) - len(known):,} of {len(values):,} samples have no value."] * (
                len(known) < len(values)
            )
            panels: dict[str, Panel] = {"": Histogram(known)}
            yield Picture(
                f"{study.name}-{name}", f"The spread of {name}", panels, _title(table, name), "samples", "", notes
            )


def _responses(study: StudyResult) -> Iterator[Picture]:
    """Each result against the numeric input with the most values, with a line for each setting of the others."""
    table, inputs, results = _runs(study)
    numeric = [name for name in inputs if np.isfinite(_numbers(table, name)).all()]
    x = max(numeric, key=lambda name: len(set(_cells(table, name))), default="")
    others = [name for name in inputs if name != x]
    settings = np.array(
        [", ".join(f"{n} = {_text(row[table.headers.index(n)])}" for n in others) for row in table.rows]
    )
    names = list(dict.fromkeys(settings.tolist()))
    for result in results:
        values, panel, x_title = _numbers(table, result), None, "run"
        if x and len(names) <= MOST_COLOURS and len(names) < len(values):
            order = np.argsort(xs := _numbers(table, x), kind="stable")
            lines = [order[settings[order] == name] for name in names]
            points = [PointSeries("both", name, xs[at], values[at]) for name, at in zip(names, lines, strict=True)]
            panel, x_title = Plane(points), _title(table, x)
        elif inputs and len(values) <= _MOST_ROWS:
            x_title = inputs[0] if len(set(_cells(table, inputs[0]))) == len(values) else "run"
        labels = list(map(_text, _cells(table, x_title if x_title in table.headers else "run")))
        panels = {"": panel or Stations(labels, [Series("bars", "", values)])}
        title = f"{result} by {x if panel else x_title}"
        yield Picture(f"{study.name}-{result}", title, panels, x_title, _title(table, result))


def _ranking(study: StudyResult) -> Iterator[Picture]:
    if table := _table(study, "ranking"):
        labels = [f"run {run}" for run in _cells(table, "run")[:_MOST_ROWS]]
        bars = Stations(labels, [Series("bars", "", _numbers(table, "score")[:_MOST_ROWS])])
        yield Picture(f"{study.name}-ranking", "The runs by their score, the best first", {"": bars}, "", "score")


_BY_KIND: dict[str, Callable[[StudyResult], Iterator[Picture]]] = {
    "pareto": _front,
    "alternatives": _alternatives,
    "morris": _effects,
    "montecarlo": _histograms,
}
