"""Whether treatment is worth its price: the price in the study's own terms, and the advice."""

from raydt.report.tables.display import Display
from raydt.report.text import subgroups, words
from raydt.report.text.benefit_risk import doses_to_avert_one
from raydt.report.text.frequencies import Crowd
from raydt.report.text.headline import NO_ONE, extrapolation
from raydt.report.text.outcomes import (
    FEW_RESAMPLES,
    costs_meaning,
    difference_in,
    heading,
    raised_in,
    trade_off_caution,
    weighs_several,
)
from raydt.report.text.words import Statement, brief, joined
from raydt.results.advice import BENEFIT, INSUFFICIENT, Conclusion, GroupResult
from raydt.results.checks import HIDDEN_GROUPS
from raydt.results.summary import RunSummary

NOT_TRUSTED = "A check failed, so the twin's figures should not be acted on."
MOST_IN_THEIR_OWN_ORDER = 12
WHY = {
    Conclusion.AGAINST: "harm",
    Conclusion.TRADE_OFF: "trade-off",
    Conclusion.RECOMMENDED: "benefit",
    Conclusion.TOO_DEAR: "too dear",
    Conclusion.IN_DOUBT: "in doubt",
    Conclusion.NO_OWN_VERDICT: "unsure",
    Conclusion.UNKNOWN: "unsure",
    Conclusion.MIXED: "wrong for some",
    Conclusion.NO_ONE_TO_COMPARE: "no data",
    Conclusion.FAILED_A_CHECK: "failed check",
}


def caution_for(run: RunSummary, group: GroupResult) -> str:
    """Why a group's recommendation should not be taken as it stands, if it should not."""
    few_resamples = FEW_RESAMPLES if group.needs_more_resamples else ""
    borrowed = subgroups.borrowed(run, [group]) if group.verdict != INSUFFICIENT else ""
    doubts = (_doubt(run, group), borrowed, _rivals(run, [group]), few_resamples)
    return joined(trade_off_caution(group), *doubts, extrapolation(run))


def _rivals(run: RunSummary, groups: list[GroupResult]) -> str:
    """The other arms that may be as good, where one is advised."""
    never, control = run.study.choice_labels[-1], run.study.treatment.control_name
    by_rivals: dict[tuple[str, ...], list[dict[str, str]]] = {}
    for group in groups:
        if group.standing and group.recommendation != never:
            rivals = tuple(name for name in group.standing.rivals if name != control)
            by_rivals.setdefault(rivals, []).append(group.group)
    names = [*dict.fromkeys(name for rivals in by_rivals for name in rivals)]
    if not names:
        return ""
    if len(by_rivals) == 1:
        return f"Not clearly better than {words.listed(names)}."
    who = words.who(run.study, [group for key, own in by_rivals.items() if key for group in own])
    return f"Another arm may be as good for {who}."


def _doubt(run: RunSummary, group: GroupResult) -> str:
    if group.caution:
        is_mixed = group.conclusion == Conclusion.MIXED
        return joined(group.caution, subgroups.remedy(run) if is_mixed else "")
    if group.people == 0:
        return "No one in this group faced the decision in the study."
    kind, treats = group.conclusion, group.recommendation != run.study.choice_labels[-1]
    if kind == Conclusion.UNKNOWN:
        return "The evidence is insufficient, so the recommendation may be chance."
    if kind == Conclusion.AGAINST and treats:
        return "The data indicate harm, so do not follow the recommendation."
    if kind == Conclusion.IN_DOUBT:
        return _in_doubt(run)
    if group.verdict == INSUFFICIENT:
        return f"The group has no verdict of its own. The overall one is {run.effect.verdict}."
    return _chance(run)


def statements(run: RunSummary) -> list[Statement]:
    """One for all the groups that are told the same."""
    alike: dict[tuple[Conclusion, str], list[GroupResult]] = {}
    for group in run.groups:
        kind = group.conclusion
        choice = group.recommendation if kind.has_a_verdict else ""
        alike.setdefault((kind, choice), []).append(group)
    kinds = sorted(alike, key=lambda told: (told[0].rank, told[1]))
    names = [words.who(run.study, [group.group for group in alike[kind]]) for kind in kinds]
    said = (
        _statement(run, *kind, alike[kind], who) for kind, who in zip(kinds, names, strict=True)
    )
    return [
        Statement(own.lead, joined(own.rest, subgroups.borrowed(run, alike[kind])))
        for kind, own in zip(kinds, said, strict=True)
    ]


