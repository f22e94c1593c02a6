"""A vaccine world carried on past its records. It uses nothing of raydt's simulator."""

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from raydt.common.arrays import Array
from raydt.synthetic.mechanism import People
from raydt.synthetic.vaccine_worlds import NOT_YET, PlainVaccine

STEPS, MIN_GAP, PEOPLE = 12, 5, 20_000


@dataclass(frozen=True)
class Future:
    world: PlainVaccine
    people: People
    faces_it: Array
    """bool: alive, well and past the series as the records end."""

    @classmethod
    def of(cls, world: PlainVaccine, seed: int) -> "Future":
        """Other people than those on record, after the same usual care."""
        rng = np.random.default_rng([seed, PEOPLE])
        people, is_well = world.begin(PEOPLE, rng), np.ones(PEOPLE, bool)
        for step in range(world.study.time.steps):
            people.step = step
            people.treat(rng.random(PEOPLE) < world.usual_care(people))
            outcomes = rng.random((PEOPLE, 1)) < world.hazards(people)
            is_well &= ~outcomes[:, 0] & (rng.random(PEOPLE) >= world.drop_out(people))
            world.move_on(people, outcomes, rng)
        people.step += 1
        return cls(world, people, is_well & (people.doses >= world.study.decision.after_dose))

    def population(self) -> pd.DataFrame:
        people, since = self.people, self.people.hidden["since infection"]
        columns = {
            name: np.array(spec.labels)[spec.level(people.recorded[name])]
            if spec.kind == "categorical"
            else people.recorded[name]
            for name, spec in self.world.study.covariates.items()
        }
        columns |= {"doses": people.doses, "since_dose": people.since_dose}
        columns["since_infection"] = np.where(since < NOT_YET, since.astype(str), "never")
        return pd.DataFrame(columns)[self.faces_it]

    def campaign(self, force: Array, opens: int) -> tuple[Array, Array, Array]:
        """Expected cases, doses and people at risk [steps, groups].

        `force` [steps] multiplies that of the records' last step.
        """
        world, people, rng = self.world, deepcopy(self.people), np.random.default_rng(0)
        study, first = world.study, people.step
        group, survival = study.group_of(people.recorded), self.faces_it * 1.0
        had, found = np.zeros(PEOPLE, bool), []
        for step in range(STEPS):
            people.step = first + step
            given = (step >= opens) & ~had & (people.since_dose >= MIN_GAP)
            people.treat(given)
            had |= given
            since_series = np.minimum(people.hidden["since series"], first - 1)
            at_the_end = replace(
                people,
                step=first - 1,
                last_dose=people.last_dose - step - 1,
                hidden=people.hidden | {"since series": since_series},
            )
            hazards = np.minimum(force[step] * world.hazards(at_the_end), 1)
            amounts = (survival * hazards[:, 0], survival * given, survival)
            found.append([np.bincount(group, each, len(study.group_labels)) for each in amounts])
            survival = survival * (1 - hazards[:, 0])
            mild = (hazards - hazards[:, :1]) / (1 - hazards[:, :1])
            world.move_on(people, rng.random((PEOPLE, 1)) < mild, rng)
        cases, doses, at_risk = np.swapaxes(found, 0, 1)
        return cases, doses, at_risk
