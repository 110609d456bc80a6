"""Finds the models in a folder."""

import os
from pathlib import Path


def models_in(folder: Path) -> list[Path]:
    """The `.eml` files at any depth, but not those in hidden folders or among installed packages."""
    found: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name[0] != "." and name not in ("site-packages", "node_modules")]
        found += [Path(parent, name) for name in names if name.endswith(".eml")]
    return sorted(path for path in found if os.path.isfile(path))
