"""A folder from which a backtest resumes: its settings, and a file for each finished job."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayescop._data.table import Table
from bayescop._evaluation.backtesting.outcome import Outcome
from bayescop._evaluation.backtesting.protocol import Fitted
from bayescop._posterior.storage import PathLike, encode_dates, replacing, versions
from bayescop._support.errors import DataError, SpecError

_MANIFEST = "backtest.json"
_REMEDY = "Give the same call again, or use an empty folder."
# Earlier releases whose windows mean what this one's do. Empty it when that ceases to be so.
_LIKE_THIS_RELEASE = ("0.1.0",)
# An option that is switched off in a repr, which an older folder may not know of.
_UNUSED_OPTION = re.compile(r", \w+=(False|None|\(\)|'losses')(?=[,)])")


class Checkpoint:
    """The folder of one backtest. Files are written whole or not at all, and hold no pickle."""

    def __init__(self, folder: PathLike) -> None:
        self._folder = Path(os.path.expanduser(folder))
        if self._folder.exists() and not self._folder.is_dir():
            raise SpecError(f"checkpoint must be a folder, but {folder} is a file.")
        self._saved = self._read_manifest()
        self._run = ""

    @property
    def seed(self) -> int | None:
        """The seed of the run that was started here, if one was."""
        return self._saved.get("seed")

    def claim(self, table: Table, settings: Mapping[str, Any]) -> None:
        """Start a run here, or check that the one here has the same data and settings."""
        text = json.dumps({"data": _digest(table), "release": versions()["bayescop"], **settings})
        wanted = json.loads(text)
        if self._saved.get("release") in _LIKE_THIS_RELEASE:
            del wanted["release"]
        started = json.dumps(self._saved) if self._saved else text
        self._run = hashlib.sha256(started.encode()).hexdigest()
        if not self._saved:
            self._folder.mkdir(parents=True, exist_ok=True)
            with replacing(self._folder / _MANIFEST) as draft:
                draft.write_text(text, encoding="utf-8")
        elif self._saved["data"] != wanted["data"]:
            raise DataError(f"The checkpoint {self._folder} was made from other data. {_REMEDY}")
        elif differing := [
            name for name in wanted if _essence(self._saved.get(name)) != _essence(wanted[name])
        ]:
            raise SpecError(
                f"The checkpoint {self._folder} was made with other settings, which differ in "
                f"{', '.join(differing)}. {_REMEDY}"
            )

    def save(self, key: tuple[int, int], outcome: Outcome) -> None:
        """Keep one job's outcome."""
        arrays: dict[str, Any] = {"risk": outcome.risk}
        notes: dict[str, Any] = {**vars(outcome), "risk": None, "run": self._run}
        notes["settled"] = notes.pop("finished")  # its key in the format
        if outcome.fitted:
            arrays |= {f"fitted_{name}": array for name, array in outcome.fitted.arrays.items()}
            notes["fitted"] = {**vars(outcome.fitted), "arrays": list(outcome.fitted.arrays)}
            notes["fitted"]["doubts"] = notes["fitted"].pop("warnings")  # its key in the format
        with replacing(self._path(key)) as draft, draft.open("wb") as file:
            np.savez(file, notes=np.frombuffer(json.dumps(notes).encode(), np.uint8), **arrays)

    def load(self, key: tuple[int, int]) -> Outcome | None:
        """Return a job's outcome, or None if its file is missing, damaged or another run's."""
        try:
            return self._read(self._path(key))
        except Exception:  # damage shows as almost any error, and the job can always be run again
            return None

    def _read(self, path: Path) -> Outcome | None:
        with path.open("rb") as file, np.load(file) as stored:
            if stored.zip.testzip():  # the name of a member whose checksum is wrong
                return None
            arrays = dict(stored)
        notes = json.loads(arrays["notes"].tobytes())
        if notes["run"] != self._run:
            return None
        fitted = notes["fitted"] and Fitted(
            {name: arrays[f"fitted_{name}"] for name in notes["fitted"]["arrays"]},
            notes["fitted"]["facts"],
            notes["fitted"]["estimates"],
            tuple(notes["fitted"]["problems"]),
            tuple(notes["fitted"]["doubts"]),
        )
        return Outcome(arrays["risk"], fitted, notes["error"], notes["source"], notes["settled"])

    def _path(self, key: tuple[int, int]) -> Path:
        return self._folder / f"model{key[0]}-window{key[1]}.npz"

    def _read_manifest(self) -> dict[str, Any]:
        path = self._folder / _MANIFEST
        if not path.exists():
            return {}
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
        except ValueError:
            saved = None
        if not isinstance(saved, dict) or not {"data", "seed"} <= saved.keys():
            raise DataError(f"{path} is damaged, or is not a checkpoint: use an empty folder.")
        return saved


def _essence(setting: Any) -> str:
    return _UNUSED_OPTION.sub("", json.dumps(setting))


def _digest(table: Table) -> str:
    digest = hashlib.sha256(json.dumps(table.assets).encode())
    dates = table.dates.as_unit("us") if hasattr(table.dates, "as_unit") else table.dates
    for array in (table.values, encode_dates(dates)[0]):
        digest.update(array.tobytes())
    if table.regressors:
        digest.update(json.dumps(table.regressors.columns).encode())
        digest.update(table.regressors.values.tobytes())
    return digest.hexdigest()
