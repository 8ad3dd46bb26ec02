"""The same study on several instances, with a table across them."""

import os
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from dimod_spvar.study.experiment import Study
from dimod_spvar.study.intervals import mean
from dimod_spvar.study.metrics import Row
from dimod_spvar.study.tables import write_table

TABLE = "instances.csv"
# The rest of a setting, after its encoding, λ and penalties.
REST = ("num_reads", "fixing_threshold", "elite_threshold")
MEASURES = {"fs_ratio": (0, 1), "gap": (0, 100), "gap_unfixed": (0, 100), "gain": (-100, 100)}


def compare_instances(
    studies: Mapping[str, Study], out: str | os.PathLike[str], *, progress: bool = False
) -> list[dict[str, Any]]:
    """Run a study of each instance, and tabulate the settings that they all have.

    Args:
        studies: By the name of the instance. Each has a folder of its own.
        out: The folder for instances.csv, and for instances.png if there is matplotlib.
        progress: As for `Study.run`.

    Returns:
        The rows of instances.csv: for each setting, the means over the instances with their
        confidence intervals, and each instance's gap. Where the instances have different
        penalties, as with "auto", `mus` has their ranks, with "#1" for the least.
    """
    is_mapping = isinstance(studies, Mapping) and len(studies) > 0
    if not is_mapping or not all(isinstance(study, Study) for study in studies.values()):
        raise TypeError("studies must be a dict with a Study for the name of each instance")
    if len({study._folder.path.resolve() for study in studies.values()}) < len(studies):
        raise ValueError("each of the studies needs a folder of its own")
    keys = _keys({name: [s._asdict() for s in study._settings] for name, study in studies.items()})
    if not (shared := [k for k in next(iter(keys.values())) if all(k in o for o in keys.values())]):
        raise ValueError("the studies have no setting in common")
    (folder := Path(out)).mkdir(parents=True, exist_ok=True)
    tables = {name: study.run(progress=progress) for name, study in studies.items()}
    groups = [{str(name): tables[name][keys[name][key]] for name in tables} for key in shared]
    rows = [_across(key, group) for key, group in zip(shared, groups, strict=True)]
    write_table(folder / TABLE, rows)
    if find_spec("matplotlib") is not None:
        from dimod_spvar.study.budget_plots import draw_instances

        # To pick the setting by its gap would flatter fixing.
        largest = max(range(len(rows)), key=lambda k: rows[k]["total_reads"])
        draw_instances(folder, rows[largest], groups[largest])
    return rows


def _keys(tables: Mapping[str, list[Row]]) -> dict[str, dict[tuple[Any, ...], int]]:
    """For each instance, the place of each setting among its rows, under a key that all share."""
    ladders = {
        name: tuple(sorted({mu for row in rows for mu in row["mus"]}))
        for name, rows in tables.items()
    }
    by_rank = len(set(ladders.values())) > 1
    variants = dict.fromkeys(_variant(row) for rows in tables.values() for row in rows)
    with_slack = [variant for variant in variants if variant[0] not in (None, "auto")]
    keys: dict[str, dict[tuple[Any, ...], int]] = {name: {} for name in tables}
    for name, rows in tables.items():
        for place, row in enumerate(rows):
            ranks = tuple(f"#{ladders[name].index(mu) + 1}" for mu in row["mus"])
            rest = ranks if by_rank else row["mus"], *(row[column] for column in REST)
            # An instance with no slack is the same in every encoding.
            stands_for = with_slack if row["slack_encoding"] is None else []
            keys[name] |= {(*variant, *rest): place for variant in stands_for or [_variant(row)]}
    return keys


def _variant(row: Row) -> tuple[str | None, float | None]:
    """A mixture of encodings goes without its digest, which depends on the instance."""
    name = row["slack_encoding"]
    return name and name.partition(".")[0], row["relative_penalty"]


def _across(key: tuple[Any, ...], rows: Mapping[str, Row]) -> Row:
    across = dict(zip(("slack_encoding", "relative_penalty", "mus", *REST), key, strict=True))
    across["total_reads"] = next(iter(rows.values()))["total_reads"]
    for name, limits in MEASURES.items():
        values = [row[name] for row in rows.values()]
        across |= mean([] if None in values else values, *limits).columns(name)
    return across | {f"gap: {name}": row["gap"] for name, row in rows.items()}
