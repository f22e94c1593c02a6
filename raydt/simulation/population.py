"""The people who face the decision, in blocks whose make-up does not depend on the cluster."""

from dataclasses import dataclass, replace

import numpy as np

from raydt.cohort.cohort import Cohort, step_of_dose
from raydt.common.arrays import Array, Covariates, distinct_rows, take
from raydt.common.errors import InputError
from raydt.study import Study

BLOCK_PEOPLE = 4096
MIN_ROUNDS = 4
MAX_BLOCKS_PER_ROUND = 16


@dataclass(frozen=True)
class Block:
    """People who share covariates and doses up to their episode share a start."""

    number: int
    person: Array
    """[people]: the position in the cohort, which keys the person's random numbers."""
    start: Array
    """[people]."""
    recorded: Array
    """[people]: the step of the treatment on record, or the number of steps if there is none."""
    covariates: Covariates
    """[starts] each."""
    doses: Array
    """[starts, steps]: the counts if never treated."""
    series_step: Array
    """[starts]: the step of the dose that starts the episode, which begins one step later."""
    group: Array
    """[starts]."""

    @property
    def follow_up(self) -> Array:
        """[starts]: the steps for which a person could be followed."""
        return np.asarray(self.doses.shape[1] - 1 - self.series_step)

    @property
    def scheduled_steps(self) -> int:
        return int(self.follow_up[self.start].sum())


def first_step(study: Study, cohort: Cohort) -> Array:
    """[people]: where an episode begins, at entry or in the step after the dose that starts it."""
    series = study.decision.after_dose
    after_series = step_of_dose(cohort.doses, series) + 1 if series else 0
    return np.asarray(np.maximum(cohort.entry, after_series), np.int64)


def eligible(study: Study, cohort: Cohort) -> Array:
    """bool [people]: on record as an episode begins, and not ruled out by a fixed covariate."""
    fixed = {n: c for n, c in study.decision.eligible.items() if not study.factor(n).varies}
    admitted = study.meets(fixed, cohort.values_at_entry())
    return np.asarray((first_step(study, cohort) < cohort.length) & admitted)


def require_a_decision(study: Study, cohort: Cohort) -> None:
    decision, unit, treatment = study.decision, study.time.step_name, study.treatment
    wait = min(decision.options, default=0)
    origin = first_step(study, cohort)[eligible(study, cohort)] - bool(decision.after_dose)
    if not (origin + wait < study.time.steps).any():
        needs = [f"{decision.after_dose} doses, a record that goes on after them"]
        needs = needs * bool(decision.after_dose) + [f"{wait} more {unit}s within the study"]
        needs += ["meeting decision.eligible"] * bool(decision.eligible)
        raise InputError(
            f"No one is eligible for the {treatment.name}: that takes {', and '.join(needs)}. "
            f"Check the study file and the column {treatment.count_column or treatment.column!r}."
        )


def make_blocks(study: Study, cohort: Cohort) -> list[Block]:
    """Deal the starts out in a fixed random order, so that each block is a fair sample."""
    require_a_decision(study, cohort)
    series = study.decision.after_dose
    person = np.flatnonzero(eligible(study, cohort))
    covariates = study.modelled(take(cohort.covariates, person))
    doses = cohort.doses[person]
    dose_steps = [step_of_dose(doses, dose) for dose in range(1, series + 1)]
    example, start = distinct_rows([*covariates.values(), *dose_steps])
    recorded = step_of_dose(doses, series + 1)
    group = study.group_of(covariates)

    count = min(MIN_ROUNDS * -(-len(person) // (MIN_ROUNDS * BLOCK_PEOPLE)), len(example))
    shuffled = np.random.default_rng(0).permutation(len(example))
    example, start = example[shuffled], np.argsort(shuffled)[start]
    # People in the order of their starts, so that a rollout reads memory from front to back.
    in_order = np.argsort(start, kind="stable")
    ends = np.cumsum(np.bincount(start.astype(np.int64) * count // len(example)))
    blocks = []
    for number, members in enumerate(np.split(in_order, ends[:-1])):
        starts, own_start = np.unique(start[members], return_inverse=True)
        rows = example[starts]
        blocks.append(
            Block(
                number,
                person[members],
                own_start,
                recorded[members],
                take(covariates, rows),
                np.minimum(doses[rows], series),
                dose_steps[-1][rows],
                group[rows],
            )
        )
    return blocks


Round = dict[int, int]
"""The numbers of a round's blocks, each with the steps scheduled before it in that round."""


def plan_rounds(blocks: list[Block]) -> list[Round]:
    """The rounds of one epoch. The tables that shards act on are renewed after each."""
    size = int(np.clip(len(blocks) // MIN_ROUNDS, 1, MAX_BLOCKS_PER_ROUND))
    rounds = []
    for first in range(0, len(blocks), size):
        members = blocks[first : first + size]
        before = np.cumsum([0] + [block.scheduled_steps for block in members])
        rounds.append({block.number: int(n) for block, n in zip(members, before, strict=False)})
    return rounds


def regrouped(study: Study, block: Block) -> Block:
    """The same people and branches, for a study that groups them differently."""
    return replace(block, group=study.group_of(block.covariates))
