"""A fitted twin for a series of doses: logit(risk) = pooled logistic hazard + LSTM."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.twin.glm.unseen_events import cells_on_record
from raydt.twin.interface import NOT_MODELLED, DoseSequences, Forecast, Twin
from raydt.twin.lstm.networks import Networks
from raydt.twin.propensity.scores import other_half
from raydt.twin.rows import TREATMENT_INPUTS, Output, Rows
from raydt.twin.series.blind_networks import ProfileLogits, blind_logits
from raydt.twin.series.cells import cells_at, network_inputs, profiles_of, recorded_past
from raydt.twin.series.histories import build_histories
from raydt.twin.series.recursion import Recursion
from raydt.twin.series.replay import Replay, network_logits
from raydt.twin.series.stepping import SeriesStepper
from raydt.twin.series.terms import build_design
from raydt.twin.terms.form import Form

REFITS_AT_ONCE = 64


@dataclass(frozen=True)
class SeriesTwin(Twin):
    draws_usual_care = False
    most_rows = 4_000_000

    def stepper(self) -> SeriesStepper:
        return SeriesStepper(self)

    def predict(self, cohort: Cohort) -> Replay:
        return Replay(self, cohort, build_rows(self, cohort, ProfileLogits.known_to(self)))

    def work_out(self, cohort: Cohort) -> dict[str, Array]:
        blind, _ = Networks(self.lstm_parameters, len(self.study.outcomes)).apart(TREATMENT_INPUTS)
        if not blind:
            return {}
        profiles, _ = profiles_of(replace(self, propensity=None), cohort.covariates)
        return vars(ProfileLogits.of(self, blind, profiles)[0])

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


@dataclass(frozen=True)
class SeriesRows(Rows):
    blind_logits: Callable[[Networks], Array]

    def logits(self, networks: Networks) -> Array:
        blind, seeing = networks.apart(TREATMENT_INPUTS)
        return np.asarray(self.blind_logits(blind) + super().logits(seeing))


def build_rows(form: Form, cohort: Cohort, known: ProfileLogits | None = None) -> Rows:
    on_record = cohort.at_risk
    person, step = np.nonzero(on_record)
    people = profiles_of(form, cohort.covariates, other_half(form.study, cohort))
    cells = cells_at(form, people, cohort.doses, recorded_past(form, cohort), person, step)
    design, prior = build_design(form, cells)
    index = np.full(on_record.shape, -1, np.int32)
    index[on_record] = np.arange(len(person))
    return SeriesRows(
        index=index,
        person=person.astype(np.int32),
        matrix=design,
        make_inputs=partial(network_inputs, form, cells),
        make_cells=partial(cells_on_record, form.study, cohort),
        targets=cohort.outcomes[on_record],
        prior=prior,
        outputs=[Output(outcome.name, prior.sd) for outcome in form.study.outcomes],
        design=cohort.design,
        blind_logits=partial(blind_logits, form, cells=cells, known=known),
    )
