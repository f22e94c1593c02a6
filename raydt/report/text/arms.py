"""Several arms: each against the control, and which is best."""

from raydt.report.tables.display import Display
from raydt.report.text import words
from raydt.report.text.frequencies import Crowd
from raydt.report.text.outcomes import heading
from raydt.report.text.words import Statement, interval, joined, listed, number
from raydt.results.advice import BENEFIT, HARM, INSUFFICIENT, ArmResult
from raydt.results.summary import RunSummary


def which_is_best(run: RunSummary) -> Statement | None:
    if not (own := run.leading) or run.effect.risk_ratio.value is None:
        return None
    if run.effect.caution:
        return Statement("No verdict, since a check failed.", "")
    wins = f"does best in {number(own.standing.probability_best, '.0%')} of the resamples"
    if run.best_arm:
        lead, rest = f"{own.arm}, if everyone gets the same.", f"It {wins}."
    else:
        rivals = own.standing.rivals and f", but {listed(own.standing.rivals)} may be as good"
        lead = "The data cannot tell." if own.enough_data else "Too few data to tell."
        rest = f"If everyone gets the same, {own.arm} {wins}{rivals or ''}."
    return Statement(lead, joined(rest, _verdicts(run), _by_group(run)))


def _verdicts(run: RunSummary) -> str:
    said, control = [], run.study.treatment.control_name
    for verdict, reading in ((BENEFIT, "Better"), (HARM, "Worse")):
        if names := [each.arm for each in run.treatments or () if each.verdict == verdict]:
            said.append(f"{reading} than {control}: {listed(names)}.")
    raising = (each for each in run.treatments or () if each.harms and each is not run.leading)
    return joined(
        *said, *(f"With {each.arm}, there is more {listed(each.harms)}." for each in raising)
    )


def _by_group(run: RunSummary) -> str:
    advised = {words.arm_of(run.study, group.recommendation) for group in run.groups} - {None}
    return "The table gives different groups different arms." if len(advised) > 1 else ""


def each_arm(run: RunSummary) -> Display:
    study, crowd = run.study, Crowd.of(run, run.study.main)

    def row(own: ArmResult) -> list[str]:
        assert own.overall.if_treated
        if own.risk_ratio.value is None:
            return [own.arm, number(None), number(None), "no data", number(None)]
        contrast = interval(own.risk_ratio)
        if study.main and own.other_outcomes:
            contrast = crowd.interval(own.other_outcomes[study.main - 1].difference)
        verdict = own.verdict.replace(INSUFFICIENT, "unsure" if own.enough_data else "too few data")
        chance = number(own.standing.probability_best, ".0%")
        return [
            own.arm,
            crowd.interval(own.overall.if_treated[study.main]),
            contrast,
            verdict,
            chance,
        ]

    untreated = crowd.interval((run.policies["none"].outcomes or ())[study.main])
    rows = [[study.treatment.control_name, untreated, "", "", ""], *map(row, run.treatments or ())]
    contrast = "difference" if study.main else "risk ratio"
    header = ["arm", heading(run, study.main), contrast, "evidence", "chance it is best"]
    return Display("Each arm, if everyone gets it", header, rows)


def method(run: RunSummary) -> str:
    if not run.treatments:
        return ""
    return (
        f"Contrasts with the control allow for the {len(run.treatments)} arms, by Dunnett's "
        "method. An arm is called the best only if its 95% interval against every other excludes 0."
    )
