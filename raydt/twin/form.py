"""All that turns a history into terms. A twin is a form with coefficients and networks."""

from dataclasses import dataclass

from raydt.study import Study
from raydt.twin.features import Encoding
from raydt.twin.propensity import Propensity


@dataclass(frozen=True)
class Form:
    study: Study
    encoding: Encoding
    propensity: Propensity | None = None

    @property
    def remembered(self) -> int:
        """How many of the other outcomes inform what comes after them."""
        return len(self.study.other_outcomes) if self.encoding.is_full else 0
