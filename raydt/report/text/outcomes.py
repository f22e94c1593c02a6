"""The outcomes other than the main one: what treatment does to them, and what they all come to."""

from raydt.report.tables.display import Display
from raydt.report.text import words
from raydt.report.text.frequencies import Crowd
from raydt.report.text.policies import distinct_policies
from raydt.report.text.words import Statement, brief, joined, listed, worded_interval
from raydt.results.advice import BENEFIT, HARM, Cases, Effect, GroupResult, OutcomeEffect
from raydt.results.base import UNKNOWN, Estimate
from raydt.results.summary import RunSummary
from raydt.study import Study

FEW_RESAMPLES = "With so few resamples the verdict is in doubt: raise --bootstrap."


def has_others(run: RunSummary) -> bool:
    """An older run kept no figures for them."""
    return len(run.policies["none"].outcomes or ()) > 1


def difference_in(run: RunSummary, effect: Effect, position: int) -> Estimate:
    """What treatment adds to an outcome, for each person: overall, or in a group."""
    if position:
        return effect.other_outcomes[position - 1].difference if effect.other_outcomes else UNKNOWN
    if isinstance(effect, GroupResult):
        averted = effect.averted_per_100k
        value, high, low = (None if x is None else -x / 100_000 for _, x in averted)
        return Estimate(value=value, low=low, high=high)
    return run.overall.difference if run.overall else UNKNOWN


def _others(study: Study) -> list[int]:
    """Their positions. An event that is made from a value says nothing more than the value."""
    first = int(study.event.above is not None)
    return [n for n in range(first, len(study.all_outcomes)) if n != study.main]


def _change(run: RunSummary, effect: Effect, position: int) -> str:
    crowd = Crowd.of(run, position)
    return crowd.change_in_words(difference_in(run, effect, position)) + crowd.among


def what_else_it_does(run: RunSummary) -> Statement | None:
    study, effects = run.study, run.effect.other_outcomes
    if not (effects and _others(study)):
        return None
    changes = (
        f"{study.all_outcomes[n].name}, {_change(run, run.effect, n)}" for n in _others(study)
    )
    details = (_in_more_detail(run, n, effects[n - 1]) for n in _others(study) if n)
    has_values = any(study.scales[n] in ("value", "time") for n in _others(study))
    no_harm = f"It does not clearly raise any other {'event' if has_values else 'outcome'}."
    return Statement(
        where_it_harms(run) or no_harm,
        joined(
            f"With {run.leading_arm or 'treatment'}, against none: {'; '.join(changes)}.", *details
        ),
    )


def where_it_harms(run: RunSummary) -> str:
    """The outcomes that are raised for the same people share a sentence."""
    by_people: dict[tuple[bool, str], list[str]] = {}
    for number, name in enumerate(outcome.name for outcome in run.study.all_outcomes):
        groups = [group for group in run.groups if name in group.harms]
        if groups or name in run.effect.harms:
            some = 0 < len(groups) < len(run.groups)
            who = f" for {words.who(run.study, [each.group for each in groups])}" if some else ""
            by_people.setdefault((_may_be_chance(groups, number), who), []).append(name)
    return joined(
        *(
            f"It may raise {listed(names)}{who}, but among so many comparisons that may be chance."
            if doubtful
            else f"It raises {listed(names)}{who}."
            for (doubtful, who), names in by_people.items()
        )
    )


def _may_be_chance(groups: list[GroupResult], position: int) -> bool:
    """Whether there are groups, and the outcome's rise may be chance in every one."""
    if not (groups and position):
        return False
    return all(g.other_outcomes and g.other_outcomes[position - 1].may_be_chance for g in groups)


def _in_more_detail(run: RunSummary, number: int, overall: OutcomeEffect) -> str:
    study, event, name = run.study, words.event(run.study), overall.outcome
    raised = [g for g in run.groups if g.other_outcomes and g.other_outcomes[number - 1].raised]
    if _may_be_chance(raised, number):
        return ""
    sentences = []
    if raised and len(run.groups) > 1:
        group = max(raised, key=lambda each: difference_in(run, each, number).value or 0)
        who = words.group_name(study, group.group)
        sentences.append(f"The rise in {name} is largest for {who}: {_change(run, group, number)}.")
    if (raised or overall.raised) and number in study.competing_positions:
        sentences.append(f"More {name} leaves fewer at risk of {event}, which flatters treatment.")
    rises = (overall.difference.low or 0) > 0
    if rises and not (raised or overall.raised) and number < len(study.outcomes):
        sentences.append(
            f"The rate of {name} does not clearly rise, but people who are spared {event} stay at "
            "risk of it for longer."
        )
    return joined(*sentences)


