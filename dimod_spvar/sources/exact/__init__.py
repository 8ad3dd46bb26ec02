"""The source `exact`: HiGHS, on the whole problem and on reduced ones."""
