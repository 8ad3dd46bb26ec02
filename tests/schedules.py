"""Small job shops, written in either of the usual ways, and their optimum by enumeration."""

import itertools

import dimod
import numpy as np


def random_jobs(seed, num_jobs=3, num_machines=3):
    rng = np.random.default_rng(seed)
    return [
        [(int(m), int(rng.integers(1, 20))) for m in rng.permutation(num_machines)]
        for _ in range(num_jobs)
    ]


def job_shop(jobs, *, products=False, vartype="INTEGER", horizon=1000):
    steps = {(j, k): step for j, job in enumerate(jobs) for k, step in enumerate(job)}
    kind = dimod.Integer if vartype == "INTEGER" else dimod.Real
    start = {s: kind(s, upper_bound=horizon) for s in [*steps, "end"]}
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(start["end"])
    for (j, k), (_, hours) in steps.items():
        cqm.add_constraint(start.get((j, k + 1), start["end"]) - start[j, k] >= hours)
    for s, t in itertools.combinations(steps, 2):
        if steps[s][0] == steps[t][0]:
            first = dimod.Binary((s, t))
            for a, b, holds in (s, t, first), (t, s, 1 - first):
                overlap = start[a] + steps[a][1] - start[b]
                cqm.add_constraint(
                    (holds * overlap if products else overlap - horizon * (1 - holds)) <= 0
                )
    return cqm


def least_makespan(jobs):
    """Every order in which the jobs can take their next step."""

    def finish(done, job_free, machine_free):
        ends = []
        for j, job in enumerate(jobs):
            if done[j] < len(job):
                machine, hours = job[done[j]]
                end = max(job_free.get(j, 0), machine_free.get(machine, 0)) + hours
                more = [*done[:j], done[j] + 1, *done[j + 1 :]]
                ends.append(finish(more, job_free | {j: end}, machine_free | {machine: end}))
        return min(ends, default=max(job_free.values(), default=0))

    return finish([0] * len(jobs), {}, {})


def busy_jobs(seed, size, horizon):
    """Jobs cut from a schedule in which no machine is ever idle, so the horizon is the optimum."""
    rng, tasks, jobs = np.random.default_rng(seed), [], []
    for machine in range(size):
        cuts = np.sort(rng.choice(np.arange(1, horizon), size - 1, replace=False)).tolist()
        tasks += [(*times, machine) for times in itertools.pairwise([0, *cuts, horizon])]
    for task in sorted(tasks):
        free = [job for job in jobs if job[-1][1] <= task[0] and all(t[2] != task[2] for t in job)]
        if free:
            max(free, key=lambda job: job[-1][1]).append(task)
        else:
            jobs.append([task])
    return [[(machine, end - start) for start, end, machine in job] for job in jobs]
