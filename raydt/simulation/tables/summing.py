"""Exact expectations, by the g-formula (Robins, 1986):

    risk = sum over people and branches of P(branch) * sum over steps t of survival(t) * hazard(t)

P(branch) is the rule's own chance of that sequence, times the twin's of each guess at usual care.
"""

from typing import NamedTuple

import numpy as np

from raydt.common.arrays import Array, ranges
from raydt.common.compiled import compiled
from raydt.common.survival import survival_after
from raydt.simulation import measures
from raydt.simulation.measures import Measures, Sample, Tally, blank_traces, so_far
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


class Summer:
    """Adds up one block along some rule branches, for any forecast and any weights."""

    def __init__(self, study: Study, block: Block, ruled: RuleBranches) -> None:
        self.study, self.ruled = study, ruled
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
            ruled.sequences[ruled.sequence[used]],
            ruled.sequences[ruled.guessed[used]],
            ruled.counted_from[used],
        )

    def tally(self, forecast: Forecast, counts: Array) -> Tally:
        """The sums if each person counts `counts` [people] times."""
        joint_counts = np.bincount(
            self._joint_profile, np.tile(counts, len(self.ruled.rule_profile))
        )
        sums = Measures.blank_rows(self.study, len(self._steps.counted_from))
        chances = (forecast.event, forecast.others, forecast.competing, forecast.usual)
        wait = self.study.decision.steps_to_first_option
        by_step = blank_traces(self.study, len(self._steps.dosed))
        _add_branches(
            sums, by_step, self._joint, joint_counts, self._steps, forecast.node, *chances, wait
        )

        cells = Measures.of(sums).each(lambda by_branch: self._chances @ by_branch)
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
    nodes: Array,
    event: Array,
    others: Array,
    competing: Array,
    usual: Array,
    steps_to_first_option: int,
) -> None:
    # Unsigned positions spare each look-up a test for a negative index.
    end, dosed, guessed = nodes.shape[1], steps.dosed, steps.guessed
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

        survival = 1.0
        people = at_risk = events = terminal_events = doses = events_at_dose = summed_hazard = 0.0
        for step in range(first, end):
            node = np.uint32(nodes[branch, np.uint64(step)])
            hazard = np.float64(event[node])
            all_cause = min(hazard + competing[node], 1.0) if len(competing) else hazard
            if step == counted_from:
                people = survival
            if step >= counted_from:
                events += survival * hazard
                traces[own, measures.TRACED_EVENTS, np.uint64(step)] += weight * survival * hazard
                if traces.shape[1] > 1:
                    traces[own, measures.TRACED_TERMINAL_EVENTS, step] += (
                        weight * survival * all_cause
                    )
                    traces[own, measures.TRACED_AT_RISK, step] += weight * survival
                at_risk += survival
                terminal_events += survival * all_cause
                for other in range(len(others)):
                    sums[measures.EVENTS + 1 + other, own] += (
                        weight * survival * others[other, node]
                    )
                given = survival * dosed[own, np.uint64(step)]
                doses += given
                events_at_dose += given * hazard
                if step >= first + steps_to_first_option:
                    summed_hazard += hazard
            survival = survival_after(survival, all_cause)

        per_step = weight / (end - first)
        sums[measures.PEOPLE, own] += weight * people
        sums[measures.STEPS, own] += weight * at_risk
        sums[measures.DOSES, own] += weight * doses
        sums[measures.EVENT_RATE, own] += per_step * events
        sums[measures.DOSE_RATE, own] += per_step * doses
        sums[measures.EVENT_AT_DOSE_RATE, own] += per_step * events_at_dose
        sums[measures.HAZARD, own] += weight * summed_hazard
        sums[measures.EVENTS, own] += weight * events
        if len(competing):
            sums[-1, own] += weight * (terminal_events - events)
