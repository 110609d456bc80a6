"""Text to syntax tree. Lark's trees and tokens stop here."""

from __future__ import annotations

import os
import re
import sys
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, TextSlice, Token, Transformer, UnexpectedInput

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, Source, Span, error
from emlc.base.encodings import Undecodable, decode, is_encoding
from emlc.base.limits import read_within
from emlc.dsl.syntax import nodes as s
from emlc.dsl.syntax.errors import explain_syntax, next_statement
from emlc.dsl.syntax.shorthands import BadShorthand, label_range, parameters

Parts = list[Any]
MOST_ERRORS = 20
_ENCODING = re.compile(rb"# *encoding: *([\w-]+)")


def read_source(path: Path, used_at: Span | None = None) -> Source:
    return decode_source(read_bytes(path, used_at), path, used_at)


def read_bytes(path: Path, used_at: Span | None = None, missing: Code = Code.MISSING_MODULE) -> bytes:
    try:
        return read_within(path, "text", used_at)
    except (OSError, ValueError) as trouble:
        code = missing if used_at else Code.UNREADABLE_MODEL
        raise error(code, f"cannot read `{path}`: {getattr(trouble, 'strerror', trouble)}", used_at) from None


def named_encoding(raw: bytes) -> str:
    """The encoding that a file's first line names, if any."""
    named = _ENCODING.match(raw)
    return named[1].decode() if named and is_encoding(named[1].decode()) else ""


def decode_source(raw: bytes, path: Path, used_at: Span | None = None) -> Source:
    try:
        text, _ = decode(raw, named_encoding(raw) or None)
    except Undecodable as wrong:
        hint = "save the file as UTF-8, or name its code page in the first line, as in `# encoding: cp1250`"
        message = f"{path}:{wrong.line}: this {wrong.cause}"
        raise error(Code.UNREADABLE_MODEL, message, used_at, hint, wrong.notes) from None
    return Source(str(path), unicodedata.normalize("NFC", text), used_at)


def parse(source: Source) -> tuple[s.Statement, ...]:
    """A file's statements. After a syntax error, reading resumes at the next statement to find more."""
    found: list[Diagnostic] = []
    start: int | None = 0
    while start is not None and len(found) < MOST_ERRORS:
        statements, failure, start = parse_part(source, start, len(source.text))
        if failure:
            found.append(failure)
        elif not found:
            return statements
    raise ModelError(*found)


def parse_part(source: Source, start: int, end: int) -> tuple[tuple[s.Statement, ...], Diagnostic | None, int | None]:
    """The statements between two offsets; or else the first syntax error, and where the next statement starts."""
    try:
        statements: Any = _lark().parse(TextSlice(source.text, start, end), "model")
    except UnexpectedInput as trouble:
        diagnostic, place = explain_syntax(source, trouble)
        return (), diagnostic, next_statement(source.text, max(place, start + 1))
    except BadShorthand as wrong:
        diagnostic = Diagnostic(Code.SYNTAX, wrong.message, Span(source, *wrong.at), wrong.hint)
        return (), diagnostic, next_statement(source.text, wrong.at[1])
    return statements, None, None


def lex(source: Source) -> list[tuple[str, int, int]]:
    """Each token's terminal and place. The parser runs too, as only it can tell a keyword from a name."""
    try:
        tokens = _lark().parse_interactive(source.text, "model").exhaust_lexer()
    except UnexpectedInput as trouble:
        raise ModelError(explain_syntax(source, trouble)[0]) from None
    return [(token.type, *_at(token)) for token in tokens]


