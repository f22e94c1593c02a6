"""What a simulator is asked to measure."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array
from raydt.decision.rules import ByTable, Rule
from raydt.decision.strata import NOT_FOUND, Strata
from raydt.simulation.trial import Trial
from raydt.study import Study


@dataclass(frozen=True)
class Request:
    rules: tuple[Rule, ...]
    trial: Trial | None = None
    with_sample: bool = False
    """Whether to keep each sampled episode's own measures, for Monte Carlo errors."""
    traced: int = 0
    """For how many of the rules, from the first, to keep the events over time."""

    @classmethod
    def covering(
        cls,
        study: Study,
        rules: Iterable[Rule],
        trial: Trial | None = None,
        untraced: Iterable[Rule] = (),
    ) -> "Request":
        """Rules from which `locate` can piece all of these together, with none to spare.

        Where people keep their group, one table for each choice covers every table there is. The
        request is then the same whatever was learned, and its answer can be reused.
        """
        strata = Strata.of(study)
        distinct: list[Rule] = []
        if strata.stages == 1:
            distinct += [ByTable.for_everyone(study, n) for n in range(study.ways + 1)]

        def cover(wanted: Iterable[Rule]) -> int:
            for rule in wanted:
                if (cls(tuple(distinct)).locate(strata, rule) == NOT_FOUND).any():
                    distinct.append(rule)
            return len(distinct)

        traced = cover(rules)
        cover(untraced)
        return cls(tuple(distinct), trial, traced=traced)

    def locate(self, strata: Strata, rule: Rule) -> Array:
        """For each stratum, the position of a rule that does there as `rule` does, or NOT_FOUND."""
        if rule in self.rules:
            return np.full(len(strata), self.rules.index(rule))
        tables = {n: r.choices for n, r in enumerate(self.rules) if isinstance(r, ByTable)}
        if not (tables and isinstance(rule, ByTable)):
            return np.full(len(strata), NOT_FOUND)
        [found] = strata.find(np.array([rule.choices]), np.array(list(tables.values())))
        return np.where(found == NOT_FOUND, NOT_FOUND, np.array(list(tables))[found])
