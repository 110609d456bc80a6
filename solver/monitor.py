"""A solve runs in a thread of its own, while the caller's thread shows progress, listens for Ctrl-C and keeps the
time limit.

HiGHS asks whether to stop only now and then, and swallows an exception raised in a callback. Waiting outside it
needs no signal handler, and can give up on a phase that does not ask. HiGHS also sizes its pool of workers once per
calling thread, so a fresh thread lets every solve choose its own number.
"""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from emlc.base import signals
from emlc.compiler.index.arrays import Floats
from emlc.solver.solution import Method

T = TypeVar("T")

_TICK = 0.1
_PATIENCE = 1.0  # seconds that a solver gets to stop after Ctrl-C
_GRACE = 0.3  # seconds past the deadline in which a solver may stop by itself, and as many again once it is told to


class Offer(NamedTuple):
    """The best point that large neighbourhood search (LNS) has found. It has passed the recheck."""

    x: Floats
    objective: float
    maximize: bool

    def beats(self, objective: float | None) -> bool:
        return objective is None or (self.objective > objective if self.maximize else self.objective < objective)


@dataclass
class SolveMonitor:
    """The state of a running solve. Solvers write their progress here, and must stop once `interrupted` is set.

    That happens when Ctrl-C is `pressed`, or when the solve has `timed_out`: it has run past its `deadline`.
    """

    stage: str = "solving"
    method: Method = "highs"  # the path that has taken the problem on
    iterations: int = 0
    nodes: int = 0
    objective: float | None = None
    bound: float | None = None
    incumbent: Floats | None = None
    offer: Offer | None = None
    interrupted: bool = False
    paused: bool = False  # branch and bound waits while the LNS has its turn on their one core
    pressed: bool = False
    timed_out: bool = False
    deadline: float = math.inf  # in `seconds`
    started: float = field(default_factory=time.monotonic)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def best(self) -> tuple[Floats | None, float | None]:
        """The better of the incumbent and the offer, with its objective."""
        offer = self.offer
        return offer[:2] if offer and offer.beats(self.objective) else (self.incumbent, self.objective)

    def allow(self, seconds: float) -> None:
        """Moves the deadline to at least so many seconds from now, for the work on an answer that is already found."""
        self.deadline = max(self.deadline, self.seconds + seconds)

    def press(self) -> bool:
        """Notes a Ctrl-C, and says whether there was one before."""
        again, self.pressed, self.interrupted = self.pressed, True, True
        return again

    def time_out(self, grace: float) -> bool:
        """Interrupts a solve that is `grace` seconds past its deadline, and says whether it did so now."""
        if self.interrupted or self.seconds < self.deadline + grace:
            return False
        self.timed_out = self.interrupted = True
        return True


def watched(work: Callable[[], T], watch: SolveMonitor, progress: Callable[[SolveMonitor], None] | None) -> T | None:
    """Runs `work` in a thread. Gives None if it did not stop when it was told to; it then ends in the background."""
    returned: list[T] = []
    raised: list[BaseException] = []
    done = threading.Event()

    def run_work() -> None:
        try:
            returned.append(work())
        except BaseException as failure:
            raised.append(failure)
        finally:
            done.set()

    give_up = math.inf
    try:
        threading.Thread(target=run_work, name="emlc solve").start()
        while not done.is_set() and watch.seconds < give_up:
            try:
                if not done.wait(_TICK):
                    signals.poll()
                    if watch.time_out(_GRACE):
                        give_up = watch.seconds + _GRACE
                    if progress:
                        progress(watch)
            except KeyboardInterrupt:
                give_up = 0 if watch.press() else min(give_up, watch.seconds + _PATIENCE)
    except BaseException:
        watch.interrupted = True
        raise
    if raised:
        raise raised[0]
    return returned[0] if returned else None
