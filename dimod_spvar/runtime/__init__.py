"""Options, budgets, starts, threads and workers, progress and compiling."""
