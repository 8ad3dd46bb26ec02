"""The compiled loops. `tables` and `state` are the `Tables` and `State` of `tables.py`."""
