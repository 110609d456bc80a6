"""`emlc fmt`: its style, and that it keeps the model, the comments and the file's encoding."""

import random
import re
import shutil
from dataclasses import fields
from pathlib import Path

import pytest

import emlc
from emlc.base.diagnostics import Source
from emlc.cli import main
from emlc.dsl.syntax import nodes as s
from emlc.dsl.syntax.parser import lex, parse
from emlc.dsl.tools import formatter
from emlc.dsl.tools.recovery import parse_past_errors

from support import load, refusal
from support.checkout import ROOT, project_files
from support.random_models import Generator, text_of

SHIPPED = [file for file in project_files() if file.suffix == ".eml" and file.parts[0] in ("stdlib", "models")]
TERMS = [f"coefficient_{n} * flow_{n}(t)" for n in range(6)]


def formatted(text):
    return formatter.format_source(Source("model.eml", text))


def tree(node, without=("at", "places")):
    """A syntax tree, by default without its places."""
    if isinstance(node, s.Node | s.Statement):
        return type(node), [tree(getattr(node, f.name), without) for f in fields(node) if f.name not in without]
    return [tree(part, without) for part in node] if isinstance(node, tuple | list) else node


def scrambled(text, seed):
    """The same tokens, with other blanks, line breaks and numbered comments between them."""
    choose, parts = random.Random(seed), []
    gaps = [" ", "   ", "\t", "\n", "\n\n\n ", " # note {} ;\n", '\n  # note {} "\n\n']
    weights = choose.choice([[1, 0, 0, 0, 0, 0, 0], [60, 5, 2, 4, 1, 1, 1], [4, 1, 1, 2, 1, 1, 1]])
    for at, (kind, start, end) in enumerate(lex(Source("", text))):
        parts += text[start:end], "\n" * (kind == "ROW"), choose.choices(gaps, weights)[0].format(at)
    return "".join(parts)


def assert_kept(text):
    once = formatted(text)
    assert formatted(once) == once
    assert tree(parse(Source("", once))) == tree(parse(Source("", text)))
    assert re.findall(r"# note .*", once) == re.findall(r"# note .*", text)
    assert not re.search(r"[ \t]\n|\n\n\n", once)
    return once


def mps(model, folder):
    model.export(folder / "out.mps")
    return (folder / "out.mps").read_bytes()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("var  x( i,j )[kW]>=-1,<=a^2;var y;", "var x(i, j) [kW] >= -1, <= a^2;\nvar y;"),
        ("param p(t)=x(t - 1)+x(t -- 1)+max(0,t-1)+x(t-n);", "param p(t) = x(t-1) + x(t--1) + max(0, t - 1) + x(t-n);"),
        ("param p = - -a - -b;", "param p = - -a - -b;"),
        ("set s = 1 .. 5 by 2; set r = 1. .. .5;", "set s = 1..5 by 2;\nset r = 1. .. .5;"),
        ('param p(i)from t(column="a  b");', 'param p(i) from t (column = "a  b");'),
        ("set in(unit)=not(from)and(by);", "set in(unit) = not (from) and (by);"),
        ("\n\n # a\n\n\n\nvar x; # b\nvar long;# c\n\n  # d", "# a\n\nvar x;     # b\nvar long;  # c\n\n# d"),
        ("expr e\n= a + # why\n b *\nc\n;", "expr e =\n  a  # why\n  + b\n    * c;"),
        ("def f(n) = f(n - 1) + f(n-1);", "def f(n) = f(n - 1) + f(n-1);"),
        ('page p =\n"a"\n+ "b",\nc;', 'page p =\n  "a"\n    + "b",\n  c;'),
        ("expr e = a # last\n;", "expr e = a  # last\n  ;"),
        ("use m with (\n# why\na=1,\n      );", "use m with (\n  # why\n  a = 1,\n);"),
        (
            "table t |a|b|\n|:---|-------:|\n|北京市|#|\n|x||;",
            "table t\n  | a      | b    |\n  | :----- | ---: |\n  | 北京市 | #    |\n  | x      |      |;",
        ),
        (
            f'equation e(t) "why": {" + ".join(TERMS)} == demand(t);',
            f'equation e(t) "why":\n  {" + ".join(TERMS[:4])}\n  + {" + ".join(TERMS[4:])}\n  == demand(t);',
        ),
        (
            f"expr e = sum(t in period: {' + '.join(TERMS)});",
            f"expr e =\n  sum(t in period:\n    {' + '.join(TERMS[:4])}\n    + {' + '.join(TERMS[4:])});",
        ),
        (
            "expr e = if a then {} + {} else if b then {} + {} else {};".format(*TERMS),
            "expr e =\n  if a then {} + {}\n  else if b then {} + {}\n  else {};".format(*TERMS),
        ),
        (
            "use m with (a = {}, b = {}, c = {}, d = {});".format(*TERMS),
            "use m with (\n  a = {},\n  b = {},\n  c = {},\n  d = {}\n);".format(*TERMS),
        ),
    ],
)
def test_the_style(text, expected):
    assert assert_kept(text) == expected + "\n"


