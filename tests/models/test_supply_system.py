"""std.supply_system and its two cases, against known values, a recomputation and a model written by hand."""

import csv
import io
import itertools
import re

import highspy
import numpy as np
import polars as pl
import pytest

import emlc

from support import load, solve, values
from support.checkout import ROOT

CASES = ROOT / "models" / "supply_system"
TECHNOLOGIES = ("boiler", "chp", "turbo_chiller", "absorption_chiller")
LIMITS = {"time_limit": 300, "threads": 1}

# Voll (2013), tables A.2 and A.3, typed apart from the cases' files.
COST = {
    "boiler": ([100, 14000], [34343, 379580]),
    "chp": ([500, 712, 3200], [230022, 278644, 850563]),
    "turbo_chiller": ([400, 10000], [89006, 1572302]),
    "absorption_chiller": ([50, 750, 6500], [68493, 154012, 522651]),
}
PART_LOAD = {
    "boiler": ([0.2, 1], [0.2184, 1.0004]),
    "chp": ([0.5, 1], [0.4790, 0.9815]),
    "turbo_chiller": ([0.2, 0.7, 1], [0.3185, 0.5936, 0.9828]),
    "absorption_chiller": ([0.2, 0.6, 1], [0.2722, 0.4833, 0.9833]),
}
CLASSES = {
    "boiler": [(100, 14000, 0.9)],
    "chp": [(500, 1400, 0.463), (1400, 2300, 0.434), (2300, 3200, 0.409)],
    "turbo_chiller": [(400, 10000, 5.54)],
    "absorption_chiller": [(50, 6500, 0.67)],
}
MAINTENANCE = dict(zip(TECHNOLOGIES, (0.015, 0.10, 0.04, 0.01), strict=True))
DRAWS = dict(zip(TECHNOLOGIES, ("gas", "gas", "power", "heat"), strict=True))
GIVES = dict(zip(TECHNOLOGIES, ("heat", "heat", "cooling", "cooling"), strict=True))


def rows(name):
    return list(csv.DictReader((CASES / name).read_text().splitlines()))


def run(case, gap=0, objective=None, **data):
    data = {name.replace("__", "."): value for name, value in data.items()}
    result = emlc.load(CASES / f"{case}.eml", data, objective=objective).solve(gap=gap, **LIMITS)
    assert (result.status, list(result.diagnostics)) == ("optimal", [])
    return result


def constrained(statements):
    """The test problem with more statements, in which it is called `case`."""
    text = f'use "{(CASES / "test_problem.eml").as_posix()}" as case; maximize npv: case.npv; {statements}'
    result = load(text).solve(gap=0, **LIMITS)
    assert result.status == "optimal"
    return result


def sizes(result, prefix=""):
    found = {}
    for (technology, _, _), size in values(result, prefix + "supply.size").items():
        if size > 1e-3:
            found.setdefault(technology, []).append(round(size, 1))
    return found


def annuity(rate):
    return sum((1 + rate) ** -year for year in range(1, 11))


def units_in_service(result, case):
    """Each unit's technology, site, size, efficiency, overall efficiency, investment and output by period."""
    output, existing_output = values(result, "supply.output"), values(result, "supply.existing_output")
    for unit, size in values(result, "supply.size").items():
        if size > 1e-3:
            technology, site, _ = unit
            chosen = [key[3] for key, on in values(result, "supply.in_class").items() if on and key[:3] == unit]
            ((low, high, efficiency),) = (CLASSES[technology][number - 1] for number in chosen)
            assert low - 1e-4 <= size <= high + 1e-4
            given = {key[3]: q for key, q in output.items() if key[:3] == unit}
            yield technology, site, size, efficiency, 0.87, np.interp(size, *COST[technology]), given
    for row in rows("retrofit_existing.csv") if case == "retrofit" else ():
        if result.value("supply.kept", row["existing"]):
            given = {period: q for (name, period), q in existing_output.items() if name == row["existing"]}
            numbers = (float(row[column] or 0) for column in ("size [kW]", "efficiency", "overall_efficiency"))
            yield row["technology"], row["site"], *numbers, 0, given


