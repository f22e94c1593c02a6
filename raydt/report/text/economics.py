"""Value for money, in words and tables."""

from raydt.report.tables.display import Display
from raydt.report.text import words
from raydt.report.text.advice import NOT_TRUSTED
from raydt.report.text.policies import names_of
from raydt.report.text.words import Statement, brief, joined, listed, number, worded_interval
from raydt.results.economics import GroupValue, HealthEconomics
from raydt.results.summary import RunSummary
from raydt.study import Study
from raydt.study.economics import Economics

PEOPLE = 1000


def _settings(study: Study) -> Economics:
    assert study.economics
    return study.economics


def _money(study: Study, amount: float | None) -> str:
    return f"{brief(amount)} {_settings(study).currency}"


def _trusted(run: RunSummary, found: HealthEconomics) -> list[GroupValue | None]:
    pairs = zip(run.groups, found.groups, strict=True)
    return [value if group.enough_data and not group.caution else None for group, value in pairs]


def value_for_money(run: RunSummary) -> Statement | None:
    if not (found := run.economics):
        return None
    study = run.study
    at = f"At {_money(study, _settings(study).willingness_to_pay)} for a QALY"
    if run.effect.caution:
        return Statement(f"{at}:", NOT_TRUSTED)
    values = list(zip(run.groups, _trusted(run, found), strict=True))
    clear = [g.group for g, v in values if v and (v.net_benefit.low or 0) > 0]
    likely = [g.group for g, v in values if v and (v.net_benefit.value or 0) > 0]
    lead = f"a dose clearly pays for {words.who(study, clear)}" if clear else "no dose clearly pays"
    doubtful = [group for group in likely if group not in clear]
    best = max(found.policies, key=lambda policy: policy.net_benefit.value or 0)
    return Statement(
        f"{at}, {lead}.",
        joined(
            f"It may pay for {words.who(study, doubtful)}." if doubtful else "",
            f"Of the policies, {names_of(run, best.policies[:1])} has the highest net benefit, and "
            f"wins {best.acceptability[found.own_point]:.0%} of the resamples.",
        ),
    )


def information(run: RunSummary, found: HealthEconomics) -> str:
    worth = _money(run.study, found.information[found.own_point])
    return (
        f"To choose among these policies with no uncertainty would be worth {worth} for each "
        "person. That is the expected value of perfect information."
    )


def assumptions(study: Study) -> str:
    settings = _settings(study)
    discounting = "Money and QALYs are not discounted within the study."
    if settings.discount:
        discounting = f"Money and QALYs are discounted at {100 * settings.discount:g}% a year."
    free = [each.name for each in study.all_outcomes if each.name not in settings.outcomes]
    return joined(
        discounting,
        "What a case costs later on counts as the study file values it, at the time of the case.",
        f"Not valued: {listed(free)}." if free else "",
        f"Source of the figures: {settings.source}" if settings.source else "",
    )


def policies(run: RunSummary, found: HealthEconomics) -> Display:
    currency, values = _settings(run.study).currency, found.policies
    ratios = [each.standing if each.icer is None else brief(each.icer) for each in values]
    columns = [
        ("policy", [names_of(run, each.policies) for each in values]),
        (f"spent, {currency}", [worded_interval(each.money, brief) for each in values]),
        (
            f"QALYs gained in {PEOPLE:,}",
            [worded_interval(v.qalys.over(1 / PEOPLE), brief) for v in values],
        ),
        ("ICER", ratios),
        ("net benefit", [worded_interval(each.net_benefit, brief) for each in values]),
        ("wins", [f"{each.acceptability[found.own_point]:.0%}" for each in values]),
    ]
    return Display.of("For each person, against treating no one", columns)


def by_group(run: RunSummary, found: HealthEconomics) -> Display:
    study, currency, rows = run.study, _settings(run.study).currency, []
    header = ["group", "given in", "net benefit", "chance it pays", "stops paying at", "for a QALY"]
    for group, value in zip(run.groups, _trusted(run, found), strict=True):
        cells = [number(None)] * (len(header) - 1)
        if value:
            is_free = value.money_per_qaly is None and (value.net_benefit.value or 0) > 0
            cells = [
                value.treated_at,
                worded_interval(value.net_benefit, brief),
                f"{value.chance_it_pays:.0%}",
                worded_interval(value.break_even_price, brief),
                "saves money" if is_free else brief(value.money_per_qaly),
            ]
        rows.append([words.group_name(study, group.group), *cells])
    shown = Display(f"For each dose, in {currency}", header, rows)
    return shown if study.decision.options else shown.without("given in")
