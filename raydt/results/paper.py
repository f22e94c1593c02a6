"""What one pipeline makes of the paper's question: the paper's own, or the corrected one."""

from raydt.results.base import Record
from raydt.results.grid import LearnerResult
from raydt.results.validation import SampleFit, TrainingRecord


class Pipeline(Record):
    training: TrainingRecord
    fit: SampleFit
    """To all the people."""
    risk_ratio: float | None
    by_alpha: tuple[LearnerResult, ...]
    """On its own twin."""
    regret_on_the_corrected_twin: tuple[float, ...]
    """By alpha."""
