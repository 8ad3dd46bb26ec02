"""What the engine needs of either mode: a job to run, and what the run found."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from dimod_spvar.model.convert import Converted
from dimod_spvar.runtime.outcome import POOL, Samples
from dimod_spvar.runtime.schedule import Limits, Schedule
from dimod_spvar.runtime.start import Job


@dataclass(frozen=True)
class Findings:
    """`samples` are of the user's own variables. Their energies and the `bound` are the job's."""

    samples: Samples
    stop_reason: str
    bound: float = -np.inf
    conflict: list[Hashable] | None = None
    conflict_is_minimal: bool | None = None
    only_least_violated: bool = False


@dataclass
class Plan:
    """`model` leads back from the job's variables, and `kernels` load those that it will use."""

    model: Converted
    job: Job
    limits: Limits
    kernels: list[Callable[[], None]]

    def load_kernels(self, childs: list[Callable[[], None]], announce: Callable[[], None]) -> float:
        """With the child's. Returns the seconds spent compiling, which are not the time limit's."""
        if not (loaders := self.kernels + childs):
            return 0.0
        from dimod_spvar.search.warm_up import warm_up  # numba loads only when it is used

        job = self.job
        most = None if job.shares_cores else job.options["num_threads"]
        return warm_up(loaders, announce, most, None if job.cancel is None else job.heed)

    def findings(self, schedule: Schedule) -> Findings:
        """So far. This is quick, and works after an error too."""
        samples = Samples.joined([self.nothing(), *schedule.samples])
        reason = schedule.stop_reason
        return Findings(self.translated(samples), reason)

    def conclude(self, schedule: Schedule) -> Findings:
        """After a run that has ended well."""
        if schedule.stop_reason == "cancelled":
            self.ensure_sample(schedule)
        return self.findings(schedule)

    def ensure_sample(self, schedule: Schedule) -> None:
        """If there is none, add the state that is nearest to zero."""
        if not any(map(len, schedule.samples)):
            problem = self.job.problem
            origin = problem.domain.nearest(np.zeros((1, problem.size)))
            scores = problem.evaluate(origin)
            samples = Samples.of(origin, scores, POOL, 0.0, source="initial", found=np.inf)
            schedule.samples.append(samples)
            self.job.tell(samples, is_results=True)

    def nothing(self) -> Samples:
        return Samples.none(self.job.problem.size, self.job.problem.domain.dtype)

    def translated(self, samples: Samples) -> Samples:
        return replace(samples, states=self.model.values(samples.states))
