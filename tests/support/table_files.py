"""Writes invented tables as the programs do that people use."""

import datetime as dt
import io
import zipfile

import polars as pl
import xlsxwriter

FORMATS = {dt.datetime: "yyyy-mm-dd hh:mm", dt.date: "dd.mm.yyyy", dt.time: "h:mm"}


def workbook(*rows, at=(0, 0), merged=(), sheets=None, **options):
    """A cell is its value, or a pair of that and its number format. A formula's pair ends in its saved value."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True, **options}) as book:
        book.set_properties({"created": dt.datetime(2030, 1, 1)})
        for name, cells in (sheets or {"data": rows}).items():
            sheet = book.add_worksheet(name)
            for area in merged:
                sheet.merge_range(area, "")
            for row, line in enumerate(cells, at[0]):
                for column, cell in enumerate(line, at[1]):
                    value, style = cell if isinstance(cell, tuple) else (cell, FORMATS.get(type(cell)))
                    if str(value).startswith("="):
                        sheet.write_formula(row, column, value, None, 0 if style is None else style)
                    elif value is not None:
                        sheet.write(row, column, value, style and book.add_format({"num_format": style}))
    return file.getvalue()


def parquet(frame):
    file = io.BytesIO()
    if isinstance(frame, dict):
        pl.DataFrame(frame, strict=False).write_parquet(file)
    else:
        frame.to_parquet(file)
    return file.getvalue()


def repacked(book, change):
    """A workbook with `change(name, content)` for each of its parts."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return file.getvalue()
