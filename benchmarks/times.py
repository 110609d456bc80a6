"""How long ten years of invented quarter hours take to read as a set and a parameter, in each spelling of their times.

python3 dev.py python benchmarks/times.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import emlc

ZONE = 'timezone = "Europe/Berlin"'


def cases():
    """Each spelling's name, its columns of times, and its options."""
    utc = pd.date_range("2030-01-01", "2040-01-01", freq="15min", inclusive="left", tz="UTC")
    local = utc.tz_convert("Europe/Berlin")
    plain, dotted = utc.tz_localize(None), local.strftime("%d.%m.%Y %H:%M")
    yield "2030-01-31 18:30", {"time": plain.strftime("%Y-%m-%d %H:%M")}, ""
    yield "31.01.2030 18:30", {"time": plain.strftime("%d.%m.%Y %H:%M")}, ""
    yield "1/31/2030 6:30 PM", {"time": plain.strftime("%-m/%-d/%Y %-I:%M %p")}, ""
    yield "31 Jan 2030 18:30", {"time": plain.strftime("%d %b %Y %H:%M")}, ""
    yield (
        "47514.770833",
        {"time": ((plain - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)).round(6)},
        'dates = "serial"',
    )
    yield "2030-01-31T18:30:00+0100", {"time": local.strftime("%Y-%m-%dT%H:%M:%S%z")}, ZONE
    yield "31.01.2030 18:30", {"time": dotted}, ZONE
    yield "start - end", {"time": dotted + " - " + np.roll(dotted, -1)}, ZONE
    yield "date and time apart", {"D": dotted.str[:10], "T": dotted.str[11:]}, f'time = {{"D", "T"}}, {ZONE}'


def main():
    with tempfile.TemporaryDirectory() as folder:
        model, first = Path(folder, "m.eml"), None
        for name, columns, options in cases():
            frame = pd.DataFrame(columns)
            frame["p"] = np.random.default_rng(1).uniform(0, 100, len(frame)).round(2)
            frame.to_csv(Path(folder, "d.csv"), index=False)
            table = f'table d = "d.csv" {options and f"({options})"};'
            model.write_text(f"{table} set time from d; param p(time) from d; var x >= sum(time: p(time));")
            seconds = []
            for _ in range(3):
                start = time.process_time()
                total = emlc.load(model).matrices().lower[0]
                seconds.append(time.process_time() - start)
            assert np.isclose(total, frame["p"].sum())
            first = first or min(seconds)
            print(f"{name:26}{options:50}{min(seconds):6.2f} s CPU {min(seconds) / first:6.1f} x", flush=True)


if __name__ == "__main__":
    main()
