import errno
import json
import os
import re
import select
import signal
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import pytest

from emlc.cli import main

from support.small_models import HARD, LEAKY, LONG, PLANT, TRANSPORT

EMLC = [sys.executable, "-m", "emlc"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    write(TRANSPORT)


@pytest.fixture
def emlc(capsys):
    def emlc(*arguments):
        status = main(list(arguments))
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, rows=[line.split() for line in out.splitlines()])

    return emlc


@pytest.fixture
def start():
    """Starts real processes, and ends those that a failing test leaves."""
    started = []

    def start(command, **streams):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
        # Tests that run as a background job inherit an ignored Ctrl-C.
        started.append(subprocess.Popen(command, **streams, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL)))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def write(text):
    Path("m.eml").write_text(text, encoding="utf-8")


def read_terminal(master, until=None):
    seen = b""
    while until is None or until not in seen:
        assert select.select([master], [], [], 60)[0], seen
        try:
            piece = os.read(master, 4096)
        except OSError:  # how Linux says that the other end has closed
            break
        if not piece:
            break
        seen += piece
    return seen


def test_run_prints_tables(emlc):
    done = emlc("run", "m.eml")
    assert (done.status, done.err) == (0, "")
    assert done.out.splitlines()[:3] == [
        "status     optimal",
        "objective  cost = 153.675  thousands of dollars",
        "gap        0 %",
    ]
    assert ["plant", "\\", "market", "new-york", "chicago", "topeka"] in done.rows
    assert ["ship(plant,", "market)", "cases"] in done.rows
    assert ["topeka", "0.126"] in done.rows
    assert "\x1b" not in done.out


def test_json(emlc):
    write(PLANT)
    done = emlc("run", "m.eml", "--json", "-o", "r.json", "--gap", "0", "--threads", "1", "--time-limit", "60")
    assert (done.status, done.err, Path("r.json").read_text()) == (0, "", done.out)
    printed = json.loads(done.out)
    assert printed.pop("layout")["values"]["heat"] == {"kind": "var", "description": "heat sold", "indices": []}
    assert printed == {
        "format": "emlc result",
        "version": 1,
        "limit": None,
        "solver": None,
        "status": "optimal",
        "objective": 8,
        "gap": 0,
        "bound": 8,
        "recheck": "passed",
        "duals_from": "fixed_lp",
        "diagnostics": [],
        "values": {"built": [[1]], "heat": [[4]], "profit": [[8]]},
        "duals": {"switch": [[0]], "market": [[3]]},
        "reduced_costs": {"built": [[-5]], "heat": [[0]]},
        "units": {
            "values": {"heat": "MW", "profit": "EUR"},
            "duals": {"switch": "EUR/MW", "market": "EUR/MW"},
            "reduced_costs": {"built": "EUR", "heat": "EUR/MW"},
        },
    }


def test_helper_columns_stay_out_of_results(emlc):
    write("var x >= -2, <= 3; maximize far: abs(x);")
    read = json.loads(emlc("run", "m.eml", "--json").out)
    assert (read["values"], list(read["reduced_costs"]), read["duals"]) == ({"x": [[3]], "far": [[3]]}, ["x"], {})


def test_inputs_from_the_command_line(emlc):
    def objective(*arguments):
        return json.loads(emlc("run", "m.eml", "--json", *arguments).out)["objective"]

    Path("need.csv").write_text("market,need\nnew-york,3\nchicago,2\ntopeka,1\n")
    assert objective("--data", "need=need.csv", "--set", "freight=1000") == pytest.approx(12.3)
    assert objective("--objective", "volume", "--set", 'capacity={seattle: 500, "san-diego": 501}') == 1001


def test_a_cut_table_says_how_to_see_all(emlc):
    write(LONG)
    assert emlc("run", "m.eml").out.endswith("... 88 more rows; `--show x` prints all\n")
    assert emlc("run", "m.eml", "--show", "x").rows[-100:] == [[str(t), str(t), "1"] for t in range(1, 101)]