def _statement(
    run: RunSummary, kind: Conclusion, choice: str, own: list[GroupResult], who: str
) -> Statement:
    study, name = run.study, words.given(run.study, choice)
    treats, when = choice != study.choice_labels[-1], words.when(study, choice)
    if kind == Conclusion.AGAINST:
        reason = "The learner advises it all the same, against the evidence." if treats else ""
        why = "It does more harm than good." if weighs_several(study) else ""
        return Statement(f"Recommend against {name}: {who}.", joined(why, reason, _chance(run)))
    if kind == Conclusion.TRADE_OFF:
        helps = (
            words.helps(study) if study.is_priced else f"lowers the risk of {words.event(study)}"
        )
        reason = (
            f"It {helps}, but raises {raised_in(own)}, which the table does not count. Weigh that "
            "before following it, or give it a cost with --cost."
        )
        return Statement(f"A trade-off over {name}{when}: {who}.", joined(reason, _chance(run)))
    if kind == Conclusion.RECOMMENDED:
        return Statement(f"Recommend {name}{when}: {who}.", joined(_rivals(run, own), _chance(run)))
    if kind == Conclusion.TOO_DEAR:
        reason = joined(_too_dear(run, own), _chance(run))
        return Statement(f"At this price, go without {name}: {who}.", reason)
    if kind == Conclusion.IN_DOUBT:
        return Statement(f"The advice is in doubt: {who}.", _in_doubt(run))
    if kind == Conclusion.NO_OWN_VERDICT:
        reason = f"The overall finding is their best guide. {_leaning(run, own)}."
        return Statement(f"No verdict of their own: {who}.", reason)
    if kind == Conclusion.MIXED:
        findings = dict.fromkeys(
            f.finding for c in run.checks or () for f in c.faults if c.name == HIDDEN_GROUPS
        )
        return Statement(f"Hold back the advice: {who}.", joined(*findings))
    reasons = {
        Conclusion.UNKNOWN: f"{_leaning(run, own)}, which may be chance.",
        Conclusion.NO_ONE_TO_COMPARE: NO_ONE,
        Conclusion.FAILED_A_CHECK: NOT_TRUSTED,
    }
    return Statement(f"Insufficient evidence: {who}.", reasons[kind])


def _in_doubt(run: RunSummary) -> str:
    disagree = "the learner and the best table disagree on whether it pays"
    return joined(f"It {words.helps(run.study)}, but {disagree}.", _chance(run))


def by_group(run: RunSummary) -> Display:
    """With those first who have a verdict, if not all can be shown."""
    study, never = run.study, run.study.choice_labels[-1]

    def advice(group: GroupResult) -> str:
        if group.conclusion.has_a_verdict:
            return never if group.conclusion == Conclusion.AGAINST else group.recommendation
        return "none" if group.caution else f"leans: {group.recommendation}"

    def gain(group: GroupResult) -> str:
        if study.main:
            return Crowd.of(run, study.main).interval(difference_in(run, group, study.main))
        is_known = group.evidence == BENEFIT or group.conclusion.has_a_verdict
        return doses_to_avert_one(group) if is_known else words.number(None)

    def why(group: GroupResult) -> str:
        return WHY[group.conclusion] + (", borrowed" if subgroups.is_borrowed(group) else "")

    groups = list(run.groups)
    if len(groups) > MOST_IN_THEIR_OWN_ORDER:
        groups.sort(key=lambda group: group.conclusion.rank)
    rows = [[words.group_name(study, g.group), advice(g), why(g), gain(g)] for g in groups]
    last = f"change in {heading(run, study.main)}" if study.main else "doses to avert one"
    header = ["group", "advice", "why", last]
    if study.has_arms:
        header.append("chance it is best")
        rows = [[*row, _chance_it_is_best(group)] for row, group in zip(rows, groups, strict=True)]
    if weighs_several(study):
        header.append("all told")
        rows = [[*row, _all_told(run, group)] for row, group in zip(rows, groups, strict=True)]
    return Display("Advice by group", header, rows)


