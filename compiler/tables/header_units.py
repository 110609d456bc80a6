"""Converts a unit that a file states to the declared one, or refuses it. It is never passed over."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Span, error
from emlc.base.records import record
from emlc.compiler.index.arrays import Floats
from emlc.compiler.tables.numerals import ParsedNumbers
from emlc.compiler.tables.table import Trouble
from emlc.dsl.ir import nodes as t
from emlc.dsl.units.algebra import NO_UNIT, Unit
from emlc.dsl.units.registry import UnitNames
from emlc.dsl.units.standard import LISTED

_SQUARE = re.compile(r"(.*?)\s*\[([^\[\]]*)\]", re.DOTALL)
_ROUND = re.compile(r"(.*?)\s*\(((?:[^()]|\([^()]*\))*)\)", re.DOTALL)
_LEAST_RECIPROCAL = 1e-15  # a float holds each integer up to its inverse exactly
_SAY_IT = 'say what it is in, as in `(unit = "kW")`, or write that in its header: `name [kW]`'


def split_header(header: str) -> tuple[str, str]:
    """The name, and what stands in brackets at its end."""
    parts = (
        header.endswith(("]", ")")) and len(header) < 300 and (_SQUARE.fullmatch(header) or _ROUND.fullmatch(header))
    )
    return (parts[1], parts[2].strip()) if parts else (header, "")


@record
class HeaderUnits:
    names: UnitNames
    target: t.Declaration
    table: str
    span: Span

    def stated(self, header: str) -> Unit | None:
        """Reads a header's unit. Square brackets always hold one; round ones may hold a remark, or the indices."""
        text = split_header(header)[1]
        if not text or (header.endswith(")") and self._is_remark(text)):
            return None
        try:
            return self.names.parse(text, self.span)
        except ModelError as unknown:
            cause = unknown.diagnostics[0]
            hint = cause.hint if header.endswith("]") else _SAY_IT
            raise error(
                cause.code, f"{cause.message}, in the column `{header}` of {self.table}", self.span, hint
            ) from None

    def without_unit(self, header: str) -> str:
        """Strips the unit from a header, but no remark: `gas (old)` is another label than `gas`."""
        name, text = split_header(header)
        return name if text and (header.endswith("]") or self._unit(text) is not None) else header

    def factor(self, unit: Unit, header: str) -> float:
        declared, name = self.target.unit, self.target.name
        if unit.dimension != declared.dimension or unit.scale != declared.scale:
            theirs, ours = (
                f"is in {unit}" if str(unit) else "has no unit",
                f"is in {declared}" if str(declared) else "has none",
            )
            message = f"the column `{header}` of {self.table} {theirs}, but `{name}` {ours}"
            code = Code.TEMPERATURE if unit.dimension == declared.dimension else Code.UNLIKE_UNITS
            raise error(code, message, self.span, f"declare it with `[{str(unit) or '-'}]`")
        return unit.factor_to(declared)

    def refuse_hinted(self, header: str, title: str) -> None:
        """Refuses a hint at another unit than the declared one.

        `demand_kW`, or a title `Demand in kW`, is too loose to convert by and too clear to ignore.
        """
        if (declared := self.target.unit) == NO_UNIT:
            return
        for text, where in ((header, "the column"), (title, "the title")):
            for unit in self._mentioned(text):
                if unit.dimension == declared.dimension and (unit.size, unit.scale) != (declared.size, declared.scale):
                    message = (
                        f"{where} `{text}` of {self.table} speaks of {unit}, but `{self.target.name}` is in {declared}"
                    )
                    raise error(Code.AMBIGUOUS, message, self.span, _SAY_IT.replace("kW", str(unit)))

    def require_same(self, header: str, root: t.Set | None) -> None:
        """Refuses an index column in another unit than its set's, since labels are not converted."""
        if not root or not root.unit.powers or (unit := self.stated(header)) is None:
            return
        if (unit.dimension, unit.size, unit.scale) != (root.unit.dimension, root.unit.size, root.unit.scale):
            message = f"the column `{header}` of {self.table} is in {unit}, but `{root.name}` is in {root.unit}"
            raise error(Code.UNLIKE_UNITS, message, self.span, f"declare the set with `[{unit}]`")

    def _is_remark(self, text: str) -> bool:
        if {part.strip() for part in text.split(",")} <= {axis.name for axis in self.target.axes}:
            return True
        return self.target.unit == NO_UNIT and not re.search("[/€$£¥]", text) and self._unit(text) is None

    def _mentioned(self, text: str) -> Iterator[Unit]:
        """Yields the units that a text mentions.

        Words that are not in brackets count only if they are common units: pint knows `in` and `at`.
        """
        loose = [word for word in re.findall(r"[^\s_,;:()\[\]]+", text.replace("_per_", "/"))[:50] if word not in "a"]
        loose += [word.partition("/")[2] for word in re.findall(r"^\w+/\S+", text)]
        own = {atom.name for atom, _ in self.target.unit.powers}
        common = [word for word in loose if re.split(r"[/*^]", word)[-1].rstrip("23²³") in {*LISTED, *own}]
        for word in [*re.findall(r"[\[(]([^\[\]()]{1,30})[\])]", text)[:10], *common]:
            if word not in ("min", "year", "day") and (unit := self._unit(word)):
                yield unit

    def _unit(self, text: str) -> Unit | None:
        try:
            return self.names.parse(text, self.span)
        except ModelError:
            return None


def in_unit(parsed: ParsedNumbers, unit: Unit) -> Floats:
    """A column's numbers, with its percentages in the column's unit too."""
    if parsed.percent is None or not parsed.percent.any():
        return parsed.values
    if (factor := _percent_factor(unit)) is None:
        cause = f"a percentage cannot be in {unit}"
        raise Trouble(Code.UNLIKE_UNITS, int(np.argmax(parsed.percent)), cause, "write a plain number")
    return np.where(parsed.percent, scaled(parsed.values, factor), parsed.values)


def scaled(values: Floats, factor: float) -> Floats:
    """Multiplies by `factor`, or divides by its inverse: `/ 100` is exact to the last digit, and `* 0.01` is not."""
    if factor == 1:
        return values
    return (
        values / round(1 / factor)
        if _LEAST_RECIPROCAL < factor < 1 and 1 / round(1 / factor) == factor
        else values * factor
    )


def _percent_factor(unit: Unit) -> float | None:
    """What 1% is in a unit: 1 in `%` or `%/year`, 0.01 in none or `1/year`. None if it takes no percentage."""
    if any(atom.name in ("%", "percent") and power == 1 for atom, power in unit.powers):
        return 1.0
    if not unit.dimension:
        return float(LISTED["%"].size / unit.size)
    return 0.01 if unit.dimension == (NO_UNIT / LISTED["s"]).dimension and len(unit.powers) == 1 else None
