"""Soft equations, against the same models with their slacks written out."""

import pytest

import emlc

from support import load, refusal, solve, values

DATA = """unit EUR; set t = 1..3; param d(t) [MW] = {1: 2, 2: 9, 3: 20}; param p(t) [EUR/kW] = {1: 1, 2: 0.001, 3: 2};
var x(t) [kW] >= 3000, <= 10000; var on binary; equation always: on == 1;
"""


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize("trigger", ["", "on => "])
@pytest.mark.parametrize("form", ["{} >= d(t)", "{} <= d(t)", "{} == d(t)", "d(t) / 2 <= {} <= d(t)"])
def test_like_slacks_written_out(sense, trigger, form):
    goal = f"{sense} o [EUR]: sum(t: 5 [EUR/MW] * x(t))"
    soft = solve(f"""{goal}; {DATA} report missed(t) = violation(e(t));
        equation e(t): {trigger}{form.format("x(t)")} with (penalty = p(t));""")
    paid = f"{'+' if sense == 'minimize' else '-'} sum(t: p(t) * (a(t) + b(t)))"
    plain = solve(f"""{DATA} var a(t) [MW] >= 0; var b(t) [MW] >= 0; report missed(t) = a(t) + b(t);
        equation e(t): {form.format("x(t) + a(t) - b(t)")}; {goal} {paid};""")
    assert soft.objective == pytest.approx(plain.objective)
    assert values(soft, "missed") == pytest.approx(values(plain, "missed")) and soft.unit("missed") == "MW"
    assert ("e.short" in soft, "e.over" in soft) == (form != "{} <= d(t)", form != "{} >= d(t)")


TWO = "var x >= 0, <= 1; minimize a: x; minimize b: 2 * x; minimize both: a + b; "


def test_which_objective_pays(tmp_path):
    def objective(options, name):
        (path := tmp_path / "two.eml").write_text(f"{TWO} equation e: x >= 4 with ({options});")
        return emlc.load(path, objective=name).solve().objective

    assert [objective("penalty = 10", name) for name in ("a", "b", "both")] == [31, 32, 33]
    assert [objective("penalty(a) = 10, penalty(b) = 20", name) for name in ("a", "b", "both")] == [31, 62, 93]
    with pytest.raises(emlc.ModelError, match="`b` pays nothing for missing `e`"):
        objective("penalty(a) = 10", "b")


def test_in_a_module_over_a_sparse_domain_and_on_the_objective_itself():
    module = "set n = 1..3; var x(n) <= 1; equation e(n, k in 1..n where k > 1): x(n) >= k with (penalty = k);"
    result = solve('use "m.eml" as m; minimize o: 0; ', {"m.eml": module})
    assert values(result, "m.e.short") == {(2, 2): 1, (3, 2): 1, (3, 3): 2} and result.objective == 10
    result = solve("var x >= 5; expr spent = x; minimize o: spent; equation budget: spent <= 3 with (penalty = 2);")
    assert (result.objective, values(result, "budget.over")) == (9, 2)


def test_a_violation_can_be_limited_and_its_price_swept():
    text = "var x >= 0; minimize o: 3 * x; equation e: x >= 4 with (penalty = p); param p = 1;"
    assert solve(text + "equation most: violation(e) <= 1;").objective == 10
    runs = load(text + "study s = sweep(p = {1, 2, 5});").study("s", jobs=1).runs
    assert [run.objective for run in runs] == [4, 8, 12]


def test_its_words_are_not_reserved():
    text = "var with <= 1; param penalty = 2; param violation = 3; minimize o: 0;"
    assert solve(text + "equation e: with >= violation with (penalty = penalty);").objective == 4


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("equation e: x >= 1 with (penalty = 1);", "E220", "no objective"),
        ("minimize o: x; equation e: x >= 1 with (price = 1);", "E220", "no option `price`"),
        ("minimize o: x; equation e: x >= 1 with (penalty = 1, penalty(o) = 2);", "E220", "two penalties"),
        ("minimize o: x; equation e: x >= 1; report r = violation(e);", "E220", "not soft"),
        ("set k = 1..2; minimize o: x; equation e: sos1(k: x) with (penalty = 1);", "E220", "cannot be soft"),
        ("minimize o: x; equation e: x >= 1 with (penalty(x) = 1);", "E208", "not an objective"),
        ("minimize o: x; equation e: x >= 1 with (penalty = x);", "E210", "a penalty"),
        ("minimize o: x; equation e: x >= 1 with (penalty = 0);", "E406", "above 0"),
        ("minimize o: x; equation e: x >= 1 with (penalty = 1 [MW]);", "E602", "MW"),
    ],
)
def test_refusals(text, code, words):
    found = refusal(f"var x >= 0; {text}")
    assert found.code.value == code and words in found.message and found.span
