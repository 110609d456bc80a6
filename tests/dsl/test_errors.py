"""Each error has its code, its place and its remedy. No text, however broken, ends in a traceback."""

import random
import re
import runpy

import pytest

import emlc
from emlc.base.codes import Code
from emlc.cli import main

from support import load, refusal
from support.checkout import ROOT
from support.mutations import mutated

START = "set i = {a, b}; set t = 1..3; param p(i) = {a: 1, b: 2}; var x(i) >= 0; var y(t) >= 0;\n"

# The code, a faulty statement with its place between « and », and words of the message or the hint.
CASES = [
    ("E101", "param q = «3»\nparam r = 4;", "`;` is missing"),
    ("E101", "param q = «3»", "`;` is missing"),
    ("E101", "«parm» q = 3;", "did you mean `param`?"),
    ("E101", "param q = 2«p»;", "a product needs its `*`"),
    ("E101", "param q = (3«;»", "`(` is still open"),
    ("E101", "param q = if 1 then 2«;»", "needs an `else`"),
    ("E101", 'param q «"»open = 3;', "no closing quote"),
    ("E101", "param q(i) = {a: 1} «default» 0;", "before the value"),
    ("E101", "param q(i) = {a «1»};", "`{a: 1, b: 2}`"),
    ("E101", "param q «>=» 0;", "assert"),
    ("E101", "set k = {san«-»diego};", '"san-diego"'),
    ("E101", "minimize z «=» 1;", "write `minimize name: ...;`"),
    ("E101", "equation e: sum(j in i) «x»(j) <= 3;", "sum(i in items where condition: x(i))"),
    ("E101", "var z«,» w;", "one variable at a time"),
    ("E101", '«p»("a") = 3;', "where it is declared"),
    ("E101", "table w | i | v |\n| b | «2»;", "starts and ends with `|`"),
    ("E102", "equation e(i): x(i) «=l=» 3;", "write `<=`"),
    ("E102", "equation e(i): x(i) «=G=» 3;", "write `>=`"),
    ("E102", "equation e(i): x(i) «=e=» 3;", "write `==`"),
    ("E102", "equation e(i): x(i) «=<» 3;", "write `<=`"),
    ("E102", "equation e(i): x(i) «=» 3;", "write `==`"),
    ("E102", "equation e(i): x(i) «≤» 3;", "ASCII"),
    ("E102", "equation e(i where p(i) «=» 1): x(i) <= 3;", "write `==`"),
    ("E102", "equation e(i where p(i) «<>» 1): x(i) <= 3;", "write `!=`"),
    ("E102", "equation e(i where p(i) «gt» 1): x(i) <= 3;", "`>`"),
    ("E102", "equation e(i where p(i) «&&» 1): x(i) <= 3;", "`and`"),
    ("E102", "equation e(i where «!»p(i)): x(i) <= 3;", "write `not`"),
    ("E102", "equation e(i where i «not» in {a}): x(i) <= 3;", "`not i in {a, b}`"),
    ("E102", "equation e(j in i«:» p(j) > 1): x(j) <= 3;", "follows `where`"),
    ("E102", "equation e(i)«..» x(i) =g= 3;", "write `:`"),
    ("E102", "«e»(i).. x(i) =g= 3;", "write `equation name"),
    ("E102", "equation e(i)«$»p(i): x(i) >= 3;", "write `where`"),
    ("E102", "equation e: «sum(i, x(i))» >= 3;", "write `sum(i: x(i))`"),
    ("E102", "equation e: «sum{»j in i} x[j] >= 3;", "write `sum(i in items: x(i))`"),
    ("E102", "equation e: sum(x(j) «for» j in i) >= 3;", "write `sum(i in items: x(i))`"),
    ("E102", "equation e(i): x«[»i] >= 3;", "write `x(i)`"),
    ("E102", "var z«[i]»;", "write `z(i)`"),
    ("E102", "var z«{»i};", "round brackets"),
    ("E102", "var z «=» 3;", "`expr`"),
    ("E102", "var z «positive»;", "write `>= 0`"),
    ("E102", "«x.up»(i) = 3;", "part of the declaration"),
    ("E102", "«Positive» Variable z;", "write `var"),
    ("E102", "«Sets» k;", "write `set"),
    ("E102", "«scalar» q;", "write `param"),
    ("E102", "«subject» to e: 1 >= 0;", "write `equation"),
    ("E102", "«s.t.» e: 1 >= 0;", "write `equation"),
    ("E102", "«alias»(i, j);", "`m in market`"),
    ("E102", "«solve» m using lp;", "leave it out"),
    ("E102", "«minimise» z: 1;", "write `minimize"),
    ("E102", "«max» z: 1;", "write `maximize"),
    ("E102", "«*» a comment", "`#`"),
    ("E102", "«/»* a comment */", "`#`"),
    ("E102", "param q = 1 «//» a comment", "`#`"),
    ("E102", "set k «/»a, b/;", "write `= {a, b}`"),
    ("E102", "set k = {t1«*»t3};", "write `1..10`"),
    ("E102", "set k = «[»a, b];", "braces"),
    ("E102", "set k = {«'a'»};", "double quotes"),
    ("E102", "set k «within» i;", "`set part(whole)`"),
    ("E102", "param q «:=» 3;", "write `=`"),
    ("E102", "param q = 2«**»3;", "write `^`"),
    ("E102", "param q = 5«%»;", "0.05"),
    ("E102", "param q = «1,000»;", "write `1000`"),
    ("E102", "param q = 7 «mod» 2;", "`mod(a, b)`"),
    ("E102", "param q = 2 «if» 1 else 3;", "`if c then a else b`"),
    ("E102", "param q = 1 «?» 2 : 3;", "`if c then a else b`"),
    ("E103", "table w | i | v |\n«| a | 1 | 2 |»;", "leave a cell empty"),
    ("E104", f"param «q» = {'-(1 + ' * 3000}1{')' * 3000};", "names of their own"),
    ("E105", f"def f(a) = a + a; param q = «{'f(' * 20}1{')' * 20}»;", "--max expansion=N"),
    ("E201", "param q(i) = «P»(i);", "did you mean `p`?"),
    ("E201", "param q = p(«a»);", 'quoted: "a"'),
    ("E201", "param q = «smax»(i, p(i));", "`max(i: x(i))`"),
    ("E201", "param q = «ln»(2);", "`log`"),
    ("E201", "report r(i) = «x.l»(i);", "solved value"),
    ("E202", "var «p»;", "another name"),
    ("E203", "param q = r; param r = «q»;", "q -> r -> q"),
    ("E203", "param q = «q» + 1;", "its own other entries"),
    ("E204", "param q(i, t) = «p(i, t)»;", "declared as `p(i)`"),
    ("E204", "param q(i, t) = {«a»: 1};", "`(a, b)`"),
    ("E204", "param q = {«a»: 1};", "give it a domain"),
    ("E205", "equation e(t): x(«t») >= 0;", "order of the indices"),
    ("E206", "param q(i) = sum(«i»: p(i));", "`other in i`"),
    ("E206", "param q(i, i) = p(«i»);", "name each index"),
    ("E207", "equation e: x(«i») >= 0;", "sum over it"),
    ("E208", "param q(i) = 2 * «i»;", "`ord(i)`"),
    ("E208", 'equation e: x("a") >= 0; report r = «e»;', "`dual(e)`"),
    ("E209", "param q = «sqrt(1, 2)»;", "write `sqrt(x)`"),
    ("E209", 'param q(i) from "d.csv" («colum» = "v");', "did you mean `column`?"),
    ("E210", "param q(i) = «x(i)»;", "`expr`"),
    ("E210", "equation e(i): x(i) >= if «x(i)» > 1 then 1 else 0;", "binary"),
    ("E211", "equation e(i): «x(i) * y(1)» >= 1;", "must be a binary"),
    ("E211", "equation e(i): 1 / «x(i)» >= 1;", "multiply both sides"),
    ("E212", "equation e(i): «x(i) < 3»;", "`<=`"),
    ("E212", "equation e(i): x(i) => «3»;", "write `>=`"),
    ("E212", "var z >= 0, «>=» 1;", "keep one"),
    ("E212", 'set k = {a, «""»};', "cannot be empty"),
    ("E301", 'param q(i) from «"data.csv"»;', "did you mean `d.csv`?"),
    ("E302", 'param q(t) from «"d.csv"»;', "its columns are `i` and `v`"),
    ("E303", "table w | i | q |\n«| a | 1,5 |»; param q(i) from w;", "1234.5"),
    ("E304", "param q(i) = {a: 1, «a»: 2};", "`q(a)` is given twice"),
    ("E305", "param q(i) = {«A»: 1};", "did you mean `a`?"),
    ("E305", "set k(i) = {a}; param q(k) = {«b»: 1};", "add `b` to the set"),
    ("E306", "param «q»(i);", "`--data q=FILE`"),
    ("E308", "table w | i | q_MW |\n| a | 1 |; param q(i) [kW] from «w»;", '`(unit = "MW")`'),
    ("E401", "param q(i) = {a: 1}; var z(i) <= «q(i)»;", "`q(i) ?? 0`"),
    ("E402", "equation e(t): y(«t-1») >= 0;", "`where not first(t)`"),
    ("E402", "equation e(t): y(«2 * t») >= 0;", "is 4, which is not in `t`"),
    ("E403", "param q(i) = 1 / («p(i) - 1»);", "division by zero"),
    ("E404", 'param q = p(«"c"»);', "its members are `a` and `b`"),
    ("E404", 'set k(i) = {b}; var z(k where k > «"a"»);', "`a` is not in `k`, so it has no place"),
    ("E404", "set k(i) = {b}; param q(k) default ord(«k»); var z(i) <= q(i);", "`a` is not in `k`"),
    ("E404", "set k(i) = {b}; param q(k) default p(«k»--1); var z(i) <= q(i);", "`a` is not in `k`"),
    ("E405", "equation e(t): y(t + «0.5») >= 0;", "use `round`"),
    ("E406", 'assert ok(i) "too high": «p(i) < 2»;', "`ok(b)` fails: 2 < 2 does not hold"),
    ("E406", "assert ok: «0.1 + 0.2 == 0.3»;", "0.30000000000000004 == 0.3 does not hold; to allow for rounding"),
    ("E407", "equation «e»(t): y(t) <= 1e30;", "write `inf`"),
    ("E407", "equation «e»(t): y(t) >= inf;", "can only lift a limit"),
    ("E407", "equation «e»: 1e-30 * y(1) + y(2) >= 1; equation f(t): y(1) + y(2) + y(3) <= t;", "would drop it"),
    ("E408", "set n = 1..100000; var «z»(n, n, n);", "tuple set"),
    ("E409", "param g(t) = chop(t: t in «ranges(0..2, 1..3)»);", "0..2 and 1..3 overlap"),
    ("E801", "equation «e»(t): 0 * y(t) >= 1;", "likewise `e(2)`, `e(3)`"),
    ("E802", "var «z»(i) >= p(i), <= 1;", "`z(b)` cannot be at least 2 and at most 1"),
    ("E802", "var «z» integer >= 0.2, <= 0.8;", "as a whole number"),
    ("E802", "equation «e»: 2 <= y(1) <= 1;", "at least 2 and at most 1"),
    ("W401", "equation «e»: 1e-10 * y(1) + y(2) >= 1;", "other solvers may drop"),
]


