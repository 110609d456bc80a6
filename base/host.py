"""Leaves the program that calls emlc as it was found.

Deep expressions need a higher recursion limit, and NumPy, SciPy and polars add warnings filters and an environment
variable when they are imported. All of that belongs to the process, so it is put back when the last call ends, in
whichever thread.
"""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, wraps
from types import FunctionType
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_SET_BY_POLARS = "_RJEM_MALLOC_CONF"  # or lengthened, if set; its allocator has read it by the end of the import


class _Host:
    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.calls = 0
        self.needed = 0  # the highest recursion limit that a model has asked for
        self.limit = self.modules = 0
        self.filters: list[Any] = []
        self.variable: str | None = None

    def enter(self) -> None:
        if not self.calls:
            self.limit, self.modules, self.filters = sys.getrecursionlimit(), len(sys.modules), [*warnings.filters]
            self.variable = os.environ.get(_SET_BY_POLARS)
            sys.setrecursionlimit(max(self.limit, self.needed))
        self.calls += 1

    def leave(self) -> None:
        self.calls -= 1
        if self.calls:
            return
        if sys.getrecursionlimit() == self.needed:  # or else another thread of the host has set it
            sys.setrecursionlimit(self.limit)
        if len(sys.modules) > self.modules:
            filters: Any = warnings.filters
            filters[:] = [each for each in filters if each in self.filters]
            if self.variable is None:
                os.environ.pop(_SET_BY_POLARS, None)
            else:
                os.environ[_SET_BY_POLARS] = self.variable


_HOST = _Host()


def allow_recursion(limit: int) -> None:
    """Raises the recursion limit, for this call and all later ones."""
    if limit > _HOST.needed or limit > sys.getrecursionlimit():
        with _HOST.lock:
            _HOST.needed = max(_HOST.needed, limit)
            sys.setrecursionlimit(max(sys.getrecursionlimit(), _HOST.needed))


@contextmanager
def host_restored() -> Iterator[None]:
    with _HOST.lock:
        _HOST.enter()
    try:
        yield
    finally:
        with _HOST.lock:
            _HOST.leave()


def restoring_host(function: Callable[P, T]) -> Callable[P, T]:
    """Marks a function of the public interface."""

    @wraps(function)
    def restoring(*arguments: P.args, **named: P.kwargs) -> T:
        with host_restored():
            return function(*arguments, **named)

    return restoring


def methods_restoring_host(cls: type[T]) -> type[T]:
    """Marks a class of the public interface."""
    for name, member in list(vars(cls).items()):
        if isinstance(member, FunctionType) and (not name.startswith("_") or name in ("__getitem__", "_repr_html_")):
            setattr(cls, name, restoring_host(member))
        elif isinstance(member, property) and member.fget:
            setattr(cls, name, member.getter(restoring_host(member.fget)))
        elif isinstance(member, cached_property):
            member.func = restoring_host(member.func)
    return cls
