"""What is expected to happen under a rule, from which its risk and any cost follow."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from raydt.common.arrays import Array
from raydt.study import Study

# The rows of one array of all the measures, which is how compiled loops add them up.
PEOPLE, STEPS, DOSES, EVENT_RATE, DOSE_RATE, EVENT_AT_DOSE_RATE, HAZARD, EVENTS = range(8)
# What is traced step by step. Only a risk with delayed entry needs more than the first.
TRACED_EVENTS, TRACED_TERMINAL_EVENTS, TRACED_AT_RISK = range(3)


@dataclass(frozen=True)
class Measures:
    """Expected counts, summed over people. The arrays have one shape."""

    people: Array
    steps: Array
    """Those at risk."""
    doses: Array
    event_rate: Array
    """Events, each divided by the steps for which its person could be followed."""
    dose_rate: Array
    """The same for doses."""
    event_at_dose_rate: Array
    """The same for events in the very step of a dose."""
    hazard: Array
    """The event's hazard, added up from the first option on as if everyone stayed at risk."""
    outcomes: tuple[Array, ...]
    """In the study's order: the event, any others, and last any competing one."""

    @property
    def events(self) -> Array:
        return self.outcomes[0]

    def __iter__(self) -> Iterator[Array]:
        *single, outcomes = vars(self).values()
        return iter([*single, *outcomes])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array([*self], dtype)

    @classmethod
    def of(cls, rows: Any) -> "Measures":
        """From its arrays, one after another."""
        rows = tuple(rows)
        return cls(*rows[:EVENTS], outcomes=rows[EVENTS:])  # type: ignore[misc]

    @staticmethod
    def blank_rows(study: Study, *shape: int) -> Array:
        return np.zeros((EVENTS + len(study.outcomes), *shape))

    @classmethod
    def combine(
        cls, parts: Sequence["Measures"], how: Callable[[Sequence[Array]], Any]
    ) -> "Measures":
        """One set of measures from several, with `how` applied to each field's arrays."""
        return cls.of(map(how, zip(*parts, strict=True)))

    def each(self, function: Callable[[Array], Array]) -> "Measures":
        return Measures.of(map(function, self))

    def at(self, index: Any) -> "Measures":
        return self.each(lambda values: values[index])

    def total(self) -> "Measures":
        """The sums over the last axis."""
        return self.each(lambda values: np.ascontiguousarray(values).sum(axis=-1))

    def per_person(self) -> "Measures":
        """The means, which are NaN where there is no one."""
        people = np.where(self.people > 0, self.people, np.nan)
        return self.each(lambda values: values / people)

    def times(self, factor: float) -> "Measures":
        return self.each(lambda values: factor * values)

    def less(self, other: "Measures") -> "Measures":
        return Measures.of(map(np.subtract, self, other))


def blank_traces(study: Study, *shape: int) -> Array:
    """[*shape, traces, steps]."""
    return np.zeros((*shape, 3 if study.time.clock == "age" else 1, study.time.steps))


def so_far(study: Study, by_step: Array) -> Array:
    """Sums up to each of the study's curve steps, from counts [..., steps]."""
    return by_step.cumsum(axis=-1)[..., study.time.curve_steps].astype(np.float32, order="C")


@dataclass(frozen=True)
class Sample:
    """Each sampled episode's own measures. It is empty where nothing was sampled."""

    stratum: Array
    """[episodes]."""
    rules: Measures
    """[episodes, rules]."""

    @classmethod
    def empty(cls, sums: Measures) -> "Sample":
        """To go with a tally's sums [twins, rules, strata]."""
        return cls(np.zeros(0, np.int64), sums.each(lambda each: np.zeros((0, each.shape[1]))))


@dataclass(frozen=True)
class Tally:
    """The answer to a request. Its first axis is the twin's alone, or has a row for each refit."""

    rules: Measures
    """[twins, rules, strata]."""
    trial: Measures
    """[twins, arms, groups], counted from joining, among those who were then still at risk."""
    traces: Array
    """float32 [twins, traced rules, strata, traces, the study's curve steps]."""
    sample: Sample

    @classmethod
    def of_blocks(cls, blocks: Sequence["Tally"]) -> "Tally":
        """The sum over different people."""
        sample = Sample(
            np.concatenate([block.sample.stratum for block in blocks]),
            Measures.combine([block.sample.rules for block in blocks], np.concatenate),
        )
        rules = Measures.combine([block.rules for block in blocks], sum)
        trial = Measures.combine([block.trial for block in blocks], sum)
        return cls(rules, trial, reduce(np.add, (block.traces for block in blocks)), sample)

    def under(self, twins: Array) -> "Tally":
        """Under some of its twins alone."""
        rules, trial = self.rules.at(twins), self.trial.at(twins)
        return Tally(rules, trial, self.traces[twins], self.sample)

    def as_arrays(self, name: str) -> dict[str, Array]:
        """All but the sample, for the cache."""
        return {
            f"{name}.rules": np.array(self.rules),
            f"{name}.trial": np.array(self.trial),
            f"{name}.traces": self.traces,
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array], name: str) -> "Tally":
        rules, trial = Measures.of(arrays[f"{name}.rules"]), Measures.of(arrays[f"{name}.trial"])
        traces = arrays[f"{name}.traces"]
        return cls(rules, trial, traces, Sample.empty(rules))

    @classmethod
    def of_twins(cls, twins: Sequence["Tally"]) -> "Tally":
        """The same people under several twins, one after another."""
        rules = Measures.combine([twin.rules for twin in twins], np.concatenate)
        trial = Measures.combine([twin.trial for twin in twins], np.concatenate)
        traces = np.concatenate([twin.traces for twin in twins])
        return cls(rules, trial, traces, Sample.empty(rules))


def monte_carlo_error(by_episode: Array) -> float:
    """Of their mean. It is 0 where no episode was sampled."""
    return float(by_episode.std() / np.sqrt(len(by_episode))) if len(by_episode) else 0.0