def diagnostics(text, files=None):
    try:
        return load(text, files).diagnostics
    except emlc.ModelError as refused:
        return refused.diagnostics


@pytest.mark.parametrize(("code", "text", "words"), CASES, ids=[f"{code} {text[:40]}" for code, text, _ in CASES])
def test_code_place_and_remedy(code, text, words):
    text = START + text
    (found,) = diagnostics(re.sub("[«»]", "", text), {"d.csv": "i,v\na,1\n"})
    assert found.code.value == code, str(found)
    assert (found.span.start, found.span.end) == (text.index("«"), text.index("»") - 1), str(found)
    assert words in "\n".join([found.message, found.hint, *found.notes])


def test_a_model_in_an_unknown_code_page(tmp_path):
    (tmp_path / "m.eml").write_bytes("var x;\n# тепло\n".encode("cp1251"))
    with pytest.raises(emlc.ModelError, match=r"(?s)E100.*m\.eml:2.*save the file as UTF-8"):
        emlc.load(tmp_path / "m.eml")


def test_an_input_that_the_model_lacks():
    found = refusal("param rate = 1;", rat=2)
    assert (found.code.value, found.hint) == ("E307", "did you mean `rate`?")


def test_every_code_of_the_core_has_a_case():
    core = {code.value for code in Code if re.match("[EW][1-4]|E80[12]", code.value)}
    assert core == {code for code, _, _ in CASES} | {
        "E100",
        "E110",
        "E307",
        "E220",
        "E230",
        "E231",
        "W201",
        "W406",
        "W410",
        "W411",
        "W412",
        "W420",
        "W421",
    }


