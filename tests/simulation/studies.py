"""Small studies of every kind that both back ends can take, each with a twin and its people."""

from dataclasses import replace
from functools import cache

import numpy as np
import torch
from scipy.special import expit

from raydt.cohort.cohort import cut_at_first_event
from raydt.decision.population import eligible
from raydt.simulation.live.episodes import BLOCK_EPISODES
from raydt.study import load_study
from raydt.study.loading import overlaid
from raydt.synthetic.vaccination import generate
from raydt.twin.fitting import fit_twin
from raydt.twin.lstm.module import Network

BACK_ENDS = ("tables", "live")
TINY_TWIN = {"hidden": 4, "layers": 1, "epochs": 1}
DEATH = {"name": "death", "column": "death_next"}
STRATEGIES = {
    "Old": {"when": {"age": {"min": 71}, "visits": {"min": 7}}},
    "Late": {"at": [9], "when": {"time": {"max": 24}}},
}
SERIES = {
    "one timed dose": {},
    "with death": {"competing": DEATH},
    "strategies": {"strategies": STRATEGIES},
    "fourth dose": {"decision": {"pattern": "repeated", "groups": ["age", "doses"]}},
    "only in some months": {"decision": {"eligible": {"time": {"min": 20}}}},
}
STEPS = 6
PLAIN = {
    "name": "plain",
    "title": "Invented",
    "id_column": "id",
    "time": {"column": "t", "steps": STEPS},
    "covariates": {
        "frail": {"kind": "binary", "column": "frail"},
        "size": {"kind": "continuous", "column": "size", "cuts": [0]},
    },
    "treatment": {"name": "drug", "column": "drug"},
    "event": {"name": "event", "column": "y"},
    "competing": DEATH,
    "decision": {"groups": ["frail"], "cost_form": "additive"},
    "strategies": {"Large": {"when": {"size": {"min": 0.3}}}},
}
ARMS = {"control": [0], "arms": {"A": {"values": [1]}, "B": {"values": [2], "price": 3}}}
NO_SERIES = {
    "arms at entry": {
        "decision": {"pattern": "at entry", "groups": ["frail", "size"]},
        "treatment": ARMS,
        "strategies": {"Large": {"arm": "B"}},
    },
    "at entry": {"decision": {"pattern": "at entry"}},
    "once": {"decision": {"pattern": "once", "groups": ["frail", "time"]}},
    "once at an option": {"decision": {"options": [1, 3]}, "time": {"late_entry": True}},
    "kept": {"decision": {"pattern": "kept"}},
    "repeated": {"decision": {"pattern": "repeated", "groups": ["frail", "since_dose"]}},
}
NAMES = [*SERIES, *NO_SERIES]


def on(back_end, study, episodes=1000):
    simulation = {"live": back_end == "live", "episodes": episodes}
    return load_study(study.model_dump(exclude_none=True) | {"simulation": simulation})


def invented(study, people=1500):
    """The frail are treated more and fare worse, and the drug helps them alone."""
    rng, pattern, steps = np.random.default_rng(0), study.decision.pattern, np.arange(STEPS)
    frail, size = rng.random(people) < 0.5, rng.normal(size=people)
    entry = rng.integers(3, size=people) if study.time.late_entry else np.zeros(people, int)
    present = steps >= entry[:, None]
    given = present & (rng.random((people, STEPS)) < np.where(frail, 0.4, 0.2)[:, None])
    started = np.maximum.accumulate(given, axis=1)
    doses = {
        "at entry": np.repeat(given[:, :1], STEPS, axis=1),
        "once": started,
        "kept": started.cumsum(axis=1),
        "repeated": given.cumsum(axis=1),
    }[pattern].astype(int)
    protected = (given if pattern == "repeated" else doses > 0) & frail[:, None]
    risk = expit(-3 + 2 * frail + 0.3 * size)[:, None] * np.where(protected, 0.3, 1)
    outcomes = rng.random((people, STEPS, 2)) < np.dstack([risk, np.full_like(risk, 0.05)])
    outcomes &= present[..., None]
    values = {"frail": frail, "size": size}
    cohort = cut_at_first_event(values, np.full(people, STEPS), doses, outcomes, entry, (0, 1))
    return cohort.with_arms(rng.integers(2, size=doses.shape)) if study.has_arms else cohort


@cache
def _series_twin(deaths):
    """Its risks are raised, and its network and past infections are made to matter."""
    changes = {"competing": DEATH} if deaths else {}
    study = load_study({"extends": "booster", "twin": TINY_TWIN} | changes)
    cohort = generate(2000, deaths=deaths).cohort
    twin = fit_twin(study, cohort)
    torch.manual_seed(0)
    weights = Network(11, len(study.outcomes), study.twin).lstm_parameters()
    weights = {name: 2 * values for name, values in weights.items()}
    weights["head.bias"][:] = 3
    return replace(
        twin, lstm_parameters=weights, coefficients=_with_strong_memory(twin, cohort)
    ), cohort


def _past_terms(twin, cohort):
    return slice(-twin.predict(cohort).rows.matrix.columns[-1].shape[1], None)


def _with_strong_memory(twin, cohort):
    """Its coefficients, with an infection made to change what follows it a great deal."""
    coefficients = twin.coefficients.copy()
    own = coefficients[_past_terms(twin, cohort)]
    own += np.random.default_rng(0).normal(0, 0.3, own.shape)
    own[0] -= 1
    return coefficients


def without_memory(twin, cohort):
    coefficients = twin.coefficients.copy()
    coefficients[_past_terms(twin, cohort)] = 0
    return twin.with_coefficients(coefficients)


@cache
def case(name):
    """A study, its twin, and as many people as a live block has: so each block has them all."""
    if name in SERIES:
        study = load_study({"extends": "booster", "twin": TINY_TWIN} | SERIES[name])
        twin, cohort = _series_twin(bool(study.competing))
    else:
        study = load_study(overlaid(PLAIN | {"twin": TINY_TWIN}, NO_SERIES[name]))
        cohort = invented(study)
        twin = fit_twin(study, cohort)
    return study, twin, cohort.take(np.flatnonzero(eligible(study, cohort))[:BLOCK_EPISODES])
