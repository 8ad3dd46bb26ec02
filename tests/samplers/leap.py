"""D-Wave's own hybrid samplers, with a stand-in for the service behind them."""

import math
from concurrent.futures import Future
from types import SimpleNamespace

import dimod
import neal
import numpy as np
from dwave.system import LeapHybridCQMSampler, LeapHybridSampler

# From "CQM Solver Properties" in D-Wave's documentation.
CQM_PROPERTIES = {
    "category": "hybrid",
    "maximum_number_of_biases": 750_000_000,
    "maximum_number_of_constraints": 100_000,
    "maximum_number_of_quadratic_variables": 15_000_000,
    "maximum_number_of_variables": 5_000_000,
    "maximum_time_limit_hrs": 24.0,
    "minimum_time_limit_s": 5,
    "parameters": {"time_limit": ""},
}
BQM_PROPERTIES = {
    "category": "hybrid",
    "maximum_time_limit_hrs": 24.0,
    "minimum_time_limit": [[1, 3.0], [1024, 3.0], [4096, 10.0], [10000, 40.0]],
    "parameters": {"time_limit": ""},
}


class Solver:
    """Answers at once, and charges the whole time limit. `jobs` has what it was sent."""

    def __init__(self, properties, failing_jobs=()):
        self.properties, self.failing_jobs, self.jobs = properties, failing_jobs, []

    def upload_problem(self, file):
        file.seek(0)
        future = Future()
        future.set_result(dimod.serialization.fileview.load(file))
        return future

    upload_bqm = upload_problem

    def sample_cqm(self, cqm, time_limit, label=None):
        if not cqm.variables:
            raise ValueError("the model has no variables")
        return self._job(cqm, time_limit, label, _search_cqm)

    def sample_bqm(self, bqm, time_limit, label=None):
        return self._job(bqm, time_limit, label, lambda m: neal.Neal().sample(m, seed=0))

    def _job(self, model, time_limit, label, search):
        if time_limit > 3600 * self.properties["maximum_time_limit_hrs"]:
            raise ValueError("the time limit is too long")
        if label is not None and not 0 < len(label.encode("windows-1252")) <= 1024:
            raise ValueError("the label must have 1 to 1024 characters")
        self.jobs.append(SimpleNamespace(model=model, time_limit=time_limit, label=label))
        number = len(self.jobs)

        def resolve(_):
            if number in self.failing_jobs:
                raise ConnectionError("the service is down")
            answer = search(model)
            answer.info.update(charge_time=int(1e6 * time_limit), run_time=int(1e6 * time_limit))
            return answer

        return SimpleNamespace(sampleset=dimod.SampleSet.from_future(Future(), resolve))


def _search_cqm(cqm):
    """Floats, in no order, feasible or not: the best of all states, or of 4,096 random ones."""
    ends = [(cqm.lower_bound(v), cqm.upper_bound(v), cqm.vartype(v)) for v in cqm.variables]
    domains = [
        np.linspace(low, high, 5 if kind is dimod.REAL else min(int(high - low) + 1, 4096))
        for low, high, kind in ends
    ]
    if math.prod(map(len, domains)) <= 4096:
        states = np.stack(np.meshgrid(*domains), axis=-1).reshape(-1, len(domains))
    else:
        rng = np.random.default_rng(0)
        states = np.stack([rng.choice(domain, 4096) for domain in domains], axis=1)
    whole = [kind is not dimod.REAL for *_, kind in ends]
    states[:, whole] = np.rint(states[:, whole])
    record = dimod.SampleSet.from_samples_cqm(
        (states, cqm.variables), cqm, sort_labels=False
    ).record
    rows = [*np.argsort(record.energy)[:20], *np.lexsort((record.energy, ~record.is_feasible))[:20]]
    return dimod.SampleSet.from_samples_cqm((states[rows], cqm.variables), cqm)


class LeapCQM(LeapHybridCQMSampler):
    def __init__(self, failing_jobs=(), **limits):
        self.solver = Solver(CQM_PROPERTIES | limits, failing_jobs)
        self.client = SimpleNamespace(close=lambda: None)


class LeapBQM(LeapHybridSampler):
    def __init__(self, failing_jobs=()):
        self.solver = Solver(BQM_PROPERTIES, failing_jobs)
        self.client = SimpleNamespace(close=lambda: None)