def recomputed(result, case, gas_price=0.06, feed_in_price=0.10, rate=0.08, chp_loss=0):
    """The three objectives from sizes and outputs alone. Checks loads and balances on the way."""
    units = list(units_in_service(result, case))
    yearly = sum(MAINTENANCE[unit[0]] * np.interp(unit[2], *COST[unit[0]]) for unit in units)
    energy_demand = 0
    for row in rows(f"{case}_periods.csv"):
        period, hours = row["period"], float(row["duration [h]"])
        net = dict.fromkeys(("gas", "power", "heat", "cooling main", "cooling A", "cooling B"), 0.0)

        def add(carrier, site, flow, net=net):
            net[f"cooling {site}" if carrier == "cooling" else carrier] += flow

        for demand in (demand for demand in rows(f"{case}_demands.csv") if demand["period"] == period):
            for carrier in ("heat", "cooling", "power"):
                add(carrier, demand["site"], -float(demand.get(carrier) or 0))
        for technology, site, size, efficiency, overall, _, given in units:
            if (output := given[period]) > 1e-3:
                assert PART_LOAD[technology][0][0] - 1e-6 <= output / size <= 1 + 1e-6
                drawn = size * np.interp(output / size, *PART_LOAD[technology]) / efficiency
                add(GIVES[technology], site, output)
                add(DRAWS[technology], site, -drawn)
                power = overall * drawn - output - chp_loss * (size - output)
                add("power", site, power if technology == "chp" else 0)
        gas, power = -net.pop("gas"), -net.pop("power")
        assert net == pytest.approx(dict.fromkeys(net, 0), abs=1e-2)
        yearly += hours * (gas_price * gas + (0.16 if power > 0 else feed_in_price) * power)
        energy_demand += hours * (1.11 * gas + 2.96 * power) / 1000
    investment = sum(unit[5] for unit in units)
    return {"npv": -investment - annuity(rate) * yearly, "investment": investment, "energy_demand": energy_demand}


def objectives(result):
    return pytest.approx({name: result.value(name) for name in ("npv", "investment", "energy_demand")}, abs=1)


def best_by_hand(gas_price, feed_in_price, rate):
    """The test problem with one candidate each, with a binary for every piece of every curve, and big-Ms."""
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "mip_rel_gap": 0.0, "time_limit": 300.0}.items():
        highs.setOptionValue(option, value)
    demands, cost = rows("test_problem_demands.csv"), 0
    net = [dict.fromkeys(("gas", "power", "heat", "cooling"), 0) for _ in demands]
    for technology in TECHNOLOGIES:
        ends, chosen = sorted({*COST[technology][0], *(high for _, high, _ in CLASSES[technology])}), []
        for low, high in itertools.pairwise(ends):
            efficiency = next(value for _, limit, value in CLASSES[technology] if high <= limit)
            built, size = highs.addBinary(), highs.addVariable()
            highs.addConstrs(size >= low * built, size <= high * built)
            first, last = np.interp([low, high], *COST[technology]).tolist()
            investment = first * built + (last - first) / (high - low) * (size - low * built)
            cost += (1 + annuity(rate) * MAINTENANCE[technology]) * investment
            chosen.append(built)
            for flows in net:
                switches, shares = [], []
                for (v0, u0), (v1, u1) in itertools.pairwise(zip(*PART_LOAD[technology], strict=True)):
                    on, left, right = highs.addBinary(), highs.addVariable(), highs.addVariable()
                    highs.addConstr(left + right <= high * on)
                    output, drawn = v0 * left + v1 * right, (u0 * left + u1 * right) * (1 / efficiency)
                    flows[GIVES[technology]] += output
                    flows[DRAWS[technology]] -= drawn
                    if technology == "chp":
                        flows["power"] += 0.87 * drawn - output
                    switches.append(on)
                    shares.append(left + right)
                highs.addConstrs(sum(shares) <= size, size - sum(shares) <= high * (built - sum(switches)))
        highs.addConstr(sum(chosen) <= 1)
    for flows, demand in zip(net, demands, strict=True):
        bought, sold = highs.addVariable(), highs.addVariable()
        highs.addConstrs(*(flows[carrier] == float(demand[carrier]) for carrier in ("heat", "cooling")))
        highs.addConstr(flows["power"] + bought == sold)
        hours = 0 if "peak" in demand["period"] else 2190
        cost += annuity(rate) * hours * (0.16 * bought - feed_in_price * sold - gas_price * flows["gas"])
    highs.minimize(cost)
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return -highs.getObjectiveValue()


