"""The people, treatments and events on record behind each group's advice."""

from dataclasses import dataclass

import numpy as np

from raydt.arrays import Array
from raydt.cohort.cohort import Cohort
from raydt.diagnostics.suppression import hidden, is_small, shown
from raydt.simulation.live.unfolding import offer
from raydt.simulation.population import eligible, first_step
from raydt.study import Study

MIN_PEOPLE_EACH_WAY = 50
MIN_EVENTS = 11


@dataclass(frozen=True)
class Support:
    """Counts [groups] among those who faced the decision."""

    people: Array
    treated: Array
    untreated: Array
    """Where people decide many times, one person may be both treated and untreated."""
    events: Array

    @property
    def enough(self) -> Array:
        fewer = np.minimum(self.treated, self.untreated)
        return np.asarray((fewer >= MIN_PEOPLE_EACH_WAY) & (self.events >= MIN_EVENTS))

    @property
    def enough_in_all(self) -> bool:
        return bool(Support(*(counts.sum() for counts in vars(self).values())).enough)

    def published(self) -> dict[str, list[int | None]]:
        """A count is hidden if it is small, or if the rest of its group is."""
        named = {"people": self.people, "treated": self.treated, "events": self.events}
        return {
            name: shown(counts, hidden(counts, is_small(self.people - counts)))
            for name, counts in named.items()
        }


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
    return Support(*(np.bincount(group[kind], minlength=len(study.group_labels)) for kind in kinds))


def _support_by_state(study: Study, cohort: Cohort) -> Support:
    """A person and their event count in every group in which they could have been treated."""
    steps, groups = np.arange(study.time.steps), len(study.group_labels)
    before = np.pad(cohort.doses[:, :-1], ((0, 0), (1, 0)))
    dosed = (cohort.doses > before) & cohort.at_risk
    latest = np.maximum.accumulate(np.where(dosed, steps, 0), axis=1)
    since = steps - np.maximum(np.pad(latest[:, :-1], ((0, 0), (1, 0))), cohort.entry[:, None])
    in_episode = cohort.at_risk & (steps >= first_step(study, cohort)[:, None])
    person, step = np.nonzero(in_episode)
    state = {"time": step, "doses": before[person, step], "since_dose": since[person, step]}
    state |= {
        n: v[person] if v.ndim == 1 else v[person, step] for n, v in cohort.covariates.items()
    }
    legal, pair = offer(study, state)[0], person * groups + study.group_of(state)
    treated, had_event = dosed[person, step], cohort.outcomes[:, :, 0].max(axis=1)[person]
    kinds = (legal, legal & treated, legal & ~treated, legal & had_event)
    return Support(*(np.bincount(np.unique(pair[k]) % groups, minlength=groups) for k in kinds))
