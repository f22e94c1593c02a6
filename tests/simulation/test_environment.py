import pickle
import warnings

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

from raydt.common.errors import InputError
from raydt.decision.population import eligible
from raydt.decision.rules import ByTable
from raydt.policy.costs import COST_UNIT
from raydt.simulation.environment import TwinEnv, TwinVectorEnv
from raydt.simulation.observations import ByObservation, Observer
from raydt.synthetic.vaccination import Truth
from tests.simulation.studies import BACK_ENDS, NAMES, case, on
from tests.support import Local

AGE, IMMUNOSUPPRESSED, CALENDAR = slice(0, 5), slice(5, 7), slice(7, 34)
SINCE_SERIES, TREATED, SINCE_TREATMENT, MAY_WAIT, MAY_TREAT = range(-5, 0)
CHOICES = np.array([2, 0, 1, 1, 0, 2, 1, 0, 0, 1])


@pytest.fixture(scope="module", params=BACK_ENDS)
def local(request, study, cohort):
    cohort = cohort.take(np.flatnonzero(eligible(study, cohort))[:1000])
    study = on(request.param, study.with_decision(cost_form="additive"))
    return Local.knowing(study, Truth.with_effect(0.3).risks, cohort)


@pytest.fixture(scope="module")
def world(local):
    return local.simulator.world()


def cost_of(local, world, alpha, policy):
    return local.price(alpha).mean_cost(local.measures(ByObservation(Observer(world), policy)))


def in_steps(observations, entry):
    return np.rint(observations[..., entry] * (CALENDAR.stop - CALENDAR.start))


def table(observations):
    group = 2 * observations[:, AGE].argmax(1) + observations[:, IMMUNOSUPPRESSED].argmax(1)
    return (in_steps(observations, SINCE_SERIES) == np.array([5, 7, 99])[CHOICES[group]]).astype(
        int
    )


def always(observations):
    return np.ones(len(observations), int)


def test_a_vector_needs_a_reset_and_honours_a_mask(world):
    env, mask = TwinVectorEnv(world, 0.04, 40), np.arange(40) < 20
    for too_soon in (
        lambda: env.step(np.zeros(40)),
        lambda: env.reset(options={"reset_mask": mask}),
    ):
        with pytest.raises(ResetNeeded):
            too_soon()
    env.reset(seed=0)
    before = env.step(np.zeros(40))[0]
    after, _ = env.reset(options={"reset_mask": mask})
    assert np.array_equal(after[~mask], before[~mask])
    assert (after[mask, SINCE_SERIES] < before[mask, SINCE_SERIES]).all()
    with pytest.raises(ValueError, match="reset_mask of 40 booleans"):
        env.reset(options={"reset_mask": mask.astype(int)})


@pytest.mark.parametrize("continuous", [(), ("age",)])
def test_the_checker_passes_without_warnings(world, continuous):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(TwinEnv(world, 0.04, continuous), skip_render_check=True)


def test_the_vector_env_agrees_with_the_single_env_across_resets(world):
    single, vector = TwinEnv(world, 3), TwinVectorEnv(world, 3, 1)
    np.testing.assert_array_equal([single.reset(seed=4)[0]], vector.reset(seed=4)[0])
    ended, episodes = False, 0
    for action in np.random.default_rng(0).integers(2, size=300):
        expected = (single.reset()[0], 0, False, False) if ended else single.step(action)[:4]
        for one, many in zip(expected, vector.step(np.array([action]))[:4], strict=True):
            np.testing.assert_array_equal([one], many)
        ended = expected[2]
        episodes += ended
    assert episodes > 10


def test_a_policy_of_observations_costs_what_its_table_does(local, world):
    for policy, choices in [(table, CHOICES), (always, [0] * 10)]:
        expected = local.price(3).mean_cost(local.measures(ByTable(tuple(choices))))
        assert cost_of(local, world, 3, policy) == pytest.approx(expected)


