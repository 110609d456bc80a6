"""emlc works once installed, away from the checkout."""

import json
import site
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from support.checkout import OFFLINE, SETTINGS, build_wheel, copy_project, run

# Invented data: two payments of 121 at 10 % are worth 110 + 100.
MODEL = """
use std.finance;
set plant from "plants.csv";
param limit(plant) from "plants.csv";
var sold(plant) >= 0, <= limit(plant);
maximize worth: finance.annuity(0.1, 2) * sum(plant: sold(plant));
"""


def git_url(folder):
    source = copy_project(folder / "source")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy the project"]):
        run("git", *command, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("origin", [build_wheel, git_url])
def test_an_install_runs_a_model_and_adds_only_emlc(origin, tmp_path):
    home = tmp_path / "venv"
    venv.create(home, symlinks=sys.platform != "win32")
    paths = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
    packages, scripts = Path(paths["purelib"]), Path(paths["scripts"])
    # Lends pip and the dependencies. The `.pth` files over there, and so an editable emlc, stay out of sight.
    (packages / "lent.pth").write_text("\n".join(site.getsitepackages()))
    run(scripts / "python", "-m", "pip", "install", *OFFLINE, "--ignore-installed", origin(tmp_path), cwd=tmp_path)

    version = SETTINGS["project"]["version"]
    assert {path.name for path in packages.iterdir()} == {"lent.pth", "emlc", f"emlc-{version}.dist-info"}
    assert str(packages) in run(scripts / "python", "-c", "import emlc; print(emlc.__file__)", cwd=tmp_path)
    assert version in run(scripts / "emlc", "--version", cwd=tmp_path)
    (tmp_path / "plants.csv").write_text("plant,limit\nnorth,100\nsouth,21\n")
    (tmp_path / "model.eml").write_text(MODEL)
    answer = json.loads(run(scripts / "emlc", "run", "model.eml", "--json", cwd=tmp_path))
    assert (answer["status"], answer["objective"]) == ("optimal", pytest.approx(210))
