"""Fresh fits of four small synthetic studies, held to the figures that they gave before.

A change that is meant to move them runs `python -m tests.test_baseline` in the same commit, and
says why.
"""

import json
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from benchmarks.local import run_without_ray
from raydt.cohort.cohort import Records
from raydt.study import load_study
from raydt.study.loading import overlaid
from raydt.study.settings import RunSettings
from raydt.synthetic.vaccination import generate
from raydt.synthetic.worlds import WORLDS
from tests.simulation.studies import DEATH, NO_SERIES, PLAIN, SERIES, TINY_TWIN, invented, on

BASELINE = Path(__file__).with_name("fixtures") / "baseline.json"
SETTINGS = RunSettings(alpha=0.01, seeds=2, epochs=3, bootstrap=20)
# Other processors round single precision differently.
TOLERANCE = 0.002
# That can tip a split in the independent estimates' trees. This is a share of their interval.
TIPPED = 0.05


def booster(back_end, **changes):
    study = load_study({"extends": "booster", "twin": TINY_TWIN} | changes)
    return on(back_end, study), generate(5000, deaths=bool(study.competing))


def kept_drug():
    study = load_study(overlaid(PLAIN | {"twin": TINY_TWIN}, NO_SERIES["kept"]))
    return on("tables", study), Records.invented(invented(study))


def changing_marker():
    world = WORLDS["sudden-change"]()
    return on("live", world.study.with_twin(**TINY_TWIN)), world.generate(1500)


STUDIES = {
    "series twin, branch tables": lambda: booster("tables"),
    "series twin, live": lambda: booster("live", competing=DEATH, **SERIES["fourth dose"]),
    "dynamic twin, branch tables": kept_drug,
    "dynamic twin, live": changing_marker,
}


def results(name, folder):
    with mock.patch("raydt.pipeline.job.draw"):
        run = run_without_ray(*STUDIES[name](), SETTINGS, folder)
    opinion = run.second_opinion
    estimates = {"risk ratio": run.effect.risk_ratio, "per step": opinion.one_step.independent}
    estimates |= {f"group {n}": group.risk_ratio for n, group in enumerate(run.groups)}
    for key in ("observed", "all", "none"):
        estimates |= {f"{key}, {cases.outcome}": cases for cases in run.policies[key].outcomes}
        estimates[f"{key}, without the twin"] = opinion.policies[key].risk
    figures = {name: [each.value, each.low, each.high] for name, each in estimates.items()}
    figures["costs"] = [policy.cost for policy in run.policies.values()]
    figures["log loss"] = [fit.log_loss for fit in run.validation["held_out"].outcomes]
    facts = {
        "advice": [group.recommendation for group in run.groups],
        "failed checks": [check.name for check in run.checks if not check.passed],
        "is live": bool(run.episodes),
        "uses the propensity": run.twin.uses_propensity,
    }
    return {"figures": figures, "facts": facts}


@pytest.mark.parametrize("name", STUDIES)
def test_a_fresh_fit_gives_the_pinned_results(name, tmp_path):
    found, pinned = results(name, tmp_path), json.loads(BASELINE.read_text())[name]
    assert found["facts"] == pinned["facts"]
    assert list(found["figures"]) == list(pinned["figures"])
    for key, figures in pinned["figures"].items():
        now, then = (np.array(each, float) for each in (found["figures"][key], figures))
        is_independent = key == "per step" or key.endswith("without the twin")
        slack = np.nan_to_num(TIPPED * np.ptp(then)) * is_independent
        np.testing.assert_allclose(now, then, rtol=TOLERANCE, atol=1e-6 + slack, err_msg=key)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = {name: results(name, Path(scratch, name)) for name in STUDIES}
    BASELINE.write_text(json.dumps(found, indent=1) + "\n")
