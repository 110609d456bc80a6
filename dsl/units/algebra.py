"""The algebra of units, for dimensional analysis. A unit has a size, a dimension, and the user's spelling."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from typing import NamedTuple, TypeVar

T = TypeVar("T")
Dimension = frozenset[tuple[str, Fraction]]


class Doubt(NamedTuple):
    """That a word may mean something else. Words of one `family` convert into each other whatever they mean."""

    family: str
    reading: str
    hint: str
    refused: bool = False


@dataclass(frozen=True)
class Atom:
    """One word of a unit. `size` is exact, in the dimension's base units, so that kW to MW is exactly 1000."""

    name: str
    size: Fraction
    dimension: Dimension
    doubt: Doubt | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Unit:
    """A product of powers. `scale` is `°C` or `°F` for a temperature that counts from an arbitrary zero."""

    powers: tuple[tuple[Atom, Fraction], ...] = ()
    scale: str = ""

    def __mul__(self, other: Unit) -> Unit:
        if not self.powers or not other.powers:
            return Unit(self.powers or other.powers)
        return Unit(_collected([*self.powers, *other.powers]))

    def __truediv__(self, other: Unit) -> Unit:
        return self * other ** Fraction(-1)

    def __pow__(self, exponent: Fraction) -> Unit:
        return Unit(_collected((atom, power * exponent) for atom, power in self.powers))

    def __str__(self) -> str:
        above = [_spelled(atom, power) for atom, power in self.powers if power > 0]
        below = [_spelled(atom, -power) for atom, power in self.powers if power < 0]
        if self.scale or not below:
            return self.scale or "*".join(above)
        return f"{'*'.join(above) or 1}/" + (below[0] if len(below) == 1 else f"({'*'.join(below)})")

    @cached_property
    def dimension(self) -> Dimension:
        return frozenset(_collected((base, n * power) for atom, power in self.powers for base, n in atom.dimension))

    @cached_property
    def size(self) -> Fraction:
        return math.prod((Fraction(atom.size**power) for atom, power in self.powers), start=Fraction(1))

    def difference(self) -> Unit:
        """The unit of a difference of two values: K for °C."""
        return Unit(self.powers)

    def factor_to(self, other: Unit) -> float:
        return 1.0 if self == other else float(self.size / other.size)

    def simplified(self) -> Unit:
        """Drops the words that cancel: `ct/kWh * kW * h` is `ct`, and `% * kW` is `kW`. The size may change."""
        if not self.dimension:
            return NO_UNIT
        for count in (1, 3, 2):  # threes first, so that `kW * h/year / kWh` leaves the year
            for group in combinations(self.powers, count):
                if not Unit(group).dimension:
                    return Unit(tuple(part for part in self.powers if part not in group)).simplified()
        return self


NO_UNIT = Unit()


def _collected(powers: Iterable[tuple[T, Fraction]]) -> tuple[tuple[T, Fraction], ...]:
    sums: dict[T, Fraction] = {}
    for key, power in powers:
        sums[key] = sums.get(key, 0) + power
    return tuple((key, power) for key, power in sums.items() if power)


def _spelled(atom: Atom, power: Fraction) -> str:
    return atom.name if power == 1 else f"{atom.name}^{float(power):g}"
