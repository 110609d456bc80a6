"""How often emlc gives a wrong answer on tiny generated models whose numbers are hard for a solver.

    python3 dev.py python benchmarks/right_answers.py units --models 2000
    python3 dev.py python benchmarks/right_answers.py bounds --models 20000
    python3 dev.py python benchmarks/right_answers.py big-m --models 2000

`units` solves each model in several systems of units, with its rows scaled and its sets shuffled. `bounds` has MILPs
with bounds from 1e6 to 1e15, and `big-m` has switches with such Ms. The reference is SCIP on well-scaled numbers, or
enumeration. SCIP errs on large bounds too, so where the two differ, their points are judged in exact arithmetic.
An answer is `right`, `refused` (an error, or the status `limit`) or `wrong`. All data is invented.
"""

import argparse
import itertools
import math
import random
import tempfile
import warnings
from collections import Counter
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import emlc

INF = math.inf
SECONDS = 5


class Tiny(NamedTuple):
    """Minimise `cost`. A column is (lower, upper, integer), and a row (lower, coefficients, upper)."""

    cost: list
    columns: list
    rows: list

    def text(self, order=None):
        def terms(coefficients):
            return " + ".join(f"{a!r}*x{j}" for j, a in enumerate(coefficients) if a) or "0*x0"

        lines = []
        for j, (lower, upper, integer) in enumerate(self.columns):
            bounds = [f">= {lower!r}"] * (lower > -INF) + [f"<= {upper!r}"] * (upper < INF)
            lines.append(f"var x{j} {'integer' * integer} {', '.join(bounds)};")
        for i, (lower, coefficients, upper) in enumerate(self.rows):
            side = f"== {lower!r}" if lower == upper else f">= {lower!r}" if upper == INF else f"<= {upper!r}"
            lines.append(f"equation r{i}: {terms(coefficients)} {side};")
        if order:
            order.shuffle(lines)
        return "\n".join([*lines, f"minimize m: {terms(self.cost)};"])

    def holds(self, x):
        """In exact arithmetic, with the integers rounded. A row may miss by 1e-5 and the rounding of its terms."""
        x = [Fraction(round(v) if integer else v) for v, (_, _, integer) in zip(x, self.columns, strict=True)]
        if any(not lower - 1e-6 <= v <= upper + 1e-6 for v, (lower, upper, _) in zip(x, self.columns, strict=True)):
            return False
        for lower, coefficients, upper in self.rows:
            terms = [Fraction(a) * v for a, v in zip(coefficients, x, strict=True)]
            allowed = 1e-5 + 1e-9 * sum(abs(t) for t, c in zip(terms, self.columns, strict=True) if not c[2])
            allowed += 1e-14 * sum(map(abs, terms))
            if not lower - allowed <= sum(terms) <= upper + allowed:
                return False
        return True


class Verdict(NamedTuple):
    word: str
    text: str = ""
    why: str = ""


def scip(tiny, tolerance=1e-6):
    """Its status, objective and point."""
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("limits/nodes", 2000)
    model.setParam("numerics/feastol", tolerance)
    x = [
        model.addVar(lb=None if lower == -INF else lower, ub=None if upper == INF else upper, vtype="CI"[whole], obj=c)
        for c, (lower, upper, whole) in zip(tiny.cost, tiny.columns, strict=True)
    ]
    for lower, coefficients, upper in tiny.rows:
        terms = pyscipopt.quicksum(a * v for a, v in zip(coefficients, x, strict=True) if a)
        model.addCons(terms == lower if lower == upper else terms >= lower if upper == INF else terms <= upper)
    try:
        model.optimize()
    except Exception:  # SCIP raises a bare Exception for numerical trouble
        return "failed", None, None
    if model.getStatus() != "optimal":
        return model.getStatus(), None, None
    return "optimal", model.getObjVal(), [model.getVal(v) for v in x]


