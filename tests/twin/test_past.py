"""Past outcomes as history."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from benchmarks.local import local_simulator
from raydt.cohort.cohort import cut_at_first_event
from raydt.decision.rules import reference_rules
from raydt.policy.costs import measure_rules
from raydt.study import load_study
from raydt.twin.fitting import fit_twin
from raydt.twin.interface import DoseSequences
from tests.support import hazards_on_record

STEPS = 5


def study_with(others, after_dose):
    return load_study(
        {
            "name": "made",
            "title": "Made up",
            "id_column": "id",
            "time": {"column": "t", "steps": STEPS},
            "covariates": {"frail": {"kind": "binary", "column": "frail"}},
            "treatment": {"name": "dose", "column": "dose", "max_count": 2},
            "event": {"name": "event", "column": "y"},
            "other_outcomes": [
                {"name": f"other {n}", "column": f"other{n}", "includes_event": n == 0}
                for n in range(others)
            ],
            "decision": {"groups": ["frail"], "after_dose": after_dose},
            "twin": {"hidden": 2, "layers": 1, "epochs": 1},
            "simulation": {"episodes": 8000},
        }
    )


def invented(others, after_dose, people=20_000):
    """Treatment prevents only the last other outcome, which triples later risk and uptake."""
    rng = np.random.default_rng(0)
    doses = np.full((people, STEPS), after_dose)
    outcomes, had = np.zeros((people, STEPS, 1 + others), bool), np.zeros(people, bool)
    for step in range(STEPS):
        starts = (rng.random(people) < np.where(had, 0.45, 0.15)) & (step >= after_dose)
        doses[starts, step:] = after_dose + 1
        outcomes[:, step] = rng.random((people, 1 + others)) < 0.2
        outcomes[:, step, -1] = rng.random(people) < np.where(
            doses[:, step] > after_dose, 0.05, 0.4
        )
        outcomes[:, step, 0] = rng.random(people) < np.where(had, 0.09, 0.03)
        had |= outcomes[:, step, -1]
        outcomes[:, step, 1] |= outcomes[:, step, 0]
    frail = {"frail": rng.random(people) < 0.5}
    return cut_at_first_event(frail, np.full(people, STEPS), doses, outcomes)


def true_risk(chance, first):
    """From `first` on. Before it, everyone is untreated."""
    never, had, risk = 0.6**first, 1 - 0.6**first, 0.0
    for _ in range(first, STEPS):
        risk += 0.03 * never + 0.09 * had
        never, had = 0.97 * never * (1 - chance), 0.97 * never * chance + 0.91 * had
    return risk


@pytest.mark.parametrize(("others", "after_dose"), [(1, 1), (2, 1), (4, 1), (1, 0)])
def test_treatment_acts_through_the_outcomes_that_it_prevents(others, after_dose):
    study, cohort = study_with(others, after_dose), invented(others, after_dose)
    simulator = local_simulator(study, fit_twin(study, cohort), cohort)
    rules = reference_rules(study)
    risks = measure_rules(simulator, [rules["all"], rules["none"]]).total().per_person().events
    assert risks == pytest.approx([true_risk(p, after_dose) for p in (0.05, 0.4)], abs=0.02)
    assert bool(simulator.episodes) == (others > 3 or not after_dose)


@pytest.mark.parametrize("others", [1, 2])
def test_the_recursion_equals_a_sum_over_every_sequence_of_outcomes(others):
    study, cohort = study_with(others, 1), invented(others, 1, 2000)
    twin = fit_twin(study, cohort)
    noise = np.random.default_rng(0).normal(0, 0.2, twin.coefficients.shape)
    twin = twin.with_coefficients(twin.coefficients + noise)
    sequences = np.array(list(product([False, True], repeat=STEPS * others)))
    sequences = sequences.reshape(-1, STEPS, others)
    same = cohort.take(np.zeros(len(sequences), int))
    same = replace(
        same,
        length=np.full(len(sequences), STEPS),
        doses=np.tile(np.array([1, 1, 2, 2, 2], np.int8), (len(sequences), 1)),
        outcomes=np.pad(sequences, ((0, 0), (0, 0), (1, 0))),
    )
    hazards = hazards_on_record(twin, same).astype(float)
    event, chances = hazards[..., 0], hazards[..., 1:].copy()
    chances[..., 0] = (chances[..., 0] - event).clip(min=0) / (1 - event)
    likelihood = np.where(sequences, chances, 1 - chances).prod(axis=(1, 2))
    well = np.cumprod(np.pad(1 - event[:, :-1], ((0, 0), (1, 0)), constant_values=1), axis=1)

    # The last sequence has every outcome in every step.
    for known in (0, 2):
        weights = (likelihood * sequences[:, :known].all(axis=(1, 2)))[:, None] * well
        expected = (weights * event).sum(axis=0) / weights.sum(axis=0)
        forecast = twin.forecast(DoseSequences(same.take(np.array([-1])), np.array([known])))
        np.testing.assert_allclose(forecast.outcomes[0, forecast.node[0]], expected, rtol=1e-4)
