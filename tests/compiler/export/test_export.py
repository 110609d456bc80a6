"""The writers, on problems given as arrays. Other solvers' readers are the judges."""

import gzip
import math
from dataclasses import replace
from urllib.parse import unquote

import numpy as np
import pytest
from scipy.sparse import csc_array, csr_array

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, UsageError
from emlc.compiler.export import check_target, export, text
from emlc.compiler.export.numbers import numerals
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.labels import Labels
from emlc.compiler.index.relation import Relation
from emlc.compiler.matrix.problem import Block

from support.readers import READERS, read_with_highs, solve_file
from support.small_problems import EDGES, INF, SPAN, problem

formats = pytest.mark.parametrize("suffix", [".mps", ".lp"])
readers = pytest.mark.parametrize("reader", READERS)

# Each optimum can be seen at a glance. None is infeasible.
SYMBOLS = [
    *["end", "st", "s.t", "min", "max", "bounds", "bin", "gen", "general", "int", "semi", "sos", "free", "subject"],
    *["inf", "inflow", "infinity", "nan", "NaN", "nano", "name", "NAME", "objsense", "RHS", "ENDATA", "MARKER"],
    *["e", "e1", "E1_a", "ee", "e.a", "eq1", "_e1", "_", "_rhs", "_bnd", "_constant", "größe", "η", "流量", "a.b.c"],
    *["x" * 300, "x" * 301, "é" * 40],
]
LABELS = [
    *["a b", "a-b", "a+b", "a_b", "a%20b", "a,b", "(", ")", "", " ", "$", "*", "\\", ":", "<=", "~1", "'MARKER'"],
    *["line\nEnd", "\t", "\0", "\x1b[2J", "Zürich", "北京", "😀", "1e3", "007", "-5", "A", "a"],
    *["w" * 200 + "1", "w" * 200 + "2"],
]


def keys(*sets):
    axes = tuple(Axis("i", Labels(members)) for members in sets)
    return Keys(axes, tuple(Relation([np.arange(len(members))]) for members in sets))


def named(*blocks):
    """Each column must reach its own number, by a row of the same name. A lost or merged name changes the optimum."""
    starts = np.cumsum([0] + [entries.size for _, entries in blocks]).tolist()
    blocks = tuple(Block(name, name, SPAN, at, entries) for (name, entries), at in zip(blocks, starts, strict=False))
    size = starts[-1]
    rows = [(k + 1, unit, size + 1) for k, unit in enumerate(np.eye(size))]
    return replace(problem([1] * size, rows, -1, 2 * size, np.arange(size) % 2), columns=blocks, rows=blocks)


def column_names(model, folder):
    export(model, folder / "names.mps")
    return read_with_highs(folder / "names.mps").getLp().col_names_


@readers
@formats
@pytest.mark.parametrize("case", EDGES)
def test_edge_cases(case, suffix, reader, tmp_path):
    model, optimum = EDGES[case]
    warnings = export(model, path := tmp_path / f"model{suffix}")
    answer = solve_file(reader, path)
    if optimum is None:
        assert answer.status == "infeasible"
    else:
        assert answer.objective == pytest.approx(-optimum if warnings else optimum, abs=1e-9)


@formats
@pytest.mark.parametrize("reader", ["highs", "glpk", "scip"])  # CBC rounds the lower side of any range by itself
def test_a_far_side_does_not_round_the_near_one(suffix, reader, tmp_path):
    model = problem([100, -100], [(0.01, [1, 0], 1e15), (-1e15, [0, 1], -0.02)], lower=-INF)
    export(model, path := tmp_path / f"model{suffix}")
    assert solve_file(reader, path).objective == pytest.approx(3)