def test_the_manual_lists_every_code():
    docs = ROOT / "docs"
    current = runpy.run_path(docs / "errors.py")["page"]()
    assert (docs / "errors.md").read_text(encoding="utf-8") == current, "run `python3 dev.py python docs/errors.py`"


def test_every_code_is_expected_by_some_test():
    tests = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert [code.value for code in Code if code.value not in tests and f"Code.{code.name}" not in tests] == []


def test_how_an_error_is_shown():
    lines = str(refusal("set t = 1..2;\nparam p(t) = {1: 5};\nvar x(t) <= p(t);")).splitlines()
    assert lines[1].endswith("model.eml:3:13")
    assert lines[:1] + lines[2:] == [
        "error[E401]: `p(2)` has no value",
        "  |",
        "3 | var x(t) <= p(t);",
        "  |             ^^^^",
        "  = note: in `x(2)`",
        "  = hint: give it one, declare `p` with a `default`, or write `p(t) ?? 0`",
    ]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["param a = 2**3;", "param b = 1;", "var z[", "param c = 1"], [(2, "E102"), (4, "E102"), (5, "E101")]),
        (
            ["param a = q;", "param b = a;", "var z <= p(1, 2);", "expr e = z * z;"],
            [(2, "E201"), (4, "E204"), (5, "E211")],
        ),
        (["param a(i) = {c: 1};", "var z(i) <= a(i);", "var w <= 1 / 0;"], [(2, "E305"), (4, "E403")]),
    ],
)
def test_several_errors_at_once_and_none_that_only_follows(lines, expected):
    assert [(one.span.line, one.code.value) for one in diagnostics(START + "\n".join(lines))] == expected


