"""The document as Markdown, with formulas in the two forms that Markdown itself leaves alone: code spans and fences."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from emlc.base.diagnostics import printable
from emlc.dsl.maths import nodes as m
from emlc.report.maths.layout import lines
from emlc.report.maths.tables import columns
from emlc.report.maths.tex import formula


def markdown(document: m.Document) -> str:
    return "\n\n".join(filter(None, _blocks(document))) + "\n"


def _blocks(document: m.Document) -> Iterator[str]:
    for part in document.parts:
        level = "##" if part.title else "#"
        yield f"{level} {_text(part.title or document.title)}"
        yield _text(part.note if part.title else " ".join(document.notation))
        for table in part.tables:
            shown = columns(table)
            cells = zip(*([column.heading, "---", *map(_cell, column.cells)] for column in shown), strict=True)
            yield f"{level}# {table.title}"
            yield "\n".join(f"| {' | '.join(row)} |" for row in cells)
        yield from equations(part.groups, level + "#")


def equations(groups: Iterable[m.Group], level: str) -> Iterator[str]:
    """Blocks of text. `level` is the mark of a group's heading."""
    for group in groups:
        yield f"{level} {group.title}"
        for equation in group.equations:
            yield f"**({equation.number})** `{equation.name}` {_text(equation.description)}".strip()
            rows = [_formula(line) for line in lines(equation.formula)]
            body = "\\begin{aligned}\n&" + " \\\\\n&".join(rows) + "\n\\end{aligned}" if rows[1:] else rows[0]
            yield f"```math\n{body}\n```"


def _formula(line: m.Math) -> str:
    return formula(line, str).replace("<", "\\lt ").replace(">", "\\gt ").strip()


def _cell(cell: str | list[m.Math]) -> str:
    return _text(cell) if isinstance(cell, str) else "<br>".join(f"$`{_formula(line)}`$" for line in cell)


def _text(words: str) -> str:
    """Nothing in it may become markup, a formula or a link."""
    return re.sub(r"[\\`*_\[\]<>|$&#~@]|:(?=\S)|(?<=www)\.", r"\\\g<0>", printable(words))
