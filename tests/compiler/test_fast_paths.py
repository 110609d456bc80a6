"""Each whole-array shortcut of the engine gives what plain Python gives."""

import csv
import gc
import io
import random
import subprocess
import sys
from dataclasses import FrozenInstanceError, replace
from fractions import Fraction

import numpy as np
import pytest

import emlc
from emlc.base.gc_pause import collector_paused
from emlc.base.records import record
from emlc.compiler.export import text as exported_text
from emlc.compiler.export.mps import _by_column
from emlc.compiler.export.numbers import numerals
from emlc.compiler.index import hash_table
from emlc.compiler.index.arrays import concat_ranges
from emlc.compiler.index.hash_table import HashTable, group_equal
from emlc.compiler.linearise.bound_propagation import Bounds
from emlc.compiler.tables import decimals
from emlc.compiler.tables.formats import csv_fast
from emlc.compiler.tables.table import TextColumn, read_number

from support import load


def test_the_collector_runs_again_when_one_pause_ends_just_as_another_begins(monkeypatch):
    """As with two threads: the first ends after the second has seen that the collector is off."""
    first, is_enabled = collector_paused(), gc.isenabled
    first.__enter__()

    def seen_too_early():
        seen = is_enabled()
        first.__exit__(None, None, None)
        return seen

    with monkeypatch.context() as patch:
        patch.setattr(gc, "isenabled", seen_too_early)
        with collector_paused():
            pass
    running = gc.isenabled()
    gc.enable()
    assert running


def test_a_record_is_frozen_and_keeps_its_defaults():
    @record
    class Point:
        x: int

    @record
    class Named(Point):
        name: str = "p"
        spell: object = lambda number: f"<{number}>"

    one = Named(1)
    assert (one.x, one.name, one.spell(3), replace(one, name="q").name) == (1, "p", "<3>", "q")
    assert one != Named(1) and repr(Point(x=2)).endswith("Point(x=2)")
    with pytest.raises(FrozenInstanceError):
        one.x = 2


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize(
    ("size", "most", "step"), [(0, 1, 1), (1, 1, 1), (5000, 9, 1), (5000, 4000, 2**40), (999, 999, 37)]
)
def test_hashing_agrees_with_a_dict(size, most, step, width, monkeypatch):
    monkeypatch.setattr(hash_table, "_CACHED", 0 if most > 100 else 2**18)
    rng = np.random.default_rng(size)
    own, other = rng.integers(-most, most, (2, width, size)) * step
    rows, earliest = list(zip(*own.tolist(), strict=True)), {}
    for at, row in enumerate(rows):
        earliest.setdefault(row, at)
    first, rank = group_equal(*own)
    assert first.tolist() == list(earliest.values()) and first[rank].tolist() == [earliest[row] for row in rows]
    assert HashTable(*own).find(*other).tolist() == [earliest.get(row, -1) for row in zip(*other.tolist(), strict=True)]


def scanned_numbers(texts):
    (column, _), *_ = csv_fast.scan("".join(f"{text},\n" for text in texts).encode(), 0, ",", 2)
    return column.numbers()


@pytest.mark.parametrize("wide", [decimals._IS_WIDE, False])
def test_scanned_numbers_have_the_bits_of_float(wide, monkeypatch):
    monkeypatch.setattr(decimals, "_IS_WIDE", wide)
    chance = random.Random(0)
    texts = ["", "-", ".", "-.", "-0", "1.", ".5", "1.2.3", "1-", "--1", "+1", "1e5", "1e999", "inf", "nan", "1_0", "٣"]
    for _ in range(4000):
        digits = "".join(chance.choices("0123456789", k=chance.randint(1, 23)))
        point = chance.randint(0, len(digits))
        texts += [digits, f"{chance.choice(['', '-'])}{digits[:point]}.{digits[point:]}", repr(chance.random())]
        near = chance.uniform(1, 10)  # and as close as 19 digits get to halfway between it and the next float
        halfway = str(round((Fraction(near) + Fraction(np.spacing(near)) / 2) * 10**18))
        texts.append(f"{halfway[0]}.{halfway[1:]}")
    for some in (texts, [text for text in texts if len(text) < 10], [text for text in texts if len(text) < 17]):
        values, wrong = scanned_numbers(some)
        assert list(map(repr, values.tolist())) == [repr(read_number(text)) for text in some]
        assert wrong.tolist() == [bool(text) and np.isnan(read_number(text)) for text in some]


