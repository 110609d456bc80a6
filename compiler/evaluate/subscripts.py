"""Evaluates subscripts (labels, lags and leads), and looks up the entries that a reference means."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, did_you_mean, listed
from emlc.base.tolerances import WHOLE_DATA
from emlc.compiler.evaluate.context import LARGEST_INTEGER, Context
from emlc.compiler.evaluate.lag_hints import off_the_end
from emlc.compiler.evaluate.store import Bounded, Numbers, Store
from emlc.compiler.index.arrays import Array, Floats, Ints, Mask, broadcast, gather
from emlc.compiler.index.datetimes import is_date
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.keys import Axis, Keys, entry_name
from emlc.dsl.ir import nodes as t

NO_INTEGER = -LARGEST_INTEGER - 1  # what -1 is among codes


def label(expr: t.Label, frame: Frame, ev: Context) -> Ints:
    labels = ev.store.labels(expr.root)
    code = labels.codes_of_texts([expr.text]).reshape(())
    if code < 0 and not expr.optional:
        code = np.array(labels.code_of_time(expr.text), np.int32)
    if code < 0 and not expr.optional:
        hint = did_you_mean(expr.text, labels.texts) or f"its members are {listed(labels.texts)}"
        ev.refuse(
            Code.UNKNOWN_LABEL, expr, frame, code < 0, lambda _: f"`{expr.text}` is not in `{expr.root.name}`", hint
        )
    return code


def lag(expr: t.Lag, frame: Frame, ev: Context) -> Ints:
    members = ev.store.members(expr.set)
    place, step = broadcast(_place(expr, frame, ev), frame.size), ev.rounded(expr.step, frame)
    usable = (place >= 0) & ~np.isnan(step)
    place = place + np.nan_to_num(step).astype(np.int64)
    if expr.wraps:
        place %= max(members.size, 1)
    off = usable & ((place < 0) | (place >= members.size))
    if off.any():
        text, hint = expr.span.text, off_the_end(expr, broadcast(step, frame.size)[off], ev.store)
        ev.fault(Code.LAG_OFF_END, expr, frame, off, lambda _: f"`{text}` steps off the end of `{expr.set.name}`", hint)
    return gather(members.columns[0], np.where(usable & ~off, place, -1), -1 if expr.set.root else NO_INTEGER)


def numbered(expr: t.Numbered, frame: Frame, ev: Context) -> Ints:
    if expr.root is None:
        return np.asarray(np.nan_to_num(ev.rounded(expr.number, frame), nan=NO_INTEGER).astype(np.int64))
    numbers, root = ev.values(expr.number, frame), expr.root
    numbers = np.where(abs(numbers - np.rint(numbers)) <= WHOLE_DATA, np.rint(numbers), numbers)
    codes = ev.store.labels(root).codes_of_numbers(numbers)
    if not expr.optional:
        cause = ev.about(expr, frame, numbers, f"is {{}}, which is not in `{root.name}`")
        hint = "keep the entry out with `where` or `if`, or give a value for it with `??`"
        ev.fault(Code.LAG_OFF_END, expr, frame, (codes < 0) & ~np.isnan(numbers), cause, hint)
    return codes


def translation(source: t.Set, root: t.Set, store: Store) -> Ints:
    """For each label of one root set, its code in another, or -1."""
    theirs, ours = store.labels(source), store.labels(root)
    codes = ours.codes_of_labels(theirs)
    if (codes < 0).any() and is_date(theirs.texts[0]) and ours.times and theirs.times:  # in another spelling or zone
        codes = np.where(codes < 0, ours.times.places_of(theirs.times), codes)
        for at in np.flatnonzero((codes < 0) & source.listed).tolist():
            codes[at] = ours.code_of_time(theirs.texts[at])
    return codes


def cast(expr: t.LabelCast, frame: Frame, ev: Context) -> Ints:
    theirs = ev.values(expr.label, frame)
    codes = gather(translation(expr.source, expr.root, ev.store), theirs, -1)

    def cause(entry: int) -> str:
        text = ev.store.labels(expr.source).texts[broadcast(theirs, frame.size)[entry]]
        return f"`{expr.span.text}` is `{text}`, which is not in `{expr.root.name}`"

    if not expr.optional:
        ev.fault(Code.LAG_OFF_END, expr, frame, (codes < 0) & (theirs >= 0), cause, "keep the entry out with `where`")
    return codes


def member_at(expr: t.MemberAt, frame: Frame, ev: Context) -> Ints:
    members, place = ev.store.members(expr.set), ev.rounded(expr.place, frame) - 1
    place = place % members.size if expr.wraps and members.size else place
    off = (place < 0) | (place >= members.size)
    if isinstance(expr.place, t.Add):
        cause = f"`{expr.span.text}` steps off the end of `{expr.set.name}`"
        hint = "leave the entry out with `where`, wrap around with `--` or `++`, or give a value for it with `??`"
        ev.fault(Code.LAG_OFF_END, expr, frame, off, lambda _: cause, hint)
    else:
        cause = f"`{expr.set.name}` is empty, so there is no `{expr.span.text}`"
        ev.fault(Code.MISSING_VALUE, expr, frame, off, lambda _: cause)
    rows = np.where(off | np.isnan(place), -1, place).astype(np.int64)
    return gather(members.columns[expr.part], rows, -1 if expr.set.axes[expr.part].root else NO_INTEGER)


def tuple_ordinal(expr: t.TupleOrd, frame: Frame, ev: Context) -> Floats:
    entries = Lookup(expr.member, ev.store.keys(expr.member.target), frame, ev).entries
    return np.where(entries < 0, np.nan, entries + 1.0)  # a tuple is a member, unless it has a fault already


def number_of(expr: t.NumberOf, frame: Frame, ev: Context) -> Floats:
    codes = ev.values(expr.label, frame)
    if expr.root is None:
        return np.where(codes == NO_INTEGER, np.nan, codes)
    labels = ev.store.labels(expr.root)
    numbers = gather(labels.numbers, codes, np.nan)

    def cause(entry: int) -> str:
        return f"`{expr.span.text}` is the label `{labels.texts[broadcast(codes, frame.size)[entry]]}`, not a number"

    hint = f"its place in the set is `ord({expr.span.text})`"
    ev.fault(Code.WRONG_KIND, expr, frame, np.isnan(numbers) & (codes >= 0), cause, hint)
    return numbers


def ordinal(expr: t.Ord, frame: Frame, ev: Context) -> Floats:
    place = _place(expr, frame, ev)
    return np.where(place < 0, np.nan, place + 1.0)


def _place(expr: t.Ord | t.Lag, frame: Frame, ev: Context) -> Ints:
    """A label's place in a set, from 0. One that only the root set has is without a place."""
    codes = ev.values(expr.label, frame)
    place, axis = ev.store.members(expr.set).find([codes]), ev.store.keys(expr.set).axes[0]

    def cause(entry: int) -> str:
        return (
            f"`{axis.text(broadcast(codes, frame.size)[entry])}` is not in `{expr.set.name}`, so it has no place there"
        )

    outside = (place < 0) & (codes != (NO_INTEGER if axis.labels is None else -1))
    ev.fault(Code.UNKNOWN_LABEL, expr.label, frame, outside, cause, "keep the entry out with `where` or `if`")
    return place


