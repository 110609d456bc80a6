"""Run a command in the project's own environment, `.venv`, which is made and kept up to date on the way.

    python3 dev.py emlc run MODEL.eml
    python3 dev.py pytest
    python3 dev.py --with bench python benchmarks/build.py

It needs only Python and pip. `--with EXTRA` adds one of the extras in pyproject.toml.
"""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
STAMP = VENV / "installed.json"
LINKS = ROOT / "build"  # where a strict editable install keeps its links to the source files


def main(arguments: list[str]) -> int:
    extras = set()
    while arguments[:1] == ["--with"] and len(arguments) > 1:
        extras.add(arguments[1])
        arguments = arguments[2:]
    if not arguments or arguments[0].startswith("-"):
        print(__doc__, file=sys.stderr)
        return 0 if arguments[:1] in (["-h"], ["--help"]) else 2
    if arguments[0] not in ("emlc", "python"):
        extras.add("dev")
    try:
        prepare(extras)
    except (OSError, subprocess.CalledProcessError) as trouble:
        sys.exit(f"dev.py: cannot set up {VENV}: {trouble}\nMend the cause, or delete that folder, and try again.")
    os.environ.update(VIRTUAL_ENV=str(VENV), PATH=os.pathsep.join([str(SCRIPTS), *os.get_exec_path()]))
    program = shutil.which(arguments[0])
    if program is None:
        sys.exit(f"dev.py: there is no command `{arguments[0]}`")
    if os.name == "posix":
        os.execv(program, [program, *arguments[1:]])  # so that Ctrl-C and the exit status are the command's own
    return subprocess.call([program, *arguments[1:]])


def prepare(extras: set[str]) -> None:
    """Install the project with these extras, unless that was done for the files as they are now."""
    stamp = json.loads(STAMP.read_text()) if STAMP.exists() and PYTHON.exists() else {}
    state = fingerprint()
    fresh = stamp.get("state") == state and any(LINKS.glob("__editable__.*"))
    if fresh and extras <= set(stamp["extras"]):
        return
    print("dev.py: installing into .venv", file=sys.stderr)
    if stamp.get("root") != str(ROOT):
        venv.create(VENV, clear=True, symlinks=os.name != "nt", with_pip=True)
    extras = extras | set(stamp["extras"] if fresh else [])
    project = f".[{','.join(sorted(extras))}]" if extras else "."
    options = ["--quiet", "--disable-pip-version-check", "--config-settings", "editable_mode=strict"]
    STAMP.write_text(json.dumps({"root": str(ROOT)}))
    subprocess.run([PYTHON, "-m", "pip", "install", *options, "-e", project], cwd=ROOT, stdout=sys.stderr, check=True)
    STAMP.write_text(json.dumps({"root": str(ROOT), "state": state, "extras": sorted(extras)}))


def fingerprint() -> str:
    """What an install depends on. It links each file by itself, so a new or deleted file calls for another."""
    try:
        import tomllib
    except ModuleNotFoundError:
        sys.exit("dev.py: emlc needs Python 3.11 or newer")
    settings = (ROOT / "pyproject.toml").read_text("utf-8")
    folders = tomllib.loads(settings)["tool"]["setuptools"]["package-dir"].values()
    files = [file for folder in folders for file in (ROOT / folder).rglob("*") if "__pycache__" not in file.parts]
    return hashlib.sha256(json.dumps([settings, *sorted(map(str, files))]).encode()).hexdigest()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