@pytest.mark.parametrize("piece", [1, 200, 10**6])
def test_scanned_cells_are_those_of_the_csv_module(piece, monkeypatch):
    monkeypatch.setattr(csv_fast, "PIECE", piece)
    plain = [
        "",
        "a",
        "b ",
        "  a",
        "12345678",
        "123456789",
        "2030-01-01 00:00",
        "2030-01-01 00:01",
        "Köln",
        "Ko\u0308ln",
    ]
    odd = ['"a"', '""', ' "a,b"', '"1,5"', "x" * 64, "x" * 65, '"a\nb"', 'a"b', '"a""b"', '"a" ', '"a', "a,b"]
    read = 0
    for seed in range(100):
        chance = random.Random(seed)
        cells = plain + chance.sample(odd, seed % 3)
        lines = [",".join(chance.choices(cells, k=chance.choice([0, 2, 3, 3, 3]) if seed % 2 else 3)) for _ in range(8)]
        text = "\n".join(line for line in lines for _ in range(chance.choice([1, 1 if piece == 1 else 12])))
        if found := csv_fast.scan(text.encode(), 0, ",", 3):
            rows = list(csv.reader(io.StringIO(text), skipinitialspace=True, strict=True))
            assert found[1] == len(rows) and max(map(len, rows)) <= 3
            for at, column in enumerate(found[0]):
                texts, places = TextColumn([[*row, "", "", ""][at] for row in rows]).labels()
                assert (column.labels()[0], column.labels()[1].tolist()) == (texts, places.tolist())
            read += 1
    assert 50 < read < 90


def test_numerals_are_those_of_repr():
    rng = np.random.default_rng(0)
    short = [np.round(rng.normal(0, 10.0 ** rng.integers(-3, 8, 300)), places) for places in range(9)]
    edges = [0.0, -0.0, 1e-4, 9999999.99999999, -9999999.99999999, 1e7, 10000.0001, np.inf, -np.inf, 0.1 + 0.2, 1e14]
    values = np.concatenate([*short, edges, rng.random(300) + 1])
    values = values[(values == 0) | (abs(values) >= 1e-4)]
    for some in (values, values[-50:], values[-400:], rng.random(3000) + 1, np.arange(-200, 200)):
        assert numerals(some).words() == [repr(value + 0).removesuffix(".0") for value in some.tolist()]
    assert list(map(float, numerals(np.append(values, [1e-8, 1e300])).words()))[-2:] == [1e-8, 1e300]


def test_entries_of_many_columns_are_ordered_by_column():
    index = np.random.default_rng(0).choice([*range(70_000), *range(200_000, 2**18 + 1)], 20_000).astype(np.int32)
    assert _by_column(index).tolist() == sorted(range(len(index)), key=index.tolist().__getitem__)


