"""Curves and logic against enumeration: the same optimum, and a reported point that the exact model allows.

`EMLC_SEEDS=20` runs twenty times as many models.
"""

import os
from functools import reduce
from operator import add

import pytest

from support.random_logic import SHAPES, Twin

MORE = int(os.environ.get("EMLC_SEEDS", "1"))
METHODS = ("multiple_choice", "incremental", "logarithmic")
PRICES = (-2, -1, -0.5, 0, 0.5, 1, 3)


def agree(write, count, *arguments, sizes=(1, 2, 3)):
    solved = 0
    for seed in range(count * MORE):
        twin = Twin(f"{write.__name__} {arguments} {seed}", sizes)
        write(twin, *arguments)
        solved += twin.check()
    assert solved > 0.4 * count * MORE


def priced(m, *terms):
    """No objective, one, or two that pull in different ways."""
    for _ in range(m.pick(0, 1, 1, 1, 1, 1, 2)):
        m.objective(reduce(add, (m.times(term, *PRICES) for term in terms)), m.pick("minimize", "maximize"))


def switch(m, depth=1):
    kind = m.pick("plain", "plain", "sparse", *("not", "and", "or", "product", "data", "lag", "any") * bool(depth))
    if kind == "any":
        return m.running(m.pick("any", "all", "prod", "min", "max"), m.expr(switch(m, depth - 1)))
    if kind in ("and", "or"):
        return m.logic(kind, *(switch(m, depth - 1) for _ in range(m.pick(2, 2, 3))))
    if kind == "product":
        return m.product(m.binary(), m.binary(sparse=True))
    if kind == "not":
        return m.negation(switch(m, depth - 1))
    if kind == "lag":
        return m.lagged(m.binary(), m.pick(None, 0, 1))
    return m.data(0, 1, 1) if kind == "data" else m.binary(sparse=kind == "sparse")


def scale(m):
    kind = m.pick("data", "variable", "variable", "raised", "sum")
    if kind == "data":
        return m.data(0, 0.5, 1, 2)
    size = m.variable((0.5, 1) if kind == "raised" else (0,), (1, 1.5, 3), sparse=m.chance(0.2))
    return size + m.data(0, 0.5) if kind == "sum" else size


def one_curve(m, method, switched, scaled):
    x = m.variable(*m.pick(((), ()), ((-6, -2, 0), (3, 5))), sparse=switched and m.chance(0.2))
    on, size = switched and m.expr(switch(m)), scaled and scale(m)
    argument = m.pick(x, x, m.times(x, -1, 2) + m.data(0, 1))
    breakpoints = [m.breakpoints() for _ in range(m.size)]
    terms = [x, *filter(None, (on, size)), m.expr(m.curve(argument, on, size, method, breakpoints=breakpoints))]
    if m.chance(0.3):  # shares the binaries; at a common jump the two would keep to one side
        terms.append(m.expr(m.curve(argument, on, size, method, SHAPES[:-1], breakpoints)))
    m.budget(x, *m.pick((-1, 1), (0.7, 0.7), (-9, 9), (1.3, 2)))
    priced(m, *terms)


@pytest.mark.parametrize("scaled", [False, True], ids=["", "scale"])
@pytest.mark.parametrize("switched", [False, True], ids=["", "on"])
@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_a_curve(method, switched, scaled):
    agree(one_curve, 8, method, switched, scaled)


def chain(m):
    """Convex and concave curves whose values pass through rows, where a wrong proof would drop needed binaries."""
    x, on, size = m.variable(), m.chance(0.3) and m.binary(), m.chance(0.3) and scale(m)
    shapes = m.pick(["convex"], ["concave"], ["convex", "concave"])
    links = [m.expr(m.curve(x, on, size, shapes=shapes))]
    if m.chance(0.3):
        links.append(m.expr(m.pick(m.extremum("abs", m.variable()), m.extremum("min", x, m.variable()))))
    for _ in range(m.pick(1, 1, 2, 3)):
        following = m.variable(m.pick((), (), (-60,), (-3, 0, 2)), m.pick((), (), (60,), (2, 4, 9)))
        body = m.times(links[-1], *m.pick((1,), (-1,), (-1, 0.5, 2)))
        body = body + m.pick(*links, x) if m.chance(0.4) else body
        operator = m.pick("==", "==", "==", "<=", ">=")
        m.equation(following, operator, body)
        if operator != "==":
            m.budget(following, -90, 90)
            m.equation(following, operator, m.data(-70 if operator == ">=" else 70))
            m.equation(following, ">=" if operator == "<=" else "<=", m.data(70 if operator == ">=" else -70))
        links.append(following)
    if m.chance(0.3):
        m.equation(m.pick(*links), m.pick("<=", ">="), m.data(-1, 1, 4))
    m.budget(x, *m.pick((-1, 1), (0.7, 0.7), (1.3, 2)))
    priced(m, x, *m.pick([links[-1]], [links[-1]], [m.pick(*links)], links[-2:]))


