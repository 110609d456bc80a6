"""Loads a model and the modules that it uses, as a tree of instances, each with its own names."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, Source, Span, did_you_mean, error, listed
from emlc.base.limits import limits, past_limit
from emlc.base.records import record
from emlc.dsl.syntax import nodes as s
from emlc.dsl.syntax.parser import parse
from emlc.dsl.syntax.parser import parse_value as parse_value  # the value of `--set`, which is plain data
from emlc.dsl.syntax.parser import read_source as read_source

BINDABLE = ("set", "param", "curve", "table", "expr")


@record
class Symbol:
    """A statement of one instance."""

    scope: Scope
    statement: s.Statement

    @property
    def name(self) -> str:
        return self.scope.prefix + self.statement.head.name.text

    @property
    def span(self) -> Span:
        return self.scope.span(self.statement.head.name)

    @property
    def binding(self) -> s.Keyword | None:
        return self.scope.bindings.get(self.statement.head.name.text)


@dataclass(eq=False)
class Scope:
    source: Source
    prefix: str = ""
    parent: Scope | None = None
    bindings: dict[str, s.Keyword] = field(default_factory=dict)
    symbols: dict[str, Symbol] = field(default_factory=dict)
    instances: dict[str, Scope] = field(default_factory=dict)
    units: list[Symbol] = field(default_factory=list)
    head: s.Head | None = None  # of its `use`
    indexed: bool = False  # whether its `use`, or one around it, has a domain: `as plant(s)`

    def span(self, node: s.Node) -> Span:
        return Span(self.source, *node.at)

    def find(self, name: str) -> Symbol | None:
        first, _, rest = name.partition(".")
        if rest:
            return self.instances[first].find(rest) if first in self.instances else None
        return self.symbols.get(name)

    def all_symbols(self) -> Iterator[Symbol]:
        """In the order written, with each instance's at its `use`."""
        yield from self.units
        for name, symbol in self.symbols.items():
            yield from self.instances[name].all_symbols() if name in self.instances else [symbol]

    def names(self) -> list[str]:
        return [sy.name.removeprefix(self.prefix) for sy in self.all_symbols() if sy.statement.kind != "unit"]


