"""The `--solution` file. It is kept current, and a reader never finds half of it."""

import os
import shutil
import time
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from dimod_spvar.cli.outputs import writing

if TYPE_CHECKING:
    import dimod

    from dimod_spvar.problems import Instance

# Writing holds the GIL, so a pause this many times as long follows it, of at most these seconds.
PAUSE = (10, 1.0)


def save_solution(path: Path, instance: "Instance", sample: Mapping[Hashable, float]) -> None:
    with writing("--solution", path):
        if not _replace(path, instance, sample):
            instance.write_solution(path, sample)


def keeper(path: Path | None, instance: "Instance") -> Callable[["dimod.SampleSet"], None] | None:
    """A value for `on_improvement`."""
    return None if path is None else partial(_keep, path, instance)


def _keep(path: Path, instance: "Instance", better: "dimod.SampleSet") -> None:
    began = time.thread_time()
    sample = dict(zip(better.variables, better.record.sample[0].tolist(), strict=True))
    with suppress(OSError):  # The search goes on, and the last write reports the fault.
        _replace(path, instance, sample)
    time.sleep(min(PAUSE[0] * (time.thread_time() - began), PAUSE[1]))


def _replace(path: Path, instance: "Instance", sample: Mapping[Hashable, float]) -> bool:
    """Returns False where no new file can take its place, as for a pipe or a locked folder."""
    if (path.exists() and not path.is_file()) or _is_our_output(path):
        return False
    path = path.resolve()
    draft = path.with_name(f".dimod-spvar-{os.getpid()}.tmp")
    try:
        draft.touch()
    except OSError:
        return False
    try:
        instance.write_solution(draft, sample)
        if path.exists():
            shutil.copymode(path, draft)
        with suppress(OSError):  # A file that is mounted by itself can't be replaced.
            draft.replace(path)
            return True
        return False
    finally:
        draft.unlink(missing_ok=True)


def _is_our_output(path: Path) -> bool:
    """As /dev/stdout is. The answer is printed to that very file."""
    with suppress(OSError):
        return any(os.path.samestat(path.stat(), os.fstat(stream)) for stream in (1, 2))
    return False
