"""A fitted twin for a series of doses: logit(risk) = pooled logistic hazard + LSTM."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.twin.glm.unseen_events import cells_on_record
from raydt.twin.interface import NOT_MODELLED, DoseSequences, Forecast, Twin
from raydt.twin.propensity.scores import other_half
from raydt.twin.rows import Output, Rows
from raydt.twin.series.cells import cells_at, network_inputs, profiles_of, recorded_past
from raydt.twin.series.histories import build_histories
from raydt.twin.series.recursion import Recursion
from raydt.twin.series.replay import Replay, network_logits
from raydt.twin.series.stepping import SeriesStepper
from raydt.twin.series.terms import build_design
from raydt.twin.terms.form import Form

REFITS_AT_ONCE = 40


@dataclass(frozen=True)
class SeriesTwin(Twin):
    draws_usual_care = False
    most_rows = 4_000_000

    def stepper(self) -> SeriesStepper:
        return SeriesStepper(self)

    def predict(self, cohort: Cohort) -> Replay:
        return Replay(self, cohort, build_rows(self, cohort))

    def forecasts(
        self, sequences: DoseSequences, coefficients: Sequence[Array | None]
    ) -> Iterator[Forecast]:
        histories = build_histories(self, sequences.people, sequences.recorded_until)
        design, prior = build_design(self, histories.cells)
        recursion = Recursion(self, histories, design, network_logits(self, histories))
        zeros = np.zeros((len(prior.sd), len(self.study.outcomes)))
        for low in range(0, len(coefficients), REFITS_AT_ONCE):
            several = [zeros if c is None else c for c in coefficients[low : low + REFITS_AT_ONCE]]
            for hazards in recursion.hazards(np.dstack(several)).swapaxes(0, 1):
                yield Forecast.of(self.study, recursion.node, hazards, NOT_MODELLED)


def build_rows(form: Form, cohort: Cohort) -> Rows:
    on_record = cohort.at_risk
    person, step = np.nonzero(on_record)
    people = profiles_of(form, cohort.covariates, other_half(form.study, cohort))
    cells = cells_at(form, people, cohort.doses, recorded_past(form, cohort), person, step)
    design, prior = build_design(form, cells)
    index = np.full(on_record.shape, -1, np.int32)
    index[on_record] = np.arange(len(person))
    return Rows(
        index=index,
        person=person.astype(np.int32),
        matrix=design,
        make_inputs=partial(network_inputs, form, cells),
        make_cells=partial(cells_on_record, form.study, cohort),
        targets=cohort.outcomes[on_record],
        prior=prior,
        outputs=[Output(outcome.name, prior.sd) for outcome in form.study.outcomes],
        design=cohort.design,
    )
