"""What can be told about another solver's numbers without solving."""

import numpy as np

from emlc.compiler.arrays import Floats, Ints
from emlc.compiler.problem import Problem, locate

# Well beyond any solver's tolerances and a file's eight digits. What passes here still has the recheck to face.
_ABSOLUTE, _RELATIVE, _FRACTION = 1e-4, 1e-6, 1e-3


def breach(problem: Problem, x: Floats) -> str:
    """How a point fails the problem by more than rounding can explain; empty if it does not."""
    outside = np.maximum(problem.lower - x, x - problem.upper) > _ABSOLUTE + _RELATIVE * abs(x)
    for column in np.flatnonzero(outside)[:1].tolist():
        bounds = f"{problem.lower[column]:.9g} to {problem.upper[column]:.9g}"
        return f"`{locate(problem.columns, column)[1]}` is {x[column]:.9g}, outside its bounds of {bounds}"
    for column in np.flatnonzero(problem.integer & (abs(x - np.rint(x)) > _FRACTION))[:1].tolist():
        return f"`{locate(problem.columns, column)[1]}` is {x[column]:.9g}, not a whole number"
    terms, rows, height = problem.value * x[problem.index], _rows(problem), len(problem.row_lower)
    activity = np.bincount(rows, terms, height)
    miss = np.maximum(problem.row_lower - activity, activity - problem.row_upper)
    broken = np.flatnonzero(miss > _ABSOLUTE + _RELATIVE * np.bincount(rows, abs(terms), height))
    if not len(broken):
        return ""
    worst = int(broken[np.argmax(miss[broken])])
    more = f", and {len(broken) - 1:,} more of the rows fail" if len(broken) > 1 else ""
    return f"it misses `{locate(problem.rows, worst)[1]}` by {miss[worst]:.6g}{more}"


def objective_at(problem: Problem, x: Floats) -> tuple[float, float]:
    """The objective, and by how much eight digits can put it off."""
    terms = np.append(problem.cost * x, problem.offset)
    return float(terms.sum()), 1e-6 + 1e-7 * float(abs(terms).sum())


def proof(problem: Problem, x: Floats, duals: Floats) -> tuple[Floats, Floats] | None:
    """The duals and reduced costs in the model's signs, if they prove that a feasible point of an LP is optimal.

    They do if each one that is not zero belongs to a side or bound that the point is on. The file that was solved may
    have had the objective negated, so for a maximum both signs are tried.
    """
    rows, width = _rows(problem), len(x)
    activity = np.bincount(rows, problem.value * x[problem.index], len(duals)).astype(float)
    sense = -1.0 if problem.maximize else 1.0
    for prices in (-duals, duals) if problem.maximize else (duals,):
        charges = problem.value * prices[rows]
        reduced = problem.cost - np.bincount(problem.index, charges, width)
        reduced[abs(reduced) <= 1e-11 * np.bincount(problem.index, abs(charges), width)] = 0
        gap = _slackness(sense * prices, activity, problem.row_lower, problem.row_upper)
        gap += _slackness(sense * reduced, x, problem.lower, problem.upper)
        if gap <= 1e-6 + 1e-9 * abs(objective_at(problem, x)[0]):
            return prices + 0.0, reduced + 0.0
    return None


def _slackness(prices: Floats, values: Floats, lower: Floats, upper: Floats) -> float:
    """Each price times the distance to the side that it is the price of. Solvers leave 1e-7 as good as 0."""
    distance = np.where(prices > 0, values - lower, upper - values)
    distance[np.isinf(distance) & (abs(prices) <= 1e-7)] = 0
    return float(np.sum(abs(prices * distance)))


def _rows(problem: Problem) -> Ints:
    return np.repeat(np.arange(len(problem.row_lower)), np.diff(problem.start))
