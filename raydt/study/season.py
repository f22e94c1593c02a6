"""A season's place on a study's calendar."""

import math
import re
from dataclasses import dataclass
from datetime import timedelta

from raydt.common.errors import InputError
from raydt.study.by_group import values_by_group
from raydt.study.scenarios import Scenarios
from raydt.study.schema import Study
from raydt.study.time import DAYS_IN, Time, first_day

USUAL_DATES = 12
MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


def _has_dates(time: Time) -> bool:
    is_whole = time.stride == int(time.stride)
    return bool(time.start) and is_whole and time.unit in (*MONTHS_IN, "day", "week")


def label_of(time: Time, step: int) -> str:
    """The month or day on which it begins, or else its number."""
    if not _has_dates(time):
        return str(step)
    first, units = first_day(str(time.start)), int(step * time.stride)
    if time.unit not in MONTHS_IN:
        return (first + timedelta(units * DAYS_IN[time.unit])).isoformat()
    year, month = divmod(12 * first.year + first.month - 1 + units * MONTHS_IN[time.unit], 12)
    return f"{year}-{month + 1:02}"


def step_of(time: Time, text: str, key: str) -> int:
    """The one that holds this month or day, or has this number."""
    if re.fullmatch(r"[0-9]{1,3}", text):
        return int(text)
    if not _has_dates(time):
        raise InputError(f"{key} is {text}, but the study has no dates. Give a step's number.")
    try:
        first, day = first_day(str(time.start)), first_day(text)
    except ValueError:
        raise InputError(f"{key} is {text}. Write a month as 2026-10, or a day.") from None
    if time.unit in MONTHS_IN:
        months = 12 * (day.year - first.year) + day.month - first.month
        return int(months // (MONTHS_IN[time.unit] * time.stride))
    return int((day - first).days // (DAYS_IN[time.unit] * time.stride))


@dataclass(frozen=True)
class Season:
    """One that starts after the records is simulated as if it came straight after them."""

    recorded: Study
    file: Scenarios
    start: int
    """On the study's calendar."""

    @classmethod
    def of(cls, study: Study, file: Scenarios) -> "Season":
        _require_a_dose_that_lasts(study)
        start = study.time.steps if file.start is None else step_of(study.time, file.start, "start")
        if start < 0:
            raise InputError(f"start is {file.start}, before the records begin. Give a later one.")
        season = cls(study, file, start)
        if not season.begins <= min(season.dates) <= max(season.dates) < season.end:
            raise InputError(f"dates must lie in the season, from {season.span}.")
        for name, scenario in file.scenarios.items():
            season.past_steps(name)
            try:
                values_by_group(study, scenario.uptake)
            except ValueError as fault:
                raise InputError(f"The uptake of {name} is not valid: {fault}.") from None
        return season

    @property
    def begins(self) -> int:
        return min(self.start, self.recorded.time.steps)

    @property
    def end(self) -> int:
        return self.begins + self.file.steps

    @property
    def skipped(self) -> int:
        """The steps between the records and the season."""
        return self.start - self.begins

    @property
    def is_after_the_records(self) -> bool:
        return self.begins == self.recorded.time.steps

    @property
    def study(self) -> Study:
        """With a calendar that ends as the season does."""
        time = self.recorded.time.model_copy(update={"steps": self.end, "horizon": None})
        return self.recorded.model_copy(update={"time": time})

    @property
    def dates(self) -> list[int]:
        """The steps in which a campaign may open."""
        if self.file.dates is None:
            return list(range(self.begins, self.end, math.ceil(self.file.steps / USUAL_DATES)))
        return sorted({self.step_of(text, "A date") for text in self.file.dates})

    @property
    def min_gap(self) -> int:
        decision = self.recorded.decision
        return self.file.min_gap or min(decision.options, default=decision.min_gap)

    @property
    def span(self) -> str:
        return f"{self.label(self.begins)} to {self.label(self.end - 1)}"

    def label(self, step: int) -> str:
        return label_of(self.recorded.time, step + self.skipped)

    def step_of(self, text: str, key: str) -> int:
        return step_of(self.recorded.time, text, key) - self.skipped

    def past_steps(self, scenario: str) -> range | None:
        """The wave that it repeats, if any."""
        like, time = self.file.scenarios[scenario].incidence.like, self.recorded.time
        if like is None:
            return None
        first = step_of(time, like, f"{scenario}: like")
        if not 0 <= first <= time.steps - self.file.steps:
            raise InputError(
                f"{scenario}: like takes {self.file.steps} steps from {like}, but the records run "
                f"from {label_of(time, 0)} to {label_of(time, time.steps - 1)}. Give another date, "
                "or the rates themselves as per_100000."
            )
        return range(first, first + self.file.steps)


def _require_a_dose_that_lasts(study: Study) -> None:
    decision = study.decision
    if decision.pattern in ("at entry", "kept") or decision.switches or study.time.clock == "age":
        raise InputError(
            "Scenarios are for a dose that lasts, given at different times on one calendar: "
            "decision.pattern once, or repeated with a gap. This study cannot tell its waning from "
            "its waves."
        )
    if (not study.has_plain_outcomes and not study.event.recurrent) or study.end_values:
        raise InputError("Scenarios need outcomes that can come in any step, and no end values.")
    if study.twin.kind == "paper":
        raise InputError("The paper's twin has no calendar to replace. Run with the default twin.")
