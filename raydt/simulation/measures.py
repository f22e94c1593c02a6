"""What is expected to happen under a rule, from which its risk and any cost follow."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from raydt.common.arrays import Array
from raydt.decision.reward import side_effect_rates
from raydt.decision.strata import Strata
from raydt.study import Study
from raydt.study.time import DAYS_IN

# The rows of one array of all the measures, which is how compiled loops add them up. From AMOUNTS
# on it has the rows of the counts, of the rates and of the discounted counts.
PEOPLE, HAZARD, AMOUNTS = range(3)
STEPS, TIME_FREE, DOSES, PRICED_DOSES, EVENTS_AT_A_DOSE, OUTCOMES = range(6)
WEIGHTINGS = 3
# What is traced step by step. Only a risk with delayed entry needs more than the first.
TRACED_EVENTS, TRACED_TERMINAL_EVENTS, TRACED_AT_RISK = range(3)


@dataclass(frozen=True)
class Amounts:
    """What adds up step by step. The arrays have one shape."""

    steps: Array
    """Those at risk."""
    time_free: Array
    """In the study's unit of time."""
    doses: Array
    priced_doses: Array
    """Each counts as its arm's price, as in the next."""
    events_at_a_dose: Array
    """In its very step."""
    outcomes: tuple[Array, ...]
    """In the study's order, each less its origin."""

    def __iter__(self) -> Iterator[Array]:
        *single, outcomes = vars(self).values()
        return iter([*single, *outcomes])

    @classmethod
    def of(cls, rows: Sequence[Array]) -> "Amounts":
        steps, time_free, doses, priced_doses, events_at_a_dose, *outcomes = rows
        return cls(steps, time_free, doses, priced_doses, events_at_a_dose, tuple(outcomes))

    def priced(self, costs: Sequence[float]) -> Array:
        """The sum of cost * outcome, for so many outcomes as there are costs."""
        by_outcome = zip(costs, self.outcomes, strict=False)
        return np.asarray(sum(cost * amount for cost, amount in by_outcome if cost))


@dataclass(frozen=True)
class Measures:
    """Expected amounts, summed over people. The arrays have one shape."""

    people: Array
    hazard: Array
    """The event's hazard, added up from the first option on as if everyone stayed at risk."""
    counts: Amounts
    rates: Amounts
    """Each person's counts, divided by the steps for which they could be followed."""
    discounted: Amounts
    """At the yearly rate of the study's economics, to the episode's beginning."""

    @property
    def steps(self) -> Array:
        return self.counts.steps

    @property
    def doses(self) -> Array:
        return self.counts.doses

    @property
    def outcomes(self) -> tuple[Array, ...]:
        return self.counts.outcomes

    @property
    def events(self) -> Array:
        return self.outcomes[0]

    def __iter__(self) -> Iterator[Array]:
        return iter([self.people, self.hazard, *self.counts, *self.rates, *self.discounted])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array([*self], dtype)

    @classmethod
    def of(cls, rows: Any) -> "Measures":
        """From its arrays, one after another."""
        people, hazard, *amounts = rows
        width = len(amounts) // WEIGHTINGS
        firsts = range(0, len(amounts), width)
        return cls(people, hazard, *(Amounts.of(amounts[n : n + width]) for n in firsts))

    @staticmethod
    def blank_rows(study: Study, *shape: int) -> Array:
        """For the simulated outcomes."""
        return np.zeros((AMOUNTS + WEIGHTINGS * (OUTCOMES + len(study.simulated)), *shape))

    def completed(self, study: Study, side_effect_rates: Array) -> "Measures":
        """With all the study's outcomes. Each of the rates broadcasts against the doses."""

        def complete(own: Amounts) -> Amounts:
            side_effects = (rate * own.doses for rate in side_effect_rates)
            time_free = [own.time_free] if study.time_free else []
            simulated = own.outcomes[: len(study.simulated)]
            return replace(own, outcomes=(*simulated, *side_effects, *time_free))

        amounts = (self.counts, self.rates, self.discounted)
        return Measures(self.people, self.hazard, *map(complete, amounts))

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


def discounts(study: Study) -> Array:
    """(1 + rate) ** -years [steps], to the middle of a step that is so many into an episode."""
    if not (study.economics and study.economics.discount):
        return np.ones(study.time.steps)
    time = study.time
    years = (np.arange(time.steps) + 0.5) * time.stride * DAYS_IN[time.unit] / DAYS_IN["year"]
    return np.asarray((1 + study.economics.discount) ** -years)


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

    def completed(self, study: Study, rates: Array | None = None) -> "Tally":
        """With the outcomes that follow from the simulated ones.

        `rates` [side effects, twins, groups] take the place of the study's own.
        """
        if len(study.all_outcomes) == len(study.simulated):
            return self
        by_group = (side_effect_rates(study)[:, None] if rates is None else rates)[:, :, None]
        by_stratum, sample = by_group[..., Strata.of(study).group[:, 0]], self.sample
        by_episode = by_stratum[:, 0, 0, sample.stratum, None]
        return Tally(
            self.rules.completed(study, by_stratum),
            self.trial.completed(study, by_group[..., : self.trial.people.shape[-1]]),
            self.traces,
            Sample(sample.stratum, sample.rules.completed(study, by_episode)),
        )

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
