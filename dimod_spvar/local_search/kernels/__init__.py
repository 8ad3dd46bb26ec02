"""The compiled loops. In each, `t` is the `Tables`, and `p` the `Position`."""
