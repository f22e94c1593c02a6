"""How a twin was fitted, and how well it matches the records."""

from typing import Self

from raydt.results.base import Estimate, OfOutcome, Record
from raydt.study.covariates import ScaleKind


class LstmGain(Record):
    """What an LSTM added to the regression of one output, on people that neither had seen."""

    output: str
    gain: float
    """The fall in their loss, as a share of it."""
    standard_error: float
    kept: bool
    sees_treatment: bool
    weight: float | None = None
    """What its output is multiplied by. The gain is at this weight, or at 1 if it is 0."""
    layers: int | None = None
    hidden: int | None = None


class TrainingRecord(Record):
    held_out_loss: tuple[float, ...] | None = None
    """Of the event, before training and after each epoch."""
    epoch_kept: int | None = None
    """0 if the event's risk rests on the regression alone."""
    training_loss: tuple[float, ...] | None = None
    """Of the paper's twin, which holds no one out."""
    whole: tuple[str, ...] | None = None
    """The changing covariates that are drawn as whole numbers."""
    data_hash: str | None = None
    lstm: tuple[LstmGain, ...] | None = None
    scales: dict[str, ScaleKind] | None = None
    """Of each covariate that is seen as a value."""
    uses_propensity: bool | None = None
    unconverged: tuple[str, ...] | None = None
    """The outputs whose search for the mode failed."""
    interactions: int | None = None
    """How many were found, over all the outputs."""

    @property
    def has_an_lstm(self) -> bool:
        is_kept = (gain.kept for gain in self.lstm or ())
        return bool(self.training_loss or self.epoch_kept or any(is_kept))


class Rate(Record):
    """Per 1,000 person-steps. What was recorded is None where its count is too small to show."""

    events: int | None
    observed: float | None
    low: float | None
    high: float | None
    simulated: float

    @property
    def recorded(self) -> Estimate:
        return Estimate(value=self.observed, low=self.low, high=self.high)

    def hidden(self) -> Self:
        return self.model_copy(update=dict.fromkeys(("events", "observed", "low", "high")))


# What a rate is of comes in a base class of its own, so that it leads each row of a file.
class _Step(Record):
    step: int


class _Stretch(Record):
    first: int
    last: int


class _Level(Record):
    by: str
    level: str


class StepRate(Rate, _Step):
    pass


class StretchRate(Rate, _Stretch):
    pass


class LevelRate(Rate, _Level):
    pass


class OutcomeFit(Rate, OfOutcome):
    mae: float | None
    log_loss: float
    plain_log_loss: float
    by_step: tuple[StepRate, ...]
    pooled: tuple[StretchRate, ...]

    def pooled_where_hidden(self) -> Self:
        """The twin follows each step's count closely enough to give a hidden one away."""
        pooled = {n: s.simulated for s in self.pooled for n in range(s.first, s.last + 1)}
        by_step = [
            rate.model_copy(update={"simulated": pooled[rate.step]})
            if rate.events is None
            else rate
            for rate in self.by_step
        ]
        return self.model_copy(update={"by_step": tuple(by_step)})


class CourseRow(Record):
    quantity: str
    observed: float | None
    simulated: float
    standard_error: float | None = None


class CourseStretch(CourseRow, _Stretch):
    pass


class JointCourse(Record):
    """How well a classifier tells simulated steps from recorded ones."""

    auc: float
    """0.5 if it cannot, and 1 if it never errs."""
    standard_error: float


class SampleFit(Record):
    """The twin beside the records of all people, or of those held out."""

    people: int
    outcomes: tuple[OutcomeFit, ...]
    tables: tuple[LevelRate, ...]
    course: tuple[CourseRow, ...] = ()
    """A row for each outcome, and then the shares of time. An older run has the event's alone."""
    course_by_stretch: tuple[CourseStretch, ...] | None = None
    joint_course: JointCourse | None = None


class MarkovTest(Record):
    people: int
    subsets: int
    rejected: float
    p_values: tuple[float, ...]
