"""All the charts of a run: its study's, those that the model declares, and some chosen from its other results."""

from __future__ import annotations

from itertools import islice

from emlc.report.charts.chosen import plot_for
from emlc.report.charts.declared import picture_of
from emlc.report.charts.picture import Picture
from emlc.solver.outcome import Outcome

_ENOUGH = 8


def pictures_of(outcome: Outcome) -> list[Picture]:
    """Once a model declares charts, none is chosen for the results inside its modules, whose empty charts go too."""
    listings = outcome.listings
    declared = sorted((plot for plot in listings.plots.values() if not plot.study), key=lambda plot: "." in plot.name)
    drawn = {name for plot in declared for name in plot.shows}
    rest = [one for name, one in listings.values.items() if name not in drawn and not (declared and "." in name)]
    chosen = filter(None, map(plot_for, sorted(rest, key=lambda listing: "." in listing.name)))
    pictures = [picture for picture in map(picture_of, declared) if picture.panels or "." not in picture.name]
    return [*pictures, *map(picture_of, islice(chosen, max(_ENOUGH - len(pictures), 0)))]
