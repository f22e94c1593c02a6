from dataclasses import replace

import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from scipy.stats import chi2

from raydt.evidence.validation.samples import validate
from raydt.twin.propensity.scores import Propensity
from raydt.twin.request import held_out
from raydt.twin.series.replay import continued
from tests.support import hazards_on_record


@pytest.fixture(scope="module")
def found(study, twin, cohort):
    return validate(study, twin.predict(cohort))


def test_the_natural_course_equals_a_plain_calculation(study, twin, cohort, found):
    carried_on = continued(twin, cohort)
    risk, length = hazards_on_record(twin, carried_on).astype(float), carried_on.length
    well = np.cumprod(np.pad(1 - risk[:, :-1, 0], ((0, 0), (1, 0)), constant_values=1), axis=1)
    well *= np.arange(study.time.steps) < length[:, None]
    for number, outcome in enumerate(found["all"].outcomes):
        simulated = (well * risk[..., number]).sum(axis=0) / well.sum(axis=0)
        observed = cohort.outcomes[..., number].sum(axis=0) / cohort.at_risk.sum(axis=0)
        curve = [row.simulated for row in outcome.by_step]
        assert curve == pytest.approx(1000 * simulated, rel=1e-4)
        assert outcome.mae == pytest.approx(abs(simulated - observed).mean(), rel=1e-3)


def test_log_loss_and_intervals_are_the_textbook_ones(study, twin, cohort):
    # People on record are scored by either half's trees, and simulated ones by the first's.
    first_half = {name: values[:, [0, 0]] for name, values in vars(twin.propensity).items()}
    twin = replace(twin, propensity=Propensity(**first_half))
    found = validate(study, twin.predict(cohort))
    risk = hazards_on_record(twin, cohort)[..., 0][cohort.at_risk].astype(float)
    event = cohort.outcomes[..., 0][cohort.at_risk]
    shown = found["all"].outcomes[0]
    assert shown.log_loss == pytest.approx(-np.log(np.where(event, risk, 1 - risk)).mean(), 1e-4)
    high = chi2.ppf(0.975, 2 * cohort.events + 2) / 2 / cohort.person_steps
    assert shown.high == pytest.approx(1000 * high)


def test_held_out_figures_count_only_the_held_out(study, cohort, found):
    unseen = held_out(study, cohort)
    assert found["held_out"].people == 300
    assert found["held_out"].outcomes[1].events == cohort.outcomes[unseen, :, 1].sum()


def test_the_recorded_risk_is_kaplan_and_meiers(cohort, found):
    fitted = KaplanMeierFitter().fit(cohort.length, cohort.outcomes[..., 0].any(axis=1))
    risk = found["all"].course[0]
    assert risk.observed == pytest.approx(1 - fitted.predict(27))
    assert risk.simulated == pytest.approx(risk.observed, rel=0.05)
