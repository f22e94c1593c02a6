"""Learners, the environment and the measures all charge the same total, on both back ends."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.local import KnownHazards
from raydt.decision.rules import reference_rules
from raydt.policy.costs import COST_UNIT
from raydt.simulation.environment import TwinVectorEnv
from raydt.simulation.transitions import Exploration, has_ended
from raydt.study import load_study
from raydt.study.loading import overlaid
from tests.simulation.studies import BACK_ENDS, PLAIN, STEPS, invented, on
from tests.support import Local

HAZARDS = np.array([[0.2, 0.1, 0.05, 0.1], [0.1, 0.3, 0.05, 0.2]])
"""Of the event, a bleed, death and discharge: without treatment, and with."""
COSTS, RASH, ALPHA = np.array([1, 0.5, 2, -0.5]), 0.04, 0.02
OUTCOMES = {
    "time": {"unit": "year", "horizon": STEPS - 0.5},
    "other_outcomes": [{"name": "bleed", "column": "bleed", "cost": COSTS[1]}],
    "competing": [{"name": n, "column": n, "cost": c} for n, c in (("death", 2), ("home", -0.5))],
    "side_effects": [{"name": "rash", "cost": 3, "per_million_doses": RASH * 1e6}],
    "time_free": {"name": "years", "cost": -0.1},
    "decision": {"pattern": "kept", "discount": 1},
    "economics": {
        "currency": "EUR",
        "willingness_to_pay": 1,
        "discount": 0.2,
        "dose": {},
        "outcomes": {"bleed": {}},
    },
    "strategies": None,
}


def by_hand(treated):
    """The total cost and the discounted bleeds of one person."""
    hazards, well, cost, bleeds = HAZARDS[treated], 1.0, 0.0, 0.0
    ending = hazards[0] + hazards[2] + hazards[3]
    for step, width in enumerate([1] * (STEPS - 1) + [0.5]):
        of_time = -0.1 * width * (1 - ending / 2)
        cost += well * (hazards @ COSTS + of_time + treated * (3 * RASH + ALPHA))
        bleeds += well * hazards[1] / 1.2 ** (step + 0.5)
        well *= 1 - ending
    return cost, bleeds


@pytest.fixture(params=BACK_ENDS)
def local(request):
    study = on(request.param, load_study(overlaid(PLAIN, OUTCOMES)))
    cohort = invented(study, 500)
    cohort = replace(cohort, outcomes=np.zeros((500, STEPS, 4), bool))
    twin = KnownHazards(study, lambda covariates, doses: HAZARDS[(doses > 0) * 1])
    return Local(study, twin, cohort)


def test_the_measures(local):
    for treated, name in enumerate(("none", "all")):
        means = local.measures(reference_rules(local.study)[name]).total().per_person()
        cost, bleeds = by_hand(treated)
        assert local.price(ALPHA).cost(means) * COST_UNIT * STEPS == pytest.approx(cost, rel=1e-5)
        assert means.discounted.outcomes[1] == pytest.approx(bleeds, rel=1e-5)


def test_a_learners_rewards(local):
    behaviour = local.behaviour("paper", ALPHA, range(20))
    never = Exploration(0.0)
    for treated in (0, 1):
        changes = {"exploration": never, "treats": np.full_like(behaviour.treats, treated)}
        blocks = dict.fromkeys(range(local.simulator.pool.blocks), 0)
        batches = local.shard.simulate(blocks, 0, replace(behaviour, **changes))
        episodes = sum(has_ended(batch.transitions["successor"]).sum() for batch in batches)
        mean = sum(batch.rewards.sum() for batch in batches) / episodes
        assert -mean == pytest.approx(by_hand(treated)[0], rel=0.02)


def test_the_environments_rewards(local):
    for treated in (0, 1):
        env, total, going = TwinVectorEnv(local.simulator.world(), ALPHA, 10_000), 0, True
        env.reset(seed=0)
        for _ in range(STEPS):
            _, rewards, ended, _, _ = env.step(np.full(10_000, treated))
            total, going = total + rewards * going, going & ~ended
        assert -total.mean() == pytest.approx(by_hand(treated)[0], rel=0.03)
