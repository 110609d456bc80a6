"""Past a limit comes a refusal with its place, and a flag lifts it. Large but ordinary input is within the limits."""

import json
import os
import subprocess
import sys

import pytest

import emlc
from emlc.cli import main
from emlc.compiler import memory_guard

from support import load, solve, values
from support.table_files import parquet, repacked, workbook


def nested(levels, form="-(1 + {})"):
    start, end = form.split("{}")
    return f"{start * levels}1{end * levels}"


def doubling(levels, body="f{0}(x) + f{0}(x)"):
    steps = "".join(f"def f{at + 1}(x) = {body.format(at)};\n" for at in range(levels))
    return f"def f0(x) = x + x;\n{steps}report r = f{levels}(1);"


def modules(levels, uses):
    inner = ("".join(f'use "m{at + 1}.eml" as u{k};' for k in range(uses)) for at in range(levels))
    return {f"m{at}.eml": text for at, text in enumerate([*inner, "var x;"])}


def saved(folder, files):
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / "m0.eml"


BOOK = workbook(["s", "p"], ["a", 1])
SMALL = [
    ("entries", 99, 100, "E408", {"m0.eml": "set s = 1..10; var x(s, s);"}),
    ("entries", 5, 6, "E408", {"m0.eml": 'set s from "d.parquet";', "d.parquet": parquet({"s": range(6)})}),
    ("depth", 20, 40, "E104", {"m0.eml": f"param p = {nested(10)};"}),
    ("expansion", 50, 1000, "E105", {"m0.eml": doubling(5)}),
    ("modules", 2, 3, "E105", modules(3, 1)),
    ("instances", 13, 14, "E105", modules(3, 2)),
    ("text", 20, 21, "E105", {"m0.eml": 'use "m1.eml";', "m1.eml": "var x;".ljust(21)}),
    ("file", 3, 4, "E105", {"m0.eml": 'set s from "d.csv";', "d.csv": "s\na\n"}),
    ("unpacked", len(BOOK), 10**5, "E105", {"m0.eml": 'set s from "d.xlsx";', "d.xlsx": BOOK}),
]


@pytest.mark.parametrize(("name", "low", "enough", "code", "files"), SMALL, ids=[case[0] for case in SMALL])
def test_each_limit_refuses_and_can_be_changed(name, low, enough, code, files, tmp_path, capsys):
    path = saved(tmp_path, files)
    with pytest.raises(emlc.ModelError) as caught:
        emlc.load(path, limits={name: low})
    (found,) = caught.value.diagnostics
    assert (
        found.code.value == code and found.span and f"the limit is {low:,}; raise it with `--max {name}=" in str(found)
    )
    emlc.load(path, limits={name: enough})
    assert main(["check", str(path), "--max", f"{name}={low}"]) == 1 and code in capsys.readouterr().err
    assert main(["check", str(path), "--max", f"{name}={enough}"]) == 0


@pytest.mark.parametrize("limits", [{"deep": 5}, {"depth": 0}, {"depth": 2.5}, {"depth": 10**6}, {"file": "x"}, 5])
def test_a_wrong_limit(limits):
    with pytest.raises(emlc.UsageError, match="limit"):
        emlc.load("unread.eml", limits=limits)


def test_a_range_from_outside_is_counted_first():
    with pytest.raises(emlc.ModelError, match="E408"):
        load("set s;", s=range(10**20))


def test_a_function_cannot_call_itself():
    with pytest.raises(emlc.ModelError, match="E203"):
        load("def f(n) = if n > 0 then g(n - 1) else 1; def g(n) = f(n); param p = f(3);")


def test_the_flag_overrides_the_estimate_of_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(memory_guard, "free_memory", lambda: 10**6)
    path = saved(tmp_path, {"m0.eml": "set s = 1..800; var x(s, s);"})
    with pytest.raises(emlc.ModelError, match="--max entries=640000"):
        emlc.load(path)
    assert "640,000 columns" in repr(emlc.load(path, limits={"entries": 640_000}))


def test_a_containers_cap_counts(tmp_path, monkeypatch):
    (tmp_path / "job/step").mkdir(parents=True)
    files = {"job/memory.max": "1000\n", "job/memory.stat": "anon 300\nfile 600\n", "job/step/memory.max": "max\n"}
    saved(tmp_path, {**files, "own": "0::/job/step\n"})
    monkeypatch.setitem(memory_guard._GROUPS, "", (str(tmp_path), "memory.max", "anon"))
    assert memory_guard._left_in_groups(tmp_path / "own") == [700]


