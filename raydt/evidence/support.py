"""The people, treatments and events on record behind each group's advice."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from raydt.cohort.clusters import FEWEST_CLUSTERS_EACH_WAY, MANY_CLUSTERS, degrees_used, stretch
from raydt.cohort.cohort import MIN_EVENTS, Cohort
from raydt.cohort.design import or_ones
from raydt.cohort.store import People, Store
from raydt.common.arrays import Array, added, take
from raydt.decision.moments import may_treat
from raydt.decision.population import eligible, first_step
from raydt.policy.supported_actions import SupportedActions
from raydt.results.advice import MIN_PEOPLE_EACH_WAY, Counts, is_overfitted
from raydt.study import Study

MOST_PEOPLE_UNSUPPORTED = 0.1
"""Beyond this share, the overall ratio is itself an extrapolation."""
NO_ONE_TREATED = "No one was treated."
NO_ONE_UNTREATED = "No one went untreated."


@dataclass(frozen=True)
class Support:
    """Counts of people among those who faced the decision: by group, and last in all."""

    people: Array
    treated: Array
    untreated: Array
    """Where people decide many times, one person may be both treated and untreated."""
    events: Array
    by_arm: Array
    """[groups + 1, arms]: those treated with each."""
    supported: SupportedActions
    weight: Array
    """[groups]: how much each one's people count in a mean."""
    further_stretch: Array
    """[groups + 1, arms]: how much more than the design says an interval must widen."""
    has_enough_clusters: Array
    """bool [groups + 1, arms]."""
    is_overfitted: bool = False

    @property
    def enough_by_arm(self) -> Array:
        """bool [groups + 1, arms]."""
        fewer = np.minimum(self.by_arm, self.untreated[:, None])
        enough = (fewer >= MIN_PEOPLE_EACH_WAY) & (self.events[:, None] >= MIN_EVENTS)
        enough[-1] &= self._is_spread | (self.by_arm.shape[1] == 1)
        return np.asarray(enough & self.has_enough_clusters & (not self.is_overfitted))

    @property
    def _is_spread(self) -> Array:
        """bool [arms]. Giving everyone an arm that whole groups never had is an extrapolation."""
        never_had = self.weight @ (self.by_arm[:-1] == 0)
        return np.asarray(never_had <= MOST_PEOPLE_UNSUPPORTED * self.weight.sum())

    @property
    def enough(self) -> Array:
        return np.asarray(self.enough_by_arm.any(axis=1))

    @property
    def comparable(self) -> Array:
        """bool [groups, ways]: those on offer, in groups where some went untreated."""
        return np.asarray(self.supported.choices[:, :-1] & (self.untreated[:-1, None] > 0))

    def counts(self, group: int) -> Counts:
        return Counts(
            people=self.people[group], treated=self.treated[group], events=self.events[group]
        )


class Members(NamedTuple):
    """Whom each of `Support`'s counts takes in: bool [groups, people of the cohort]."""

    people: sparse.csr_array
    treated: sparse.csr_array
    untreated: sparse.csr_array
    events: sparse.csr_array
    by_arm: sparse.csr_array
    """[arms * groups, people]."""

    def of_arms(self) -> list[sparse.csr_array]:
        groups = self.people.shape[0]
        return [self.by_arm[n : n + groups] for n in range(0, self.by_arm.shape[0], groups)]


def membership(cell: Array, person: Array, shape: tuple[int, int]) -> sparse.csr_array:
    """bool [cells, people], from pairs of a cell and someone in it, which may repeat."""
    return sparse.csr_array((np.ones(len(cell), bool), (cell, person)), shape)


def support(study: Study, people: People) -> Support:
    store = Store.of(people)
    sums = added(store.map(_Sums.of, study, doing="Counting the decisions"))
    everyone, treated, untreated, events = sums.counts[:4]
    return Support(
        *(everyone, treated, untreated, events, sums.counts[4:].T),
        *(SupportedActions(sums.made > 0), sums.weight),
        *_of_clusters(study, store, sums.by_cluster),
        is_overfitted(study, store.events),
    )


