"""The models of `whole_year.py`, and invented weather for them."""

import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
from scipy.signal import lfilter

HERE = Path(__file__).resolve().parent / "year"
DAIRY, PLAN = HERE / "dairy", HERE / "plan"
REGIONS = 4


def weather(folder: Path, years: int = 1, per_hour: int = 1) -> list[str]:
    """Writes seeded series with seasons, days and weather that lasts. Gives the flags that make a model read them."""
    rng, hour = np.random.default_rng(1), np.arange(8760 * years * per_hour) / per_hour
    winter, daylight = np.cos(2 * np.pi * hour / 8760), -np.cos(2 * np.pi * hour / 24)

    def lasting(hours: float) -> np.ndarray:
        kept = np.exp(-1 / hours / per_hour)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=len(hour)))

    shared, regions = lasting(40), []
    for region in range(1, REGIONS + 1):
        speed = 7.5 + 1.2 * winter + 2.2 * shared + 1.8 * lasting(20) - 0.4 * region
        wind = np.clip((speed - 3) / 9, 0, 1) ** 2
        sun = np.clip(daylight - 0.35 * winter, 0, None) * np.clip(0.5 + 0.03 * region + 0.15 * lasting(30), 0.1, 0.75)
        demand = (500 + 150 * region) * (1 + 0.12 * winter + 0.18 * daylight + 0.03 * lasting(6))
        series = {"wind": wind.round(3), "sun": sun.round(3), "demand": demand.round(1)}
        regions.append(pl.DataFrame({"t": np.arange(len(hour)), "region": region, **series}))
    first = regions[0]
    price = (105 - 70 * first["wind"] - 80 * first["sun"] + 12 * daylight + 12 * lasting(10)).clip(1).round(2)
    first.select("t", wind_1="wind", sun_1="sun", price=price).write_csv(folder / "hours.csv")
    pl.concat(regions).write_csv(folder / "regions.csv")
    return ["--set", f"step={1 / per_hour}"]


def hydrogen(folder: Path, years: int = 1, per_hour: int = 1) -> list[str]:
    return [str(HERE / "hydrogen.eml"), *weather(folder, years, per_hour), "--data", f"hours={folder / 'hours.csv'}"]


def regions(folder: Path) -> list[str]:
    return [str(HERE / "regions.eml"), *weather(folder), "--data", f"hours={folder / 'regions.csv'}"]


def dairy_lp(folder: Path, years: int = 1, per_hour: int = 1) -> list[str]:
    """Shorter steps are interpolated, and further years repeat the first with noise."""
    if years == per_hour == 1:
        return [str(DAIRY / "lp.eml")]
    rng, year = np.random.default_rng(1), pl.read_csv(DAIRY / "year.csv")
    hour = np.arange(8760 * years * per_hour) / per_hour % 8760
    series = {
        name: (np.interp(hour, np.arange(8760), year[name]) * rng.normal(1, 0.02, len(hour))).round(4)
        for name in year.columns[1:-1]
    }
    months = year["month_of"].to_numpy()[hour.astype(int)]
    pl.DataFrame({"period": np.arange(len(hour)), **series, "month_of": months}).write_csv(folder / "year.csv")
    text = (DAIRY / "lp.eml").read_text("utf-8").replace("sum(period: 1 [h]", f"sum(period: {1 / per_hour / years} [h]")
    (folder / "lp.eml").write_text(text.replace("+ 1 [h] * (", f"+ {1 / per_hour} [h] * ("), "utf-8")
    return [str(folder / "lp.eml")]


def negative_prices(folder: Path) -> list[str]:
    """The dairy's year, with power bought and sold at -20 EUR/MWh in its 200 sunniest hours."""
    year, price = pl.read_csv(DAIRY / "year.csv"), "power_price [EUR/MWh]"
    sunniest = pl.col("pv_yield").rank("ordinal", descending=True) <= 200
    year.with_columns(pl.when(sunniest).then(-20).otherwise(price).alias(price)).write_csv(folder / "year.csv")
    for table in "carriers", "technologies", "costs", "part_loads":
        shutil.copy(DAIRY / f"{table}.csv", folder)
    sale = 'sale_price(t, c) = if c == "power" then min(power_price(t), 0.05 [EUR/kWh]) else -inf,\n  exchanged'
    (folder / "site.eml").write_text((DAIRY / "site.eml").read_text("utf-8").replace("exchanged", sale), "utf-8")
    return [str(folder / "site.eml")]


def with_engine(_: Path) -> list[str]:
    tables = (f"supply.{name}={DAIRY / 'chp' / name}.csv" for name in ("technologies", "costs", "part_loads"))
    return [str(DAIRY / "site.eml"), *(word for table in tables for word in ("--data", table))]


# Each gives the arguments of `emlc run`, and may write files into a folder.
CASES: dict[str, Callable[[Path], list[str]]] = {
    "lp": dairy_lp,
    "plan": lambda _: [str(PLAN / "plan.eml"), "--set", "block=1", "--set", "days=3"],
    "too_slow_a_pace": lambda _: [str(PLAN / "too_slow_a_pace.eml")],
    "hydrogen": hydrogen,
    "regions": regions,
    "site": lambda _: [str(DAIRY / "site.eml")],
    "negative_prices": negative_prices,
    "chp": with_engine,
}
GROWING = {"lp": dairy_lp, "hydrogen": hydrogen}