@readers
@formats
@pytest.mark.parametrize("kind", ["scalars", "labels"])
def test_awkward_names_stay_apart(kind, suffix, reader, tmp_path):
    if kind == "scalars":
        model = named(*((symbol, Keys()) for symbol in SYMBOLS))
    else:
        model = named(("x", keys(LABELS)), ("e1", keys(["a", "a,b"], ["b,c", "c"])), ("y" * 99, keys(LABELS[:3])))
    export(model, path := tmp_path / f"model{suffix}")
    values = solve_file(reader, path).values
    assert values == pytest.approx({name: k + 1 for k, name in enumerate(column_names(model, tmp_path))})
    assert len(values) == len(model.cost)
    assert max(len(word.removesuffix(":")) for word in path.read_text("ascii").split()) <= 100


def test_names_are_readable_and_reversible(tmp_path):
    steps = Keys((Axis("k", None),), (Relation([np.array([-1, 20])]),))
    model = named(("ship", keys(["seattle"], ["chicago", "new-york"])), ("e1", Keys()), ("on", steps))
    expected = ["ship(seattle,chicago)", "ship(seattle,new%2Dyork)", "_e1()", "on(%2D1)", "on(20)"]
    assert column_names(model, tmp_path) == expected
    assert [unquote(name[2:-1]) for name in column_names(named(("x", keys(LABELS[:-2]))), tmp_path)] == LABELS[:-2]


def test_only_long_or_ambiguous_names_are_numbered(tmp_path):
    repeats = Keys((Axis("k", None),), (Relation([np.array([7, 7])]),))
    model = named(("x", keys(["a" * 94, "a" * 95])), ("x", keys(["b"])), ("y", repeats))
    expected = [f"x({'a' * 94})", f"x({'a' * 92}~1)", "x(b~2)", "y(7~3)", "y(7~4)"]
    assert column_names(model, tmp_path) == expected


def random_problem(seed):
    rng = np.random.default_rng(seed)
    height, width = 40, 30
    matrix = rng.normal(size=(height, width)) * 10.0 ** rng.integers(-4, 9, (height, width))
    matrix = np.where(rng.random(matrix.shape) < 0.3, np.sign(matrix), matrix)
    matrix *= rng.random(matrix.shape) < rng.choice([0, 0.1, 0.9], (height, 1))
    matrix[:, 3] = 0
    sides = [(-INF, 1 / 3), (0, INF), (-2.5, -2.5), (-7, 0.25), (1, 2)]
    bounds = np.array([(0, INF), (-INF, INF), (-INF, -2), (-3, INF), (4, 4), (0, 1), (-5, -1)])
    lower, upper = bounds[rng.integers(len(bounds), size=width)].T
    rows = [(sides[k][0], row, sides[k][1]) for row, k in zip(matrix, rng.integers(5, size=height), strict=True)]
    return problem(rng.normal(size=width) * (rng.random(width) < 0.6), rows, lower, upper, rng.random(width) < 0.3)


@formats
@pytest.mark.parametrize("seed", range(5))
def test_every_number_reads_back_exactly(seed, suffix, tmp_path):
    model = random_problem(seed)
    export(model, path := tmp_path / f"model{suffix}")
    read = read_with_highs(path).getLp()
    columns = [int(name[2:-1]) for name in read.col_names_]
    rows = [int(name[4 : name.index(")")]) for name in read.row_names_]
    assert sorted(columns) == list(range(30))
    assert np.array_equal(read.col_cost_, model.cost[columns])
    assert np.array_equal([read.col_lower_, read.col_upper_], [model.lower[columns], model.upper[columns]])
    assert [int(kind) == 1 for kind in read.integrality_] == model.integer[columns].tolist()
    lower, upper = np.full(40, -INF), np.full(40, INF)
    np.maximum.at(lower, rows, read.row_lower_)
    np.minimum.at(upper, rows, read.row_upper_)
    assert np.array_equal([lower, upper], [model.row_lower, model.row_upper])
    found = csc_array((read.a_matrix_.value_, read.a_matrix_.index_, read.a_matrix_.start_), (len(rows), 30))
    wanted = csr_array((model.value, model.index, model.start), (40, 30))
    assert np.array_equal(found.toarray(), wanted.toarray()[rows][:, columns])


