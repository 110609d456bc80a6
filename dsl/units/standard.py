"""The units that need no declaration: pint's. The commonest are listed here, as loading pint takes half a second."""

from __future__ import annotations

import re
from fractions import Fraction
from functools import cache
from typing import Any

from emlc.dsl.units.algebra import NO_UNIT, Atom, Doubt, Unit
from emlc.dsl.units.doubts import YEAR, doubt_of

_SCALES = {"degree_Celsius": ("°C", "K"), "degree_Fahrenheit": ("°F", "delta_degF")}
# Where pint's reading is not an engineer's, or it has none.
_ALIASES = {
    **{f"{short}t": f"{prefix}metric_ton" for short, prefix in (("k", "kilo"), ("T", "tera"))},
    **{f"{prefix}ton{s}": f"{prefix}metric_ton" for prefix in ("kilo", "mega", "giga") for s in ("", "s")},
    **dict.fromkeys(["MMBtu", "MMBTU", "mmBtu", "mmBTU"], "MBtu"),
    **dict.fromkeys(["Dth", "dth"], "decatherm"),
    "pct": "percent",
    "ac": "acre",
    "℃": "degC",
}
_PRODUCTS = {
    "Pas": {"Pa": 1, "s": 1},
    "mPas": {"mPa": 1, "s": 1},
    "cfm": {"ft": 3, "min": -1},
    "qm": {"m": 2},
    # These count things. To pint a cycle is 2π, and `units` are micronits.
    **{word: {} for word in ("cycle", "cycles", "unit", "units", "pc", "pcs", "pu")},
}
_PREFIXES = {"m": -3, "": 0, "k": 3, "M": 6, "G": 9, "T": 12, "P": 15}
_ENERGY, _POWER, _PRESSURE = ({"[mass]": 1, "[length]": n, "[time]": t} for n, t in ((2, -2), (2, -3), (-1, -2)))
_YEAR = 31_557_600
# A word, its prefixes, its size in pint's grams, metres and seconds, and its dimension.
_COMMON: list[tuple[str, str, int | Fraction, dict[str, int]]] = [
    ("W", "kMGT", 1000, _POWER),
    ("Wh", "kMGT", 3_600_000, _ENERGY),
    ("J", "kMGTP", 1000, _ENERGY),
    ("g", "k", 1, {"[mass]": 1}),
    ("t", "kMG", 10**6, {"[mass]": 1}),
    ("m", "mk", 1, {"[length]": 1}),
    ("ha", "", 10_000, {"[length]": 2}),
    ("l", "", Fraction(1, 1000), {"[length]": 3}),
    ("L", "", Fraction(1, 1000), {"[length]": 3}),
    ("s", "", 1, {"[time]": 1}),
    ("min", "", 60, {"[time]": 1}),
    ("h", "", 3600, {"[time]": 1}),
    *((word, "", 86_400, {"[time]": 1}) for word in ("d", "day")),
    *((word, "", _YEAR, {"[time]": 1}) for word in ("a", "yr", "year")),
    ("K", "", 1, {"[temperature]": 1}),
    ("Pa", "kM", 1000, _PRESSURE),
    ("bar", "", 10**8, _PRESSURE),
    ("atm", "", 101_325_000, _PRESSURE),
    ("mol", "k", 1, {"[substance]": 1}),
    ("%", "", Fraction(1, 100), {}),
]


def _unit(word: str, size: Fraction, dimension: dict[str, Any], doubt: Doubt | None = None) -> Unit:
    bases = frozenset((base, Fraction(n)) for base, n in dimension.items())
    return Unit(((Atom(word, size, bases, doubt), Fraction(1)),))


LISTED = {
    prefix + word: _unit(
        prefix + word, size * Fraction(10) ** _PREFIXES[prefix], dimension, YEAR if size == _YEAR else None
    )
    for word, prefixes, size, dimension in _COMMON
    for prefix in ("", *prefixes)
}
LISTED |= dict.fromkeys(("°C", "degC"), Unit(LISTED["K"].powers, "°C"))


def standard(word: str) -> Unit | None:
    """Looks up a standard unit. A final 2 or 3 is a power, as in `m3`."""
    if word in _PRODUCTS:
        unit = NO_UNIT
        for part, power in _PRODUCTS[word].items():
            unit *= (standard(part) or NO_UNIT) ** Fraction(power)
        return _unit(word, unit.size, dict(unit.dimension))
    if word[-1] in "23" and (base := LISTED.get(word[:-1]) or from_pint(word[:-1])):
        if word == "nm3":
            return _unit(word, base.size**3, {"[length]": 3}, doubt_of(word, "nano", "meter"))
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
    prefix, base, _ = registry.parse_unit_name(_ALIASES.get(word, word))[0]
    if base == "calorie" and re.fullmatch(r"\w*cal(ories?)?", word) and "thermochemical" not in word:
        base = "international_calorie"  # that of the steam tables, so that a Gcal is 1.163 MWh
        name = prefix + base
    size = Fraction(f"{registry.get_root_units(name)[0]:.15g}")
    return _unit(word, size, dict(registry.get_dimensionality(name)), doubt_of(word, prefix, base))


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
