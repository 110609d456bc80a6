"""Charts as inline SVG, whose ink and paper follow the page's theme."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from emlc.report.blocks import capitalised
from emlc.report.charts.palette import FAINT, INK, MUTED, PAPER, RULE
from emlc.report.charts.picture import Picture
from emlc.report.page.markup import Html, tag

_THEMED = {PAPER: "paper", INK: "ink", MUTED: "muted", RULE: "rule", FAINT: "faint"}  # the variables of `parts.css`


def charts(pictures: Sequence[Picture], for_phones: bool, capitals: bool = False) -> Iterator[Html]:
    """`for_phones` adds a narrow drawing of each wide chart, and the style sheet shows one of the two."""
    if not pictures:
        return
    from emlc.report.charts.figure import can_be_narrow, image, is_wide, notes_of

    figures = []
    for picture in pictures:
        wide = is_wide(picture)
        twice = wide and for_phones and can_be_narrow(picture)
        kinds = {"broad": False, "narrow": True} if twice else {"scroll": False}
        drawings = [
            tag(f"div.{kind}", _inline(image(picture, "svg", False, narrow)), role="img", aria_label=picture.title)
            for kind, narrow in kinds.items()
            if picture.panels
        ]
        title = capitalised(picture.title) if capitals else picture.title
        body = tag("figcaption", title), drawings, tag("p.note", " ".join(notes_of(picture)))
        figures.append(tag("figure.wide" if wide else "figure", body))
    yield tag("div.charts", figures)


def _inline(svg: bytes) -> Html:
    """Without what would reach beyond it in a page: its prologue, its style sheet and the names of its groups."""
    text = svg.decode()
    text = re.sub(r'(?s)<style.*?</style>|(?<=<g) id="[^"]*"|(?<=>)\s+(?=<)', "", text[text.index("<svg") :])
    return Html(re.sub(r"<[^<>]*>", _tidy, text))


def _tidy(element: re.Match[str]) -> str:
    """A tag with themed colours, and with a path to a hundredth of a point."""
    text = re.sub("(?<=: )(?:" + "|".join(_THEMED) + ")", lambda colour: f"var(--{_THEMED[colour[0]]})", element[0])
    if not text.startswith("<path "):
        return text
    return re.sub(r"(?:L \S+ [^\s\"]+ ?){4,}", _stepwise, re.sub(r"(\.\d\d)\d+", r"\1", " ".join(text.split())))


def _stepwise(lines: re.Match[str]) -> str:
    """A run of line segments, with one number for each that is level or upright, as those of a stack are."""
    words, commands, last_x, last_y = lines[0].split(), [""], "", ""
    for x, y in zip(words[1::3], words[2::3], strict=True):
        if (x, y) != (last_x, last_y):
            commands.append(f"H{x}" if y == last_y else f"V{y}" if x == last_x else f"L{x} {y}")
        last_x, last_y = x, y
    return "".join(commands)
