"""What the twin's LSTMs are, and what they added. One that is absent is not spoken of."""

import numpy as np

from raydt.report.text.words import amount, event, joined, listed
from raydt.results.validation import LstmGain, TrainingRecord
from raydt.study import Study


def shape(study: Study, gain: LstmGain | None = None) -> str:
    """A run that records no shape had the study's for its event."""
    layers, hidden = study.twin.layers, study.twin.hidden
    if gain and gain.layers and gain.hidden:
        layers, hidden = gain.layers, gain.hidden
    return f"LSTM of {amount(layers, 'layers')} with {hidden} units"


def percent(share: float) -> str:
    """To two figures, since a gain may be very small."""
    return f"{np.format_float_positional(100 * share, 2, fractional=False, trim='-')}%"


def what_it_added(study: Study, training: TrainingRecord) -> str:
    of_event, *of_others = training.lstm or [None]
    others = [gain.output for gain in of_others if gain and gain.kept]
    return joined(
        _of_the_event(study, of_event) if training.epoch_kept else "",
        f"A small LSTM corrects the prediction of each of these: {listed(others)}."
        if others
        else "",
    )


def _of_the_event(study: Study, gain: LstmGain | None) -> str:
    said = f"An {shape(study, gain)} corrects the regression for {event(study)}"
    said += ", as the study insists" if study.twin.lstm == "always" else ""
    if not gain:
        return f"{said}."
    sight = "sees" if gain.sees_treatment else "does not see"
    weight = f" and has a weight of {gain.weight:.2f}" if gain.weight else ""
    change = "lowered" if gain.gain >= 0 else "raised"
    chance = ", which may be chance" if abs(gain.gain) < 2 * gain.standard_error else ""
    limit = "; unless it is refitted, the intervals miss its share of treatment's effect"
    limit *= gain.sees_treatment
    return (
        f"{said}: it {sight} treatment{weight}, and in held-out people it {change} the loss by "
        f"{percent(abs(gain.gain))} (standard error {percent(gain.standard_error)}){chance}{limit}."
    )
