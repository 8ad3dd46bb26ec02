"""The source `walk`, our own local search; and repair and polish."""
