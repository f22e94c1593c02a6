import numpy as np
import pandas as pd
import pytest

from raydt.cohort.cohort import DOSE_AHEAD, FIRST_DAYS
from raydt.common.errors import InputError
from raydt.reading.source import load_records
from raydt.reading.writing import write_monthly
from raydt.study import load_study
from tests.reading import trials
from tests.reading.exports import Person, day, monthly, omop, save, synthea, wide

DEATH = "death from other causes"
PEOPLE = [
    Person("1", doses=(3, 4, 12), death=20),
    Person("2", doses=(3,), severe=9, death=9),
    Person("3", severe=5, death=8),
    Person("4", death=29),
]


def with_deaths(people):
    rows = monthly(people)["rows"]
    death = rows["id"].map({person.id: person.death for person in people})
    return {"rows": rows.assign(death_next=(rows["month"] + 1 == death).astype(int))}


def marked(records, name):
    return np.argwhere(records.cohort.controls[name]).tolist()


@pytest.mark.parametrize("layout", [with_deaths, wide, synthea, omop])
def test_a_death_is_a_control_unless_the_event_came_first(tmp_path, study, layout):
    records = load_records(study, save(layout(PEOPLE), tmp_path))
    assert marked(records, DEATH) == [[0, 19]]
    (tmp_path / "plain").mkdir()
    without = load_records(study, save(monthly(PEOPLE), tmp_path / "plain")).cohort
    assert not without.controls and without.fingerprint() == records.cohort.fingerprint()


def test_the_first_days_after_a_dose_come_from_its_date_and_survive_preparing(tmp_path, study):
    rows = wide([Person(str(number), doses=(3, 4, 12)) for number in range(5)])["wide"]
    # The booster is on the 15th.
    rows["severe_outcome_dxdate"] = [day(12, 22), day(12, 23), day(12, 15), day(13, 2), None]
    records = load_records(study, save({"wide": rows}, tmp_path))
    write_monthly(tmp_path / "prepared.csv", study, records)
    for each in (records, load_records(study, [tmp_path / "prepared.csv"])):
        assert marked(each, DOSE_AHEAD) == [[0, 11], [1, 11], [3, 11], [4, 11]]
        assert marked(each, FIRST_DAYS) == [[0, 11], [2, 11], [3, 12]]


def test_a_death_in_a_last_row_with_no_outcome_is_kept(tmp_path, study):
    rows = with_deaths(PEOPLE[:1])["rows"].astype({"severe_infection_next": "Int64"})
    rows.loc[rows["death_next"] == 1, "severe_infection_next"] = pd.NA
    assert marked(load_records(study, save({"rows": rows}, tmp_path)), DEATH) == [[0, 18]]


def test_an_optional_control_never_stops_a_file_from_being_read(tmp_path, study):
    rows = monthly(PEOPLE)["rows"].assign(death_next="2021-03-04")
    records = load_records(study, save({"rows": rows}, tmp_path))
    assert not records.cohort.controls
    assert any("not used as a negative control" in note for note in records.notes)


@pytest.mark.parametrize("layout", [monthly, wide])
def test_a_control_that_the_study_asks_for_must_be_there(tmp_path, layout):
    study = load_study({"extends": "booster", "negative_controls": ["fracture"]})
    with pytest.raises(InputError, match="fracture"):
        load_records(study, save(layout(PEOPLE), tmp_path))


def test_the_event_cannot_be_its_own_control():
    with pytest.raises(InputError, match="another role"):
        load_study({"extends": "booster", "negative_controls": ["severe_infection_next"]})
    assert not load_study({"extends": "booster", "event": {"column": "death_next"}}).controls


@pytest.mark.parametrize("layout", trials.LAYOUTS)
def test_a_status_code_is_a_control_in_every_layout(tmp_path, layout):
    endings = ("stroke", "died", "left", "died")
    people = [
        trials.Patient(n + 1, "b c", (120.5, 131.0, 99.5)[: 3 - n // 3], 1, ending)
        for n, ending in enumerate(endings)
    ]
    rows, time = layout(people)
    death = {"name": "death", "column": "status", "values": [1]}
    study = load_study(trials.study_for(time, competing=None, negative_controls=[death]))
    records = load_records(study, save({"rows": pd.DataFrame(rows)}, tmp_path))
    assert marked(records, death["name"]) == [[1, 2], [3, 1]]