def _chance_it_is_best(group: GroupResult) -> str:
    chance = group.standing.probability_best if group.standing and not group.caution else None
    return words.number(chance, ".0%")


def _all_told(run: RunSummary, group: GroupResult) -> str:
    """The total, in terms of the main outcome."""
    total = None if group.caution or not group.total else group.total.value
    if total is None:
        return words.number(None)
    return Crowd.of(run, run.study.main).signed(total / run.study.costs[run.study.main])


def _leaning(run: RunSummary, groups: list[GroupResult]) -> str:
    treating = [g.recommendation for g in groups if g.recommendation != run.study.choice_labels[-1]]
    if not treating:
        return "The model leans to not treating"
    when = words.when(run.study, treating[0]) if len(set(treating)) == 1 else ""
    some = f" in {len(treating)} of them" if len(treating) < len(groups) else ""
    raised = raised_in(groups)
    lead = f"Treatment raises {raised}. Leaving that aside, the" if raised else "The"
    arms = {words.arm_of(run.study, choice) for choice in treating}
    what = (len(arms) == 1 and arms.pop()) or "treating"
    return f"{lead} model leans to {what}{when}{some}"


def _chance(run: RunSummary) -> str:
    doubt = "This may be chance: no effect shows overall, and the groups do not clearly differ."
    return doubt if run.may_be_chance else ""


def _too_dear(run: RunSummary, groups: list[GroupResult]) -> str:
    form, alpha = run.study.decision.cost_form, run.settings.alpha
    limits = [group.break_even_alpha[form] or 0 for group in groups]
    if not 0 < max(limits) <= alpha:
        other = ", or else waiting is better" if run.study.decision.can_be_put_off else ""
        return f"It {words.helps(run.study)}, but by less than it is taken to cost{other}."
    least, most = (brief(each(filter(None, limits)), 2) for each in (min, max))
    below = most if least == most else f"{least} to {most}, by group"
    return f"It {words.helps(run.study)}, but pays only below an alpha of {below}."


def price(run: RunSummary) -> str:
    """What the run's alpha means, and a warning if it is only the default."""
    unchosen = "No one chose this price: set decision.alpha in the study, or --alpha."
    unchosen *= run.alpha_from == "default"
    meaning = (costs_meaning(run.study), price_meaning(run), _prices_of_arms(run))
    return joined(*meaning, unchosen, _if_every_dose_cost(run))


def _prices_of_arms(run: RunSummary) -> str:
    own = [
        f"{name} {arm.price:g}" for name, arm in run.study.treatment.arms.items() if arm.price != 1
    ]
    if not own:
        return ""
    unused = "" if run.settings.alpha else " They count only with an alpha above 0."
    return f"Arms' prices, as multiples of alpha: {'; '.join(own)}.{unused}"


def _if_every_dose_cost(run: RunSummary) -> str:
    """The multiplicative form hides how little it asks of a dose."""
    alpha, never = run.settings.alpha, run.study.choice_labels[-1]
    treats = any(group.recommendation != never for group in run.groups)
    if run.study.decision.is_additive or not (alpha and treats):
        return ""
    paying = [g.group for g in run.groups if (g.break_even_alpha["additive"] or 0) > alpha]
    who = f"it would pay for {words.who(run.study, paying)}" if paying else "no group would qualify"
    return f"If every dose cost {alpha:g}, {who}."


def price_meaning(run: RunSummary) -> str:
    study, alpha = run.study, run.settings.alpha
    if not alpha:
        weighed = "the outcomes" if study.is_priced else "the risk"
        return f"Treatment is taken to be free (alpha 0), so the advice weighs {weighed} alone."
    if study.main or study.costs[0] != 1:
        charged = (
            "dose"
            if study.decision.is_additive
            else f"case in the {study.time.step_name} of a dose"
        )
        return joined(f"Each {charged} adds alpha, {alpha:g}.", words.dose(study))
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
    if not doses or run.study.has_arms:
        return ""
    needed = crowd.cases(run.settings.alpha * doses)
    return f"To pay, treating everyone must avert {needed} cases in {crowd}."
