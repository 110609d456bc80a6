"""Runs a MathProg model's `printf`, `display`, `check`, `for` and `table` statements.

Each is evaluated once, for all turns of the loops around it. Its pieces of text are then put in the loops' order.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, Span
from emlc.base.error_recovery import reporting
from emlc.compiler.assemble.statements import EquationRows
from emlc.compiler.bind.mathprog import bind_mathprog
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.evaluate.join_planner import expand_in_order
from emlc.compiler.evaluate.set_expressions import columns_of, members, symbols_of
from emlc.compiler.evaluate.store import Numbers, Solved, Store
from emlc.compiler.index.arrays import Floats, broadcast
from emlc.compiler.index.frame import Frame
from emlc.compiler.results.printf import formatted
from emlc.dsl.ir import mathprog as m
from emlc.dsl.ir import nodes as t

_NOISE = 1e-9  # glpsol reads a solved value below this as 0


class Piece(NamedTuple):
    """Text for a `file`, or without one for the terminal. One that `replaces` starts its file afresh."""

    text: str
    file: str | None
    replaces: bool
    span: Span


class Output(NamedTuple):
    pieces: list[Piece]
    faults: list[Diagnostic]  # of the statement at which the script stopped


def before_solve(script: m.Script, built: Store) -> Output:
    return _run(script.before, script.root, Store(dict(built.values), built.root_labels), None)


def after_solve(script: m.Script, built: Store, x: Floats, duals: tuple[Floats, Floats] | None) -> Output:
    """`duals` are those of the rows and of the columns."""
    store = Store(dict(built.values), built.root_labels)
    for declaration, stored in built.values.items():
        if duals and isinstance(stored, EquationRows):
            store.values[declaration] = Numbers(stored.keys, stored.duals(_clean(duals[0]))[0])
    return _run(script.after, script.root, store, Solved(_clean(x), _clean(duals[1]) if duals else None))


def _clean(values: Floats) -> Floats:
    return np.where(abs(values) < _NOISE, 0.0, values)


@np.errstate(all="ignore")
def _run(steps: Iterable[m.Action | m.Set | m.Param], root: t.Set, store: Store, solved: Solved | None) -> Output:
    output = Output([], [])
    for step in steps:
        with reporting(output.faults, step.span):
            if isinstance(step, m.Action):
                output.pieces.extend(_Runner(step, root, store, solved).run(Frame())[0])
            else:
                bind_mathprog(step, Evaluator(store, step, solved))
        if output.faults:
            break
    return output


class _Runner:
    def __init__(self, action: m.Action, root: t.Set, store: Store, solved: Solved | None) -> None:
        self._action, self._root, self._symbols = action, root, symbols_of(store, root)
        keyword = "for" if isinstance(action, m.Loop) else type(action).__name__.lower()
        self._ev = Evaluator(store, t.Declaration(keyword, action.span, "", t.Domain()), solved)

    def run(self, frame: Frame) -> list[list[Piece]]:
        """What the statement writes at each entry of the frame."""
        action, ev, span = self._action, self._ev, self._action.span
        if not frame.size:
            return []
        inner = expand_in_order(action.domain, frame, ev) if action.domain.binders else frame
        ends = np.bincount(inner.origins(frame), minlength=frame.size).cumsum().tolist()
        runs = [*map(slice, [0, *ends], ends)]
        if isinstance(action, m.Loop):
            body = [_Runner(part, self._root, ev.store, ev.solved).run(inner) for part in action.body]
            turns = [[*chain.from_iterable(turn)] for turn in zip(*body, strict=True)]
            return [[*chain.from_iterable(turns[run])] for run in runs]
        if isinstance(action, m.Check):
            ev.refuse(Code.ASSERTION, action, inner, ~ev.truth(action.condition, inner), lambda _: "this check fails")
            return [[] for _ in runs]
        head, file, replaces, texts = self._texts(inner)
        files = map(m.spelled, self._values(m.Printed(file), frame)) if file else [None] * frame.size
        return [
            [Piece(head + "".join(texts[run]), name, replaces, span)] for run, name in zip(runs, files, strict=True)
        ]

    def _texts(self, frame: Frame) -> tuple[str, t.Expr | None, bool, list[str]]:
        """The heading, the file, whether that is replaced, and a text for each entry."""
        action = self._action
        if isinstance(action, m.Printf):
            rows = self._rows((m.Printed(action.format), *action.arguments), frame)
            texts = [formatted(m.spelled(row[0]), row[1:], action.format.span) for row in rows]
            return "", action.file, not action.appends, texts
        if isinstance(action, m.Table):
            texts = [",".join(map(_field, row)) + "\n" for row in self._rows(action.columns, frame)]
            return ",".join(action.headers) + "\n", action.file, True, texts
        assert isinstance(action, m.Display)
        items = zip(*(self._shown(item, frame) for item in action.items), strict=True)
        return f"Display statement at line {action.span.line}\n", None, False, [*map("".join, items)]

    def _rows(self, columns: Iterable[m.Printed], frame: Frame) -> Iterator[tuple[m.Symbol | bool, ...]]:
        return zip(*(self._values(column, frame) for column in columns), strict=True)

    def _values(self, printed: m.Printed, frame: Frame) -> list[m.Symbol | bool]:
        values = broadcast(self._ev.known(printed.value, frame), frame.size)
        if t.is_label(printed.value):
            return [*map(self._symbols.values.__getitem__, values.tolist())]
        return list((values != 0 if printed.logical else values).tolist())

    def _shown(self, item: m.Shown, frame: Frame) -> list[str]:
        ev, written = self._ev, self._symbols.written
        inner = expand_in_order(item.domain, frame, ev) if item.domain.binders else frame
        keys = [[*map(written, column.tolist())] for column in columns_of(item.subscripts, inner, ev)]
        names = [f"{item.name}[{','.join(key)}]" for key in zip(*keys, strict=True)] or [item.name] * inner.size
        if isinstance(item.value, t.SetExpr):
            lines = [""] * inner.size
            for owner, *codes in zip(*(column.tolist() for column in members(item.value, inner, ev)), strict=True):
                member = ",".join(map(written, codes))
                lines[owner] += f"   ({member})\n" if codes[1:] else f"   {member}\n"
            lines = [
                (f"{name}:\n" * bool(name) + own) if own else f"{name or 'set'} is empty\n"
                for name, own in zip(names, lines, strict=True)
            ]
        else:
            values = map(self._displayed, self._values(item.value, inner))
            lines = [f"{n}{item.suffix} = {v}\n" if n else f"{v}\n" for n, v in zip(names, values, strict=True)]
        texts = [list[str]() for _ in range(frame.size)]
        for owner, line in zip(inner.origins(frame).tolist(), lines, strict=True):
            texts[owner].append(line)
        return ["".join(own) or f"{item.name} has empty content\n" for own in texts]

    def _displayed(self, value: m.Symbol | bool) -> str:
        if isinstance(value, str):
            return self._symbols.written(int(self._symbols.codes_of([value])[0]))
        return str(value).lower() if isinstance(value, bool) else m.spelled(value)


def _field(value: m.Symbol | bool) -> str:
    return '"' + value.replace('"', '""') + '"' if isinstance(value, str) else m.spelled(value)
