"""Seeded models with curves and logic, each written twice: as EML, and as cases to enumerate.

Everything runs over one set `i`, with other data in each entry. In a term's text `@` stands for the index.
"""

import random
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import emlc
from emlc.base.codes import Code

from support import values
from support.enumeration import INF, ONE, ZERO, Cases, at_most, constant, equal

SHAPES = ("convex", "concave", "straight", "wavy", "jumps")


@dataclass
class Term:
    text: str
    entries: np.ndarray

    def __add__(self, other):
        return Term(f"({self.text} + {other.text})", self.entries + other.entries)

    def at(self, index):
        return self.text.replace("@", index)


class Twin:
    def __init__(self, seed, sizes=(1, 2, 3)):
        self.random, self.cases, self.named, self.goals = random.Random(seed), Cases(), {}, {}
        self.size = self.random.choice(sizes)
        self.lines, self.count = [f"set i = 1..{self.size};"], 0

    def pick(self, *options):
        return self.random.choice(options)

    def chance(self, share):
        return self.random.random() < share

    def name(self, stem):
        self.count += 1
        return f"{stem}{self.count}"

    # Data and variables

    def data(self, *options):
        name, numbers = self.name("p"), [self.pick(*options) for _ in range(self.size)]
        self.lines.append(f"param {name}(i) = {{{', '.join(f'{i}: {v}' for i, v in enumerate(numbers, 1))}}};")
        return Term(f"{name}(@)", np.array([constant(number) for number in numbers]))

    def declare(self, rest, make, sparse):
        name = self.name("v")
        present = self.data(1, 1, 0) if sparse else None
        where = f" where {present.at('i')} == 1" if sparse else ""
        self.lines.append(f"var {name}(i{where}) {rest};")
        entries = [make(i) if not sparse or present.entries[i, 0] else ZERO for i in range(self.size)]
        self.named[name] = np.array(entries)
        return Term(f"{name}(@)", np.array(entries))

    def variable(self, lower=(-6, -4, 0), upper=(3, 5, 7), sparse=False):
        sides = {sign: self.data(*options) for sign, options in ((">=", lower), ("<=", upper)) if options}
        low, high = (
            sides[sign].entries[:, 0] if sign in sides else [free] * self.size
            for sign, free in ((">=", -INF), ("<=", INF))
        )
        rest = ", ".join(f"{sign} {side.at('i')}" for sign, side in sides.items())
        return self.declare(rest, lambda i: self.cases.column(low[i], high[i]), sparse)

    def binary(self, sparse=False):
        return self.declare("binary", lambda _: self.cases.one_of([0, 1]), sparse)

    def semicontinuous(self, integer):
        low, width = self.data(-5.5, -2, 0, 1.5, 2), self.data(1, 2.5, 4)

        def make(i):
            lower, upper = low.entries[i, 0], (low + width).entries[i, 0]
            if integer:
                return self.cases.one_of([0, *range(int(np.ceil(lower)), int(np.floor(upper)) + 1)])
            x = self.cases.column(-10, 10)
            self.cases.either([equal(x, ZERO)], [(lower, x, upper)])
            return x

        rest = f"semicontinuous {'integer' * integer} >= {low.at('i')}, <= {(low + width).at('i')}"
        return self.declare(rest, make, self.chance(0.2))

    # Expressions

    def times(self, term, *options):
        factor = self.data(*options)
        return Term(f"{factor.text} * {term.text}", term.entries * factor.entries[:, :1])

    def expr(self, term):
        name = self.name("e")
        self.lines.append(f"expr {name}(i) = {term.at('i')};")
        self.named[name] = term.entries
        return Term(f"{name}(@)", term.entries)

    def lagged(self, term, start=None):
        """Of a term that is in no way sparse. Without a `start` it wraps around."""
        entries = np.roll(term.entries, 1, axis=0)
        if start is None:
            return Term(term.at("@--1"), entries)
        entries[0] = constant(start)
        return Term(f"(({term.at('@-1')}) ?? {start})", entries)

    def product(self, switch, factor):
        text = self.pick(f"({switch.text} * {factor.text})", f"({factor.text} * {switch.text})")
        return Term(text, np.array(list(map(self.cases.product, switch.entries, factor.entries))))

    def product_of_sum(self, switch, factor):
        other, weight = self.binary(), self.pick(-1, 2)
        entries = self.product(switch, factor).entries + weight * self.product(other, factor).entries
        return Term(f"(({switch.text} + {weight} * {other.text}) * {factor.text})", entries)

    def integer_product(self, factor):
        low, width = self.data(-2, 0, 1), self.data(0, 1, 2, 4)
        ranges = [range(int(a), int(a + b) + 1) for a, b in zip(low.entries[:, 0], width.entries[:, 0], strict=True)]
        bounds = f"integer >= {low.at('i')}, <= {(low + width).at('i')}"
        count, entries = self.declare(bounds, lambda i: self.cases.one_of(ranges[i]), False), []
        for n, x, options in zip(count.entries, factor.entries, ranges, strict=True):
            entries.append(y := self.cases.column())
            self.cases.either(*([equal(n, constant(k)), equal(y, k * x)] for k in options))
        return Term(f"({count.text} * {factor.text})", np.array(entries))

    def negation(self, switch):
        return Term(self.pick(f"(not {switch.text})", f"(1 - {switch.text})"), ONE - switch.entries)

    def logic(self, word, *switches):
        sign = 1 if word == "or" else -1
        entries = [sign * self.cases.greatest(sign * each) for each in np.stack([s.entries for s in switches], 1)]
        return Term(f"({f' {word} '.join(switch.text for switch in switches)})", np.array(entries))

    def extremum(self, word, *terms):
        sign = -1 if word == "min" else 1
        candidates = [term.entries for term in terms] + [-terms[0].entries] * (word == "abs")
        entries = [sign * self.cases.greatest(sign * each) for each in np.stack(candidates, 1)]
        return Term(f"{word}({', '.join(term.text for term in terms)})", np.array(entries))

    def running(self, word, term):
        """The least or greatest of the entries so far, or a quantifier over such switches."""
        sign, j = -1 if word in ("min", "all", "prod") else 1, self.name("j")
        entries = [sign * self.cases.greatest(sign * term.entries[: i + 1]) for i in range(self.size)]
        return Term(f"{word}({j} in i where {j} <= @: {term.at(j)})", np.array(entries))

    # Curves

    def breakpoints(self):
        inner = self.random.sample([-1.5, -1, -0.5, 0, 0.5, 1, 1.25, 1.5, 2], self.pick(0, 1, 1, 2, 3, 5))
        first, last = self.pick((-3, 4), (-2, 2.5), (0, 3), (0.2, 4), (-4, -0.25))
        if self.chance(0.08):
            return [self.pick(-1, 0, 0.5)]
        return [first, *sorted(x for x in inner if first < x < last), last]

    def points(self, shape, xs):
        slopes = [self.random.randint(-12, 12) / 4 for _ in xs[1:]]
        slopes = {"convex": sorted(slopes), "concave": sorted(slopes)[::-1], "straight": slopes[:1] * len(slopes)}.get(
            shape, slopes
        )
        y, points = self.pick(-3, 0, 0, 2, 9), []
        for x, rise in zip(xs, [0, *(np.diff(xs) * slopes)], strict=True):
            points.append((x, y := round(y + rise, 9)))
            if shape == "jumps" and len(xs) > 1 and self.chance(0.5):
                points.append((x, y := round(y + self.pick(-2.5, -1, 1, 3), 9)))
        return points

    def curve(self, x, on=None, scale=None, method="auto", shapes=SHAPES, breakpoints=None):
        breakpoints = breakpoints or [self.breakpoints() for _ in range(self.size)]
        curves, name = [self.points(self.pick(*shapes), xs) for xs in breakpoints], self.name("f")
        self.lines.append(f"set {name}_k = 1..{max(map(len, curves))};")
        for axis in 0, 1:
            cells = [f"({i}, {k}): {p[axis]}" for i, one in enumerate(curves, 1) for k, p in enumerate(one, 1)]
            self.lines.append(f"param {name}_{axis}(i, {name}_k) default 99 = {{{', '.join(cells)}}};")
        self.lines.append(
            f"curve {name}(i) = points(k in {name}_k where {name}_0(i, k) < 99: {name}_0(i, k), {name}_1(i, k));"
        )
        options = "".join(f", {word} = {term.text}" for word, term in (("on", on), ("scale", scale)) if term)
        parts = (term.entries if term else [ONE] * self.size for term in (x, on, scale))
        entries = np.array(list(map(self.cases.curve, curves, *parts)))
        return Term(f"piecewise({name}(@), {x.text}{options}, method = {method})", entries)

    # Equations and objectives

    def equation(self, left, operator, right, trigger=None):
        switch = f"{trigger.at('i')} => " if trigger else ""
        self.lines.append(f"equation {self.name('q')}(i): {switch}{left.at('i')} {operator} {right.at('i')};")
        for i, (a, b) in enumerate(zip(left.entries, right.entries, strict=True)):
            row = {"<=": at_most(a, b), ">=": at_most(b, a), "==": equal(a, b)}[operator]
            if trigger:
                self.cases.either([equal(trigger.entries[i], ZERO)], [row])
            else:
                self.cases.rows.append(row)

    def budget(self, term, lower, upper):
        self.lines.append(f"equation {self.name('q')}: {lower} <= sum(i: {term.at('i')}) <= {upper};")
        self.cases.rows.append((lower, term.entries.sum(axis=0), upper))

    def special_order(self, width, term):
        self.lines.append(f"equation {self.name('q')}: sos{width}(i: {term.at('i')});")
        outside = [np.delete(term.entries, slice(at, at + width), axis=0) for at in range(self.size)]
        self.cases.either(*([equal(one, ZERO) for one in rest] for rest in outside))

    def objective(self, term, sense):
        name = self.name("goal")
        self.lines.append(f"{sense} {name}: sum(i: {term.at('i')});")
        self.goals[name] = (1 if sense == "minimize" else -1), term.entries.sum(axis=0)

    def check(self):
        """Compares the two for each objective. Returns whether there is a solution."""
        text, solved = "\n".join(self.lines), 0
        for name, (sign, goal) in (self.goals or {None: (1, ZERO)}).items():
            best = self.cases.least(sign * goal)
            try:
                result = load_for(text, name).solve(gap=0)
            except emlc.ModelError as refusal:  # an argument that is data, and lies off its curve
                assert (best, {one.code for one in refusal.diagnostics}) == (None, {Code.OFF_CURVE}), f"{refusal}{text}"
                continue
            assert result.status == ("infeasible" if best is None else "optimal"), text
            if best is not None:
                solved += 1
                assert not name or result.objective == pytest.approx(sign * best, abs=2e-5), text
                known = [(self.named[n][int(i) - 1], v) for n in self.named for i, v in values(result, n).items()]
                known += [(body, values(result, other)) for other, (_, body) in self.goals.items()]
                assert self.cases.allows(known), text
        return solved > 0


def load_for(text, objective):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.eml").write_text(text)
        return emlc.load(Path(folder, "model.eml"), objective=objective)
