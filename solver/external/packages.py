"""Finds and runs solvers that come as Python packages. `package_script.py` is their child process."""

import json
import shutil
import sys
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from emlc.solver.external.answer import BadOption, Execute, NoAnswer, Request, Runner, SolverAnswer


def package(name: str) -> Runner | None:
    return partial(_run, name) if find_spec(name) else None


def program_or_package(program: str, run: Callable[[str, Request, Execute], SolverAnswer], name: str) -> Runner | None:
    """Finds a solver's program on the PATH, for `run` to drive, or else its package."""
    path = shutil.which(program)
    return partial(run, path) if path else package(name)


def _run(name: str, request: Request, execute: Execute) -> SolverAnswer:
    question, reply = request.folder / "question.json", request.folder / "reply.json"
    asked = {part: getattr(request, part) for part in ("mixed", "settings", "given", "start")}
    question.write_text(json.dumps({"model": str(request.model), **asked}))
    # `-P` keeps this folder, with its `cplex.py`, off the script's path.
    finished = execute([sys.executable, "-P", Path(__file__).with_name("package_script.py"), name, question, reply])
    if finished.status:
        raise NoAnswer(finished.log)
    said = json.loads(reply.read_bytes())
    if "bad_option" in said:
        raise BadOption(said["bad_option"])
    return SolverAnswer(**said)
