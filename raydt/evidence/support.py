"""The people, treatments and events on record behind each group's advice."""

from dataclasses import dataclass

import numpy as np

from raydt.cohort.cohort import MIN_EVENTS, Cohort
from raydt.common.arrays import Array
from raydt.evidence.suppression import hidden, is_small, shown
from raydt.simulation.live.unfolding import offer
from raydt.simulation.population import eligible, first_step
from raydt.study import Study
from raydt.study.schema import HISTORY

MIN_PEOPLE_EACH_WAY = 50


@dataclass(frozen=True)
class Support:
    """Counts of people among those who faced the decision: by group, and last in all."""

    study: Study
    people: Array
    treated: Array
    untreated: Array
    """Where people decide many times, one person may be both treated and untreated."""
    events: Array

    @property
    def enough(self) -> Array:
        fewer = np.minimum(self.treated, self.untreated)
        return np.asarray((fewer >= MIN_PEOPLE_EACH_WAY) & (self.events >= MIN_EVENTS))

    def published(self) -> dict[str, list[int | None]]:
        """[groups]. A count is hidden if it is small, or if the rest of its group is."""
        named = {
            "people": self.people[:-1],
            "treated": self.treated[:-1],
            "events": self.events[:-1],
        }
        return {
            name: shown(
                counts,
                hidden(counts, is_small(named["people"] - counts) | self._nearly_repeated(counts)),
            )
            for name, counts in named.items()
        }

    def _nearly_repeated(self, counts: Array) -> Array:
        """The same people pass through each stage of a history: a small drop is a small count."""
        grid, marked = (
            counts.reshape(self.study.group_shape),
            np.zeros(self.study.group_shape, bool),
        )
        for axis, name in enumerate(self.study.decision.groups):
            if name in HISTORY:
                along = np.moveaxis(grid, axis, -1)
                close = is_small(abs(along[..., None] - along[..., None, :])).any(axis=-1)
                marked |= np.moveaxis(np.asarray(close), -1, axis)
        return marked.ravel()


def _counted(study: Study, person: Array, group: Array, kinds: tuple[Array, ...]) -> Support:
    """Distinct people, from occasions [n] with a mask for each of Support's counts."""
    groups, counts = len(study.group_labels), []
    for kind in kinds:
        pairs = np.unique(person[kind] * groups + group[kind])
        by_group = np.bincount(pairs % groups, minlength=groups)
        counts.append(np.append(by_group, np.count_nonzero(np.diff(pairs // groups, prepend=-1))))
    return Support(study, *counts)


def support(study: Study, cohort: Cohort) -> Support:
    if study.is_live:
        return _support_by_state(study, cohort)
    facing, group = eligible(study, cohort), study.group_of(cohort.covariates)
    treated = cohort.doses[:, -1] > study.decision.after_dose
    kinds = (
        facing,
        facing & treated,
        facing & ~treated,
        facing & cohort.outcomes[:, :, 0].max(axis=1),
    )
    return _counted(study, np.arange(cohort.people), group, kinds)


def _support_by_state(study: Study, cohort: Cohort) -> Support:
    """A person and their event count in every group in which they could have been treated."""
    steps = np.arange(study.time.steps)
    before = np.pad(cohort.doses[:, :-1], ((0, 0), (1, 0)))
    dosed = (cohort.doses > before) & cohort.at_risk
    latest = np.maximum.accumulate(np.where(dosed, steps, 0), axis=1)
    since = steps - np.maximum(np.pad(latest[:, :-1], ((0, 0), (1, 0))), cohort.entry[:, None])
    in_episode = cohort.at_risk & (steps >= first_step(study, cohort)[:, None])
    person, step = np.nonzero(in_episode)
    state = {"time": step, "doses": before[person, step], "since_dose": since[person, step]}
    state |= cohort.values_at(person, step)
    legal, _ = offer(study, state)
    treated, had_event = dosed[person, step], cohort.outcomes[:, :, 0].max(axis=1)[person]
    kinds = (legal, legal & treated, legal & ~treated, legal & had_event)
    return _counted(study, person, study.group_of(state), kinds)
