"""The people in blocks whose make-up does not depend on the cluster."""

import math
from dataclasses import dataclass, replace

import numpy as np

from raydt.cohort.cohort import Cohort, step_of_dose
from raydt.common.arrays import Array, distinct_rows, systematic_counts
from raydt.decision.population import Population
from raydt.simulation.pool import Round
from raydt.simulation.tables.sequences import sequence_columns
from raydt.simulation.tables.tree import Tree
from raydt.study import Study
from raydt.twin.interface import DoseSequences
from raydt.twin.terms.past import other_outcomes

BLOCK_PEOPLE = 4096
# Without a series of doses, the twin holds a row of terms for every step of every branch.
BLOCK_ROWS = 200_000
FEWEST_PROFILES = 256
MIN_ROUNDS = 4
MOST_BLOCKS_IN_AN_EPOCH = 64


@dataclass(frozen=True)
class Block:
    """People who share covariates, other outcomes and earlier doses share a profile."""

    number: int
    member: Array
    """[people]: the position in the population."""
    person: Array
    """[people]: the position in the cohort, which keys the person's random numbers."""
    profile: Array
    """[people]."""
    recorded: Array
    """[people, steps]: the actions on record."""
    profiles: Cohort
    """Each profile's covariates and other outcomes, and its doses to the end if never treated."""
    first: Array
    """[profiles]: the step at which the episode begins."""
    recorded_until: Array
    """[profiles]: the step before which the other outcomes are on record."""
    dose_profile: Array
    """[profiles]."""
    stratum: Array
    """[profiles]."""
    passes: int
    """How often an epoch goes through its people."""
    weight: Array
    """[people]: how much each counts in a measure."""
    episodes: Array
    """[people]: how many each has in a pass. They go by weight, and are 1 on average."""

    @property
    def scheduled_steps(self) -> int:
        follow_up = self.recorded.shape[1] - self.first
        return self.passes * int(follow_up[self.profile] @ self.episodes)

    def thinned(self, chances: Array) -> tuple["Block", Array]:
        """With each profile kept by its stratum's chance, and its people weighted up for the rest.

        It also gives each person's chance. Profiles lie in a random order, so the first will do.
        """
        is_kept = np.zeros(len(self.first), bool)
        for stratum in np.unique(self.stratum):
            own = np.flatnonzero(self.stratum == stratum)
            is_kept[own[: math.ceil(chances[stratum] * len(own))]] = True
        people, profiles = np.flatnonzero(is_kept[self.profile]), np.flatnonzero(is_kept)
        stratum = self.stratum[self.profile]
        kept, whole = (np.bincount(stratum, self.weight * by) for by in (is_kept[self.profile], 1))
        chance = kept[stratum[people]] / whole[stratum[people]].clip(min=1e-300)
        by_profile = ("first", "recorded_until", "dose_profile", "stratum")
        by_person = ("member", "person", "recorded", "episodes")
        thinned = replace(
            self,
            profile=(np.cumsum(is_kept) - 1)[self.profile[people]],
            profiles=self.profiles.take(profiles),
            weight=self.weight[people] / chance.clip(min=1e-300),
            **{name: getattr(self, name)[profiles] for name in by_profile},
            **{name: getattr(self, name)[people] for name in by_person},
        )
        return thinned, chance

    def along(self, profile: Array, dosed: Array, recorded_until: Array) -> DoseSequences:
        """These profiles [n], each given a sequence of actions [n, steps]."""
        people = self.profiles.take(profile)
        people = replace(people, doses=people.doses + (dosed > 0).cumsum(axis=1, dtype=np.int16))
        has_arms = dosed.dtype != bool
        return DoseSequences(people.with_arms(dosed - 1) if has_arms else people, recorded_until)


def _other_outcomes(study: Study, people: Population) -> tuple[Array, Array]:
    """The outcomes [people, steps, outcomes] that a forecast may know of, and up to which step.

    Those of a record's last step are left out, since that step may be the event's.
    """
    cohort = people.cohort
    known = np.zeros_like(cohort.outcomes)
    if not study.remembered:
        return known, people.first
    others, until = other_outcomes(len(study.other_outcomes)), cohort.length.astype(np.int64) - 1
    in_time = np.arange(study.time.steps) < until[:, None]
    known[:, :, others] = cohort.outcomes[:, :, others] & in_time[:, :, None]
    return known, until


