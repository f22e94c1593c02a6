"""Time as people record it. Each form must give what the plainest one does."""

import html

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter

from benchmarks.local import (
    KnownHazards,
    local_comparison,
    local_refits,
    local_simulator,
    run_without_ray,
)
from raydt.decision.rules import treat_no_one
from raydt.study.settings import RunSettings
from tests.simulation.studies import BACK_ENDS, on

PEOPLE = 600
RNG = np.random.default_rng(0)
DEATH, LOSS = np.ceil(RNG.exponential(90, (2, PEOPLE)))
PLAIN = pd.DataFrame({"id": range(PEOPLE), "days": np.minimum(DEATH, LOSS).astype(int)})
PLAIN = PLAIN.assign(sex=PLAIN["id"] % 2, trt=PLAIN["id"] // 2 % 2, died=(DEATH <= LOSS) * 1)
WHO, DAYS, DIED = PLAIN.drop(columns="days"), PLAIN["days"], PLAIN["died"] == 1
ENTRY = RNG.integers(900, size=PEOPLE)
ROLES = "--treatment trt --horizon 96 --step 8"


def moments(start, counts, unit):
    return pd.Timestamp(start) + pd.to_timedelta(counts, unit)


ADMITTED = moments("2021-03-01", ENTRY * 97, "min")
IN_HOURS = WHO.assign(a=ADMITTED, b=ADMITTED + pd.to_timedelta(DAYS.to_numpy(), "h"))
IN_BERLIN = IN_HOURS.assign(
    **{n: IN_HOURS[n].dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin") for n in "ab"}
)
AMERICAN = IN_HOURS.assign(**{n: IN_HOURS[n].dt.strftime("%m/%d/%Y %I:%M %p") for n in "ab"})
SHIFTED = WHO.assign(
    a=moments("2098-01-01 14:00", ENTRY, "D") + pd.to_timedelta(ENTRY % 500, "min"),
    b=moments("2098-01-01", ENTRY + DAYS.to_numpy(), "D"),
)
TWO_COLUMNS = WHO.assign(a=DAYS.mask(DIED), b=DAYS.where(DIED))


def inclusive_rows():
    split = DAYS > 5
    first = WHO.assign(a=ENTRY, b=ENTRY + np.minimum(DAYS, 5) - 1, died=PLAIN["died"] * ~split)
    rows = pd.concat([first, WHO.assign(a=ENTRY + 5, b=ENTRY + DAYS - 1)[split]])
    return rows.assign(**{n: moments("2020-01-01", rows[n].to_numpy(), "D") for n in "ab"})


def redcap():
    enrolment = WHO.drop(columns="died").assign(form="enrolment", enrolment_complete=2)
    visits = [PLAIN[day < DAYS][["id"]].assign(visit=day, form=f"day {day}") for day in (0, 30)]
    ending = PLAIN[["id", "days", "died"]].assign(form="end", end_complete=2)
    return pd.concat([enrolment, *visits, ending]).sort_values("id", kind="stable")


def with_a_wait():
    waiting = WHO.assign(a=0, b=ENTRY + 1, trt=0, died=0, ok=0)
    never = waiting[:50].assign(id=WHO["id"] + PEOPLE, died=1)
    return pd.concat([waiting, never, WHO.assign(a=ENTRY + 1, b=ENTRY + 1 + DAYS, ok=1)])


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (IN_HOURS, "--time a,b --unit hour --event died"),
        (IN_BERLIN, "--time a,b --unit hours --event died"),
        (AMERICAN, "--time a,b --unit hour --event died"),
        (SHIFTED, "--time a,b --event died"),
        (WHO.assign(a=ENTRY, b=ENTRY + DAYS), "--time a,b --clock entry --event died"),
        (TWO_COLUMNS, "--time a --event b"),
        (TWO_COLUMNS.assign(a=DAYS - DIED), "--time a --event b --until-event"),
        (inclusive_rows(), "--time a,b --event died"),
        (redcap(), "--time days --visit-time visit --event died"),
        (with_a_wait(), "--time a,b --eligible ok --event died"),
        (
            pd.concat([PLAIN, PLAIN[:20].assign(id=WHO["id"] + PEOPLE, days="Unknown")]),
            "--event died",
        ),
    ],
)
def test_each_form_gives_the_same_cohort(init, rows, options):
    done = init(rows, f"{ROLES} {options}")
    assert done.code == 0, done.err
    assert done.cohort.fingerprint() == init(PLAIN, f"{ROLES} --event died").cohort.fingerprint()


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (WHO.assign(a=ENTRY, b=ENTRY + DAYS), "--time a,b", "--clock entry"),
        (TWO_COLUMNS, "--time a", "--event b"),
        (TWO_COLUMNS, "--time b", "--time a"),
        (TWO_COLUMNS, "--time a,b", "either a or b"),
        (SHIFTED, "--time a,b --unit hour", "b has no times of day"),
    ],
)
def test_a_time_that_could_mislead_stops_it(init, rows, options, message):
    assert message in init(rows, f"{ROLES} --event died {options}").err


