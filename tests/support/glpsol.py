"""Compares a built MathProg model, row by row, with the problem that glpsol writes in its own plain format."""

import math
import re
import subprocess
from collections import defaultdict

import numpy as np

_SUBSCRIPT = re.compile(r"'(?:[^']|'')*'|[^,]+")


def write_problem(model, data, target):
    files = [part for file in data for part in ("-d", file)]
    return subprocess.run(["glpsol", "--check", "-m", model, *files, "--wglp", target], capture_output=True, text=True)


def _key(name):
    symbol, _, rest = name.partition("[")
    return symbol, *(part.strip("'") for part in _SUBSCRIPT.findall(rest[:-1]))


def _bounds(kind, *numbers):
    a, b = float(numbers[0]) if numbers else 0, float(numbers[-1]) if numbers else 0
    return (a if kind in "lds" else -math.inf), (b if kind in "uds" else math.inf)


def _keys(blocks):
    for block in blocks:
        texts = [
            [axis.text(c).strip("'") for c in codes.tolist()]
            for axis, codes in zip(block.keys.axes, block.keys.codes(), strict=True)
        ]
        yield from zip([block.name] * block.keys.size, *texts, strict=True)


def differences(problem, path):
    """glpsol keeps rows that limit nothing, and leaves out columns that are in no row."""
    ours = {"i": {key: at for at, key in enumerate(_keys(problem.rows))}}
    ours["j"] = {key: at for at, key in enumerate(_keys(problem.columns))}
    names, bounds, integer, terms = {"i": {}, "j": {}}, {"i": {}, "j": {}}, {}, defaultdict(list)
    with open(path) as lines:
        _, kind, sense, *_ = next(lines).split()
        for line in lines:
            tag, *fields = line.split()
            if tag == "a":
                terms[int(fields[0])].append((int(fields[1]), float(fields[2])))
            elif tag == "n" and fields[0] in names:
                names[fields[0]][int(fields[1])] = _key(line.split(None, 3)[3].rstrip("\n"))
            elif tag == "j" and kind == "mip":
                integer[int(fields[0])] = fields[1] != "c"
                bounds["j"][int(fields[0])] = (0, 1) if fields[1] == "b" else _bounds(*fields[2:])
            elif tag in bounds:
                bounds[tag][int(fields[0])] = _bounds(*fields[1:])

    def same(first, second):
        return all(math.isclose(a, b, rel_tol=1e-11, abs_tol=1e-12) for a, b in zip(first, second, strict=True))

    def same_terms(own, theirs):
        return all(same([own.get(c, 0)], [theirs.get(c, 0)]) for c in own.keys() | theirs.keys())

    found, column = [], {0: -1}
    for j, name in names["j"].items():
        column[j] = at = ours["j"][name]
        if not same((problem.lower[at], problem.upper[at]), bounds["j"].get(j, (0, 1 if kind == "mip" else math.inf))):
            found.append(f"bounds of {name}")
        if bool(problem.integer[at]) != integer.get(j, kind == "mip"):
            found.append(f"kind of {name}")
    cost = {at: problem.cost[at] for at in np.flatnonzero(problem.cost).tolist()} | {-1: problem.offset}
    if not same_terms(cost, {column[j]: value for j, value in terms[0]}) or problem.maximize != (sense == "max"):
        found.append("objective")
    start, index, values = problem.start.tolist(), problem.index.tolist(), problem.value.tolist()
    for i, name in names["i"].items():
        low, high = bounds["i"].get(i, (0, 0))
        if (at := ours["i"].pop(name, None)) is None:
            idle = low < -1e308 and high > 1e308
            if not idle and not (low <= 1e-9 and high >= -1e-9 and all(abs(v) < 1e-12 for _, v in terms[i])):
                found.append(f"no row {name}")
            continue
        own = dict(zip(index[start[at] : start[at + 1]], values[start[at] : start[at + 1]], strict=True))
        if not same_terms(own, {column[j]: value for j, value in terms[i]}):
            found.append(f"terms of {name}")
        if not same((problem.row_lower[at], problem.row_upper[at]), (low, high)):
            found.append(f"sides of {name}")
    return found + [f"spare row {name}" for name in ours["i"]]
