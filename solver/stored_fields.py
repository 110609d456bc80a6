"""The one description of a result's fields. Both stored formats are written and read from it.

The formats are the JSON result (`report/json_text.py`, `saved.py`) and the record of a study's run. To store a new
fact, give `Solution` an attribute with a default and add its `Field` to `FIELDS`. Files from before it still open.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, Source, Span
from emlc.compiler.index.listing import Listing, Listings
from emlc.dsl.ir.outline import Outline, PageItem, Section
from emlc.solver.solution import Duals, Method, Solution, Status, Stop

Format = Literal["json", "record"]
_BOTH: tuple[Format, ...] = ("json", "record")
GROUPS = ("values", "duals", "reduced_costs")  # the attributes of `Listings` that hold numbers by name


def as_text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{json.dumps(value)[:40]} stands where a text belongs")
    return value


def as_number(value: Any) -> float | None:
    return None if value is None else float(value)


def one_of(*known: object) -> Callable[[Any], Any]:
    def checked(value: Any) -> Any:
        if value not in known:
            raise ValueError(f"{json.dumps(value)[:40]} is none of {json.dumps(known)}")
        return value

    return checked


def _duals(source: Any) -> Duals | None:
    """A stored result has its duals by name only, so the arrays by row and column are empty."""
    return Duals(np.zeros(0), np.zeros(0), one_of("lp", "fixed_lp")(source)) if source else None


class Field(NamedTuple):
    """A fact about a `Solution`, stored under `key`.

    A field is optional unless its format `requires` it: it is left out while it has its default, and a file that
    lacks it gives the default.
    """

    key: str
    read: Callable[[Any], Any] | None  # checks a stored value and converts it; None for a fact that follows from others
    formats: tuple[Format, ...] = _BOTH
    requires: tuple[Format, ...] = ()
    attribute: str = ""  # of `Solution`, if it is not named like the key
    write: Callable[[Any], object] = lambda value: value


FIELDS = (
    Field("status", one_of(*get_args(Status)), requires=_BOTH),
    Field("objective", as_number, requires=_BOTH),
    Field("gap", None, ("json",), requires=("json",)),
    Field("bound", as_number, requires=_BOTH),
    Field("recheck", one_of("passed", "failed", None), requires=_BOTH),
    Field("duals_from", _duals, requires=_BOTH, attribute="duals", write=lambda duals: duals and duals.source),
    Field("limit", one_of(*get_args(Stop), None), requires=_BOTH),
    Field("solver", lambda name: as_text(name or ""), requires=("json",), write=lambda name: name or None),
    Field("method", one_of(*get_args(Method))),
    Field("relaxed", one_of(True, False)),
    Field("seconds", float, ("record",), requires=("record",)),  # not in JSON, which is the same for each solve
)
_DEFAULTS = Solution("optimal")


def stored_fields(solution: Solution, format: Format) -> dict[str, object]:
    """The plain values that a format stores of a solution, by key."""
    stored = {}
    for field in FIELDS:
        attribute = field.attribute or field.key
        value = getattr(solution, attribute)
        if format in field.requires or (format in field.formats and value != getattr(_DEFAULTS, attribute)):
            stored[field.key] = field.write(value)
    return stored


def restored_solution(stored: Mapping[str, Any], format: Format, **others: Any) -> Solution:
    """The way back from `stored_fields`. `others` are the attributes that the format holds in its own way."""
    for field in FIELDS:
        if field.read and (format in field.requires or (format in field.formats and field.key in stored)):
            others[field.attribute or field.key] = field.read(stored[field.key])
    return Solution(**others)


def groups_of(listings: Listings) -> dict[str, dict[str, Listing]]:
    """The group `parameters` is stored only if the model's page names a parameter."""
    return {group: getattr(listings, group) for group in (*GROUPS, *["parameters"] * bool(listings.parameters))}


def stored_outline(listings: Listings) -> dict[str, object]:
    """The outline of a model's page as nested lists, under its key. A model without one stores nothing."""
    return {"page": listings.outline} if listings.outline else {}


def restored_outline(stored: Mapping[str, Any]) -> Outline | None:
    if "page" not in stored:
        return None

    def items(pairs: Any) -> tuple[PageItem, ...]:
        return tuple(PageItem(one_of("text", "chart", "values")(kind), as_text(text)) for kind, text in pairs)

    title, lead, sections, colours = stored["page"]
    if not all(re.fullmatch("#[0-9a-f]{6}", colour) for _, colour in colours):
        raise ValueError("its page has a wrong colour")
    return Outline(
        as_text(title),
        items(lead),
        tuple(Section(as_text(name), as_text(heading), items(own)) for name, heading, own in sections),
        tuple((as_text(label), colour) for label, colour in colours),
    )


class Place(NamedTuple):
    """Where a diagnostic points, with that line's text, so that it can be shown without the model's file."""

    file: str
    line: int
    column: int
    length: int
    source: str


def place_of(span: Span | None) -> Place | None:
    if span is None:
        return None
    line = span.source.text[span.start - span.column + 1 :].partition("\n")[0]
    return Place(span.source.path, span.line, span.column, span.end - span.start, line)


def restored_diagnostic(stored: Mapping[str, Any], place: Sequence[Any] | None) -> Diagnostic:
    span = None
    if place:
        file, line, column, length, text = place
        start = line + column - 2
        span = Span(Source(as_text(file), "\n" * (line - 1) + text), start, start + length)
    message, hint, notes = as_text(stored["message"]), as_text(stored["hint"]), tuple(map(as_text, stored["notes"]))
    return Diagnostic(Code(stored["code"]), message, span, hint, notes)
