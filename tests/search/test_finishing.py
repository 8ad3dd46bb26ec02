import dimod
import numpy as np

from dimod_spvar.search.finishing import final_samples
from tests.support import make_cqm
from tests.turns import Bench


def test_times_with_no_cost_end_on_whole_minutes():
    first, second = (dimod.Real(name, lower_bound=480, upper_bound=900) for name in "ab")
    done = dimod.Binary("done")
    bench = Bench(make_cqm(-done, first - second + 500 * done <= 455))
    order = ["done", "a", "b"]
    assert list(bench.cqm.variables) == order
    best = bench.samples([1, 512.3456, 874.8673])
    (state,) = final_samples(bench.team.job, bench.start.controls, best).states
    assert (state == np.rint(state)).all() and state[0] == 1
    assert bench.cqm.check_feasible(dict(zip(order, state, strict=True)))
