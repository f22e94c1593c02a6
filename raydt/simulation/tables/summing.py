"""Exact expectations, by the g-formula (Robins, 1986):

    risk = sum over people and branches of P(branch) * sum over steps t of survival(t) * hazard(t)

P(branch) is the rule's own chance of that sequence, times the twin's of each guess at usual care.
"""

from typing import NamedTuple

import numpy as np

from raydt.common.arrays import Array, ranges
from raydt.common.compiled import compiled
from raydt.common.survival import survival_after, time_free_in
from raydt.simulation import measures
from raydt.simulation.measures import Measures, Sample, Tally, blank_traces, discounts, so_far
from raydt.simulation.tables.blocks import Block
from raydt.simulation.tables.rule_branches import RuleBranches
from raydt.study import Study
from raydt.twin.interface import Forecast


class _JointBranches(NamedTuple):
    """A joint profile is the people who share both a profile and a rule profile."""

    joint_profile: Array
    rule_branch: Array
    branch: Array
    first: Array


class _BranchSteps(NamedTuple):
    """For each rule branch. Those that are by step say where something happens."""

    dosed: Array
    guessed: Array
    counted_from: Array


class _Chances(NamedTuple):
    """A forecast, as the compiled loop takes it."""

    node: Array
    outcomes: Array
    all_cause: Array
    usual: Array


class _Calendar(NamedTuple):
    steps_to_first_option: int
    widths: Array
    discounts: Array
    action_prices: Array


class Summer:
    """Adds up one block along some rule branches, for any forecast and any weights."""

    def __init__(self, study: Study, block: Block, ruled: RuleBranches) -> None:
        self.study, self.ruled = study, ruled
        wait = study.decision.steps_to_first_option
        self._calendar = _Calendar(
            wait, study.time.widths.astype(float), discounts(study), study.action_prices
        )
        rule_profiles = len(ruled.first_branch) - 1
        joint_keys = (
            block.profile.astype(np.int64) * rule_profiles + ruled.rule_profile[:, block.member]
        )
        joint_profiles, self._joint_profile = np.unique(joint_keys.ravel(), return_inverse=True)
        profiles, of_rules = np.divmod(joint_profiles, rule_profiles)
        joint_profile, own = ranges(ruled.first_branch[of_rules], ruled.first_branch[of_rules + 1])
        profile = profiles[joint_profile]

        until = np.minimum(ruled.recorded_until[own], block.recorded_until[profile])
        shape = (len(block.first), *ruled.sequences.shape)
        keys = np.ravel_multi_index((profile, ruled.sequence[own], until), shape)
        branches, branch = np.unique(keys, return_inverse=True)
        branch_profile, sequence, until = np.unravel_index(branches, shape)
        self.branches = (branch_profile, ruled.sequences[sequence], until)
        """What a forecast must be of: the arguments of `Block.along`."""

        used, own = np.unique(own, return_inverse=True)
        self._chances = ruled.chances[:, used]
        self._traced_chances = self._chances[: ruled.traced * ruled.rule_shape[1]]
        self._joint = _JointBranches(joint_profile, own, branch, block.first[profile])
        self._steps = _BranchSteps(
            ruled.sequences[ruled.sequence[used]].view(np.uint8),
            ruled.sequences[ruled.guessed[used]].view(np.uint8),
            ruled.counted_from[used],
        )

    def tally(self, forecast: Forecast, counts: Array) -> Tally:
        """The sums if each person counts `counts` [people] times."""
        joint_counts = np.bincount(
            self._joint_profile, np.tile(counts, len(self.ruled.rule_profile))
        )
        sums = Measures.blank_rows(self.study, len(self._steps.counted_from))
        all_cause = np.ascontiguousarray(forecast.all_cause(self.study))
        chances = _Chances(forecast.node, forecast.outcomes, all_cause, forecast.usual)
        by_step = blank_traces(self.study, len(self._steps.dosed))
        _add_branches(
            sums, by_step, self._joint, joint_counts, self._steps, chances, self._calendar
        )

        cells = Measures.of((self._chances @ sums.T).T)
        rule_shape, trial_shape = self.ruled.rule_shape, self.ruled.trial_shape
        rule_cells = int(np.prod(rule_shape))
        rules = cells.each(lambda values: values[:rule_cells].reshape(1, *rule_shape))
        trial = cells.each(lambda values: values[rule_cells:].reshape(1, *trial_shape))
        traced_shape = (1, self.ruled.traced, rule_shape[1], *by_step.shape[1:])
        traces = (self._traced_chances @ by_step.reshape(len(by_step), -1)).reshape(traced_shape)
        return Tally(rules, trial, so_far(self.study, traces), Sample.empty(rules))


