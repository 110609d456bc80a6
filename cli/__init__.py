"""The `emlc` command. This file imports next to nothing, so that Ctrl-C is handled from the first moment.

Start at `commands.py`.
"""

import gc
import os
import sys

_OBJECTS_AT_START = 150_000


def main(arguments: list[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if arguments is None:
        _collect_late()
    try:
        from emlc.cli.commands import dispatch

        status = dispatch(sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:
        status = 130
    if arguments is None and (status > 128 or _still_working()):
        # HiGHS may be in a phase in which it cannot be stopped, and an orderly exit would wait for it. All is written.
        os._exit(status)
    if arguments is None:
        gc.freeze()  # or Python searches all objects for cycles on its way out
    return status


def _collect_late() -> None:
    """Puts off the first garbage collection until the imports are done: they make objects, but next to no garbage."""
    usual = gc.get_threshold()

    def restore(*_: object) -> None:
        gc.set_threshold(*usual)
        gc.callbacks.remove(restore)

    gc.set_threshold(_OBJECTS_AT_START)
    gc.callbacks.append(restore)


def _still_working() -> bool:
    import threading

    return any(thread.name.startswith("emlc ") for thread in threading.enumerate())
