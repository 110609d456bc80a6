"""Gives MathProg's sets and parameters their values, and checks them against their declarations."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Span, error
from emlc.compiler.bind.recurrences import evaluate_recurrence
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.evaluate.join_planner import domain_keys
from emlc.compiler.evaluate.set_expressions import Family, contains, entries_in, members, symbols_of
from emlc.compiler.evaluate.store import Bounded, Numbers, Stored
from emlc.compiler.index.arrays import NO_INTS, Floats, Ints, broadcast
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.keys import Axis, Keys, entry_name
from emlc.compiler.index.labels import numeral
from emlc.compiler.index.relation import Relation
from emlc.compiler.index.symbols import Symbols
from emlc.compiler.memory_guard import require_memory
from emlc.dsl.ir import mathprog as m
from emlc.dsl.ir import nodes as t

_MOST_WRITTEN_OUT = 2**21  # entries of a parameter; a larger one is worked out where it is used


def bind_mathprog(declaration: t.Declaration, ev: Evaluator) -> None:
    store = ev.store
    try:
        if isinstance(declaration, m.Symbols):
            store.root_labels[declaration] = symbols = Symbols()
            symbols.codes_of([""])  # so that no set is taken for all of its root, which still grows
            store.values[declaration] = Stored(Keys((Axis("symbol", symbols),), (Relation([NO_INTS]),)))
        elif isinstance(declaration, m.Set):
            _set(declaration, ev)
        else:
            assert isinstance(declaration, m.Param)
            _param(declaration, ev)
    except BaseException:
        store.values.pop(declaration, None)
        raise


def _symbols(target: m.Set | m.Param, ev: Evaluator) -> Symbols:
    root = target.axes[0].root if target.axes else getattr(target, "label_set", None)
    return symbols_of(ev.store, root) if root else Symbols()


def _frame(indices: tuple[t.Index, ...], codes: list[Ints], size: int) -> Frame:
    frame = Frame(size)
    for index, column in zip(indices, codes, strict=True):
        frame.bind(index, column)
    return frame


def _outside(target: t.Declaration, labels: list[str], span: Span) -> ModelError:
    message = f"`{entry_name(target.name, labels)}` is outside the domain of `{target.name}`"
    return error(Code.OUTSIDE_DOMAIN, message, span, notes=[f"it is declared at {target.span}"])


def _set(target: m.Set, ev: Evaluator) -> None:
    symbols, domain, indices = _symbols(target, ev), domain_keys(target.indexing, ev), target.indexing.indices
    if not indices and not target.data and not target.formula:
        hint = f"give it in a data section, or in a file after `--data`; an empty one is `set {target.name} := ;`"
        raise error(Code.MISSING_INPUT, f"the set `{target.name}` has no data", target.span, hint)
    blocks = list(target.data.values())
    subscripts = [symbols.codes_of([key[at] for key in target.data]) for at in range(len(indices))]
    valued = entries_in(domain, subscripts, len(blocks))
    for at in np.flatnonzero(valued < 0).tolist():
        raise _outside(target, [symbols.texts[column[at]] for column in subscripts], blocks[at].span)
    sizes = np.array([len(block.keys[0]) for block in blocks], np.int64)
    columns = [np.repeat(valued, sizes)]  # the entry of the domain, and then the member
    columns += [symbols.codes_of([part for block in blocks for part in block.keys[at]]) for at in range(target.width)]

    def member(row: int) -> tuple[str, Span | None]:
        text = ", ".join(symbols.texts[column[row]] for column in columns[1:])
        ends = sizes.cumsum()
        at = int(np.searchsorted(ends, row, "right"))
        return text, blocks[at].place(row - int(ends[at] - sizes[at])) if at < len(blocks) else None

    def publish() -> None:
        keys = Keys(tuple(map(ev.store.axis, target.axes)), (Relation([*domain.codes(columns[0]), *columns[1:]]),))
        ev.store.values[target] = Family(keys, domain, Relation(domain.codes(valued), len(valued)))

    if repeat := Relation(columns).first_repeat():
        text, span = member(repeat[1])
        raise error(Code.REPEATED_KEY, f"`{text}` stands twice in `{target.name}`", span)
    if target.formula:
        require_memory(domain.size, target.span)
        left = np.setdiff1d(np.arange(domain.size), valued)
        for batch in left[:, None] if target in t.mentioned(target.formula) else [left]:
            publish()
            owners, *parts = members(target.formula, _frame(indices, domain.codes(batch), len(batch)), ev)
            columns = [np.concatenate(pair) for pair in zip(columns, [batch[owners], *parts], strict=True)]
            valued = np.append(valued, batch)
    publish()
    for superset in target.within if len(columns[0]) else ():
        frame = _frame(indices, domain.codes(columns[0]), len(columns[0]))
        for row in np.flatnonzero(~contains(superset, columns[1:], frame, ev)).tolist():
            text, span = member(row)
            message = f"`{domain.name(target.name, columns[0][row])}` holds `{text}`, which is not in"
            raise error(Code.OUTSIDE_DOMAIN, f"{message} `{superset.span.text}`", span or superset.span)


def _param(target: m.Param, ev: Evaluator) -> None:
    store, domain = ev.store, domain_keys(target.domain, ev)
    given, entries, values = _data(target, domain, ev)
    store.values[target] = Bounded(given, values, (), domain)
    if target.content or domain.size <= _MOST_WRITTEN_OUT:
        require_memory(domain.size, target.span)
        whole = np.full(domain.size, np.nan)
        whole[entries] = values
        if target.content:
            store.values[target] = Numbers(domain, whole)
            _recur(target, whole, domain, ev)
        else:
            if target.default:
                _fill(target.default, whole, target, domain, ev)
            store.values[target] = Bounded(domain, whole, (), domain, np.flatnonzero(whole != 0))
    _check_rules(target, given, ev)


def _recur(target: m.Param, values: Floats, domain: Keys, ev: Evaluator) -> None:
    """Where the sets in a formula depend on its own entries, these are tried one by one, in sweeps up and down."""
    formula = t.formula_of(target)
    assert formula
    if not any(isinstance(part, t.SetExpr) and target in t.mentioned(part) for part in formula.walk()):
        evaluate_recurrence([target], ev.store)
        return
    frame, waiting = Frame.over(domain, target.axes), np.flatnonzero(np.isnan(values)).tolist()
    while waiting:
        failed: dict[int, ModelError] = {}
        for entry in waiting:
            try:
                values[entry] = ev.known(formula, frame.take(np.array([entry]))).item()
            except ModelError as failure:
                failed[entry] = failure
        if len(failed) == len(waiting):
            raise failed[min(failed)]
        waiting = [*reversed(failed)]


def _data(target: m.Param, domain: Keys, ev: Evaluator) -> tuple[Keys, Ints, Floats]:
    """The entries that have data, their places in the domain, and their values."""
    block = target.data or m.Block(target.span, [[] for _ in target.axes], [], lambda _: target.span)
    symbols, size = _symbols(target, ev), len(block.values)
    codes = [symbols.codes_of(column) for column in block.keys]
    keys, entries = Keys(domain.axes, (Relation(codes, size),)), entries_in(domain, codes, size)
    for row in np.flatnonzero(entries < 0)[:1].tolist():
        raise _outside(target, keys.labels(row), block.place(row))
    if repeat := Relation([entries]).first_repeat():
        notes = [f"it is first given at {block.place(repeat[0])}"]
        raise error(
            Code.REPEATED_KEY,
            f"`{keys.name(target.name, repeat[1])}` is given twice",
            block.place(repeat[1]),
            notes=notes,
        )
    if target.label_set:
        return keys, entries, symbols.codes_of(block.values).astype(np.float64)
    if str in set(map(type, block.values)):
        row = [*map(type, block.values)].index(str)
        message = f"`{keys.name(target.name, row)}` must be a number, not `{block.values[row]}`"
        raise error(Code.NOT_A_NUMBER, message, block.place(row), "for text, declare the parameter `symbolic`")
    return keys, entries, np.array(block.values, np.float64)


def _fill(formula: t.Expr, values: Floats, target: m.Param, domain: Keys, ev: Evaluator) -> None:
    """An entry that fails stays NaN. It is worked out again where it is used, and is an error only there."""
    if isinstance(formula, t.Number):
        values[np.isnan(values)] = formula.value
        return
    left = np.flatnonzero(np.isnan(values))
    frame = Frame.over(domain, target.axes).where(np.isnan(values))
    with suppress(ModelError):
        with ev.faults.caught(frame) as faults:
            found = np.array(broadcast(ev.values(formula, frame), frame.size), np.float64)
        for fault in faults:
            found[fault.entries] = np.nan
        values[left] = found


def _check_rules(target: m.Param, given: Keys, ev: Evaluator) -> None:
    """Checks the data and what is computed. A default of an array may break a rule where it is never used."""
    if not target.rules:
        return
    stored = ev.store.get(target, Numbers)
    computed = (
        stored.keys.take(np.flatnonzero(~np.isnan(stored.values))) if target.assigned or not target.axes else None
    )
    keys = computed if computed and not given.size else given
    frame = Frame.over(keys, target.axes)
    for rule in target.rules:
        for row in np.flatnonzero(~ev.truth(rule, frame))[:1].tolist():
            own = t.Ref(rule.span, target, tuple(t.IndexRef(rule.span, index) for index in target.axes))
            value = broadcast(ev.known(own, frame), frame.size)[row]
            text = _symbols(target, ev).texts[value] if target.label_set else numeral(float(value))
            span = target.data.place(row) if target.data and given.size else rule.span
            message = f"`{keys.name(target.name, row)}` is {text}, but must be `{rule.span.text}`"
            raise error(Code.ASSERTION, message, span, notes=[f"it is declared at {target.span}"])
