"""A model as the appendix of a paper: for its own file and each module's, tables of names and numbered formulas."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import count
from pathlib import Path

from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.program import Program
from emlc.dsl.loader import Loader, Scope, Symbol
from emlc.dsl.maths import nodes as m
from emlc.dsl.maths.formulas import Level, Writer, subscripted, tupled, unit
from emlc.dsl.maths.symbols import Symbols
from emlc.dsl.syntax import nodes as s

_TABLES = {"Sets": "Members", "Parameters": "Value", "Curves": "", "Variables": "Range", "Expressions": ""}
_GROUPS = (
    *("Objective", "Other objectives", "Constraints", "Bounds", "Definitions", "Functions"),
    *("Derived data", "Inputs of modules", "Reported values"),
)
_MOST_MEMBERS = 6  # that are listed
_MOST_INSTANCES = 8  # that a heading names
_ZERO, _ONE = m.Text("0", "number"), m.Text("1", "number")


def describe(program: Program, path: Path, given: Collection[str] = ()) -> m.Document:
    """The model at `path`, from the texts that were checked. The names in `given` have their values from outside."""
    texts = {Path(name.span.source.path): name.span.source.text for name in program.references}
    with program.limits.applied():
        scopes = list(_scopes(top := Loader([], texts).load(path)))
    files: dict[str, list[Scope]] = {}
    for scope in scopes:
        files.setdefault(scope.source.text, []).append(scope)
    shared = {scope for same in files.values() if same[1:] for scope in same}
    symbols, notes, numbers = Symbols(scopes), dict[str, None](), count(1)
    declarations = {declaration.name: declaration for declaration in program.declarations}
    parts = []
    for same in files.values():
        own = Symbols(list(_scopes(same[0]))) if same[0] in shared else symbols  # not those of just one instance
        parts.append(_File(same, Writer(same[0], own, declarations, notes), program, given).part(numbers))
    pages = [symbol.statement.head.description for symbol in top.symbols.values() if symbol.statement.kind == "page"]
    if any(entry.unit for part in parts for table in part.tables for entry in table.entries):
        notes["Factors that convert between units are not shown."] = None
    if parts[1:]:
        notes["Outside its module, a name has its instance as a superscript."] = None
    mistakes = tuple(mistake for _, mistake in sorted(symbols.mistakes.items()))
    return m.Document(next(filter(None, pages), path.stem), tuple(notes), tuple(parts), mistakes)


def _scopes(scope: Scope) -> Iterator[Scope]:
    yield scope
    for instance in scope.instances.values():
        yield from _scopes(instance)


class _File:
    """Sorts a file's statements into tables and groups. A module is written once for all its `instances`."""

    def __init__(self, instances: list[Scope], writer: Writer, program: Program, given: Collection[str]) -> None:
        self._instances, self._writer, self._program, self._given = instances, writer, program, given
        self._entries: dict[str, list[m.Entry]] = {title: [] for title in _TABLES}
        self._formulas: dict[str, list[tuple[str, str, m.Math]]] = {title: [] for title in _GROUPS}

    def part(self, numbers: Iterator[int]) -> m.Part:
        symbols = self._writer.scope.symbols.values()
        for symbol in sorted(symbols, key=lambda symbol: symbol.statement.kind != "set"):  # sets get letters first
            self._statement(symbol)
        tables = [m.Table(title, _TABLES[title], tuple(rows)) for title, rows in self._entries.items() if rows]
        groups = [
            m.Group(title, tuple(m.Equation(next(numbers), *formula) for formula in formulas))
            for title, formulas in self._formulas.items()
            if formulas
        ]
        return m.Part(*self._heading(), tuple(tables), tuple(groups))

    def _heading(self) -> tuple[str, str]:
        first = self._instances[0]
        if not first.parent:
            return "", ""
        names = [scope.prefix[:-1] for scope in self._instances]
        more = f" and {len(names) - _MOST_INSTANCES:,} more" * (len(names) > _MOST_INSTANCES)
        note = f"Used as {', '.join(names[:_MOST_INSTANCES])}{more}."
        if any(scope.indexed for scope in self._instances):
            note += " Where an instance has indices, they come before those that are shown here, except on sets."
        if self._instances[1:]:
            note += " The inputs of an instance come before the values that are shown here."
        return f"Module {Path(first.source.path).stem}", note

    def _statement(self, symbol: Symbol) -> None:
        statement, head = symbol.statement, symbol.statement.head
        kind, name, value = statement.kind, head.name.text, statement.value
        if kind in ("table", "assert", "study", "chart", "page", "section"):
            return
        own = self._writer.symbols.of(symbol, symbol.scope)
        if kind == "def" and value:
            writer = self._writer.with_arguments(head.binders)
            call = m.row(own, m.bracketed(m.separated(writer.arguments.values())) if head.binders else None)
            self._add("Functions", symbol, m.related(call, "=", writer.at_least(Level.CASES, value)))
            return
        writer, indices, memberships = self._writer.domain(head.binders)
        conditions = writer.conditions(head.where)
        domain, entry = _for_all(memberships, conditions), subscripted(own, indices)
        if all(name in scope.bindings or scope.prefix + name in self._given for scope in self._instances):
            value = None
        if kind == "use":
            self._inputs(symbol, writer, indices, domain)
        elif kind == "equation":
            self._add("Constraints", symbol, _requirement(statement, writer), domain)
        elif kind == "set":
            own = memberships[0] if len(memberships) == 1 else tupled(indices)
            tests = [*memberships, *conditions][len(memberships) == 1 :]
            self._set(symbol, value, writer, m.related(own, ":", m.separated(tests)) if tests else own)
        elif kind == "var":
            bounds = _bounds(statement, entry, writer)
            plain = all(limit is None or _is_constant(limit) for _, limit in statement.traits)
            self._list("Variables", symbol, entry, domain, _bounds(statement, None, writer) if plain else None)
            if bounds and not plain:
                self._add("Bounds", symbol, bounds, domain)
        elif kind in ("param", "curve"):
            self._data(symbol, value, writer, entry, domain)
        else:
            if not value or head.description or head.unit or symbol in writer.symbols.chosen:
                self._list("Expressions", symbol, entry, domain, None)
            if value:
                formula = m.related(entry, "=", writer.at_least(Level.CASES, value))
                group = "Reported values" if kind == "report" else "Definitions"
                if kind in ("minimize", "maximize") and not symbol.scope.parent:
                    solved = self._program.objective and self._program.objective.name == name
                    group = "Objective" if solved else "Other objectives"
                    formula = m.row(m.Mark(kind, "word"), *formula.parts if isinstance(formula, m.Row) else ())
                self._add(group, symbol, formula, domain)

    def _add(self, group: str, symbol: Symbol, formula: m.Math, domain: m.Math | None = None) -> None:
        head = symbol.statement.head
        self._formulas[group].append((head.name.text, head.description, _over(formula, domain)))

    def _list(self, table: str, symbol: Symbol, entry: m.Math, domain: m.Math | None, detail: m.Math | None) -> None:
        head, declared = symbol.statement.head, self._writer.declarations.get(symbol.name)
        inferred = str(declared.unit) if declared and not isinstance(declared, t.Curve | t.Set) else ""
        text = head.unit.text.strip() if head.unit else inferred
        if table != "Sets" and not head.where and self._is_plain(head.binders):
            domain = None
        name = head.name.text if symbol in self._writer.symbols.chosen else ""
        self._entries[table].append(
            m.Entry(entry, domain, name, head.description, unit(text) if text else None, detail)
        )

    def _is_plain(self, binders: Sequence[s.Node]) -> bool:
        """Whether each index has the letter that the table of sets gives to its set, which is no subset."""
        memberships = self._writer.domain(binders)[2]
        sets = [node.right if isinstance(node, s.In) else node for node in binders]
        return all(
            isinstance(over, s.Name)
            and (symbol := self._writer.scope.symbols.get(over.text))
            and not symbol.statement.head.binders
            and self._writer.domain([over])[2] == [membership]
            for over, membership in zip(sets, memberships, strict=True)
        )

    def _set(self, symbol: Symbol, value: s.Node | None, writer: Writer, selection: m.Math) -> None:
        head, own = symbol.statement.head, writer.symbols.of(symbol, symbol.scope)
        member = self._writer.domain([head.name])[2][0]
        sets = [writer.as_set(node.right if isinstance(node, s.In) else node) for node in head.binders]
        superset = m.row(m.Mark("⊆", "relation"), m.separated(sets, m.Mark("×", "operator"))) if sets else None
        members = None
        if isinstance(value, s.Braces):
            members = writer.braces(value, _MOST_MEMBERS)
        elif isinstance(value, s.Range) and _is_constant(value.left) and _is_constant(value.right):
            members = writer.whole(value)
        elif value and not _is_read(value, symbol.scope):
            self._add("Derived data", symbol, m.related(own, "=", self._writer.as_set(value)))
        elif head.binders and (declared := writer.declarations.get(symbol.name)) and _is_all(declared, value):
            self._add("Derived data", symbol, m.related(own, "=", m.Fenced("{", selection, "}")))
        self._list("Sets", symbol, member, superset, members)

    def _data(self, symbol: Symbol, value: s.Node | None, writer: Writer, entry: m.Math, domain: m.Math | None) -> None:
        statement, detail = symbol.statement, None
        default = statement.default
        if value and _is_constant(value):
            detail = writer.whole(value)
        elif value and not isinstance(value, s.Braces) and not _is_read(value, symbol.scope):
            self._add("Derived data", symbol, m.related(entry, "=", writer.at_least(Level.CASES, value)), domain)
        if default and _is_constant(default):
            detail = detail or m.row(m.Mark("default", "word"), writer.whole(default))
        elif default:
            formula = m.related(entry, "=", writer.at_least(Level.SUM, default))
            self._add("Derived data", symbol, m.row(formula, m.GAP, m.Mark("by default", "word")), domain)
        if statement.label_set and not detail:
            detail = m.row(m.Mark("∈", "relation"), writer.as_set(statement.label_set))
        self._list("Curves" if statement.kind == "curve" else "Parameters", symbol, entry, domain, detail)

    def _inputs(self, use: Symbol, writer: Writer, indices: list[m.Math], domain: m.Math | None) -> None:
        instance = use.scope.instances[use.statement.head.name.text]
        if domain:
            self._add("Inputs of modules", use, m.Mark("one instance", "word"), domain)
        for name, keyword in instance.bindings.items():
            target, value = instance.symbols[name], keyword.value
            kind = target.statement.kind
            is_file = isinstance(value, s.Text) and not target.statement.label_set
            if kind == "table" or is_file or _is_read(value, use.scope) or target.name in self._given:
                continue
            inner = writer.with_arguments(keyword.target.arguments if isinstance(keyword.target, s.Call) else ())
            own = [*(indices if kind != "set" and inner.arguments else ()), *inner.arguments.values()]
            entry = subscripted(writer.symbols.of(target, use.scope), own)
            if isinstance(value, s.Braces):
                right = inner.points(value) if kind == "curve" else inner.braces(value, _MOST_MEMBERS)
            else:
                right = inner.as_set(value) if kind == "set" else inner.at_least(Level.CASES, value)
            label = f"{use.statement.head.name.text}.{name}"
            self._formulas["Inputs of modules"].append(
                (label, target.statement.head.description, m.related(entry, "=", right))
            )


