"""A dimod sampler over the Fixstars Amplify SDK."""

import numbers
import os
from typing import Any

import dimod
import numpy as np

from dimod_spvar.samplers.amplify.client import ClientSource
from dimod_spvar.samplers.amplify.objective import to_objective
from dimod_spvar.samplers.amplify.sdk import access, import_sdk
from dimod_spvar.samplers.amplify.solve import solve_each

__all__ = ["AmplifySampler"]

DEFAULT_TIME_LIMIT = 5.0  # seconds, as in the paper


class AmplifySampler(dimod.Sampler):
    """Sample on the Fixstars Amplify Annealing Engine, or with any other Amplify client.

    One read is one solve, of which the best solution is kept. The sampler can be pickled, token
    included, so it reaches the workers of a process pool or of Dask. Calls from threads of one
    process take turns.

    Args:
        token: The API token. By default, the environment variable ``AMPLIFY_TOKEN``.
        time_limit: Seconds for each solve. By default 5, or with ``client`` the client's own.
        num_reads: Solves for each call.
        client: An Amplify client to use instead of the Annealing Engine. It has its own token,
            and is left unchanged.

    Example:
        >>> sampler = AmplifySampler(time_limit=1)  # doctest: +SKIP
        >>> sampler.sample_qubo({("a", "b"): -1}, num_reads=2).first.energy  # doctest: +SKIP
        -1.0
    """

    def __init__(
        self,
        token: str | None = None,
        *,
        time_limit: float | None = None,
        num_reads: int = 1,
        client: Any = None,
    ) -> None:
        amplify = import_sdk()
        if client is None:
            token = _find_token(token)
            time_limit = DEFAULT_TIME_LIMIT if time_limit is None else time_limit
        elif token is not None:
            raise ValueError("give token or client, not both: a client has its own token")
        elif isinstance(client, type) or not hasattr(client, "solve"):
            raise TypeError(f"client must be an Amplify client, not a {type(client).__name__}")

        self._num_reads = _checked_num_reads(num_reads)
        with access.exclusive():
            self._clients = ClientSource(amplify.AmplifyAEClient(token) if token else client)
            self._clients.build(time_limit)  # refuses a bad limit now, not at the first call
        self._time_limit = None if time_limit is None else float(time_limit)

    def __repr__(self) -> str:
        return (
            f"AmplifySampler(time_limit={self._time_limit}, num_reads={self._num_reads}, "
            f"client=<{self._clients.name}>)"
        )

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords of :meth:`sample`. There is no seed."""
        return {"num_reads": [], "time_limit": []}

    @property
    def properties(self) -> dict[str, Any]:
        """The client's class name, and the defaults of :meth:`sample`."""
        return {
            "client": self._clients.name,
            "num_reads": self._num_reads,
            "time_limit": self._time_limit,
        }

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        num_reads: int | None = None,
        time_limit: float | None = None,
        **unknown: Any,
    ) -> dimod.SampleSet:
        """Solve ``bqm`` ``num_reads`` times, for ``time_limit`` seconds each.

        Returns:
            One row for each read that succeeded. If some failed, a ``RuntimeWarning`` says why.
            ``info["execution_time"]`` is the solver's time for them all, in seconds.

        Raises:
            RuntimeError: Every read failed.
        """
        self.remove_unknown_kwargs(**unknown)
        if not isinstance(bqm, dimod.BinaryQuadraticModel):
            raise TypeError(f"bqm must be a BinaryQuadraticModel, not a {type(bqm).__name__}")
        num_reads = self._num_reads if num_reads is None else _checked_num_reads(num_reads)
        time_limit = self._time_limit if time_limit is None else time_limit
        with access.exclusive():
            bits, seconds = self._read(bqm, num_reads, time_limit)
        values = 2 * bits - 1 if bqm.vartype is dimod.SPIN else bits
        info = {"execution_time": seconds}
        return dimod.SampleSet.from_samples_bqm((values, list(bqm.variables)), bqm, info=info)

    def _read(
        self, bqm: dimod.BinaryQuadraticModel, num_reads: int, time_limit: float | None
    ) -> tuple[np.ndarray, float]:
        """A row of bits for each read that succeeded, and the solver's seconds for them all."""
        # A client for each read: the SDK's own are not safe to share between its threads.
        clients = [self._clients.build(time_limit) for _ in range(num_reads)]
        objective, variables, columns = to_objective(bqm)
        results = solve_each(objective, clients) if len(columns) else []

        # A variable in no term is drawn at random. The SDK's default would look persistent.
        shape = (len(results) or num_reads, bqm.num_variables)
        bits = np.random.default_rng().integers(2, size=shape, dtype=np.int8)
        for read, result in enumerate(results):
            bits[read, columns] = np.rint(variables.evaluate(result.best.values))
        return bits, sum(result.execution_time.total_seconds() for result in results)


def _find_token(token: str | None) -> str:
    if token is None:
        token = os.environ.get("AMPLIFY_TOKEN", "")
    if not isinstance(token, str):
        raise TypeError(f"token must be a str, not a {type(token).__name__}")
    token = token.strip()
    if not token:
        raise ValueError(
            "AmplifySampler needs an API token: pass token=... or set AMPLIFY_TOKEN "
            "(register at https://amplify.fixstars.com)"
        )
    if not (token.isascii() and token.isprintable()):
        raise ValueError("token must be one line of ASCII text")
    return token


def _checked_num_reads(num_reads: int) -> int:
    if isinstance(num_reads, bool) or not isinstance(num_reads, numbers.Integral):
        raise TypeError(f"num_reads must be an integer, not a {type(num_reads).__name__}")
    if num_reads < 1:
        raise ValueError(f"num_reads must be at least 1, not {num_reads}")
    return int(num_reads)
