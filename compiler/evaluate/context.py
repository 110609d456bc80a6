"""What every part of the evaluation of one statement shares: the store, the faults, and how to name an entry."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, Span
from emlc.base.tolerances import WHOLE_DATA
from emlc.compiler.evaluate.faults import Faults
from emlc.compiler.evaluate.store import Solved, Store
from emlc.compiler.index.arrays import Array, Ints, Mask, broadcast
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.keys import entry_name
from emlc.compiler.index.labels import numeral
from emlc.compiler.index.relation import Relation
from emlc.dsl.ir import nodes as t

LARGEST_INTEGER = 2**31 - 1


class Located(Protocol):
    """A node with a place in the model's text."""

    @property
    def span(self) -> Span: ...


class Context(ABC):
    """`solved` is there for reports, which read variables as data."""

    def __init__(self, store: Store, statement: t.Declaration, solved: Solved | None = None) -> None:
        self.store, self.statement, self.solved = store, statement, solved
        self.faults = Faults()

    @abstractmethod
    def values(self, expr: t.Expr, frame: Frame) -> Array:
        """Numbers, or codes for a label: one per entry, or one 0-d value for all. A fault leaves NaN or -1."""

    @abstractmethod
    def set_table(self, expr: t.SetExpr, frame: Frame) -> tuple[Relation, list[Ints]]:
        """A relation, and key columns: an entry's members are the rest of the rows that start with its key."""

    def known(self, expr: t.Expr, frame: Frame) -> Array:
        """Values that decide something, so that no fault can be harmless."""
        with self.faults.refused():
            return self.values(expr, frame)

    def truth(self, expr: t.Expr, frame: Frame) -> Mask:
        return broadcast(self.known(expr, frame) != 0, frame.size)

    def whole(self, expr: t.Expr, frame: Frame) -> Ints:
        with self.faults.refused():
            return self.rounded(expr, frame).astype(np.int64)

    def rounded(self, expr: t.Expr, frame: Frame) -> Array:
        """Values that must be whole numbers, but for the rounding of arithmetic."""
        values = self.values(expr, frame)
        nearest = np.rint(values)
        wrong = (abs(values - nearest) > WHOLE_DATA) | (abs(values) > LARGEST_INTEGER)
        cause = self.about(expr, frame, values, "is {}, but must be a whole number within ±2,147,483,647")
        self.fault(Code.NOT_WHOLE, expr, frame, wrong, cause, "use `round`, `floor` or `ceil`")
        return np.where(wrong, np.nan, nearest)

    def fault(
        self, code: Code, expr: Located, frame: Frame, mask: Array, cause: Callable[[int], str], hint: str = ""
    ) -> None:
        self.faults.add(
            code, frame, mask, lambda at: Diagnostic(code, cause(at), expr.span, hint, self.where(frame, at))
        )

    def refuse(
        self, code: Code, expr: Located, frame: Frame, mask: Array, cause: Callable[[int], str], hint: str = ""
    ) -> None:
        """A fault that nothing can make harmless."""
        with self.faults.refused():
            self.fault(code, expr, frame, mask, cause, hint)

    def about(self, expr: t.Expr, frame: Frame, values: Array, text: str) -> Callable[[int], str]:
        return lambda at: f"`{expr.span.text}` " + text.format(numeral(float(broadcast(values, frame.size)[at])))

    def where(self, frame: Frame, entry: int) -> tuple[str, ...]:
        """The note that names an entry: the statement's own indices, then those of the sums inside it."""
        texts = {index: self.store.axis(index).text(frame[index][entry].item()) for index in frame.indices}
        own = [texts.pop(index) for index in self.statement.axes] if set(self.statement.axes) <= set(texts) else []
        inner = "".join(f", {index.name} = {text}" for index, text in texts.items())
        return (f"in `{entry_name(self.statement.name, own)}`{inner}",)

    def error(self, code: Code, message: str, hint: str = "") -> ModelError:
        return ModelError(Diagnostic(code, message, self.statement.span, hint))
