"""A small model on a real service, only if `--live` names it; and the same code on stand-ins."""

import dimod
import pytest

from dimod_spvar import MultiPenaltySPVARComposite
from dimod_spvar.cli.samplers import CQM_SAMPLERS, SAMPLERS
from tests.samplers.amplify_clients import LocalClient
from tests.samplers.leap import LeapCQM
from tests.support import optimum

# The keywords for each service, and the most jobs that those can send it.
RUNS = {
    "amplify": ({"mus": [1, 10], "num_reads": 1, "child_parameters": {"time_limit": 1}}, 3),
    "dwave": ({"mus": [1, 10], "num_reads": 100}, 3),
    "leap": ({"assist": False}, 1),
}


def check(service):
    (options, jobs), cqm = RUNS[service], dimod.generators.knapsack([3, 4, 6, 6], [2, 3, 4, 5], 7)
    with MultiPenaltySPVARComposite((SAMPLERS | CQM_SAMPLERS)[service]()) as sampler:
        result = sampler.sample_cqm(cqm, max_calls=jobs, label="dimod-spvar check", **options)
    info = result.info["spvar"]
    assert cqm.check_feasible(result.first.sample) and result.first.energy == optimum(cqm)
    assert info["sources"][0]["own_feasible"]
    assert 1 <= info["cost"]["jobs"] <= info["cost"]["max_jobs"] == jobs
    return info["cost"]


def test_the_real_service(request):
    if (service := request.config.getoption("--live")) is None:
        pytest.skip("it spends a paid machine's time; ask for it with --live")
    print(check(service))


@pytest.mark.parametrize("service", RUNS)
def test_a_stand_in_at_the_cost_that_the_manual_states(service, mock_dwave, monkeypatch):
    monkeypatch.setenv("AMPLIFY_TOKEN", "not-a-token")
    monkeypatch.setattr("amplify.AmplifyAEClient", LocalClient)
    monkeypatch.setattr(mock_dwave, "LeapHybridCQMSampler", LeapCQM)
    seconds = check(service)["max_seconds"]
    assert service == "dwave" or seconds == {"amplify": 3, "leap": 5}[service]  # a QPU sells reads
