"""Reads the arguments of a `study` line. Whatever is wrong with them is an error at its place, before any solve."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Span, did_you_mean, error, listed
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.index.arrays import Floats, broadcast
from emlc.compiler.index.frame import Frame
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.linearity import made_of, require_data
from emlc.dsl.ir.name_hints import KIND_WORDS, unknown_name
from emlc.dsl.ir.program import StudyDeclaration
from emlc.dsl.ir.study_arguments import Amount, CallTerm, KeywordTerm, ListTerm, NameTerm, Term
from emlc.dsl.ir.unit_rules import Value, assign
from emlc.dsl.units.algebra import NO_UNIT, Unit
from emlc.studies.runs import StudyRun
from emlc.studies.variant_solver import Workbench

MOST_RUNS = 1_000_000
_LINEAR = ("minimize", "maximize", "expr", "var")


class StudyGoal(NamedTuple):
    """`sign * name` is minimised."""

    name: str
    sign: float


class Entry(NamedTuple):
    """One of the entries that `demand(t) = ...` varies. An argument is evaluated once for all, and kept in `known`."""

    frame: Frame
    place: int
    known: dict[tuple[Term, Unit], Floats]


class Arguments:
    """A kind takes the arguments that it knows. `finish` refuses the rest."""

    def __init__(
        self, study: StudyDeclaration, bench: Workbench, call: CallTerm | None = None, entry: Entry | None = None
    ) -> None:
        self.study, self.bench, self.call = study, bench, call or study.call
        self.entry = entry or Entry(Frame(), 0, {})
        self.evaluator = Evaluator(bench.store, study)
        self._plain, self._keywords = list(self.call.plain), list(self.call.keywords)
        self.options: list[str] = []
        self.notes: list[str] = []
        if self.call.surplus:
            raise self.wrong(f"`{self.call.name.text}` takes no `where` and no `:`", self.call.surplus)

    def wrong(self, message: str, at: Term | Span | None = None, hint: str = "") -> ModelError:
        return error(Code.BAD_STUDY, message, at.span if isinstance(at, Term) else at or self.call.span, hint)

    def inner(self, call: CallTerm) -> Arguments:
        return Arguments(self.study, self.bench, call, self.entry)

    def kind_of(self, node: Term) -> str:
        """The keyword of the statement that a name refers to; empty if it is no declared name."""
        named = self.study.names.get(node.text) if isinstance(node, NameTerm) else None
        return named.kind if named else ""

    def declaration(self, node: Term, *kinds: str) -> t.Declaration:
        wanted = " or ".join(dict.fromkeys(KIND_WORDS[kind] for kind in kinds))
        if not isinstance(node, NameTerm):
            raise error(Code.WRONG_KIND, f"expected the name of {wanted}", node.span)
        if (named := self.study.names.get(node.text)) is None:
            raise self.unknown(node)
        if named.kind not in kinds or named.declaration is None:
            raise error(Code.WRONG_KIND, f"`{node.text}` is {KIND_WORDS[named.kind]}, not {wanted}", node.span)
        return named.declaration

    def unknown(self, name: NameTerm, also: Sequence[str] = ()) -> ModelError:
        return unknown_name(name.text, name.span, [*self.study.names, *also])

    def plain(self, least: int, most: float, usage: str) -> list[Term]:
        """The arguments that have no name."""
        nodes, self._plain = self._plain, []
        if not least <= len(nodes) <= most:
            name = self.call.name.text
            raise self.wrong(f"`{name}` cannot take these arguments", hint=f"write it like `{name}({usage})`")
        return nodes

    def option(self, name: str) -> Term | None:
        self.options.append(name)
        found = [keyword for keyword in self._keywords if keyword.entry is None and keyword.name.text == name]
        if len(found) > 1:
            raise self.wrong(f"`{name}` is given twice", found[1].span)
        self._keywords = [keyword for keyword in self._keywords if keyword not in found]
        return found[0].value if found else None

    def others(self) -> list[KeywordTerm]:
        """The named arguments that are no option. Call it after the options are taken."""
        keywords, self._keywords = self._keywords, []
        return keywords

    def finish(self) -> None:
        if self._plain:
            raise self.wrong("this argument needs a name", self._plain[0], f"the options are {listed(self.options)}")
        if self._keywords:
            name = (target := self._keywords[0].span).text
            hint = did_you_mean(name, self.options) or f"its options are {listed(self.options)}"
            raise self.wrong(f"`{self.call.name.text}` has no option `{name}`", target, hint)

    def value(self, node: Term, unit: Unit = NO_UNIT, user: str = "this") -> float:
        """Any expression on the model's own data."""
        if isinstance(node, CallTerm) and not node.amount:
            raise self.unknown(node.name)
        frame, place, known = self.entry
        if (node, unit) not in known:
            known[node, unit] = self.evaluated(_in_unit(node.amount, unit, user), frame)
        return float(known[node, unit][place])

    def evaluated(self, expr: t.Expr, frame: Frame) -> Floats:
        require_data(expr, "a study's argument")
        with np.errstate(all="ignore"):
            return broadcast(self.evaluator.known(expr, frame), frame.size)

    def number(self, name: str, default: float, allowed: Callable[[float], bool], rule: str) -> float:
        if (node := self.option(name)) is None:
            return default
        if not allowed(value := self.value(node, user=name)):
            raise self.wrong(f"`{name}` is {value:g}, but must be {rule}", node)
        return value

    def whole(self, name: str, default: int, least: int, most: int = MOST_RUNS) -> int:
        rule = f"a whole number from {least} to {most:,}"
        return int(self.number(name, default, lambda n: least <= n <= most and n == math.floor(n), rule))

    def seed(self) -> int:
        return self.whole("seed", 0, 0, 2**32 - 1)

    def names(self, node: Term | None, *kinds: str) -> list[t.Declaration]:
        """One name, or several in braces."""
        if not isinstance(node, ListTerm):
            return [self.declaration(node, *kinds)] if node else []
        if node.items is None:
            raise self.wrong("expected names in braces", node, "write `{a, b}`")
        names = [NameTerm(item.span, (), item.text) for item in node.items]
        return list(dict.fromkeys(self.declaration(name, *kinds) for name in names))

    def scalars(self, node: Term | None, kinds: tuple[str, ...] = (*_LINEAR, "report")) -> list[t.Declaration]:
        found = self.names(node, *kinds)
        if indexed := next((declared for declared in found if declared.axes), None):
            hint = "name its sum, or one of its entries, in a statement of its own"
            raise self.wrong(f"`{indexed.name}` has indices, but one number is needed here", node, hint)
        return found

    def binaries(self, node: Term) -> list[t.Declaration]:
        found = self.names(node, "var")
        if other := next(
            (declared for declared in found if isinstance(declared, t.Var) and "binary" not in declared.traits), None
        ):
            raise self.wrong(f"`{other.name}` is not binary", node, "name the binaries that say what is built")
        if not found:
            raise self.wrong("expected the name of a binary", node)
        return found

    def loss(self, run: StudyRun | None) -> float:
        """A run's objective, signed so that less is better; infinite without a solution."""
        own = self.bench.program.objective
        sign = -1 if own and own.maximize else 1
        return sign * (run.outcome.solution.objective or 0.0) if run and run.solved else math.inf

    def objective(self) -> StudyGoal:
        """The one that the model is solved for."""
        if (own := self.bench.program.objective) is None:
            raise self.wrong(f"`{self.call.name.text}` needs an objective", hint="declare one with `minimize`")
        return StudyGoal(own.name, -1.0 if own.maximize else 1.0)

    def goals(self, least: int = 2) -> list[StudyGoal]:
        """An objective keeps its sense, and any other name is minimised unless it stands in `maximize(...)`."""
        goals = self._goals(self.plain(least, math.inf, "cost, emissions"), _LINEAR)
        self._mind_soft_equations([goal.name for goal in goals])
        return goals

    def goal(self, node: Term) -> StudyGoal:
        """One that an option names, read like those of `goals`."""
        return self._goals([node], _LINEAR)[0]

    def search_goals(self) -> list[StudyGoal]:
        """Those of a search that only reads them from its runs, so that reports serve too; or else the objective."""
        nodes = self.plain(0, math.inf, "cost, emissions")
        goals = self._goals(nodes, (*_LINEAR, "report"))
        bare = [self.declaration(node, *_LINEAR, "report") for node in nodes if isinstance(node, NameTerm)]
        if unsaid := [declared.name for declared in bare if not isinstance(declared, t.Objective)]:
            self.notes.append(f"less counts as better in {listed(unsaid)}; for more, write `maximize({unsaid[0]})`")
        return goals or [self.objective()]

    def _goals(self, nodes: list[Term], kinds: tuple[str, ...]) -> list[StudyGoal]:
        goals: dict[str, StudyGoal] = {}
        for node in nodes:
            sense, inner = None, node
            if isinstance(node, CallTerm) and node.name.text in ("minimize", "maximize") and len(node.plain) == 1:
                sense, inner = node.name.text == "maximize", node.plain[0]
            if not isinstance(inner, NameTerm):
                raise self.wrong("expected the name of an objective", inner, "declare it with `minimize` or `expr`")
            (named,) = self.scalars(inner, kinds)
            if named.name in goals:
                raise self.wrong(f"`{named.name}` is named twice", node)
            maximize = isinstance(named, t.Objective) and named.maximize if sense is None else sense
            goals[named.name] = StudyGoal(named.name, -1.0 if maximize else 1.0)
        return list(goals.values())

    def _mind_soft_equations(self, goals: list[str]) -> None:
        """A goal that pays nothing for missing an equation is free to ignore it."""
        declarations = self.bench.program.declarations
        counted: dict[str, set[t.Declaration]] = {
            declared.name: {declared} for declared in declarations if declared.name in goals
        }
        for declared in declarations:
            for part in made_of(declared) if declared.name in goals and isinstance(declared, t.NamedExpr) else ():
                counted[declared.name] |= {ref.target for ref in part.body.walk() if isinstance(ref, t.Ref)}
        for equation in (declared for declared in declarations if isinstance(declared, t.Equation) and declared.slacks):
            if free := [name for name in goals if counted[name].isdisjoint(equation.slacks)]:
                message = f"missing `{equation.name}` costs nothing in {listed(free)}"
                hint = f"add `penalty({free[0]}) = ...` to its `with`, or weigh its `violation` as an objective"
                if len(free) == len(goals):
                    raise error(Code.BAD_PENALTY, message + ", so it would not count at all", self.call.span, hint)
                self.notes.append(f"{message}, so some runs may leave it unmet")

    def within(self, entry: Entry) -> Arguments:
        """The same arguments, where some indices are bound."""
        inner = copy(self)
        inner.entry = entry
        return inner


def _in_unit(amount: Amount, unit: Unit, user: str) -> t.Expr:
    """Plain numbers are in that unit already, also as the branches of `if` and `??`."""
    if isinstance(amount, tuple):
        raise ModelError(*amount)
    if isinstance(amount, Value):
        return assign(amount, unit, f"`{user}`")
    if unit == NO_UNIT:
        return _in_unit(amount.unitless, unit, user)
    first, second = _in_unit(amount.first, unit, user), _in_unit(amount.second, unit, user)
    if amount.condition:
        return t.If(amount.span, amount.condition, first, second)
    return t.Fallback(amount.span, first, second)