@compiled(error_model="numpy")
def _add_branches(
    sums: Array,
    traces: Array,
    joint: _JointBranches,
    joint_counts: Array,
    steps: _BranchSteps,
    chances: _Chances,
    calendar: _Calendar,
) -> None:
    nodes, outcomes, all_causes, usual = chances
    # Unsigned positions spare each look-up a test for a negative index.
    end, dosed, guessed = nodes.shape[1], steps.dosed, steps.guessed
    width = measures.OUTCOMES + len(outcomes)
    is_discounted = calendar.discounts[0] < 1
    survival, counts = np.empty(end), np.empty(width)
    for n in range(len(joint.joint_profile)):
        weight = joint_counts[joint.joint_profile[n]]
        if not weight:
            continue
        own, branch = np.uint64(joint.rule_branch[n]), np.uint64(joint.branch[n])
        first, counted_from = joint.first[n], steps.counted_from[own]
        if len(usual):
            for step in range(first + 1, end):
                if guessed[own, step]:
                    treats = usual[nodes[branch, step - 1]]
                    weight *= treats if dosed[own, step] else 1 - treats

        surviving, summed_hazard = 1.0, 0.0
        for step in range(first, end):
            now = np.uint64(step)
            node = np.uint32(nodes[branch, now])
            hazard, all_cause = np.float64(outcomes[0, node]), np.float64(all_causes[node])
            survival[now] = surviving
            if step >= counted_from:
                traces[own, measures.TRACED_EVENTS, now] += weight * surviving * hazard
                if traces.shape[1] > 1:
                    traces[own, measures.TRACED_TERMINAL_EVENTS, now] += (
                        weight * surviving * all_cause
                    )
                    traces[own, measures.TRACED_AT_RISK, now] += weight * surviving
                if step >= first + calendar.steps_to_first_option:
                    summed_hazard += hazard
            surviving = survival_after(surviving, all_cause)
        if first <= counted_from < end:
            sums[measures.PEOPLE, own] += weight * survival[counted_from]
        sums[measures.HAZARD, own] += weight * summed_hazard

        counted = (branch, own, max(first, counted_from))
        _count(counts, survival, counted, dosed, chances, calendar)
        for row in range(width):
            sums[measures.AMOUNTS + row, own] += weight * counts[row]
            sums[measures.AMOUNTS + width + row, own] += weight / (end - first) * counts[row]
        if is_discounted:
            for step in range(first, end):
                survival[step] *= calendar.discounts[step - first]
            _count(counts, survival, counted, dosed, chances, calendar)
        for row in range(width):
            sums[measures.AMOUNTS + 2 * width + row, own] += weight * counts[row]


@compiled(inline="always")
def _count(
    counts: Array,
    survival: Array,
    counted: tuple[int, int, int],
    dosed: Array,
    chances: _Chances,
    calendar: _Calendar,
) -> None:
    """Set the rows of one branch's amounts, from its `survival` as each step begins."""
    branch, rule_branch, first = counted
    nodes, outcomes, all_causes, _ = chances
    _, widths, _, prices = calendar
    at_risk = time_free = doses = priced_doses = events_at_a_dose = events = 0.0
    for step in range(first, len(survival)):
        now = np.uint64(step)
        node, surviving = np.uint32(nodes[branch, now]), survival[now]
        at_risk += surviving
        time_free += surviving * time_free_in(widths[now], all_causes[node])
        action = dosed[rule_branch, now]
        priced = surviving * prices[action]
        doses += surviving * (action > 0)
        priced_doses += priced
        events_at_a_dose += priced * outcomes[0, node]
        events += surviving * outcomes[0, node]
    counts[measures.STEPS], counts[measures.TIME_FREE] = at_risk, time_free
    counts[measures.DOSES], counts[measures.EVENTS_AT_A_DOSE] = doses, events_at_a_dose
    counts[measures.PRICED_DOSES], counts[measures.OUTCOMES] = priced_doses, events
    for outcome in range(1, len(outcomes)):
        amount = 0.0
        for step in range(first, len(survival)):
            now = np.uint64(step)
            amount += survival[now] * outcomes[outcome, np.uint32(nodes[branch, now])]
        counts[measures.OUTCOMES + outcome] = amount
