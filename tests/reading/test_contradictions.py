import numpy as np
import pandas as pd
import pytest

from raydt.common.errors import InputError
from raydt.reading.source import load_records
from raydt.study import load_study
from raydt.study.loading import overlaid

STUDY = {
    "name": "invented",
    "title": "Invented",
    "id_column": "id",
    "time": {"column": "year", "unit": "year", "steps": 4},
    "covariates": {"old": {"kind": "binary", "column": "old"}},
    "treatment": {"name": "drug", "column": "drug"},
    "event": {"name": "stroke", "column": "stroke"},
    "decision": {"pattern": "repeated", "groups": ["old"]},
}


def rows_of(years=4):
    person, year = np.divmod(np.arange(60 * years), years)
    stroke = (person % 2 == 0) & (year == years - 1)
    columns = {"id": person, "year": year, "old": person % 3 == 0, "stroke": stroke}
    return pd.DataFrame(columns | {"drug": (person + year) % 3 == 0})


def read(rows, **changes):
    return load_records(load_study(overlaid(STUDY, changes)), [rows])


def test_an_outcome_on_every_row_is_refused_but_one_that_stays_on_is_not():
    rows = rows_of()
    with pytest.raises(InputError, match="whether it ever happened"):
        read(rows.assign(stroke=rows["id"] % 2 == 0))
    from_then_on = read(rows.assign(stroke=rows["year"] >= rows["id"] % 4)).cohort
    assert from_then_on.length.tolist() == [1, 2, 3, 4] * 15


@pytest.mark.parametrize(
    "spell",
    [
        lambda year: year,
        lambda year: year.map(lambda n: f"{2000 + n}-06-01"),
        lambda year: year.map(lambda n: f"25/06/{2000 + n}"),
    ],
)
def test_a_missing_time_column_beside_one_that_counts_is_refused(spell):
    rows = rows_of()[::-1]
    with pytest.raises(InputError, match="no column yaer, but year counts"):
        read(rows.assign(year=spell(rows["year"])), time={"column": "yaer"})


def test_row_numbers_are_not_taken_to_count_steps():
    rows = rows_of().drop(columns="year").assign(row=range(240))
    assert read(rows).cohort.fingerprint() == read(rows_of()).cohort.fingerprint()


def test_losing_most_people_is_refused_unless_it_is_meant():
    rows = rows_of()
    rows["year"] += 10 * (rows["id"] >= 20)
    with pytest.raises(InputError, match=r"Most people .* 40 of 60.*no row within"):
        read(rows, time={"late_entry": True})
    meant = read(rows, time={"late_entry": True}, reading={"may_leave_out_most": True})
    assert meant.cohort.people == 20


def test_losing_most_events_is_refused():
    rows = rows_of()
    rows["year"] += 10 * ((rows["id"] % 2 == 0) & (rows["id"] < 40))
    with pytest.raises(InputError, match=r"Most events of stroke .* 20 of 30"):
        read(rows, time={"late_entry": True})


def test_most_people_may_be_left_out_by_name_but_not_by_blanks():
    rows = rows_of().assign(old=lambda rows: np.where(rows["id"] < 50, "?", "1"))
    assert read(rows, covariates={"old": {"exclude": ["?"]}}).cohort.people == 10
    with pytest.raises(InputError, match=r"Most people.*old unknown"):
        read(rows.replace("?", ""), covariates={"old": {"exclude": [""]}})


def test_a_follow_up_is_not_cut_at_the_limit_without_a_word():
    rows = rows_of(130)
    rows["stroke"] |= (rows["id"] < 24) & (rows["id"] % 2 == 1) & (rows["year"] == 5)
    with pytest.raises(InputError, match="30 of 42, come after the study's end"):
        read(rows, time={"steps": 120})
    assert "Most events" in str(read(rows, time={"steps": 10}).warnings)


def test_the_pattern_must_fit_who_starts_when():
    rows = rows_of()
    with pytest.raises(InputError, match="40 people start it later"):
        read(rows, decision={"pattern": "at entry"})
    arms = rows.assign(drug=rows["id"] % 3 == 0)
    assert "No one starts drug after entry" in str(read(arms).warnings)
    records = read(arms, decision={"pattern": "at entry"})
    assert records.warnings == [] and records.cohort.doses[:2].tolist() == [[1] * 4, [0] * 4]
