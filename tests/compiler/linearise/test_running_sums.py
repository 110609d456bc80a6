"""Running sums in one pass, against the sums written out, plain loops and enumeration."""

import operator
import os

import numpy as np
import pytest

import emlc
from emlc.compiler.evaluate import prefixes
from emlc.compiler.evaluate.constructs import RunningSum
from emlc.compiler.linearise.running_sum import add_up

from support import load, refusal, solve, values
from support.random_logic import Term, Twin
from support.random_models import Generator, text_of

MORE = int(os.environ.get("EMLC_SEEDS", "1"))


def always(monkeypatch):
    monkeypatch.setattr(prefixes, "TERMS_PER_STEP", 0)
    monkeypatch.setattr(prefixes, "SPARE_TERMS", 0)


def at_a_point(text):
    """The values of all expressions and reports, or the errors; and whether there was a chain."""
    try:
        compiled = load(text)._compiled
    except emlc.ModelError as refused:
        return str(refused).count("error["), False
    x = np.zeros(len(compiled.problem.cost))
    for block in compiled.problem.columns:  # by name, as a chain's columns move those after them
        x[block.start : block.stop] = np.cos(sum(block.name.encode()) + np.arange(block.keys.size))
    add_up(totals := [part for part in compiled.constructs.valued if isinstance(part, RunningSum)], x)
    return {name: own.values.tolist() for name, own in compiled.listings(x, None, None).values.items()}, bool(totals)


def test_random_models_have_the_same_values_either_way(monkeypatch):
    texts = []
    for seed in range(15 * MORE):
        make = Generator(seed)
        statements = make.model()
        for kind in "expr", "expr", "report":
            domain, scope = make.domain({}, 1)
            for name in [name for name, over in scope.items() if over][-1:]:
                body = ("cumulative", name, make.linear(scope, 2))
                statements.append(make.declare(kind, "c", domain, scope, body=body))
        texts.append(text_of(statements, seed)[0])
    plain, chains = [at_a_point(text)[0] for text in texts], 0
    always(monkeypatch)
    for text, expected in zip(texts, plain, strict=True):
        found, chained = at_a_point(text)
        chains += chained
        if isinstance(expected, dict):
            expected = {name: pytest.approx(numbers, abs=1e-9) for name, numbers in expected.items()}
        assert found == expected, text
    assert chains > MORE


@pytest.mark.parametrize(
    ("domain", "within"),
    [
        ("s in t where s <= t", operator.le),
        ("s in t where t > s", operator.lt),
        ("s in t where s >= t and mod(s, 3) > 0", lambda s, t: s >= t and s % 3),
        ("s in 1..t", operator.le),
        ("s in t + 1..400", operator.gt),
        ("s in t where d(s) > d(t)", lambda s, t: s * 7 % 10 > t * 7 % 10),
        ("s in t where s <= t - 5 * g", lambda s, t: s <= t - 10),
    ],
)
def test_each_spelling_costs_its_steps(domain, within):
    text = f"""set t = 1..400;  set g = 1..2;  param d(t) = mod(7 * t, 10);  var x(g, t) == g * d(t);
        param known(g, t) = sum({domain}: g * d(s) + 1);  expr total(g, t) = sum({domain}: x(g, s) + 1);
        equation e(g, t): total(g, t) <= known(g, t);  report data(t) = known(2, t);"""
    model = load(text)
    result, steps = model.solve(), range(1, 401)
    expected = {t: sum(2 * (s * 7 % 10) + 1 for s in steps if within(s, t)) for t in steps}
    assert values(result, "data") == expected and model.matrices().A.nnz <= 4 * 800
    assert {t: total for (g, t), total in values(result, "total").items() if g == 2} == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(20 * MORE))
def test_logic_inside_and_around_a_chain_agrees_with_enumeration(seed, monkeypatch):
    always(monkeypatch)
    m = Twin(seed, (2, 3))

    def so_far(term):
        return m.expr(Term(f"cumulative(@: {term.text})", np.cumsum(term.entries, axis=0)))

    x = m.variable(sparse=m.chance(0.3))
    step = m.pick(lambda: x, lambda: m.extremum("abs", x), lambda: m.curve(x, shapes=["convex", "concave"]))()
    if m.chance(0.4):
        m.equation(follower := m.variable((), ()), "==", step := m.expr(step))
        step = follower
    total = so_far(m.times(step, -1, 1, 1, 2))
    around = m.pick(
        lambda: so_far(total),
        lambda: m.extremum("max", total, m.data(0, 2)),
        lambda: m.product(m.binary(), total),
        lambda: m.product_of_sum(m.binary(), total),
        lambda: total,
    )()
    m.equation(around := m.expr(around), m.pick("<=", ">="), m.data(-1, 1, 4))
    m.objective(m.times(x, -1, 0, 2) + m.times(around, *m.pick((0,), (1,), (-1, 1))), m.pick("minimize", "maximize"))
    m.check()


YEAR = "set t = 1..500;  var buy(t) >= 0;  var b(t) binary;  expr total(t) = cumulative(t: buy(t));\n"


def test_a_limit_on_the_last_total_bounds_the_first_step():
    model = load(YEAR + "equation cap: total(500) <= 70;  equation idle: not b(1) => buy(1) <= 0;")
    assert "M = 70" in model.explain("idle")
    assert "`buy(1)` needs an upper bound" in refusal(YEAR + "equation e: b(1) => total(9) <= 0;").message


def test_a_convex_step_under_a_limit_needs_no_binary():
    text = "var x(t) >= -1, <= 1;  equation e(t): cumulative(t: abs(x(t))) <= t / 2;  maximize c: sum(t: x(t));"
    assert load(YEAR + text).matrices().integer.sum() == 500
    assert solve(YEAR + text).objective == pytest.approx(250)


def test_a_running_sum_of_binaries_can_be_a_factor_and_be_compared_strictly():
    text = """expr built(t) = cumulative(t: b(t));  var y >= 0, <= 2;  equation few: built(500) < 4;
        maximize c: built(400) * y;"""
    assert solve(YEAR + text).objective == pytest.approx(6)


def test_a_conflict_does_not_list_the_chain():
    result = solve(
        YEAR + "equation cap(t): buy(t) <= 1;  equation need: total(400) >= 401;  equation f(t): total(t) >= 0;"
    )
    diagnosis = result._outcome.diagnosis
    assert diagnosis.minimal
    assert {member.name: member.keys.size for member in diagnosis.conflict} == {"cap": 400, "need": 1}
