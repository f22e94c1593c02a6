import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from raydt.reading.source import load_records
from raydt.study import load_study
from raydt.twin.terms.features import fit_encoding
from tests.reading import trials
from tests.support import sample

PEOPLE = trials.invented(300)
TRIAL_EXAMPLE = "eligible catvarA catvarB catvarC nvarA nvarB nvarC"
ROLES = "--event status=2 --competing status=1 --treatment arm=drug"


def long_rows(people=400):
    rng = np.random.default_rng(0)
    length, stroke = rng.integers(1, 7, people), rng.random(people) < 0.4
    rows = pd.DataFrame({"patient": np.repeat(range(people), length)})
    rows["year"] = rows.groupby("patient").cumcount()
    rows["last"] = ~rows["patient"].duplicated(keep="last")
    rows["old"] = rng.integers(2, size=people)[rows["patient"]]
    rows["sbp"] = rng.integers(110, 170, len(rows))
    rows["treated"] = rng.integers(2, size=len(rows))
    rows["stroke"] = (rows["last"] & stroke[rows["patient"]]) * 1
    return rows.drop(columns="last")


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        (trials.by_step, ""),
        (trials.skipped_visits, ""),
        (trials.start_stop, ""),
        (trials.dated_start_stop, "--time start,stop"),
        (trials.irregular_visits, "--time futime --visit-time day --step 30 --horizon 120"),
        (trials.wide, ""),
    ],
)
def test_every_layout_is_drafted_to_the_same_cohort(init, layout, options):
    rows, time = trials.by_step(PEOPLE)
    wanted = load_records(load_study(trials.study_for(time)), [pd.DataFrame(rows)]).cohort
    done = init(pd.DataFrame(layout(PEOPLE)[0]), f"{ROLES} {options}")
    assert done.study.decision.pattern == "kept"
    assert [*done.study.recorded_covariates] == ["site", "sbp"]
    for name in ("length", "doses", "outcomes"):
        assert np.array_equal(getattr(done.cohort, name), getattr(wanted, name))
    assert np.array_equal(done.cohort.covariates["sbp"], wanted.covariates["sbp"])


def test_a_trial_is_a_decision_at_entry_in_its_own_words(init):
    rows = trials.two_arms()
    done = init(rows, "--treatment rx=new --control old --horizon 1000 --randomised")
    study, time = done.study, done.study.time
    assert (study.decision.pattern, study.treatment.randomised) == ("at entry", True)
    assert (study.treatment.name, study.event.name, study.id_column) == ("new", "dead", None)
    assert (time.column, time.unit, time.horizon) == ("days", "day", 1000) and time.steps <= 15
    compared = rows.query("rx != 'other'")
    assert done.cohort.people == len(compared)
    assert done.cohort.events == len(compared.query("dead == 1 and days <= 1000"))
    lines = [line.split() for line in done.out.splitlines()]
    assert ["event", "dead", "its", "name"] in lines and lines[-1][:2] == ["raydt", "run"]


def test_a_long_follow_up_gets_wider_steps_and_loses_nothing(init):
    rows = long_rows(60).loc[lambda rows: rows.index.repeat(50)].reset_index(drop=True)
    rows["year"] = rows.groupby("patient").cumcount()
    rows["stroke"] *= ~rows["patient"].duplicated(keep="last")
    done = init(rows.rename(columns={"year": "week"}))
    assert (done.study.time.span, done.cohort.people) == (300, 60)
    assert done.cohort.events == rows["stroke"].sum()
    assert "300 steps, and 120 is the most" in init(rows, "--step 1").err


