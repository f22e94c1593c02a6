"""Several treatments."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import raydt as package
from benchmarks.local import local_simulator
from benchmarks.sweep.design import Layout, draw_design
from benchmarks.sweep.designed_world import DesignedWorld
from raydt.common.errors import InputError
from raydt.common.tasks import in_this_process
from raydt.decision.rules import ByTable, Observed, treat_everyone
from raydt.evidence.effects.multiplicity import for_arms
from raydt.independent.estimator import Estimator
from raydt.policy.costs import measure_rules
from raydt.policy.lanes import learn, train_here
from raydt.policy.learner import LearnerConfig
from raydt.policy.table import consensus
from raydt.reading.source import load_records
from raydt.simulation.environment import TwinVectorEnv
from raydt.study import load_study
from raydt.synthetic.truth import WorldTruth
from raydt.twin.files import load_twin, save_twin
from raydt.twin.fitting import fit_twin
from tests.runs import plain_trial, run_here

LEVELS = np.array(["placebo", "low", "high", "other"])
RISKS = {"young": [0.2, 0.08, 0.2, 0.3], "old": [0.4, 0.38, 0.15, 0.55]}
ARMS = "--event event --treatment rx --control placebo "
QUICK = {"seeds": 3, "epochs": 8, "bootstrap": 60, "quiet": True}


def confounded(people=8000):
    """The old are given the high dose more often. No one young has the other drug."""
    rng = np.random.default_rng(0)
    is_old = rng.random(people) < 0.5
    chances = softmax(np.where(is_old[:, None], [0, -0.5, 1, 0], [0, 0.5, -1, -np.inf]), axis=1)
    action = (rng.random((people, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
    risk = np.where(is_old, np.take(RISKS["old"], action), np.take(RISKS["young"], action))
    age, event = np.where(is_old, "old", "young"), (rng.random(people) < risk) * 1
    return pd.DataFrame({"age": age, "rx": LEVELS[action], "event": event})


def study_of(rows, **prices):
    arms = {name: {"values": [name], "price": prices.get(name, 1)} for name in LEVELS[1:]}
    treatment = {"name": "drug", "column": "rx", "control": ["placebo"], "arms": arms}
    decision = {"pattern": "at entry", "groups": ["age"], "cost_form": "additive", "alpha": 0.01}
    return plain_trial(rows, ["age"], treatment=treatment, decision=decision)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    rows = confounded()
    return package.learn(
        rows, study_of(rows), budget=1000, out=tmp_path_factory.mktemp("a"), **QUICK
    )


def test_each_arms_risk_is_the_standardised_one(result):
    rows, arms = confounded(), result.tables["arms"].set_index("arm")
    by_cell = rows.groupby(["rx", "age"]).event.mean()
    opinions = result.summary["second_opinion"]["policies"]
    for arm, key in (("placebo", "none"), ("low", "all: low"), ("high", "all: high")):
        wanted = rows.age.map(by_cell[arm]).mean()
        assert arms.risk[arm] == pytest.approx(wanted, abs=0.006)
        assert opinions[key]["risk"]["value"] == pytest.approx(wanted, abs=0.003)
    assert arms.risk_difference["high"] == pytest.approx(arms.risk["high"] - arms.risk["placebo"])
    assert opinions["all: other"]["risk"]["value"] is None
    assert all(check["passed"] for check in result.checks)


def test_an_arm_that_a_group_never_had_gets_no_overall_verdict(result):
    arms = result.tables["arms"].set_index("arm")
    assert arms.evidence[1:].tolist() == ["benefit", "benefit", "insufficient evidence"]
    assert arms.clearly_best[1:].tolist() == [False, True, False]


def test_each_group_is_advised_its_own_arm(result):
    assert result.policy["recommendation"].tolist() == ["high", "low"]
    assert result.recommend(pd.DataFrame({"age": ["young"]}))["recommendation"].tolist() == ["low"]
    assert not result.summary.get("by_search")
    assert [group["standing"]["rivals"] for group in result.summary["groups"]] == [[], []]
    first = result.tables["allocation"].iloc[0]
    assert (first.age, first.recommendation) == ("old", "high")
    people = result.tables["baseline"].iloc[0]
    assert people["arm low_people"] == (confounded().rx == "low").sum()


@pytest.mark.parametrize("live", [False, True])
def test_a_dear_arm_gives_way(tmp_path, live):
    rows = confounded()
    study = study_of(rows, high=40, low=0) | {"simulation": {"live": live}}
    run = run_here(rows, study, tmp_path, bootstrap=20, epochs=10)
    assert "high" not in [group.recommendation for group in run.groups]
    extra = run.policies["all: high"].cost - 1e4 * run.policies["all: high"].risk.value
    assert extra == pytest.approx(1e4 * 40 * 0.01)
    assert run.policies["all: high"].doses_per_person == pytest.approx(1)


def test_doses_at_random_are_of_the_leading_arm(result):
    run = result.summary
    averted = -run["overall"]["difference"]["value"] * run["cohort"]["people"]
    assert run["allocation"]["everyone"]["averted"]["value"] == pytest.approx(averted, rel=0.01)
    assert run["group_difference"]["differ"]


@pytest.mark.parametrize("levels", [["placebo", "high"], LEVELS[:3]])
def test_an_arm_that_only_the_oldest_had_fails_a_check(tmp_path, levels):
    rng, people = np.random.default_rng(0), 3000
    rows = pd.DataFrame({"age": rng.integers(40, 90, people), "rx": rng.choice(levels, people)})
    rows.loc[(rows.rx == "high") & (rows.age < 70), "rx"] = "placebo"
    rows["event"] = (rng.random(people) < np.where(rows.rx == "high", 0.1, 0.3)) * 1
    arms = {"arms": {name: {"values": [name]} for name in levels[1:]}}
    treatment = {"name": "drug", "column": "rx", "control": ["placebo"]}
    treatment |= arms if len(levels) > 2 else {"treated": ["high"]}
    covariates = {"all": {"kind": "constant"}, "age": {"kind": "continuous", "column": "age"}}
    study = plain_trial(rows, treatment=treatment, covariates=covariates)
    study["decision"]["groups"] = ["all"]
    run = run_here(rows, study, tmp_path, bootstrap=20)
    assert "For about 60% of people, next to no one like them" in run.effect.caution
    assert not run.best_arm and run.groups[0].caution


def test_the_widening_is_dunnetts():
    # From his table for infinite degrees of freedom.
    assert [round(1.959964 * for_arms(n), 2) for n in (1, 2, 3, 5, 8)] == [
        1.96,
        2.21,
        2.35,
        2.51,
        2.65,
    ]


def test_init_drafts_arms_and_pools_and_prices_them(init):
    rows = confounded(600)
    assert "--arms" in init(rows, ARMS + "--copies keep").err
    done = init(rows, ARMS + "--copies keep --arms 'low|high,other' --price other=2.5")
    assert done.study.choice_labels == ("low or high", "other", "do not treat")
    assert done.study.action_prices.tolist() == [0, 1, 2.5]
    wanted = rows.rx.map({"placebo": 0, "low": 1, "high": 1, "other": 2})
    assert np.array_equal(done.cohort.action[:, 0], wanted)
    assert init(rows, ARMS + "--copies keep --arms low,high").cohort.people == (wanted < 2).sum()
    slipped = rows.assign(rx=rows.rx.mask(rows.index == 5, "ohter"))
    assert (
        "ohter, which may be an arm misspelt"
        in init(slipped, ARMS + "--copies keep --arms all").err
    )
    for options, said in {
        "--arms low": "there may be 2 to 8",
        "--arms low,hgih": "never 'hgih'",
        "--arms low,placebo": "in two arms",
        "--arms all --price none=2": "give ARM=NUMBER",
    }.items():
        assert said in init(rows, ARMS + "--copies keep " + options).err


@pytest.mark.parametrize("options", ["--treatment a,b", "--treatment a --treatment b"])
def test_two_columns_make_a_factorial(init, options):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.integers(2, size=(400, 3)), columns=["a", "b", "event"])
    done = init(rows, f"{options} --event event --copies keep")
    assert done.study.choice_labels == ("b", "a", "a + b", "do not treat")
    assert np.array_equal(done.cohort.action[:, 0], 2 * rows.a + rows.b)
    assert not done.study.recorded_covariates


def test_switches_are_read_and_survive_prepare(init, raydt):
    rng, people, steps = np.random.default_rng(0), 200, 4
    action = rng.integers(3, size=(people, steps))
    rows = pd.DataFrame({"id": np.repeat(range(people), steps), "month": [*range(steps)] * people})
    rows["rx"], rows["event"] = LEVELS[action.ravel()], (rows.month == 3) * (rows.id % 3 == 0) * 1
    done = init(rows, ARMS + "--id id --time month --arms low,high")
    assert done.study.decision.pattern == "repeated" and np.array_equal(done.cohort.action, action)
    assert raydt("prepare", "data.csv", "--study", "study.yaml", "--out", "p.csv").code == 0
    again = load_records(done.study, [pd.read_csv("p.csv")]).cohort
    assert again.fingerprint() == done.cohort.fingerprint()


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"strategies": {"Mine": {}}}, "give it an arm"),
        ({"strategies": {"Mine": {"arm": "none"}}}, "give it an arm"),
        ({"twin": {"kind": "paper"}}, "paper's twin"),
    ],
)
def test_a_study_that_cannot_be_run_with_arms_is_refused(change, said):
    with pytest.raises(InputError, match=said):
        load_study(study_of(confounded(50)) | change)


@cache
def fitted(pattern):
    plain = dict.fromkeys(
        ["has_marker", "has_waves", "has_interactions", "insists_on_an_lstm"], False
    )
    plain |= {"has_other_outcome": False, "has_competing_event": False, "rare_level": 0}
    own = {"pattern": pattern, "steps": 4, "risk": 0.4, "ratio": 0.2, "treated_share": 0.6}
    own |= {"covariates": 1, "randomised": False, "layout": Layout(arms=2), "wanes": False}
    world = DesignedWorld(draw_design(0).model_copy(update=plain | own))
    world.arm_power = np.array([0.2, 1])
    study, cohort = world.study.with_twin(lstm="never"), world.generate(8000).cohort
    return world, study, cohort, fit_twin(study, cohort)


@pytest.mark.parametrize("pattern", ["once", "kept", "repeated"])
def test_arms_over_time_give_the_truth_with_the_twin_and_without(pattern, tmp_path):
    world, study, cohort, twin = fitted(pattern)
    save_twin(tmp_path / "twin", twin)
    simulator = local_simulator(study, load_twin(tmp_path / "twin", study), cohort)
    rules = [treat_everyone(study, arm) for arm in range(2)]
    *on_the_twin, usual = measure_rules(simulator, [*rules, Observed()]).total().per_person().events
    estimator = Estimator.fit(study, cohort, in_this_process)
    *values, on_record = estimator.values(
        [[estimator.policy_weights(r)] for r in (*rules, Observed())]
    )
    for arm in range(2):
        true = WorldTruth(world, 40_000, arm).risks[0]
        assert on_the_twin[arm] == pytest.approx(true, abs=0.035)
        assert values[arm].summed().mean(0, "risk", z=3).holds(true)
    assert usual == pytest.approx(on_record.events.mean(), abs=0.01)
    assert on_the_twin[0] > on_the_twin[1] + 0.1


@pytest.mark.parametrize("pattern", ["once", "kept", "repeated"])
def test_the_learner_finds_the_stronger_arm(pattern):
    _, study, cohort, twin = fitted(pattern)
    pool = local_simulator(study, twin, cohort).pool
    configs = [LearnerConfig(study, "default", 0.0, (0, 1, 2))]
    learned = learn(lambda *rest: train_here(pool, *rest), configs, 8)["default"]
    assert consensus(learned.tables[-1])[0].tolist() == [1, 1, 1]


def test_the_environment_has_an_action_for_each_arm_and_keeps_to_it():
    _, study, cohort, twin = fitted("kept")
    simulator = local_simulator(study, twin, cohort)
    env = TwinVectorEnv(simulator.world(), 0.0, 4000)
    assert env.single_action_space.n == 3
    seen, _ = env.reset(seed=0)
    assert seen[:, -3:].all()
    total, going = np.zeros(4000), np.ones(4000, bool)
    for step in range(study.time.steps):
        seen, reward, ended, *_ = env.step(np.full(4000, 1 if step else 2))
        total += reward * going
        going &= ~ended
        assert (seen[going, -3:] == [0, 0, 1]).all()
    exact = measure_rules(simulator, [ByTable.for_everyone(study, 1)]).total().per_person()
    assert -total.mean() == pytest.approx(exact.events.item(), rel=0.05)
    with pytest.raises(ValueError, match="from 0 to 2"):
        env.step(np.full(4000, 3))