def test_the_date_of_entry_is_adjusted_for_if_it_confounds(init):
    rng = np.random.default_rng(1)
    rows = WHO.assign(a=ENTRY, b=ENTRY + DAYS)
    for name in ("trt", "died"):
        rows[name] = (rng.random(PEOPLE) < (ENTRY / 900) ** 2) * 1
    done = init(rows, f"{ROLES} --event died --time a,b --clock entry")
    assert (done.cohort.covariates["a"] == ENTRY).all()


def test_a_date_before_entry_is_taken_with_the_date_of_entry(init):
    def written(days):
        return moments("2012-01-01", np.asarray(days), "D").strftime("%d-%b-%y")

    rows = WHO.assign(a=written(ENTRY), b=written(ENTRY + DAYS), diagnosed=written(ENTRY // 2))
    values = init(rows, f"{ROLES} --event died --time a,b").cohort.covariates
    assert np.allclose((values["a"] - values["diagnosed"]) * 365.25, ENTRY - ENTRY // 2, atol=0.2)
    born = rows.assign(dob=written(ENTRY - 20_000))
    assert "write the year in full" in init(born, f"{ROLES} --event died --time a,b").err


def test_steps_are_narrow_enough_for_short_records_or_it_warns(init):
    rows = PLAIN.assign(days=DAYS.mask(PLAIN["id"] < 12, 1500))
    done, reference = init(rows, "--treatment trt"), KaplanMeierFitter().fit(rows["days"], DIED)
    cohort, width = done.cohort, done.study.time.stride
    assert cohort.outcomes[:, 0, 0].mean() == pytest.approx(1 - reference.predict(width), rel=0.1)
    assert "shorter than a step" in init(rows, "--treatment trt --step 125").out


@pytest.fixture
def by_age(init):
    rng = np.random.default_rng(2)
    entry, status = rng.uniform(50, 75, PEOPLE), rng.integers(3, size=PEOPLE)
    rows = WHO.assign(age_in=entry, age_out=entry + rng.uniform(1, 12, PEOPLE), died=status)
    roles = "--event died=1 --competing died=2 --treatment trt --time age_in,age_out"
    return init(rows, f"{roles} --horizon 80 --step 0.75")


@pytest.mark.parametrize("back_end", BACK_ENDS)
def test_on_ages_a_curve_is_the_risk_of_someone_followed_from_the_first(by_age, back_end):
    study, chances = on(back_end, by_age.study), np.array([0.03, 0.02])
    twin = KnownHazards(study, lambda _, doses: np.broadcast_to(chances, (*doses.shape, 2)))
    simulator, refits = local_simulator(study, twin, by_age.cohort), local_refits(twin, None, 2)
    comparison = local_comparison(simulator, refits, 0, np.zeros(2, int))
    curve = [risk.value for risk in comparison.risks_over_time(treat_no_one(study))]
    assert curve == pytest.approx(0.6 * (1 - 0.95 ** (study.time.curve_steps + 1)), rel=1e-4)


def test_the_report_says_what_each_risk_runs_from(by_age, tmp_path):
    settings = RunSettings(alpha=0, seeds=1, epochs=1, bootstrap=20)
    run_without_ray(
        by_age.study.with_twin(hidden=4, epochs=1), by_age.records, settings, tmp_path / "run"
    )
    page = html.unescape((tmp_path / "run/report.html").read_text())
    assert "from each one's entry to age 80" in page and "all the way from age 50" in page
    assert pd.read_csv(tmp_path / "run/tables/risk_curves.csv")["time"].max() == 80


def test_a_step_that_is_entered_late_counts_in_part(init):
    rng, people = np.random.default_rng(3), 40_000
    entry = rng.uniform(50, 78, people)
    death = entry + rng.exponential(1 / 0.03, people)
    end = np.minimum(death, entry + 9)
    rows = pd.DataFrame({"age_in": entry, "age_out": end, "died": (end == death) * 1})
    rows["trt"] = rows.index % 2
    cohort = init(rows.round(2), "--event died --time age_in,age_out --horizon 80 --step 3").cohort
    risk = 1 - np.prod(1 - cohort.outcomes[:, :, 0].sum(axis=0) / cohort.at_risk.sum(axis=0))
    reference = KaplanMeierFitter().fit(end, rows["died"], entry=entry)
    assert risk == pytest.approx(1 - reference.predict(80), abs=0.01)
