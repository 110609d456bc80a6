"""The charts of a few scenarios together: lines in one chart, anything else with a panel for each run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from emlc.base.tolerances import SOLVED_NOISE
from emlc.compiler.index.keys import Axis
from emlc.compiler.index.labels import Labels
from emlc.compiler.index.listing import LabelColumn, Plot, Trace
from emlc.report.answer import Answer
from emlc.report.charts.chosen import plot_for
from emlc.report.charts.declared import picture_of
from emlc.report.charts.picture import FEW, MOST_COLOURS, Picture, Stations
from emlc.report.compare.by_run import column_names
from emlc.solver.outcome import Outcome

_ENOUGH, _MOST_PANELS = 6, 6


def pictures_by_run(answer: Answer) -> Iterator[Picture]:
    """The model's own charts, then some chosen from its results. Bars also come as differences from the base."""
    if not (study := answer.study) or (base := answer.compared_with) is None:
        return
    names = column_names(study)
    runs = {name: run.outcome for name, run in zip(names, study.findings.runs, strict=True) if run.solved}
    reference = names[base]
    for plots in _plots(runs):
        picture = picture_of(_together(plots))
        if not picture.panels:
            continue
        name = f"{study.name}-{picture.name}"
        yield replace(picture, name=f"{name}-by-run", title=f"{picture.title}, by run", same_scale=True)
        if reference in plots and _kinds(plots) == {"bars"} and _has_series(plots):
            differences = picture_of(_differences(plots, reference))
            if differences.panels:
                title = f"{picture.title}, difference from {reference}"
                yield replace(differences, name=f"{name}-difference", title=title, same_scale=True)


def _plots(runs: dict[str, Outcome]) -> Iterator[dict[str, Plot]]:
    """Each chart that is worth comparing, by run. One that has panels of its own is left to the single run."""
    first = next(iter(runs.values())).listings
    placed = {item.text for item in first.outline.items()} if first.outline and first.outline.sections else None
    declared = [plot for plot in first.plots.values() if not plot.study]
    declared = [plot for plot in declared if (plot.name in placed if placed else "." not in plot.name)]
    count = 0
    for plot in declared:
        plots = {run: own for run, outcome in runs.items() if (own := outcome.listings.plots.get(plot.name))}
        if not _roles(plots) & {"panel"} and (len(plots) <= _MOST_PANELS or _share_a_panel(plots)):
            count += 1
            yield plots
    drawn = {name for plot in declared for name in plot.shows}
    rest = [
        listing
        for name, listing in first.values.items()
        if name not in drawn and (name in placed if placed else "." not in name)
    ]
    rest.sort(key=lambda listing: (listing.kind != "report", len(listing.keys.axes)))
    chosen = filter(None, (_chosen(runs, listing.name) for listing in rest if listing.keys.axes))
    yield from islice(chosen, 0 if placed and declared else max(_ENOUGH - count, 0))


def _chosen(runs: dict[str, Outcome], name: str) -> dict[str, Plot] | None:
    """One kind of chart for a result in all runs, if it differs between them."""
    listings = {run: own for run, outcome in runs.items() if (own := outcome.listings.values.get(name))}
    first = next(iter(listings.values())).values
    if not all(np.isfinite(listing.values).all() for listing in listings.values()) or all(
        len(own.values) == len(first) and np.allclose(own.values, first, SOLVED_NOISE, SOLVED_NOISE)
        for own in listings.values()
    ):
        return None
    pattern = next(filter(None, map(plot_for, listings.values())), None)
    if pattern is None or pattern.traces[0].kind == "heatmap":
        return None
    (trace,), plots = pattern.traces, {}
    model = next(own for own in listings.values() if any(column.axis in own.keys.axes for column in trace.markings))
    places = [model.keys.axes.index(column.axis) for column in trace.markings]
    numbered = len(places) == 1 and all(
        map(str.isdecimal, map(trace.markings[0].axis.text, trace.markings[0].codes[:FEW]))
    )
    for run, listing in listings.items():
        codes = listing.keys.codes()
        columns = [
            LabelColumn(c.role, listing.keys.axes[at], codes[at]) for c, at in zip(trace.markings, places, strict=True)
        ]
        kind = "lines" if numbered else trace.kind
        plots[run] = replace(pattern, traces=(Trace(kind, tuple(columns), (listing.values,)),))
    return plots if len(plots) <= _MOST_PANELS or _share_a_panel(plots) else None


def _kinds(plots: dict[str, Plot]) -> set[str]:
    return {trace.kind for plot in plots.values() for trace in plot.traces} - {"axis"}


def _roles(plots: dict[str, Plot]) -> set[str]:
    return {column.role for plot in plots.values() for trace in plot.traces for column in trace.markings}


def _series(plot: Plot) -> int:
    panels = picture_of(plot).panels.values()
    return max((len(panel.series) for panel in panels if isinstance(panel, Stations)), default=0)


def _has_series(plots: dict[str, Plot]) -> bool:
    return any(_series(plot) > 1 for plot in plots.values())


def _share_a_panel(plots: dict[str, Plot]) -> bool:
    return _kinds(plots) == {"lines"} and len(plots) <= MOST_COLOURS and not _has_series(plots)


def _together(plots: dict[str, Plot]) -> Plot:
    role = "by" if _share_a_panel(plots) else "panel"
    traces = [_of_run(trace, run, role) for run, plot in plots.items() for trace in plot.traces]
    return replace(next(iter(plots.values())), traces=tuple(traces))


def _differences(plots: dict[str, Plot], base: str) -> Plot:
    """Values that land in one place add up, so each run is drawn together with the negative of the base."""
    negated = [replace(trace, numbers=tuple(-numbers for numbers in trace.numbers)) for trace in plots[base].traces]
    others: Sequence[tuple[str, Plot]] = [(run, plot) for run, plot in plots.items() if run != base]
    traces = [_of_run(trace, run, "panel") for run, plot in others for trace in (*plot.traces, *negated)]
    return replace(plots[base], traces=tuple(traces))


def _of_run(trace: Trace, run: str, role: str) -> Trace:
    if trace.kind == "axis":
        return trace
    column = LabelColumn(role, Axis("", Labels([run])), np.zeros(len(trace.numbers[0]), np.int64))
    return replace(trace, markings=(column, *(other for other in trace.markings if other.role != role)))
