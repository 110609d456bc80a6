"""The unit registry: parses what stands between a unit's brackets. The user's words go before standard ones."""

from __future__ import annotations

import re
from collections.abc import Callable
from fractions import Fraction

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Span, did_you_mean, error
from emlc.dsl.units.algebra import NO_UNIT, Atom, Unit
from emlc.dsl.units.standard import LISTED, standard

_TOKEN = re.compile(r"(?:[^\W\d²³]|[°%€$£¥])(?:[^\W²³]|[€$£¥])*|-?[0-9]+(?:\.[0-9]+)?|\*\*|\S")
_MULTIPLES = {"k": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}
_CALENDAR = (("year", "years", "yr", "yrs", "a", "annum"), ("month", "months"), ("week", "weeks"), ("day", "days", "d"))
# Words that mean different things to different people, as patterns, and what to write instead.
_TRAPS = {
    "[kMG]?tons?|mt|MT": "write `t` for 1000 kg, `kt` and `Mt` for its multiples, or `short_ton`",
    "M(Btu|BTU)": "write `kBtu` for a thousand Btu, or `MMBtu` for a million",
    "[kMG]?(bbl|barrels?)": "write `oil_barrel` for 42 US gallons",
    "[MG]m[23]?": "declare a million cubic metres as `unit Mm3 = 1e6 [m3];`, and likewise",
    "Nm3?": "declare normal cubic metres with `unit Nm3;`, or write `N*m`",
    "PS": "write `metric_horsepower`",
    "ct": "declare it: `unit ct = 0.01 [EUR];`",
    "C": "write `°C` or `degC` for a temperature, or `coulomb`",
    "F": "write `°F` or `degF` for a temperature, or `farad`",
    "k": "write `K` for kelvin; a prefix goes with its unit, as in `kEUR`",
    "[MG]": "a prefix goes with its unit, as in `MEUR`",
}


class UnitNames:
    """The units of one program. A user's unit is known in all its modules, so that their `EUR` is one."""

    def __init__(self) -> None:
        self._parsed: dict[str, Unit] = {}
        self._bases: set[str] = set()
        self._definitions: dict[str, list[tuple[Span, Callable[[], tuple[float, Unit]]]]] = {}
        self._atoms: dict[str, Atom | None] = {}

    def declare(self, name: str, span: Span, definition: Callable[[], tuple[float, Unit]] | None) -> None:
        if definition is None:
            self._bases.add(name)
        else:
            self._definitions.setdefault(name, []).append((span, definition))

    def declares(self, word: str) -> bool:
        """Whether a word is one of the user's units, with or without a prefix."""
        names = (word, word[1:]) if word[:1] in _MULTIPLES else (word,)
        return any(name in self._bases or name in self._definitions for name in names)

    def settled(self) -> UnitNames:
        """The units that are known by now, without their tie to the checker."""
        names = UnitNames()
        names._bases, names._atoms = self._bases, self._atoms
        names._definitions = {name: [] for name, atom in self._atoms.items() if atom}
        return names

    def parse(self, text: str, span: Span) -> Unit:
        if text not in self._parsed:
            self._parsed[text] = self._parse(text, span)
        return self._parsed[text]

    def _parse(self, text: str, span: Span) -> Unit:
        tokens = _TOKEN.findall(text)[::-1]
        unreadable = error(Code.UNKNOWN_UNIT, f"cannot read the unit `{text}`", span, "write it like `EUR/(kW*year)`")

        def product() -> Unit:
            unit, divided = power(), False
            while tokens and tokens[-1] != ")":
                operator = tokens.pop() if tokens[-1] in "*/·" else "*"
                if divided and operator != "/":
                    hint = "put all that divides in brackets, as in `kJ/(kg*K)`, or put it last"
                    raise error(Code.UNKNOWN_UNIT, f"`{text}` can be read in two ways", span, hint)
                divided = operator == "/"
                unit = unit / power() if divided else unit * power()
            return unit

        def power() -> Unit:
            token = tokens.pop()
            if token == "(":
                unit = product()
                tokens.pop()
            elif token in ("1", "-"):
                unit = NO_UNIT
            elif re.match(r"[^\W\d]|[°%€$£¥℃]", token):
                unit = self.word(token, span)
            else:
                raise unreadable
            if tokens and tokens[-1] in ("^", "**", "²", "³"):
                sign = tokens.pop()
                exponent = Fraction({"²": "2", "³": "3"}.get(sign) or tokens.pop())
                if abs(exponent) > 12:
                    raise unreadable
                return unit**exponent
            return unit

        try:
            unit = product()
        except (IndexError, ValueError, ZeroDivisionError):
            raise unreadable from None
        if tokens:
            raise unreadable
        return unit

    def word(self, word: str, span: Span) -> Unit:
        if atom := self._own(word):
            return Unit(((atom, Fraction(1)),))
        if word[0] in _MULTIPLES and (atom := self._own(word[1:])):
            return Unit(((Atom(word, atom.size * _MULTIPLES[word[0]], atom.dimension), Fraction(1)),))
        for pattern, hint in _TRAPS.items():
            if re.fullmatch(pattern, word):
                raise error(Code.UNKNOWN_UNIT, f"the unit `{word}` is ambiguous", span, hint)
        if unit := self._by_own_calendar(word) or standard(word):
            return unit
        near = did_you_mean(word, [*self._bases, *self._definitions, *LISTED])
        hint = f"{near} Or declare it: `unit {word};`" if near else f"declare it: `unit {word};`"
        raise error(Code.UNKNOWN_UNIT, f"`{word}` is not a unit", span, hint)

    def _by_own_calendar(self, word: str) -> Unit | None:
        """A model that says how long a `year` is has said so of `yr` and `a` too, and of a month."""
        words = next((words for words in _CALENDAR if word in words), ())
        for name, share in [
            *((name, 1) for name in words),
            *((name, 12) for name in _CALENDAR[0] if words is _CALENDAR[1]),
        ]:
            being_defined = name in self._atoms and self._atoms[name] is None
            if (
                name in self._definitions
                and not being_defined
                and (atom := self._own(name))
                and atom.dimension == LISTED["s"].dimension
            ):
                return Unit(((Atom(word, atom.size / share, atom.dimension), Fraction(1)),))
        return None

    def _own(self, name: str) -> Atom | None:
        """Looks up a user's unit. A definition refines a bare `unit NAME;` elsewhere. Two definitions must agree."""
        if name not in self._definitions:
            return Atom(name, Fraction(1), frozenset({(name, Fraction(1))})) if name in self._bases else None
        if name not in self._atoms:
            self._atoms[name] = None
            try:
                self._atoms[name] = self._defined(name)
            except ModelError:
                del self._atoms[name]
                raise
        if self._atoms[name] is None:
            raise error(Code.CIRCULAR, f"the unit `{name}` is defined by itself", self._definitions[name][0][0])
        return self._atoms[name]

    def _defined(self, name: str) -> Atom:
        atoms: list[Atom] = []
        for span, definition in self._definitions[name]:
            amount, unit = definition()
            atoms.append(Atom(name, Fraction(repr(amount)) * unit.size, unit.dimension))
            if atoms[-1] != atoms[0]:
                note = f"the other definition is at {self._definitions[name][0][0]}"
                raise error(Code.DECLARED_TWICE, f"the unit `{name}` is defined in two ways", span, notes=[note])
        return atoms[0]
