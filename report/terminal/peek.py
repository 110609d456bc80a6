"""What `emlc peek` prints: how a file is read, its columns, and the lines that load it."""

from emlc.compiler.peek.survey import Survey
from emlc.report.terminal.screen import Screen, ScreenColumn, text

_MOST_COLUMNS = 40
_LONGEST_CELL = 35


def survey_text(survey: Survey, screen: Screen) -> str:
    width = max(len(name) for name, _ in survey.facts) + 2
    parts = [text((name.ljust(width), "bold"), (_cut(fact, 160), "")) for name, fact in survey.facts]
    shown = survey.columns[:_MOST_COLUMNS]
    cells = {
        "column": [_cut(column.name, 2 * _LONGEST_CELL) for column in shown],
        "holds": [str(column.kind) for column in shown],
        "unit": [_cut(column.unit, _LONGEST_CELL) for column in shown],
        "first": [_cut(column.first, _LONGEST_CELL) for column in shown],
        "last": [_cut(column.last, _LONGEST_CELL) for column in shown],
        "gaps": [f"{column.gaps:,}" if column.gaps else "" for column in shown],
    }
    if shown:
        parts += [
            text(),
            screen.table([ScreenColumn(name, each, name == "gaps") for name, each in cells.items() if any(each)]),
        ]
    if more := len(survey.columns) - len(shown):
        parts.append(text((f"and {more:,} more", "dim")))
    return screen.render(
        [*parts, text(), *(text((line, "dim" if line.startswith("#") else "")) for line in survey.lines)]
    )


def _cut(cell: str, most: int) -> str:
    return cell if len(cell) <= most else f"{cell[: most - 3]}..."
