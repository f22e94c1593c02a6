import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lifelines import KaplanMeierFitter

from raydt.common.errors import InputError
from raydt.reading.source import load_records
from raydt.reading.writing import write_monthly
from raydt.study import load_study
from tests.reading import trials
from tests.reading.exports import ALL_FORMATS, save
from tests.reading.trials import LAYOUTS, STEPS, Patient, study_for

# Each code that a study names must occur, so every cohort has this person.
ANCHOR = Patient(1, "b c", (120.5, 120.5, 131.0), 1, "stroke")


@st.composite
def patients(draw):
    people = [ANCHOR]
    for number in sorted(draw(st.sets(st.integers(2, 120), max_size=4))):
        pressures = draw(st.lists(st.sampled_from([99.5, 140.0]), min_size=1, max_size=STEPS))
        starts = draw(st.none() | st.integers(0, len(pressures) - 1))
        site, ending = (draw(st.sampled_from(each)) for each in (["a", "b c"], [*trials.STATUS]))
        people.append(Patient(number, site, tuple(pressures), starts, ending))
    return people


def assert_same(records, people, pressures=True):
    cohort = records.cohort
    assert records.ids.tolist() == [str(p.number) for p in people]
    for n, p in enumerate(people):
        assert (cohort.entry[n], cohort.length[n]) == (0, p.length)
        assert cohort.covariates["site"][n] == (p.site == "b c")
        wanted = p.pressures if pressures else (p.pressures[0],) * p.length
        assert tuple(cohort.covariates["sbp"][n, : p.length]) == wanted
        given = np.diff(cohort.doses[n], prepend=0)[: p.length]
        assert given.tolist() == [p.arm(t) == "drug" for t in range(p.length)]
        endings = {"stroke": [[p.length - 1, 0]], "died": [[p.length - 1, 1]], "left": []}
        assert np.argwhere(cohort.outcomes[n]).tolist() == endings[p.ending]


def written(layout, people):
    rows, time = layout(people)
    study = study_for(time)
    if layout is trials.row_per_person:
        study["treatment"] |= {"time_column": "began"}
    frame = pd.DataFrame(rows).sample(frac=1, random_state=0).reset_index(drop=True)
    return frame, load_study(study)


@pytest.mark.parametrize("suffix", ALL_FORMATS)
@pytest.mark.parametrize("layout", [*LAYOUTS, trials.row_per_person])
@settings(max_examples=3)
@given(people=patients())
def test_a_trial_survives_every_layout_and_format(tmp_path_factory, layout, suffix, people):
    frame, study = written(layout, people)
    paths = save({"trial": frame}, tmp_path_factory.mktemp("trial"), suffix)
    assert_same(load_records(study, paths), people, layout is not trials.row_per_person)


@pytest.mark.parametrize("convert", [pd.DataFrame, polars.from_pandas, pa.table])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_frames_of_each_library_and_the_prepared_file(tmp_path, layout, convert):
    people = trials.invented(150)
    frame, study = written(layout, people)
    records = load_records(study, [convert(frame.astype({"site": "category"}))])
    assert_same(records, people)
    for name in ("cohort.csv", "cohort.parquet"):
        write_monthly(tmp_path / name, study, records)
        assert_same(load_records(study, [tmp_path / name]), people)


def read(rows, time, **changes):
    frame = pd.DataFrame(rows).assign(site="a")
    frame = frame if "sbp" in frame else frame.assign(sbp=1)
    return load_records(load_study(study_for(time, **{"competing": None} | changes)), [frame])


START_STOP = {"layout": "start-stop", "start_column": "start", "column": "stop"}
FOLLOW_UP = {"layout": "follow-up", "column": "futime"}


def spells(*rows):
    return pd.DataFrame(rows, columns=["id", "start", "stop", "arm", "sbp", "status"])


def counted(records):
    return {e.reason: (e.people, e.rows) for e in records.exclusions}