class Lookup:
    """The `entries` of `keys` that a reference means, with -1 for those that are not there."""

    def __init__(self, ref: t.Ref, keys: Keys, frame: Frame, ev: Context) -> None:
        self._ref, self._keys, self._frame = ref, keys, frame
        self._computed = {a: ev.values(a, frame) for a in ref.arguments if not isinstance(a, t.IndexRef)}
        # Where a cast finds no label the reference is outside the domain, and the label before the cast names it.
        self._uncast: dict[t.Expr, tuple[Axis, Array]] = {
            a: (Axis("", ev.store.labels(a.source)), ev.values(a.label, frame))
            for a in self._computed
            if isinstance(a, t.LabelCast) and a.optional
        }
        rows = []
        for factor, axes in keys.spans():
            indices = tuple(a.index for a in ref.arguments[axes] if isinstance(a, t.IndexRef))
            plain = indices and len(indices) == len(factor.columns)
            rows.append(frame.rows_in(factor, indices) if plain else factor.find(self.codes(ref.arguments[axes])))
        self.entries = keys.entries(rows)

    def codes(self, arguments: Sequence[t.Expr]) -> list[Ints]:
        return [self._frame[a.index] if isinstance(a, t.IndexRef) else self._computed[a] for a in arguments]

    def spelled(self) -> Mask:
        """Where every index has a value. Elsewhere there is a fault already."""
        mask = np.ones(self._frame.size, bool)
        for argument, axis in zip(self._ref.arguments, self._keys.axes, strict=True):
            if isinstance(argument, t.LabelCast) and argument.optional:
                mask &= self._uncast[argument][1] >= 0
            elif argument in self._computed:
                mask &= self._computed[argument] != (NO_INTEGER if axis.labels is None else -1)
        return mask

    def require_inside(self, ev: Context) -> Mask:
        """Notes a fault for the entries that are not there, and returns them."""
        outside, target = np.asarray(self.entries < 0), self._ref.target.name
        if outside.any():
            cause = f"is outside the domain of `{target}`"
            mask = outside & self.spelled()
            ev.fault(Code.OUTSIDE_DOMAIN, self._ref, self._frame, mask, lambda at: f"`{self.name(at)}` {cause}")
        return outside

    def name(self, entry: int) -> str:
        own = zip(self._keys.axes, self.codes(self._ref.arguments), strict=True)
        parts = (self._uncast.get(argument, part) for argument, part in zip(self._ref.arguments, own, strict=True))
        return entry_name(
            self._ref.target.name, [axis.text(broadcast(codes, self._frame.size)[entry]) for axis, codes in parts]
        )


