"""MathProg models, written here with invented data. glpsol is the reference."""

import json
import random
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import emlc
from emlc.cli import main

from support import glpsol

needs_glpsol = pytest.mark.skipif(not shutil.which("glpsol"), reason="glpsol is not installed")

NETWORK = """
set NODE; set YEAR; set ARC within NODE cross NODE; set SPARE dimen 2;
set OUT{n in NODE} := setof{(n, j) in ARC} j;
set FUELS{NODE} default {'gas'};
set REACH{k in 0..2} := if k = 0 then {'a'} else REACH[k-1] union setof{i in REACH[k-1], j in OUT[i]} j;
param cost{ARC} >= 0; param cap{ARC} default 9; param need{NODE, YEAR};
param home{NODE} symbolic in NODE default 'a';
param share{NODE, NODE, YEAR} default 0.5;
param stock{y in YEAR} := if y-1 in YEAR then stock[y-1] * 1.5 else 2;
param steps{k in 1..4} := if k = 4 then 1 else sum{j in 1..steps[k+1]} 2;
param risky{n in NODE} := 1 / card(OUT[n]);
var flow{(i, j) in ARC, y in YEAR} >= 0, <= cap[i, j];
var make{n in NODE, FUELS[n], YEAR} >= 0; var open{NODE} binary; var units integer >= -2 <= 7; var fixed = 3;
minimize total: 7 + sum{(i, j) in ARC, y in YEAR} cost[i, j] * flow[i, j, y] + units + fixed
  + sum{n in NODE, f in FUELS[n], y in YEAR} (length(f) + y mod 7 less 2) * make[n, f, y] / 2 + sum{n in NODE} open[n];
s.t. balance{n in NODE, y in YEAR}: sum{f in FUELS[n]} make[n, f, y] + sum{(i, n) in ARC} flow[i, n, y]
  >= need[n, y] + sum{j in OUT[n]} flow[n, j, y] * share[n, j, y];
subject to ramp{n in NODE, f in FUELS[n], y in YEAR: y > min{z in YEAR} z}:
  -stock[y] * 9 <= make[n, f, y] - make[n, f, y - 1.0] + 1 <= 40 + steps[1];
link{n in REACH[1] symdiff {'c'}}: 1 <= open[home[n]] + (if n < 'b' then open[n]);
pairs{n in NODE, k in NODE, (i, j) in ARC diff SPARE: i = n and k = j and exists{m in OUT[j]} m <> n}:
  risky[n] * flow[i, j, 2030], <= round(-2.5) + 17 div 2;
check{n in NODE}: OUT[n] within NODE;
data;
set NODE := a b 'c' "d e"; set YEAR := 2030, 2031.0 2032;
set ARC := (a, *) b c (b, c) (*, *) c 'd e';
set SPARE : a b c := a - - + b - - - ;
set FUELS[b] := wood oil;
param : cost cap := a b 1 . a c 2.5 4 b c 1e0 . c 'd e' .5 6;
param need default 1 (tr) : a b := 2030 2 . 2032 . 3;
param home := c b;
param share := [a, *, *] : 2030 2031 := b 1 0 [*, c, 2032] a .25, b 0;
end; this is not read
"""

PRINTING = r"""
set I := {3, 1, 'x y', '1'}; set E{i in 1..2} := {j in 1..2, k in {'p'}: j > i}; param w{i in 1..3} := i / 3;
var x{i in 1..3} >= 0, <= 4; var y;
maximize gain: sum{i in 1..3} w[i] * x[i] - y + 5;
s.t. room: sum{i in 1..3} x[i] + 1 <= 7; s.t. tie: y >= x[3] / 8 + 2;
printf "before %d%%\n", 2.5;
solve;
param used := sum{i in 1..3} x[i]; set BUSY := {i in 1..3: x[i] > 0};
printf "%5.2f|%-6s|%+d|%e|%g|%s\n", used, 'a' & 1/4, -2.5, 1234.5, 1e-5, (1 < 2);
for {i in BUSY} { printf "%s:", i; for {j in 1..i: j <> 2} printf " %s", substr('abc', j, 1); printf "\n"; }
printf{i in I} "%s;", i;
printf "%g %g %g %g %g %g %g\n", room, room.ub, room.dual, tie.val, tie.lb, x[1].dual, x[2].ub;
printf "%g %g %g %g %g\n", -7 mod 3, -7 div 2, trunc(-1.57, 1), 2 ** -1 ^ 2, atan(1, 2);
display x, w[2], I, E, used + 1, room.dual, gain;
check{i in 1..3}: x[i] <= 4;
printf "old\n" > "log.txt"; printf "new\n" > "log" & ".txt"; for {i in 1..2} printf "%d\n", i >> "log.txt";
table result{i in I: i <> 1} OUT "CSV" "out.csv": i, w[1] ~ third, 'say "' & i ~ text;
"""


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")


