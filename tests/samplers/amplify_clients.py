"""Stand-ins for Amplify's service. They are importable, so that workers can unpickle them."""

import http.server
import itertools
import json
from datetime import timedelta
from types import SimpleNamespace

import amplify
import numpy as np


class LocalClient:
    """A custom client that searches exhaustively, in float32 like the engine."""

    version = "1.0.0"

    def __init__(self, token="", failing_calls=()):
        self.token = token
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
            raise RuntimeError(f"401: Unauthorized, {self.token}")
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


class RefusingService(http.server.BaseHTTPRequestHandler):
    """Passes the health check, then refuses every solve and quotes the token in the refusal."""

    def do_GET(self):
        self.answer(200, json.dumps({"version": "1.0.0"}))

    def do_POST(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.answer(401, f"unknown {self.headers['Authorization']}")

    def answer(self, status, text):
        self.send_response(status)
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *args):
        pass


if __name__ == "__main__":
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), RefusingService)
    print(server.server_port, flush=True)
    server.serve_forever()
