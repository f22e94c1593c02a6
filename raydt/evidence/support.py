"""The people, treatments and events on record behind each group's advice."""

from dataclasses import dataclass

import numpy as np

from raydt.cohort.cohort import MIN_EVENTS, Cohort
from raydt.common.arrays import Array, take
from raydt.policy.offer import Offer
from raydt.results.advice import MIN_PEOPLE_EACH_WAY, Counts
from raydt.results.disclosure import hidden, is_small, shown
from raydt.simulation.moments import may_treat
from raydt.simulation.population import eligible, first_step
from raydt.study import Study
from raydt.study.schema import HISTORY

NO_ONE_TREATED = "No one was treated."
NO_ONE_UNTREATED = "No one went untreated."


@dataclass(frozen=True)
class Support:
    """Counts of people among those who faced the decision: by group, and last in all."""

    study: Study
    people: Array
    treated: Array
    untreated: Array
    """Where people decide many times, one person may be both treated and untreated."""
    events: Array
    offer: Offer

    @property
    def enough(self) -> Array:
        fewer = np.minimum(self.treated, self.untreated)
        return np.asarray((fewer >= MIN_PEOPLE_EACH_WAY) & (self.events >= MIN_EVENTS))

    def published(self) -> list[Counts]:
        """Each group's counts, as far as they may be shown."""
        columns = (self._shown(counts[:-1]) for counts in (self.people, self.treated, self.events))
        return [
            Counts(people=people, treated=treated, events=events)
            for people, treated, events in zip(*columns, strict=True)
        ]

    def _shown(self, counts: Array) -> list[int | None]:
        """A count is hidden if it is small, or if the rest of its group is."""
        rest_is_small = is_small(self.people[:-1] - counts)
        return shown(counts, hidden(counts, rest_is_small | self._nearly_repeated(counts)))

    def _nearly_repeated(self, counts: Array) -> Array:
        """The same people pass through each stage of a history: a small drop is a small count."""
        grid = counts.reshape(self.study.group_shape)
        marked = np.zeros(grid.shape, bool)
        for axis, name in enumerate(self.study.decision.groups):
            if name in HISTORY:
                along = np.moveaxis(grid, axis, -1)
                close = is_small(abs(along[..., None] - along[..., None, :])).any(axis=-1)
                marked |= np.moveaxis(np.asarray(close), -1, axis)
        return marked.ravel()


def support(study: Study, cohort: Cohort) -> Support:
    """A person and their event count in every group in which they faced the decision."""
    person, group, slot, treated = _decisions(study, cohort)
    made = np.zeros((len(study.group_labels), study.decision.slots, 2), bool)
    made[group, slot, treated.astype(int)] = True
    if study.contrast == "hazard":
        person, group, treated = _whole_episodes(study, cohort)
    had_event = cohort.outcomes[:, :, 0].max(axis=1)[person]
    groups = len(study.group_labels)

    def distinct_people(among: Array) -> Array:
        pairs = np.unique(person[among] * groups + group[among])
        in_all = len(np.unique(pairs // groups))
        return np.append(np.bincount(pairs % groups, minlength=groups), in_all)

    return Support(
        study,
        people=distinct_people(np.ones(len(person), bool)),
        treated=distinct_people(treated),
        untreated=distinct_people(~treated),
        events=distinct_people(had_event),
        offer=Offer(made),
    )


def _whole_episodes(study: Study, cohort: Cohort) -> tuple[Array, Array, Array]:
    """As in the trial inside the twin, the contrast of hazards takes an episode as one decision."""
    person = np.flatnonzero(eligible(study, cohort))
    treated = cohort.doses[person, -1] > study.decision.after_dose
    return person, study.group_of(cohort.covariates)[person], treated


def _decisions(study: Study, cohort: Cohort) -> tuple[Array, Array, Array, Array]:
    """Each time that someone faced it: who, in which group and slot, and whether treated."""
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
    return person, study.group_of(state), slot, cohort.dosed[person, step]