def test_show_gives_the_duals_of_an_equation(emlc):
    write(PLANT)
    done = emlc("run", "m.eml", "--show", "market")
    assert "from the LP with all integers fixed" in done.out
    assert (done.rows[-4], done.rows[-1]) == (["dual", "of", "market", "[EUR/MW]"], ["3"])


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("var x >= 0; var y >= 0; equation e: x + y <= -1;", "infeasible"),
        ("var x integer >= 0; maximize more: x;", "unbounded"),
    ],
)
def test_no_optimum(emlc, text, status):
    write(text)
    done = emlc("run", "m.eml", "--show", "x")
    assert (done.status, done.rows[0][1], done.rows[2][0]) == (3, f"{status}:", "These")
    read = json.loads(emlc("run", "m.eml", "--json").out)
    assert (read["status"], read["objective"], read["values"]) == (status, None, {})


def test_a_contradiction_is_named_by_every_command(emlc):
    write("set i = {a}; var x(i) >= 0;\nequation e: sum(i where 1 > 2: x(i)) >= 1;")
    for arguments, status in [(["run"], 3), (["check"], 3), (["export", "-o", "m.lp"], 0)]:
        done = emlc(*arguments, "m.eml")
        assert (done.status, done.err.count("error[E801]"), "m.eml:2:" in done.err) == (status, 1, True)
    write("var x >= 2, <= 1;")
    done = emlc("export", "m.eml", "-o", "crossed.lp")
    assert (done.status, done.err.count("error[E802]"), Path("crossed.lp").exists()) == (1, 1, False)


def test_a_limit(emlc):
    write(HARD)
    done = emlc("run", "m.eml", "--time-limit", "0.5")
    assert (done.status, done.err) == (4, "")
    assert "limit: time ran out; this is the best solution found" in done.out
    assert ["bound", "0"] in done.rows
    done = emlc("run", "m.eml", "--time-limit", "0")
    assert (done.status, done.out) == (4, "status     limit: time ran out; no solution was found\n")


def test_a_failed_recheck_is_plain(emlc, monkeypatch):
    monkeypatch.setattr("emlc.solver.conditioning.big_m._LARGE", 1e20)  # so that the solver gets to see the M
    write(LEAKY)
    done = emlc("run", "m.eml", "--set", "M=1e13", "-o", "r.json", "--show", "need")
    assert (done.status, done.rows[1][:2]) == (4, ["recheck", "failed:"])
    assert "need has no duals: the solution failed the recheck" in done.out
    assert re.search(r"warning\[W801\].*`switch\(.\)` is missed by 1\n --> m.eml:8:", done.err)
    read = json.loads(Path("r.json").read_text())
    assert (read["status"], read["recheck"], read["gap"]) == ("limit", "failed", None)
    assert (read["diagnostics"][-1]["code"], read["diagnostics"][-1]["line"]) == ("W801", 8)


@pytest.mark.parametrize("failing", ["report ratio = 1 / (x - 2);", "assert large: x >= 3;"])
def test_what_fails_after_the_solve_does_not_hide_the_rest(emlc, failing):
    write(f"var x >= 2; minimize cost: x;\n{failing}")
    done = emlc("run", "m.eml")
    assert (done.status, ["x", "2"] in done.rows, "m.eml:2:" in done.err) == (1, True, True)


