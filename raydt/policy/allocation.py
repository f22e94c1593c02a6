"""The tables among which doses are shared out, and the best policy within a budget."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from raydt.common.arrays import Array
from raydt.decision.rules import ByTable, Lottery
from raydt.policy.costs import TableMeasures
from raydt.policy.priorities import NO_ONE, Gains, Order, best_order, shares_served
from raydt.policy.search import every_way
from raydt.simulation.measures import Measures
from raydt.simulation.request import Request
from raydt.simulation.trial import Trial

RANKED_TABLES = 8
# Each one that is kept is simulated again in every resample.
MOST_STOPS = 6


class Change(NamedTuple):
    """One group's part in a move."""

    move: int
    group: int
    choice: int
    doses: float
    averted: float


def gains_of(measures: Measures, people: float, costs: Sequence[float]) -> Gains:
    """Over treating no one, among so many people, from sums [..., candidates, strata]."""
    nothing = measures.at(np.s_[..., [NO_ONE], :])
    extra, scale = measures.less(nothing), people / nothing.people.sum(axis=-1, keepdims=True)
    return Gains(scale * extra.doses, -scale * extra.counts.priced(costs))


@dataclass(frozen=True)
class Allocator:
    known: TableMeasures
    tables: Array
    """[candidates, groups]. A stratum may follow any of them."""
    at_first_chance: list[ByTable]
    """For each arm: every group that may have it, at its first option."""
    is_optimal: bool

    @classmethod
    def of(cls, known: TableMeasures, allowed: Array) -> "Allocator":
        """`allowed` is bool [groups, ways]: those in which each group may be treated."""
        never, groups = allowed.shape[1], np.arange(len(allowed))
        may_choose = np.pad(allowed, ((0, 0), (0, 1)), constant_values=True)
        ways = every_way(known.strata, never + 1)
        tables = _ranked_tables(known, allowed) if ways is None else ways
        tables = np.where(may_choose[groups, tables], tables, never)
        is_optimal = ways is not None and not known.simulator.episodes
        study, choices = known.simulator.study, np.arange(never + 1)
        of_arms = (
            may_choose & np.isin(choices // study.decision.slots, [n, study.arms])
            for n in range(study.arms)
        )
        everything = cls(
            known, tables, [ByTable.of(own.argmax(axis=1)) for own in of_arms], is_optimal
        )
        if known.strata.stages == 1:
            return everything
        stops, has_all = _stops_on_the_way(everything)
        return replace(everything, tables=stops, is_optimal=is_optimal and has_all)

    @property
    def rules(self) -> list[ByTable]:
        """All that must be measured to say how sure its figures are."""
        return [*map(ByTable.of, self.tables), *self.at_first_chance]

    @property
    def people(self) -> float:
        return self.known.simulator.population.size

    @property
    def doses_for_everyone(self) -> float:
        """At the first option."""
        at_once = np.array([self.tables[NO_ONE], np.zeros_like(self.tables[NO_ONE])])
        return float(self._gains(at_once).doses[1].sum())

    @cached_property
    def gains(self) -> Gains:
        return self._gains(self.tables)

    def _gains(self, tables: Array) -> Gains:
        return gains_of(self.known.of(tables), self.people, self.known.simulator.study.costs)

    @cached_property
    def order(self) -> Order:
        return best_order(self.gains)

    def shares_served(self, budgets: Array) -> Array:
        return shares_served(self.order.added(self.gains).doses, budgets)

    def within(self, budget: float) -> Lottery:
        """The moves that the budget pays for, and lots for the one that it pays for in part."""
        shares = np.append(self.shares_served(np.array(budget)), 0)
        whole = int((shares < 1).argmax())
        losers, winners = self._table_after(whole), self._table_after(whole + bool(shares[whole]))
        return Lottery(ByTable.of(losers), ByTable.of(winners), float(shares[whole]))

    def _table_after(self, moves: int) -> Array:
        strata = self.known.strata
        candidates = self.order.candidates_after(moves, len(strata))
        return strata.merged(strata.split(self.tables)[candidates, np.arange(len(strata))])

    def changes(self) -> list[Change]:
        """The moves group by group, each with what it adds to all those before it."""
        table, tables, made = self.tables[NO_ONE], [self.tables[NO_ONE]], []
        for move, group, choice in self._choices():
            table = table.copy()
            table[group] = choice
            tables.append(table)
            made.append((move, group, choice))
        gains = self._gains(np.array(tables))
        doses, averted = (np.diff(values, axis=0).sum(axis=1).tolist() for values in gains)
        return [Change(*own, doses[n], averted[n]) for n, own in enumerate(made)]

    def _choices(self) -> Iterator[tuple[int, int, int]]:
        order = self.order
        for move in range(len(order)):
            before, after = self.tables[order.before[move]], self.tables[order.after[move]]
            for group in self.known.strata.group[order.stratum[move]].tolist():
                if before[group] != after[group]:
                    yield move, group, int(after[group])


def _ranked_tables(known: TableMeasures, allowed: Array) -> Array:
    """Where there are too many to try: tables that treat more and more of a stratum's groups.

    The groups are ranked by a trial inside the twin, once with no one treated afterwards and once
    with everyone.
    """
    study, strata, never = known.simulator.study, known.strata, allowed.shape[1]
    tables = [np.full(len(allowed), choice) for choice in range(never, -1, -1)]
    sizes = np.unique(np.linspace(1, strata.stages, RANKED_TABLES).round())
    for afterwards in (ByTable.of(tables[0]), ByTable.of(tables[-1])):
        arms = known.simulator.measure(Request((afterwards,), Trial(afterwards))).trial.at(0)
        extra = arms.at(slice(study.ways)).less(arms.at(-1))
        per_dose = np.full(extra.doses.shape, -np.inf)
        averted = -extra.counts.priced(study.costs)
        np.divide(averted, extra.doses, out=per_dose, where=allowed.T & (extra.doses > 0))
        option, promise = per_dose.argmax(axis=0), per_dose.max(axis=0)
        best_first = np.argsort(-strata.split(promise), axis=1, kind="stable")
        rank = strata.merged(np.argsort(best_first, axis=1))
        tables += [np.where((rank < size) & (promise > 0), option, never) for size in sizes]
    return np.array(tables)


def _stops_on_the_way(everything: Allocator) -> tuple[Array, bool]:
    """The fewest tables that hold each stratum's moves, and whether they hold all of them."""
    strata, order, gains = everything.known.strata, everything.order, everything.gains
    ways = [[NO_ONE, *order.after[order.stratum == n].tolist()] for n in range(len(strata))]
    has_all = max(map(len, ways)) <= 1 + MOST_STOPS
    for stratum, way in enumerate(ways):
        while len(way) > 1 + MOST_STOPS:
            doses, averted = (np.diff(values[way, stratum]) for values in gains)
            area_lost = averted[:-1] * doses[1:] - averted[1:] * doses[:-1]
            del way[1 + int(area_lost.argmin())]
    longest = max(map(len, ways))
    candidates = np.array([way + way[-1:] * (longest - len(way)) for way in ways]).T
    parts = strata.split(everything.tables)[candidates, np.arange(len(strata))]
    return strata.merged(parts), has_all
