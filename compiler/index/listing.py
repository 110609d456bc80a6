"""Solved values in the model's own terms."""

from dataclasses import dataclass, field
from typing import Literal

from emlc.base.diagnostics import Diagnostic
from emlc.base.records import record
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.relation import Relation
from emlc.dsl.ir.outline import Outline


@record
class Listing:
    """One value per entry of a name. Only a report can hold an infinite value, and none is NaN.

    A report of labels has the kind `label`. Its keys have one more axis, which holds the labels, and each value is 1.
    """

    name: str
    kind: Literal["var", "expr", "objective", "report", "dual", "reduced cost", "param", "label"]
    description: str
    unit: str  # empty when it has none
    keys: Keys
    values: Floats
    domain: Keys | None = None  # of a large `expr` whose entries that are always 0 are not listed

    @property
    def indices(self) -> Keys:
        """The keys, without the labels that a report holds."""
        if self.kind != "label":
            return self.keys
        return Keys(self.keys.axes[:-1], (Relation(self.keys.codes()[:-1], self.keys.size),))

    @property
    def labels(self) -> list[str]:
        """The label of each entry, if the kind is `label`."""
        return list(map(self.keys.axes[-1].text, self.keys.codes()[-1].tolist()))


@record
class LabelColumn:
    """A label for each entry of a trace. Its `role` is `panel`, or the chart's option that it serves."""

    role: str
    axis: Axis
    codes: Ints


@record
class Trace:
    """The entries of one layer of a chart. The kind `axis` has no numbers, and holds the set that others run along."""

    kind: str
    markings: tuple[LabelColumn, ...]
    numbers: tuple[Floats, ...]


@record
class Plot:
    """What a `chart` came to. `shows` names what it draws; for the chart of a `study`, columns of its runs."""

    name: str
    description: str
    x_title: str
    y_title: str
    value_title: str
    traces: tuple[Trace, ...]
    shows: tuple[str, ...]
    study: str = ""


@dataclass(frozen=True, eq=False)
class Listings:
    """Everything a solve gives back, by name and in the model's order."""

    values: dict[str, Listing]
    duals: dict[str, Listing]
    reduced_costs: dict[str, Listing]
    # The reports that could not be worked out, and so are not among the values.
    failed: dict[str, tuple[Diagnostic, ...]]
    plots: dict[str, Plot] = field(default_factory=dict)
    outline: Outline | None = None
    parameters: dict[str, Listing] = field(default_factory=dict)  # those that the outline names
    warnings: list[Diagnostic] = field(default_factory=list)  # of each `warn` on solved values
