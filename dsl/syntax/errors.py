"""Syntax errors in plain words, with the habits of GAMS, AMPL and Python users recognised."""

import re
from typing import Any

from lark import UnexpectedInput, UnexpectedToken

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, Source, Span, did_you_mean
from emlc.dsl.ir.name_hints import LIST_HINT
from emlc.dsl.syntax import foreign_syntax

KINDS = [
    *("set", "param", "var", "expr", "equation", "minimize", "maximize", "report", "assert", "warn"),
    *("table", "curve", "unit", "def", "use", "study", "chart", "page", "section"),
]
_STATEMENT = re.compile(rf"(?:{'|'.join(KINDS)})[ \t]+[^\W\d]|use[ \t]+\"")
_TOKEN = re.compile(r'"[^"\n]*"|[\w.]+|[=<>!]+|\S')
_COMMENT_OR_TEXT = re.compile(r'"(?:\\.|[^"\\\n])*"|^[ \t]*\|.*\||#.*', re.MULTILINE)

_EXPECTED = {
    "SEMICOLON": "`;`",
    "COLON": "`:`",
    "COMMA": "`,`",
    "RPAR": "`)`",
    "RBRACE": "`}`",
    "EQUAL": "`=`",
    "_FROM": "`from`",
    "_THEN": "`then`",
    "_ELSE": "`else`",
    "_AS": "`as`",
    "_WITH": "`with`",
    "NAME": "a name",
    "UNIT_NAME": "a unit's name",
    "LABEL": "a label",
    "ROW": "a row such as `| a | b |`",
    "VAR_TYPE": "`binary`, `integer` or a bound",
    "PLUS": "an operator",
}


def explain_syntax(source: Source, trouble: UnexpectedInput) -> tuple[Diagnostic, int]:
    """What is wrong, and the offset at which it showed."""
    text = source.text
    ended = isinstance(trouble, UnexpectedToken) and trouble.token.type == "$END"
    place = len(text) if ended else trouble.pos_in_stream or 0
    parser: Any = trouble.interactive_parser
    expected = set(parser.accepts())
    code = _COMMENT_OR_TEXT.sub(lambda m: (" " if m[0][0] == "#" else "_") * len(m[0]), text[:place]).rstrip()
    statement = code[code.rfind(";") + 1 :].lstrip()
    token = _TOKEN.match(text, place)
    word = token[0] if token else ""

    def say(kind: Code, message: str, hint: str = "", at: tuple[int, int] | None = None) -> tuple[Diagnostic, int]:
        return Diagnostic(kind, message, Span(source, *(at or (place, place + len(word)))), hint), place

    last = max(len(code) - 1, 0), len(code)
    if not statement and "_SET" in expected:
        for pattern, hint in foreign_syntax.STATEMENTS:
            if re.fullmatch(pattern, word, re.IGNORECASE):
                return say(Code.FOREIGN_SYNTAX, f"`{word}` does not start a statement in EML", hint)
        hint = did_you_mean(word, KINDS) or f"a statement starts with one of: {', '.join(KINDS)}"
        if re.match(r"[^;:]*?\.\.", text[place : place + 200]):
            return say(Code.FOREIGN_SYNTAX, "`name..` is GAMS", "write `equation name(domain): left <= right;`")
        if re.match(r"\w+(\([^;:]*\))?\s*=[^=]", text[place : place + 200]):
            hint = f"a name gets its whole value where it is declared: `param {word}(domain) = ...;`"
        return say(Code.SYNTAX, f"expected a statement, found `{word}`", hint)
    if "SEMICOLON" in expected and (ended or _STATEMENT.match(text, place)):
        return say(Code.SYNTAX, "a `;` is missing after this", "every statement ends with `;`", last)
    if statement.startswith("study ") and "RBRACE" in expected and "PLUS" not in expected:
        return say(Code.SYNTAX, f"expected `,` or `}}`, found `{word}`", LIST_HINT)
    line_start = text.rfind("\n", 0, place) + 1
    for pattern, message, hint in foreign_syntax.SYMBOLS:
        for match in re.compile(pattern).finditer(text, max(line_start, place - 20), place + 200):
            if match.start() <= place < match.end():
                return say(Code.FOREIGN_SYNTAX, message, hint, match.span())
    if habit := foreign_syntax.habit_here(word, text[place : place + 2], statement, expected):
        return say(Code.FOREIGN_SYNTAX, *habit)
    if ended:
        return say(Code.SYNTAX, f"the text ends here, but expected {_in_words(expected)}", at=last)
    hint = _hint(word, statement, expected)
    return say(Code.SYNTAX, f"expected {_in_words(expected)}, found `{word}`", hint)


def next_statement(text: str, place: int) -> int | None:
    """Where the first line at or after `place` starts a statement."""
    lines = re.compile(rf"(?m)^[ \t]*({_STATEMENT.pattern})").finditer(text, text.rfind("\n", 0, place) + 1)
    return next((line.start(1) for line in lines if line.start(1) >= place), None)


def _hint(word: str, statement: str, expected: set[str]) -> str:
    kind = statement.partition(" ")[0]
    if word == '"':
        return "this text has no closing quote on its line"
    if word == "|" or "ROW" in expected:
        return "each row of a table starts and ends with `|`"
    if "RBRACE" in expected and "PLUS" not in expected and word not in (";", ","):
        form = "write `{a: 1, b: 2}`" if kind == "param" else "put commas between labels"
        return form + ', and quote a label that holds anything but letters, digits and `_`, as in "san-diego"'
    if "_ELSE" in expected:
        return "every `if` needs an `else`: write `else 0`"
    if kind in ("minimize", "maximize", "equation", "assert", "warn") and ":" not in statement:
        return f"write `{kind} name: ...;`"
    if word == ";" and "RPAR" in expected:
        return "a `(` is still open"
    if word == "default":
        return "it stands before the value: `param name(domain) default 0 = ...;`"
    if re.search(r"\b(sum|prod)\s*\([^():]*\)$", statement) or (word == ":" and "RPAR" in expected):
        return "write `sum(i in items where condition: x(i))`"
    if "STAR" in expected and re.match(r"[\w(]", word):
        return "a product needs its `*`" if not _STATEMENT.match(word + " x") else ""
    if kind == "var":
        return "declare one variable at a time, as in `var name(domain) integer >= 0, <= 5;`"
    if kind == "param" and word in (">=", "<=", ">", "<"):
        return "check data with a statement of its own: `assert name(domain): value >= 0;`"
    return ""


def _in_words(expected: set[str]) -> str:
    if "NUMBER" in expected:
        return "a value"
    words = [words for name, words in _EXPECTED.items() if name in expected] or ["something else"]
    return " or ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
