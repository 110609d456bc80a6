"""Recognises the syntax of GAMS, AMPL and Python at a syntax error, and says how EML spells it."""

import re

# A pattern that covers the place of the error, its cause, and the remedy.
SYMBOLS = (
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
    (r"%", "`%` is not an operator in EML", "write `0.05` for 5 %, or `mod(a, b)` for a remainder"),
    (r"!(?!=)", "logic is written in words", "write `not`"),
    (r"(?<!\?)\?(?!\?)", "`?` is not an operator in EML", "write `if c then a else b`, or `a ?? b`"),
    (r"[≤≥≠−–×·÷]", "operators are typed in ASCII", "write `<=`, `>=`, `!=`, `-`, `*` or `/`"),
    (r"(?<![\w.])[0-9]+[,_'][0-9]+", "a number has no separator but its decimal point", "write `1000` or `0.5`"),
    (r"\b(sum|prod|min|max)\s*\{", "an aggregate in braces is AMPL", "write `sum(i in items: x(i))`"),
)
STATEMENTS = (
    (r"sets?", "write `set name = {a, b};`"),
    (r"param(eter)?s?|scalars?", "write `param name(domain) = ...;`"),
    (r"(positive|negative|free|binary|integer)|var(iable)?s?", "write `var name(domain) >= 0;` or `... binary;`"),
    (r"equations?|constraints?|subject|subj|s\.t\.?|con", "write `equation name(domain): left <= right;`"),
    (r"alias", "EML needs no alias: name a second index, as in `m in market`"),
    (r"model|solve|display|option|data|end", "leave it out: `emlc run` solves the first objective and shows results"),
    (r"minimi[sz]e|min", "write `minimize name: ...;`"),
    (r"maximi[sz]e|max", "write `maximize name: ...;`"),
    (r"\w+\.(lo|up|fx)", "a bound is part of the declaration: `var x(i) >= low(i), <= high(i);`"),
    (r"\*|/", "start a comment with `#`"),
)
_WORDS = {
    **dict.fromkeys(("eq", "ne", "lt", "le", "gt", "ge"), "write `==`, `!=`, `<`, `<=`, `>` or `>=`"),
    "symdiff": "write `(a diff b) union (b diff a)`",
    **dict.fromkeys(("within", "cross"), "write `set part(whole)`, or `set pairs(a in left, b in right)`"),
    **dict.fromkeys(("positive", "nonnegative"), "write `>= 0`"),
    "free": "leave it out: a variable is free unless it is bounded",
    "for": "write `sum(i in items: x(i))`",
    "mod": "write `mod(a, b)`",
    "div": "write `floor(a / b)`",
}


def habit_here(word: str, ahead: str, statement: str, expected: set[str]) -> tuple[str, str] | None:
    """The cause and the remedy, where `word` follows the start of a `statement` in place of what is `expected`."""
    after_name = bool(re.search(r"\w$", statement))
    if ahead == ".." and "COLON" in expected:
        return "`..` after an equation's name is GAMS", "write `:`"
    if word in ("*", "/", "[") and "RBRACE" in expected and "PLUS" not in expected and statement.startswith("param "):
        return (
            "values without keys are plain numbers, in the declared unit",
            "write `{5, 6}`, or `{a: 2 * c, b: 6 [kW]}`",
        )
    if word == "*" and "RBRACE" in expected:
        return "a range with `*` is GAMS", "write `1..10`, or `{r1..r10}` for labels"
    if word == "[" and "LBRACE" in expected:
        return "a list goes in braces", "write `{a, b}` for a set, or `{a: 1, b: 2}` for a parameter"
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
    if word in (":", "|") and "_WHERE" in expected and not statement.startswith(("minimize", "maximize")):
        return f"a condition follows `where`, not `{word}`", "write `name(i in items where condition)`"
    if word == "if" and "PLUS" in expected:
        return "a choice starts with its condition", "write `if c then a else b`"
    if word == "not" and "_IN" in expected:
        return "`not` stands before the whole test", "write `not i in {a, b}`, or `not subset(i)`"
    if word in _WORDS and "RBRACE" not in expected:
        return f"`{word}` is not a word of EML", _WORDS[word]
    return None
