"""The words and hints of errors about names, which the checker and the studies share."""

import re
from collections.abc import Sequence

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Span, did_you_mean, error

KIND_WORDS = {
    "set": "a set",
    "param": "a parameter",
    "var": "a variable",
    "expr": "an expression",
    "equation": "an equation",
    "minimize": "an objective",
    "maximize": "an objective",
    "report": "a report",
    "assert": "a check",
    "table": "a table",
    "curve": "a curve",
    "def": "a function",
    "use": "a module",
    "study": "a study",
    "chart": "a chart",
    "page": "a page",
    "section": "a section",
}
LIST_HINT = "braces list plain numbers and labels; list expressions in round brackets: `(p / 2, p, 3 [kW])`"
_NAMES = {
    "smax": "write `max(i: x(i))`",
    "smin": "write `min(i: x(i))`",
    "power|pow|sqr": "a power is `x^2`",
    "ln": "the natural logarithm is `log`",
    "len": "the size of a set is `card`",
    "sameas": 'compare labels with `==`, as in `i == "a"`',
    "ifthen": "write `if c then a else b`",
    "prev|next": "step through a set with `x(t-1)` or `x(t+1)`",
    "true|false|yes|no": "a condition is 1 or 0; a label in an expression is quoted",
    "na|nan": "leave a missing entry out; a label in an expression is quoted",
    "infinity": "write `inf`",
    r"\w+\.l": "in a `report`, a variable's name is its solved value",
    r"\w+\.(m|dual|rc)": "write `dual(equation)` or `reduced_cost(variable)`",
}


def _foreign_name(name: str) -> str:
    """The remedy for an undeclared name that another language has built in, or nothing."""
    return next((hint for pattern, hint in _NAMES.items() if re.fullmatch(pattern, name, re.IGNORECASE)), "")


def unknown_name(name: str, span: Span, known: Sequence[str], otherwise: str = "") -> ModelError:
    inside = next((f"did you mean `{full}`?" for full in known if full.endswith(f".{name}")), "")
    hint = inside or _foreign_name(name) or did_you_mean(name, known) or otherwise
    return error(Code.UNKNOWN_NAME, f"`{name}` is not declared", span, hint)
