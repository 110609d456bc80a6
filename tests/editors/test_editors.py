"""The TextMate grammar says what the parser says."""

import json
import re

import pytest
from lark import Lark

from emlc.dsl.check.builtins import FUNCTIONS

from support.checkout import ROOT

FOLDER = ROOT / "editors/vscode"
GRAMMAR = json.loads((FOLDER / "eml.tmLanguage.json").read_text("utf-8"))
RULES = GRAMMAR["repository"]
PARSER = Lark((ROOT / "dsl/syntax/grammar.lark").read_text("utf-8"), parser="lalr", start="model")


def words(pattern):
    """The words of `set\\b`, `(binary|integer)\\b` or the like."""
    found = re.match(r"(?:\\b)?\(?([a-z][a-z0-9_|]*)\)?(\\b|$)", pattern)
    return set(found[1].split("|")) if found else set()


def coloured(*rules):
    return {word for rule in rules for word in words(RULES[rule].get("match") or RULES[rule]["begin"])}


def scopes(text):
    """Each piece that gets a colour, found as TextMate does: the earliest match wins, and of those the first rule."""
    statement, found, inside = RULES["statement"], [], False
    for line in text.splitlines():
        at = 0
        while True:
            rules = [RULES[one["include"][1:]] for one in (statement if inside else GRAMMAR)["patterns"]]
            rules = [{"match": statement["end"]}] * inside + rules
            hits = [(re.compile(rule.get("match") or rule["begin"]).search(line, at), rule) for rule in rules]
            match, rule = min((hit for hit in hits if hit[0]), key=lambda hit: hit[0].start(), default=(None, None))
            if not match:
                break
            at, inside = match.end(), rule is statement or (inside and rule is not rules[0])
            if rule is statement:
                found += [(match[int(group)], one["name"]) for group, one in rule["beginCaptures"].items()]
            elif "name" in rule:
                found.append((match[0], rule["name"]))
    assert not inside
    return [(piece, scope.removesuffix(".eml")) for piece, scope in found if piece]


def test_the_keywords_are_those_of_the_parser():
    by_terminal = {terminal.name: words(terminal.pattern.value) for terminal in PARSER.terminals}
    starting = {word for name in PARSER.parse_interactive("").accepts() for word in by_terminal.get(name, ())}
    assert {"set", "maximize"} <= starting == coloured("statement")
    assert set().union(*by_terminal.values()) == coloured("statement", "trait", "keyword", "infinity")


def test_the_checker_knows_each_function():
    assert {"sum", "piecewise"} <= coloured("function") <= {*FUNCTIONS, "points", "fit"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("set unit = 1..24;", {"set": "storage", "unit": "entity", "1": "constant", "..": "keyword", "24": "constant"}),
        ('var x(unit,\n set) "a; #"; # var', {"var": "storage", "x": "entity", '"a; #"': "string", "# var": "comment"}),
        ("table t\n | a; | #1 |;", {"table": "storage", "t": "entity", "| a; | #1 |": "string"}),
        ("def f = sum(t1 where m.in: count);", {"def": "storage", "f": "entity", "sum": "support", "where": "keyword"}),
        ("var y [kW] binary;", {"var": "storage", "y": "entity", "[kW]": "support", "binary": "storage"}),
    ],
)
def test_colours(text, expected):
    assert {piece: scope.split(".")[0] for piece, scope in scopes(text) if piece != "="} == expected


def test_each_statement_of_the_library_is_found():
    for path in ROOT.glob("stdlib/*.eml"):
        text = path.read_text("utf-8")
        assert sum(scope == "storage.type" for _, scope in scopes(text)) == len(PARSER.parse(text).children), path


def test_the_extension_points_at_its_files():
    parts = json.loads((FOLDER / "package.json").read_text("utf-8"))["contributes"]
    (language,), (grammar,) = parts["languages"], parts["grammars"]
    assert json.loads((FOLDER / grammar["path"]).read_text("utf-8"))["scopeName"] == grammar["scopeName"]
    assert json.loads((FOLDER / language["configuration"]).read_text("utf-8"))["comments"] == {"lineComment": "#"}
