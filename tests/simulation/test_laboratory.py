"""Simulated histories, users' own functions, and the twin under a scenario."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logit

from benchmarks.local import local_simulator
from raydt.common.arrays import added
from raydt.common.errors import InputError
from raydt.decision.population import facing_the_decision
from raydt.decision.present import present
from raydt.decision.rules import Lottery, Observed, by_strategy, treat_at_once, treat_no_one
from raydt.decision.user_functions import ByFunction
from raydt.reading.present import read_present
from raydt.simulation.request import Request
from raydt.simulation.scenarios.campaigns import Laboratory
from raydt.simulation.scenarios.histories import PEOPLE_IN_A_PART, HistoryShard
from raydt.simulation.scenarios.outlooks import Reach, outlook_of
from raydt.study.scenarios import Scenarios
from raydt.study.season import Season
from raydt.twin.course import as_recorded
from raydt.twin.terms.names import column_names
from tests.simulation.studies import BACK_ENDS, case, on


def measured(back_end, name, rules):
    study, twin, cohort = case(name)
    tally = local_simulator(on(back_end, study), twin, cohort).measure(Request(tuple(rules)))
    return tally.rules.at(0).total().per_person()


@pytest.mark.parametrize("name", ["with death", "arms at entry", "repeated"])
def test_simulated_people_have_the_exact_risks_and_doses_of_their_policy(name):
    study, twin, cohort = case(name)
    rules = [Observed(), treat_no_one(study), treat_at_once(study, study.arms - 1)]
    exact, people = measured("tables", name, rules), PEOPLE_IN_A_PART
    shard = HistoryShard(study, twin, None, facing_the_decision(study, cohort))
    policies = {rules[0]: [1, 0, 0], rules[2]: [0, 0, 1], Lottery(*rules[1:], 0.3): [0, 0.7, 0.3]}
    for policy, mix in policies.items():
        drawn = shard.histories(0, policy, people, 0)
        later = np.maximum(drawn.doses[:, -1] - study.decision.after_dose, 0)
        found = [later, *(drawn.outcomes[:, :, n].sum(axis=1) for n in study.terminal)]
        for own, mean in zip(
            found, [exact.doses, *np.take(exact.outcomes, study.terminal, 0)], strict=True
        ):
            assert own.mean() == pytest.approx(mean @ mix, abs=4 * own.std() / people**0.5 + 1e-6)


@pytest.mark.parametrize("back_end", BACK_ENDS)
def test_a_function_that_restates_a_strategy_has_its_measures(back_end):
    restated = {
        "strategies": ("Old", lambda people: (people["age"] >= 71) & (people["visits"] >= 7)),
        "arms at entry": ("Large", lambda people: np.where(people["size"] >= 0.3, "B", None)),
    }
    for name, (strategy, function) in restated.items():
        study = case(name)[0]
        rules = [by_strategy(study, study.strategies[strategy]), ByFunction(function)]
        found = np.array(measured(back_end, name, rules))
        assert found[:, 1] == pytest.approx(found[:, 0], rel=1e-6) and found[4, 0] > 0


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda people: people["size"] > people["size"].median(), "two answers"),
        (
            lambda people: np.random.default_rng(len(people)).random(len(people)) < 0.5,
            "two answers",
        ),
        (lambda people: people["size"] * 10, "chance from 0 to 1"),
        (lambda people: [True, False], r"returned shape \(2,\)"),
        (lambda people: None, "returned None"),
    ],
)
def test_a_function_that_is_no_policy_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        measured("tables", "repeated", [ByFunction(function)])


@pytest.mark.parametrize("name", ["with death", "repeated"])
def test_shifts_are_what_other_coefficients_add_to_the_log_odds(name):
    _, twin, cohort = case(name)
    cohort = cohort.take(np.flatnonzero(cohort.length > cohort.length.max() - 2))
    change = np.random.default_rng(0).normal(0, 0.02, twin.coefficients.shape)
    change *= twin.coefficients != 0
    course = as_recorded(twin.stepper(), cohort, cohort.length - 1)
    given, everyone = np.arange(cohort.people) % 2, np.arange(cohort.people)
    noise = np.full((cohort.people, twin.stepper().noise_count), 0.5)
    shifts = twin.stepper().shifts(course, given, change[:, :1].astype("f4"))
    before, after = (
        logit(own.stepper().advance(course.take(everyone), given, noise)[:, 0])
        for own in (twin, twin.with_coefficients(twin.coefficients + change))
    )
    assert shifts[:, 0] == pytest.approx(after - before, abs=1e-3) and shifts.std() > 0.01


def forecast(study, twin, cohort, file, target=None, followed=None):
    season = Season.of(study, Scenarios.model_validate(file))
    laboratory, people = (
        Laboratory(season, twin, None, 0, 0),
        present(season, cohort, target).people,
    )
    reach, blocks = Reach.of(study, cohort), laboratory.blocks(people, 1000)
    reach = replace(reach, since_dose=followed) if followed else reach
    outlook = outlook_of(laboratory, reach, blocks, "own")
    return added([laboratory.forecast(outlook, each, season.dates)[0] for each in blocks]), people


def test_a_replay_of_the_records_has_the_risks_of_the_run():
    study, twin, cohort = case("with death")
    file = {"start": 0, "steps": 27, "dates": [0], "scenarios": {"own": {"incidence": {"like": 0}}}}
    exact = measured("tables", "with death", [treat_no_one(study), treat_at_once(study)])
    # The campaign waits out the gap after the series, as the table's first option does.
    totals, people = forecast(study, twin, cohort, file)
    risks = totals.outcomes.sum(axis=0)[::-1, 0, 0] / len(people)
    assert risks == pytest.approx(exact.events, rel=0.05)


def written_down(twin):
    """logit = -5 + 1 in step 20 + treated * (-0.5 - exp(-steps since the dose / 2))."""
    names = column_names(twin, twin.terms())
    coefficients = np.zeros_like(twin.coefficients)
    coefficients[names.index("intercept")] = [-5, -30, -30]
    own = {"step = 20": 1, "doses >= 3": -0.5, "treated x exp(-steps since dose / 2)": -1}
    for name, value in own.items():
        coefficients[names.index(name), 0] = value
    return replace(twin, coefficients=coefficients, lstm_parameters={})


@pytest.mark.parametrize(("doses", "since"), [(2, 3), (3, 2), (4, 40)])
@pytest.mark.parametrize("after", [None, 0, 2])
def test_a_season_is_what_a_plain_loop_gives(tmp_path, doses, since, after):
    scenario = (
        {} if after is None else {"effect_left": 0.4, "waning": {"after": after, "half_life": 20}}
    )
    study, twin, cohort = case("with death")
    (tmp_path / "people.csv").write_text(
        f"age,doses,months since dose,n\n70,{doses},{since},1000\n"
    )
    target, incidence = read_present(study, tmp_path / "people.csv"), {"like": 18, "times": 2}
    file = {"start": "2026-09", "steps": 8, "dates": ["2026-09", "2027-01"]}
    file["scenarios"] = {"own": scenario | {"incidence": incidence}}
    totals, _ = forecast(study, written_down(twin), cohort, file, target, followed=4)

    held, expected = after if scenario else 4, []
    for opens in (0, 4, 99):
        age, treated, survival, waits = since, doses > 2, 1, True
        for step in range(8):
            if waits and step >= opens and age >= 5:
                age, treated, waits = 0, True, False
            ratio = expit(-5.5 - np.exp(-min(age, held) / 2)) / expit(-5) if treated else 1
            left = 0.4 * 2 ** (-max(age - held, 0) / 20) if scenario else 1
            survival *= 1 - 2 * expit(-5 + (step == 2)) * (1 - left * (1 - ratio))
            age += 1
        expected.append(1000 * (1 - survival))
    assert totals.outcomes.sum(axis=0)[:, 0, 0] == pytest.approx(expected, rel=1e-3)


def test_a_campaign_is_not_credited_with_ending_an_old_doses_harm(tmp_path):
    study, twin, cohort = case("with death")
    harmful = written_down(twin).coefficients.copy()
    harmful[column_names(twin, twin.terms()).index("doses >= 3"), 0] = 2
    (tmp_path / "people.csv").write_text("age,doses,since_dose,n\n70,3,40,1000\n")
    file = {"steps": 8, "dates": [27], "scenarios": {"own": {"incidence": {"like": 0}}}}
    target, twin = read_present(study, tmp_path / "people.csv"), written_down(twin)
    totals, _ = forecast(study, twin.with_coefficients(harmful), cohort, file, target, followed=2)
    dosed, not_dosed = totals.outcomes.sum(axis=0)[:, 0, 0]
    assert (
        not_dosed == pytest.approx(1000 * (1 - expit(5) ** 8), rel=1e-3) and dosed > 4 * not_dosed
    )


@pytest.mark.parametrize("name", ["with death", "once at an option"])
def test_a_curve_is_the_rate_with_no_campaign(name):
    curve = [100, 0, 900, 300]
    file = {"steps": 4, "scenarios": {"own": {"incidence": {"per_100000": curve}}}}
    totals, _ = forecast(*case(name), file)
    assert totals.events[:, -1].sum(axis=0)[:, 0] / totals.at_risk[:, 0] * 1e5 == pytest.approx(
        curve, rel=0.01
    )
    assert totals.doses[:, 0].sum() > 0 == totals.doses[:, -1].sum()
