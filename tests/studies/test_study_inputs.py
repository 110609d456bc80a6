"""`sweep`, `montecarlo` and `morris`, and what a wrong study line gets. All data are invented."""

import sys

import numpy as np
import pytest
from scipy import stats

import emlc

from support import load

PLANT = """
unit EUR; unit ct = 0.01 [EUR];
set fuel = {gas, oil}; set t = 1..3;
param price(fuel) [EUR/kWh] = {gas: 0.05, oil: 0.08};
param demand(t) [kWh] = {1: 10, 2: 30, 3: 20};
param growth = 1; param rent [EUR/kWh] = 0.01; param fee(t) [EUR] default 0;
param banned in fuel = oil;
param need(t) [kWh] = growth * demand(t);
assert sane "growth cannot be negative": growth >= 0;
var size [kWh] >= 0, <= 100; var burn(fuel, t) [kWh] >= 0; var on binary;
equation meet(t): sum(fuel where fuel != banned: burn(fuel, t)) == need(t);
equation fits(t): sum(fuel: burn(fuel, t)) <= size;
minimize cost [EUR]: rent * size + sum(fuel, t: price(fuel) * burn(fuel, t)) + sum(t: fee(t));
"""


def study(line, files=None, text=PLANT, **options):
    return load(f"{text}\nstudy s = {line};", files).study("s", **{"jobs": 1, **options})


def test_a_grid_runs_its_last_input_fastest():
    found = study('sweep(growth = 1..2, price("gas") = steps(0.04, 0.06, 3))')
    grid = [(growth, gas) for growth in (1, 2) for gas in (0.04, 0.05, 0.06)]
    assert [tuple(run.inputs.values()) for run in found.runs] == grid
    assert [run.objective for run in found.runs] == pytest.approx([g * (0.3 + 60 * gas) for g, gas in grid])
    assert found.objective == found.runs[0].objective


def test_inputs_may_be_labels_whole_parameters_files_and_entries_without_a_value():
    files = {"low.csv": "t,demand\n1,1\n2,1\n3,1\n", "high.csv": "t,demand\n1,9\n2,9\n3,9\n"}
    assert study("sweep(banned = fuel)").table()["cost"].to_list() == pytest.approx([5.1, 3.3])
    assert study("sweep(price = {1})").objective == pytest.approx(60.3)
    assert study("sweep(fee(2) = {7})").objective == pytest.approx(10.3)
    assert study("sweep(rent = 2 [ct/kWh])").objective == pytest.approx(3.6)
    by_file = study('sweep(demand = {"low.csv", "high.csv"})', files).table()
    assert by_file.select("demand", "size").rows() == [("low.csv", 1), ("high.csv", 9)]


def test_scenarios_convert_units_and_leave_empty_cells_alone():
    table = """table cases
        | name  | growth | price(gas) [ct/kWh] | banned |
        | base  |        |                     |        |
        | boom  | 2      | 10                  |        |
        | shift |        |                     | gas    |;"""
    found = study("sweep(cases)", text=PLANT + table).table()
    assert found["name"].to_list() == ["base", "boom", "shift"]
    assert found["cost"].to_list() == pytest.approx([3.3, 12.6, 5.1])


def test_a_fixed_design_stays_while_operation_follows():
    found = study("sweep(growth = {0.5, 1, 2}, fix = {size, on})")
    assert found.table().select("status", "size").rows() == [("optimal", 30), ("optimal", 30), ("infeasible", None)]
    assert found.runs[0].objective == pytest.approx(0.3 + 1.5)


def test_a_design_is_not_fixed_onto_other_entries():
    text = "param n = 2; set i = 1..n; var x(i) >= 1; minimize f: sum(i: x(i));"
    same, other = study("sweep(n = {2, 3}, fix = x)", text=text).runs
    assert (same.status, other.status) == ("optimal", "failed")
    assert "other entries" in other.diagnostics[0].message


def test_faulty_infeasible_and_timed_out_runs_are_recorded():
    found = study("sweep(growth = {-1, 1, 9})")
    assert [run.status for run in found.runs] == ["failed", "optimal", "infeasible"]
    assert "growth cannot be negative" in str(found.diagnostics[0])
    assert "assert sane" in str(found.runs[0].diagnostics[0])
    hard = """set i = 1..30; set k = 1..4; param p = 1; param w(k, i) = floor(50 + 49 * sin(i * i * k + k));
        var x(i) binary; equation e(k): sum(i: w(k, i) * x(i)) == floor(sum(i: w(k, i)) / 2); minimize f: p * x(1);"""
    assert [run.status for run in study("sweep(p = {1, 2})", text=hard, time_limit=0).runs] == ["limit", "limit"]


