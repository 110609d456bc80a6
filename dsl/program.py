"""The typed program: a checked model's declarations and studies, which is all that later stages see."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from emlc.dsl.limits import Limits
from emlc.dsl.records import record
from emlc.dsl.typed import Declaration, Objective
from emlc.dsl.unit_names import UnitNames

if TYPE_CHECKING:
    from emlc.dsl.environment import Env
    from emlc.dsl.syntax import Call


@dataclass(eq=False, kw_only=True)
class Study(Declaration):
    """Its kind checks its arguments, with the names in force where it stands."""

    call: Call
    env: Env


@record
class Program:
    declarations: tuple[Declaration, ...]  # in the order they are written
    evaluation_order: tuple[Declaration, ...]  # each after all that it refers to
    objective: Objective | None
    studies: tuple[Study, ...]
    texts: tuple[str, ...]  # of the model and its modules
    units: UnitNames  # for those in the headers of tables
    limits: Limits

    @property
    def objectives(self) -> list[str]:
        return [d.name for d in self.declarations if isinstance(d, Objective) and "." not in d.name]