def parse_value(text: str, origin: str) -> object:
    """What follows `NAME=` on a command line: a number or label as text, a range, a list or a dict."""
    text = text.strip()
    if not re.fullmatch(r'\{.*|".*|[-+]?[0-9]+\s*\.\..*', text, re.DOTALL):
        return text
    source = Source(origin, unicodedata.normalize("NFC", text))

    def plain(node: s.Node | None) -> Any:
        match node:
            case s.Name() | s.Text() | s.Number():
                return node.text
            case s.Prefix(operator="-" | "+" as sign, operand=s.Number(text=number)):
                return number if sign == "+" else sign + number
            case s.Range() if all(re.fullmatch(r"-?[0-9]+", str(plain(end))) for end in (node.left, node.right)):
                return range(int(plain(node.left)), int(plain(node.right)) + 1)
            case s.Stepped() if re.fullmatch(r"-?[1-9][0-9]*", str(plain(node.step))):
                ends, step = plain(node.range), int(plain(node.step))
                return range(ends.start, ends.stop if step > 0 else ends.stop - 2, step)
            case s.Braces():
                keys = [tuple(label.text for label in item.key) for item in node.items]
                if all(item.value is None for item in node.items):
                    return keys
                if len(set(keys)) < len(keys):
                    raise error(Code.REPEATED_KEY, "a key is given twice", Span(source, *node.at))
                return {key: plain(item.value) for key, item in zip(keys, node.items, strict=True)}
        hint = "write a number, a label, `1..5`, `{a, b}` or `{a: 1, b: 2}`"
        raise error(Code.BAD_INPUT, "this is not a plain value", Span(source, *(node.at if node else (0, 1))), hint)

    try:
        tree: Any = _lark().parse(source.text, "value")
    except UnexpectedInput as trouble:
        raise ModelError(explain_syntax(source, trouble)[0]) from None
    except BadShorthand as wrong:
        raise error(Code.SYNTAX, wrong.message, Span(source, *wrong.at), wrong.hint) from None
    return plain(tree)


@cache
def _lark() -> Lark:
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", start=["model", "value"], transformer=_Builder(), cache=cache_file("grammar"))


def cache_file(name: str) -> str | bool:
    """The parser's tables are a pickle, so they are kept in the user's own folder and never in a shared one."""
    with suppress(OSError, RuntimeError):
        home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        folder = Path(home, "emlc")
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return str(folder / f"{name}-{sys.implementation.cache_tag}")
    return False


def _at(first: s.Node | Token, last: s.Node | Token | None = None) -> s.At:
    last = last or first
    start = first.at[0] if isinstance(first, s.Node) else first.start_pos
    end = last.at[1] if isinstance(last, s.Node) else last.end_pos
    return start or 0, end or 0


def _unquote(token: Token | None) -> str:
    """Only `\\"` and `\\\\` are escapes, so that a Windows path can be typed as it is."""
    return re.sub(r'\\(["\\])', r"\1", token[1:-1]) if token else ""


def _bracketed(token: Token) -> s.Text:
    return s.Text(_at(token), token[1:-1])


def _flat(parts: Parts) -> tuple[Any, ...]:
    """With each list, which a shorthand gives, written out."""
    return tuple(item for part in parts for item in (part if isinstance(part, list) else (part,)))


def _statement(kind: str) -> Callable[[Any, Parts], s.Statement]:
    return lambda _, parts: s.Statement(kind, parts[0], parts[1])


def _chain(kind: type[s.Chain]) -> Callable[[Any, Parts], s.Node]:
    return lambda _, parts: kind(_at(parts[0], parts[-1]), tuple(parts[::2]), tuple(map(str, parts[1::2])))


def _logic(word: str) -> Callable[[Any, Parts], s.Node]:
    return lambda _, parts: s.Logic(_at(parts[0], parts[-1]), tuple(parts), (word,) * (len(parts) - 1))


def _binary(kind: type[s.Binary]) -> Callable[[Any, Parts], s.Node]:
    return lambda _, parts: kind(_at(*parts), *parts)


