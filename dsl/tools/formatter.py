"""The formatter. It changes only the blanks and line breaks between tokens, and checks that it did."""

from __future__ import annotations

import codecs
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Source, error
from emlc.dsl.syntax.parser import decode_source, named_encoding, parse, read_bytes
from emlc.dsl.tools.layout import LINE_WIDTH, Layout, Line, add_gap, settle_breaks
from emlc.dsl.tools.spacing import align_rows, blanks, has_rule, width
from emlc.dsl.tools.tokens import Gap, Token, cells, statements_of

_MARKED = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


def format_source(source: Source) -> str:
    """The formatted text. Raises `ModelError` if the source has a syntax error."""
    declared = parse(source)
    defs = {statement.head.name.text for statement in declared if statement.kind == "def"}
    sets = {statement.head.name.text for statement in declared if statement.kind == "set"}
    statements, end = statements_of(source)
    content = _content(statements, end)
    lines: list[Line] = []
    for tokens in statements:
        add_gap(lines, tokens[0].gap)
        settle_breaks(tokens)
        align_rows([token for token in tokens if token.kind == "ROW"])
        lines += Layout(tokens, blanks(tokens, defs, sets)).lines()
    add_gap(lines, end)
    text = "\n".join(_with_comments(lines)).rstrip("\n") + "\n" * bool(lines)
    if text != source.text and not _has_content(Source(source.path, text), content):
        raise _would_change(source.path)
    return text


def format_file(path: Path) -> bytes | None:
    """The formatted file, in its own encoding and with its own line ends, or `None` if it is formatted already."""
    raw = read_bytes(path)
    source = decode_source(raw, path)
    if (text := format_source(source)) == source.text:
        return None
    mark = next((mark for mark in _MARKED if raw.startswith(mark)), b"")
    likely = [named_encoding(raw)] if named_encoding(raw) else ["utf-8", "cp1252"]
    likely = ["utf-16-le" if raw[0] else "utf-16-be"] if b"\0" in raw else likely
    for encoding in [_MARKED[mark]] if mark else likely:
        with suppress(UnicodeError, ModelError):
            line_end = "\r\n" if "\r\n" in raw.decode(encoding) else "\n"
            formatted = mark + text.replace("\n", line_end).encode(encoding)
            if decode_source(formatted, path).text == text:
                return formatted
    raise _would_change(str(path), "save it as UTF-8, without an `# encoding:` line")


def _with_comments(lines: Sequence[Line]) -> Iterator[str]:
    """The comments that end neighbouring lines start in one column, if all then fit."""
    for commented, group in groupby(lines, lambda line: bool(line.comment)):
        run = list(group)
        column = max(width(line.text) for line in run)
        if not commented or column + 2 + max(width(line.comment) for line in run) > LINE_WIDTH:
            column = 0
        for text, comment in run:
            yield f"{text}{' ' * (column - width(text))}  {comment}" if comment else text


def _content(statements: Sequence[Sequence[Token]], end: Gap) -> tuple[list[object], list[str]]:
    """All that formatting must keep: the tokens, the cells of tables, and the comments."""
    kept: list[object] = []
    for tokens in statements:
        table = [cells(token) for token in tokens if token.kind == "ROW"]
        if has_rule(table):
            del table[1]
        kept += [(token.kind, token.text) for token in tokens if token.kind != "ROW"], table
    gaps = [*(token.gap for tokens in statements for token in tokens), end]
    return kept, [comment for gap in gaps for comment in (gap.comment, *gap.lines) if comment]


def _has_content(source: Source, content: tuple[list[object], list[str]]) -> bool:
    try:
        return _content(*statements_of(source)) == content
    except ModelError:
        return False


def _would_change(path: str, hint: str = "") -> ModelError:
    return error(
        Code.UNREADABLE_MODEL, f"`{path}` would read differently once formatted, so it is left as it is", None, hint
    )
