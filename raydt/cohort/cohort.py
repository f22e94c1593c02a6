"""People's histories as arrays, and the account of how they were read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np

from raydt.cohort.design import IN_A_DESIGN, Design
from raydt.cohort.matches import Matches
from raydt.common.arrays import Array, Covariates, prefixed, take
from raydt.common.storage import InPieces, fingerprint

SYNTHETIC_ID_PREFIX = "synthetic-"
MIN_EVENTS = 11
"""The fewest events to which a twin may be fitted, and the fewest that a report may show."""
FIRST_DAYS = "raydt_first_days"
"""Among a cohort's controls: the event in the first days after a dose."""
DOSE_AHEAD = "raydt_dose_ahead"
"""Beside that: whether a dose came, before any event, in the month that a row's outcomes are of."""
BY_PERSON = ("length", "doses", "outcomes", "entry", "end_values", "arm")
BY_NAME = ("covariates", "controls", "derived")


@dataclass(frozen=True)
class Place:
    """Where some people stand in a larger cohort."""

    person: Array
    everyone: int


@dataclass(frozen=True)
class Cohort:
    """Everything the engine knows of people. It holds no ids, so it may be sent to Ray."""

    covariates: Covariates
    """float32 [people] each, or [people, steps] for one that changes."""
    length: Array
    """int16 [people]: the step after the record's last. A terminal event is in the last."""
    doses: Array
    """int8 [people, steps]: doses so far, constant past the record's end."""
    outcomes: Array
    """bool [people, steps, outcomes], the event first; false past the record's end."""
    entry: Array
    """int16 [people]: the record's first step."""
    controls: dict[str, Array] = field(default_factory=dict)
    """bool [people, steps] for each negative control on record. Only the checks see them."""
    place: Place | None = None
    """If it is a `part` of another."""
    end_values: Array | None = None
    """float32 [people, the study's end values]; NaN unless measured at the study's end."""
    event_ends_a_record: bool = True
    design: Design = field(default_factory=Design)
    arm: Array | None = None
    """int8 [people, steps]: that of the latest dose, where there are several, and 0 before any."""
    derived: dict[str, Array] = field(default_factory=dict)
    """[people, ...] each: what an earlier stage has worked out for a later one."""

    @property
    def people(self) -> int:
        return len(self.length)

    @property
    def everyone(self) -> int:
        """How many people the whole cohort has."""
        return self.place.everyone if self.place else self.people

    @property
    def position(self) -> Array:
        """[people]: each one's in the whole cohort."""
        return self.place.person if self.place else np.arange(self.people)

    @property
    def person_steps(self) -> int:
        return int((self.length - self.entry).sum())

    @property
    def events(self) -> int:
        return int(self.outcomes[:, :, 0].sum())

    @property
    def at_risk(self) -> Array:
        """Which rows are on record: bool [people, steps]."""
        steps = np.arange(self.doses.shape[1])
        return (steps >= self.entry[:, None]) & (steps < self.length[:, None])

    @property
    def dosed(self) -> Array:
        """The steps in which the count of doses rises: bool [people, steps]."""
        return np.diff(self.doses, prepend=np.int8(0)) > 0

    @property
    def action(self) -> Array:
        """[people, steps]: 0 with no dose, and else 1 + its arm. With one arm it is `dosed`."""
        return as_action(self.dosed, 0 if self.arm is None else self.arm)

    def arm_at(self, people: Array, step: Array) -> Array:
        """int8 [n], of `people` [n], each once its own `step` [n] has been taken."""
        if self.arm is None:
            return np.zeros(len(step), np.int8)
        return np.where(step >= 0, self.arm[people, step], np.int8(0))

    def with_arms(self, arm: Array) -> "Cohort":
        """`arm` [people, steps] counts only in the steps with a dose."""
        steps = np.arange(arm.shape[1], dtype=np.int16)
        latest = np.maximum.accumulate(np.where(self.dosed, steps, np.int16(0)), axis=1)
        of_latest = np.take_along_axis(arm * self.dosed, latest, axis=1)
        return replace(self, arm=of_latest.astype(np.int8))

    @property
    def last_outcomes(self) -> Array:
        """Those of each record's last step: bool [people, outcomes]."""
        return np.asarray(self.outcomes[np.arange(self.people), self.length - 1])

    def doses_before(self) -> Array:
        """The count of doses as each step begins: int8 [people, steps]."""
        return np.pad(self.doses[:, :-1], ((0, 0), (1, 0)))

    def last_dose_before(self) -> Array:
        """The step of the latest dose before each step, or else of entry: [people, steps]."""
        steps = np.arange(self.doses.shape[1], dtype=np.int16)
        latest = np.maximum.accumulate(np.where(self.dosed, steps, np.int16(0)), axis=1)
        return np.asarray(np.maximum(np.pad(latest[:, :-1], ((0, 0), (1, 0))), self.entry[:, None]))

    def values_at(self, people: Array, step: Array) -> Covariates:
        """The covariates [n] of `people` [n], each at its own `step` [n]."""
        return {
            n: v[people] if v.ndim == 1 else v[people, step] for n, v in self.covariates.items()
        }

    def values_at_entry(self) -> Covariates:
        return self.values_at(np.arange(self.people), self.entry)

    def counts_by_step(self) -> Array:
        """People on record, doses given, then each outcome: [steps, 2 + outcomes]."""
        doses = np.diff(self.doses.sum(axis=0), prepend=0)
        return np.column_stack([self.at_risk.sum(axis=0), doses, self.outcomes.sum(axis=0)])

    def take(self, people: Array) -> "Cohort":
        return Cohort(
            take(self.covariates, people),
            self.length[people],
            self.doses[people],
            self.outcomes[people],
            self.entry[people],
            take(self.controls, people),
            end_values=None if self.end_values is None else self.end_values[people],
            event_ends_a_record=self.event_ends_a_record,
            design=self.design.take(people),
            arm=None if self.arm is None else self.arm[people],
            derived=take(self.derived, people),
        )

    def part(self, people: Array) -> "Cohort":
        """As `take`, but these people keep whatever lots they drew in the whole cohort."""
        return replace(self.take(people), place=Place(self.position[people], self.everyone))

    def own_draws(self, draw: Callable[[int], Array]) -> Array:
        """These people's share of what `draw` gives a whole cohort of so many, or its clusters."""
        if self.design.cluster is not None:
            return draw(self.design.clusters)[self.design.cluster]
        return draw(self.everyone)[self.position] if self.place else draw(self.people)

    def with_derived(self, name: str, values: Array) -> "Cohort":
        return replace(self, derived=self.derived | {name: values})

    def as_arrays(self) -> dict[str, Array]:
        """All that it has of each person."""
        arrays = {name: getattr(self, name) for name in BY_PERSON}
        arrays["position"] = self.place.person if self.place else None
        arrays |= {f"design.{name}": getattr(self.design, name) for name in IN_A_DESIGN}
        for kind in BY_NAME:
            arrays |= {f"{kind}.{name}": own for name, own in getattr(self, kind).items()}
        return {name: own for name, own in arrays.items() if own is not None}

    @classmethod
    def of_arrays(
        cls,
        arrays: dict[str, Array],
        everyone: int,
        event_ends_a_record: bool,
        design: Design | None = None,
    ) -> "Cohort":
        """`design` has the figures of the whole cohort."""
        fields: dict[str, Any] = {name: arrays.get(name) for name in BY_PERSON}
        fields |= {kind: prefixed(arrays, f"{kind}.") for kind in BY_NAME}
        of_design: dict[str, Any] = prefixed(arrays, "design.")
        return cls(
            **fields,
            place=Place(arrays["position"], everyone) if "position" in arrays else None,
            event_ends_a_record=event_ends_a_record,
            design=replace(design or Design(), **of_design),
        )

    def with_controls(self, controls: dict[str, Array]) -> "Cohort":
        """Whatever comes past a record's end, or with the event, may be the event's doing."""
        counted = self.at_risk & ~self.outcomes[:, :, 0]
        kept = {
            name: happened & (self.at_risk if name in (FIRST_DAYS, DOSE_AHEAD) else counted)
            for name, happened in controls.items()
        }
        return replace(self, controls=kept)

    def controls_fingerprint(self) -> str:
        return fingerprint_of_controls(self.as_arrays())

    def fingerprint(self) -> str:
        """Of all that a twin sees."""
        return fingerprint_of_records(self.as_arrays(), self.design)


