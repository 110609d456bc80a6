"""Detects what stands below a table: notes and legends, which are cut off, and totals, which a set refuses."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from emlc.base.codes import Code
from emlc.base.tolerances import PRINTED_TOTAL
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.index.datetimes import is_date
from emlc.compiler.tables.heading import Rows
from emlc.compiler.tables.label_matching import spreadsheet_error
from emlc.compiler.tables.numerals import Numerals
from emlc.compiler.tables.table import DataTable, SheetColumn, Trouble, cells_of, is_number
from emlc.dsl.ir.file_options import Layout

LAST_ROWS = 300  # in which a footer is looked for
_TOTAL = r"(?i)(grand |sub)?totals?\b.*|(sum|summe|gesamt|insgesamt|totale|totaal|summa|suma):?"
_AVERAGE = r"(?i)(average|mean|avg|mittel(wert)?|durchschnitt)\W*"
_EXTREME = r"(?i)(min|max)(imum)?\W*"
_YEAR = r"(19|20)[0-9]{2}"  # the one number that a credit may hold
_NOTE = r": |^\(?(?:[0-9]|[a-z])\) "
_CREDIT = r"(?i)^((data )?sources?|notes?|legend|references?|remarks?|quelle|hinweis|stand) ?:|^[*#†]+ |©|\(c\) \w"


def footer_start(rows: Rows, layout: Layout) -> int:
    """Finds where the notes begin among a table's last rows, empty ones included. Without any, it is their count."""
    if layout.labels or (layout.range and layout.range.has_bottom):
        return len(rows)
    used = [at for at, row in enumerate(rows) if "".join(row).strip()]
    for count, at in enumerate(used[1:], 1):
        if at > used[count - 1] + 1 and _are_notes([rows[row] for row in used[:count]], rows[at:]):
            return _without_credits(rows, used[:count])
    end = _without_credits(rows, used)
    return end if used and end <= used[-1] else len(rows)


def _without_credits(rows: Rows, used: list[int]) -> int:
    """The end of the rows, less the lines straight below them that can only be notes."""
    for count in range(len(used), 1, -1):
        first, *rest = _filled(rows[used[count - 1]])
        below_times = " " in first and not rest and _is_prose(first) and is_date(_filled(rows[used[0]])[0])
        if any(map(is_number, rest)) or not (below_times or re.search(_CREDIT, first)):
            return used[count - 1] + 1
    return used[0] + 1 if used else 0


def _are_notes(above: Rows, below: Rows) -> bool:
    """Whether the rows after an empty one hold no data, and their first paragraph reads like a note."""
    timed = is_date(_filled(above[-1])[0])

    def is_note(row: list[str]) -> bool:
        return bool(re.search(_CREDIT, row[0]) or re.search(r":( |$)", row[0]) or (timed and _is_prose(row[0])))

    paragraph = [_filled(row) for row in below[: next((at for at, row in enumerate(below) if not _filled(row)), None)]]
    if not (
        is_note(paragraph[0]) or (len(paragraph[0]) == 1 and " " in paragraph[0][0] and any(map(is_note, paragraph)))
    ):
        return False
    lead = min(next(at for at, cell in enumerate(row) if cell.strip()) for row in above)
    values = {at for row in above for at, cell in enumerate(row) if at > lead and is_number(cell)}
    if not timed and all(len(_filled(row)) == 1 for row in above):  # a list, whose members may be any text
        return bool(re.search(_CREDIT, paragraph[0][0]))
    for row in below:
        if cells := _filled(row):
            holds = any(is_number(row[at]) for at in values if at < len(row)) if values else len(cells) > 1
            is_credit = re.search(_CREDIT, cells[0]) or (timed and " " in cells[0])
            if holds and not (is_credit and (not values or re.fullmatch(_YEAR, " ".join(filter(is_number, cells))))):
                return False
            if timed and is_date(cells[0]):
                return False
    return True


