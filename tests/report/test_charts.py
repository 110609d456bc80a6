"""What a chart shows is compared with numbers worked out here. What is drawn is read back from the figure."""

from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

import emlc
from emlc.report.charts.figure import figure_of, image, notes_of
from emlc.report.charts.gallery import pictures_of
from emlc.report.charts.picture import Flow, Grid, Network, Stations
from emlc.report.charts.studies import study_pictures
from emlc.studies.storage.serialise import decode, encode

from support import load, refusal, solve
from support.checkout import ROOT

SITE = """
unit EUR;
set u = {gas, wood, sun}; set t = 1..4; set fuel = {fossil, green};
param kind(u) in fuel = {gas: fossil, wood: green, sun: green};
param demand(t) [MW] = {1: 9, 2: 2, 3: 0, 4: 7};
param limit(u) [kW] = {gas: 10000, wood: 5000, sun: 1000};
param price(u) [EUR/kW] = {gas: 5, wood: 2, sun: 0};
curve capex(u) [kW -> EUR] = {0: 0, limit(u) / 2: 6000, limit(u): 9000};
var heat(u, t) [kW] "heat given" >= 0, <= limit(u);
equation balance(t): sum(u: heat(u, t)) == demand(t);
minimize cost: sum(u, t: price(u) * heat(u, t));
"""
HEAT = {"gas": [3, 0, 0, 1], "wood": [5, 1, 0, 5], "sun": [1, 1, 0, 1]}  # MW, by merit order


def pictures(text):
    result = solve(text)
    assert result.diagnostics == ()
    return {picture.name: picture for picture in pictures_of(result._outcome)}


def panel(chart, model=SITE):
    (only,) = pictures(model + chart)["c"].panels.values()
    return only


def series(stations):
    return {one.name: [None if np.isnan(value) else round(value, 9) for value in one.values] for one in stations.series}


