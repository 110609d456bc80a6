"""All the charts of a run: its study's, those that the model declares, and some chosen from its other results."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from emlc.report.answer import Answer
from emlc.report.charts.by_run import pictures_by_run
from emlc.report.charts.chosen import plot_for
from emlc.report.charts.declared import picture_of
from emlc.report.charts.palette import coloured
from emlc.report.charts.picture import Picture
from emlc.report.charts.studies import study_pictures
from emlc.solver.outcome import Outcome

_ENOUGH = 8


class Gallery(NamedTuple):
    of_study: list[Picture]
    of_run: list[Picture]


def gallery_of(answer: Answer) -> Gallery:
    """A label has one colour in all of them."""
    of_study, outline = study_pictures(answer.study) if answer.study else [], answer.outline
    of_study = [*pictures_by_run(answer), *of_study]
    of_run = pictures_of(answer.outcome)
    pictures = coloured([*of_run, *of_study], dict(outline.colours) if outline else {})
    return Gallery(pictures[len(of_run) :], pictures[: len(of_run)])


def pictures_of(outcome: Outcome) -> list[Picture]:
    """The declared charts, and then automatic ones up to a few in all, unless the model's page has sections.

    Once a model declares charts, none is chosen for the results inside its modules, whose empty charts go too.
    """
    listings, outline = outcome.listings, outcome.listings.outline
    declared = sorted((plot for plot in listings.plots.values() if not plot.study), key=lambda plot: "." in plot.name)
    drawn = {name for plot in declared for name in plot.shows}
    rest = [
        listing for name, listing in listings.values.items() if name not in drawn and not (declared and "." in name)
    ]
    chosen = filter(None, map(plot_for, sorted(rest, key=lambda listing: "." in listing.name)))
    pictures = [picture for picture in map(picture_of, declared) if picture.panels or "." not in picture.name]
    placed = {item.text for item in outline.items() if item.kind == "chart"} if outline else set()
    titles = Counter(picture.title for picture in pictures)
    pictures = [
        picture if picture.name in placed and titles[picture.title] == 1 else _with_instance(picture)
        for picture in pictures
    ]
    more = 0 if outline and outline.sections else max(_ENOUGH - len(pictures), 0)
    return [*pictures, *map(picture_of, islice(chosen, more))]


def _with_instance(picture: Picture) -> Picture:
    """A module's chart says which instance it is of, unless its title is its full name."""
    instance = picture.name.rpartition(".")[0]
    return (
        replace(picture, title=f"{instance}: {picture.title}")
        if instance and picture.title != picture.name
        else picture
    )
