"""What the recursion adds up: the event, each outcome that has a cost, and the doses charged."""

import numpy as np

from raydt.common.arrays import Array
from raydt.common.survival import all_cause_hazard, time_free_in
from raydt.decision.reward import charged, side_effect_rates
from raydt.independent.rows import EpisodeRows
from raydt.study import Study

LIMITS = {"risk": (0, 1), "count": (0, np.inf), "time": (0, np.inf), "value": (-np.inf, np.inf)}


def counted(study: Study) -> tuple[int, ...]:
    """Their positions among the study's outcomes."""
    return tuple(n for n, cost in enumerate(study.costs) if cost or not n)


def modelled(study: Study) -> list[int]:
    """The positions of the outcomes whose hazards that takes."""
    return sorted(n for n in {*counted(study), *study.terminal} if n < len(study.outcomes))


def limits(study: Study) -> Array:
    """The least and the most that each quantity can be [2, quantities]."""
    scales = study.scales
    return np.transpose([*(LIMITS[scales[n]] for n in counted(study)), LIMITS["count"]])


def quantities(
    rows: EpisodeRows, here: slice, action: Array | int, outcomes: Array, end_values: Array
) -> Array:
    """What one step adds to each [n, 1, quantities], as it happened or as it is expected to.

    `outcomes` are [n, outcomes], and `end_values` [n, end values] are for those who escape them.
    """
    study, event = rows.study, outcomes[:, 0]
    all_cause = all_cause_hazard(outcomes, study.terminal)
    columns = [*outcomes.T, *((1 - all_cause) * end_values.T)]
    columns += [*((action > 0) * side_effect_rates(study)[:, rows.moment.group[here]])]
    columns.append(time_free_in(study.time.widths[rows.step[here]], all_cause))
    price = study.action_prices.astype(np.float32)[action]
    doses = price * charged(study.decision.is_additive, np.ones_like(event), event)
    return np.column_stack([*(columns[n] for n in counted(study)), doses])[:, None]
