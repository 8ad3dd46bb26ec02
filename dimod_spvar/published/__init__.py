"""The algorithm of Ide, Kikuchi and Tanaka, and nothing else."""
