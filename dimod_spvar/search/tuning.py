"""The tuned constants of the tuning-free mode. A pair is a range."""

# Stopping

# With no budget given: the most calls, and how many starts in a row may bring no gain.
DEFAULT_MAX_CALLS = 300
DEFAULT_PATIENCE = 8
# With a budget, the search ends early only when it is plainly pointless.
BUDGETED_PATIENCE = 1000
# A start ends after this many rounds without gain; it waits longer for a first feasible sample.
STALL = 2
INFEASIBLE_STALL = 4
# The most rounds in a start, for each time that a reduced problem fits into the model.
ROUNDS = 30

# The pool

POOL_SIZE = 10
# A round has gained if it improves any of this many best samples, by more than this share of
# the way that the start has come.
LEADERS = 3
SLIGHT_GAIN = 0.02
# How many first samples are drawn for a model that is too large to sample whole, and the most
# bits in all of them together.
DRAWS = (2, 12)
DRAWN_BITS = 300_000
# From start MERGE_FIRST on, one in MERGE_EVERY begins from the winners of the last MERGE_BACK.
MERGE_FIRST = 4
MERGE_EVERY = 4
MERGE_BACK = 9
# The result keeps this many samples of each stage; fewer if dimod would have to sum more terms.
MAX_KEPT = 50
KEPT_TERMS = 5_000_000

# The size of a reduced problem

# Without `max_variables`: the most variables, and about the most couplings.
MAX_VARIABLES = 2000
QUICK_COUPLINGS = 30_000
# A round frees at most this share of the model, and at least about MIN_FREE bits or their share.
MAX_FREE_SHARES = (0.1, 0.5)
MIN_FREE = 40
MIN_FREE_SHARE = 0.02
# No further sample's differences are added to a reduced problem that is this full.
FULL = 0.8
# Cheap moves enlarge what the pool left free by this factor.
WIDENING = 1.3
# The spread of the noise on the logarithm of a move's rank, and the most moves that are ranked.
MOVE_NOISE = 1.0
MAX_TRACED = 10_000
# While nothing is feasible, a round works on one broken constraint for each so many free bits.
BITS_PER_BROKEN_ROW = 40

# Penalties and temperatures, in units of σ

FIRST_MU = 0.65
MULTIPLES = (0.5, 1.0, 2.0)
# μ moves by MU_STEP to keep the share of firm rows that hold in the child's samples in HOLDING.
HOLDING = (0.5, 0.8)
MU_STEP = 1.2
# The weak pull is 10 to one of these powers. It moves by PULL_STEP, up to MAX_PULL times that,
# while more than the share UNMENDED of the samples stay infeasible after repair.
PULL_EXPONENTS = (-2.0, -0.3)
PULL_STEP = 3
MAX_PULL = 20
UNMENDED = 0.3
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
# Sweeps grow by EFFORT_STEP, up to MAX_EFFORT times, while no sample can be mended.
EFFORT_STEP = 3
MAX_EFFORT = 27
MAX_SWEEPS_PER_BIT = 20
# Noise and heat grow through these levels while under LEAST_VARIETY of the samples are distinct.
JITTERS = (0.0, 1.0, 3.0, 9.0)
LEAST_VARIETY = 0.25

# Descent

CHAIN_DEPTH = 12
# Repair gives up after this many setbacks without progress, and more for each broken row.
REPAIR_PATIENCE = 200
REPAIR_PATIENCE_PER_ROW = 4
