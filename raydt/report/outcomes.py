"""The outcomes other than the event: what treatment does to them, and the trade-offs."""

from raydt.report import words
from raydt.report.display import Display
from raydt.report.frequencies import Crowd
from raydt.report.words import Statement, joined, listed
from raydt.results.advice import Effect, OutcomeEffect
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
    return f"{effect.outcome}, {crowd.change_in_words(effect.difference)} in {crowd}"


def what_else_it_does(run: RunSummary) -> Statement | None:
    if not (effects := run.effect.other_outcomes):
        return None
    changes = "; ".join(_change(run, n, effect) for n, effect in enumerate(effects, 1))
    in_groups = []
    for name in (effect.outcome for effect in effects if not effect.raised):
        if groups := [group.group for group in run.groups if name in (group.trade_offs or ())]:
            in_groups.append(f"It raises {name} for {words.who(run.study, groups)}.")
    lead = "It does not clearly raise any other outcome."
    if run.effect.trade_offs:
        lead = f"It raises {listed(run.effect.trade_offs)}."
    elif in_groups:
        lead = in_groups.pop(0)
    return Statement(lead, joined(*in_groups, f"If all are treated, against no one: {changes}."))


def trade_off_caution(effect: Effect) -> str:
    if not effect.trade_offs:
        return ""
    return (
        f"A trade-off: treatment raises {listed(effect.trade_offs)}, which the recommendation "
        "does not count."
    )


def under_each_policy(run: RunSummary) -> Display:
    """Every outcome, under the advice and the policies that it is set beside."""
    keys = [key for key in run.policies if key == run.advised or key not in ("paper", "best")]
    rows = []
    for key in keys:
        outcomes = enumerate(run.policies[key].outcomes or ())
        rows.append(
            [words.policy_name(run, key), *(_crowd(run, n).interval(c) for n, c in outcomes)]
        )
    header = [f"{each.name}, in {_crowd(run, n)}" for n, each in enumerate(run.study.outcomes)]
    return Display(f"Cases of each outcome{words.period(run.study)}", ["policy", *header], rows)
