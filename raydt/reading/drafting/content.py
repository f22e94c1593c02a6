"""The keys of a draft, from what was found."""

import re

from raydt.reading.drafting import covariates
from raydt.reading.drafting.arms import DraftedArms
from raydt.reading.drafting.coding import name_for
from raydt.reading.drafting.hints import Hints
from raydt.reading.drafting.kinds import Keys
from raydt.reading.drafting.outcome_keys import given, marker, outcome_keys
from raydt.reading.drafting.shape import Shape
from raydt.reading.table import Table
from raydt.study.sampling import Sampling
from raydt.study.schema import FORMAT_VERSION
from raydt.study.time import DAYS_IN, whole_if_possible


def first_content(
    table: Table,
    id_column: str | None,
    shape: Shape,
    chosen: Keys,
    hints: Hints,
    sampling: Sampling,
    arms: DraftedArms | None,
) -> Keys:
    """A study that reads the data. Its pattern and its groups are yet to be chosen."""
    roles, title = shape.roles, table.title
    chosen = chosen or {"cohort": {"kind": "constant"}}
    outcomes = outcome_keys(shape.timing.panel.sheet, roles, hints)
    main = outcomes.get("main_outcome", outcomes["event"]["name"])
    treatment = {
        "name": name_for(roles.treatment),
        "column": roles.treatment.column,
        "treated": list(roles.treatment.values),
        "control": list(filter(None, roles.control)),
        "blank": roles.blank_is_untreated and "untreated",
        "time_column": roles.treatment_time,
        "randomised": hints.randomised,
    }
    if arms:
        treatment |= {"treated": None, "control": None} | arms.keys
    content = {
        "format_version": FORMAT_VERSION,
        "name": re.sub(r"[^\w-]", "-", title)[:60] or "study",
        "title": f"{treatment['name']} and {main}, in {title}",
        "id_column": id_column,
        "sampling": sampling.model_dump(exclude_none=True),
        "time": dict(shape.time),
        "covariates": chosen,
        "left_out": {},
        "treatment": given(treatment),
        **outcomes,
        "censoring": roles.censoring and marker(roles.censoring),
        "first_eligible": shape.timing.eligible and marker(shape.timing.eligible),
        "decision": {
            "pattern": "at entry" if _needs_one_decision(shape) else "repeated",
            "groups": [*chosen][:1],
            "cost_form": "additive",
            "alpha": 0,
        },
        "reading": table.request.reading.model_dump(mode="json", exclude_defaults=True),
    }
    if "visits" in shape.time:
        used = roles.columns | {keys.get("column") for keys in chosen.values()}
        visits = {stem: names for stem, names in shape.time["visits"].items() if stem in used}
        content["time"] = shape.time | {"visits": visits}
    return {key: value for key, value in content.items() if value or key == "left_out"}


def _needs_one_decision(shape: Shape) -> bool:
    """A harm with no time can be read only if treatment was settled at entry, as it is here."""
    roles, timing = shape.roles, shape.timing
    has_untimed = timing.layout == "follow-up" and not all(each.timed for each in roles.harms)
    return has_untimed and not (roles.treatment_time or timing.panel.varies(roles.treatment.column))


def carry_limit(shape: Shape, chosen: Keys) -> float | None:
    """Values always reach the next visit, but do not outlast the longest wait for one."""
    wait = covariates.longest_wait(shape.timing.panel, chosen)
    if shape.time.get("start"):
        wait = round(wait * DAYS_IN[shape.timing.panel.sheet.unit_of_time] / DAYS_IN["month"])
    limit = float(f"{max(wait, shape.time.get('stride', 1)):.6g}")
    return whole_if_possible(limit) if wait else None
