"""A solve runs in a thread of its own, while the caller's thread shows progress and listens for Ctrl-C.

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

from emlc.compiler.index.arrays import Floats

T = TypeVar("T")

_TICK = 0.1
_PATIENCE = 1.0  # seconds that HiGHS gets to stop by itself


class Offer(NamedTuple):
    """The best point that large neighbourhood search (LNS) has found. It has passed the recheck."""

    x: Floats
    objective: float
    maximize: bool

    def beats(self, objective: float | None) -> bool:
        return objective is None or (self.objective > objective if self.maximize else self.objective < objective)


@dataclass
class SolveMonitor:
    """The state of a running solve. The solving thread writes all but `interrupted` and `offer`."""

    stage: str = "solving"
    iterations: int = 0
    nodes: int = 0
    objective: float | None = None
    bound: float | None = None
    incumbent: Floats | None = None
    offer: Offer | None = None
    interrupted: bool = False
    started: float = field(default_factory=time.monotonic)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def best(self) -> tuple[Floats | None, float | None]:
        """The better of the incumbent and the offer, with its objective."""
        offer = self.offer
        return offer[:2] if offer and offer.beats(self.objective) else (self.incumbent, self.objective)


def watched(work: Callable[[], T], watch: SolveMonitor, progress: Callable[[SolveMonitor], None] | None) -> T | None:
    """Runs `work` in a thread. Gives None if it did not stop in time for Ctrl-C; it then ends in the background."""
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
                if not done.wait(_TICK) and progress:
                    progress(watch)
            except KeyboardInterrupt:
                give_up = 0 if watch.interrupted else watch.seconds + _PATIENCE
                watch.interrupted = True
    except BaseException:
        watch.interrupted = True
        raise
    if raised:
        raise raised[0]
    return returned[0] if returned else None