# The test problem


def test_the_optimum():
    result = run("test_problem")
    assert result.objective == pytest.approx(-6_953_911.37, abs=0.01)
    assert sizes(result) == dict(zip(TECHNOLOGIES, ([1900], [2400], [1900, 835.2], [374.8]), strict=True))
    parts = [result.value(name) for name in ("investment", "supply.energy_cost", "supply.maintenance_cost")]
    assert parts == pytest.approx([1_330_911.08, 749_977.75, 88_015.10], abs=0.01)
    assert recomputed(result, "test_problem") == objectives(result)
    assert list(values(result, "supply.units").values()) == [1, 1, 2, 1]
    assert result.value("supply.yearly_output", "chp", "main") == pytest.approx(2.19 * (2400 + 1500 + 1200 + 1500))


def test_one_candidate_each():
    result = run("test_problem", candidates=1)
    assert result.objective == pytest.approx(-6_978_917.36, abs=0.01)
    assert sizes(result) == dict(zip(TECHNOLOGIES, ([1900], [2400], [2347.5], [762.5]), strict=True))


def test_without_absorption_chillers():
    result = run("test_problem", supply__barred=[("absorption_chiller", "main")])
    assert result.objective == pytest.approx(-7_213_653.63, abs=0.01)
    assert sizes(result) == {"boiler": [1250], "chp": [2400, 650], "turbo_chiller": [1900, 1210]}


def test_the_published_design():
    result = constrained("""
        param published(case.supply.technology, case.supply.number) [kW] default 0 = {(boiler, 1): 1900,
          (boiler, 2): 100, (chp, 1): 2300, (turbo_chiller, 1): 1900, (turbo_chiller, 2): 843,
          (absorption_chiller, 1): 367};
        equation fixed((k, s, n) in case.supply.candidate): case.supply.size(k, s, n) == published(k, n);""")
    assert result.objective == pytest.approx(-6_977_028.36, abs=0.01)


@pytest.mark.parametrize(
    ("counts", "npv"), [((2, 1, 2, 1), -6_977_012.52), ((2, 1, 1, 1), -7_008_739.47), ((1, 1, 2, 2), -7_020_481.93)]
)
def test_the_next_best_structures(counts, npv):
    wanted = dict(zip(TECHNOLOGIES, counts, strict=True))
    result = constrained(f"""
        param units(case.supply.technology) = {str(wanted).replace("'", "")};
        equation structure(k in case.supply.technology):
          sum((k, s, n) in case.supply.candidate: case.supply.built(k, s, n)) == units(k);""")
    assert result.objective == pytest.approx(npv, abs=0.01)
    built = values(result, "case.supply.built")
    assert built == {(k, "main", n): float(n <= wanted[k]) for k in TECHNOLOGIES for n in (1, 2)}


@pytest.mark.parametrize(
    ("gas_price", "feed_in_price", "rate"), [(0.09, 0.05, 0.12), (0.035, 0.14, 0.03), (0.07, 0.16, 0)]
)
def test_other_prices(gas_price, feed_in_price, rate):
    inputs = {"gas_price": gas_price, "feed_in_price": feed_in_price, "rate": rate}
    result = run("test_problem", candidates=1, **inputs)
    assert recomputed(result, "test_problem", **inputs) == objectives(result)
    assert result.objective == pytest.approx(best_by_hand(**inputs), abs=1)


