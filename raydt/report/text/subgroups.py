"""The groups that the data chose, and whose evidence a verdict rests on."""

from collections.abc import Sequence

import yaml

from raydt.report.text import words
from raydt.report.text.frequencies import Crowd
from raydt.report.text.words import Statement, joined
from raydt.results.advice import GroupResult
from raydt.results.subgroups import FoundGroups
from raydt.results.summary import RunSummary
from raydt.study.tree import FOLDS

WHY_NONE = {
    "no difference": "No tree stands out from what chance gives among so many.",
    "unstable": "The best tree was seldom found again when some people were left out.",
    "no gain": "People seem to differ, but no tree clearly beats the best rule for everyone.",
}
TRY_FINDING = "Run again with --find-groups, or add what sets them apart to decision.groups."
TRY_DEEPER = "Try --depth 3, or add what sets them apart to decision.groups, beside found_group."


def which_groups(run: RunSummary) -> Statement | None:
    if not (found := run.found_groups):
        return None
    if found.outcome != "kept":
        rest = joined(WHY_NONE[found.outcome], _gain(run, found), "Small groups may go unseen.")
        return Statement("None, so one rule is for everyone.", rest)
    least, most = min(found.found_again), max(found.found_again)
    again = f"{least}" if least == most else f"at least {least}"
    stable = (
        f"Each group came again in {again} of {FOLDS} trees chosen without a fifth of the people."
    )
    return Statement(
        f"{'; '.join(run.study.leaves.labels)}.",
        joined("That beats the best rule for everyone.", _gain(run, found), stable),
    )


def _gain(run: RunSummary, found: FoundGroups) -> str:
    study = run.study
    if found.gain.value is None:
        return ""
    crowd, name = Crowd.of(run, study.main), study.all_outcomes[study.main].name
    change = crowd.change_in_words(found.gain.over(-study.costs[study.main]))
    figure = f"cases of {name}{crowd.among} are" if crowd.size > 1 else f"{name}{crowd.among} is"
    each = "" if study.decision.at_entry else " for each decision"
    has_prices = study.is_priced or (run.settings.alpha and study.decision.is_additive)
    return (
        f"In people who had no part in choosing it, {figure} {change}{each} under a tree"
        f"{', with every price counted' if has_prices else ''}."
    )


def method(run: RunSummary) -> str:
    if not (found := run.found_groups):
        return ""
    search = run.study.decision.find
    barred = f" It could not split on {words.listed(search.barred)}." if search.barred else ""
    return (
        f"The groups were the leaves of a policy tree of depth up to {search.depth}, each of at "
        f"least {found.least_people:,} people, chosen from doubly robust scores.{barred} Its value "
        f"and its leaves' effects were cross-fitted in {FOLDS} folds."
    )


def remedy(run: RunSummary) -> str:
    """For groups that hide others."""
    if not run.found_groups:
        return TRY_FINDING
    is_deep = run.found_groups.outcome != "kept" or run.study.decision.find.depth > 2
    return (
        "To advise them apart, name what sets them apart in decision.groups."
        if is_deep
        else TRY_DEEPER
    )


def is_borrowed(group: GroupResult) -> bool:
    """Whether it is given a verdict that its own records do not support."""
    return group.basis == "borrowed" and group.conclusion.has_a_verdict


def borrowed(run: RunSummary, groups: Sequence[GroupResult]) -> str:
    """Which of these are."""
    own = [group.group for group in groups if is_borrowed(group)]
    if not own:
        return ""
    whom = "" if len(own) == len(groups) else f" for {words.who(run.study, own)}"
    return f"The evidence is borrowed from other groups{whom}. Their own records do not show it."


def study_file(run: RunSummary) -> str:
    """The run's study with its tree written in, for other data or other commands."""
    aside = {"decision": {"tree": {"without_each_fold"}}}
    content = run.study.model_dump(mode="json", exclude_defaults=True, exclude=aside)
    heading = (
        "# The data chose decision.tree. A run of this file takes the tree as given, so on the\n"
        "# same data it flatters the leaves' effects.\n"
    )
    return heading + yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
