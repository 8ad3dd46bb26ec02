import importlib

import pytest

from dimod_spvar import LocalCQMSampler, MultiPenaltySPVARComposite


@pytest.mark.parametrize(
    ("module", "kind", "advice"),
    [
        ("amplify", "Model", "Amplify's.*AmplifyClient"),
        ("pyomo.core", "ConcreteModel", r"Pyomo's.*model\.write\("),
        ("pulp", "LpProblem", "PuLP's.*writeLP"),
        ("pathlib", "Path", r"read\(path\)"),
    ],
)
def test_another_tools_model_is_named_with_its_way_out(module, kind, advice):
    model, composite = (
        getattr(importlib.import_module(module), kind)(),
        MultiPenaltySPVARComposite(),
    )
    for solve in composite.sample_cqm, composite.sample, LocalCQMSampler().sample_cqm:
        with pytest.raises(TypeError, match=advice):
            solve(model)
