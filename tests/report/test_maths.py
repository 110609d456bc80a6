"""`emlc doc`: what the formulas say, how they break, and that users' text stays text."""

import html
import math
import random
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt
from pypdf import PdfReader

from emlc.cli import main
from emlc.dsl.check.checker import check_file
from emlc.dsl.maths import nodes as m
from emlc.dsl.maths.document import describe
from emlc.report.maths.latex import latex
from emlc.report.maths.layout import LINE, lines, width
from emlc.report.maths.markdown import markdown
from emlc.report.page.appendix import appendix

from support import solve
from support.checkout import ROOT

NAMES = """
set t = 1..3; set node = {a, b}; set coast(node) = {a}; set pipe(i in node, j in node) = {(a, b)};
param p(t) = 1; param q = 2; param eta = 1; curve c = {0: 0, 1: 2};
var x(t) >= 0, <= 1; var y >= 0, <= 1; var on binary; var flow(pipe);
"""
ODD = r"50% of $x_1$ & <b>#2</b> \input{no} ~^ `a` *b* [c](d) | é ß € °C η 热 www.a.org"
QUOTED = '"' + ODD.replace("\\", "\\\\") + '"'
ODD_MODEL = f"""
unit €; unit $; set s_1 {QUOTED} = {{{QUOTED}, "[x]"}};
param größe(s_1) [€/m^2] {QUOTED} = 1; param цена [$] = 1; param share [%] = 5; param T [°C] = 5;
var x(s_1) >= 0; var x_a_b;  # symbol x_a_b = \\hat{{\\beta}}_{{1,\\mathrm{{ö}}}}^*
equation e_1 {QUOTED}: x({QUOTED}) >= x_a_b; minimize f: sum(s_1: x(s_1)); page title {QUOTED} = f;
"""
LONG = (
    "set t = 1..2; param a_rather_long_name(t) = 1; param unbreakable{0} = 1; var x(t); equation e(t): "
    "x(t) / ({1}) >= sqrt({1}) + 2^({1}) + a_rather_long_name({1}) + unbreakable{0}"
    "+ (if {1} > 0 then {1} else 0) + sum(s in t where {1} > 0: x(s)) + {2};"
).format("_name" * 30, " + ".join(["a_rather_long_name(t)"] * 9), " + ".join(["x(t)"] * 900))


@pytest.fixture
def document(tmp_path):
    def described(text, **files):
        for name, content in {"model": text, **files}.items():
            (tmp_path / f"{name}.eml").write_text(content, "utf-8")
        return describe(check_file(tmp_path / "model.eml", open_inputs=True), tmp_path / "model.eml")

    return described


def plain(node):
    """A formula in one line of text, with braces where its shape groups."""
    match node:
        case m.Text() | m.Mark():
            return f" {node.text} ".replace("  ", " ") if getattr(node, "role", "") in ("word", "gap") else node.text
        case m.Row(parts):
            return "".join(map(plain, parts))
        case m.Scripts(base, below, above):
            return plain(base) + "".join(f"{s}{{{plain(part)}}}" for s, part in (("_", below), ("^", above)) if part)
        case m.Accent(base, name):
            return f"{name}{{{plain(base)}}}"
        case m.Fraction(top, bottom):
            return f"{{{{{plain(top)}}}/{{{plain(bottom)}}}}}"
        case m.Root(body):
            return f"√{{{plain(body)}}}"
        case m.Fenced():
            return node.open + plain(node.body) + node.close
        case m.Large(sign, beneath):
            return f"{sign}[{'; '.join(map(plain, beneath))}]"
        case m.Cases(rows):
            return "cases[" + "; ".join(plain(value) + plain(test).rstrip() for value, test in rows) + "]"


