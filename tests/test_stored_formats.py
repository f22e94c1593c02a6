"""What a release wrote must open in every later one. Never regenerate a fixture: add a version."""

import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest

import raydt as package
from raydt.common.storage import load_arrays, save_arrays
from raydt.pipeline.job import Job
from raydt.pipeline.stored import read_summary, run_summary
from raydt.reading.source import load_records
from raydt.study import load_study
from raydt.study.settings import Placement, RunSettings
from raydt.twin.course import as_recorded
from raydt.twin.files import load_twin, save_twin
from tests.support import ROOT

FIXTURES = ROOT / "tests/fixtures"
STORED = sorted(FIXTURES.glob("v*/*"))
FIRST = FIXTURES / "v1/booster"


def last_hazards(folder):
    """The mean hazard, at each record's last step, of the stored twin on the stored cohort."""
    study = load_study(folder / "study.yaml")
    cohort = load_records(study, [folder / "cohort.parquet"]).cohort
    stepper = load_twin(folder / "twin.safetensors", study).stepper()
    course = as_recorded(stepper, cohort, cohort.length.astype(int) - 1)
    noise = np.zeros((cohort.people, stepper.noise_count))
    hazards = stepper.advance(course, np.ones(cohort.people, int), noise)
    return [cohort.person_steps, cohort.events, *hazards.mean(axis=0).tolist()]


def stored_summary(folder):
    content = json.loads((folder / "summary.json").read_text())
    del content["sha256"]
    return content


def assert_holds_all_of(opened, stored):
    """Later keys may have been added."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds_all_of(opened[key], value)
    elif isinstance(stored, list):
        for one, other in zip(opened, stored, strict=True):
            assert_holds_all_of(one, other)
    else:
        assert opened == stored


@pytest.mark.parametrize("folder", STORED, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_stored_study_cohort_twin_and_run_open_whole(raydt, tmp_path, folder):
    expected = json.loads((folder / "expected.json").read_text())
    assert last_hazards(folder) == pytest.approx(expected, rel=1e-4)
    shutil.copy(folder / "summary.json", tmp_path)
    assert raydt("report", ".").code == 0
    stored = pd.read_csv(folder / "policy.csv")
    assert pd.read_csv("policy.csv")[stored.columns].equals(stored)
    result = package.Result.load(folder)
    assert len(result.policy) == len(stored)
    assert result.summary == stored_summary(folder)
    assert_holds_all_of(read_summary(folder).model_dump(mode="json"), result.summary)


@pytest.mark.parametrize("folder", STORED, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_stored_twin_saved_again_keeps_its_own_terms(tmp_path, folder):
    again = shutil.copytree(folder, tmp_path / "again")
    save_twin(again / "twin.safetensors", load_twin(folder / "twin.safetensors"))
    assert last_hazards(again) == last_hazards(folder)


def test_a_run_that_stored_no_conclusions_is_given_them(trial_run):
    content = stored_summary(trial_run)
    stored = [group.pop("conclusion") for group in content["groups"]]
    del content["groups_differ"], content["may_be_chance"]
    assert [group.conclusion for group in run_summary(content, "It").groups] == stored
    assert "recommend" in stored


def test_a_stored_run_may_be_repeated_in_its_folder_though_the_code_lists_have_changed():
    def may_replace(**changes):
        stored = read_summary(FIRST).settings.model_dump() | changes
        files = {"study": FIRST / "study.yaml", "data": [FIRST / "cohort.parquet"]}
        settings = RunSettings(**stored | files)
        study = settings.load_study().model_copy(update={"exports": load_study().exports})
        return Job.read(settings, study=study).placed(Placement(out=FIRST)).overwrite

    assert may_replace() and not may_replace(seeds=3)


def test_a_stored_study_with_the_keys_of_version_3_reads_as_it_did():
    folder = FIXTURES / "study-v3"
    cohort = load_records(load_study(folder / "study.yaml"), [folder / "rows.csv"]).cohort
    assert (cohort.length.tolist(), cohort.doses[:, 0].tolist()) == ([3, 2, 3], [1, 0, 0])
    assert cohort.outcomes[:, -1, 0].tolist() == [True, False, False]
    values = np.array([*cohort.covariates.values()])
    assert np.allclose(values, [[70, 80, 90], [1950, 1980.5, 1990], [0, 1, 2]], atol=0.01)


def test_a_stored_grid_opens(raydt, tmp_path):
    shutil.copy(FIXTURES / "grid-v1/summary.json", tmp_path)
    assert raydt("report", ".").code == 0 and len(pd.read_csv("tables/results.csv")) == 4
    assert_holds_all_of(read_summary(tmp_path).model_dump(mode="json"), stored_summary(tmp_path))


def test_a_stored_grid_may_be_repeated_in_its_folder_though_grids_have_new_keys(
    raydt, shared_ray, tmp_path
):
    shutil.copy(FIXTURES / "grid-v1/summary.json", tmp_path)
    assert raydt("tune", "dyna", "--people", 1500, "--out", ".").code == 2
    assert raydt("tune", "smoke", "--out", ".").code == 0


OPENERS = {
    "twin.safetensors": load_twin,
    "cohort.parquet": lambda path: load_records(load_study(), [path]),
    "summary.json": lambda path: package.Result.load(path.parent),
}


@pytest.mark.parametrize("name", OPENERS)
@pytest.mark.parametrize("damage", ["cut", "flipped"])
def test_a_damaged_file_is_refused_by_name(tmp_path, name, damage):
    content = bytearray((FIRST / name).read_bytes())
    if damage == "cut":
        del content[len(content) // 2 :]
    else:
        content[100 if name == "cohort.parquet" else -100] ^= 1
    (tmp_path / name).write_bytes(content)
    with pytest.raises(package.InputError, match=name):
        OPENERS[name](tmp_path / name)


@pytest.mark.parametrize("name", OPENERS)
def test_a_newer_file_is_refused_by_name(tmp_path, name):
    save_arrays(
        tmp_path / "twin.safetensors",
        "twin",
        99,
        *load_arrays(FIRST / "twin.safetensors", "twin", 1),
    )
    table = pyarrow.parquet.read_table(FIRST / "cohort.parquet")
    pyarrow.parquet.write_table(
        table.replace_schema_metadata({"raydt_format_version": "99"}), tmp_path / "cohort.parquet"
    )
    (tmp_path / "summary.json").write_text('{"format_version": 99}')
    with pytest.raises(package.InputError, match=f"{name} has format version 99"):
        OPENERS[name](tmp_path / name)


@pytest.mark.parametrize("name", OPENERS)
def test_a_pickle_in_a_files_place_is_not_run(tmp_path, name):
    class Marks:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    (tmp_path / name).write_bytes(pickle.dumps(Marks()))
    with pytest.raises(package.InputError):
        OPENERS[name](tmp_path / name)
    assert not (tmp_path / "ran").exists()
