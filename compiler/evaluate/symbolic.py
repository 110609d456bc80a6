"""Evaluates MathProg's own expressions: symbols, strings, tests on set expressions, and suffixes."""

from __future__ import annotations

import sys
from copy import copy

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.compiler.evaluate import set_expressions as sets
from emlc.compiler.evaluate.arithmetic import defined
from emlc.compiler.evaluate.context import Context
from emlc.compiler.evaluate.store import Columns, Expressions, Numbers, Solved
from emlc.compiler.evaluate.subscripts import Lookup
from emlc.compiler.index.arrays import Array, Floats, Ints, broadcast, gather
from emlc.compiler.index.frame import Frame
from emlc.dsl.ir import mathprog as m
from emlc.dsl.ir import nodes as t


def symbolic_values(expr: t.Symbolic | t.SymbolValued, frame: Frame, ev: Context) -> Array:
    match expr:
        case m.Constant():
            return sets.symbols_of(ev.store, expr.root).codes_of([expr.value]).reshape(())
        case m.OfNumber():
            return sets.symbols_of(ev.store, expr.root).codes_of_values(np.asarray(ev.values(expr.number, frame)))
        case m.Text():
            return _text(expr, frame, ev)
        case m.Measure():
            return _measure(expr, frame, ev)
        case m.Arithmetic():
            arguments = [ev.values(argument, frame) for argument in expr.arguments]
            return defined(expr, np.asarray(_arithmetic(expr.name, *arguments)), arguments, frame, ev)
        case m.LeftOut():
            cause = f"{expr.what} is not supported"
            ev.refuse(Code.UNSUPPORTED, expr, frame, np.array(True), lambda _: cause, "give its values as data")
            return np.zeros(frame.size)
        case m.Contains():
            return sets.contains(expr.members, sets.columns_of(expr.parts, frame, ev), frame, ev).astype(np.float64)
        case m.Count():
            return sets.matches(*ev.set_table(expr.members, frame), frame.size)[1].astype(np.float64)
    assert isinstance(expr, m.Solved)
    return _solved(expr, frame, ev)


def _arithmetic(name: str, x: Array, y: Array | None = None) -> Array:
    if name == "atan":
        return np.asarray(np.arctan(x) if y is None else np.arctan2(x, y))
    if name in ("round", "trunc"):
        scale = 1.0 if y is None else np.where(y == np.floor(y), 10.0 ** np.minimum(y, 18), np.nan)
        return np.asarray((np.floor(x * scale + 0.5) if name == "round" else np.trunc(x * scale)) / scale + 0.0)
    assert y is not None
    if name == "div":
        return np.where(y == 0, np.nan, np.trunc(x / y) + 0.0)
    return np.where(y == 0, x, np.mod(x, y) + 0.0)


def _text(expr: m.Text, frame: Frame, ev: Context) -> Ints:
    symbols = sets.symbols_of(ev.store, expr.root)
    each, rank = frame.distinct(expr.free)
    columns = [column.tolist() for column in sets.columns_of(expr.arguments, each, ev)]
    if expr.name == "&":
        texts = ["".join(m.spelled(symbols.values[code]) for code in row) for row in zip(*columns, strict=True)]
        long = np.array([len(text) > m.LONGEST_SYMBOL for text in texts], bool)
        ev.refuse(Code.OUT_OF_RANGE, expr, each, long, lambda _: f"this has over {m.LONGEST_SYMBOL:,} characters")
    else:
        wholes = [m.spelled(symbols.values[code]) for code in columns[0]]
        lengths, start = np.array([*map(len, wholes)]), np.array(columns[1]) - 1
        stop = start + columns[2] if columns[2:] else lengths
        wrong = (start < 0) | (stop < start) | (stop > lengths) | (start % 1 != 0) | (stop % 1 != 0)
        ev.refuse(Code.OUT_OF_RANGE, expr, each, wrong, lambda at: f"this is not a part of `{wholes[at]}`")
        texts = [whole[int(a) : int(b)] for whole, a, b in zip(wholes, start, stop, strict=True)]
    codes = symbols.codes_of(texts)
    return codes if rank is None else codes[rank]


def _measure(expr: m.Measure, frame: Frame, ev: Context) -> Floats:
    symbols = sets.symbols_of(ev.store, expr.root)
    if expr.name == "size":
        codes = ev.values(expr.arguments[0], frame)
        return gather(symbols.sizes, codes, np.nan)
    columns = sets.columns_of(expr.arguments, frame, ev)
    if expr.name == "length":
        return np.array([len(m.spelled(symbols.values[code])) for code in columns[0].tolist()], np.float64)
    left, right = (symbols.sizes[column] for column in columns)
    if (strings := (left == np.inf) & (right == np.inf)).any():
        codes = np.unique(np.concatenate([column[strings] for column in columns]))
        ranks = np.zeros(len(symbols))
        ranks[sorted(codes.tolist(), key=lambda code: str(symbols.values[code]))] = np.arange(len(codes))
        left[strings], right[strings] = (ranks[column[strings]] for column in columns)
    return np.asarray((left > right).astype(np.float64) - (left < right))


def _solved(expr: m.Solved, frame: Frame, ev: Context) -> Array:
    assert ev.solved is not None
    target, solved, keys = expr.target, ev.solved, ev.store.keys(expr.target)
    lookup = Lookup(t.Ref(expr.span, target, expr.arguments), keys, frame, ev)
    with ev.faults.refused():
        lookup.require_inside(ev)
    if not frame.size:
        return np.zeros(0)
    entries, stored = lookup.entries, ev.store.values[target]
    if expr.suffix == ".dual" and not isinstance(stored, Expressions):
        if solved.reduced_costs is None:
            raise error(Code.NO_DUALS, "this run has no duals", expr.span, "they come only with a finished solve")
        if isinstance(stored, Columns):
            return np.asarray(solved.reduced_costs[stored.start + entries])
        return np.asarray(ev.store.get(target, Numbers).values[entries])
    if isinstance(stored, Columns) and expr.suffix == ".val":
        return np.asarray(solved.x[stored.start + entries])
    none = sys.float_info.max * (-1 if expr.suffix == ".lb" else 1)
    if isinstance(stored, Expressions):
        value = stored.whole.at(solved.x)[0] - stored.linear.constants[0]  # as in glpsol, it is a row's value
        return np.asarray({".val": value, ".dual": 0.0}.get(expr.suffix, none))
    own = Frame(frame.size)
    for index, codes in zip(target.axes, keys.codes(broadcast(entries, frame.size)), strict=True):
        own.bind(index, codes)
    assert isinstance(target, t.Var | t.Equation)
    bound = target.lower if expr.suffix == ".lb" else target.upper
    if isinstance(target, t.Var):
        return ev.known(bound, own) if bound else np.asarray(none)
    origin = copy(ev)  # a row has its variables on the left, and its constant on the right
    origin.solved = Solved(np.zeros_like(solved.x), None)
    if expr.suffix != ".val":
        return origin.known(bound, own) - origin.known(target.body, own) if bound else np.asarray(none)
    side = target.lower or target.upper
    assert side is not None
    body, other = (
        ev.known(part, own) - origin.known(part, own) if part.varies else 0.0 for part in (target.body, side)
    )
    return np.asarray(body - other)
