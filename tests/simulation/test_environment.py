import pickle
import warnings

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

from raydt.common.errors import InputError
from raydt.policy.evaluation import COST_UNIT, Evaluator
from raydt.policy.greedy import exact_cost
from raydt.simulation.environment import Futures, TwinEnv, TwinVectorEnv
from raydt.simulation.tallies import NEVER
from raydt.synthetic.vaccination import Truth
from tests.support import Local

AGE, IMMUNOSUPPRESSED, CALENDAR = slice(0, 5), slice(5, 7), slice(7, 34)
SINCE_SERIES, TREATED, SINCE_TREATMENT, MAY_WAIT, MAY_TREAT = range(-5, 0)
PLANS = np.array([NEVER, 5, 7, 7, 5, NEVER, 9, 5, 5, 7])
ALPHAS = {"multiplicative": 3.0, "additive": 0.01}


@pytest.fixture(scope="module")
def local(study, cohort):
    return Local(study, Truth.with_effect(0.3), cohort)


def futures_of(local, form="multiplicative"):
    risks = [local.shard.risk(block.number) for block in local.blocks]
    return Futures.of(local.study.with_decision(cost_form=form), local.blocks, risks)


def in_steps(observations, entry):
    return np.rint(observations[..., entry] * (CALENDAR.stop - CALENDAR.start))


def table(observations):
    group = 2 * observations[:, AGE].argmax(1) + observations[:, IMMUNOSUPPRESSED].argmax(1)
    return (in_steps(observations, SINCE_SERIES) == PLANS[group]).astype(int)


def always(observations):
    return np.ones(len(observations), int)


@pytest.mark.parametrize("continuous", [(), ("age",)])
def test_the_checker_passes_without_warnings(local, continuous):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(TwinEnv(futures_of(local), 0.04, continuous), skip_render_check=True)


def test_the_vector_env_agrees_with_the_single_env_across_resets(local):
    futures = futures_of(local)
    single, vector = TwinEnv(futures, 3), TwinVectorEnv(futures, 3, 1)
    np.testing.assert_array_equal([single.reset(seed=4)[0]], vector.reset(seed=4)[0])
    ended, episodes = False, 0
    for action in np.random.default_rng(0).integers(2, size=300):
        expected = (single.reset()[0], 0, False, False) if ended else single.step(action)[:4]
        for one, many in zip(expected, vector.step(np.array([action]))[:4], strict=True):
            np.testing.assert_array_equal([one], many)
        ended = expected[2]
        episodes += ended
    assert episodes > 10


@pytest.mark.parametrize("form", ALPHAS)
def test_a_table_costs_what_the_evaluator_says(local, form):
    evaluator = Evaluator(local.study, local.tallies, ALPHAS[form], form)
    futures = futures_of(local, form)
    for policy, plans in [(table, PLANS), (always, 5), (lambda seen: 1 - always(seen), NEVER)]:
        assert exact_cost(futures, ALPHAS[form], policy) == pytest.approx(evaluator.cost(plans))


@pytest.mark.parametrize("form", ALPHAS)
def test_sampled_returns_agree_with_the_exact_cost(local, form):
    futures, count = futures_of(local, form), 30_000
    env = TwinVectorEnv(futures, ALPHAS[form], count)
    observations, _ = env.reset(seed=0)
    follow_up = local.study.time.steps - observations[:, CALENDAR].argmax(1)
    returns, live = np.zeros(count), np.ones(count, bool)
    for _ in range(follow_up.max()):
        observations, rewards, terminated, truncated, _ = env.step(table(observations))
        returns += rewards * live
        live &= ~terminated
        assert not truncated.any()
    assert not live.any()
    costs = -returns / follow_up / COST_UNIT
    margin = 4 * costs.std() / np.sqrt(count)
    exact = exact_cost(futures, ALPHAS[form], table)
    assert costs.mean() == pytest.approx(exact, abs=margin)
    assert exact - exact_cost(futures, 0, table) > 2 * margin, "too noisy to see the dose's cost"


def test_the_event_ends_an_episode_with_its_own_hazard(local):
    futures, count = futures_of(local), 10_000
    risky = Futures(futures.study, futures.branches, np.full_like(futures.risk, 0.25))
    env = TwinVectorEnv(risky, 0, count)
    not_last = env.reset(seed=0)[0][:, CALENDAR][:, -1] == 0
    terminated = env.step(np.zeros(count, int))[2]
    assert terminated[not_last].mean() == pytest.approx(0.25, abs=4 * np.sqrt(0.25 * 0.75 / count))


def test_a_forbidden_action_is_no_action(local):
    eager, lawful = (TwinVectorEnv(futures_of(local, "additive"), 1, 200) for _ in range(2))
    seen, _ = eager.reset(seed=1)
    lawful.reset(seed=1)
    doses = 0
    for _ in range(40):
        since, running = in_steps(seen, SINCE_SERIES), seen[:, CALENDAR].any(axis=1)
        allowed = (since == 5) & running
        np.testing.assert_array_equal(seen[:, MAY_TREAT], allowed)
        np.testing.assert_array_equal(seen[:, TREATED], since > 5)
        np.testing.assert_array_equal(in_steps(seen, SINCE_TREATMENT), np.maximum(since - 5, 0))
        assert seen[:, MAY_WAIT].all()
        seen, rewards, *_ = eager.step(always(seen))
        expected = lawful.step(allowed.astype(int))
        np.testing.assert_array_equal(seen, expected[0])
        np.testing.assert_array_equal(rewards, expected[1])
        doses += (rewards < -1).sum()
    assert doses > 200


def test_a_continuous_covariate_replaces_its_bands(local):
    banded, scaled = (
        TwinVectorEnv(futures_of(local), 0, 500, names).reset(seed=0)[0] for names in [(), ["age"]]
    )
    np.testing.assert_array_equal(banded[:, AGE.stop :], scaled[:, 1:])
    assert len(np.unique(scaled[:, 0])) > 50
    assert (np.diff(banded[np.argsort(scaled[:, 0]), AGE].argmax(1)) >= 0).all()


@pytest.mark.parametrize("name", ["immunosuppressed", "visits", "height"])
def test_only_a_continuous_grouping_covariate_can_be_scaled(local, name):
    with pytest.raises(InputError, match=f"{name}.*has age"):
        TwinEnv(futures_of(local), 0, [name])


def test_read_only_arrays_will_do(local):
    futures, buffers = futures_of(local), []
    data = pickle.dumps(futures, protocol=5, buffer_callback=buffers.append)
    shared = pickle.loads(data, buffers=[bytes(buffer) for buffer in buffers])
    assert not shared.risk.flags.writeable
    assert exact_cost(shared, 1, table) == exact_cost(futures, 1, table)
    env = TwinEnv(shared, 1)
    env.reset(seed=0)
    assert env.step(0)[1] < 0


def test_misuse_is_refused(local):
    env = TwinEnv(futures_of(local), 0)
    with pytest.raises(ResetNeeded):
        env.step(0)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="0 or 1"):
        env.step(2)
    with pytest.raises(ValueError, match="rows of risks"):
        Futures.of(local.study, local.blocks, [local.shard.risk(0)])
