"""Invents the data of models/year, a year of a dairy: `python3 dev.py python benchmarks/year_data.py` writes it.

Seeds other than 0 give a leap year with more heat, and with prices that fall below zero on sunny days.
"""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl


def invented_year(seed: int) -> pl.DataFrame:
    rng, year = np.random.default_rng(seed), 2028 if seed else 2025
    times = np.arange(f"{year}-01-01T00:00", f"{year + 1}-01-01T00:00", 60, dtype="datetime64[m]")
    day, hour = np.divmod(np.arange(len(times)), 24)

    def weather(memory: float) -> np.typing.NDArray[np.float64]:
        """A daily random walk that returns to 0, with a spread of 1, interpolated to the hours."""
        days = [0.0]
        for shock in rng.normal(size=367) * np.sqrt(1 - memory**2):
            days.append(memory * days[-1] + shock)
        return np.interp(day + hour / 24, np.arange(368), days)

    winter = np.cos(2 * np.pi * (day - 18) / 365)
    outdoor = 10 - 9 * winter + 3.5 * np.sin(2 * np.pi * (hour - 9) / 24) + 3.4 * weather(0.8)
    declination, latitude = np.radians(23.44) * np.sin(2 * np.pi * (day - 80) / 365), np.radians(50)
    angle = np.cos(np.radians(15 * (hour - 11.5)))
    height, facing = (
        np.sin(tilt) * np.sin(declination) + np.cos(tilt) * np.cos(declination) * angle
        for tilt in (latitude, latitude - np.radians(25))
    )
    clear = np.clip(0.56 - 0.14 * winter + 0.3 * weather(0.45), 0.08, 1)
    pv = 0.86 * clear * np.maximum(facing, 0) * np.clip(4 * height, 0, 1)
    weekday = np.is_busday(times.astype("datetime64[D]"))
    shift = np.interp(hour, [0, 4, 6, 13, 17, 21, 23], [0, 0, 1, 1, 0.7, 0.1, 0]) * np.where(weekday, 1, 0.35)
    washing = np.isin(hour, (5, 6, 15, 16)) * np.where(weekday, 1, 0.5)
    power = (170 + 290 * shift + 5 * np.maximum(outdoor - 14, 0)) * rng.normal(1, 0.05, len(times))
    heat = (70 + 130 * shift + 160 * washing + 27 * np.maximum(15 - outdoor, 0)) * rng.normal(1, 0.05, len(times))
    peaks = 22 * np.exp(-(((hour - 8) / 2) ** 2)) + 40 * np.exp(-(((hour - 19) / 2.2) ** 2))
    price = 168 + 14 * winter + peaks * np.where(weekday, 1, 0.6) - (260 if seed else 85) * pv + 17 * weather(0.7)
    return pl.DataFrame(
        {
            "period": np.char.replace(times.astype(str), "T", " "),
            "heat [kW]": (heat * (1.4 if seed else 1)).round(1),
            "power [kW]": power.round(1),
            "power_price [EUR/MWh]": price.round(2),
            "outdoor [°C]": outdoor.round(1) + 0.0,
            "pv_yield": pv.round(4),
            "month_of": times.astype("datetime64[M]").astype(int) % 12 + 1,
        }
    )


def downloads(year: pl.DataFrame) -> dict[str, list[str]]:
    """The lines of a price file, a meter export and a weather file, each as its kind of source lays it out."""
    start, berlin = datetime(2024, 12, 31, 23, tzinfo=UTC), ZoneInfo("Europe/Berlin")
    prices = ['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency"']
    meter = ["Load profile of meter 4711 (invented)", "", "Date;From;Energy [kWh]"]
    weather = ["Invented weather, on a plane with a slope of 25 degrees", "", "time(UTC),G(i),T2m"]
    rng = np.random.default_rng(0)
    for hour, (_, _, power, price, outdoor, pv, _) in enumerate(year.iter_rows()):
        begin = start + timedelta(hours=hour)
        local = begin.astimezone(berlin).replace(tzinfo=None)
        prices.append(
            f'"{local:%d.%m.%Y %H:%M} - {local + timedelta(hours=1):%d.%m.%Y %H:%M}","{price - 85:.2f}","EUR"'
        )
        weather.append(f"{begin:%Y%m%d:%H%M},{1180 * pv:.0f},{outdoor}")
        for quarter, energy in enumerate(power / 4 * rng.normal(1, 0.03, 4)):
            meter.append(f"{local:%d.%m.%Y;%H}:{15 * quarter:02};" + f"{energy:.1f}".replace(".", ","))
    return {"prices.csv": prices, "meter.csv": meter, "weather.csv": weather}


if __name__ == "__main__":
    case, own = Path(__file__).resolve().parent.parent / "models" / "year", invented_year(0)
    own.write_csv(case / "hours.csv")
    for name, lines in downloads(own).items():
        (case / "downloads" / name).write_text("\n".join([*lines, ""]), "utf-8")
