"""A policy in any of the forms that the API takes."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import pandas as pd

from raydt.api.results import Result
from raydt.common.errors import InputError
from raydt.decision.rules import Policy, by_strategy
from raydt.decision.user_functions import ByFunction, OfStates
from raydt.pipeline.reopening import named, study_policies, table_of
from raydt.study import Study
from raydt.study.loading import validated

PolicySource: TypeAlias = str | Mapping[str, Any] | pd.DataFrame | Result | OfStates


def policy_of(study: Study, given: PolicySource) -> Policy:
    if isinstance(given, str):
        policies = study_policies(study)
        if study.has_arms:
            del policies["all"]
        return named(policies, given, ". For a learned table, give the Result of learn")
    if isinstance(given, Result | pd.DataFrame):
        return table_of(
            study, _choices(study, given.policy if isinstance(given, Result) else given)
        )
    if isinstance(given, Mapping):
        content = study.model_dump() | {"strategies": {"policy": given}}
        return by_strategy(study, validated(Study, content, "The policy").strategies["policy"])
    if not callable(given):
        raise InputError(
            f"The policy is a {type(given).__name__}. Give a name, a strategy as a dict, a table "
            "or a function."
        )
    return ByFunction(given)


def _choices(study: Study, table: pd.DataFrame) -> list[str]:
    """Each group's. A table may leave out a column that its advice does not depend on."""
    groups = study.decision.groups
    columns = [name for name in groups if name in table]
    if "recommendation" not in table or (len(table) > 1 and not columns):
        raise InputError(f"A table needs the columns {', '.join(groups)} and recommendation.")
    rows = table[[*columns, "recommendation"]].astype(str).drop_duplicates().to_numpy().tolist()
    if unknown := {row[-1] for row in rows} - {*study.choice_labels}:
        raise InputError(f"The table says {min(unknown)!r}. Use {', '.join(study.choice_labels)}.")
    choices = []
    for labels in study.group_labels:
        levels = [labels[groups.index(name)] for name in columns]
        own = [row[-1] for row in rows if row[:-1] == levels]
        if len(own) != 1:
            who = ", ".join(f"{name} {level}" for name, level in zip(columns, levels, strict=True))
            raise InputError(f"The table has {len(own)} recommendations for {who}. Give it one.")
        choices += own
    return choices
