"""From a scenario as it is written to the level of each step, for the twin and each refit."""

from dataclasses import dataclass, replace

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.decision.population import first_step
from raydt.simulation.live.episodes import LiveBlock
from raydt.simulation.scenarios.campaigns import Laboratory
from raydt.simulation.scenarios.stepping import Outlook, hazards_by_twin
from raydt.study import Study
from raydt.study.scenarios import HUNDRED_THOUSAND
from raydt.twin.course import as_recorded

FEWEST_FOLLOWED, LEAST_SHARE_FOLLOWED = 100, 0.02
PEOPLE_FOR_A_WAVE = 300
MOST_PASSES, TOLERANCE = 12, 0.005


@dataclass(frozen=True)
class Reach:
    """How far the records go."""

    reference: int
    """The step whose calendar terms the future takes."""
    since_dose: int
    """The most steps for which enough people were followed after a dose beyond the series."""
    since_series: int
    highest_rate: float
    """Of the event in a step, among those who faced the decision."""
    waves: list[Cohort]
    """For each step, some of those on record: past their series, if enough were."""

    @classmethod
    def of(cls, study: Study, cohort: Cohort) -> "Reach":
        steps, series = np.arange(study.time.steps), study.decision.after_dose
        first, at_risk = first_step(study, cohort), cohort.at_risk
        facing = at_risk & (steps >= first[:, None])
        events, people = (facing & cohort.outcomes[:, :, 0]).sum(axis=0), facing.sum(axis=0)
        age = np.where(cohort.dosed, 0, steps - cohort.last_dose_before())
        order = np.random.default_rng(0).permutation(cohort.people)
        among = np.where(people >= PEOPLE_FOR_A_WAVE, facing, at_risk)
        return cls(
            reference=_middle_of_the_latest(study, events),
            since_dose=_longest((age * (at_risk & (cohort.doses > series))).max(axis=1)),
            since_series=_longest(cohort.length - first) if series else study.time.steps,
            highest_rate=float(np.max(events / np.maximum(people, FEWEST_FOLLOWED))),
            waves=[cohort.take(order[own[order]][:PEOPLE_FOR_A_WAVE]) for own in among.T],
        )


def _middle_of_the_latest(study: Study, events: Array) -> int:
    """The step of the median event of the last period, or else of the calendar's last third."""
    first = max(study.periods.starts.values()) if study.periods else 2 * len(events) // 3
    so_far = np.cumsum(events[first:] + 1e-6)
    return first + int(np.searchsorted(so_far, so_far[-1] / 2))


def _longest(followed: Array) -> int:
    followed = np.sort(followed[followed > 0])[::-1]
    enough = max(FEWEST_FOLLOWED, int(LEAST_SHARE_FOLLOWED * len(followed)))
    return int(followed[enough - 1]) if len(followed) >= enough else 0


def outlook_of(laboratory: Laboratory, reach: Reach, blocks: list[LiveBlock], name: str) -> Outlook:
    season, study = laboratory.season, laboratory.season.recorded
    scenario, steps = season.file.scenarios[name], np.arange(season.end)
    is_recorded, waning = steps < study.time.steps, scenario.waning
    held = np.where(is_recorded, season.end, reach.since_dose)
    if waning:
        after = reach.since_dose if waning.after is None else waning.after
        held[:] = min(after, reach.since_dose)
    outlook = Outlook(
        calendar=np.where(is_recorded, steps, reach.reference),
        level=np.ones((season.end, len(study.outcomes), laboratory.twins), np.float32),
        held=held,
        effect_left=scenario.effect_left,
        half_life=waning.half_life if waning else np.inf,
    )
    incidence, level = scenario.incidence, outlook.level[season.begins :]
    if past := season.past_steps(name):
        for own, step, calendar in zip(level, past, outlook.calendar[season.begins :], strict=True):
            own *= incidence.times * _relative_to(laboratory, reach.waves[step], step, calendar)
        return outlook
    rates = incidence.times * np.array(incidence.per_100000)[:, None] / HUNDRED_THOUSAND
    for _ in range(MOST_PASSES):
        found = _rates_with_no_campaign(laboratory, outlook, blocks)
        factor = np.divide(rates, found, out=np.ones_like(found), where=found > 0)
        level *= factor[:, None]
        # An outcome that is drawn makes a rate jump a little, so the mean gap is judged.
        if np.sum(rates * abs(factor - 1), axis=0).max() <= TOLERANCE * rates.sum():
            return outlook
    raise InputError(
        f"{name}: the twin cannot be brought to so high an incidence. Check that per_100000 is of "
        f"{study.event.name}, in one {study.time.step_name}."
    )


def _relative_to(laboratory: Laboratory, people: Cohort, step: int, other: int) -> Array | float:
    """Their expected cases in that step, over those on the other's terms: [outcomes, twins]."""
    if step == other:
        return 1.0
    if not people.people:
        raise InputError(f"No one is on record in step {step}, so a scenario cannot be like it.")
    stepper, everyone = laboratory.twin.stepper(), np.arange(people.people)
    course = as_recorded(stepper, people, np.full(people.people, step))
    noise = np.full((people.people, stepper.noise_count), 0.5)

    def cases(calendar: int) -> Array:
        own = course.take(everyone)
        own = replace(
            own, step=own.step + calendar - step, last_dose=own.last_dose + calendar - step
        )
        return hazards_by_twin(stepper, own, 0 * everyone, noise, laboratory.changes).sum(axis=0)

    return np.asarray(cases(step) / cases(other))


def _rates_with_no_campaign(
    laboratory: Laboratory, outlook: Outlook, blocks: list[LiveBlock]
) -> Array:
    """[the season's steps, twins]."""
    totals = [laboratory.forecast(outlook, block, [])[0] for block in blocks]
    events = sum(each.events.sum(axis=(0, 1)) for each in totals)
    return np.asarray(events / np.maximum(sum(each.at_risk for each in totals), 1e-300))
