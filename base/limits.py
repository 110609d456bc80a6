"""Resource limits on a model and its files. Past one comes a refusal, and not a machine that stops answering."""

from __future__ import annotations

import math
import numbers
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields
from pathlib import Path

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Source, Span, UsageError, error, listed

MOST_ENTRIES = 2**31 - 1  # HiGHS counts in 32 bits
_CEILINGS = {"entries": MOST_ENTRIES, "depth": 2000, "modules": 1000}  # deeper would overflow the interpreter's stack


@dataclass(frozen=True)
class Limits:
    entries: int | None = None  # of one statement; None is as many as fit in the free memory
    depth: int = 500  # of an expression
    expansion: int = 100_000  # parts of one call of a `def`, written out
    modules: int = 100  # inside one another
    instances: int = 10_000
    text: int = 10**8  # bytes of a model's file
    file: int = 4 * 10**9  # bytes of a table's file
    unpacked: int = 10**9  # bytes of a workbook

    @classmethod
    def of(cls, given: Mapping[str, object]) -> Limits:
        names, checked = [limit.name for limit in fields(cls)], {}
        for name, value in given.items():
            if name not in names:
                raise UsageError(f"there is no limit `{name}`; there are {listed(names)}")
            most = _CEILINGS.get(name, math.inf)
            number = float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan
            if not (1 <= number <= most and number.is_integer()):
                upper = f" to {most:,}" if name in _CEILINGS else ""
                raise UsageError(f"the limit `{name}` is a whole number from 1{upper}, not {value!r}")
            checked[name] = int(number)
        return cls(**checked)

    @contextmanager
    def applied(self) -> Iterator[None]:
        token = _IN_FORCE.set(self)
        try:
            yield
        finally:
            _IN_FORCE.reset(token)


DEFAULT_LIMITS = Limits()
_IN_FORCE = ContextVar("limits", default=DEFAULT_LIMITS)


def limits() -> Limits:
    return _IN_FORCE.get()


def how_to_raise(name: str) -> str:
    return f"the limit is {getattr(limits(), name):,}; raise it with `--max {name}=N`"


def past_limit(name: str, message: str, span: Span | None, hint: str = "") -> ModelError:
    return error(Code.PAST_LIMIT, message, span, hint, [how_to_raise(name)])


def read_within(path: Path, limit: str, span: Span | None) -> bytes:
    """Reads a file, and refuses it past the named limit. A pipe does not tell its size, so it is read in pieces."""
    most, size = getattr(limits(), limit), path.stat().st_size
    pieces, read = list[bytes](), 0
    with path.open("rb") as file:
        while max(size, read) <= most and (piece := file.read(max(size - read, 2**16))):
            pieces.append(piece)
            read += len(piece)
    if max(size, read) > most:
        raise past_limit(limit, f"`{path}` has more than {most:,} bytes", span)
    return b"".join(pieces)


def _too_many_parts(call: Span) -> ModelError:
    hint = "a function is copied into each of its calls; give what is repeated a `param` or an `expr`"
    return past_limit("expansion", "written out, this call has too many parts", call, hint)


@dataclass
class ExpansionBudget:
    """The expansion budget: how deep the checker is in an expression, and how large the call that it inlines is."""

    depth: int = 0
    parts: int = 0
    call: Span | None = None
    calls: Counter[int] = field(default_factory=Counter)  # by the place of the outermost
    seen: set[tuple[int, int]] = field(default_factory=set)
    visits: int = 0

    def enter(self, source: Source, at: tuple[int, int]) -> None:
        """Counts one more level and one more part.

        Some parts are checked twice, as the middle of `a < b < c`. Nested, that doubles at each level.
        """
        if self.depth >= limits().depth:
            raise RecursionError
        self.grow(1)
        if not source.called:
            self.seen.add(at)
            self.visits += 1
            if self.visits > limits().expansion + 10 * len(self.seen):
                hint = "give some of its parts names of their own"
                raise past_limit("expansion", "written out, this has too many parts", Span(source, *at), hint)
        self.depth += 1

    def grow(self, parts: int) -> None:
        self.parts += parts
        if self.call and self.parts > limits().expansion:
            raise _too_many_parts(self.call)

    def count_call(self, call: Span) -> None:
        """Counts a call in the place of an index, where it has no value whose parts could be counted."""
        while call.source.called and call.source.used_at:
            call = call.source.used_at
        self.calls[call.start] += 1
        if self.calls[call.start] > limits().expansion:
            raise _too_many_parts(call)

    @contextmanager
    def writing_out(self, call: Span) -> Iterator[None]:
        outer = self.call
        if outer is None:
            self.call, self.parts = call, 0
        try:
            yield
        finally:
            self.call = outer
