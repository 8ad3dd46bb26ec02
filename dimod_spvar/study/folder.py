"""A study's folder: its settings and its runs, each in a versioned file that is written whole."""

import hashlib
import json
import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dimod_spvar.study.run import Run

VERSION = 1
SETTINGS = "study.json"
SUMMARY = "summary.csv"


class Folder:
    """Nothing is written until `create`."""

    def __init__(self, path: Path, settings: dict[str, Any]) -> None:
        self.path = path
        self._settings = json.loads(json.dumps(settings))
        canonical = json.dumps(self._settings, sort_keys=True).encode()
        self._key = hashlib.sha256(canonical).hexdigest()

    def check(self) -> None:
        """Refuse a folder that holds something else."""
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"{self.path} is a file; a study needs a folder")
        stored = read_stored(self.path / SETTINGS)
        if stored is None:
            # Each run names its settings too, so a study outlives the loss of its study.json.
            taken = [name for name in (SETTINGS, SUMMARY) if (self.path / name).exists()]
            if taken and not (self.path / "runs").is_dir():
                raise ValueError(f"{self.path / taken[0]} is not a study's; choose another folder")
            return
        for name, value in self._settings.items():
            if stored.get(name) != value:
                change = "" if name == "model" else f" ({stored.get(name)}, not {value})"
                raise ValueError(
                    f"{self.path} holds a study with other settings: it differs in "
                    f"{name}{change}; repeat those settings, or choose another folder"
                )

    def create(self) -> None:
        (self.path / "runs").mkdir(parents=True, exist_ok=True)
        text = json.dumps({"version": VERSION, **self._settings}, indent=1)
        write_whole(self.path / SETTINGS, f"{text}\n".encode())

    def load(self, row: int, repeat: int) -> Run | None:
        """None if the run's file is missing or damaged."""
        path = self._run_path(row, repeat)
        stored = read_stored(path)
        if stored is None:
            return None
        if stored.get("study", self._key) != self._key:
            raise ValueError(
                f"{path} is from a study with other settings; remove it, or choose another folder"
            )
        try:
            run = Run.from_json(stored)
        except (KeyError, TypeError, ValueError):
            return None
        return run if run.is_finished else None

    def save(self, row: int, repeat: int, setting: dict[str, Any], run: Run) -> None:
        self._write(self._run_path(row, repeat), setting, run)

    def save_unfinished(self, row: int, repeat: int, setting: dict[str, Any], run: Run) -> None:
        """Keep samples that were paid for, though their run must be made again."""
        name = f"{self._run_path(row, repeat).stem}-{uuid.uuid4().hex[:8]}.json"
        (self.path / "unfinished").mkdir(exist_ok=True)
        self._write(self.path / "unfinished" / name, setting, run)

    def _write(self, path: Path, setting: dict[str, Any], run: Run) -> None:
        write_stored(path, {"study": self._key, **setting, **run.to_json()})

    def _run_path(self, row: int, repeat: int) -> Path:
        return self.path / "runs" / f"{row:04}-{repeat:03}.json"


def write_whole(path: Path, data: bytes) -> None:
    """However the process ends, the file is the old one or the new one."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        cause = error.strerror or str(error)
        if isinstance(error, PermissionError) and draft.exists():  # Windows replaces no open file
            cause = (
                "it can't be replaced; if a program such as Excel has it open, close it and run "
                "again, which repeats no finished run"
            )
        raise OSError(error.errno, cause, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def write_stored(path: Path, stored: Mapping[str, Any]) -> None:
    write_whole(path, json.dumps({"version": VERSION, **stored}, separators=(",", ":")).encode())


def read_stored(path: Path) -> dict[str, Any] | None:
    """None if the file is missing or damaged."""
    try:
        stored = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    if not isinstance(stored, dict) or "version" not in stored:
        return None
    if stored["version"] != VERSION:
        raise ValueError(
            f"{path} has format version {stored['version']!r}, and this dimod-spvar reads "
            f"version {VERSION}; upgrade it, or choose another folder"
        )
    return stored