class _Builder(Transformer[Token, Any]):
    """One method per rule of the grammar."""

    def _tuple(self, parts: Parts) -> tuple[Any, ...]:
        return tuple(parts)

    domain = options = label_set = pair = arguments = key = _tuple
    set, named = _statement("set"), _statement("expr")
    assertion, table, curve = _statement("assert"), _statement("table"), _statement("curve")
    definition, study, chart = _statement("def"), _statement("study"), _statement("chart")
    either, both, implies = _logic("or"), _logic("and"), _logic("=>")
    compare, add, multiply = _chain(s.Compare), _chain(s.Add), _chain(s.Multiply)
    combine = _chain(s.SetOperation)
    inside, between, otherwise, raised = _binary(s.In), _binary(s.Range), _binary(s.Fallback), _binary(s.Power)

    def model(self, parts: Parts) -> tuple[s.Statement, ...]:
        return _flat(parts)

    def guard(self, parts: Parts) -> tuple[tuple[()], s.Node]:
        return (), parts[0]

    def warning(self, parts: Parts) -> s.Statement:
        return s.Statement("assert", parts[1], parts[2], only_warns=True)

    def stepped(self, parts: Parts) -> s.Stepped:
        return s.Stepped(_at(parts[0], parts[2]), s.Range(_at(*parts[:2]), *parts[:2]), parts[2])

    def value(self, parts: Parts) -> Any:
        return parts[0]

    def head(self, parts: Parts) -> s.Head:
        name, domain, unit, description = parts
        binders, where = domain or ((), None)
        return s.Head(self.name([name]), binders, where, unit and _bracketed(unit), _unquote(description))

    def param(self, parts: Parts) -> list[s.Statement]:
        return parameters(parts[:-1], parts[-1])

    def param_head(self, parts: Parts) -> s.Statement:
        head, label_set, default = parts
        name, description = label_set or (None, None)
        head = head._replace(description=head.description or _unquote(description))
        return s.Statement("param", head, None, default, name)

    def report(self, parts: Parts) -> s.Statement:
        return replace(self.param_head([*parts[:2], None]), kind="report", value=parts[2])

    def var(self, parts: Parts) -> s.Statement:
        return s.Statement("var", parts[0], traits=tuple(parts[1:]))

    def var_trait(self, parts: Parts) -> tuple[s.Name, s.Node | None]:
        return self.name(parts), parts[1] if len(parts) > 1 else None

    def equation(self, parts: Parts) -> s.Statement:
        head, first, second, options = parts
        return s.Statement("equation", head, second or first, trigger=second and first, bindings=options or ())

    def objective(self, parts: Parts) -> s.Statement:
        return s.Statement(str(parts[0]), parts[1], parts[2])

    def page(self, parts: Parts) -> s.Statement:
        return s.Statement(str(parts[0]), parts[1], s.Tuple(_at(parts[2], parts[-1]), tuple(parts[2:])))

    def unit(self, parts: Parts) -> s.Statement:
        return s.Statement("unit", s.Head(self.name(parts), description=_unquote(parts[1])), parts[2])

    def use(self, parts: Parts) -> s.Statement:
        module, alias, domain, bindings = parts
        stem = module.text.rpartition(".")[2] if isinstance(module, s.Name) else Path(module.text).stem
        return s.Statement(
            "use", s.Head(alias or s.Name(module.at, stem), *(domain or ())), module, bindings=bindings or ()
        )

    def origin(self, parts: Parts) -> s.Origin:
        return s.Origin(parts[0].at, parts[0], parts[1] or ())

    def rows(self, parts: Parts) -> s.Rows:
        if len(parts) > 1 and re.fullmatch(r"(\|\s*:?-{3,}:?\s*)+\|", parts[1]):  # a Markdown rule under the header
            del parts[1]
        cells = tuple([cell.strip() for cell in row[1:-1].split("|")] for row in parts)
        return s.Rows(_at(parts[0]), cells, tuple(map(_at, parts)))

    def pairs(self, parts: Parts) -> s.Pairs:
        return s.Pairs(_at(parts[0], parts[-1]), tuple(parts[1:-1]))

    def signed(self, parts: Parts) -> s.Prefix:
        return s.Prefix(_at(*parts), str(parts[0]), parts[1])

    negated = signed

    def choice(self, parts: Parts) -> s.If:
        return s.If(_at(parts[0], parts[-1]), *parts[1:])

    def quantity(self, parts: Parts) -> s.Quantity:
        return s.Quantity(_at(*parts), parts[0], _bracketed(parts[1]))

    def name(self, parts: Parts) -> s.Name:
        return s.Name(_at(parts[0]), str(parts[0]))

    def text(self, parts: Parts) -> s.Text:
        return s.Text(_at(parts[0]), _unquote(parts[0]))

    def number(self, parts: Parts) -> s.Number:
        return s.Number(_at(parts[0]), str(parts[0]))

    def group(self, parts: Parts) -> s.Tuple:
        return s.Tuple(_at(parts[0], parts[-1]), tuple(parts[1:-1]))

    def call(self, parts: Parts) -> s.Call:
        name, arguments, where, body, close = parts
        return s.Call(_at(name, close), self.name([name]), arguments or (), where, body or ())

    def keyword(self, parts: Parts) -> s.Keyword:
        return s.Keyword(_at(*parts), *parts)

    def braces(self, parts: Parts) -> s.Braces:
        return s.Braces(_at(parts[0], parts[-1]), _flat(parts[1:-1]))

    def item(self, parts: Parts) -> s.Item:
        return s.Item(*parts)

    def items(self, parts: Parts) -> list[s.Item]:
        return [s.Item((label,), parts[3]) for label in label_range(*parts[:3])]

    def label(self, parts: Parts) -> s.Text:
        return self.text(parts) if parts[0].type == "STRING" else s.Word(_at(parts[0]), str(parts[0]))
