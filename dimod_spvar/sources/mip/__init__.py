"""Branch and bound by HiGHS: on the whole problem, and on a sub-MIP."""
