"""A problem as a BQM: encodings, slack and the Hamiltonian."""