def test_a_long_list_fills_its_lines_and_keeps_keys_with_their_values():
    lines = assert_kept("param p(i) = {" + ", ".join(f"(k{n}, a): {n}" for n in range(2000)) + "};").splitlines()
    assert all(100 < len(line) <= 120 and re.search(r"\d,$", line) for line in lines[1:-1]) and len(lines) > 200


def test_a_domain_in_square_brackets_does_not_become_a_unit():
    assert "round brackets" in refusal(formatted("set t = 1..3;  param demand[t] = 5;")).message


@pytest.mark.parametrize("file", SHIPPED, ids=str)
def test_a_shipped_file_is_formatted_and_survives_scrambling(file):
    text = (ROOT / file).read_text("utf-8")
    assert_kept(scrambled(text, str(file)))
    assert formatted(text) == text, f"run `emlc fmt {file}`"


def test_an_editor_reuses_statements_that_an_edit_has_moved():
    for file in ("models/examples/transport.eml", "models/examples/boilers.eml", "stdlib/pinch.eml"):
        for lead in ("", "var added;\n"):
            source = Source(file, lead + (ROOT / file).read_text("utf-8"))
            assert tree(parse_past_errors(source).statements, ()) == tree(parse(source), ())


def test_generated_models_export_the_same(tmp_path):
    exported = 0
    for seed in range(25):
        text = text_of(Generator(seed).model(), seed)[0]
        after = assert_kept(scrambled(text, seed))
        try:
            before = mps(load(text), tmp_path)
        except emlc.ModelError:
            continue
        assert mps(load(after), tmp_path) == before, seed
        exported += 1
    assert exported > 10


@pytest.mark.parametrize("file", sorted(ROOT.glob("models/examples/*.eml")), ids=lambda file: file.name)
def test_an_example_exports_the_same(file, tmp_path):
    copy = shutil.copytree(file.parent, tmp_path / "copy") / file.name
    copy.write_text(formatted(scrambled(file.read_text("utf-8"), 1)), "utf-8")
    assert mps(emlc.load(copy), tmp_path) == mps(emlc.load(file), tmp_path)


def test_a_fault_of_the_formatter_is_caught(monkeypatch):
    monkeypatch.setattr(formatter, "blanks", lambda tokens, *_: [at == 1 for at in range(len(tokens))])
    with pytest.raises(emlc.ModelError, match="left as it is"):
        formatted("param p = a - -b;")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp1250"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_file_keeps_its_encoding_and_line_ends(encoding, end, tmp_path):
    first = f"# encoding: cp1250{end}" * (encoding == "cp1250")
    (file := tmp_path / "m.eml").write_bytes(f'{first}param p "Wärme"=1;{end}var x;'.encode(encoding))
    assert main(["fmt", str(file)]) == 0
    assert file.read_bytes() == f'{first}param p "Wärme" = 1;{end}var x;{end}'.encode(encoding)


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    texts = {"a.eml": "var  x >=;\nvar y z;", "sub/b.eml": "var  x;", ".hidden/c.eml": "var  x;", "empty.eml": ""}
    for name, text in texts.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    assert main(["fmt", "--check", "sub"]) == 1 and Path("sub/b.eml").read_text() == "var  x;"
    assert main(["fmt", ".", "missing.eml"]) == 1
    assert {name: Path(name).read_text() for name in texts} == texts | {"sub/b.eml": "var x;\n"}
    told = capsys.readouterr().err
    assert "a.eml:1:10" in told and "a.eml:2:7" in told and "cannot read `missing.eml`" in told
    assert "1 file formatted, 1 file already formatted, 2 files left untouched because of errors" in told
    assert main(["fmt", "--check", "sub"]) == 0
