"""The process that runs HiGHS. It is started as a script, and imports nothing of the package.

It reads pickled pairs from stdin: ("solve", task), and ("go", (checks, sample)), which allows a
solve more checks and offers it a sample. It writes ("sample", values), ("bound", bound),
("paused", checks) and, last, ("done", fields of a `Result`).
"""

import os
import pickle
import queue
import signal
import sys
import threading
from typing import Any, BinaryIO

# It ends when it has had no work for this many seconds.
IDLE = 60.0
# Work is counted in checks. One at the root of the tree counts as several; so many iterations of
# the simplex method count as one, and so do so many steps of the interior point method.
ROOT_CHECKS = 10
ITERATIONS_PER_CHECK = 100
STEPS_PER_CHECK = 2


class Server:
    def __init__(self, output: BinaryIO) -> None:
        self._output = output
        self._inbox: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()

    def listen(self) -> None:
        try:
            while True:
                self._inbox.put(pickle.load(sys.stdin.buffer))
        finally:  # the caller has gone
            os._exit(0)

    def serve(self) -> None:
        import highspy

        while True:
            kind, task = self._inbox.get(timeout=IDLE)
            if kind == "solve":
                self._send("done", self._solve(highspy.Highs(), task))

    def _solve(self, highs: Any, task: dict[str, Any]) -> tuple[Any, ...]:
        import numpy as np

        for name, value in {"output_flag": False, "threads": 1, **task["options"]}.items():
            highs.setOptionValue(name, value)
        if highs.passModel(*task["model"]).name == "kError":
            return "kModelError", None, -np.inf, 0, None
        if (start := task["start"]) is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        self._checks, self._allowed, self._streams = 0, task["checks"], task["streams"]
        self._offered, self._bound = None, -np.inf
        highs.cbMipInterrupt.subscribe(self._check)
        if self._streams:
            highs.cbMipImprovingSolution.subscribe(
                lambda event: self._send("sample", np.array(event.data_out.mip_solution))
            )
            highs.cbMipUserSolution.subscribe(self._take_offer)
        highs.run()

        status, info, solution = highs.getModelStatus().name, highs.getInfo(), highs.getSolution()
        values = np.array(solution.col_value) if info.primal_solution_status == 2 else None
        if task["model"][-1].any():
            return status, values, info.mip_dual_bound, self._checks, None
        bound = info.objective_function_value if status == "kOptimal" else -np.inf
        checks = info.simplex_iteration_count / ITERATIONS_PER_CHECK
        checks += info.ipm_iteration_count / STEPS_PER_CHECK
        return status, values, bound, checks, np.array(solution.col_dual)

    def _check(self, event: Any) -> None:
        """HiGHS asks whether to go on. The number of these checks is the measure of its work."""
        self._checks += 1 if event.data_out.mip_node_count else ROOT_CHECKS
        if not self._streams:
            event.data_in.user_interrupt = self._checks >= self._allowed
            return
        if event.data_out.mip_dual_bound > self._bound:
            self._bound = event.data_out.mip_dual_bound
            self._send("bound", self._bound)
        if paused := self._checks >= self._allowed:
            self._send("paused", self._checks)
        while paused or not self._inbox.empty():
            paused, (_, (self._allowed, sample)) = False, self._inbox.get()
            self._offered = self._offered if sample is None else sample

    def _take_offer(self, event: Any) -> None:
        if self._offered is not None:
            event.data_in.setSolution(self._offered)
            self._offered = None

    def _send(self, kind: str, content: Any) -> None:
        pickle.dump((kind, content), self._output)
        self._output.flush()


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    server = Server(os.fdopen(os.dup(1), "wb"))
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS prints, even with its output off
    threading.Thread(target=server.listen, daemon=True).start()
    try:
        server.serve()
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
