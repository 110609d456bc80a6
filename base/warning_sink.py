"""Where a warning goes that arises deep inside a stage, in a function that returns a value and has no list to fill."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from emlc.base.diagnostics import Diagnostic

_SINK: ContextVar[list[Diagnostic] | None] = ContextVar("warnings", default=None)


@contextmanager
def collecting_warnings() -> Iterator[list[Diagnostic]]:
    """Yields the list that `warn` adds to within the block."""
    warnings: list[Diagnostic] = []
    token = _SINK.set(warnings)
    try:
        yield warnings
    finally:
        _SINK.reset(token)


def warn(warning: Diagnostic) -> None:
    if (warnings := _SINK.get()) is not None:
        warnings.append(warning)
