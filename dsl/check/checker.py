"""The type checker: from a model's file to a typed program. It resolves names, indices and units, and reads no data."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, Span, UsageError, did_you_mean, error, listed
from emlc.base.error_recovery import AlreadyReported, reporting, unique
from emlc.base.gc_pause import collector_paused
from emlc.base.limits import DEFAULT_LIMITS, ExpansionBudget, Limits
from emlc.base.timings import timed
from emlc.base.warning_sink import collecting_warnings
from emlc.dsl.check import (
    chart_statements,
    data_statements,
    equations,
    expressions,
    model_statements,
    soft_constraints,
)
from emlc.dsl.check.builtins import FUNCTIONS, INTERVALS
from emlc.dsl.check.domains import check_domain
from emlc.dsl.check.environment import KIND_WORDS, Env, Labelled
from emlc.dsl.check.initializers import Content, content_of
from emlc.dsl.check.page_statements import PAGE_KINDS, outline_of
from emlc.dsl.check.references import find_references
from emlc.dsl.check.sets import algebra, instances, labels
from emlc.dsl.check.subscripts import signature
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir import recurrences
from emlc.dsl.ir.linearity import require_data
from emlc.dsl.ir.program import Program, StudyDeclaration
from emlc.dsl.ir.quadratic import require_objectives
from emlc.dsl.ir.unit_rules import Value
from emlc.dsl.loader import Loader, Scope, Symbol
from emlc.dsl.syntax import nodes as s
from emlc.dsl.units.algebra import NO_UNIT, Unit
from emlc.dsl.units.registry import UnitNames

Fill = Callable[[Any, s.Statement, Content | None, Env], None]
_KINDS: dict[str, tuple[type[t.Declaration], Fill]] = {
    "table": (t.Table, data_statements.fill_table),
    "set": (t.Set, data_statements.fill_set),
    "param": (t.Param, data_statements.fill_param),
    "curve": (t.Curve, data_statements.fill_curve),
    "var": (t.Var, model_statements.fill_var),
    "expr": (t.NamedExpr, model_statements.fill_formula),
    "minimize": (t.Objective, model_statements.fill_formula),
    "maximize": (t.Objective, model_statements.fill_formula),
    "report": (t.Report, model_statements.fill_formula),
    "assert": (t.Assertion, model_statements.fill_assertion),
    "equation": (t.Equation, equations.fill_equation),
    "chart": (chart_statements.Chart, chart_statements.fill_chart),
}
_REPLACEABLE = ("set", "param", "table")
_SENSES = ("minimize", "maximize")
_MOST_OPEN = 50


class _CheckFirst(Exception):
    def __init__(self, symbol: Symbol) -> None:
        self.symbol = symbol


def check_file(
    path: Path,
    given: Collection[str] = (),
    objective: str | None = None,
    limits: Limits = DEFAULT_LIMITS,
    texts: Mapping[Path, str] | None = None,
    study: str = "",
    open_inputs: bool = False,
) -> Program:
    """Checks a model with its modules. `given` are the names whose values come from outside.

    `texts` stand in for what some files hold on disk. `study` is the text of one more study, which comes last.
    With `open_inputs`, an input needs no value; such a program can be read, but not built."""
    found: list[Diagnostic] = []
    with (
        timed("parse and check"),
        collector_paused(),
        limits.applied(),
        collecting_warnings() as warnings,
        reporting(found, None),
    ):
        top = (loader := Loader(found, texts)).load(path)
        if study:
            loader.add_study(top, study)
        checker = ProgramChecker(top, given, objective, found, limits)
        checker.open_inputs = open_inputs
        program = checker.program()
    if found:
        raise ModelError(*unique(found))
    return replace(program, warnings=tuple(unique(warnings))) if warnings else program


class ProgramChecker:
    """Checks each statement once, when it is first needed, so that their order does not matter."""

    open_inputs = False

    def __init__(
        self, top: Scope, given: Collection[str], objective: str | None, found: list[Diagnostic], limits: Limits
    ) -> None:
        self.units, self.meter, self._limits = UnitNames(), ExpansionBudget(), limits
        self._top, self._given, self._found = top, given, found
        self._objective = _chosen_objective(top, objective)
        self._done: dict[Symbol, t.Declaration | None] = {}
        self._open: dict[Symbol, None] = {}
        self._order: list[t.Declaration] = []
        self._implied: dict[str, t.Set] = {}
        self._soft: list[soft_constraints.Soft] = []
        self._begun: dict[Symbol, tuple[t.Declaration, Content | None, Env]] = {}  # those that may recur
        self._reentered: dict[t.Declaration, None] = {}
        self.inference = recurrences.UnitInference()

    def program(self) -> Program:
        symbols = list(self._top.all_symbols())
        if not symbols and not self._top.symbols:
            raise error(Code.UNREADABLE_MODEL, f"`{self._top.source.path}` has no statements", None)
        units = [symbol for symbol in symbols if symbol.statement.kind == "unit"]
        for unit in units:
            definition = unit.statement.value and partial(_unit_definition, unit.statement.value, Env(self, unit.scope))
            self.units.declare(unit.statement.head.name.text, unit.span, definition or None)
        for symbol in symbols:
            with reporting(self._found, symbol.span):
                if symbol.statement.kind == "unit":
                    self.units.word(symbol.statement.head.name.text, symbol.span)
                elif symbol.statement.kind not in ("study", *PAGE_KINDS):
                    self._check_statement(symbol)
        for name in self._given:
            with reporting(self._found, None):
                self._check_given(name)
        cycles: list[tuple[t.Declaration, ...]] = []
        if self._reentered and not self._found:
            self._order, cycles = recurrences.find_recurrences(self._order, self._reentered)
        checked = set(self._order)
        if all(self._done.get(symbol) in checked for symbol in symbols if symbol.statement.kind in _SENSES):
            with reporting(self._found, None):
                require_objectives(self._order)
        written = [d for symbol in symbols if (d := self._done.get(symbol)) and d in checked and d.name == symbol.name]
        objective = self._done.get(self._objective) if self._objective else None
        outline = outline_of(self._top, symbols, self, self._found)
        studies = self._studies([symbol for symbol in symbols if symbol.statement.kind == "study"])
        program = Program(
            tuple(written),
            tuple(self._order),
            objective if isinstance(objective, t.Objective) else None,
            studies,
            tuple(dict.fromkeys(symbol.scope.source.text for symbol in symbols)),
            self.units.settled(),
            self._limits,
            () if self._found else find_references(self._top, self._done.get),
            outline,
            recurrences=tuple(cycles),
        )
        return self._charged(program) if self._soft and not self._found else program

    def _charged(self, program: Program) -> Program:
        checks: list[t.Assertion] = []
        for softened in self._soft:
            with reporting(self._found, softened.equation.span):
                checks += soft_constraints.charge(softened, program.objective)
        return soft_constraints.with_slacks(replace(program, evaluation_order=tuple(self._order)), checks)

    def _studies(self, symbols: list[Symbol]) -> tuple[StudyDeclaration, ...]:
        """They come last, so every name that they use has been checked."""
        for symbol in symbols:
            if symbol.statement.head.binders or symbol.statement.head.unit:
                self._found.append(Diagnostic(Code.BAD_STATEMENT, "a study has no domain and no unit", symbol.span))
        if self._found or not symbols:
            return ()
        from emlc.dsl.check.study_statements import check_call, names_in

        names = {scope: names_in(scope, self._done.get) for scope in {symbol.scope for symbol in symbols}}
        studies = []
        for symbol in symbols:
            assert isinstance(symbol.statement.value, s.Call)
            call = check_call(symbol.statement.value, Env(self, symbol.scope))
            head = symbol.name, symbol.span, symbol.statement.head.description
            studies.append(StudyDeclaration(*head, t.Domain(), call=call, names=names[symbol.scope]))
        return tuple(studies)

    def _check_statement(self, symbol: Symbol) -> None:
        """Checks a statement. A long chain of names that are declared after their use is checked from its far end."""
        waiting = [symbol]
        while waiting:
            try:
                with suppress(AlreadyReported):
                    self.declaration(waiting[-1], waiting[-1].span)
                waiting.pop()
            except _CheckFirst as needed:
                if needed.symbol in waiting:
                    self._done[needed.symbol] = None
                    message = f"`{needed.symbol.name}` is defined by itself, through a long chain of names"
                    self._found.append(Diagnostic(Code.CIRCULAR, message, needed.symbol.span))
                else:
                    waiting.append(needed.symbol)

    def number(self, node: s.Node, env: Env) -> Value:
        meter = self.meter
        meter.enter(env.scope.source, node.at)
        try:
            return expressions.number(node, env)
        finally:
            meter.depth -= 1

    def implied(self, members: t.Set) -> t.Set:
        """A set that no statement declares, but a function needs. One of each name is made."""
        if self._implied.setdefault(members.name, members) is members:
            self._order.append(members)
        return self._implied[members.name]

    def date_member(self, node: s.Call, env: Env) -> tuple[t.Expr, t.Set]:
        from emlc.dsl.check.times import date_member

        return date_member(node, env)

    def anonymous_set(self, node: s.Node, env: Env) -> t.Set:
        return algebra.anonymous_set(node, env)

    def add(self, declaration: t.Declaration) -> None:
        self._order.append(declaration)

    def labels(self, node: s.Node, env: Env) -> Labelled | None:
        return labels.labels(node, env)

    def objective_unit(self, wanted_at: Span) -> Unit:
        return self.declaration(self._objective, wanted_at).unit if self._objective else NO_UNIT

    def declaration(self, symbol: Symbol, wanted_at: Span) -> t.Declaration:
        if symbol in self._open:
            return self._reenter(symbol, wanted_at)
        if symbol not in self._done:
            if len(self._open) >= _MOST_OPEN:
                raise _CheckFirst(symbol)
            self._open[symbol] = self._done[symbol] = None
            outer, self.meter = self.meter, ExpansionBudget()
            try:
                with reporting(self._found, symbol.span):
                    self._declare(symbol)
            except _CheckFirst:
                del self._done[symbol]
                raise
            finally:
                del self._open[symbol]
                self.meter = outer
        if declaration := self._done[symbol]:
            return declaration
        raise AlreadyReported

    def _reenter(self, symbol: Symbol, wanted_at: Span) -> t.Declaration:
        """A statement that is used while it is being checked: a recurrence, if entries can differ, or else an error."""
        opened = list(self._open)
        chain = opened[opened.index(symbol) :]
        if not all(link in self._begun for link in chain) or not any(self._begun[link][0].axes for link in chain):
            circle = " -> ".join(link.name for link in (*chain, symbol))
            hint = "only the value of an indexed `param`, `expr` or `report` can use its own other entries"
            raise error(Code.CIRCULAR, f"`{symbol.name}` is defined by itself: {circle}", wanted_at, hint)
        declaration = self._begun[symbol][0]
        self._reentered[declaration] = None
        if isinstance(declaration, t.NamedExpr):
            recurrences.add_state(declaration)
        if not symbol.statement.head.unit and not symbol.statement.label_set:
            self.inference.reentered(declaration)
        return declaration

    def _declare(self, symbol: Symbol) -> None:
        statement, (env, outer) = symbol.statement, instances.environments(symbol.scope, self)
        kind, head = statement.kind, statement.head
        _check_head(symbol)
        if kind == "def":
            _check_definition(statement, env)
            self._done[symbol] = t.Declaration(symbol.name, symbol.span, head.description, t.Domain())
            return
        outside, binders = env, head.binders or _copied_set(symbol)
        own, env = check_domain(binders, head.where, outside, declaring=True, shared=kind == "set")
        domain = own if kind in ("set", "table") else instances.joined(env.instances, own)
        for expr in domain.expressions if kind not in ("report", "assert", "chart") else ():
            require_data(expr, "a domain", "to switch on a variable, write `binary => left <= right`")
        content = content_of(symbol, own, env, outer)
        if alias := _alias(symbol, content):
            self._done[symbol] = alias
            return
        make, fill = _KINDS[kind]
        if model_statements.is_special_order(statement):
            make, fill = t.SpecialOrder, model_statements.fill_special_order
        unit = env.unit(head.unit) if head.unit and kind not in ("curve", "chart") else NO_UNIT
        declaration = make(symbol.name, symbol.span, head.description, domain, unit)
        if isinstance(declaration, t.Param) and env.instances:
            common, _ = check_domain(binders, head.where, outside, declaring=True, shared=True)
            declaration.instanced = t.Instanced(env.instances, common)
        shapeless = kind == "set" and not head.binders and content and algebra.is_computed(content.node)
        if (kind in ("var", "set") or head.unit) and not shapeless:
            self._done[symbol] = declaration  # enough is known to check its users, even if the rest is faulty
        if kind in recurrences.KINDS:  # after `_CheckFirst`, others may hold the declaration already
            declaration, content, env = self._begun.setdefault(symbol, (declaration, content, env))
        fill(declaration, statement, content, env)
        if kind == "equation" and statement.bindings:
            self._soft.append(soft_constraints.soften(declaration, statement, env))
        self._done[symbol] = declaration
        self._order.append(declaration)
        if kind in recurrences.KINDS:
            self.inference.finished(declaration, partial(fill, declaration, statement, content, env))
        has_value = content or statement.default or kind == "var" or (kind == "set" and head.where)
        if not has_value and symbol.name not in self._given and not self.open_inputs:
            raise _missing_input(symbol, declaration)

    def _check_given(self, name: str) -> None:
        symbol = self._top.find(name)
        if symbol is None:
            inputs = [other.name for other in self._top.all_symbols() if other.statement.kind in _REPLACEABLE]
            hint = did_you_mean(name, inputs) or f"it has {listed(inputs)}"
            raise error(Code.BAD_INPUT, f"the model has no set, parameter or table `{name}`", None, hint)
        if symbol.statement.kind not in _REPLACEABLE:
            message = f"`{name}` is {KIND_WORDS[symbol.statement.kind]}, and cannot be given from outside"
            raise error(Code.BAD_INPUT, message, symbol.span, "only sets, parameters and tables can")
        if (declaration := self._done[symbol]) and declaration.name != name:
            message = f"`{name}` is the set `{declaration.name}`, by a `with`"
            raise error(Code.BAD_INPUT, message, symbol.span, f"give `{declaration.name}` instead")


def _chosen_objective(top: Scope, name: str | None) -> Symbol | None:
    objectives = {n: symbol for n, symbol in top.symbols.items() if symbol.statement.kind in ("minimize", "maximize")}
    if name is None:
        return next(iter(objectives.values()), None)
    if name not in objectives:
        raise UsageError(f"the model has no objective `{name}`; it has {listed(objectives)}")
    return objectives[name]


def _copied_set(symbol: Symbol) -> tuple[s.Node, ...]:
    """`set a = b;` is a subset of `b` with all its members, so that their indices mix."""
    value = symbol.statement.value
    if symbol.statement.kind != "set" or symbol.binding or not isinstance(value, s.Name):
        return ()
    return (value,) if (other := symbol.scope.find(value.text)) and other.statement.kind == "set" else ()


def _alias(symbol: Symbol, content: Content | None) -> t.Set | None:
    """After `with (t = hour)` the module's `t` is `hour` itself, so that their indices mix."""
    if symbol.statement.kind != "set" or symbol.statement.head.binders or not content or not content.bound:
        return None
    other = content.env.find(content.node)
    if other and other.statement.kind == "set" and len((members := content.env.set(content.node)).axes) == 1:
        return members
    return None


