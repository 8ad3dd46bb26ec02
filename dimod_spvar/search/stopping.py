"""When one start ends. Without a time limit, a second here is one of counted work."""

import math
from collections.abc import Collection
from typing import NamedTuple

from dimod_spvar.diagnosis.rays import runaway
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.search.form import Form
from dimod_spvar.search.team import Team
from dimod_spvar.sources.source import Pacing

# Without `assist`, a start ends after this many rounds in a row that were worth less than SLIGHT.
IDLE_ROUNDS = 3
SLIGHT = 0.02
# What cuts a start short, and ends the run, when its energy is seen to fall without end.
UNBOUNDED = "unbounded"


class Lifetime(NamedTuple):
    """A start's most rounds and seconds.

    It ends sooner when it has gained nothing for half of its life, and for its `patience`.
    """

    rounds: float
    seconds: float
    patience: float = math.inf


class Stopping:
    def __init__(
        self, team: Team, caller: Caller, lifetime: Lifetime, pacings: Collection[Pacing]
    ) -> None:
        self._team, self._caller, self._lifetime, self._pacings = team, caller, lifetime, pacings
        self._age = self._last_gain = 0.0
        self._rounds = self._idle_rounds = 0

    def note(
        self, seconds: float, is_round: bool = False, worth: float = 0.0, has_gained: bool = False
    ) -> None:
        self._age, self._rounds = self._age + seconds, self._rounds + is_round
        self._idle_rounds = 0 if worth >= SLIGHT else self._idle_rounds + is_round
        if not has_gained:
            return
        self._last_gain, team = self._age, self._team
        best = team.pool.samples[:1]
        if not best.rank()[0] and runaway(team.job.problem, best.states[0]) is not None:
            self._caller.outcome.cut_short_by = UNBOUNDED
            self._caller.controls.cancelled |= team.is_shared

    def goes_on(self) -> bool:
        team, caller, options = self._team, self._caller, self._team.job.options
        if not team.job.problem.size or self._rounds >= self._lifetime.rounds:
            return False
        if caller.outcome.cut_short_by == UNBOUNDED:
            return False
        if any(pacing.is_owed() for pacing in self._pacings):
            return True
        if team.job.settled is not None:
            return False
        is_awaited = any(pacing.is_awaited() for pacing in self._pacings)
        if not options["assist"]:
            return caller.may_call() and (is_awaited or self._idle_rounds < IDLE_ROUNDS)
        if caller.controls.expired():
            caller.outcome.cut_short_by = "time_limit"
        counted = options["max_calls"] and not options["time_limit"]
        if team.is_over() or (counted and not caller.may_call()):
            return False
        return self._has_time(is_awaited or any(map(Form.may_prove, team.forms)))

    def _has_time(self, is_waiting: bool) -> bool:
        """One that `is_waiting`, for a proof or a paid call, goes on for twice the most."""
        _, seconds, patience = self._lifetime
        if is_waiting and math.isfinite(patience):
            return self._age < 2 * seconds
        return self._age < seconds and self._age - self._last_gain <= max(patience, self._age / 2)
