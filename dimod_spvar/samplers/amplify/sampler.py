"""A dimod sampler over the Fixstars Amplify SDK."""

import numbers
import os
from collections.abc import Callable
from typing import Any

import dimod
import numpy as np

from dimod_spvar.samplers import meter
from dimod_spvar.samplers.amplify.client import ClientSource
from dimod_spvar.samplers.amplify.constrained import Translation
from dimod_spvar.samplers.amplify.objective import to_objective
from dimod_spvar.samplers.amplify.sdk import access, import_sdk
from dimod_spvar.samplers.amplify.solve import Order, Solves

__all__ = ["AmplifySampler"]

DEFAULT_TIME_LIMIT = 5.0  # seconds, as in the paper
DEFAULT_CONCURRENCY = 4
DEFAULT_MAX_VARIABLES = 8192  # what the smallest plan takes, however dense the model


class AmplifySampler(dimod.Sampler):
    """Sample on the Fixstars Amplify Annealing Engine, or with any other Amplify client.

    One read is one solve, of which the best solution is kept. The sampler can be pickled, token
    included, so it reaches the workers of a process pool or of Dask. Calls from threads of one
    process take turns.

    Args:
        token: The API token. By default, the environment variable ``AMPLIFY_TOKEN``.
        time_limit: Seconds for each solve. By default 5, or with ``client`` the client's own.
        num_reads: Solves for each call.
        concurrency: The most solves that are in flight at once.
        client: An Amplify client to use instead of the Annealing Engine. It has its own token,
            and is left unchanged.
        max_variables: The most that your plan takes. A composite sizes its problems by it.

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
        concurrency: int = DEFAULT_CONCURRENCY,
        client: Any = None,
        max_variables: int = DEFAULT_MAX_VARIABLES,
    ) -> None:
        amplify = import_sdk()
        if client is None:
            token = _find_token(token)
            time_limit = DEFAULT_TIME_LIMIT if time_limit is None else time_limit
        elif token is not None:
            raise ValueError("give token or client, not both: a client has its own token")
        elif isinstance(client, type) or not hasattr(client, "solve"):
            raise TypeError(f"client must be an Amplify client, not a {type(client).__name__}")

        self._num_reads = _count("num_reads", num_reads)
        self._concurrency = _count("concurrency", concurrency)
        self._max_variables = _count("max_variables", max_variables)
        with access.exclusive():
            self._clients = ClientSource(amplify.AmplifyAEClient(token) if token else client)
        self._clients.check(time_limit)
        self._time_limit = None if time_limit is None else float(time_limit)

    def __repr__(self) -> str:
        return (
            f"AmplifySampler(time_limit={self._time_limit}, num_reads={self._num_reads}, "
            f"client=<{self._clients.name}>)"
        )

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords of :meth:`sample` and :meth:`sample_cqm`. There is no seed."""
        return {"num_reads": [], "time_limit": [], "label": []}

    @property
    def properties(self) -> dict[str, Any]:
        """The client's class name and size, the defaults of a call, and the seconds of a solve."""
        return {
            "category": "amplify",
            "client": self._clients.name,
            "maximum_number_of_variables": self._max_variables,
            "num_reads": self._num_reads,
            "time_limit": self._time_limit,
            "concurrency": self._concurrency,
            "seconds_per_solve": self._time_limit or self._clients.seconds,
            "minimum_time_limit_s": self._clients.least_seconds,
        }

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        num_reads: int | None = None,
        time_limit: float | None = None,
        label: str | None = None,
        **unknown: Any,
    ) -> dimod.SampleSet:
        """Solve ``bqm`` ``num_reads`` times, for ``time_limit`` seconds each.

        Returns:
            One row for each read that succeeded. If some failed, a ``RuntimeWarning`` says why.
            ``info["execution_time"]`` is the solver's time for them all, in seconds, and
            ``info["problem_label"]`` is ``label``, which is not sent.

        Raises:
            RuntimeError: Every read failed.
        """
        self.remove_unknown_kwargs(**unknown)
        if not isinstance(bqm, dimod.BinaryQuadraticModel):
            raise TypeError(f"bqm must be a BinaryQuadraticModel, not a {type(bqm).__name__}")
        with access.exclusive():
            objective, variables, columns = to_objective(bqm)

        def random(count: int) -> np.ndarray:
            """A variable in no term is drawn at random. The SDK's default would look persistent."""
            return np.random.default_rng().integers(2, size=(count, len(bqm.variables)), dtype="i1")

        def decode(result: Any) -> np.ndarray:
            bits = random(1)[0]
            bits[columns] = np.rint(variables.evaluate(result.best.values))
            return bits

        def build(bits: np.ndarray, info: dict[str, Any]) -> dimod.SampleSet:
            values = 2 * bits - 1 if bqm.vartype is dimod.SPIN else bits
            return dimod.SampleSet.from_samples_bqm((values, list(bqm.variables)), bqm, info=info)

        return self._call(objective, random, decode, build, num_reads, time_limit, label)

    def sample_cqm(
        self,
        cqm: dimod.ConstrainedQuadraticModel,
        *,
        num_reads: int | None = None,
        time_limit: float | None = None,
        label: str | None = None,
        **unknown: Any,
    ) -> dimod.SampleSet:
        """As :meth:`sample`, for a model of binary, spin and bounded integer variables.

        Hard constraints are sent as constraints, and soft ones as part of the objective. dimod
        gives each row its energy, ``is_feasible`` and ``is_satisfied``; infeasible rows are kept.
        """
        self.remove_unknown_kwargs(**unknown)
        if not isinstance(cqm, dimod.ConstrainedQuadraticModel):
            raise TypeError(f"cqm must be a ConstrainedQuadraticModel, not a {type(cqm).__name__}")
        with access.exclusive():
            sent = Translation(cqm)
            if sent.has_constraints and not _takes_constraints(self._clients.build()):
                raise ValueError(
                    f"this {self._clients.name} takes no constraints; put the sampler under a "
                    "composite, which turns them into penalties"
                )

        def build(values: np.ndarray, info: dict[str, Any]) -> dimod.SampleSet:
            samples = (values.astype(np.int64), cqm.variables)
            return dimod.SampleSet.from_samples_cqm(samples, cqm, info=info)

        return self._call(sent.model, sent.random, sent.decode, build, num_reads, time_limit, label)

    def _call(
        self,
        model: Any,
        random: Callable[[int], np.ndarray],
        decode: Callable[[Any], np.ndarray],
        build: Callable[[np.ndarray, dict[str, Any]], dimod.SampleSet],
        num_reads: int | None,
        time_limit: float | None,
        label: str | None,
    ) -> dimod.SampleSet:
        """Under one of our composites, the solves wait for those of the round's other calls."""
        num_reads = self._num_reads if num_reads is None else _count("num_reads", num_reads)
        time_limit = self._time_limit if time_limit is None else time_limit
        self._clients.check(time_limit)
        if not isinstance(label, str | None):
            raise TypeError(f"label must be a str, not a {type(label).__name__}")
        named = {} if label is None else {"problem_label": label}
        if model is None:
            return build(random(num_reads), {"execution_time": 0.0, **named})

        if meter.current() is not None:  # a composite has stated the seconds, so they must hold
            time_limit = time_limit or self._clients.seconds
        running = meter.current() or meter.Meter()
        if not isinstance(solves := running.batch, Solves):
            running.batch = solves = Solves(running)
        order = Order(self._clients, model, decode, time_limit, self._concurrency)
        solves.add(order, num_reads)

        def answer(_: Any = None) -> dimod.SampleSet:
            running.send()
            order.check()
            rows = np.array(order.rows) if order.rows else random(0)
            return build(rows, {"execution_time": order.seconds, **named})

        return dimod.SampleSet.from_future(order, answer) if meter.current() else answer()


def _takes_constraints(client: Any) -> bool:
    degrees = client.acceptable_degrees
    kinds = [*degrees.equality_constraints.values(), *degrees.inequality_constraints.values()]
    return any(degree != import_sdk().Degree.Zero for degree in kinds)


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


def _count(name: str, value: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not a {type(value).__name__}")
    if value < 1:
        raise ValueError(f"{name} must be at least 1, not {value}")
    return int(value)
