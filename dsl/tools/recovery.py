"""Parses unfinished text: all the statements that are whole, and what can be told of the others."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any

from emlc.base.diagnostics import Diagnostic, Source
from emlc.dsl.syntax import nodes as s
from emlc.dsl.syntax.errors import KINDS
from emlc.dsl.syntax.parser import MOST_ERRORS, parse_part

_NOT_CODE = re.compile(r'"(?:\\.|[^"\\\n])*"|\|(?:(?![ \t]*;)[^|\n]*\|)+|#.*')
_FLUSH_STATEMENT = re.compile(rf'^(?:{"|".join(KINDS)})[ \t]+(?:[^\W\d]|")', re.MULTILINE)
_DECLARED = re.compile(r"(?:^|;)\s*(\w+)\s+([^\W\d]\w*)", re.MULTILINE)
_OTHER_NAME = re.compile(r"(?:,|\bas\s)\s*([^\W\d]\w*)")
_STUBS = set(KINDS) - {"unit", "use", "study", "page", "section", "warn"}
_MOST_REMEMBERED = 20_000
# An edit leaves most statements as they were, and moving one is faster than parsing it. By path and text:
_remembered: dict[tuple[str, str], tuple[int, tuple[s.Statement, ...]]] = {}


@dataclass
class Parsed:
    statements: list[s.Statement] = field(default_factory=list)
    errors: list[Diagnostic] = field(default_factory=list)
    broken: set[s.Statement] = field(default_factory=set)  # those of `statements` of which only the start is known
    lost: set[str] = field(default_factory=set)  # names that the broken text may declare


def masked(text: str) -> str:
    """The text with blanks for its comments, and with `_` inside its strings and rows. Offsets stay."""
    return _NOT_CODE.sub(
        lambda m: " " * len(m[0]) if m[0][0] == "#" else m[0][0] + "_" * (len(m[0]) - 2) + m[0][0], text
    )


def statement_around(code: str, offset: int) -> tuple[int, int]:
    """Where the statement at an offset of `masked` text starts and ends. A `;` before it may be missing."""
    start, end = code.rfind(";", 0, offset) + 1, code.find(";", offset) + 1 or len(code)
    for line in _FLUSH_STATEMENT.finditer(code, start, end):
        if line.start() > offset:
            end = line.start()
            break
        start = line.start()
    text = code[start:end]
    return min(end - len(text.lstrip()), offset), max(start + len(text.rstrip()), offset)


def parse_past_errors(source: Source) -> Parsed:
    code, parsed, start = masked(source.text), Parsed(), 0
    while start < len(code):
        end = code.find(";", start) + 1 or len(code)
        statements, failure, resume = _parse_once(source, start, end)
        if failure:
            if len(parsed.errors) == MOST_ERRORS:
                parsed.lost.update(match[2] for match in _DECLARED.finditer(code[start:]))
                break
            parsed.errors.append(failure)
            start = len(code) - len(code[start:].lstrip())
            end = resume or len(code)
            if swallowed := _FLUSH_STATEMENT.search(code, start + 1, end):  # its keyword was taken for a name
                end = swallowed.start()
            _salvage(source, code, start, end, parsed)
        parsed.statements += statements
        start = end
    return parsed


def _parse_once(source: Source, start: int, end: int) -> tuple[tuple[s.Statement, ...], Diagnostic | None, int | None]:
    if known := _remembered.get(key := (source.path, source.text[start:end])):
        return known[1] if known[0] == start else _moved(known[1], start - known[0]), None, None
    statements, failure, resume = parse_part(source, start, end)
    if not failure:
        if len(_remembered) == _MOST_REMEMBERED:
            _remembered.clear()
        _remembered[key] = start, statements
    return statements, failure, resume


def _moved(part: Any, by: int) -> Any:
    """A copy of a part of the syntax tree, further on in the text. Its only integers are offsets."""
    kind: type = type(part)
    if kind is s.Name:  # the commonest
        return s.Name((part.at[0] + by, part.at[1] + by), part.text)
    if kind is int:
        return part + by
    if kind is tuple:
        return tuple([_moved(item, by) for item in part])
    if isinstance(part, s.Node | s.Statement):
        return kind(*[_moved(getattr(part, name), by) for name in _field_names(kind)])
    return kind(*[_moved(item, by) for item in part]) if isinstance(part, tuple) else part


@cache
def _field_names(kind: Any) -> list[str]:
    return [each.name for each in fields(kind)]


def _salvage(source: Source, code: str, start: int, end: int, parsed: Parsed) -> None:
    def ended_at(stop: int) -> tuple[s.Statement, ...]:
        return parse_part(Source(source.path, source.text[:stop] + "\n;"), start, stop + 2)[0]

    if whole := ended_at(end):
        parsed.statements += whole
        return
    text = code[start:end]
    if use := re.match(r'use\s+(?:"_*"|[\w.]+)(?:\s+as\s+\w+)?', text):
        parsed.statements += (statements := ended_at(start + use.end()))
        parsed.broken.update(statements)
    parsed.lost.update(_OTHER_NAME.findall(text) if text.startswith(("param", "var", "use")) else ())
    for match in _DECLARED.finditer(text):
        parsed.lost.add(match[2])
        if match[1] in _STUBS and not match.start():
            stub = s.Statement(match[1], s.Head(s.Name((start + match.start(2), start + match.end(2)), match[2])))
            parsed.statements.append(stub)
            parsed.broken.add(stub)