def fingerprint_of_controls(arrays: Mapping[str, Array | InPieces]) -> str:
    controls = prefixed(arrays, "controls.")
    return fingerprint(list(controls), *controls.values())


def fingerprint_of_records(arrays: Mapping[str, Array | InPieces], design: Design) -> str:
    """`arrays` are named as by `Cohort.as_arrays`."""
    covariates = prefixed(arrays, "covariates.")
    names, records = sorted(covariates), (arrays[name] for name in BY_PERSON if name in arrays)
    return fingerprint(names, *map(covariates.get, names), *records, *design.identity())


def as_action(treats: Array, arm: Array | int) -> Array:
    """0 where it is not to treat, and else 1 + arm. For the first arm, `treats` (bool) will do."""
    if isinstance(arm, int) and not arm:
        return treats
    return np.asarray(treats * (1 + arm), np.int8)


def joined(parts: list[Cohort]) -> Cohort:
    first, by_part = parts[0], [part.as_arrays() for part in parts]
    arrays = {name: np.concatenate([own[name] for own in by_part]) for name in by_part[0]}
    return Cohort.of_arrays(arrays, first.everyone, first.event_ends_a_record, first.design)


@dataclass(frozen=True)
class Exclusion:
    reason: str
    people: int = 0
    rows: int = 0


