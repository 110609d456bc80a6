"""`cvar` against its definition, and `slack`."""

import numpy as np
import pytest

from support import load, refusal, solve, values


def worst_mean(losses, percents, level):
    """Each loss once for each per cent of its weight."""
    return np.sort(np.repeat(losses, percents))[level:].mean()


@pytest.mark.parametrize("seed", range(8))
def test_the_newsvendor_has_the_optimum_of_a_scan(seed):
    rng = np.random.default_rng(seed)
    demand, percents, level = rng.integers(0, 30, 6), rng.multinomial(100, [1 / 6] * 6), [0, 50, 90, 97][seed % 4]
    text = f"""set s = 1..6;  param demand(s);  param p(s);  var order integer >= 0, <= 30;
        expr loss(s) = 2 * order - 5 * min(order, demand(s));
        expr risk = cvar(s: loss(s), level = {level / 100}, weight = p(s));
        minimize cost: risk + sum(s: p(s) * loss(s));
        report again = cvar(s: loss(s), level = {level / 100}, weight = p(s));"""
    model = load(text, demand=demand, p=percents / 100)
    result, losses = model.solve(gap=0), [2 * order - 5 * np.minimum(order, demand) for order in range(31)]
    assert result.objective == pytest.approx(
        min(worst_mean(own, percents, level) + own @ percents / 100 for own in losses)
    )
    risk = worst_mean(losses[round(values(result, "order"))], percents, level)
    assert (values(result, "risk"), values(result, "again")) == pytest.approx((risk, risk))
    assert model.matrices().integer.sum() == 1


BASE = "set s = 1..4;  var x >= 0, <= 9;\n"


def test_a_limit_that_does_not_bind_leaves_the_true_value_and_one_that_does_has_a_price():
    text = """set g = 1..2;  expr risk(g) = cvar(s: s * x / g, level = 0.5);  equation e(g): risk(g) <= 7;
        maximize c: x;  report price(g) = dual(e(g));  report room(g) = slack(e(g));"""
    result = solve(BASE + text)
    assert values(result, "risk") == pytest.approx({1: 7, 2: 3.5})
    assert (values(result, "price")[1], values(result, "room")) == (pytest.approx(1 / 3.5), {1: 0, 2: 3.5})


def test_cvar_of_data_keeps_its_unit():
    text = "set s = 1..4;  param d(s) [kW] = 1000 [kW] * s;  report r [MW] = cvar(s: d(s), level = 0.625);"
    assert values(solve(text), "r") == pytest.approx((4 + 3 / 2) / 1.5)


def test_slack_is_to_the_nearer_limit_in_the_equations_unit():
    text = """set t = 1..3;  var p(t) [kW] == 1000 [kW] * t;
        equation band(t where t > 1): 1.9 [MW] <= p(t) <= 3.5 [MW];
        equation same(t): p(t) == p(t);  equation soft: p(1) >= 2 [MW] with (penalty = 1);  minimize c: 0;
        report room(t) [kW] = slack(band(t));  report none = slack(same(1)) + slack(soft);"""
    result = solve(text)
    assert (values(result, "room"), values(result, "none")) == (pytest.approx({1: 0, 2: 100, 3: 500}), 0)


def test_a_users_own_slack_and_cvar_keep_their_meaning():
    assert solve(BASE + "var slack(s) == s;  param cvar(s) = 2;  maximize c: slack(3) * cvar(1);").objective == 6


@pytest.mark.parametrize(
    ("text", "code", "cause"),
    [
        ("maximize c: cvar(s: s * x, level = 0.5);", "E211", "a smaller value is never worse"),
        ("equation e: cvar(s: s * x, level = 0.5) >= 1;", "E211", "a smaller value is never worse"),
        ("minimize c: cvar(s: s * x, level = 90);", "E407", "`90` is 90, but a level"),
        ("minimize c: cvar(s: s * x, level = 0.5, weight = 0.3);", "E407", "adds up to 1.2, not to 1"),
        ("minimize c: cvar(s: s * x, level = 0.5, weight = s - 2.25);", "E407", "not negative"),
        ("minimize c: cvar(s: s * x);", "E209", "cannot take these arguments"),
        ("minimize c: cvar(s: s, level = x);", "E210", "known before the solve"),
        ("minimize c: cvar(s where s > 9: x, level = 0.5);", "E401", "runs over nothing"),
        ("equation e: x <= 1;  minimize c: slack(e);", "E210", "only after the solve"),
        ("equation e: x <= 1 or x >= 2;  report r = slack(e);", "E208", "has no slack"),
    ],
)
def test_refusals(text, code, cause):
    diagnostic = refusal(BASE + text)
    assert diagnostic.code.value == code and cause in diagnostic.message
