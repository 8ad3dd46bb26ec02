"""The table of strategies. Each is a neighbourhood, a source that solves it, and a prior weight."""

from typing import NamedTuple

from dimod_spvar.neighbourhoods.constraint_graph import constraint_graph
from dimod_spvar.neighbourhoods.persistent import (
    persistent,
    persistent_and_cheap,
    persistent_or_cheap,
)
from dimod_spvar.neighbourhoods.relaxation_induced import rens, rins
from dimod_spvar.neighbourhoods.released import released
from dimod_spvar.neighbourhoods.request import Neighbourhood
from dimod_spvar.neighbourhoods.whole import whole
from dimod_spvar.sources.annealing.followers import Following
from dimod_spvar.sources.annealing.source import (
    Annealing,
    BlindAnnealing,
    ElasticAnnealing,
    ReducedAnnealing,
)
from dimod_spvar.sources.child.source import (
    ChildOnPart,
    ChildOnWhole,
    MachineOnWhole,
    SmallMachineOnPart,
)
from dimod_spvar.sources.compound_annealing.source import CompoundAnnealing
from dimod_spvar.sources.constraint_weighting.source import Weighting
from dimod_spvar.sources.diving.linear import Diving
from dimod_spvar.sources.diving.nonlinear import NonlinearDiving
from dimod_spvar.sources.diving.simplex import SimplexDiving
from dimod_spvar.sources.feasibility_pump.source import FeasibilityPump
from dimod_spvar.sources.fix_and_propagate.construction import Construction
from dimod_spvar.sources.fix_and_propagate.cutoff import CutoffSearch
from dimod_spvar.sources.mip.sub_mip import SubMIP
from dimod_spvar.sources.mip.whole import WholeSolve
from dimod_spvar.sources.multistart.source import LocalSolve
from dimod_spvar.sources.outer_approximation.source import OuterSolve
from dimod_spvar.sources.relaxation.feasibility import RelaxedFeasibility
from dimod_spvar.sources.relaxation.pdhg import PDHGRelaxation
from dimod_spvar.sources.relaxation.simplex import ExactRelaxation
from dimod_spvar.sources.ruin_and_recreate.source import Routing
from dimod_spvar.sources.sequencing.shop import Sequencing
from dimod_spvar.sources.sequencing.time_indexed import ListScheduling
from dimod_spvar.sources.slope_scaling.source import SlopeScaling
from dimod_spvar.sources.source import Source
from dimod_spvar.sources.tabucol.source import Regrouping


class Strategy(NamedTuple):
    """Its prior is `seeking` until a sample is feasible, and then goes by the problem's products:
    `linear` with none, `sparse` with a few, `dense` with many for each variable, and `nonlinear`
    if reals multiply."""

    neighbourhood: Neighbourhood
    source: type[Source]
    seeking: float
    linear: float
    sparse: float
    dense: float
    nonlinear: float = 0

    @property
    def label(self) -> str:
        return f"{self.source.__name__} on {self.neighbourhood.__name__}"


# fmt: off
STRATEGIES = [
    #        neighbourhood         source                  seeking linear sparse dense nonlinear
    Strategy(whole,                ChildOnWhole,           0.5,    0,     0.3,   1,    0.3),
    Strategy(whole,                MachineOnWhole,         0.3,    0.2,   1.2,   5,    1.2),
    Strategy(persistent_or_cheap,  ChildOnPart,            0.3,    0.2,   1.2,   5,    1.2),
    Strategy(persistent_and_cheap, SmallMachineOnPart,     0.3,    0.2,   1.2,   5,    1.2),
    Strategy(whole,                Weighting,              5,      3.5,   2,     1,    2),
    Strategy(whole,                Annealing,              0,      3,     3,     2,    3),
    Strategy(whole,                BlindAnnealing,         0,      1.5,   0.5,   0,    0.5),
    Strategy(persistent,           ReducedAnnealing,       0,      1.5,   1,     1,    1),
    Strategy(whole,                ElasticAnnealing,       1,      1,     1,     15,   1),
    Strategy(whole,                CompoundAnnealing,      0,      0,     30,    30,   0),
    Strategy(whole,                Following,              4,      4,     4,     4,    4),
    Strategy(whole,                Sequencing,             30,     40,    30,    30,   30),
    Strategy(whole,                ListScheduling,         30,     40,    30,    30,   30),
    Strategy(whole,                Routing,                30,     40,    30,    30,   30),
    Strategy(whole,                Regrouping,             30,     40,    30,    30,   30),
    Strategy(whole,                Construction,           20,     0.5,   0.1,   0,    0.1),
    Strategy(whole,                PDHGRelaxation,         25,     25,    0,     0,    0),
    Strategy(whole,                Diving,                 5,      4,     0,     0,    0),
    Strategy(whole,                FeasibilityPump,        18,     14,    0,     0,    0),
    Strategy(persistent,           CutoffSearch,           0,      2.5,   0.8,   0,    0.5),
    Strategy(whole,                RelaxedFeasibility,     4,      0,     0,     0,    0),
    Strategy(whole,                ExactRelaxation,        5,      5,     0.3,   0.3,  0),
    Strategy(whole,                SimplexDiving,          3,      1.5,   0,     0,    0),
    Strategy(rens,                 SubMIP,                 2,      1.2,   0.1,   0,    4),
    Strategy(rins,                 SubMIP,                 1,      3,     0.3,   0.3,  4),
    Strategy(persistent,           SubMIP,                 3,      3,     0.3,   0.3,  4),
    Strategy(constraint_graph,     SubMIP,                 6,      1,     0.3,   0.3,  4),
    Strategy(released,             SubMIP,                 0,      1,     0.3,   0.3,  0),
    Strategy(constraint_graph,     SlopeScaling,           0,      8,     0,     0,    0),
    Strategy(whole,                OuterSolve,             30,     3,     3,     3,    25),
    Strategy(whole,                LocalSolve,             8,      0,     0,     0,    8),
    Strategy(whole,                NonlinearDiving,        15,     0,     0,     0,    10),
]
# HiGHS on the whole problem runs in a process of its own, on a core that the workers lend it.
BACKGROUND = Strategy(whole,    WholeSolve,             25,     14,    14,    2,    0)
# fmt: on