@dataclass(frozen=True)
class Blanks:
    """How often a column's value is a stand-in."""

    column: str
    at_entry: int = 0
    """People."""
    carried: int = 0
    """Steps in which an earlier value stands in."""
    expired: int = 0
    """Steps in which the earlier value was too old to."""
    informative: bool = False
    """Whether a twin should be told which values are stand-ins."""


@dataclass(frozen=True)
class Records:
    """A cohort with its ids and the account of everything left out. Stays on the driver."""

    cohort: Cohort
    ids: Array
    """Text [people]."""
    exclusions: list[Exclusion] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What the reader assumed or could not derive. No note holds an id."""
    warnings: list[str] = field(default_factory=list)
    blanks: list[Blanks] = field(default_factory=list)
    matches: Matches = field(default_factory=Matches)
    file_rows: Array | None = None
    """[people, steps or 1]: the latest row's number as each step begins. Only while reading."""

    @classmethod
    def invented(cls, cohort: Cohort, before: int = 0) -> "Records":
        """So many others come `before` them."""
        ids = [f"{SYNTHETIC_ID_PREFIX}{before + number + 1}" for number in range(cohort.people)]
        return cls(cohort, np.array(ids, object))

    @property
    def synthetic(self) -> bool:
        return all(person.startswith(SYNTHETIC_ID_PREFIX) for person in self.ids)

    def sample(self, people: int) -> "Records":
        """A fixed random sample, for a trial run."""
        if self.cohort.people <= people:
            return self
        kept = np.flatnonzero(in_a_trial_run(people, self.cohort))
        exclusions = [*self.exclusions, not_sampled(self.cohort.people - people)]
        return replace(
            self, cohort=self.cohort.take(kept), ids=self.ids[kept], exclusions=exclusions
        )


def in_a_trial_run(people: int, cohort: Cohort) -> Array:
    """Who is among so many people of the whole cohort (bool)."""
    return np.isin(cohort.position, _first_drawn(people, cohort.everyone))


@lru_cache(maxsize=1)
def _first_drawn(people: int, everyone: int) -> Array:
    return np.random.default_rng(0).permutation(everyone)[:people].copy()


def not_sampled(people: int) -> Exclusion:
    return Exclusion("not sampled by --people", people=people)


def cut_at_first_event(
    covariates: Covariates,
    length: Array,
    doses: Array,
    outcomes: Array,
    entry: Array | None = None,
    terminal: Sequence[int] = (0,),
) -> Cohort:
    """End each record at its first `terminal` outcome, and blank whatever lies past the end.

    Of two in one step, the earlier in that list counts.
    """
    steps = np.arange(doses.shape[1])
    ends = outcomes[:, :, list(terminal)].any(axis=2) & (steps < length[:, None])
    length = np.where(ends.any(axis=1), ends.argmax(axis=1) + 1, length)
    on_record = steps < length[:, None]
    outcomes = outcomes & on_record[:, :, None]
    for earlier, later in combinations(terminal, 2):
        outcomes[:, :, later] &= ~outcomes[:, :, earlier]
    return Cohort(
        {
            n: (v if v.ndim == 1 else np.where(on_record, v, 0)).astype("f4")
            for n, v in covariates.items()
        },
        length.astype(np.int16),
        np.maximum.accumulate(doses * on_record, axis=1).astype(np.int8),
        outcomes,
        np.zeros(len(length), np.int16) if entry is None else entry.astype(np.int16),
        event_ends_a_record=0 in terminal,
    )


def step_of_dose(doses: Array, dose: int) -> Array:
    """The step [people] at which the count reaches `dose`, or the number of steps if never."""
    return (doses < dose).sum(axis=1)
