"""What an uncertain input can follow. Each is given as its quantile function, for a share between 0 and 1."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from emlc.base.diagnostics import did_you_mean, listed
from emlc.compiler.index.arrays import Floats
from emlc.dsl.ir.study_arguments import CallTerm
from emlc.dsl.units.algebra import NO_UNIT
from emlc.studies.arguments import Arguments
from emlc.studies.inputs import Setting, Varied, listed_values


class _Family(NamedTuple):
    parameters: str
    rule: str
    holds: Callable[..., bool]
    name: str  # in scipy.stats
    arguments: Callable[..., tuple[float, ...]]  # its shapes, location and scale


def _lognormal(mean: float, sd: float) -> tuple[float, ...]:
    spread = math.log1p((sd / mean) ** 2)
    return math.sqrt(spread), 0, mean * math.exp(-spread / 2)


_FAMILIES = {
    "uniform": _Family("low, high", "low < high", lambda a, b: a < b, "uniform", lambda a, b: (a, b - a)),
    "normal": _Family("mean, sd", "sd > 0", lambda _, sd: sd > 0, "norm", lambda mean, sd: (mean, sd)),
    "truncated_normal": _Family(
        "mean, sd, low, high",
        "sd > 0 and low < high",
        lambda _, sd, a, b: sd > 0 and a < b,
        "truncnorm",
        lambda mean, sd, a, b: ((a - mean) / sd, (b - mean) / sd, mean, sd),
    ),
    "lognormal": _Family(
        "mean, sd", "mean > 0 and sd > 0", lambda mean, sd: mean > 0 and sd > 0, "lognorm", _lognormal
    ),
    "triangular": _Family(
        "low, mode, high",
        "low <= mode <= high and low < high",
        lambda a, mode, b: a <= mode <= b and a < b,
        "triang",
        lambda a, mode, b: ((mode - a) / (b - a), a, b - a),
    ),
    "exponential": _Family("mean", "mean > 0", lambda mean: mean > 0, "expon", lambda mean: (0, mean)),
    "weibull": _Family(
        "scale, shape",
        "scale > 0 and shape > 0",
        lambda scale, shape: scale > 0 and shape > 0,
        "weibull_min",
        lambda scale, shape: (shape, 0, scale),
    ),
}


def quantile_function(varied: Varied, arguments: Arguments) -> Callable[[Floats], list[Setting]]:
    """Listed values are equally likely."""
    node, arguments = varied.node, arguments.within(varied.entry)
    if not isinstance(node, CallTerm) or node.name.text == "steps":
        values = listed_values(varied, arguments)
        return lambda shares: [values[at] for at in np.minimum(shares * len(values), len(values) - 1).astype(int)]
    name, inner = node.name.text, arguments.inner(node)
    if name not in _FAMILIES:
        hint = did_you_mean(name, _FAMILIES) or f"there are {listed(_FAMILIES)}"
        raise arguments.wrong(f"`{name}` is not a distribution", node.name, hint)
    if not varied.takes_numbers:
        raise arguments.wrong(f"`{varied.input}` does not take numbers", node, "list its values in braces")
    family = _FAMILIES[name]
    words = family.parameters.split(", ")
    nodes = inner.plain(len(words), len(words), family.parameters)
    inner.finish()
    unit = varied.target.unit
    units = [{"sd": unit.difference(), "shape": NO_UNIT}.get(word, unit) for word in words]
    numbers = [arguments.value(part, its, str(varied.input)) for part, its in zip(nodes, units, strict=True)]
    finite = numbers[:2] if name == "truncated_normal" else numbers
    if not all(map(math.isfinite, finite)) or not family.holds(*numbers):
        given = ", ".join(f"{number:g}" for number in numbers)
        raise arguments.wrong(
            f"`{name}({family.parameters})` needs finite numbers with {family.rule}, not {given}", node
        )

    def quantiles(shares: Floats) -> list[Setting]:
        from scipy import stats

        return list(map(varied.number, getattr(stats, family.name).ppf(shares, *family.arguments(*numbers))))

    return quantiles