SAMPLE = """
set node = {a, b, "c-d"}; set t = 1..3; set hub(node where size(node) > 1);
set line(u in node, v in node) = {(a, b), (b, "c-d")}; set step = ascending(node: size(node));
table sizes | node | size | kind |
            | a | 1 | a |
            | b | 2 | a |
            | c-d | 3 | b |;
param size(node) from sizes; param kind(node) in node from sizes (column = "kind");
param load(node, t) default 0 from "d.csv"; param rate "per step" = 2 ^ -1;
def gain(k, n) = k * size(n);
var flow(line, t) >= 0, <= gain(2, u); var on(hub) binary; var store(t, k in 0..t - 1) integer >= -1;
expr net(n in node, t) = sum((u, n) in line: flow(u, n, t)) - sum((n, v) in line: flow(n, v, t--1));
equation keep(hub, t where not first(t) and t in {2, 3}): net(hub, t) + store(t-1, 0) ?? 0 >= load(kind(hub), t);
equation cap(t): 0 <= cumulative(t: mean(node: net(node, t))) <= if t < 2 then 9 else max(step: step) / rate;
minimize cost: sum(hub: on(hub)) + sum(line, t: flow(line, t));
report top(t) = quantile(node: net(node, t), 0.5) + dual(cap(t)) + reduced_cost(store(t, 0));
assert fine(node) "positive": size(node) > 0 or count(t) == card(t);
"""
TABLE = 'node,t,load\na,1,0.5\n"b",2,1e0\nc-d,3,\n'


def test_broken_text_never_gives_a_traceback():
    assert load(SAMPLE, {"d.csv": TABLE}).solve().diagnostics == ()
    codes = set()
    for seed in range(500):
        chance = random.Random(seed)
        text, table = (SAMPLE, mutated(TABLE, chance)) if seed % 5 == 0 else (mutated(SAMPLE, chance), TABLE)
        try:
            str(load(text, {"d.csv": table}).solve())
        except emlc.ModelError as refused:
            assert str(refused).startswith("error[")
            codes.update(one.code.value[:2] for one in refused.diagnostics)
    assert codes >= {"E1", "E2", "E3", "E4"}


def test_logic_has_no_dual():
    assert refusal("var b binary; var x <= 5; equation e: b => x <= 1; report r = dual(e);").code.value == "E804"


def test_a_file_that_is_no_saved_result(tmp_path, capsys):
    (tmp_path / "r.json").write_text("{not json")
    assert main(["show", str(tmp_path / "r.json")]) == 1
    assert "E811" in capsys.readouterr().err


def test_a_column_that_a_module_needs_is_to_be_added():
    files = {"m.eml": 'table d; set i from d; param p(i) default 0 from d (column = "fee");', "d.csv": "i,x\na,1\n"}
    assert "add it" in refusal('use "m.eml" with (d = "d.csv");', files).hint
