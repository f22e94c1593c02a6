"""The question as validated data."""

from raydt.study.loading import load_study
from raydt.study.schema import CostForm, Study, TwinSettings

__all__ = ["CostForm", "Study", "TwinSettings", "load_study"]
