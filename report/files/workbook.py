"""An Excel workbook: a summary, the assumptions, and then a sheet per indexed result."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from xlsxwriter import Workbook  # type: ignore[import-untyped]

from emlc.base.atomic_write import replacing
from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.compiler.index.listing import Listings
from emlc.dsl.ir.outline import PageItem
from emlc.report.answer import Answer
from emlc.report.blocks import JointTable, KeyFigures, Paragraph, blocks_of, capitalised, caption
from emlc.report.compare.tables import compared_tables
from emlc.report.files.folder import distinct
from emlc.report.files.sheets import ResultSheet, sheets_of
from emlc.report.files.worksheet import CellStyles, SheetWriter
from emlc.report.grids import ValueColumn, ValueTable, with_index_across, without_noise
from emlc.report.inputs import InputTable, input_tables, scalar_inputs

MOST_ROWS, _MOST_COLUMNS, _LONGEST_NAME = 1_048_575, 16_384, 31
_MOST_ACROSS, _SHORT_ROWS = 60, 60
_MOST_COMPARED = 100_000  # entries of a result whose runs are set side by side


class _WideSheet(NamedTuple):
    """A result with an index across, or a long table of inputs."""

    title: str
    name: str
    unit: str
    description: str
    table: ValueTable


def write_workbook(answer: Answer, path: Path) -> None:
    """Reduced costs are left out. A result with more rows than a sheet goes on in the next."""
    answer = answer.shown
    inputs = list(input_tables(answer.origin)) if answer.origin and answer.with_source else []
    wide = [*_with_index_across(answer.outcome.listings), *_long_inputs(inputs)]
    sheets = [sheet for sheet in sheets_of(answer) if sheet.kind != "reduced cost"]
    single = [sheet for sheet in sheets if sheet.frame.shape == (1, 1) and sheet.kind != "study"]
    tidy = [sheet for sheet in sheets if not any(sheet is scalar for scalar in single)]
    if answer.outline and answer.outline.sections:  # a workbook for a reader has each result once, and no duals
        across = {sheet.name for sheet in wide}
        tidy = [sheet for sheet in tidy if sheet.kind != "dual" and sheet.title not in across and sheet.frame.height]
        single = [sheet for sheet in single if sheet.kind != "dual"]
    parts = [
        sheet._replace(frame=sheet.frame.slice(start, MOST_ROWS))
        for sheet in tidy
        for start in range(0, max(sheet.frame.height, 1), MOST_ROWS)
    ]
    if any(part.frame.width > _MOST_COLUMNS for part in parts):
        raise error(Code.UNWRITABLE, f"cannot write `{path}`: a table has too many columns", None, "save it as CSV")
    of_study = sum(part.kind == "study" for part in parts)
    tables: list[ResultSheet | _WideSheet] = [*parts[:of_study], *_compared(answer), *parts[of_study:], *wide]
    titles = (re.sub(r"[^\w. -]", "_", table.title) for table in tables)
    named = dict(zip(distinct(titles, _LONGEST_NAME, {"summary", "assumptions", "history"}), tables, strict=True))
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True, "use_zip64": sum(p.frame.height for p in parts) > 1e7}) as book:
        styles = CellStyles(book)
        _summary(_reading_sheet(book, "summary", styles), answer, single, named)
        _assumptions(book, styles, answer, inputs)
        for name, table in named.items():
            _fill(SheetWriter(book.add_worksheet(name), styles), table)
    with replacing(path) as stream:
        stream.write(content.getbuffer())


def _with_index_across(listings: Listings) -> Iterator[_WideSheet]:
    for name, listing in listings.values.items():
        if len(listing.keys.axes) > 1 and listing.kind != "label":
            column = ValueColumn("value", listing.unit, without_noise(listing))
            table = with_index_across(listing.keys, column, _MOST_ACROSS)
            if table.across and table.height <= MOST_ROWS:
                yield _WideSheet(f"{name} by {table.across}", name, listing.unit, listing.description, table)


def _compared(answer: Answer) -> Iterator[_WideSheet]:
    for listing, table in compared_tables(answer, _MOST_COMPARED):
        if table:
            about = "; ".join(filter(None, [listing.description, "in each run"]))
            yield _WideSheet(f"compare-{listing.name}", listing.name, listing.unit, about, table)


def _long_inputs(inputs: Sequence[InputTable]) -> Iterator[_WideSheet]:
    for place, params, table in inputs:
        if _SHORT_ROWS < table.height <= MOST_ROWS:
            names = ", ".join(param.name for param in params)
            yield _WideSheet(f"input-{params[0].name}", names, "", f"input, from {place}", table)


def _reading_sheet(book: Any, name: str, styles: CellStyles) -> SheetWriter:
    sheet = book.add_worksheet(name)
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, 42)
    sheet.set_column(1, 20, 18)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    return SheetWriter(sheet, styles)


def _summary(
    out: SheetWriter, answer: Answer, single: Sequence[ResultSheet], named: dict[str, ResultSheet | _WideSheet]
) -> None:
    if outline := answer.outline:
        out.heading(answer.heading, large=True)
        solution = answer.outcome.solution
        if solution.status != "optimal" or solution.recheck != "passed" or answer.study:
            of_run = f" of run {answer.run}" if answer.is_run else ""
            out.paragraph(
                f"Status{of_run}: {solution.status}." + " The recheck failed." * (solution.recheck == "failed")
            )
        _items(out, outline.lead if solution.x is not None else (), answer.outcome.listings)
    out.rows(["run", ""], [fact for fact in answer.facts() if fact[1] is not None])
    if single:
        rows = [(sheet.title, sheet.frame.item(), sheet.unit, sheet.description) for sheet in single]
        out.figures(["result", "value", "unit", "description"], rows)
    if answer.is_run:
        out.paragraph(f"A sheet whose name begins with neither study- nor compare- is of run {answer.run} alone.")
    if named:
        listed = [(name, sheet.name, sheet.unit, sheet.description) for name, sheet in named.items()]
        out.rows(["sheet", "result", "unit", "description"], listed)
    if answer.diagnostics:
        out.rows(["message", ""], [(message.code.value, message.message) for message in answer.diagnostics])


def _assumptions(book: Any, styles: CellStyles, answer: Answer, inputs: Sequence[InputTable]) -> None:
    """The page's section of that name, and the inputs. The sheet is left out if there are none."""
    sections = answer.outline.sections if answer.outline else ()
    sections = tuple(section for section in sections if section.name.rpartition(".")[2] == "assumptions")
    scalars = list(scalar_inputs(answer.origin)) if answer.origin and answer.with_source else []
    if not (sections or scalars or inputs):
        return
    out = _reading_sheet(book, "assumptions", styles)
    for section in sections:
        out.heading(capitalised(section.title), large=True)
        _items(out, section.items, answer.outcome.listings)
    if scalars or inputs:
        out.heading("Inputs", large=True)
    if scalars:
        out.rows(["parameter", "value", "unit", "from", "description"], [(n, v, u, p, d) for n, v, u, d, p in scalars])
    for place, params, table in inputs:
        names = ", ".join(param.name for param in params)
        if table.height <= _SHORT_ROWS:
            out.heading(place if len(params) > 1 else f"{names}, from {place}")
            out.table(table, rounded=False)
        else:
            fate = "on a sheet of their own" if table.height <= MOST_ROWS else "more than a sheet holds"
            out.paragraph(f"{names}: {table.height:,} rows from {place}, {fate}.")


