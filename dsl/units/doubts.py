"""Words that an engineer and pint, or two engineers, read differently.

Such a word does no harm while it only cancels against itself. A conversion that rests on its size gets the message.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from fractions import Fraction

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, Span
from emlc.base.warning_sink import warn
from emlc.dsl.units.algebra import Doubt, Unit

YEAR = Doubt(
    "year", "a year is 365.25 days, which is 8766 h", "declare `unit year = 8760 [h];` or `unit year = 8766 [h];`"
)
_MONTH = Doubt(
    "year",
    "a month is a twelfth of 365.25 days, which is 730.5 h",
    "declare `unit month = 730 [h];`, or `unit year = 8760 [h];`",
)
_TURN = Doubt(
    "angle",
    "a revolution is 2π radians, so that 60 rpm is 6.28 per second, and not 1 Hz",
    "for a frequency declare `unit rpm = 1 [1/min];`, and for an angular speed `unit rpm = 6.283185307 [rad/min];`",
)
_RADIAN = Doubt(
    "angle",
    "a radian is the number 1, so that 1 Hz is 1 rad/s, and not 2π",
    "write the frequency in `1/s`, and multiply it by 6.283185307 for an angular speed",
)

# By pint's name without its prefix.
_BY_NAME = {
    "year": YEAR,
    "month": _MONTH,
    **dict.fromkeys(["turn", "revolutions_per_minute", "revolutions_per_second"], _TURN),
    **dict.fromkeys(["radian", "degree"], Doubt("angle", "", "")),
    "hertz": Doubt("cycle", "", ""),
    "gallon": Doubt("gallon", "a gallon is the US one of 3.785 l", "write `US_liquid_gallon` or `imperial_gallon`"),
    "horsepower": Doubt(
        "horsepower", "a horsepower is 745.7 W", "write `UK_horsepower` for that, or `metric_horsepower` for 735.5 W"
    ),
}
# By pattern: what the word is not, and what to write. They are refused, since pint's reading is never the one meant.
_MISREAD = {
    "m(Btu|BTU)": ("a thousandth of a Btu", "write `kBtu` for a thousand Btu, or `MMBtu` for a million"),
    "mlbs?": ("a thousandth of a pound", "write `klb` for a thousand pounds"),
    "mgal": ("a thousandth of a gallon", "write `kgal` for a thousand gallons"),
    "mcm": ("a micrometre", "declare `unit mcm = 1e6 [m3];`"),
    "nm3": ("a cubic nanometre", "declare normal cubic metres with `unit nm3;`"),
    "th": ("a thousandth of an inch", "write `therm`, or `Mcal` for a thermie"),
    "pa": ("a picoyear", "write `Pa` for pascal, or `1/year`"),
    "RT|TR": ("a prefixed tesla or gas constant", "write `refrigeration_ton`"),
}
# By pattern: what the word is taken for, and how to say either.
_AMBIGUOUS = {
    "(kilo|mega|giga)tons?": ("metric", "write `kt`, `Mt` or `Gt`; or declare it in `short_ton`"),
    "M(lbs?|gal)": ("a million, not a thousand", "write `k` for a thousand, or declare it"),
    "m(W|Wh|J)": ("a thousandth, not a million", "write `M` for a million, or spell out `milli`, as in `milliwatt`"),
    "mK": ("a millikelvin", "write `m*K`, or `millikelvin`"),
    "[kMG]?T": ("a tesla", "write `t`, `kt`, `Mt` or `Gt` for tonnes, or spell out `tesla`"),
}
# The units whose symbols engineers use as pint does, with the prefixes that they give them.
_EVERY = "pico nano micro milli centi deci deca hecto kilo mega giga tera peta exa"
_LARGE = "kilo mega giga tera peta"
_PREFIXES_OF = {
    "watt watt_hour joule gram liter pascal bar newton volt ampere ampere_hour volt_ampere ohm hertz": _EVERY,
    "mole electron_volt": _EVERY,
    "british_thermal_unit therm tonne_of_oil_equivalent hectare international_calorie": f"deca {_LARGE}",
    "meter second": "nano micro milli centi deci hecto kilo",
    "poise stokes": "centi",
    "metric_ton": f"deci {_LARGE}",
    "pound": "kilo",
    "meter_Hg meter_H2O": "milli centi",
    "minute hour day week kelvin degree_Rankine delta_degree_Celsius delta_degree_Fahrenheit ppm percent": "",
    "foot inch yard mile nautical_mile acre ounce force_pound force_kilogram cubic_centimeter": "",
    "standard_atmosphere technical_atmosphere torr pound_force_per_square_inch kip_per_square_inch": "",
    "millimeter_Hg inch_Hg kilometer_per_hour mile_per_hour knot quadrillion_Btu lumen lux candela": "",
}
_USUAL = {name: prefixes.split() for names, prefixes in _PREFIXES_OF.items() for name in names.split()}


def doubt_of(word: str, prefix: str, name: str) -> Doubt | None:
    """The doubt about a word that pint reads as `prefix` and `name`."""
    for pattern, (reading, hint) in _MISREAD.items():
        if re.fullmatch(pattern, word):
            return Doubt(word, f"`{word}` would be {reading}", hint, refused=True)
    for pattern, (reading, hint) in _AMBIGUOUS.items():
        if re.fullmatch(pattern, word):
            return Doubt(word, f"`{word}` is {reading}", hint)
    if name in _BY_NAME and "_" not in word:
        return _BY_NAME[name]
    if "_" in word or word.removesuffix("s") == prefix + name or (name in _USUAL and prefix in ("", *_USUAL[name])):
        return None
    hint = f"write `{prefix}{name}` if that is meant, or declare it: `unit {word};`"
    return Doubt(word, f"`{word}` is the unit `{prefix}{name}`", hint)


def check_conversion(source: Unit, target: Unit, span: Span, what: Callable[[], str]) -> None:
    """Warns of a conversion that rests on the size of a doubtful word, or refuses it."""
    powers, doubts = Counter[str](), dict[str, Doubt]()
    for unit, sign in (source, 1), (target, -1):
        for atom, power in unit.powers:
            if doubt := atom.doubt:
                powers[doubt.family] += int(sign * power * Fraction(12))  # roots up to the fourth stay whole
                if doubt.reading:
                    doubts.setdefault(doubt.family, doubt)
    if powers["cycle"]:
        doubts.setdefault("angle", _RADIAN)
    for family, doubt in doubts.items():
        if powers[family]:
            message = f"{what()} is converted from {source} to {str(target) or 'a plain number'}, and {doubt.reading}"
            if doubt.refused:
                raise ModelError(Diagnostic(Code.UNKNOWN_UNIT, message, span, doubt.hint))
            warn(Diagnostic(Code.DOUBTFUL_UNIT, message, span, doubt.hint))
