"""The interior-point path against HiGHS's simplex, on invented LPs. EMLC_SEEDS=3000 makes a long run."""

import os
from collections import Counter

import highspy
import numpy as np
import pytest
from scipy.sparse import csr_array

from emlc.solver import highs
from emlc.solver.lp import interior_point, padding
from emlc.solver.lp.interior_point import InteriorPoint
from emlc.solver.monitor import SolveMonitor
from emlc.solver.options import Options
from emlc.solver.recheck import proves_optimal
from emlc.solver.solve import solve
from emlc.solver.warm import BASIC, WarmSolver, WarmStart

from support import load
from support.in_process import work_in_process
from support.small_problems import INF, problem

SEEDS = int(os.environ.get("EMLC_SEEDS", 60))

STORES = """
param steps = 60;
set t = 1..steps;
param demand(t) = 5 + 3 * sin(t / 3.8) + mod(7 * t, 5) / 2;
param sun(t) = max(0, sin(t / 3.8 + 1));
param price(t) = 1 + mod(t, 3);
var panels >= 0, <= 1e9; var size >= 0; var peak >= 0;
var solar(t) >= 0; var bought(t) >= 0; var level(t) >= 0;
equation shine(t): solar(t) <= sun(t) * panels;
equation full(t): level(t) <= size;
equation highest(t): bought(t) <= peak;
equation balance(t): level(t) == level(t--1) + solar(t) + bought(t) - demand(t);
minimize cost: steps * (0.4 * panels + 0.05 * size + 0.3 * peak) + sum(t: price(t) * bought(t));
"""


def generated(seed, kind):
    """Small whole coefficients and sides that hold with equality make ties among vertices and among duals."""
    rng = np.random.default_rng(seed)
    height, width = rng.integers(8, 25, 2)
    matrix = rng.integers(-3, 4, (height, width)) * (rng.random((height, width)) < 0.4) * 1.0
    matrix[rng.integers(height)] = matrix[0] + matrix[1]
    x = rng.integers(0, 4, width) * (rng.random(width) < 0.6)
    sides, senses = matrix @ x, rng.integers(0, 4, height)
    row_lower = np.where(senses == 0, -INF, sides - (senses == 3) * rng.integers(0, 3, height))
    row_upper = np.where(senses == 1, INF, sides)
    lower, upper, cost = (
        np.where(rng.random(width) < 0.15, -5.0, 0),
        np.full(width, 6.0),
        rng.integers(-2, 3, width) * 1.0,
    )
    if kind == "infeasible":
        weights = rng.integers(0, 3, height) * np.isfinite(row_upper)
        matrix, row_upper = np.vstack([matrix, weights @ matrix]), np.append(row_upper, INF)
        row_lower = np.append(row_lower, weights @ sides + 0.5)
    if kind == "unbounded":
        lower, upper = np.where(rng.random(width) < 0.5, -INF, lower), np.full(width, INF)
    rows, columns = (10.0 ** rng.integers(-3, 4, size) if kind == "scaled" else np.ones(size) for size in matrix.shape)
    matrix = rows[:, None] * matrix * columns
    sides = list(zip(rows * row_lower, matrix, rows * row_upper, strict=True))
    return problem(cost * columns, sides, lower / columns, upper / columns, maximize=bool(seed % 2), offset=2.5)


@pytest.mark.parametrize(
    ("kind", "usual"),
    [("degenerate", "optimal"), ("scaled", "optimal"), ("infeasible", "infeasible"), ("unbounded", "unbounded")],
)
def test_it_agrees_with_simplex(kind, usual, monkeypatch):
    work_in_process(monkeypatch)
    seen = Counter()
    for seed in range(SEEDS):
        lp = generated(seed, kind)
        plain, fast = (solve(lp, Options(method=method)) for method in ("highs", "interior"))
        assert fast.status == plain.status, seed
        seen[fast.status, fast.method] += 1
        if plain.status == "optimal":
            assert fast.objective == pytest.approx(plain.objective, rel=1e-8, abs=1e-7), seed
            assert proves_optimal(lp, fast.x, fast.duals.rows), seed
            assert (fast.basis == BASIC).sum() == len(lp.row_lower), seed  # so it is a vertex
    assert seen[usual, "piqp" if usual == "optimal" else "ipx"] > SEEDS / 4


