"""The typed program: a checked model's declarations and studies, which is all that later stages see."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from emlc.base.diagnostics import Diagnostic, Span
from emlc.base.limits import Limits
from emlc.base.records import record
from emlc.dsl.ir.nodes import Declaration, Objective
from emlc.dsl.ir.outline import Outline
from emlc.dsl.units.registry import UnitNames

if TYPE_CHECKING:
    from emlc.dsl.ir.mathprog import Script
    from emlc.dsl.ir.study_arguments import CallTerm, Names


@dataclass(eq=False, kw_only=True)
class StudyDeclaration(Declaration):
    """`call` is its kind with its typed arguments. `names` are those in force where it stands."""

    call: CallTerm
    names: Names


@record
class Definition:
    """Where a name is declared, and each place that spells it. A module's are listed once for all its instances."""

    name: str
    kind: str  # its statement's keyword; `index`; or `argument`, of a `def`
    span: Span
    uses: tuple[Span, ...]
    used_by_others: bool  # whether a use lies outside its own statement


@record
class Program:
    declarations: tuple[Declaration, ...]  # in the order they are written
    evaluation_order: tuple[Declaration, ...]  # each after all that it refers to
    objective: Objective | None
    studies: tuple[StudyDeclaration, ...]
    texts: tuple[str, ...]  # of the model and its modules
    units: UnitNames  # for those in the headers of tables
    limits: Limits
    references: tuple[Definition, ...] = ()
    outline: Outline | None = None  # of its page
    recurrences: tuple[tuple[Declaration, ...], ...] = ()  # the members of each stand together in `evaluation_order`
    warnings: tuple[Diagnostic, ...] = ()
    script: Script | None = None  # of a MathProg model

    @cached_property
    def recurrence_of(self) -> dict[Declaration, tuple[Declaration, ...]]:
        return {member: members for members in self.recurrences for member in members}

    @property
    def objectives(self) -> list[str]:
        return [d.name for d in self.declarations if isinstance(d, Objective) and "." not in d.name]
