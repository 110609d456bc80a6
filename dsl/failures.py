"""Lets a stage go on after a faulty statement, so that one run reports every mistake, and each only once."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from emlc.dsl.codes import Code
from emlc.dsl.diagnostics import Diagnostic, ModelError, Span
from emlc.dsl.limits import DEFAULT_LIMITS, how_to_raise, limits

_CALLS_PER_LEVEL = 12


class AlreadyReported(Exception):
    """A statement needs another that is faulty."""


@contextmanager
def reporting(found: list[Diagnostic], span: Span | None) -> Iterator[None]:
    """Adds to `found` whatever goes wrong in the statement at `span`."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _CALLS_PER_LEVEL * max(limits().depth, DEFAULT_LIMITS.depth)))
    try:
        yield
    except ModelError as failure:
        found += failure.diagnostics
    except AlreadyReported:
        pass
    except RecursionError:
        hint = "give some of its parts names of their own"
        found.append(Diagnostic(Code.TOO_DEEP, "this is nested too deeply", span, hint, (how_to_raise("depth"),)))
    except MemoryError:
        hint = "run over a tuple set of the entries that exist, not over a full product"
        found.append(Diagnostic(Code.TOO_LARGE, "this needs more memory than there is", span, hint))


def unique(found: Iterable[Diagnostic]) -> list[Diagnostic]:
    """In the order of the text. A mistake in a module counts once, however many instances make it."""
    seen: dict[tuple[str, int, str], Diagnostic] = {}
    for one in found:
        seen.setdefault((one.span.source.path, one.span.start, one.message) if one.span else ("", 0, one.message), one)
    return [seen[key] for key in sorted(seen, key=lambda key: key[:2])]