def formulas(document):
    equations = (equation for part in document.parts for group in part.groups for equation in group.equations)
    return {equation.name: equation.formula for equation in equations}


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("equation e(t where t > 1): x(t) >= x(t-1)", "x_{t}≥x_{t−1} ∀t∈T:t>1"),
        ("equation e(t): x(t) == x(t--1) + x(t+1) ?? 0", "x_{t}=x_{t⊖1}+(x_{t+1} or else 0) ∀t∈T"),
        ("equation e(where q > 1): y <= 1e-6", "y≤10^{−6}  if q>1"),
        ("equation e: not on => y <= 0 or y >= 1", "¬on⇒y≤0∨y≥1"),
        ("equation e: y >= 1 with (penalty = q); minimize f: y", "y≥1  soft, with penalty=q"),
        ("expr e = piecewise(c, y, on = on)", "e=piecewise(c,y,on=on)"),
        ("expr e = sum(t: x(t) + 1) * q + q * sum(t: x(t))", "e=(∑[t∈T](x_{t}+1))⋅q+q⋅∑[t∈T]x_{t}"),
        ("expr e = sum(pipe where not coast(j): flow(pipe))", "e=∑[(i,j)∈pipe; j∉coast]flow_{i,j}"),
        ("expr e(n in node) = sum((i, n) in pipe: flow(i, n))", "e_{n}=∑[(i,n)∈pipe]flow_{i,n} ∀n∈node"),
        ("param e(i in t) = count(node where coast(node))", "e_{i}=|{i′∈node:i′∈coast}| ∀i∈T"),
        ("param e(node) = sum(i in t: p(i))", "e_{i}=∑[i′∈T]p_{i′} ∀i∈node"),
        ("param e(t) = cumulative(t: p(t)) / card(t)", "e_{t}={{∑[t′≤t]p_{t′}}/{|T|}} ∀t∈T"),
        ("param e = sum(t: p(t)^2)^eta", "e=(∑[t∈T]p_{t}^{2})^{η}"),
        ('param e = 2 * coast("a") + (q in 1..5)', "e=2⋅(a∈coast)+(1≤q≤5)"),
        ("param e = if q > 1 then 1 else if q < 0 then 2 else 3", "e=cases[1 if q>1; 2 if q<0; 3 otherwise]"),
        ("param e = any(t: p(t) > 1) and q > 1 or q < 0", "e=(((⋁[t∈T](p_{t}>1))∧q>1)∨q<0)"),
        ("param e [1/h] = q * 2 [1/h]", "e=q⋅2 /h"),
        ("def e(f, s) = sum(s: f(s))", "e(f,s)=∑[i∈s]f_{i}"),
        ("set e(node where not coast(node))", "E={i∈node:i∉coast}"),
        ("set e = node diff coast union setof(pipe: j)", "E=node∖coast∪{j:(i,j)∈pipe}"),
        ("curve e = {0: 0, q: 4}", "e={(0,0),(q,4)}"),
        ("var e integer >= 1, <= q", "1≤e≤q,e∈ℤ"),
        ("var e semicontinuous >= 1, <= q", "e=0 or 1≤e≤q"),
        ("maximize e: y", " maximize e=y"),
    ],
)
def test_a_statement_reads_as_it_was_written(document, statement, expected):
    assert plain(formulas(document(f"{NAMES}{statement};"))["e"]) == expected


def test_formulas_have_the_values_of_their_expressions(document):
    """Python reads the formula back by the usual precedence, with fractions both built up and slanted."""
    chance = random.Random(1)

    def expression(depth):
        if not depth:
            return chance.choice(["2", "3", "1.5", "2.5e1", "7"])
        a, b, c = (expression(chance.randrange(depth)) for _ in range(3))
        forms = [f"{a} + {b}", f"{a} - {b}", f"{a} * {b}", f"{a} / 3 * {b}", f"{a} * {b} / 2.5e1 / 7", f"-{a} * {b}"]
        return chance.choice(
            [*forms, f"({a} - {b}) * {c}", f"{a} / (1 + ({b})^2)", f"({a})^2", f"{a} / 2^-2", f"- {a}"]
        )

    texts = [expression(4) for _ in range(150)]
    model = "".join(f"param p{n} = 0 + {text};" for n, text in enumerate(texts))
    written = formulas(document(model))
    for n, text in enumerate(texts):
        for form in (written[f"p{n}"], lines(written[f"p{n}"], math.inf, True)[0]):
            read = plain(form).partition("=")[2].translate(str.maketrans("{}−⋅×", "()-**"))
            assert eval(read.replace("^", "**")) == pytest.approx(eval(text.replace("^", "**"))), text


def test_long_formulas_break_and_lose_nothing(document):
    formula = formulas(document(LONG))["e"]
    broken = lines(formula)
    assert [plain(line) for line in broken if width(line) > LINE and "unbreakable" not in plain(line)] == []
    assert len(broken) < 120
    for name in ("a_rather_long_name", "x"):
        assert repr(broken).count(f"text='{name}'") == LONG.partition("equation")[2].count(f"{name}(")


