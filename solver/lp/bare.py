"""Bare problems: arrays alone, without the names and closures that tie a problem to its model. They can be pickled."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emlc.compiler.index.arrays import NO_INTS, Floats, Ints
from emlc.compiler.matrix.problem import Problem


class Interior(NamedTuple):
    """An optimum of an LP inside its optimal face, to the tolerance of an interior-point method.

    Its duals, objective and bound are those of the LP as a minimisation.
    """

    x: Floats
    row_duals: Floats
    column_duals: Floats
    objective: float
    bound: float  # the dual objective


def _no_rows(_: Floats) -> Ints:
    return NO_INTS


def bare(problem: Problem) -> Problem:
    return replace(problem, columns=(), rows=(), contradictions=(), settle=np.asarray, idle_rows=_no_rows)


def minimised(problem: Problem) -> Problem:
    return replace(problem, maximize=False, cost=-problem.cost, offset=-problem.offset) if problem.maximize else problem