def load(text, **options):
    Path("m.mod").write_text(text)
    return emlc.load("m.mod", **options)


def run(text):
    model = load(text)
    return model.run_statements(model.solve())


@needs_glpsol
def test_rows_are_those_of_glpsol():
    problem = load(NETWORK)._compiled.problem
    assert glpsol.write_problem("m.mod", [], "m.glp").returncode == 0
    assert glpsol.differences(problem, "m.glp") == []
    changed = load(NETWORK.replace("a .25", "a .26"))._compiled.problem
    assert glpsol.differences(changed, "m.glp") == ["terms of ('balance', 'a', '2032')"]


@needs_glpsol
def test_text_and_files_are_those_of_glpsol():
    text = run(PRINTING)
    ours = {name: Path(name).read_text() for name in ("log.txt", "out.csv")}
    subprocess.run(["glpsol", "-m", "m.mod", "-y", "shown.txt"], check=True, capture_output=True)
    assert text == Path("shown.txt").read_text()
    assert ours == {name: Path(name).read_text() for name in ours}


def test_tables_are_read():
    Path("t.csv").write_text('k,v,s\n1.0,2,"7"\n"b,c",3,x\n')
    model = 'set K; param v{K}; param n{K}; param s{K} symbolic; table t IN "CSV" "t.csv": K <- [k], v, n ~ RECNO, s;'
    assert run(model + 'printf{k in K} "%s %g %g %s;", k, v[k], n[k], (s[k] = "7");') == "1 2 1 T;b,c 3 2 F;"


def test_a_product_is_not_written_out_to_test_a_member():
    model = "set A := 1..9999; set B within A cross A cross A; set C within {A, A, 1..2e9};"
    assert run(model + 'printf "%d", card(B union C); data; set B := 1 2 3; set C := 4 5 6;') == "2"


@pytest.mark.parametrize(
    ("text", "code", "marked"),
    [
        ("var x{1..3}; s.t. c{t in 1..3}: x[t-1] >= 0;", "E305", "x[t-1]"),
        ("set I := 1..2; var x{I}; s.t. c: sum{i in 1..3} x[i] >= 0;", "E305", "x[i]"),
        ("param p{1..2} default 1; var x; s.t. c: x >= p[3];", "E305", "p[3]"),
        ("param p{1..2}; var x; s.t. c: x >= p[2]; data; param p := 1 5;", "E401", "p[2]"),
        ("param p{1..2}; var x; s.t. c: x >= p[1]; data; param p := 1 5 '2' 6;", "E305", "'2'"),
        ("param p{1..2}; var x; s.t. c: x >= p[1]; data; param p := 1 5 1.0 6;", "E304", "1.0"),
        ("param p integer; var x; s.t. c: x >= p; data; param p := 1.5;", "E406", "1.5"),
        ("param p{i in 0..1} := 1 / i; var x; s.t. c: x >= p[0];", "E403", "i"),
        ("set S within 1..2; check card(S); data; set S := 1 7;", "E305", "7"),
        ("set S{1..2}; check card(S[2]); data; set S[1] := a;", "E401", "S[2]"),
        ("set S; check card(S);", "E306", "S"),
        ("check{i in 1..3}: i < 3;", "E406", "i < 3"),
        ("var x; var y; s.t. c: x * y >= 1;", "E211", "x * y"),
        ("var x; s.t. c: abs(x) >= 1;", "E210", "x"),
        ("var x; s.t. c: x >= Uniform(0, 1);", "E110", "Uniform(0, 1)"),
        ('set S; table t IN "ODBC" "a" "b": S <- [k];', "E110", '"ODBC"'),
        ("var x; solve; display x.status;", "E110", "x.status"),
        ("var x\nvar y;", "E101", "var"),
        ("var x; /* open", "E101", "/*"),
    ],
)
def test_refusals_point_at_their_cause(text, code, marked):
    with pytest.raises(emlc.ModelError) as refusal:
        load(text)
    first = refusal.value.diagnostics[0]
    assert (first.code.value, first.span.text) == (code, marked)


@pytest.mark.parametrize("name", ["../out.txt", "m.mod", "./sub/../m.mod", "link/out.txt", ".profile", "."])
def test_a_model_writes_only_beneath_its_folder(name, tmp_path):
    Path("link").symlink_to(tmp_path)
    text = f'printf "a" > "good.txt"; printf "b" > "{name}";'
    with pytest.raises(emlc.ModelError, match="may not write"):
        run(text)
    assert Path("m.mod").read_text() == text
    assert not Path("good.txt").exists() and not (tmp_path / "out.txt").exists()


