"""Converts a unit that a file states to the declared one, or refuses it. It is never passed over."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, Span, error
from emlc.base.records import record
from emlc.compiler.index.arrays import Floats
from emlc.compiler.tables.numerals import ParsedNumbers
from emlc.compiler.tables.table import Trouble
from emlc.compiler.tables.unit_words import CURRENCY, RARER, multiple_in, respelled, without_camel_case
from emlc.dsl.ir import nodes as t
from emlc.dsl.units.algebra import NO_UNIT, Unit
from emlc.dsl.units.doubts import check_conversion
from emlc.dsl.units.registry import UnitNames
from emlc.dsl.units.standard import LISTED

_SQUARE = re.compile(r"(.*?)\s*\[([^\[\]]*)\]", re.DOTALL)
_ROUND = re.compile(r"(.*?)\s*\(((?:[^()]|\([^()]*\))*)\)", re.DOTALL)
_NOT_MULTIPLES = ("kW", "MW", "GW", "kWh", "MWh", "GWh", "kg", "km")  # `in thousands` of these is more still
_FUNCTION = r"[A-Z]\w{0,2}\([a-z]\)"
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
        if not text or (header.endswith(")") and self._is_remark(text, header)):
            return None
        if (unit := self.parsed(text)) is not None:
            return unit
        cause = self._failure(text)
        hint = cause.hint if header.endswith("]") or "ct" in cause.message.split("`") else _SAY_IT
        raise error(cause.code, f"{cause.message}, in the column `{header}` of {self.table}", self.span, hint)

    def ends_in_unit(self, header: str) -> bool:
        text = split_header(header)[1]
        is_name = re.fullmatch(_FUNCTION, header)
        return bool(text) and (
            header.endswith("]") or (not is_name and (self.looks_like_unit(text) or not self._is_remark(text, header)))
        )

    def parsed(self, text: str) -> Unit | None:
        """Reads a unit in symbols or in words. The model's own names go first."""
        return self._unit(text, known_only=True) or self._unit(self._respelled(text)) or self._unit(text)

    def why_unknown(self, text: str) -> str:
        return self._failure(text).hint

    def looks_like_unit(self, text: str) -> bool:
        """Whether a short text holds a common unit, whether or not all of it can be read."""
        spelled = self._respelled(text) if len(text) < 100 else ""
        words = [word.rstrip("23²³") for word in re.findall(r"[^\s/*^()_·,]+", spelled)]
        common = [word for word in words if self._is_common(word) or word in ("years", "hours", "days")]
        if all(word in common or not word.strip("-1") for word in words):
            return bool(common) or spelled == "1" != text
        return any(len(word) > 1 or word == "%" or "/" in spelled for word in common)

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
        check_conversion(unit, declared, self.span, lambda: f"the column `{header}` of {self.table}")
        return unit.factor_to(declared)

    def refuse_hinted(self, where: str, texts: Iterable[str], narrow: bool = False) -> None:
        """Refuses a hint at another unit than the declared one.

        `demand_kW`, or a title `Demand in kW`, is too loose to convert by and too clear to ignore. A `narrow` text
        speaks of these values alone, so energy in the place of power counts too.
        """
        declared = self.target.unit
        ours = f"`{self.target.name}` is in {declared}"
        prefixes = [atom.name[0] for atom, _ in declared.powers if atom.name not in _NOT_MULTIPLES]
        for text in filter(None, texts):
            shown = f"{where} `{text if len(text) < 90 else text[:80] + '...'}` of {self.table}"
            if (multiple := multiple_in(self._respelled(text[:1000]))) and multiple[1] not in prefixes:
                hint = 'declare that multiple, as in `unit Mm3 = 1e6 [m3];`, and name it with `(unit = "Mm3")`'
                raise error(Code.AMBIGUOUS, f"{shown} speaks of {multiple[0]}, but {ours}", self.span, hint)
            for word in self.mentioned(text):
                if self._contradicts(word, narrow):
                    unit, hint = self.parsed(word), _SAY_IT.replace("kW", word)
                    if not unit or (unit.dimension, unit.scale) != (declared.dimension, declared.scale):
                        hint = f'declare it in that unit, or write `(unit = "{declared}")` if it is in that one'
                    raise error(Code.AMBIGUOUS, f"{shown} speaks of {word}, but {ours}", self.span, hint)

    def require_same(self, header: str, root: t.Set | None) -> None:
        """Refuses an index column in another unit than its set's, since labels are not converted."""
        if not root or not root.unit.powers or (unit := self.stated(header)) is None:
            return
        if (unit.dimension, unit.size, unit.scale) != (root.unit.dimension, root.unit.size, root.unit.scale):
            message = f"the column `{header}` of {self.table} is in {unit}, but `{root.name}` is in {root.unit}"
            raise error(Code.UNLIKE_UNITS, message, self.span, f"declare the set with `[{unit}]`")

    def _is_remark(self, text: str, header: str) -> bool:
        if {part.strip() for part in text.split(",")} <= {axis.name for axis in self.target.axes}:
            return True
        if re.fullmatch(_FUNCTION, header):  # `G(h)` is a name, unless hours are what is wanted
            return text not in LISTED or LISTED[text].dimension != self.target.unit.dimension
        if not self.looks_like_unit(text) and any(len(word) > 1 for word in self.mentioned(split_header(header)[0])):
            return True  # the phase in `Energy Wh (A)`
        return self.target.unit == NO_UNIT and not re.search("[/€$£¥]", text) and self._unit(text) is None

    def mentioned(self, text: str) -> list[str]:
        """Lists the units that a text mentions, in symbols. `price per kWh` gives `1/kWh`.

        Words that are not in brackets count only if they are common units: pint knows `in` and `at`.
        """
        spelled = self._respelled(without_camel_case(text[:1000]))
        words = [word.rstrip(".") for word in re.findall(r'[^\s_,;:()\[\]"]+', spelled)[:50]]
        for name, _, rest in [word.partition("/") for word in words]:
            words += [rest, f"1/{rest}"] if rest and not self._is_common(name.rstrip("23²³")) else []
        common = [word for word in words if self._is_common(re.split(r"[/*^]", word)[-1].rstrip("23²³"))]
        found = [*re.findall(r"[\[(]([^\[\]()]{1,30})[\])]", spelled)[:10], *common]
        return [word for word in found if word not in ("min", "year", "day", "a")]

    def _respelled(self, text: str) -> str:
        return respelled(text, self.names.declares)

    def _contradicts(self, word: str, narrow: bool) -> bool:
        declared, unit = self.target.unit, self._unit(word)
        money = [base for base, power in declared.dimension if not base.startswith("[") and power == 1]
        if len(money) == 1 and (named := re.match(rf"[kMG]?({CURRENCY})\b", word)):
            # The model may call its currency otherwise, or not have this one.
            ours, theirs = respelled(money[0]), self._unit(named[1], known_only=True)
            if not theirs or money[0] not in dict(theirs.dimension):
                unit = self._unit(word.replace(named[1], money[0], 1))
                if unit and re.fullmatch(CURRENCY, ours) and ours != named[1]:
                    return unit.dimension == declared.dimension or (narrow and word == named[0])
        if unit is None or not unit.powers:
            return False
        if unit.dimension == declared.dimension:
            return (unit.size, unit.scale) != (declared.size, declared.scale)
        if narrow and {unit.dimension, declared.dimension} == {LISTED["W"].dimension, LISTED["Wh"].dimension}:
            return True
        is_part = word.startswith("1/") or ((narrow or word[0] in "kMG") and re.fullmatch(rf"[kMG]?{CURRENCY}", word))
        parts = [Unit((part,)) for part in declared.powers] if is_part else []
        return any(part.dimension == unit.dimension and part.size != unit.size for part in parts)

    def _is_common(self, word: str) -> bool:
        return word in LISTED or self.names.declares(word) or bool(re.fullmatch(RARER, word))

    def _unit(self, text: str, known_only: bool = False) -> Unit | None:
        """With `known_only`, it does not ask pint, which is slow to load."""
        words = re.findall(r"(?:[^\W\d²³]|[°%€$£¥])[^\W²³]*", text)
        if known_only and not all(word.rstrip("23") in LISTED or self.names.declares(word) for word in words):
            return None
        if any(re.fullmatch(rf"[kMG]?{CURRENCY}", word) and not self.names.declares(word) for word in words):
            return None
        try:
            return self.names.parse(text, self.span)
        except ModelError:
            return None

    def _failure(self, text: str) -> Diagnostic:
        try:
            self.names.parse(self._respelled(text), self.span)
        except ModelError as unknown:
            return unknown.diagnostics[0]
        return Diagnostic(Code.UNKNOWN_UNIT, f"cannot read the unit `{text}`", self.span)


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