@given(
    times=st.lists(st.integers(1, 119), min_size=2, max_size=6, unique=True),
    fatal=st.integers(0, 5),
    first_treated=st.integers(0, 5),
)
@settings(max_examples=60)
def test_a_step_holds_what_was_known_as_it_began(times, fatal, first_treated):
    stops, fatal = sorted(times), min(fatal, len(times) - 1)
    starts = [0, *stops[:-1]]
    rows = [
        (1, start, stop, "drug" if n >= first_treated else "no", 100 + n, 2 * (n == fatal))
        for n, (start, stop) in enumerate(zip(starts, stops, strict=True))
    ]
    cohort = read(spells(*rows, (2, 0, 120, "drug", 1, 0)), START_STOP).cohort
    steps = [day for day in (0, 30, 60, 90) if day < stops[fatal]]
    in_force = [max(n for n, start in enumerate(starts) if start <= day) for day in steps]
    assert cohort.length[0] == len(steps) and cohort.outcomes[0, len(steps) - 1, 0]
    assert cohort.covariates["sbp"][0, : len(steps)].tolist() == [100 + n for n in in_force]
    assert cohort.doses[0, -1] == sum(n >= first_treated for n in in_force)


def test_waiting_for_a_useless_treatment_does_not_make_it_protect():
    rng = np.random.default_rng(0)
    death, offered = rng.exponential(60, 40_000), rng.exponential(50, 40_000)
    rows = {"id": range(len(death)), "futime": death, "status": 2, "began": offered}
    rows["arm"] = np.where(offered < death, "drug", "no")
    assert death[offered < death].mean() > 2 * death[offered > death].mean()
    treatment = {"name": "drug", "column": "arm", "treated": ["drug"], "time_column": "began"}
    cohort = read(rows, FOLLOW_UP, treatment=treatment).cohort
    died, treated = cohort.outcomes[cohort.at_risk, 0], cohort.doses[cohort.at_risk] > 0
    for arm in (treated, ~treated):
        assert died[arm].mean() == pytest.approx(1 - np.exp(-30 / 60), abs=0.01)


@pytest.mark.parametrize("leaves_on", [None, 44, 46, 61, 89])
def test_part_observed_steps_keep_the_kaplan_meier_risk(leaves_on):
    """Also where most people leave on one day, which rounding to the nearest step would bias."""
    rng = np.random.default_rng(1)
    death, leaves = rng.exponential(250, 40_000), rng.uniform(0, 200, 40_000)
    if leaves_on:
        leaves = np.where(rng.random(len(leaves)) < 0.7, leaves_on, 200)
    time, died = np.minimum(death, leaves), death < leaves
    rows = {"id": range(len(time)), "futime": time, "status": 2 * died, "arm": "drug"}
    counts = read(rows, FOLLOW_UP).cohort.counts_by_step()
    reference = 1 - KaplanMeierFitter().fit(time, died).predict(120)
    assert 1 - np.prod(1 - counts[:, 2] / counts[:, 0]) == pytest.approx(reference, abs=0.008)


def test_the_horizon_need_not_be_whole_steps():
    rows = {"id": [1, 2, 3, 4], "futime": [100, 101, 0, 0], "status": [2, 2, 2, 0], "arm": "drug"}
    records = read(rows, FOLLOW_UP | {"horizon": 100})
    assert records.cohort.length.tolist() == [4, 4, 1]
    assert records.cohort.outcomes[:, :, 0].any(axis=1).tolist() == [True, False, True]
    assert counted(records) == {
        "no follow-up within the study": (1, 1),
        "stroke after the study's end": (0, 1),
    }


def test_later_events_gaps_and_other_arms_are_left_out_and_counted():
    rows = spells(
        *[(1, 0, 40, "no", 1, 2), (1, 40, 70, "drug", 1, 2), (1, 70, 99, "drug", 1, 0)],
        *[(2, 0, 30, "drug", 1, 0), (2, 80, 100, "drug", 1, 2)],
        *[(3, 0, 60, "no", 1, 0), (3, 60, 100, "rival", 1, 2)],
        *[(4, 0, 100, "rival", 1, 2)],
        *[(5, 0, 29, "no", 1, 0), (5, 30, 100, "no", 1, 2)],
    )
    treatment = {"name": "drug", "column": "arm", "treated": ["drug"], "control": ["no"]}
    records = read(rows, START_STOP, treatment=treatment)
    assert (records.cohort.length.tolist(), records.cohort.events) == ([2, 1, 2, 4], 2)
    assert counted(records) == {
        "arm is not drug or no": (1, 1),
        "rows after the first stroke": (0, 2),
        "rows from a change to another arm": (0, 1),
        "rows after a gap in the record": (0, 1),
        "stroke after a record's end": (0, 3),
    }


