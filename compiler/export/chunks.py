"""Work on long arrays in pieces that fit the processor's cache, on two cores: numpy lets go of Python's lock."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

S = TypeVar("S")
T = TypeVar("T")

_THREADS = 2


def in_parallel(work: Callable[[S], T], pieces: Sequence[S]) -> Iterator[T]:
    """The result for each piece, in order. The next few are worked on meanwhile."""
    if len(pieces) < 2:
        yield from map(work, pieces)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    with ThreadPoolExecutor(_THREADS) as pool:
        ahead: deque[Future[T]] = deque()
        for piece in pieces:
            ahead.append(pool.submit(work, piece))
            if len(ahead) > _THREADS:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
