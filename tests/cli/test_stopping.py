"""A run that is stopped in any phase, by any signal or by a failing write, leaves each output old or new, and whole."""

import errno
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import emlc
from emlc.base import aftercare, atomic_write, processes
from emlc.cli import main, streams
from emlc.solver import highs

from support.small_models import HARD

psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals")

MODEL = """param p = 1; var x >= p; var y(i in 1..2 where p > 1) >= 0;
minimize cost: 10 * x + sum(i in 1..2 where p > 1: y(i));
chart one = bars(x); chart two = bars(cost); study s = sweep(p = 1..3);"""
SIGNALS = [getattr(signal, name, 0) for name in ("SIGINT", "SIGTERM", "SIGHUP")]
# Where each output is stopped: a function that its writer calls, and which of the calls it is.
WRITERS = {
    "r.json": ("report.save", "json_text", 1),
    "r.html": ("report.page.document", "page", 1),
    "r.xlsx": ("report.files.workbook", "_summary", 1),
    "tables": ("report.files.tidy", "_content", 3),
    "charts/{name}.svg": ("report.files.images", "image", 2),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name in ("work", "temporary"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    Path("m.eml").write_text(MODEL)
    before = set(psutil.Process().children())
    usual = [signal.signal(number, signal.SIG_DFL) for number in SIGNALS]  # a background job ignores some
    yield
    for number, handler in zip(SIGNALS, usual, strict=True):
        signal.signal(number, handler)
    assert set(psutil.Process().children()) <= before


@pytest.fixture(autouse=True)
def quick_charts(monkeypatch):
    for module in ("charts.figure", "files.images"):
        import_module(f"emlc.report.{module}")
    for module in ("charts.figure", "files.images"):
        monkeypatch.setattr(f"emlc.report.{module}.image", lambda picture, *_, **__: f"<svg>{picture}</svg>".encode())


def files(root="."):
    return {str(path): path.is_file() and path.read_bytes() for path in Path(root).rglob("*")}


def spares():
    return list(Path(tempfile.gettempdir()).rglob("*.*"))


def before_call(monkeypatch, module, name, call, action):
    module = import_module(f"emlc.{module}") if isinstance(module, str) else module
    real, calls = getattr(module, name), []

    def wrapped(*arguments, **options):
        calls.append(1)
        if len(calls) == call:
            action()
        return real(*arguments, **options)

    monkeypatch.setattr(module, name, wrapped)


def sending(*numbers):
    return lambda: [signal.raise_signal(number) for number in numbers]


def full_disk():
    raise OSError(errno.ENOSPC, "No space left on device")


def eventually(condition):
    end = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.02)


@pytest.mark.parametrize("number", SIGNALS)
def test_a_signal_during_the_build_leaves_all_as_it_was(number, monkeypatch):
    main(["run", "m.eml", "-o", "r.json", "-o", "tables"])
    old = files()
    before_call(monkeypatch, "compiler.build", "build", 1, sending(number))
    assert main(["run", "m.eml", "--set", "p=2", "-o", "r.json", "-o", "tables"]) == 128 + number
    assert (files(), spares()) == (old, [])


@pytest.mark.parametrize("number", SIGNALS)
def test_a_signal_during_the_solve_keeps_the_best_solution(number, monkeypatch, capsys):
    def send_once_solved(monitor, *rest):
        threading.Thread(target=lambda: (eventually(lambda: monitor.objective), os.kill(os.getpid(), number))).start()
        monkeypatch.setattr(highs, "report_to", real)
        real(monitor, *rest)

    real = highs.report_to
    monkeypatch.setattr(highs, "report_to", send_once_solved)
    Path("m.eml").write_text(HARD)
    assert main(["run", "m.eml", "--threads", "1", "-o", "r.json", "-o", "tables"]) == 128 + number
    assert "best solution found" in capsys.readouterr().out
    saved = emlc.load_result("r.json")
    assert (saved.status, saved.recheck, spares()) == ("interrupted", "passed", [])
    assert float(Path("tables/miss.csv").read_text().split()[1]) == saved.objective


def test_a_signal_while_results_are_worked_out_loses_nothing(monkeypatch):
    before_call(
        monkeypatch, "solver.solve_model", "outcome_of", 1, sending(signal.SIGTERM, signal.SIGTERM)
    )  # `timeout`
    assert main(["run", "m.eml", "-o", "r.json"]) == 143
    assert emlc.load_result("r.json").objective == 10


@pytest.mark.parametrize("output", WRITERS)
@pytest.mark.parametrize("number", SIGNALS)
def test_a_signal_lets_the_writing_finish(output, number, monkeypatch, capsys):
    main(["run", "m.eml", "-o", output])
    old = files()
    before_call(monkeypatch, *WRITERS[output], sending(number))
    assert main(["run", "m.eml", "--set", "p=2", "-o", output]) == 128 + number
    new = files()
    assert "cost = 20" in capsys.readouterr().out
    assert (new != old, spares()) == (True, [])
    main(["run", "m.eml", "--set", "p=2", "-o", output])
    timed = ("r.html", "r.xlsx", "tables/emlc-run.csv")
    assert new.keys() == files().keys()
    assert all(new[name] == content for name, content in files().items() if name not in timed)


@pytest.mark.parametrize("output", list(WRITERS)[1:])
@pytest.mark.parametrize(("stop", "status"), [(sending(signal.SIGTERM, signal.SIGINT), 143), (full_disk, 1)])
def test_a_write_that_is_cut_off_leaves_the_old_output_and_a_spare(output, stop, status, monkeypatch, capsys):
    main(["run", "m.eml", "-o", output])
    old = files()
    before_call(monkeypatch, *WRITERS[output], stop)
    assert main(["run", "m.eml", "--set", "p=2", "-o", output]) == status
    out, err = capsys.readouterr()
    (spare,) = spares()
    assert (files(), "cost = 20" in out, f"the results are in `{spare}`" in err) == (old, True, True)
    assert emlc.load_result(spare).objective == 20


def test_a_folder_comes_back_whichever_rename_fails(monkeypatch):
    new, old = (emlc.load("m.eml", data={"p": p}).solve() for p in (1, 2))
    old.save("tables")
    before = files()
    for call in range(1, 100):
        with monkeypatch.context() as patch:
            before_call(patch, os, "rename", call, full_disk)
            try:
                new.save("tables")
                break
            except emlc.ModelError:
                assert files() == before
    assert 10 < call < 99


def test_a_new_folder_is_not_left_half_made(monkeypatch):
    before_call(monkeypatch, *WRITERS["tables"], full_disk)
    assert (main(["run", "m.eml", "-o", "tables"]), list(files())) == (1, ["m.eml"])


@pytest.mark.parametrize(("number", "jobs"), [*((number, "1") for number in SIGNALS), (signal.SIGTERM, "2")])
def test_a_study_resumes_after_a_signal(number, jobs, monkeypatch):
    command = ["run", "m.eml", "--study", "s", "--results", "runs", "-o", "r.json", "--jobs"]
    before_call(monkeypatch, "studies.storage.checkpoint", "replacing", 2, sending(number))
    assert main([*command, jobs]) == 128 + number
    assert json.loads(Path("r.json").read_text())["study"]["solves"] == {"optimal": 1}
    assert main([*command, "1"]) == 0
    study = json.loads(Path("r.json").read_text())["study"]
    assert (study["solves"], study["resumed"], spares()) == ({"optimal": 3}, 1, [])


def test_a_study_that_cannot_save_its_runs_exits_with_1(monkeypatch, capsys):
    before_call(monkeypatch, Path, "replace", 2, full_disk)
    assert main(["run", "m.eml", "--study", "s", "--results", "runs", "--jobs", "1"]) == 1
    assert "3 optimal" in capsys.readouterr().out


def test_a_crash_halfway_through_a_folder_is_undone():
    main(["run", "m.eml", "-o", "tables"])
    old = files()
    script = """import os, sys
from emlc.cli import main
def hook(event, given):
    if event == "os.rename" and str(given[0]).endswith("new/x.csv"):
        os.kill(os.getpid(), 9)
sys.addaudithook(hook)
main(["run", "m.eml", "--set", "p=2", "-o", "tables"])"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert (done.returncode, "cost = 20" in done.stdout, files()) == (-9, True, old)
    assert emlc.load_result(re.search("the results are in `(.*?)`", done.stderr)[1]).objective == 20


@pytest.fixture
def deaf_solver(tmp_path, monkeypatch):
    """A `cbc` that heeds neither its time limit nor Ctrl-C, and has a child of its own."""
    (tmp_path / "cbc").write_text("#!/bin/sh\ntrap '' INT\n/bin/sleep 99 &\necho $! > new; /bin/mv new pid\nwait\n")
    (tmp_path / "cbc").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))


def solver_has_ended():
    try:
        return psutil.Process(int(Path("pid").read_text())).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_no_solver_runs_on_after_sigkill(deaf_solver):
    process = subprocess.Popen([sys.executable, "-m", "emlc", "run", "m.eml", "--solver", "cbc"], process_group=0)
    try:
        eventually(Path("pid").exists)
        time.sleep(0.2)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    eventually(lambda: solver_has_ended() and not os.listdir(tempfile.gettempdir()))


def test_the_time_limit_holds_for_another_solver(deaf_solver, monkeypatch, capsys):
    monkeypatch.setattr("emlc.solver.external.process._GRACE", 0.5)
    monkeypatch.setattr("emlc.solver.external.process._PATIENCE", 0.5)
    assert main(["run", "m.eml", "--solver", "cbc", "--time-limit", "0"]) == 4
    out, err = capsys.readouterr()
    assert ("time ran out" in out, "W820" in err) == (True, True)
    eventually(solver_has_ended)


@pytest.mark.parametrize(("ending", "limit"), [("hangs", "time"), ("runs out of memory", "other")])
def test_a_solver_that_does_not_return_still_gives_its_incumbent_and_duals(ending, limit, monkeypatch):
    Path("m.eml").write_text("var n integer >= 1, <= 9; var x >= 0; equation e: x >= n; minimize c: 3 * x;")
    real, released = highs.run, threading.Event()

    def stuck(problem, settings, monitor, *rest, **more):
        if not problem.integer.any():
            return real(problem, settings, monitor, *rest, **more)
        monitor.incumbent, monitor.objective, monitor.bound = np.array([2.0, 2.0]), 6.0, 3.0
        if ending == "hangs":
            released.wait(60)
        raise MemoryError

    monkeypatch.setattr(highs, "run", stuck)
    try:
        result = emlc.load("m.eml").solve(time_limit=0.1, search=False)
    finally:
        released.set()
    assert (result.status, result._outcome.solution.limit, result.objective, result.bound) == ("limit", limit, 6, 3)
    assert ending != "hangs" or result.dual("e").item() == 3


def test_only_json_reaches_standard_output():
    script = """import os, sys
from emlc.cli import main
from emlc.solver import highs
real = highs.load
highs.load = lambda *given: (os.write(1, b"Exception std::bad_alloc"), real(*given))[1]
sys.exit(main())"""
    done = subprocess.run([sys.executable, "-c", script, "run", "m.eml", "--json"], capture_output=True, timeout=120)
    assert (json.loads(done.stdout)["objective"], b"bad_alloc" in done.stderr) == (10, True)


def test_a_reader_that_pauses_holds_up_no_file(monkeypatch):
    before_call(monkeypatch, streams, "show", 1, lambda: eventually(Path("tables/x.csv").exists))
    assert main(["run", "m.eml", "-o", "tables"]) == 0


def test_errors_end_after_fifty(capsys):
    Path("m.eml").write_text("".join(f"param demand{n} = 1; var x{n} >= demnd{n};\n" for n in range(200)))
    assert main(["check", "m.eml"]) == 1
    err = capsys.readouterr().err
    assert (err.count("error[E201]"), err.count("did you mean"), "stops after 50 errors" in err) == (50, 50, True)


class AsWindows:
    """Stands for the module `sys`."""

    platform = "win32"

    def __getattr__(self, name):
        return getattr(sys, name)


def test_on_windows_a_workbook_that_is_open_is_refused_before_the_solve(monkeypatch, capsys):
    def locked(path, mode="r", *rest, **more):
        if path.name in ("r.xlsx", "x.csv") and mode == "r+b":
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path, mode, *rest, **more)

    main(["run", "m.eml", "-o", "r.xlsx", "-o", "tables"])
    capsys.readouterr()
    real = Path.open
    monkeypatch.setattr(Path, "open", locked)
    monkeypatch.setattr(atomic_write, "sys", AsWindows())
    for output in ("r.xlsx", "tables"):
        assert main(["run", "m.eml", "-o", output]) == 1
        out, err = capsys.readouterr()
        assert (out, "open in another program, such as Excel" in err) == ("", True)


def test_on_windows_a_closed_pipe_is_einval(monkeypatch):
    def closed():
        raise OSError(errno.EINVAL, "Invalid argument")
        yield

    monkeypatch.setattr(streams, "_abandon", lambda _: None)
    with pytest.raises(emlc.ModelError):
        streams.show(closed())
    monkeypatch.setattr(streams, "sys", AsWindows())
    assert streams.show(closed()) is False


def test_on_windows_workers_get_a_process_group_and_are_killed_alone(monkeypatch):
    calls = []
    for module in (processes, aftercare):
        monkeypatch.setattr(module, "sys", AsWindows())
    with monkeypatch.context() as patch:
        patch.setattr(subprocess, "Popen", lambda _, **options: calls.append(options))
        patch.setattr(os, "kill", lambda *given: calls.append(given))
        processes.start_apart(["worker"])
        processes.start_apart(["solver"], console=True)
        aftercare.kill(12345)
    assert calls == [{"creationflags": 0x200}, {"creationflags": 0}, (12345, signal.SIGTERM)]


def test_a_worker_does_not_read_standard_input_itself():
    """On Windows that would block the import of SciPy."""
    script = """import os, threading
from emlc.studies.executors import worker
def start(thread):
    os._exit(os.path.samestat(os.fstat(0), os.stat(os.devnull)) and 42)
threading.Thread.start = start
worker.serve()"""
    assert subprocess.run([sys.executable, "-c", script], input=b"", timeout=120).returncode == 42
