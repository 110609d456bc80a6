"""Checks a text that may be unsaved and unfinished, and keeps what an editor asks about. It reads no data."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, Source, Span, error
from emlc.base.error_recovery import reporting, unique
from emlc.base.gc_pause import collector_paused
from emlc.base.limits import DEFAULT_LIMITS
from emlc.base.warning_sink import collecting_warnings
from emlc.dsl.check.checker import ProgramChecker
from emlc.dsl.check.environment import Env
from emlc.dsl.check.references import find_references
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.program import Definition
from emlc.dsl.ir.unit_rules import Value
from emlc.dsl.ir.unused import unused
from emlc.dsl.loader import Loader, Scope, Symbol
from emlc.dsl.syntax import nodes as s
from emlc.dsl.syntax.parser import read_source
from emlc.dsl.tools.recovery import Parsed, masked, parse_past_errors
from emlc.dsl.units.algebra import Unit

Texts = Mapping[str, str]  # unsaved texts, by their real paths
Place = tuple[str, int]  # a real path, and an offset


@dataclass
class Analysis:
    top: Scope
    diagnostics: list[Diagnostic] = field(default_factory=list)
    open_inputs: list[Diagnostic] = field(default_factory=list)  # no mistake: a `with` or `--set` may give them
    declarations: Mapping[Symbol, t.Declaration | None] = field(default_factory=dict)
    units: dict[s.At, Unit] = field(default_factory=dict)  # of the expressions in the file itself
    files: set[str] = field(default_factory=set)  # the real paths of all that it read, or tried to
    parses: bool = True
    _real_paths: dict[str, str] = field(default_factory=dict)

    @property
    def text(self) -> str:
        return self.top.source.text

    @cached_property
    def code(self) -> str:
        return masked(self.text)

    @cached_property
    def definitions(self) -> tuple[Definition, ...]:
        return find_references(self.top, self.declarations.get)

    def place(self, span: Span) -> Place:
        if (path := span.source.path) not in self._real_paths:
            self._real_paths[path] = real_path(path)
        return self._real_paths[path], span.start

    def is_here(self, span: Span) -> bool:
        return span.source.path == self.top.source.path

    def scopes(self) -> Iterator[Scope]:
        waiting = [self.top]
        for scope in waiting:
            yield scope
            waiting += scope.instances.values()

    def name_at(self, offset: int) -> tuple[Definition, Span] | None:
        """What the name at an offset stands for, and the name's own span."""
        found = [
            (definition, span)
            for definition in self.definitions
            for span in (definition.span, *definition.uses)
            if span.start <= offset <= span.end and self.is_here(span)
        ]
        return min(found, key=lambda pair: pair[1].end == offset, default=None)


def real_path(path: str | Path) -> str:
    return str(path) if "\0" in str(path) else os.path.realpath(path)


def analyse(path: Path, texts: Texts) -> Analysis:
    found: list[Diagnostic] = []
    loader, analysis = _Loader(found, texts), Analysis(Scope(Source(str(path), "")))
    with collector_paused(), DEFAULT_LIMITS.applied(), collecting_warnings() as warnings, reporting(found, None):
        analysis.top = loader.load(path)
        if analysis.top.symbols:
            program = _NotingChecker(analysis, loader.broken, found).program()
            if not found:
                analysis.definitions = program.references
            if program.objective and not found and not analysis.open_inputs:  # a module offers more than it uses
                found += unused(program)
    analysis.files, analysis.parses = loader.files, loader.parses
    analysis.diagnostics = [each for each in unique([*found, *warnings]) if not loader.explains(each)]
    return analysis


@lru_cache(maxsize=64)
def _parsed(path: str, text: str) -> Parsed:
    return parse_past_errors(Source(path, text))


class _Loader(Loader):
    """Goes on past syntax errors and missing modules."""

    def __init__(self, found: list[Diagnostic], texts: Texts) -> None:
        super().__init__(found)
        self._unsaved, self._lost = texts, set[str]()
        self.broken: set[s.Statement] = set()
        self.files: set[str] = set()
        self.parses = True

    def explains(self, diagnostic: Diagnostic) -> bool:
        """Whether it only says that a name is unknown whose statement could not be read."""
        if diagnostic.code not in (Code.UNKNOWN_NAME, Code.UNKNOWN_UNIT, Code.BAD_BINDING):
            return False
        name = re.search("`(.*?)`", diagnostic.message)
        return bool(name and self._lost.intersection(name[1].split(".")))

    def _read(self, path: Path, used_at: Span | None) -> tuple[Source, tuple[s.Statement, ...]]:
        self.files.add(real := real_path(path))
        if real in self._unsaved:
            source = Source(str(path), self._unsaved[real], used_at)
        elif os.path.exists(path) and not os.path.isfile(path):  # a pipe would never end
            raise error(Code.MISSING_MODULE, f"cannot read `{path}`: it is not a file", used_at)
        else:
            source = read_source(path, used_at)
        parsed = _parsed(source.path, source.text)
        for each in parsed.errors:
            span = each.span and Span(source, each.span.start, each.span.end)
            self._found.append(Diagnostic(each.code, each.message, span, each.hint, each.notes))
        self.broken |= parsed.broken
        self._lost |= parsed.lost
        self.parses &= not parsed.errors
        return source, tuple(parsed.statements)

    def _add(self, symbol: Symbol) -> None:
        try:
            super()._add(symbol)
        except ModelError as wrong:
            if symbol.scope.parent and wrong.diagnostics[0].code not in (Code.MISSING_MODULE, Code.UNREADABLE_MODEL):
                raise  # a cycle or a limit ends the outermost `use`
            self._found += wrong.diagnostics
            self._lost.add(name := symbol.statement.head.name.text)
            symbol.scope.symbols.pop(name, None)


class _NotingChecker(ProgramChecker):
    """Notes the unit of each expression, and lets the file's own inputs stay open."""

    def __init__(self, analysis: Analysis, broken: set[s.Statement], found: list[Diagnostic]) -> None:
        super().__init__(analysis.top, (), None, found, DEFAULT_LIMITS)
        self._analysis, analysis.declarations = analysis, self._done
        for scope in analysis.scopes():
            for name, symbol in scope.symbols.items():
                if symbol.statement in broken:  # nothing is said of it, or of what depends on it
                    instance = scope.instances.get(name)
                    self._done.update(dict.fromkeys(instance.all_symbols() if instance else [symbol]))

    def number(self, node: s.Node, env: Env) -> Value:
        value = super().number(node, env)
        if env.scope is self._top and value.unit is not None and not value.condition and not value.plain:
            self._analysis.units[node.at] = value.unit
        return value

    def _declare(self, symbol: Symbol) -> None:
        try:
            super()._declare(symbol)
        except ModelError as wrong:
            if symbol.scope is not self._top or wrong.diagnostics[0].code != Code.MISSING_INPUT:
                raise
            self._analysis.open_inputs += wrong.diagnostics
