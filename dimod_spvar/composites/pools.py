"""A pool as a `SampleSet` that can be saved, with all that is needed to vote on it again."""

import hashlib
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, cast

import dimod
import numpy as np
from scipy import sparse

from dimod_spvar.composites.penalties import Penalties
from dimod_spvar.model.arrays import pointers
from dimod_spvar.model.convert import Converted
from dimod_spvar.penalties.encodings import SlackEncodings
from dimod_spvar.published import voting
from dimod_spvar.published.job import BitLabels, PublishedJob, Setting
from dimod_spvar.published.sampling import Batch
from dimod_spvar.runtime.options import Options, encodings_of
from dimod_spvar.samplers.answers import Reads

VERSION = 1
# What the pool's `info["spvar"]` keeps of the run that sampled it.
KEPT = ("stop_reason", "mus", "penalty_weights", "num_calls", "cost", "child_info", "timings")


def write(
    model: Converted,
    job: PublishedJob,
    penalties: Penalties,
    batches: Sequence[Batch],
    info: Mapping[str, Any],
) -> dimod.SampleSet:
    """The reads that may vote, by round and then by setting, each with its energy in H(μ)."""
    bits, columns = [np.zeros((0, job.encoded.layout.size), np.int8)], [np.zeros((0, 5))]
    for round_ in sorted({batch.round for batch in batches}):
        ranked = voting.ranked(job, [batch for batch in batches if batch.round == round_])
        for setting, reads in ranked.items():
            energy = job.hamiltonian.energies(reads.bits, *setting)
            bits.append(reads.bits)
            columns.append(
                np.column_stack(np.broadcast_arrays(energy, reads.counts, *setting, round_))
            )
    energy, counts, mu, relative, rounds = np.concatenate(columns).T
    values, places = np.concatenate(bits), np.arange(len(model.constraint_labels))
    recipe = {
        "version": VERSION,
        "objective": _objective_digest(model),
        "constraints": _constraint_digests(model),
        "slack_encoding": penalties.encodings.of(places).tolist(),
        "penalty_weights": None if penalties.weights is None else penalties.weights.tolist(),
        "objective_scale": job.encoded.scale,
        "mus": penalties.mus,
        "relative_penalty": penalties.relatives,
    }
    return dimod.SampleSet.from_samples(
        (2 * values - 1 if job.labels.vartype == "SPIN" else values, job.labels.names),
        job.labels.vartype,
        energy,
        info={"spvar": {key: info[key] for key in KEPT} | {"pool": recipe}},
        num_occurrences=counts.astype(int),
        sort_labels=False,
        mu=mu,
        relative_penalty=relative,
        round=rounds.astype(int),
    )


class Stored:
    """A pool that is given back for the discrete `model`. One of another model is refused."""

    def __init__(self, pool: dimod.SampleSet, model: Converted) -> None:
        self._pool, self._model = pool, model
        self._recipe = recipe = pool.info.get("spvar", {}).get("pool")
        if recipe is None or not {"mu", "relative_penalty", "round"} <= {*pool.record.dtype.names}:
            raise ValueError(
                "pool must be that of a Reduction, with its info and vectors; get one from reduce"
            )
        if recipe["version"] > VERSION:
            raise ValueError("this pool was made by a later release of dimod-spvar; upgrade")
        digests = _constraint_digests(model)
        is_same = sorted(recipe["constraints"]) == sorted(digests)
        if not is_same or recipe["objective"] != _objective_digest(model):
            raise ValueError("this pool was sampled for another model")
        # dimod reads the constraints of a saved CQM in any order, so each is found by its content.
        places = defaultdict(list)
        for place, digest in enumerate(recipe["constraints"]):
            places[digest].append(place)
        self._places = [places[digest].pop(0) for digest in digests]
        if not (pool.record["round"] == 0).any() and model.problem.size:
            raise ValueError("this pool has no samples of the whole model")

    @property
    def mus(self) -> list[float]:
        return list(self._recipe["mus"])

    def options(self, options: Options) -> Options:
        """With the pool's own, wherever the caller gave none. Another encoding is refused."""
        recipe, labels = self._recipe, self._model.constraint_labels
        names = [recipe["slack_encoding"][place] for place in self._places]
        if options["slack_encoding"] is not None:
            given = encodings_of(options).of(np.arange(len(names))).tolist()
            for label, old, new in zip(labels, names, given, strict=True):
                if old != new:
                    raise ValueError(
                        f"this pool was sampled with slack_encoding {old!r} for {label!r}, and "
                        f"not {new!r}; leave out slack_encoding to use the pool's"
                    )
        if options["relative_penalty"] not in (None, recipe["relative_penalty"]):
            raise ValueError("a pool has its own relative_penalty; leave it out")
        weights = recipe["penalty_weights"]
        if weights is not None:
            weights = dict(zip(labels, (weights[place] for place in self._places), strict=True))
        own = {"penalty_weights": weights} | {
            key: recipe[key] for key in ("objective_scale", "relative_penalty")
        }
        own = {key: value for key, value in own.items() if options.get(key) is None}
        encodings = SlackEncodings("binary", dict(enumerate(names)))
        return cast(Options, {**options, **own, "slack_encoding": encodings})

    def reads(self, labels: BitLabels) -> list[tuple[Setting, Reads]]:
        """Those of the first round, which are of the whole model."""
        variables, record = self._pool.variables, self._pool.record
        names = [self._stored_name(name) for name in labels.names]
        if len(names) != len(variables) or not all(name in variables for name in names):
            raise ValueError("this pool's variables are not the bits of this model")
        record = record[record["round"] == 0]
        bits = (record["sample"][:, [variables.index(name) for name in names]] > 0).astype(np.int8)
        settings = list(map(Setting, record["mu"].tolist(), record["relative_penalty"].tolist()))
        found = []
        for setting in dict.fromkeys(settings):
            rows = np.flatnonzero([each == setting for each in settings])
            rows = rows[np.argsort(record["energy"][rows], kind="stable")]
            found.append((setting, Reads(bits[rows], record["num_occurrences"][rows].astype(int))))
        return found

    def _stored_name(self, name: Hashable) -> Hashable:
        match name:
            case (prefix, "slack" | "excess" as kind, int(place), k) if (
                name not in self._model.labels
            ):
                return prefix, kind, self._places[place], k
        return name


def _objective_digest(model: Converted) -> str:
    objective, span = model.problem.objective, model.problem.span
    lowest = model.values(np.zeros((1, len(span)), np.int64))
    couplings = objective.couplings
    if sparse.issparse(couplings):
        couplings = np.concatenate([couplings.indptr, couplings.indices, couplings.data])
    return _digest(span, lowest, objective.linear, objective.squares, couplings, [objective.offset])


def _constraint_digests(model: Converted) -> list[str]:
    """By place. One that no state can break has no row, and so an empty digest."""
    rows, digests = model.problem.constraints, [""] * len(model.constraint_labels)
    matrix, products = rows.matrix, rows.products.merged()
    starts = pointers(np.bincount(products.row, minlength=len(rows)))
    rest = np.column_stack([rows.rhs, rows.equality, rows.weight, rows.squared])
    for i, place in enumerate(rows.index.tolist()):
        terms, pairs = slice(*matrix.indptr[i : i + 2]), slice(*starts[i : i + 2])
        parts = matrix.indices[terms], matrix.data[terms], *(each[pairs] for each in products[1:])
        digests[place] = _digest(*parts, rest[i])
    return digests


def _digest(*arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array, "<f8").data)
    return digest.hexdigest()[:16]
