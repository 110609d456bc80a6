"""Studies as processes: killed workers, Ctrl-C, `kill -9`, resuming, and a real Dask cluster on loopback."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import emlc

MODEL = """
set i from "items.csv"; param weight(i) from "items.csv"; param room = 40;
var take(i) binary; equation fits: sum(i: weight(i) * take(i)) <= room;
maximize worth: sum(i: (weight(i) + mod(7 * i, 5)) * take(i));
study rooms = sweep(room = 41..160);
study few = sweep(room = {-1, 30, 40});
study none = sweep(room = {-1, -2});
"""
EMLC = [sys.executable, "-m", "emlc"]


@pytest.fixture
def model(tmp_path):
    (tmp_path / "items.csv").write_text("i,weight\n" + "".join(f"{i},{11 + i * i % 23}\n" for i in range(1, 25)))
    (tmp_path / "m.eml").write_text(MODEL)
    return tmp_path / "m.eml"


def command(model, *more):
    return [*EMLC, "run", str(model), "--study", "rooms", "--gap", "0", "--results", str(model.parent / "r"), *more]


def saved(model):
    return list((model.parent / "r").rglob("*.npz"))


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def by_dynamic_programming():
    best = [0] * 161
    for i in range(1, 25):
        weight = 11 + i * i % 23
        for room in range(160, weight - 1, -1):
            best[room] = max(best[room], best[room - weight] + weight + 7 * i % 5)
    return best[41:]


def objectives(text):
    return [round(run["objective"]) for run in json.loads(text)["runs"]]


def test_a_killed_worker_loses_nothing(model):
    with subprocess.Popen(command(model, "--jobs", "2", "--json"), stdout=subprocess.PIPE) as study:
        wait_until(lambda: saved(model))
        psutil.Process(study.pid).children()[0].kill()
        assert len(saved(model)) < 120
        assert objectives(study.communicate()[0]) == by_dynamic_programming()
    assert study.returncode == 0


@pytest.mark.parametrize(("stop", "jobs"), [(signal.SIGINT, 1), (signal.SIGINT, 2), (signal.SIGKILL, 2)])
def test_the_same_command_resumes(model, stop, jobs):
    run = command(model, "--jobs", str(jobs), "--json")
    with subprocess.Popen(run, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as study:
        wait_until(lambda: len(saved(model)) >= 3)
        workers = psutil.Process(study.pid).children()
        study.send_signal(stop)
        out, err = study.communicate()
    assert b"Traceback" not in err
    if stop == signal.SIGINT:
        assert study.returncode == 130
        assert json.loads(out)["status"] == "interrupted"
    wait_until(lambda: not any(one.is_running() and one.status() != psutil.STATUS_ZOMBIE for one in workers))
    done = len(saved(model))
    again = subprocess.run(run, capture_output=True, check=True).stdout
    assert 3 <= json.loads(again)["study"]["resumed"] == done < 120
    assert objectives(again) == by_dynamic_programming()


def test_a_run_that_kills_every_worker_is_recorded_and_not_saved(model, monkeypatch):
    monkeypatch.setattr(sys, "executable", shutil.which("false"))
    study = emlc.load(model).study("few", jobs=2, results=model.parent / "r")
    assert [run.status for run in study.runs] == ["failed"] * 3
    assert study.diagnostics[0].code.value == "E903"
    assert not saved(model)


def test_exit_status_and_json(model):
    def run(*more):
        return subprocess.run([*EMLC, *more], capture_output=True, text=True, cwd=model.parent)

    few = run("run", "m.eml", "--study", "few", "--jobs", "1", "--json", "-o", "few.json")
    answer = json.loads(few.stdout)
    assert (few.returncode, few.stderr) == (0, "")
    assert [(one["inputs"], one["status"]) for one in answer["runs"]][:2] == [
        ({"room": -1}, "infeasible"),
        ({"room": 30}, "optimal"),
    ]
    assert answer["status"] == "infeasible" and answer["runs"][1]["values"]["take"]
    assert json.loads((model.parent / "few.json").read_text())["runs"] == answer["runs"]
    assert run("run", "m.eml", "--study", "none", "--jobs", "1").returncode == 3
    assert "did you mean `few`" in run("run", "m.eml", "--study", "fev").stderr
    assert run("run", "m.eml", "--jobs", "2").returncode == 2
    model.write_text(MODEL + "study wrong = sweep(rom = {1});")
    assert (checked := run("check", "m.eml")).returncode == 1 and "m.eml:8:21" in checked.stderr


def test_a_terminal_shows_runs_done_and_time_left(model):
    screen, terminal = os.openpty()
    with subprocess.Popen(
        command(model), stdout=subprocess.DEVNULL, stderr=terminal, env={**os.environ, "TERM": "xterm"}
    ):
        os.close(terminal)
        shown = b""
        try:
            while chunk := os.read(screen, 4096):
                shown += chunk
        except OSError:  # the other end closed
            os.close(screen)
    assert b"120/120" in shown and b"left" in shown


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_answer(model, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("cluster")
    card, dask = elsewhere / "scheduler.json", [sys.executable, "-m", "dask"]
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", card]
    started = []

    def start(*arguments):
        started.append(subprocess.Popen([*dask, *arguments], cwd=elsewhere, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", *private)
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", *private)
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        from distributed import Client

        with Client(address) as client:
            client.wait_for_workers(2, timeout=180)
        loaded = emlc.load(model)
        local = loaded.study("rooms", gap=0, jobs=1)
        model.unlink()  # the workers have no file to read
        (model.parent / "items.csv").unlink()
        with ThreadPoolExecutor() as pool:
            remote = pool.submit(loaded.study, "rooms", gap=0, scheduler=address, results=model.parent / "r")
            wait_until(lambda: len(saved(model)) >= 5 or remote.done())
            started[1].kill()
            assert len(saved(model)) < 120
            runs = remote.result(timeout=180).runs
        assert [run["take"].rows() for run in runs] == [run["take"].rows() for run in local.runs]
        assert [round(run.objective) for run in runs] == by_dynamic_programming()
    finally:
        for process in started:
            process.kill()
            process.wait()