def test_latin_hypercube_has_one_sample_in_each_stratum_of_each_distribution():
    sigma = np.sqrt(np.log(1.25))
    families = {
        "uniform(2, 5)": stats.uniform(2, 3),
        "normal(1, 2)": stats.norm(1, 2),
        "truncated_normal(1, 2, 0, inf)": stats.truncnorm(-0.5, np.inf, 1, 2),
        "lognormal(4, 2)": stats.lognorm(sigma, scale=4 / np.sqrt(1.25)),
        "triangular(0, 1, 4)": stats.triang(0.25, 0, 4),
        "exponential(3)": stats.expon(scale=3),
        "weibull(7, 2)": stats.weibull_min(2, scale=7),
    }
    assert (families["lognormal(4, 2)"].mean(), families["lognormal(4, 2)"].std()) == pytest.approx((4, 2))
    text = "".join(f"param p{k} = 0;" for k in range(8)) + "var x >= p0; minimize f: x;"
    inputs = ", ".join(f"p{k} = {call}" for k, call in enumerate(families))
    table = study(f"montecarlo({inputs}, p7 = {{1, 2}}, samples = 20, seed = 3)", text=text).table()
    for k, family in enumerate(families.values()):
        assert sorted(np.floor(20 * family.cdf(table[f"p{k}"].to_numpy()))) == list(range(20))
    assert sorted(table["p7"]) == [1] * 10 + [2] * 10


def test_monte_carlo_counts_the_infeasible_and_takes_quantiles_of_the_rest():
    line = "montecarlo(growth = uniform(0.25, 1.25), samples = 40, fix = size, seed = {})"
    found = study(line.format(1))
    growth = found.table()["growth"].to_numpy()
    assert found.table("endings").rows() == [("optimal", 30, 0.75), ("infeasible", 10, 0.25)]
    row = found.table("quantiles").row(0, named=True)
    costs = 0.3 + 3 * growth[growth <= 1]
    assert [row[name] for name in ("mean", "p10", "p90")] == pytest.approx(
        [costs.mean(), *np.percentile(costs, [10, 90])]
    )
    assert study(line.format(1)).table().equals(found.table())
    assert not study(line.format(2)).table().equals(found.table())


def test_morris_finds_known_effects():
    text = """param a = 0; param b = 0; param c = 0; param d = 0; param idle = 0;
        var x >= 3 * a - 2 * b + c * d; minimize f: x; report straight = 3 * a - 2 * b;"""
    ranges = "a = uniform(0, 10), b = uniform(1, 2), c = uniform(-1, 1), d = uniform(-1, 1), idle = uniform(0, 1)"
    found = study(f"morris({ranges}, trajectories = 12, levels = 6, outputs = {{f, straight}})", text=text)
    rows = {(row["result"], row["input"]): row for row in found.table("effects").iter_rows(named=True)}
    runs = found.table()
    assert len(runs) == 12 * 6
    for name, effect in {"a": 30, "b": -2, "idle": 0}.items():
        row = rows["f", name]
        assert (row["mu"], row["mu_star"], row["sigma"]) == pytest.approx((effect, abs(effect), 0), abs=1e-7)
        assert row["significant"] == ("yes" if effect else "no")
    assert rows["f", "c"]["sigma"] > 0.5 and rows["straight", "c"]["mu_star"] == 0
    assert rows["straight", "a"]["scaled_mu"] == pytest.approx(3 * runs["a"].std() / runs["straight"].std())


def test_morris_leaves_out_trajectories_with_a_hole():
    text = "param a = 0; param b = 0; var x >= a + 2 * b, <= 2.9; minimize f: x;"
    found = study("morris(a = uniform(0, 1), b = uniform(0, 1), trajectories = 20)", text=text)
    assert "left out" in found.notes[0]
    assert found.table("effects")["mu"].to_list() == pytest.approx([2, 1])


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "SALib.sample.morris", None)
    with pytest.raises(emlc.ModelError, match=r"(?s)E904.*pip install SALib"):
        study("morris(growth = uniform(0, 1))")