class Loader:
    """Parses each file once, however many instances it has."""

    def __init__(self, found: list[Diagnostic], texts: Mapping[Path, str] | None = None) -> None:
        self._found, self._texts = found, texts or {}
        self._files: dict[Path, tuple[Source, tuple[s.Statement, ...]]] = {}
        self._open: list[Path] = []
        self._instances = 0

    def load(
        self,
        path: Path,
        name: str = "",
        parent: Scope | None = None,
        used_at: Span | None = None,
        head: s.Head | None = None,
    ) -> Scope:
        real = path.resolve() if "\0" not in str(path) else path
        if real in self._open:
            chain = " -> ".join(file.name for file in [*self._open[self._open.index(real) :], real])
            hint = "move what both need into a third file"
            raise error(Code.MODULE_CYCLE, f"modules use each other in a circle: {chain}", used_at, hint)
        self._instances += parent is not None
        if self._instances > limits().instances:
            hint = "make an instance for each member of a set with one line: `use ... as part(s)`"
            raise past_limit("instances", "the model has too many instances of modules", used_at, hint)
        if len(self._open) > limits().modules:
            raise past_limit("modules", "too many modules are used inside one another", used_at)
        if real not in self._files:
            self._files[real] = self._read(path, used_at)
        source, statements = self._files[real]
        scope = Scope(Source(str(path), source.text, used_at), f"{parent.prefix}{name}." if parent else "", parent)
        scope.head, scope.indexed = head, bool(head and (head.binders or head.where)) or bool(parent and parent.indexed)
        if scope.indexed:
            statements = tuple(statement for statement in statements if not _speaks_of_one_model(statement))
        self._open.append(real)
        try:
            for statement in statements:
                self._add(Symbol(scope, statement))
        finally:
            self._open.pop()
        return scope

    def add_study(self, top: Scope, text: str) -> None:
        """Adds a study that is given as text, such as `sweep(rate = {1, 2})`. It sees the names of the model's file."""
        name = next(name for count in range(len(top.symbols) + 1) if (name := "given" + "_" * count) not in top.symbols)
        source = Source("--study", f"study {name} = {text.strip().removesuffix(';')};")
        statement, *more = parse(source)
        if more:
            raise error(Code.BAD_STUDY, "only one study can be given", Span(source, *more[0].head.name.at))
        top.symbols[name] = Symbol(Scope(source, symbols=top.symbols, instances=top.instances), statement)

    def _read(self, path: Path, used_at: Span | None) -> tuple[Source, tuple[s.Statement, ...]]:
        source = Source(str(path), self._texts[path], used_at) if path in self._texts else read_source(path, used_at)
        return source, parse(source)

    def _add(self, symbol: Symbol) -> None:
        scope, statement = symbol.scope, symbol.statement
        name = statement.head.name.text
        if statement.kind == "unit":
            scope.units.append(symbol)
        elif name in scope.symbols:
            note = f"it is first declared at {scope.symbols[name].span}"
            hint = "name each instance with `as`" if statement.kind == "use" else "give one of them another name"
            self._found.append(
                Diagnostic(Code.DECLARED_TWICE, f"`{name}` is declared twice", symbol.span, hint, (note,))
            )
        elif not name.isidentifier():
            hint = (
                "name the instance with `as`" if statement.kind == "use" else "a dot only joins an instance to a name"
            )
            raise error(Code.BAD_STATEMENT, f"`{name}` cannot be a name", symbol.span, hint)
        else:
            scope.symbols[name] = symbol
            if statement.kind == "use":
                path, span = _module_path(symbol)
                scope.instances[name] = self.load(path, name, scope, span, statement.head)
                self._bind(symbol, scope.instances[name])

    def _bind(self, use: Symbol, instance: Scope) -> None:
        for keyword in use.statement.bindings:
            target = keyword.target.name if isinstance(keyword.target, s.Call) else keyword.target
            inputs = [name for name, symbol in instance.symbols.items() if symbol.statement.kind in BINDABLE]
            if target.text in instance.bindings:
                message, hint = f"`{target.text}` is given twice", ""
            elif target.text in inputs:
                instance.bindings[target.text] = keyword
                continue
            elif target.text in instance.symbols:
                message = f"`with` cannot replace the {instance.symbols[target.text].statement.kind} `{target.text}`"
                hint = "it gives sets, parameters, curves, tables and expressions; tie variables with an equation"
            else:
                message = f"the module has no `{target.text}`"
                hint = did_you_mean(target.text, inputs) or f"it takes {listed(inputs)}"
            self._found.append(Diagnostic(Code.BAD_BINDING, message, use.scope.span(target), hint))


def _speaks_of_one_model(statement: s.Statement) -> bool:
    """A study, a chart of its runs, or a page: an indexed instance has none."""
    of_runs = statement.kind == "chart" and isinstance(statement.value, s.Call) and statement.value.name.text == "runs"
    return of_runs or statement.kind in ("study", "page", "section")


@cache
def library() -> dict[str, Path]:
    from emlc import stdlib

    folder = Path(stdlib.__file__).parent
    return {".".join(("std", *p.relative_to(folder).with_suffix("").parts)): p for p in folder.rglob("*.eml")}


def _module_path(use: Symbol) -> tuple[Path, Span]:
    module = use.statement.value
    assert isinstance(module, s.Name | s.Text)
    span = use.scope.span(module)
    if isinstance(module, s.Text):
        return Path(use.scope.source.path).parent / module.text, span
    shipped = library()
    if module.text in shipped:
        return shipped[module.text], span
    hint = f'quote the path of a file of your own: `use "{module.text.removesuffix(".eml")}.eml";`'
    if module.text.startswith("std."):
        hint = f"the library has {listed(sorted(shipped), 30)}"
    raise error(Code.MISSING_MODULE, f"there is no module `{module.text}`", span, hint)