def test_limits_hold():
    deep = "check " + "(" * 600 + "1" + ")" * 600 + ";"
    with pytest.raises(emlc.ModelError, match="nested too deeply"):
        load(deep)
    load(deep, limits={"depth": 700})
    Path("d.dat").write_text(" " * 200)
    with pytest.raises(emlc.ModelError, match="E105"):
        load("var x;", data=["d.dat"], limits={"text": 100})
    with pytest.raises(emlc.ModelError, match=r"E105|E408"):
        load("check card(1..1e6);", limits={"entries": 1000})


def test_commands(capsys):
    model, data = NETWORK.split("data;")
    Path("m.txt").write_text(model + 'param k; solve; printf "k=%g\\n", k; printf "%g", fixed > "r/f.txt";')
    Path("d.dat").write_text(data)
    given = ["m.txt", "--language", "mathprog", "--data", "d.dat", "--set", "k=4"]
    assert main(["run", *given, "--folder", "out", "-o", "r.json", "-o", "r.html", "-o", "r.xlsx"]) == 0
    assert "k=4" in capsys.readouterr().out and Path("out/r/f.txt").read_text() == "3"
    assert "too large" not in Path("r.html").read_text()
    assert main(["doc", "m.mod", "-o", "m.tex"]) == 2
    assert json.loads(Path("r.json").read_text())["status"] == "optimal"
    assert main(["explain", *given, "balance(b, 2030)", "--result", "r.json"]) == 0
    assert "make(b, wood, 2030)" in capsys.readouterr().out
    assert main(["check", *given, "--show", "need", "--show", "OUT"]) == 0
    assert main(["export", *given, "-o", "m.mps"]) == 0
    assert main(["run", *given, "--study", "sweep(k = {1, 2})"]) == 2


def test_a_converted_model_keeps_its_comments_and_optimum(capsys):
    text = "/* a grid */\n" + NETWORK.replace("length(f)", "3").replace("n < 'b'", "n = 'a'").replace(
        "var fixed = 3;", "var fixed = 3;  # held"
    )
    expected = load(text.replace("2032;", "2032 2033 2034 2035;")).solve().objective
    assert main(["convert", "m.mod", "-o", "new"]) == 0
    written = Path("new/m.eml").read_text()
    assert written.startswith("# a grid\n") and "var fixed == 3;  # held\n" in written
    assert emlc.load("new/m.eml").solve().objective == pytest.approx(expected)
    assert main(["convert", "m.mod", "-o", "new"]) == 2


def test_large_data_is_converted_to_csv():
    data = " ".join(f"k{at} {at / 7}" for at in range(30))
    load(
        f"set K; param p{{K}}; var x{{k in K}} >= p[k]; minimize z: sum{{k in K}} x[k]; data; param : K : p := {data};"
    )
    assert main(["convert", "m.mod", "-o", "new"]) == 0 and Path("new/p.csv").exists()
    assert emlc.load("new/m.eml").solve().objective == pytest.approx(435 / 7)


@pytest.mark.parametrize(("side", "cause"), [("length(i)", "EML has no `length(i)`"), ("(1 mod 0)", "only a draft")])
def test_a_draft_that_is_another_model_does_not_run(side, cause, capsys):
    load(f"set I := {{'ab'}}; var x; s.t. c{{i in I}}: x >= {side};")
    assert main(["convert", "m.mod", "-o", "new"]) == 1
    assert cause in capsys.readouterr().err
    assert main(["run", "new/m.eml"]) == 1


@pytest.mark.parametrize(
    "change", [("a .25", "a .26"), ("2030 2 ", "2030 4 "), ("2.5 4", "2.5 5"), ("7 + sum", "8 + sum")]
)
def test_the_comparison_of_a_conversion_sees_a_change(change):
    from emlc.convert import _difference

    assert _difference(load(NETWORK)._compiled.problem, load(NETWORK.replace(*change))._compiled.problem)


def test_a_conflict_names_the_rows(capsys):
    Path("m.mod").write_text("param p{i in 1..2} := i;\nvar x{1..2} <= 1;\ns.t. need{i in 1..2}: x[i] >= p[i];")
    assert main(["run", "m.mod"]) == 3
    assert "need(2)" in "".join(capsys.readouterr())


def test_mangled_models_are_built_or_refused():
    chance, built = random.Random(20), 0
    for _ in range(150):
        tokens = re.findall(r"\s+|\w+|'[^']*'|\"[^\"]*\"|\S", chance.choice([NETWORK, PRINTING]))
        at = chance.choice([at for at, token in enumerate(tokens) if token.strip()])
        alike = [token for token in tokens if token.isalnum() == tokens[at].isalnum()]
        tokens[at] = chance.choice(["", *chance.choices(alike, k=4)])
        try:
            load("".join(tokens))
            built += 1
        except emlc.ModelError as refusal:
            assert refusal.diagnostics[0].span
    assert 0 < built < 150
