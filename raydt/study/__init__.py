"""What is asked, as validated data: the study, a command's settings and a grid."""

from raydt.study.decision import CostForm
from raydt.study.loading import load_study
from raydt.study.schema import Study, TwinSettings

__all__ = ["CostForm", "Study", "TwinSettings", "load_study"]