def test_a_failed_write_does_not_lose_the_answer(emlc, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("emlc.report.save.json_text", full)
    Path("r.json").write_text("earlier")
    done = emlc("run", "m.eml", "-o", "r.json")
    assert (done.status, "153.675" in done.out, "no space left" in done.err) == (1, True, True)
    assert (Path("r.json").read_text(), sorted(os.listdir())) == ("earlier", ["m.eml", "r.json"])


def test_check_gives_the_size_by_statement(emlc):
    write(LEAKY + "equation never(depot where 1 > 2): open(depot) == 0;")
    done = emlc("check", "m.eml")
    assert done.status == 0
    assert done.rows[2:] == [
        ["open", "2", "2"],
        ["flow", "4"],
        ["need", "2", "4"],
        ["switch", "2", "6"],
        ["never", "0", "0"],
        ["(total)", "6", "2", "4", "10"],
    ]


@pytest.mark.parametrize("command", [["run", "--json"], ["check"], ["export", "-o", "m.lp"]])
def test_all_errors_of_a_model_go_to_standard_error(emlc, command):
    write("var x >= a;\nvar y >= b;")
    done = emlc(*command, "m.eml")
    assert (done.status, done.out, re.findall(r"m.eml:\d+:\d+", done.err)) == (1, "", ["m.eml:1:10", "m.eml:2:10"])


def test_export_says_when_it_negates(emlc):
    done = emlc("export", "m.eml", "--objective", "volume", "-o", "m.mps", "-o", "m.lp.gz")
    assert (done.status, done.out, done.err.count("W802")) == (0, "", 1)
    assert "wrote m.lp.gz: 6 columns and 5 rows" in done.err
    assert "ship(seattle,chicago)" in Path("m.mps").read_text()


def test_explain(emlc):
    write("set t = 1..2; param p = 1; var x(t); equation low(t): x(t) >= p;")
    given = "explain", "m.eml", "low", "--set", "t=1..40", "--set", "p=7.25"
    assert "7.25" in emlc(*given).out
    shown = [len(re.findall(r"low\(\d+\)", emlc(*given, *more).out)) for more in ([], ["--limit=3"], ["--limit=all"])]
    assert shown == [10, 3, 40]
    assert ("--limit all" in emlc(*given, "--limit=39").err, emlc(*given, "--limit=40").err) == (True, "")


@pytest.mark.parametrize(
    ("arguments", "status", "complaint"),
    [
        ("", 2, "name a command"),
        ("m.eml", 2, "did you mean `emlc run m.eml`"),
        ("chek m.eml", 2, "did you mean `check`"),
        ("run", 2, "MODEL"),
        ("run m.eml --time 3", 2, "did not expect `--time`"),
        ("run m.eml --gap -1", 2, "fraction from 0 to 1"),
        ("run m.eml --gap nan", 2, "fraction from 0 to 1"),
        ("run m.eml --gap 1%", 2, "plain number"),
        ("run m.eml --time-limit -5", 2, "seconds"),
        ("run m.eml --threads 0", 2, "whole number"),
        ("run m.eml --set freight", 2, "`=`"),
        ("run m.eml --set need=1 --data need=n.csv", 2, "given twice"),
        ("run m.eml --objective volum", 2, "volume"),
        ("run m.eml --show shp", 2, "did you mean `ship`"),
        ("run m.eml --show \x1b[2J", 2, r"\x1b[2J"),
        ("run m.eml --show ship --json", 2, "not allowed"),
        ("run m.eml -o r.csv", 2, "`.json`"),
        ("export m.eml", 2, "-o"),
        ("export m.eml -o m.txt", 2, "`.mps`"),
        ("explain m.eml suply", 2, "supply"),
        ("explain m.eml supply --limit 0", 2, "whole number"),
        ("run m.eml -o nowhere/r.json", 1, "create its folder"),
        ("run absent.eml", 1, "absent.eml"),
        ("run m.eml --set fraight=1", 1, "freight"),
        ("run m.eml --data need=absent.csv", 1, "absent.csv"),
    ],
)
def test_refusals_come_before_any_solve(emlc, monkeypatch, arguments, status, complaint):
    monkeypatch.setattr("emlc.solver.solve_model.solve", lambda *_: pytest.fail("solved"))
    done = emlc(*arguments.split())
    assert (done.status, done.out) == (status, "")
    assert complaint in done.err


def test_help_and_version(emlc):
    assert emlc("--version").out == f"emlc {version('emlc')}\n"
    for command in [], ["run"], ["check"], ["export"], ["explain"]:
        done = emlc(*command, "--help")
        assert done.status == 0
        assert f"examples:\n  emlc {(command or ['run'])[0]} plant.eml" in done.out


def test_running_out_of_memory_in_the_solver(emlc, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("emlc.solver.highs.load", exhausted)
    done = emlc("run", "m.eml")
    assert (done.status, "not enough memory" in done.err) == (1, True)


@posix
def test_progress_on_a_terminal_then_ctrl_c(start):
    write(HARD)
    master, terminal = os.openpty()
    process = start([*EMLC, "run", "m.eml", "--json", "-o", "r.json"], stderr=terminal)
    os.close(terminal)
    seen = read_terminal(master, until=b"best")
    process.send_signal(signal.SIGINT)
    seen += read_terminal(master)
    os.close(master)
    read = json.loads(process.communicate(timeout=60)[0])
    assert re.fullmatch(rb"(\r(solving|stopping) \d+ s[ -~]*)+\r +\r", seen)
    assert (process.returncode, read["status"], read["recheck"]) == (130, "interrupted", "passed")
    assert read["objective"] == pytest.approx(sum(v for _, v in read["values"]["over"] + read["values"]["under"]))
    assert json.loads(Path("r.json").read_text()) == read


@posix
def test_no_progress_in_a_pipe(start):
    write(HARD)
    process = start([*EMLC, "run", "m.eml", "--time-limit", "1"])
    out, err = process.communicate(timeout=60)
    assert (process.returncode, err, b"\r" in out, b"\x1b" in out) == (4, b"", False, False)


@posix
@pytest.mark.parametrize("no_color", ["", "1"])
def test_colour_on_a_terminal(start, no_color):
    master, terminal = os.openpty()
    start([*EMLC, "run", "m.eml"], stdout=terminal, env=os.environ | {"NO_COLOR": no_color})
    os.close(terminal)
    seen = read_terminal(master)
    os.close(master)
    assert (b"153.675" in seen, b"\x1b[" in seen) == (True, not no_color)


PRESS = "os.kill(os.getpid(), signal.SIGINT); time.sleep(30)"
HOOKS = {
    "plainly": PRESS,
    "in an extension that loads": f"\n   try: {PRESS}\n   except KeyboardInterrupt: raise ImportError from None",
    "in a finaliser": "Finalised(); [time.sleep(0.01) for _ in range(3000)]",
}


@posix
@pytest.mark.parametrize(
    ("module", "how"),
    [
        *((module, "plainly") for module in ("emlc.cli.arguments", "lark", "emlc.compiler.build")),
        ("numpy", "in an extension that loads"),
        ("numpy", "in a finaliser"),
    ],
)
def test_ctrl_c_at_any_stage(start, module, how):
    script = f"""
import os, signal, sys, time
class Finalised:
 def __del__(self): {PRESS}
def hook(event, arguments):
  if event == "import" and arguments[0] == {module!r}: {HOOKS[how]}
sys.addaudithook(hook)
from emlc.cli import main
sys.exit(main())
"""
    process = start([sys.executable, "-c", script, "run", "m.eml"])
    out, err = process.communicate(timeout=60)
    assert (process.returncode, out, err.strip() in (b"", b"interrupted")) == (130, b"", True)


@posix
@pytest.mark.parametrize("arguments", [["run", "m.eml"], ["run", "m.eml", "--json"], ["check", "m.eml"], ["--help"]])
def test_a_closed_pipe(start, arguments):
    reader, writer = os.pipe()
    os.close(reader)
    process = start([*EMLC, *arguments], stdout=writer)
    os.close(writer)
    assert (process.communicate(timeout=60)[1], process.returncode) == (b"", 0)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")
def test_standard_output_on_a_full_disk(start):
    with open("/dev/full", "wb") as full:
        process = start([*EMLC, "run", "m.eml"], stdout=full)
    err = process.communicate(timeout=60)[1]
    assert (err, process.returncode) == (b"error[E805]: cannot write to standard output: no space left on device\n", 1)


@posix
def test_an_ascii_terminal(start):
    write('set city = {"Köln"}; var x(city) >= 1; minimize cost: sum(city: x(city));')
    process = start([*EMLC, "run", "m.eml"], env=os.environ | {"PYTHONIOENCODING": "ascii"})
    out, err = process.communicate(timeout=60)
    assert (process.returncode, err, out.split()[-2:]) == (0, b"", [rb"K\xf6ln", b"1"])
    assert b"-----" in out


@pytest.mark.parametrize(
    ("command", "last"),
    [(["run", "--json"], "write and print"), (["check"], "advise and print"), (["export", "-o", "m.lp"], "write")],
)
def test_timings_go_to_standard_error_and_add_up(command, last, emlc):
    Path("part.eml").write_text("set t = 1..20000; var x(t) >= 0; equation e(t): x(t) + x(t--1) >= 0;")
    Path("m.eml").write_text('use "part.eml" as a; use "part.eml" as b; use "part.eml" as c;')
    plain, timed = emlc(*command, "m.eml"), emlc(*command, "m.eml", "--timings")
    assert (timed.status, timed.out) == (0, plain.out) and "seconds" not in plain.err
    stages, statements = (re.findall(r"^ *(\d+\.\d{3})  (.*)", part, re.M) for part in timed.err.split("costliest"))
    assert [name for _, name in stages[:2] + stages[-2:]] == ["start up", "parse and check", last, "in all"]
    assert sum(float(seconds) for seconds, _ in stages[:-1]) == pytest.approx(float(stages[-1][0]), abs=0.006)
    assert "a.e and 2 more like it, at part.eml:1:43" in [name for _, name in statements] and len(statements) == 3
