"""The simulated natural course beside the data."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.evidence.rates import Cells, compare
from raydt.evidence.replay import Replay
from raydt.twin.series.counts import held_out
from raydt.twin.series.hazard import fit_outcomes, log_loss
from raydt.twin.series.model import Fitted


def samples(twin: Fitted, cohort: Cohort) -> Iterator[tuple[str, Array, Array, Array | None]]:
    """All people, as the paper does it, and held-out people if the twin left any.

    With each name come its people, those that a yardstick may be fitted to, and the coefficients.
    """
    everyone, unseen = np.ones(cohort.people, bool), held_out(twin.study, cohort.people)
    yield "all", everyone, everyone, twin.coefficients
    data_hash = cohort.fingerprint()
    if twin.training.get("data_hash", data_hash) != data_hash:
        yield "held_out", unseen, ~unseen, twin.coefficients
    elif twin.unseen_coefficients is not None:
        yield "held_out", unseen, ~unseen, twin.unseen_coefficients


def validate(replay: Replay) -> dict[str, Any]:
    study, histories, found = replay.study, replay.histories, {}
    plain = replay.twin.design(histories, plain=True)
    levels = {
        name: spec.level(histories.profiles[name]).astype(np.int16)[histories.profile]
        for name, spec in study.covariates.items()
    }
    for name, people, training, coefficients in samples(replay.twin, replay.cohort):
        counts = replay.counts(people.astype(float))
        recorded = (counts.exposure, counts.events)
        plain_logits = plain.logits(fit_outcomes(plain, replay.counts(training.astype(float))))
        losses = (log_loss(each, *recorded) for each in (replay.logits(coefficients), plain_logits))
        simulated = replay.expected(coefficients, people)
        cells = Cells(histories.step, histories.doses, levels, *recorded, *simulated)
        found[name] = {"people": int(people.sum())} | compare(study, cells, *losses)
    return found
