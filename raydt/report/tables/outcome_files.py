"""Every outcome and its worth, as rows of figures."""

from collections.abc import Iterator

from raydt.report.tables.rows import Row, flat, of_group
from raydt.results.advice import Effect
from raydt.results.economics import HealthEconomics
from raydt.results.summary import RunSummary


def outcome_tables(run: RunSummary) -> dict[str, list[Row]]:
    opinions = (run.second_opinion and run.second_opinion.policies) or {}
    tables = {
        "outcomes": [
            flat(cases, policy=name)
            for name, policy in run.policies.items()
            for cases in policy.outcomes or ()
        ],
        "outcome_effects": [
            of_group(group, flat(each))
            for group, effect in _effects(run)
            for each in effect.other_outcomes or ()
        ],
        "benefit_risk": [
            of_group(group, flat(each))
            for group, effect in _effects(run)
            for each in effect.benefit_risk or ()
        ],
        "independent_outcomes": [
            flat(each, policy=name)
            for name, policy in opinions.items()
            for each in policy.outcomes or ()
        ],
    }
    return tables | (_economic_tables(run, run.economics) if run.economics else {})


def _effects(run: RunSummary) -> Iterator[tuple[dict[str, str], Effect]]:
    yield dict.fromkeys(run.study.decision.groups, "all"), run.effect
    yield from ((each.group, each) for each in run.groups)


def _economic_tables(run: RunSummary, found: HealthEconomics) -> dict[str, list[Row]]:
    values = [(key, value) for value in found.policies for key in value.policies]
    by_group = zip(run.groups, found.groups, strict=True)
    return {
        "economics": [flat(value, policy=key) for key, value in values],
        "economics_by_group": [
            of_group(
                group.group, flat(value) | {"evidence": group.verdict, "caution": group.caution}
            )
            for group, value in by_group
            if value
        ],
        "acceptability": [
            {
                "willingness_to_pay": willingness,
                "policy": key,
                "acceptability": value.acceptability[point],
                "value_of_information": found.information[point],
            }
            for point, willingness in enumerate(found.willingness)
            for key, value in values
        ],
    }