def test_no_clock_marker_or_giveaway_becomes_a_covariate(init):
    rows = long_rows()
    by_person, last = rows.groupby("patient"), ~rows["patient"].duplicated(keep="last")
    length, ever = by_person["year"].transform("size"), by_person["stroke"].transform("max")
    rows = rows.assign(
        calendar=rows["year"] + 2000 + rows["patient"] % 7,
        remaining=length - rows["year"],
        total=length,
        moved=(last & (rows["stroke"] == 0) & (rows["patient"] % 2 == 0)) * 1,
        ever=ever,
        kind=np.where(ever, np.where(rows["patient"] % 2, "bleed", "clot"), ""),
        doses=by_person["treated"].cumsum(),
        row=range(len(rows)),
        age=50 + rows["patient"] % 30 + rows["year"],
    )
    done = init(rows, "--event stroke")
    assert [*done.study.covariates] == ["old", "sbp", "calendar", "age"]
    assert done.cohort.covariates["age"][:3].tolist() == [50, 51, 52]
    forced = init(rows, "--event stroke --covariates old,ever")
    assert "ever is a covariate, as you asked, but it gives the outcome away" in forced.out


def test_a_measurement_missed_in_the_events_row_is_kept_and_not_marked(init):
    rows = long_rows()
    rows["sbp"] = rows["sbp"].mask((rows["stroke"] == 1) & (rows["year"] > 0))
    assert [*init(rows).study.covariates] == ["old", "sbp"]


def test_a_column_that_says_censored_is_drop_out(init):
    rows = long_rows()
    last = ~rows["patient"].duplicated(keep="last")
    rows["censored"] = (last & (rows["stroke"] == 0) & (rows["year"] < 5)) * 1
    done = init(rows)
    assert (done.study.censoring.column, done.study.event.column) == ("censored", "stroke")
    assert done.cohort.person_steps == len(rows) - rows["censored"].sum()
    assert init(rows, "--censoring none").cohort.person_steps == len(rows)


def test_rows_with_no_time_name_no_time_column(init):
    done = init(long_rows().drop(columns="year").rename(columns={"patient": "who"}), "--id who")
    assert (done.study.time.column, done.cohort.people) == (None, 400)


def test_an_id_is_found_without_its_name(init):
    done = init(long_rows().rename(columns={"patient": "nr"}).sample(frac=1, random_state=0))
    assert (done.study.id_column, done.study.time.column) == ("nr", "year")


TRIAL = trials.two_arms(300)
TWICE = pd.concat([TRIAL.assign(etype=kind, id=TRIAL.index) for kind in (1, 2)])
ARMS = "--treatment rx=new --control old"


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (long_rows().rename(columns={"treated": "statin"}), "", "treatment could be old, statin"),
        (long_rows().replace({"treated": {0: "none", 1: "statin"}}), "", "treated is none, statin"),
        (TRIAL, "--treatment rx=new", "rx is new, old, other.*--control"),
        (TRIAL.assign(dead=TRIAL["dead"] + 1), ARMS, "dead is 1, 2.*--event dead=CODE"),
        (TRIAL.assign(status=1 - TRIAL["dead"]), ARMS, "event could be dead, status"),
        (TRIAL.assign(ptime=TRIAL["days"] / 2), ARMS, "follow-up time could be days, ptime"),
        (TWICE, f"{ARMS} --time days", "--where etype=1 or --where etype=2"),
        (TRIAL.assign(id=TRIAL.index // 2), ARMS, "--id none if each row has a follow-up"),
        (TRIAL.rename(columns={"dead": "CNSR"}), f"{ARMS} --event CNSR", "--event CNSR=0"),
        (TRIAL.assign(recur=TRIAL["frail"]), ARMS, "event could be dead, recur"),
        (TRIAL.rename(columns={"days": "smoke_years"}), ARMS, "time could be smoke_years"),
        (TRIAL, "--treatment rx=neww", "rx is never 'neww'. It is new, old, other"),
        (TRIAL, f"{ARMS} --time dayz", "no column dayz. Did you mean days"),
        (TRIAL, f"{ARMS} --horizon 9000", "beyond the data"),
        (TRIAL, f"{ARMS} --horizon 5", "Most events of dead"),
        (TRIAL, f"{ARMS} --step 0", "--step 0"),
        (TRIAL, f"{ARMS} --time days --covariates days", "days has another role"),
        (
            long_rows().assign(stroke=lambda r: r.groupby("patient")["stroke"].transform("max")),
            "--event stroke",
            "whether it ever happened",
        ),
    ],
)
def test_a_doubt_stops_it_and_lists_the_candidates(init, rows, options, message):
    done = init(rows, options)
    assert done.code == 2
    assert re.search(message, done.err), done.err


