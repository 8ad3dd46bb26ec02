"""The tuned constants of shaping, in units of σ. A pair is a range."""

FIRST_MU = 0.65
MULTIPLES = (0.5, 1.0, 2.0)
# μ moves by MU_STEP to keep the share of exact penalties that are zero within HOLDING.
HOLDING = (0.5, 0.8)
MU_STEP = 1.2
# The weak quadratic term is 10 to one of these powers. It moves by WEAK_STEP, up to MAX_WEAK
# times that, while more than the share UNREPAIRED of the samples stay infeasible after repair.
WEAK_EXPONENTS = (-2.0, -0.3)
WEAK_STEP = 3
MAX_WEAK = 20
UNREPAIRED = 0.3
# An objective is flattened if this share of its couplings are there already.
FLATTEN_DENSITY = 0.125
# Where the fields hardly vary, against their size, σ is this share of their size.
LEAST_SPREAD = 0.01
FLAT_SPREAD = 0.25
HOT_BETA = 2.0
COLD_BETA = 8.0
# A read has the sweeps that visit about SWEEP_WORK terms, so a small problem gets more.
SWEEPS = (40, 400)
SWEEP_WORK = 1e6
# Sweeps grow by EFFORT_STEP, up to MAX_EFFORT times, while no sample can be repaired.
EFFORT_STEP = 3
MAX_EFFORT = 27
MAX_SWEEPS_PER_BIT = 20
# Noise and heat grow through these levels while under LEAST_VARIETY of the samples are distinct.
JITTERS = (0.0, 1.0, 3.0, 9.0)
LEAST_VARIETY = 0.25

# Without `max_variables`: the most variables of a reduced problem, and about the most couplings.
MAX_VARIABLES = 2000
QUICK_COUPLINGS = 30_000
# Beside other sources, a reduced problem with this many times the bits for that is chosen again.
OVERSIZE = 1.5
# How many first samples are drawn for a model that is too large to sample whole; and the most
# bits in all of them together.
DRAWS = (2, 12)
DRAWN_BITS = 300_000
# Without a time limit, a round is reckoned at these seconds; so is a call, and a term in a sweep.
ROUND_SECONDS = 4e-3
CALL_SECONDS = 2e-3
TERM_SECONDS = 1e-9