def solved(text, solver):
    """The result, or None for a refusal."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        (path := Path(folder) / "tiny.eml").write_text(text)
        try:
            return emlc.load(path).solve(gap=0, threads=1, time_limit=SECONDS, diagnosis_time=0, solver=solver)
        except emlc.ModelError:
            return None


def judged(text, expected, solver, unit=1.0):
    result = solved(text, solver)
    if result is None or result.status == "limit":
        return Verdict("refused", text, f"expected {expected}")
    found = result.objective * unit if result.status == "optimal" else result.status
    if found == expected or (
        not isinstance(found, str)
        and not isinstance(expected, str)
        and abs(found - expected) <= 1e-5 + 2e-6 * abs(expected)
    ):
        return Verdict("right")
    return Verdict("wrong", text, f"{found}, expected {expected}")


def around_a_point(rng, coefficients, slacks):
    """A few columns, and rows that hold at some point."""
    width, mixed = rng.randint(3, 7), rng.random() < 0.6
    whole = [mixed and rng.random() < 0.5 for _ in range(width)]
    point = [rng.randint(0, 9) for _ in range(width)]
    rows = []
    for _ in range(rng.randint(2, 5)):
        row = [rng.choice(coefficients) * rng.choice([1, 1, -1]) * (rng.random() < 0.7) for _ in range(width)]
        row[rng.randrange(width)] = rng.choice(coefficients)
        at, slack = sum(a * v for a, v in zip(row, point, strict=True)), rng.choice(slacks)
        rows.append(rng.choice([(at - slack, row, INF), (-INF, row, at + slack)] * 2 + [(at, row, at)]))
    return whole, point, rows


def in_other_units(seed, solver):
    rng = random.Random(seed)
    if seed % 2:
        yield from _site_in_other_units(rng, solver)
        return
    whole, point, rows = around_a_point(rng, range(1, 10), [0, 1, 5, 20, -4])
    cost = [rng.randint(-9, 20) for _ in point]
    columns = [
        (0, v + rng.randint(1, 20) if w or c <= 0 or rng.random() < 0.3 else INF, w)
        for w, v, c in zip(whole, point, cost, strict=True)
    ]
    status, optimum, _ = scip(Tiny(cost, columns, rows), 1e-9)
    for widest in 0, 3, 4, 6:
        units = [1 if w else 10.0 ** rng.randint(-widest, widest) for w in whole]
        money = 10.0 ** rng.randint(-widest * 3 // 2, widest * 3 // 2)
        factors = [10.0 ** rng.randint(-widest, widest) for _ in rows]
        other = Tiny(
            [c * u / money for c, u in zip(cost, units, strict=True)],
            [(lower, upper / u, w) for (lower, upper, w), u in zip(columns, units, strict=True)],
            [
                (lower * f, [a * u * f for a, u in zip(row, units, strict=True)], upper * f)
                for (lower, row, upper), f in zip(rows, factors, strict=True)
            ],
        )
        yield judged(other.text(rng), status if optimum is None else optimum, solver, money)


SITE = """unit EUR;
set plant = {{{plants}}};  set t = 1..{hours};
param price(plant) [EUR/MWh] = {{{prices}}};
param rent(plant) [EUR/MW] = 2000 / (price(plant) / 1 [EUR/MWh]) * 1 [EUR/MW];
param carbon(plant) [kg/MWh] = 900 [kg/MWh] - 8 [kg/EUR] * price(plant);
param demand(t) [MW] = {peak} [MW] * (1 + sin({phase} + t) / 2);
var size(plant) [{0}W] >= 0;  var output(plant, t) [{1}W] >= 0;  var short(t) [{2}W] >= 0;
var level(t) [{3}Wh] >= 0, <= {peak} [MWh];  var charge(t) [{4}W] >= 0;  var draw(t) [{4}W] >= 0;
var built(plant) {kind};
equation fits(plant, t) [{5}W]: output(plant, t) <= size(plant);
equation if_built(plant): size(plant) <= 2 * {peak} [MW] * built(plant);
equation balance(t) [{6}W]: sum(plant: output(plant, t)) + short(t) + draw(t) - charge(t) == demand(t);
equation store(t): level(t) == 0.98 * level(t--1) + (0.9 * charge(t) - draw(t)) * 1 [h];
equation cap [{mass}]: sum(plant, t: carbon(plant) * output(plant, t)) * 1 [h] <= {hours} * {peak} * 0.5 [t];
minimize cost [{money}EUR]: sum(plant: rent(plant) * size(plant) + 20 * {peak} [EUR] * built(plant))
  + sum(t: sum(plant: price(plant) * output(plant, t)) + 3000 [EUR/MWh] * short(t)) * 1 [h];
