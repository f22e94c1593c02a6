import numpy as np
import pytest

from benchmarks.accuracy.published import ANY_PER_1000, SEVERE_PER_1000, published_cells
from raydt.cohort.cohort import step_of_dose
from raydt.common.errors import InputError
from raydt.synthetic.vaccination import Truth, generate, parse_effects


@pytest.fixture(scope="module")
def default():
    cohort, truth = generate().cohort, Truth.with_effect()
    return cohort, truth, truth.risks(cohort.covariates, cohort.doses)


def test_expected_rates_match_the_paper(default):
    cohort, truth, risks = default
    assert cohort.people == 81_000
    expected = 1000 * risks[cohort.at_risk].mean(axis=0)
    assert expected == pytest.approx([SEVERE_PER_1000, ANY_PER_1000], rel=0.02)
    cells = published_cells(truth.study, cohort.covariates, cohort.doses)
    assert len(cells) == 31
    for name, (mask, rate) in cells.items():
        assert 1000 * risks[mask & cohort.at_risk, 0].mean() == pytest.approx(rate, rel=0.15), name


def test_outcomes_are_drawn_from_the_hazards(default):
    cohort, _, risks = default
    expected = (risks * cohort.at_risk[:, :, None]).sum(axis=0)
    assert (abs(cohort.outcomes.sum(axis=0) - expected) < 4 * np.sqrt(expected)).all()
    assert (cohort.outcomes[:, :, 1] >= cohort.outcomes[:, :, 0]).all()


def test_people_at_higher_risk_are_boosted_more(default):
    cohort, truth, _ = default
    frailty = truth.risks(cohort.covariates, 0 * cohort.doses)[:, 0, 0]
    last = cohort.doses[:, -1]
    assert frailty[last > 2].mean() > 1.1 * frailty[last == 2].mean()


def test_protection_wanes(default):
    cohort, truth, risks = default
    person = np.flatnonzero((step_of_dose(cohort.doses, 2) == 12) & (cohort.doses[:, -1] == 2))[0]
    ratio = (risks / truth.risks(cohort.covariates, 0 * cohort.doses))[person, 12:, 0]
    assert (np.diff(ratio) > 0).all() and ratio[-1] < 1


def test_the_effect_is_set_by_group(cohort):
    effect = parse_effects(["1.2", "age=65+:0.5", "age=65+,immunosuppressed=1:0.25"])
    assert effect.tolist() == [1.2] * 8 + [0.5, 0.25]
    truth = Truth.with_effect(effect)
    boosted, not_boosted = (
        truth.risks(cohort.covariates, doses)[:, -1, 0]
        for doses in (cohort.doses, np.minimum(cohort.doses, 2))
    )
    wanted = np.where(cohort.doses[:, -1] > 2, effect[truth.study.group_of(cohort.covariates)], 1)
    np.testing.assert_allclose(boosted / not_boosted, wanted)


@pytest.mark.parametrize("setting", ["-1", "nan", "age=70:0.5", "gender=F:0.5", "half"])
def test_a_bad_effect_is_refused(setting):
    with pytest.raises(InputError, match="--effect"):
        parse_effects([setting])