def _check_head(symbol: Symbol) -> None:
    kind, head = symbol.statement.kind, symbol.statement.head
    if head.name.text in ("if", "not", "inf"):
        raise error(Code.BAD_STATEMENT, f"`{head.name.text}` cannot be a name", symbol.span, "choose another")
    if head.binders and kind in ("minimize", "maximize", "table"):
        hint = "sum over the set" if kind != "table" else ""
        raise error(Code.BAD_STATEMENT, f"{KIND_WORDS[kind]} has no domain", symbol.scope.span(head.binders[0]), hint)
    if head.where and not head.binders and kind not in ("var", "expr", "equation", "report", "assert"):
        hint = "write `if condition then a else b`" if kind in ("param", "minimize", "maximize") else ""
        message = f"{KIND_WORDS[kind]} without an index has no condition"
        raise error(Code.BAD_STATEMENT, message, symbol.scope.span(head.where), hint)
    if not head.unit:
        return
    span, words = symbol.scope.span(head.unit), [symbol.scope.find(word.strip()) for word in head.unit.text.split(",")]
    if kind in ("table", "def", "assert") or (kind == "set" and head.binders):
        raise error(Code.BAD_STATEMENT, f"{'a subset' if kind == 'set' else KIND_WORDS[kind]} has no unit", span)
    if span.start == head.name.at[1] and all(word and word.statement.kind == "set" for word in words):
        hint = f"write `{head.name.text}({head.unit.text})`; if this is a unit, put a space before it"
        raise error(Code.FOREIGN_SYNTAX, "a domain goes in round brackets", span, hint)


