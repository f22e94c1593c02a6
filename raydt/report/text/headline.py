"""Whether treatment works, overall and by group. Nothing here depends on its price."""

from raydt.report.text import words
from raydt.report.text.duration import early_harm
from raydt.report.text.frequencies import Crowd
from raydt.report.text.outcomes import FEW_RESAMPLES, difference_in, weighs_several
from raydt.report.text.subgroups import is_borrowed
from raydt.report.text.words import Statement, joined
from raydt.results.advice import BENEFIT, HARM, INSUFFICIENT, GroupDifference, is_overfitted
from raydt.results.summary import RunSummary

NO_ONE = "Either no one was treated or no one went untreated, so there is nothing to compare."


def does_it_work(run: RunSummary) -> Statement:
    effect = run.effect
    if effect.risk_ratio.value is None:
        return Statement("There is no telling.", NO_ONE)
    figures = joined(_risks(run), _contrast(run), _with_delayed_entry(run))
    if run.study.main:
        figures = _main_outcome(run)
    if effect.caution:
        return Statement("No verdict, since a check failed.", f"Do not rely on this. {figures}")
    doubt = FEW_RESAMPLES if effect.needs_more_resamples and not weighs_several(run.study) else ""
    if not effect.enough_data and is_overfitted(run.study, run.cohort.events):
        doubt = "There are fewer events than covariates, so do not rely on these figures."
    if run.study.main:
        lead = _of_the_leading_arm(run, _lead_on_the_main_outcome(run))
        return Statement(lead, joined(figures, doubt, extrapolation(run)))
    by_table = "" if effect.evidence == BENEFIT else _what_the_table_averts(run)
    return Statement(
        _of_the_leading_arm(run, _lead(run, bool(by_table))),
        joined(figures, early_harm(run), doubt, by_table, extrapolation(run)),
    )


def _of_the_leading_arm(run: RunSummary, lead: str) -> str:
    return f"With {run.leading_arm}: {lead[0].lower()}{lead[1:]}" if run.leading_arm else lead


def extrapolation(run: RunSummary) -> str:
    if not (run.second_opinion and (kind := run.second_opinion.not_followed)):
        return ""
    return f"No one {kind} is followed to the end, so the later risks are extrapolated."


def _lead(run: RunSummary, the_table_helps: bool) -> str:
    effect, event = run.effect, words.event(run.study)
    raised = words.listed(effect.harms) if effect.harms else ""
    if the_table_helps:
        what = "for whom" if run.study.decision.at_entry else "when, and for whom"
        lead = f"Only as the table gives it: that depends on {what}."
        return joined(lead, raised and f"It raises {raised}.")
    if effect.evidence == HARM:
        return "No, it raises the risk."
    if effect.evidence == BENEFIT:
        trade_off = f"It lowers the risk of {event}, but raises {raised}."
        return trade_off if raised else "Yes, it lowers the risk."
    unknown = "The data cannot tell." if effect.enough_data else "Too few data to tell."
    return f"It raises {raised}. For {event}, {unknown.lower()}" if raised else unknown


def _lead_on_the_main_outcome(run: RunSummary) -> str:
    effect = run.effect
    if effect.main_evidence not in (BENEFIT, HARM):
        return "The data cannot tell." if effect.enough_data else "Too few data to tell."
    moves = words.moves_the_main_outcome(run.study, effect.main_evidence == BENEFIT)
    if effect.main_evidence == HARM:
        return f"No, it {moves}."
    return f"It {moves}, but has harms." if effect.harms else f"Yes, it {moves}."


def _main_outcome(run: RunSummary) -> str:
    """One that is not the event."""
    study, main, by_no_one = run.study, run.study.main, run.policies["none"].outcomes
    assert by_no_one and run.overall and run.overall.if_treated
    untreated, treated, crowd = by_no_one[main], run.overall.if_treated[main], Crowd.of(run, main)
    change = crowd.change_between(untreated, treated, difference_in(run, run.effect, main))
    scale, outcome = study.scales[main], study.all_outcomes[main]
    what = {"risk": "The risk of", "count": "The count of"}.get(scale, "The mean of")
    unit = f" {study.time.unit}s" if scale == "time" else crowd.among
    without, with_it = words.without_and_with(run)
    ended = words.listed([study.outcomes[n].name for n in study.terminal] or [""])
    return joined(
        f"{what} {outcome.name}{'' if scale == 'value' else words.period(study)} is "
        f"{crowd.cases(untreated.value)}{unit} {without}, "
        f"{crowd.cases(treated.value)} {with_it}{_timing(run)}. That is {change}.",
        f"After {ended}, it counts as {study.origins[main]:g}."
        if ended and scale == "value"
        else "",
    )


def _timing(run: RunSummary) -> str:
    at_once = bool(run.overall) and run.contrast == "hazard"
    timing = words.everyone_treated(run.study, at_once)
    return timing and f", if all are treated {timing}"


def _what_the_table_averts(run: RunSummary) -> str:
    """If it clearly averts any cases, and no check has withdrawn the advice that does so."""
    table, crowd = run.policies[run.advised], Crowd.of(run)
    gap, never = table.risk_difference, run.study.choice_labels[-1]
    treated = [group for group in run.groups if group.recommendation != never]
    is_withdrawn = any(group.caution and group.enough_data for group in treated)
    if gap is None or is_withdrawn or not run.table_averts_cases:
        return ""
    return (
        f"But following the {words.table_name(run)} lowers the risk to "
        f"{crowd.cases(table.risk.value)} in {crowd}: {crowd.change_in_words(gap)} than with "
        "no one treated."
    )


