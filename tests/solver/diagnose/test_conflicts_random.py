"""Conflicts and smallest changes of generated models, held against SCIP. It gets the logic as indicators, with no M."""

import random
from dataclasses import dataclass

import pytest
from pyscipopt import Model, quicksum

from support import load

COLUMNS, SWITCHES = 4, 2
CURVES = {"f": [(0, 1), (2, 6), (3, 2), (6, 9)], "g": [(0, 0), (2, 1), (3, 7), (6, 8)], "h": [(-2, 4), (1, 0), (5, 3)]}


@dataclass
class Equation:
    terms: dict
    operator: str
    side: int
    trigger: tuple | None = None  # a switch, and the value that turns the equation on
    extra: tuple | None = None  # a curve or logic that is added to the terms


def generate(seed, kind):
    rng = random.Random(f"{kind} {seed}")
    bounds = [(rng.randint(-3, 1), rng.randint(2, 8)) for _ in range(COLUMNS)]
    integer = [kind == "milp" and rng.random() < 0.7 for _ in bounds]
    equations = []
    for _ in range(rng.randint(3, 6)):
        columns = rng.sample(range(COLUMNS), rng.randint(1, 3))
        terms = {at: rng.choice([-3, -2, -1, 1, 2, 3, 4]) for at in columns}
        equation = Equation(terms, rng.choice(["<=", ">=", "<=", ">=", "=="]), rng.randint(-6, 9))
        if kind == "logic":
            one, other, switch = rng.randrange(2), rng.randrange(2, COLUMNS), rng.randrange(SWITCHES)
            if rng.random() < 0.5:
                equation.trigger = switch, rng.randrange(2)
            else:
                curve = "curve", rng.choice(list(CURVES)), one
                equation.extra = rng.choice([("product", switch, one), ("max", one, other), curve])
        equations.append(equation)
    return bounds, integer, equations


def written(bounds, integer, equations):
    lines = [f"curve {name} = {{{', '.join(f'{x}: {y}' for x, y in points)}}};" for name, points in CURVES.items()]
    lines += [f"var b{at} binary;" for at in range(SWITCHES)]
    lines += [f"var x{at} {'integer' * integer[at]} >= {low}, <= {high};" for at, (low, high) in enumerate(bounds)]
    for number, one in enumerate(equations):
        body = " + ".join(f"{factor} * x{at}" for at, factor in one.terms.items())
        if one.extra:
            form = {"product": "b{} * x{}", "max": "max(x{}, x{})", "curve": "piecewise({}, x{})"}[one.extra[0]]
            body += " + " + form.format(*one.extra[1:])
        trigger = f"{'' if one.trigger[1] else 'not '}b{one.trigger[0]} => " if one.trigger else ""
        lines.append(f"equation e{number}: {trigger}{body} {one.operator} {one.side};")
    return "\n".join(lines)


def feasible(bounds, integer, equations, kept, moves=None):
    """`kept(kind, name, side)` says what is required. `moves` shifts sides, by kind, name and direction."""
    scip, moves = Model(), moves or {}
    scip.hideOutput()
    scip.setParams({"limits/time": 20, "misc/allowstrongdualreds": False, "misc/allowweakdualreds": False})
    b = [scip.addVar(vtype="B") for _ in range(SWITCHES)]
    x = []
    for at, (low, high) in enumerate(bounds):
        low = low + moves.get(("lower bound", f"x{at}", -1), 0) if kept("lower bound", f"x{at}") else None
        high = high + moves.get(("upper bound", f"x{at}", 1), 0) if kept("upper bound", f"x{at}") else None
        x.append(scip.addVar(vtype="I" if integer[at] else "C", lb=low, ub=high))

    def one_of(*cases):
        choices = [scip.addVar(vtype="B") for _ in cases]
        scip.addCons(quicksum(choices) == 1)
        for choice, excesses in zip(choices, cases, strict=True):
            for excess in excesses:
                scip.addConsIndicator(excess <= 0, choice)

    for number, one in enumerate(equations):
        body, name = quicksum(factor * x[at] for at, factor in one.terms.items()), f"e{number}"
        if one.extra:
            (kind, first, second), y = one.extra, scip.addVar(lb=None)
            body, v = body + y, x[second]
            if kept("curve" if kind == "curve" else "logic", f"{name}.{kind}1"):
                if kind == "product":
                    one_of([b[first] + 0, y + 0, -y], [1 - b[first], y - v, v - y])
                elif kind == "max":
                    one_of(*([y - top, top - y, rest - top] for top, rest in ((x[first], v), (v, x[first]))))
                else:
                    pieces = list(zip(CURVES[first], CURVES[first][1:], strict=False))
                    off = [y - y0 - (y1 - y0) / (x1 - x0) * (v - x0) for (x0, y0), (x1, y1) in pieces]
                    one_of(*([a[0] - v, v - z[0], miss, -miss] for (a, z), miss in zip(pieces, off, strict=True)))
        for operator, sign in (">=", -1), ("<=", 1):
            if one.operator in (operator, "==") and kept("equation", name, operator if one.trigger else None):
                turned = not (one.trigger or one.extra) and max(one.terms.values()) < 0
                excess = sign * (body - one.side) - abs(moves.get(("equation", name, -sign if turned else sign), 0))
                if one.trigger:
                    scip.addConsIndicator(excess <= 0, b[one.trigger[0]], activeone=bool(one.trigger[1]))
                else:
                    scip.addCons(excess <= 0)
    scip.optimize()
    assert scip.getStatus() in ("optimal", "infeasible")
    return scip.getStatus() == "optimal"


def member(part):
    """Each side of an equality under a switch is a member of its own."""
    return part["kind"], part["name"], (">=" if ">=" in part["text"] else "<=") if "=>" in part["text"] else None


def among(members):
    return lambda kind, name, side=None: (kind, name, side) in members


@pytest.mark.parametrize(("kind", "count"), [("lp", 30), ("milp", 25), ("logic", 25)])
def test_conflicts_are_irreducible_and_changes_mend_the_model(kind, count):
    seed, seen, by_integers = 0, 0, 0
    while seen < count:
        model, seed = generate(seed, kind), seed + 1
        result = load(written(*model)).solve(time_limit=60, diagnosis_time=120)
        if result.status != "infeasible":
            continue
        found, seen, story = result.diagnosis, seen + 1, f"{written(*model)}\n{result}"
        members = set(map(member, found["conflict"]))
        texts = {
            member(part): part["text"].partition(": ")[2] for part in found["conflict"] if "product" in part["name"]
        }
        assert found["minimal"], story
        assert not feasible(*model, among(members)), story
        for dropped in members:
            twins = {one for one, text in texts.items() if text == texts.get(dropped)}  # the same product counts once
            assert feasible(*model, among(members - {dropped} - twins)), f"{dropped} is not needed in\n{story}"
        if kind == "milp":
            bounds, _, equations = model
            assert bool(found["whole"]) == feasible(bounds, [False] * COLUMNS, equations, among(members)), story
            by_integers += bool(found["whole"])

        misses = [(part["kind"], part["name"], part["entries"][0][0]) for part in found["changes"]]
        moves = {(kind, name, 1 if miss > 0 else -1): miss * 1.00001 for kind, name, miss in misses}
        assert moves and feasible(*model, lambda *_: True, moves), story
        if found["smallest"]:
            assert not feasible(*model, lambda *_: True, {key: miss * 0.99 for key, miss in moves.items()}), story
    assert by_integers or kind != "milp"