"""


def _site_in_other_units(rng, solver):
    plants = [f"p{n}" for n in range(rng.randint(2, 4))]
    data = {
        "prices": ", ".join(f"{plant}: {rng.randint(10, 110)}" for plant in plants),
        "hours": rng.randint(3, 8),
        "peak": rng.choice([0.004, 0.3, 12, 800, 60000]),
        "phase": rng.randint(0, 6),
        "kind": rng.choice(["binary", ">= 0, <= 1"]),
    }
    # Every quantity is proportional to the peak, so the optimum is that of a plant of 10 MW, scaled.
    plain = SITE.format(*"M" * 7, plants=", ".join(plants), mass="t", money="", **data | {"peak": 10})
    optimum = solved(plain, "highs").objective
    for _ in range(4):
        rng.shuffle(plants)
        prefixes = rng.choices(["", "k", "M", "G", "T"], k=7) if rng.random() < 0.5 else [rng.choice(["", *"kMGT"])] * 7
        money, worth = rng.choice([("", 1), ("k", 1e3), ("M", 1e6), ("G", 1e9)])
        mass = rng.choice(["g", "kg", "t", "Mt"])
        text = SITE.format(*prefixes, plants=", ".join(plants), mass=mass, money=money, **data)
        yield judged(text, optimum, solver, worth * 10 / data["peak"])


def with_large_bounds(seed, solver):
    rng = random.Random(seed)
    whole, point, rows = around_a_point(rng, [1, 1, 2, 3, 7, 100, 1000], [0, 1, 9, 41, -3])
    whole[0] = True

    def large():
        return rng.choice([1, 1, 2, 5]) * 10.0 ** rng.randint(6, 14) if rng.random() < 0.9 else 1e15

    columns = [
        (rng.choice([0, 0, 0, -10, -large()]), rng.choice([large(), large(), v + 1, 1000, INF]), w)
        for w, v in zip(whole, point, strict=True)
    ]
    tiny = Tiny([rng.choice([-4, -1, 1, 1, 5, 30, 700]) for _ in point], columns, rows)
    text, (status, optimum, theirs) = tiny.text(), scip(tiny)
    result = solved(text, solver)
    if result is None or result.status == "limit":
        yield Verdict("refused", text, f"SCIP: {status} {optimum}")
        return
    why = f"{result.status} {result.objective}, SCIP: {status} {optimum}"
    if result.status == "optimal" and not tiny.holds([result.value(f"x{j}") for j in range(len(point))]):
        yield Verdict("wrong", text, f"its point does not hold; {why}")
    elif (
        (result.status == "optimal" == status and abs(result.objective - optimum) <= 1e-3 + 1e-6 * abs(optimum))
        or result.status == status != "optimal"
        or (status == "inforunbd" and result.status != "optimal")
    ):
        yield Verdict("right")
    elif result.status == "unbounded" or (status == "unbounded" and result.status == "optimal"):
        yield Verdict("wrong" if _has_ray(tiny) != (result.status == "unbounded") else "right, unlike SCIP", text, why)
    elif result.status == "infeasible":
        beaten = status == "unbounded" or (theirs and tiny.holds(theirs))
        yield Verdict("wrong" if beaten else "right, unlike SCIP", text, why)
    else:
        beaten = theirs and optimum < result.objective and tiny.holds(theirs)
        yield Verdict("wrong" if beaten else "right, unlike SCIP", text, why)


def _has_ray(tiny):
    """Whether some direction improves the objective without end. The large bounds play no part in that."""
    columns = [(-1 if lower == -INF else 0, 1 if upper == INF else 0, False) for lower, upper, _ in tiny.columns]
    rows = [(lower if lower == -INF else 0, row, upper if upper == INF else 0) for lower, row, upper in tiny.rows]
    return scip(Tiny(tiny.cost, columns, rows))[1] < -1e-9


def with_big_ms(seed, solver):
    """Depots with a rent and `flow <= M * open`, against the cheapest of all choices."""
    rng = random.Random(seed)
    depots, towns, big_m = rng.choice([2, 3, 4, 10]), rng.randint(1, 3), 10.0 ** rng.randint(6, 14)
    freight = [[rng.randint(0, 20) for _ in range(towns)] for _ in range(depots)]
    rent, need = [rng.randint(50, 1500) for _ in range(depots)], [rng.randint(1, 60) for _ in range(towns)]
    width, exactly = depots * towns, rng.random() < 0.5
    rows = [
        (need[j], [int(k < width and k % towns == j) for k in range(width + depots)], need[j] if exactly else INF)
        for j in range(towns)
    ]
    for i in range(depots):
        rows.append(
            (-INF, [int(k // towns == i) for k in range(width)] + [-big_m * (k == i) for k in range(depots)], 0)
        )
    columns = [(0, rng.choice([INF, big_m]), False)] * width + [(0, 1, True)] * depots
    best = min(
        sum(rent[i] for i in some) + sum(need[j] * min(freight[i][j] for i in some) for j in range(towns))
        for count in range(1, towns + 1)
        for some in itertools.combinations(range(depots), count)
    )
    yield judged(Tiny([*itertools.chain(*freight), *rent], columns, rows).text(), best, solver)


FAMILIES = {"units": in_other_units, "bounds": with_large_bounds, "big-m": with_big_ms}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("family", choices=FAMILIES)
    parser.add_argument("--models", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--solver", default="highs")
    parser.add_argument("--keep", type=Path, help="a folder for the models that are not answered right")
    arguments, counts = parser.parse_args(), Counter()
    for seed in range(arguments.first, arguments.first + arguments.models):
        for number, verdict in enumerate(FAMILIES[arguments.family](seed, arguments.solver)):
            counts[verdict.word] += 1
            if verdict.word in ("wrong", "refused"):
                print(f"{seed}.{number} {verdict.word}: {verdict.why}", flush=True)
                if arguments.keep:
                    arguments.keep.mkdir(exist_ok=True)
                    (arguments.keep / f"{arguments.family}_{seed}_{number}.eml").write_text(verdict.text)
    print(", ".join(f"{count:,} {word}" for word, count in sorted(counts.items())))
    raise SystemExit(bool(counts["wrong"]))


if __name__ == "__main__":
    main()