def test_symbols_and_modules(document):
    part = "set t; param need(t) = 5; param price = 2 * 3; var size;  # symbol size = S\n"
    part += "equation fits(t): size >= need(t);"
    described = document(
        "# symbol hour = \\tau in \\mathcal{H}\n# symbol load = \\dot{Q}_{\\mathrm{el}}\n# symbol b.size = B\n"
        'set hour = 1..2; param load(hour) [kW] "# symbol hour = no" = 1;'
        'use "part.eml" as a with (t = hour, price = 1); use "part.eml" as b with (t = hour, price = 2);'
        "report e(hour) = load(hour) * (a.size + b.size);",
        part=part,
    )
    written = {name: plain(formula) for name, formula in formulas(described).items()}
    assert written["e"] == "e_{τ}=dot{Q}_{el,τ}⋅(S^{a}+B) ∀τ∈H"
    assert written["fits"] == "S≥need_{t} ∀t∈T" and written["b.price"] == "price^{b}=2"
    assert "price" not in written and not described.mistakes
    assert [part.title for part in described.parts] == ["", "Module part"]
    (load,) = described.parts[0].tables[1].entries
    assert (load.name, plain(load.unit), plain(load.detail)) == ("load", "kW", "1")


@pytest.mark.parametrize(
    ("comment", "message"),
    [
        (r"y = \input{other}", r"cannot hold `\input`"),
        ("y = a_{b", "lacks a `}`"),
        ("y = a}", "lacks a `{`"),
        ("y = a_b_c", "has `_` twice"),
        ("y = $a$", "cannot hold `$`"),
        ("y = ", "ends too early"),
        (r"y = \mathcal{a}", "takes capitals"),
        ("y = i in I", "not a set"),
        ("yy = a", "there is no `yy`"),
    ],
)
def test_a_wrong_symbol_is_refused_with_its_place(tmp_path, capsys, comment, message):
    (tmp_path / "a.eml").write_text(f"var y;\n# symbol {comment}\n")
    assert main(["doc", str(tmp_path / "a.eml"), "-o", str(tmp_path / "a.tex")]) == 1
    told = capsys.readouterr().err
    assert message in told and "a.eml:2:" in told and not (tmp_path / "a.tex").exists()


def test_an_unknown_format_is_refused_before_anything_is_written(tmp_path, capsys):
    model = ROOT / "models/examples/transport.eml"
    assert main(["doc", str(model), "-o", str(tmp_path / "a.md"), "-o", str(tmp_path / "a.pdf")]) == 2
    assert ".tex, .md or .html" in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_text_stays_text_in_markdown_and_html(document):
    described = document(ODD_MODEL)
    page = appendix(described)
    assert "<b>#2" not in page and html.unescape(page).count(ODD) == 7
    for found in re.findall("<math.*?</math>", page):
        ElementTree.fromstring(found.replace("&nbsp;", " "))
    shown = MarkdownIt().enable(["table", "strikethrough"]).render(markdown(described))
    assert html.unescape(shown).count(ODD) == 4
    assert not {"a", "b", "em", "s"} & set(re.findall(r"<(\w+)", shown))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("model", [ODD_MODEL, LONG, ROOT / "models/site/site.eml"], ids=["odd", "long", "site"])
def test_latex_compiles_and_fits_its_pages(document, tmp_path, model):
    described = document(model) if isinstance(model, str) else describe(check_file(model), model)
    (tmp_path / "a.tex").write_text(latex(described), "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", timeout=300)
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout[-2000:]
    assert "Missing character" not in (tmp_path / "a.log").read_text(errors="replace")
    text = "".join("".join(page.extract_text().split()) for page in PdfReader(tmp_path / "a.pdf").pages)
    assert f"({described.parts[-1].groups[-1].equations[-1].number})" in text
    assert model != ODD_MODEL or ("50%of$x" in text and "&<b>#2</b>\\input{no}" in text and "[U+70ED]" in text)


def test_the_report_has_the_maths_unless_the_source_is_left_out(tmp_path):
    text = "param secret_rate = 3 * 2; param other = secret_rate; var x >= other; minimize f: x;  # symbol x = \\no"
    result = solve(text, other=1)
    result.save(tmp_path / "with.html")
    result.save(tmp_path / "without.html", source=False)
    shown, hidden = ((tmp_path / name).read_text("utf-8") for name in ("with.html", "without.html"))
    assert "<mi>secret_rate</mi><mo>=</mo>" in shown and "<mi>other</mi><mo>=</mo>" not in shown
    assert "<math" not in hidden and "secret_rate" not in hidden
