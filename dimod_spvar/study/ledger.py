"""A child whose jobs are counted, capped and kept, so that none is paid for twice."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import dimod
import numpy as np

from dimod_spvar.samplers.capabilities import declared, keywords
from dimod_spvar.samplers.child import SEED_LIMIT
from dimod_spvar.samplers.machines import find_machine
from dimod_spvar.study.folder import read_stored, write_stored

# A QPU's job takes about as long for this many reads as for one.
QPU_READS = 100


class Ledger(dimod.ComposedSampler):
    """Each read is one call to the child, whose lowest sample is saved in `folder` at once.

    A run without a time limit repeats, so when it is made again its first jobs come from there.

    Attributes:
        jobs: Those that the child was sent: the saved ones, and any that have failed since.
    """

    def __init__(
        self, child: Any, folder: Path, max_jobs: int, seed: int, given: Mapping[str, Any]
    ) -> None:
        self._child, self._folder, self._max_jobs, self._seed = child, folder, max_jobs, seed
        machine = find_machine(child, given)
        self._given = dict(given)
        if "num_reads" in keywords(child):
            is_qpu = machine is not None and machine.category == "qpu"
            self._given.setdefault("num_reads", QPU_READS if is_qpu else 1)
        saved = (read_stored(path) for path in sorted(folder.glob("*.json")))
        self._saved = [job for job in saved if job and {"model", "bits"} <= job.keys()]
        self.jobs = len(self._saved)

    @property
    def children(self) -> list[Any]:
        return [self._child]

    @property
    def parameters(self) -> dict[str, Any]:
        theirs = {k: v for k, v in declared(self._child).items() if k != "seed"}
        return theirs | {"num_reads": []}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(self, bqm: dimod.BQM, num_reads: int = 1, **hints: Any) -> dimod.SampleSet:
        labels = list(bqm.variables)
        fields = np.array([*(bqm.get_linear(v) for v in labels), bqm.num_interactions, bqm.offset])
        model = hashlib.sha256(fields.astype("<f8").tobytes()).hexdigest()
        reads = [self._replayed(model) or self._made(bqm, model, hints) for _ in range(num_reads)]
        rows = np.array([list(map(int, bits)) for bits in reads if bits], np.int8)
        return dimod.SampleSet.from_samples_bqm((rows.reshape(-1, len(labels)), labels), bqm)

    def _replayed(self, model: str) -> str | None:
        for place, job in enumerate(self._saved):
            if job["model"] == model:
                return str(self._saved.pop(place)["bits"])
        return None

    def _made(self, bqm: dimod.BQM, model: str, hints: dict[str, Any]) -> str | None:
        if self.jobs >= self._max_jobs:
            return None
        given = hints | self._given
        if "seed" in keywords(self._child):
            key = json.dumps([self._seed, self.jobs]).encode()
            given["seed"] = int.from_bytes(hashlib.sha256(key).digest()[:6]) % SEED_LIMIT
        self.jobs += 1
        answer = self._child.sample(bqm, **given)
        if not len(answer):
            return None
        best = answer.first.sample
        bits = "".join("1" if best[v] > 0 else "0" for v in bqm.variables)
        self._folder.mkdir(parents=True, exist_ok=True)
        number = self.jobs
        while (path := self._folder / f"{number:05}.json").exists():
            number += 1
        write_stored(path, {"model": model, "bits": bits})
        return bits
