"""The units that need no declaration: pint's. The commonest are listed here, as loading pint takes half a second."""

from __future__ import annotations

from fractions import Fraction
from functools import cache
from typing import Any

from emlc.dsl.units.algebra import Atom, Unit

_SCALES = {"degree_Celsius": ("°C", "K"), "degree_Fahrenheit": ("°F", "delta_degF")}
_ALIASES = {"kt": "kilometric_ton", "MMBtu": "MBtu", "℃": "degC"}  # where pint's reading is not an engineer's
_PREFIXES = {"m": -3, "": 0, "k": 3, "M": 6, "G": 9, "T": 12, "P": 15}
_ENERGY, _POWER, _PRESSURE = ({"[mass]": 1, "[length]": n, "[time]": t} for n, t in ((2, -2), (2, -3), (-1, -2)))
# A word, its prefixes, its size in pint's grams, metres and seconds, and its dimension.
_COMMON: list[tuple[str, str, int | Fraction, dict[str, int]]] = [
    ("W", "kMGT", 1000, _POWER),
    ("Wh", "kMGT", 3_600_000, _ENERGY),
    ("J", "kMGTP", 1000, _ENERGY),
    ("g", "k", 1, {"[mass]": 1}),
    ("t", "kMG", 10**6, {"[mass]": 1}),
    ("m", "mk", 1, {"[length]": 1}),
    ("l", "", Fraction(1, 1000), {"[length]": 3}),
    ("L", "", Fraction(1, 1000), {"[length]": 3}),
    ("s", "", 1, {"[time]": 1}),
    ("min", "", 60, {"[time]": 1}),
    ("h", "", 3600, {"[time]": 1}),
    *((word, "", 86_400, {"[time]": 1}) for word in ("d", "day")),
    *((word, "", 31_557_600, {"[time]": 1}) for word in ("a", "yr", "year")),
    ("K", "", 1, {"[temperature]": 1}),
    ("Pa", "kM", 1000, _PRESSURE),
    ("bar", "", 10**8, _PRESSURE),
    ("mol", "k", 1, {"[substance]": 1}),
    ("%", "", Fraction(1, 100), {}),
]


def _unit(word: str, size: Fraction, dimension: dict[str, Any]) -> Unit:
    return Unit(((Atom(word, size, frozenset((base, Fraction(n)) for base, n in dimension.items())), Fraction(1)),))


LISTED = {
    prefix + word: _unit(prefix + word, size * Fraction(10) ** _PREFIXES[prefix], dimension)
    for word, prefixes, size, dimension in _COMMON
    for prefix in ("", *prefixes)
}
LISTED |= dict.fromkeys(("°C", "degC"), Unit(LISTED["K"].powers, "°C"))


def standard(word: str) -> Unit | None:
    """Looks up a standard unit. A final 2 or 3 is a power, as in `m3`."""
    if word[-1] in "23" and (base := LISTED.get(word[:-1]) or from_pint(word[:-1])):
        return base ** Fraction(word[-1])
    return LISTED.get(word) or from_pint(word)


@cache
def from_pint(word: str) -> Unit | None:
    registry = _registry()
    try:
        name = registry.get_name(_ALIASES.get(word, word))
    except (AttributeError, TypeError, ValueError):  # pint's errors derive from these
        return None
    if name in _SCALES:
        scale, step = _SCALES[name]
        return Unit((from_pint(step) or Unit()).powers, scale)
    if not name or registry.Quantity(0.0, name).to_root_units().magnitude != 0:  # logarithmic, or a rare scale
        return None
    return _unit(word, Fraction(f"{registry.get_root_units(name)[0]:.15g}"), dict(registry.get_dimensionality(name)))


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