def _risks(run: RunSummary) -> str:
    study, crowd = run.study, Crowd.of(run)
    untreated, treated = run.policies["none"].risk, run.policies["all"].risk
    if run.overall:
        untreated, treated = run.overall.untreated, run.overall.treated
    what, people = ("count", " people") if study.event.recurrent else ("risk", "")
    without, with_it = words.without_and_with(run)
    return (
        f"The {what} of {words.event(study)}{words.period(study)} is "
        f"{crowd.cases(untreated.value)} in {crowd}{people} {without}, "
        f"{crowd.cases(treated.value)} {with_it}{_timing(run)}."
    )


def _with_delayed_entry(run: RunSummary) -> str:
    study, crowd = run.study, Crowd.of(run)
    if not (run.risk_curves and study.time.clock == "age" and study.time.late_entry):
        return ""
    untreated, treated = (run.risk_curves.policies[key][-1].value for key in ("none", "all"))
    return (
        f"For someone followed all the way from {words.moment(study, 0)}, the risk is "
        f"{crowd.cases(untreated)} in {crowd} without, {crowd.cases(treated)} with."
    )


def _contrast(run: RunSummary) -> str:
    name = "The ratio of counts" if run.study.event.recurrent else "The risk ratio"
    if run.contrast == "hazard":
        name = "Once treated, the risk ratio (of hazards)"
    ratio = f"{name} is {words.interval(run.effect.risk_ratio)}."
    if not (overall := run.overall):
        return ratio
    change = Crowd.of(run).change_between(overall.untreated, overall.treated, overall.difference)
    return f"That is {change}. {ratio}"


def do_groups_differ(run: RunSummary) -> Statement | None:
    tested = run.group_difference
    if len(run.groups) == 1 or run.effect.caution or run.effect.risk_ratio.value is None:
        return None
    if run.study.main or run.found_groups:  # Found groups were chosen for differing.
        return None
    if run.study.is_priced and run.groups_differ and tested and not tested.differ:
        p_value = "" if tested.p_value is None else f" ({_p_value(tested.p_value)})"
        return Statement(
            "All told they seem to: it does some more good than harm, and others the reverse.",
            f"In {words.event(run.study)} alone they do not clearly differ{p_value}.",
        )
    found = _difference(run, tested)
    if run.leading_arm:
        found = Statement(found.lead, joined("That is in what any of the arms does.", found.rest))
    if run.study.is_priced or any(group.trade_offs for group in run.groups):
        return Statement(
            found.lead, joined(f"This is of {words.event(run.study)} alone.", found.rest)
        )
    return found


def _difference(run: RunSummary, tested: GroupDifference | None) -> Statement:
    if not tested:
        return Statement("Not tested in this run.", _verdicts(run))
    if run.groups_differ:
        lead = f"Yes ({_p_value(tested.p_value)})." if tested.differ else "They seem to."
        return Statement(lead, _verdicts(run))
    leads = "" if run.study.is_priced else "So the overall finding leads."
    if tested.p_value is None:
        return Statement("Too few data to tell.", leads)
    among = ""
    if tested.groups_compared < len(run.groups):
        among = f", among the {tested.groups_compared} with enough data"
    return Statement(f"Not clearly ({_p_value(tested.p_value)}{among}).", leads)


def _p_value(value: float | None) -> str:
    return f"p = {words.brief(value, 2)}"


def _verdicts(run: RunSummary) -> str:
    if run.treatments:
        return ""
    sentences = []
    for verdict, reading in ((HARM, "It raises"), (BENEFIT, "It lowers")):
        if groups := [group.group for group in run.groups if group.evidence == verdict]:
            sentences.append(f"{reading} the risk for {words.who(run.study, groups)}.")
    if borrowed := [g.group for g in run.groups if is_borrowed(g) and g.evidence != INSUFFICIENT]:
        sentences.append(
            f"That is borrowed from other groups for {words.who(run.study, borrowed)}."
        )
    known = [group for group in run.groups if group.enough_data and group.risk_ratio.value]
    if known:
        ratios = [group.risk_ratio.value or 0 for group in known]
        sentences.append(f"Their risk ratios run from {min(ratios):.2f} to {max(ratios):.2f}.")
    return joined(*sentences)


def group_ratio_meaning(run: RunSummary) -> str:
    arm = "It is of the group's advised arm, or if none is advised, of its cheapest."
    return joined(_group_ratio_meaning(run), arm if run.treatments else "")


def _group_ratio_meaning(run: RunSummary) -> str:
    decision = run.study.decision
    first = words.when(run.study, run.study.choice_labels[0])
    if run.contrast == "hazard":
        return f"A group's risk ratio is one of hazards, from treatment{first} on, against never."
    if decision.at_entry:
        return "A group's risk ratio is that of treatment at entry, against none."
    if decision.pattern == "repeated":
        meaning = (
            f"one dose{first}, against skipping it, if the table is followed afterwards. So it "
            "tends to be nearer 1 than the overall ratio, which is of every dose"
        )
    else:
        meaning = f"treatment{first}, against never treating"
    return (
        f"A group's risk ratio is the effect on the rest of the study of {meaning}. "
        "A person counts in every group that they pass through."
    )
