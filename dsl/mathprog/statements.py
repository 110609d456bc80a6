"""Checks a MathProg model statement by statement, gives it its data, and makes the typed program."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, Source, Span, UsageError, did_you_mean, error, listed
from emlc.base.error_recovery import reporting, unique
from emlc.base.gc_pause import collector_paused
from emlc.base.limits import DEFAULT_LIMITS, Limits
from emlc.base.timings import timed
from emlc.dsl.ir import mathprog as m
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.program import Program
from emlc.dsl.mathprog import actions
from emlc.dsl.mathprog.data import read_data, require_open, symbol_of
from emlc.dsl.mathprog.expressions import MOST_PARTS, Expressions, unsupported
from emlc.dsl.mathprog.parser import Node, parse, unquoted
from emlc.dsl.mathprog.tables import Input, read_table
from emlc.dsl.syntax.parser import read_source
from emlc.dsl.units.registry import UnitNames


def check_mathprog(
    path: Path,
    data_files: Sequence[Path] = (),
    given: Mapping[str, object] | None = None,
    objective: str | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Program:
    """As in glpsol, `data_files` take the place of the model's own data section. `given` replaces scalar data."""
    found: list[Diagnostic] = []
    with timed("parse and check"), collector_paused(), limits.applied(), reporting(found, None):
        source = read_source(path)
        statements, data_start = parse(source)
        if not statements:
            raise error(Code.UNREADABLE_MODEL, f"`{path}` has no model statements", None)
        model = _Model(source)
        for statement in statements:
            with reporting(found, model.names.span(statement)):
                model.add(statement)
        if not found:
            sections = [(read_source(file), 0) for file in data_files]
            sections = sections or ([] if data_start is None else [(source, data_start)])
            for section, start in sections:
                read_data(section, start, model.names.names, model.names.root)
            for name, value in (given or {}).items():
                model.give(name, value)
            inputs = (path, *data_files, *map(read_table, model.tables))
            texts = source.text, *(section.text for section, _ in sections if section is not source)
            program = model.program(objective, texts, inputs, limits)
    if found:
        raise ModelError(*unique(found))
    return program


