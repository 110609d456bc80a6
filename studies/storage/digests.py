"""Digests that say whether two runs, or two problems, are the same. Results folders hold them in their file names."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass

import numpy as np

from emlc.compiler.assemble.overrides import Overrides
from emlc.compiler.index.arrays import Array
from emlc.compiler.matrix.problem import Problem
from emlc.compiler.tables.table import DataTable
from emlc.solver.options import Options
from emlc.solver.solution import Status

NO_PROBLEM = "failed"  # the answer key of a run whose model is faulty
_NAMES_ONLY = ("objective", "columns", "rows", "contradictions")  # the fields of a problem that no solver reads
_SOLVER_REVISION = 1  # raise it when a wrong answer of the solver is corrected, and every saved run is solved again


def run_key(variant: Overrides) -> str:
    """Identifies what a study asks for."""
    return digest((variant.inputs, variant.goal, variant.shift, variant.rows))[:32]


def answer_keys(problem: Problem, options: Options) -> tuple[str, str]:
    """Identify all that decides a solve's answer: the problem's numbers, and the options.

    The first is for a solve that ended by itself. The second is for one that a limit ended, and so counts the time."""
    hashed = hashlib.sha256()
    for part in fields(problem):
        if part.name not in _NAMES_ONLY:
            for numbers in _numbers(getattr(problem, part.name)):
                hashed.update(f"{part.name} {numbers.size}".encode())
                hashed.update(np.add(numbers, 0.0, dtype="<f8").tobytes())
    settings = _SOLVER_REVISION, bool(problem.objective), options.solver, float(options.gap), sorted(options.settings)
    ended = digest((hashed.hexdigest(), settings))[:32]
    return ended, digest((ended, None if options.time_limit is None else float(options.time_limit)))[:32]


def answer_key(problem: Problem, options: Options, status: Status) -> str:
    return answer_keys(problem, options)[status == "limit"]


def _numbers(part: object) -> Iterator[Array]:
    if isinstance(part, np.ndarray | np.generic | float | int):
        yield np.asarray(part)
    elif isinstance(part, tuple):
        for inner in part:
            yield from _numbers(inner)
    elif is_dataclass(part):
        yield from _numbers(tuple(getattr(part, inner.name) for inner in fields(part)))


def digest(thing: object) -> str:
    hashed = hashlib.sha256()
    for part in _spelled(thing):
        hashed.update(len(part).to_bytes(8, "little") + part)
    return hashed.hexdigest()


def _spelled(thing: object) -> Iterator[bytes]:
    if isinstance(thing, DataTable):
        columns = [(repr(texts), codes) for texts, codes in (column.labels() for column in thing.columns)]
        yield from _spelled((thing.headers, columns))
    elif isinstance(thing, np.ndarray):
        yield (thing.astype("<f8") + 0.0).tobytes()
    elif isinstance(thing, tuple | list | Mapping):
        yield f"{len(thing)} parts".encode()
        for part in thing.items() if isinstance(thing, Mapping) else thing:
            yield from _spelled(part)
    else:
        yield repr(float(thing) + 0.0 if isinstance(thing, float) else thing).encode()
