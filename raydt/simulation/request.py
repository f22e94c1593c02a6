"""What a simulator is asked to measure."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array
from raydt.simulation.rules import ByTable, Rule
from raydt.simulation.strata import Strata
from raydt.simulation.trial import Trial
from raydt.study import Study


@dataclass(frozen=True)
class Request:
    rules: tuple[Rule, ...]
    trial: Trial | None = None
    with_sample: bool = False
    """Whether to keep each sampled episode's own measures, for Monte Carlo errors."""

    @classmethod
    def covering(cls, study: Study, rules: Iterable[Rule], trial: Trial | None = None) -> "Request":
        """The fewest rules from which `locate` can piece all of these together.

        Where people keep their group, one table for each choice covers every table there is. The
        request is then the same whatever was learned, and its answer can be reused.
        """
        distinct: list[Rule] = []
        if Strata.of(study).stages == 1:
            distinct += [ByTable.for_everyone(study, n) for n in range(study.decision.slots + 1)]
            rules = [rule for rule in rules if not isinstance(rule, ByTable)]
        for rule in rules:
            if rule not in distinct:
                distinct.append(rule)
        return cls(tuple(distinct), trial)

    def locate(self, strata: Strata, rule: Rule) -> Array:
        """For each stratum, the position of a measured rule that does there what `rule` does."""
        if rule in self.rules:
            return np.full(len(strata), self.rules.index(rule))
        assert isinstance(rule, ByTable)
        tables = {n: r.choices for n, r in enumerate(self.rules) if isinstance(r, ByTable)}
        [found] = strata.find(np.array([rule.choices]), np.array(list(tables.values())))
        assert (found >= 0).all()
        return np.array(list(tables))[found]
