"""Renames a name in all the files that spell it, and checks that each of them still means the same."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from emlc.base.diagnostics import UsageError
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.program import Definition
from emlc.dsl.loader import library
from emlc.dsl.tools.analysis import Analysis, Texts, analyse, real_path
from emlc.dsl.tools.fixes import Edit
from emlc.dsl.tools.navigation import uses_of


def require_renamable(definition: Definition) -> None:
    if real_path(definition.span.source.path) in map(real_path, library().values()):
        raise UsageError(f"`{definition.name}` belongs to the library")


def rename(definition: Definition, name: str, analyses: Sequence[Analysis], texts: Texts) -> list[Edit]:
    """The edits, for the `analyses` of the files that may spell it. Raises `UsageError` if they would do harm."""
    require_renamable(definition)
    if not re.fullmatch(r"[^\W\d]\w*", name) or name in ("if", "not", "inf"):
        raise UsageError(f"`{name}` cannot be a name")
    for analysis in analyses:
        if not analysis.parses:
            raise UsageError(f"mend the syntax errors first that show in {analysis.top.source.path}")
    declared, first = definition.span, analyses[0]
    written = declared.source.text[declared.start : declared.end]
    edits = [Edit(declared, name if written == definition.name else f"{written} as {name}")]  # `use std.finance;`
    edits += [Edit(span, name) for span in uses_of(first.place(declared), analyses)]
    edited = dict(texts)
    for span, _ in edits:
        edited[first.place(span)[0]] = span.source.text
    for span, text in sorted(edits, key=lambda edit: -edit.span.start):
        path = first.place(span)[0]
        edited[path] = edited[path][: span.start] + text + edited[path][span.end :]
    for before in analyses:
        after = analyse(Path(before.top.source.path), edited)
        if new := _errors(after) - _errors(before):
            message = next(each.message for each in after.diagnostics if each.code.value in new)
            raise UsageError(f"that would cause an error in {before.top.source.path}: {message}")
        if _links(after) != _links(before):
            raise UsageError(f"`{name}` already means something else where `{definition.name}` is in force")
    return edits


def readers_by_name(definition: Definition, analyses: Sequence[Analysis]) -> list[str]:
    """The sets and parameters that may find a table's column by this name. Only the data can tell if they do."""
    place = analyses[0].place(definition.span)
    readers = [
        declaration.name
        for analysis in analyses
        for declaration in analysis.declarations.values()
        if isinstance(declaration, t.Set | t.Param)
        and any(
            analysis.place(named.span) == place
            if isinstance(named, t.Declaration)
            else named.name == definition.name and analysis.place(declaration.span)[0] == place[0]
            for named in _column_names(declaration)
        )
    ]
    return list(dict.fromkeys(readers))


def _column_names(declaration: t.Set | t.Param) -> Iterator[t.Declaration | t.Index]:
    content = declaration.content
    if not isinstance(content, t.From) or (isinstance(content.table, t.Cells) and content.table.headers is None):
        return
    if content.column is None and (isinstance(declaration, t.Param) or not declaration.domain.indices):
        yield declaration
    axes = list(declaration.domain.indices) if content.index is None else []
    for axis in axes:
        yield axis
        if axis.set:
            yield axis.set
            axes += axis.set.domain.indices


def _errors(analysis: Analysis) -> Counter[str]:
    return Counter(each.code.value for each in analysis.diagnostics if each.severity == "error")


def _links(analysis: Analysis) -> list[tuple[str, int]]:
    """A name that captures or hides another changes how often some name is used."""
    return [(definition.kind, len(definition.uses)) for definition in analysis.definitions]
