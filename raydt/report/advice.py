"""Whether treatment is worth its price: the price in the study's own terms, and the advice."""

from enum import IntEnum, auto

from raydt.report import words
from raydt.report.frequencies import Crowd
from raydt.report.headline import FEW_RESAMPLES, NO_ONE, extrapolation, overall_finding_leads
from raydt.report.outcomes import raised_in, trade_off_caution
from raydt.report.words import Statement, brief, joined
from raydt.results.advice import BENEFIT, HARM, INSUFFICIENT, GroupResult
from raydt.results.summary import RunSummary

NOT_TRUSTED = "A check failed, so the twin's figures should not be acted on."
IN_DOUBT = "It lowers the risk, but the learner and the best table disagree on whether it pays."


class Standing(IntEnum):
    """What can be said to a group, in the order in which it is said."""

    AGAINST = auto()
    TRADE_OFF = auto()
    """It would be recommended, but it raises another outcome."""
    RECOMMENDED = auto()
    TOO_DEAR = auto()
    IN_DOUBT = auto()
    NO_OWN_VERDICT = auto()
    """But there is an overall one, and its estimate is on the same side of 1."""
    UNKNOWN = auto()
    NO_ONE_TO_COMPARE = auto()
    FAILED_A_CHECK = auto()

    @property
    def has_a_verdict(self) -> bool:
        return self < Standing.NO_OWN_VERDICT


def standing(run: RunSummary, group: GroupResult) -> Standing:
    if group.caution:
        has_estimate = group.risk_ratio.value is not None
        return Standing.FAILED_A_CHECK if has_estimate else Standing.NO_ONE_TO_COMPARE
    verdict, never = group.evidence, run.study.choice_labels[-1]
    if verdict == INSUFFICIENT:
        if not _is_in_line_with_the_overall_verdict(run, group):
            return Standing.UNKNOWN
        was_tested = run.group_difference and run.group_difference.p_value is not None
        if not (was_tested and group.enough_data):
            return Standing.NO_OWN_VERDICT
        verdict = run.effect.evidence
    if verdict == HARM:
        return Standing.AGAINST
    treats = group.recommendation != never
    if group.best and treats != (group.best != never):
        return Standing.IN_DOUBT
    if not treats:
        return Standing.TOO_DEAR
    return Standing.TRADE_OFF if group.trade_offs else Standing.RECOMMENDED


def _is_in_line_with_the_overall_verdict(run: RunSummary, group: GroupResult) -> bool:
    overall, ratio = run.effect.evidence, group.risk_ratio.value
    if overall == INSUFFICIENT or ratio is None or not overall_finding_leads(run):
        return False
    if run.second_opinion and run.second_opinion.by_group[run.groups.index(group)].stands_apart:
        return False
    return (ratio < 1) == (overall == BENEFIT)


def caution_for(run: RunSummary, group: GroupResult) -> str:
    """Why a group's recommendation should not be taken as it stands, if it should not."""
    few_resamples = FEW_RESAMPLES if group.needs_more_resamples else ""
    return joined(trade_off_caution(group), _doubt(run, group), few_resamples, extrapolation(run))


def _doubt(run: RunSummary, group: GroupResult) -> str:
    if group.caution:
        return group.caution
    if group.people == 0:
        return "No one in this group faced the decision in the study."
    kind, treats = standing(run, group), group.recommendation != run.study.choice_labels[-1]
    if kind == Standing.UNKNOWN:
        return "The evidence is insufficient, so the recommendation may be chance."
    if kind == Standing.AGAINST and treats:
        return "The data indicate harm, so do not follow the recommendation."
    if kind == Standing.IN_DOUBT:
        return joined(IN_DOUBT, _chance(run))
    if group.evidence == INSUFFICIENT:
        return f"The group has no verdict of its own. The overall one is {run.effect.evidence}."
    return _chance(run)


def statements(run: RunSummary) -> list[Statement]:
    """One for all the groups that are told the same."""
    alike: dict[tuple[Standing, str], list[GroupResult]] = {}
    for group in run.groups:
        kind = standing(run, group)
        choice = group.recommendation if kind.has_a_verdict else ""
        alike.setdefault((kind, choice), []).append(group)
    kinds = sorted(alike)
    names = [words.who(run.study, [group.group for group in alike[kind]]) for kind in kinds]
    if names[0].startswith(words.ALL_BUT):
        names[0] = f"{words.ALL_BUT} those below"
    return [
        _statement(run, *kind, alike[kind], who) for kind, who in zip(kinds, names, strict=True)
    ]


