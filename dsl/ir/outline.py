"""The outline of a model's results: what its `page` and `section` statements come to. It is plain data."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

# In a text, `{name}` stands for a value, and a doubled brace for itself.
PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^{}]*)\}")


class PageItem(NamedTuple):
    """A paragraph, or the full name of a chart or of a result or parameter."""

    kind: Literal["text", "chart", "values"]
    text: str


class Section(NamedTuple):
    name: str
    title: str
    items: tuple[PageItem, ...]


class Outline(NamedTuple):
    """`lead` opens the terminal's summary, the page and the workbook. `colours` pairs a label with `#rrggbb`."""

    title: str
    lead: tuple[PageItem, ...]
    sections: tuple[Section, ...]
    colours: tuple[tuple[str, str], ...]

    def items(self) -> Iterator[PageItem]:
        yield from self.lead
        for section in self.sections:
            yield from section.items

    def value_names(self) -> set[str]:
        """The results and parameters that it shows, also within texts."""
        quoted = (name for item in self.items() if item.kind == "text" for name in PLACEHOLDER.findall(item.text))
        return {*filter(None, quoted), *(item.text for item in self.items() if item.kind == "values")}