def _is_all(declared: t.Declaration, value: s.Node | None) -> bool:
    """Whether a set is all that meets its condition."""
    return value is None and isinstance(declared, t.Set) and declared.computed and declared.content is None


def _is_constant(node: s.Node) -> bool:
    if isinstance(node, s.Prefix):
        return _is_constant(node.operand)
    return _is_constant(node.value) if isinstance(node, s.Quantity) else isinstance(node, s.Number)


def _is_read(value: s.Node, scope: Scope) -> bool:
    symbol = scope.find(value.text) if isinstance(value, s.Name) else None
    return isinstance(value, s.Origin | s.Rows) or bool(symbol and symbol.statement.kind == "table")


def _for_all(memberships: Sequence[m.Math], conditions: Sequence[m.Math]) -> m.Math | None:
    if not memberships:
        return m.row(m.Mark("if", "word"), m.separated(conditions)) if conditions else None
    indices = m.row(m.Mark("∀", "sign"), m.separated(memberships))
    return m.related(indices, ":", m.separated(conditions)) if conditions else indices


def _over(formula: m.Math, domain: m.Math | None) -> m.Math:
    return m.row(formula, m.GAP, domain) if domain else formula


def _requirement(statement: s.Statement, writer: Writer) -> m.Math:
    assert statement.value
    formula = writer.whole(statement.value)
    if statement.trigger:
        formula = m.related(writer.at_least(Level.RELATION, statement.trigger), "⇒", formula)
    if statement.bindings:
        options = m.separated(map(writer.whole, statement.bindings))
        formula = m.row(formula, m.GAP, m.row(m.Mark("soft, with", "word"), options))
    return formula