def _statement(
    run: RunSummary, kind: Standing, choice: str, own: list[GroupResult], who: str
) -> Statement:
    study, name = run.study, words.treatment(run.study)
    treats, when = choice != study.choice_labels[-1], words.when(study, choice)
    if kind == Standing.AGAINST:
        reason = "The learner advises it all the same, against the evidence." if treats else ""
        return Statement(f"Recommend against {name}: {who}.", joined(reason, _chance(run)))
    if kind == Standing.TRADE_OFF:
        reason = (
            f"It lowers the risk of {words.event(study)}, but raises {raised_in(own)}. The table "
            "counts only the first, so weigh the two before following it."
        )
        return Statement(f"A trade-off over {name}{when}: {who}.", joined(reason, _chance(run)))
    if kind == Standing.RECOMMENDED:
        return Statement(f"Recommend {name}{when}: {who}.", _chance(run))
    if kind == Standing.TOO_DEAR:
        reason = joined(_too_dear(run, own), _chance(run))
        return Statement(f"At this price, go without {name}: {who}.", reason)
    if kind == Standing.IN_DOUBT:
        return Statement(f"The advice is in doubt: {who}.", joined(IN_DOUBT, _chance(run)))
    if kind == Standing.NO_OWN_VERDICT:
        reason = f"The overall finding is their best guide. {_leaning(run, own)}."
        return Statement(f"No verdict of their own: {who}.", reason)
    reasons = {
        Standing.UNKNOWN: f"{_leaning(run, own)}, which may be chance.",
        Standing.NO_ONE_TO_COMPARE: NO_ONE,
        Standing.FAILED_A_CHECK: NOT_TRUSTED,
    }
    return Statement(f"Insufficient evidence: {who}.", reasons[kind])


def _leaning(run: RunSummary, groups: list[GroupResult]) -> str:
    treating = [g.recommendation for g in groups if g.recommendation != run.study.choice_labels[-1]]
    if not treating:
        return "The model leans to not treating"
    when = words.when(run.study, treating[0]) if len(set(treating)) == 1 else ""
    some = f" in {len(treating)} of them" if len(treating) < len(groups) else ""
    raised = raised_in(groups)
    lead = f"Treatment raises {raised}. Leaving that aside, the" if raised else "The"
    return f"{lead} model leans to treating{when}{some}"


def _chance(run: RunSummary) -> str:
    verdicts = sum(group.evidence != INSUFFICIENT for group in run.groups)
    is_alone = run.effect.evidence == INSUFFICIENT and 2 * verdicts <= len(run.groups)
    if is_alone and overall_finding_leads(run):
        return "This may be chance: no effect shows overall, and the groups do not clearly differ."
    return ""


def _too_dear(run: RunSummary, groups: list[GroupResult]) -> str:
    form, alpha = run.study.decision.cost_form, run.settings.alpha
    limits = [group.break_even_alpha[form] or 0 for group in groups]
    if not 0 < max(limits) <= alpha:
        other = ", or else waiting is better" if run.study.decision.can_be_put_off else ""
        return f"It lowers the risk, but by less than it is taken to cost{other}."
    least, most = (brief(each(filter(None, limits)), 2) for each in (min, max))
    below = most if least == most else f"{least} to {most}, by group"
    return f"It lowers the risk, but pays only below an alpha of {below}."


def price(run: RunSummary) -> str:
    """What the run's alpha means, and a warning if it is only the default."""
    unchosen = "No one chose this price: set decision.alpha in the study, or --alpha."
    return joined(price_meaning(run), unchosen if run.alpha_from == "default" else "")


def price_meaning(run: RunSummary) -> str:
    study, alpha = run.study, run.settings.alpha
    if not alpha:
        return "Treatment is taken to be free (alpha 0), so the advice weighs the risk alone."
    if study.decision.cost_form == "additive":
        return joined(_additive_price(run), words.dose(study), _whole_course(run))
    return (
        f"At alpha {alpha:g}, a case in the {study.time.step_name} of a dose counts as "
        f"{1 + alpha:g} cases, and all other doses are free."
    )


def _additive_price(run: RunSummary) -> str:
    alpha, event = run.settings.alpha, words.event(run.study)
    if alpha >= 1:
        cases = "one case" if alpha == 1 else f"{brief(alpha)} cases"
        return f"At alpha {alpha:g}, each dose is as bad as {cases} of {event}."
    return f"At alpha {alpha:g}, {brief(1 / alpha)} doses are as bad as one case of {event}."


def _whole_course(run: RunSummary) -> str:
    doses, crowd = run.policies["all"].doses_per_person, Crowd.of(run)
    if not doses:
        return ""
    needed = crowd.cases(run.settings.alpha * doses)
    return f"To pay, treating everyone must avert {needed} cases in {crowd}."
