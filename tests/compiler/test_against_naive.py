"""The engine against the naive evaluator, on invented models. EMLC_SEEDS=20000 makes a long run."""

import os
from collections import Counter
from itertools import pairwise

import numpy as np

import emlc
from emlc.compiler.evaluate import join_planner

from support.naive import Naive, Refused, Unclear
from support.random_models import Generator, text_of

SEEDS = range(int(os.environ.get("EMLC_SEEDS", "320")))


def named(keys, name):
    return [(name, tuple(keys.labels(entry))) for entry in range(keys.size)]


def spelled(entries):
    return [(name, tuple(map(str, key))) for name, key in entries]


def in_order(entries, order):
    """A recurrence's columns follow those of the variables, and its rows come before those of the equations."""
    return sorted(
        entries,
        key=lambda entry: (
            order.index(entry[0]) if "." not in entry[0] else len(order) if entry[0].endswith("value") else -1
        ),
    )


def close(found, expected):
    return np.shape(found) == np.shape(expected) and np.allclose(found, expected, rtol=1e-9, atol=1e-9)


def compare_matrices(model, naive, order):
    problem, found = model._compiled.problem, model.matrices()
    columns, rows = in_order(naive.columns, order), in_order(naive.rows, order)
    assert [name for block in problem.columns for name in named(block.keys, block.name)] == spelled(columns)
    assert [name for block in problem.rows for name in named(block.keys, block.name)] == spelled(rows)
    bounds = np.reshape([naive.columns[column] for column in columns], (-1, 3))
    assert close(np.column_stack([found.lower, found.upper, found.integer]), bounds)
    sides = np.reshape([naive.rows[row][1:] for row in rows], (-1, 2))
    assert close(np.column_stack([found.row_lower, found.row_upper]), sides)
    matrix = np.reshape([naive.rows[row][0].get(column, 0) for row in rows for column in columns], found.A.shape)
    assert close(found.A.toarray(), matrix)
    assert found.A.nnz == np.count_nonzero(matrix)
    goal = naive.exprs[next(name for name in order if name.startswith("cost"))][()]
    assert close([*found.cost, found.offset], [*(goal.terms.get(column, 0) for column in columns), goal.constant])
    assert bool(problem.contradictions) == naive.infeasible


def compare_reports(model, naive, order, seed):
    columns = in_order(naive.columns, order)
    x = np.random.default_rng(seed).integers(1, 50, len(columns)) / 4
    listings = model._compiled.listings(x, None, None)
    for report in (one for one in naive.statements.values() if one.kind == "report"):
        naive.excuses = 0
        try:
            expected = naive.report(report, dict(zip(columns, x.tolist(), strict=True)))
        except Unclear:
            continue
        except Refused:
            assert report.name in listings.failed
            yield "report refused"
            continue
        if report.name in listings.failed:
            assert naive.excuses, str(listings.failed[report.name][0])
            continue
        found = listings.values[report.name]
        assert named(found.keys, report.name) == spelled([(report.name, key) for key in expected])
        assert close(found.values, list(expected.values())), report.name
        yield "report equal"


def outcomes(seed, path):
    statements, naive = Generator(seed).model(), Naive()
    text, order = text_of(statements, seed)
    path.write_text(text)
    try:
        model, refusal = emlc.load(path), None
    except emlc.ModelError as caught:
        model, refusal = None, caught
        assert all(one.code.value.startswith(("E4", "E203")) for one in refusal.diagnostics), str(refusal)
    try:
        naive.build(statements)
    except Unclear:
        return ["unclear"]
    except Refused as cause:
        assert refusal, f"accepted, in spite of {cause}"
        return ["refused"]
    if refusal:
        assert naive.excuses, str(refusal)
        return ["refused, though it could not matter"]
    compare_matrices(model, naive, order)
    filled = ["equal with rows"] if any(terms for terms, _, _ in naive.rows.values()) else []
    return ["equal", *filled, *["infeasible"] * naive.infeasible, *compare_reports(model, naive, order, seed)]


def test_the_engine_agrees_with_the_naive_evaluator(tmp_path, monkeypatch):
    seen, path = Counter(), tmp_path / "model.eml"
    for seed in SEEDS:
        monkeypatch.setattr(join_planner, "_LARGE", 2 if seed % 2 else 2**16)  # so that small exprs are sparse too
        monkeypatch.setattr(join_planner, "_SPARSE", 1.01)
        try:
            seen.update(outcomes(seed, path))
        except Exception as trouble:
            trouble.add_note(f"seed {seed}:\n{path.read_text()}")
            raise
    print(seen)
    share = {outcome: count / len(SEEDS) for outcome, count in seen.items()}
    assert share["equal with rows"] > 0.3 and share["refused"] > 0.15 and share["infeasible"] > 0.05
    assert share["report equal"] > 0.5 and share["report refused"] > 0.02
    assert share.get("unclear", 0) < 0.1


def test_an_indexed_instance_is_a_copy_of_the_model_for_each_member(tmp_path):
    (tmp_path / "two.eml").write_text('set s = {x, y}; use "model.eml" as m(s);')
    compared = 0
    for seed in SEEDS[: len(SEEDS) // 8]:
        (tmp_path / "model.eml").write_text(text_of(Generator(seed).model(), seed)[0])
        try:
            one = emlc.load(tmp_path / "model.eml")._compiled.problem
        except emlc.ModelError:
            continue
        rows, two = rows_by_name(one), rows_by_name(emlc.load(tmp_path / "two.eml")._compiled.problem)

        def renamed(entry, member):
            return f"m.{entry[0]}", (member, *entry[1])

        copies = {
            renamed(row, member): ({renamed(column, member): a for column, a in terms.items()}, sides)
            for member in "xy"
            for row, (terms, sides) in rows.items()
        }
        assert two == copies, seed
        compared += bool(rows)
    assert compared > len(SEEDS) // 40


def rows_by_name(problem):
    columns, rows = (
        [name for block in blocks for name in named(block.keys, block.name)]
        for blocks in (problem.columns, problem.rows)
    )
    values, lower, upper = (
        numbers.round(9).tolist() for numbers in (problem.value, problem.row_lower, problem.row_upper)
    )
    terms = [{columns[problem.index[at]]: values[at] for at in range(*ends)} for ends in pairwise(problem.start)]
    return dict(zip(rows, zip(terms, zip(lower, upper, strict=True), strict=True), strict=True))
