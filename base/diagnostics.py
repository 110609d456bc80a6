"""Source spans, the diagnostics (errors and warnings) that point at them, and the exceptions that carry those."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field

from emlc.base.codes import Code

_EXCERPT_WIDTH = 120
_USES_SHOWN = 6


@dataclass(frozen=True, eq=False)
class Source:
    """A file's text. Each instance of a module has its own, which remembers the `use` that made it.

    So has each expansion of a `def`, which remembers where it was `called`.
    """

    path: str
    text: str = field(repr=False)
    used_at: Span | None = None
    called: bool = False


@dataclass(frozen=True, slots=True)
class Span:
    """A range of characters in a source."""

    source: Source
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    @property
    def text(self) -> str:
        """The source text, on one line and cut to 60 characters. It is for messages: never read it as meaning."""
        text = " ".join(self.source.text[self.start : self.end].split())
        return text if len(text) <= 60 else text[:57] + "..."

    def __str__(self) -> str:
        return f"{self.source.path}:{self.line}:{self.column}"

    def excerpt(self) -> list[str]:
        """The place, its source line, and a marker beneath the span."""
        at = self.column - 1
        stop = self.source.text.find("\n", self.start)
        line = self.source.text[self.start - at : stop if stop >= 0 else None].replace("\t", " ")
        if at > _EXCERPT_WIDTH - 20:
            line, at = "..." + line[at - 40 :], 43
        if len(line) > _EXCERPT_WIDTH + 20:
            line = line[:_EXCERPT_WIDTH] + "..."
        before, marked = line[:at], line[at : at + self.end - self.start]
        gutter = " " * len(str(self.line))
        return [
            f"{gutter}--> {self}",
            f"{gutter} |",
            f"{self.line} | {line}",
            f"{gutter} | {' ' * _width(before)}{'^' * max(1, _width(marked))}",
        ]


@dataclass(frozen=True)
class Diagnostic:
    """One error or warning: its cause, its place and, where there is one, the remedy."""

    code: Code
    message: str
    span: Span | None = None
    hint: str = ""
    notes: tuple[str, ...] = ()

    @property
    def severity(self) -> str:
        return "warning" if self.code.value.startswith("W") else "error"

    def __str__(self) -> str:
        lines = [f"{self.severity}[{self.code.value}]: {self.message}"]
        gutter = " " * len(str(self.span.line)) if self.span else " "
        if self.span:
            lines += self.span.excerpt()
        lines += [f"{gutter} = note: {note}" for note in self.notes]
        if self.hint:
            lines.append(f"{gutter} = hint: {self.hint}")
        inner, uses = self.span, []
        while inner and (use := inner.source.used_at):
            uses.append(("function called" if inner.source.called else "module used", use))
            inner = use
        for at, (what, use) in enumerate(uses):
            if at < _USES_SHOWN or at == len(uses) - 1:
                lines += [f"{gutter} = in the {what} here:", *use.excerpt()]
            elif at == _USES_SHOWN:
                lines.append(f"{gutter} = in {len(uses) - at - 1:,} more")
        return "\n".join(map(printable, lines))


class EmlError(Exception):
    """The base of everything emlc raises on purpose."""

    def _render_traceback_(self) -> list[str]:
        """IPython shows this, with the model's own line, in place of the calls inside emlc."""
        return [f"{type(self).__name__}:", *map(printable, str(self).split("\n"))]


class ModelError(EmlError):
    """The model or its data is wrong. `diagnostics` holds each cause."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))


class UsageError(EmlError):
    """An argument of a call or a command is wrong."""


class NoSolutionError(EmlError):
    """A value was asked of a run that has none."""


def error(code: Code, message: str, span: Span | None, hint: str = "", notes: Iterable[str] = ()) -> ModelError:
    return ModelError(Diagnostic(code, message, span, hint, tuple(notes)))


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A hint naming the nearest known word, or nothing."""
    import difflib

    candidates = list(known)
    near = [name for name in candidates if name.casefold() == word.casefold()]
    near = near or difflib.get_close_matches(word, candidates[:20_000], n=1, cutoff=0.6)
    return f"did you mean `{near[0]}`?" if near else ""


def listed(words: Iterable[str], most: int = 8) -> str:
    """Joins words for a message: `a`, `b` and 3 more."""
    quoted = [f"`{word}`" for word in words]
    if len(quoted) > most:
        quoted[most:] = [f"{len(quoted) - most:,} more"]
    return " and ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]])) or "none"


def printable(text: str) -> str:
    """Users' text with control characters spelled out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or unicodedata.category(c) == "Zs" else ascii(c)[1:-1] for c in text)


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in printable(text))
