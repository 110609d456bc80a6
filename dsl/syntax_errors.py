"""Syntax errors in plain words, with the habits of GAMS, AMPL and Python users recognised."""

import re
from typing import Any

from lark import UnexpectedInput, UnexpectedToken

from emlc.dsl.codes import Code
from emlc.dsl.diagnostics import Diagnostic, Source, Span, did_you_mean

KINDS = "set param var expr equation minimize maximize report assert table curve unit def use study".split()  # noqa: SIM905
_STATEMENT = re.compile(rf"(?:{'|'.join(KINDS)})[ \t]+[^\W\d]|use[ \t]+\"")
_TOKEN = re.compile(r'"[^"\n]*"|[\w.]+|[=<>!]+|\S')
_COMMENT_OR_TEXT = re.compile(r'"(?:\\.|[^"\\\n])*"|^[ \t]*\|.*\||#.*', re.MULTILINE)

# A pattern that covers the place of the error, its cause, and the remedy.
_HABITS = (
    (r"(?i)=l=", "`=l=` is GAMS", "write `<=`"),
    (r"(?i)=g=", "`=g=` is GAMS", "write `>=`"),
    (r"(?i)=e=", "`=e=` is GAMS", "write `==`"),
    (r"=<", "`=<` is not a comparison", "write `<=`"),
    (r"<>|~=", "this is not how EML spells `not equal`", "write `!=`"),
    (r":=", "`:=` is AMPL", "write `=`"),
    (r"\$", "`$` conditions are GAMS", "write `where` in the domain, or `if c then a else 0`"),
    (r"\*\*", "`**` is not a power in EML", "write `^`"),
    (r"&&|\|\|", "logic is written in words", "write `and` or `or`"),
    (r"//|/\*", "this is not a comment in EML", "start a comment with `#`"),
    (r"'[^'\n]*'|[“”„][^“”\n]*[“”]", "text takes straight double quotes", 'write "like this"'),
    (r"\b(sum|prod|min|max)\s*\{", "an aggregate in braces is AMPL", "write `sum(i in items: x(i))`"),
)
_FOREIGN_STATEMENTS = (
    (r"sets?", "write `set name = {a, b};`"),
    (r"param(eter)?s?|scalars?", "write `param name(domain) = ...;`"),
    (r"(positive|negative|free|binary|integer)|var(iable)?s?", "write `var name(domain) >= 0;` or `... binary;`"),
    (r"equations?|constraints?|subject|subj|s\.t\.?|con", "write `equation name(domain): left <= right;`"),
    (r"alias", "EML needs no alias: name a second index, as in `m in market`"),
    (r"model|solve|display|option|data|end", "leave it out: `emlc run` solves the first objective and shows results"),
    (r"minimi[sz]e|min", "write `minimize name: ...;`"),
    (r"maximi[sz]e|max", "write `maximize name: ...;`"),
    (r"\*", "start a comment with `#`"),
)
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
    "VAR_TYPE": "`binary`, `integer`, a bound",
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
        for pattern, hint in _FOREIGN_STATEMENTS:
            if re.fullmatch(pattern, word, re.IGNORECASE):
                return say(Code.FOREIGN_SYNTAX, f"`{word}` does not start a statement in EML", hint)
        hint = did_you_mean(word, KINDS) or f"a statement starts with one of: {', '.join(KINDS)}"
        if re.match(r"[^;:]*?\.\.", text[place : place + 200]):
            return say(Code.FOREIGN_SYNTAX, "`name..` is GAMS", "write `equation name(domain): left <= right;`")
        return say(Code.SYNTAX, f"expected a statement, found `{word}`", hint)
    if "SEMICOLON" in expected and (ended or _STATEMENT.match(text, place)):
        return say(Code.SYNTAX, "a `;` is missing after this", "every statement ends with `;`", last)
    line_start = text.rfind("\n", 0, place) + 1
    for pattern, message, hint in _HABITS:
        for match in re.compile(pattern).finditer(text, max(line_start, place - 20), place + 200):
            if match.start() <= place < match.end():
                return say(Code.FOREIGN_SYNTAX, message, hint, match.span())
    if habit := _habit_here(word, text[place : place + 2], statement, expected):
        return say(Code.FOREIGN_SYNTAX, *habit)
    if ended:
        return say(Code.SYNTAX, f"the text ends here, but expected {_in_words(expected)}", at=last)
    hint = _hint(word, statement, expected)
    return say(Code.SYNTAX, f"expected {_in_words(expected)}, found `{word}`", hint)


def next_statement(text: str, place: int) -> int | None:
    """Where the first line at or after `place` starts a statement."""
    lines = re.compile(rf"(?m)^[ \t]*({_STATEMENT.pattern})").finditer(text, text.rfind("\n", 0, place) + 1)
    return next((line.start(1) for line in lines if line.start(1) >= place), None)


def _habit_here(word: str, ahead: str, statement: str, expected: set[str]) -> tuple[str, str] | None:
    after_name = bool(re.search(r"\w$", statement))
    if ahead == ".." and "COLON" in expected:
        return "`..` after an equation's name is GAMS", "write `:`"
    if ahead == ".." and "RBRACE" in expected:
        return "a range takes no braces", "write `1..10`"
    if word == "[" and after_name:
        return "indices go in round brackets", "write `x(i)`; square brackets hold a unit, after a number"
    if word == "{" and after_name and "LPAR" in expected:
        return "a domain goes in round brackets", "write `name(i in items)`"
    if word == "/" and "EQUAL" in expected:
        return "data between slashes is GAMS", "write `= {a, b}` for a set, or `= {a: 1, b: 2}` for a parameter"
    if word == "=" and statement.startswith("var "):
        return "a variable is not given a value", "bound it with `>=` and `<=`, or name an expression with `expr`"
    if word == "=" and re.search(r":|\b(where|if)\b", statement):
        return "`=` defines, it does not compare", "write `==`"
    if word in ("eq", "ne", "lt", "le", "gt", "ge") and "COMPARE" in expected:
        return f"`{word}` is GAMS", "write `==`, `!=`, `<`, `<=`, `>` or `>=`"
    return None


def _hint(word: str, statement: str, expected: set[str]) -> str:
    if word == '"':
        return "this text has no closing quote on its line"
    if word == "|":
        return "each row of a table starts and ends with `|`"
    if "RBRACE" in expected and "PLUS" not in expected and word not in (";", ","):
        return 'quote a label that holds anything but letters, digits and `_`, as in "san-diego"'
    if "_ELSE" in expected:
        return "every `if` needs an `else`: write `else 0`"
    if statement.split()[:1] in (["minimize"], ["maximize"], ["equation"], ["assert"]) and ":" not in statement:
        return f"write `{statement.split()[0]} name: ...;`"
    if "STAR" in expected and re.match(r"[\w(]", word):
        return "a product needs its `*`" if not _STATEMENT.match(word + " x") else ""
    return ""


def _in_words(expected: set[str]) -> str:
    if "NUMBER" in expected:
        return "a value"
    words = [words for name, words in _EXPECTED.items() if name in expected] or ["something else"]
    return " or ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