def _bounds(statement: s.Statement, entry: m.Math | None, writer: Writer) -> m.Math | None:
    """A variable's range. Without its `entry`, as a table shows it."""
    kinds = {trait.text for trait, limit in statement.traits if limit is None}
    signs = {">=": "≥", "<=": "≤", "==": "="}
    limits = [(signs[trait.text], writer.at_least(Level.SUM, limit)) for trait, limit in statement.traits if limit]
    parts = [m.row(entry, m.Mark(sign, "relation"), limit) for sign, limit in limits]
    if entry and sorted(sign for sign, _ in limits) == ["≤", "≥"]:
        parts = [m.separated([dict(limits)["≥"], entry, dict(limits)["≤"]], m.Mark("≤", "relation"))]
    if "semicontinuous" in kinds:
        zero = m.row(entry, m.Mark("=", "relation"), _ZERO)
        parts = [m.row(zero, m.Mark("or", "word"), m.separated(parts))]
    if "binary" in kinds:
        parts.append(m.row(entry, m.Mark("∈", "relation"), m.Fenced("{", m.separated([_ZERO, _ONE]), "}")))
    elif "integer" in kinds:
        parts.append(m.row(entry, m.Mark("∈", "relation"), m.Mark("ℤ", "sign")))
    return m.separated(parts) if parts else m.row(entry, m.Mark("∈", "relation"), m.Mark("ℝ", "sign"))
