"""A study's folder: its settings and its runs, each in a versioned file that is written whole."""

import hashlib
import json
import os
import re
import uuid
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import dimod

from dimod_spvar.study.grid import Setting
from dimod_spvar.study.run import Run

VERSION = 2
SETTINGS = "study.json"
SUMMARY = "summary.csv"
# What all the runs in a folder share. Any other setting may grow.
SHARED = ("model", "objective_scale", "seed", "child", "child_parameters", "penalty_weights")
# In format 1, a run has the digest of these.
FORMAT_1 = (
    *SHARED[:-1],
    *("mus", "subsets", "num_reads", "repeats", "slack_encoding", "relative_penalty"),
)


class Folder:
    """Nothing is written until `create`. A run is found by the setting that its file names.

    Args:
        settings: What study.json is to hold.
        rows: The settings to run. In a new folder, their runs are numbered in this order.
    """

    def __init__(self, path: Path, settings: dict[str, Any], rows: Sequence[Setting]) -> None:
        self.path, self._rows = path, rows
        self._settings = json.loads(json.dumps(settings))
        self._key = _digest(self._settings, SHARED)
        self._numbers: dict[Setting, int] = {}
        self._paths: dict[tuple[Setting, int], Path] = {}

    def check(self) -> None:
        """Refuse a folder that holds something else, and find its runs."""
        stored = read_settings(self.path)
        for name in SHARED if stored else ():
            if stored.get(name) != (value := self._settings[name]):
                change = "" if name == "model" else f" ({stored.get(name)}, not {value})"
                raise ValueError(
                    f"{self.path} holds a study with other settings: it differs in "
                    f"{name}{change}; repeat those settings, or choose another folder"
                )
        keys = {self._key}
        if self._settings["penalty_weights"] is None:
            keys.add(_digest(stored or self._settings, FORMAT_1))
        self._numbers, self._paths = {}, {}
        for path in sorted(self.path.glob("runs/*.json")):
            parts = re.fullmatch(r"(\d+)-(\d+)", path.stem)
            if parts is None or (run := read_stored(path)) is None:
                continue
            if run.get("study", self._key) not in keys:
                raise ValueError(
                    f"{path} is from a study with other settings; remove it, or choose another "
                    "folder"
                )
            if (setting := _setting(run)) is not None:
                self._numbers.setdefault(setting, int(parts[1]))
                self._paths[setting, int(parts[2])] = path
        taken = set(self._numbers.values())
        unused = (number for number in count() if number not in taken)
        for setting in self._rows:
            if setting not in self._numbers:
                self._numbers[setting] = next(unused)

    def create(self) -> None:
        (self.path / "runs").mkdir(parents=True, exist_ok=True)
        if read_settings(self.path).get("version") != 1:  # else its runs need it as it is
            text = json.dumps({"version": VERSION, **self._settings}, indent=1)
            write_whole(self.path / SETTINGS, f"{text}\n".encode())

    def load(self, setting: Setting, repeat: int) -> Run | None:
        """None if the run's file is missing or damaged."""
        stored = read_stored(self._path(setting, repeat))
        if stored is None or _setting(stored) not in (setting, None):
            return None
        try:
            run = Run.from_json(stored)
        except (KeyError, TypeError, ValueError):
            return None
        return run if run.is_finished else None

    def finished(self, setting: Setting, repeat: int) -> Run:
        if (run := self.load(setting, repeat)) is None:
            raise ValueError(f"the study in {self.path} is not finished; run it first")
        return run

    def save(self, setting: Setting, repeat: int, run: Run) -> None:
        self._write(self._free_path(setting, repeat), setting, run)

    def save_unfinished(self, setting: Setting, repeat: int, run: Run) -> None:
        """Keep samples that were paid for, though their run must be made again."""
        name = f"{self._path(setting, repeat).stem}-{uuid.uuid4().hex[:8]}.json"
        (self.path / "unfinished").mkdir(exist_ok=True)
        self._write(self.path / "unfinished" / name, setting, run)

    def save_pool(self, setting: Setting, repeat: int, seed: int, pool: dimod.SampleSet) -> None:
        (self.path / "pools").mkdir(exist_ok=True)
        path = self.path / "pools" / self._free_path(setting, repeat).name
        write_stored(path, {"study": self._key, "seed": seed, "pool": pool.to_serializable()})

    def load_pool(self, setting: Setting, repeat: int, seed: int) -> dimod.SampleSet | None:
        """None if it is missing or damaged."""
        stored = read_stored(self.path / "pools" / self._path(setting, repeat).name)
        if stored is None or (stored.get("study"), stored.get("seed")) != (self._key, seed):
            return None
        try:
            return dimod.SampleSet.from_serializable(stored["pool"])
        except (KeyError, TypeError, ValueError):
            return None

    def _write(self, path: Path, setting: Setting, run: Run) -> None:
        write_stored(path, {"study": self._key, **setting._asdict(), **run.to_json()})

    def _path(self, setting: Setting, repeat: int) -> Path:
        name = f"{self._numbers[setting]:04}-{repeat:03}.json"
        return self._paths.get((setting, repeat), self.path / "runs" / name)

    def _free_path(self, setting: Setting, repeat: int) -> Path:
        """Another study of this folder may have taken the number since `check`."""
        while (other := read_stored(path := self._path(setting, repeat))) is not None:
            if _setting(other) in (setting, None):
                break
            self._numbers[setting] = max(self._numbers.values()) + 1
            self._paths.pop((setting, repeat), None)
        self._paths[setting, repeat] = path
        return path


def read_settings(path: Path) -> dict[str, Any]:
    """Empty for a new folder, and for one that has lost them: each run names its settings too."""
    if path.exists() and not path.is_dir():
        raise ValueError(f"{path} is a file; a study needs a folder")
    if (stored := read_stored(path / SETTINGS)) is not None:
        return stored
    taken = [name for name in (SETTINGS, SUMMARY) if (path / name).exists()]
    if taken and not (path / "runs").is_dir():
        raise ValueError(f"{path / taken[0]} is not a study's; choose another folder")
    return {}


def _digest(settings: Mapping[str, Any], names: Sequence[str]) -> str:
    canonical = json.dumps({name: settings.get(name) for name in names}, sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()


def _setting(run: Mapping[str, Any]) -> Setting | None:
    try:
        setting = Setting(**{name: run[name] for name in Setting._fields if name in run})
        hash(setting := setting._replace(mus=tuple(setting.mus)))
    except TypeError:
        return None
    return setting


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
    if stored["version"] not in range(1, VERSION + 1):
        raise ValueError(
            f"{path} has format version {stored['version']!r}, and this dimod-spvar reads "
            f"up to version {VERSION}; upgrade it, or choose another folder"
        )
    return stored
