"""The source `child`: the user's sampler, given a shaped BQM."""
