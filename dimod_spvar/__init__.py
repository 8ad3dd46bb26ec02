"""SPVAR and multi-penalty SPVAR as dimod composites."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dimod_spvar.composites.amplify_client import AmplifyClient
    from dimod_spvar.composites.local import LocalBQMSampler, LocalCQMSampler
    from dimod_spvar.composites.multi_penalty import MultiPenaltySPVARComposite
    from dimod_spvar.composites.penalized import penalized_bqm
    from dimod_spvar.composites.reduction import Reduction
    from dimod_spvar.composites.spvar import SPVARComposite
    from dimod_spvar.composites.suggesting import suggest_mus
    from dimod_spvar.samplers.amplify.sampler import AmplifySampler
    from dimod_spvar.samplers.compound.sampler import CompoundAnnealingSampler
    from dimod_spvar.structure.unfolding import bqm_to_cqm

__version__ = "0.4.0"

__all__ = [
    "AmplifyClient",
    "AmplifySampler",
    "CompoundAnnealingSampler",
    "LocalBQMSampler",
    "LocalCQMSampler",
    "MultiPenaltySPVARComposite",
    "Reduction",
    "SPVARComposite",
    "bqm_to_cqm",
    "penalized_bqm",
    "suggest_mus",
]

# Imported on first use, so that `dimod-spvar --help` does not wait for dimod and SciPy.
_MODULES = {
    "AmplifyClient": "composites.amplify_client",
    "AmplifySampler": "samplers.amplify.sampler",
    "CompoundAnnealingSampler": "samplers.compound.sampler",
    "LocalBQMSampler": "composites.local",
    "LocalCQMSampler": "composites.local",
    "MultiPenaltySPVARComposite": "composites.multi_penalty",
    "Reduction": "composites.reduction",
    "SPVARComposite": "composites.spvar",
    "bqm_to_cqm": "structure.unfolding",
    "penalized_bqm": "composites.penalized",
    "suggest_mus": "composites.suggesting",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
