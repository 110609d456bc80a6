"""Respells units as files write them, such as `Dollars per Million Btu` or `€/kwh`, in the symbols of EML."""

from __future__ import annotations

import re
from collections.abc import Callable

CURRENCY = r"(?:EUR|USD|GBP|CHF|DKK|NOK|SEK|PLN|CZK|HUF|CAD|AUD|NZD|JPY|CNY|INR|BRL|ZAR|ct)"
# Units that are not among the listed ones, and cannot be mistaken for a word.
RARER = rf"[kMG]?{CURRENCY}|(?:k|MM)?Btu|[kM]?toe|therm|°F"

_PREFIXES = {"": "", "kilo": "k", "mega": "M", "giga": "G", "tera": "T", "peta": "P"}
_ENERGY = rf"({'|'.join(_PREFIXES)})(watt|joule)s?([- ]?hours?)?"
_MULTIPLES = {"k": r"thousands?|tsd\.?|1[ ,.]?000", "M": r"millions?|mio\.?", "G": r"billions?|bn|mrd\.?"}
_WORDS = {
    "°C": r"deg(?:rees?|\.)? ?c(?:elsius)?|º ?c|celsius",
    "°F": r"deg(?:rees?|\.)? ?f(?:ahrenheit)?|º ?f|fahrenheit",
    "ct": r"(?:euro[- ]?)?cents?|c€",
    "USD": r"(?:us[- ]?)?dollars?|us\$|usd",
    "EUR": r"euros?|eur",
    "GBP": r"pounds? sterling",
    "t": r"tonnes?|metric tons?",
    "kg": r"kilograms?",
    "m3": r"cubic met(?:er|re)s?",
    "m2": r"square met(?:er|re)s?",
    "km": r"kilomet(?:er|re)s?",
    "MMBtu": r"mmbtu",
    "Btu": r"btu|british thermal units?",
    "kWh": r"kwh",
    "kW": r"kw",
    "MWh": r"(?-i:MWH|Mwh|MwH)",
    "GWh": r"gwh",
    "%": r"per ?cent(?:age)?",
    "1": r"per unit(?! *\w)|p\.u\.",
}
_SIGNS = {"€": "EUR", "$": "USD", "£": "GBP"}
_EDGE = r"(?<![^\W_])(?:{})(?![^\W_])"


def respelled(text: str, keeps: Callable[[str], bool] = lambda _: False) -> str:
    """Replaces each unit in words by its symbol. Other words stay as they are, and so do those that it `keeps`."""

    def replaced(pattern: str, symbol: Callable[[re.Match[str]], str]) -> str:
        return re.sub(pattern, lambda found: found[0] if keeps(found[0]) else symbol(found), text)

    text = replaced(
        "(?i)" + _EDGE.format(_ENERGY), lambda m: _PREFIXES[m[1].lower()] + m[2][0].upper() + "h" * bool(m[3])
    )
    text = replaced(
        "(?i)" + _EDGE.format("|".join(f"({words})" for words in _WORDS.values())),
        lambda m: [*_WORDS][(m.lastindex or 1) - 1],
    )
    text = replaced("[€$£]", lambda sign: _SIGNS[sign[0]])
    text = re.sub(rf"\b(?i:{_MULTIPLES['M']}) +(?:of +)?Btu\b", "MMBtu", text)
    for prefix, words in _MULTIPLES.items():
        text = re.sub(rf"(?<![\w.,])(?i:{words}) +(?:of +)?({CURRENCY}|t|Btu|toe|Wh)\b", rf"{prefix}\1", text)
    text = re.sub(r"(?i)[ _]+(?:per|pro)[ _]+| */ *", "/", text)
    return re.sub(r"(?i)/(hour|annum|second)\b", lambda m: "/" + m[1][0].lower(), text)


def multiple_in(text: str) -> tuple[str, str] | None:
    """The words and the prefix of a multiple that no symbol has taken in, as in `in thousands` or `million m3`."""
    for prefix, words in _MULTIPLES.items():
        if found := re.search(rf"(?i)\bin (?:{words})(?!\w)|(?<![\w.,])(?:{words}) +m[23²³]", text):
            return found[0].removeprefix("in "), prefix
    return None


def without_camel_case(text: str) -> str:
    """Sets a unit apart that ends a word, as in `SpotPriceDKK`."""
    return re.sub(rf"(?<=[a-z]{{2}})((?!ct){CURRENCY}|[kKMG][Ww]h|[kMG]W)(?![A-Za-z])", r" \1", text)
