"""The inputs that a study varies, the values that it lists for them, and the design that it keeps fixed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Span, did_you_mean, error, listed
from emlc.compiler.assemble.overrides import Input, Overrides
from emlc.compiler.evaluate.join_planner import domain_keys
from emlc.compiler.evaluate.subscripts import Lookup
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.labels import numeral
from emlc.compiler.tables.formats.files import read_table
from emlc.compiler.tables.table import read_number
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.name_hints import LIST_HINT
from emlc.dsl.ir.study_arguments import CallTerm, KeywordTerm, ListTerm, RangeTerm, Term, TextTerm, TupleTerm
from emlc.studies.arguments import MOST_RUNS, Arguments
from emlc.studies.runner import Runner
from emlc.studies.runs import Cell, StudyRun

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
    node: Term
    frame: Frame  # binds the indices that `node` may use

    @property
    def takes_numbers(self) -> bool:
        return isinstance(self.target, t.Param) and not self.target.label_set

    def number(self, value: float) -> Setting:
        return Setting(self.input, float(value), float(value))

    def setting(self, text: str, node: Term, arguments: Arguments) -> Setting:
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
        table = read_table(Path(node.span.source.path).parent / text, node.span, target.layout)
        return Setting(self.input, table.detached(), text)


def varied_input(keyword: KeywordTerm, arguments: Arguments) -> Varied:
    """`price`, or one entry such as `price("gas")`."""
    name, entry, frame = keyword.name, keyword.entry, arguments.frame
    if not arguments.kind_of(name):
        raise arguments.unknown(name, arguments.options)
    if entry is None:
        declaration = arguments.declaration(name, "param", "table", "set")
        return Varied(Input(declaration.name), declaration, keyword.value, frame)
    if isinstance(entry, tuple):
        raise ModelError(*entry)
    declaration, ev = entry.target, arguments.evaluator
    keys = domain_keys(declaration.domain, ev)
    with ev.faults.refused():
        lookup = Lookup(entry, keys, frame, ev)
    if (place := int(lookup.entries.item())) < 0:
        raise arguments.wrong(f"`{lookup.name(0)}` is outside the declared domain", keyword.span)
    return Varied(Input(declaration.name, tuple(keys.labels(place))), declaration, keyword.value, frame)


def entry_at(target: t.Declaration, labels: Sequence[str], span: Span) -> t.Ref:
    """A reference to an entry whose labels come from data."""
    if len(labels) != len(target.axes):
        message = f"`{target.name}` takes {len(target.axes)} label(s), but has {len(labels)} here"
        raise error(Code.INDEX_COUNT, message, span)
    members = [
        t.Label(span, label, axis.root) if axis.root else t.Numbered(span, t.Number(span, read_number(label)), None)
        for label, axis in zip(labels, target.axes, strict=True)
    ]
    return t.Ref(span, target, tuple(members))


def varied_inputs(arguments: Arguments) -> list[Varied]:
    found: dict[Input, Varied] = {}
    for keyword in arguments.others():
        for frame in _each_entry(keyword, arguments):
            varied = varied_input(keyword, arguments.within(frame))
            if found.setdefault(varied.input, varied) is not varied:
                raise arguments.wrong(f"`{varied.input}` is given twice", keyword.span)
    if given := [key.name for key in found if not key.labels and key.name in arguments.bench.data]:
        arguments.notes.append(f"the study's values replace those given for {listed(given)}")
    return list(found.values())


def _each_entry(keyword: KeywordTerm, arguments: Arguments) -> list[Frame]:
    """`demand(t)`, where `t` is a set, is one input per member. Its value may use `t` as that label."""
    choices = [arguments.bench.store.keys(index.set).codes()[0] for index in keyword.indices if index.set]
    if math.prod(map(len, choices)) > _MOST_INPUTS:
        hint = "vary a factor on all of them"
        raise arguments.wrong(f"this varies more than {_MOST_INPUTS:,} entries", keyword.span, hint)
    frames = []
    for codes in product(*choices):
        frames.append(Frame())
        for index, code in zip(keyword.indices, codes, strict=True):
            frames[-1].bind(index, np.array([code]))
    return frames


def listed_values(varied: Varied, arguments: Arguments) -> list[Setting]:
    """`{a, b}`, `(x, y)`, `1..5`, `steps(low, high, count)`, a set's members, or one value."""
    node, arguments = varied.node, arguments.within(varied.frame)
    if isinstance(node, ListTerm):
        if node.items is None:
            raise arguments.wrong("expected a list of values", node, "write `{0.05, 0.06}`")
        values = [varied.setting(item.text, item, arguments) for item in node.items]
    elif members := _plain_set(node, arguments):
        keys = arguments.bench.store.keys(members)
        factor = members.root.unit.factor_to(varied.target.unit) if members.root and members.root.unit.powers else 1.0
        if factor != 1:
            raise arguments.wrong(f"`{members.name}` is not in the unit of `{varied.input}`", node)
        values = [varied.setting(keys.labels(entry)[0], node, arguments) for entry in range(keys.size)]
    elif isinstance(node, TextTerm):
        values = [varied.setting(node.text, node, arguments)]
    else:
        values = [varied.setting(numeral(number), node, arguments) for number in _numbers(varied, arguments)]
    if not values:
        raise arguments.wrong(f"there is no value for `{varied.input}`", node)
    return values


