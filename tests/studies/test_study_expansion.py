"""`expand` and `within` against studies that have many candidates from the start, and evolution's completion."""

from itertools import product

import numpy as np
import pytest

import emlc

from support import load, values

PLANTS = """
set kind = {coal, gas, wind};
param most(kind) = 7;
param size(kind) = {coal: 6, gas: 4, wind: 2}; param fee(kind) = {coal: 1.3, gas: 1, wind: 0.7};
param price(kind) = {coal: 1, gas: 2, wind: 4}; param co2(kind) = {coal: 5, gas: 2, wind: 0};
set number = 1..max(kind: most(kind));
set offered(kind, number where number <= most(kind));
var built(offered) binary; var made(offered) >= 0;
equation fits(offered): made(offered) <= size(kind) * built(offered);
equation in_order(offered where number > 1): built(offered) <= built(kind, number-1);
equation met: sum(offered: made(offered)) == 11;
expr running = sum(offered: fee(kind) * built(offered) + price(kind) * made(offered));
minimize total: running + 0.7 * emissions;
minimize cost: running;
minimize emissions: sum(offered: co2(kind) * made(offered));
report units(kind) = sum(number: built(kind, number));
"""
EXPAND = "expand = expansion(candidates = most, built = built)"


def study(line, text=PLANTS, **how):
    return load(f"{text}\nstudy s = {line};").study("s", gap=0, **{"jobs": 1, **how})


def points(found):
    return np.array(found.table().select("cost", "emissions").rows())


def test_alternatives_come_from_the_last_superstructure():
    found = study(f"alternatives(built, count = 8, {EXPAND})")
    offered = dict(found.table("candidates").select("entry", "8").rows())
    assert offered == {"coal": 2, "gas": 4, "wind": 3}  # after 1, 1, 1; 2, 2, 2; and 2, 3, 3
    totals = []
    for counts in product(*(range(most + 1) for most in offered.values())):
        left, total = 11, np.dot(counts, [1.3, 1, 0.7])
        for price, room in sorted(zip([4.5, 3.4, 4], np.multiply(counts, [6, 4, 2]), strict=True)):
            total, left = total + price * min(left, room), max(0, left - room)
        totals += [] if left else [total]
    assert [run.objective for run in found.runs] == pytest.approx(sorted(totals)[:8])
    assert list(found.runs[1].inputs) == ["worse by %"] and "heuristic" in " ".join(found.notes)


def test_a_front_by_expansion_is_that_of_a_large_superstructure():
    found = study(f"pareto(cost, emissions, points = 6, {EXPAND})")
    assert points(found) == pytest.approx(points(study("pareto(cost, emissions, points = 6)")), abs=1e-5)
    used = found.table("built").drop("entry").to_numpy().T
    assert used.tolist() == [list(values(run, "units").values()) for run in found.runs]
    assert used[-1].tolist() == [0, 0, 6] and not found.runs[0].inputs


@pytest.mark.parametrize("more", ["", f", {EXPAND}"])
def test_a_front_near_an_optimum(more):
    """The best `total` has three gas plants, which cost 25 and emit 22."""
    found = study(f"pareto(cost, emissions, points = 5, within = 0.2{more})")
    held = PLANTS + "equation cheap: running <= 30; equation clean: emissions <= 26.4;"
    assert points(found) == pytest.approx(points(study("pareto(cost, emissions, points = 5)", held)), abs=1e-5)
    assert found.table("near").rows() == [pytest.approx((25 + 0.7 * 22, 25, 22))]


def test_near_names_another_objective_and_keeps_each_sense():
    found = study("pareto(gain, emissions, near = gain, within = 0.5)", PLANTS + "maximize gain: -running;")
    assert found.table()["gain"][[0, -1]].to_list() == pytest.approx([-13.6, -13.6 * 1.5])


def test_an_expanded_front_is_the_same_in_parallel_and_resumed(tmp_path):
    line = f"pareto(cost, emissions, points = 10, {EXPAND})"
    first = study(line, jobs=2, results=tmp_path)
    assert points(first).tolist() == points(study(line)).tolist() == points(study(line, results=tmp_path)).tolist()


