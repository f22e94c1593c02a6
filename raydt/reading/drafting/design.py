"""Columns that say how the people were sampled. As covariates, they would change the question."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from raydt.reading.codes import repeats_an_earlier_row
from raydt.reading.drafting.hints import GIVEN, NONE, Finding, Hints
from raydt.reading.drafting.kinds import FEW_LEVELS
from raydt.reading.drafting.names import suggests
from raydt.reading.drafting.screening import Screen
from raydt.reading.drafting.sheet import Sheet, option
from raydt.reading.drafting.signs import VERY_UNLIKELY
from raydt.study.loading import validated
from raydt.study.sampling import Sampling

# Body weights, in any unit, vary by less than this share of their mean.
SPREAD_OF_BODIES = 0.5


def given_sampling(sheet: Sheet, hints: Hints) -> Sampling:
    given = {role: getattr(hints, role) for role in Sampling.model_fields}
    found = {role: sheet.find(text, role) for role, text in given.items() if text and text != NONE}
    return validated(Sampling, found, "The options")


def sampling_findings(sampling: Sampling) -> list[Finding]:
    return [Finding(role, column, GIVEN) for role, column in sampling if column]


def design_doubts(screen: Screen, names: Sequence[str], sampling: Sampling) -> Iterator[str]:
    for name in names:
        if screen.panel.sheet.distinct(name) < 2:
            continue
        ways = f"{option('leave-out', name)} to go on without it, or name it in --covariates"
        if not sampling.counts and _is_a_count(screen, name):
            yield (
                f"{name} looks like the count of people that each row stands for, but each row "
                f"would count once. If it is, give {option('counts', name)}. Or give {ways}."
            )
        elif _is_a_weight(screen, name):
            yield (
                f"{name} looks like a sampling weight, but each person would count once, so the "
                "risks would be the sample's and not the population's. If it is, give "
                f"{option('weight', name)}, with any --strata and --cluster. Or give {ways}."
            )
        elif not sampling.cluster and _fixes_the_arm(screen, name):
            yield (
                f"Each value of {name} is in one arm alone. If whole clusters were assigned, "
                f"intervals that count people as independent are too narrow: give "
                f"{option('cluster', name)}. Or give {ways}."
            )


def _is_a_count(screen: Screen, name: str) -> bool:
    """In a table of counts, the other columns have few values, and no combination comes twice."""
    sheet = screen.panel.sheet
    values = sheet.values(name)
    if not sheet.is_numeric(name) or sheet.is_flag(name) or not (values % 1 == 0).all():
        return False
    if values.min() < 0 or not suggests(name, "count", "weight", "sampling weight"):
        return False
    others = [sheet.table[other] for other in sheet.names if other != name]
    is_a_table = all(len(column.texts) < len(values) for column in others)
    is_a_table = is_a_table and not repeats_an_earlier_row(sheet.table, others).any()
    combinations = np.prod([float(len(column.texts)) for column in others])
    return suggests(name, "frequency") or bool(is_a_table and combinations < 100 * len(values))


def _is_a_weight(screen: Screen, name: str) -> bool:
    panel = screen.panel
    if not panel.sheet.is_numeric(name) or panel.sheet.is_flag(name):
        return False
    values = pd.Series(panel.by_person(panel.values(name), "first"))
    if values.min() < 0:
        return False
    if suggests(name, "sampling weight"):
        return True
    # A case-cohort sample has all who had the event, and a share of the rest.
    cases, rest = values[screen.had_event], values[~screen.had_event]
    if (cases == 1).all() and (rest > 1).all() and rest.median() > 2:
        return True
    is_no_body = values.nunique() <= FEW_LEVELS or values.std() > SPREAD_OF_BODIES * values.mean()
    return suggests(name, "weight") and (is_no_body or abs(values.mean() - 1) < 0.05)


def _fixes_the_arm(screen: Screen, name: str) -> bool:
    """A dose has one value for all the untreated. Clusters are several in each arm."""
    panel = screen.panel
    values = panel.values(name)
    if np.nansum(values % 1) or panel.varies(name) or panel.sheet.is_dated(name):
        return False
    treated, values = panel.by_person(screen.treated, "max"), panel.by_person(values, "first")
    known = ~np.isnan(values)
    arms = [pd.unique(values[known & own]) for own in (treated, ~treated)]
    if min(map(len, arms)) < 2 or np.isin(*arms).any():
        return False
    commoner = max(treated.mean(), 1 - treated.mean())
    return bool(commoner ** (known.sum() - sum(map(len, arms))) < VERY_UNLIKELY)
