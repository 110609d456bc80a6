"""The inputs of a run on its page, and its model as text and as mathematics."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from emlc.report.answer import Provenance
from emlc.report.inputs import input_tables, scalar_inputs, set_inputs
from emlc.report.numbers import are_years, readable
from emlc.report.page.markup import Html, tag
from emlc.report.page.maths import folded_maths
from emlc.report.page.parts import fold
from emlc.report.page.tables import table_html, table_of_rows, table_of_values, with_numbers


def inputs_html(origin: Provenance, folded: bool) -> Iterator[Html]:
    """`folded` folds the single numbers too."""
    if rows := [given._replace(value=_text(given.value, given.unit)) for given in scalar_inputs(origin)]:
        table = with_numbers(table_of_rows(("parameter", "value", "unit", "description", "from"), rows), "value")
        yield fold(tag("b", "Single numbers"), table_html(table, True)) if folded else table_html(table, True)
    if sets := list(set_inputs(origin)):
        table = table_of_rows(("set", "size", "members", "description", "from"), sets)
        yield fold(tag("b", "Sets"), table_html(table, True))
    for place, params, values in input_tables(origin):
        first = params[0]
        if len(params) == 1:
            indices = ", ".join(index.name for index in first.axes)
            heading = (
                tag("b", first.name),
                f"({indices}) ",
                tag("span.note", "; ".join(filter(None, [first.description, place]))),
            )
        else:
            heading = tag("b", place), " ", tag("span.note", "by " + ", ".join(axis.name for axis in values.axes))
        columns = zip(values.columns, params, strict=False)
        legend = [f"{column.header}: {param.description}" for column, param in columns if param.description]
        key = tag("p.note", "; ".join(legend) + ".") if legend and len(params) > 1 else None
        yield fold(heading, [table_html(table_of_values(values), True), key])
    if source := origin.source:
        yield fold(tag("b", "The text of ", Path(source.path).name), tag("pre", source.text.expandtabs(4)))
    yield from folded_maths(origin)


def _text(value: float | str, unit: str) -> str:
    return value if isinstance(value, str) else f"{value:.0f}" if are_years([value], unit) else readable(value, 9)
