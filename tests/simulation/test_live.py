from dataclasses import replace

import numpy as np
import pytest

from raydt.policy.evaluation import Evaluator, cost_of, plans_of
from raydt.simulation import tallies as tally
from raydt.simulation.live.episodes import make_live_blocks
from raydt.simulation.live.measuring import COMPETING, Measured
from raydt.simulation.live.rules import ByStrategy, compared_rules
from raydt.simulation.live.shard import LiveShard
from raydt.simulation.population import eligible
from raydt.study import load_study
from raydt.study.decision import Strategy
from raydt.synthetic import hypertension
from raydt.synthetic.vaccination import generate
from raydt.twin.dynamic.fitting import fit_dynamic
from raydt.twin.network import Network
from raydt.twin.series.fit_default import fit_default
from tests.support import Local


def live(study_file, **changes):
    return load_study(
        {"extends": study_file, "simulation": {"live": True, "episodes": 1000}} | changes
    )


def measured(study, twin, cohort, rules):
    shard = LiveShard(study, twin, make_live_blocks(study, cohort))
    return Measured.joined([shard.measure(block, rules) for block in shard.blocks])


def test_the_booster_study_run_live_agrees_with_its_branch_tables(study_file, study, twin, cohort):
    # Exactly as many people as episodes, and a network that matters.
    cohort = cohort.take(np.flatnonzero(eligible(study, cohort))[:1000])
    twin = replace(
        twin, weights={n: 3 * w for n, w in Network(16, 2, study.twin).weights().items()}
    )
    exact = Evaluator(study, Local(study, twin, cohort).tallies, 3, "multiplicative")
    advice, stepped = np.arange(10) % 3, live(study_file)
    rules = compared_rules(stepped, advice)
    found = measured(stepped, twin, cohort, list(rules.values()))
    costs = dict(zip(rules, cost_of(found.policies, 3, "multiplicative").T, strict=True))
    assert costs["q_table"].mean() == pytest.approx(exact.cost(plans_of(study, advice)), rel=1e-5)
    assert costs["none"].mean() == pytest.approx(exact.cost(tally.NEVER), rel=1e-5)
    assert costs["observed"].mean() == pytest.approx(exact.cost(tally.OBSERVED), rel=1e-5)
    error = (costs["all"] - costs["none"]).std() / np.sqrt(1000)
    assert costs["all"].mean() == pytest.approx(exact.cost(tally.ALL), abs=4 * error)


def test_a_competing_event_takes_people_out_of_risk(study_file):
    study = live(study_file, competing={"name": "death", "column": "death_next"})
    cohort = generate(3000, deaths=True).cohort
    assert cohort.outcomes[:, :, 2].any(axis=1)[cohort.length < 27].sum() > 10
    twin, never = fit_default(study, cohort), [ByStrategy(Strategy(treat="never"))]
    block = make_live_blocks(study, cohort)[0]
    found = LiveShard(study, twin, [block]).measure(0, never).policies[:, 0]
    risks = twin.risks(block.cohort.covariates, np.minimum(block.cohort.doses, 2))
    for episode in range(0, 500, 50):
        well, event, death = 1.0, 0.0, 0.0
        for hazard, _, dying in risks[episode, block.first[episode] :]:
            event, death, well = (
                event + well * hazard,
                death + well * dying,
                well * (1 - hazard - dying),
            )
        assert found[episode, [tally.EVENTS, COMPETING]] == pytest.approx([event, death], rel=1e-4)


@pytest.fixture(scope="module")
def pressure():
    cohort = hypertension.generate(1500).cohort
    study = load_study({"extends": "hypertension", "twin": {"hidden": 4, "epochs": 1}})
    return fit_dynamic(study, cohort), cohort.take(cohort.entry == 0)


def actions_under(pressure, strategy, **changes):
    twin, cohort = pressure
    study = load_study({"extends": "hypertension", "simulation": {"episodes": 1000}} | changes)
    shard, rule = (
        LiveShard(study, twin, make_live_blocks(study, cohort)),
        ByStrategy(Strategy(**strategy)),
    )
    steps = list(
        shard.steps(0, 0, np.zeros(1, int), lambda moment: rule(study, moment, 0)[:, None])
    )
    state = {
        name: np.hstack([s.moment.state[name] for s in steps]) for name in ("pressure", "weight")
    }
    return np.hstack([step.action for step in steps]), state


@pytest.mark.parametrize(
    ("strategy", "changes", "treated"),
    [
        ({}, {}, range(12)),
        ({}, {"decision": {"pattern": "once"}}, [0]),
        ({"at": [3]}, {"decision": {"pattern": "kept"}}, range(3, 12)),
        ({}, {"decision": {"min_gap": 4}}, [0, 4, 8]),
        ({}, {"decision": {"min_gap": 3}, "treatment": {"max_count": 2}}, [0, 3]),
        ({}, {"decision": {"eligible": {"time": {"min": 10}}}}, [10, 11]),
        ({"treat": "never"}, {}, []),
    ],
)
def test_treatment_keeps_to_the_studys_rules(pressure, strategy, changes, treated):
    actions, _ = actions_under(pressure, strategy, **changes)
    assert (actions == np.isin(np.arange(12), treated)).all()


def test_a_strategy_follows_the_simulated_covariate(pressure):
    when = {"pressure": {"levels": ["high"]}, "weight": {"min": 70, "max": 90}}
    actions, state = actions_under(pressure, {"when": when})
    assert (actions == (state["pressure"] == 2) & (abs(state["weight"] - 80) <= 10)).all()
    assert (np.diff(state["pressure"]) != 0).any()


@pytest.mark.parametrize("pattern", ["once", "kept"])
def test_a_single_treatment_is_tried_against_waiting_and_against_never(pressure, pattern):
    decision = {"pattern": pattern}
    study = load_study(
        {"extends": "hypertension", "decision": decision, "simulation": {"episodes": 1000}}
    )
    found = measured(study, *pressure, [ByStrategy(Strategy())])
    now, later, never = found.trial[found.trial_group >= 0, :, tally.DOSES].mean(axis=0)
    assert now > later > never == 0
