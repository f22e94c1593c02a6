"""What is drawn at random of a study: its size, rarity, effect, arms, covariates and pattern."""

from typing import Literal

import numpy as np

from raydt.results.base import Record

Pattern = Literal["at entry", "once", "kept", "repeated", "booster", "boosters"]
"""The last two follow a series of doses, and with fixed covariates get the series twin."""
PATTERNS: tuple[Pattern, ...] = (*["at entry"] * 3, "once", "kept", "repeated", *["booster"] * 2)
PATTERNS += ("boosters",)
RATIOS = (0.1, 0.2, 0.35, 0.5, 0.7, 1.4, 2, 3, 5)
COVARIATES = (*[0, 1, 2, 3, 5, 8] * 3, 12, 12, 20, 20, 40, 40, 100)
FEWEST_PEOPLE, MOST_SMALL, MOST_PEOPLE = 200, 8000, 81_000
LEAST_RISK, MOST_RISK = 0.001, 0.6
FEWEST_EXPECTED_EVENTS = 20
WITHOUT_EFFECT = 0.45
SEED = 0x5EE9
WITH_ONE_OUTCOME = 500
"""The draws after so many have several outcomes, with costs."""
WITH_NO_LAYOUT = 620
"""The draws after so many have one outcome again, and arms, weights or clusters."""
WITH_GIVEN_GROUPS = 700
"""In the draws after so many, the data choose the groups as well."""


class Layout(Record):
    arms: int = 1
    arms_differ: bool = False
    weights: Literal["survey", "case-cohort"] | None = None
    clusters: int = 0
    is_assigned_by_cluster: bool = False
    cluster_sd: float = 0
    """Of the log hazard."""
    spread_of_sizes: float = 0
    """The standard deviation of their logarithms."""


class Outcomes(Record):
    main: Literal["risk", "count", "time", "value"]
    harm_risk: float
    """Of a bleed by the end, without treatment. One kind of death is a third as common."""
    harm_ratio: float
    harms_one_group: bool
    cost: float
    """Of a bleed."""


class Design(Record):
    number: int
    people: int
    steps: int
    pattern: Pattern
    risk: float
    """By the end, without treatment."""
    ratio: float
    """Of the hazards, at its strongest."""
    treated_share: float
    randomised: bool
    covariates: int
    """Fixed ones. The first, if there is any, makes the table's groups."""
    rare_level: float
    """The share of people at that covariate's last level, which is 0 if it has no rare one."""
    has_waves: bool
    """Whether there are periods, of which one is short and one has next to no events."""
    has_marker: bool
    """A covariate that changes, drives treatment, and is changed by it."""
    differs_by_group: bool
    wanes: bool
    has_competing_event: bool
    has_other_outcome: bool
    drop_out: float
    """The share who are lost by the end."""
    has_interactions: bool = False
    """Whether two covariates add risk only together, and one of them strengthens the effect."""
    insists_on_an_lstm: bool = False
    outcomes: Outcomes | None = None
    layout: Layout | None = None

    @property
    def has_effect(self) -> bool:
        return self.ratio != 1 or (self.outcomes is not None and self.outcomes.harm_ratio != 1)

    @property
    def finds_groups(self) -> bool:
        return self.number >= WITH_GIVEN_GROUPS and self.layout is not None

    @property
    def follows_a_series(self) -> bool:
        return self.pattern in ("booster", "boosters")


def draw_design(number: int) -> Design:
    design = _with_one_outcome(number)
    if number < WITH_ONE_OUTCOME:
        return design
    if number >= WITH_NO_LAYOUT:
        return _with_a_layout(design)
    rng = np.random.default_rng([SEED, number, 2])
    mains = ["risk", "risk", "value", *["count", "time"] * (design.steps > 1)]
    changes: dict[str, object] = {"has_other_outcome": False}
    if design.follows_a_series:
        mains, changes = ["risk", "time"], changes | {"pattern": "booster", "has_marker": False}
    changes["outcomes"] = Outcomes(
        main=rng.choice(mains),
        harm_risk=np.exp(rng.uniform(np.log(0.003), np.log(0.2))),
        harm_ratio=1 if design.ratio == 1 and rng.random() < 0.8 else rng.choice([1, 1.5, 3]),
        harms_one_group=rng.random() < 0.5,
        cost=rng.choice([0.2, 1, 3]),
    )
    return design.model_copy(update=changes)