def _check_definition(statement: s.Statement, env: Env) -> None:
    """A `def` is checked in full at each call. Here its names are, so that an unused one cannot hide a typo."""
    head = statement.head
    names = [binder.text for binder in head.binders if isinstance(binder, s.Name)]
    if len(set(names)) < len(head.binders) or head.where:
        raise env.error(Code.BAD_STATEMENT, "a function's arguments are distinct names", head.name)
    nodes = list(_parts(statement.value))
    patterns = [
        node.left if isinstance(node, s.In) else node.target for node in nodes if isinstance(node, s.In | s.Keyword)
    ]
    known = {*names, *FUNCTIONS, *(part.text for part in _parts(tuple(patterns)) if isinstance(part, s.Name))}
    named = [node for node in nodes if isinstance(node, s.Name)]
    known.update(INTERVALS if any(name.text == "chop" for name in named) else ())
    if any((symbol := env.find(name)) and symbol.statement.kind == "set" for name in named) or "method" in known:
        return  # a tuple set binds names of its own
    for name in named:
        if name.text not in known and not env.find(name):
            raise env.unknown(name, tuple(known))


def _parts(node: object) -> Iterator[s.Node]:
    if isinstance(node, tuple):
        for item in node:
            yield from _parts(item)
    elif isinstance(node, s.Node):
        yield node
        yield from _parts(tuple(getattr(node, field.name) for field in fields(node)[1:]))


