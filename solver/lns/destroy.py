"""Destroy operators: ways to choose the labels whose columns are freed. Each gives a mask over a set's labels."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from emlc.base.tolerances import MIP_FEASIBILITY
from emlc.compiler.index.arrays import Floats, Mask
from emlc.compiler.matrix.problem import Problem
from emlc.solver.lns.structure import IndexSet

Destroy = Callable[[IndexSet, int, Generator, Problem, Floats], Mask]

_LEAST_CHANCE = 1e-12  # so that a label can be drawn where all weights are 0


def consecutive(along: IndexSet, count: int, random: Generator, problem: Problem, x: Floats) -> Mask:
    """Chooses a window of labels, which wraps around at the set's end."""
    return np.roll(np.arange(along.size) < count, random.integers(along.size))


def scattered(along: IndexSet, count: int, random: Generator, problem: Problem, x: Floats) -> Mask:
    """Chooses labels at random."""
    return random.permutation(along.size) < count


def costly(along: IndexSet, count: int, random: Generator, problem: Problem, x: Floats) -> Mask:
    """Chooses mostly labels on whose integers something is spent, like worst removal."""
    spent = np.sqrt(np.bincount(along.places[0] + 1, abs(problem.cost * x) * problem.integer, along.size + 2)[1:-1])
    chances = spent + 0.1 * spent.mean() + _LEAST_CHANCE
    return np.isin(np.arange(along.size), random.choice(along.size, count, False, chances / chances.sum()))


def linked(along: IndexSet, count: int, random: Generator, problem: Problem, x: Floats) -> Mask:
    """Chooses labels whose columns in use share rows, such as the customers of one depot, like related removal.

    A short row links more closely.
    """
    used = (abs(x) > MIP_FEASIBILITY) & along.indexes
    terms = used[problem.index]
    rows, columns = problem.term_rows()[terms], problem.index[terms]
    closeness = 1 / np.bincount(rows)[rows] ** 2
    chosen = scattered(along, 1, random, problem, x)
    while (have := int(chosen.sum())) < count:
        reached = np.bincount(rows, along.among(chosen)[:, columns].any(axis=0))[rows] * closeness
        pull = sum(np.bincount(labels[columns], reached, along.size + 1) for labels in along.places)
        others = np.flatnonzero(~chosen)
        chances = np.asarray(pull, float)[others]
        chances += 0.1 * chances.mean() + _LEAST_CHANCE
        chosen[random.choice(others, min(count - have, max(have // 2, 1)), False, chances / chances.sum())] = True
    return chosen


DESTROY_OPERATORS: tuple[Destroy, ...] = (consecutive, scattered, costly, linked)
