"""The groups that the data chose, and whose evidence a verdict rests on."""

from collections.abc import Sequence

import yaml

from raydt.report.text import words
from raydt.report.text.frequencies import Crowd
from raydt.report.text.words import Statement, joined
from raydt.results.advice import GroupResult
from raydt.results.subgroups import FoundGroups
from raydt.results.summary import RunSummary
from raydt.study import Study
from raydt.study.tree import FOLDS

WHY_NONE = {
    "no split": "No covariate can part the people into groups of at least {least:,}.",
    "no difference": "No tree stands out from what chance gives among so many.",
    "unstable": "The best tree was seldom found again when some people were left out.",
    "no gain": "People seem to differ, but in held-out people no tree beats the best rule for all.",
}
TRY_FINDING = "Run again with --find-groups, or add what sets them apart to decision.groups."
TRY_DEEPER = "Try --depth 3, or add what sets them apart to decision.groups, beside found_group."


def which_groups(run: RunSummary) -> Statement | None:
    if not (found := run.found_groups):
        return None
    if found.outcome != "kept":
        why = WHY_NONE[found.outcome].format(least=found.least_people)
        rest = joined(why, barred(run.study), "A small group can go unseen.")
        return Statement("None, so one rule is for everyone.", rest)
    least, most = min(found.found_again), max(found.found_again)
    again = f"{least}" if least == most else f"at least {least}"
    stable = (
        f"Each group came again in {again} of {FOLDS} trees chosen without a fifth of the people."
    )
    return Statement(
        f"{'; '.join(run.study.leaves.labels)}.",
        joined(_gain(run, found), stable, _stand_ins(run), barred(run.study)),
    )


def _gain(run: RunSummary, found: FoundGroups) -> str:
    study = run.study
    crowd, name = Crowd.of(run, study.main), study.all_outcomes[study.main].name
    change = crowd.change_in_words(found.gain.over(-study.costs[study.main]))
    figure = f"cases of {name}{crowd.among}" if crowd.size > 1 else f"{name}{crowd.among}"
    each = "" if study.decision.at_entry else " for each decision"
    is_a_total = sum(map(bool, study.costs)) > 1
    is_a_total |= bool(run.settings.alpha and study.decision.is_additive)
    doubt = ", though not clearly" if found.gain.holds(0) else ""
    measure = f"All costs together, counted as {figure}" if is_a_total else f"In {figure}"
    return (
        "In people who had no part in choosing them, advice by such groups beats the best rule "
        f"for everyone{doubt}. {measure}: {change}{each}."
    )


def _stand_ins(run: RunSummary) -> str:
    study, filled = run.study, {own.column for own in run.cohort.blanks if own.at_entry != 0}
    specs = study.recorded_covariates
    names = [n for n in study.leaves.covariates if n in specs and specs[n].column in filled]
    if not names:
        return ""
    return f"A blank {' or '.join(names)} was taken to be the median, or the commonest level."


def barred(study: Study) -> str:
    names = study.decision.find.barred
    return (
        f"No group was looked for by {' or '.join(names)}, which the study bars." if names else ""
    )


def given_tree(run: RunSummary) -> str:
    if run.found_groups or len(run.study.leaves) == 1:
        return ""
    return "The study gives its tree. If these same people chose it, that flatters its effects."


def method(run: RunSummary) -> str:
    if not (found := run.found_groups):
        return ""
    search = run.study.decision.find
    return (
        f"The groups were the leaves of a policy tree of depth up to {search.depth}, each of at "
        f"least {found.least_people:,} people, chosen from doubly robust scores. Its value "
        f"and its leaves' effects were cross-fitted in {FOLDS} folds. {barred(run.study)}"
    ).strip()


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
    heading *= len(run.study.leaves) > 1
    return heading + yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
