"""Benchmarks. Run `python -m benchmarks.quality --help` or `python -m benchmarks.scale --help`."""
