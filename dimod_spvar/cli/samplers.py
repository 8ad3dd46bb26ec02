"""The child samplers that the command knows by name."""

import inspect
import os
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from dimod_spvar.cli.console import cause
from dimod_spvar.cli.extras import require

if TYPE_CHECKING:
    import dimod


def check_parameters(sampler: "dimod.Sampler", names: Iterable[str]) -> None:
    """neal ignores a misspelt keyword, and leaves some that it takes out of `parameters`."""
    _, *arguments = inspect.signature(sampler.sample).parameters.values()
    known = {*sampler.parameters, *(a.name for a in arguments if a.kind is not a.VAR_KEYWORD)}
    for name in names:
        if name not in known:
            raise ValueError(
                f"--child-parameter {name}: the sampler takes only {', '.join(sorted(known))}"
            )


def _neal() -> "dimod.Sampler":
    import neal

    return neal.SimulatedAnnealingSampler()


def _compound() -> "dimod.Sampler":
    from dimod_spvar import CompoundAnnealingSampler

    return CompoundAnnealingSampler()


def _tabu() -> "dimod.Sampler":
    from dwave.samplers import TabuSampler

    return TabuSampler()


def _amplify() -> "dimod.Sampler":
    from dimod_spvar import AmplifySampler

    require("amplify", extra="amplify", needed_by="the amplify sampler")
    if not os.environ.get("AMPLIFY_TOKEN", "").strip():
        raise ValueError("the amplify sampler needs an API token: set AMPLIFY_TOKEN")
    return AmplifySampler()


def _dwave() -> "dimod.Sampler":
    system = require("dwave.system", extra="dwave", needed_by="the dwave sampler")
    try:
        return system.EmbeddingComposite(system.DWaveSampler())
    except Exception as error:  # The cloud client's errors share no base class.
        raise ValueError(
            f"no D-Wave solver is available ({cause(error)}); check `dwave config` or "
            "DWAVE_API_TOKEN"
        ) from None


SAMPLERS: dict[str, Callable[[], "dimod.Sampler"]] = {
    "neal": _neal,
    "compound": _compound,
    "tabu": _tabu,
    "amplify": _amplify,
    "dwave": _dwave,
}
