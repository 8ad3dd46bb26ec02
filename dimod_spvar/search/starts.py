"""The starts of a tuning-free search: what each begins from, and how long it may go on."""

import math
import threading
import time
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from dimod_spvar.neighbourhoods.whole import whole
from dimod_spvar.runtime import waiting
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.controls import Controls
from dimod_spvar.runtime.failures import this_process
from dimod_spvar.runtime.outcome import Outcome
from dimod_spvar.search import budgets
from dimod_spvar.search.job import Job
from dimod_spvar.search.loop import Loop
from dimod_spvar.search.pool import Snapshot
from dimod_spvar.search.stopping import Lifetime
from dimod_spvar.search.team import Team

# On an executor, the workers exchange their pools at least this often in a timed run.
EXCHANGES = 10
_lock = threading.Lock()


class Task(NamedTuple):
    """A start, for the worker of this number.

    Attributes:
        allowance: Of calls to the child.
        known: What it takes in of the other starts' findings.
    """

    start: int
    allowance: int
    known: Snapshot
    worker: int


class Starts:
    """Makes any start of a job. Under a time limit, all those of one process share a team."""

    def __init__(self, job: Job, controls: Controls) -> None:
        self.job, self.controls = job, controls
        self.is_shared = job.options["assist"] and controls.deadline is not None
        self._home = this_process()
        self._team: Team | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_team": None}

    def make(self, task: Task, caller: Caller, is_remote: bool = False) -> Outcome:
        """An error is put in the outcome, to be raised again with the samples attached."""
        outcome = caller.outcome
        try:
            team = self._team_of(task)
            try:
                self._search(
                    team, task, Loop(team, caller, self._lifetime(task, is_remote), task.worker)
                )
            finally:
                outcome.snapshot = self._snapshot(team)
                if not self.is_shared or team.is_over():
                    team.close()
        except BaseException as error:
            outcome.error = error
            self.controls.cancelled |= self.is_shared
        outcome.samples = self.job.condense(outcome.samples)
        return outcome

    def close(self) -> None:
        if self._team is not None:
            self._team.close()

    def _search(self, team: Team, task: Task, loop: Loop) -> None:
        job, size = self.job, self.job.problem.size
        team.synchronise(task.known)
        if not task.start and not size:
            loop.offer(np.zeros((1, 0)))
        elif not task.start and job.initial_states is not None:
            if job.is_given is not None and job.settled is None:
                loop.offer_completions(job.initial_states[: len(job.is_given)], job.is_given)
            loop.offer(job.initial_states)
        if job.settled is None:
            loop.run()
            return
        # What was proven comes after the child's round, unless that needs a state around its part.
        states, _, seconds = job.settled
        if any(each.neighbourhood is whole for each in job.strategies):
            loop.run()
            if len(states):
                loop.offer(states, "exact", seconds)
        else:
            name = "exact" if len(states) else "initial"
            loop.offer(states if len(states) else np.zeros((1, size)), name, seconds)
            loop.run()

    def _snapshot(self, team: Team) -> Snapshot:
        """A team that lasts keeps PDHG's state to itself, since that is as large as the problem."""
        found = team.pool.snapshot()
        if not self.is_shared or found.relaxation is None:
            return found
        return found._replace(relaxation=found.relaxation._replace(program=None))

    def _team_of(self, task: Task) -> Team:
        """Only the team of the first start, or the one at home, has the background strategy."""
        is_home = self._home == this_process()
        with _lock:
            team = self._team or Team(self.job, self.controls, self.is_shared)
            self._team = team if self.is_shared else None
        if not task.start or (self.is_shared and is_home):
            team.take_background()
            if self.is_shared and not is_home:  # no later start need come here
                threading.Thread(target=self._close_at_end, args=[team], daemon=True).start()
        return team

    def _close_at_end(self, team: Team) -> None:
        assert self.controls.deadline is not None
        while time.time() < self.controls.deadline and not self.controls.cancelled:
            time.sleep(4 * waiting.SLICE)
            with suppress(Exception):  # a cluster that is gone says nothing more
                self.controls.check_cancel()
        team.close()

    def _lifetime(self, task: Task, is_remote: bool) -> Lifetime:
        job = self.job
        seconds, patience = budgets.LONGEST_START, budgets.stall_seconds(job.problem)
        if self.is_shared and job.options["num_starts"] is None:
            # Only the first start may spend a paid machine's jobs, so it is never cut short.
            is_cut = is_remote and (task.start or self.controls.budget is None)
            limit = job.options["time_limit"] or math.inf
            seconds, patience = min(seconds, limit / EXCHANGES) if is_cut else math.inf, math.inf
        return Lifetime(job.start_limits.rounds, seconds, patience)
