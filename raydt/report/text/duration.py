"""Treatment's terms in the twin, and how long its effect lasts."""

from itertools import groupby

from raydt.report.tables.display import Display
from raydt.report.text import words
from raydt.report.text.words import interval
from raydt.results.advice import BENEFIT
from raydt.results.base import Estimate
from raydt.results.coefficients import Regressions
from raydt.results.summary import RunSummary

MOST_TERMS = 15
BELOW, UNCLEAR, ABOVE = "clearly below 1", "not clearly different from 1", "clearly above 1"


def how_long_it_lasts(run: RunSummary, found: Regressions) -> str:
    study, time, (first, *later) = run.study, run.study.time, found.odds_ratios
    given = "one dose" if study.decision.pattern == "repeated" else "treatment"
    given = f"{given} ({run.leading_arm})" if run.leading_arm else given
    odds = f"With {given}, the odds of {words.event(study)} are {interval(first)} times those"
    doubt = "A check failed, so do not rely on this." if run.effect.caution else ""
    if not later:
        return words.joined(f"{odds} without.", doubt)
    return words.joined(
        f"{odds} without in the first {time.step_name}, and {interval(later[-1])} times "
        f"{time.duration(len(later) * time.stride)} later.",
        doubt or (_stretch_by_stretch(run) if run.effect.enough_data else ""),
    )


def _stretches(run: RunSummary) -> list[tuple[str, str]]:
    """Where the ratio lies beside 1, and for how long, from treatment on."""
    time, ratios = run.study.time, run.regressions.odds_ratios if run.regressions else ()
    sides = (UNCLEAR if r.holds(1) else BELOW if (r.value or 0) < 1 else ABOVE for r in ratios)
    return [(side, time.duration(len([*steps]) * time.stride)) for side, steps in groupby(sides)]


def _stretch_by_stretch(run: RunSummary) -> str:
    stretches = _stretches(run)
    spans = ", then ".join(f"{side} for {span}" for side, span in stretches)
    return f"The ratio is {spans if len(stretches) > 1 else stretches[0][0] + ' throughout'}."


def early_harm(run: RunSummary) -> str:
    """What a benefit by the study's end would hide."""
    stretches = _stretches(run)
    if run.effect.evidence == BENEFIT and len(stretches) > 1 and stretches[0][0] == ABOVE:
        return f"But at first treatment raises the risk, for about {stretches[0][1]}."
    return ""


def treatment_terms(run: RunSummary, found: Regressions) -> Display:
    event, own = next(iter(found.outputs.values())), set(found.treatment_terms)
    rows = [row for row in zip(*dict(event).values(), strict=True) if row[0] in own]
    largest = sorted(rows, key=lambda row: -abs(row[1] or 0))[:MOST_TERMS]
    some = f": the {len(largest)} largest of {len(rows)}" if len(largest) < len(rows) else ""
    cells = [
        [term, interval(Estimate(value=value, low=low, high=high), "z.2f"), words.number(prior_sd)]
        for term, value, low, high, prior_sd in largest
    ]
    title = f"Treatment's terms in the log-odds of {words.event(run.study)}{some}"
    return Display(title, ["term", "coefficient", "prior s.d."], cells)