def parameter(ref: t.Ref, param: t.Param, frame: Frame, ev: Context) -> Array:
    stored = ev.store.get(param, Numbers)
    lookup = Lookup(ref, stored.keys, frame, ev)
    values = gather(stored.values, lookup.entries, np.nan)
    if np.isnan(values).any() and frame.size:
        values, entries = np.array(broadcast(values, frame.size)), broadcast(lookup.entries, frame.size)
        missing = np.isnan(values) & lookup.spelled()
        if isinstance(stored, Bounded):
            missing &= ~Lookup(ref, stored.domain, frame, ev).require_inside(ev)
        for gap in stored.gaps:
            sources = gather(gap.source_of(stored.keys.size), entries, -1)
            _inherit(gap.describe, sources, ref, frame, ev)
            missing &= sources < 0
        if param.default:
            for index, codes in zip(param.axes, lookup.codes(ref.arguments), strict=True):
                if index.root and index in param.default.free:  # the default needs a label that a cast did not find
                    cause = f"its default needs a member of `{index.root.name}`"
                    unknown = missing & (codes < 0)
                    ev.fault(
                        Code.MISSING_VALUE, ref, frame, unknown, lambda at: f"`{lookup.name(at)}` has no value", cause
                    )
                    missing &= ~unknown
            at = np.flatnonzero(missing)
            inner = frame.take(at)
            for index, codes in zip(param.axes, lookup.codes(ref.arguments), strict=True):
                inner.bind(index, broadcast(codes, frame.size)[at])
            default = ev.values(param.default, inner)
            values[at] = np.where(default == _no_label(param), np.nan, default) if param.label_set else default
        else:
            hint = f"give it one, declare `{param.name}` with a `default`, or write `{ref.span.text} ?? 0`"
            hint = f"give it one in the data, or give `{param.name}` a `default`" if param.strict else hint
            ev.fault(Code.MISSING_VALUE, ref, frame, missing, lambda at: f"`{lookup.name(at)}` has no value", hint)
    return np.nan_to_num(values, nan=_no_label(param)).astype(np.int64) if param.label_set else values


def _no_label(param: t.Param) -> int:
    return -1 if param.label_set and param.label_set.root else NO_INTEGER


def _inherit(describe: Callable[[int], Diagnostic], sources: Ints, ref: t.Ref, frame: Frame, ev: Context) -> None:
    """A computed parameter's gap is the fault of the data that it was computed from."""

    def through(entry: int) -> Diagnostic:
        cause = describe(int(sources[entry]))
        return replace(cause, notes=(*cause.notes, f"which is needed {ev.where(frame, entry)[0]}, at {ref.span}"))

    ev.faults.add(Code.MISSING_VALUE, frame, sources >= 0, through)
