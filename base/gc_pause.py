"""Pauses Python's cyclic garbage collector, which walks all objects again and again while many are being made."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pauses the collector for work that makes many small objects and keeps them: importing, checking, building."""
    if was_running := gc.isenabled():  # else it is left alone: another thread may be about to start it again
        gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()
