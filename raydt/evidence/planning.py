"""Each table in each scenario, and the one whose worst regret is least (Savage, 1951):

regret(table, scenario) = cost(table, scenario) - min over tables of cost(table, scenario)
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raydt.common.arrays import Array
from raydt.evidence.effects.intervals import percentile_interval, ratio, spread_out
from raydt.results.base import Estimate
from raydt.results.disclosure import roughly
from raydt.results.plan import PlannedTable, Projection
from raydt.simulation.scenarios.campaigns import Totals
from raydt.study.budget import doses_allowed
from raydt.study.by_group import values_by_group
from raydt.study.season import Season

NO_CAMPAIGN = -1


class Table(NamedTuple):
    choices: Array
    """[groups]: a date's number, or the one after the last for none."""
    order: Array
    """The groups, as they are served if supply is short."""


def rounded(value: float, digits: int = 4) -> float:
    """Every digit of an expected count could give a small group's size away."""
    return float(f"{value:.{digits}g}")


@dataclass(frozen=True)
class Planner:
    season: Season
    totals: dict[str, Totals]
    people: float
    stretch: float

    def table(self, scenario: str, choices: Array) -> Table:
        """Groups are served by what a dose saves in that scenario."""
        totals, groups = self.totals[scenario], np.arange(len(choices))
        saved = totals.cost[:, NO_CAMPAIGN, 0] - totals.cost[groups, choices, 0]
        per_dose = np.nan_to_num(ratio(saved, totals.doses[groups, choices, 0]))
        return Table(choices, np.argsort(-per_dose, kind="stable"))

    def reached(self, table: Table, name: str) -> Array:
        """[groups]: the uptake, times the share of those who come whom the supply serves."""
        scenario, groups = self.season.file.scenarios[name], np.arange(len(table.choices))
        uptake = values_by_group(self.season.recorded, scenario.uptake)
        wanted = uptake * self.totals[name].doses[groups, table.choices, 0]
        supply = doses_allowed(scenario.supply, self.people) if scenario.supply else np.inf
        before = np.empty(len(groups))
        before[table.order] = np.cumsum(wanted[table.order]) - wanted[table.order]
        return np.asarray(uptake * np.nan_to_num(ratio(supply - before, wanted).clip(0, 1)))

    def by_group(self, table: Table, name: str, values: Array) -> Array:
        """The table's own [groups, ...] of a scenario's totals [groups, choices, ...]."""
        own, none = values[np.arange(len(values)), table.choices], values[:, NO_CAMPAIGN]
        return np.asarray(none + ((own - none).T * self.reached(table, name)).T)

    def estimate(self, by_twin: Array, least: float = -np.inf) -> Estimate:
        draws = np.maximum(spread_out(by_twin[1:], by_twin[0], self.stretch), least)
        found = percentile_interval(by_twin[0], draws)
        return Estimate(**{name: x if x is None else rounded(x) for name, x in found})

    def averted_per_1000_doses(self, table: Table, name: str, group: int) -> Estimate:
        totals, choice = self.totals[name], table.choices[group]
        averted = totals.outcomes[group, NO_CAMPAIGN, 0] - totals.outcomes[group, choice, 0]
        return self.estimate(1000 * ratio(averted, totals.doses[group, choice]))

    def compared(self, tables: dict[str | None, Table]) -> list[PlannedTable]:
        """By rising worst regret. Of equals, the earlier comes first."""
        dates = [*map(self.season.label, self.season.dates), None]
        best = {
            name: min((self._cost(table, name) for table in tables.values()), key=lambda c: c[0])
            for name in self.totals
        }
        planned = [
            PlannedTable(
                learned_for=learned_for,
                dates=tuple(dates[choice] for choice in table.choices),
                by_scenario={name: self._projected(table, name, best[name]) for name in best},
            )
            for learned_for, table in tables.items()
        ]
        return sorted(planned, key=lambda table: table.worst_regret)

    def _cost(self, table: Table, name: str) -> Array:
        return np.asarray(self.by_group(table, name, self.totals[name].cost).sum(axis=0))

    def _projected(self, table: Table, name: str, least_cost: Array) -> Projection:
        totals, study = self.totals[name], self.season.recorded
        cases, *others = self.by_group(table, name, totals.outcomes).sum(axis=0)
        regret = self._cost(table, name) - least_cost
        by_step = self.by_group(table, name, totals.events[..., 0]).sum(axis=0)
        return Projection(
            cases=self.estimate(cases, 0),
            averted=self.estimate(totals.outcomes[:, NO_CAMPAIGN, 0].sum(axis=0) - cases),
            doses=self.estimate(roughly(self.by_group(table, name, totals.doses).sum(axis=0)), 0),
            other_outcomes={
                outcome.name: self.estimate(own, 0)
                for outcome, own in zip(study.outcomes[1:], others, strict=True)
            },
            regret=self.estimate(regret),
            regret_share=rounded(regret[0] / least_cost[0]) if least_cost[0] > 0 else None,
            cases_by_step=tuple(map(rounded, by_step)),
            reached=tuple(rounded(share, 2) for share in self.reached(table, name)),
        )
