"""Money and quality-adjusted years of life. Each figure is a mean over the resamples."""

from typing import Literal

from raydt.results.base import Estimate, Record

Standing = Literal["cheapest", "on the frontier", "dominated", "extendedly dominated"]
BEST_VALUE = "best value"
"""The key of the table that gives each group the choice with the highest net benefit."""


class PolicyValue(Record):
    """For each person, against treating no one."""

    policies: tuple[str, ...]
    """The keys of all that do the same."""
    money: Estimate
    qalys: Estimate
    """Gained."""
    net_benefit: Estimate
    standing: Standing
    icer: float | None
    """Against the next cheaper policy on the frontier."""
    acceptability: tuple[float, ...]
    """At each willingness to pay, the share of resamples in which its net benefit is highest."""


class GroupValue(Record):
    """For each dose, at the option with the highest net benefit, against not treating."""

    treated_at: str
    net_benefit: Estimate
    chance_it_pays: float
    break_even_price: Estimate
    """The money for a dose at which the net benefit is 0."""
    money_per_qaly: float | None
    """None unless it both costs money and gains QALYs."""


class HealthEconomics(Record):
    policies: tuple[PolicyValue, ...]
    """The cheapest first."""
    groups: tuple[GroupValue | None, ...]
    willingness: tuple[float, ...]
    information: tuple[float, ...]
    """The expected value of perfect information for each person, at each willingness to pay."""
    own_point: int
    """The position of the study's own willingness to pay."""
