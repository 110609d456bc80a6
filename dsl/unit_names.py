"""Reads what stands between a unit's brackets. Words are the user's own, or else pint's."""

from __future__ import annotations

import re
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

from emlc.dsl.codes import Code
from emlc.dsl.diagnostics import ModelError, Span, did_you_mean, error
from emlc.dsl.units import NO_UNIT, Atom, Unit

_TOKEN = re.compile(r"(?:[^\W\d²³]|[°%€$£¥])(?:[^\W²³]|[€$£¥])*|-?[0-9]+(?:\.[0-9]+)?|\*\*|\S")
_MULTIPLES = {"k": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}
_SCALES = {"degree_Celsius": ("°C", "K"), "degree_Fahrenheit": ("°F", "delta_degF")}
# Where pint's first reading is not an energy engineer's.
_ALIASES = {"kt": "kilometric_ton", "MMBtu": "MBtu", "℃": "degC"}
_TRAPS = {
    "ton": "write `t` for 1000 kg, or `short_ton`",
    "mt": "write `t` for 1000 kg, or `Mt` for a million of them",
    "MBtu": "write `kBtu` for a thousand Btu, or `MMBtu` for a million",
    "Nm3": "declare it: `unit Nm3;`",
    "ct": "declare it: `unit ct = 0.01 [EUR];`",
    "C": "write `°C` or `degC` for a temperature, or `coulomb`",
    "F": "write `°F` or `degF` for a temperature, or `farad`",
    "k": "write `K` for kelvin; a prefix goes with its unit, as in `kEUR`",
    "M": "a prefix goes with its unit, as in `MEUR`",
    "G": "a prefix goes with its unit, as in `GEUR`",
}
_COMMON = ["kW", "MW", "GW", "kWh", "MWh", "GWh", "kJ", "MJ", "GJ", "kg", "t", "h", "year", "K", "degC", "bar"]


class UnitNames:
    """The units of one program. A user's unit is known in all its modules, so that their `EUR` is one."""

    def __init__(self) -> None:
        self._bases: set[str] = set()
        self._definitions: dict[str, list[tuple[Span, Callable[[], tuple[float, Unit]]]]] = {}
        self._atoms: dict[str, Atom | None] = {}

    def declare(self, name: str, span: Span, definition: Callable[[], tuple[float, Unit]] | None) -> None:
        if definition is None:
            self._bases.add(name)
        else:
            self._definitions.setdefault(name, []).append((span, definition))

    def parse(self, text: str, span: Span) -> Unit:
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
        except (IndexError, ValueError):
            raise unreadable from None
        if tokens:
            raise unreadable
        return unit

    def word(self, word: str, span: Span) -> Unit:
        if atom := self._own(word):
            return Unit(((atom, Fraction(1)),))
        if word[0] in _MULTIPLES and (atom := self._own(word[1:])):
            return Unit(((Atom(word, atom.size * _MULTIPLES[word[0]], atom.dimension), Fraction(1)),))
        if word in _TRAPS:
            raise error(Code.UNKNOWN_UNIT, f"the unit `{word}` is ambiguous", span, _TRAPS[word])
        if unit := _standard(word):
            return unit
        if word[-1] in "23" and (unit := _standard(word[:-1])):
            return unit ** Fraction(word[-1])
        near = did_you_mean(word, [*self._bases, *self._definitions, *_COMMON])
        hint = f"{near} Or declare it: `unit {word};`" if near else f"declare it: `unit {word};`"
        raise error(Code.UNKNOWN_UNIT, f"`{word}` is not a unit", span, hint)

    def _own(self, name: str) -> Atom | None:
        """A definition refines a bare `unit NAME;` elsewhere. Two definitions must agree."""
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


@cache
def _standard(word: str) -> Unit | None:
    registry = _registry()
    try:
        name = registry.get_name(_ALIASES.get(word, word))
    except (AttributeError, TypeError, ValueError):  # pint's errors derive from these
        return None
    if name in _SCALES:
        scale, step = _SCALES[name]
        return Unit((_standard(step) or NO_UNIT).powers, scale)
    if not name or registry.Quantity(0.0, name).to_root_units().magnitude != 0:  # logarithmic, or a rare scale
        return None
    size = registry.get_root_units(name)[0]
    dimension = frozenset((base, Fraction(power)) for base, power in registry.get_dimensionality(name).items())
    return Unit(((Atom(word, Fraction(f"{size:.15g}"), dimension), Fraction(1)),))


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
