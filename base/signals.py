"""The signals that stop a command: Ctrl-C, SIGTERM and SIGHUP. All arrive as `KeyboardInterrupt`.

Once there is work to lose, a signal is `deferred`: it waits for a loop that calls `poll` and can stop in good order.
Only the `emlc` command installs the handlers. In another program nothing is deferred, and `poll` does nothing.
"""

import _thread
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# What a job scheduler, Docker, `timeout` or a closing terminal sends. SIGBREAK is Ctrl-Break on Windows.
TERMINATING = tuple(getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name))
_ECHO_SECONDS = 2.0  # `timeout` and shells send one signal twice, to the process and to its group


class Received:
    """The signals of one command."""

    def __init__(self) -> None:
        self.first = 0  # its number; 0 before any
        self.latest = -math.inf  # by `time.monotonic`
        self.pending = False
        self.deferring = self.shielding = False
        self.on_deferred: Callable[[], None] | None = None


_received = Received()


def _handle(number: int, _: object) -> None:
    state, now = _received, time.monotonic()
    if number != signal.SIGINT and now - state.latest < _ECHO_SECONDS:
        return
    state.first, state.latest = state.first or number, now
    if not state.shielding and (state.pending or not state.deferring):
        state.pending = False
        raise KeyboardInterrupt
    state.pending = True
    if state.on_deferred:
        state.on_deferred()


@contextmanager
def handled(state: Received) -> Iterator[None]:
    """Installs the handlers. A signal that is ignored, as under `nohup`, or that has a handler, is left alone.

    It also makes sure that the exception arrives: an extension module that is loading turns it into another one, and
    a finaliser prints and drops it.
    """
    global _received
    if not _in_main_thread():
        yield
        return
    usual = {number: signal.getsignal(number) for number in (signal.SIGINT, *TERMINATING)}
    ours = [number for number, handler in usual.items() if handler in (signal.SIG_DFL, signal.default_int_handler)]
    usual_hook = sys.unraisablehook

    def raise_again(dropped: "sys.UnraisableHookArgs") -> None:
        if dropped.exc_type is KeyboardInterrupt and state.first:
            state.latest = -math.inf
            threading.Timer(0.01, _thread.interrupt_main, [state.first]).start()
        else:
            usual_hook(dropped)

    _received, sys.unraisablehook = state, raise_again
    for number in ours:
        signal.signal(number, _handle)
    try:
        yield
    except BaseException:
        if state.first:
            raise KeyboardInterrupt from None
        raise
    finally:
        _received, sys.unraisablehook = Received(), usual_hook
        for number in ours:
            signal.signal(number, usual[number])


@contextmanager
def deferred(notify: Callable[[], None] | None = None) -> Iterator[None]:
    """Keeps a signal for `poll`, and calls `notify`. Another one that comes meanwhile is raised at once."""
    state = _received if _in_main_thread() else Received()
    before = state.deferring, state.on_deferred
    state.deferring, state.on_deferred = True, notify
    try:
        yield
    finally:
        state.deferring, state.on_deferred = before


@contextmanager
def shielded() -> Iterator[None]:
    """Lets no signal break off a few quick steps that belong together."""
    state = _received if _in_main_thread() else Received()
    before, state.shielding = state.shielding, True
    try:
        yield
    finally:
        state.shielding = before
    if not state.deferring and not before:
        poll()


def poll() -> None:
    """Raises `KeyboardInterrupt` for a signal that was deferred."""
    if _received.pending and _in_main_thread():
        _received.pending = False
        raise KeyboardInterrupt


def first_received() -> int:
    """The number of the first signal that this command got, or 0."""
    return _received.first


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
