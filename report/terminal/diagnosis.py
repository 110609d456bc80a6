"""A diagnosis as text: the IIS (conflict), the feasibility relaxation (smallest change) or the unbounded ray.

Each entry has a line, which a run of similar entries shares.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from rich.text import Text

from emlc.base.diagnostics import Source, Span
from emlc.base.tolerances import MIP_FEASIBILITY
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.index.keys import Axis, Keys, entry_name
from emlc.report.numbers import counted, readable
from emlc.report.terminal.screen import text
from emlc.solver.diagnose.findings import FEW_ENTRIES, Change, Diagnosis, Members, Recalled, RowTerms

if TYPE_CHECKING:
    from emlc.solver.diagnose.data_provenance import Quote

_FEW_LINES = 12  # in a conflict of more lines than this, even two like entries share one
_MOST_LINES, _MOST_CHANGES, _MOST_QUOTES, _MOST_LABELS, _ROW_WIDTH = 28, 6, 3, 3, 60


class _Line(NamedTuple):
    span: Span
    claim: str
    remark: str = ""


def diagnosis_text(diagnosis: Diagnosis | Recalled) -> Iterator[Text]:
    if isinstance(diagnosis, Recalled):
        yield from (text((line, "")) for line in diagnosis.lines)
        return
    if diagnosis.runaway:
        yield from _section("These variables run away together, and nothing stops them:", _runaway(diagnosis))
    if diagnosis.conflict:
        apart = (
            FEW_ENTRIES if sum(min(group.keys.size, FEW_ENTRIES) for group in diagnosis.conflict) <= _FEW_LINES else 1
        )
        curves = {
            group.span for group in diagnosis.conflict if group.kind == "curve"
        }  # a switch times a scale is part of it
        shown = [group for group in diagnosis.conflict if group.kind != "logic" or group.span not in curves]
        lines = [line for members in shown for line in _members(members, apart)]
        lines += [
            _Line(span, f"{_folded(group.name, group.keys)} cannot be a fraction", "fractions would meet all of these")
            for group, span in diagnosis.whole
        ]
        title = (
            "without any one of them, the rest can"
            if diagnosis.minimal
            else "the search was cut short, so some may not be needed"
        )
        yield from _section(f"These cannot all hold; {title}:", lines)
    if diagnosis.changes:
        title = "The smallest change" if diagnosis.smallest else "The smallest change found"
        lines = [line for change in diagnosis.changes for line in _change(change)]
        yield from _section(f"{title} that makes the model feasible:", lines, _MOST_CHANGES)
    elif not diagnosis.runaway:
        missing = "change of right sides and bounds that helps" if diagnosis.conflict else "cause"
        yield from (Text(), text((f"No {missing} was found; there is none, or it takes more diagnosis time.", "")))


def _section(title: str, lines: list[_Line], most: int = _MOST_LINES) -> Iterator[Text]:
    yield from (Text(), text((title, "bold")))
    shown = lines if len(lines) <= most + 1 else lines[:most]
    sources = list(dict.fromkeys(_instance(line.span) for line in shown))
    shown = sorted(shown, key=lambda line: (len(uses(line.span)) > 0, sources.index(_instance(line.span))))
    width = max(len(_place(line.span)) for line in shown)
    for source, own in groupby(shown, lambda line: _instance(line.span)):
        if source.used_at:
            yield text((f"  in the module used at {', used at '.join(map(_place, uses(Span(source, 0, 0))))}:", "dim"))
        for span, claim, remark in own:
            yield text(
                (f"  {_place(span):<{width}}  ", "dim"), (claim, ""), (f"  # {remark}" if remark else "", "cyan")
            )
    if len(shown) < len(lines):
        yield text((f"  ... {counted(len(lines) - len(shown), 'more line')}; the JSON has all", "dim"))


def uses(span: Span) -> list[Span]:
    """The `use` statements that lead to a place, innermost first."""
    at = _instance(span).used_at
    return [at, *uses(at)] if at else []


def _instance(span: Span) -> Source:
    source = span.source
    return _instance(source.used_at) if source.called and source.used_at else source


def _place(span: Span) -> str:
    return f"{Path(span.source.path).name}:{span.line}"


def _members(members: Members, apart: int) -> Iterator[_Line]:
    size = members.keys.size
    signs = members.kind == "lower bound" and not members.lower.any()
    if size <= (1 if signs else apart):
        for entry in range(size):
            yield _Line(members.span, claim(members, entry), _data(members.own_data[entry]))
    elif members.kind.endswith("bound"):
        sign, values = (">=", members.lower) if members.kind == "lower bound" else ("<=", members.upper)
        name = _folded(members.name, members.keys)
        yield _Line(members.span, f"{name} {sign} {_spread(values, members.unit)}", _data(members.data, size))
    else:
        like = claim(members, 0).removeprefix(members.keys.name(members.name, 0)).lstrip(": ")
        first = "the first: " if members.rows else ""
        yield _Line(members.span, f"{_folded(members.name, members.keys)}: {first}{like}", _data(members.data, size))


def claim(members: Members, entry: int) -> str:
    """What one of the first few entries asks for."""
    name, lower, upper = members.keys.name(members.name, entry), members.lower[entry], members.upper[entry]
    if members.kind.endswith("bound"):
        return _limited(name, lower, upper, members.unit)
    if members.rows:
        return f"{name}: {_limited(_sum(members.rows[entry]), lower, upper, members.unit)}"
    if not members.text:
        return f"{name} is 0, or from {readable(lower)} to {_amount(upper, members.unit)}"
    reach = f", a curve from {readable(lower)} to {readable(upper)}" if members.kind == "curve" else ""
    return f"{name}: {members.text}{reach}"


def _limited(body: str, lower: float, upper: float, unit: str) -> str:
    if lower == upper:
        return f"{body} == {_amount(upper, unit)}"
    if upper == np.inf:
        return f"{body} >= {_amount(lower, unit)}"
    return ("" if lower == -np.inf else f"{readable(lower)} <= ") + f"{body} <= {_amount(upper, unit)}"


def _sum(terms: RowTerms) -> str:
    spelled = ""
    for place, (factor, name) in enumerate(terms.first):
        term = f" {'-' if factor < 0 else '+'} {'' if abs(factor) == 1 else readable(abs(factor)) + ' '}{name}"
        if place > 1 and len(spelled + term) > _ROW_WIDTH and terms.total > place + 1:
            return f"{spelled[3:]} ... ({counted(terms.total, 'term')})"
        spelled += term
    more = f" ... ({counted(terms.total, 'term')})" if terms.total > len(terms.first) else ""
    return spelled[3:] + more or "0"


def _change(change: Change) -> Iterator[_Line]:
    members = change.members
    for below in True, False:
        at = np.flatnonzero((change.misses < 0) == below)
        for part in [at] if len(at) > FEW_ENTRIES else at[:, None]:
            name, amount = (
                _folded(members.name, members.keys.take(part)),
                _spread(abs(change.misses[part]), members.unit),
            )
            if len(part) > 1:
                worst = int(part[np.argmax(abs(change.misses[part]))])
                varies = np.ptp(change.misses[part]) > MIP_FEASIBILITY * abs(change.misses[worst])
                remark = f"{len(part):,} entries" + f"; most at {members.keys.name(members.name, worst)}" * bool(varies)
            else:
                remark = _data(members.own_data[part[0]]) if members.own_data else ""
            if members.kind.endswith("bound"):
                said = f"{name} must go {amount} {'below its lower' if below else 'above its upper'} bound"
            else:
                said = f"{name} is {'short' if below else 'over'} by {amount}"
            yield _Line(members.span, said, remark)


def _runaway(diagnosis: Diagnosis) -> list[_Line]:
    lines = []
    for listing, span in diagnosis.runaway:
        for way, missing, sign in ("rises", "upper", 1), ("falls", "lower", -1):
            at = np.flatnonzero(sign * listing.values > 0)
            for part in [at] if len(at) > FEW_ENTRIES else at[:, None]:
                rate = _spread(abs(listing.values[part]), listing.unit)
                name = _folded(listing.name, listing.keys.take(part))
                lines.append(_Line(span, f"{name} {way} by {rate} a step", f"it has no {missing} bound"))
    return lines


def _data(data: Sequence[Quote], entries: int = 1) -> str:
    """Zeros are left out. Of many values the least and the greatest are given, as a slip tends to be one of those."""
    said = []
    for name, unit, keys, values in [quote for quote in data if quote.values.any()][:_MOST_QUOTES]:
        ends = dict.fromkeys([int(values.argmin()), int(values.argmax())])
        names = [keys.name(name, at) for at in ends] if len(ends) > 1 else [_folded(name, keys)]
        said.append(
            " to ".join(f"{entry} = {_amount(values[at], unit)}" for entry, at in zip(names, ends, strict=True))
        )
    return "; ".join(filter(None, [f"{entries:,} entries" * (entries > 1), ", ".join(said)]))


def _amount(value: float, unit: str) -> str:
    return f"{readable(value)} {unit}".rstrip()


def _spread(values: Floats, unit: str) -> str:
    least, greatest = _amount(values.min(), unit), _amount(values.max(), unit)
    return greatest if least == greatest else f"{readable(values.min())} to {greatest}"


def _folded(name: str, keys: Keys) -> str:
    """`level(north, 2..48)` or `heat({gas, wood}, winter)`: for each index, the labels that occur."""
    return entry_name(
        name, [_labels(axis, np.unique(codes)) for axis, codes in zip(keys.axes, keys.codes(), strict=True)]
    )


def _labels(axis: Axis, codes: Ints) -> str:
    if len(codes) == 1:
        return axis.text(int(codes[0]))
    if len(codes) > _MOST_LABELS and codes[-1] - codes[0] + 1 == len(codes):
        return f"{axis.text(int(codes[0]))}..{axis.text(int(codes[-1]))}"
    return (
        "{" + ", ".join([*map(axis.text, codes[:_MOST_LABELS].tolist()), *["..."] * (len(codes) > _MOST_LABELS)]) + "}"
    )
