"""The inputs that a study varies, the values that it lists for them, and the design that it keeps fixed."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Span, did_you_mean, error, listed
from emlc.compiler.assemble.overrides import Input, Overrides
from emlc.compiler.evaluate.join_planner import domain_keys
from emlc.compiler.evaluate.subscripts import Lookup
from emlc.compiler.index.arrays import Ints, broadcast
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.keys import Keys
from emlc.compiler.index.labels import numeral
from emlc.compiler.tables.formats.files import read_table
from emlc.compiler.tables.table import read_number
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.name_hints import LIST_HINT
from emlc.dsl.ir.study_arguments import CallTerm, KeywordTerm, ListTerm, RangeTerm, Term, TextTerm, TupleTerm
from emlc.studies.arguments import MOST_RUNS, Arguments, Entry
from emlc.studies.runner import Runner
from emlc.studies.runs import MOST_LISTED_ENTRIES, Cell, StudyRun

_MOST_VALUES = 10_000_000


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
    entry: Entry  # binds the indices that `node` may use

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


def inputs_of(keyword: KeywordTerm, arguments: Arguments) -> list[Varied]:
    """`price`, one entry such as `price("gas")`, or with a set as its index, one input for each member."""
    name, reference = keyword.name, keyword.entry
    if not arguments.kind_of(name):
        raise arguments.unknown(name, arguments.options)
    if reference is None:
        declaration = arguments.declaration(name, "param", "table", "set")
        return [Varied(Input(declaration.name), declaration, keyword.value, arguments.entry)]
    if isinstance(reference, tuple):
        raise ModelError(*reference)
    declaration, ev = reference.target, arguments.evaluator
    varying = Keys((), tuple(ev.store.members(index.set) for index in keyword.indices if index.set))
    if varying.size > MOST_RUNS:
        hint = "vary a factor on several of them"
        raise arguments.wrong(f"this varies more than {MOST_RUNS:,} entries", keyword.span, hint)
    keys, frame = domain_keys(declaration.domain, ev), Frame.over(varying, keyword.indices)
    with ev.faults.refused():
        lookup = Lookup(reference, keys, frame, ev)
    entries = broadcast(lookup.entries, frame.size)
    for place in np.flatnonzero(entries < 0)[:1].tolist():
        raise arguments.wrong(f"`{lookup.name(place)}` is outside the declared domain", keyword.span)
    first = Entry(frame, 0, {})
    return [
        Varied(Input(declaration.name, labels), declaration, keyword.value, first._replace(place=place))
        for place, labels in enumerate(labels_of(keys, entries))
    ]


def labels_of(keys: Keys, entries: Ints) -> Iterator[tuple[str, ...]]:
    columns = zip(keys.axes, keys.codes(entries), strict=True)
    return zip(*(map(axis.text, codes.tolist()) for axis, codes in columns), strict=True)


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
        for varied in inputs_of(keyword, arguments):
            if found.setdefault(varied.input, varied) is not varied:
                raise arguments.wrong(f"`{varied.input}` is given twice", keyword.span)
    if given := [key.name for key in found if not key.labels and key.name in arguments.bench.data]:
        arguments.notes.append(f"the study's values replace those given for {listed(given)}")
    for name, count in Counter(key.name for key in found).items():
        if count > MOST_LISTED_ENTRIES:
            arguments.notes.append(
                f"the {count:,} entries of `{name}` are in each run's `inputs`, and not in this table"
            )
    return list(found.values())


def require_few_values(runs: int, inputs: int, arguments: Arguments) -> None:
    """Each value is kept with its run, at about 200 bytes."""
    if runs * inputs > _MOST_VALUES:
        message = f"{runs:,} runs of {inputs:,} inputs are {runs * inputs:,} values, and the most is {_MOST_VALUES:,}"
        raise arguments.wrong(message, hint="ask for fewer runs, or vary a factor on several entries")


def large_count(count: int) -> str:
    """A number of combinations, which may have more digits than Python prints."""
    return f"{count:,}" if count < 10**18 else f"about 10^{math.log10(count):.0f}"


def listed_values(varied: Varied, arguments: Arguments) -> list[Setting]:
    """`{a, b}`, `(x, y)`, `1..5`, `steps(low, high, count)`, a set's members, or one value."""
    node, arguments = varied.node, arguments.within(varied.entry)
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
        step = arguments.value(node.step, unit.difference(), str(varied.input)) if node.step else 1.0
        if low % 1 or high % 1 or step % 1 or not step or not (high - low) / step < MOST_RUNS:
            raise arguments.wrong("a range counts whole numbers", node, "write `steps(low, high, count)`")
        return list(map(float, range(int(low), int(high + math.copysign(1, step)), int(step))))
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
        header = cache(str)
        shown = [{header(setting.input): setting.shown for setting in case} for case in cases]
        return [run.named({**(titles[at] if titles else {}), **shown[at]}) for at, run in enumerate(runs)], notes
