"""The typed nodes of a `chart`."""

from __future__ import annotations

from dataclasses import dataclass

from emlc.base.records import record
from emlc.dsl.ir import nodes as t


@record
class Tag(t.Node):
    """A label that each entry of a layer has, or a text that all have. `role` is the option that it serves."""

    role: str
    name: str
    label: t.Expr | str
    set: t.Set | None = None


@record
class Layer(t.Node):
    """One series of marks, such as bars or a line, with `numbers` for each entry of `domain`."""

    kind: str
    domain: t.Domain
    tags: tuple[Tag, ...]
    numbers: tuple[t.Expr, ...]
    curve: t.Ref | None = None  # for the layer that is a curve's own line


@dataclass(eq=False)
class Chart(t.Declaration):
    """One panel per entry of its domain. A chart of a `study` has no layers, and draws `columns` of its runs."""

    layers: tuple[Layer, ...] = ()
    x_title: str = ""
    y_title: str = ""
    value_title: str = ""  # of a heat map's colours, a flow's width, or the amounts in a schedule
    study: str = ""
    columns: tuple[str, ...] = ()
