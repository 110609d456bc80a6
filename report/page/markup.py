"""Building HTML. Only an `Html` is markup; any other string is text, and is escaped."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import TypeAlias

from emlc.base.diagnostics import printable


class Html(str):
    __slots__ = ()


Content: TypeAlias = "str | Iterable[Content] | None"


def joined(*contents: Content) -> Html:
    return Html("".join(map(_markup, contents)))


def tag(name: str, /, *contents: Content, **attributes: str | bool) -> Html:
    """`name` may carry classes, as in `td.number`. An attribute's `_` is written as `-`."""
    name, *classes = name.split(".")
    given = {"class": " ".join(classes) or False, **attributes}
    spelled = "".join(
        f" {key.replace('_', '-')}" + ("" if value is True else f'="{escape(printable(value))}"')
        for key, value in given.items()
        if value is not False
    )
    end = "" if name in ("meta", "input", "link") else f"{joined(*contents)}</{name}>"
    return Html(f"<{name}{spelled}>{end}")


def _markup(content: Content) -> str:
    if isinstance(content, str):
        return content if isinstance(content, Html) else escape("\n".join(map(printable, content.split("\n"))))
    return "" if content is None else joined(*content)