@pytest.mark.parametrize("order", ["as declared", "shuffled", "with a gap", "with a repeat"])
def test_a_table_of_the_whole_domain_is_matched_by_label(order):
    pairs = [("b", "u"), ("a", "v"), ("a", "u")]
    rows = [[i, j, t, 100 * at + t] for at, (i, j) in enumerate(pairs) for t in range(1, 400)]
    wanted = [float(row[3]) for row in rows]
    if order == "shuffled":
        random.Random(0).shuffle(rows)
    elif order == "with a gap":
        rows[5][3], wanted[5] = "", -1
    elif order == "with a repeat":
        rows[5] = rows[4]
    text = """set i = {a, b}; set j = {u, v}; set pair(i, j) = {(b, u), (a, v), (a, u)}; set t = 1..399;
        param p(pair, t) from "d.csv"; var x(pair, t) >= p(pair, t) ?? -1;"""
    files = {"d.csv": "i,j,t,p\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)}
    if order == "with a repeat":
        with pytest.raises(emlc.ModelError, match=r"`p\(b, u, 5\)` is given again, after row 6"):
            load(text, files)
    else:
        assert load(text, files).matrices().lower.tolist() == wanted


def test_joins_of_scattered_tuples_agree_with_loops():
    """The tuples are far fewer than their product, so that they are hashed, and the names' tails are paired."""
    chance = random.Random(0)
    abc = list(dict.fromkeys((chance.randrange(900), chance.randrange(9), chance.randrange(9)) for _ in range(1500)))
    acd = list(dict.fromkeys((a, c, chance.randrange(3)) for a, _, c in abc[::2] for _ in range(2)))
    cost = {key: at + 1.0 for at, key in enumerate(abc)}
    text = """set a = 0..899; set b = 0..8; set c = 0..8; set d = 0..2; set abc(a, b, c); set acd(a, c, d);
        param p(abc); var x(a, b, c, d where abc(a, b, c) and acd(a, c, d));
        equation e(c): sum(a, b, d: p(a, b, c) * x(a, b, c, d)) <= 1;"""
    found = load(text, abc=abc, acd=acd, p=cost).matrices()
    known = set(acd)
    keys = sorted((a, b, c, d) for a, b, c in abc for d in range(3) if (a, c, d) in known)
    assert found.column_names == ["x({},{},{},{})".format(*key) for key in keys]
    assert found.A.toarray().tolist() == [[cost[key[:3]] * (key[2] == c) for key in keys] for c in range(9)]


@pytest.mark.parametrize("step", [1, 2, 4])
def test_terms_are_ordered_and_merged_where_a_lag_wraps(step):
    found = load(f"set t = 1..4; var x(t); var y(t); equation e(t): y(t) + 3 * x(t--{step}) - x(t) <= 1;").matrices()
    wanted = np.hstack([3 * np.roll(np.eye(4), -step, axis=1) - np.eye(4), np.eye(4)])
    assert found.A.has_canonical_format and found.A.toarray().tolist() == wanted.tolist()


def test_large_files_are_read_and_written_without_polars_or_scipy(tmp_path):
    (tmp_path / "d.csv").write_text("i,p\n" + "".join(f"i{at},{at / 8}\n" for at in range(30_000)))
    (tmp_path / "m.eml").write_text('set i from "d.csv"; param p(i) from "d.csv"; var x(i) >= p(i);')
    script = """import gc, sys, emlc
model = emlc.load('m.eml'); model.export('m.lp'); model.export('m.mps')
print({'polars', 'scipy'} & set(sys.modules), gc.isenabled())"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "set() True\n"
    assert " 3749.875 <= x(i29999) <= +inf\n" in (tmp_path / "m.lp").read_text()


@pytest.mark.parametrize(("sense", "passes"), [("minimize", 0), ("maximize", 1)])
def test_bounds_are_tightened_only_for_a_big_m(sense, passes, monkeypatch):
    calls, tighten = [], Bounds.tighten
    monkeypatch.setattr(Bounds, "tighten", lambda *given: calls.append(tighten(*given)))
    result = load(f"var x; equation e: 1 <= x <= 7; {sense} z: abs(x - 3);").solve()
    assert (len(calls), result.objective) == (passes, pytest.approx(4 * passes))


def test_one_column_is_matched_anew_for_each_set():
    text = """set i = {a, b}; set j = {b, a}; param p(i) from "d.csv"; param q(i in j) from "d.csv";
        param r(i) from "d.csv" (index = {"k"}); var x(i) >= p(i), <= r(i); var y(j) >= q(j);"""
    found = load(text, {"d.csv": "i,k,p,q,r\na,b,1,3,5\nb,a,2,4,6\n"}).matrices()
    assert (found.lower.tolist(), found.upper.tolist()[:2]) == ([1, 2, 4, 3], [6, 5])


def test_short_relations_are_joined_before_a_long_one_is_counted():
    text = """set i = 1..60000; set j = 1..3; set k = 1..3; set ij(i, j where mod(i, 7) != j);
        set jk(j, k) = {(1, 2), (1, 3), (2, 3)}; var x >= count(i, j, k where ij(i, j) and jk(j, k));"""
    wanted = sum(i % 7 != j for i in range(1, 60001) for j, _ in [(1, 2), (1, 3), (2, 3)])
    assert load(text).matrices().lower.tolist() == [wanted]


@pytest.mark.parametrize("counts", [[], [0], [4], [0, 0], [0, 2, 0, 0, 1, 3, 0], [1, 1], [0, 9, 12, 0]])
def test_runs_are_laid_end_to_end(counts):
    owners, numbers = concat_ranges(100 * np.arange(len(counts)) + 1, np.array(counts, np.int64))
    wanted = [(at, 100 * at + 1 + step) for at, count in enumerate(counts) for step in range(count)]
    assert list(zip(owners.tolist(), numbers.tolist(), strict=True)) == wanted


class AssignsBackwards(np.ndarray):
    """An array of a NumPy whose fancy assignment runs in the other order."""

    def __setitem__(self, places, values):
        super().__setitem__(places[::-1], values[::-1])


def test_the_earliest_row_owns_a_slot_in_any_order_of_assignment():
    table, slots = np.full(4, -1, np.int32).view(AssignsBackwards), np.array([2, 0, 2, 2, 0])
    assert hash_table._claim(table, slots, np.arange(5, dtype=np.int32)).tolist() == [0, 1, 0, 0, 1]


def test_exported_text_is_the_same_in_any_order_of_assignment(monkeypatch):
    numbers = numerals(np.arange(3000) * 0.37)
    expected = exported_text._lay_out([numbers, numbers])
    windows = exported_text._windows
    monkeypatch.setattr(
        exported_text,
        "_copy_overlapping",
        lambda buffer, bounds, pieces: windows(buffer, pieces.itemsize).__setitem__(bounds[-2::-1], pieces[::-1]),
    )
    monkeypatch.setattr(exported_text, "_assigns_in_order", exported_text._assigns_in_order.__wrapped__)
    buffer, bounds = exported_text._lay_out([numbers, numbers])
    assert not exported_text._assigns_in_order(16) and bytes(buffer[: bounds[-1]]) == bytes(expected[0][: bounds[-1]])
