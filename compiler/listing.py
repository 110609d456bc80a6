"""Solved values in the model's own terms."""

from dataclasses import dataclass
from typing import Literal

from emlc.compiler.arrays import Floats
from emlc.compiler.keys import Keys
from emlc.dsl.diagnostics import Diagnostic


@dataclass(frozen=True, eq=False)
class Listing:
    """One value per entry of a name. Only a report can hold an infinite value, and none is NaN."""

    name: str
    kind: Literal["var", "expr", "objective", "report", "dual", "reduced cost"]
    description: str
    unit: str  # empty when it has none
    keys: Keys
    values: Floats


@dataclass(frozen=True, eq=False)
class Listings:
    """Everything a solve gives back, by name and in the model's order."""

    values: dict[str, Listing]
    duals: dict[str, Listing]
    reduced_costs: dict[str, Listing]
    # The reports that could not be worked out, and so are not among the values.
    failed: dict[str, tuple[Diagnostic, ...]]