def _unit_definition(node: s.Node, env: Env) -> tuple[float, Unit]:
    match node:
        case s.Number(text=amount) if 0 < float(amount) < math.inf:
            return float(amount), NO_UNIT
        case s.Quantity(value=s.Number() as amount) if not (unit := env.unit(node.unit)).scale:
            return _unit_definition(amount, env)[0], unit
    raise env.error(Code.BAD_STATEMENT, "a unit is a positive number of another", node, "write `unit ct = 0.01 [EUR];`")


def _missing_input(symbol: Symbol, declaration: t.Declaration) -> ModelError:
    head, kind = symbol.statement.head, symbol.statement.kind
    what = f"`{signature(declaration) if head.binders else declaration.name}`"
    what += f" [{head.unit.text}]" if head.unit else ""
    what += f' "{head.description}"' if head.description else ""
    ways = [f"add `{head.name.text} = ...` to the `with` of its `use`"] if symbol.scope.parent else []
    ways += [f"give it with `--set {symbol.name}=...`"] if kind in ("set", "param") else []
    ways += [f"read it with `--data {symbol.name}=FILE`"] if kind in _REPLACEABLE else []
    return error(Code.MISSING_INPUT, f"the input {what} has no value", symbol.span, ", or ".join(ways) or "add `= ...`")
