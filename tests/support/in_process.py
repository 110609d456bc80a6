"""A stand-in for the worker process that does its tasks in this one, so that hundreds of tiny problems take seconds."""

from emlc.solver.lp.bare import bare
from emlc.solver.lp.serve import Tasks
from emlc.solver.lp.worker import Stopped, Worker


def work_in_process(monkeypatch):
    """Gives the list to which the name of each task is added."""
    asked = []

    def call(worker, problem, name, *arguments, patience=None):
        if not worker.wanted():
            raise Stopped
        asked.append(name)
        tasks = Tasks()
        tasks.take(bare(problem))
        return getattr(tasks, name)(*arguments)

    monkeypatch.setattr(Worker, "_call", call)
    return asked