def test_where_settles_rows_that_repeat(init):
    assert init(TWICE, f"{ARMS} --where etype=2").cohort.people == (TRIAL["rx"] != "other").sum()
    adults = init(TWICE, "--treatment rx=new --where etype!=1 --where rx!=old --where age>=65")
    assert adults.cohort.people == len(TRIAL.query("rx != 'old' and age >= 65"))


def test_ever_treated_is_not_taken_for_treated_from_the_start(init):
    rng = np.random.default_rng(0)
    death, offered = rng.exponential(200, 2000).round(1), rng.exponential(200, 2000).round(1)
    rows = pd.DataFrame({"time": np.minimum(death, 400), "status": (death < 400) * 1})
    rows["treated"] = (offered < rows["time"]) * 1
    assert "it will seem to protect" in init(rows.query("time > 60 or treated == 0")).out
    rows["wait"] = np.where(rows["treated"], offered, np.nan)
    for never in (np.nan, 0, rows["time"]):
        waits = np.where(rows["treated"], offered, never)
        assert "--treatment-time wait" in init(rows.assign(wait=waits)).err
    done = init(rows, "--treatment-time wait --step 20")
    assert done.study.decision.pattern == "kept"
    assert (done.cohort.doses[:, 1] > 0).sum() == ((offered <= 20) & (death > 20)).sum()
    alone = init(rows.drop(columns="treated"), "--treatment-time wait --step 20")
    assert alone.cohort.fingerprint() == done.cohort.fingerprint()


def test_other_outcomes_are_not_covariates_but_earlier_ones_are(init):
    rng, rows = np.random.default_rng(2), trials.two_arms(900)
    relapse = np.ceil(rng.exponential(3000, len(rows)))
    rows = rows.assign(
        t2=np.minimum(relapse, rows["days"]),
        s2=(relapse < rows["days"]) * 1,
        surgery_time=np.where(relapse / 2 < rows["days"], relapse / 2, np.nan),
        age_years=rows["age"] / 2,
        prior_event=rng.integers(2, size=len(rows)),
        trta=rows["rx"].mask(rows.index % 40 == 0, "old"),
    )
    done = init(rows, f"{ARMS} --time days")
    assert [*done.study.covariates] == ["frail", "age", "age_years", "prior_event"]


def test_an_event_may_be_a_date_with_blanks(init):
    joined = pd.Timestamp("2015-01-01") + pd.to_timedelta(TRIAL.index * 3, "D")
    left = joined + pd.to_timedelta(TRIAL["days"], "D")
    rows = TRIAL.drop(columns=["days", "dead"]).assign(joined=joined, last=left)
    rows["died on"] = left.where(TRIAL["dead"] == 1)
    dated = init(rows, f"{ARMS} --time joined,last --event 'died on' --horizon 1000")
    assert dated.cohort.fingerprint() == init(TRIAL, f"{ARMS} --horizon 1000").cohort.fingerprint()
    rows["last"] -= pd.Timedelta(days=1)
    assert (
        "Most events would be left"
        in init(rows, f"{ARMS} --time joined,last --event 'died on'").err
    )


def test_a_label_that_contradicts_the_role_is_heeded(init, tmp_path):
    labels = {"dead": {0: "Dead", 1: "Alive"}}
    rows = TRIAL.assign(dead=1 - TRIAL["dead"])
    pyreadstat.write_dta(rows, tmp_path / "trial.dta", variable_value_labels=labels)
    assert "1 is labelled Alive. Give --event dead=0" in init(tmp_path / "trial.dta", ARMS).err
    done = init(tmp_path / "trial.dta", f"{ARMS} --event dead=0")
    assert done.cohort.events == TRIAL.query("rx != 'other'")["dead"].sum()


