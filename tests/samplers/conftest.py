import json
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def url():
    """A stand-in for the service, on loopback. Even a dry run asks it for its health.

    It has its own process, because the SDK holds the GIL while it waits.
    """
    command = [sys.executable, Path(__file__).with_name("amplify_clients.py")]
    with (
        pytest.MonkeyPatch.context() as patch,
        subprocess.Popen(command, stdout=subprocess.PIPE) as server,
    ):
        patch.setenv("no_proxy", "127.0.0.1")
        try:
            yield f"http://127.0.0.1:{int(server.stdout.readline())}"
        finally:
            server.terminate()


@pytest.fixture
def requests(url):
    """Gives the solves that the stand-in was sent with a token."""

    def sent_with(token):
        with urllib.request.urlopen(f"{url}/log") as reply:
            return json.load(reply).get(token, [])

    return sent_with
