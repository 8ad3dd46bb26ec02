"""The feasibility pump: round the relaxation, and pull it towards that rounding."""
