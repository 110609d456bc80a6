"""What it costs to get a million values out, as a frame or a Parquet file, beside building them.

    python3 dev.py python benchmarks/results.py

The first round of the process includes each step's imports. Of the later ones, the best counts.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import emlc

MODEL = """
set i from "i.csv";
set t = 1..1000;
var x(i, t) >= 0;
equation enough(i, t): x(i, t) >= sqrt(ord(i) + t / 7);
minimize cost: sum(i, t: x(i, t));
"""


def one_round(folder: Path) -> list[float]:
    began = time.perf_counter()
    model = emlc.load(folder / "m.eml")
    built = time.perf_counter()
    result = model.solve()
    solved = time.perf_counter()
    frame = result["x"]
    framed = time.perf_counter()
    frame.write_parquet(folder / "x.parquet")
    written = time.perf_counter()
    result.save(folder / "all" / "{name}.parquet")
    return [built - began, framed - solved, written - solved, time.perf_counter() - written]


def main() -> None:
    if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):  # or an editable emlc is compiled at every start
        os.execv(sys.executable, [sys.executable, __file__])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.eml").write_text(MODEL, "utf-8")
        Path(folder, "i.csv").write_text("i\n" + "".join(f"i{number}\n" for number in range(1000)), "utf-8")
        first, *later = (one_round(Path(folder)) for _ in range(4))
    print("| seconds | build | frame | frame and Parquet file | `save` of values and duals |")
    print("| --- " * 5 + "|")
    for name, times in ("first", first), ("later", map(min, *later)):
        print(f"| {name} |", " | ".join(f"{seconds:.3f}" for seconds in times), "|")


if __name__ == "__main__":
    main()
