"""Fingerprints that say whether two studies, or two runs, are the same."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping

import numpy as np

from emlc.compiler.assemble.overrides import Overrides, entries_digest
from emlc.compiler.evaluate.store import Numbers
from emlc.compiler.tables.table import DataTable
from emlc.dsl.ir import nodes as t
from emlc.solver.options import Options
from emlc.studies.variant_solver import Workbench


def run_key(variant: Overrides) -> str:
    return _digest((variant.inputs, variant.goal, variant.shift, variant.rows))[:32]


def study_fingerprint(bench: Workbench, options: Options, is_search: bool = False) -> dict[str, str]:
    """Paths play no part, so that a model can move with its results. Nor, for a search, does a value that reaches
    only parameters, such as its seed or its budget: its saved runs hold for any."""
    program, store = bench.program, bench.store
    counted = [
        name
        for name in bench.data
        if not (is_search and all(isinstance(declared, t.Param) for declared in bench.memory.stale(program, [name])))
    ]
    given = [
        (declared.name, entries_digest(stored.keys), stored.values if isinstance(stored, Numbers) else None)
        for declared in program.declarations
        if declared.name in counted and (stored := store.values.get(declared))
    ]
    return {
        "model": _digest(program.texts),
        "data": _digest((given, sorted(_digest(table) for table in bench.memory.tables.values()))),
        "objective": program.objective.name if program.objective else "",
        "gap": repr(float(options.gap)),
        "time limit": repr(None if options.time_limit is None else float(options.time_limit)),
        **({"options": repr(sorted(options.settings))} if options.settings else {}),
    }


def _digest(thing: object) -> str:
    digest = hashlib.sha256()
    for part in _spelled(thing):
        digest.update(len(part).to_bytes(8, "little") + part)
    return digest.hexdigest()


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