@formats
@pytest.mark.parametrize("chunk", [1, 2, 7, 64])
def test_the_bytes_do_not_depend_on_chunks(chunk, suffix, tmp_path, monkeypatch):
    model, path = random_problem(0), tmp_path / f"model{suffix}"
    export(model, path)
    whole = path.read_bytes()
    monkeypatch.setattr(text, "CHUNK", chunk)
    export(model, path)
    assert path.read_bytes() == whole


def test_joined_texts_match_plain_strings():
    rng = np.random.default_rng(0)
    columns = [["".join(rng.choice([*"abc"], rng.integers(most))) for _ in range(9000)] for most in (3, 70, 18)]
    joined = text.join(*map(text.Texts.of, columns))
    assert [joined.word(k) for k in range(9000)] == list(map("".join, zip(*columns, strict=True)))


def test_numbers_are_short_and_exact():
    plain = numerals(np.array([3.0, -0.0, 0.1, 100.0, -2.5]))
    assert [plain.word(k) for k in range(5)] == ["3", "0", "0.1", "100", "-2.5"]
    bits = np.random.default_rng(0).integers(0, 0x7FF0 << 48, 2000)
    values = np.concatenate([bits.view(np.float64), 10.0 ** np.arange(-30, 30), [-math.pi]])
    texts = numerals(values)
    assert [float(texts.word(k)) for k in range(len(values))] == values.tolist()


@readers
@formats
def test_gzip_holds_the_same_text_and_no_name_or_time(suffix, reader, tmp_path):
    model, optimum = EDGES["constant"]
    for name in (f"a{suffix}", f"a{suffix}.gz", f"B{suffix.upper()}.GZ"):
        export(model, tmp_path / name)
    packed = (tmp_path / f"a{suffix}.gz").read_bytes()
    assert gzip.decompress(packed) == (tmp_path / f"a{suffix}").read_bytes()
    assert packed == (tmp_path / f"B{suffix.upper()}.GZ").read_bytes()
    assert packed[4:8] == bytes(4)
    assert solve_file(reader, tmp_path / f"a{suffix}.gz").objective == pytest.approx(optimum)


def test_a_negated_objective_is_announced(tmp_path):
    model, _ = EDGES["constant of one, maximised"]
    assert [warning.code for warning in export(model, tmp_path / "max.mps")] == [Code.NEGATED_OBJECTIVE]
    assert "* The model maximises goal()" in (tmp_path / "max.mps").read_text()
    assert export(model, tmp_path / "max.lp") == ()
    assert export(replace(model, maximize=False), tmp_path / "min.mps") == ()
    assert "*" not in (tmp_path / "min.mps").read_text()


@formats
def test_crossed_bounds_and_sides_are_refused(suffix, tmp_path):
    crossed, false = Diagnostic(Code.CROSSED_BOUNDS, "crossed"), Diagnostic(Code.FALSE_ROW, "false")
    with pytest.raises(ModelError) as caught:
        export(problem([1], lower=2, upper=1, contradictions=(false, crossed)), tmp_path / f"model{suffix}")
    assert caught.value.diagnostics == (crossed,)
    with pytest.raises(ModelError, match=r"lower side of `row\(1\)`"):
        export(problem([1], [(0, [1], 9), (5, [1], 3)]), tmp_path / f"model{suffix}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("attempt", [check_target, lambda path: export(problem([1]), path)])
def test_a_bad_target_is_refused(attempt, tmp_path):
    for name in ("model.txt", "model.gz", "mps", "model.mps.zip"):
        with pytest.raises(UsageError, match=r"`\.mps`, `\.mps\.gz`, `\.lp` and `\.lp\.gz`"):
            attempt(tmp_path / name)
    with pytest.raises(ModelError, match="create its folder"):
        attempt(tmp_path / "absent" / "model.lp")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".mps", ".lp.gz"])
def test_running_out_of_room_keeps_the_old_file(suffix, tmp_path):
    resource = pytest.importorskip("resource")
    (path := tmp_path / f"model{suffix}").write_text("old")
    model, limits = problem(np.arange(100_000) / 7), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, limits[1]))
    try:
        with pytest.raises(ModelError, match="file too large"):
            export(model, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
