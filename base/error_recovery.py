"""Error recovery: a stage goes on after a faulty statement, so that one run reports every mistake, each once."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, Span
from emlc.base.host import allow_recursion
from emlc.base.limits import DEFAULT_LIMITS, how_to_raise, limits

_CALLS_PER_LEVEL = 12
MOST_ERRORS = 50


class AlreadyReported(Exception):
    """A statement needs another that is faulty."""


class _TooManyErrors(ModelError):
    """Ends the stage: nobody reads more, and each hint takes a search through all names."""


@contextmanager
def reporting(found: list[Diagnostic], span: Span | None) -> Iterator[None]:
    """Adds to `found` whatever goes wrong in the statement at `span`. Raises them once they are too many."""
    allow_recursion(_CALLS_PER_LEVEL * max(limits().depth, DEFAULT_LIMITS.depth))
    try:
        yield
    except _TooManyErrors:
        raise
    except ModelError as failure:
        before = len(found)
        found += failure.diagnostics
        if len(found) // MOST_ERRORS > before // MOST_ERRORS:
            _stop_if_too_many(found)
    except AlreadyReported:
        pass
    except RecursionError:
        hint = "give some of its parts names of their own"
        found.append(Diagnostic(Code.TOO_DEEP, "this is nested too deeply", span, hint, (how_to_raise("depth"),)))
    except MemoryError:
        hint = "run over a tuple set of the entries that exist, not over a full product"
        found.append(Diagnostic(Code.TOO_LARGE, "this needs more memory than there is", span, hint))


def _stop_if_too_many(found: list[Diagnostic]) -> None:
    errors = [diagnostic for diagnostic in unique(found) if diagnostic.severity == "error"]
    if len(errors) >= MOST_ERRORS:
        *first, last = errors[:MOST_ERRORS]
        note = f"emlc stops after {MOST_ERRORS} errors; there may be more"
        raise _TooManyErrors(*first, replace(last, notes=(*last.notes, note))) from None


def unique(found: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Drops repeats and sorts by place. A mistake in a module counts once, however many instances make it."""
    seen: dict[tuple[str, int, str], Diagnostic] = {}
    for diagnostic in found:
        seen.setdefault(
            (diagnostic.span.source.path, diagnostic.span.start, diagnostic.message)
            if diagnostic.span
            else ("", 0, diagnostic.message),
            diagnostic,
        )
    return [seen[key] for key in sorted(seen, key=lambda key: key[:2])]
