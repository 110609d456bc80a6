"""The examples of the critical path and the travelling salesman, against enumeration."""

import itertools
import math

import pytest

import emlc

from support import values
from support.checkout import ROOT

EXAMPLES = ROOT / "models/examples"


def test_the_critical_path_and_its_cheapest_shortening():
    result = emlc.load(EXAMPLES / "critical_path.eml").solve()
    takes, spare, rush = (4, 6, 9, 5, 7, 3, 5), (0, 2, 3, 1, 2, 1, 1), (0, 300, 200, 700, 500, 100, 400)
    paths = (0, 1, 3, 6), (0, 1, 4, 6), (2, 3, 6), (2, 5, 6)
    lengths = {path: sum(takes[task] for task in path) for path in paths}
    assert result.value("days") == max(lengths.values()) == 22
    floats = [22 - max(lengths[path] for path in paths if task in path) for task in range(7)]
    assert list(values(result, "float").values()) == floats
    costs = [
        sum(days * price for days, price in zip(saved, rush, strict=True))
        for saved in itertools.product(*(range(most + 1) for most in spare))
        if all(lengths[path] - sum(saved[task] for task in path) <= 19 for path in paths)
    ]
    assert result.objective == pytest.approx(min(costs)) and min(costs) == 1000


def test_the_salesman_takes_the_shortest_tour():
    result = emlc.load(EXAMPLES / "travelling_salesman.eml").solve(gap=0)
    places = zip((0, 20, 65, 80, 45, 70, 30, 5, 40), (0, 35, 10, 45, 30, 75, 80, 60, 5), strict=True)
    at = dict(zip("ABCDEFGHI", places, strict=True))
    tours = (("A", *rest, "A") for rest in itertools.permutations("BCDEFGHI"))
    shortest = min(sum(math.dist(at[a], at[b]) for a, b in itertools.pairwise(tour)) for tour in tours)
    assert result.objective == pytest.approx(shortest)
    assert sum(math.dist(at[a], at[b]) for a, b in values(result, "next").items()) == pytest.approx(shortest)
