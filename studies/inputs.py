"""The inputs that a study varies, the values that it lists for them, and the design that it keeps fixed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from emlc.compiler.frame import Frame
from emlc.compiler.labels import numeral
from emlc.compiler.plan import domain_keys
from emlc.compiler.subscripts import Lookup
from emlc.compiler.tables.files import read_table
from emlc.compiler.tables.table import read_number
from emlc.compiler.variant import Input, Variant
from emlc.dsl import syntax as s
from emlc.dsl import typed as t
from emlc.dsl.diagnostics import did_you_mean, listed
from emlc.dsl.environment import Argument, Env
from emlc.dsl.subscripts import reference
from emlc.dsl.syntax_errors import LIST_HINT
from emlc.studies.arguments import MOST_RUNS, Arguments
from emlc.studies.runner import Runner
from emlc.studies.runs import Cell, Run

_MOST_INPUTS = 1000


class Setting(NamedTuple):
    """An input's value, and how the reader sees it: a table by its file's name."""

    input: Input
    value: object
    shown: Cell


@dataclass(frozen=True)
class Varied:
    input: Input
    target: t.Declaration
    node: s.Node
    env: Env  # in which `node` is read

    @property
    def takes_numbers(self) -> bool:
        return isinstance(self.target, t.Param) and not self.target.label_set

    def number(self, value: float) -> Setting:
        return Setting(self.input, float(value), float(value))

    def setting(self, text: str, node: s.Node, arguments: Arguments) -> Setting:
        """A number, a label, or the name of a table file."""
        target, store = self.target, arguments.bench.store
        if self.takes_numbers and not math.isnan(number := read_number(text)):
            return self.number(number)
        if isinstance(target, t.Param) and target.label_set and (self.input.labels or not target.axes):
            keys = store.keys(target.label_set)
            known = [keys.axes[0].text(code) for code in keys.codes()[0].tolist()]
            if text not in known:
                raise arguments.wrong(f"`{text}` is not in `{target.label_set.name}`", node, did_you_mean(text, known))
            return Setting(self.input, text, text)
        if isinstance(target, t.Param) and (self.input.labels or not target.axes):
            raise arguments.wrong(f"`{text}` is not a number, as `{self.input}` needs", node, LIST_HINT)
        if "." not in text:
            hint = (
                'list the files that hold it, as in `{"few.csv", "all.csv"}`, or vary a parameter that it follows from'
            )
            raise arguments.wrong(f"`{text}` is not a table file, as `{self.input}` needs", node, hint)
        table = read_table(arguments.env.path(s.Text(node.at, text)), arguments.env.span(node), target.layout)
        return Setting(self.input, table.detached(), text)


def varied(target: s.Name | s.Call, value: s.Node, arguments: Arguments) -> Varied:
    """`price`, or one entry such as `price("gas")`."""
    name, labels = (target.name, target.arguments) if isinstance(target, s.Call) else (target, ())
    if arguments.env.find(name) is None:
        raise arguments.env.unknown(name, tuple(arguments.options))
    declaration = arguments.env.declaration(name, *(("param",) if labels else ("param", "table", "set")))
    if not labels:
        return Varied(Input(declaration.name), declaration, value, arguments.env)
    ev = arguments.evaluator
    keys = domain_keys(declaration.domain, ev)
    with ev.faults.refused():
        lookup = Lookup(reference(declaration, target, labels, arguments.env), keys, Frame(), ev)
    if (entry := int(lookup.entries.item())) < 0:
        raise arguments.wrong(f"`{lookup.name(0)}` is outside the declared domain", target)
    return Varied(Input(declaration.name, tuple(keys.labels(entry))), declaration, value, arguments.env)


def varied_inputs(arguments: Arguments) -> list[Varied]:
    found: dict[Input, Varied] = {}
    for keyword in arguments.others():
        for env in _each_entry(keyword.target, arguments):
            one = varied(keyword.target, keyword.value, arguments.within(env))
            if found.setdefault(one.input, one) is not one:
                raise arguments.wrong(f"`{one.input}` is given twice", keyword.target)
    if given := [one.name for one in found if not one.labels and one.name in arguments.bench.data]:
        arguments.notes.append(f"the study's values replace those given for {listed(given)}")
    return list(found.values())


def _each_entry(target: s.Name | s.Call, arguments: Arguments) -> list[Env]:
    """`demand(t)`, where `t` is a set, is one input per member. Its value may use `t` as that label."""
    env, choices = arguments.env, []
    for name in target.arguments if isinstance(target, s.Call) else ():
        if isinstance(name, s.Name) and (symbol := env.find(name)) and symbol.statement.kind == "set":
            keys = arguments.bench.store.keys(env.set(name))
            labels = (keys.labels(entry)[0] for entry in range(keys.size))
            choices.append([(name.text, Argument(s.Text(name.at, label), env)) for label in labels])
    if math.prod(map(len, choices)) > _MOST_INPUTS:
        raise arguments.wrong(f"this varies more than {_MOST_INPUTS:,} entries", target, "vary a factor on all of them")
    return [env.bind(dict(names)) for names in product(*choices)]


def listed_values(one: Varied, arguments: Arguments) -> list[Setting]:
    """`{a, b}`, `(x, y)`, `1..5`, `steps(low, high, count)`, a set's members, or one value."""
    node, env, arguments = one.node, one.env, arguments.within(one.env)
    symbol = env.find(node)
    if isinstance(node, s.Braces):
        if any(item.value or len(item.key) > 1 for item in node.items):
            raise arguments.wrong("expected a list of values", node, "write `{0.05, 0.06}`")
        values = [one.setting(item.key[0].text, item.key[0], arguments) for item in node.items]
    elif symbol and symbol.statement.kind == "set" and len((members := env.set(node)).axes) == 1:
        keys = arguments.bench.store.keys(members)
        factor = members.root.unit.factor_to(one.target.unit) if members.root and members.root.unit.powers else 1.0
        if factor != 1:
            raise arguments.wrong(f"`{members.name}` is not in the unit of `{one.input}`", node)
        values = [one.setting(keys.labels(entry)[0], node, arguments) for entry in range(keys.size)]
    elif isinstance(node, s.Text):
        values = [one.setting(node.text, node, arguments)]
    else:
        values = [one.setting(numeral(number), node, arguments) for number in _numbers(one, arguments)]
    if not values:
        raise arguments.wrong(f"there is no value for `{one.input}`", node)
    return values