def texts(svg):
    return [element.text for element in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def test_layers_share_the_unit_of_the_chart():
    picture = pictures(SITE + 'chart c [MW] "supply" = stack(t, u: heat(u, t)) + lines(t: demand(t));')["c"]
    assert (picture.title, picture.x_title, picture.y_title) == ("supply", "t", "MW")
    assert picture.panels[""].labels == ["1", "2", "3", "4"]
    assert series(picture.panels[""]) == {**HEAT, "demand": [9, 2, 0, 7]}


def test_indices_without_a_role_add_up():
    assert series(panel("chart c [MW] = bars(u, t: heat(u, t), along = t, by = kind(u));")) == {
        "fossil": [3, 0, 0, 1],
        "green": [6, 2, 0, 6],
    }
    assert series(panel('chart c [MW] = bars(u, t: heat(u, t), by = "all");')) == {"all": [4, 11, 3]}


def test_a_where_leaves_a_gap_in_a_course():
    assert series(panel("chart c = lines(t where t != 2: demand(t));")) == {"": [9, None, 0, 7]}


def test_bars_without_a_domain_and_prices():
    bars = panel("expr half = cost / 2; chart c = bars(cost, -half);")
    assert (bars.labels, series(bars)) == (["cost", "half"], {"": [42000, -21000]})
    assert series(panel("chart c [EUR/kW] = lines(t where t != 3: dual(balance(t)));")) == {"": [5, 2, None, 5]}


def test_a_domain_gives_a_panel_per_entry():
    panels = pictures(SITE + "chart c(fuel) [MW] = stack(t, u where kind(u) == fuel: heat(u, t));")["c"].panels
    assert {title: list(series(one)) for title, one in panels.items()} == {"fossil": ["gas"], "green": ["wood", "sun"]}


def test_heat_map():
    grid = panel("chart c [MW] = heatmap(t, u: heat(u, t));")
    assert dict(zip(grid.rows, grid.values.tolist(), strict=True)) == HEAT


def test_operating_points_lie_on_their_curves():
    plane = panel('chart c [MW -> kEUR] = curve(u where u != "sun": capex(u), heat(u, 1));')
    assert [(one.kind, one.name, one.x.tolist(), one.y.tolist()) for one in plane.points] == [
        ("dots", "gas", [3], [pytest.approx(3.6)]),
        ("dots", "wood", [5], [9]),
        ("path", "gas", [0, 5, 10], [0, 6, 9]),
        ("path", "wood", [0, 2.5, 5], [0, 6, 9]),
    ]


def test_a_path_keeps_the_order_of_its_domain():
    (path,) = panel("chart c = path(t: demand(t), t);").points
    assert (path.x.tolist(), path.y.tolist()) == ([9, 2, 0, 7], [1, 2, 3, 4])


def test_bars_of_a_schedule_that_overlap_share_their_row():
    chart = 'chart c = gantt(u, t where u == "wood" and heat(u, t) > 0: t, t + 1.5, heat(u, t));'
    picture = pictures(SITE + chart)["c"]
    (bars,) = figure_of(picture).axes[0].collections
    first, second, third = (path.get_extents() for path in bars.get_paths())
    assert [(box.x0, box.x1) for box in (first, second, third)] == [(1, 2.5), (2, 3.5), (4, 5.5)]
    assert first.y1 <= second.y0 + 1e-9
    assert {"5,000", "1,000"} <= set(texts(image(picture, "svg", False)))


NET = "set n = {a, b, c, d}; param f(n, n) default 0 = %s; var x == 1; chart c = flows(i in n, j in n: f(i, j) * x);"


def test_a_negative_flow_runs_the_other_way():
    network = panel(NET % "{(a, b): 2, (b, a): -3, (c, b): -4}", "")
    assert network.flows == [Flow("a", "b", "", 5), Flow("b", "c", "", 4)]


@pytest.mark.parametrize(
    ("flows", "shown"),
    [
        ("{(a, b): 2, (b, c): 3, (a, c): 5, (c, d): 1}", {"a: 7", "b: 3", "c: 8", "d: 1"}),
        ("{(a, b): 2, (b, c): 3, (c, a): 5}", {"a", "b", "c", "2", "3", "5"}),
        ("{(a, a): 2, (a, b): 3}", {"a: 5", "a: 2", "b: 3"}),
    ],
)
def test_flows_are_drawn_with_and_without_circles(flows, shown):
    assert shown <= set(texts(image(pictures(NET % flows)["c"], "svg", False)))


def test_stacked_bars_stand_on_each_other_on_either_side_of_zero():
    picture = pictures("var x; set k = {a}; chart c = bars(k: 2, -3, 4, -1);")
    bars = figure_of(picture["c"]).axes[0].patches
    assert [(bar.get_y(), bar.get_y() + bar.get_height()) for bar in bars] == [(0, 2), (0, -3), (2, 6), (-3, -4)]


def test_nothing_is_lost_when_many_series_are_merged():
    picture = pictures("set k = 1..30; set t = 1..2; var x(k, t) == k * t; chart c = stack(t, k: x(k, t));")["c"]
    shown = series(picture.panels[""])
    assert list(shown) == [*(f"k {k}" for k in range(22, 31)), "(others)"]
    assert np.sum(list(shown.values()), axis=0).tolist() == [465, 930]
    assert notes_of(picture) == ["The 21 smallest of 30 series are added up as (others)."]


def test_a_year_is_drawn_as_daily_means_and_keeps_its_peak():
    picture = pictures("set t = 1..8760; var x(t) == if t == 5000 then 241 else 1;")["x"]
    axes = figure_of(picture).axes[0]
    assert sorted(axes.lines[0].get_ydata()) == [1] * 364 + [11]
    assert axes.collections[0].get_paths()[0].get_extents().y1 == 241
    assert notes_of(picture) == ["Means of 24 entries each; the band spans their least and greatest."]


def test_a_long_stack_draws_real_steps_and_keeps_its_peaks():
    battery = "if mod(t, 24) < 4 then 1 else if mod(t, 24) < 8 then -1 else 0"
    model = f"set t = 1..8760; var b(t) == {battery}; var p(t) == if t == 5004 then 12 else 0;"
    stored, _, peak = figure_of(pictures(model + "chart c = stack(t: b(t), p(t));")["c"]).axes[0].collections
    assert set(stored.get_paths()[0].vertices[:, 1]) == {0, 1}
    assert peak.get_paths()[0].get_extents().y1 == 12
    tiles = figure_of(pictures(model + 'chart c = heatmap(t: b(t), by = "b") + heatmap(t: p(t));')["c"]).axes[0]
    assert tiles.collections[0].get_array().max() == 12


def test_grouped_bars_stand_side_by_side():
    bars = figure_of(pictures("var x; set k = {a}; chart c = grouped(k: 2, -3, 4);")["c"]).axes[0].patches
    assert [(bar.get_y(), bar.get_height()) for bar in bars] == [(0, 2), (0, -3), (0, 4)]
    assert [bar.get_x() for bar in bars] == pytest.approx([-0.36, -0.12, 0.12])


def test_a_duration_curve_sorts_each_series_by_itself():
    gas, wood, _ = panel("chart c [MW] = duration(t, u: heat(u, t), weight = t * 1 [h]);").points
    assert list(zip(gas.x, gas.y, strict=True)) == [(0, 3), (1, 3), (1, 1), (5, 1), (5, 0), (7, 0), (7, 0), (10, 0)]
    assert (wood.x[-1], wood.y[:4].tolist()) == (10, [5] * 4)
    (long,) = panel("chart c = duration(t: mod(t * 7919, 8761));", "set t = 1..8760; var x;").points
    assert (long.y[0], long.y[-1], long.x[-1], len(long.x) < 2000) == (8760, 1, 8760, True)


def test_a_carpet_folds_steps_into_days():
    assert panel("chart c = carpet(t: demand(t), cycle = 2);").values.tolist() == [[9, 0], [2, 7]]
    times = ["2030-10-26T23:00+02:00", "2030-10-27T02:00+02:00", "2030-10-27T02:00+01:00", "2030-10-29T23:00+01:00"]
    (picture,) = pictures_of(solve("set t; var x; chart c = carpet(t: ord(t));", t=times)._outcome)
    carpet = picture.panels[""]
    assert (carpet.times, len(carpet.days)) == (["02:00", "23:00"], 4)
    assert np.nan_to_num(carpet.values).tolist() == [[0, 2.5, 0, 0], [1, 0, 0, 4]]
    assert {"02:00", "23:00"} <= set(texts(image(picture, "svg", False)))


@pytest.mark.parametrize(
    ("hours", "ticks"), [(8760, {"Jan", "Dec"}), (168, {"Tue 1 Jan", "Mon 7 Jan"}), (24, {"00:00"})]
)
def test_an_axis_of_times_follows_the_calendar(hours, ticks):
    times = [str(np.datetime64("2030-01-01T00:00") + np.timedelta64(hour, "h")) for hour in range(hours)]
    (picture,) = pictures_of(solve("set t; var x; chart c = lines(t: ord(t));", t=times)._outcome)
    assert ticks <= set(texts(image(picture, "svg", False)))


@pytest.mark.parametrize(
    ("declaration", "kind"),
    [
        ("var x(few) == ord(few)", "bars"),
        ("var x(t) == t", "lines"),
        ("var x(few, t) [MW] == t * 1 [MW]", "stack"),
        ("var x(few, t) [bar] == t * 1 [bar]", "lines"),
        ("var x(few, t) == t", "lines"),
        ("var x(few, k in 1..3) [EUR/MWh] == k * 1 [EUR/MWh]", "grouped"),
        ("var x(few, t) == t - 20", "lines"),
        ("var x(few, t) [°C] == 20", "lines"),
        ("var x(few, t) == mod(t, 2)", Grid),
        ("var x(k in 1..15, t) == t * k", Grid),
        ("var x(a in few, b in few where a < b) == 2", Network),
        ("var x(few) == 1", None),
        ("var x(few) == 0", None),
        ("var x == 3", None),
        ("var y; report x(few) = if first(few) then inf else 1", None),
    ],
)
def test_the_shape_of_a_result_chooses_its_chart(declaration, kind):
    picture = pictures(f"unit EUR; set few = {{a, b, c}}; set t = 1..48; {declaration};").get("x")
    shown = picture and picture.panels[""]
    assert (shown.series[0].kind if isinstance(shown, Stations) else shown and type(shown)) == kind


def test_a_result_is_drawn_once():
    assert list(pictures(SITE)) == ["heat"]
    assert list(pictures(SITE + "chart c = heatmap(t, u: heat(u, t));")) == ["c"]


def test_an_empty_chart_says_so():
    picture = pictures(SITE + "chart c = gantt(u where 0: 1, 2);")["c"]
    assert "There is nothing to draw" in " ".join(texts(image(picture, "svg", True)))


def test_labels_are_text_whatever_matplotlib_is_set_to():
    labels = [r"$\frac$", "_hidden", "<b>&amp;", "熱"]
    model = load('set k; set t = 1..2; var x(k, t) == 2; chart c "$a^$" = bars(t, k: x(k, t));', k=labels)
    with matplotlib.rc_context({"text.usetex": True}):
        (picture,) = pictures_of(model.solve()._outcome)
        assert {*labels, "$a^$"} <= set(texts(image(picture, "svg", True)))


def test_chart_is_no_reserved_word():
    assert solve("param chart = 2; var bars == chart; chart lines = bars(bars);").value("bars") == 2


@pytest.mark.parametrize(
    ("chart", "code", "place", "said"),
    [
        ("c = stak(t: demand(t))", "E230", "stak", "did you mean `stack`"),
        ("c = demand", "E230", "demand", "not a kind of chart"),
        ("c = bars(t: demand(t)) + path(t: t, t)", "E230", "path", "cannot share"),
        ("c = stack(t, u: heat(u, t)) + lines(u: limit(u))", "E230", "lines", "another set"),
        ("c = bars(t: demand(t)) + grouped(t: demand(t))", "E230", "grouped", "cannot share"),
        ("c = carpet(t: demand(t), by = t)", "E209", "by", "no option"),
        ("c = lines(cost)", "E230", "lines", "no index left for `along`"),
        ("c = flows(u: limit(u))", "E230", "flows", "no index left for `to`"),
        ("c [kW] = path(t: demand(t), t)", "E230", "[kW]", "two units"),
        ("c = path(t: demand(t))", "E209", "path(t: demand(t))", "write `path("),
        ("c = bars(t: demand(t), colour = t)", "E209", "colour", "no option"),
        ("c = bars(t: demand(t), by = demand(t))", "E208", "demand(t)", "takes a label"),
        ("c = bars(t: demand(t), x_title = 1)", "E208", "1", "quotes"),
        ("c = bars(t: demnd(t))", "E201", "demnd", "did you mean `demand`"),
        ("c = bars(t, u: heat(t, u))", "E205", "t", "runs over"),
        ("c = bars(u: limit(u), price(u))", "E602", "price(u)", "the chart `c` is in kW"),
        ("c = curve(u: limit(u), 1)", "E208", "limit", "not a curve"),
        ("c = runs(nothing: cost, cost)", "E201", "nothing", "not declared"),
        ("c = runs(s: cost, heat); study s = sweep(demand = {1})", "E230", "heat", "without an index"),
        ("c = bars(cost); report r = c", "E208", "c", "is a chart"),
    ],
)
def test_a_wrong_chart_is_refused_before_the_solve(chart, code, place, said):
    fault = refusal(f"{SITE}chart {chart};")
    assert (fault.code.value, fault.span.text) == (code, place)
    assert said in str(fault)


@pytest.mark.parametrize(("value", "said"), [("1 [MW] / demand(t)", "t = 3"), ("inf * t", "cannot be drawn")])
def test_a_chart_that_cannot_be_worked_out_costs_no_result(value, said):
    result = solve(f"{SITE}chart c = lines(t: {value});")
    (fault,) = result.diagnostics
    assert said in str(fault)
    assert result.value("cost") == 42000


def test_a_record_keeps_its_charts():
    outcome = solve(SITE + "chart c(fuel) [MW] = stack(t, u: heat(u, t), by = u) + lines(t: demand(t));")._outcome
    before, after = (image(pictures_of(one)[0], "svg", True) for one in (outcome, decode(encode(outcome))))
    assert before == after


MIX = """
set k = {a, b, c}; param price = 2; param need = 3; param use(k) = {a: 1, b: 2, c: 4};
var on(k) binary; var x >= 0;
equation cover: x + sum(k: use(k) * on(k)) >= need;
minimize cost: price * x + sum(k: (use(k) + 0.5) * on(k));
minimize count: sum(k: on(k));
"""


def studied(call, more=""):
    study = load(f"{MIX}study s = {call};{more}").study("s", jobs=1, gap=0, time_limit=20)
    found = {picture.name: picture for picture in study_pictures(study._study)}
    for picture in found.values():
        assert picture.title in " ".join(texts(image(picture, "svg", True)))
    return study, {name: picture.panels.get("") for name, picture in found.items()}


def test_the_front():
    _, found = studied("pareto(cost, count, points = 3)")
    (dots,) = found["s-front"].points
    assert (dots.x.round(6).tolist(), dots.y.tolist()) == ([4, 4.5, 6], [2, 1, 0])


def test_the_matrix_of_alternatives():
    study, found = studied("alternatives(on, count = 3)")
    grid = found["s-matrix"]
    assert len(grid.rows) >= 2
    for row, values in zip(grid.rows, grid.values, strict=True):
        assert values.tolist() == [run.value("on", row) for run in study.runs]


def test_a_sweep_has_a_line_for_each_other_setting():
    _, found = studied("sweep(need = {1, 2}, price = {0.3, 0.1, 0.2})")
    assert [(one.name, one.x.tolist(), one.y.round(9).tolist()) for one in found["s-cost"].points] == [
        ("need = 1", [0.1, 0.2, 0.3], [0.1, 0.2, 0.3]),
        ("need = 2", [0.1, 0.2, 0.3], [0.2, 0.4, 0.6]),
    ]


def test_a_declared_chart_of_runs_and_the_inputs_of_the_run_that_is_drawn():
    charts = "chart c = runs(s: price, x); chart d = runs(s: need, x); chart p = bars(price);"
    study, found = studied("sweep(price = {0.5, 9})", charts)
    assert (found["c"].points[0].x.tolist(), found["c"].points[0].y.tolist(), found["d"]) == ([0.5, 9], [3, 0], None)
    assert series(pictures_of(study._outcome)[0].panels[""]) == {"": [0.5]}


def test_runs_that_differ_by_a_label_are_bars():
    _, found = studied("lexicographic(cost, count, tolerance = 0.2)")
    assert (found["s-count"].labels, series(found["s-count"])) == (["cost", "count"], {"": [2, 1]})
    _, found = studied("sweep(cases)", "table cases | case | price |\n| cheap | 0.5 |\n| dear | 9 |;")
    assert (found["s-cost"].labels, series(found["s-cost"])) == (["cheap", "dear"], {"": [1.5, 4]})


def test_runs_without_a_solution_leave_gaps():
    cap = "equation cap: x <= 1;"
    _, found = studied("sweep(need = {1, 100, 2})", cap)
    assert np.isnan(found["s-cost"].points[0].y).tolist() == [False, False, True]
    assert studied("sweep(need = {100, 200})", cap)[1] == {}


def test_histograms_and_elementary_effects():
    study, found = studied("montecarlo(price = uniform(0.1, 0.5), samples = 6)")
    assert found["s-cost"].values == pytest.approx([3 * run.inputs["price"] for run in study.runs])
    _, found = studied("morris(price = uniform(0.1, 0.5), trajectories = 2)")
    dot, _guide = found["s-cost"].points
    assert (dot.name, *dot.x, *dot.y) == ("price", pytest.approx(1.2), pytest.approx(0, abs=1e-9))


def test_the_composite_curves_of_the_waste_heat_case_touch_at_the_pinch():
    result = emlc.load(ROOT / "models/waste_heat/recovery.eml").solve(time_limit=20)
    cold, hot = {one.name: one for one in pictures_of(result._outcome)}["site.pinch.composite_curves"].panels[""].points
    heat = np.union1d(cold.x, hot.x)
    heat = heat[(heat >= cold.x.min()) & (heat <= hot.x.max())]
    apart = np.interp(heat, hot.x[::-1], hot.y[::-1]) - np.interp(heat, cold.x[::-1], cold.y[::-1])
    assert apart.min() == pytest.approx(10)