def weighs_several(study: Study) -> bool:
    return sum(map(bool, study.costs)) > 1


def in_total(run: RunSummary) -> Statement | None:
    study, effect = run.study, run.effect
    if not (effect.total and weighs_several(study)):
        return None
    leads = {BENEFIT: "it does more good than harm", HARM: "it does more harm than good"}
    unknown = "there is no verdict" if effect.caution else "the data cannot tell good from harm"
    crowd, cost = Crowd.of(run, study.main), study.costs[study.main]
    change = crowd.change_in_words(effect.total.over(cost)) + crowd.among
    have_it = f"get {run.leading_arm}" if run.leading_arm else "are treated"
    return Statement(
        f"All told, if all {have_it}, {leads.get(effect.verdict, unknown)}.",
        joined(
            f"Put in terms of {study.all_outcomes[study.main].name}, it comes to {change}.",
            FEW_RESAMPLES if effect.needs_more_resamples else "",
        ),
    )


def costs_meaning(study: Study) -> str:
    """Which outcomes count, and for how much."""
    if not study.is_priced:
        return ""
    costs = dict(zip((outcome.name for outcome in study.all_outcomes), study.costs, strict=True))
    counted = "; ".join(f"{name} {brief(cost)}" for name, cost in costs.items() if cost)
    free = [study.all_outcomes[n].name for n in _others(study) if not study.costs[n]]
    return joined(f"Costs: {counted}.", f"Not counted: {listed(free)}." if free else "")


def heading(run: RunSummary, position: int) -> str:
    among = Crowd.of(run, position).among
    return run.study.all_outcomes[position].name + (among and f",{among}")


def by_group(run: RunSummary) -> Display:
    """In the same contrast as each group's cases averted."""
    study = run.study
    columns = [("group", [words.with_its_arm(study, group) for group in run.groups])]
    for position in range(1, len(study.all_outcomes)):
        crowd = Crowd.of(run, position)
        cells = [crowd.interval(difference_in(run, group, position)) for group in run.groups]
        columns.append((heading(run, position), cells))
    if weighs_several(study):
        crowd, cost = Crowd.of(run, study.main), study.costs[study.main]
        cells = [crowd.interval((group.total or UNKNOWN).over(cost)) for group in run.groups]
        columns.append((f"all told, as {heading(run, study.main)}", cells))
    return Display.of("What treatment adds to each other outcome", columns)


def raised_in(groups: list[GroupResult]) -> str:
    """Those that have no cost."""
    names = list(dict.fromkeys(name for group in groups for name in group.trade_offs or ()))
    return listed(names) if names else ""


def trade_off_caution(effect: Effect) -> str:
    if not effect.trade_offs:
        return ""
    return (
        f"A trade-off: treatment raises {listed(effect.trade_offs)}, which the recommendation "
        "does not count."
    )


def under_each_policy(run: RunSummary) -> Display:
    """Every outcome, under the advice and the policies that it is set beside."""
    study = run.study
    policies = distinct_policies(run, run.main_policies).items()
    by_policy = {name: run.policies[key].outcomes or () for key, name in policies}
    if run.contrast == "hazard" and run.overall and run.overall.if_treated:
        headlines = f"Treat everyone {words.everyone_treated(study, at_once=True)}"
        by_policy[headlines] = run.overall.if_treated

    def cell(position: int, cases: Cases) -> str:
        return worded_interval(cases, Crowd.of(run, position).cases)

    names: dict[tuple[str, ...], list[str]] = {}
    for name, own in by_policy.items():
        names.setdefault(tuple(cell(*each) for each in enumerate(own)), []).append(name)
    rows = [[" = ".join(alike), *cells] for cells, alike in names.items()]
    header = [heading(run, position) for position in range(len(study.all_outcomes))]
    return Display(f"Each outcome{words.period(study)}", ["policy", *header], rows)
