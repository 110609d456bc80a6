"""The batch plant modules. Each design is audited from the case's own tables, without the compiler."""

import csv
import re
from collections import defaultdict
from functools import cache
from itertools import product

import polars as pl
import pytest

import emlc

from support import solve, values
from support.checkout import ROOT

CASES = ROOT / "models" / "batch_plant"
HOURS = range(1, 9)
CAMPAIGNS = 3000 / 8
WATER = 4.18 / 3.6  # kWh/(m3 K)
SLACK = 1e-4


def near(expected):
    return pytest.approx(expected, abs=0.006)


def table(example, name):
    """The rows of a case's table, with numbers as numbers and headers without their units."""

    def cell(text):
        return text if text[:1].isalpha() else float(text or 0)

    with open(CASES / f"example_{example[0]}" / f"{name}.csv", encoding="utf-8") as file:
        return [{key.split(" [")[0]: cell(text) for key, text in row.items()} for row in csv.DictReader(file)]


def keyed(example, name):
    return {next(iter(row.values())): row for row in table(example, name)}


def run(example, steam_price=10):
    return run_once(example, steam_price)


@cache
def run_once(example, steam_price):
    model = emlc.load(CASES / f"example_{example}.eml", data={"steam_price": steam_price})
    result = model.solve(gap=1e-9, threads=1, time_limit=900)
    assert result.status == "optimal"
    assert not result.diagnostics
    return result


def nonzero(result, name):
    return {key: value for key, value in values(result, name).items() if abs(value) > 1e-6}


def audit_plant(example, result, prefix):
    """Plays the schedule through. Gives the margin, the investment and the duty by task, unit and hour."""
    tasks, units, materials = (keyed(example, name) for name in ("tasks", "units", "materials"))
    jobs = {(row["task"], row["unit"]) for row in table(example, "jobs")}
    size, batch, built = (values(result, prefix + name) for name in ("size", "batch", "built"))
    starts = nonzero(result, prefix + "start")
    assert set(nonzero(result, prefix + "batch")) <= set(starts)

    investment = 0
    for name, unit in units.items():
        assert unit["min_size"] * built[name] - SLACK <= size[name] <= unit["max_size"] * built[name] + SLACK
        investment += unit["fixed_cost"] * built[name] + unit["size_cost"] * size[name]

    busy, duty, change = set(), {}, defaultdict(float)
    for task, unit, hour in starts:
        mass, end = batch[task, unit, hour], hour + int(tasks[task]["duration"])
        assert (task, unit) in jobs and built[unit] and end <= 9
        assert 0.1 * size[unit] - SLACK <= mass <= size[unit] + SLACK
        for t in range(hour, end):
            assert (unit, t) not in busy
            busy.add((unit, t))
            duty[task, unit, t] = tasks[task]["base_duty"] + tasks[task]["specific_duty"] * mass
        for row in table(example, "recipes"):
            if row["task"] == task:
                change[row["material"], hour] -= row["input"] * mass
                change[row["material"], end] += row["output"] * mass

    margin, bought = 0, values(result, prefix + "bought")
    for name, material in materials.items():
        room = sum(size[vessel] for vessel, unit in units.items() if unit["stores"] == name)
        stock = bought[name] if material["buy_price"] else 0
        margin -= material["buy_price"] * stock
        for instant in range(10):
            stock += change[name, instant]
            assert -SLACK <= stock <= room + SLACK
        if material["sell_price"]:
            assert material["min_sales"] - SLACK <= stock <= material["max_sales"] + SLACK
            margin += material["sell_price"] * stock
    return margin, investment, duty