@pytest.mark.parametrize("line", ["alternatives(built, {})", "pareto(cost, emissions, {})"])
def test_an_infeasible_start_says_what_to_do(line):
    found = study(line.format(EXPAND), PLANTS.replace("== 11", "== 13"))
    assert found.status == "infeasible" and "start = 2" in found.notes[-1]


# Heat and power reach from the east to the west, and cold does not. Each unit costs 1.
SITES = """
set kind = {boiler, engine, absorber, chiller, old_boiler}; set site = {east, west};
set function = {heat, cold, power};
set gives(function, kind) = {(heat, boiler), (heat, old_boiler), (heat, engine), (power, engine),
  (cold, absorber), (cold, chiller)};
set needs(kind, function) = {(absorber, heat), (chiller, power)};
set asked(function, site) = {(cold, west)};
set reach(function, site, site) = {(heat, east, west), (power, east, west)};
set traded(function) = {power};
param most(kind, site) = if site == "west" then (if kind in {absorber, chiller} then inf else 0)
  else if kind == "old_boiler" then 1 else inf;
param count(kind, site) = 0;
var units(kind, site) == count(kind, site);
minimize cost: sum(kind, site: units(kind, site));
"""
EVOLVE = "evolution(candidates = count, hierarchy = gives, most = most, start = 1, within = 99, solves = 60, {})"
COMPLETE = "complete = completion(demands = asked, needs = needs, reach = reach{})"


def mutants(option):
    found = study(EVOLVE.format(option), SITES)
    return [values(run, "units") for run in found.runs if run.inputs["generation"] > 1]


def is_complete(units, market):
    def has(*kinds, site="east"):
        return any(units[kind, site] for kind in kinds)

    absorbs, chills = has("absorber", site="west"), has("chiller", site="west")
    supplied = (absorbs or chills) and has("boiler", "old_boiler", "engine") >= absorbs
    supplied = supplied and (market or has("engine") >= chills)
    useful = not has("absorber", "chiller") and has("boiler", "old_boiler") <= absorbs
    return supplied and useful and (market or has("engine") <= (absorbs or chills))


@pytest.mark.parametrize("market", [False, True])
def test_every_mutant_is_completed(market):
    found = mutants(COMPLETE.format(", markets = traded" * market))
    assert len(found) > 30 and all(is_complete(units, market) for units in found)
    lone_chiller = any(sum(units.values()) == 1 for units in found)
    assert lone_chiller == market


def test_without_completion_mutants_keep_only_to_their_limits():
    found = mutants("seed = 0")
    assert not all(is_complete(units, True) for units in found)
    assert max(units["old_boiler", "east"] for units in found) == 1 < max(units["engine", "east"] for units in found)
    assert not any(units[kind, "west"] for units in found for kind in ("boiler", "engine", "old_boiler"))


@pytest.mark.parametrize(
    ("line", "text", "words"),
    [
        ("alternatives(built, expand = most)", PLANTS, "takes an expansion"),
        ("alternatives(built, expand = expansion(candidates = most))", PLANTS, "needs `built`"),
        (f"pareto(cost, emissions, {EXPAND[:-1]}, seed = 1))", PLANTS, "no option `seed`"),
        ("pareto(cost, emissions, near = total)", PLANTS, "needs `within`"),
        ("pareto(cost, emissions, within = -1)", PLANTS, "a share from 0"),
        (EVOLVE.format("complete = asked"), SITES, "takes a completion"),
        (EVOLVE.format("complete = completion(needs = needs)"), SITES, "would remove every unit"),
        (EVOLVE.format("complete = completion(demands = traded)"), SITES, r"is `\(function, place\)`"),
        (EVOLVE.format("complete = completion(demands = needs)"), SITES, "`absorber`, in `needs`, is no function"),
        (EVOLVE.format("seed = 0").replace("most = most", "most = 1.5"), SITES, "cannot end at 1.5"),
    ],
    ids=range(10),
)
def test_wrong_arguments(line, text, words):
    with pytest.raises(emlc.ModelError, match=words):
        study(line, text)
