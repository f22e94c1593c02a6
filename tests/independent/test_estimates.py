"""The estimates without a twin, against the truth of a mechanism."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import RidgeCV

from raydt.cohort.person_time import recorded_risk
from raydt.common.tasks import in_this_process
from raydt.decision.rules import treat_everyone, treat_no_one
from raydt.independent.balance import differences
from raydt.independent.estimator import Estimator
from raydt.independent.outcome_model import PENALTIES, ridge
from raydt.independent.per_step import Comparable
from raydt.independent.weighted_course import drop_out_weights
from raydt.synthetic.drug_worlds import PlainDrug
from raydt.synthetic.truth import WorldTruth


class Short(PlainDrug):
    """Three visits, with common events, and drop-out that follows the marker."""

    steps = 3

    def log_odds(self, people):
        return 2 + people.recorded["marker"] - 0.5 * people.dosed()

    def drop_out(self, people):
        return expit(-2 + 1.5 * people.recorded["marker"])


WORLD = Short()
STUDY, RULES = WORLD.study, (treat_everyone(WORLD.study), treat_no_one(WORLD.study))


@pytest.fixture(scope="module")
def people():
    return WORLD.generate(30_000).cohort


@pytest.fixture(scope="module")
def estimator(people):
    return Estimator.fit(STUDY, people, in_this_process)


def without_treatment_model(estimator):
    """As if everyone had the same chance, and as if no one ever left."""
    wrong = {"propensity": estimator.rows.treated.mean(), "censoring": 0}
    flat = {name: np.full(len(estimator.rows), chance, "f4") for name, chance in wrong.items()}
    return replace(estimator, nuisances=estimator.nuisances | flat)


def without_outcome_model(estimator):
    names = [name for name in estimator.nuisances if name.startswith("event")]
    flat = {name: np.full(len(estimator.rows), 0.05, "f4") for name in names}
    features = replace(estimator.features, history=[])
    return replace(estimator, nuisances=estimator.nuisances | flat, features=features)


def errors(estimator):
    values = estimator.values([[estimator.policy_weights(rule)] for rule in RULES])
    return (
        np.array([value.summed().mean(0, "risk").value for value in values])
        - WorldTruth(WORLD, 100_000).risks
    )


# Three times the spread between cohorts, which wrong weights widen.
@pytest.mark.parametrize(
    ("broken", "tolerance"),
    [(lambda same: same, 0.02), (without_treatment_model, 0.045), (without_outcome_model, 0.028)],
)
def test_one_right_model_is_enough(estimator, broken, tolerance):
    assert errors(broken(estimator)) == pytest.approx([0, 0], abs=tolerance)
    assert 0.6 < broken(estimator).event_rows.ratio().value < 0.75


def test_two_wrong_models_are_not(estimator):
    both = without_treatment_model(without_outcome_model(estimator))
    assert abs(errors(both)).min() > 0.05
    assert both.event_rows.ratio().low > 1


def test_weights_undo_drop_out_that_follows_the_marker(people):
    class NoneLeave(Short):
        def drop_out(self, people):
            return 0

    truth = recorded_risk(STUDY, NoneLeave().generate(200_000, 1).cohort)
    weights = drop_out_weights(STUDY, in_this_process, people)
    assert recorded_risk(STUDY, people, weights) == pytest.approx(truth, abs=0.01)
    assert recorded_risk(STUDY, people) != pytest.approx(truth, abs=0.01)


def test_in_a_small_cohort_the_long_treated_are_compared_at_the_same_time():
    class Kept(PlainDrug):
        pattern, steps = "kept", 24

        def usual_care(self, people):
            return np.where(people.dosed(1), 1, expit(people.recorded["marker"] - 3))

    estimator = Estimator.fit(Kept().study, Kept().generate(100).cohort, in_this_process)
    time, *_ = differences(estimator.event_rows, estimator.features.history)
    assert time.before > 0.5 and abs(time.after) < 0.05


@pytest.mark.parametrize("expected_events", [6, 300])
def test_the_one_step_interval_covers_however_rare_the_event(expected_events):
    rng, rows, covered = np.random.default_rng(0), 3000, []
    for _ in range(400):
        risk = rng.normal(size=rows)
        chance, baseline = expit(risk - 1), expected_events / rows * 2 * expit(risk)
        exposed = rng.random(rows) < chance
        outcome = rng.random(rows) < baseline * np.where(exposed, 0.5, 1)
        ratio = Comparable(
            np.arange(rows), exposed, chance, outcome, baseline, np.ones(rows)
        ).ratio()
        covered.append(ratio.holds(0.5))
    assert 0.92 <= np.mean(covered) <= 0.99


def test_the_ridge_is_the_librarys():
    rng = np.random.default_rng(0)
    terms = rng.normal(size=(2000, 8))
    terms = (terms - terms.mean(axis=0)) / terms.std(axis=0)
    targets = terms[:, :2] * [1, 0.03] + rng.normal(size=(2000, 2))
    library = RidgeCV(PENALTIES * len(terms), alpha_per_target=True).fit(terms, targets)
    intercepts, slopes = ridge(terms, targets)
    np.testing.assert_allclose(intercepts + terms @ slopes, library.predict(terms), atol=1e-4)