def audit_exchanges(example, result, duty):
    """Takes each exchange off `duty`. Gives the investment, and the task and net heat by tank and hour."""
    tasks, exchangers = keyed(example, "tasks"), keyed(example, "exchangers")
    area, built = values(result, "site.area"), values(result, "site.built")
    direct, indirect = nonzero(result, "site.direct"), nonzero(result, "site.indirect")
    starts, taken, at_tank = nonzero(result, "site.plant.start"), set(), {}

    def take(key):
        assert key not in taken
        taken.add(key)

    def exchange(x, jobs, hour, heat, key):
        for task, unit in jobs:
            assert (task, unit, hour) in starts
            take((task, unit, hour))
        for t in range(hour, hour + int(min(tasks[task]["duration"] for task, _ in jobs))):
            take((x, t))
            power = heat.pop((*key, t), 0)
            assert built[x] and power <= exchangers[x]["flux"] * area[x] + SLACK
            for task, unit in jobs:
                duty[task, unit, t] -= power
            yield t, power

    for *key, hour in nonzero(result, "site.matched"):
        x, hot, source, cold, sink = key
        assert {source, sink} == {exchangers[x]["unit"], exchangers[x]["partner"]}
        assert (tasks[hot]["needs"], tasks[cold]["needs"]) == ("cooling", "heating")
        assert tasks[hot]["temperature"] >= tasks[cold]["temperature"] + 10
        list(exchange(x, [(hot, source), (cold, sink)], hour, direct, key))
    for *key, hour in nonzero(result, "site.linked"):
        x, task, tank = key
        assert exchangers[x]["partner"] == tank
        for t, power in exchange(x, [(task, exchangers[x]["unit"])], hour, indirect, key):
            take((tank, t))
            at_tank[tank, t] = tasks[task], power if tasks[task]["needs"] == "cooling" else -power
    assert not direct and not indirect  # all heat has passed within some exchange
    assert min(duty.values()) >= -SLACK
    assert all(area[x] <= row["max_area"] * built[x] + SLACK for x, row in exchangers.items())
    return sum(row["fixed_cost"] * built[x] + row["area_cost"] * area[x] for x, row in exchangers.items()), at_tank


def audit_tanks(example, result, at_tank):
    """Works out each tank's temperatures hour by hour. Gives the investment."""
    sun = dict(pl.read_csv(CASES / "sunlight.csv").rows())
    volumes, counts, solar = (values(result, f"site.store.{name}") for name in ("volume", "panels", "collected"))
    investment = 0
    for name, tank in keyed(example, "tanks").items():
        field, volume, panels = keyed(example, "fields")[name], volumes[name], counts[name]
        if not volume:
            assert not panels and not any(name == other for other, _ in at_tank)
            continue
        assert any(volume == near(1 + 0.2 * k) for k in range(41)) and volume <= tank["max_volume"] + SLACK
        assert panels in range(0, 401, 10)
        investment += tank["fixed_cost"] + tank["volume_cost"] * volume
        investment += field["fixed_cost"] * (panels > 0) + field["panel_cost"] * panels
        before = 25
        for t in HOURS:
            task, heat = at_tank.get((name, t), (None, 0))
            after = before + (heat + solar[name, t] - (before - 25) / tank["resistance"]) / (volume * WATER)
            assert after == near(result.value("site.store.temperature", name, t + 1))
            assert 25 - SLACK <= after <= 100 + SLACK
            efficiency = 0.75 - 0.004 * ((before + after) / 2 + 5 - 25) / sun[t]
            assert solar[name, t] <= panels * 0.55 * sun[t] * efficiency + SLACK
            if task and task["needs"] == "cooling":
                assert after <= task["temperature"] - 10 + SLACK
            elif task:
                assert min(before, after) >= task["temperature"] + 10 - SLACK
            before = after
    return investment


def audited_profit(example, result, steam_price):
    integrated = example.endswith("b")
    margin, investment, duty = audit_plant(example, result, "site.plant." if integrated else "plant.")
    if integrated:
        exchangers, at_tank = audit_exchanges(example, result, duty)
        investment += exchangers + audit_tanks(example, result, at_tank)
    price = {name: steam_price if task["needs"] == "heating" else 2 for name, task in keyed(example, "tasks").items()}
    utilities = sum(price[task] * power for (task, _, _), power in duty.items())
    return (margin - utilities) * CAMPAIGNS - investment / 3


PROFITS = {"1a": 21_832_708.33, "1b": 24_325_341.77, "2a": 21_022_166.67, "2b": 26_084_705.89}


