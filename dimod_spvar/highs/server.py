"""The server that runs HiGHS. It is started as a script, and imports nothing of the package.

It is sent pairs: ("solve", task); ("go", (checks, sample)), which allows a solve more checks and
offers it a sample; ("conflict", task); ("keep", task), which only loads a linear program and any
basis; ("change", changes), which solves that one again; ("factorise", matrix); and ("apply",
vector), which solves a system with it. It sends ("sample", values), ("bound", bound), ("paused",
checks) and, last, ("done", fields of the answer). As a script it writes `GREETING`, and from then
on the pairs are pickled on stdin and stdout; ("suspend", bool) then stands for SIGSTOP.
"""

import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

Message = tuple[str, Any]
GREETING = b"dimod-spvar: HiGHS is listening\n"
STOP: Message = ("stop", None)
# It ends when it has had no work for this many seconds.
IDLE = 60.0
# Work is counted in checks. One at the root of the tree counts as several; so many iterations of
# the simplex method count as one, and so do so many steps of the interior point method.
ROOT_CHECKS = 10
ITERATIONS_PER_CHECK = 100
STEPS_PER_CHECK = 2
# A linear program is wide if it has this many columns for each row.
WIDE = 16


class Factorised:
    """The sparse LU of a quasi-definite matrix, which needs no pivoting."""

    def __init__(self, matrix: Any) -> None:
        from scipy.sparse.linalg import splu

        self._matrix = matrix
        self._factors = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        self.entries = int(self._factors.nnz)

    def solve(self, wanted: Any) -> Any:
        """With one step of iterative refinement."""
        found = self._factors.solve(wanted)
        return found + self._factors.solve(wanted - self._matrix @ found)


