"""The policy table, the evidence for it, and how the policies compare."""

from enum import StrEnum
from typing import Literal

from raydt.results.base import Estimate, OfOutcome, Record
from raydt.study import CostForm, Study

Verdict = Literal["benefit", "harm", "insufficient evidence"]
BENEFIT: Verdict = "benefit"
HARM: Verdict = "harm"
INSUFFICIENT: Verdict = "insufficient evidence"
Basis = Literal["own", "borrowed"]
MIN_PEOPLE_EACH_WAY = 50
"""A verdict needs so many people treated, and so many untreated."""

BestTableMethod = Literal["enumeration", "search"]
CLEAR_GAP = 3
"""In Monte Carlo errors."""
ROUNDING = 0.0005


def is_overfitted(study: Study, events: int) -> bool:
    """Whether a cohort has fewer events than covariates, which can then explain any of them."""
    return events < len(study.covariates)


def is_a_clear_saving(cost: float, rivals_cost: float, monte_carlo_error: float) -> bool:
    return bool(rivals_cost - cost > max(CLEAR_GAP * monte_carlo_error, ROUNDING * abs(cost)))


class Conclusion(StrEnum):
    """What a group is told, in the order in which it is said."""

    AGAINST = "recommend against"
    TRADE_OFF = "trade-off"
    """It would be recommended, but it raises another outcome."""
    RECOMMENDED = "recommend"
    TOO_DEAR = "not worth its price"
    IN_DOUBT = "in doubt"
    NO_OWN_VERDICT = "no verdict of its own"
    """But there is an overall one, and its estimate is on the same side of 1."""
    UNKNOWN = "insufficient evidence"
    MIXED = "wrong for some"
    """It holds people for whom its advice looks wrong."""
    NO_ONE_TO_COMPARE = "no one to compare"
    FAILED_A_CHECK = "failed a check"

    @property
    def rank(self) -> int:
        return list(Conclusion).index(self)

    @property
    def has_a_verdict(self) -> bool:
        return self.rank < Conclusion.NO_OWN_VERDICT.rank


class Advice(Record):
    group: dict[str, str]
    """The level of each grouping covariate."""
    recommendation: str
    confidence: float
    """The share of seeds that treat."""


class OutcomeEffect(Record):
    """What treatment does to an outcome other than the event."""

    outcome: str
    difference: Estimate
    """For each person: in cases, or in the outcome's own units."""
    rate_ratio: Estimate
    """Of cases for each step at risk."""
    raised: bool
    """Whether both clearly rise. Cases alone do if averted events leave more people at risk."""
    may_be_chance: bool | None = None
    """Whether it is raised in this group alone, and not clearly among so many comparisons."""


class CostRange(Record):
    """None is no limit."""

    low: float | None
    high: float | None


class BenefitRisk(OfOutcome):
    per_million_doses: Estimate
    """What they add to the outcome. Below 0, they avert it."""
    doses_for_one: float | None
    advice_holds: CostRange | None = None
    """The outcome's costs at which a group's advice to treat, or not to, stays as it is."""


class Effect(Record):
    evidence: Verdict
    """On the event."""
    enough_data: bool
    risk_ratio: Estimate
    e_value: float | None
    e_value_of_interval: float | None
    caution: str | None = None
    """Why a check withdrew the verdict."""
    needs_more_resamples: bool | None = None
    """Whether other resamples could well give another verdict."""
    other_outcomes: tuple[OutcomeEffect, ...] | None = None
    trade_offs: tuple[str, ...] | None = None
    """The outcomes that treatment must be taken to raise here, and that have no cost."""
    counted_harms: tuple[str, ...] | None = None
    """The same for those that have one."""
    total: Estimate | None = None
    """What treatment adds to the sum of cost * outcome, if more than the event has a cost."""
    total_evidence: Verdict | None = None
    main_evidence: Verdict | None = None
    """On the main outcome, if that is not the event."""
    benefit_risk: tuple[BenefitRisk, ...] | None = None
    """For each of the study's outcomes."""

    @property
    def verdict(self) -> Verdict:
        """On all that the advice counts."""
        return self.total_evidence or self.evidence

    @property
    def direction(self) -> Verdict | None:
        """The side of no effect on which the estimate behind that verdict lies."""
        value, none = (self.total.value, 0) if self.total else (self.risk_ratio.value, 1)
        return None if value is None else BENEFIT if value < none else HARM

    @property
    def harms(self) -> tuple[str, ...]:
        return (*(self.trade_offs or ()), *(self.counted_harms or ()))


