"""What is said of the paper's pipeline."""

from raydt.report.text.network import shape
from raydt.report.text.words import amount, event, interval, joined, listed, number, treatment
from raydt.results.summary import PaperSummary
from raydt.study.paper_schedule import BATCH_PEOPLE, EPOCHS, LEARNING_RATE, shortened


def effects(summary: PaperSummary) -> str:
    study, truth = summary.study, summary.true_risk_ratio
    ratio = "hazard ratio" if summary.contrast == "hazard" else "risk ratio"
    return joined(
        f"The paper's twin puts the {ratio} of {event(study)}, with {treatment(study)} against "
        f"without, at {number(summary.paper.risk_ratio)}, and has no interval.",
        f"The corrected twin puts it at {interval(summary.effect.risk_ratio)}.",
        f"In these synthetic people it is truly {truth:.2f}." if truth else "",
        _too_short(summary),
    )


def caution(summary: PaperSummary) -> str:
    if not summary.failed_checks:
        return ""
    return (
        f"The corrected run failed these checks: {listed(summary.failed_checks)}. Act on neither "
        "pipeline's tables until its report has been read."
    )


def training(summary: PaperSummary) -> str:
    settings, epochs = summary.study.twin, len(summary.paper.training.training_loss or ())
    rate = settings.learning_rate or LEARNING_RATE
    trained = (
        f"The paper's twin is a plain {shape(summary.study)}. It was trained on everyone for "
        f"{amount(epochs, 'epochs')}, in batches of {BATCH_PEOPLE} people."
    )
    if summary.rate_boost == 1:
        return f"{trained} Its learning rate was {rate:g} throughout."
    return (
        f"{trained} The paper takes {EPOCHS:,} epochs at a learning rate of {LEARNING_RATE:g}. "
        f"Here the rate began {summary.rate_boost:.3g} times as high, and fell evenly to {rate:g}. "
        "--full trains it as published."
    )


def _too_short(summary: PaperSummary) -> str:
    epochs, usual = summary.settings.twin_epochs, shortened(summary.paper.fit.people).epochs
    if not epochs or epochs >= usual:
        return ""
    return (
        f"The paper's twin had {amount(epochs, 'epochs')}, where these people would usually get "
        f"{usual:,}. If it fits badly, that says nothing of the paper's method."
    )