def _items(out: SheetWriter, items: Sequence[PageItem], listings: Listings) -> None:
    """Charts are for the page."""
    for block in blocks_of(items, listings):
        if isinstance(block, Paragraph):
            out.paragraph(block.text)
        elif isinstance(block, KeyFigures):
            rows = [(caption(figure), float(without_noise(figure)[0]), figure.unit) for figure in block.listings]
            out.figures(["", "value", "unit"], rows)
        elif isinstance(block, JointTable):
            table, first = block.table(), block.listings[0]
            if table.height > MOST_ROWS // 100:
                out.paragraph(f"{caption(first)}: see the sheet of {first.name}.")
                continue
            if table.across:
                out.heading(caption(first))
            out.table(table, rounded=any(listing.kind != "param" for listing in block.listings))


def _fill(out: SheetWriter, sheet: ResultSheet | _WideSheet) -> None:
    if isinstance(sheet, ResultSheet):
        out.rows(sheet.frame.columns, sheet.frame.iter_rows())
        out.fit(zip(sheet.frame.columns, *sheet.frame.head(200).iter_rows(), strict=True))
        return
    table = sheet.table
    out.table(table, rounded=bool(table.across))
    labels = [
        [axis.name, *map(axis.text, codes[:200].tolist())] for axis, codes in zip(table.axes, table.codes, strict=True)
    ]
    out.fit([*labels, *([f"{column.header} [{column.unit}]"] for column in table.columns)])
