"""A local worker: reads a packed model and then tasks from standard input, and answers each with its record."""

import os
import pickle
import sys
import threading
from queue import SimpleQueue
from typing import Any

from emlc.studies.variant_solver import Workbench


def _listen(questions: int, messages: SimpleQueue[Any]) -> None:
    """When the study is gone, even by `kill -9`, the pipe closes, and the solve under way must not live on."""
    try:
        with open(questions, "rb", closefd=False) as pipe:
            while True:
                messages.put(pickle.load(pipe))
    finally:
        os._exit(0)


def serve() -> None:
    answers, messages = os.fdopen(os.dup(1), "wb"), SimpleQueue[Any]()
    os.dup2(sys.stderr.fileno(), 1)  # whatever a library prints stays out of the answers
    # On Windows a library that loads, such as SciPy, waits for ever while a thread is reading standard input itself.
    questions = os.dup(0)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    threading.Thread(target=_listen, args=[questions, messages], daemon=True).start()
    bench = Workbench.unpacked(messages.get())
    while True:
        record = bench.work(messages.get())
        try:
            pickle.dump(record, answers)
            answers.flush()
        except OSError:
            os._exit(0)


if __name__ == "__main__":
    serve()
