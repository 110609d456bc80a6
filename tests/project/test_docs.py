"""Every example in the manual runs. The blocks of a page run in order, in one folder that also holds `models/`.

    ```eml         must load. A first line `# name.eml` saves it under that name, and it may then leave inputs open.
    ```eml error   must be refused.
    ```csv         is saved when the line before it ends in `name.csv`: (or .epw); so are ```json and ```mathprog
    ```console     each `$ emlc`, `$ cat`, `$ head` or `$ echo $?` must print what follows it. Blanks do not count,
                   and `...` stands for anything. `$ python` and `$ pip` are not run.
    ```python      is executed, as a doctest if it has `>>>`. A page's blocks share their names.

Other blocks are not run.
"""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

import pytest

import emlc
from emlc.base.codes import Code

from support.checkout import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^(?P<indent> *)```(?P<kind>[^`\n]*)\n(?P<body>.*?)^(?P=indent)```$", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Block:
    kind: str
    body: str
    place: str
    file: str | None


def blocks_of(page):
    text = page.read_text(encoding="utf-8")
    for fence in FENCE.finditer(text):
        kind, body, before = fence["kind"].strip(), textwrap.dedent(fence["body"]), text[: fence.start()]
        named = None
        if kind in ("eml", "eml error"):
            named = re.match(r"# (\S+\.eml)\n", body)
        elif kind in ("csv", "json", "mathprog"):
            named = re.search(r"([\w./-]+\.(?:csv|epw|json|mod|dat))`?:\s*\Z", before)
        yield Block(kind, body, f"{page.name}:{len(before.splitlines()) + 1}", named and named[1])


def save(name, body):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(body, encoding="utf-8")


def matches(expected, printed):
    pattern = ".*".join(re.escape(" ".join(piece.split())) for piece in expected.split("..."))
    return re.fullmatch(pattern, " ".join(printed.split())) is not None


def run_model(block):
    name = block.file or "example.eml"
    save(name, block.body)
    try:
        emlc.load(name)
    except emlc.ModelError as refusal:
        only_inputs = block.file and all(each.code == Code.MISSING_INPUT for each in refusal.diagnostics)
        assert block.kind == "eml error" or only_inputs, f"{block.place} does not load:\n{refusal}"
    else:
        assert block.kind == "eml", f"{block.place} loads, but is marked as an error"


def run_console(block):
    lead, *steps = re.split(r"^\$ ", block.body.replace("\\\n", ""), flags=re.MULTILINE)
    assert not lead.strip(), f"{block.place} must start with `$ `"
    status = 0
    for step in steps:
        command, _, expected = step.partition("\n")
        program = command.split()[0]
        if program in ("python", "pip"):
            continue
        assert program in ("emlc", "cat", "head", "echo"), f"{block.place}: put `{program}` in an sh block"
        script = f'emlc() {{ {shlex.quote(sys.executable)} -m emlc "$@"; }}; (exit {status}); {command}'
        done = subprocess.run(
            ["sh", "-c", script],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            env=os.environ | {"PYTHONUTF8": "1"},
            timeout=300,
        )
        status = done.returncode
        assert "Traceback" not in done.stdout, f"{block.place}: `{command}` crashed:\n{done.stdout}"
        assert matches(expected, done.stdout), f"{block.place}: `{command}` printed\n{done.stdout}"


def run_python(block, names):
    if ">>>" not in block.body:
        exec(compile(block.body, block.place, "exec"), names)
        return
    test, complaints = doctest.DocTestParser().get_doctest(block.body, names, block.place, block.place, 0), []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    runner.run(test, out=complaints.append, clear_globs=False)
    names.update(test.globs)
    assert not complaints, "".join(complaints)


def run_page(page):
    blocks, names = list(blocks_of(page)), {}
    for block in reversed(blocks):  # a model may come before the files that it reads
        if block.file:
            save(block.file, block.body)
    for block in blocks:
        if block.kind in ("eml", "eml error"):
            run_model(block)
        elif block.kind == "console":
            run_console(block)
        elif block.kind == "python":
            run_python(block, names)
        elif block.file:
            save(block.file, block.body)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    run_page(page)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("```eml\nvar x >= y;\n```", "does not load"),
        ("```eml\nparam p; var x >= p;\n```", "does not load"),
        ("```eml error\nvar x >= 0;\n```", "marked as an error"),
        ("```console\n$ emlc --version\nemlc ... beta\n```", "printed"),
        ("```console\n$ emlc\n...\n$ echo $?\n0\n```", r"printed\s+2"),
        ("```console\n$ make\n```", "sh block"),
        ("- item\n\n  ```python\n  assert 1 == 2, 'ran'\n  ```", "ran"),
        ("```python\nx = 1\n```\n\n```python\n>>> x\n2\n```", r"Got:\s+1"),
    ],
)
def test_a_wrong_example_is_caught(text, complaint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("page.md", text)
    with pytest.raises(AssertionError, match=complaint):
        run_page(Path("page.md"))
