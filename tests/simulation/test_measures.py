"""Both back ends against plain loops over the definitions."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.local import KnownHazards, local_simulator
from raydt.cohort.cohort import Cohort
from raydt.decision.population import eligible
from raydt.decision.rules import ByStrategy, ByTable, Observed, reference_rules
from raydt.policy.costs import Price, measure_rules
from raydt.simulation.request import Request
from raydt.simulation.trial import Trial
from raydt.study import load_study
from raydt.study.decision import Strategy
from raydt.study.loading import overlaid
from raydt.synthetic.vaccination import Truth
from tests.simulation.studies import BACK_ENDS, DEATH, case, on, without_memory
from tests.support import hazards_on_record

PRICES = (Price(3, "multiplicative"), Price(0.2, "additive"))
TABLE = np.array([0, 1, 2, 0, 1, 2, 0, 1, 2, 0])


def perilous(covariates, doses):
    """The true hazards, much raised, so that Monte Carlo error is small and survival matters.

    The last is of death.
    """
    risks = np.minimum(60 * Truth.with_effect().risks(covariates, doses), 0.5)
    return np.dstack([risks, np.full(doses.shape, 0.02)])


def monte_carlo(study, cohort, policy, rng):
    """One sampled trajectory per person, straight from the definitions. Its cost at each price."""
    second, people = np.argmax(cohort.doses >= 2, axis=1), cohort.people
    month = {
        "none": np.full(people, 99),
        "observed": np.where(cohort.doses[:, -1] > 2, np.argmax(cohort.doses > 2, axis=1), 99),
        "all": rng.integers(second + 5, np.maximum(27, second + 6)),
        "table": second + np.array([5, 7, 99])[TABLE[study.group_of(cohort.covariates)]],
    }[policy]
    doses = np.minimum(cohort.doses, 2) + (np.arange(27) >= month[:, None])
    risk = perilous(cohort.covariates, doses)
    well, cost = np.ones(people, bool), np.zeros((2, people))
    for t in range(27):
        followed, event_uniform = well & (t > second), rng.random(people)
        ill, boosted = followed & (event_uniform < risk[:, t, 0]), followed & (month == t)
        cost += [ill * (1 + PRICES[0].alpha * boosted), ill + PRICES[1].alpha * boosted]
        well &= ~ill
        if study.competing:
            well &= ~(followed & (event_uniform > 1 - risk[:, t, -1]))
    return 1e4 * np.mean(cost / (26 - second), axis=1)


@pytest.mark.parametrize("changes", [{}, {"competing": DEATH}], ids=["alone", "with death"])
def test_costs_agree_with_monte_carlo(cohort, changes):
    study, rng = load_study({"extends": "booster"} | changes), np.random.default_rng(0)
    cohort = cohort.take(np.flatnonzero(eligible(study, cohort))[:2000])
    rules = reference_rules(study) | {"table": ByTable.of(TABLE)}
    sampled = np.array([[monte_carlo(study, cohort, n, rng) for n in rules] for _ in range(25)])
    errors = sampled.std(axis=0, ddof=1) / np.sqrt(len(sampled))
    for back_end in BACK_ENDS:
        twin = KnownHazards(study, perilous)
        simulator = local_simulator(on(back_end, study, 2000), twin, cohort)
        measures = measure_rules(simulator, list(rules.values()))
        costs = np.column_stack([price.mean_cost(measures) for price in PRICES])
        assert (abs(costs - sampled.mean(axis=0)) < 4 * errors).all(), back_end
        assert (4 * errors < 0.05 * costs).all()


@pytest.mark.parametrize("back_end", BACK_ENDS)
def test_a_competing_event_takes_people_out_of_risk(back_end):
    study, twin, cohort = case("with death")
    twin = without_memory(twin, cohort)
    simulator = local_simulator(on(back_end, study), twin, cohort)
    found = measure_rules(simulator, [reference_rules(study)["none"]]).total().per_person()
    event = death = 0.0
    all_risks = hazards_on_record(twin, replace(cohort, doses=np.minimum(cohort.doses, 2)))
    for risks, second in zip(all_risks, np.argmax(cohort.doses >= 2, axis=1), strict=True):
        well = 1.0
        for hazard, _, dying in risks[second + 1 :]:
            event += well * hazard
            death += well * dying
            well *= max(1 - hazard - dying, 0)
    expected = np.array([event, death]) / cohort.people
    assert [found.events[0], found.outcomes[-1][0]] == pytest.approx(expected, rel=1e-3)
    assert expected.min() > 0.02


@pytest.mark.parametrize("gap", [0, 2])
@pytest.mark.parametrize("back_end", BACK_ENDS)
def test_observed_replays_a_booster_earlier_than_the_rule_allows(study, cohort, back_end, gap):
    doses = (2 * (np.arange(27) >= 20) + (np.arange(27) >= 20 + gap)).astype(np.int8)[None]
    covariates = {name: values[:1] for name, values in cohort.covariates.items()}
    person = Cohort(covariates, np.array([27]), doses, np.zeros((1, 27, 2), bool), np.array([0]))
    simulator = local_simulator(on(back_end, study), KnownHazards(study, perilous), person)
    stays_well = np.prod(1 - perilous(covariates, doses)[0, 21:, 0])
    cost = Price(0, "additive").mean_cost(measure_rules(simulator, [Observed()]))
    assert cost == pytest.approx(1e4 * (1 - stays_well) / 6, rel=1e-5)


@pytest.mark.parametrize(
    ("strategy", "changes", "treated"),
    [
        ({}, {}, range(6)),
        ({}, {"decision": {"pattern": "once"}}, [0]),
        ({"at": [3]}, {"decision": {"pattern": "kept"}}, range(3, 6)),
        ({}, {"decision": {"min_gap": 2}}, [0, 2, 4]),
        ({}, {"decision": {"min_gap": 2}, "treatment": {"max_count": 2}}, [0, 2]),
        ({}, {"decision": {"eligible": {"time": {"min": 4}}}}, [4, 5]),
        ({"treat": "never"}, {}, []),
    ],
)
@pytest.mark.parametrize("back_end", BACK_ENDS)
def test_treatment_keeps_to_the_studys_rules(back_end, strategy, changes, treated):
    def spells_out_the_doses(covariates, doses):
        """The hazard is 2 ** -(step + 1) in a step with a dose, so its sum says which had one."""
        dosed = np.diff(doses, axis=1, prepend=0)
        return (dosed * 0.5 ** np.arange(1, 7))[..., None]

    study, _, cohort = case("repeated")
    content = overlaid(study.model_dump(exclude_none=True), changes | {"competing": None})
    study = on(back_end, load_study(content))
    simulator = local_simulator(study, KnownHazards(study, spells_out_the_doses), cohort)
    found = measure_rules(simulator, [ByStrategy(Strategy(**strategy))]).total().per_person()
    assert found.hazard[0] == pytest.approx(sum(0.5 ** (step + 1) for step in treated))


@pytest.mark.parametrize("name", ["once", "kept"])
@pytest.mark.parametrize("back_end", BACK_ENDS)
def test_a_single_treatment_is_tried_against_waiting_and_against_never(back_end, name):
    study, twin, cohort = case(name)
    always = reference_rules(study)["all"]
    simulator = local_simulator(on(back_end, study), twin, cohort)
    now, later, never = simulator.measure(Request((always,), Trial(always))).trial.total().doses[0]
    assert now > later > never == 0