@pytest.mark.parametrize("back_end", BACK_ENDS)
@pytest.mark.parametrize("name", NAMES)
def test_sampled_returns_agree_with_the_measured_cost(name, back_end):
    study, twin, cohort = case(name)
    local, count, steps = Local(on(back_end, study), twin, cohort), 6000, study.time.steps
    world, alpha = local.simulator.world(), 0.3 if study.decision.cost_form == "additive" else 30
    first_step = sum(study.group_shape)

    def in_even_steps(observations):
        return 1 - observations[:, first_step : first_step + steps].argmax(axis=1) % 2

    check_env(TwinEnv(world, alpha), skip_render_check=True)
    env = TwinVectorEnv(world, alpha, count)
    observations, _ = env.reset(seed=0)
    follow_up = steps - observations[:, first_step : first_step + steps].argmax(axis=1)
    returns, going = np.zeros(count), np.ones(count, bool)
    for _ in range(follow_up.max()):
        observations, rewards, terminated, truncated, _ = env.step(in_even_steps(observations))
        returns += rewards * going
        going &= ~terminated
        assert not truncated.any()
    assert not going.any()
    costs = -returns / follow_up / COST_UNIT
    margin, measured = 4 * costs.std() / np.sqrt(count), cost_of(local, world, alpha, in_even_steps)
    assert costs.mean() == pytest.approx(measured, abs=margin)
    assert measured - cost_of(local, world, 0, in_even_steps) > 2 * margin, "too noisy to see doses"


def test_the_event_ends_an_episode_with_its_own_hazard(local):
    def one_in_four(covariates, doses):
        return np.full((*doses.shape, 1), 0.25)

    count, risky = 10_000, Local.knowing(local.study, one_in_four, local.cohort)
    env = TwinVectorEnv(risky.simulator.world(), 0, count)
    not_last = env.reset(seed=0)[0][:, CALENDAR][:, -1] == 0
    terminated = env.step(np.zeros(count, int))[2]
    assert terminated[not_last].mean() == pytest.approx(0.25, abs=4 * np.sqrt(0.25 * 0.75 / count))


@pytest.mark.parametrize("back_end", BACK_ENDS)
def test_a_kept_treatment_cannot_be_stopped(back_end):
    study, twin, cohort = case("kept")
    env = TwinVectorEnv(Local(on(back_end, study), twin, cohort).simulator.world(), 10, 100)
    env.reset(seed=0)
    seen, _, ended, *_ = env.step(np.ones(100, int))
    assert (seen[:, [MAY_WAIT, MAY_TREAT]] == [0, 1]).all()
    assert (env.step(np.zeros(100, int))[1][~ended] < -10).all()


def test_a_forbidden_action_is_no_action(world):
    eager, lawful = (TwinVectorEnv(world, 1, 200) for _ in range(2))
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


def test_a_continuous_covariate_replaces_its_bands(world):
    banded, scaled = (
        TwinVectorEnv(world, 0, 500, names).reset(seed=0)[0] for names in [(), ["age"]]
    )
    np.testing.assert_array_equal(banded[:, AGE.stop :], scaled[:, 1:])
    assert len(np.unique(scaled[:, 0])) > 50
    assert (np.diff(banded[np.argsort(scaled[:, 0]), AGE].argmax(1)) >= 0).all()


@pytest.mark.parametrize("name", ["immunosuppressed", "visits", "height"])
def test_only_a_continuous_grouping_covariate_can_be_scaled(world, name):
    with pytest.raises(InputError, match=f"{name}.*has age"):
        TwinEnv(world, 0, [name])


def test_read_only_arrays_will_do(world):
    buffers = []
    data = pickle.dumps(world, protocol=5, buffer_callback=buffers.append)
    shared = pickle.loads(data, buffers=[bytes(buffer) for buffer in buffers])
    assert not shared.beginnings.step.flags.writeable
    env = TwinEnv(shared, 1)
    env.reset(seed=0)
    assert env.step(0)[1] < 0


def test_misuse_is_refused(world):
    env = TwinEnv(world, 0)
    with pytest.raises(ResetNeeded):
        env.step(0)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="0 or 1"):
        env.step(2)
