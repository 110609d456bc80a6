"""What a chart shows, in plain labels and arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from emlc.compiler.index.arrays import Floats, Ints

MOST_COLOURS, FEW = 10, 24
MOST_STEPS = 400  # stations that can be told apart


class Series(NamedTuple):
    kind: str  # bars, grouped, stack or lines
    name: str
    values: Floats  # one per station; NaN where there is none


class Stations(NamedTuple):
    labels: Sequence[str]
    series: Sequence[Series]


class PointSeries(NamedTuple):
    kind: str  # path, dots, both, or a faint guide
    name: str
    x: Floats
    y: Floats
    labels: Sequence[str] = ()


class Plane(NamedTuple):
    points: Sequence[PointSeries]


class Curves(NamedTuple):
    """Duration curves: each falls from its greatest value to its least."""

    points: Sequence[PointSeries]


class Carpet(NamedTuple):
    """A carpet plot: a column for each day, and a row for each time of day."""

    times: Sequence[str]
    days: Sequence[str]
    values: Floats  # NaN where there is none


class Grid(NamedTuple):
    rows: Sequence[str]
    columns: Sequence[str]
    values: Floats  # NaN where there is none


class Schedule(NamedTuple):
    """A bar for each element of the arrays. `row` points into `rows`, and `name` into `names`."""

    rows: Sequence[str]
    names: Sequence[str]
    row: Ints
    name: Ints
    start: Floats
    end: Floats
    amount: Floats  # NaN where there is none


class Flow(NamedTuple):
    source: str
    target: str
    name: str
    amount: float  # above 0


class Network(NamedTuple):
    flows: Sequence[Flow]


class Histogram(NamedTuple):
    values: Floats


Panel = Stations | Plane | Curves | Carpet | Grid | Schedule | Network | Histogram


@dataclass(frozen=True, eq=False)
class Picture:
    """Panels are by their titles, and all of one type. `notes` say whatever was left out or merged."""

    name: str
    title: str
    panels: Mapping[str, Panel]
    x_title: str = ""
    y_title: str = ""
    value_title: str = ""
    notes: Sequence[str] = ()
    colours: Mapping[str, str] = field(default_factory=dict)  # by label
    same_scale: bool = False  # whether the panels are to be compared, and so share their value axis


def is_course(labels: Sequence[str]) -> bool:
    """Whether they look like steps in time: all numbers, or many such as `t017` or `2030-01-17 08:00`."""
    return all(label.isdecimal() or (len(labels) > FEW and label[-1:].isdecimal()) for label in labels)
