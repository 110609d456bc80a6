"""The writers on random problems with sizes on both sides of each internal threshold. HiGHS reads every file back."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csc_array, csr_array

from emlc.compiler.export import Dialect, export, numbers, text
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.relation import Relation
from emlc.compiler.matrix.problem import Block

from support.readers import read_with_highs
from support.small_problems import INF, SPAN, problem

EDGES = [1, 1e-4, 9.9999e-5, 1e-8, 0.5, 1000, 9999, 10000, 9999999, 9999999.99999999, 9999999.999999999, 1e7, 1e14]
SIZES = [1, 2, *(size + step for size in (numbers._FEW, numbers._MANY, 9999) for step in (-1, 0, 1, 2))]


def some_numbers(rng, size):
    """Short decimals, with none, a few, half or all of them replaced by edge cases and by numbers of 17 digits."""
    values = rng.integers(1, 10**6, size) / 10.0 ** rng.integers(0, 5, size)
    odd = np.where(rng.random(size) < 0.5, rng.choice(EDGES, size), 10 ** rng.uniform(-8, 14, size))
    return np.where(rng.random(size) < rng.choice([0, 0.03, 0.5, 1]), odd, values) * rng.choice([1, -1], size)


def sides(rng, size, may_be_free):
    lower, upper = np.sort([some_numbers(rng, size), some_numbers(rng, size)], axis=0)
    kind = rng.integers(0, 4 + may_be_free, size)
    upper = np.where(kind == 0, lower, upper)
    return np.where(np.isin(kind, [1, 4]), -INF, lower), np.where(np.isin(kind, [2, 4]), INF, upper)


def random_problem(rng, width, height):
    count = rng.choice([0, 1, 3]) * max(width, height)
    places = np.unique(rng.integers(0, width * height, count))
    matrix = csr_array((some_numbers(rng, len(places)), np.divmod(places, width)), (height, width))
    (lower, upper), integer = (
        sides(rng, width, True),
        rng.random(width) < rng.choice([0, 0.01, 0.5, 1]) * min(1, 300 / width),
    )
    row_lower, row_upper = sides(rng, height, False)

    def blocks(name, size):
        return (Block(name, name, SPAN, 0, Keys((Axis("i", None),), (Relation([np.arange(size)]),))),)

    return replace(
        problem([0]),
        cost=some_numbers(rng, width) * (rng.random(width) < 0.7),
        lower=np.where(integer, np.floor(lower), lower),
        upper=np.where(integer, np.ceil(upper), upper),
        integer=integer,
        row_lower=row_lower,
        row_upper=row_upper,
        start=matrix.indptr.astype(np.int32),
        index=matrix.indices.astype(np.int32),
        value=matrix.data,
        columns=blocks("x", width),
        rows=blocks("r", height),
    )


def assert_read_back(p, path, numbered):
    export(p, path, Dialect(numbered=numbered))
    lp = read_with_highs(path).getLp()

    def numbers_in(names):
        return np.array([int(name.split(".")[0].strip("CRxr()")) - numbered for name in names])

    columns, rows = numbers_in(lp.col_names_), numbers_in(lp.row_names_)
    assert sorted(columns) == list(range(len(p.cost)))
    for read, own in (lp.col_cost_, p.cost), (lp.col_lower_, p.lower), (lp.col_upper_, p.upper):
        assert np.array_equal(read, own[columns])
    assert np.array_equal([int(kind) for kind in lp.integrality_] or np.zeros(len(columns)), p.integer[columns])
    a = lp.a_matrix_
    read = csc_array((a.value_, a.index_, a.start_), (len(rows), len(columns)))
    assert not (read != csr_array((p.value, p.index, p.start), (len(p.row_lower), len(p.cost)))[rows][:, columns]).nnz
    lower, upper = np.full((2, len(p.row_lower)), [[-INF], [INF]])
    np.maximum.at(lower, rows, lp.row_lower_)  # in LP a two-sided row is two rows
    np.minimum.at(upper, rows, lp.row_upper_)
    assert np.allclose([lower, upper], [p.row_lower, p.row_upper], rtol=1e-15 if path.suffix == ".mps" else 0, atol=0)


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("size", SIZES)
def test_sizes_around_the_thresholds(size, suffix, tmp_path):
    rng = np.random.default_rng(size)
    for round_ in range(4 if size < 1000 else 1):
        height = size if round_ % 2 == 0 else int(rng.choice(SIZES[:6]))
        assert_read_back(random_problem(rng, size, height), tmp_path / f"model{suffix}", bool(rng.integers(2)))


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_sizes_around_a_chunk(suffix, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    assert_read_back(random_problem(rng, text.CHUNK + 1, 300), tmp_path / f"model{suffix}", True)
    monkeypatch.setattr(text, "CHUNK", 128)
    for size in 127, 128, 129, 256, 257, 700:
        assert_read_back(random_problem(rng, size, size), tmp_path / f"model{suffix}", size % 2 == 0)


def test_a_large_negative_number_at_any_place():
    for place in range(0, 120, 7):
        values = np.arange(120.0)
        values[place] = -1e9
        assert list(map(float, numbers.numerals(values).words())) == values.tolist()