@dataclass(frozen=True)
class _Sums:
    made: Array
    """[groups, slots, actions]."""
    counts: Array
    """[people, treated, untreated, events and each arm; groups + 1]."""
    weight: Array
    by_cluster: Array
    """The weight [the untreated and each arm, groups + 1, clusters], if the clusters are few."""

    @classmethod
    def of(cls, study: Study, part: Cohort) -> "_Sums":
        made = np.zeros((len(study.group_labels), study.decision.slots, study.actions), np.int64)
        decisions = _, group, slot, action = _decisions(study, part)
        made[group, slot, action.astype(int)] = 1
        own, design, by_cluster = _members(study, part, decisions), part.design, np.zeros(0)
        if 0 < design.clusters <= MANY_CLUSTERS:
            entries = or_ones(design.weight, part.people), (np.arange(part.people), design.cluster)
            in_cluster = sparse.csr_array(entries, (part.people, design.clusters))
            by_cluster = np.array(
                [
                    np.vstack([(arm @ in_cluster).toarray(), (arm.sum(axis=0) > 0) @ in_cluster])
                    for arm in (own.untreated, *own.of_arms())
                ]
            )
        counts = np.array([head_counts(each) for each in (*own[:-1], *own.of_arms())])
        return cls(made, counts, own.people @ or_ones(design.averaging, part.people), by_cluster)


def head_counts(in_groups: sparse.csr_array) -> Array:
    """[groups + 1]: in each, and in any."""
    return np.append(in_groups.sum(axis=1), np.count_nonzero(in_groups.sum(axis=0)))


def _of_clusters(study: Study, store: Store, by_cluster: Array) -> tuple[Array, Array]:
    """The further stretch, and whether there are enough clusters: [groups + 1, arms] each."""
    design, shape = store.design, (len(study.group_labels) + 1, study.arms)
    if not (by_cluster.size and store.whole):
        return np.ones(shape), np.ones(shape, bool)
    untreated, *arms = by_cluster
    pairs = np.stack([np.stack([arm, untreated], axis=1) for arm in arms], axis=1)
    used = degrees_used(study, store.whole, design)
    needed = np.array([[stretch(pair, *used) for pair in by_arm] for by_arm in pairs])
    fewest = np.count_nonzero(pairs, axis=3).min(axis=2)
    return np.maximum(needed / design.stretch, 1), fewest >= FEWEST_CLUSTERS_EACH_WAY


def members(study: Study, cohort: Cohort) -> Members:
    return _members(study, cohort, _decisions(study, cohort))


def _members(study: Study, cohort: Cohort, decisions: tuple[Array, ...]) -> Members:
    """A person and their event count in every group in which they faced the decision."""
    person, group, _, action = decisions
    if study.contrast == "hazard":
        person, group, action = _whole_episodes(study, cohort)
    treated = action > 0
    had_event = cohort.outcomes[:, :, 0].max(axis=1)[person]
    shape = (len(study.group_labels), cohort.people)
    chosen = (np.ones(len(person), bool), treated, ~treated, had_event)
    of_arm = (action[treated].astype(int) - 1) * shape[0] + group[treated]
    by_arm = membership(of_arm, person[treated], (study.arms * shape[0], cohort.people))
    people, with_it, without_it, events = (membership(group[n], person[n], shape) for n in chosen)
    return Members(people, with_it, without_it, events, by_arm)


def _whole_episodes(study: Study, cohort: Cohort) -> tuple[Array, Array, Array]:
    """As in the trial inside the twin, the contrast of hazards takes an episode as one decision."""
    person = np.flatnonzero(eligible(study, cohort))
    treated = cohort.doses[person, -1] > study.decision.after_dose
    return person, study.group_of(cohort.covariates)[person], treated


def _decisions(study: Study, cohort: Cohort) -> tuple[Array, Array, Array, Array]:
    """Each time that someone faced it: who, in which group and slot, and the action."""
    begun = np.arange(study.time.steps) >= first_step(study, cohort)[:, None]
    person, step = np.nonzero(cohort.at_risk & begun)
    state = cohort.values_at(person, step) | {
        "time": step,
        "doses": cohort.doses_before()[person, step],
        "since_dose": step - cohort.last_dose_before()[person, step],
    }
    legal = may_treat(study, state)
    state, person, step = take(state, legal), person[legal], step[legal]
    slot = np.searchsorted(study.decision.options or [0], state["since_dose"], side="right") - 1
    return person, study.group_of(state), slot, cohort.action[person, step]
