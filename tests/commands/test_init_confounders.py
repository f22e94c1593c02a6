"""A draft keeps whatever could confound, says what it leaves out, and asks where it cannot tell."""

import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy.special import expit

from raydt.common.errors import InputError
from raydt.reading.source import load_records
from raydt.reading.writing import write_monthly
from raydt.report.tables import display
from raydt.study import load_study

PEOPLE = 2000
ROLES = "--event died --treatment trt"
RNG = np.random.default_rng(0)
GRADE = RNG.integers(40, size=PEOPLE)
FRAILTY = (GRADE - 20) / 10
BASE = (
    pd.DataFrame(
        {
            "sex": RNG.integers(2, size=PEOPLE),
            "trt": (RNG.random(PEOPLE) < expit(FRAILTY)) * 1,
            "died": (RNG.random(PEOPLE) < expit(FRAILTY - 1)) * 1,
        }
    )
    .rename_axis("id")
    .reset_index()
)
SHUFFLED = RNG.permutation(40)[GRADE]
LETTERS = np.array([a + b for a in "ABCDEFGH" for b in ("ton", "ham", "by", "ley", "don")])


def read_back(done, tmp_path):
    write_monthly(tmp_path / "cohort.csv", done.study, done.records)
    return load_records(done.study, [tmp_path / "cohort.csv"]).cohort


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("age", [f"{n + 50} years" if n < 39 else "89+ years" for n in GRADE], "continuous"),
        ("income", [f"${n + 50}" for n in GRADE], "continuous"),
        ("dob", [f"{1930 + n}-06-15" for n in GRADE], "continuous"),
        ("town", LETTERS[GRADE], "categorical"),
        ("hospital_id", GRADE, "categorical"),
        ("icd9", np.where(GRADE == 3, "V58.6", (SHUFFLED * 10 + 0.1).astype(str)), "categorical"),
        ("x7", SHUFFLED, "categorical"),
    ],
)
def test_a_confounder_is_kept_whatever_its_shape(init, tmp_path, name, values, kind):
    done = init(BASE.assign(**{name: values}), ROLES)
    read = done.cohort.covariates[name]
    assert done.study.covariates[name].kind == kind
    assert len(set(read)) == len(set(zip(read, GRADE, strict=True))) == 40
    if kind == "continuous":
        assert np.allclose(read - read.min(), GRADE, atol=0.01)
    assert read_back(done, tmp_path).fingerprint() == done.cohort.fingerprint()


def test_rare_levels_are_pooled_and_never_written_down(init, tmp_path):
    towns = np.where(BASE.index < 60, [f"hamlet {n}" for n in BASE.index], LETTERS[GRADE])
    done = init(BASE.assign(town=towns), ROLES)
    assert "its 60 rarest levels are pooled" in done.out
    assert ((done.cohort.covariates["town"] == 40) == (BASE.index < 60)).all()
    assert "hamlet" not in (tmp_path / "study.yaml").read_text()


def test_levels_are_merged_only_if_they_are_one_word(init):
    three = GRADE % 3
    rows = BASE.assign(
        gene=np.array(["AA", "Aa", "aa"])[three],
        smoker=np.array(["Never", "never", "CURRENT"])[three],
        grade=np.array(["N", "F", "T"])[three],
        icd=np.array(["250", "250.0", "V58"])[three],
        dx=np.where(GRADE > 30, "x", ""),
    )
    values = init(rows, ROLES).cohort.covariates
    assert [len(set(values[name])) for name in ("gene", "smoker", "grade", "icd")] == [3, 2, 3, 2]
    assert (values["dx"] == (GRADE > 30)).all()


def falling():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"id": np.repeat(range(1000), 5), "year": np.tile(range(5), 1000)})
    falls = pd.Series(rng.gamma(2, 4, len(rows))).groupby(rows["id"]).cumsum()
    rows["egfr"] = (90 - falls).round(1)
    rows["trt"] = (rng.random(len(rows)) < expit((65 - rows["egfr"]) / 8)) * 1
    rows["died"] = (rng.random(len(rows)) < expit((40 - rows["egfr"]) / 12)) * 1
    return rows[rows.groupby("id")["died"].cumsum() == rows["died"]]


def test_a_measurement_that_only_falls_is_no_clock(init):
    assert init(falling(), ROLES).study.varying == ["egfr"]


