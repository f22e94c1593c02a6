"""What a fit is asked to do."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raydt.common.arrays import Array
from raydt.common.progress import Progress
from raydt.study import Study
from raydt.twin.pilot import at_its_worth
from raydt.twin.regression import Regression


@dataclass(frozen=True)
class FitRequest:
    """For a bootstrap draw, `prior_noise` moves the centre of the priors."""

    study: Study
    weights: Array
    """[people]: how many times each counts."""
    unseen: Array
    """bool [people]: those who are held out."""
    typical: Array
    """bool [people]: those who were not chosen for their outcome."""
    chance: Array
    """[people]: that with which each was chosen from the whole cohort."""
    progress: Progress
    checkpoint: Path | None
    prior_noise: np.random.Generator | None

    def counted(self, regression: Regression) -> Regression:
        return at_its_worth(regression.weighted(self.weights), self.chance)
