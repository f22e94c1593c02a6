"""Whether treatment works, overall and by group. Nothing here depends on its price."""

from raydt.report.text import words
from raydt.report.text.duration import early_harm
from raydt.report.text.frequencies import Crowd
from raydt.report.text.words import Statement, joined
from raydt.results.advice import BENEFIT, HARM, GroupDifference, is_overfitted
from raydt.results.summary import RunSummary
from raydt.study import Study

NO_ONE = "Either no one was treated or no one went untreated, so there is nothing to compare."
FEW_RESAMPLES = "With so few resamples the verdict is in doubt: raise --bootstrap."


def does_it_work(run: RunSummary) -> Statement:
    effect = run.effect
    if effect.risk_ratio.value is None:
        return Statement("There is no telling.", NO_ONE)
    figures = joined(_risks(run), _contrast(run), _with_delayed_entry(run))
    if effect.caution:
        return Statement("No verdict, since a check failed.", f"Do not rely on this. {figures}")
    doubt = FEW_RESAMPLES if effect.needs_more_resamples else ""
    if not effect.enough_data and is_overfitted(run.study, run.cohort.events):
        doubt = "There are fewer events than covariates, so do not rely on these figures."
    by_table = "" if effect.evidence == BENEFIT else _what_the_table_averts(run)
    return Statement(
        _lead(run, bool(by_table)),
        joined(figures, early_harm(run), doubt, by_table, extrapolation(run)),
    )


def extrapolation(run: RunSummary) -> str:
    if not (run.second_opinion and (kind := run.second_opinion.not_followed)):
        return ""
    return f"No one {kind} is followed to the end, so the later risks are extrapolated."


def _lead(run: RunSummary, the_table_helps: bool) -> str:
    effect, event = run.effect, words.event(run.study)
    raised = words.listed(effect.trade_offs) if effect.trade_offs else ""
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
    timing = everyone_treated(study, at_once=bool(run.overall) and run.contrast == "hazard")
    return (
        f"The risk of {words.event(study)}{words.period(study)} is "
        f"{crowd.cases(untreated.value)} in {crowd} without {words.treatment(study)}, "
        f"{crowd.cases(treated.value)} with{timing and f', if all are treated {timing}'}."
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


def everyone_treated(study: Study, at_once: bool = False) -> str:
    """When, under the policy that treats everyone or else at the first option."""
    decision = study.decision
    if decision.at_entry:
        return ""
    if decision.options and at_once:
        return words.when(study, study.choice_labels[0]).strip()
    if decision.pattern == "once":
        return "at a random allowed time" if decision.options else "at the first chance"
    return "from the first chance on" if decision.pattern == "kept" else "at every chance"


def _contrast(run: RunSummary) -> str:
    name = (
        "Once treated, the risk ratio (of hazards)"
        if run.contrast == "hazard"
        else "The risk ratio"
    )
    ratio = f"{name} is {words.interval(run.effect.risk_ratio)}."
    if not run.overall:
        return ratio
    return f"That is {Crowd.of(run).change_in_words(run.overall.difference)}. {ratio}"


def do_groups_differ(run: RunSummary) -> Statement | None:
    tested = run.group_difference
    if len(run.groups) == 1 or run.effect.caution or run.effect.risk_ratio.value is None:
        return None
    found = _difference(run, tested)
    if any(group.trade_offs for group in run.groups):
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
    leads = "So the overall finding leads."
    if tested.p_value is None:
        return Statement("Too few data to tell.", leads)
    among = ""
    if tested.groups_compared < len(run.groups):
        among = f", among the {tested.groups_compared} with enough data"
    return Statement(f"Not clearly ({_p_value(tested.p_value)}{among}).", leads)


def _p_value(value: float | None) -> str:
    return f"p = {words.brief(value, 2)}"


def _verdicts(run: RunSummary) -> str:
    sentences = []
    for verdict, reading in ((HARM, "It raises"), (BENEFIT, "It lowers")):
        if groups := [group.group for group in run.groups if group.evidence == verdict]:
            sentences.append(f"{reading} the risk for {words.who(run.study, groups)}.")
    known = [group for group in run.groups if group.enough_data and group.risk_ratio.value]
    if known:
        ratios = [group.risk_ratio.value or 0 for group in known]
        sentences.append(f"Their risk ratios run from {min(ratios):.2f} to {max(ratios):.2f}.")
    return joined(*sentences)


def group_ratio_meaning(run: RunSummary) -> str:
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
