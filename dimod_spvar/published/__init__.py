"""The algorithm of Ide, Kikuchi and Tanaka. Begin with `algorithm.py`."""
