"""Costs from the command line, as NAME=NUMBER, laid over a study's own."""

import math
from collections.abc import Sequence
from typing import Any

from raydt.common.errors import InputError

ROLES = ("event", "other_outcomes", "competing", "end_values", "side_effects", "time_free")

Content = dict[str, Any]


def parsed(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    try:
        cost = float(number)
    except ValueError:
        cost = math.nan
    if not (name.strip() and math.isfinite(cost)):
        raise InputError(f"--cost {text}: write it as NAME=NUMBER, such as competing=1.")
    return name.strip(), cost


def set_costs(content: Content, texts: Sequence[str]) -> None:
    """In the content of a study file. A name is an outcome's, its column's or its key's."""
    for text in texts:
        name, cost = parsed(text)
        for outcome in outcomes_named(content, name, "--cost"):
            outcome["cost"] = cost


def drop_costs(content: Content) -> None:
    for role in ROLES:
        for outcome in _listed(content.get(role)):
            outcome.pop("cost", None)


def outcomes_named(content: Content, name: str, flag: str) -> list[Content]:
    by_role = {role: _listed(content.get(role)) for role in ROLES}
    every = [outcome for own in by_role.values() for outcome in own]
    if found := [each for each in every if each["name"].casefold() == name.casefold()]:
        return found
    if found := by_role.get(name.replace("-", "_"), []):
        return found
    found = [each for each in every if each.get("column", "").casefold() == name.casefold()]
    if len(found := [each for each in found if each.get("above") is None]) == 1:
        return found
    names = [each["name"] for each in every] + ["competing"] * bool(by_role["competing"])
    raise InputError(f"{flag}: no single outcome is called {name}. Use one of: {'; '.join(names)}.")


def _listed(section: Content | Sequence[Content] | None) -> list[Content]:
    return [section] if isinstance(section, dict) else list(section or ())
