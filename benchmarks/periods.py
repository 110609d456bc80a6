"""What representative periods save and cost, and how long it takes to find them.

    python3 dev.py python benchmarks/periods.py

The design is that of models/district_heating, for invented years. Every solve has one thread.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import emlc

CASE = Path(__file__).resolve().parent.parent / "models" / "district_heating"
SPIKY = 3
GROUPINGS = {
    "chop": "chop(t: w.heat(t) in parts(10), w.price(t) in parts(10), w.air(t) in breaks(0, 10))",
    "typical_days": "typical_days(t: w.heat(t), w.price(t), w.air(t), count = 12)",
}
SERIES = """
set hour; param heat(hour); param price(hour); param air(hour);
"""
MEANS = """
set hour; use "series.eml" as w with (hour = hour);
use std.periods as year with (step = hour, group(t) = {grouping});
report heat(p in year.period) = year.mean(w.heat, p);
report price(p in year.period) = year.mean(w.price, p);
report air(p in year.period) = year.mean(w.air, p);
"""


def solved(data: dict[str, object], design: emlc.Result | None = None) -> tuple[emlc.Result, float]:
    began = time.perf_counter()
    result = emlc.load(CASE / "plant.eml", data, fix=design and {"supply.size": design}).solve(threads=1)
    if result.status != "optimal":
        raise SystemExit(f"a solve ended as {result.status}")
    return result, time.perf_counter() - began


def design_on_groups(draw: int) -> None:
    """In the spiky year, each hour's price is drawn by itself, with heavy tails."""
    data: dict[str, object] = {"invented.draw": draw}
    if draw == SPIKY:
        data["price"] = 80 + 40 * np.random.default_rng(draw).standard_t(3, 8760)
    every_hour = {**data, "year.grouped": 0}
    design, quick = solved(data)
    checked, checking = solved(every_hour, design)
    best, slow = solved(every_hour)
    for result in (design, best):
        print("sizes, kW:", result["supply.size"]["value"].round().to_list())
    print(
        f"year {draw}: {design.value('year.periods'):.0f} groups, {design.value('cost'):,.0f} EUR in {quick:.2f} s;"
        f" that design on all hours {checked.value('cost'):,.0f} in {checking:.1f} s;"
        f" optimum {best.value('cost'):,.0f} in {slow:.1f} s;"
        f" {checked.value('cost') / best.value('cost') - 1:.2%} dearer, {slow / quick:.0f} times as fast"
    )


def grouping(folder: Path) -> None:
    (folder / "series.eml").write_text(SERIES)
    (folder / "year.eml").write_text(
        f'set hour; use "{(CASE / "weather.eml").as_posix()}" as w with (hour = hour, draw = 1);'
        + "".join(f"report {name}(hour) = w.{name}(hour);" for name in ("heat", "price", "air"))
    )
    for steps in (8760, 262_800):
        hours = range(1, steps + 1)
        year = emlc.load(folder / "year.eml", {"hour": hours}).solve()
        data = {f"w.{name}": year[name]["value"].to_numpy() for name in ("heat", "price", "air")}
        for name, call in GROUPINGS.items():
            (folder / "means.eml").write_text(MEANS.format(grouping=call))
            times = []
            for _ in range(3):
                began = time.perf_counter()
                emlc.load(folder / "means.eml", {"hour": hours, **data}).solve(threads=1)
                times.append(time.perf_counter() - began)
            print(f"{name}, {steps:,} steps of three series: {min(times):.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--draws", type=int, nargs="*", default=[1, 2, 3], help="the years to design for")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        grouping(Path(scratch))  # and nothing is left to import in the other timings
    solved({})
    for draw in options.draws:
        design_on_groups(draw)
