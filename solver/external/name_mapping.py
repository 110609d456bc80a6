"""Maps the names or positions in an exported file back to the problem's columns and rows."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from emlc.base.diagnostics import listed
from emlc.compiler.export.names import names_of, numbered_names
from emlc.compiler.export.shape import CONSTANT, SHORT_CONSTANT, STAMP, needs_constant, objective_columns, two_sided
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.matrix.problem import Problem
from emlc.solver.external.answer import FileValues, SolverAnswer

_RANGE = "MPS_Rg"  # Gurobi adds a column for each range
_SQUARES = "qmatrixvar", "quadobjvar"  # SCIP adds one for a quadratic objective


class Mismatch(Exception):
    """An answer is not one to this problem. The argument says how that shows."""


class MappedPoint(NamedTuple):
    """An answer's numbers, in the order of the problem's columns and rows."""

    x: Floats
    duals: Floats | None  # with the signs of the file
    stamp: float | None


def map_to_problem(answer: SolverAnswer, values: FileValues, problem: Problem) -> MappedPoint:
    mapped = _by_name(answer, values, problem) if isinstance(values, Mapping) else _by_position(answer, values, problem)
    if not np.isfinite(mapped.x).all():
        raise Mismatch("some of its values are not finite numbers")
    return mapped


def _by_name(answer: SolverAnswer, values: Mapping[str, float], problem: Problem) -> MappedPoint:
    own = [
        name
        for name in values
        if name not in (CONSTANT, SHORT_CONSTANT, STAMP, *_SQUARES) and not name.startswith(_RANGE)
    ]
    named_duals = answer.duals if isinstance(answer.duals, Mapping) else {}
    numbered = any(re.fullmatch(r"[CR]\d+(\.lo|\.up)?", name) for name in [*own[:1], *list(named_duals)[:1]])
    names = numbered_names(problem) if numbered else names_of(problem)
    columns = names.columns.words()
    known = set(columns)
    if unknown := [name for name in own if name not in known]:
        raise Mismatch(f"it has values for {listed(unknown, 3)}, which this model lacks")
    if len(own) < len(columns) and not answer.without_zeros:
        raise Mismatch(f"it has no values for {listed((name for name in columns if name not in values), 3)}")
    x = np.array([values.get(name, 0.0) for name in columns], float)
    if not isinstance(answer.duals, Mapping):
        duals = None if answer.duals is None else np.array(answer.duals, float)
        return MappedPoint(x, duals, values.get(STAMP))

    rows = {name: at for at, name in enumerate(names.rows.words())}  # the last is the objective
    duals = np.zeros(len(rows))
    for name, dual in answer.duals.items():
        at = -1 if name == "_filler" else rows.get(re.sub(r"\.(lo|up)$", "", name))
        if at is None:
            raise Mismatch(f"it has a row `{name}`, which this model lacks")
        duals[at] += dual
    return MappedPoint(x, duals[:-1], values.get(STAMP))


def _by_position(answer: SolverAnswer, values: Sequence[float], problem: Problem) -> MappedPoint:
    width, height = len(problem.cost), len(problem.row_lower)
    added = len(values) - width
    stamped = added == needs_constant(problem) + 1
    if added != needs_constant(problem) and not stamped:
        raise Mismatch(f"it has {len(values):,} columns, and this model's file {width + needs_constant(problem):,}")
    columns, rows = np.arange(len(values)), np.arange(height)
    if answer.in_lp_order:
        columns, rows = _lp_columns(problem, added), np.repeat(rows, 1 + two_sided(problem))
    x = np.empty(len(values))
    x[columns] = values
    duals = None
    if answer.duals is not None and not isinstance(answer.duals, Mapping):
        given, expected = np.array(answer.duals, float), max(len(rows), answer.in_lp_order)  # LP has a filler row
        if len(given) == expected + 1 and answer.objective_row is not None:
            given = np.delete(given, answer.objective_row)
        if len(given) != expected:
            raise Mismatch(f"it has {len(given):,} rows, and this model's file {len(rows):,}")
        duals = np.bincount(rows, given[: len(rows)], height).astype(float)
    return MappedPoint(x[:width], duals, float(x[-1]) if stamped else None)


def _lp_columns(problem: Problem, added: int) -> Ints:
    """Lists the columns in the order in which a reader of the LP file meets, and so numbers, them.

    The first column fills an empty objective or row.
    """
    width = len(problem.cost)
    objective = np.concatenate([objective_columns(problem), np.arange(width, width + added)])
    terms = np.insert(problem.index, problem.start[:-1][np.diff(problem.start) == 0], 0)
    met = np.concatenate([objective if len(objective) else np.zeros(1, np.int64), terms])
    return np.asarray(met[np.sort(np.unique(met, return_index=True)[1])])
