"""Grace periods, and uptake below 100%."""

import numpy as np
import pytest

from benchmarks.local import local_simulator
from raydt.common.tasks import in_this_process
from raydt.decision.rules import ByStrategy
from raydt.independent.estimator import Estimator
from raydt.policy.costs import measure_rules
from raydt.study.decision import Strategy
from tests.runs import TRIAL, run_here, trial_rows
from tests.simulation.studies import BACK_ENDS, case, on

# Due in step 1 alone, so that the condition has passed before the grace has.
WITH_GRACE = ByStrategy(Strategy(when={"time": {"min": 1, "max": 1}}, grace=2))
EACH_START = [ByStrategy(Strategy(at=[step])) for step in (1, 2, 3)]


@pytest.mark.parametrize("back_end", BACK_ENDS)
@pytest.mark.parametrize("name", ["once", "kept", "repeated"])
def test_a_grace_period_is_an_even_mix_of_its_starts(name, back_end):
    study, twin, cohort = case(name)
    simulator = local_simulator(on(back_end, study, 20_000), twin, cohort)
    means = measure_rules(simulator, [WITH_GRACE, *EACH_START]).total().per_person()
    for own in (means.events, means.doses):
        assert own[0] == pytest.approx(own[1:].mean(), rel=0.01 if back_end == "live" else 1e-5)
    assert np.ptp(means.doses[1:]) > 0.1


def test_so_are_its_weights_without_the_twin():
    study, _, cohort = case("kept")
    estimator = Estimator.fit(study, cohort, in_this_process)
    graced, *others = (estimator.policy_weights(rule).weight for rule in (WITH_GRACE, *EACH_START))
    is_capped = np.max(others, axis=0) > 20
    np.testing.assert_allclose(graced[~is_capped], np.mean(others, axis=0)[~is_capped], rtol=1e-4)
    assert is_capped.mean() < 0.1


def test_those_who_do_not_take_it_up_go_untreated(tmp_path):
    study = TRIAL | {"strategies": {"Most": {"uptake": 0.7}}}
    run = run_here(trial_rows(), study, tmp_path, bootstrap=20)
    most, everyone, no_one = (run.policies[key].risk.value for key in ("Most", "all", "none"))
    assert most == pytest.approx(0.7 * everyone + 0.3 * no_one)
    assert run.second_opinion.policies["Most"].risk.holds(most)