@pytest.mark.parametrize("example", PROFITS)
def test_profit(example):
    assert run(example).objective == near(PROFITS[example])


@pytest.mark.parametrize(
    ("example", "steam_price"),
    [*product(PROFITS, [10]), *product(["1a", "2a"], [0, 3.7, 90]), ("1b", 0), ("1b", 1.5), ("1b", 31), ("2b", 0.8)],
)
def test_the_design_works_and_earns_what_is_claimed(example, steam_price):
    result = run(example, steam_price)
    assert audited_profit(example, result, steam_price) == pytest.approx(result.objective, abs=0.1)
    at_ten = audited_profit(example, run(example), steam_price)
    assert result.objective >= at_ten - 0.1


def test_example_1a():
    result = run("1a")
    assert (values(result, "plant.heating"), values(result, "plant.cooling")) == near((1177, 603))
    assert values(result, "plant.size") == near({"R1": 287.5, "R2": 175, "V1": 575, "V2": 175, "V3": 350, "V4": 400})
    first = {("T1", "R1", 1): 287.5, ("T2", "R2", 1): 87.5, ("T4", "R1", 3): 200, ("T5", "R2", 3): 175}
    second = {(task, unit, hour + 4): mass for (task, unit, hour), mass in first.items()}
    assert nonzero(result, "plant.batch") == near(first | second)


def test_example_1b():
    result = run("1b")
    assert (values(result, "site.steam"), values(result, "site.water")) == near((555.18, 193.5))
    assert [result.value("site.plant.size", unit) for unit in ("R1", "R2")] == near([300, 291.67])
    assert nonzero(result, "site.area") == near({"H1": 6.38, "H3": 1.33})
    assert (result.value("site.store.volume", "TES1"), result.value("site.store.panels", "TES1")) == near((4.8, 400))
    batches = [300, 275, 29.17, 145.83, 270.83, 129.17, 58.33, 291.67]
    assert list(nonzero(result, "site.plant.batch").values()) == near(batches)
    assert sum(values(result, "site.direct").values()) == near(95.5)
    assert sum(heat for key, heat in values(result, "site.indirect").items() if key[1] == "T1") == near(314)
    assert max(values(result, "site.store.temperature").values()) == near(100)
    solar = values(result, "site.store.collected").values()
    assert (round(min(solar)), round(max(solar))) == (31, 86)


def test_example_2a():
    result = run("2a")
    assert (values(result, "plant.heating"), values(result, "plant.cooling")) == near((1674, 1546.5))
    assert values(result, "plant.sold") == near({"S7": 300, "S8": 250, "S10": 250})


def test_example_2b():
    result = run("2b")
    assert (values(result, "site.steam"), values(result, "site.water")) == near((420.53, 396))
    assert values(result, "site.plant.sold") == near({"S7": 300, "S8": 250, "S10": 250})
    assert values(result, "site.store.volume") == near({"TES1": 6.8, "TES2": 5.6})
    assert values(result, "site.store.panels") == near({"TES1": 320, "TES2": 400})


def changed(example, data):
    """A case with other inputs. `{table: (row, column, text)}` changes one cell."""
    prefix, given = "site." if example.endswith("b") else "plant.", {}
    for name, value in data.items():
        if isinstance(value, tuple):
            frame = pl.read_csv(CASES / f"example_{example[0]}" / f"{name}.csv", infer_schema=False)
            row, column, text = value
            frame[row, next(header for header in frame.columns if header.split(" [")[0] == column)] = text
            value = frame
        given[prefix + name] = value
    return emlc.load(CASES / f"example_{example}.eml", data=given)


def best(model):
    result = model.solve(gap=1e-9, threads=1, time_limit=300)
    assert result.status == "optimal"
    return result


def test_larger_panels():
    result = best(changed("1b", {"fields": (0, "panel_area", "0.6")}))
    assert (round(values(result, "site.steam")), round(result.objective / 1000)) == (524, 24_443)


def test_half_hour_periods_give_the_same_plant():
    assert best(changed("1a", {"step": 0.5})).objective == near(PROFITS["1a"])


