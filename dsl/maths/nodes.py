"""Formulas as they look, and the document that holds them. Nothing here knows the language or a format."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from emlc.base.diagnostics import Diagnostic

Face = Literal["italic", "upright", "sans", "script", "label", "number"]
Role = Literal["sign", "operator", "relation", "word", "comma", "gap", "open", "close"]

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega varepsilon vartheta varphi"
)
GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδϵζηθικλμνξπρστυϕχψωΓΔΘΛΞΠΣΥΦΨΩεϑφ", strict=True))
ACCENTS = {"dot": "˙", "hat": "^", "bar": "¯", "tilde": "~"}


@dataclass(frozen=True)
class Text:
    """A name, number, label or unit. It may hold any character, so each format escapes it."""

    text: str
    face: Face


@dataclass(frozen=True)
class Mark:
    """An operator, bracket or joining word. It is never a user's text."""

    text: str
    role: Role
    tall: bool = False  # a bracket around a fraction or a sum


@dataclass(frozen=True)
class Row:
    """Parts side by side. A line breaks in an outer row before it breaks in an inner one."""

    parts: tuple[Math, ...]


@dataclass(frozen=True)
class Scripts:
    base: Math
    below: Math | None = None
    above: Math | None = None


@dataclass(frozen=True)
class Accent:
    base: Math
    name: str  # of `ACCENTS`


@dataclass(frozen=True)
class Fraction:
    top: Math
    bottom: Math
    slanted: Math  # the same with `/`, for where it does not fit


@dataclass(frozen=True)
class Root:
    body: Math


@dataclass(frozen=True)
class Fenced:
    open: str
    body: Math
    close: str


@dataclass(frozen=True)
class Large:
    """The sign of a sum, or a word such as `max`, with lines beneath it."""

    sign: str
    beneath: tuple[Math, ...]


@dataclass(frozen=True)
class Cases:
    """Values, each with its condition. Once it is broken into lines, a row may lack a condition."""

    rows: tuple[tuple[Math, Math | None], ...]


Math: TypeAlias = Text | Mark | Row | Scripts | Accent | Fraction | Root | Fenced | Large | Cases
COMMA, GAP = Mark(",", "comma"), Mark("", "gap")


def row(*parts: Math | None) -> Math:
    present = tuple(part for part in parts if part is not None)
    return present[0] if len(present) == 1 else Row(present)


def separated(parts: Iterable[Math], mark: Mark = COMMA) -> Math:
    return row(*[piece for part in parts for piece in (mark, part)][1:])


def bracketed(body: Math) -> Fenced:
    return Fenced("(", body, ")")


def related(left: Math, sign: str, right: Math) -> Math:
    return row(left, Mark(sign, "relation"), right)


class Entry(NamedTuple):
    """A line of a table of names."""

    symbol: Math
    domain: Math | None  # unless the table of sets explains its indices
    name: str  # if the symbol does not spell it
    description: str
    unit: Math | None
    detail: Math | None  # members, value or range


class Table(NamedTuple):
    title: str
    detail: str  # the heading of the last column
    entries: tuple[Entry, ...]


class Equation(NamedTuple):
    number: int
    name: str
    description: str
    formula: Math


class Group(NamedTuple):
    title: str
    equations: tuple[Equation, ...]


class Part(NamedTuple):
    """One file: the model's own, which has no title, or a module's."""

    title: str
    note: str
    tables: tuple[Table, ...]
    groups: tuple[Group, ...]


class Document(NamedTuple):
    title: str
    notation: tuple[str, ...]  # sentences on what is not standard
    parts: tuple[Part, ...]
    mistakes: tuple[Diagnostic, ...]  # in `# symbol` comments, which were then passed over