class Counts(Record):
    """People on record. None is a count too small to show."""

    people: int | None
    treated: int | None
    events: int | None


class Gain(Record):
    """What treatment buys at the advised option, or at the first if the advice is never."""

    probability_best: float | None
    treated_at: str
    averted_per_100k: Estimate
    doses_per_averted: float | None


class PriceBand(Record):
    recommendation: str
    up_to: float
    """The highest alpha at which it costs least."""


class BreakEven(Record):
    """The alpha above which no option pays, and in the study's cost form, more about it."""

    break_even_alpha: dict[CostForm, float | None]
    break_even_low: float | None = None
    break_even_high: float | None = None
    by_price: tuple[PriceBand, ...] | None = None
    """From an alpha of 0 up. Beyond the last, not treating costs least."""


class _Wait(Record):
    since: int | None
    """Steps from the series to the dose, or None for never."""


class CostAtStep(Estimate, _Wait):
    pass


class Cases(Estimate, OfOutcome):
    """For each person. That is a risk, a mean count, a mean value or a mean time."""

    @property
    def estimate(self) -> Estimate:
        return Estimate(value=self.value, low=self.low, high=self.high)


class Standing(Record):
    """Of one arm among several, the control included, by its cost."""

    probability_best: float | None
    rivals: tuple[str, ...]
    """Those that are not clearly dearer."""


class GroupResult(BreakEven, Gain, Counts, Effect, Advice):
    standing: Standing | None = None
    """Of the advised arm, where there are several."""
    cost_by_step: tuple[CostAtStep, ...] | None = None
    """For a study of one timed dose."""
    best: str | None = None
    paper: str | None = None
    learned: str | None = None
    """The learner's own choice, where the advice is the search's."""
    conclusion: Conclusion = Conclusion.UNKNOWN
    basis: Basis | None = None
    """Whether its own records support a verdict, with no help from other groups'."""


class MonteCarloError(Record):
    """Standard errors from sampling episodes. They are 0 where none are sampled."""

    cost: float
    versus_q_table: float
    risk: float


class PolicyResult(Record):
    cost: float
    cost_low: float | None
    cost_high: float | None
    versus_observed: Estimate
    risk: Estimate
    regret: float | None = None
    cost_by_form: dict[CostForm, float]
    cost_by_seed: tuple[float, ...] | None = None
    """For a learner."""
    monte_carlo_error: MonteCarloError
    competing_risk: Estimate | None = None
    risk_difference: Estimate | None = None
    """Its risk less that of treating no one."""
    risk_ratio: Estimate | None = None
    doses_per_person: float | None = None
    outcomes: tuple[Cases, ...] | None = None
    """Each of the study's, in its order."""

    @property
    def cost_estimate(self) -> Estimate:
        return Estimate(value=self.cost, low=self.cost_low, high=self.cost_high)


class Overall(Record):
    """The risks by the study's end that go with the overall risk ratio."""

    untreated: Estimate
    treated: Estimate
    difference: Estimate
    if_treated: tuple[Cases, ...] | None = None
    """Each of the study's outcomes."""


class ArmResult(Effect):
    """Of giving everyone one of several arms, against the control."""

    arm: str
    overall: Overall
    standing: Standing


class GroupDifference(Record):
    """A test of whether the risk ratio is the same in all groups with enough data."""

    groups_compared: int
    p_value: float | None
    differ: bool


class RiskCurves(Record):
    """The event's risk by the end of each of `steps`."""

    steps: tuple[int, ...]
    policies: dict[str, tuple[Estimate, ...]]
    observed: tuple[float | None, ...]
    """None while the events so far are too few to show."""


class Curves(Record):
    """A learner's figures after each epoch. Costs are the mean and the range of its seeds."""

    cost: tuple[float, ...]
    cost_low: tuple[float, ...]
    cost_high: tuple[float, ...]
    reward: tuple[float, ...]