def _filled(row: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def _is_prose(text: str) -> bool:
    """Whether it has words, and is neither a date nor a spreadsheet's error."""
    return bool(re.search(r"[^\W\d]{3}", text)) and not is_date(text) and not re.match(r"#[A-Z]|[0-9]", text)


def refuse_footer(table: DataTable, place: int, decimal: str | None) -> None:
    """Refuses a set whose last labels may be no members: a total, or a note that could also be a row without values."""
    texts, places = table.columns[place].labels()
    if len(texts) < 2 or len(table.columns) < 2:
        return
    is_member = is_date if is_date(texts[0]) else is_number
    words = next((count for count, text in enumerate(texts[: -LAST_ROWS - 1 : -1]) if is_member(text)), 0)
    rows = np.flatnonzero(places >= 0)
    last, text = int(rows[-1]), texts[places[rows[-1]]]
    others = [column for at, column in enumerate(table.columns) if at != place]
    sums = (_sums_up(Numerals(table, decimal).read(other).values, last) for other in others)
    if re.fullmatch(_TOTAL, text) and any(sums):
        cause = f"`{text}` seems to be the sum of the rows above it"
    elif 0 < 2 * words < len(texts) and _is_no_member(table, place, len(texts) - words):
        last, cause = int(np.argmax(places == len(texts) - words)), f"`{texts[-words]}` is unlike the labels above it"
    elif (note := _first_note(table, place, rows)) is not None:
        last, cause = note, f"`{texts[places[note]]}` seems to be a note below the table"
    else:
        return
    end = table.locate(int(rows[rows < last][-1]))[0]
    area = f"A{table.header_row or 1}:{table.letter(len(table.columns) - 1, least=26)}{end}"
    raise Trouble(
        Code.AMBIGUOUS, last, cause, f'leave it out with `(range = "{area}")`, or keep it with `(labels = "exact")`'
    )


def _first_note(table: DataTable, place: int, rows: Ints) -> int | None:
    """The first of the last `rows` that hold only a label, if it is words that are set apart, or reads like a note."""
    texts, places = table.columns[place].labels()
    last: list[int] = rows[-LAST_ROWS:].tolist()
    if not any(" " in texts[places[row]] for row in last[-5:]):
        return None
    others = [column.labels()[1][last] for at, column in enumerate(table.columns) if at != place]
    valued = np.flatnonzero(np.any(np.array(others) >= 0, axis=0))
    longest = max((len(texts[places[last[at]]].split()) for at in valued.tolist()), default=LAST_ROWS)
    for before, row in pairwise(last[max(valued, default=0) :]):
        text = texts[places[row]]
        is_prose = len(text.split()) > max(longest + 1, 3) or (len(valued) and re.search(_NOTE, text))
        if is_prose or (" " in text and _is_set_apart(table, row, before)):
            return row
    return None


def _is_no_member(table: DataTable, place: int, first: int) -> bool:
    """Whether the labels from the `first` on, which end a column of dates or numbers, are a summary or lack values."""
    texts, places = table.columns[place].labels()
    text, row, above = texts[first], int(np.argmax(places == first)), (texts[0], texts[first - 1])
    if re.fullmatch(_TOTAL, text) or re.fullmatch(_AVERAGE, text):
        return all(map(is_date, above)) or all(map(is_number, above))
    if spreadsheet_error(text) or not all(map(is_date, above)):
        return False
    cells = (cells_of(column, slice(row, row + 1))[0] for column in table.columns)
    return bool(re.fullmatch(_EXTREME, text)) or not any(map(is_number, cells))


def _sums_up(values: Floats, last: int) -> bool:
    return bool(values[last] and np.isclose(np.nansum(values[:last]), values[last], rtol=PRINTED_TOTAL))


def _is_set_apart(table: DataTable, row: int, before: int) -> bool:
    """Whether an empty row lies between two rows. A text file keeps those, and a workbook skips their numbers."""
    if isinstance(table.columns[0], SheetColumn):
        return table.locate(row)[0] > table.locate(before)[0] + 1
    return row > before + 1
