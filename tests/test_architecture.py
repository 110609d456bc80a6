"""The folders at the top of the repository are the architecture, and all of them reach the wheel and mypy."""

import ast
import re
import sys
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from checkout import PACKAGE_OF, ROOT, SETTINGS, build_wheel, installed_path, project_files, run

import emlc

# A folder imports only from itself and from those before it. The first two hold models and no code.
ORDER = ["stdlib", "models", "dsl", "compiler", "solver", "studies", "report", "api", "cli"]
ENTRY_POINT = Path("api/__main__.py")  # `python -m emlc` must live there, and nothing imports it
NOT_INSTALLED = {"tests", "benchmarks", "docs"}
SHIPPED = [file for file in project_files() if file.parts[0] in PACKAGE_OF]
SOURCES = [file for file in SHIPPED if file.suffix == ".py"]


def imports(file, text=None):
    """The full name of everything that a source file imports, at any depth."""
    package = installed_path(file).parent.parts
    for node in ast.walk(ast.parse(text or (ROOT / file).read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            yield from (".".join(filter(None, [*base, node.module, alias.name])) for alias in node.names)


def upward_imports(file, text=None):
    allowed = ORDER[: ORDER.index(file.parts[0]) + 1]
    ours = [name.split(".") for name in imports(file, text) if name.split(".")[0] == "emlc"]
    return [".".join(name) for name in ours if next((f for f in name[1:2] if f in ORDER), "api") not in allowed]


def libraries(files):
    return {name.split(".")[0] for file in files for name in imports(file)} - {"emlc", *sys.stdlib_module_names}


def test_every_folder_has_its_place():
    folders = {file.parts[0] for file in project_files() if len(file.parts) > 1 and file.suffix == ".py"}
    assert folders - NOT_INSTALLED == set(PACKAGE_OF) <= set(ORDER)


def test_folders_import_only_from_earlier_ones():
    assert {str(file): names for file in SOURCES if file != ENTRY_POINT and (names := upward_imports(file))} == {}


@pytest.mark.parametrize(
    "line",
    ["import emlc", "from emlc import solver", "from ..report import x", "def f():\n from emlc.model import load"],
)
def test_an_upward_import_is_noticed(line):
    assert upward_imports(Path("compiler/new.py"), line)


def test_the_language_needs_no_arrays():
    assert libraries(file for file in SOURCES if file.parts[0] == "dsl") <= {"lark", "pint"}


def test_every_library_is_declared():
    project = SETTINGS["project"]
    extras = [needs for extra, needs in project["optional-dependencies"].items() if extra not in ("dev", "bench")]
    declared = {re.match(r"[\w.-]+", need)[0].lower() for needs in [project["dependencies"], *extras] for need in needs}
    homes = packages_distributions()
    assert [name for name in libraries(SOURCES) if not declared & {*map(str.lower, homes.get(name, [name]))}] == []


def test_no_folder_shadows_the_package():
    """With a folder `emlc` at the top, mypy checks that one and passes."""
    assert not (ROOT / "emlc").exists()


def test_mypy_is_strict_and_sees_every_source_file():
    if Path(emlc.__file__).parent == ROOT / "api":
        pytest.skip("mypy cannot follow this editable install; `python3 dev.py pytest` makes one that it can")
    assert SETTINGS["tool"]["mypy"]["strict"]
    script = "from mypy.main import process_options\nfor source in process_options([])[0]: print(source.path)"
    seen = {(ROOT / line).resolve() for line in run(sys.executable, "-c", script, cwd=ROOT).splitlines()}
    assert [file for file in SOURCES if ROOT / file not in seen] == []


def test_the_wheel_holds_every_file_and_no_other(tmp_path):
    with zipfile.ZipFile(build_wheel(tmp_path)) as wheel:
        packed = {Path(name) for name in wheel.namelist() if ".dist-info/" not in name}
    assert packed == set(map(installed_path, SHIPPED))
