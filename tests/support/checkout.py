"""The repository's own files, and clean copies of them to build from."""

import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
PACKAGE_OF = {folder: package for package, folder in SETTINGS["tool"]["setuptools"]["package-dir"].items()}
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]


def run(*command, cwd=None):
    """The output of a command that must succeed."""
    done = subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def project_files():
    """Every file that git tracks or would track, relative to the root."""
    names = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).split("\0")
    return [Path(name) for name in names if (ROOT / name).is_file()]


def installed_path(file):
    """Where a file of a package folder belongs in site-packages."""
    return Path(*PACKAGE_OF[file.parts[0]].split("."), *file.parts[1:])


def copy_project(folder):
    """Building in the checkout itself would pick up what earlier builds left there."""
    for file in project_files():
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / file, folder / file)
    return folder


def build_wheel(folder):
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", folder, copy_project(folder / "source"))
    (wheel,) = folder.glob("*.whl")
    return wheel
