"""The program of a watchdog process, which cleans up after an emlc that was killed or has crashed.

It reads orders from standard input, a JSON list per line. That pipe closes when emlc ends, however it ends, and the
orders are then carried out, the last first. It runs without site packages, so it imports only the standard library.
"""

import json
import os
import shutil
import signal
import sys
from contextlib import suppress

# Inside the draft of a folder: the new files, those that they replace, and the list of the new files' names.
NEW, OLD, ARRIVING = "new", "old", ".arriving"


def discard(draft: str) -> None:
    """Removes a temporary file or folder. If that was halfway through replacing some files, the old ones come back."""
    folder, old = os.path.dirname(draft), os.path.join(draft, OLD)
    with suppress(OSError):
        if os.path.exists(arriving := os.path.join(old, ARRIVING)):
            with open(arriving, encoding="utf-8") as listed:
                names = listed.read().splitlines()
            for name in names:
                if not os.path.lexists(os.path.join(draft, NEW, name)):
                    with suppress(FileNotFoundError):
                        os.unlink(os.path.join(folder, name))
            os.unlink(arriving)
        for name in os.listdir(old) if os.path.isdir(old) else ():
            os.rename(os.path.join(old, name), os.path.join(folder, name))
        if os.path.isdir(draft):
            shutil.rmtree(draft)
        else:
            os.unlink(draft)


def kill(pid: int) -> None:
    """Ends a process that leads its own group, with all that it has started. Windows has no such groups."""
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(pid, signal.SIGTERM)
        else:
            os.killpg(pid, signal.SIGKILL)


def _serve() -> None:
    orders = [json.loads(line) for line in sys.stdin.buffer if line.endswith(b"\n")]
    for order, subject in reversed(orders):
        if order == "kill" and ["spare", subject] not in orders:
            kill(subject)
        elif order == "discard":
            discard(subject)
        elif order == "say":
            print(subject, file=sys.stderr, flush=True)


if __name__ == "__main__":
    _serve()