@pytest.mark.parametrize("objective", ["investment", "energy_demand"])
def test_the_other_objectives(objective):
    result = run("test_problem", objective=objective, candidates=1)
    assert result.objective == pytest.approx(recomputed(result, "test_problem")[objective], abs=0.01)
    assert result.objective < run("test_problem", candidates=1).value(objective) - 100


def test_one_fitted_loss_gives_table_c1():
    """Only the NPV is fitted. The hours and mean loads are the check; the first boiler runs in the peak alone."""
    result = run("chp_loss")
    assert result.objective == pytest.approx(-7.235e6, abs=1000)
    assert [round(size) for own in sizes(result).values() for size in own] == [1900, 100, 2300, 1900, 843, 367]
    assert list(values(result, "supply.running_hours").values()) == [0, 2190, 8760, 8760, 4380, 2190]
    assert list(values(result, "supply.mean_load").values()) == pytest.approx([100, 70, 72, 70, 94], abs=0.7)
    assert recomputed(result, "test_problem", chp_loss=0.064)["npv"] == pytest.approx(result.objective, abs=1)


def test_the_nonlinear_curves_meet_their_formulas():
    """With one candidate each. A chord of a power law lies below it, and nearer with more nodes."""
    laws = {row["technology"]: list(map(float, list(row.values())[1:])) for row in rows("power_laws.csv")}
    misses = []
    for nodes in 2, 4:
        result = run("nonlinear", nodes=nodes, supply__candidates=1)
        exact = sum(laws[k][1] * (size / laws[k][0]) ** laws[k][2] for k, (size,) in sizes(result).items())
        misses.append(1 - result.value("supply.investment") / exact)
        assert result["supply.in_class"].height == 3 + nodes
    assert 0 < misses[1] < misses[0] / 3


def test_candidates_by_technology():
    counts = {(k, "main"): 2 if k == "turbo_chiller" else 1 for k in TECHNOLOGIES}
    result = run("test_problem", supply__candidates=counts)
    assert result["supply.built"].height == 5
    assert result.objective == pytest.approx(-6_953_911.37, abs=0.01)


def test_a_new_technology_and_carrier_are_rows():
    """Steam comes only from a new kind of boiler, which is apart from the rest, so that its cost adds."""

    def extended(name, *lines):
        return pl.read_csv(io.StringIO((CASES / name).read_text() + "\n".join(lines)))

    result = run(
        "test_problem",
        candidates=1,
        supply__carriers=extended("carriers.csv", "steam,"),
        supply__technologies=extended("technologies.csv", "steam_boiler,gas,steam,0.8,,,0.02"),
        supply__costs=extended("costs.csv", "steam_boiler,1,100,20000", "steam_boiler,2,1100,70000"),
        supply__part_loads=extended("part_loads.csv", "steam_boiler,1,0.3,0.4", "steam_boiler,2,1,1"),
        supply__demand=extended("test_problem_demands.csv").with_columns(steam=600),
    )
    added = 45_000 + annuity(0.08) * (0.02 * 45_000 + 8760 * 0.06 * 600 / 0.8)
    assert result.objective == pytest.approx(-6_978_917.36 - added, abs=0.01)


# The retrofit


def test_the_retrofit_respects_the_road():
    result = run("retrofit", gap=1e-4, absorption_candidates=1)
    assert recomputed(result, "retrofit") == objectives(result)
    assert result.objective == pytest.approx(-48.35e6, abs=0.01e6)
    units = values(result, "supply.units")
    assert (units["chp", "A"], units["chp", "B"], units["boiler", "B"]) == (2, 0, 0)
    assert units["absorption_chiller", "A"] == units["absorption_chiller", "B"] == 1
    kept = values(result, "supply.kept")
    assert kept.pop("boiler_E1") + kept.pop("boiler_E2") == 1  # it runs for no hours, so either will do
    assert kept == {"chp_E1": 0, "turbo_chiller_E1": 1, "turbo_chiller_E2": 0}


