"""The table of strategies. Each is a neighbourhood, a source that solves it, and a prior weight."""

from typing import NamedTuple

from dimod_spvar.neighbourhoods.near import near
from dimod_spvar.neighbourhoods.persistent import (
    persistent,
    persistent_and_cheap,
    persistent_or_cheap,
)
from dimod_spvar.neighbourhoods.relaxed import relaxed, rounded
from dimod_spvar.neighbourhoods.released import released
from dimod_spvar.neighbourhoods.request import Neighbourhood
from dimod_spvar.neighbourhoods.whole import whole
from dimod_spvar.sources.child.source import (
    ChildOnPart,
    ChildOnWhole,
    MachineOnWhole,
    SmallMachineOnPart,
)
from dimod_spvar.sources.construction.diving import Diving
from dimod_spvar.sources.construction.source import Construction, Pruning
from dimod_spvar.sources.construction.undercutting import Undercutting
from dimod_spvar.sources.exact.reduced import ReducedSolve
from dimod_spvar.sources.exact.refutation import Refutation
from dimod_spvar.sources.exact.relaxation import RelaxedSolve
from dimod_spvar.sources.exact.slopes import SlopeScaling, WholeSlopeScaling
from dimod_spvar.sources.exact.whole import WholeSolve
from dimod_spvar.sources.products.rounding import Rounding
from dimod_spvar.sources.products.source import (
    ConvexIntegers,
    Exchanging,
    LocalSolve,
    OuterPart,
    OuterSolve,
    TangentPart,
)
from dimod_spvar.sources.rough.source import RoughRelaxation
from dimod_spvar.sources.source import Source
from dimod_spvar.sources.walk.annealing import (
    Annealing,
    BlindAnnealing,
    ElasticAnnealing,
    PartlyElasticAnnealing,
    ReducedAnnealing,
)
from dimod_spvar.sources.walk.following import Following
from dimod_spvar.sources.walk.specialised import Regrouping, Routing, Sequencing
from dimod_spvar.sources.walk.weighting import Weighting


class Strategy(NamedTuple):
    """Its prior is `seeking` until a sample is feasible, and then goes by the problem's products:
    `linear` with none, `sparse` with a few, and `dense` with many for each variable."""

    neighbourhood: Neighbourhood
    source: type[Source]
    seeking: float
    linear: float
    sparse: float
    dense: float

    @property
    def label(self) -> str:
        return f"{self.source.__name__} on {self.neighbourhood.__name__}"


# fmt: off
STRATEGIES = [
    #        neighbourhood         source                  seeking linear sparse dense
    Strategy(whole,                ChildOnWhole,           0.5,    0,     0.3,   1),
    Strategy(whole,                MachineOnWhole,         0.3,    0.2,   1.2,   5),
    Strategy(persistent_or_cheap,  ChildOnPart,            0.3,    0.2,   1.2,   5),
    Strategy(persistent_and_cheap, SmallMachineOnPart,     0.3,    0.2,   1.2,   5),
    Strategy(whole,                Weighting,              5,      2.5,   2,     1),
    Strategy(whole,                Annealing,              0,      3,     3,     2),
    Strategy(whole,                BlindAnnealing,         0,      1.5,   0.5,   0),
    Strategy(persistent,           ReducedAnnealing,       0,      1.5,   1,     1),
    Strategy(whole,                ElasticAnnealing,       1,      1,     1,     15),
    Strategy(whole,                PartlyElasticAnnealing, 1,      1,     1,     1),
    Strategy(whole,                Following,              4,      4,     4,     4),
    Strategy(whole,                Sequencing,             30,     40,    30,    30),
    Strategy(whole,                Routing,                30,     40,    30,    30),
    Strategy(whole,                Regrouping,             30,     40,    30,    30),
    Strategy(whole,                Construction,           8,      0.3,   0.1,   0),
    Strategy(whole,                Pruning,                10,     1.5,   0,     0),
    Strategy(whole,                RoughRelaxation,        25,     25,    0,     0),
    Strategy(whole,                Diving,                 5,      3,     0,     0),
    Strategy(released,             Diving,                 0,      1.5,   0,     0),
    Strategy(near,                 Undercutting,           0,      0.6,   0.5,   0),
    Strategy(persistent,           Undercutting,           0,      0.6,   0.5,   0),
    Strategy(whole,                Refutation,             40,     0,     0,     0),
    Strategy(whole,                RelaxedSolve,           2,      1,     0.3,   0.3),
    Strategy(rounded,              ReducedSolve,           2,      1.2,   0.1,   0),
    Strategy(relaxed,              ReducedSolve,           1,      1.5,   0.3,   0.3),
    Strategy(persistent,           ReducedSolve,           1,      1.5,   0.3,   0.3),
    Strategy(near,                 ReducedSolve,           1,      1,     0.3,   0.3),
    Strategy(released,             ReducedSolve,           0,      1,     0.3,   0.3),
    Strategy(whole,                WholeSlopeScaling,      0,      8,     0,     0),
    Strategy(near,                 SlopeScaling,           0,      4,     0,     0),
    Strategy(whole,                OuterSolve,             30,     25,    25,    25),
    Strategy(whole,                ConvexIntegers,         1,      3,     3,     3),
    Strategy(whole,                LocalSolve,             8,      8,     8,     8),
    Strategy(whole,                Rounding,               15,     10,    10,    10),
    Strategy(whole,                Exchanging,             0,      8,     8,     8),
    Strategy(rounded,              OuterPart,              8,      4,     4,     4),
    Strategy(relaxed,              OuterPart,              2,      4,     4,     4),
    Strategy(persistent,           OuterPart,              2,      4,     4,     4),
    Strategy(near,                 OuterPart,              2,      4,     4,     4),
    Strategy(persistent,           TangentPart,            4,      4,     4,     4),
    Strategy(near,                 TangentPart,            10,     6,     6,     6),
]
# HiGHS on the whole problem runs in a process of its own, on a core that the workers lend it.
BACKGROUND = Strategy(whole,       WholeSolve,             25,     14,    14,    2)
# fmt: on