def test_censoring_in_a_wide_file(init):
    rows = pd.DataFrame(trials.wide(PEOPLE)[0])
    for n in range(1, trials.STEPS + 1):
        leaves = [p.ending == "left" and p.length == n < trials.STEPS for p in PEOPLE]
        marks = pd.Series(np.where(leaves, "censored", "uncensored"))
        rows[f"C{n}"] = marks.where(rows[f"arm{n}"].notna())
    done = init(rows, ROLES)
    assert (done.study.censoring.values, [*done.study.covariates]) == (
        ("censored",),
        ["site", "sbp"],
    )
    lost = sum(p.ending == "left" and p.length < trials.STEPS for p in PEOPLE)
    assert done.cohort.person_steps == sum(p.length for p in PEOPLE) - lost


def test_an_outcome_numbered_after_its_treatment_follows_it(init):
    rows = pd.DataFrame(trials.wide(PEOPLE)[0])
    later = {f"status{n}": f"status{n + 1}" for n in range(1, trials.STEPS + 1)}
    shifted = init(rows.rename(columns=later), ROLES).cohort
    assert shifted.fingerprint() == init(rows, ROLES).cohort.fingerprint()


def test_a_skewed_measurement_gets_a_log_scale_and_telling_blanks_a_mark(init):
    rows = long_rows(1000)
    rows["load"] = np.random.default_rng(1).lognormal(8, 1.5, len(rows))
    rows["sbp"] = rows["sbp"].mask((rows["treated"] == 0) & (rows.index % 2 == 0))
    done = init(rows)
    measures = fit_encoding(done.study, done.cohort).measures
    assert measures["load"].scale.kind == "log"
    assert [*done.study.covariates] == ["old", "sbp not measured", "sbp", "load"]


def test_words_among_numbers_do_not_make_categories(init):
    rows = TRIAL.astype({"age": object})
    rows.loc[rows["rx"] == "new", "age"] = rows["age"].replace({89: ">88", 88: "unknown"})
    age = init(rows, ARMS).study.covariates["age"]
    assert (age.kind, age.codes, age.missing) == ("continuous", {">88": 88}, ("unknown",))
    rows.loc[7, "age"] = "about 50"
    assert "row 9, column age, value 'about 50'" in init(rows, ARMS).err


def test_labels_name_things_and_a_header_is_not_needed(init, tmp_path):
    coded = TRIAL.assign(rx=TRIAL["rx"].map({"old": 1, "new": 2, "other": 3}))
    labels = {"rx": {1: "Placebo", 2: "Aspirin", 3: "Both"}, "frail": {0: "fit", 1: "frail"}}
    pyreadstat.write_sav(coded, tmp_path / "trial.sav", variable_value_labels=labels)
    done = init(tmp_path / "trial.sav", "--treatment rx=2 --control placebo")
    assert done.study.treatment.name == "Aspirin"
    assert done.study.covariates["frail"].labels == ("fit", "frail")
    coded.to_csv(tmp_path / "bare.dat", sep=" ", header=False, index=False)
    bare = init(tmp_path / "bare.dat", "--treatment V1=2 --control 1 --time V4 --event V5")
    assert np.array_equal(bare.cohort.outcomes, done.cohort.outcomes)


def test_awkward_names_and_levels_stay_text(init):
    rows = TRIAL.rename(columns={"age": "age: {x}, #1\n[b]", "frail": "time"})
    rows["rx"] = rows["rx"].map({"new": "1,2: null", "old": "no", "other": "~"})
    done = init(rows, "--time days --treatment 'rx=1,2: null' --control no")
    assert done.cohort.people == (TRIAL["rx"] != "other").sum()
    assert [*done.study.covariates] == ["time value", "age: {x}, #1\n[b]"]


@pytest.mark.parametrize(
    ("name", "options", "people", "events", "covariates"),
    [
        ("trials/trial_example.rda", "", 503, 253, TRIAL_EXAMPLE),
        ("trials/haartdat.rda", "--treatment haartind", 1200, 31, "sex age cd4.sqrt"),
        ("reference/zepid_longitudinal.csv", "", 1000, 513, "W L"),
        ("faults/blank-cells.csv", "", 2000, 770, "old sbp"),
    ],
)
def test_public_files_lose_no_one_and_no_covariate(init, name, options, people, events, covariates):
    done = init(sample(name), options)
    assert (done.cohort.people, done.cohort.events) == (people, events)
    assert [*done.study.covariates] == covariates.split()