def _plain_set(node: Term, arguments: Arguments) -> t.Set | None:
    members = arguments.declaration(node, "set") if arguments.kind_of(node) == "set" else None
    return members if isinstance(members, t.Set) and len(members.axes) == 1 else None


def _numbers(varied: Varied, arguments: Arguments) -> list[float]:
    node, unit = varied.node, varied.target.unit
    if isinstance(node, RangeTerm):
        low, high = (arguments.value(end, unit, str(varied.input)) for end in (node.low, node.high))
        if low % 1 or high % 1 or not high - low < MOST_RUNS:
            raise arguments.wrong("a range counts whole numbers", node, "write `steps(low, high, count)`")
        return list(map(float, range(int(low), int(high) + 1)))
    if isinstance(node, CallTerm) and node.name.text == "steps" and not arguments.kind_of(node.name):
        inner = arguments.inner(node)
        *ends, count = inner.plain(3, 3, "low, high, count")
        inner.finish()
        (low, high), points = (arguments.value(end, unit, str(varied.input)) for end in ends), arguments.value(count)
        if points % 1 or not 2 <= points <= MOST_RUNS or not math.isfinite(high - low):
            raise arguments.wrong(f"`steps` takes two finite ends, and a count from 2 to {MOST_RUNS:,}", node)
        return [float(f"{value:.15g}") for value in np.linspace(low, high, int(points))]
    return [
        arguments.value(item, unit, str(varied.input))
        for item in (node.items if isinstance(node, TupleTerm) else [node])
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
    ) -> tuple[list[StudyRun], list[str]]:
        """The runs, and notes on them. If there is no design to fix, the one run is the solve that shows why."""
        runner.expect(len(cases) + bool(self.fixed))
        rows, notes = [], []
        if self.fixed:
            design, names = runner.solve(Overrides()), ", ".join(variable.name for variable in self.fixed)
            if not design.solved:
                return [design], [f"the model as it stands has no solution, so there is no {names} to fix"]
            rows = [design.held(variable.name, *[design.listing(variable.name).values] * 2) for variable in self.fixed]
            how = "optimum" if design.status == "optimal" else "best solution found"
            notes = [f"fixed in every run, at the {how} of the model as it stands: {names}"]
        runs = runner.solve_all([Overrides(tuple(setting[:2] for setting in case), rows=tuple(rows)) for case in cases])
        shown = [{str(setting.input): setting.shown for setting in case} for case in cases]
        return [run.named({**(titles[at] if titles else {}), **shown[at]}) for at, run in enumerate(runs)], notes
