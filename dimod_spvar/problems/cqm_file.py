"""Files written by ``ConstrainedQuadraticModel.to_file``."""

import dimod


def is_cqm(data: bytes) -> bool:
    """Whether the data begins as dimod's saved models do."""
    return data.startswith(b"DIMOD")


def parse_cqm(data: bytes) -> dimod.ConstrainedQuadraticModel:
    """Return the saved model."""
    return dimod.ConstrainedQuadraticModel.from_file(data)
