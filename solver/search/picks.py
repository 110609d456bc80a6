"""Ways to choose the labels whose columns are freed. Each gives a mask over the labels of a set."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from emlc.compiler.arrays import Floats, Mask
from emlc.compiler.problem import Problem
from emlc.solver.search.parts import row_of_each_term
from emlc.solver.search.sets import IndexSet

Pick = Callable[[IndexSet, int, Generator, Problem, Floats], Mask]


def in_a_row(along: IndexSet, count: int, random: Generator, problem: Problem, x: Floats) -> Mask:
    return np.roll(np.arange(along.size) < count, random.integers(along.size))


def scattered(along: IndexSet, count: int, random: Generator, problem: Problem, x: Floats) -> Mask:
    return random.permutation(along.size) < count


def costly(along: IndexSet, count: int, random: Generator, problem: Problem, x: Floats) -> Mask:
    """Mostly labels on whose integers something is spent."""
    spent = np.sqrt(np.bincount(along.places[0] + 1, abs(problem.cost * x) * problem.integer, along.size + 2)[1:-1])
    chances = spent + 0.1 * spent.mean() + 1e-12
    return np.isin(np.arange(along.size), random.choice(along.size, count, False, chances / chances.sum()))


def linked(along: IndexSet, count: int, random: Generator, problem: Problem, x: Floats) -> Mask:
    """Labels whose columns in use share rows, such as the customers of one depot. A short row links more closely."""
    used = (abs(x) > 1e-6) & along.indexes
    terms = used[problem.index]
    rows, columns = row_of_each_term(problem)[terms], problem.index[terms]
    closeness = 1 / np.bincount(rows)[rows] ** 2
    chosen = scattered(along, 1, random, problem, x)
    while (have := int(chosen.sum())) < count:
        reached = np.bincount(rows, along.among(chosen)[:, columns].any(axis=0))[rows] * closeness
        pull = sum(np.bincount(labels[columns], reached, along.size + 1) for labels in along.places)
        others = np.flatnonzero(~chosen)
        chances = np.asarray(pull, float)[others]
        chances += 0.1 * chances.mean() + 1e-12
        chosen[random.choice(others, min(count - have, max(have // 2, 1)), False, chances / chances.sum())] = True
    return chosen


PICKS: tuple[Pick, ...] = (in_a_row, scattered, costly, linked)
