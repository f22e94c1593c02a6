"""Exact expectations, by the g-formula:

    risk = sum over people and routes of P(route) * sum over steps t of well(t) * hazard(t)

where well(t) is the product of 1 - hazard - competing hazard over the steps before t. P(route) is
the rule's own chance of going that way, times the twin's chance of each guess at usual care.
"""

from typing import NamedTuple

import numpy as np

from raydt.common.arrays import Array, ranges
from raydt.common.compiled import compiled
from raydt.simulation import measures
from raydt.simulation.measures import Measures, Sample, Tally, blank_traces, so_far
from raydt.simulation.tables.blocks import Block
from raydt.simulation.tables.routes import Routes
from raydt.study import Study
from raydt.twin.interface import Forecast


class _Trips(NamedTuple):
    """A party is the people of one start and one kind. A trip is a party on one of its routes."""

    party: Array
    route: Array
    branch: Array
    first: Array


class _RouteSteps(NamedTuple):
    """For each route. Those that are [routes, steps] say where something happens."""

    dosed: Array
    guessed: Array
    counted_from: Array


class Summer:
    """Adds up one block along some routes, for any forecast and any weights."""

    def __init__(self, study: Study, block: Block, routes: Routes) -> None:
        self.study, self.routes = study, routes
        kinds = len(routes.first_route) - 1
        party_keys = block.start.astype(np.int64) * kinds + routes.kind[:, block.member]
        parties, self._party = np.unique(party_keys.ravel(), return_inverse=True)
        party_start, party_kind = np.divmod(parties, kinds)
        party, route = ranges(routes.first_route[party_kind], routes.first_route[party_kind + 1])
        start = party_start[party]

        until = np.minimum(routes.recorded_until[route], block.recorded_until[start])
        shape = (len(block.first), *routes.paths.shape)
        keys = np.ravel_multi_index((start, routes.path[route], until), shape)
        branches, branch = np.unique(keys, return_inverse=True)
        branch_start, path, until = np.unravel_index(branches, shape)
        self.branches = (branch_start, routes.paths[path], until)
        """What a forecast must be of: the arguments of `Block.along`."""

        used, route = np.unique(route, return_inverse=True)
        self._chances = routes.chances[:, used]
        self._traced_chances = self._chances[: routes.traced * routes.rule_shape[1]]
        self._trips = _Trips(party, route, branch, block.first[start])
        self._steps = _RouteSteps(
            routes.paths[routes.path[used]],
            routes.paths[routes.guessed[used]],
            routes.counted_from[used],
        )

    def tally(self, forecast: Forecast, weights: Array) -> Tally:
        """The sums if each person counts `weights` [people] times."""
        party_weights = np.bincount(self._party, np.tile(weights, len(self.routes.kind)))
        sums = Measures.blank_rows(self.study, len(self._steps.counted_from))
        chances = (forecast.event, forecast.others, forecast.competing, forecast.usual)
        wait = self.study.decision.steps_to_first_option
        by_step = blank_traces(self.study, len(self._steps.dosed))
        _add_trips(
            sums, by_step, self._trips, party_weights, self._steps, forecast.node, *chances, wait
        )

        cells = Measures.of(sums).each(lambda by_route: self._chances @ by_route)
        rule_shape, trial_shape = self.routes.rule_shape, self.routes.trial_shape
        rule_cells = int(np.prod(rule_shape))
        rules = cells.each(lambda values: values[:rule_cells].reshape(1, *rule_shape))
        trial = cells.each(lambda values: values[rule_cells:].reshape(1, *trial_shape))
        traced_shape = (1, self.routes.traced, rule_shape[1], *by_step.shape[1:])
        traces = (self._traced_chances @ by_step.reshape(len(by_step), -1)).reshape(traced_shape)
        return Tally(rules, trial, so_far(self.study, traces), Sample.empty(rules))


@compiled(error_model="numpy")
def _add_trips(
    sums: Array,
    traces: Array,
    trips: _Trips,
    party_weights: Array,
    steps: _RouteSteps,
    nodes: Array,
    event: Array,
    others: Array,
    competing: Array,
    usual: Array,
    steps_to_first_option: int,
) -> None:
    # Unsigned positions spare each look-up a test for a negative index.
    end, dosed, guessed = nodes.shape[1], steps.dosed, steps.guessed
    for trip in range(len(trips.party)):
        weight = party_weights[trips.party[trip]]
        if not weight:
            continue
        route, branch = np.uint64(trips.route[trip]), np.uint64(trips.branch[trip])
        first, counted_from = trips.first[trip], steps.counted_from[route]
        if len(usual):
            for step in range(first + 1, end):
                if guessed[route, step]:
                    treats = usual[nodes[branch, step - 1]]
                    weight *= treats if dosed[route, step] else 1 - treats

        well = 1.0
        people = at_risk = events = endings = doses = events_at_dose = summed_hazard = 0.0
        for step in range(first, end):
            node = np.uint32(nodes[branch, np.uint64(step)])
            hazard = np.float64(event[node])
            ending = min(hazard + competing[node], 1.0) if len(competing) else hazard
            if step == counted_from:
                people = well
            if step >= counted_from:
                events += well * hazard
                traces[route, measures.TRACED_EVENTS, np.uint64(step)] += weight * well * hazard
                if traces.shape[1] > 1:
                    traces[route, measures.TRACED_ENDINGS, step] += weight * well * ending
                    traces[route, measures.TRACED_AT_RISK, step] += weight * well
                at_risk += well
                endings += well * ending
                for other in range(len(others)):
                    sums[measures.EVENTS + 1 + other, route] += weight * well * others[other, node]
                given = well * dosed[route, np.uint64(step)]
                doses += given
                events_at_dose += given * hazard
                if step >= first + steps_to_first_option:
                    summed_hazard += hazard
            well *= 1 - ending

        per_step = weight / (end - first)
        sums[measures.PEOPLE, route] += weight * people
        sums[measures.STEPS, route] += weight * at_risk
        sums[measures.DOSES, route] += weight * doses
        sums[measures.EVENT_RATE, route] += per_step * events
        sums[measures.DOSE_RATE, route] += per_step * doses
        sums[measures.EVENT_AT_DOSE_RATE, route] += per_step * events_at_dose
        sums[measures.HAZARD, route] += weight * summed_hazard
        sums[measures.EVENTS, route] += weight * events
        if len(competing):
            sums[-1, route] += weight * (endings - events)
