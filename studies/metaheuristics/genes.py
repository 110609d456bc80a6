"""An input as a genetic search sees it: a number from 0 to 1 that stands for one of its values."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from emlc.dsl.ir.study_arguments import CallTerm
from emlc.studies.arguments import Arguments
from emlc.studies.inputs import Setting, Varied
from emlc.studies.metaheuristics.candidates import distinct_values, is_call

_MARGIN = 0.1  # of a continuous gene, at either end, that stands for the bound itself
_DIGITS = 6  # of the range's width, so that a value can be typed in again


class Gene(NamedTuple):
    """It has `size` values. They are `ordered` if near values are likely to give near results."""

    setting: Callable[[float], Setting]
    size: float
    ordered: bool


def gene_of(varied: Varied, arguments: Arguments) -> Gene:
    """`between(low, high)`, or any values that `sweep` takes."""
    node, arguments = varied.node, arguments.within(varied.entry)
    if isinstance(node, CallTerm) and is_call(varied, "between", arguments):
        return _continuous(varied, node, arguments)
    if is_call(varied, "uniform", arguments):
        raise arguments.wrong("a search takes a range, not a distribution", node, "write `between(low, high)`")
    values = distinct_values(varied, arguments)
    ordered = len(values) > 2 and all(isinstance(setting.value, float) for setting in values)
    if ordered:
        values.sort(key=lambda setting: float(setting.shown or 0))
    return Gene(lambda share: values[min(int(share * len(values)), len(values) - 1)], len(values), ordered)


def _continuous(varied: Varied, node: CallTerm, arguments: Arguments) -> Gene:
    """A best size is often a bound, such as 0, which crossover and mutation would only ever come near to."""
    if not varied.takes_numbers:
        raise arguments.wrong(f"`{varied.input}` does not take numbers", node, "list its values in braces")
    inner = arguments.inner(node)
    low, high = (inner.value(end, varied.target.unit, str(varied.input)) for end in inner.plain(2, 2, "low, high"))
    inner.finish()
    if not 0 < high - low < math.inf:
        raise arguments.wrong(f"`between(low, high)` needs finite numbers with low < high, not {low:g}, {high:g}", node)
    decimals = _DIGITS - 1 - math.floor(math.log10(high - low))

    def setting(share: float) -> Setting:
        value = round(low + (high - low) * (share - _MARGIN) / (1 - 2 * _MARGIN), decimals)
        return varied.number(min(max(value, low), high) + 0.0)

    return Gene(setting, math.inf, True)
