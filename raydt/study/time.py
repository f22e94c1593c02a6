"""How a file records time, and how that is cut into steps."""

import math
from datetime import date
from typing import Annotated, Any, Literal, Self, TypeGuard

import numpy as np
from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveInt, model_validator

from raydt.common.arrays import Array
from raydt.study.base import Name, Section, written_as

MAX_STEPS = 120
DEFAULT_STEPS = 24
MOST_CURVE_POINTS = 30
DAYS_IN = {"day": 1, "week": 7, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
DAYS_IN |= {"hour": 1 / 24, "minute": 1 / 24 / 60}
ROUNDING = 1e-5
"""In steps: a time this close to an edge is on it. Many files hold times in single precision."""

Layout = Literal["steps", "visits", "follow-up", "start-stop", "wide", "no time"]
ClockKind = Literal["shared", "own", "age"]
# The keys that a layout cannot do without, and those that it may have besides.
NEEDED_KEYS: dict[Layout, set[str]] = {
    "follow-up": {"column"},
    "start-stop": {"column", "start_column"},
    "visits": {"column"},
    "wide": {"visits"},
}
OPTIONAL_KEYS: dict[Layout, set[str]] = {
    "steps": {"column"},
    "follow-up": {"visit_column"},
    "visits": {"row_length"},
}
TIMED_LAYOUTS = ("follow-up", "start-stop")
LAYOUT_KEYS = ("column", "start_column", "visit_column", "visits", "row_length")


def whole_if_possible(value: float) -> float:
    return int(value) if value == int(value) else value


Duration = Annotated[PositiveInt | Annotated[float, Field(gt=0)], AfterValidator(whole_if_possible)]


def steps_within(horizon: float, width: float) -> int:
    return max(math.ceil(horizon / width - ROUNDING), 1)


def default_width(horizon: float, steps: int = DEFAULT_STEPS, grain: float | None = None) -> float:
    """A round width that cuts the horizon into about so many steps, as equal as can be.

    It is a multiple of `grain`, or else of a power of ten.
    """
    grain = grain or min(10.0 ** math.floor(math.log10(horizon / steps * 2)), 1)
    counts = range(round(0.8 * steps), round(1.25 * steps) + 1)
    widths = {steps_within(horizon / count, grain) * grain for count in counts}

    def unevenness(width: float) -> tuple[float, int]:
        count = steps_within(horizon, width)
        missing_from_last_step = count - horizon / width
        return round(missing_from_last_step, 1), abs(count - steps)

    return float(f"{min(sorted(widths), key=unevenness):.10g}")


def first_day(text: str) -> date:
    """Of a month, or else the day itself."""
    return date.fromisoformat(text if len(text) > len("2020-03") else f"{text}-01")


def _on_the_calendar(text: str) -> str:
    try:
        first_day(text)
    except ValueError:
        raise ValueError("the calendar has no such month or day") from None
    return text


Start = Annotated[
    str,
    written_as(r"\d{4}-\d\d(-\d\d)?", "write a month as 2020-03, or a day as 2020-03-01"),
    AfterValidator(_on_the_calendar),
]


class Time(Section):
    column: Name | None = None
    unit: Name = "month"
    steps: int = Field(ge=1, le=MAX_STEPS)
    stride: Duration = 1
    """Units in a step."""
    start: Start | None = None
    late_entry: bool = False
    layout: Layout = "steps"
    horizon: Duration | None = None
    """Units from the origin to the study's end. The last step may be a short one."""
    origin: float | None = None
    """The time, on the file's own clock, at which the first step begins."""
    start_column: Name | None = None
    visit_column: Name | None = None
    visits: dict[Name, tuple[Name | None, ...]] | None = None
    """For a wide file: what the study calls each repeated column, and its column at each visit."""
    row_length: NonNegativeFloat | None = None
    """Units from a visit to the outcome in its row."""
    carry_forward: NonNegativeFloat | None = None
    """Units for which a measurement stands in for later ones. Without it, until the next."""
    until_event: bool = False
    """Whether follow-up runs on to an event whose own time is later than its end."""
    clock: ClockKind = "shared"
    """Whether the file's numbers are on one clock, count from each one's first, or are ages."""

    @model_validator(mode="before")
    @classmethod
    def _derive_steps(cls, given: Any) -> Any:
        if not isinstance(given, dict) or "steps" in given:
            return given
        layout, horizon, visits = (given.get(key) for key in ("layout", "horizon", "visits"))
        if layout == "no time":
            return given | {"steps": 1}
        if _is_positive(horizon):
            has_own_steps = layout in (None, "steps", "wide")
            stride = given.get("stride", 1 if has_own_steps else default_width(horizon))
            steps = steps_within(horizon, stride) if _is_positive(stride) else 1
            if steps > MAX_STEPS:
                raise ValueError(
                    f"a horizon of {horizon:g} takes {steps:,} steps of {stride:g}, and "
                    f"{MAX_STEPS} is the most; set stride to {default_width(horizon):g}, say"
                )
            return given | {"stride": stride, "steps": steps}
        if isinstance(visits, dict) and isinstance(first := next(iter(visits.values()), 0), list):
            return given | {"steps": len(first)}
        return given

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        np.datetime64(self.start or "2000")
        needed = NEEDED_KEYS.get(self.layout, set())
        allowed = needed | OPTIONAL_KEYS.get(self.layout, set())
        for key in LAYOUT_KEYS:
            if getattr(self, key) is None and key in needed:
                raise ValueError(f"the layout {self.layout} needs {key}")
            if getattr(self, key) is not None and key not in allowed:
                raise ValueError(f"the layout {self.layout} has no use for {key}; remove it")
        if self.horizon and self.steps != steps_within(self.horizon, self.stride):
            raise ValueError("steps does not follow from horizon and stride; remove it")
        if self.clock == "own" and (self.origin or self.late_entry):
            raise ValueError(
                "on a clock of each one's own all begin at 0; remove origin, late_entry"
            )
        if self.clock != "shared" and not self.column:
            raise ValueError(f"clock: {self.clock} needs a column of times")
        if self.layout == "no time" and self.steps > 1:
            raise ValueError("with no time there is one step; remove steps")
        if self.visits is not None and len({len(each) for each in self.visits.values()}) != 1:
            raise ValueError("give each of visits as many columns, with null where there is none")
        return self

    @property
    def step_name(self) -> str:
        return self.unit if self.stride == 1 else "step"

    @property
    def span(self) -> float:
        """Units from the origin to the study's end."""
        return self.horizon or self.steps * self.stride

    @property
    def shown_origin(self) -> float:
        """Results give ages as they are, and any other time from the study's start."""
        return (self.origin or 0) if self.clock == "age" else 0

    @property
    def edges(self) -> Array:
        """Where each step begins, and last the study's end, in steps [steps + 1]."""
        return np.append(np.arange(self.steps), self.span / self.stride)

    @property
    def widths(self) -> Array:
        """Each step's, in units [steps]."""
        return np.diff(self.edges) * self.stride

    @property
    def curve_steps(self) -> Array:
        """The steps at whose end a curve of risk has a point: all, unless they are many."""
        gap = math.ceil(self.steps / MOST_CURVE_POINTS)
        return np.append(np.arange(gap - 1, self.steps - 1, gap), self.steps - 1)

    @property
    def has_timed_outcomes(self) -> bool:
        """Whether the file says when an outcome came, and not only which row it followed."""
        return self.layout in TIMED_LAYOUTS

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.start_column, self.column, self.visit_column) if name]

    def end_of(self, step: int) -> float:
        """In units from the origin."""
        return min((step + 1) * self.stride, self.span)

    def duration(self, units: float) -> str:
        return f"{units:,.10g} {self.unit}{'' if units == 1 else 's'}"


def _is_positive(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and 0 < value < math.inf