def _profiles(study: Study, population: Population) -> tuple[Array, Array]:
    """Someone with each distinct profile, and the number of each person's."""
    cohort, series = population.cohort, study.decision.after_dose
    dose_steps = [step_of_dose(cohort.doses, dose) for dose in range(1, series + 1)]
    brought = cohort.doses_before()[np.arange(cohort.people), cohort.entry]
    covariates = study.modelled(cohort.covariates).values()
    outcomes, until = _other_outcomes(study, population)
    past = [*sequence_columns(outcomes.reshape(cohort.people, -1)), until]
    example, profile = distinct_rows([*covariates, *dose_steps, cohort.entry, brought, *past])
    if study.has_one_timed_dose:
        return example, profile
    # A profile lies in one block, so a very common one is split to keep the blocks small.
    largest = -(-cohort.people // FEWEST_PROFILES)
    is_common = np.bincount(profile)[profile] > largest
    part = np.argsort(np.argsort(profile, kind="stable")) // largest
    return distinct_rows([profile, part * is_common])


def count_profiles(study: Study, population: Population) -> int:
    return len(_profiles(study, population)[0])


def make_blocks(study: Study, population: Population, tree: Tree) -> list[Block]:
    """Deal the profiles out in a fixed random order, so that no block is of one sort of person."""
    example, profile = _profiles(study, population)
    count = min(_block_count(study, len(population), len(example), tree), len(example))
    shuffled = np.random.default_rng(0).permutation(len(example))
    example, profile = example[shuffled], np.argsort(shuffled)[profile]
    # People in the order of their profiles, so that a rollout reads memory from front to back.
    in_order = np.argsort(profile, kind="stable")
    ends = np.cumsum(np.bincount(profile.astype(np.int64) * count // len(example)))
    _, dose_profile = population.dose_profiles
    passes, weight = _passes(study, len(population)), population.weight
    episodes = _episodes(study, population, in_order)

    blocks = []
    for number, members in enumerate(np.split(in_order, ends[:-1])):
        profiles, profile_in_block = np.unique(profile[members], return_inverse=True)
        examples = population.take(example[profiles])
        outcomes, recorded_until = _other_outcomes(study, examples)
        block = Block(
            number=number,
            member=members,
            person=population.person[members],
            profile=profile_in_block,
            recorded=population.recorded[members],
            profiles=_never_treated(study, examples, outcomes),
            first=examples.first,
            recorded_until=recorded_until,
            dose_profile=dose_profile[example[profiles]],
            stratum=examples.strata(study),
            passes=passes,
            weight=weight[members],
            episodes=episodes[members],
        )
        blocks.append(block)
    return blocks


def _episodes(study: Study, population: Population, in_order: Array) -> Array:
    episodes = np.ones(len(population), np.int64)
    if population.cohort.design.averaging is not None:
        by_stratum = in_order[np.argsort(population.strata(study)[in_order], kind="stable")]
        weight = population.weight / population.weight_of_stratum(study)
        episodes[by_stratum] = systematic_counts(weight[by_stratum], len(population))
    return episodes


def _block_count(study: Study, people: int, profiles: int, tree: Tree) -> int:
    needed = people / BLOCK_PEOPLE
    if not study.has_fixed_histories:
        needed = max(needed, profiles * tree.sequences_per_profile * study.time.steps / BLOCK_ROWS)
    return MIN_ROUNDS * math.ceil(needed / MIN_ROUNDS)


def _passes(study: Study, people: int) -> int:
    """A small cohort is gone through until an epoch is as long as a live one.

    One timed dose is learned from relative rewards, which have little noise to average out.
    """
    return 1 if study.has_one_timed_dose else -(-study.simulation.episodes_per_pass // people)


def _never_treated(study: Study, people: Population, outcomes: Array) -> Cohort:
    cohort, steps = people.cohort, study.time.steps
    before_episode = np.arange(steps) < people.first[:, None]
    doses = np.where(before_episode, cohort.doses, people.beginnings().doses[:, None])
    return Cohort(
        study.modelled(cohort.covariates),
        np.full(len(people), steps, np.int16),
        doses.astype(np.int8),
        outcomes,
        cohort.entry,
        event_ends_a_record=cohort.event_ends_a_record,
    )


def plan_epochs(blocks: list[Block]) -> list[list[Round]]:
    """The epochs of one turn through the people. Only a large cohort takes more than one."""
    if len(blocks) <= MOST_BLOCKS_IN_AN_EPOCH:
        return [_plan_rounds(blocks)]
    firsts = range(0, len(blocks), MOST_BLOCKS_IN_AN_EPOCH)
    circle = blocks * 2
    return [_plan_rounds(circle[first : first + MOST_BLOCKS_IN_AN_EPOCH]) for first in firsts]


def _plan_rounds(blocks: list[Block]) -> list[Round]:
    """The rounds of one epoch. The tables that shards act on are renewed after each."""
    size = max(len(blocks) // MIN_ROUNDS, 1)
    rounds = []
    for first in range(0, len(blocks), size):
        members = blocks[first : first + size]
        before = np.cumsum([0] + [block.scheduled_steps for block in members])
        rounds.append({block.number: int(n) for block, n in zip(members, before, strict=False)})
    return rounds