def test_the_retrofit_at_other_prices():
    inputs = {"gas_price": 0.085, "feed_in_price": 0.04, "rate": 0.15}
    result = run("retrofit", gap=1e-3, candidates=1, **inputs)
    assert recomputed(result, "retrofit", **inputs) == objectives(result)


def test_the_road_raises_the_least_investment():
    result = run("retrofit", objective="investment", candidates=1)
    assert result.objective == pytest.approx(recomputed(result, "retrofit")["investment"])
    assert (
        run("retrofit", objective="investment", candidates=1, supply__forbidden=[]).objective < result.objective - 1e4
    )


def test_the_invented_profiles_keep_the_published_totals():
    hours = {row["period"]: float(row["duration [h]"]) for row in rows("retrofit_periods.csv")}
    demands = rows("retrofit_demands.csv")
    totals = [sum(hours[d["period"]] * float(d[c] or 0) for d in demands) / 1e6 for c in ("heat", "cooling", "power")]
    assert totals == pytest.approx([28.1, 27.3, 47.7], abs=0.1)
    on_b = sum(hours[d["period"]] * float(d["cooling"]) for d in demands if d["site"] == "B") / 1e6
    assert on_b / totals[1] == pytest.approx(7.05 / (7.05 + 19.9), abs=0.002)  # table C.6


def test_the_base_case_against_a_dispatch_by_hand():
    """With the engine off, heat and cooling are apart. Each period takes the best one or two units, on a fine grid."""

    def least_input(technology, units, demand):
        def drawn(size, efficiency, output):
            loads, inputs = PART_LOAD[technology]
            running = size * np.interp(output / size, loads, inputs, np.inf, np.inf) / efficiency
            return np.where(output == 0, 0, running)

        split = np.arange(0, demand + 1, 10)
        return min((drawn(*a, split) + drawn(*b, demand - split)).min() for a, b in itertools.combinations(units, 2))

    result, energy = run("base_case"), 0
    hours = {row["period"]: float(row["duration [h]"]) for row in rows("retrofit_periods.csv")}
    for row in (row for row in rows("retrofit_demands.csv") if row["site"] == "A" and hours[row["period"]]):
        gas = least_input("boiler", [(7000, 0.8), (1500, 0.75)], int(row["heat"]))
        power = least_input("turbo_chiller", [(8000, 2.8), (8000, 2.8), (1000, 2.4)], int(row["cooling"]))
        energy += hours[row["period"]] * (0.06 * gas + 0.16 * (power + 5445))
    assert result.value("supply.energy_cost") == pytest.approx(energy)
    assert result.objective == pytest.approx(-76.36e6, rel=0.02) and result.value("supply.investment") == 0
    assert result.value("supply.maintenance_cost") == pytest.approx(0.11e6, abs=0.005e6)
    assert run("base_case", engine_runs=1).objective > result.objective + 10e6


def test_the_saving_is_the_difference_of_the_two_cases():
    result, before = run("saving", gap=1e-3, after__candidates=1, rate=0.1), run("base_case", rate=0.1).objective
    after = run("retrofit", gap=1e-3, candidates=1, rate=0.1).objective
    assert result.value("saved_share") == pytest.approx(100 * (1 - after / before), abs=0.3)


# Small invented systems

TABLES = {
    "carriers": "carrier,tariff,feed_in_tariff,primary_energy gas,0.05,,1 power,0.2,0.1,2 heat,,, cold,,, oil,,,",
    "technologies": "technology,input,output,efficiency,coproduct,overall_efficiency,maintenance "
    "boiler,gas,heat,0.8,,,0",
    "costs": "technology,point,size,cost boiler,1,10,100 boiler,2,1000,1090",
    "part_loads": "technology,point,load,input boiler,1,0.2,0.2 boiler,2,1,1",
    "demand": "site,period,heat main,day,100 main,night,50",
}


