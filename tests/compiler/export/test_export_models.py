"""Generated models: four solvers read both formats and reach the optimum of the direct solve."""

import random
from urllib.parse import unquote

import pytest

import emlc
from emlc.base.codes import Code

from support.readers import READERS, solve_file

NAMES = ["end", "st", "e1", "E2_a", "ee", "nan", "free", "name", "bounds", "gen", "größe", "η", "_x", "v" * 120]
LABELS = ["a b", "a-b", "a+b", "a,b", "(x)", "50%", "$", "1e3", "007", "Zürich", "北京", "End", "w" * 150, "w" * 151]


def generate(seed):
    """A model and its data. The point `at` meets every bound and row, and a box holds each column with a cost."""
    rng = random.Random(seed)
    labels = rng.sample(LABELS, 4)
    names = rng.sample(NAMES, 7)
    variables, equations, goal = names[:3], names[3:6], names[6]
    with_rows = seed % 8 != 7
    lines, data = ["set i;", "set k = -1..1;", "set none(i where ord(i) > 9);", "var unused(k) >= -3;"], {"i": labels}

    def param(values):
        name = f"p{len(data)}"
        data[name] = dict(zip(labels, values, strict=True))
        lines.append(f"param {name}(i);")
        return f"{name}(i)"

    def coefficients():
        return [rng.choice([0, 1, -1, 2, -3, 0.1, 1 / 3, -2.75]) for _ in labels]

    at = {}
    for name in variables:
        centre = rng.randint(-9, 9)
        low, high = f">= {centre - 2.5}", f"<= {centre + 3.5}"
        kinds = [f"{low}, {high}", f"integer {low}, {high}", f">= {centre}, <= {centre}", "binary"]
        kind = rng.choice(kinds + with_rows * ["", "integer", low, high, f"integer {low}", f"integer {high}"])
        at[name] = rng.randint(0, 1) if kind == "binary" else centre
        lines.append(f"var {name}(i) {kind};")
        if kind not in kinds:
            lines.append(f"equation box_{name}(i): {centre - 6.25} <= {name}(i) <= {centre + 7.5};")
    for name in equations if with_rows else []:
        weights = {variable: coefficients() for variable in variables}
        body = " + ".join(f"{param(weights[variable])} * {variable}(i)" for variable in variables) + " + 1.5"
        level = [1.5 + sum(weights[variable][k] * at[variable] for variable in variables) for k in range(len(labels))]
        low, high = (param([value + sign * rng.uniform(0.1, 4) for value in level]) for sign in (-1, 1))
        total = f"sum(i: {body}) == {sum(level)!r}"
        forms = [f"(i): {body} <= {high}", f"(i): {body} >= {low}", f"(i): {low} <= {body} <= {high}", f": {total}"]
        lines.append(f"equation {name}{rng.choice(forms)};")
    lines.append(f"equation empty: sum(none: {variables[0]}(none)) <= 1;")
    if seed % 8 != 3:
        cost = " + ".join(f"{param(coefficients())} * {variable}(i)" for variable in variables)
        lines.append(f"{rng.choice(['minimize', 'maximize'])} {goal}: sum(i: {cost}) + {rng.choice([0, 1, -12.5])};")
    return "\n".join(lines), data


def load(text, folder, data=None):
    (folder / "model.eml").write_text(text, "utf-8")
    return emlc.load(folder / "model.eml", data)


@pytest.mark.parametrize("seed", range(40))
def test_files_give_the_optimum_of_the_direct_solve(seed, tmp_path):
    text, data = generate(seed)
    model = load(text, tmp_path, data)
    result = model.solve(gap=0)
    assert result.status == "optimal"
    for suffix in (".mps", ".lp"):
        warnings = model.export(path := tmp_path / f"model{suffix}{'.gz' * (seed % 3 == 0)}")
        negated = "maximize" in text and suffix == ".mps"
        assert (Code.NEGATED_OBJECTIVE in [warning.code for warning in warnings]) == negated
        optimum = pytest.approx(-result.objective if negated else result.objective or 0, abs=1e-5)
        answers = {reader: solve_file(reader, path) for reader in READERS}
        assert {reader: answer.objective for reader, answer in answers.items()} == dict.fromkeys(READERS, optimum)
        assert {len(answer.values.keys() - {"_constant"}) for answer in answers.values()} == {3 + 3 * 4}


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_curves_and_logic_are_written_with_their_helpers(suffix, tmp_path):
    """At best one x is 3 and off, for a gain of 6, and the other is 1 and on, for 2 - 1."""
    text = """
        set t = 1..2;
        curve gain = {0: 0, 1: 2, 2: 2.5, 3: 6};
        var x(t) >= 0, <= 3;
        var on(t) binary;
        equation one: sum(t: on(t)) == 1;
        equation running(t): on(t) => x(t) >= 1;
        equation apart: abs(x(1) - x(2)) >= 1;
        minimize loss: sum(t: on(t) * x(t) - piecewise(gain, x(t)));
    """
    load(text, tmp_path).export(path := tmp_path / f"model{suffix}")
    assert [solve_file(reader, path).objective for reader in READERS] == pytest.approx([-7] * len(READERS))


@pytest.mark.parametrize("suffix", [".mps", ".lp.gz"])
def test_the_same_model_gives_the_same_bytes(suffix, tmp_path):
    text, data = generate(0)
    for name in "ab":
        load(text, tmp_path, data).export(tmp_path / f"{name}{suffix}")
    assert (tmp_path / f"a{suffix}").read_bytes() == (tmp_path / f"b{suffix}").read_bytes()


def test_values_come_back_under_the_names_of_the_model(tmp_path):
    text = """
        set city = {"new york", "Zürich"};
        set hour = 7..8;
        var buy(city, hour) >= 10 * ord(city) + hour;
        minimize cost: sum(city, hour: buy(city, hour));
    """
    load(text, tmp_path).export(tmp_path / "model.lp")
    values = {unquote(name): value for name, value in solve_file("glpk", tmp_path / "model.lp").values.items()}
    assert values == {"buy(new york,7)": 17, "buy(new york,8)": 18, "buy(Zürich,7)": 27, "buy(Zürich,8)": 28}


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_a_false_row_makes_the_file_infeasible(suffix, tmp_path):
    load("var x >= 0; equation never: x - x >= 1; minimize cost: x;", tmp_path).export(path := tmp_path / f"m{suffix}")
    assert {solve_file(reader, path).status for reader in READERS} == {"infeasible"}


@pytest.mark.parametrize(
    "text", ["var x >= 2, <= 1;", "var x integer >= 0.2, <= 0.8;", "var y; equation x: 5 <= y <= 3;"]
)
def test_crossed_bounds_are_refused_by_name(text, tmp_path):
    with pytest.raises(emlc.ModelError, match="`x`") as caught:
        load(text, tmp_path).export(tmp_path / "model.mps")
    assert [diagnostic.code for diagnostic in caught.value.diagnostics] == [Code.CROSSED_BOUNDS]
    assert not (tmp_path / "model.mps").exists()