class _Model:
    def __init__(self, source: Source) -> None:
        self.names = Expressions(source)
        self.tables: list[Input] = []
        self._declarations: list[t.Declaration] = []
        self._before: list[m.Action] = []
        self._after: list[m.Action | m.Set | m.Param] = []

    def add(self, node: Node) -> None:
        names = self.names
        if node.kind == "solve":
            if names.solved:
                raise error(Code.BAD_STATEMENT, "a model can have only one `solve`", names.span(node))
            names.solved = True
        elif node.kind == "table_in":
            self.tables.append(actions.table_input(node, names))
        elif node.kind in ("set", "param", "var", "constraint", "objective"):
            self._declare(node)
        elif names.solved:
            self._after.append(actions.action(node, names))
        else:
            action = actions.action(node, names)
            self._before += [] if isinstance(action, m.Check) else [action]
            self._declarations += _assertions(action, t.Domain())

    def _declare(self, node: Node) -> None:
        names, (head, *rest) = self.names, node.parts
        name, alias = head.words[0], unquoted(head.words[1]) if head.words[1:] else ""
        span = Span(names.source, head.start, head.start + len(name))
        if name in names.names:
            notes = [
                f"it is first declared at {old.span}" for old in [names.names[name]] if isinstance(old, t.Declaration)
            ]
            raise error(Code.DECLARED_TWICE, f"`{name}` is declared twice", span, notes=notes)
        if names.solved and node.kind not in ("set", "param"):
            raise error(Code.BAD_STATEMENT, f"`{name}` must be declared before `solve`", span)
        declaration: t.Declaration | None = None
        try:
            with names.indexing(head.part("braces")) as domain:
                if name in names.names:
                    raise error(Code.DECLARED_TWICE, f"`{name}` is also the name of one of its indices", span)
                match node.kind:
                    case "set":
                        declaration = self._set(m.Set(name, span, alias, t.Domain(), indexing=domain), rest)
                    case "param":
                        declaration = self._param(m.Param(name, span, alias, domain), rest)
                    case "var":
                        declaration = self._var(m.Var(name, span, alias, domain), rest)
                    case "constraint":
                        declaration = self._constraint(t.Equation(name, span, alias, domain), rest)
                    case _:
                        if domain.binders:
                            raise unsupported("an indexed objective", span, "declare the one that is to be solved")
                        goal = t.Objective(name, span, alias, domain, maximize=node.words[0] == "maximize")
                        goal.body, declaration = names.number(rest[0], linear=True), goal
        finally:
            names.names[name] = declaration
        if names.solved and isinstance(declaration, m.Set | m.Param):
            self._after.append(declaration)
        else:
            self._declarations.append(declaration)

    def _set(self, target: m.Set, attributes: list[Node]) -> m.Set:
        names, width, within = self.names, None, []
        if target.indexing.binders:  # only an array of sets can recur
            names.names[target.name] = target
        for attribute in sorted(attributes, key=lambda attribute: attribute.words[0] != "dimen"):
            (word,), (part,) = attribute.words, attribute.parts
            if word == "dimen":
                if width or part.kind != "number" or float(part.words[0]) not in range(1, MOST_PARTS + 1):
                    message = f"`dimen` stands once, with a whole number from 1 to {MOST_PARTS}"
                    raise error(Code.BAD_STATEMENT, message, names.span(attribute))
                target.width = width = int(float(part.words[0]))
                continue
            members = names.members(part, width)
            if target in t.mentioned(members) and (members.width != target.width or word in ("within", "in")):
                message = f"`{target.name}` cannot use itself here"
                raise error(Code.CIRCULAR, message, members.span, "a set of tuples that recurs needs `dimen`")
            target.width = width = members.width
            if word in ("within", "in"):
                within.append(members)
            elif target.formula:
                raise error(Code.BAD_STATEMENT, "only one `:=` or `default` is allowed", names.span(attribute))
            else:
                target.formula, target.assigned = members, word == ":="
        parts = [target.name] if target.width == 1 else [f"{target.name}{at + 1}" for at in range(target.width)]
        target.domain = names.tuples([*(index.name for index in target.indexing.indices), *parts])
        target.within = tuple(within)
        return target

    def _param(self, target: m.Param, attributes: list[Node]) -> m.Param:
        names, words = self.names, {attribute.words[0] for attribute in attributes}
        if "symbolic" in words:
            if words & {"integer", "binary", "logical"}:
                raise error(Code.BAD_STATEMENT, "a symbolic parameter cannot be integer or binary", target.span)
            target.label_set = names.root
        names.names[target.name], rules = target, list[t.Expr]()
        for attribute in attributes:
            word, span = attribute.words[0], names.span(attribute)
            own = t.Ref(span, target, tuple(t.IndexRef(span, index) for index in target.axes))
            read = names.symbol if target.label_set else names.number
            if word in (":=", "default"):
                if target.default or target.content:
                    raise error(Code.BAD_STATEMENT, "only one `:=` or `default` is allowed", span)
                formula, target.assigned = read(attribute.parts[0]), word == ":="
                if target in t.mentioned(formula):
                    target.content = formula
                else:
                    target.default = formula
            elif word == "integer":
                rules.append(t.Compare(span, "==", own, t.Function(span, "floor", (own,))))
            elif word in ("binary", "logical"):
                rules.append(t.Logic(span, "or", tuple(t.Compare(span, "==", own, t.Number(span, x)) for x in (0, 1))))
            elif word == "in":
                rules.append(names.contains(names.members(attribute.parts[0], 1), (names.as_symbol(own),), span))
            elif word != "symbolic":
                rules.append(names.compared(word, own, read(attribute.parts[0]), span))
        target.rules = tuple(rules)
        return target

    def _var(self, target: m.Var, attributes: list[Node]) -> m.Var:
        for attribute in attributes:
            if not attribute.parts:
                target.traits |= set(attribute.words)
                continue
            word, bound = attribute.words[0], self.names.number(attribute.parts[0])
            if (word != "<=" and target.lower) or (word != ">=" and target.upper):
                raise error(Code.BAD_STATEMENT, f"`{target.name}` has this bound already", self.names.span(attribute))
            target.lower = target.lower if word == "<=" else bound
            target.upper = target.upper if word == ">=" else bound
        return target

    def _constraint(self, target: t.Equation, parts: list[Node]) -> t.Equation:
        names, (first, second, *third) = self.names, parts
        word = second.words[0]
        if not third:
            target.body, side = names.number(first, linear=True), names.number(second.parts[0], linear=True)
            target.lower, target.upper = None if word == "<=" else side, None if word == ">=" else side
            return target
        if word not in ("<=", ">=") or third[0].words[0] != word:
            raise error(Code.BAD_STATEMENT, "a double inequality has `<=` twice, or `>=` twice", names.span(third[0]))
        target.body, ends = names.number(second.parts[0], linear=True), [first, third[0].parts[0]]
        target.lower, target.upper = map(names.number, ends if word == "<=" else ends[::-1])
        return target

    def give(self, name: str, value: object) -> None:
        target = self.names.names.get(name)
        if not isinstance(target, m.Param) or target.axes or not isinstance(value, str | Real):
            hint = did_you_mean(name, self.names.names) if target is None else ""
            message = f"`{name}` cannot be given: a MathProg model takes only single values of unindexed parameters"
            raise error(Code.BAD_INPUT, message, None, hint or "put it in a data file")
        require_open(target, None, target.span)
        symbol = symbol_of(value if isinstance(value, str) else repr(float(value)))
        target.data = m.Block(target.span, [], [symbol], lambda _: target.span)

    def program(
        self, objective: str | None, texts: tuple[str, ...], inputs: tuple[Path, ...], limits: Limits
    ) -> Program:
        """As in glpsol, a set, parameter or variable that nothing needs is left out."""
        goals = {each.name: each for each in self._declarations if isinstance(each, t.Objective)}
        if objective is not None and objective not in goals:
            raise UsageError(f"the model has no objective `{objective}`; it has {listed(goals)}")
        waiting: list[t.Node] = [each for each in self._declarations if not isinstance(each, m.Set | m.Param | m.Var)]
        waiting += [each for each in (*self._before, *self._after) if isinstance(each, m.Action)]
        needed = set(waiting)
        while waiting:
            fresh = set(t.mentioned(waiting.pop())) - needed
            needed |= fresh
            waiting += fresh
        declarations = tuple(filter(needed.__contains__, self._declarations))
        after = tuple(filter(needed.__contains__, self._after))
        return Program(
            declarations,
            (self.names.root, *declarations),
            goals[objective] if objective else next(iter(goals.values()), None),
            (),
            texts,
            UnitNames(),
            limits,
            script=m.Script(self.names.root, tuple(self._before), after, inputs),
        )


def _assertions(action: m.Action, around: t.Domain) -> Iterator[t.Assertion]:
    """The checks before `solve`, which hold or fail when the model is built."""
    domain = action.domain
    if around.conditions:  # they may guard the sets of the inner domain, which is then a matter for the script
        return
    domain = replace(domain, binders=around.binders + domain.binders)
    if isinstance(action, m.Check):
        assertion = t.Assertion("check", action.span, "", domain)
        assertion.body = action.condition
        yield assertion
    elif isinstance(action, m.Loop):
        for inner in action.body:
            yield from _assertions(inner, domain)
