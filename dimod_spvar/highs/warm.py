"""A linear program that HiGHS keeps, and solves again after each small change."""

import math
import time
from typing import Any

import numpy as np

from dimod_spvar.highs import calls as highs
from dimod_spvar.highs.server import ITERATIONS_PER_CHECK
from dimod_spvar.model.arrays import Floats
from dimod_spvar.model.program import Program
from dimod_spvar.runtime.work import Work


class WarmProgram:
    """The relaxation of a program, in which the integers' costs and bounds can change.

    Attributes:
        work: What its solves count for, and whose budget they keep to.
    """

    def __init__(self, program: Program, work: Work, basis: highs.Basis | None = None) -> None:
        self._program, self.work, self._process = program, work, highs.open_process()
        self._integers = at = np.flatnonzero(program.columns.integral).astype(np.int32)
        self._held = np.stack([program.cost[at], program.columns.low[at], program.columns.high[at]])
        work.spend(highs.deterministic_time(program, highs.Result("")))
        if not any(self._ask("keep", highs.task(program.relaxed(), {}, basis, math.inf, False))):
            self.close()

    @property
    def is_open(self) -> bool:
        return self._process is not None

    def solve(self, cost: Floats, low: Floats, high: Floats) -> highs.Result:
        """It has `values` only if it is optimal. One that is cut short goes on at the next call."""
        work, wanted = self.work, np.stack([cost, low, high])
        changed, self._held = (wanted != self._held).any(axis=0), wanted
        check, seconds = highs.check_seconds(self._program), work.left() + work.budget / 4
        change = {
            "columns": (self._integers[changed], *wanted[:, changed]),
            "seconds": seconds if work.timed else math.inf,
            "iterations": 2**31 - 1 if work.timed else int(ITERATIONS_PER_CHECK * seconds / check),
        }
        result = highs.Result(*self._ask("change", change) or ("lost",))
        work.spend((result.checks + 0.5) * check)
        return result

    def close(self) -> None:
        if self._process is not None:
            self._process.release()
            self._process = None

    def _ask(self, kind: str, message: dict[str, Any]) -> tuple[Any, ...]:
        process, self._process, work = self._process, None, self.work
        give_up = time.perf_counter() + 2 * work.budget + 1 if work.timed else math.inf
        fields = process and highs.exchange(process, kind, message, work.ended, give_up)
        self._process = None if fields is None else process
        return fields or ()
