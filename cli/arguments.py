"""The command line and its help."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import emlc
from emlc.base.diagnostics import UsageError, did_you_mean, listed
from emlc.solver.options import DEFAULT_DIAGNOSIS_TIME, DEFAULT_GAP, METHODS, SOLVER_NAMES

_EXAMPLES = {
    "run": [
        "emlc run plant.eml",
        "emlc run plant.eml --set rate=0.05 --data demand=winter.csv",
        "emlc run plant.eml --gap 0.01 --time-limit 600 -o result.json",
        "emlc run plant.eml -o report.html -o results.xlsx -o tables -o 'charts/{name}.png'",
        "emlc run plant.eml --show size --show 'balance(1..24)'",
        "emlc run plant.eml --solver scip --option limits/nodes=1000",
        "emlc run plant.eml --data demand=cold.csv --fix size=result.json",
        "emlc run plant.eml --study front --jobs 4 --results runs",
        "emlc run plant.eml --study scenarios --show size --base reference",
        "emlc run plant.eml --set 'life(wind)=30' --study 'sweep(rate = {0.03, 0.05})'",
    ],
    "check": [
        "emlc check plant.eml",
        "emlc check plant.eml --set 'hour=1..24'",
        "emlc check plant.eml --show 'price(gas, *)'",
    ],
    "export": ["emlc export plant.eml -o plant.mps", "emlc export plant.eml --objective co2 -o plant.lp.gz"],
    "convert": ["emlc convert plant.mod --data plant.dat -o plant"],
    "explain": [
        "emlc explain plant.eml balance",
        "emlc explain plant.eml 'balance(south, 2050, *)' --limit all",
        "emlc explain plant.eml 'build(wind)' --result result.json",
    ],
    "show": ["emlc show result.json", "emlc show result.json --show 'heat(gas, *)'"],
    "compare": ["emlc compare before.json after.json", "emlc compare study.json --run reference --run net_zero"],
    "peek": ["emlc peek prices.csv", "emlc peek costs.xlsx --sheet wind --with 'header = 4'"],
    "fmt": ["emlc fmt plant.eml", "emlc fmt --check ."],
    "doc": ["emlc doc plant.eml -o plant.tex", "emlc doc plant.eml -o plant.md -o plant.html"],
    "lsp": ["emlc lsp"],
    "new": ["emlc new mine --from site", "emlc new mine --from supply_system/retrofit"],
}
_EXIT_STATUS = """\
exit status:
  0  solved, or done                     3  infeasible or unbounded
  1  an error in the model or its data   4  stopped at a limit
  2  wrong usage                       130  interrupted"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see `{self.prog} --help`")


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """Raises `UsageError`, or `SystemExit` after printing the help."""
    parser = _Parser(
        prog="emlc",
        description="Solve, check and export optimisation models written in EML.",
        epilog=_epilog([examples[0] for examples in _EXAMPLES.values()]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=_epilog(_EXAMPLES[name]),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        if name not in ("show", "doc", "peek", "compare", "fmt", "lsp", "new"):
            _add_model(sub)
        if name in ("run", "check", "export"):
            sub.add_argument("--timings", action="store_true", help="tell what each stage and statement took")
        return sub

    _add_run(run := command("run", "solve a model and print its results"))
    run.add_argument(
        "--folder",
        type=Path,
        metavar="DIR",
        help="where a MathProg model writes its files (default: the working folder)",
    )
    check = command("check", "report a model's errors and its size, without solving")
    check.add_argument(
        "--show", action="append", default=[], metavar="NAME", help="print a set or parameter, or a slice of it"
    )
    _add_export(command("export", "write a model as an MPS or LP file"))
    convert = command("convert", "write a MathProg model and its data as EML")
    convert.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="a new or empty folder")
    explain = command("explain", "print a statement's rows or columns, and why they have their values")
    explain.add_argument("name", metavar="NAME", help="a statement, or some of its entries: 'balance(south, *)'")
    explain.add_argument(
        "--result", type=Path, metavar="RESULT", help="add values, slack, duals and break-even costs from a saved .json"
    )
    explain.add_argument("--run", metavar="RUN", help="the run to take, if the result is a study's")
    explain.add_argument(
        "--limit", type=_limit, default=10, metavar="N", help="how many to print, or `all` (default: %(default)s)"
    )
    show = command("show", "print a saved result again, without solving")
    show.add_argument("result", type=Path, metavar="RESULT", help="a .json file from `emlc run -o`")
    _add_results(show)
    _add_compare(command("compare", "print what differs between two saved results, largest first"))
    _add_peek(command("peek", "show how a table file is read, and the lines that load it"))
    fmt = command("fmt", "format models in place")
    fmt.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="an .eml file, or a folder to search")
    fmt.add_argument("--check", action="store_true", help="change nothing, and exit with 1 if a file would change")
    _add_doc(command("doc", "write a model as mathematics, for a paper"))
    lsp = command("lsp", "serve an editor, by the Language Server Protocol on standard input and output")
    lsp.add_argument("--stdio", action="store_true", help="changes nothing; some editors pass it")
    new = command("new", "copy a shipped case to start from")
    new.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
    new.add_argument("--from", dest="case", default="", metavar="NAME", help="the case; without it, they are listed")

    if arguments and not arguments[0].startswith("-") and arguments[0] not in _EXAMPLES:
        word = arguments[0]
        hint = f"did you mean `emlc run {word}`?" if word.endswith(".eml") else did_you_mean(word, _EXAMPLES)
        raise UsageError(f"`{word}` is not a command; {hint or f'there are {listed(_EXAMPLES)}'}")
    parsed, unknown = parser.parse_known_args(arguments)
    if unknown:
        commands.choices.get(parsed.command, parser).error(f"did not expect {listed(unknown)}")
    if parsed.version:
        print(f"emlc {emlc.__version__}")
        raise SystemExit(0)
    if not parsed.command:
        parser.error(f"name a command, one of {listed(_EXAMPLES)}")
    return parsed


