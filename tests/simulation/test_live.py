"""What only live stepping can do."""

import numpy as np
import pytest

from benchmarks.local import KnownHazards, local_refits, local_simulator
from raydt.decision.population import facing_the_decision
from raydt.decision.rules import ByStrategy, treat_no_one
from raydt.simulation.live.episodes import LiveBlock
from raydt.simulation.live.unfolding import unfold
from raydt.simulation.request import Request
from raydt.study import load_study
from raydt.study.decision import Strategy
from raydt.synthetic import hypertension, vaccination
from raydt.twin.course import as_recorded
from raydt.twin.fitting import fit_twin
from tests.simulation.studies import TINY_TWIN


def test_a_strategy_follows_the_simulated_covariate():
    study = load_study({"extends": "hypertension", "twin": TINY_TWIN})
    cohort = hypertension.generate(1000).cohort
    stepper = fit_twin(study, cohort).stepper()
    block = LiveBlock.of(0, facing_the_decision(study, cohort.take(cohort.entry == 0)))
    beginning = as_recorded(stepper, block.people.cohort, block.people.first)
    when = {"pressure": {"levels": ["high"]}, "weight": {"min": 70, "max": 90}}
    rule = ByStrategy(Strategy(when=when))

    def act(moment, uniform):
        return rule.chance(study, moment)

    steps = list(unfold(study, stepper, block, beginning, np.zeros(1, int), 0, act))
    pressure, weight = (np.hstack([s.moment.state[name] for s in steps]) for name in when)
    actions = np.hstack([step.action for step in steps])
    assert (actions == (pressure == 2) & (abs(weight - 80) <= 10)).all()
    assert (np.diff(pressure) != 0).any()


def test_an_interval_allows_for_episodes_that_are_fewer_than_the_people():
    """The hazards are known, so a resample varies only as a mean of 1,000 people does."""
    cohort = vaccination.generate(40_000).cohort
    study = load_study({"extends": "booster", "simulation": {"live": True, "episodes": 1000}})
    hazards = KnownHazards(study, vaccination.Truth.with_effect().risks)
    simulator = local_simulator(study, hazards, cohort)
    request = Request((treat_no_one(study),), with_sample=True)
    by_episode = simulator.measure(request).sample.rules.events
    _, refits = simulator.measure_refits(request, local_refits(hazards, cohort, 500))
    risks = refits.rules.total().per_person().events
    # A standard deviation from 500 draws is itself uncertain by 3.2%.
    assert risks.std() == pytest.approx(by_episode.std() / np.sqrt(1000), rel=0.1)