class Server:
    """If it `shares_process` with its caller, it can't be signalled: use `suspend` and `stop`."""

    def __init__(
        self,
        inbox: "queue.SimpleQueue[Message]",
        send: Callable[[Message], None],
        shares_process: bool = False,
    ) -> None:
        self._inbox, self._send, self._shares_process = inbox, send, shares_process
        self._stopped, self._running = False, threading.Event()
        self._running.set()
        self._kept: Any = None

    def serve(self) -> None:
        import highspy

        handlers = {"solve": self._solve, "conflict": self._conflict, "keep": self._keep}
        with suppress(queue.Empty):
            while not self._stopped:
                kind, task = self._inbox.get(timeout=IDLE)
                if kind in handlers:
                    self._kept = None
                    self._send(("done", handlers[kind](highspy.Highs(), task)))
                elif kind == "change":
                    self._send(("done", self._change(self._kept, task)))
                elif kind == "factorise":
                    self._send(("done", self._factorise(task)))
                elif kind == "apply":
                    self._send(("done", (self._kept.solve(task),)))

    def suspend(self, suspended: bool) -> None:
        self._running.clear() if suspended and not self._stopped else self._running.set()

    def stop(self) -> None:
        """Then send `STOP`, in case it is waiting for a message."""
        self._stopped = True
        self._running.set()

    def _load(self, highs: Any, task: dict[str, Any]) -> bool:
        for name, value in {"output_flag": False, "threads": 1, **task["options"]}.items():
            highs.setOptionValue(name, value)
        if self._shares_process:
            highs.cbSimplexInterrupt.subscribe(self._obey)
            highs.cbIpmInterrupt.subscribe(self._obey)
        return highs.passModel(*task["model"]).name != "kError"

    def _keep(self, highs: Any, task: dict[str, Any]) -> tuple[Any, ...]:
        import highspy

        self._kept, is_loaded = highs, self._load(highs, task)
        if is_loaded and task["start"] is not None:
            basis, kinds = highspy.HighsBasis(), [*map(highspy.HighsBasisStatus, range(5))]
            basis.col_status, basis.row_status = ([kinds[k] for k in own] for own in task["start"])
            basis.alien = False
            highs.setBasis(basis)
        return (is_loaded,)

    def _factorise(self, matrix: Any) -> tuple[Any, ...]:
        try:
            self._kept = Factorised(matrix)
        except RuntimeError:  # singular
            return ()
        return (self._kept.entries,)

    def _change(self, highs: Any, task: dict[str, Any]) -> tuple[Any, ...]:
        """From the last basis. HiGHS counts its time limit over all the runs of one program."""
        import numpy as np

        columns, cost, low, high = task["columns"]
        highs.changeColsCost(len(columns), columns, cost)
        highs.changeColsBounds(len(columns), columns, low, high)
        highs.setOptionValue("time_limit", highs.getRunTime() + task["seconds"])
        highs.setOptionValue("simplex_iteration_limit", task["iterations"])
        highs.run()
        status = highs.getModelStatus().name
        values = np.array(highs.getSolution().col_value) if status == "kOptimal" else None
        checks = highs.getInfo().simplex_iteration_count / ITERATIONS_PER_CHECK
        has_ray = status == "kInfeasible" and highs.getDualRayExist()[1]
        ray = np.array(highs.getDualRay()[2]) if has_ray else None
        return status, values, -np.inf, checks, None, ray

    def _conflict(self, highs: Any, task: dict[str, Any]) -> tuple[Any, ...]:
        import numpy as np
        from highspy import IisStatus

        if not self._load(highs, task):
            return ()
        _, found = highs.getIis()
        rows = np.array(found.row_index_, np.int64)
        if not found.valid_ or not len(rows):
            return ()
        certain = np.array(found.row_status_, int)[rows] == int(IisStatus.kIisStatusInConflict)
        return np.sort(rows), bool(certain.all())

    def _solve(self, highs: Any, task: dict[str, Any]) -> tuple[Any, ...]:
        import numpy as np

        num_columns, num_rows, *_, integral = task["model"]
        if num_columns > WIDE * max(num_rows, 1000) and not integral.any():
            return self._sift(highs, task)
        if not self._load(highs, task):
            return "kModelError", None, -np.inf, 0, None
        if (start := task["start"]) is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        self._checks, self._allowed, self._streams = 0, task["checks"], task["streams"]
        self._offered, self._bound = None, -np.inf
        highs.cbMipInterrupt.subscribe(self._check)
        if self._streams:
            highs.cbMipImprovingSolution.subscribe(
                lambda event: self._send(("sample", np.array(event.data_out.mip_solution)))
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
        duals, basis = map(np.array, (solution.col_dual, solution.row_dual)), None
        if task["wants_basis"] and status == "kOptimal" and (found := highs.getBasis()).valid:
            basis = tuple(bytes(map(int, own)) for own in (found.col_status, found.row_status))
        return status, values, bound, checks, *duals, basis

    def _sift(self, highs: Any, task: dict[str, Any]) -> tuple[Any, ...]:
        """Solve a wide linear program over a growing set of its columns, until no other would gain.

        A column may be left out if its lower bound is zero.
        """
        import numpy as np

        size, num_rows, _, *head = task["model"][:-9]
        cost, low, high, floor, ceiling, starts, rows, data, _ = task["model"][-9:]
        counts, none = np.diff(starts), np.zeros(0)
        column = np.repeat(np.arange(size), counts)
        no_columns, no_entries = (none, none, none), (starts[:1], rows[:0], none)
        empty = 0, num_rows, 0, *head, *no_columns, floor, ceiling, *no_entries, rows[:0]
        self._load(highs, {**task, "model": empty})
        taken, is_taken, checks, reach = [], np.zeros(size, dtype=bool), 0.0, WIDE
        slopes, wanted = cost, low != 0
        wanted[_least_in_each_row(cost, column, rows, WIDE // 2)] = True
        while True:
            taken.append(new := np.flatnonzero(wanted & ~is_taken))
            entries, is_taken = (wanted & ~is_taken)[column], is_taken | wanted
            firsts = (np.cumsum(counts[new]) - counts[new]).astype(np.int32)
            parts = entries.sum(), firsts, rows[entries], data[entries]
            if highs.addCols(len(new), cost[new], low[new], high[new], *parts).name == "kError":
                return "kModelError", None, -np.inf, 0, None
            highs.run()
            status = highs.getModelStatus().name
            info, solution = highs.getInfo(), highs.getSolution()
            checks += info.simplex_iteration_count / ITERATIONS_PER_CHECK
            if status in ("kInfeasible", "kModelEmpty") and not is_taken.all():
                reach *= 4
                wanted[_least_in_each_row(cost, column, rows, reach)] = True
                wanted |= (wanted == is_taken).all()
                continue
            if status != "kOptimal":
                return status, None, -np.inf, checks, None
            slopes = cost - np.bincount(column, data * np.array(solution.row_dual)[rows], size)
            gainers = np.flatnonzero(((slopes < -1e-7) & ~is_taken)[column])
            wanted |= (slopes < 0) & (counts == 0)
            wanted[_least_in_each_row(slopes, column[gainers], rows[gainers], WIDE // 2)] = True
            if (wanted == is_taken).all():
                values = np.zeros(size)
                values[np.concatenate(taken)] = solution.col_value
                return status, values, info.objective_function_value, checks, slopes

    def _check(self, event: Any) -> None:
        """HiGHS asks whether to go on. The number of these checks is the measure of its work."""
        self._checks += 1 if event.data_out.mip_node_count else ROOT_CHECKS
        if self._streams:
            self._exchange(event.data_out.mip_dual_bound)
        self._obey(event)
        if not self._streams and self._checks >= self._allowed:
            event.data_in.user_interrupt = True

    def _exchange(self, bound: float) -> None:
        if bound > self._bound:
            self._bound = bound
            self._send(("bound", bound))
        if paused := self._checks >= self._allowed:
            self._send(("paused", self._checks))
        while not self._stopped and (paused or not self._inbox.empty()):
            paused, (kind, content) = False, self._inbox.get()
            if kind == "go":
                self._allowed, sample = content
                self._offered = self._offered if sample is None else sample

    def _obey(self, event: Any) -> None:
        self._running.wait()
        event.data_in.user_interrupt = self._stopped

    def _take_offer(self, event: Any) -> None:
        if self._offered is not None:
            event.data_in.setSolution(self._offered)
            self._offered = None


def _least_in_each_row(keys: Any, column: Any, row: Any, count: int) -> Any:
    """Of these entries' columns, the `count` in each row that have the least keys."""
    import numpy as np

    order = np.argsort(keys[column])
    order = order[np.argsort(row[order], kind="stable")]
    lengths = np.bincount(row)
    return column[order[np.arange(len(row)) - (np.cumsum(lengths) - lengths)[row[order]] < count]]


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS prints, even with its output off
    inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()

    def serve() -> None:
        # Unpickling an array imports a part of NumPy, which fails while another thread is
        # half-way through importing the whole.
        import numpy  # noqa: F401

        threading.Thread(target=_then_exit, args=[listen], daemon=True).start()
        server.serve()

    def listen() -> None:
        with suppress(EOFError):  # the caller has gone
            while True:
                kind, content = message = pickle.load(sys.stdin.buffer)
                server.suspend(content) if kind == "suspend" else inbox.put(message)
                del message, content  # it may be a large model

    def send(message: Message) -> None:
        pickle.dump(message, output)
        output.flush()

    server = Server(inbox, send)
    output.write(GREETING)
    output.flush()
    _then_exit(serve)


def _then_exit(work: Callable[[], None]) -> None:
    """Ends the process without waiting for HiGHS. An error goes to stderr, for the caller."""
    code = 1
    try:
        work()
        code = 0
    except BaseException as error:
        print(*traceback.format_exception_only(error), file=sys.stderr, flush=True)
    finally:
        os._exit(code)


if __name__ == "__main__":
    main()