def small(more="", statements="", **edits):
    """The text and files of a boiler house. An edit `old>new` changes a table, and any other adds rows to it."""
    tables = dict(TABLES)
    for name, edit in edits.items():
        old, arrow, new = edit.partition(">")
        assert not arrow or old in tables[name]
        tables[name] = tables[name].replace(old, new) if arrow else f"{tables.get(name, '')} {edit}"
    given = {name: f'"{name}.csv"' for name in tables} | {"period": "{day, night}", "duration": 10, "rate": 0}
    given = {name: value for name, value in (given | {"years": 1}).items() if not re.search(rf"\b{name}\b.* = ", more)}
    inputs = "".join(f"{name} = {value}, " for name, value in given.items())
    text = f"use std.supply_system as supply with ({inputs}{more}); maximize npv: supply.npv; {statements}"
    return text, {f"{name}.csv": "\n".join(table.split()) for name, table in tables.items()}


def with_technologies(*lines):
    """Edits that add technologies with the boiler's curves."""
    names = [line.split(",")[0] for line in lines]
    return {
        "technologies": " ".join(lines),
        "costs": " ".join(f"{name},1,10,100 {name},2,1000,1090" for name in names),
        "part_loads": " ".join(f"{name},1,0.2,0.2 {name},2,1,1" for name in names),
    }


def test_a_boiler_house():
    assert solve(*small()).objective == pytest.approx(-190 - 10 * 150 / 0.8 * 0.05)


def test_the_minimum_load_needs_a_second_unit():
    edit = {"demand": "night,50>night,10"}
    assert solve(*small(**edit)).status == "infeasible"
    assert solve(*small("candidates = 2", **edit)).value("supply.investment") == pytest.approx(2 * 90 + 100)


def test_the_second_unit_is_never_built_alone():
    """Not even at size 0, where the order of sizes says nothing."""
    second_only = 'equation pattern((k, s, n) in supply.candidate where k == "spare"): supply.built(k, s, n) == n - 1;'
    edits = with_technologies("spare,gas,heat,0.8,,,0") | {"costs": "spare,1,0,100 spare,2,10,200"}
    assert solve(*small("candidates = 2", second_only, **edits)).status == "infeasible"
    assert solve(*small("candidates = 2", second_only.replace("n - 1", "2 - n"), **edits)).status == "optimal"


def test_only_usable_technologies_are_candidates():
    """Oil cannot be had, and nobody wants cold. The heat pump's power can be bought, and the engine's sold."""
    lines = "oil_boiler,oil,heat,1,,,0", "chiller,power,cold,3,,,0", "pump,power,heat,3,,,0", "engine,gas,power,1,,,0"
    built = values(solve(*small(**with_technologies(*lines))), "supply.built")
    assert [technology for technology, _, _ in built] == ["boiler", "pump", "engine"]


def test_the_connectivity_matrix():
    model = small(
        "site = {main, annex}, forbidden = {(heat, annex, main)}, barred = {(chp, annex)}",
        "report matrix(supply.connectivity) = 1;",
        **with_technologies("chp,gas,heat,0.5,power,0.9,0"),
    )
    assert set(values(solve(*model), "matrix")) == {
        ("boiler", "main", "heat", "main"),
        ("boiler", "annex", "heat", "annex"),
        ("chp", "main", "heat", "main"),
        ("chp", "main", "power", "main"),
        ("chp", "main", "power", "annex"),
    }


def chain(length):
    """A boiler house whose gas passes through other carriers first."""
    links = ["gas", *(f"c{n}" for n in range(1, length))]
    edits = with_technologies(*(f"to_{b},{a},{b},1,,,0" for a, b in itertools.pairwise(links)))
    edits["technologies"] = f"boiler,gas,heat,0.8,,,0>boiler,{links[-1]},heat,0.8,,,0 {edits['technologies']}"
    return edits | {"carriers": " ".join(f"{link},,," for link in links[1:])}


