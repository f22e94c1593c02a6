"""A draft's outcomes, with their costs."""

import numpy as np

from raydt.reading.drafting.coding import name_for
from raydt.reading.drafting.hints import Doubt, Hints
from raydt.reading.drafting.kinds import Keys
from raydt.reading.drafting.roles import Roles
from raydt.reading.drafting.sheet import Choice, Sheet, option
from raydt.reading.table import plain
from raydt.study.costs import outcomes_named, set_costs

TIME_FREE = "time free"


def given(keys: Keys) -> Keys:
    return {key: value for key, value in keys.items() if value}


def marker(choice: Choice) -> Keys:
    return given({"column": choice.column, "values": list(choice.values)})


def _outcome(choice: Choice) -> Keys:
    kind = {"timed": choice.timed, "recurrent": choice.recurrent}
    keys = given({"name": name_for(choice)} | marker(choice) | kind)
    return keys if choice.above is None else keys | {"above": choice.above}


def outcome_keys(sheet: Sheet, roles: Roles, hints: Hints) -> Keys:
    competing = list(map(_outcome, roles.competing))
    keys: Keys = {
        "event": _outcome(roles.event),
        "other_outcomes": list(map(_outcome, roles.harms)),
        "competing": competing[0] if len(competing) == 1 else competing,
        "end_values": [_end_value(sheet, roles, name) for name in roles.values],
        "time_free": (hints.time_free or _is_time_free(hints.main)) and {"name": TIME_FREE},
    }
    _tell_apart([keys["event"], *keys["other_outcomes"], *competing])
    set_costs(keys, hints.cost)
    main = hints.main or (roles.event.column if roles.event.above is not None else None)
    if main and (outcome := outcomes_named(keys, main, "--main")[0]) is not keys["event"]:
        keys["main_outcome"] = outcome["name"]
        if "cost" not in outcome and outcome not in keys["end_values"]:
            outcome["cost"] = -1 if outcome is keys["time_free"] else 1
    for value in keys["end_values"]:
        if "cost" not in value:
            worse, better = (option("cost", f"{value['name']}={sign}") for sign in (1, -1))
            raise Doubt(
                f"Is a higher {value['name']} worse or better? Give {worse} or {better}. Beside "
                "other outcomes, the number is what one unit of it is worth in events."
            )
    return keys


def _is_time_free(name: str | None) -> bool:
    return plain(name or "") == plain(TIME_FREE)


def _tell_apart(outcomes: list[Keys]) -> None:
    """Two columns may have one code, such as yes."""
    names = [each["name"] for each in outcomes]
    for outcome in outcomes:
        is_bare = outcome["name"].casefold() == "yes" and len(outcomes) > 1
        if is_bare or names.count(outcome["name"]) > 1:
            outcome["name"] = f"{outcome['column']} {outcome['name']}"


def _end_value(sheet: Sheet, roles: Roles, name: str) -> Keys:
    keys: Keys = {"name": name, "column": name}
    if roles.competing or roles.event.ends_a_record:
        keys["if_ended"] = float(f"{np.nanmean(sheet.values(name)):.3g}")
    return keys
