"""Refuses a statement whose entries would not fit in memory, before any of them is made."""

from __future__ import annotations

import os
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Span, error
from emlc.base.limits import MOST_ENTRIES, how_to_raise, limits

_BYTES_PER_ENTRY = 48
_ALWAYS_FIT = 500_000  # so few are not worth asking the system about
_SPARSER = "run over a tuple set of the entries that exist, or narrow the domain with a membership test"
# Where each version of Linux's control groups is mounted, and its files for the cap and for what is in use.
_GROUPS = {
    "": ("/sys/fs/cgroup", "memory.max", "anon"),
    "memory": ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"),
}


def require_memory(entries: int, span: Span, subject: str = "this", hint: str = _SPARSER) -> None:
    most, message = limits().entries, f"{subject} has {entries:,} entries"
    if entries > MOST_ENTRIES:
        raise error(Code.TOO_LARGE, f"{message}, more than a solver can count", span, hint)
    if most is not None and entries > most:
        raise error(Code.TOO_LARGE, f"{message}, more than are allowed", span, hint, [how_to_raise("entries")])
    if most is None and entries > _ALWAYS_FIT and entries * _BYTES_PER_ENTRY > (free := free_memory()):
        sizes = f"they need about {entries * _BYTES_PER_ENTRY / 1e9:.2f} GB, and {free / 1e9:.2f} GB are free"
        note = f"{sizes}; `--max entries={entries}` tries it all the same"
        raise error(Code.TOO_LARGE, f"{message}, more than fit in memory", span, hint, [note])


@cache
def keep_freed_memory() -> None:
    """Makes the allocator reuse freed memory, as fresh pages cost more than most of what is worked out in them.

    glibc hands freed blocks back to the system until it has seen a larger one go, of up to 32 MB. The next two come
    from its heap and stay there, and numpy has asked for huge pages for them. None is touched, so none takes memory.
    """
    with suppress(MemoryError):
        np.empty(31 << 20, np.uint8)
        _ = np.empty(30 << 20, np.uint8), np.empty(30 << 20, np.uint8)


def free_memory() -> int:
    """The bytes that this process can still get: of the machine, of its container and under its own caps."""
    machine = _sizes("/proc/meminfo").get("MemAvailable")
    if machine is None:
        machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else 2**40
    return max(0, min([machine, *_left_in_groups(), *_left_under_caps()]))


def _sizes(file: str | Path) -> dict[str, int]:
    try:
        found = re.findall(r"^(\w+):?\s+(\d+)( kB)?$", Path(file).read_text("ascii", "replace"), re.MULTILINE)
    except OSError:
        return {}
    return {name: int(number) * (1024 if kilo else 1) for name, number, kilo in found}


def _left_in_groups(membership: Path = Path("/proc/self/cgroup")) -> list[int]:
    left = []
    with suppress(OSError, ValueError):
        for _, kind, group in (line.split(":", 2) for line in membership.read_text("utf-8").splitlines()):
            if kind in _GROUPS:
                mount, cap, used = _GROUPS[kind]
                own = Path(group.lstrip("/"))
                for folder in (Path(mount, ancestor) for ancestor in (own, *own.parents)):
                    with suppress(OSError, ValueError):  # no cap is `max`
                        left.append(int((folder / cap).read_text()) - _sizes(folder / "memory.stat").get(used, 0))
    return left


def _left_under_caps() -> list[int]:
    if sys.platform == "win32":
        return []
    import resource

    used = _sizes("/proc/self/status")
    caps = {"VmSize": resource.getrlimit(resource.RLIMIT_AS)[0], "VmData": resource.getrlimit(resource.RLIMIT_DATA)[0]}
    return [cap - used.get(name, 0) for name, cap in caps.items() if cap != resource.RLIM_INFINITY]
