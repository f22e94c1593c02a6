"""What the records say without the twin, and the checks that a verdict must pass."""

from typing import Literal

from raydt.results.base import Estimate, OfOutcome, Record

CheckName = Literal["numerics", "fit", "agreement", "support", "negative controls", "hidden groups"]

# The rules of the checks, which the report states.
ABSURD_PRIOR_SDS = 10
MOST_FAILED_REFITS = 0.01
"""As a share of them. More could move a limit that has only 2.5% beyond it."""
RISK_GAP = 0.1
"""As a share of the risk."""
MEAN_GAP = 0.05
"""Of an end value or a time, in standard deviations."""
COURSE_GAP = 0.1
LARGEST_AUC = 0.55
BEYOND_CHANCE = 3.5
"""In standard errors."""
FALSE_GAPS = 0.005
"""The most often that chance may fail the policies' risks, all together."""
HARMLESS_BIAS = 1.1
MOST_UNMATCHED = 0.25
LEAST_OVERLAP = 0.05
LARGEST_IMBALANCE = 0.1
FEWEST_EFFECTIVE = 50
MOST_VIOLATING = 0.25
FALSE_HIDDEN_GROUPS = 0.03
HIDDEN_GROUPS: CheckName = "hidden groups"


class Fault(Record):
    finding: str
    groups: tuple[int, ...]
    """The positions of those whose verdict it withdraws."""
    overall: bool
    """Whether it withdraws the overall verdict."""


class Check(Record):
    name: CheckName
    passed: bool
    faults: tuple[Fault, ...]


class Numerics(Record):
    """What a fit shows of itself, beyond what its training recorded."""

    absurd: dict[str, float | None]
    """For each output that has any such coefficient, the largest. None is not a number."""
    worse_than_plain: tuple[str, ...]
    failed_refits: int | None = None
    """Of a run's resamples. Intervals leave them out."""
    failed_folds: int | None = None
    """Of the refits behind the honest value, which any failure withholds."""


class PerStepRatio(Record):
    """The event's chance within a step, treated over untreated, among comparable steps."""

    twin: float | None
    independent: Estimate
    agree: bool
    overlap: float
    stands_apart: bool | None = None
    """Whether a group's own records clearly go against the overall ratio."""
    unmatched: dict[int, float] | None = None
    """By action, the share like whom next to no one took it, if that is over MOST_UNMATCHED."""


class LaterEffect(Record):
    """Events over those that the twin expects, for each earlier step of treatment."""

    missed: Estimate
    agree: bool


class Balance(Record):
    """The difference in means, treated less untreated, in standard deviations."""

    covariate: str
    before: float
    after: float
    standard_error: float


class ControlResult(Record):
    name: str
    events: int | None
    ratio: Estimate
    is_biased: bool
    effect_left: Estimate
    """The event's per-step risk ratio, divided by this one."""


class OutcomeOpinion(OfOutcome):
    independent: Estimate
    agree: bool


class PolicyOpinion(Record):
    risk: Estimate
    """Without a value if too few followed the policy."""
    agree: bool
    effective_people: int | None
    overruled: float
    followers: tuple[int | None, ...]
    """At each step, to the nearest ten."""
    outcomes: tuple[OutcomeOpinion, ...] | None = None
    """The others on record that have a cost."""


class HonestValue(Record):
    """Of tables that were each chosen without one fold, and judged on that fold."""

    cost: float | None
    versus_observed: Estimate


class SecondOpinion(Record):
    one_step: PerStepRatio
    by_group: tuple[PerStepRatio, ...]
    balance: tuple[Balance, ...]
    controls: tuple[ControlResult, ...]
    by_arm: tuple[PerStepRatio, ...] | None = None
    """Each of several against no treatment."""
    later_effect: LaterEffect | None = None
    """Only where treatment may switch. Elsewhere the per-step ratio takes in earlier doses."""
    policies: dict[str, PolicyOpinion] | None = None
    risk_ratio: Estimate | None = None
    """Of treating everyone against no one."""
    honest_value: HonestValue | None = None
    not_followed: str | None = None
    """A kind of people of whom none is followed to the end, which leaves no risk to estimate."""