def test_a_long_chain_of_technologies():
    assert solve(*small(**chain(14))).value("supply.investment") == pytest.approx(190 + 13 * 215)


@pytest.mark.parametrize("stands", [False, True])
def test_a_coproduct_is_lost_along_a_curve_with_a_corner(stands):
    """The engine has 100 kW, and runs at 100 and 50 % of that. At 50 % it loses 0.04 - 0.03 * 0.3 / 0.4 of its size."""
    edits = {"technologies": "0.8,,,>0.5,power,0.9,", "part_loads": "boiler,2,1,1>boiler,2,0.6,0.6 boiler,3,1,1"}
    edits |= {"existing_units": EXISTING + "old,boiler,main,100,0.5,0.9"} if stands else {}
    more = f"candidates = {1 - stands}, coproduct_loss = {{(boiler, 1): 0.04, (boiler, 2): 0.01}}"
    result = solve(*small(more, **edits))
    assert list(values(result, "supply.sold").values()) == pytest.approx([80, 40 - 1.75])
    names = ("existing_hours", "existing_mean_load") if stands else ("running_hours", "mean_load")
    assert [result[f"supply.{name}"][0, -1] for name in names] == pytest.approx([20, 75])


@pytest.mark.parametrize(
    ("more", "warned"),
    [("duration = 4380", []), ("duration = 4380, rate = 8", ["rate_is_share"]), ("duration = 12", ["whole_year"])],
)
def test_a_rate_in_percent_and_a_part_of_a_year_are_warned_of(more, warned):
    told = " ".join(map(str, solve(*small(more)).diagnostics))
    assert [name for name in ("rate_is_share", "whole_year") if f"supply.{name}" in told] == warned


def test_an_extra_flow_makes_its_carrier_wanted():
    more = 'exchanged = {cold}, extra_flow(s, t, c) = if c == "cold" then -30 else 0'
    result = solve(*small(more, **with_technologies("chiller,power,cold,3,,,0")))
    assert values(result, "supply.bought")["power", "main", "day"] == pytest.approx(10)


def test_an_extra_flow_must_be_declared():
    result = solve(*small('duration = 4380, extra_flow(s, t, c) = if c == "heat" then 5 else 0'))
    assert ["supply.extra_declared" in str(diagnostic) for diagnostic in result.diagnostics] == [True]


def test_a_gap_in_a_demand_is_not_zero():
    with pytest.raises(emlc.ModelError, match=r"demand\(main, night, heat\)"):
        load(*small(demand=" main,night,50>"))


SUN = {"technologies": "sun,,heat,,,,0", "costs": "sun,1,0,0 sun,2,1000,1000"}


@pytest.mark.parametrize("edits", [{}, {"technologies": "sun,,heat,1,,,0", "part_loads": "sun,1,0,0 sun,2,1,1"}])
def test_a_source_gives_what_is_available_and_curtails_the_rest(edits):
    """500 kW cover the night, and are cheaper than any boiler with its gas. The day needs only a fifth of them."""
    result = solve(*small("availability = {(night, sun): 0.1}, duration = 8760 / 2", **SUN | edits))
    assert result.objective == pytest.approx(-500)
    assert [result.value("supply.output", "sun", "main", 1, t) for t in ("day", "night")] == pytest.approx([100, 50])
    assert result.diagnostics == ()


def test_a_source_feeds_a_carrier_that_cannot_be_bought():
    edits = {"technologies": "boiler,gas,heat,0.8,,,0>boiler,oil,heat,0.8,,,0 sun,,oil,,,,0", "costs": SUN["costs"]}
    assert solve(*small(**edits)).objective == pytest.approx(-190 - 125)


def test_availability_limits_converters_and_existing_units():
    assert solve(*small("availability = {(day, boiler): 0.5}")).value("supply.investment") == pytest.approx(290)
    more = "availability = {(day, sun): 0.25, (night, sun): 0}, barred = {(sun, main)}"
    result = solve(*small(more, existing_units=EXISTING + "roof,sun,main,200,,", **SUN))
    assert result.objective == pytest.approx(-140 - 10 * 100 / 0.8 * 0.05)


