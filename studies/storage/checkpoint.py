"""Checkpoints: each run is saved in a results folder as it ends, so that a study can resume where it stopped.

`FOLDER/STUDY/study.json` holds the format's version and the study's fingerprint, and `KEY.npz` each run's record.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

from emlc.base.atomic_write import replacing
from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, error
from emlc.solver.outcome import Outcome
from emlc.studies.storage.serialise import decode

FORMAT, VERSION = "emlc study", 1


class Checkpoint:
    def __init__(self, results: Path, study: str, fingerprint: Mapping[str, str]) -> None:
        self._folder = results / study
        manifest = self._folder / "study.json"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            if any(self._folder.glob("*.npz")):
                self._require_same(json.loads(manifest.read_bytes()), fingerprint)
                return
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            raise self._mismatch("holds runs, but no readable `study.json` that says whose they are") from None
        except OSError as trouble:
            message = f"cannot use `{self._folder}` for results: {(trouble.strerror or str(trouble)).lower()}"
            raise error(Code.UNWRITABLE, message, None, "name a folder that you may write to") from None
        with replacing(manifest) as stream:
            stream.write(json.dumps({"format": FORMAT, "version": VERSION, "of": fingerprint}, indent=1).encode())

    def find(self, key: str) -> Outcome | None:
        """A record that is damaged counts as none, and its run is solved again."""
        try:
            return decode((self._folder / f"{key}.npz").read_bytes())
        except (OSError, EOFError, BadZipFile, ValueError, KeyError, TypeError):
            return None

    def keep(self, key: str, record: bytes) -> None:
        with replacing(self._folder / f"{key}.npz") as stream:
            stream.write(record)

    def _require_same(self, saved: dict[str, Any], fingerprint: Mapping[str, str]) -> None:
        if saved["format"] != FORMAT or saved["version"] > VERSION:
            raise self._mismatch(f"is in format version {saved['version']}, which needs a newer emlc")
        then = dict(saved["of"])
        if changed := [part for part in {**fingerprint, **then} if then.get(part) != fingerprint.get(part)]:
            raise self._mismatch(f"holds runs from before a change of the {' and the '.join(changed)}")

    def _mismatch(self, cause: str) -> ModelError:
        hint = "name another results folder, or delete that one to start again"
        return error(Code.OTHER_RESULTS, f"`{self._folder}` {cause}", None, hint)