def test_a_long_inline_table_is_ordinary():
    rows = "".join(f"| n{at} | {at} |\n" for at in range(100_000))
    text = f"table d\n| s | p |\n{rows}; set s from d; param p(s) from d; report r = sum(s: p(s));"
    assert values(solve(text), "r") == sum(range(100_000))


CAPPED = """
import json, resource, sys
import emlc, emlc.compiler.build
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 2**29,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path, limits in json.loads(sys.argv[1]):
    try:
        print(emlc.load(path, limits=limits).solve(threads=1).status, flush=True)
    except emlc.ModelError as refusal:
        first = refusal.diagnostics[0]
        print(first.code.value, first.span is not None, first.message, len(str(refusal)) < 4000, flush=True)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_under_a_cap_on_memory_and_time(tmp_path):
    """Passing a cap would end the process, or give the message for memory that has already run out."""
    padded = repacked(BOOK, lambda name, part: part + b" " * 2_000_000 * ("sheet1" in name))
    diagonal = workbook([1])
    cells = "".join(
        f'<row r="{at}"><c r="{chr(65 + at // 676)}{chr(65 + at // 26 % 26)}{chr(65 + at % 26)}{at}"><v>1</v></c></row>'
        for at in range(2, 9000)
    )
    diagonal = repacked(diagonal, lambda _, part: part.replace(b"</sheetData>", cells.encode() + b"</sheetData>"))
    as_an_index = doubling(40, "if 1 then f{0}(x) else f{0}(x)").replace("x + x", "x")
    as_an_index += "set t = 1..2; var y(t); equation e(t): y(f40(t)) >= 0;"
    as_an_index = as_an_index.replace("report r = f40(1);", "")
    cases = [
        ("set s = 1..5000; var x(s, s);", {}, {}, "E408 True this has 25,000,000 entries"),
        ("set s = 1..1000000000;", {}, {}, "E408 True this has 1,000,000,000 entries"),
        ("set s = 1..9000; param p = sum(a in s, b in s: mod(a, b));", {}, {}, "E408 True this has 81,000,000"),
        ('set s from "d.xlsx";', {"d.xlsx": diagonal}, {}, "has 80,982,001 entries"),
        ('set s from "d.xlsx";', {"d.xlsx": padded}, {"unpacked": 10**6}, "E105 True"),
        ('set s from "huge.csv";', {}, {}, "E105 True"),
        ('use "huge.csv" as m;', {}, {}, "E105 True"),
        (f"param p = {nested(5000)};", {}, {}, "E104 True"),
        (f"param p [kW] = {nested(20_000, '({})')};", {}, {}, "E104 True"),
        (f"var x >= 0; minimize z: x + {nested(660)};", {}, {"depth": 2000}, "optimal"),
        (f"report r = {nested(1990, 'if 0 then 1 else {}')};", {}, {"depth": 2000}, "optimal"),
        (f"report r = {nested(1990, 'abs({})')};", {}, {"depth": 2000}, "optimal"),
        (doubling(40), {}, {}, "E105 True written out"),
        (doubling(5, "f{0}(f{0}(x))"), {}, {}, "E105 True written out"),
        (as_an_index, {}, {"expansion": 5000}, "E105 True written out"),
        (f"param p = {nested(40, '(0 < {} < 2)')};", {}, {"expansion": 5000}, "E105 True written out"),
        (doubling(1000, "f{0}(x)"), {}, {}, "E104 True"),
        ('use "m1.eml";', modules(30, 2), {}, "E105 True the model has too many instances"),
        ('use "m1.eml";', modules(150, 1), {}, "E105 True too many modules"),
    ]
    jobs = []
    for at, (text, files, limits, _) in enumerate(cases):
        jobs.append((str(saved(tmp_path / str(at), {**files, "m0.eml": text})), limits))
        if "huge.csv" in text:
            with (tmp_path / str(at) / "huge.csv").open("wb") as sparse:
                sparse.truncate(5 * 10**9)
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, json.dumps(jobs)],
        capture_output=True,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    for line, (text, *_, expected) in zip(done.stdout.splitlines(), cases, strict=True):
        assert expected in line and not line.endswith("False"), text[:80]
