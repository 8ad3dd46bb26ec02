"""The tuning-free loop: the pool, what to free, and whose turn it is."""
