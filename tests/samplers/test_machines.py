from types import SimpleNamespace

import dimod
import pytest
from dwave.cloud.exceptions import SolverAuthenticationError, SolverFailureError, SolverOfflineError
from dwave.preprocessing import ScaleComposite, SpinReversalTransformComposite
from dwave.system import EmbeddingComposite
from dwave.system.testing import MockDWaveSampler

from dimod_spvar import AmplifySampler, SPVARComposite
from dimod_spvar.samplers.machines import find_machine, may_pass
from tests.samplers.amplify_clients import LocalClient
from tests.samplers.leap import LeapBQM, LeapCQM
from tests.support import Spy, annealer


def qpu():
    return EmbeddingComposite(MockDWaveSampler())


@pytest.mark.parametrize(
    ("build", "name", "jobs"),
    [
        (LeapCQM, "Leap", 1),
        (lambda: Spy(ScaleComposite(LeapBQM())), "Leap", 1),
        (lambda: SimpleNamespace(inner=LeapCQM()), "Leap", 1),
        (lambda: SPVARComposite(annealer(), pool_sampler=LeapBQM()), "Leap", 0),
        (qpu, "the QPU", 1),
        (lambda: SpinReversalTransformComposite(qpu()), "the QPU", 3),
        (lambda: Spy(AmplifySampler(client=LocalClient())), "Amplify", 0),
    ],
)
def test_a_machine_is_found_at_any_depth(build, name, jobs):
    machine = find_machine(build(), {"num_spin_reversal_transforms": 3})
    assert (machine.name, machine.jobs_per_call) == (name, jobs)


def test_local_samplers_are_free():
    for sampler in (annealer(), ScaleComposite(Spy()), dimod.ExactCQMSolver()):
        assert find_machine(sampler, {}) is None


@pytest.mark.parametrize(
    ("error", "passing"),
    [
        (RuntimeError("1 of 400 Amplify reads failed: RuntimeError: 503: Unavailable"), True),
        (RuntimeError("400 of 400 Amplify reads failed: RuntimeError: 500: Server Error"), True),
        (RuntimeError("429: Too Many Requests"), True),
        (SolverOfflineError("the solver is offline"), True),
        (SolverFailureError("insufficient remaining solver access time"), False),
        (RuntimeError("1 of 1 Amplify reads failed: SolverFailureError: too large"), False),
        (TimeoutError(), True),
        (RuntimeError("1 of 1 Amplify reads failed: RuntimeError: 413: Too Large"), False),
        (SolverAuthenticationError(), False),
        (ValueError("no embedding found"), False),
        (KeyboardInterrupt(), False),
    ],
)
def test_which_errors_are_retried(error, passing):
    assert may_pass(error) is passing