CLASSED = {"technologies": "0.8>", "size_classes": "technology,size_class,up_to,efficiency boiler,1,500,0.8 "}
EXISTING = "existing,technology,site,size,efficiency,overall_efficiency "
GUARDS = [
    ("discounting", "rate = -1", {}),
    ("discounting", "years = 0", {}),
    ("durations", "duration = {day: 1, night: -1}", {}),
    ("demands_drawn", "", {"demand": "50>-50"}),
    ("supplied", "", {"demand": "heat>cold"}),
    ("supplied", "", {"technologies": "gas>oil"}),
    ("supplied", "candidates = 0", {}),
    ("supplied", "site = {main, annex}, barred = {(boiler, main)}, forbidden = {(heat, main, annex)}", {}),
    ("priced", "purchase_price = {(day, oil): 0.1}", {}),
    ("priced", "sale_price = {(day, heat): 0}", {}),
    ("no_resale", "", {"carriers": "0.2,0.1>0.2,0.3"}),
    ("converting", "", with_technologies("loop,heat,heat,2,,,0")),
    ("shares", "availability = {(day, boiler): 90}", {}),
    ("plain_sources", "", SUN | {"technologies": "sun,,heat,0.5,power,0.9,0"}),
    ("maintained", "", {"technologies": ",,,0>,,,-0.1"}),
    ("cost_curves", "", {"costs": "10,100 >10,-100 "}),
    ("load_curves", "", {"part_loads": "2,1,1>2,100,1"}),
    ("load_curves", "", {"part_loads": "0.2,0.2>0.2,-0.2"}),
    ("efficiencies", "", {"technologies": "0.8>0"}),
    ("efficiency_factors", "efficiency_factor = {(day, boiler): 0}", {}),
    ("one_efficiency", "", {"size_classes": CLASSED["size_classes"] + "boiler,2,1000,0.9"}),
    ("classes_in_order", "", CLASSED | {"size_classes": CLASSED["size_classes"] + "boiler,2,400,1 boiler,3,1000,1"}),
    ("classes_complete", "", CLASSED),
    ("coproduct_named", "", {"technologies": "0.8,,,>0.8,,0.9,"}),
    ("coproduct_left", "", {"technologies": "0.8,,,>0.8,power,0.7,"}),
    ("existing_sizes", "", {"existing_units": EXISTING + "old,boiler,main,2000,0.7,"}),
    ("existing_efficiencies", "", {"existing_units": EXISTING + "old,boiler,main,200,0,"}),
    ("whole_candidates", "candidates = 1.5", {}),
    ("kept_apart", "site = {main, annex, yard}, forbidden = {(heat, main, annex)}", {}),
    ("loss_has_coproduct", "coproduct_loss = {(boiler, 1): 0.01}", {}),
    ("coproduct_left", "coproduct_loss = {(boiler, 1): 0.03}", {"technologies": "0.8,,,>0.8,power,0.9,"}),
]


@pytest.mark.parametrize(("guard", "more", "edits"), GUARDS, ids=[guard for guard, _, _ in GUARDS])
def test_bad_data_is_refused_by_name(guard, more, edits):
    with pytest.raises(emlc.ModelError, match=rf"supply\.{guard}\b"):
        load(*small(more, **edits))


@pytest.mark.parametrize("edits", [{"costs": "1,10,100>1,2000,100"}, {"part_loads": "1,0.2,0.2>1,1.2,0.2"}])
def test_a_minimum_above_the_maximum_is_refused(edits):
    with pytest.raises(emlc.ModelError, match="boiler"):
        load(*small(**edits))


def test_every_guard_is_tried():
    guards = re.findall(r"^assert (\w+)", (ROOT / "stdlib" / "supply_system.eml").read_text(), re.MULTILINE)
    assert set(guards) == {guard for guard, _, _ in GUARDS} | {"extra_declared"}