def _add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL", help="the .eml file, or a MathProg model")
    parser.add_argument("--language", choices=["eml", "mathprog"], help="the model's (default: mathprog for .mod)")
    group = parser.add_argument_group("inputs")
    group.add_argument(
        "--set",
        action="append",
        default=[],
        type=_assignment,
        metavar="NAME=VALUE",
        help="give a parameter, one entry of it or a set: 0.05, a label, 1..24, '{a, b}' or '{a: 1, b: 2}'",
    )
    group.add_argument(
        "--data",
        action="append",
        default=[],
        metavar="NAME=FILE",
        help="read a parameter, set or table from a file; for MathProg, just the name of a data file",
    )
    group.add_argument("--objective", metavar="NAME", help="the objective to use (default: the first)")
    _add_max(group)
    group.add_argument(
        "--fix",
        action="append",
        default=[],
        type=_assignment,
        metavar="NAME=RESULT",
        help="hold a variable or expr at its values in a saved .json result",
    )


def _add_max(group: "argparse._ActionsContainer") -> None:
    group.add_argument(
        "--max",
        action="append",
        default=[],
        type=_maximum,
        metavar="LIMIT=N",
        help="change a limit that a message names, such as depth=1000",
    )


def _add_doc(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL", help="the .eml file")
    parser.add_argument(
        "-o", "--output", action="append", required=True, type=Path, metavar="FILE", help=".tex, .md or .html"
    )
    parser.add_argument("--objective", metavar="NAME", help="the objective to put first (default: the first)")
    _add_max(parser)


def _add_peek(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a CSV, EPW, JSON or Parquet file, or a workbook")
    parser.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    parser.add_argument("--at", metavar="PATH", help="the part of a JSON file, such as units.thermal")
    parser.add_argument(
        "--with",
        dest="options",
        action="append",
        default=[],
        metavar="OPTIONS",
        help="any options of a table, as in a model: 'header = 3, decimal = \",\"'",
    )
    _add_max(parser)


def _add_export(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", action="append", required=True, type=Path, metavar="FILE", help=".mps, .lp, .mps.gz or .lp.gz"
    )
    group = parser.add_argument_group("dialect")
    group.add_argument("--objsense", action="store_true", help="let MPS say that it maximises, instead of negating")
    group.add_argument("--fixed-mps", action="store_true", help="write MPS in fixed columns, with numbered names")
    group.add_argument("--numbered", action="store_true", help="name the columns C1, C2, ... and the rows R1, R2, ...")
    group.add_argument("--stamp", action="store_true", help="add a column by which `run --solution` knows this model")
    group.add_argument("--relax", action="store_true", help="write the LP relaxation: integers may be fractions")


def _add_compare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", nargs="+", type=Path, metavar="RESULT", help="two .json files, or one of a study")
    parser.add_argument(
        "--run",
        action="append",
        default=[],
        metavar="RUN",
        help="the run to take of a study: once for both sides, or once for each",
    )
    parser.add_argument(
        "--show",
        action="append",
        default=[],
        metavar="NAME",
        help="print all that differs in one result, slice or equation's duals",
    )
    parser.add_argument(
        "--limit", type=_limit, default=5, metavar="N", help="entries for each result, or `all` (default: %(default)s)"
    )


def _add_run(parser: argparse.ArgumentParser) -> None:
    solver = parser.add_argument_group("solver")
    solver.add_argument(
        "--gap",
        type=_number,
        metavar="FRACTION",
        help=f"stop a MILP this close to its bound (default: {DEFAULT_GAP})",
    )
    solver.add_argument("--time-limit", type=_number, metavar="SECONDS", help="stop then, with the best solution found")
    solver.add_argument("--threads", type=_whole, metavar="N", help="the most threads to use (default: the solver's)")
    solver.add_argument(
        "--no-search", action="store_true", help="run no neighbourhood search beside HiGHS on a MILP that takes long"
    )
    solver.add_argument(
        "--method",
        choices=METHODS,
        help="solve by HiGHS alone, or by the interior-point paths (default: auto, which chooses)",
    )
    solver.add_argument("--solver", type=str.lower, metavar="NAME", help=f"{', '.join(SOLVER_NAMES)} (default: highs)")
    solver.add_argument(
        "--option",
        action="append",
        default=[],
        type=_assignment,
        metavar="NAME=VALUE",
        help="one of the solver's own options",
    )
    solver.add_argument("--start", type=Path, metavar="RESULT", help="start from a saved .json result")
    solver.add_argument(
        "--solution", type=Path, metavar="FILE", help="read a solver's solution file instead of solving"
    )
    solver.add_argument(
        "--diagnosis-time",
        type=_number,
        metavar="SECONDS",
        help=f"to find out why there is no optimum (default: {DEFAULT_DIAGNOSIS_TIME:g}, or the time limit if less)",
    )
    solver.add_argument("--relax", action="store_true", help="solve the LP relaxation: integers may be fractions")
    solver.add_argument("--ranging", action="store_true", help="add how far an LP's costs and right sides can move")
    study = parser.add_argument_group("studies")
    study.add_argument("--study", metavar="NAME", help="run a study that the model declares, or one given as text")
    study.add_argument("--jobs", type=_whole, metavar="N", help="how many runs at a time (default: one per core)")
    study.add_argument("--scheduler", metavar="ADDRESS", help="solve the runs on this Dask cluster")
    study.add_argument("--results", type=Path, metavar="FOLDER", help="save each run there, and resume from it")
    _add_results(parser)


def _add_results(parser: argparse.ArgumentParser) -> None:
    results = parser.add_argument_group("results")
    printing = results.add_mutually_exclusive_group()
    printing.add_argument(
        "--show",
        action="append",
        default=[],
        metavar="NAME",
        help="print a result, an equation's duals, a set or a parameter, in full or a slice: 'heat(gas, *)'",
    )
    printing.add_argument("--all", action="store_true", help="print every result, not just what fits one screen")
    printing.add_argument("--json", action="store_true", help="print one JSON object instead of tables")
    results.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        type=Path,
        metavar="PATH",
        help="also save a report (.html), .xlsx, .json, a folder of CSV files, or FOLDER/{name}.parquet, .svg or .png",
    )
    results.add_argument("--run", metavar="RUN", help="of a study, show and save this run, by its name or number")
    results.add_argument("--base", metavar="RUN", help="of a study, give the other runs as differences from this one")
    results.add_argument(
        "--no-source", action="store_true", help="leave the model's text and its input tables out of the saved files"
    )


def _epilog(examples: list[str]) -> str:
    return "\n  ".join(["examples:", *examples]) + f"\n\n{_EXIT_STATUS}"


def _assignment(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not name.strip() or not value.strip():
        raise argparse.ArgumentTypeError(f"expected a name, `=` and a value with no blanks between, not `{text}`")
    return name.strip(), value


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a plain number, not `{text}`") from None


def _maximum(text: str) -> tuple[str, float]:
    name, value = _assignment(text)
    return name, _number(value)


def _whole(text: str) -> int:
    if not text.isdecimal() or len(text) > 18 or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, not `{text}`")
    return int(text)


def _limit(text: str) -> int | None:
    return None if text == "all" else _whole(text)
