"""Stand-ins for Amplify's service. They are importable, so that workers can unpickle them."""

import collections
import gzip
import http.server
import itertools
import json
import threading
from datetime import timedelta
from types import SimpleNamespace

import amplify
import numpy as np


class LocalClient:
    """A custom client that searches exhaustively, in float32 like the engine."""

    version = "1.0.0"

    def __init__(self, token="", failing_calls=(), error="401: Unauthorized"):
        self.token, self.error = token, error
        self.parameters = SimpleNamespace(time_limit_ms=None)
        self.failing_calls = failing_calls
        self.requests = []

    @property
    def acceptable_degrees(self):
        return amplify.AcceptableDegrees(objective={"Binary": "Quadratic"})

    def solve(self, objective, constraints, dry_run=False):
        terms = objective.as_dict()
        self.requests.append((terms, self.parameters.time_limit_ms))
        if len(self.requests) in self.failing_calls:
            raise RuntimeError(f"{self.error}, {self.token}")
        steps = [(state.tolist(), timedelta(0)) for state in self.search(terms)]
        second = timedelta(seconds=1)
        return SimpleNamespace(_solutions=steps, _response_time=second, _execution_time=second)

    def search(self, terms):
        """The best state, between two worse ones."""
        size = 1 + max(index for term in terms for index in term)
        states = np.array(list(itertools.product([0, 1], repeat=size)), dtype=np.float32)
        energies = sum(np.float32(c) * states[:, list(t)].prod(axis=1) for t, c in terms.items())
        return states[np.argsort(energies, kind="stable")[[-1, 0, 1]]]


class AllOnesClient(LocalClient):
    """For models too large to search."""

    def search(self, terms):
        return np.ones((1, 1 + max(index for term in terms for index in term)))


def values(terms, states):
    start = np.zeros(len(states), states.dtype)
    return sum((c * states[:, list(t)].prod(axis=1) for t, c in terms.items()), start)


class ConstraintClient(LocalClient):
    """Takes constraints as the engine does, and ignores their weights."""

    @property
    def acceptable_degrees(self):
        degrees = {"Binary": "Quartic"}
        return amplify.AcceptableDegrees(
            objective=degrees, equality_constraints=degrees, inequality_constraints=degrees
        )

    def solve(self, objective, constraints, dry_run=False):
        self.rows = [(c.conditional[0].as_dict(), *c.conditional[1:]) for c in constraints]
        return super().solve(objective, constraints)

    def search(self, terms):
        """The best feasible state, between the best and the worst of all."""
        used = sorted({i for ts in (terms, *(row[0] for row in self.rows)) for t in ts for i in t})
        states = np.zeros((2 ** len(used), used[-1] + 1))
        states[:, used] = np.arange(len(states))[:, None] >> np.arange(len(used)) & 1
        violated = np.zeros(len(states))
        for lhs, sense, rhs in self.rows:
            gap = values(lhs, states.astype(np.float32)) - np.float32(rhs)
            violated += {"EQ": gap != 0, "LE": gap > 0, "GE": gap < 0}[sense]
        energies = values(terms, states)
        return states[[energies.argmin(), np.lexsort((energies, violated))[0], energies.argmax()]]


class Subclassed(amplify.AmplifyAEClient):
    def __init__(self, account, url):
        super().__init__(f"token of {account}", url)
        self.account = account


class Service(http.server.BaseHTTPRequestHandler):
    """Answers all zeros to a token `ok/N/...`, once N of its solves are in flight or none comes.

    `down/...` fails every third solve. Any other token is refused, and quoted in the refusal.
    `/log` gives each token's requests, with the number that were in flight.
    """

    log = collections.defaultdict(list)  # noqa: RUF012
    in_flight = collections.Counter()  # noqa: RUF012
    change = threading.Condition()

    def do_GET(self):
        self.answer(200, json.dumps(self.log if self.path == "/log" else {"version": "1.0.0"}))

    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        token = self.headers["Authorization"].removeprefix("Bearer ")
        if not token.startswith(("ok/", "down/")):
            return self.answer(401, f"unknown {self.headers['Authorization']}")
        request = json.loads(gzip.decompress(body) if body[:2] == b"\x1f\x8b" else body)
        with self.change:
            self.in_flight[token] += 1
            seen = self.log[token]
            seen.append(request | {"in_flight": self.in_flight[token]})
            number, crowd = len(seen), int(token.split("/")[1])
            self.change.notify_all()
            self.change.wait_for(lambda: len(seen) >= crowd, timeout=30)
            self.change.wait_for(lambda: False, timeout=0.05 * bool(crowd))  # for any beyond N
            self.in_flight[token] -= 1
        if token.startswith("down/") and number % 3 == 2:
            return self.answer(500, "the engine is down")
        sums = [request["sparse_objective"], *(c["expression"] for c in request["constraints"])]
        size = 1 + max(index for terms in sums for _, *term in terms for index in term)
        solution = {"values": [0] * size, "time_stamp_ms": 1, "objective": 0, "status": "Feasible"}
        reply = {"solutions": [solution], "execution_time_ms": request.get("time_limit_ms", 1e4)}
        reply |= dict.fromkeys(["submitted_at", "started_at"], "2025-01-01T00:00:00.000Z")
        reply |= dict.fromkeys(["queue_time_ms", "num_gpus", "num_flips", "num_samplings"], 1)
        self.answer(200, json.dumps(reply | {"version": "1.0.0", "warnings": []}))

    def answer(self, status, text):
        self.send_response(status)
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *args):
        pass


if __name__ == "__main__":
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Service)
    print(server.server_port, flush=True)
    server.serve_forever()
