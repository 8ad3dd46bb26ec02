"""Solving a file's model, with proofs that hold for the file."""

from typing import Any

import dimod

from dimod_spvar.composites.engine import Engine
from dimod_spvar.composites.multi_penalty import MultiPenaltySPVARComposite
from dimod_spvar.composites.warning import IS_PROVISIONAL, warn_if_infeasible
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.problems.instance import Instance
from dimod_spvar.problems.widening import Searched, search_and_widen
from dimod_spvar.samplers.machines import find_machine


def solve(instance: Instance, sampler: Engine | None = None, **options: Any) -> dimod.SampleSet:
    """Sample ``instance.cqm``, and widen the bounds that the reader assumed while they may bind.

    The searches share ``time_limit`` and ``max_calls``. With a paid machine, or with penalties,
    there is only one. If the assumed bounds may still cut off a better answer, it warns, and the
    result has no bound, no conflict and no proof.

    Args:
        instance: What :func:`read` returned. It is not changed.
        sampler: Either SPVAR composite; by default ``MultiPenaltySPVARComposite()``.
        **options: For its ``sample_cqm``. A BQM goes to ``sample``, with ``penalty="auto"``.
    """
    composite = MultiPenaltySPVARComposite() if sampler is None else sampler
    if not isinstance(instance, Instance):
        raise TypeError(f"instance must be what read returns, not {type(instance).__name__}")
    if not isinstance(composite, Engine):
        raise TypeError(f"sampler must be an instance of an SPVAR composite, not {sampler!r}")
    if instance.bqm is not None:
        return composite.sample(instance.bqm, **{"penalty": "auto"} | options)

    def search(each: Instance, given: dict[str, Any]) -> Searched:
        token = IS_PROVISIONAL.set(True)
        try:
            return composite.sample_cqm(each.cqm, **given), None
        except BaseException as error:
            return getattr(error, "partial_sampleset", None), error
        finally:
            IS_PROVISIONAL.reset(token)

    is_paid = any(find_machine(child, {}) for child in composite.children)
    instance, sampleset, stop = search_and_widen(search, instance, options, is_paid)
    if stop is not None:
        stop.partial_sampleset = sampleset  # type: ignore[attr-defined]
        raise stop
    assert sampleset is not None
    if not sampleset.record.is_feasible.any() or sampleset.info["spvar"]["tolerated"]:
        warn_if_infeasible(sampleset, from_cqm(instance.cqm))
    return sampleset
