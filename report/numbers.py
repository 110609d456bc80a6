"""Numbers as people like to read them."""

import math
import re
from collections.abc import Callable, Collection

_CURRENCIES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KES KRW MAD MXN MYR NGN "
    "NOK NZD PHP PKR PLN RMB RON RSD RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR"
)
_MONEY = re.compile(rf"[kMGT]?(?:{_CURRENCIES.replace(' ', '|')}|[€$£¥]|euro|dollar)(?:/(?:year|yr|a|month|day|d|h))?")


def readable(value: float, digits: int = 6) -> str:
    """At least `digits` significant digits and two decimals, without trailing zeros: `21,832,708.33`, `0.5`."""
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e13:
        return f"{value:.{digits}g}"
    decimals = max(2, digits - 1 - math.floor(math.log10(abs(value))))
    return f"{value:,.{decimals}f}".rstrip("0").rstrip(".")


def brief(value: float) -> str:
    """About three digits, and all before the point."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e13 else readable(float(f"{value:.3g}"))


def is_money(unit: str) -> bool:
    """Whether it is an amount of a currency, or an amount per time. A price, such as EUR/kWh, is not."""
    return bool(_MONEY.fullmatch(unit))


def are_years(values: Collection[float], unit: str) -> bool:
    return not unit and all(1900 <= value <= 2200 and value == int(value) for value in values if value == value)


def spelling(values: Collection[float], unit: str, rounded: bool = False) -> Callable[[float], str]:
    """How to write the numbers of one column: years without a comma, money with cents, and others `readable`.

    `rounded` is for a reader who wants the size of things: about three digits, and no cents beside large amounts.
    """
    if are_years(values, unit):
        return "{:.0f}".format
    if not is_money(unit):
        return brief if rounded else readable
    whole = all(value == round(value, 0) for value in values if value == value) or (
        rounded and max((abs(value) for value in values if math.isfinite(value)), default=0) >= 1000
    )

    def money(value: float) -> str:
        if value == 0 or not abs(value) < 1e13 or (abs(value) < 1 and not whole):
            return brief(value)
        return f"{round(value):,}" if whole else f"{value:,.2f}"

    return money


def amount(value: float, unit: str, rounded: bool = False) -> str:
    """One number with its unit."""
    number = readable(value, 9) if not (rounded or is_money(unit)) else spelling([value], unit, rounded)(value)
    return f"{number} {'years' if unit == 'year' and number != '1' else unit}".rstrip()


def with_unit(text: str, unit: str) -> str:
    return f"{text} [{unit}]" if unit else text


def percent(fraction: float) -> str:
    return f"{readable(100 * fraction, 2)} %"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def aligned(numbers: list[str]) -> list[str]:
    """Padded on the right, so that their decimal points line up in a column set flush right."""
    tails = [len(text) - text.index(".") if "." in text and "e" not in text else 0 for text in numbers]
    longest = max(tails, default=0)
    return [text + " " * (longest - tail) for text, tail in zip(numbers, tails, strict=True)]
