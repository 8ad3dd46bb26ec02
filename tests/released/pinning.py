"""What a release exports, and what its published mode sends and returns, as plain data.

`python -m tests.released.pinning` prints it. `pinned.json` is that output at commit 4cbfc0e.
"""

import hashlib
import importlib
import inspect
import json
import warnings

import dimod
import numpy as np

import dimod_spvar
from tests.support import qap_cqm, qkp_cqm, random_cqm

ENCODINGS = ("binary", "unary", "one-hot", "domain-wall", "slack-free")
VECTORS = ("sample", "energy", "num_occurrences", "is_feasible", "stage", "mu", "penalty")
INFO = ("stop_reason", "mus", "rounds", "num_calls", "fixed_ratio", "fixed_bits", "resolve_mu")
MUS = [0.1, 1, 10]


def signatures():
    """The parameters of each public function, class and method, as [name, kind, default]."""
    found = {}
    for module in ("dimod_spvar", "dimod_spvar.problems", "dimod_spvar.study"):
        package = importlib.import_module(module)
        for name in package.__all__:
            members = {"": (value := getattr(package, name))}
            if inspect.isclass(value):
                members |= {f".{k}": v for k, v in inspect.getmembers(value) if _is_ours(k, v)}
            for suffix, member in members.items():
                found[f"{module}.{name}{suffix}"] = _parameters(member)
    return found


def _is_ours(name, member):
    module = getattr(getattr(member, "fget", member), "__module__", None) or ""
    return not name.startswith("_") and module.startswith("dimod_spvar")


def _parameters(member):
    if not callable(member):
        return []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(member).parameters.values()
    ]


class Recorder(dimod.Sampler):
    """Its reads are one fixed state with a few bits flipped, as the seed of the call decides."""

    parameters = property(lambda self: {"num_reads": [], "seed": [], "beta_range": []})
    properties = property(lambda self: {})

    def __init__(self, most_reads):
        self.calls, self._most_reads = [], most_reads

    def sample(self, bqm, num_reads, seed, beta_range):
        labels = list(bqm.variables)
        linear, quadratic, offset = bqm.to_numpy_vectors(labels, sort_indices=True)
        sent = [repr(labels), bqm.vartype.name, linear, *quadratic, offset]
        self.calls.append([*sent, num_reads, seed, beta_range])
        draws = np.random.RandomState(seed).rand(min(num_reads, self._most_reads), len(labels))
        bits = (draws < 0.1) ^ (np.arange(len(labels)) % 4 == 0)
        values = np.where(bits, 1, min(bqm.vartype.value))
        samples = dimod.SampleSet.from_samples_bqm((values, labels), bqm, sort_labels=False)
        samples.record.energy = np.arange(len(samples))  # so that no tie hangs on a last digit
        return samples


def cases():
    """For each name: a model, the keywords of its run, and the most reads in one answer."""
    models = {"qap": qap_cqm(3), "qkp": qkp_cqm(4)}
    models |= {f"random{seed}": random_cqm(seed, soft=0.3) for seed in range(6)}
    for name, model in models.items():
        for encoding in ENCODINGS:
            yield f"{name} {encoding}", (model, {"slack_encoding": encoding}, 3)
    more = {
        "lambdas": {"slack_encoding": "one-hot", "relative_penalty": [0.25, 0.75]},
        "thresholds": {"fixing_threshold": 0.8, "elite_threshold": 0.7, "objective_scale": 3},
        "starts": {"num_rounds": 2, "num_starts": 3},
        "capped": {"num_starts": 3, "max_calls": 7},
    }
    for name, options in more.items():
        yield name, (qkp_cqm(6), options, 3)
    yield "short answers", (qkp_cqm(6), {}, 1)
    spins = dimod.generators.ran_r(3, 8, seed=1).relabel_variables(dict(enumerate("abcdefgh")))
    yield "penalty", (spins, {"penalty": dimod.generators.combinations("abcd", 2)}, 3)


def run(model, options, most_reads):
    """Digests of what the child was sent, of the samples, and of the result's `info`."""
    sampler = dimod_spvar.MultiPenaltySPVARComposite(child := Recorder(most_reads))
    method = sampler.sample if "penalty" in options else sampler.sample_cqm
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = method(model, mus=MUS, num_reads=3, seed=7, keep_infeasible=True, **options)
    samples = [repr(list(result.variables)), *(result.record[name] for name in VECTORS)]
    info = [result.info["spvar"].get(key) for key in INFO]
    return {"sent": _digest(child.calls), "samples": _digest(samples), "info": _digest(info)}


def _digest(value):
    text = json.dumps(value, default=lambda array: array.tolist())
    rounded = json.loads(text, parse_float=lambda number: float(f"{round(float(number), 9):.9g}"))
    return hashlib.sha256(repr(rounded).replace("-0.0,", "0.0,").encode()).hexdigest()[:16]


if __name__ == "__main__":
    pinned = signatures() | {name: run(*case) for name, case in cases()}
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in pinned.items()]
    print("{\n" + ",\n".join(lines) + "\n}")
