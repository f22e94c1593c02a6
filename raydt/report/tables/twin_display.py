"""The twin beside the data, in tables for reading."""

from raydt.report.tables.display import Display
from raydt.report.text.network import percent
from raydt.report.text.words import (
    SAMPLE_NAMES,
    count,
    event,
    interval,
    number,
)
from raydt.results.summary import TwinCheck
from raydt.results.validation import Rate
from raydt.study import Study


def _observed(rate: Rate) -> str:
    return "*" if rate.observed is None else interval(rate.recorded)


def fit(study: Study, check: TwinCheck) -> Display:
    return Display(
        f"The twin beside the data: rates per 1,000 person-{study.time.step_name}s",
        ["outcome", "in", "observed", "twin", "MAE (1e-2)", "log loss", "plain logistic"],
        [
            [
                outcome.outcome,
                SAMPLE_NAMES[name].removesuffix(" people"),
                _observed(outcome),
                number(outcome.simulated),
                number(outcome.mae and 100 * outcome.mae, ".4f"),
                number(outcome.log_loss, ".5f"),
                number(outcome.plain_log_loss, ".5f"),
            ]
            for name, sample in check.validation.items()
            for outcome in sample.outcomes
        ],
    )


def course(check: TwinCheck) -> Display:
    return Display(
        "The natural course: everyone from entry, under usual care",
        ["quantity", "observed", "twin"],
        [
            [
                row.quantity,
                "*" if row.observed is None else f"{row.observed:.3f}",
                f"{row.simulated:.3f}",
            ]
            for row in check.validation["all"].course
        ],
    )


def lstm_gains(check: TwinCheck) -> Display:
    rows = []
    for gain in filter(lambda gain: gain.kept, check.twin.lstm or ()):
        figures = (number(gain.weight or 1), percent(gain.gain), percent(gain.standard_error))
        rows.append([gain.output, *figures, "yes" if gain.sees_treatment else "no"])
    return Display(
        "What each LSTM added to its regression, in held-out people",
        ["predicting", "weight", "fall in loss", "standard error", "sees treatment"],
        rows,
    )


def rates_by_covariate(study: Study, check: TwinCheck, sample: str) -> Display:
    unit = study.time.step_name
    return Display(
        f"Rate of {event(study)} per 1,000 person-{unit}s, {SAMPLE_NAMES[sample]}",
        ["by", "level", "events", "observed", "twin"],
        [
            [rate.by, rate.level, count(rate.events), _observed(rate), number(rate.simulated)]
            for rate in check.validation[sample].tables
        ],
    )


def markov(check: TwinCheck) -> Display:
    return Display(
        "Markov test on simulated people, at the 5% level",
        ["people", "subsets", "rejected"],
        [[f"{t.people:,}", str(t.subsets), f"{t.rejected:.0%}"] for t in check.markov or ()],
    )
