"""What a lag was likely meant to do, and how to write that. Each hint must give that model when it is followed."""

from __future__ import annotations

import numpy as np

from emlc.compiler.evaluate.store import Numbers, Store
from emlc.compiler.index.arrays import Floats
from emlc.compiler.index.labels import NUMERAL
from emlc.dsl.ir import nodes as t


def off_the_end(lag: t.Lag, steps: Floats, store: Store) -> str:
    """The hint for a lag that leaves its set by these steps."""
    if spacing := counts_places_for_numbers(lag, store):
        return (
            f"it counts places, and the labels of `{lag.set.name}` are {spacing:g} apart; to count by the labels write "
            f"`{by_number(lag)}`, with `?? 0` after the entry where that is no member"
        )
    if passed_member(lag, store):
        return through_wider_set(lag, store)
    name, place = lag.label.span.text, _rewritten(lag, "ord({})")
    guards = [f"{place} >= 1"] * bool((steps < 0).any()) + [f"{place} <= card({lag.set.name})"] * bool(
        (steps > 0).any()
    )
    if abs(_constant(lag.step) or 0) == 1:
        guards = [f"not {'first' if steps[0] < 0 else 'last'}({name})"]
    before, _, after = _rewritten(lag, "\0").partition("\0")
    ways = [f"leave the entry out with `where {' and '.join(guards)}`"]
    if not before and (rest := after.lstrip())[:1] in ("+", "-"):
        ways.append(f"wrap around with `{name}{after[: len(after) - len(rest)]}{rest[0]}{rest}`")
    return ", ".join(ways) + f", or give a value for it with `??`, as in `x({lag.span.text}) ?? 0`"


def by_number(lag: t.Lag) -> str:
    """The lag as arithmetic that spells a label."""
    return _rewritten(lag, "1*{}").replace("--", "-").replace("++", "+")


def through_wider_set(lag: t.Lag, store: Store) -> str:
    assert lag.wider is not None
    wider, numbers = lag.wider.name, numeric_labels(lag.wider, store)
    if numbers is not None and (np.diff(numbers) == 1).all() and not (lag.set.root or lag.set).unit.powers:
        return f"to step through `{wider}`, write `{by_number(lag)}`"
    domain = f"member in {wider} where {lag.set.name}(member)"
    return f"to step through `{wider}`, run over `{domain}` and write `{_rewritten(lag, 'member')}`"


def passed_member(lag: t.Lag, store: Store) -> str | None:
    """The member of the wider set that a lag misses by stepping off the end of its subset, if there is one."""
    step = _constant(lag.step)
    if lag.wider is None or not step or lag.set.root is None or not (members := store.members(lag.set)).size:
        return None
    wider = store.members(lag.wider)
    end = int(wider.find([members.columns[0][[0 if step < 0 else -1]]])[0])
    if end < 0 or not 0 <= (place := end + (1 if step > 0 else -1)) < wider.size:
        return None
    code = wider.columns[0][[place]]
    return None if members.find([code])[0] >= 0 else store.labels(lag.set.root).texts[int(code[0])]


def counts_places_for_numbers(lag: t.Lag, store: Store) -> float | None:
    """The usual distance between a set's labels, if the step looks like such a distance and not like a count."""
    if (
        (reach := _reach(lag.step, store)) < 2
        or (numbers := numeric_labels(lag.set, store)) is None
        or len(numbers) < 2
    ):
        return None
    spacing = float(np.sort(abs(np.diff(numbers)))[(len(numbers) - 1) // 2])
    return spacing if 1 < spacing <= reach else None


def numeric_labels(members: t.Set, store: Store) -> Floats | None:
    """The numbers that a set's labels spell, in its order, if all do."""
    if members.root is None or len(members.axes) != 1 or not len(labels := store.labels(members.root)):
        return None
    if labels.is_textual and not NUMERAL.fullmatch(labels.texts[0]):
        return None
    numbers = labels.numbers[store.members(members).columns[0]]
    return None if np.isnan(numbers).any() else numbers


def _constant(step: t.Expr) -> float | None:
    match step:
        case t.Number():
            return step.value
        case t.Add():
            terms = [_constant(term) for term in step.terms]
            return (
                None if None in terms else sum(sign * (term or 0) for sign, term in zip(step.signs, terms, strict=True))
            )
    return None


def _reach(step: t.Expr, store: Store) -> float:
    """The largest number or datum that a step adds. A product has been converted, and gives 0."""
    match step:
        case t.Number():
            return abs(step.value)
        case t.Add():
            return max(_reach(term, store) for term in step.terms)
        case t.Ref(target=t.Param() as param) if not param.label_set:
            if (formula := t.formula_of(param)) and not isinstance(formula, t.Number | t.Ref):
                return 0.0
            sizes = abs(store.get(param, Numbers).values)
            return float(sizes.max(where=np.isfinite(sizes), initial=0))
        case t.NumberOf(label=t.IndexRef(index=t.Index(low=low, high=high))) if low and high:
            return max(_reach(low, store), _reach(high, store))
    return 0.0


def _rewritten(lag: t.Lag, form: str) -> str:
    """The lag's text with its index put into `form`."""
    whole, label = lag.span, lag.label.span
    if label.source.path != whole.source.path or not whole.start <= label.start < label.end <= whole.end:
        step = _constant(lag.step)  # the index is an argument of a `def`
        return form.format(label.text) + (" + step" if step is None else f"{step:+g}")
    text = whole.source.text
    return " ".join((text[whole.start : label.start] + form.format(label.text) + text[label.end : whole.end]).split())
