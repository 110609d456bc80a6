"""Name resolution for tools: where each name is declared, and where it is used.

It follows the text, so it also covers what the checker never expands: an unused `def`, or a value that a `with`
replaces. A module's file is read once, however many instances it has.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from emlc.base.diagnostics import Span
from emlc.dsl.check.builtins import FUNCTIONS
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.outline import PLACEHOLDER
from emlc.dsl.ir.program import Definition
from emlc.dsl.loader import Scope, Symbol
from emlc.dsl.syntax import nodes as s

_Place = tuple[str, int]
_Locals = Mapping[str, _Place | None]  # the bound names, each with the definition that it is spelled after


def find_references(top: Scope, checked: Callable[[Symbol], t.Declaration | None]) -> tuple[Definition, ...]:
    resolver, scopes, seen = _Resolver(checked), [top], {top.source.path}
    for scope in scopes:
        for symbol in scope.symbols.values():
            resolver.statement(symbol)
        for instance in scope.instances.values():
            if instance.source.path not in seen:
                seen.add(instance.source.path)
                scopes.append(instance)
    return resolver.definitions()


class _Resolver:
    def __init__(self, checked: Callable[[Symbol], t.Declaration | None]) -> None:
        self._checked = checked
        self._declared: dict[_Place, tuple[str, str, Span]] = {}
        self._uses: dict[_Place, list[Span]] = {}
        self._used_by_others: set[_Place] = set()

    def definitions(self) -> tuple[Definition, ...]:
        return tuple(
            Definition(*declared, tuple(self._uses.get(place, ())), place in self._used_by_others)
            for place, declared in self._declared.items()
        )

    def statement(self, symbol: Symbol) -> None:
        self._symbol, self._scope, self._own = symbol, symbol.scope, _place(symbol)
        statement, head = symbol.statement, symbol.statement.head
        self._declared[self._own] = head.name.text, statement.kind, symbol.span
        if statement.kind == "use":
            self._walk([head.where], own := self._domain(head.binders, {}))
            self._bindings(statement.bindings, symbol.scope.instances[head.name.text], own)
            return
        bound: _Locals
        if statement.kind == "def":
            bound = {name.text: self._bind(name, "argument") for name in head.binders if isinstance(name, s.Name)}
        else:
            bound = self._domain(head.binders, {})
        parts = head.where, statement.value, statement.default, statement.label_set, statement.trigger
        self._walk([*parts, *(limit for _, limit in statement.traits), *statement.bindings], bound)

    def _bindings(self, keywords: Iterable[s.Keyword], instance: Scope, bound: _Locals) -> None:
        """Before the `=` of a `with` stands a name of the module's."""
        for keyword in keywords:
            target = keyword.target
            name, indices = (target.name, target.arguments) if isinstance(target, s.Call) else (target, ())
            if symbol := instance.symbols.get(name.text):
                self._use(_place(symbol), *name.at)
            named = {i.text: self._bind(i, "index") for i in indices if isinstance(i, s.Name)}
            self._walk([keyword.value], {**bound, **named})

    def _bind(self, name: s.Name, kind: str) -> _Place:
        place = self._scope.source.path, name.at[0]
        self._declared[place] = name.text, kind, self._scope.span(name)
        return place

    def _use(self, place: _Place, start: int, end: int) -> None:
        self._uses.setdefault(place, []).append(Span(self._scope.source, start, end))
        if place != self._own:
            self._used_by_others.add(place)

    def _name(self, text: str, start: int, bound: _Locals) -> None:
        """Each part of `north.size` is a use of its own."""
        if text in bound:
            if place := bound[text]:
                self._use(place, start, start + len(text))
            return
        scope: Scope | None = self._scope
        for part in text.split("."):
            if not scope or not (symbol := scope.symbols.get(part)):
                return
            self._use(_place(symbol), start, start + len(part))
            scope, start = scope.instances.get(part), start + len(part) + 1

    def _domain(self, binders: Iterable[s.Node], outer: _Locals) -> dict[str, _Place | None]:
        """A bare set is its own index, and a bare tuple set also binds the names of its parts."""
        bound = dict(outer)
        for node in binders:
            if isinstance(node, s.In):
                self._walk([node.right], self._without_indices(node.right, bound))
                names = node.left.items if isinstance(node.left, s.Tuple) else (node.left,)
                for name in (name for name in names if isinstance(name, s.Name)):
                    if name.text in bound and len(names) > 1:  # it selects
                        self._walk([name], bound)
                    else:
                        bound[name.text] = self._bind(name, "index")
            elif isinstance(node, s.Name):
                self._walk([node], self._without_indices(node, bound))
                if symbol := self._scope.find(node.text):
                    bound |= self._parts_of(symbol)
            else:
                self._walk([node], bound)
        return bound

    def _parts_of(self, symbol: Symbol) -> _Locals:
        members, parts = self._checked(symbol), dict[str, _Place | None]()
        if not isinstance(members, t.Set) or len(members.axes) < 2:
            return parts
        parts = dict.fromkeys(axis.name for axis in members.axes)
        for node in symbol.statement.head.binders:
            if isinstance(node, s.Name) and (other := symbol.scope.find(node.text)):
                parts |= self._parts_of(other) or {node.text.rpartition(".")[2]: _place(other)}
            elif isinstance(node, s.In):
                names = node.left.items if isinstance(node.left, s.Tuple) else (node.left,)
                parts |= {n.text: (symbol.scope.source.path, n.at[0]) for n in names if isinstance(n, s.Name)}
        return parts

    def _without_indices(self, node: s.Node, bound: _Locals) -> _Locals:
        """Where only a declared name can stand, an index does not hide it, but a function's argument does."""
        if not isinstance(node, s.Name) or node.text not in bound:
            return bound
        place = bound[node.text]
        return bound if place in self._declared and place and self._declared[place][1] == "argument" else {}

    def _walk(self, nodes: Iterable[s.Node | None], bound: _Locals) -> None:
        in_study, waiting = self._symbol.statement.kind == "study", [(node, bound) for node in nodes][::-1]
        while waiting:
            node, bound = waiting.pop()
            parts: Iterable[s.Node | None] = ()
            if isinstance(node, s.Name):
                self._name(node.text, node.at[0], bound)
            elif isinstance(node, s.Text) and self._symbol.statement.kind in ("page", "section"):
                for quoted in PLACEHOLDER.finditer(self._scope.source.text, *node.at):
                    if name := (quoted[1] or "").strip():
                        self._name(name, quoted.start(1) + quoted[1].index(name), bound)
            elif isinstance(node, s.Chain):
                parts = node.operands
            elif isinstance(node, s.Call):
                if not self._is_built_in(node) and node is not (self._symbol.statement.value if in_study else None):
                    self._name(node.name.text, node.name.at[0], self._without_indices(node.name, bound))
                bound = self._domain(node.arguments, bound) if node.body else bound
                parts = node.where, *(node.body or node.arguments)
            elif isinstance(node, s.Keyword):  # a study names inputs before the `=`; elsewhere that is an option
                labels = node.target.arguments if isinstance(node.target, s.Call) else ()
                parts = (node.target, node.value) if in_study else (*labels, node.value)
            elif isinstance(node, s.Braces):
                if in_study or self._symbol.statement.kind == "curve":  # whose keys may be names
                    for key in (key for item in node.items for key in item.key):
                        self._name(key.text, key.at[0] + (key.at[1] - key.at[0] > len(key.text)), bound)
                parts = [item.value for item in node.items if not isinstance(item.value, s.Number | None)]
            elif node is not None:
                parts = _operands(node)
            waiting += [(part, bound) for part in parts][::-1]

    def _is_built_in(self, call: s.Call) -> bool:
        """A user's `count` or `max` hides the built-in only from calls that have its shape."""
        symbol = self._scope.symbols.get(call.name.text)
        if call.body or call.where or any(isinstance(node, s.Keyword) for node in call.arguments):
            return True
        if not symbol or call.name.text not in FUNCTIONS:
            return False
        declaration, counts = self._checked(symbol), {len(symbol.statement.head.binders)}
        return len(call.arguments) not in counts | ({len(declaration.axes)} if declaration else set())


def _operands(node: s.Node) -> Iterable[s.Node]:
    match node:
        case s.Binary():
            return node.left, node.right
        case s.Tuple():
            return node.items
        case s.Stepped():
            return node.range, node.step
        case s.Prefix():
            return (node.operand,)
        case s.Quantity():
            return (node.value,)
        case s.If():
            return node.condition, node.then, node.otherwise
        case s.Pairs():
            return [part for pair in node.items for part in pair]
        case s.Origin():
            return node.table, *node.options
    return ()


def _place(symbol: Symbol) -> _Place:
    return symbol.scope.source.path, symbol.statement.head.name.at[0]
