"""The records of a series of doses as rows of terms and targets."""

from functools import partial

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.twin.form import Form
from raydt.twin.propensity import other_half
from raydt.twin.rows import Output, Rows
from raydt.twin.series.cells import cells_at, profiles_of, recorded_past
from raydt.twin.series.inputs import network_inputs
from raydt.twin.series.terms import build_design
from raydt.twin.unseen_events import cells_on_record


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
    )
