"""A reference for curves and logic that shares nothing with the compiler: no big-M, no bounds, no convexity.

Each construct is a list of cases, and each case a few linear rows. The search tries the cases one by one, with an LP.
"""

from itertools import pairwise

import highspy
import numpy as np

WIDTH = 200  # an affine expression is a vector: its constant, then one coefficient per column
BOX = 1e5  # far beyond any value in the tests, so that no LP is unbounded
INF = np.inf


def constant(value):
    return np.eye(1, WIDTH)[0] * value


def equal(left, right):
    return 0.0, left - right, 0.0


def at_most(left, right):
    return -INF, left - right, 0.0


ZERO, ONE = constant(0), constant(1)


class Cases:
    def __init__(self):
        self.bounds, self.rows, self.choices = [], [], []

    def column(self, lower=-INF, upper=INF):
        self.bounds.append((max(lower, -BOX), min(upper, BOX)))
        return np.eye(1, WIDTH, len(self.bounds))[0]

    def either(self, *cases):
        self.choices.append(cases)

    def one_of(self, values):
        x = self.column(min(values), max(values))
        self.either(*([equal(x, constant(value))] for value in values))
        return x

    def product(self, switch, factor):
        y = self.column()
        self.either([equal(switch, ZERO), equal(y, ZERO)], [equal(switch, ONE), equal(y, factor)])
        return y

    def greatest(self, candidates):
        y = self.column()
        self.rows += [at_most(one, y) for one in candidates]
        self.either(*([equal(y, one)] for one in candidates))
        return y

    def curve(self, points, x, on=ONE, scale=ONE):
        y = self.column()
        cases = [[equal(on, ZERO), equal(x, ZERO), equal(y, ZERO)]]
        for (x0, y0), (x1, y1) in pairwise(points * 2 if len(points) == 1 else points):
            if x0 == x1:
                cases += [[equal(on, ONE), equal(x, x0 * scale), equal(y, end * scale)] for end in (y0, y1)]
            else:
                line = y0 * scale + (y1 - y0) / (x1 - x0) * (x - x0 * scale)
                cases.append([equal(on, ONE), at_most(x0 * scale, x), at_most(x, x1 * scale), equal(y, line)])
        self.either(*cases)
        return y

    def least(self, cost, also=()):
        """The least cost over all cases, or None. An LP that is infeasible or no better ends its branch."""
        highs, size, best = highspy.Highs(), len(self.bounds), INF
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.addVars(size, *np.array(self.bounds).T.copy())
        highs.changeColsCost(size, np.arange(size), cost[1 : size + 1])

        def search(rows, choices):
            nonlocal best
            before = highs.getNumRow()
            for lower, body, upper in rows:
                columns = np.flatnonzero(abs(body[1:]) > 1e-12)
                highs.addRow(lower - body[0], upper - body[0], len(columns), columns, body[1:][columns])
            highs.run()
            status = highs.getModelStatus()
            assert status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible)
            if status == highspy.HighsModelStatus.kOptimal and highs.getObjectiveValue() < best - 1e-8:
                point = np.concatenate([[1], highs.getSolution().col_value, np.zeros(WIDTH - size - 1)])
                unmet = next((cases for cases in choices if not any(_holds(case, point) for case in cases)), None)
                if unmet is None:
                    best = highs.getObjectiveValue()
                for case in unmet or ():
                    search(case, [cases for cases in choices if cases is not unmet])
            highs.deleteRows(len(rows), np.arange(before, before + len(rows)))

        search([*self.rows, *also], self.choices)
        return None if best == INF else best + cost[0]

    def allows(self, known):
        """Whether some case of each choice fits these pairs of an expression and its value."""
        return self.least(ZERO, [(value - 1e-5, body, value + 1e-5) for body, value in known]) is not None


def _holds(rows, point):
    return all(lower - 1e-8 <= body @ point <= upper + 1e-8 for lower, body, upper in rows)