def test_a_run_names_an_unused_confounder_and_no_other_column(init):
    rows = BASE.assign(grade=GRADE, band=GRADE // 10, noise=SHUFFLED[::-1], vital=BASE["died"])
    done = init(rows, f"{ROLES} --covariates sex")
    assert "does not use grade, band, which" in done.out
    written_by_hand = done.study.model_copy(update={"left_out": {}})
    assert "does not use grade, band, which" in load_records(written_by_hand, [rows]).warnings[0]
    assert init(rows, f"{ROLES} --covariates grade").records.warnings == []
    assert "not use egfr" in init(falling(), f"{ROLES} --covariates none").records.warnings[0]


def test_what_is_left_out_is_in_the_draft_and_the_report(init):
    rows = BASE.assign(grade=GRADE, one=1, vital=BASE["died"], noise=SHUFFLED[::-1])
    assert display.unused_columns(init(rows, f"{ROLES} --leave-out noise").study).rows == [
        ["one", "it is the same in every row"],
        ["vital", "it gives the outcome away"],
        ["noise", "it is among --leave-out"],
    ]


def test_covariates_come_by_pattern_or_from_a_file(init, tmp_path):
    rows = BASE.assign(**{f"dx{n}": (n == GRADE) * 1 for n in range(20)}, later=GRADE)
    assert "--covariates" in init(rows, ROLES).err
    wanted = ["sex", *(f"dx{n}" for n in range(20))]
    (tmp_path / "list.txt").write_text("\ufeffsex\r\n\r\nDX*\r\n")
    for given in ("'sex,dx*'", "list.txt", "@list.txt", "'*' --leave-out later"):
        assert [*init(rows, f"{ROLES} --covariates {given}").study.covariates] == wanted
    assert "matches rx*" in init(rows, f"{ROLES} --covariates 'rx*'").err


def numbered(pattern, order):
    rng = np.random.default_rng(2)
    visits = (1, 2, 3)
    outcomes = np.maximum.accumulate(rng.random((500, 3)) < 0.1, axis=1) * 1
    columns = {
        "W": {pattern.format(n): rng.normal(size=500).round(2) for n in visits},
        "A": {"A": rng.integers(2, size=500)},
        "Y": {f"Y{n}": outcomes[:, n - 1] for n in visits},
    }
    return pd.DataFrame({name: own for key in order for name, own in columns[key].items()})


@pytest.mark.parametrize(
    ("pattern", "order", "options", "changing"),
    [
        ("W{}", "WAY", "", []),
        ("W{}", "AWY", "--covariates W1,W2,W3", []),
        ("W{}", "AWY", "--covariates 'W*'", []),
        ("W{}", "WAY", "--covariates W", ["W"]),
        ("sbp_v{}_mmhg", "AWY", "", ["sbp_v_mmhg"]),
    ],
)
def test_numbered_columns(init, pattern, order, options, changing):
    study = init(numbered(pattern, order), f"--event Y --treatment A {options}").study
    assert (study.varying, len(study.covariates)) == (changing, len(changing) or 3)


COUNTS = BASE.groupby(["sex", "trt", "died"]).size().reset_index(name="n")
SPELT = BASE.assign(died=np.where(BASE["died"], np.where(GRADE % 9, "Dead", "Deceased"), "Alive"))
TIMED = BASE.assign(days=np.where(BASE["died"], GRADE + 1, 100), died=1 - BASE["died"])
PRESSURE = [f"{100 + 2 * grade + n % 3}/{50 + n % 53}" for n, grade in enumerate(GRADE)]
GOUT_YEARS = BASE.assign(days=BASE["id"] + 50, gout_years=np.where(BASE["id"] % 2, GRADE, np.nan))
NO_ID = BASE.drop(columns="id").assign(
    bmi=RNG.normal(size=PEOPLE).round(2),
    sbp=RNG.normal(size=PEOPLE).round(3),
    ldl=RNG.normal(size=PEOPLE).round(2),
)


@pytest.mark.parametrize(
    ("rows", "options", "question", "answer"),
    [
        (numbered("W{}", "AWY"), "--event Y --treatment A", "W1, W2, W3", "--covariates W"),
        (BASE.assign(severe_copd=(GRADE > 20) * 1), ROLES, "its name", "--leave-out severe_copd"),
        (BASE.assign(wt=np.where(GRADE % 2, 1, 10)), ROLES, "weight", "--leave-out wt"),
        (BASE.assign(q=np.where(BASE["died"], 1, 8.5)), ROLES, "weight", "--leave-out q"),
        (
            BASE.assign(svy_wgt=GRADE + 99),
            f"{ROLES} --covariates sex",
            "weight",
            "--leave-out svy_wgt",
        ),
        (BASE.assign(bp=PRESSURE), ROLES, "Split it", "--leave-out bp"),
        (GOUT_YEARS, f"{ROLES} --time days", "may be a time", "--leave-out gout_years"),
        (COUNTS, ROLES, "count of people", "--leave-out n"),
        (BASE.assign(ward=GRADE, trt=GRADE % 2), ROLES, "one arm alone", "--leave-out ward"),
        (BASE.assign(eligible=GRADE % 2), ROLES, "who is eligible", "--eligible eligible"),
        (pd.concat([BASE, BASE[:7]]), ROLES, "every column: 7", "--copies drop"),
        (pd.concat([NO_ID, NO_ID[:7]]), ROLES, "every column: 7", "--copies drop"),
        (SPELT, "--event died=Dead --treatment trt", r"Deceased \(\d+\)", "--no-event Deceased"),
        (
            TIMED.rename(columns={"died": "os_censor"}),
            "--event os_censor --treatment trt",
            "censored",
            "--event os_censor=0",
        ),
        (TIMED, ROLES, "may mean censored", "--event died=0"),
        (BASE.assign(trt=BASE["trt"].mask(BASE["id"] % 3 > 0)), ROLES, "blank", "--control blank"),
    ],
)
def test_it_asks_and_the_option_that_it_names_answers(init, rows, options, question, answer):
    done = init(rows, options)
    assert re.search(question, done.err) and answer in done.err, done.err
    assert init(rows, f"{options} {answer}").code == 0


def test_it_does_not_ask_where_nothing_hangs_on_it(init):
    rows = BASE.drop(columns="id").assign(
        weight=RNG.normal(75, 12, PEOPLE).round(),
        eligible=1,
        severe_cough=RNG.integers(2, size=PEOPLE),
        dose=BASE["trt"] * (1 + GRADE % 3),
    )
    assert [*init(rows, ROLES).study.covariates] == ["sex", "weight"]


def test_the_answers_change_who_is_read(init):
    assert (
        init(pd.concat([NO_ID, NO_ID[:7]]), f"{ROLES} --copies drop --covariates sex").cohort.people
        == PEOPLE
    )
    assert init(BASE.assign(ok=GRADE % 2), f"{ROLES} --eligible ok").cohort.people == sum(GRADE % 2)
    done = init(SPELT, "--event died=Dead,Deceased --treatment trt")
    assert done.cohort.events == BASE["died"].sum()
    assert f"Alive ({PEOPLE - done.cohort.events:,})" in done.out
    ticked = init(BASE.assign(trt=np.where(BASE["trt"], "x", "")), f"{ROLES} --control blank")
    assert (ticked.cohort.doses[:, 0] == BASE["trt"]).all()


@pytest.mark.parametrize(
    ("code", "other"), [("censored", "uncensored"), ("grade 3", "grade 4"), ("ER+", "ER-")]
)
def test_a_code_that_means_something_else_is_no_near_miss(init, code, other):
    rows = BASE.assign(died=np.where(BASE["died"], code, other))
    assert init(rows, f"--event 'died={code}' --treatment trt").code == 0


def test_codes_for_no_value(init, tmp_path):
    rows = BASE.assign(bmi=np.where(BASE.index < 30, 999, GRADE + 15.0), age=GRADE + 60)
    rows["visits"] = np.where(BASE.index < 5, -9, GRADE)
    warnings = " ".join(init(rows, ROLES).records.warnings)
    assert re.findall(r"(\w+) has the value (\S+),", warnings) == [("bmi", "999"), ("visits", "-9")]
    labels = {"bmi": {999: "Keine Angabe"}, "visits": {-9: "Refused / don't know"}}
    pyreadstat.write_dta(rows, tmp_path / "a.dta", variable_value_labels=labels)
    blanks = init(tmp_path / "a.dta", ROLES).records.blanks
    assert [(each.column, each.at_entry) for each in blanks] == [("bmi", 30), ("visits", 5)]


def test_too_many_covariates_or_levels_are_refused_before_any_reading(init, tmp_path):
    content = init(BASE, ROLES).study.model_dump(mode="json", exclude_none=True)
    flags = {f"dx{n}": {"kind": "binary", "column": f"dx{n}"} for n in range(1000)}
    codes = {"kind": "categorical", "column": "code", "levels": {str(n): [] for n in range(501)}}
    for more, message in ((flags, "limit is 1,000"), ({"code": codes}, "500 for one")):
        study = load_study(content | {"covariates": content["covariates"] | more})
        with pytest.raises(InputError, match=message):
            load_records(study, [tmp_path / "absent.csv"])
