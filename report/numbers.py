"""Numbers as people like to read them."""

import math


def readable(value: float, digits: int = 6) -> str:
    """At least `digits` significant digits and two decimals, without trailing zeros: `21,832,708.33`, `0.5`."""
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e13:
        return f"{value:.{digits}g}"
    decimals = max(2, digits - 1 - math.floor(math.log10(abs(value))))
    return f"{value:,.{decimals}f}".rstrip("0").rstrip(".")


def percent(fraction: float) -> str:
    return f"{readable(100 * fraction, 2)} %"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def aligned(numbers: list[str]) -> list[str]:
    """Padded on the right, so that their decimal points line up in a column set flush right."""
    tails = [len(text) - text.index(".") if "." in text and "e" not in text else 0 for text in numbers]
    longest = max(tails, default=0)
    return [text + " " * (longest - tail) for text, tail in zip(numbers, tails, strict=True)]