def _with_a_layout(design: Design) -> Design:
    """Each of the three in turn, and either of the others one time in five."""
    rng = np.random.default_rng([SEED, design.number, 3])
    has_arms, has_weights, has_clusters = (rng.random(3) < 0.2) | (
        np.arange(3) == design.number % 3
    )
    by_cluster = bool(has_clusters and rng.random() < 0.5)
    arms = rng.choice([2, 3, 5] if design.pattern == "at entry" else [2, 3]) if has_arms else 1
    layout = Layout(
        arms=arms,
        arms_differ=rng.random() < 0.6,
        weights=rng.choice(["survey", "case-cohort"]) if has_weights else None,
        clusters=rng.choice([12, 20, 40, 100]) * has_clusters * (arms if by_cluster else 1),
        is_assigned_by_cluster=by_cluster,
        cluster_sd=rng.choice([0.2, 0.5]),
        spread_of_sizes=rng.choice([0, 0.6]),
    )
    changes: dict[str, object] = {"layout": layout}
    if by_cluster:
        share = arms / (arms + 1)
        changes |= {"pattern": "at entry", "randomised": True, "treated_share": share}
    return design.model_copy(update=changes)


def _with_one_outcome(number: int) -> Design:
    """One in 12 is large, and one in 50 as large as any, and long enough to be fitted in parts."""
    rng = np.random.default_rng([SEED, number])

    def between(least: float, most: float) -> float:
        return float(np.exp(rng.uniform(np.log(least), np.log(most))))

    def sometimes(chance: float) -> bool:
        return bool(rng.random() < chance)

    pattern = PATTERNS[rng.integers(len(PATTERNS))]
    is_series, is_large = pattern.startswith("booster"), number % 12 == 11
    people = between(MOST_SMALL, MOST_PEOPLE) if is_large else between(FEWEST_PEOPLE, MOST_SMALL)
    steps = int(rng.integers(12, 25) if is_series else rng.integers(4, 13))
    if pattern == "at entry" and sometimes(0.4):
        steps = 1
    covariates = int(rng.choice(COVARIATES))
    if number % 50 == 49:
        people, pattern = MOST_PEOPLE, PATTERNS[number // 50 % len(PATTERNS)]
        steps, is_large = (60 if pattern == "booster" else 14), True
    least_risk = max(LEAST_RISK, FEWEST_EXPECTED_EVENTS / people)
    return Design(
        number=number,
        people=round(people),
        steps=steps,
        pattern=pattern,
        # As many near the rarest that can be fitted as anywhere else.
        risk=between(least_risk, 3 * least_risk if sometimes(0.3) else MOST_RISK),
        ratio=1 if sometimes(WITHOUT_EFFECT) else rng.choice(RATIOS),
        treated_share=rng.choice([0.05, 0.1, 0.25, 0.5, 0.5, 0.75, 0.9]),
        randomised=sometimes(0.35),
        covariates=min(covariates, 12) if is_large else covariates,
        rare_level=between(0.002, 0.03) if sometimes(0.4) else 0,
        has_waves=steps >= 6 and sometimes(0.5),
        has_marker=steps > 1 and people < MOST_PEOPLE and sometimes(0.2),
        differs_by_group=sometimes(0.3),
        wanes=sometimes(0.4),
        has_competing_event=sometimes(0.2),
        has_other_outcome=sometimes(0.2),
        drop_out=rng.choice([0, 0.1, 0.3]),
        has_interactions=sometimes(0.3) and covariates >= 3,
        insists_on_an_lstm=sometimes(0.1),
    )
