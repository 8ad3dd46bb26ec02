"""The tuned constants of shaping, in units of σ. A pair is a range."""

FIRST_MU = 0.65
# μ moves by MU_STEP to keep the share of exact penalties that are zero within HOLDING.
HOLDING = (0.5, 0.8)
MU_STEP = 1.2
# The weak quadratic term is 10 to one of these powers.
WEAK_EXPONENTS = (-2.0, -0.3)
# That term grows by STEP, up to MOST times, while more than the share FEW of the samples can't be
# repaired. So do the sweeps while none can, up to MOST for each bit.
STEP = 3
MOST = 20
FEW = 0.34
# The push away from the anchor doubles within these while at most FEW of the samples are new.
PUSHES = (0.25, 8.0)
# Where the fields hardly vary, against their size, σ is this share of their size.
FLAT_SPREAD = 0.25
BETAS = (2.0, 8.0)
# A read has the sweeps that visit about SWEEP_WORK terms, so a small problem gets more.
SWEEPS = (40, 400)
SWEEP_WORK = 1e6

# How many first samples are drawn for a model that is too large to sample whole. On a large
# model, a turn's samples are only as many as have about DESCENT_TERMS terms in all.
DRAWS = (2, 12)
DESCENT_TERMS = 300_000
# The share of the time left that a round may ask for, so that the other sources keep some.
TIME_SHARE = 0.5
# Deterministic time: of a call, of a BQM's term in a sweep, and of a CQM's term.
CALL_SECONDS = 2e-3
TERM_SECONDS = 1e-9
CQM_TERM_SECONDS = 1e-5