@pytest.mark.parametrize("few_pivots", [-(10**9), 10**9], ids=["presolved", "whole"])
def test_crossover_leaves_simplex_next_to_nothing_to_do(few_pivots, monkeypatch):
    monkeypatch.setattr("emlc.solver.lp.interior_point._FEW_PIVOTS", few_pivots)
    highspy.Highs.resetThreadScheduler(True)  # other tests may have left this thread another number of workers
    lp = load(STORES, steps=500)._compiled.problem
    pivots, interior = [], InteriorPoint(lp)
    interior.solve()
    for start in None, WarmStart(None, interior.basis()):
        monitor = SolveMonitor()
        run = highs.run(lp, {"time_limit": 60.0, "threads": 1}, monitor, WarmSolver(start))
        pivots.append((monitor.iterations, run.objective))
    (cold, optimum), (warm, found) = pivots
    assert found == pytest.approx(optimum, rel=1e-10)
    assert warm < 20 and cold > 500


def test_ranging_is_that_of_simplex_where_the_basis_is_unique(monkeypatch):
    work_in_process(monkeypatch)
    rng = np.random.default_rng(3)
    lp = problem(rng.random(12), [(1 + rng.random(), row, INF) for row in rng.random((9, 12))], upper=5)
    plain, fast = (solve(lp, Options(ranging=True, method=method)) for method in ("highs", "interior"))
    assert fast.method == "piqp"
    for name in "rows", "columns":
        assert getattr(fast.duals, name) == pytest.approx(getattr(plain.duals, name), abs=1e-9)
    for found, expected in zip(fast.ranging, plain.ranging, strict=True):
        assert found == pytest.approx(expected, rel=1e-7)


def test_another_method_answers_where_piqp_fails(monkeypatch):
    asked = work_in_process(monkeypatch)
    monkeypatch.setattr("emlc.solver.lp.interior_point._MOST_ITERATIONS", 2)
    model = load(STORES)
    result = model.solve(method="interior")
    assert (result.status, result.method, asked) == ("optimal", "ipx", ["probe", "vertex", "by_highs"])
    assert result.objective == pytest.approx(model.solve(method="highs").objective, rel=1e-9)


@pytest.mark.parametrize("by_rows", [False, True])
def test_only_a_line_that_could_overflow_the_ordering_is_padded(by_rows):
    """Among a million lines, 10,001 entries are dense, and the places of 2,148 can pass 2^31."""
    lengths = [2147, 2148, 10_000, 10_001]
    places = np.concatenate([500_000 - 1 - np.arange(length) for length in lengths]), np.repeat(np.arange(4), lengths)
    matrix = csr_array((np.ones(sum(lengths)), places[::-1] if by_rows else places), shape=(500_000, 500_000))
    longer = padding.padded(matrix)
    counts = np.diff((longer if by_rows else longer.tocsc()).indptr)[:4]
    assert counts.tolist() == [2147, 2148 + 10_001, 10_000 + 10_001, 10_001]
    assert (longer != matrix).nnz == 0


def test_padding_leaves_the_optimum(monkeypatch):
    lp = load(STORES + "equation total: sum(t: bought(t)) <= 1200;", steps=300)._compiled.problem
    expected, pad, added = solve(lp, Options(method="highs")).objective, padding.padded, []
    monkeypatch.setattr(padding, "_OVERFLOW", 100_000)
    monkeypatch.setattr(
        interior_point, "padded", lambda matrix: added.append(pad(matrix).nnz - matrix.nnz) or pad(matrix)
    )
    assert InteriorPoint(lp).solve().objective == pytest.approx(expected, rel=1e-6)
    assert added[0] > 500
