"""Copies a shipped case, for a user to start from."""

import os
import shutil
from pathlib import Path

from emlc import models
from emlc.base.codes import Code
from emlc.base.diagnostics import UsageError, did_you_mean, error, listed

_HERE = Path(models.__file__).parent


def case_names() -> list[str]:
    return sorted({model.parent.name for model in _HERE.glob("*/*.eml")})


def copy_case(name: str, target: Path) -> list[Path]:
    """Makes `target` a copy of a case's folder, whole or not at all. Gives the models in it that can be run.

    `name` is the folder's, or that of one of its models: `supply_system` or `supply_system/retrofit`.
    """
    folder, _, model = name.removeprefix("models/").removesuffix(".eml").partition("/")
    if folder not in case_names():
        hint = did_you_mean(folder, case_names()) or f"there are {listed(case_names(), 20)}"
        raise UsageError(f"there is no case `{folder}`; {hint}" if folder else f"name a case with `--from`; {hint}")
    found = {path.stem: target / path.name for path in sorted((_HERE / folder).glob("*.eml")) if _runs(path)}
    if model and model not in found:
        raise UsageError(f"the case `{folder}` has no model `{model}`; it has {listed(found)}")
    try:
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise UsageError(f"`{target}` exists and is not an empty folder; name a new one")
        target.mkdir(parents=True, exist_ok=True)
        _fill(target, _HERE / folder)
    except OSError as trouble:
        cause = (trouble.strerror or str(trouble)).lower()
        raise error(Code.UNWRITABLE, f"cannot write `{target}`: {cause}", None) from None
    return [found[model]] if model else list(found.values())


def _runs(model: Path) -> bool:
    """A file that another one uses is a part, not a model."""
    return not any(f'use "{model.name}"' in other.read_text("utf-8") for other in model.parent.glob("*.eml"))


def _fill(target: Path, source: Path) -> None:
    """Contents only: an installed file may be read-only, and its copy must not be."""
    try:
        for folder, _, files in os.walk(source):
            (into := target / Path(folder).relative_to(source)).mkdir(exist_ok=True)
            for file in files:
                shutil.copyfile(Path(folder, file), into / file)
    except BaseException:
        for made in target.iterdir():
            shutil.rmtree(made) if made.is_dir() else made.unlink()
        raise
