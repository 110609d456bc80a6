"""The library as a whole: its reference, its descriptions, and copying a case to start from."""

import runpy
import shutil
import tomllib

import pytest

import emlc
from emlc.cases import case_names
from emlc.cli import main
from emlc.dsl.syntax.parser import parse, read_source
from emlc.dsl.tools.analysis import analyse
from emlc.dsl.units import standard

from support.checkout import ROOT


def test_the_reference_is_current():
    pages = runpy.run_path(ROOT / "docs" / "library.py")["pages"]()
    written = {path: path.read_text("utf-8") for path in [ROOT / "docs/library.md", *ROOT.glob("docs/library/*")]}
    assert written == pages, "run `python3 dev.py python docs/library.py`"


@pytest.mark.parametrize("module", sorted(ROOT.glob("stdlib/*.eml")), ids=lambda path: path.stem)
def test_a_module_describes_its_names_and_reads_no_file(module):
    statements = [one for one in parse(read_source(module)) if one.kind not in ("use", "unit")]
    assert [one.head.name.text for one in statements if not one.head.description] == []
    assert not any(".csv" in line.partition("#")[0] for line in module.read_text("utf-8").splitlines())


def test_no_module_makes_its_users_wait_for_pint(monkeypatch):
    rare, from_pint = [], standard.from_pint
    monkeypatch.setattr(standard, "from_pint", lambda word: rare.append(word) or from_pint(word))
    for module in ROOT.glob("stdlib/*.eml"):
        analyse(module, {})
    assert rare == []


def test_no_released_name_is_lost():
    released = tomllib.loads((ROOT / "tests/stdlib/released_names.toml").read_text("utf-8"))
    lost = []
    for module, names in released.items():
        statements = parse(read_source(ROOT / "stdlib" / f"{module}.eml"))
        declared = {one.head.name.text for one in statements if one.kind not in ("use", "unit")}
        lost += [f"{module}.{name}" for name in names.split() if name not in declared]
    assert released and lost == []


@pytest.mark.parametrize("case", case_names())
def test_each_case_builds_in_its_copy(case, tmp_path, capsys):
    assert main(["new", str(tmp_path / "mine"), "--from", case]) == 0
    offered = [line.split()[-1] for line in capsys.readouterr().err.splitlines() if "emlc run" in line]
    assert offered
    for model in offered:
        assert main(["check", model]) == 0


def test_a_copy_is_the_users_own(tmp_path):
    main(["new", str(tmp_path), "--from", "examples/transport"])
    model = tmp_path / "transport.eml"
    model.write_text(model.read_text().replace("= 90;", "= 180;"))
    assert emlc.load(model).solve().objective == pytest.approx(2 * 153.675)


def test_nothing_is_overwritten_and_nothing_half_written(tmp_path, capsys, monkeypatch):
    (tmp_path / "mine.eml").write_text("# mine")
    assert main(["new", str(tmp_path), "--from", "site"]) == 2
    assert main(["new", str(tmp_path / "x"), "--from", "sit"]) == 2
    assert "did you mean `site`" in capsys.readouterr().err
    copied, copy = [], shutil.copyfile

    def filling_up(source, target):
        if copied:
            raise OSError(28, "No space left on device")
        copied.append(copy(source, target))

    monkeypatch.setattr(shutil, "copyfile", filling_up)
    assert main(["new", str(tmp_path / "x"), "--from", "site"]) == 1
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["mine.eml"]
