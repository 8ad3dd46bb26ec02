"""The child samplers that the command knows by name."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from dimod_spvar.cli.console import cause
from dimod_spvar.cli.extras import require

if TYPE_CHECKING:
    import dimod


def check_parameters(sampler: "dimod.Sampler", names: Iterable[str], model: str | None) -> None:
    """neal ignores a misspelt keyword, and leaves some that it takes out of `parameters`."""
    from dimod_spvar.samplers.capabilities import keywords

    takes_cqms = model == "cqm" or not hasattr(sampler, "sample")
    known = keywords(sampler, "sample_cqm" if takes_cqms else "sample")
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
    def make(system: Any) -> "dimod.Sampler":
        sampler = system.EmbeddingComposite(qpu := system.DWaveSampler())
        sampler.properties["maximum_number_of_variables"] = _embeddable(qpu.properties)
        return sampler

    return _connect("dwave", make)


def _embeddable(properties: Mapping[str, Any]) -> int:
    """The size of a dense problem for which the heuristic should find an embedding.

    A clique of n takes about n² / (degree − 2) qubits at best. A heuristic's chains are longer,
    and some qubits are missing, so this stays well below that.
    """
    qubits = len(properties["qubits"])
    degree = 2 * len(properties["couplers"]) / qubits
    return max(2, int(math.sqrt(qubits * max(1, degree - 2)) / 3.5))


def _leap() -> "dimod.Sampler":
    return _connect("leap", lambda system: system.LeapHybridCQMSampler())


def _connect(name: str, make: Callable[[Any], "dimod.Sampler"]) -> "dimod.Sampler":
    system = require("dwave.system", extra="dwave", needed_by=f"the {name} sampler")
    try:
        return make(system)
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
# These take no BQMs, so the published algorithm cannot use them.
CQM_SAMPLERS: dict[str, Callable[[], "dimod.Sampler"]] = {"leap": _leap}
