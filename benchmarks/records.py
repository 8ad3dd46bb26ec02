"""The file of finished runs: one line of JSON for each.

A record has the status, the energy, the seconds, and the best energy against time. Ours also have
`stop_reason`, `bound`, each source's turns, seconds and gains, and who found the answer.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

FILE = "runs.jsonl"
# The statuses of a run that never began: the solver refused the model, or we could not read it.
CANNOT_TAKE, UNREADABLE = "cannot take", "unreadable"
# A peer that solves a model within this share of the limit is not run on it again.
EARLY = 0.5
Record = dict[str, Any]


class Key(NamedTuple):
    set: str
    instance: str
    solver: str
    time_limit: float
    seed: int


def stands_for_all_seeds(first: Record) -> bool:
    """Whether the run of seed 0 leaves nothing for other seeds to show."""
    early = first.get("solved") and first["seconds"] <= EARLY * first["time_limit"]
    settled = early and first["energy"] is not None
    return bool(settled) or first["status"] in (CANNOT_TAKE, UNREADABLE)


def read_runs(folder: Path) -> dict[Key, Record]:
    """A later line replaces an earlier one of the same run. A line that was cut off is left out."""
    path, runs = folder / FILE, {}
    for line in path.read_text(encoding="utf-8-sig").splitlines() if path.exists() else ():
        try:
            record = json.loads(line)
            runs[Key(*(record[field] for field in Key._fields))] = record
        except json.JSONDecodeError:
            continue
        except (KeyError, TypeError):
            raise ValueError(f"{path} has a line that is not a run: {line[:60]}") from None
    return runs


def append_run(folder: Path, record: Record) -> None:
    with (folder / FILE).open("ab+") as file:
        file.seek(max(file.tell() - 1, 0))
        cut_off = file.read(1) not in (b"", b"\n")
        file.write(b"\n" * cut_off + json.dumps(record).encode() + b"\n")
