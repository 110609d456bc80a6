"""Solvers that come as Python packages. They run in a process of their own too, which `package_script.py` is."""

import json
import sys
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from emlc.solver.external.answer import Answer, BadOption, Execute, NoAnswer, Request, Way


def package(name: str) -> Way | None:
    return partial(_run, name) if find_spec(name) else None


def _run(name: str, request: Request, execute: Execute) -> Answer:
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
    return Answer(**said)