def test_a_unit_of_one_size():
    result = best(changed("1a", {"units": (0, "min_size", "300")}))
    assert result.objective == near(PROFITS["1a"] - (300 - 287.5) * 50 / 3)


def test_a_lighter_material_needs_larger_units():
    result = best(changed("1a", {"density": 0.98}))
    assert result.objective == near(PROFITS["1a"] - (50 * 462.5 + 10 * 1500) * (1 / 0.98 - 1) / 3)


SOLAR_TANK = """
unit EUR;
set instant = 1..5;
table tanks
  | tank | min_volume | max_volume | volume_step | max_temperature | resistance | fixed_cost | volume_cost |
  | T    | 0.5        | 2.1        | 0.3         | 60              | 20         | 3          | 9           |;
table fields
  | tank | max_panels | panel_step | panel_area | optical_efficiency | heat_loss | rise | fixed_cost | panel_cost |
  | T    | 45         | 4          | 2          | 0.7                | 0.006     | 8    | 2          | 0.5        |;
param price [EUR/kWh];
use std.solar_tank as store with (instant = instant, tanks = tanks, fields = fields, ambient = 10,
  irradiance = {1: 0.9, 2: 0.5, 3: 0.1, 4: 0}, charge(k, t) = 0);
maximize worth: price * store.stored("T", 5) - store.investment;
"""


def simulated_worth(volume, panels, price):
    """Collecting all that the tank can take is best, as only the heat at the end counts."""
    excess, capacity, area = 0, volume * WATER, 2 * panels
    for sun in 0.9, 0.5, 0.1, 0:
        idle = excess - excess / 20 / capacity
        pumped = (capacity * idle + area * (0.7 * sun - 0.003 * (excess + 8))) / (capacity + 0.003 * area)
        excess = min(50, max(idle, pumped))
    return price * capacity * excess - 3 - 9 * volume - 2 - 0.5 * panels


@pytest.mark.parametrize("price", [0.1, 0.42, 0.5, 0.7, 3])
def test_a_solar_tank_against_all_its_sizes_with_a_dark_evening(price):
    sizes = product([0.5 + 0.3 * k for k in range(6)], range(4, 45, 4))
    expected = max(0, *(simulated_worth(volume, panels, price) for volume, panels in sizes))
    assert solve(SOLAR_TANK, price=price).objective == pytest.approx(expected, abs=1e-4)


