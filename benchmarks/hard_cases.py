"""The MILPs of `solving.py`. The data of those under `hard/` are invented."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent
MODELS = HERE.parent / "models"
Case = tuple[Path, dict[str, object]]


def labels(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def entries(values: np.ndarray, *sets: list[str]) -> dict[object, float]:
    return {
        tuple(members[at] for members, at in zip(sets, place, strict=True)): float(value)
        for place, value in np.ndenumerate(values)
    }


def lot_sizing(items: int = 30, periods: int = 30) -> Case:
    random = np.random.default_rng(1)
    item, period = labels("i", items), labels("t", periods)
    demand = random.integers(20, 180, (items, periods))
    demand[:, :4] *= random.random((items, 4)) < 0.6
    setup_time = random.integers(20, 70, items)
    return HERE / "hard/lot_sizing.eml", {
        "item": item,
        "period": period,
        "demand": entries(demand, item, period),
        "setup_cost": entries(random.integers(400, 2000, items), item),
        "setup_time": entries(setup_time, item),
        "holding_cost": entries(random.integers(1, 6, items), item),
        "capacity": round(100 * items + 0.3 * setup_time.sum()),
    }


def facility_location(depots: int = 40, customers: int = 200) -> Case:
    random = np.random.default_rng(1)
    depot, customer = labels("d", depots), labels("c", customers)
    distance = np.linalg.norm(random.random((depots, 1, 2)) - random.random((customers, 2)), axis=2)
    demand, share = random.integers(5, 36, customers), random.uniform(10, 160, depots)
    capacity = np.rint(3 * demand.sum() * share / share.sum())
    return HERE / "hard/facility_location.eml", {
        "depot": depot,
        "customer": customer,
        "demand": entries(demand, customer),
        "capacity": entries(capacity, depot),
        "opening_cost": entries(np.rint(random.uniform(0, 90, depots) + 105 * np.sqrt(capacity)), depot),
        "distance": entries(np.round(10 * distance, 2), depot, customer),
    }


def network_design(nodes: int = 20, commodities: int = 50) -> Case:
    random = np.random.default_rng(1)
    node, commodity = labels("n", nodes), labels("k", commodities)
    places = random.random((nodes, 2))
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    near = np.argsort(distance)[:, 1:8]
    pairs = sorted({pair for a in range(nodes) for b in near[a] for pair in ((a, b), (b, a))})
    length = {(node[a], node[b]): round(100 * distance[a, b]) for a, b in pairs}
    supply = np.zeros((commodities, nodes))
    for row in supply:
        row[random.choice(nodes, 2, replace=False)] = random.integers(5, 26) * np.array([1, -1])
    return HERE / "hard/network_design.eml", {
        "node": node,
        "link": list(length),
        "commodity": commodity,
        "supply": entries(supply, commodity, node),
        "length": length,
        "capacity": {link: int(random.integers(40, 100)) for link in length},
        "building_cost": {link: 500 + 60 * value for link, value in length.items()},
    }


CASES: dict[str, Callable[[], Case]] = {
    "retrofit": lambda: (MODELS / "supply_system/retrofit.eml", {}),
    "batch_2b": lambda: (MODELS / "batch_plant/example_2b.eml", {}),
    "park_15": lambda: (MODELS / "industrial_park/park.eml", {"companies": 15}),
    "lot_sizing": lot_sizing,
    "facility_location": facility_location,
    "network_design": network_design,
}
