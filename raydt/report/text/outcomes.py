"""The outcomes other than the event: what treatment does to them, and the trade-offs."""

from raydt.report.tables.display import Display
from raydt.report.text import words
from raydt.report.text.frequencies import Crowd
from raydt.report.text.words import Statement, joined, listed, worded_interval
from raydt.results.advice import Effect, GroupResult, OutcomeEffect
from raydt.results.base import UNKNOWN
from raydt.results.summary import RunSummary


def has_others(run: RunSummary) -> bool:
    """An older run kept no figures for them."""
    return len(run.policies["none"].outcomes or ()) > 1


def _crowd(run: RunSummary, number: int) -> Crowd:
    """For the outcome at this position among the study's."""
    by_policy = (run.policies[key].outcomes for key in ("all", "none"))
    return Crowd.suiting(outcomes[number] for outcomes in by_policy if outcomes)


def _change(run: RunSummary, number: int, effect: OutcomeEffect) -> str:
    crowd = _crowd(run, number)
    return f"{crowd.change_in_words(effect.difference)} in {crowd}"


def what_else_it_does(run: RunSummary) -> Statement | None:
    if not (effects := list(enumerate(run.effect.other_outcomes or (), 1))):
        return None
    changes = "; ".join(f"{each.outcome}, {_change(run, n, each)}" for n, each in effects)
    details = (_in_more_detail(run, number, effect) for number, effect in effects)
    return Statement(
        where_it_harms(run) or "It does not clearly raise any other outcome.",
        joined(f"If all are treated, against no one: {changes}.", *details),
    )


def where_it_harms(run: RunSummary) -> str:
    sentences = []
    for outcome in run.study.outcomes[1:]:
        groups = [group.group for group in run.groups if outcome.name in (group.trade_offs or ())]
        if 0 < len(groups) < len(run.groups):
            sentences.append(f"It raises {outcome.name} for {words.who(run.study, groups)}.")
        elif groups or outcome.name in (run.effect.trade_offs or ()):
            sentences.append(f"It raises {outcome.name}.")
    return joined(*sentences)


def _in_more_detail(run: RunSummary, number: int, overall: OutcomeEffect) -> str:
    study, event, name = run.study, words.event(run.study), overall.outcome
    by_group = [(g.other_outcomes[number - 1], g) for g in run.groups if g.other_outcomes]
    raised = [(effect, group) for effect, group in by_group if effect.raised]
    sentences = []
    if raised and len(run.groups) > 1:
        effect, group = max(raised, key=lambda each: each[0].difference.value or 0)
        who = words.group_name(study, group.group)
        sentences.append(
            f"The rise in {name} is largest for {who}: {_change(run, number, effect)}."
        )
    if (raised or overall.raised) and number == len(study.own_outcomes):
        sentences.append(f"Since {name} rules out {event}, that by itself means fewer cases.")
    if not (raised or overall.raised) and (overall.difference.low or 0) > 0:
        sentences.append(
            f"The rate of {name} does not clearly rise, but people who are spared {event} stay at "
            "risk of it for longer."
        )
    return joined(*sentences)


def by_group(run: RunSummary) -> Display:
    """In the same contrast as each group's cases averted."""
    columns = [("group", [words.group_name(run.study, group.group) for group in run.groups])]
    for number, outcome in enumerate(run.study.outcomes[1:], 1):
        crowd = _crowd(run, number)
        effects = [g.other_outcomes and g.other_outcomes[number - 1] for g in run.groups]
        cells = [worded_interval(e.difference if e else UNKNOWN, crowd.change) for e in effects]
        columns.append((f"{outcome.name}, in {crowd}", cells))
    return Display.of("Cases of each other outcome that treatment adds", columns)


def raised_in(groups: list[GroupResult]) -> str:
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
    crowds, rows = [_crowd(run, n) for n in range(len(run.study.outcomes))], []
    for key in run.main_policies:
        by_outcome = zip(run.policies[key].outcomes or (), crowds, strict=True)
        cells = (worded_interval(cases, crowd.change) for cases, crowd in by_outcome)
        rows.append([words.policy_name(run, key), *cells])
    header = [f"{each.name}, in {_crowd(run, n)}" for n, each in enumerate(run.study.outcomes)]
    return Display(f"Cases of each outcome{words.period(run.study)}", ["policy", *header], rows)
