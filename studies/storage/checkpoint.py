"""Checkpoints: each run is saved in a results folder as it ends, so that a study can resume where it stopped.

`FOLDER/STUDY/study.json` holds the format's version, and `RUN-ANSWER.npz` each run's record. `RUN` is the digest of
what the study asked for, and `ANSWER` that of the problem which this came to. So any number of models, data and
processes can share a folder. Version 1 had `RUN.npz`, and in `study.json`, under `of`, one fingerprint for them all.
"""

from __future__ import annotations

import json
from pathlib import Path
from zipfile import BadZipFile

from emlc.base.atomic_write import replacing
from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, error
from emlc.solver.outcome import Outcome
from emlc.studies.storage.serialise import answer_key_of, decode

FORMAT, VERSION = "emlc study", 2


class Checkpoint:
    def __init__(self, results: Path, study: str) -> None:
        self._folder = results / study
        self._manifest = self._folder / "study.json"
        self.version_1_fingerprint: dict[str, str] = {}
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._saved_runs = {path.stem.partition("-")[0] for path in self._folder.glob("*.npz")}
            version = self._read_manifest() if self._saved_runs else None
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            raise self._foreign("holds runs, but no readable `study.json` that says whose they are") from None
        except OSError as trouble:
            message = f"cannot use `{self._folder}` for results: {(trouble.strerror or str(trouble)).lower()}"
            raise error(Code.UNWRITABLE, message, None, "name a folder that you may write to") from None
        self._outdated = version != VERSION
        if version is None:
            self._write_manifest()

    def has(self, run: str) -> bool:
        """Whether the folder had any answer for this run when it was opened."""
        return run in self._saved_runs

    def find(self, run: str, answer: str | None) -> Outcome | None:
        """Without an `answer`, the record of version 1.

        A damaged record counts as none, and its run is solved again."""
        try:
            return decode(self._path(run, answer).read_bytes())
        except (OSError, EOFError, BadZipFile, ValueError, KeyError, TypeError):
            return None

    def keep(self, run: str, record: bytes) -> None:
        if self._outdated:
            self._write_manifest()
        with replacing(self._path(run, answer_key_of(record))) as stream:
            stream.write(record)

    def _path(self, run: str, answer: str | None) -> Path:
        return self._folder / (f"{run}.npz" if answer is None else f"{run}-{answer}.npz")

    def _read_manifest(self) -> int:
        saved = json.loads(self._manifest.read_bytes())
        if saved["format"] != FORMAT or saved["version"] > VERSION:
            raise self._foreign(f"is in format version {saved['version']}, which needs a newer emlc")
        self.version_1_fingerprint = dict(saved.get("of", {}))
        return int(saved["version"])

    def _write_manifest(self) -> None:
        earlier = {"of": self.version_1_fingerprint} if self.version_1_fingerprint else {}
        with replacing(self._manifest) as stream:
            stream.write(json.dumps({"format": FORMAT, "version": VERSION, **earlier}, indent=1).encode())
        self._outdated = False

    def _foreign(self, cause: str) -> ModelError:
        hint = "name another results folder, or delete that one to start again"
        return error(Code.OTHER_RESULTS, f"`{self._folder}` {cause}", None, hint)