def _numbers(one: Varied, arguments: Arguments) -> list[float]:
    node, unit = one.node, one.target.unit
    if isinstance(node, s.Range):
        low, high = (arguments.value(end, unit, str(one.input)) for end in (node.left, node.right))
        if low % 1 or high % 1 or not high - low < MOST_RUNS:
            raise arguments.wrong("a range counts whole numbers", node, "write `steps(low, high, count)`")
        return list(map(float, range(int(low), int(high) + 1)))
    if isinstance(node, s.Call) and node.name.text == "steps" and not arguments.env.find(node.name):
        inner = arguments.inner(node)
        *ends, count = inner.plain(3, 3, "low, high, count")
        inner.finish()
        (low, high), points = (arguments.value(end, unit, str(one.input)) for end in ends), arguments.value(count)
        if points % 1 or not 2 <= points <= MOST_RUNS or not math.isfinite(high - low):
            raise arguments.wrong(f"`steps` takes two finite ends, and a count from 2 to {MOST_RUNS:,}", node)
        return [float(f"{value:.15g}") for value in np.linspace(low, high, int(points))]
    return [
        arguments.value(item, unit, str(one.input)) for item in (node.items if isinstance(node, s.Tuple) else [node])
    ]


@dataclass(frozen=True)
class Cases:
    """Runs that differ only in their inputs. Those in `fixed` keep the values of the model's own optimum."""

    fixed: Sequence[t.Declaration]

    @classmethod
    def of(cls, arguments: Arguments) -> Cases:
        return cls(arguments.names(arguments.option("fix"), "var"))

    def solve(
        self, runner: Runner, cases: Sequence[Sequence[Setting]], titles: Sequence[Mapping[str, Cell]] = ()
    ) -> tuple[list[Run], list[str]]:
        """The runs, and notes on them. If there is no design to fix, the one run is the solve that shows why."""
        runner.expect(len(cases) + bool(self.fixed))
        rows, notes = [], []
        if self.fixed:
            design, names = runner.solve(Variant()), ", ".join(one.name for one in self.fixed)
            if not design.solved:
                return [design], [f"the model as it stands has no solution, so there is no {names} to fix"]
            rows = [design.held(one.name, *[design.listing(one.name).values] * 2) for one in self.fixed]
            how = "optimum" if design.status == "optimal" else "best solution found"
            notes = [f"fixed in every run, at the {how} of the model as it stands: {names}"]
        runs = runner.solve_all([Variant(tuple(one[:2] for one in case), rows=tuple(rows)) for case in cases])
        shown = [{str(one.input): one.shown for one in case} for case in cases]
        return [run.named({**(titles[at] if titles else {}), **shown[at]}) for at, run in enumerate(runs)], notes
