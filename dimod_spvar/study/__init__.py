"""The experiments of the multi-penalty SPVAR paper, on any instance and any child."""

from dimod_spvar.study.experiment import Study

__all__ = ["Study"]
