"""Build one family with emlc: with_emlc.py FAMILY DIR MODE [PATH]. MODE is `load`, `mps`, `lp` or `solve`."""

import sys
from pathlib import Path

import emlc


def main(family: str, folder: str, mode: str, path: str = "") -> None:
    model = emlc.load(Path(folder, f"{family}.eml"))
    if mode == "load":
        model.to_highs()
    elif mode == "solve":
        print("objective", model.solve(gap=0).objective)
    else:
        model.export(path)


if __name__ == "__main__":
    main(*sys.argv[1:])
