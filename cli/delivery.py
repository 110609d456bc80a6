"""Prints and saves a finished result, in the order that loses least: JSON, then the terminal, then the slow files."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from emlc.base import signals
from emlc.base.atomic_write import drafts_announced
from emlc.base.diagnostics import Diagnostic, printable
from emlc.cli.streams import Printer, tell
from emlc.report.answer import Answer
from emlc.report.save import discard_spare, is_json, save_spare, try_to_save


def deliver(answer: Answer, printed: Iterable[str], paths: Sequence[Path]) -> list[Diagnostic]:
    """Writes each output that can be written, and gives the faults.

    While files are written, the whole answer is in some JSON file: one that was asked for, or else a spare. A first
    signal lets the writing finish.
    """
    with signals.deferred(_ask_for_patience):
        fast, slow = [path for path in paths if is_json(path)], [path for path in paths if not is_json(path)]
        faults = [try_to_save(answer, path) for path in fast]
        saved = next((path for path, fault in zip(fast, faults, strict=True) if not fault), None)
        spare = save_spare(answer) if paths and not saved else None
        kept = saved or spare
        try:
            printer = Printer(printed)
            printer.wait_unless_stalled()
            faults += _save_watched(answer, slow, kept) if slow else []
        except KeyboardInterrupt:
            tell(*[printable(_whereabouts(kept))] if kept else [])
            raise
        unwritten = [fault for of_path in faults for fault in of_path]
        if spare and unwritten:
            unwritten[-1] = replace(unwritten[-1], notes=(f"the results are in `{spare}`",))
        elif spare:
            discard_spare(spare)
        return unwritten + printer.finish()


def _save_watched(answer: Answer, paths: Sequence[Path], kept: Path | None) -> list[tuple[Diagnostic, ...]]:
    """These formats need libraries, which end the whole process if they run out of memory."""
    from emlc.base.processes import watchdog

    with watchdog() as order, drafts_announced(lambda draft: order("discard", draft)):
        if kept:
            order("say", printable(f"emlc ended while it wrote its files; {_whereabouts(kept)}"))
        return [try_to_save(answer, path) for path in paths]


def _whereabouts(kept: Path) -> str:
    return f"the results are in `{kept}`, and `emlc show {shlex.quote(str(kept))} -o PATH` writes them"


def _ask_for_patience() -> None:
    with suppress(RuntimeError):  # the signal came in the middle of another write to this stream
        tell("finishing the output first; Ctrl-C again stops at once")
