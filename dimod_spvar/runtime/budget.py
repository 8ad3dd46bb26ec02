"""What a run may spend on a paid machine. A job is an Amplify solve, or a call to Leap or a QPU."""

import math
from typing import Any, NamedTuple


class Budget(NamedTuple):
    """Each start's share is set beforehand, so the cap holds on any executor.

    Attributes:
        machine: Its name.
        max_jobs: For the whole run; infinite where another of our composites decides.
        job_seconds: The most that one job can take; infinite where we can set no limit.
        num_payers: How many of the first starts share the jobs.
        planned_jobs: The most if none fails, where that is fewer.
    """

    machine: str
    max_jobs: float
    job_seconds: float
    num_payers: int | None = None
    planned_jobs: float | None = None

    def share(self, index: int) -> float:
        """The most jobs of this start. With no `num_payers`, its calls are what is counted."""
        if self.num_payers is None or math.isinf(self.max_jobs):
            return self.max_jobs
        if index >= self.num_payers:
            return 0
        return (self.max_jobs + self.num_payers - 1 - index) // self.num_payers

    def account(self, jobs: int, seconds: float) -> dict[str, Any]:
        """What was spent beside what could have been, as `info["spvar"]["cost"]` has it."""
        capped, most = math.isfinite(self.max_jobs), self.max_jobs * self.job_seconds
        return {
            "machine": self.machine,
            "jobs": jobs,
            "seconds": seconds,
            "max_jobs": int(self.max_jobs) if capped else None,
            "max_seconds": most if math.isfinite(most) else None,
        }
