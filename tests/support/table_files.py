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


def old_workbook(*rows, merged=()):
    """An xls file. Cells are as in `workbook`, and `merged` has (top, bottom, left, right) from 0."""
    import xlwt

    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data")
    for row, line in enumerate(rows):
        for column, cell in enumerate(line):
            value, style = cell if isinstance(cell, tuple) else (cell, FORMATS.get(type(cell)))
            if value == "#N/A":
                sheet.row(row).set_cell_error(column, "#N/A!")
            elif value is not None:
                sheet.write(row, column, value, xlwt.easyxf(num_format_str=style or "General"))
    sheet.merged_ranges.extend((top, bottom, left, right) for top, bottom, left, right in merged)
    book.save(file)
    return file.getvalue()


def open_document(*rows):
    """An ods file, ending in a million empty rows as LibreOffice's do. A pair is a cell's attributes and its text."""

    def element(cell):
        if isinstance(cell, dt.date):
            cell = f'office:value-type="date" office:date-value="{cell.isoformat()}"', "a date"
        elif isinstance(cell, int | float):
            cell = f'office:value-type="float" office:value="{cell}"', f"{cell:,.0f}"
        attributes, text = cell if isinstance(cell, tuple) else ('office:value-type="string"' * bool(cell), cell)
        return f"<table:table-cell {attributes}>{f'<text:p>{text}</text:p>' if text else ''}</table:table-cell>"

    rest = '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
    table = "".join(f"<table:table-row>{''.join(map(element, row))}{rest}" for row in rows)
    table += f'<table:table-row table:number-rows-repeated="1048000">{rest}'
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    table = f'<table:table table:name="data">{table}</table:table>'
    body = f"<office:body><office:spreadsheet>{table}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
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
