import numpy as np
import pandas as pd
import pytest

from raydt.cohort.cohort import Blanks
from raydt.common.errors import InputError
from raydt.reading.source import load_records
from raydt.reading.writing import write_monthly
from raydt.study import load_study

SBP = {"kind": "continuous", "column": "sbp", "changes": "with treatment"}
MARK = {"kind": "unmeasured", "of": "sbp", "changes": "with treatment"}


def study_of(covariates, **time):
    return load_study(
        {
            "name": "blanks",
            "title": "Invented",
            "id_column": "id",
            "time": {"column": "year", "unit": "year", "steps": 4} | time,
            "covariates": covariates,
            "treatment": {"name": "drug", "column": "drug"},
            "event": {"name": "stroke", "column": "stroke"},
            "decision": {"pattern": "repeated", "groups": [*covariates][-1:]},
        }
    )


def rows_of(*people):
    rows = [(n, t, sbp, 0, 0) for n, values in enumerate(people) for t, sbp in enumerate(values)]
    return pd.DataFrame(rows, columns=["id", "year", "sbp", "drug", "stroke"])


def cohort_of(people, blank_chance):
    rng = np.random.default_rng(0)
    rows = rows_of(*rng.integers(110, 170, (people, 4)))
    rows["drug"], rows["stroke"] = (rng.random(len(rows)) < chance for chance in (0.4, 0.1))
    return rows, rows.assign(sbp=rows["sbp"].mask(rng.random(len(rows)) < blank_chance(rows)))


ROWS = rows_of([150, None, None, None], [None, 170, None, 120], [130, 131], [140])


def test_values_are_carried_forward_and_never_back():
    records = load_records(study_of({"mark": MARK, "sbp": SBP}), [ROWS])
    values = records.cohort.covariates
    assert values["sbp"][:2].tolist() == [[150] * 4, [140, 170, 170, 120]]
    assert values["mark"][:3].tolist() == [[0, 1, 1, 1], [1, 0, 1, 0], [0] * 4]
    assert (records.exclusions, records.blanks) == ([], [Blanks("sbp", 1, 4)])


def test_a_value_is_carried_only_to_the_limit():
    records = load_records(study_of({"sbp": SBP}, carry_forward=2), [ROWS])
    assert records.cohort.covariates["sbp"][0].tolist() == [150, 150, 150, 140]
    assert records.blanks == [Blanks("sbp", 1, 3, 1)] and "up to 2 years" in str(records.notes)


def test_the_limit_counts_from_the_visit_and_not_from_its_step():
    rows = rows_of([100, 150, None], [90]).assign(year=[0, 0.25, 3.5, 0])
    study = study_of({"sbp": SBP}, layout="visits", carry_forward=2.5)
    assert load_records(study, [rows]).cohort.covariates["sbp"][0].tolist() == [100, 150, 150, 90]


def test_a_fixed_covariate_is_not_filled_from_a_later_row():
    rows = rows_of([150, None], [None, 170], [150], [120])
    fixed = {"sbp": {"kind": "continuous", "column": "sbp"}}
    assert load_records(study_of(fixed), [rows]).cohort.covariates["sbp"].tolist() == [150] * 3 + [
        120
    ]


def test_a_blank_treatment_is_carried_forward():
    rows = rows_of([1, 1, 1, 1]).assign(drug=[0, 1, None, 0])
    records = load_records(study_of({"sbp": SBP}), [rows])
    assert records.cohort.doses.tolist() == [[0, 1, 2, 2]]
    assert records.blanks == [Blanks("drug", carried=1)]


def test_blanks_remove_no_one_unless_asked_and_then_it_warns():
    whole, holed = cohort_of(2000, lambda rows: 0.15)
    study = study_of({"sbp": SBP})
    counts = load_records(study, [whole]).cohort.counts_by_step()
    assert (load_records(study, [holed]).cohort.counts_by_step() == counts).all()

    records = load_records(study_of({"sbp": SBP | {"exclude": [""]}}), [holed])
    on_record = holed[whole.groupby("id")["stroke"].cumsum() - whole["stroke"] == 0]
    assert records.cohort.people == 2000 - on_record["sbp"].isna().groupby(holed["id"]).any().sum()
    assert "selects on the future" in str(records.warnings)


def test_excluding_at_entry_is_not_warned_of():
    records = load_records(study_of({"sbp": SBP | {"exclude": [""]}}), [rows_of([None, 1], [2, 3])])
    assert (records.cohort.people, records.warnings) == (1, [])


@pytest.mark.parametrize(
    ("chance", "informative"),
    [
        (lambda rows: 0.05, False),
        (lambda rows: np.where(rows["drug"], 0.02, 0.1), True),
        (lambda rows: np.where(rows["stroke"], 0.3, 0.03), True),
    ],
)
def test_informative_blanks_are_pointed_out_until_they_are_marked(tmp_path, chance, informative):
    holed = cohort_of(2000, chance)[1]
    warnings = load_records(study_of({"sbp": SBP}), [holed]).warnings
    assert ("kind: unmeasured" in str(warnings)) == informative
    study = study_of({"mark": MARK, "sbp": SBP})
    records = load_records(study, [holed])
    assert records.warnings == []
    write_monthly(tmp_path / "cohort.csv", study, records)
    again = load_records(study, [tmp_path / "cohort.csv"])
    assert again.cohort.fingerprint() == records.cohort.fingerprint()


def test_a_column_that_is_always_blank_at_entry_counts_from_later_on_only_if_it_changes():
    rows = rows_of([None, 1], [None, 2], [None, 3])
    cohort = load_records(study_of({"sbp": SBP}), [rows]).cohort
    assert cohort.covariates["sbp"][:, :2].tolist() == [[2, 1], [2, 2], [2, 3]]
    with pytest.raises(InputError, match="sbp is blank for everyone at entry"):
        load_records(study_of({"sbp": SBP | {"changes": "ignored"}}), [rows])
