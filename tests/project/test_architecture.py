"""The folders at the top of the repository are the architecture, and all of them reach the wheel and mypy."""

import ast
import re
import sys
import zipfile
from collections import Counter
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

import emlc

from support.checkout import PACKAGE_OF, ROOT, SETTINGS, build_wheel, installed_path, project_files, run

# A folder imports only from itself and from those before it. The first two hold models and no code.
ORDER = ["stdlib", "models", "base", "dsl", "editors", "compiler", "solver", "studies", "report", "api", "cli"]
# The same holds for the subpackages of a folder. Files beside them may stand anywhere in the order, short of a cycle.
SUBPACKAGES = {
    "dsl": ["units", "ir", "syntax", "check", "maths", "tools", "mathprog"],
    "compiler": ["index", "matrix", "evaluate", "tables", "bind", "linearise", "assemble", "results", "export", "peek"],
    "solver": ["conditioning", "lp", "lns", "milp", "quadratic", "external", "diagnose"],
    "studies": ["storage", "executors", "metaheuristics", "decomposition", "kinds"],
    "report": ["terminal", "compare", "ask", "charts", "files", "maths", "page"],
}
MOST_FILES = 20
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


def sideways_imports(file, text=None):
    """What a file imports from a later subpackage of its own folder."""
    folder, subpackage = file.parts[:2]
    order = SUBPACKAGES.get(folder, [])
    later = order[order.index(subpackage) + 1 :] if subpackage in order else []
    return [name for name in imports(file, text) if name.startswith(tuple(f"emlc.{folder}.{sub}." for sub in later))]


def module_name(file):
    return ".".join(installed_path(file).with_suffix("").parts).removesuffix(".__init__")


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


def test_subpackages_import_only_from_earlier_ones():
    assert {file.parts[:2] for file in SOURCES if len(file.parts) > 2} == {
        (folder, subpackage) for folder, order in SUBPACKAGES.items() for subpackage in order
    }
    assert {str(file): names for file in SOURCES if (names := sideways_imports(file))} == {}
    assert sideways_imports(Path("compiler/index/new.py"), "from emlc.compiler.matrix import linear")


def test_there_is_no_import_cycle():
    """Imports inside functions and under TYPE_CHECKING count too."""
    modules = {module_name(file): file for file in SOURCES}
    graph = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imports(file)} & modules.keys()
        for module, file in modules.items()
    }
    assert "emlc.base.diagnostics" in graph["emlc.dsl.check.checker"]
    TopologicalSorter({module: needs - {module} for module, needs in graph.items()}).prepare()  # raises CycleError


def test_nothing_after_the_front_end_sees_the_syntax_tree():
    later = [file for file in SOURCES if file.parts[0] != "dsl" or file.parts[1] == "ir"]
    assert [str(file) for file in later if any(name.startswith("emlc.dsl.syntax.") for name in imports(file))] == []


def test_no_folder_is_a_heap():
    sizes = Counter(file.parent for file in project_files() if file.suffix == ".py" and file.name != "__init__.py")
    assert {str(folder): size for folder, size in sizes.items() if size > MOST_FILES} == {}


def test_each_package_says_where_to_start():
    packages = [file for file in SOURCES if file.name == "__init__.py" and file.parts[0] not in ("stdlib", "models")]
    for file in set(packages) - {Path("api/__init__.py")}:  # whose docstring is for users
        docstring = ast.get_docstring(ast.parse((ROOT / file).read_text("utf-8")))
        assert "Start at" in docstring, file
        assert [
            name for name in re.findall(r"`([\w/]+\.py)`", docstring) if not (ROOT / file.parent / name).exists()
        ] == []


def test_the_page_on_the_architecture_names_what_is_there():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    paths = re.findall(r"`(\w+/[\w/.]*)`", page)
    assert len(paths) > 50 and [path for path in paths if not (ROOT / path).exists()] == []
    for order in SUBPACKAGES.values():
        assert ", ".join(f"`{subpackage}`" for subpackage in order) in page


def test_the_language_needs_no_arrays():
    assert libraries(file for file in SOURCES if file.parts[0] in ("base", "dsl")) <= {"lark", "pint"}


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
