"""The experiments of the multi-penalty SPVAR paper, on any instance and any child; and a trial."""

from dimod_spvar.study.experiment import Study
from dimod_spvar.study.instances import compare_instances
from dimod_spvar.study.trials import trial

__all__ = ["Study", "compare_instances", "trial"]
