"""Reads the arguments of a `study` line. Whatever is wrong with them is an error at its place, before any solve."""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np

from emlc.compiler.evaluate import Evaluator
from emlc.compiler.frame import Frame
from emlc.dsl import syntax as s
from emlc.dsl import typed as t
from emlc.dsl.codes import Code
from emlc.dsl.contents import in_unit
from emlc.dsl.diagnostics import ModelError, did_you_mean, listed
from emlc.dsl.environment import Env
from emlc.dsl.linearity import require_data
from emlc.dsl.soft import made_of
from emlc.dsl.units import NO_UNIT, Unit
from emlc.studies.workbench import Workbench

MOST_RUNS = 1_000_000
_LINEAR = ("minimize", "maximize", "expr", "var")


class Goal(NamedTuple):
    """`sign * name` is minimised."""

    name: str
    sign: float


class Arguments:
    """A kind takes the arguments that it knows. `finish` refuses the rest."""

    def __init__(self, call: s.Call, env: Env, bench: Workbench, study: t.Declaration) -> None:
        self.call, self.env, self.bench = call, env, bench
        self.evaluator = Evaluator(bench.store, study)
        self._plain = [node for node in call.arguments if not isinstance(node, s.Keyword)]
        self._keywords = [node for node in call.arguments if isinstance(node, s.Keyword)]
        self.options: list[str] = []
        self.notes: list[str] = []
        if extra := call.where or next(iter(call.body), None):
            raise self.wrong(f"`{call.name.text}` takes no `where` and no `:`", extra)

    def wrong(self, message: str, node: s.Node | None = None, hint: str = "") -> ModelError:
        return self.env.error(Code.BAD_STUDY, message, node or self.call, hint)

    def inner(self, call: s.Call) -> Arguments:
        return Arguments(call, self.env, self.bench, self.evaluator.statement)

    def plain(self, least: int, most: float, usage: str) -> list[s.Node]:
        """The arguments that have no name."""
        nodes, self._plain = self._plain, []
        if not least <= len(nodes) <= most:
            name = self.call.name.text
            raise self.wrong(f"`{name}` cannot take these arguments", hint=f"write it like `{name}({usage})`")
        return nodes

    def option(self, name: str) -> s.Node | None:
        self.options.append(name)
        found = [one for one in self._keywords if isinstance(one.target, s.Name) and one.target.text == name]
        if len(found) > 1:
            raise self.wrong(f"`{name}` is given twice", found[1].target)
        self._keywords = [one for one in self._keywords if one not in found]
        return found[0].value if found else None

    def others(self) -> list[s.Keyword]:
        """The named arguments that are no option. Call it after the options are taken."""
        keywords, self._keywords = self._keywords, []
        return keywords

    def finish(self) -> None:
        if self._plain:
            raise self.wrong("this argument needs a name", self._plain[0], f"the options are {listed(self.options)}")
        if self._keywords:
            name = self.env.span(target := self._keywords[0].target).text
            hint = did_you_mean(name, self.options) or f"its options are {listed(self.options)}"
            raise self.wrong(f"`{self.call.name.text}` has no option `{name}`", target, hint)

    def value(self, node: s.Node, unit: Unit = NO_UNIT, user: str = "this") -> float:
        """Any expression on the model's own data."""
        expr = in_unit(node, unit, self.env, user)
        require_data(expr, "a study's argument")
        with np.errstate(all="ignore"):
            return float(self.evaluator.known(expr, Frame()).item())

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

    def names(self, node: s.Node | None, *kinds: str) -> list[t.Declaration]:
        """One name, or several in braces."""
        if not isinstance(node, s.Braces):
            return [self.env.declaration(node, *kinds)] if node else []
        if any(item.value or len(item.key) > 1 for item in node.items):
            raise self.wrong("expected names in braces", node, "write `{a, b}`")
        names = [s.Name(item.key[0].at, item.key[0].text) for item in node.items]
        return list(dict.fromkeys(self.env.declaration(name, *kinds) for name in names))

    def scalars(self, node: s.Node | None, kinds: tuple[str, ...] = (*_LINEAR, "report")) -> list[t.Declaration]:
        found = self.names(node, *kinds)
        if indexed := next((one for one in found if one.axes), None):
            hint = "name its sum, or one of its entries, in a statement of its own"
            raise self.wrong(f"`{indexed.name}` has indices, but one number is needed here", node, hint)
        return found

    def binaries(self, node: s.Node) -> list[t.Declaration]:
        found = self.names(node, "var")
        if other := next((one for one in found if isinstance(one, t.Var) and "binary" not in one.traits), None):
            raise self.wrong(f"`{other.name}` is not binary", node, "name the binaries that say what is built")
        if not found:
            raise self.wrong("expected the name of a binary", node)
        return found

    def objective(self) -> Goal:
        """The one that the model is solved for."""
        if (own := self.bench.program.objective) is None:
            raise self.wrong(f"`{self.call.name.text}` needs an objective", hint="declare one with `minimize`")
        return Goal(own.name, -1.0 if own.maximize else 1.0)

    def goals(self, least: int = 2) -> list[Goal]:
        """An objective keeps its sense, and any other name is minimised unless it stands in `maximize(...)`."""
        goals = self._goals(self.plain(least, math.inf, "cost, emissions"), _LINEAR)
        self._mind_soft_equations([goal.name for goal in goals])
        return goals

    def search_goals(self) -> list[Goal]:
        """Those of a search that only reads them from its runs, so that reports serve too; or else the objective."""
        nodes = self.plain(0, math.inf, "cost, emissions")
        goals = self._goals(nodes, (*_LINEAR, "report"))
        bare = [self.env.declaration(node) for node in nodes if isinstance(node, s.Name)]
        if unsaid := [one.name for one in bare if not isinstance(one, t.Objective)]:
            self.notes.append(f"less counts as better in {listed(unsaid)}; for more, write `maximize({unsaid[0]})`")
        return goals or [self.objective()]

    def _goals(self, nodes: list[s.Node], kinds: tuple[str, ...]) -> list[Goal]:
        goals: dict[str, Goal] = {}
        for node in nodes:
            sense, inner = None, node
            if isinstance(node, s.Call) and node.name.text in ("minimize", "maximize") and len(node.arguments) == 1:
                sense, inner = node.name.text == "maximize", node.arguments[0]
            if not isinstance(inner, s.Name):
                raise self.wrong("expected the name of an objective", inner, "declare it with `minimize` or `expr`")
            (named,) = self.scalars(inner, kinds)
            if named.name in goals:
                raise self.wrong(f"`{named.name}` is named twice", node)
            maximize = isinstance(named, t.Objective) and named.maximize if sense is None else sense
            goals[named.name] = Goal(named.name, -1.0 if maximize else 1.0)
        return list(goals.values())

    def _mind_soft_equations(self, goals: list[str]) -> None:
        """A goal that pays nothing for missing an equation is free to ignore it."""
        declarations = self.bench.program.declarations
        counted: dict[str, set[t.Declaration]] = {one.name: {one} for one in declarations if one.name in goals}
        for one in declarations:
            for part in made_of(one) if one.name in goals and isinstance(one, t.NamedExpr) else ():
                counted[one.name] |= {ref.target for ref in part.body.walk() if isinstance(ref, t.Ref)}
        for equation in (one for one in declarations if isinstance(one, t.Equation) and one.slacks):
            if free := [name for name in goals if counted[name].isdisjoint(equation.slacks)]:
                message = f"missing `{equation.name}` costs nothing in {listed(free)}"
                hint = f"add `penalty({free[0]}) = ...` to its `with`, or weigh its `violation` as an objective"
                if len(free) == len(goals):
                    raise self.env.error(Code.BAD_PENALTY, message + ", so it would not count at all", self.call, hint)
                self.notes.append(f"{message}, so some runs may leave it unmet")

    def within(self, env: Env) -> Arguments:
        """The same arguments, where more names are bound."""
        inner = copy(self)
        inner.env = env
        return inner