def test_a_dose_between_two_steps_counts_in_the_next():
    rows = [(1, day, "drug" if day == 40 else "no", 2 * (day == 119)) for day in range(120)]
    rows = pd.DataFrame(rows, columns=["id", "day", "arm", "status"])
    decision = {"pattern": "repeated", "groups": ["site"]}
    cohort = read(rows, {"layout": "visits", "column": "day"}, decision=decision).cohort
    assert cohort.doses.tolist() == [[0, 0, 1, 1]]


def test_late_entry_in_start_and_stop_rows():
    rows = spells((1, 45, 100, "drug", 7, 2), (2, 0, 120, "no", 1, 0))
    with pytest.raises(InputError, match=r"row 1, column start.*late_entry"):
        read(rows, START_STOP)
    cohort = read(rows, START_STOP | {"late_entry": True}).cohort
    assert (cohort.entry.tolist(), cohort.doses[0].tolist()) == ([1, 0], [0, 1, 2, 3])
    assert cohort.covariates["sbp"][0].tolist() == [0, 7, 7, 7]


@pytest.mark.parametrize(
    ("lost", "lengths"),
    [([0, 0, 0, 1, 0, 0], [2, 1, 2]), ([0, 0, 0, 1, 0, 1], [2, 2, 2])],
    ids=["hides the outcome", "only marks the end"],
)
def test_a_censoring_column(lost, lengths):
    rows = {"id": [1, 1, 2, 2, 3, 3], "day": [0, 30] * 3, "status": [0, 2, 0, 0, 0, 0]}
    rows |= {"arm": "drug", "lost": lost}
    cohort = read(rows, {"column": "day"}, censoring={"column": "lost"}).cohort
    assert cohort.length.tolist() == lengths


def test_an_outcome_with_no_time_and_no_id():
    rows = {"status": [2, 0, None, 0], "arm": ["drug", "no", "no", None]}
    records = read(rows, {"layout": "no time", "steps": 1}, id_column=None)
    assert records.ids.tolist() == ["1", "2"]
    assert records.cohort.counts_by_step().tolist() == [[2, 1, 1]]
    assert set(counted(records)) == {"arm is blank at entry", "no known outcome or follow-up time"}


def test_where_chooses_rows():
    rows = {"id": [1, 1, 2, 2], "kind": [1, 2.0, 1, 2], "futime": [9, 50, 9, 70], "status": 2}
    rows |= {"arm": "drug", "age": [50, 50, 17, 17]}
    with pytest.raises(InputError, match=r"listed twice.*reading\.where"):
        read(rows, FOLLOW_UP)
    where = {"kind": {"levels": [2]}, "age": {"min": 18}}
    assert read(rows, FOLLOW_UP, reading={"where": where}).cohort.length.tolist() == [2]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(1, 0, 50, "drug", 1, 0), (1, 40, 60, "drug", 1, 2)], "row 2, column start.*overlap"),
        ([(1, 50, 40, "drug", 1, 2)], "row 1, column stop, value '40'.*before start"),
        ([(1, 0, None, "drug", 1, 0), (1, 9, 20, "drug", 1, 2)], "column stop.*needs a time"),
        ([(1, 0, 40, "drugs", 1, 2)], "arm is never drug. Name one of its values: drugs"),
        ([(1, 0, 40, "drug", 1, 1)], "status is never 2"),
    ],
)
def test_faults_are_named(rows, message):
    with pytest.raises(InputError, match=message):
        read(spells(*rows), START_STOP)


def test_a_fault_in_a_wide_file_names_its_own_column():
    frame, study = written(trials.wide, [ANCHOR])
    with pytest.raises(InputError, match="row 1, column sbp2, value 'high'"):
        load_records(study, [frame.assign(sbp2="high")])


def test_the_booster_study_reads_start_and_stop_rows():
    person = {"id": 1, "Age.FirstDose": 50, "Gender": "F", "Race": "Other", "Visits": 1}
    person |= {"imm_baseline": 0, "windex": 0, "inf_next": 0}
    rows = [(0, 2, 0, 0, 0), (2, 3, 1, 2, 0), (3, 8, 0, 2, 0), (8, 10, 1, 3, 1)]
    frame = pd.DataFrame(
        rows, columns=["start", "stop", "action", "numVax", "severe_infection_next"]
    )
    study = load_study({"extends": "booster", "time": START_STOP})
    cohort = load_records(study, [frame.assign(**person)]).cohort
    assert cohort.doses[0, :10].tolist() == [0, 0, 2, 2, 2, 2, 2, 2, 3, 3]
    assert np.argwhere(cohort.outcomes[0]).tolist() == [[9, 0], [9, 1]]