OIL = {"utility": "oil", "service": "heating", "price": 1, "heat_capacity": 2, "temperature_change": 9, "max_flow": 1}
TYPE = {"unit": "R1", "type": "glass", "min_size": 0, "max_size": 400, "fixed_cost": 1, "size_cost": 1}
GUARDS = [
    ("1a", {"unit_types": [TYPE | {"min_size": 401}]}, "plant.type_sizes(R1, glass)"),
    ("1a", {"unit_types": [TYPE]}, "plant.types_alone(R1)"),
    ("1a", {"most_fill": 0.05}, "plant.fill_range(T1, R1)"),
    ("1a", {"profiles": [{"task": "T1", "stage": 1, "base_duty": -1, "specific_duty": 0}]}, "plant.stages(T1, 1)"),
    ("1a", {"max_delivery": {("S1", 2): 5}}, "plant.deliveries(S1, 2)"),
    ("1a", {"min_receipt": {("S1", 2): 5}}, "plant.receipts(S1, 2)"),
    ("1a", {"steam_limit": -1}, "plant.supply.limits(1)"),
    ("1a", {"utilities": [OIL | {"temperature_change": 0}]}, "plant.supply.fluids(oil)"),
    ("1b", {"utilities": [OIL], "available": 80}, "site.supply.availability(oil, 1)"),
    ("1b", {"link_flux": 0}, "site.fluxes(H1)"),
    ("1b", {"offset": {"T2": 2}}, "site.timing(T2)"),
    ("1b", {"offset": {"T2": 0.5}}, "site.timing(T2)"),
    ("1b", {"min_flow": 2, "max_flow": 1}, "site.store.flows(TES1)"),
    ("1a", {"horizon": 8.5}, "plant.grid"),
    ("1a", {"step": 0}, "plant.grid"),
    ("1a", {"operating_time": -1}, "plant.economy"),
    ("1a", {"tasks": (0, "duration", "-2")}, "plant.durations(T1)"),
    ("1a", {"tasks": (1, "duration", "1.5")}, "plant.durations(T2)"),
    ("1a", {"recipes": (0, "output", "-0.1")}, "plant.shares(T1, S1)"),
    ("1a", {"recipes": (6, "input", "0.4")}, "plant.inputs(T5)"),
    ("1a", {"recipes": (1, "output", "0.9")}, "plant.outputs(T1)"),
    ("1a", {"tasks": (0, "specific_duty", "-0.5")}, "plant.duties(T1)"),
    ("1a", {"units": (1, "min_size", "301")}, "plant.sizes(R2)"),
    ("1a", {"materials": (2, "min_sales", "360")}, "plant.sales(S3)"),
    ("1a", {"min_fill": 1.1}, "plant.fill"),
    ("1a", {"materials": (1, "buy_price", None)}, "plant.sourced(T2, S2)"),
    ("1a", {"tasks": (2, "duration", "9")}, "plant.supplied(S4)"),
    ("1a", {"units": (5, "max_size", "399")}, "plant.stored(S4)"),
    ("1a", {"units": (0, "stores", "S5")}, "plant.roles(R1)"),
    ("1b", {"tasks": (0, "duration", "-2")}, "site.plant.durations(T1)"),
    ("1b", {"approach": -1}, "site.driving_force"),
    ("1b", {"exchangers": (0, "partner", "TES9")}, "site.sides(H1)"),
    ("1b", {"exchangers": (2, "partner", "R1")}, "site.sides(H3)"),
    ("1b", {"exchangers": (1, "unit", "V1")}, "site.sides(H2)"),
    ("1b", {"exchangers": (1, "max_area", "-1")}, "site.areas(H2)"),
    ("1b", {"pair": [("T2", "T1")]}, "site.downhill(T2, T1)"),
    ("1b", {"approach": 25}, "site.downhill(T1, T2)"),
    ("1b", {"tanks": (0, "min_volume", "10")}, "site.store.volumes(TES1)"),
    ("1b", {"tanks": (0, "volume_step", "0")}, "site.store.volumes(TES1)"),
    ("1b", {"tanks": (0, "max_temperature", "20")}, "site.store.temperatures(TES1)"),
    ("1b", {"tanks": (0, "resistance", "0.5")}, "site.store.insulation(TES1)"),
    ("1b", {"fields": (0, "panel_step", "0")}, "site.store.panel_counts(TES1)"),
    ("1b", {"fields": (0, "optical_efficiency", "75")}, "site.store.collectors(TES1)"),
    ("1b", {"irradiance": dict.fromkeys(HOURS, 0.5) | {3: -0.1}}, "site.store.sunlight(3)"),
]


@pytest.mark.parametrize(("example", "data", "guard"), GUARDS)
def test_bad_input_is_refused_by_name(example, data, guard):
    with pytest.raises(emlc.ModelError) as caught:
        changed(example, data)
    assert any(each.message.startswith(f"`{guard}` fails") for each in caught.value.diagnostics), caught.value


def test_a_link_that_no_exchanger_serves_is_warned_of():
    (warning,) = best(changed("1b", {"link": [("H1", "T5", "TES1")]})).diagnostics
    assert "site.linkable(H1, T5, TES1)" in warning.message


def test_collectors_need_sunlight_for_every_period():
    with pytest.raises(emlc.ModelError, match=r"irradiance\(8\)` has no value"):
        changed("1b", {"irradiance": dict.fromkeys(range(1, 8), 0.5)})


def test_every_guard_is_tried():
    modules = [
        ROOT / "stdlib" / f"{name}.eml" for name in ("batch_plant", "batch_heat", "batch_utilities", "solar_tank")
    ]
    guards = {name for module in modules for name in re.findall(r"^assert (\w+)", module.read_text("utf-8"), re.M)}
    assert guards == {guard.partition("(")[0].rpartition(".")[2] for _, _, guard in GUARDS}
