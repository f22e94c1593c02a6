"""One small seeded cohort for each way to fail. The benchmarks measure them properly."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import raydt as package
from benchmarks.accuracy.checked import checked
from benchmarks.accuracy.honest_value import HundredGroups
from benchmarks.accuracy.plain_twin import fit_plain
from raydt.cohort.cohort import DOSE_AHEAD, FIRST_DAYS
from raydt.common.tasks import in_this_process
from raydt.evidence.effects.bootstrap import refit_without_fold
from raydt.independent.estimator import Estimator
from raydt.independent.rows import folds_of
from raydt.policy.supported_actions import SupportedActions
from raydt.policy.table import choices
from raydt.reading.writing import write_monthly
from raydt.study import load_study
from raydt.synthetic.drug_worlds import PlainDrug
from raydt.synthetic.worlds import world_named
from raydt.twin.files import save_twin
from tests.browser import assert_decides_on_a_phone

SMALL = {"twin": {"hidden": 8, "epochs": 1}, "simulation": {"episodes": 4000}}


def plain_twin(world, people):
    cohort = world.generate(people).cohort
    return fit_plain(load_study(world.study_file() | SMALL), cohort), cohort


@pytest.fixture(scope="module")
def sound():
    return plain_twin(PlainDrug(), 4000)


def test_a_right_twin_passes(sound):
    found = checked(*sound, 0.008)
    assert [check.name for check in found.checks] == ["numerics", "fit", "agreement", "support"]
    assert not found.failed and not any(found.withdrawn)
    assert found.opinion.later_effect.missed.holds(1)
    [marker] = (row for row in found.opinion.balance if row.covariate == "marker")
    assert marker.before > 0.5 and abs(marker.after) < 0.05


@pytest.mark.parametrize("output", [0, 1], ids=["the event", "the marker"])
def test_a_twin_that_strays_from_the_records_fails(sound, output):
    twin, cohort = sound
    coefficients = twin.coefficients.copy()
    coefficients[0, output] += 0.4
    found = checked(twin.with_coefficients(coefficients), cohort, 0.008)
    findings = " ".join(fault.finding for fault in found.checks[1].faults)
    assert ("risk of relapse", "share of time with marker")[output] in findings
    assert all(found.withdrawn)


def test_a_confounded_twin_fits_each_margin_and_still_fails():
    found = checked(*plain_twin(world_named("sudden-change"), 4000), 0.008)
    assert found.failed == ("fit", "agreement") and all(found.withdrawn)
    [of_the_fit] = found.checks[1].faults
    assert "simulated steps from recorded ones" in of_the_fit.finding
    assert found.opinion.one_step.twin > 1.5 and found.opinion.one_step.independent.holds(1)


def test_a_twin_that_misses_a_later_effect_fails():
    found = checked(*plain_twin(world_named("long-memory"), 3000), 0.02)
    assert found.opinion.one_step.agree and found.opinion.later_effect.missed.high < 1
    assert "agreement" in found.failed and all(found.withdrawn)


def test_treatment_by_a_fixed_rule_leaves_no_one_to_compare():
    class ByTheBook(PlainDrug):
        def usual_care(self, people):
            return people.recorded["marker"] > 0

    found = checked(*plain_twin(ByTheBook(), 3000), 0.008)
    assert "support" in found.failed and all(found.withdrawn)


def test_healthier_people_show_in_their_deaths():
    found = checked(*plain_twin(world_named("healthy-user"), 15_000), 0.04)
    [deaths] = found.opinion.controls
    assert "negative controls" in found.failed and all(found.withdrawn)
    assert deaths.ratio.high < 1 and deaths.effect_left.high > 1


@pytest.mark.parametrize("ratio", [1, 0.3])
def test_the_first_days_are_set_against_as_many_days_without_a_dose(study, cohort, ratio):
    rng, monthly_risk = np.random.default_rng(0), 0.3
    ahead = np.roll(cohort.dosed & (cohort.doses == 3), -1, axis=1)
    risk = np.where(ahead, ratio * monthly_risk * 7 / 30.44, monthly_risk)
    controls = {FIRST_DAYS: rng.random(ahead.shape) < risk, DOSE_AHEAD: ahead}
    estimator = Estimator.fit(study, cohort.with_controls(controls), in_this_process)
    [(name, rows)] = estimator.control_rows()
    assert "first 7 days" in name
    assert rows.ratio().holds(ratio) and not rows.ratio().holds(1.3 - ratio)


def test_a_fold_has_no_say_in_the_twin_that_chooses_for_it():
    twin, cohort = plain_twin(HundredGroups(), 2000)
    flipped = cohort.outcomes.copy()
    inside = np.flatnonzero(folds_of(cohort.people) == 0)
    flipped[inside, cohort.length[inside] - 1] = cohort.doses[inside, :1] > 0
    refitters = [twin.predict(c).refitter() for c in (cohort, replace(cohort, outcomes=flipped))]
    by_fold = ([refit_without_fold(r, f)[0].coefficients for r in refitters] for f in (0, 1))
    gaps = [one - other for one, other in by_fold]
    assert abs(gaps[0]).max() < 0.02 and abs(gaps[1]).max() > 0.5


def test_an_offer_holds_only_what_someone_did():
    wait, treat, both, neither = [True, False], [False, True], [True, True], [False, False]
    supported = SupportedActions(
        np.array([[both, both], [wait, both], [treat, neither], [wait, wait], [both, treat]])
    )
    wanted = np.repeat([[0], [1], [2]], 5, axis=1)
    given = [[0, 1, 0, 2, 0], [1, 1, 0, 2, 1], [2, 2, 0, 2, 1]]
    assert supported.nearest(wanted).tolist() == given
    tables = np.zeros((3, 5, 3, 2))
    tables[0, :, 1:, 1], tables[1, :, 2, 1] = 1, 1
    assert choices(supported.restrict(tables)).tolist() == given


def test_a_region_with_no_one_treated_gets_no_verdict(raydt, tmp_path):
    world = world_named("untreated-region")
    twin, _ = plain_twin(world, 4000)
    save_twin(tmp_path / "twin", twin)
    (tmp_path / "study.yaml").write_text(twin.study.model_dump_json(exclude_defaults=True))
    write_monthly(tmp_path / "people.csv", twin.study, world.generate(4000))
    inputs = ("--study", "study.yaml", "--data", "people.csv", "--twin", "twin")
    done = raydt(
        "run",
        *inputs,
        "--alpha",
        0,
        "--seeds",
        2,
        "--epochs",
        3,
        "--bootstrap",
        20,
        "--out",
        "out",
        "--strict",
    )
    assert done.code == 3 and done.out.startswith("Failed check: support.")
    assert "Hidden confounding went unchecked" in done.out

    policy = pd.read_csv("out/policy.csv").set_index("remote")
    assert {*policy.loc[1, "caution"]} == {"No one was treated."}
    assert {*policy.loc[1, "evidence"]} == {"insufficient evidence"}
    assert {*policy.loc[1, "recommendation"]} == {"do not treat"}
    assert policy.loc[0, "caution"].isna().all() and "benefit" in {*policy.loc[0, "evidence"]}
    result = package.Result.load("out")
    assert [check["name"] for check in result.checks if not check["passed"]] == ["support"]
    remote = result.tables["evidence"].query("remote == '1'")
    assert remote[["risk_ratio_low", "e_value", "averted_per_100k"]].isna().all(axis=None)
    page = (tmp_path / "out/report.html").read_text()
    assert page.index("Failed check") < page.index("Does treatment work?")
    assert_decides_on_a_phone(tmp_path / "out")
    assert result.tables["allocation"].query("remote == '1'")["averted"].isna().all()
    assert "Left out, since there is no one to compare: remote = 1." in page

    for strict, code in (((), 0), (("--strict",), 3)):
        done = raydt("validate", *inputs, *strict)
        assert done.code == code and done.out.startswith("Failed check: support.")