def test_curves_through_chains_of_rows():
    agree(chain, 70, sizes=(1, 1, 2))


def one_link(m):
    """The variable that follows the curve has a bound in the way of the push."""
    x, shape, bound = m.variable(), m.pick("convex", "concave"), (-3, 0, 2, 6)
    following = m.variable(*((bound, ()) if shape == "convex" else ((), bound)))
    m.equation(following, "==", m.expr(m.curve(x, shapes=[shape])))
    m.objective(following + m.times(x, *PRICES), "minimize" if shape == "convex" else "maximize")


def test_a_bound_in_the_way():
    agree(one_link, 20, sizes=[1])


def nested(m, pool, depth):
    if not depth:
        leaf = m.pick(*pool)
        return m.pick(leaf, leaf, leaf, leaf + m.times(m.pick(*pool), -1, 0, 0.5), leaf + m.data(-2, 1))
    kind = m.pick("abs", "min", "max", "running", "product", "product", "curve", "lag", "switch", "integer")
    inner = nested(m, pool, depth - 1)
    if kind in ("min", "max"):
        others = [m.pick(nested(m, pool, 0), m.data(-8, 0, 1, 8)) for _ in range(m.pick(1, 1, 2))]
        term = m.extremum(kind, inner, *others)
    elif kind == "curve":
        term = m.curve(inner, m.chance(0.4) and m.binary(), shapes=SHAPES[:-1], method=m.pick("auto", "auto", *METHODS))
    elif kind == "lag":
        term = m.lagged(m.extremum("max", m.variable(), m.variable()), m.pick(None, 1)) + inner
    elif kind == "integer":
        term = m.integer_product(inner)
    elif kind == "running":
        term = m.running(m.pick("min", "max"), inner)
    elif kind == "product":
        term = m.pick(m.product, m.product, m.product, m.product_of_sum)(switch(m), inner)
    else:
        term = m.extremum("abs", inner) if kind == "abs" else switch(m, 2) + inner
    if m.chance(0.6):
        pool.append(term := m.expr(term))
    return term


def logic(m):
    pool = [m.variable(), m.variable(sparse=True)]
    if m.chance(0.25):
        pool.append(m.semicontinuous(integer=m.chance(0.5)))
    if m.chance(0.25):  # bounded only by a row
        pool.append(m.variable((), ()))
        m.equation(pool[-1], "==", m.times(pool[0], -1, 2) + pool[1])
    terms = [*pool, *(m.expr(nested(m, pool, m.pick(1, 1, 2, 3))) for _ in range(m.pick(1, 2)))]
    if m.chance(0.5):
        trigger = m.chance(0.7) and m.expr(switch(m))
        m.equation(m.expr(nested(m, pool, m.pick(0, 1))), m.pick("<=", ">=", "=="), m.data(-1, 0, 2), trigger)
        terms += filter(None, [trigger])
    m.budget(pool[0], *m.pick((-1, 1), (0.7, 0.7), (-20, 20)))
    priced(m, *terms)


def test_nested_logic():
    agree(logic, 80, sizes=(1, 2, 2))


def rules(m, width):
    x = m.pick(m.variable, lambda sparse: m.semicontinuous(sparse))(sparse=m.chance(0.4))
    m.special_order(width, m.pick(x, x, x + m.data(0, 0, -1), m.times(x, 0, 1, -2)))
    trigger = m.expr(switch(m))
    m.equation(x + m.lagged(m.variable(), m.pick(None, 0)), m.pick("<=", ">=", "=="), m.data(-1, 2), trigger)
    m.budget(x, -4.5, 6.5)
    priced(m, x, trigger)


@pytest.mark.parametrize("width", [1, 2])
def test_special_orders_semicontinuous_variables_and_implications(width):
    agree(rules, 15, width, sizes=(1, 2, 3, 5))
