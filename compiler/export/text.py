"""Arrays of short texts, joined and written without a Python loop over them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from emlc.base.records import record
from emlc.compiler.export.chunks import in_parallel
from emlc.compiler.index.arrays import Array, Ints, Mask, offsets

T = TypeVar("T")
Write = Callable[[bytes | memoryview], object]

CHUNK = 1 << 16  # lines per step: enough to hide Python's overhead
WIDEST = 128  # bytes in the longest text that can be joined
_SCRATCH = 1 << 19  # bytes of text in transit, to stay in the cache


@record
class Texts:
    """Stretches of one buffer, which has `WIDEST` spare bytes at its end. Selections share the buffer."""

    buffer: NDArray[np.uint8]
    start: Ints
    length: NDArray[np.uint8]

    @staticmethod
    def of(words: Sequence[str]) -> Texts:
        """Words in ASCII, without NUL."""
        return Texts.split("\0".join([*words, ""]).encode("ascii"))

    @staticmethod
    def split(ended: bytes) -> Texts:
        """The texts in a run of bytes in which each ends with NUL."""
        buffer = np.frombuffer(ended + bytes(WIDEST), np.uint8)
        stop = np.flatnonzero(buffer[: len(ended)] == 0)
        length = np.diff(stop, prepend=-1) - 1
        return Texts(buffer, stop - length, np.minimum(length, WIDEST).astype(np.uint8))

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, at: Array | slice) -> Texts:
        """Some of the texts. A truth value counts as 0 or 1; it is not a filter."""
        if isinstance(at, slice):
            return Texts(self.buffer, self.start[at], self.length[at])
        places = at.astype(np.intp, copy=False)
        return Texts(self.buffer, self.start.take(places), self.length.take(places))

    def where(self, shown: Mask) -> Texts:
        """The same texts, but empty where not `shown`."""
        return Texts(self.buffer, self.start, self.length * shown)

    def cut(self, most: Array | int) -> Texts:
        return Texts(self.buffer, self.start, np.minimum(self.length, most).astype(np.uint8, copy=False))

    def word(self, at: int) -> str:
        return self.buffer[self.start[at] :][: self.length[at]].tobytes().decode()

    def words(self) -> list[str]:
        """All the texts, without the blanks around them. None may be empty or hold a blank."""
        blank = Texts.of([" "])
        chunks = in_chunks(0, len(self), lambda chunk: _lay_out([self[chunk], blank]))
        return [word for buffer, bounds in chunks for word in buffer[: bounds[-1]].tobytes().decode().split()]


def join(*parts: Texts) -> Texts:
    """The parts put together, text by text. A part of one text serves all. Results are cut at `WIDEST` bytes."""
    buffer, bounds = _lay_out(parts)
    bounds = bounds[:: len(parts)]
    return Texts(buffer, bounds[:-1].copy(), np.minimum(np.diff(bounds), WIDEST).astype(np.uint8))


def stack(parts: Iterable[Texts]) -> Texts:
    """The texts of all parts, one part after another. Each can be freed as soon as it is copied."""
    buffer, start, length = bytearray(), bytearray(), bytearray()
    for part in parts:
        start += np.add(part.start, len(buffer), dtype=np.int64).data
        length += part.length.tobytes()
        buffer += part.buffer.data
    buffer += bytes(WIDEST)
    return Texts(np.frombuffer(buffer, np.uint8), np.frombuffer(start, np.int64), np.frombuffer(length, np.uint8))


def in_chunks(start: int, stop: int, work: Callable[[slice], T]) -> Iterator[T]:
    """The result of `work` on each chunk of a range, in order."""
    return in_parallel(work, [slice(first, min(first + CHUNK, stop)) for first in range(start, stop, CHUNK)])


def emit(write: Write, start: int, stop: int, parts: Callable[[slice], Sequence[Texts]]) -> None:
    """Write the `parts` of each chunk of a range, joined."""
    for buffer, bounds in in_chunks(start, stop, lambda chunk: _lay_out(parts(chunk))):
        write(buffer[: bounds[-1]].data)


def _lay_out(parts: Sequence[Texts]) -> tuple[NDArray[np.uint8], Ints]:
    """A buffer with the first text of each part, then the second, and so on; and where each piece starts.

    numpy moves items of one fixed size quickly, so every piece is copied as a window that is wide enough for the
    longest.
    """
    size = next((len(part.length) for part in parts if len(part.length) != 1), 1)
    length = np.empty((size, len(parts)), np.uint8)
    for place, part in enumerate(parts):
        length[:, place] = part.length
    bounds = offsets(length.ravel().astype(np.int64))
    buffer = np.empty(bounds[-1] + WIDEST, np.uint8)
    width = max(16, -(-int(length.max(initial=0)) // 16) * 16)
    sources = [(_windows(part.buffer, width), part.start) for part in parts]
    copy = _copy_overlapping if _assigns_in_order(width) else _copy_trimmed
    step = _SCRATCH // (width * len(parts)) + 1
    scratch = np.empty((min(step, size), len(parts)), f"V{width}")
    for first in range(0, size, step):
        pieces = scratch[: size - first]
        for place, (windows, start) in enumerate(sources):
            pieces[:, place] = windows[start if len(start) == 1 else start[first : first + step]]
        copy(buffer, bounds[first * len(parts) :][: pieces.size + 1], pieces.ravel())
    return buffer, bounds


def _copy_overlapping(buffer: NDArray[np.uint8], bounds: Ints, pieces: Array) -> None:
    """Copies whole windows. Each must overwrite what the one before brought along in excess."""
    _windows(buffer, pieces.itemsize)[bounds[:-1]] = pieces


def _copy_trimmed(buffer: NDArray[np.uint8], bounds: Ints, pieces: Array) -> None:
    """Copies only each piece's own bytes, which is slower, and right in any order."""
    own = np.arange(pieces.itemsize) < np.diff(bounds)[:, None]
    buffer[bounds[0] : bounds[-1]] = pieces.view(np.uint8).reshape(own.shape)[own]


@cache
def _assigns_in_order(width: int) -> bool:
    """Whether `_copy_overlapping` works with this NumPy, which does not promise the order of a fancy assignment.

    It is tried on a few pieces, and on as many as are copied at once.
    """
    for count in 7, _SCRATCH // width + 1:
        pieces = np.tile(np.arange(251, dtype=np.uint8), count * width // 251 + 1)[: count * width]
        bounds, buffer = np.arange(count + 1), np.empty(count + width, np.uint8)
        _copy_overlapping(buffer, bounds, pieces.view(f"V{width}"))
        if not np.array_equal(buffer[:count], pieces[::width]):
            return False
    return True


def _windows(buffer: NDArray[np.uint8], width: int) -> Array:
    """The `width` bytes from each position on, as overlapping items."""
    return np.ndarray(len(buffer) - width + 1, f"V{width}", buffer, strides=(1,))
