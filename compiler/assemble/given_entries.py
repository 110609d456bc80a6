"""Single entries of parameters that are given from outside, under a key such as `life(wind)`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from numbers import Real

from emlc.base.codes import Code
from emlc.base.diagnostics import did_you_mean, error, listed
from emlc.compiler.index.keys import entry_name
from emlc.compiler.index.labels import numeral
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.program import Program

GivenEntries = dict[str, dict[tuple[str, ...], object]]
_LABEL = r'\s*(?:"(?:\\.|[^"\\])*"\s*|[^\s",()][^",()]*)'
_KEY = re.compile(rf"\s*([^\s(]+)\s*\(({_LABEL}(?:,{_LABEL})*)\)\s*")


def given_entries(program: Program, data: Mapping[str, object]) -> GivenEntries:
    """The values by parameter and labels. Whether the labels are in their sets shows only when the data is bound."""
    found: GivenEntries = {}
    for key in (key for key in data if "(" in key):
        if not (match := _KEY.fullmatch(key)):
            raise error(Code.BAD_INPUT, f"cannot read `{key}`", None, "name one entry, as in `life(wind)`")
        labels, value = tuple(map(_label, re.findall(_LABEL, match[2]))), data[key]
        param = _parameter(program, match[1], key)
        if len(labels) != len(param.axes):
            declared = entry_name(param.name, [index.name for index in param.axes])
            raise error(Code.BAD_INPUT, f"`{key}` has the wrong number of labels for `{declared}`", param.span)
        if not isinstance(value, str | Real) or value != value or not str(value).strip():
            raise error(Code.BAD_INPUT, f"`{key}` is one entry, so it takes one number or label", param.span)
        if labels in found.setdefault(param.name, {}):
            raise error(Code.BAD_INPUT, f"`{entry_name(param.name, labels)}` is given twice", None)
        found[param.name][labels] = value if isinstance(value, str) else numeral(float(value))
    return found


def _parameter(program: Program, name: str, key: str) -> t.Param:
    params = {declared.name: declared for declared in program.declarations if isinstance(declared, t.Param)}
    if name not in params:
        indexed = [other for other, param in params.items() if param.axes]
        hint = did_you_mean(name, indexed) or f"those with an index are {listed(indexed)}"
        raise error(Code.BAD_INPUT, f"`{key}` cannot be given: the model has no parameter `{name}`", None, hint)
    return params[name]


def _label(text: str) -> str:
    text = text.strip()
    return re.sub(r"\\(.)", r"\1", text[1:-1]) if text.startswith('"') else text