@pytest.mark.parametrize(
    ("line", "marked", "words"),
    [
        ("swep(growth = {1})", "swep", "did you mean `sweep`"),
        ("sweep(grwth = {1})", "grwth", "did you mean `growth`"),
        ("sweep(size = {1})", "size", "is a variable"),
        ("sweep(growth = {1, high})", "high", "not a number"),
        ("sweep(banned = {coal})", "coal", "not in `fuel`"),
        ('sweep(price("gaz") = {1})', '"gaz"', "did you mean `gas`"),
        ("sweep(rent = 2 [kW])", "2 [kW]", "is in kW"),
        ("sweep(growth = {1}, growth = {2})", "growth", "twice"),
        ("sweep(growth = 0.5..2)", "0.5..2", "steps("),
        ("sweep(growth = 1..2000, rent = 1..2000)", "sweep(growth = 1..2000, rent = 1..2000)", "4,000,000 runs"),
        ("sweep(fix = size)", "sweep(fix = size)", "varies nothing"),
        ("sweep(growth = {1}, fix = rent)", "rent", "not a variable"),
        ("pareto(cost)", "pareto(cost)", "write it like"),
        ("pareto(cost, burn)", "burn", "has indices"),
        ("pareto(cost, size, points = 1)", "1", "from 2"),
        ("pareto(cost, size, point = 3)", "point", "did you mean `points`"),
        ("alternatives(size)", "size", "not binary"),
        ("alternatives(on, within = -1)", "-1", "share"),
        ("montecarlo(growth = unifrom(0, 1))", "unifrom", "did you mean `uniform`"),
        ("montecarlo(growth = uniform(2, 1))", "uniform(2, 1)", "low < high"),
        ("montecarlo(growth = uniform(0, on))", "on", "before the solve"),
        ("montecarlo(growth = uniform(0, 1), sample = 3)", "sample", "did you mean `samples`"),
        ("morris(growth = normal(0, 1))", "normal(0, 1)", "range"),
        ("morris(growth = uniform(0, 1), levels = 3)", "3", "even"),
        ("removal(on, rank = ahp(price))", "price", "pairs"),
    ],
)
def test_a_wrong_argument_is_an_error_at_its_place(line, marked, words):
    with pytest.raises(emlc.ModelError) as caught:
        study(line)
    (diagnostic,) = caught.value.diagnostics
    assert diagnostic.span.text == marked
    assert words in str(diagnostic)


@pytest.mark.parametrize(
    ("judgements", "words"),
    [
        ("{(cost, size): 2, (size, cost): 2}", "1 divided by its opposite"),
        ("{(cost, size): -2}", "above 0"),
        ("{(cost, cost): 1}", "is missing"),
    ],
)
def test_wrong_judgements_are_refused(judgements, words):
    text = PLANT + f"set c = {{cost, size}}; param matters(c, c) = {judgements};"
    with pytest.raises(emlc.ModelError, match=f"(?s)E901.*{words}"):
        study("sweep(growth = {1}, rank = ahp(matters))", text=text)


def test_a_list_of_expressions():
    assert [run.inputs["rent"] for run in study("sweep(rent = (rent / 2, 3 [ct/kWh]))").runs] == [0.005, 0.03]
    with pytest.raises(emlc.ModelError, match="list expressions in round brackets"):
        study("sweep(rent = {0.5 * rent})")


def test_each_entry_can_be_drawn_on_its_own():
    table = study("montecarlo(demand(t) = uniform(0.9 * demand(t), 1.1 * demand(t)), samples = 8)").table()
    drawn = table.select("demand(1)", "demand(2)", "demand(3)").to_numpy()
    shares = drawn / [10, 30, 20]
    assert np.all(abs(shares - 1) <= 0.1) and not np.allclose(shares[:, 0], shares[:, 1])
    assert table["cost"].to_numpy() == pytest.approx(0.01 * drawn.max(axis=1) + 0.05 * drawn.sum(axis=1))


def test_a_study_says_that_it_overrides_a_given_value():
    assert "`growth`" in load(PLANT + "study s = sweep(growth = {1});", growth=2).study("s", jobs=1).notes[0]


NOISE = """
set t = 1..1500; param base(t) = 10 + mod(t, 7); param d(t) default 0 = {1: 5};
var x(t) >= d(t); minimize c: sum(t: t * x(t));
study s = montecarlo(d(t) = uniform(base(t), base(t) + 1), samples = %d);
"""


def test_each_of_many_entries_gets_its_own_random_value():
    study = load(NOISE % 2).study("s", jobs=1)
    for run in study.runs:
        drawn = [run.inputs[f"d({t})"] for t in range(1, 1501)]
        assert all(0 <= value - (10 + t % 7) <= 1 for t, value in enumerate(drawn, 1))
        assert run.objective == pytest.approx(sum(t * value for t, value in enumerate(drawn, 1)), rel=1e-12)
    assert study.table().columns == ["run", "status", "c"]
    with pytest.raises(emlc.ModelError, match="15,000,000 values"):
        load(NOISE % 10_000).study("s")


def test_a_range_with_a_step():
    model = load("param y = 0; var x >= y; minimize c: x; study s = sweep(y = 2050..2020 by -15);")
    assert [run.objective for run in model.study("s", jobs=1).runs] == [2050, 2035, 2020]
