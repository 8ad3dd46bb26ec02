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
# While nothing is feasible, a round works on one violated constraint for each so many free bits.
BITS_PER_VIOLATED_ROW = 40
