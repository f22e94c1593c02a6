"""A world as a mechanism: how people begin, are treated, fall ill and change, step by step."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from raydt.cohort.cohort import Records, cut_at_first_event
from raydt.common.arrays import Array, Covariates
from raydt.study import Study, load_study


@dataclass
class People:
    """Everyone at one step. Each array has a row per person."""

    recorded: Covariates
    hidden: dict[str, Array]
    """All else that the mechanism keeps."""
    doses: Array
    last_dose: Array
    """The step of the latest dose, where there has been one."""
    step: int = 0
    arm: Array | int = 0
    """That of the latest dose."""

    @classmethod
    def untreated(cls, recorded: Covariates, hidden: dict[str, Array]) -> "People":
        count = len(next(iter(recorded.values())))
        return cls(recorded, hidden, np.zeros(count, int), np.zeros(count, int))

    def __len__(self) -> int:
        return len(self.doses)

    @property
    def since_dose(self) -> Array:
        return self.step - self.last_dose

    def dosed(self, steps_ago: int = 0) -> Array:
        """Whether the latest dose came exactly so many steps ago."""
        return np.asarray((self.doses > 0) & (self.since_dose == steps_ago))

    def treat(self, given: Array, arm: Array | int = 0) -> None:
        self.arm = np.where(given, arm, self.arm)
        self.doses = self.doses + given
        self.last_dose = np.where(given, self.step, self.last_dose)


class Mechanism(ABC):
    """A subclass's docstring tells its story. Its numbers are never changed to suit a twin."""

    people: ClassVar[int]
    """The size of a cohort, unless another is asked for."""
    alpha: ClassVar[float]
    """The price of a dose at which its tables are judged."""
    has_effect: ClassVar[bool] = True
    is_sound: ClassVar[bool] = True
    """Whether its records hold all that it takes to find the truth."""

    @abstractmethod
    def study_file(self) -> dict[str, object]:
        """The content of a study file for its people."""

    @abstractmethod
    def begin(self, count: int, rng: np.random.Generator) -> People: ...

    @abstractmethod
    def usual_care(self, people: People) -> Array:
        """The chance of a dose in this step."""

    @abstractmethod
    def hazards(self, people: People) -> Array:
        """[people, outcomes], once this step's dose is given. Later outcomes include the event."""

    @abstractmethod
    def move_on(self, people: People, outcomes: Array, rng: np.random.Generator) -> None:
        """Change the people for the next step. How many numbers it draws never depends on them."""

    def usual_arm(self, people: People) -> Array:
        """If the study has several, the chance [people, arms] that a dose is of each."""
        return np.full((len(people), self.study.arms), 1 / self.study.arms)

    def arm_by_lot(self, people: People, rng: np.random.Generator) -> Array | int:
        if not self.study.has_arms:
            return 0
        edges = self.usual_arm(people).cumsum(axis=1)[:, :-1]
        return np.asarray((rng.random((len(people), 1)) >= edges).sum(axis=1))

    def competing_hazard(self, people: People) -> Array | float:
        """If the study has a competing event, its chance for those who escape the event."""
        return 0.0

    def drop_out(self, people: People) -> Array | float:
        """The chance that the record ends after this step: by death, if the study has that."""
        return 0.0

    @cached_property
    def study(self) -> Study:
        return load_study(self.study_file())

    def generate(self, count: int | None = None, seed: int = 0) -> Records:
        """The records of people under usual care."""
        rng, study = np.random.default_rng(seed), self.study
        people, steps = self.begin(count or self.people, rng), study.time.steps
        length = np.full(len(people), steps)
        values, doses, arms, outcomes, left = [], [], [], [], []
        for step in range(steps):
            people.step = step
            people.treat(
                rng.random(len(people)) < self.usual_care(people), self.arm_by_lot(people, rng)
            )
            arms.append(np.asarray(people.arm, np.int8))
            values.append(dict(people.recorded))
            doses.append(people.doses.astype(np.int8))
            outcomes.append(rng.random((len(people), 1)) < self.hazards(people))
            if study.competing:
                competes = rng.random(len(people)) < self.competing_hazard(people)
                outcomes[-1] = np.column_stack([outcomes[-1], competes])
            leaves = rng.random(len(people)) < self.drop_out(people)
            left.append(leaves)
            length = np.where(leaves, np.minimum(length, step + 1), length)
            self.move_on(people, outcomes[-1], rng)
        changing = {name: np.column_stack([v[name] for v in values]) for name in study.varying}
        histories = (values[0] | changing, length, np.column_stack(doses), np.stack(outcomes, 1))
        cohort = cut_at_first_event(*histories, terminal=study.terminal)
        cohort = cohort.with_arms(np.column_stack(arms)) if study.has_arms else cohort
        deaths = {c.name: np.column_stack(left) for c in study.controls if c.is_death}
        return Records.invented(cohort.with_controls(deaths))
