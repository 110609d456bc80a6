"""Writes the library's reference from the modules' own words: `python3 dev.py python docs/library.py`."""

import re
import textwrap
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

from emlc.dsl.check.checker import check_file
from emlc.dsl.maths.document import describe
from emlc.dsl.syntax import nodes as s
from emlc.dsl.syntax.parser import parse, read_source
from emlc.report.maths.markdown import equations

DOCS = Path(__file__).resolve().parent
MODULES = sorted((DOCS.parent / "stdlib").glob("*.eml"))
INTRODUCTION = """\
# The library

Each module is a `.eml` file with no case data in it. `use std.NAME as plant with (input = ...)` makes an instance, as
[Modules](modules.md) explains. `emlc new DIR --from CASE` copies a case that shows them in use.
These pages are written by `docs/library.py` from the modules' own descriptions and equations.

| Module | Models |
| --- | --- |
"""
SECTIONS = (
    "Inputs",
    "Inputs with a default",
    "Read from the tables",
    "Results",
    "Functions",
    "Worked out, unless given",
    "Equations",
    "Checks",
    "Charts",
)


def pages() -> dict[Path, str]:
    written, rows = {}, []
    for module in MODULES:
        source = read_source(module)
        lines = [line[2:] for line in takewhile(lambda line: line.startswith("#"), source.text.splitlines())]
        first = re.split(r"(?<!al)(?<!e\.g)[.:](?:\s|$)", " ".join(" ".join(lines).split()))[0]
        rows.append(f"| [`std.{module.stem}`](library/{module.stem}.md) | {first}. |\n")
        body = "\n".join([f"# std.{module.stem}\n", *lines, *_sections(parse(source), source.text), *_maths(module)])
        written[DOCS / "library" / f"{module.stem}.md"] = body + "\n"
    return {DOCS / "library.md": INTRODUCTION + "".join(rows), **written}


def _maths(module: Path) -> Iterator[str]:
    document = describe(check_file(module, open_inputs=True), module)
    blocks = ["## As mathematics", "The notation is that of [`emlc doc`](../maths.md#notation)."]
    yield from (f"\n{block}" for block in (*blocks, *equations(document.parts[0].groups, "###")))


def _sections(statements: tuple[s.Statement, ...], text: str) -> Iterator[str]:
    def quoted(node: s.Node) -> str:
        return " ".join(text[slice(*node.at)].split())

    for title in SECTIONS:
        members = [one for one in statements if _section(one) == title]
        last = {"Inputs with a default": "Default", "Read from the tables": "From"}.get(title)
        if members:
            yield f"\n## {title}\n\n| Name | Unit | Description |{f' {last} |' if last else ''}"
            yield "| --- " * (4 if last else 3) + "|"
        for one in members:
            head = one.head
            name = head.name.text + (f"({', '.join(map(quoted, head.binders))})" if head.binders else "")
            kind = "" if one.kind in ("def", "equation", "assert", "warn", "chart") else f"{one.kind} "
            cells = [f"{kind}`{name}`", head.unit.text if head.unit else "", head.description]
            if last and (value := one.value if title == "Read from the tables" else one.default or one.value):
                shown = "no rows" if isinstance(value, s.Rows) else f"`{textwrap.shorten(quoted(value), 50)}`"
                cells.append(shown)
            yield "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _section(statement: s.Statement) -> str | None:
    kind, value = statement.kind, statement.value
    if kind in ("set", "param", "table", "curve", "expr"):
        if isinstance(value, s.Origin):
            return "Read from the tables"
        if value is None and statement.default is None:
            return "Worked out, unless given" if kind == "set" and statement.head.where else "Inputs"
        if value is None or isinstance(value, s.Number | s.Quantity | s.Braces | s.Rows):
            return "Inputs with a default"
        if kind != "expr":
            return "Worked out, unless given"
    if kind in ("var", "expr", "minimize", "maximize", "report"):
        return "Results"
    return {"def": "Functions", "equation": "Equations", "assert": "Checks", "warn": "Checks", "chart": "Charts"}.get(
        kind
    )


if __name__ == "__main__":
    for path, page in pages().items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(page, encoding="utf-8")
