"""A problem as arrays, with presolve and changes of variables."""
